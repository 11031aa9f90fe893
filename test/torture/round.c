/* One round: keeps every slot filled with a thread until the time is up, then checks the books. */
#include "torture.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

struct totals *totals;

enum role { READER, UPDATER, UPHEAVER };

struct slot {
    uint64_t seed;
    pthread_t thread;
    struct books *books;
    timer_t timer;
    enum role role;
    bool is_taken, is_signalled;
};

static struct slot slots[32];
static size_t slot_count;
static atomic_bool is_over;

_Noreturn void fail(enum verdict verdict, const char *what) {
    if (plan.fault == NO_FAULT) {
        dprintf(STDERR_FILENO, "torture: %s\n", what);
        if (verdict == HANG)
            twophase_dump(STDERR_FILENO);
    }
    _exit(verdict);
}

void expect(bool holds, enum verdict verdict, const char *what) {
    if (!holds)
        fail(verdict, what);
}

enum verdict await_verdict(int process) {
    int status = 0;
    while (waitpid(process, &status, 0) < 0)
        expect(errno == EINTR, BAD_RESULT, "waitpid failed");
    if (WIFSIGNALED(status))
        fprintf(stderr, "torture: %s\n", strsignal(WTERMSIG(status)));
    const int code = WIFEXITED(status) ? WEXITSTATUS(status) : CRASH;
    return code == PASSED || (code >= EARLY_FREE && code < CRASH) ? (enum verdict)code : CRASH;
}

static void report_hang(int signal_number) {
    /* The dump may hang too. */
    signal(signal_number, SIG_DFL);
    alarm(10);
    fail(HANG, "the round did not end");
}

void set_deadline(double seconds) {
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = report_hang, .sa_flags = SA_NODEFER},
              NULL);
    alarm((unsigned)seconds + plan.patience);
}

/* Warnings are expected: of stalls, of exits inside a guard, and of membarrier's loss. */
static void on_message(enum twophase_log_level level, const char *message, void *context) {
    (void)context;
    expect(level != TWOPHASE_LOG_ERROR, BAD_RESULT, message);
}

/* The timer strikes at any instruction, and goes on through the thread's exit. */
static void start_signals(struct slot *slot) {
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGUSR1};
    event._sigev_un._tid = gettid();
    const long interval = 1000L * (100 + (long)random_below(400)) * (long)(slot_count / 4 + 1);
    const struct itimerspec times = {{0, interval}, {0, 1 + (long)random_below(20000)}};
    expect(timer_create(CLOCK_MONOTONIC, &event, &slot->timer) == 0 &&
               timer_settime(slot->timer, 0, &times, NULL) == 0,
           BAD_RESULT, "no timer");
    allow_interruptions();
}

/* A sanitizer ends a thread before glibc does, and no handler may run after that. */
__attribute__((weak)) void __sanitizer_print_stack_trace(void);

static void block_signals(void) {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
}

static void *play(void *its_slot) {
    struct slot *slot = its_slot;
    seed_thread(slot->seed);
    if (slot->is_signalled)
        start_signals(slot);
    do {
        if (slot->role == READER)
            read_somehow();
        else if (slot->role == UPDATER)
            update_somehow(slot->books);
        else
            cause_upheaval();
    } while (!RELAXED_LOAD(is_over) && !one_in(plan.lifetime));
    prepare_awkward_exit();
    if (__sanitizer_print_stack_trace != NULL)
        block_signals();
    return NULL;
}

static void fill(struct slot *slot) {
    slot->seed = random_below(UINT64_MAX);
    slot->is_signalled = plan.signals && one_in(2);
    if (slot->role == UPDATER)
        slot->books = open_books(slot->books);
    expect(pthread_create(&slot->thread, NULL, play, slot) == 0, BAD_RESULT, "no thread");
    slot->is_taken = true;
    RELAXED_ADD(totals->threads, 1);
}

/* Gives whether any slot is taken. */
static bool tend_slots(void) {
    bool any_is_taken = false;
    for (struct slot *slot = slots; slot < slots + slot_count; ++slot) {
        if (slot->is_taken && pthread_tryjoin_np(slot->thread, NULL) == 0) {
            slot->is_taken = false;
            if (slot->is_signalled)
                timer_delete(slot->timer);
        }
        if (!slot->is_taken && !RELAXED_LOAD(is_over))
            fill(slot);
        any_is_taken |= slot->is_taken;
    }
    for (size_t index = 0; index < plan.realms; ++index)
        end_handed_lease(&realms[index]);
    nap(300);
    return any_is_taken;
}

/* A loaded machine makes it longer, not emptier. */
static void play_for(double seconds) {
    const double end = seconds_now() + seconds;
    const uint64_t reads = RELAXED_LOAD(totals->reads), updates = RELAXED_LOAD(totals->updates);
    while (seconds_now() < end || RELAXED_LOAD(totals->reads) < reads + 10 ||
           RELAXED_LOAD(totals->updates) < updates + 10)
        tend_slots();
}

/* The last realm is the default domain again, through its handle. */
static void open_realms(void) {
    for (size_t index = 0; index < plan.realms; ++index) {
        if (index == MOST_REALMS - 1)
            realms[index].domain = twophase_domain_default();
        else if (index > 0)
            expect(twophase_domain_create(&realms[index].domain) == 0, BAD_RESULT, "no domain");
        populate(&realms[index]);
    }
}

static void close_realms(void) {
    await_all_callbacks();
    expect(twophase_shutdown() == 0, BAD_RESULT, "the last shutdown failed");
    for (size_t index = 0; index < plan.realms; ++index) {
        struct realm *realm = &realms[index];
        struct twophase_stats stats = {.size = sizeof stats};
        expect(IN(realm, stats, &stats) == 0 && stats.completed == stats.queued, BAD_CALLBACK,
               "work is left after the shutdown");
        expect(stats.pending == 0 && stats.pending_bytes == 0, BAD_CALLBACK,
               "the statistics show a backlog after the shutdown");
        depopulate(realm);
        if (index == MOST_REALMS - 1)
            continue;
        RELAXED_ADD(totals->grace_periods, stats.grace_periods);
        if (index == 0 && plan.membarrier == MEMBARRIER_LOST && stats.uses_membarrier == 0)
            RELAXED_ADD(totals->membarrier_losses, 1);
        expect(twophase_domain_destroy(realm->domain) == 0, BAD_RESULT, "a domain is still busy");
    }
}

void run_round(void) {
    set_deadline(plan.seconds);
    apply_settings();
    twophase_set_log_handler(on_message, NULL);
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = read_in_handler}, NULL);
    if (plan.membarrier == MEMBARRIER_DENIED)
        deny_membarrier();
    open_realms();
    if (plan.ordered_map)
        open_map();
    slot_count = plan.readers + plan.updaters + 1;
    for (size_t index = 0; index < slot_count; ++index)
        slots[index].role = index == 0 ? UPHEAVER : index <= plan.readers ? READER : UPDATER;

    play_for(plan.seconds / 2);
    if (plan.membarrier == MEMBARRIER_LOST)
        deny_membarrier();
    play_for(plan.seconds / 2);
    is_over = true;
    while (tend_slots()) {
    }

    if (plan.ordered_map)
        close_map();
    close_realms();
    for (size_t index = 0; index < slot_count; ++index)
        free_books(slots[index].books);
}
