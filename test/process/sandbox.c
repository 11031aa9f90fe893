/* System calls that a seccomp filter refuses, from the start or only later. */
#include "actors.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

enum { refuse = SECCOMP_RET_ERRNO | EPERM };

static void filter(unsigned call, unsigned verdict) {
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, verdict),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    const struct sock_fprog program = {LENGTH(steps), steps};
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
        syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, &program) != 0)
        skip("seccomp filters are not available");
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
