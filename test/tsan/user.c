/* A user's program, built with -fsanitize=thread against the ordinary library.
 *
 * In each scene a reader reads an object, and an updater then overwrites and frees it. The threads
 * take turns through relaxed atomics, which ThreadSanitizer ignores, so it reports a race unless
 * the library tells it of the grace period. With an argument, the updater makes that mistake. */
#undef NDEBUG
#include <twophase/twophase.h>

#include <assert.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

enum reader { GUARD, NESTED, QUIESCENT, OFFLINE, LEASE, EXIT_ONLINE, READERS };
enum updater { SYNCHRONIZE, TIMEOUT, POLL, CALL, RETIRE, RETIRE_MANY, FREE, SHUTDOWN, UPDATERS };

struct object {
    struct twophase_head head;
    volatile long value;
};

static const char *mistake = "";
static struct twophase_domain *domain; /* NULL: the plain calls */
static struct object *shared;
static atomic_int step;
static long burials; /* callbacks write it; a barrier orders that before the updater's read */

#define RCU(function, ...)                                                                         \
    (domain ? twophase_domain_##function(domain, ##__VA_ARGS__) : twophase_##function(__VA_ARGS__))

enum { HAS_READ = 1, IS_FREED };

static bool has_reached(int wanted) {
    sched_yield();
    return atomic_load_explicit(&step, memory_order_relaxed) >= wanted;
}

static void reach(int next) {
    atomic_store_explicit(&step, next, memory_order_relaxed);
}

static bool makes(const char *this_mistake) {
    return strcmp(mistake, this_mistake) == 0;
}

static void go_online(void) {
    if (domain == NULL)
        twophase_thread_online();
    else
        assert(twophase_domain_thread_online(domain) == 0);
}

static void *read_once(void *its_kind) {
    const enum reader kind = *(enum reader *)its_kind;
    struct twophase_lease *lease = kind == LEASE ? RCU(lease_begin) : NULL;
    if (kind == GUARD || kind == NESTED)
        RCU(read_lock);
    else if (kind != LEASE)
        go_online();
    if (kind == NESTED) {
        RCU(read_lock);
        RCU(read_unlock);
    }
    const struct object *object = twophase_dereference(shared);
    assert(object->value == 1);
    twophase_lease_end(lease);
    if (kind == GUARD || kind == NESTED)
        RCU(read_unlock);
    if (kind == OFFLINE)
        RCU(thread_offline);
    if (makes("use-after-unlock"))
        assert(object->value == 1);
    reach(HAS_READ);
    while (kind != EXIT_ONLINE && !has_reached(IS_FREED))
        RCU(quiescent);
    return NULL;
}

static void bury(void *dead) {
    struct object *object = dead;
    object->value = 0;
    free(object);
    ++burials;
}

static void bury_head(struct twophase_head *head) {
    bury(head);
}

static void reclaim(enum updater kind, struct object *old) {
    if (kind == SYNCHRONIZE) {
        if (makes("wrong-domain"))
            twophase_synchronize();
        else if (!makes("no-wait"))
            RCU(synchronize);
        bury(old);
    } else if (kind == TIMEOUT) {
        assert(RCU(synchronize_timeout, UINT64_MAX / 2) == 0);
        bury(old);
    } else if (kind == POLL) {
        for (const twophase_generation_t wanted = RCU(poll_start); !RCU(poll_done, wanted);)
            sched_yield();
        bury(old);
    } else if (kind == FREE) {
        assert(RCU(free_deferred, old) == 0);
        ++burials;
    } else if (kind == CALL || kind == SHUTDOWN) {
        RCU(call, &old->head, bury_head);
    } else {
        assert(RCU(retire, old, bury, sizeof *old) == 0);
    }
    /* Enough for the destroys to run by turns on this thread and on a worker. */
    for (int more = 0; kind == RETIRE_MANY && more < 5000; ++more)
        assert(RCU(retire, malloc(1), free, 1) == 0);
    if (kind == SHUTDOWN)
        assert(twophase_shutdown() == 0);
    else
        RCU(barrier);
}

static void play(enum reader reader, enum updater updater) {
    shared = malloc(sizeof *shared);
    shared->value = 1;
    burials = 0;
    reach(0);
    pthread_t thread;
    assert(pthread_create(&thread, NULL, read_once, &reader) == 0);
    while (!has_reached(HAS_READ)) {
    }
    reclaim(updater, twophase_exchange_pointer(shared, NULL));
    assert(burials == 1);
    reach(IS_FREED);
    pthread_join(thread, NULL);
}

/* ThreadSanitizer ends a thread in the fourth round of key destructors. This key comes after the
 * library's, so a first read in the third round has the library's hook run after that. */
static pthread_key_t late_key;

static void read_in_third_round(void *round) {
    if ((uintptr_t)round < 3) {
        pthread_setspecific(late_key, (char *)round + 1);
        return;
    }
    twophase_read_lock();
    twophase_read_unlock();
}

static void *exit_at_once(void *first_round) {
    pthread_setspecific(late_key, first_round);
    return NULL;
}

static void read_late_in_an_exit(void) {
    while (late_key < 32)
        assert(pthread_key_create(&late_key, read_in_third_round) == 0);
    pthread_t thread;
    assert(pthread_create(&thread, NULL, exit_at_once, (void *)1) == 0);
    pthread_join(thread, NULL);
}

static void play_all(void) {
    for (enum reader reader = 0; reader < READERS; ++reader)
        for (enum updater updater = 0; updater < UPDATERS; ++updater)
            play(reader, updater);
}

int main(int count, char **words) {
    if (count > 1) {
        mistake = words[1];
        if (makes("wrong-domain"))
            assert(twophase_domain_create(&domain) == 0);
        play(GUARD, SYNCHRONIZE);
        return 0;
    }
    read_late_in_an_exit();
    play_all();
    assert(twophase_domain_create(&domain) == 0);
    play_all();
    return twophase_domain_destroy(domain);
}
