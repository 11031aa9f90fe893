/* Makes every call of one liburcu flavour and prints what it observes. The real liburcu and both
 * of our routes must print the same. The main thread is offline unless a case needs it online. */
#include "support.h"

#include "flavor.h"

#include <errno.h>

enum { producers = 3, per_producer = 2000 };

/* ---- A reader that stays in its section until it is released ---- */

static int reader_inside, reader_released;

static void *read_until_released(void *unused) {
    rcu_register_thread();
    rcu_read_lock();
    rcu_read_lock();
    rcu_read_unlock();
    STORE(reader_inside, 1);
    AWAIT(LOAD(reader_released));
    STORE(reader_inside, 0);
    rcu_read_unlock();
    rcu_unregister_thread();
    return unused;
}

static pthread_t hold_reader(void) {
    STORE(reader_released, 0);
    const pthread_t thread = spawn(read_until_released, NULL);
    AWAIT(LOAD(reader_inside));
    return thread;
}

static void *release_reader_later(void *unused) {
    linger();
    STORE(reader_released, 1);
    return unused;
}

/* ---- Callbacks that record how they ran ---- */

struct probe {
    struct rcu_head head;
    int runs, saw_reader, was_reading, requeues;
    pthread_t thread;
    struct call_rcu_data *handle;
};

static void record(struct rcu_head *head) {
    struct probe *probe = caa_container_of(head, struct probe, head);
    probe->saw_reader = LOAD(reader_inside);
    probe->was_reading = rcu_read_ongoing() != 0;
    probe->thread = pthread_self();
    rcu_read_lock();
    probe->handle = get_call_rcu_data();
    rcu_read_unlock();
    if (probe->requeues-- > 0) {
        synchronize_rcu();
        call_rcu(head, record);
    }
    ADD(probe->runs, 1);
}

static void queue(struct rcu_head *head, void (*fn)(struct rcu_head *)) {
    rcu_thread_online();
    call_rcu(head, fn);
    rcu_thread_offline();
}

static void queue_probe(struct probe *probe, int requeues) {
    memset(probe, 0, sizeof *probe);
    probe->requeues = requeues;
    queue(&probe->head, record);
}

/* ---- The cases ---- */

static void readers(void) {
    EXPECT(sizeof(struct rcu_head) / sizeof(void *), 2);
    EXPECT(rcu_read_ongoing() != 0, 0);
    rcu_register_thread();
    EXPECT(rcu_read_ongoing() != 0, is_qsbr);
    rcu_read_lock();
    rcu_read_lock();
    rcu_read_unlock();
    EXPECT(rcu_read_ongoing() != 0, 1);
    rcu_read_unlock();
    synchronize_rcu();
    EXPECT(rcu_read_ongoing() != 0, is_qsbr);
    rcu_thread_offline();
    synchronize_rcu();
    rcu_barrier();
    EXPECT(rcu_read_ongoing() != 0, 0);
    rcu_quiescent_state();
    EXPECT(rcu_read_ongoing() != 0, is_qsbr);
    rcu_unregister_thread();
    EXPECT(rcu_read_ongoing() != 0, 0);
    rcu_register_thread();
    rcu_thread_offline();
}

static int synchronized;

static void *synchronize_once(void *unused) {
    synchronize_rcu();
    STORE(synchronized, 1);
    return unused;
}

static void quiescent_states(void) {
    rcu_thread_online();
    const pthread_t waiter = spawn(synchronize_once, NULL);
    if (is_qsbr) {
        linger();
        EXPECT(LOAD(synchronized), 0);
    }
    AWAIT((rcu_quiescent_state(), LOAD(synchronized)));
    rcu_thread_offline();
    join(waiter);
}

static void pointers(void) {
    static int one = 1, two = 2;
    static int *shared;
    rcu_assign_pointer(shared, &one);
    EXPECT(*rcu_dereference(shared), 1);
    EXPECT(*rcu_xchg_pointer(&shared, &two), 1);
    EXPECT(*rcu_cmpxchg_pointer(&shared, &one, &one), 2);
    EXPECT(*shared, 2);
    EXPECT(*rcu_cmpxchg_pointer(&shared, &two, &one), 2);
    EXPECT(*shared, 1);
    rcu_set_pointer(&shared, NULL);
    EXPECT(shared == NULL, 1);

    void *slot = NULL;
    EXPECT(rcu_set_pointer_sym(&slot, &one) == &one, 1);
    EXPECT(rcu_xchg_pointer_sym(&slot, &two) == &one, 1);
    EXPECT(rcu_cmpxchg_pointer_sym(&slot, &two, &one) == &two, 1);
    EXPECT(rcu_dereference_sym(slot) == &one, 1);
#ifdef FLAVOR_BP
    urcu_bp_set_pointer(&shared, &one);
    EXPECT(*urcu_bp_xchg_pointer(&shared, &two), 1);
    EXPECT(*urcu_bp_cmpxchg_pointer(&shared, &two, &one), 2);
    EXPECT(*urcu_bp_dereference(shared), 1);
#endif

    /* These come with the flavour's header. */
    struct cds_wfcq_head head;
    struct cds_wfcq_tail tail;
    cds_wfcq_init(&head, &tail);
    EXPECT(tail.p == &head.node, 1);
    EXPECT(uatomic_add_return(&two, 3), 5);
}

