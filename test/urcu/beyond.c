/* What liburcu 0.13 cannot be compared on: polling, the ties to libtwophase's own calls, cases in
 * which liburcu hangs, and misuse. The argument names the case. */
#include "support.h"

#include <dlfcn.h>
#include <errno.h>
#include <signal.h>
#include <sys/resource.h>
#include <urcu/urcu-bp.h>
#include <urcu/urcu-memb.h>
#include <urcu/urcu-qsbr.h>

static struct rcu_head heads[4000];
static int ran;

/* The heads must run in the order of the array. */
static void count(struct rcu_head *head) {
    REQUIRE(head == &heads[ADD(ran, 1) - 1]);
}

struct polling {
    struct urcu_gp_poll_state (*start)(void);
    bool (*done)(struct urcu_gp_poll_state);
};

static void poll_with(const struct rcu_flavor_struct *flavor, struct polling polling) {
    flavor->register_thread();
    flavor->read_lock();
    const struct urcu_gp_poll_state state = polling.start();
    linger();
    REQUIRE(!polling.done(state));
    flavor->read_unlock();
    flavor->unregister_thread();
    AWAIT(polling.done(state));
}

static void polling_rebuilt(void) {
    poll_with(&urcu_memb_flavor, (struct polling){urcu_memb_start_poll_synchronize_rcu,
                                                  urcu_memb_poll_state_synchronize_rcu});
    poll_with(&urcu_qsbr_flavor, (struct polling){urcu_qsbr_start_poll_synchronize_rcu,
                                                  urcu_qsbr_poll_state_synchronize_rcu});
    poll_with(&urcu_bp_flavor, (struct polling){urcu_bp_start_poll_synchronize_rcu,
                                                urcu_bp_poll_state_synchronize_rcu});
}

static void *drop_in_symbol(const char *flavor, const char *name) {
    char text[80];
    snprintf(text, sizeof text, "liburcu-%s.so.8", flavor);
    void *library = dlopen(text, RTLD_NOW);
    snprintf(text, sizeof text, "urcu_%s_%s", flavor, name);
    void *symbol = library != NULL ? dlsym(library, text) : NULL;
    REQUIRE(symbol != NULL);
    return symbol;
}

/* The readers are this program's, so this also shows that the two routes share their state. */
static void polling_drop_in(void) {
    const char *const names[] = {"memb", "qsbr", "bp"};
    const struct rcu_flavor_struct *const flavors[] = {&urcu_memb_flavor, &urcu_qsbr_flavor,
                                                       &urcu_bp_flavor};
    for (int i = 0; i < 3; i++) {
        void *const symbols[] = {drop_in_symbol(names[i], "start_poll_synchronize_rcu"),
                                 drop_in_symbol(names[i], "poll_state_synchronize_rcu")};
        struct polling polling;
        memcpy(&polling, symbols, sizeof polling);
        poll_with(flavors[i], polling);
        /* liburcu 0.14 put these two after the table's first 14 entries. */
        memcpy(&polling, (void **)drop_in_symbol(names[i], "flavor") + 14, sizeof polling);
        poll_with(flavors[i], polling);
    }
}

static void native_calls(void) {
    urcu_memb_read_lock();
    REQUIRE(twophase_synchronize_timeout(0) == EDEADLK);
    urcu_memb_read_unlock();

    twophase_thread_online();
    urcu_memb_call_rcu(&heads[0], count);
    linger();
    REQUIRE(LOAD(ran) == 0);
    urcu_memb_barrier();
    REQUIRE(ran == 1 && twophase_read_held());
    twophase_thread_offline();

    urcu_qsbr_register_thread();
    REQUIRE(twophase_domain_read_held(twophase_urcu_qsbr_domain));
    urcu_qsbr_unregister_thread();

    REQUIRE(twophase_shutdown() == 0);
    urcu_bp_call_rcu(&heads[1], count);
    urcu_bp_barrier();
    REQUIRE(ran == 2);
}

