/* A host that reads inline, so the linker copies the published word into it. Its arguments are the
 * reader plugin, that plugin with a library of its own, and the registering plugin. */
#include "actors.h"
#include "plugins.h"

static pthread_barrier_t step;

static void *read_in_each_round(void *plugin) {
    for (int round = 0; round < 5; ++round) {
        pthread_barrier_wait(&step);
        CALL(void, plugin, "plugin_lock");
        pthread_barrier_wait(&step);
        pthread_barrier_wait(&step);
        CALL(void, plugin, "plugin_unlock");
        CALL(void, plugin, "plugin_lock");
        CALL(void, plugin, "plugin_unlock");
        pthread_barrier_wait(&step);
    }
    return NULL;
}

SCENARIO(deeply_bound_plugin_holds_up_grace_periods) {
    void *plugin = load(arguments[0], RTLD_DEEPBIND);
    CALL(void, plugin, "plugin_lock");
    CALL(void, plugin, "plugin_unlock");
    pthread_barrier_init(&step, NULL, 2);
    const pthread_t reader = start(read_in_each_round, plugin);
    for (int round = 0; round < 5; ++round) {
        /* These park the reader, which must then notice a new generation to come back. */
        twophase_synchronize();
        twophase_synchronize();
        pthread_barrier_wait(&step);
        pthread_barrier_wait(&step);
        COMPARE(twophase_synchronize_timeout(5L * millisecond), ==, ETIMEDOUT);
        pthread_barrier_wait(&step);
        pthread_barrier_wait(&step);
    }
    join(reader);
    /* The plugin's copy of the word must move on too, or a counter could match it for ever. */
    CALL(void, plugin, "plugin_lock");
    CALL(void, plugin, "plugin_unlock");
    CHECK(CALL(bool, plugin, "plugin_is_on_fast_path"));
    twophase_synchronize();
    twophase_synchronize();
    CHECK(!CALL(bool, plugin, "plugin_is_on_fast_path"));
}

static void *read_in_plugin(void *plugin) {
    CALL(void, plugin, "plugin_lock");
    CALL(void, plugin, "plugin_unlock");
    return NULL;
}

SCENARIO(second_copy_is_reported) {
    capture_log();
    join(start(read_in_plugin, load(arguments[0], 0)));
    COMPARE(strlen(logged()), ==, 0);
    load(arguments[1], 0);
    CHECK_TEXT(logged(), "two copies of libtwophase are loaded");
    CHECK_TEXT(logged(), "plugin_with_copy");
}

static pthread_mutex_t registry = PTHREAD_MUTEX_INITIALIZER;
static atomic_bool is_in_constructor;

void register_plugin(void) {
    is_in_constructor = true;
    pthread_mutex_lock(&registry);
    pthread_mutex_unlock(&registry);
}

static void *load_registering_plugin(void *unused) {
    (void)unused;
    return load(arguments[2], 0);
}

/* hwloc loads plugins of its own, if any are installed. */
SCENARIO(first_update_beside_a_plugins_constructor) {
    set("HWLOC_HIDE_ERRORS", "1");
    pthread_mutex_lock(&registry);
    const pthread_t loader = start(load_registering_plugin, NULL);
    AWAIT(is_in_constructor);
    queue_some(twophase_domain_default());
    twophase_synchronize();
    twophase_barrier();
    pthread_mutex_unlock(&registry);
    join(loader);
    AWAIT(stats().cpus != 0);
}

/* The loader runs these before any constructor, with the environment not yet in place. */
static void read_first(int count, char **words, char **environment) {
    (void)environment;
    if (count > 1 && strcmp(words[1], "section_before_the_constructor") == 0)
        twophase_read_lock();
}
__attribute__((used, section(".preinit_array"))) static void (*const first)(int, char **,
                                                                            char **) = read_first;

static void *wait_briefly(void *unused) {
    (void)unused;
    return (void *)(intptr_t)twophase_synchronize_timeout(5L * millisecond);
}

SCENARIO(section_before_the_constructor) {
    COMPARE((intptr_t)join(start(wait_briefly, NULL)), ==, ETIMEDOUT);
    twophase_read_unlock();
    twophase_synchronize();
    twophase_read_lock();
    twophase_read_unlock();
    CHECK(CALL(bool, load(arguments[0], 0), "plugin_is_on_fast_path") || !stats().uses_membarrier);
}
