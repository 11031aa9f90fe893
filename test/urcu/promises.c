/* What liburcu's manual and release 0.13.2 promise of workers and forks. The argument names the
 * case. */
#include "support.h"

#include <dirent.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <urcu.h>
#include <urcu/rculfhash.h>

static struct rcu_head heads[4];
static int ran;

static void count(struct rcu_head *head) {
    (void)head;
    ADD(ran, 1);
}

static void count_deferred(void *unused) {
    count(unused);
}

static int thread_count(void) {
    DIR *tasks = opendir("/proc/self/task");
    REQUIRE(tasks != NULL);
    int entries = 0;
    while (readdir(tasks) != NULL)
        entries++;
    closedir(tasks);
    return entries - 2;
}

static long mapped_mebibytes(void) {
    char text[100];
    FILE *file = fopen("/proc/self/statm", "r");
    REQUIRE(file != NULL && fgets(text, sizeof text, file) != NULL);
    fclose(file);
    return strtol(text, NULL, 10) * getpagesize() >> 20;
}

/* For this thread: `matched` for the two system calls, and `otherwise` for the rest. */
static void filter_calls(unsigned first, unsigned second, unsigned matched, unsigned otherwise) {
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, first, 1, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, second, 0, 1), BPF_STMT(BPF_RET | BPF_K, matched),
        BPF_STMT(BPF_RET | BPF_K, otherwise)};
    const struct sock_fprog filter = {sizeof code / sizeof *code, code};
    REQUIRE(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    REQUIRE(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0);
}

static void forbid_threads(void) {
    filter_calls(SYS_clone, SYS_clone3, SECCOMP_RET_ERRNO | EPERM, SECCOMP_RET_ALLOW);
}

static void in_child(void (*body)(void)) {
    const pid_t child = fork();
    if (child == 0) {
        body();
        _exit(0);
    }
    REQUIRE(status_of(child) == 0);
}

/* ---- The thread of a freed handle ---- */

static pthread_t use_and_free_a_handle(void) {
    struct call_rcu_data *handle = create_call_rcu_data(0, -1);
    const pthread_t thread = get_call_rcu_thread(handle);
    set_thread_call_rcu_data(handle);
    call_rcu(&heads[0], count);
    rcu_barrier();
    set_thread_call_rcu_data(NULL);
    call_rcu_data_free(handle);
    return thread;
}

static void join_freed_workers(void) {
    pthread_t threads[10];
    join(use_and_free_a_handle());
    for (int i = 0; i < 10; i++)
        threads[i] = use_and_free_a_handle();
    for (int i = 0; i < 10; i++)
        join(threads[i]);
    REQUIRE(ran == 11);
}

static void unjoined_workers_leave_no_stack(void) {
    use_and_free_a_handle();
    const long before = mapped_mebibytes();
    for (int i = 0; i < 50; i++) {
        use_and_free_a_handle();
        call_rcu_data_free(create_call_rcu_data(0, -1));
    }
    REQUIRE(mapped_mebibytes() - before < 16);
    AWAIT(thread_count() == 1);
}

static void join_worker_that_waits_for_the_caller(void) {
    struct call_rcu_data *handle = create_call_rcu_data(0, -1);
    const pthread_t thread = get_call_rcu_thread(handle);
    set_thread_call_rcu_data(handle);
    rcu_read_lock();
    call_rcu(&heads[0], count);
    linger();
    call_rcu_data_free(handle);
    join(thread);
    REQUIRE(LOAD(ran) == 0);
    rcu_read_unlock();
    rcu_barrier();
    REQUIRE(ran == 1);
}

/* ---- Which calls start a thread ---- */

static void call_with_no_new_thread(void) {
    forbid_threads();
    call_rcu(&heads[0], count);
    rcu_barrier();
    REQUIRE(LOAD(ran) == 1);
}

static void after_getting_the_default_handle(void) {
    get_default_call_rcu_data();
    call_with_no_new_thread();
}

static void after_getting_the_current_handle(void) {
    get_call_rcu_data();
    call_with_no_new_thread();
}

static void after_registering_to_defer(void) {
    REQUIRE(rcu_defer_register_thread() == 0);
    forbid_threads();
    defer_rcu(count_deferred, NULL);
    AWAIT(LOAD(ran) == 1);
    rcu_defer_unregister_thread();
    AWAIT(thread_count() == 1);
}

