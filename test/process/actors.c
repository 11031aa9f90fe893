#include "actors.h"

#include <sched.h>
#include <sys/mman.h>
#include <sys/prctl.h>

struct twophase_stats stats(void) {
    struct twophase_stats now = {.size = sizeof now};
    CHECK(twophase_stats(&now) == 0);
    return now;
}

struct twophase_domain *new_domain(void) {
    struct twophase_domain *domain = NULL;
    CHECK(twophase_domain_create(&domain) == 0);
    return domain;
}

void *read_once(void *unused) {
    twophase_read_lock();
    CHECK(twophase_read_held());
    twophase_read_unlock();
    return unused;
}

atomic_long finished;

void count_destroy(void *malloced) {
    CHECK(twophase_in_callback());
    free(malloced);
    ++finished;
}

void count_call(struct twophase_head *malloced) {
    count_destroy(malloced);
}

struct twophase_head *new_head(void) {
    struct twophase_head *head = malloc(sizeof *head);
    CHECK(head != NULL);
    return head;
}

void queue_some(struct twophase_domain *domain) {
    domain = domain != NULL ? domain : twophase_domain_default();
    twophase_domain_call(domain, new_head(), count_call);
    CHECK(twophase_domain_retire(domain, new_head(), count_destroy, 16) == 0);
    CHECK(twophase_domain_free_deferred(domain, new_head()) == 0);
}

void use_everything(void) {
    read_once(NULL);
    twophase_lease_end(twophase_lease_begin());
    twophase_synchronize();
    const twophase_generation_t generation = twophase_poll_start();
    AWAIT(twophase_poll_done(generation));
    const long before = finished;
    queue_some(NULL);
    AWAIT(finished >= before + 2);
    twophase_barrier();
}

static struct twophase_domain *domain_of(const struct holder *holder) {
    return holder->domain != NULL ? holder->domain : twophase_domain_default();
}

static void *stay_inside(void *argument) {
    struct holder *holder = argument;
    struct twophase_lease *lease = NULL;
    prctl(PR_SET_NAME, holder->name != NULL ? holder->name : "holder");
    if (holder->mode == leased)
        CHECK((lease = twophase_domain_lease_begin(domain_of(holder))) != NULL);
    else if (holder->mode == online)
        CHECK(twophase_domain_thread_online(domain_of(holder)) == 0);
    else
        holder->domain != NULL ? twophase_domain_read_lock(holder->domain) : twophase_read_lock();
    holder->id = gettid();
    while (!holder->may_leave)
        nap(1000);
    if (holder->mode == guarded)
        twophase_domain_read_unlock(domain_of(holder));
    twophase_domain_thread_offline(domain_of(holder));
    twophase_lease_end(lease);
    return NULL;
}

void hold(struct holder *holder) {
    holder->id = 0;
    holder->may_leave = false;
    holder->thread = start(stay_inside, holder);
    AWAIT(holder->id != 0);
}

void release(struct holder *holder) {
    holder->may_leave = true;
    join(holder->thread);
}

static atomic_bool has_run;

static void note_run(struct twophase_head *head) {
    (void)head;
    has_run = true;
}

void expect_held_up_by(struct holder *holder) {
    static struct twophase_head head;
    struct twophase_domain *domain = domain_of(holder);
    has_run = false;
    twophase_domain_call(domain, &head, note_run);
    const twophase_generation_t generation = twophase_domain_poll_start(domain);
    const uint64_t began = now_ns();
    COMPARE(twophase_domain_synchronize_timeout(domain, 15L * millisecond), ==, ETIMEDOUT);
    COMPARE(now_ns() - began, >=, 15L * millisecond);
    CHECK(!twophase_domain_poll_done(domain, generation) && !has_run);
    release(holder);
    twophase_domain_synchronize(domain);
    CHECK(twophase_domain_poll_done(domain, generation));
    twophase_domain_barrier(domain);
    CHECK(has_run);
}

