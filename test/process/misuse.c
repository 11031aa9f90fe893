/* A function that returns a status returns an error; a void one names itself and aborts. */
#include "actors.h"

#include <signal.h>
#include <sys/wait.h>

static void expect_abort(void (*mistake)(void), const char *function, const char *cause) {
    const struct outcome outcome = in_child(mistake);
    CHECK_TEXT(outcome.errors, text_of("twophase: %s: ", function));
    CHECK_TEXT(outcome.errors, cause);
    CHECK(WIFSIGNALED(outcome.status) && WTERMSIG(outcome.status) == SIGABRT);
}

static void (*action)(void);
static void (*domain_action)(struct twophase_domain *);

static void act_in_guard(void) {
    twophase_thread_online();
    twophase_read_lock();
    action();
}

static void act_in_domain_guard(void) {
    struct twophase_domain *domain = new_domain();
    twophase_domain_read_lock(domain);
    domain_action(domain);
}

SCENARIO(waiting_inside_a_guard) {
    set("TWOPHASE_LOG", "off");
    action = twophase_synchronize;
    expect_abort(act_in_guard, "twophase_synchronize", "inside a read section");
    action = twophase_barrier;
    expect_abort(act_in_guard, "twophase_barrier", "inside a read section");
    domain_action = twophase_domain_synchronize;
    expect_abort(act_in_domain_guard, "twophase_domain_synchronize", "inside a read section");
    domain_action = twophase_domain_barrier;
    expect_abort(act_in_domain_guard, "twophase_domain_barrier", "inside a read section");

    struct twophase_domain *domain = new_domain();
    twophase_read_lock();
    COMPARE(twophase_synchronize_timeout(UINT64_MAX), ==, EDEADLK);
    COMPARE(twophase_shutdown(), ==, EDEADLK);
    twophase_domain_synchronize(domain);
    twophase_read_unlock();
    twophase_domain_read_lock(domain);
    COMPARE(twophase_domain_synchronize_timeout(domain, 0), ==, EDEADLK);
    COMPARE(twophase_shutdown(), ==, EDEADLK);
    twophase_domain_read_unlock(domain);
    use_everything();
}

static void act_as_destroy(void *object) {
    action();
    count_destroy(object);
}

static void act_as_call(struct twophase_head *head) {
    act_as_destroy(head);
}

static void act_in_callback(void) {
    twophase_call(new_head(), act_as_call);
    twophase_barrier();
}

static void act_in_destroy(void) {
    CHECK(twophase_retire(new_head(), act_as_destroy, 0) == 0);
    twophase_barrier();
}

static void expect_refusals(void) {
    COMPARE(twophase_shutdown(), ==, EDEADLK);
    COMPARE(twophase_domain_destroy(new_domain()), ==, EDEADLK);
}

SCENARIO(draining_inside_a_callback) {
    action = twophase_barrier;
    expect_abort(act_in_callback, "twophase_barrier", "inside a callback");
    expect_abort(act_in_destroy, "twophase_barrier", "inside a callback");
    action = expect_refusals;
    act_in_callback();
    act_in_destroy();
    COMPARE(finished, ==, 2);
}

enum { deepest = 32767 };

static void nest_too_deep(void) {
    for (int depth = 0; depth < deepest; ++depth)
        twophase_read_lock();
    fputs("at the limit\n", stderr);
    twophase_read_lock();
}

static void nest_too_deep_in(struct twophase_domain *domain) {
    for (int depth = 1; depth < deepest; ++depth)
        twophase_domain_read_lock(domain);
    fputs("at the limit\n", stderr);
    twophase_domain_read_lock(domain);
}

SCENARIO(nesting_overflow) {
    domain_action = nest_too_deep_in;
    for (int fences = 0; fences < 2; ++fences) {
        set("TWOPHASE_MEMBARRIER", fences ? "off" : "auto");
        expect_abort(nest_too_deep, "twophase_read_lock", "at the limit\ntwophase");
        expect_abort(nest_too_deep, "twophase_read_lock", "nested more than 32767 deep");
        expect_abort(act_in_domain_guard, "twophase_domain_read_lock", "at the limit\ntwophase");
    }
}