static void waits_for_reader(void (*wait)(void)) {
    struct probe probe;
    const pthread_t reader = hold_reader();
    queue_probe(&probe, 0);
    const pthread_t releaser = spawn(release_reader_later, NULL);
    rcu_thread_online();
    wait();
    EXPECT(LOAD(reader_inside), 0);
    rcu_barrier();
    EXPECT(rcu_read_ongoing() != 0, is_qsbr);
    rcu_thread_offline();
    EXPECT(probe.runs, 1);
    EXPECT(probe.saw_reader, 0);
    join(reader);
    join(releaser);
}

static void callbacks(void) {
    struct probe probe;
    queue_probe(&probe, 2);
    AWAIT(LOAD(probe.runs) == 3);
    EXPECT(probe.was_reading, is_qsbr);
    EXPECT(probe.handle == get_default_call_rcu_data(), 1);
    EXPECT(pthread_equal(probe.thread, get_call_rcu_thread(probe.handle)) != 0, 1);
    EXPECT(pthread_equal(probe.thread, pthread_self()), 0);
}

/* The producers number their callbacks under a lock. The callbacks take none. */
static struct rcu_head numbered[producers * per_producer];
static pthread_mutex_t numbering = PTHREAD_MUTEX_INITIALIZER;
static int queued, ran, misplaced;

static void check_place(struct rcu_head *head) {
    misplaced += head != &numbered[ran++];
}

static void *produce(void *handle) {
    rcu_register_thread();
    rcu_thread_offline();
    set_thread_call_rcu_data((struct call_rcu_data *)handle);
    for (int i = 0; i < per_producer; i++) {
        pthread_mutex_lock(&numbering);
        queue(&numbered[queued++], check_place);
        pthread_mutex_unlock(&numbering);
        if (i % 500 == 0)
            rcu_barrier();
    }
    set_thread_call_rcu_data(NULL);
    rcu_unregister_thread();
    return NULL;
}

static void serial_and_in_order(struct call_rcu_data *handle) {
    pthread_t threads[producers];
    queued = ran = misplaced = 0;
    for (int i = 0; i < producers; i++)
        threads[i] = spawn(produce, handle);
    for (int i = 0; i < producers; i++)
        join(threads[i]);
    call_rcu_data_free(handle);
    rcu_barrier();
    EXPECT(ran, producers * per_producer);
    EXPECT(misplaced, 0);
}

static void thread_handle(int cpu) {
    struct probe probe;
    struct call_rcu_data *handle = create_call_rcu_data(0, cpu);
    EXPECT(get_thread_call_rcu_data() == NULL, 1);
    set_thread_call_rcu_data(handle);
    EXPECT(get_thread_call_rcu_data() == handle, 1);
    EXPECT(get_call_rcu_data() == handle, 1);
    queue_probe(&probe, 1);
    AWAIT(LOAD(probe.runs) == 2);
    EXPECT(probe.handle == handle, 1);
    EXPECT(pthread_equal(probe.thread, get_call_rcu_thread(handle)) != 0, 1);
    set_thread_call_rcu_data(NULL);
    EXPECT(get_call_rcu_data() == get_default_call_rcu_data(), 1);
    call_rcu_data_free(handle);
    /* Later releases of liburcu have joined it already. */
    if (strcmp(getenv("URCU_TEST_RUNTIME"), "twophase") == 0)
        join(probe.thread);
    call_rcu_data_free(get_default_call_rcu_data());
}

