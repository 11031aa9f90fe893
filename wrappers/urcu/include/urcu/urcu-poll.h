/* Names a grace period for polling. liburcu has this header from 0.14 on. */
#ifndef TWOPHASE_URCU_POLL_H
#define TWOPHASE_URCU_POLL_H

#include <stdbool.h>

struct urcu_gp_poll_state {
    unsigned long grace_period_id;
};

#endif
