/* Stall reports, the dump, the log and the summary at exit. */
#include "actors.h"

#include <fcntl.h>
#include <sys/prctl.h>

static void report_stalls_soon(void) {
    set("TWOPHASE_STALL_TIMEOUT", "20ms");
    capture_log();
}

static void *wait_as_updater(void *domain) {
    prctl(PR_SET_NAME, "updater");
    twophase_domain_synchronize(domain);
    return NULL;
}

SCENARIO(stall_names_each_reader_and_the_waiter) {
    report_stalls_soon();
    set("TWOPHASE_QUAD", "flat");
    struct holder holders[] = {{.mode = guarded, .name = "parser"},
                               {.mode = online, .name = "loop"},
                               {.mode = leased, .name = "fiber"}};
    struct holder elsewhere = {.domain = new_domain(), .name = "innocent"};
    hold(&elsewhere);
    read_once(NULL);
    for (size_t index = 0; index < LENGTH(holders); ++index)
        hold(&holders[index]);
    const pthread_t updater = start(wait_as_updater, twophase_domain_default());
    AWAIT(occurrences(logged(), "held up by") >= 3);
    const char *log = logged();
    CHECK_TEXT(log, "<2> stall: a grace period of the default domain has lasted ");
    CHECK_TEXT(log, "\"updater\"; backlog 0 (0 bytes)");
    CHECK_TEXT(log, text_of("thread %d \"parser\", in a guard (depth 1), quad 0, for at least ",
                            holders[0].id));
    CHECK_TEXT(log, text_of("thread %d \"loop\", online, quad 0", holders[1].id));
    CHECK_TEXT(log, "probably forgot twophase_quiescent");
    CHECK_TEXT(log, text_of("a lease begun by thread %d \"fiber\"", holders[2].id));
    COMPARE(occurrences(log, "innocent") + occurrences(log, text_of("thread %d ", gettid())), ==,
            0);
    for (size_t index = 0; index < LENGTH(holders); ++index)
        release(&holders[index]);
    release(&elsewhere);
    join(updater);
    COMPARE(stats().stalls, ==, occurrences(logged(), "has lasted"));
}

SCENARIO(stall_is_reported_when_only_callbacks_wait) {
    report_stalls_soon();
    struct holder holder = {.domain = new_domain(), .name = "a\033[2J\n\"%s\xff"};
    hold(&holder);
    CHECK(twophase_domain_retire(holder.domain, new_head(), count_destroy, 4096) == 0);
    AWAIT_LOG("held up by");
    CHECK_TEXT(logged(), "a grace period of domain 1 has lasted");
    CHECK_TEXT(logged(), "no caller is waiting, only callbacks or polls; backlog 1 (4096 bytes)");
    CHECK_TEXT(logged(), "\"a\\x1b[2J\\x0a\\x22%s\\xff\"");
    CHECK_TEXT(dumped(), "\"a\\x1b[2J\\x0a\\x22%s\\xff\"");
    expect_held_up_by(&holder);
}

SCENARIO(stall_reports_are_rate_limited) {
    set("TWOPHASE_STALL_TIMEOUT", "1ns");
    capture_log();
    struct holder holder = {0};
    hold(&holder);
    const uint64_t began = now_ns();
    pthread_t updaters[4];
    for (size_t index = 0; index < LENGTH(updaters); ++index)
        updaters[index] = start(wait_as_updater, twophase_domain_default());
    queue_some(NULL);
    AWAIT(stats().stalls >= 4);
    /* The gaps are at least 100, 100 and 200 ms. */
    COMPARE(now_ns() - began, >=, 400L * millisecond);
    release(&holder);
    for (size_t index = 0; index < LENGTH(updaters); ++index)
        join(updaters[index]);
}

SCENARIO(stall_reports_can_be_off) {
    set("TWOPHASE_STALL_TIMEOUT", "off");
    capture_log();
    struct holder holder = {0};
    hold(&holder);
    expect_held_up_by(&holder);
    COMPARE(stats().stalls + strlen(logged()), ==, 0);
}

static void block_until_reported(struct twophase_head *head) {
    AWAIT_LOG("is one blocked?");
    free(head);
}

SCENARIO(barrier_reports_a_blocked_callback) {
    report_stalls_soon();
    twophase_call(new_head(), block_until_reported);
    twophase_barrier();
    CHECK_TEXT(logged(), "stall: a barrier of the default domain has waited");
    CHECK_TEXT(logged(), text_of("waiting: thread %d ", gettid()));
}