SCENARIO(destroying_a_domain_in_use) {
    struct twophase_domain *domain = new_domain();
    for (enum mode mode = guarded; mode <= leased; ++mode) {
        struct holder holder = {.domain = domain, .mode = mode};
        hold(&holder);
        COMPARE(twophase_domain_destroy(domain), ==, EBUSY);
        queue_some(domain);
        COMPARE(twophase_domain_destroy(domain), ==, EBUSY);
        expect_held_up_by(&holder);
    }
    twophase_domain_read_lock(domain);
    queue_some(domain);
    COMPARE(twophase_domain_destroy(domain), ==, EBUSY);
    twophase_domain_read_unlock(domain);
    COMPARE(twophase_domain_destroy(domain), ==, 0);
    COMPARE(finished, ==, 8);
    COMPARE(twophase_domain_destroy(domain), ==, EINVAL);
    COMPARE(twophase_domain_retire(domain, NULL, free, 0), ==, EINVAL);
    COMPARE(twophase_domain_destroy(twophase_domain_default()), ==, EINVAL);
}

static void read_in_destroyed_domain(void) {
    struct twophase_domain *domain = new_domain();
    COMPARE(twophase_domain_destroy(domain), ==, 0);
    twophase_domain_read_lock(domain);
}

static void call_nothing(void) {
    twophase_call(new_head(), NULL);
}

static void end_lease_twice(void) {
    struct twophase_lease *lease = twophase_lease_begin();
    twophase_lease_end(lease);
    twophase_lease_end(lease);
}

static void poll_the_future(void) {
    twophase_poll_done(twophase_poll_start() + 1000);
}

SCENARIO(bad_arguments) {
    expect_abort(read_in_destroyed_domain, "twophase_domain_read_lock", "was destroyed");
    expect_abort(call_nothing, "twophase_call", "the callback is NULL");
    expect_abort(end_lease_twice, "twophase_lease_end", "already ended");
    expect_abort(poll_the_future, "twophase_poll_done", "did not come from a poll_start");
    COMPARE(twophase_retire(&action, NULL, 0), ==, EINVAL);
    COMPARE(twophase_domain_create(NULL), ==, EINVAL);
    COMPARE(twophase_stats(&(struct twophase_stats){.size = 0}), ==, EINVAL);
}

static void unlock_first(void) {
    twophase_read_unlock();
}

static void unlock_twice(void) {
    read_once(NULL);
    twophase_read_unlock();
}

static void unlock_while_online(void) {
    twophase_thread_online();
    twophase_read_unlock();
}

static void *unlock_here(void *domain) {
    twophase_domain_read_unlock(domain);
    return NULL;
}

static void unlock_on_another_thread(struct twophase_domain *domain) {
    join(start(unlock_here, domain));
}

static void unlock_default_on_another_thread(void) {
    twophase_read_lock();
    unlock_on_another_thread(twophase_domain_default());
}

SCENARIO(check_finds_unbalanced_unlocks) {
    set("TWOPHASE_CHECK", "on");
    expect_abort(unlock_first, "twophase_read_unlock", "an unlock without a lock");
    expect_abort(unlock_twice, "twophase_read_unlock", "an unlock without a lock");
    expect_abort(unlock_while_online, "twophase_read_unlock", "an unlock without a lock");
    expect_abort(unlock_default_on_another_thread, "twophase_read_unlock", "another thread");
    domain_action = unlock_on_another_thread;
    expect_abort(act_in_domain_guard, "twophase_domain_read_unlock", "another thread");
}

static void call_twice(void) {
    struct twophase_head *head = new_head();
    twophase_call(head, count_call);
    twophase_call(head, count_call);
}

static void queue_itself_again(struct twophase_head *head) {
    twophase_call(head, count_call);
}

SCENARIO(check_finds_an_object_queued_twice) {
    set("TWOPHASE_CHECK", "on");
    action = call_twice;
    expect_abort(act_in_guard, "twophase_call", "is queued twice");

    capture_log();
    void *objects[1000];
    twophase_read_lock();
    for (size_t index = 0; index < LENGTH(objects); ++index)
        COMPARE(twophase_retire(objects[index] = new_head(), count_destroy, 0), ==, 0);
    for (size_t index = 0; index < LENGTH(objects); ++index)
        COMPARE(twophase_free_deferred(objects[index]), ==, EINVAL);
    CHECK_TEXT(logged(), text_of("<1> twophase_free_deferred: the object at %p is", objects[0]));
    twophase_read_unlock();
    twophase_call(new_head(), queue_itself_again);
    AWAIT(finished == LENGTH(objects) + 1);
}

SCENARIO(check_accepts_correct_use) {
    set("TWOPHASE_CHECK", "on");
    capture_log();
    start_traffic();
    await_traffic(20000);
    stop_traffic();
    COMPARE(strlen(logged()), ==, 0);
}
