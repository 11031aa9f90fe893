/* What the liburcu test programs share. Each is plain liburcu code, valid as C and as C++, and is
 * built both against the real library and against ours. */
#ifndef TWOPHASE_TEST_URCU_SUPPORT_H
#define TWOPHASE_TEST_URCU_SUPPORT_H

#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define REQUIRE(condition)                                                                         \
    ((condition)                                                                                   \
         ? (void)0                                                                                 \
         : (fprintf(stderr, "%s:%d: failed: %s\n", __FILE__, __LINE__, #condition), _exit(1)))

/* Also prints the value, for the comparison of one run with another. */
#define EXPECT(expression, expected)                                                               \
    do {                                                                                           \
        const long value = (long)(expression);                                                     \
        printf("%s: %s = %ld\n", __func__, #expression, value);                                    \
        fflush(stdout);                                                                            \
        REQUIRE(value == (long)(expected));                                                        \
    } while (0)

#define LOAD(variable) __atomic_load_n(&(variable), __ATOMIC_SEQ_CST)
#define STORE(variable, value) __atomic_store_n(&(variable), value, __ATOMIC_SEQ_CST)
#define ADD(variable, amount) __atomic_add_fetch(&(variable), amount, __ATOMIC_SEQ_CST)
#define AWAIT(condition)                                                                           \
    while (!(condition))                                                                           \
    usleep(100)

/* In a main whose first argument names the case. */
#define CASE(name)                                                                                 \
    if (strcmp(argv[1], #name) == 0)                                                               \
    return name(), 0

/* Gives something that must not happen the time to happen. */
static inline void linger(void) {
    usleep(20000);
}

static inline pthread_t spawn(void *(*body)(void *), void *argument) {
    pthread_t thread;
    REQUIRE(pthread_create(&thread, NULL, body, argument) == 0);
    return thread;
}

static inline void join(pthread_t thread) {
    REQUIRE(pthread_join(thread, NULL) == 0);
}

static inline int status_of(pid_t child) {
    int status = 0;
    REQUIRE(child > 0 && waitpid(child, &status, 0) == child);
    return status;
}

/* ThreadSanitizer cannot start a thread in the child of a threaded process. */
static inline int can_fork(void) {
    return getenv("URCU_TEST_NO_FORK") == NULL;
}

/* A drop-in that the loader passed over would pass every test. */
static inline void require_expected_runtime(void) {
    const char *expected = getenv("URCU_TEST_RUNTIME");
    char line[4096];
    int ours = 0;
    FILE *maps = fopen("/proc/self/maps", "r");
    REQUIRE(maps != NULL && expected != NULL);
    while (fgets(line, sizeof line, maps) != NULL)
        ours |= strstr(line, "/libtwophase-urcu.so") != NULL;
    fclose(maps);
    REQUIRE(strcmp(expected, ours ? "twophase" : "liburcu") == 0);
}

#endif