static void cpu_handles(int cpu) {
    struct probe probe;
    struct call_rcu_data *handle = create_call_rcu_data(0, -1);
    EXPECT(get_cpu_call_rcu_data(cpu) == NULL, 1);
    EXPECT(set_cpu_call_rcu_data(-1, handle), -EINVAL);
    EXPECT(set_cpu_call_rcu_data(1 << 20, handle), -EINVAL);
    EXPECT(errno, EINVAL);
    EXPECT(set_cpu_call_rcu_data(cpu, handle), 0);
    EXPECT(set_cpu_call_rcu_data(cpu, handle), -EEXIST);
    EXPECT(get_cpu_call_rcu_data(1 << 20) == NULL, 1);
    EXPECT(create_all_cpu_call_rcu_data(0), 0);
    EXPECT(get_cpu_call_rcu_data(cpu) == handle, 1);
    EXPECT(get_cpu_call_rcu_data(0) != NULL, 1);
    queue_probe(&probe, 0);
    rcu_barrier();
    EXPECT(probe.runs, 1);
    EXPECT(probe.handle != get_default_call_rcu_data(), 1);
    EXPECT(set_cpu_call_rcu_data(cpu, NULL), 0);
    synchronize_rcu();
    call_rcu_data_free(handle);

    queue_probe(&probe, 0);
    free_all_cpu_call_rcu_data();
    rcu_barrier();
    EXPECT(probe.runs, 1);
    EXPECT(get_cpu_call_rcu_data(0) == NULL, 1);
}

static void check_deferred(void *head) {
    misplaced += LOAD(reader_inside);
    check_place((struct rcu_head *)head);
}

static void deferring(void (*wait)(void)) {
    ran = misplaced = 0;
    const pthread_t reader = hold_reader();
    for (int i = 0; i < 100; i++)
        (i % 2 ? defer_rcu : rcu_flavor.update_defer_rcu)(check_deferred, &numbered[i]);
    const pthread_t releaser = spawn(release_reader_later, NULL);
    wait();
    EXPECT(ran, 100);
    EXPECT(misplaced, 0);
    join(reader);
    join(releaser);
}

static void flavor_table(void) {
    struct probe probe;
    memset(&probe, 0, sizeof probe);
    rcu_flavor.unregister_thread();
    rcu_flavor.register_thread();
    rcu_flavor.read_quiescent_state();
    rcu_flavor.read_lock();
    EXPECT(rcu_read_ongoing() != 0, 1);
    rcu_flavor.update_call_rcu(&probe.head, record);
    rcu_flavor.read_unlock();
    rcu_flavor.thread_offline();
    EXPECT(rcu_flavor.read_ongoing() != 0, 0);
    rcu_flavor.thread_online();
    EXPECT(rcu_flavor.read_ongoing() != 0, is_qsbr);
    rcu_flavor.barrier();
    rcu_thread_offline();
    EXPECT(probe.runs, 1);
}

static void count_before(void *calls) {
    *(int *)calls += 100;
}
static void count_parent(void *calls) {
    *(int *)calls += 10;
}
static void count_child(void *calls) {
    *(int *)calls += 1;
}

static void forking(void) {
    int hook_calls = 0;
    struct urcu_atfork hooks = {count_before, count_parent, count_child, &hook_calls};
    struct probe on_default, on_handle;
    struct call_rcu_data *handle = create_call_rcu_data(0, -1);
    rcu_flavor.register_rculfhash_atfork(&hooks);

    call_rcu_before_fork();
    queue_probe(&on_default, 0);
    set_thread_call_rcu_data(handle);
    queue_probe(&on_handle, 0);
    linger();
    EXPECT(LOAD(on_default.runs) + LOAD(on_handle.runs), 0);
    const pid_t child = finish_fork();
    if (child != 0)
        EXPECT(status_of(child), 0);

    EXPECT(hook_calls, child == 0 ? 101 : 110);
    EXPECT(get_thread_call_rcu_data() == NULL, child == 0);
    AWAIT(LOAD(on_default.runs) + LOAD(on_handle.runs) == 2);
    waits_for_reader(rcu_barrier);
    if (child == 0)
        _exit(0);
    /* liburcu 0.15 aborts on this call. */
    if (strcmp(getenv("URCU_TEST_RUNTIME"), "twophase") == 0)
        rcu_flavor.unregister_rculfhash_atfork(&hooks);
    set_thread_call_rcu_data(NULL);
    call_rcu_data_free(handle);
}

int main(void) {
    require_expected_runtime();
#ifndef FLAVOR_QSBR
    rcu_init();
#endif
    readers();
    quiescent_states();
    pointers();
    waits_for_reader(synchronize_rcu);
    waits_for_reader(rcu_flavor.update_synchronize_rcu);
    waits_for_reader(rcu_barrier);
    callbacks();
    serial_and_in_order(NULL);
    serial_and_in_order(create_call_rcu_data(0, -1));
    serial_and_in_order(create_call_rcu_data(URCU_CALL_RCU_RT, -1));
    thread_handle(sched_getcpu());
    cpu_handles(sched_getcpu());
    EXPECT(rcu_defer_register_thread(), 0);
    deferring(rcu_defer_barrier);
    deferring(rcu_defer_barrier_thread);
    deferring(rcu_defer_unregister_thread);
    flavor_table();
    if (can_fork())
        forking();
    rcu_unregister_thread();
    return 0;
}
