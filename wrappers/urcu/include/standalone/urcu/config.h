/* This folder serves builds under `twophase-urcu exec` on a machine without liburcu's headers. It
 * has the short names, the atomics and the list. The other containers need liburcu itself. */
#ifndef TWOPHASE_URCU_CONFIG_H
#define TWOPHASE_URCU_CONFIG_H

#define CONFIG_RCU_SMP 1
#define CONFIG_RCU_TLS 1

#endif