struct object {
    struct twophase_head head;
    volatile long mark;
};
enum { alive = 0x600d };

static struct object *shared;
static atomic_long replaced;
static atomic_bool must_stop;
static pthread_t traffic[4];

void read_shared(void) {
    twophase_read_lock();
    const struct object *object = twophase_dereference(shared);
    for (int look = 0; object != NULL && look < 200; ++look)
        CHECK(object->mark == alive);
    twophase_read_unlock();
}

static void destroy_object(void *object) {
    ((struct object *)object)->mark = 0;
    free(object);
}

static void destroy_by_head(struct twophase_head *head) {
    destroy_object(head);
}

void replace_shared(unsigned way) {
    struct object *fresh = malloc(sizeof *fresh);
    CHECK(fresh != NULL);
    fresh->mark = alive;
    struct object *old = twophase_exchange_pointer(shared, fresh);
    if (old != NULL && way % 8 == 0) {
        twophase_synchronize();
        destroy_object(old);
    } else if (old != NULL && way % 2 == 0) {
        twophase_call(&old->head, destroy_by_head);
    } else if (old != NULL) {
        CHECK(twophase_retire(old, destroy_object, sizeof *old) == 0);
    }
    ++replaced;
}

/* The naps keep a waiter from needing a whole time slice of a preempted reader. */
static void *keep_reading(void *is_online) {
    for (unsigned turn = 1; !must_stop; ++turn) {
        if (is_online != NULL)
            twophase_thread_online();
        read_shared();
        twophase_quiescent();
        if (turn % 128 == 0) {
            twophase_thread_offline();
            nap(20);
        }
    }
    return NULL;
}

static void *keep_replacing(void *never_waits) {
    for (unsigned turn = 1; !must_stop; ++turn) {
        replace_shared(never_waits != NULL && turn % 8 == 0 ? 1 : turn);
        if (turn % 512 == 0)
            never_waits != NULL ? nap(200) : twophase_barrier();
    }
    return NULL;
}

void start_traffic(void) {
    must_stop = false;
    for (size_t index = 0; index < LENGTH(traffic); ++index)
        traffic[index] = start(index < 2 ? keep_reading : keep_replacing, (void *)(index % 2));
}

void await_traffic(long replacements) {
    const long goal = replaced + replacements;
    AWAIT(replaced >= goal);
}

void stop_traffic(void) {
    must_stop = true;
    for (size_t index = 0; index < LENGTH(traffic); ++index)
        join(traffic[index]);
    twophase_barrier();
    const struct twophase_stats end = stats();
    COMPARE(end.completed, ==, end.queued);
}

static pthread_mutex_t log_lock = PTHREAD_MUTEX_INITIALIZER;
static char log_text[1 << 17];

static void keep_message(enum twophase_log_level level, const char *message, void *context) {
    CHECK(context == log_text);
    for (const char *letter = message; *letter != '\0'; ++letter)
        CHECK(*letter >= ' ' && *letter <= '~');
    pthread_mutex_lock(&log_lock);
    const size_t length = strlen(log_text);
    snprintf(log_text + length, sizeof log_text - length, "<%d> %s\n", level, message);
    pthread_mutex_unlock(&log_lock);
}

void capture_log(void) {
    twophase_set_log_handler(keep_message, log_text);
}

const char *logged(void) {
    static char copy[sizeof log_text];
    pthread_mutex_lock(&log_lock);
    memcpy(copy, log_text, strlen(log_text) + 1);
    pthread_mutex_unlock(&log_lock);
    return copy;
}

const char *dumped(void) {
    static char text[16384];
    const int fd = memfd_create("dump", 0);
    COMPARE(twophase_dump(fd), ==, 0);
    const ssize_t length = pread(fd, text, sizeof text - 1, 0);
    CHECK(length > 0);
    text[length] = '\0';
    close(fd);
    return text;
}
