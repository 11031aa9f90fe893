/* A host that gets the library only with a plugin. Its arguments are the reader plugin and the
 * container plugin. */
#include "plugins.h"

static void *plugin;

static void *expect_fast_path(void *unused) {
    CALL(void, plugin, "plugin_lock");
    CALL(void, plugin, "plugin_unlock");
    CHECK(CALL(bool, plugin, "plugin_is_on_fast_path"));
    return unused;
}

SCENARIO(late_key_leaves_the_fast_path) {
    pthread_key_t key;
    for (int count = 0; count < 40; ++count)
        CHECK(pthread_key_create(&key, NULL) == 0);
    plugin = load(arguments[0], 0);
    join(start(expect_fast_path, NULL));
    expect_fast_path(NULL);
}

static void queue_in_plugin(void) {
    CALL(void, plugin, "plugin_queue");
}

static void expect_second_call(void) {
    COMPARE(CALL(int, plugin, "plugin_count_calls"), ==, 2);
}

SCENARIO(older_fork_handler_queues_work) {
    pthread_atfork(NULL, NULL, queue_in_plugin);
    plugin = load(arguments[0], 0);
    queue_in_plugin();
    COMPARE(CALL(int, plugin, "plugin_count_calls"), ==, 1);
    errors_of(expect_second_call);
}

static atomic_int living_values;

static void use_and_unload_containers(void) {
    void *containers = load(arguments[1], 0);
    ((void (*)(atomic_int *))find(containers, "plugin_fill"))(&living_values);
    COMPARE(living_values, >, 0);
    CHECK(dlclose(containers) == 0);
    CHECK(dlopen(arguments[1], RTLD_NOW | RTLD_NOLOAD) == NULL);
}

SCENARIO(dlclose_destroys_a_plugins_values) {
    for (int round = 0; round < 50; ++round) {
        use_and_unload_containers();
        COMPARE(living_values, ==, 0);
    }
}

static pthread_barrier_t step;

static void *read_until_told(void *unused) {
    CALL(void, plugin, "plugin_lock");
    void (*unlock)(void) = find(plugin, "plugin_unlock");
    pthread_barrier_wait(&step);
    pthread_barrier_wait(&step);
    unlock();
    return unused;
}

static void unload_beside_a_reader(void) {
    plugin = load(arguments[0], 0);
    pthread_barrier_init(&step, NULL, 2);
    const pthread_t reader = start(read_until_told, NULL);
    pthread_barrier_wait(&step);
    use_and_unload_containers();
    const int leaked = living_values;
    COMPARE(leaked, >, 0);
    pthread_barrier_wait(&step);
    join(reader);
    /* Their code is gone, so nothing may destroy them now. */
    CALL(int, plugin, "plugin_count_calls");
    COMPARE(living_values, ==, leaked);
}

SCENARIO(dlclose_leaks_beside_a_stuck_reader) {
    COMPARE(occurrences(errors_of(unload_beside_a_reader), "at dlclose, because a reader is stuck"),
            ==, 1);
}
