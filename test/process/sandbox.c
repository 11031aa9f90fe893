/* System calls that a seccomp filter refuses, from the start or only later. */
#include "actors.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <signal.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

enum { refuse = SECCOMP_RET_ERRNO | EPERM };

static void install(struct sock_filter *steps, unsigned short length) {
    const struct sock_fprog program = {length, steps};
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
        syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, &program) != 0)
        skip("seccomp filters are not available");
}

static void filter(unsigned call, unsigned verdict) {
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, verdict),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    install(steps, LENGTH(steps));
}

static void work_with_fences(void) {
    struct holder holder = {0};
    hold(&holder);
    expect_held_up_by(&holder);
    start_traffic();
    await_traffic(5000);
    stop_traffic();
    use_everything();
    COMPARE(stats().uses_membarrier, ==, 0);
}

SCENARIO(membarrier_denied_from_the_start) {
    filter(SYS_membarrier, refuse);
    work_with_fences();
}

SCENARIO(membarrier_off_is_never_called) {
    set("TWOPHASE_MEMBARRIER", "off");
    filter(SYS_membarrier, SECCOMP_RET_KILL_PROCESS);
    COMPARE(twophase_init(), ==, 0);
    work_with_fences();
    COMPARE(twophase_shutdown(), ==, 0);
}

static atomic_int idlers;
static atomic_bool may_leave;

static void *read_then_sleep(void *unused) {
    read_once(NULL);
    ++idlers;
    while (!may_leave)
        nap(20000);
    return unused;
}

static void *read_then_spin(void *unused) {
    read_once(NULL);
    ++idlers;
    while (!may_leave) {
    }
    return unused;
}

static void start_with_membarrier(void) {
    capture_log();
    COMPARE(twophase_init(), ==, 0);
    if (!stats().uses_membarrier)
        skip("membarrier is not available");
}

/* When the calls stop working, one thread is in a section and one is idle, neither with a fence. */
static void lose_later(const unsigned *calls, size_t count, void *(*idle)(void *)) {
    start_with_membarrier();
    start_traffic();
    await_traffic(2000);
    struct holder holder = {0}, other = {.domain = new_domain()};
    hold(&holder);
    hold(&other);
    const pthread_t idler = start(idle, NULL);
    AWAIT(idlers == 1);
    for (size_t index = 0; index < count; ++index)
        filter(calls[index], refuse);
    COMPARE(twophase_synchronize_timeout(20L * millisecond), ==, ETIMEDOUT);
    release(&holder);
    twophase_synchronize();
    await_traffic(2000);
    stop_traffic();
    expect_held_up_by(&other);
    may_leave = true;
    join(idler);
    work_with_fences();
}

SCENARIO(membarrier_denied_later) {
    lose_later((unsigned[]){SYS_membarrier}, 1, read_then_spin);
    COMPARE(occurrences(logged(), "membarrier now fails"), ==, 1);
}

SCENARIO(membarrier_and_affinity_denied_later) {
    lose_later((unsigned[]){SYS_membarrier, SYS_sched_setaffinity}, 2, read_then_sleep);
}

SCENARIO(membarrier_and_threads_denied_later) {
    start_with_membarrier();
    const pthread_t idler = start(read_then_sleep, NULL);
    AWAIT(idlers == 1);
    filter(SYS_membarrier, refuse);
    filter(SYS_clone3, refuse);
    filter(SYS_clone, refuse);
    use_everything();
    may_leave = true;
    join(idler);
}

static void *retire_large_then_sleep(void *domain) {
    AWAIT(idlers == 1);
    CHECK(twophase_domain_retire(domain, new_head(), count_destroy, 1 << 20) == 0);
    return read_then_sleep(NULL);
}

/* With no detector, the owner destroys its own last object, and nobody updates the backlog. */
SCENARIO(shutdown_leaves_no_backlog_in_another_domain) {
    const pthread_t owner = start(retire_large_then_sleep, new_domain());
    filter(SYS_clone3, refuse);
    filter(SYS_clone, refuse);
    ++idlers;
    AWAIT(idlers == 2);
    COMPARE(finished, ==, 1);
    COMPARE(twophase_shutdown(), ==, 0);
    const struct twophase_stats after = stats();
    COMPARE(after.pending + after.pending_bytes, ==, 0);
    may_leave = true;
    join(owner);
}

/* Nothing can show that the spinning thread has passed a fence, so the wait must not end. */
SCENARIO(unprovable_reader_is_waited_for_and_reported) {
    set("TWOPHASE_STALL_TIMEOUT", "10ms");
    start_with_membarrier();
    const pthread_t idler = start(read_then_spin, NULL);
    AWAIT(idlers == 1);
    filter(SYS_membarrier, refuse);
    filter(SYS_sched_setaffinity, refuse);
    filter(SYS_openat, refuse);
    while (strstr(logged(), "without membarrier that shows only once") == NULL)
        COMPARE(twophase_synchronize_timeout(20L * millisecond), ==, ETIMEDOUT);
    may_leave = true;
    join(idler);
    twophase_synchronize();
}

