/* A program of named scenarios: `PROGRAM NAME` runs one, in a process of its own.
 *
 * The library reads the environment at its first use, so a scenario may begin with `set`. A wait
 * has no time limit of its own: a hang ends in Meson's timeout. Nothing here needs the library. */
#pragma once

#include <errno.h>
#include <pthread.h>
#ifndef __cplusplus
#include <stdatomic.h>
#endif
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/types.h>
#include <unistd.h>

#define SCENARIO(name)                                                                             \
    static void name(void);                                                                        \
    __attribute__((constructor)) static void add_##name(void) {                                    \
        add_scenario(#name, name);                                                                 \
    }                                                                                              \
    static void name(void)

#define CHECK(condition) ((condition) ? (void)0 : fail(__FILE__, __LINE__, "%s", #condition))
#define COMPARE(left, relation, right)                                                             \
    do {                                                                                           \
        const long long left_ = (long long)(left), right_ = (long long)(right);                    \
        if (!(left_ relation right_))                                                              \
            fail(__FILE__, __LINE__, "%s %s %s, with %lld and %lld", #left, #relation, #right,     \
                 left_, right_);                                                                   \
    } while (0)
#define CHECK_TEXT(text, part)                                                                     \
    (strstr(text, part) ? (void)0 : fail(__FILE__, __LINE__, "no '%s' in:\n%s", part, text))
#define AWAIT(condition)                                                                           \
    while (!(condition))                                                                           \
    nap(100)
#define LENGTH(array) (sizeof(array) / sizeof(__typeof__(*(array))))

void add_scenario(const char *name, void (*run)(void));
__attribute__((noreturn, format(printf, 3, 4))) void fail(const char *file, int line,
                                                          const char *format, ...);
__attribute__((noreturn)) void skip(const char *reason);

/* What follows the scenario's name on the command line. */
extern char **arguments;

void set(const char *variable, const char *value);
void nap(long microseconds);
uint64_t now_ns(void);
/* Valid until this thread's next call. */
__attribute__((format(printf, 1, 2))) const char *text_of(const char *format, ...);
int occurrences(const char *text, const char *part);

pthread_t start(void *(*run)(void *), void *argument);
void *join(pthread_t thread);

/* Reads /proc/self/task/THREAD/FILE. Empty if the thread is gone; valid as text_of is. */
const char *task_file(pid_t thread, const char *file);
/* The number after `label` in the thread's status file. */
unsigned long long task_status(pid_t thread, const char *label, int base);
/* Gives how many threads have a name that starts with `prefix`, and their ids if `ids` is set. */
enum { most_listed_threads = 64 };
int threads_named(const char *prefix, pid_t ids[most_listed_threads]);
long resident_kib(void);

/* Waits for the child, which must have exited with 0. */
void expect_success(pid_t child);

struct outcome {
    int status;
    char errors[16384];
};
/* Runs `body` and then exit(0) in a forked child, and collects its standard error. */
struct outcome in_child(void (*body)(void));
/* The same for a child that must succeed. Valid until the next call. */
const char *errors_of(void (*body)(void));
