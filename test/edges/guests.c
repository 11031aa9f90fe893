/* Code that the library runs on one of the program's threads must leave that thread's protection
 * as it found it. */
#include "actors.h"

#include <signal.h>
#include <sys/wait.h>

static pthread_t host;
static void (*guest)(void);
static bool has_hosted, is_hosting;

static void destroy_as_guest(void *unused) {
    (void)unused;
    if (pthread_equal(pthread_self(), host) && is_hosting) {
        guest();
        has_hosted = true;
    }
}

/* Retires until one of those calls has run `code`. An online host must hold up a grace period that
 * began before that call. */
static void host_in_retire(void (*code)(void)) {
    host = pthread_self();
    guest = code;
    const bool is_online = twophase_thread_is_online();
    while (!has_hosted) {
        is_hosting = false;
        for (int count = 0; count < 2000; ++count) {
            CHECK(twophase_retire(NULL, destroy_as_guest, 0) == 0);
            twophase_quiescent();
        }
        const twophase_generation_t begun = twophase_poll_start();
        is_hosting = true;
        for (int count = 0; count < 200; ++count)
            CHECK(twophase_retire(NULL, destroy_as_guest, 0) == 0);
        is_hosting = false;
        CHECK(twophase_thread_is_online() == is_online && twophase_read_held() == is_online);
        CHECK(!is_online || !twophase_poll_done(begun));
    }
}

static void report_for_a_while(void) {
    for (int count = has_hosted ? 0 : 50; count > 0; --count) {
        twophase_quiescent();
        nap(200);
    }
}

SCENARIO(destroy_cannot_report_for_its_host) {
    twophase_thread_online();
    host_in_retire(report_for_a_while);
}

SCENARIO(destroy_cannot_take_its_host_offline) {
    twophase_thread_online();
    host_in_retire(twophase_thread_offline);
}

static void expect_refused_wait(void) {
    COMPARE(twophase_synchronize_timeout(UINT64_MAX), ==, EDEADLK);
}

SCENARIO(destroy_cannot_wait_for_its_host) {
    twophase_thread_online();
    host_in_retire(expect_refused_wait);
}

SCENARIO(destroy_leaves_its_host_offline) {
    host_in_retire(twophase_thread_online);
}

static void unlock_once(void) {
    if (!has_hosted)
        twophase_read_unlock();
}

static void host_an_unlock(void) {
    host = pthread_self();
    guest = unlock_once;
    is_hosting = true;
    while (!has_hosted) {
        twophase_read_lock();
        CHECK(twophase_retire(NULL, destroy_as_guest, 0) == 0);
        if (!has_hosted)
            twophase_read_unlock();
    }
}

SCENARIO(destroy_with_an_unlock_too_many_aborts) {
    const struct outcome outcome = in_child(host_an_unlock);
    CHECK(WIFSIGNALED(outcome.status) && WTERMSIG(outcome.status) == SIGABRT);
    CHECK_TEXT(outcome.errors, "twophase_retire: a function that it ran returned with a lock or");
}

static void report_in_handler(enum twophase_log_level level, const char *message, void *context) {
    (void)level, (void)context;
    if (strstr(message, "created") != NULL) {
        report_for_a_while();
        twophase_thread_offline();
        has_hosted = true;
    }
}

SCENARIO(log_handler_cannot_report_for_its_host) {
    set("TWOPHASE_LOG", "debug");
    twophase_set_log_handler(report_in_handler, NULL);
    twophase_thread_online();
    const twophase_generation_t begun = twophase_poll_start();
    new_domain();
    CHECK(has_hosted && twophase_thread_is_online() && !twophase_poll_done(begun));
}
