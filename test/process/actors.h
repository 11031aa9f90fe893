/* The parts that scenarios have their threads play, all through the public API. */
#pragma once

#include "scenario.h"

#include <twophase/twophase.h>

enum { millisecond = 1000000 };

struct twophase_stats stats(void);
struct twophase_domain *new_domain(void);
void *read_once(void *unused);

/* Work that adds one to `finished` when it runs. */
extern atomic_long finished;
void count_call(struct twophase_head *malloced);
void count_destroy(void *malloced);
struct twophase_head *new_head(void);
/* Queues one call and one retire of that kind, and a deferred free. */
void queue_some(struct twophase_domain *domain);
/* Reads, waits, polls and queues, and checks that the work runs with no barrier to push it. */
void use_everything(void);

/* A thread that stays in a section until it is released. */
enum mode { guarded, online, leased };
struct holder {
    struct twophase_domain *domain; /* NULL for the default one, through the inline path */
    enum mode mode;
    const char *name;
    pthread_t thread;
    atomic_int id;
    atomic_bool may_leave;
};
void hold(struct holder *holder);
void release(struct holder *holder);
/* Checks that no kind of wait ends, and no work runs, until it has released the holder. */
void expect_held_up_by(struct holder *holder);

/* Threads that read and replace one shared object in every way, and fail if a reader finds it
 * destroyed. */
void start_traffic(void);
void await_traffic(long replacements);
void stop_traffic(void);
/* One turn of such a reader, and of such an updater. */
void read_shared(void);
void replace_shared(unsigned way);

/* Sends the log to a buffer. The text that `logged` gives is valid until its next call. */
void capture_log(void);
const char *logged(void);
#define AWAIT_LOG(part) AWAIT(strstr(logged(), part) != NULL)
const char *dumped(void);