static void count_with_signals_blocked(struct rcu_head *head) {
    sigset_t blocked;
    REQUIRE(pthread_sigmask(SIG_SETMASK, NULL, &blocked) == 0 && sigismember(&blocked, SIGTERM));
    count(head);
}

static void worker_thread(void) {
    const int cpu = sched_getcpu();
    struct call_rcu_data *handle = urcu_memb_create_call_rcu_data(0, cpu);
    urcu_memb_set_thread_call_rcu_data(handle);
    urcu_memb_call_rcu(&heads[0], count_with_signals_blocked);
    urcu_memb_barrier();
    cpu_set_t cpus;
    const pthread_t thread = urcu_memb_get_call_rcu_thread(handle);
    REQUIRE(pthread_getaffinity_np(thread, sizeof cpus, &cpus) == 0);
    REQUIRE(ran == 1 && CPU_COUNT(&cpus) == 1 && CPU_ISSET(cpu, &cpus));
    urcu_memb_call_rcu_data_free(handle);
    join(thread);
}

static void free_while_reading(void) {
    struct call_rcu_data *handle = urcu_qsbr_create_call_rcu_data(0, -1);
    urcu_qsbr_register_thread();
    urcu_qsbr_set_thread_call_rcu_data(handle);
    urcu_qsbr_call_rcu(&heads[0], count);
    linger();
    urcu_qsbr_call_rcu(&heads[1], count);
    urcu_qsbr_call_rcu_data_free(handle);
    urcu_qsbr_call_rcu(&heads[2], count);
    linger();
    REQUIRE(LOAD(ran) == 0);
    urcu_qsbr_barrier();
    REQUIRE(ran == 3);
}

static int queued;

static void *check_barriers(void *unused) {
    for (int before = 0; before < (int)(sizeof heads / sizeof *heads);) {
        before = LOAD(queued);
        urcu_memb_barrier();
        REQUIRE(LOAD(ran) >= before);
    }
    return unused;
}

static void count_in_any_order(struct rcu_head *head) {
    (void)head;
    sched_yield();
    ADD(ran, 1);
}

/* A barrier must follow callbacks that move from a freed handle to the default one. */
static void free_during_barriers(void) {
    const pthread_t checker = spawn(check_barriers, NULL);
    while (queued < (int)(sizeof heads / sizeof *heads)) {
        struct call_rcu_data *handle = urcu_memb_create_call_rcu_data(0, -1);
        urcu_memb_set_thread_call_rcu_data(handle);
        urcu_memb_read_lock();
        for (int i = 0; i < 20; i++) {
            urcu_memb_call_rcu(&heads[queued], count_in_any_order);
            ADD(queued, 1);
        }
        usleep(200);
        urcu_memb_call_rcu_data_free(handle);
        urcu_memb_read_unlock();
    }
    join(checker);
}

/* The thread is online throughout, so the first callback's batch is waiting at the fork. */
static void fork_with_pending_work(int hook_calls) {
    urcu_qsbr_register_thread();
    urcu_qsbr_call_rcu(&heads[0], count);
    linger();
    urcu_qsbr_call_rcu(&heads[1], count);
    for (int i = 0; i < hook_calls; i++)
        urcu_qsbr_call_rcu_before_fork();
    const pid_t child = fork();
    if (child == 0 && hook_calls == 0)
        ran = 2;
    urcu_qsbr_call_rcu(&heads[2], count);
    for (int i = 0; i < hook_calls; i++)
        (child == 0 ? urcu_qsbr_call_rcu_after_fork_child : urcu_qsbr_call_rcu_after_fork_parent)();
    linger();
    REQUIRE(LOAD(ran) == (child == 0 && hook_calls == 0 ? 2 : 0));
    urcu_qsbr_barrier();
    REQUIRE(ran == 3);
    if (child == 0)
        _exit(0);
    REQUIRE(status_of(child) == 0);
}

static void fork_without_hooks(void) {
    fork_with_pending_work(0);
}

