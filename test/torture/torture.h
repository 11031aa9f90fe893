/* The torture: updaters age and poison objects while readers check them, through the public API.
 *
 * A run is a series of rounds. Each is a process of its own, whose settings and cast follow from
 * the run's seed and the round's number. The test's own counters are relaxed and the objects are
 * plain memory, so that only the library orders a reader before a free. */
#ifndef TORTURE_H
#define TORTURE_H

#include <twophase/hold.h>

#include <stdatomic.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define RELAXED_LOAD(atomic) atomic_load_explicit(&(atomic), memory_order_relaxed)
#define RELAXED_ADD(atomic, amount)                                                                \
    atomic_fetch_add_explicit(&(atomic), amount, memory_order_relaxed)

/* ---- plan.c ---- */

/* A round's exit status. */
enum verdict { PASSED, EARLY_FREE = 10, BAD_CALLBACK, HANG, BAD_RESULT, CRASH };

/* Mistakes that the torture makes on purpose, to show that it notices them. */
enum fault { NO_FAULT, SKIPPED_WAIT, DROPPED_CALLBACK, DOUBLED_CALLBACK, STUCK_READER };

enum membarrier { MEMBARRIER_ON, MEMBARRIER_OFF, MEMBARRIER_LOST, MEMBARRIER_DENIED };

struct plan {
    uint64_t seed;
    double seconds;
    unsigned patience; /* seconds past its end after which a round has hung */
    enum fault fault;
    bool may_fork;

    enum membarrier membarrier;
    unsigned readers, updaters, realms;
    unsigned lifetime;   /* a thread's mean number of actions */
    unsigned delay_odds; /* one race point in this many delays */
    bool signals, forks, shutdowns, domain_churn, holds, ordered_map;
    char settings[512]; /* NAME=value, separated by semicolons */
};
extern struct plan plan;

void draw_plan(uint64_t seed, uint64_t round);
void apply_settings(void);
void print_plan(void);

/* ---- chance.c: all safe in a signal handler ---- */

void seed_thread(uint64_t seed);
uint64_t random_below(uint64_t limit);
bool one_in(uint64_t odds);
double seconds_now(void);
void nap(unsigned microseconds);
/* Mostly nothing; sometimes a spin, a yield or a sleep. */
void dawdle(void);
/* Lets race points on this thread raise SIGUSR1. */
void allow_interruptions(void);

/* ---- objects.c ---- */

struct object;
struct ledger;

/* A domain and the objects that it protects. With no domain, the plain calls are used. */
struct realm {
    struct twophase_domain *domain;
    struct object *objects[2];
    struct handover *_Atomic handover;
};
enum { MOST_REALMS = 4 };
extern struct realm realms[MOST_REALMS];

#define IN(realm, function, ...)                                                                   \
    ((realm)->domain ? twophase_domain_##function((realm)->domain, ##__VA_ARGS__)                  \
                     : twophase_##function(__VA_ARGS__))

struct object {
    /* First, where glibc's free writes. */
    volatile uint64_t serial, seal;
    volatile unsigned age; /* grace periods since it was replaced */
    bool is_queued;
    struct realm *realm;
    struct ledger *ledger;
    uint64_t call_number; /* among its ledger's calls; 0 if its order is not checked */
    struct twophase_head head;
};

/* What a reader remembers of an object. */
struct sighting {
    const struct object *object;
    uint64_t serial;
};

struct realm *random_realm(void);
void populate(struct realm *realm);
void depopulate(struct realm *realm);
/* Publishes a new object, and gives the old one. */
struct object *replace(struct realm *realm);
void bury(struct object *object);
struct sighting sight(struct realm *realm);
void verify(struct sighting sighting);

/* ---- readers.c, updaters.c, upheavals.c: each call is one action ---- */

void read_somehow(void);
void read_in_guard(struct realm *realm);
void read_in_handler(int signal_number);
/* Leaves this thread online, inside a guard or with a destructor that reads, or none of those. */
void prepare_awkward_exit(void);
void end_handed_lease(struct realm *realm);

/* One updater thread's accounts. It also answers for `predecessor`, a thread that has exited. */
struct books *open_books(struct books *predecessor);
void free_books(struct books *books);
void update_somehow(struct books *books);
void queue_unrecorded(struct object *object);
/* Returns once every callback has run, with no barrier to hurry it. */
void await_all_callbacks(void);

void cause_upheaval(void);
/* Makes membarrier fail in all threads, if the system has seccomp. */
void deny_membarrier(void);

/* ---- ordered.c: an ordered map, in the rounds whose plan has one ---- */

void open_map(void);
/* Safe in a signal handler. */
void audit_map_in_guard(void);
void audit_map_somehow(void);
void transfer_in_map(void);
/* Returns once every value has been disposed of. */
void close_map(void);
/* In a forked child, where the map's writer and the holders of its snapshots may be gone. */
void replace_map_after_fork(void);

/* ---- round.c ---- */

struct totals {
    _Atomic uint64_t reads, handler_reads, updates, callbacks, threads, forks, grace_periods,
        membarrier_losses, commits;
};
/* In memory that the rounds share with the run. */
extern struct totals *totals;

void run_round(void);
/* Ends this process as hung, unless it exits within that time. */
void set_deadline(double seconds);
_Noreturn void fail(enum verdict verdict, const char *what);
void expect(bool holds, enum verdict verdict, const char *what);
enum verdict await_verdict(int process);

#endif