static void workers_start_early(void) {
    in_child(after_getting_the_default_handle);
    in_child(after_getting_the_current_handle);
    in_child(after_registering_to_defer);
    get_default_call_rcu_data();
    call_rcu_before_fork();
    const pid_t child = fork();
    if (child == 0) {
        call_rcu_after_fork_child();
        call_with_no_new_thread();
        _exit(0);
    }
    call_rcu_after_fork_parent();
    REQUIRE(status_of(child) == 0);
}

static void *defer_in_rounds(void *unused) {
    for (int round = 0; round < 50; round++) {
        REQUIRE(rcu_defer_register_thread() == 0);
        defer_rcu(count_deferred, NULL);
        rcu_defer_unregister_thread();
    }
    return unused;
}

static void defer_thread_comes_and_goes(void) {
    const pthread_t other = spawn(defer_in_rounds, NULL);
    defer_in_rounds(NULL);
    join(other);
    REQUIRE(ran == 100);
}

/* ---- Real time ---- */

static void *fork_for_ever(void *unused) {
    while (1) {
        const pid_t child = fork();
        if (child == 0)
            _exit(0);
        status_of(child);
        usleep(1000);
    }
    return unused;
}

/* Each call finds the worker idle. Any system call but the exit ends the process with SIGSYS. */
static void call_with_no_system_call(void) {
    spawn(fork_for_ever, NULL);
    filter_calls(SYS_exit_group, SYS_exit_group, SECCOMP_RET_ALLOW, SECCOMP_RET_KILL_PROCESS);
    for (int i = 0; i < 20; i++) {
        call_rcu(&heads[i % 2], count);
        while (LOAD(ran) <= i) {
        }
    }
}

static void on_a_thread_handle(void) {
    set_thread_call_rcu_data(create_call_rcu_data(URCU_CALL_RCU_RT, -1));
    call_with_no_system_call();
}

static void on_cpu_handles(void) {
    REQUIRE(create_all_cpu_call_rcu_data(URCU_CALL_RCU_RT) == 0);
    call_with_no_system_call();
}

static void *register_and_read(void *unused) {
    rcu_register_thread();
    filter_calls(SYS_exit_group, SYS_exit_group, SECCOMP_RET_ALLOW, SECCOMP_RET_KILL_PROCESS);
    rcu_read_lock();
    rcu_read_unlock();
    _exit(0);
    return unused;
}

static void in_a_first_read(void) {
    join(spawn(register_and_read, NULL));
}

static void real_time_makes_no_system_call(void) {
    in_child(on_a_thread_handle);
    in_child(on_cpu_handles);
    in_child(in_a_first_read);
}

/* ---- Barriers and handles ---- */

static pthread_mutex_t callers_lock = PTHREAD_MUTEX_INITIALIZER;
static int is_reading;

static void take_callers_lock(struct rcu_head *head) {
    pthread_mutex_lock(&callers_lock);
    count(head);
    pthread_mutex_unlock(&callers_lock);
}

static int is_main_thread_asleep(void) {
    char text[200];
    FILE *file = fopen("/proc/self/stat", "r");
    REQUIRE(file != NULL && fgets(text, sizeof text, file) != NULL);
    fclose(file);
    return strstr(text, ") S ") != NULL;
}

/* The second and third callbacks share a batch, but the barrier begins between them. */
static void *queue_behind_the_barrier(void *unused) {
    rcu_register_thread();
    rcu_read_lock();
    call_rcu(&heads[0], count);
    linger();
    call_rcu(&heads[1], count);
    STORE(is_reading, 1);
    AWAIT(LOAD(is_reading) == 2 && is_main_thread_asleep());
    linger();
    call_rcu(&heads[2], take_callers_lock);
    rcu_read_unlock();
    rcu_unregister_thread();
    return unused;
}

static void barrier_ignores_later_callbacks(void) {
    const pthread_t reader = spawn(queue_behind_the_barrier, NULL);
    AWAIT(LOAD(is_reading));
    pthread_mutex_lock(&callers_lock);
    STORE(is_reading, 2);
    rcu_barrier();
    REQUIRE(LOAD(ran) == 2);
    pthread_mutex_unlock(&callers_lock);
    join(reader);
    AWAIT(LOAD(ran) == 3);
}

