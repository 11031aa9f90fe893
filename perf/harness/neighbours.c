#include "harness/neighbours.h"

#include "harness/bench.h"

#include <dirent.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { most_own_threads = 16 };

static int own_threads[most_own_threads], own_count;

void bench_mark_own_thread(void) {
    own_threads[__atomic_fetch_add(&own_count, 1, __ATOMIC_RELAXED) % most_own_threads] = gettid();
}

static bool is_helper(int thread) {
    for (int index = 0; index < most_own_threads; index++)
        if (own_threads[index] == thread)
            return false;
    return true;
}

/* Sums one column, counted from 0, of the lines that contain `part`, after any colon. */
static double sum_lines(const char *path, const char *part, int column) {
    FILE *file = fopen(path, "r");
    if (!file)
        bench_fail("cannot read %s", path);
    double sum = 0;
    char *line = NULL;
    for (size_t capacity = 0; getline(&line, &capacity, file) > 0;) {
        char *at = strchr(line, ':') ? strchr(line, ':') + 1 : line;
        for (int skipped = 0; skipped < column; skipped++)
            strtod(at, &at);
        if (strstr(line, part))
            sum += strtod(at, NULL);
    }
    free(line);
    fclose(file);
    return sum;
}

struct bench_disturbance bench_disturbance(int cpu) {
    const int column = bench_kernel_cpu(cpu);
    struct bench_disturbance sum = {sum_lines("/proc/interrupts", "Function call", column) +
                                        sum_lines("/proc/interrupts", "Rescheduling", column),
                                    0, 0};
    DIR *tasks = opendir("/proc/self/task");
    if (!tasks)
        bench_fail("cannot list the threads");
    for (const struct dirent *task; (task = readdir(tasks));) {
        const int thread = atoi(task->d_name);
        if (thread == 0 || !is_helper(thread))
            continue;
        char path[64];
        snprintf(path, sizeof path, "/proc/self/task/%d/status", thread);
        sum.helper_wakeups +=
            sum_lines(path, "voluntary_ctxt", 0) - sum_lines(path, "nonvoluntary_ctxt", 0);
        snprintf(path, sizeof path, "/proc/self/task/%d/schedstat", thread);
        sum.helper_ns += sum_lines(path, "", 0);
    }
    closedir(tasks);
    return sum;
}