SCENARIO(init_before_the_sandbox_closes) {
    COMPARE(twophase_init(), ==, 0);
    filter(SYS_openat, SECCOMP_RET_KILL_PROCESS);
    filter(SYS_clone3, refuse);
    filter(SYS_clone, refuse);
    use_everything();
    _exit(0);
}

SCENARIO(no_files_can_be_opened) {
    filter(SYS_openat, refuse);
    filter(SYS_sched_getaffinity, refuse);
    struct holder holder = {0};
    hold(&holder);
    expect_held_up_by(&holder);
    use_everything();
    _exit(0);
}

#define CALL(name)                                                                                 \
    { #name, SYS_##name }
static const struct {
    const char *name;
    unsigned number;
} known_calls[] = {CALL(brk),
                   CALL(clock_gettime),
                   CALL(clone),
                   CALL(clone3),
                   CALL(close),
                   CALL(exit),
                   CALL(futex),
                   CALL(getcpu),
                   CALL(getpid),
                   CALL(getpriority),
                   CALL(getrandom),
                   CALL(gettid),
                   CALL(madvise),
                   CALL(membarrier),
                   CALL(mmap),
                   CALL(mprotect),
                   CALL(munmap),
                   CALL(openat),
                   CALL(prctl),
                   CALL(read),
                   CALL(rseq),
                   CALL(rt_sigaction),
                   CALL(rt_sigprocmask),
                   CALL(sched_getaffinity),
                   CALL(sched_get_priority_min),
                   CALL(sched_get_priority_max),
                   CALL(sched_getscheduler),
                   CALL(sched_setaffinity),
                   CALL(sched_setscheduler),
                   CALL(sched_yield),
                   CALL(set_robust_list),
                   CALL(setpriority),
                   CALL(write)};

static void name_denied_call(int signal, siginfo_t *info, void *context) {
    (void)signal, (void)context;
    fprintf(stderr, "system call %d is not in the manual's table\n", info->si_syscall);
    _exit(1);
}

/* Allows the calls that the manual's table has in its first column, and two of this program's. */
static void allow_only_the_table(void) {
    static char manual[65536], column[4096];
    FILE *file = fopen(arguments[0], "r");
    CHECK(file != NULL && fread(manual, 1, sizeof manual - 1, file) > 0);
    const char *row = strstr(manual, "| Call | Used for |");
    for (CHECK(row != NULL); *row == '|'; row = strchr(row, '\n') + 1)
        strncat(column, row + 1, strcspn(row + 1, "|"));

    struct sock_filter steps[2 * LENGTH(known_calls) + 6] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr))};
    unsigned short length = 1;
    unsigned allowed[LENGTH(known_calls) + 2] = {SYS_exit_group, SYS_clock_nanosleep}, count = 2;
    for (size_t index = 0; index < LENGTH(known_calls); ++index)
        if (strstr(column, text_of("`%s`", known_calls[index].name)) != NULL)
            allowed[count++] = known_calls[index].number;
    COMPARE(2 * (count - 2), ==, occurrences(column, "`"));
    while (count > 0) {
        steps[length++] =
            (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, allowed[--count], 0, 1);
        steps[length++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW);
    }
    steps[length++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_TRAP);
    const struct sigaction action = {.sa_sigaction = name_denied_call, .sa_flags = SA_SIGINFO};
    sigaction(SIGSYS, &action, NULL);
    install(steps, length);
}

static void block_until_released(struct twophase_head *head) {
    ++idlers;
    AWAIT(may_leave);
    free(head);
}

static void *restart_helpers_from_a_special_thread(void *unused) {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    CHECK(sched_setaffinity(0, sizeof one, &one) == 0 && setpriority(PRIO_PROCESS, 0, 19) == 0 &&
          sched_setscheduler(0, SCHED_BATCH, &(struct sched_param){0}) == 0);
    COMPARE(twophase_shutdown(), ==, 0);
    use_everything();
    return unused;
}

SCENARIO(sandbox_table_is_complete) {
    set("TWOPHASE_STALL_TIMEOUT", "5ms");
    set("TWOPHASE_MAX_PENDING", "100");
    COMPARE(twophase_init(), ==, 0);
    allow_only_the_table();
    twophase_domain_call(new_domain(), new_head(), block_until_released);
    AWAIT(idlers == 1);
    use_everything();
    COMPARE(stats().workers, >=, 2);
    may_leave = true;
    struct holder holder = {0};
    hold(&holder);
    expect_held_up_by(&holder);
    start_traffic();
    await_traffic(5000);
    stop_traffic();
    join(start(restart_helpers_from_a_special_thread, NULL));
    COMPARE(twophase_dump(STDOUT_FILENO), ==, 0);
    _exit(0);
}

SCENARIO(worker_is_not_started_where_it_would_die) {
    COMPARE(twophase_init(), ==, 0);
    use_everything();
    filter(SYS_rseq, refuse);
    twophase_domain_call(new_domain(), new_head(), block_until_released);
    AWAIT(idlers == 1);
    finished = 0;
    queue_some(NULL);
    nap(50000);
    may_leave = true;
    AWAIT(finished == 2);
}