static void leave_own_handle(struct rcu_head *head) {
    REQUIRE(get_thread_call_rcu_data() != NULL);
    set_thread_call_rcu_data(NULL);
    REQUIRE(get_thread_call_rcu_data() == NULL);
    count(head);
}

static void callback_may_leave_its_handle(void) {
    set_thread_call_rcu_data(create_call_rcu_data(0, -1));
    call_rcu(&heads[0], leave_own_handle);
    rcu_barrier();
    REQUIRE(ran == 1);
}

enum { many = 20000 };
static struct rcu_head many_heads[many];
static int queued;

static void *queue_many(void *unused) {
    rcu_register_thread();
    for (int i = 0; i < many; i++) {
        call_rcu(&many_heads[i], count);
        STORE(queued, i + 1);
        if (i % 500 == 0) {
            rcu_barrier();
            REQUIRE(LOAD(ran) == i + 1);
        }
    }
    rcu_unregister_thread();
    return unused;
}

static void cpu_handles_come_and_go(void) {
    const pthread_t producer = spawn(queue_many, NULL);
    while (LOAD(queued) < many) {
        REQUIRE(create_all_cpu_call_rcu_data(0) == 0);
        free_all_cpu_call_rcu_data();
    }
    join(producer);
    rcu_barrier();
    REQUIRE(ran == many);
}

/* ---- Fork ---- */

static int between_hooks;

static void fork_between_hooks(void) {
    call_rcu_before_fork();
    REQUIRE(ADD(between_hooks, 1) == 1);
    const pid_t child = fork();
    if (child == 0) {
        call_rcu_after_fork_child();
        /* This waits for the resize thread. */
        _exit(cds_lfht_destroy(cds_lfht_new(1, 1, 0, CDS_LFHT_AUTO_RESIZE, NULL), NULL));
    }
    REQUIRE(ADD(between_hooks, -1) == 0);
    call_rcu_after_fork_parent();
    REQUIRE(status_of(child) == 0);
}

static void *fork_often(void *unused) {
    for (int i = 0; i < 5; i++)
        fork_between_hooks();
    return unused;
}

static void two_threads_fork(void) {
    REQUIRE(cds_lfht_new(1, 1, 0, CDS_LFHT_AUTO_RESIZE, NULL) != NULL);
    const pthread_t other = spawn(fork_often, NULL);
    fork_often(NULL);
    join(other);
}

static void *make_first_table(void *unused) {
    REQUIRE(cds_lfht_new(1, 1, 0, CDS_LFHT_AUTO_RESIZE, NULL) != NULL);
    STORE(ran, 1);
    return unused;
}

static void first_table_waits_for_a_fork(void) {
    call_rcu_before_fork();
    const pthread_t maker = spawn(make_first_table, NULL);
    linger();
    REQUIRE(LOAD(ran) == 0);
    call_rcu_after_fork_parent();
    join(maker);
}

static void fork_in_turn(struct rcu_head *head) {
    /* Both callbacks are running before either wants to fork. */
    ADD(queued, 1);
    AWAIT(LOAD(queued) == 2);
    fork_between_hooks();
    count(head);
}

static void two_callbacks_fork(void) {
    for (int i = 0; i < 2; i++) {
        set_thread_call_rcu_data(create_call_rcu_data(0, -1));
        call_rcu(&heads[i], fork_in_turn);
    }
    rcu_barrier();
    REQUIRE(ran == 2);
}

int main(int argc, char **argv) {
    REQUIRE(argc == 2);
    require_expected_runtime();
    rcu_register_thread();
    CASE(join_freed_workers);
    CASE(unjoined_workers_leave_no_stack);
    CASE(join_worker_that_waits_for_the_caller);
    CASE(workers_start_early);
    CASE(defer_thread_comes_and_goes);
    CASE(real_time_makes_no_system_call);
    CASE(barrier_ignores_later_callbacks);
    CASE(callback_may_leave_its_handle);
    CASE(cpu_handles_come_and_go);
    CASE(two_threads_fork);
    CASE(first_table_waits_for_a_fork);
    CASE(two_callbacks_fork);
    REQUIRE(!"the case exists");
}