SCENARIO(dump_shows_settings_counts_and_open_sections) {
    set("TWOPHASE_THROTTLE", "1.5s");
    struct holder holder = {.mode = online, .name = "loop"};
    hold(&holder);
    queue_some(NULL);
    COMPARE(twophase_synchronize_timeout(millisecond), ==, ETIMEDOUT);
    struct twophase_domain *domain = new_domain();
    twophase_domain_read_lock(domain);
    twophase_domain_read_lock(domain);
    const char *dump = dumped();
    CHECK_TEXT(dump, text_of("libtwophase %s\n", twophase_version()));
    CHECK_TEXT(dump, "TWOPHASE_THROTTLE=1.5s\n");
    CHECK_TEXT(dump, "3 queued, 0 completed");
    CHECK_TEXT(dump, text_of("open: thread %d \"loop\", online", holder.id));
    COMPARE(occurrences(dump, "holding up a grace period"), ==, 1);
    CHECK_TEXT(strstr(dump, "domain 1: "), "in a guard (depth 2)");
    COMPARE(twophase_dump(-1), ==, EBADF);
    COMPARE(twophase_dump(open("/dev/full", O_WRONLY)), ==, ENOSPC);
    release(&holder);
}

static atomic_int handled;

static void use_the_library(enum twophase_log_level level, const char *message, void *sink) {
    (void)level, (void)message;
    read_once(NULL);
    CHECK(stats().size != 0 && twophase_dump(*(int *)sink) == 0);
    ++handled;
}

static void log_by_handler_then_to_stderr(void) {
    set("TWOPHASE_STALL_TIMEOUT", "1ms");
    set("TWOPHASE_LOG", "debug");
    set("TWOPHASE_WORKERS", "many");
    static int sink;
    sink = open("/dev/null", O_WRONLY);
    twophase_set_log_handler(use_the_library, &sink);
    struct holder holder = {0};
    hold(&holder);
    queue_some(NULL);
    AWAIT(stats().stalls != 0);
    release(&holder);
    COMPARE(twophase_shutdown(), ==, 0);
    COMPARE(handled, >=, 4);
    fputs("restored\n", stderr);
    twophase_set_log_handler(NULL, NULL);
    use_everything();
    COMPARE(twophase_shutdown(), ==, 0);
}

SCENARIO(log_handler_may_use_the_library) {
    const char *errors = errors_of(log_by_handler_then_to_stderr);
    CHECK(strstr(errors, "restored\ntwophase: ") == errors);
}

static void live_a_whole_life(void) {
    use_everything();
    COMPARE(twophase_domain_destroy(new_domain()), ==, 0);
    COMPARE(twophase_shutdown(), ==, 0);
}

SCENARIO(log_levels) {
    COMPARE(strlen(errors_of(live_a_whole_life)), ==, 0);
    set("TWOPHASE_LOG", "info");
    const char *errors = errors_of(live_a_whole_life);
    CHECK_TEXT(errors, "twophase: started: ");
    COMPARE(occurrences(errors, "\n"), ==, 1);
    set("TWOPHASE_LOG", "debug");
    errors = errors_of(live_a_whole_life);
    CHECK_TEXT(errors, "twophase-detect started as thread ");
    CHECK_TEXT(errors, "twophase-work started as thread ");
    CHECK_TEXT(errors, "created domain 1");
    CHECK_TEXT(errors, "destroyed domain 1");
    CHECK_TEXT(errors, "shut down");
    set("TWOPHASE_LOG", "error");
    set("TWOPHASE_SPIN", "a while");
    COMPARE(strlen(errors_of(live_a_whole_life)), ==, 0);
}

SCENARIO(summary_at_exit) {
    set("TWOPHASE_STATS", "on");
    set("TWOPHASE_LOG", "off");
    const char *errors = errors_of(live_a_whole_life);
    CHECK_TEXT(errors, "twophase: the default domain: ");
    CHECK_TEXT(errors, "3 queued, 3 completed");
    CHECK_TEXT(errors, "twophase: process: ");
}

static void load_flat_tree(void) {
    use_everything();
    COMPARE(stats().quads, ==, 1);
    COMPARE(stats().cpus, >=, 1);
    struct holder holder = {0};
    hold(&holder);
    expect_held_up_by(&holder);
}

SCENARIO(hwloc_fails) {
    set("HWLOC_COMPONENTS", "stop");
    CHECK_TEXT(errors_of(load_flat_tree), "hwloc could not load the topology; using a flat tree");
}
