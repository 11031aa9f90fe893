/* A host that is not linked to the library. Its arguments are the library and the plugin. */
#include "interpose.h"

#include <dlfcn.h>
#include <signal.h>

static void *load(const char *path) {
    void *handle = dlopen(path, RTLD_NOW);
    if (handle == NULL)
        fail(__FILE__, __LINE__, "%s", dlerror());
    return handle;
}

static void call(void *handle, const char *name) {
    void (*function)(void) = dlsym(handle, name);
    CHECK(function != NULL);
    function();
}

static void *plugin;
static pthread_barrier_t step;
enum { loads = 2000 };

static void *work_in_each_load(void *unused) {
    for (int round = 0; round <= loads; ++round) {
        pthread_barrier_wait(&step);
        if (round < loads)
            call(plugin, "plugin_work");
        pthread_barrier_wait(&step);
    }
    return unused;
}

/* The thread is older than the first load, and exits after the last handle is closed. */
SCENARIO(plugin_is_loaded_thousands_of_times) {
    CHECK(dlsym(RTLD_DEFAULT, "twophase_version") == NULL);
    pthread_barrier_init(&step, NULL, 2);
    const pthread_t veteran = start(work_in_each_load, NULL);
    long before = 0;
    for (int round = 0; round < loads; ++round) {
        before = round == 100 ? resident_kib() : before;
        plugin = load(arguments[1]);
        pthread_barrier_wait(&step);
        pthread_barrier_wait(&step);
        if (round % 50 == 0)
            call(plugin, "twophase_synchronize");
        CHECK(dlclose(plugin) == 0);
    }
    CHECK(dlopen(arguments[1], RTLD_NOW | RTLD_NOLOAD) == NULL);
    COMPARE(resident_kib() - before, <, 1024);
    pthread_barrier_wait(&step);
    pthread_barrier_wait(&step);
    join(veteran);
}

SCENARIO(library_is_loaded_thousands_of_times) {
    for (int round = 0; round < loads; ++round) {
        void *library = load(arguments[0]);
        call(library, "twophase_read_lock");
        call(library, "twophase_read_unlock");
        call(library, "twophase_synchronize");
        int (*start_up)(void) = dlsym(library, "twophase_init");
        int (*shut_down)(void) = dlsym(library, "twophase_shutdown");
        CHECK(round % 10 != 0 || (start_up() == 0 && shut_down() == 0));
        CHECK(dlclose(library) == 0);
    }
    AWAIT(threads_named("", NULL) == 1);
    pthread_key_t key;
    CHECK(pthread_key_create(&key, NULL) == 0 && key < 32);
    const pid_t child = fork();
    if (child == 0)
        exit(0);
    expect_success(child);
}

static void (*lock)(void), (*unlock)(void);
static int (*wait_for)(uint64_t);

static void lock_in_handler(int signal) {
    (void)signal;
    lock();
}

enum { in_handler = 1, leaves_open = 2 };

static void *read_then_exit(void *variant) {
    if ((intptr_t)variant & in_handler)
        raise_inside_malloc(SIGUSR1);
    else
        lock();
    pthread_barrier_wait(&step);
    pthread_barrier_wait(&step);
    if (!((intptr_t)variant & leaves_open))
        unlock();
    return NULL;
}

static void read_on_passing_threads(void) {
    plugin = load(arguments[1]);
    lock = dlsym(plugin, "plugin_lock");
    unlock = dlsym(plugin, "plugin_unlock");
    wait_for = dlsym(plugin, "twophase_synchronize_timeout");
    call(plugin, "twophase_barrier");
    signal(SIGUSR1, lock_in_handler);
    pthread_barrier_init(&step, NULL, 2);
    long before = 0;
    for (intptr_t round = 0; round < 4000; ++round) {
        before = round == 100 ? resident_kib() : before;
        const pthread_t reader = start(read_then_exit, (void *)(round < 8 ? round : in_handler));
        pthread_barrier_wait(&step);
        COMPARE(wait_for(0), ==, ETIMEDOUT);
        pthread_barrier_wait(&step);
        join(reader);
        COMPARE(wait_for(UINT64_MAX), ==, 0);
    }
    COMPARE(resident_kib() - before, <, 1024);
}

/* glibc allocates to store the value of any key past the first 32, which a handler must not. */
static void load_after_taking_keys(int count) {
    pthread_key_t key;
    while (count-- > 0 && pthread_key_create(&key, NULL) == 0) {
    }
    COMPARE(occurrences(errors_of(read_on_passing_threads), "inside a read section"), ==, 4);
}

SCENARIO(loaded_after_40_keys_are_taken) {
    load_after_taking_keys(40);
}

SCENARIO(loaded_after_all_keys_are_taken) {
    load_after_taking_keys(1 << 20);
}