static void fork_with_nested_hooks(void) {
    fork_with_pending_work(2);
}

static void fork_with_atfork_hooks(void) {
    REQUIRE(pthread_atfork(urcu_memb_call_rcu_before_fork, urcu_memb_call_rcu_after_fork_parent,
                           urcu_memb_call_rcu_after_fork_child) == 0);
    for (int i = 0; i < 20; i++) {
        urcu_memb_call_rcu(&heads[i], count);
        const pid_t child = fork();
        urcu_memb_barrier();
        REQUIRE(ran == i + 1);
        if (child == 0)
            _exit(0);
        REQUIRE(status_of(child) == 0);
    }
}

static pid_t callbacks_child = -1;

static void exit_with_count(struct rcu_head *head) {
    (void)head;
    _exit(LOAD(ran));
}

static void fork_and_return(struct rcu_head *head) {
    callbacks_child = fork();
    if (callbacks_child == 0)
        urcu_memb_call_rcu(head, exit_with_count);
}

/* The rest of the batch runs in the parent only. */
static void fork_in_a_callback(void) {
    static struct rcu_head forking;
    urcu_memb_read_lock();
    urcu_memb_call_rcu(&heads[0], count);
    linger();
    urcu_memb_call_rcu(&forking, fork_and_return);
    urcu_memb_call_rcu(&heads[1], count);
    urcu_memb_read_unlock();
    urcu_memb_barrier();
    const int status = status_of(callbacks_child);
    REQUIRE(ran == 2 && WIFEXITED(status) && WEXITSTATUS(status) == 1);
}

static void no_threads(void) {
    pthread_attr_t usual, impossible;
    REQUIRE(pthread_getattr_default_np(&usual) == 0 && pthread_attr_init(&impossible) == 0);
    REQUIRE(pthread_attr_setstacksize(&impossible, (size_t)1 << 60) == 0);
    REQUIRE(pthread_setattr_default_np(&impossible) == 0);
    REQUIRE(urcu_memb_create_call_rcu_data(0, -1) == NULL);
    REQUIRE(urcu_memb_create_all_cpu_call_rcu_data(0) < 0);
    urcu_memb_call_rcu(&heads[0], count);
    REQUIRE(pthread_setattr_default_np(&usual) == 0);
    urcu_memb_barrier();
    REQUIRE(ran == 1);
}

static void barrier_in_reader(void) {
    urcu_memb_read_lock();
    urcu_memb_call_rcu(&heads[0], count);
    urcu_memb_barrier();
    REQUIRE(LOAD(ran) == 0 && urcu_memb_read_ongoing());
    urcu_memb_read_unlock();
}

static void call_barrier(struct rcu_head *head) {
    (void)head;
    urcu_memb_barrier();
}

static void barrier_in_callback(void) {
    urcu_memb_call_rcu(&heads[0], call_barrier);
    urcu_memb_barrier();
}

static void foreign_handle(void) {
    urcu_memb_set_thread_call_rcu_data(urcu_bp_get_default_call_rcu_data());
}

static void double_free(void) {
    struct call_rcu_data *handle = urcu_memb_create_call_rcu_data(0, -1);
    urcu_memb_call_rcu_data_free(handle);
    urcu_memb_call_rcu_data_free(handle);
}

int main(int argc, char **argv) {
    const struct rlimit no_core = {0, 0};
    REQUIRE(argc == 2 && setrlimit(RLIMIT_CORE, &no_core) == 0);
    CASE(polling_rebuilt);
    CASE(polling_drop_in);
    CASE(native_calls);
    CASE(worker_thread);
    CASE(free_while_reading);
    CASE(free_during_barriers);
    CASE(fork_without_hooks);
    CASE(fork_with_nested_hooks);
    CASE(fork_with_atfork_hooks);
    CASE(fork_in_a_callback);
    CASE(no_threads);
    CASE(barrier_in_reader);
    CASE(barrier_in_callback);
    CASE(foreign_handle);
    CASE(double_free);
    REQUIRE(!"the case exists");
}
