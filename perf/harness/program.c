/* A benchmark program's command line and output. */
#include "harness/bench.h"

#include <dlfcn.h>
#include <errno.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { most_workloads = 64, most_options = 16 };

static struct {
    const char *name;
    void (*run)(void);
} workloads[most_workloads];
static int workload_count;

static struct {
    const char *name;
    double value;
    bool used;
} options[most_options];
static int option_count;

void bench_fail(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    fprintf(stderr, "%s: ", program_invocation_short_name);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    _Exit(2);
}

void bench_register(const char *name, void (*workload)(void)) {
    if (workload_count == most_workloads)
        bench_fail("more than %d workloads", most_workloads);
    workloads[workload_count].name = name;
    workloads[workload_count++].run = workload;
}

static void parse_option(char *argument) {
    char *equals = strchr(argument, '='), *end = NULL;
    const double value = equals ? strtod(equals + 1, &end) : 0;
    if (!equals || end == equals + 1 || *end || !isfinite(value) || value < 0)
        bench_fail("'%s' is not NAME=NUMBER with a number of 0 or more", argument);
    if (option_count == most_options)
        bench_fail("more than %d options", most_options);
    *equals = '\0';
    options[option_count].name = argument;
    options[option_count++].value = value;
}

double bench_option(const char *name, double fallback) {
    for (int i = 0; i < option_count; i++)
        if (strcmp(options[i].name, name) == 0) {
            __atomic_store_n(&options[i].used, true, __ATOMIC_RELAXED);
            return options[i].value;
        }
    return fallback;
}

uint64_t bench_duration_ns(void) {
    return (uint64_t)(bench_option("seconds", 0.1) * 1e9);
}

void bench_report(const char *metric, double value) {
    printf("%s %.9g\n", metric, value);
}

/* getrusage would give the parent's peak if that was higher. */
void bench_report_peak_memory(void) {
    FILE *status = fopen("/proc/self/status", "re");
    if (!status)
        bench_fail("/proc/self/status: %s", strerror(errno));
    for (char line[256]; fgets(line, sizeof line, status);)
        if (strncmp(line, "VmHWM:", 6) == 0)
            bench_report("peak_kib", strtod(line + 6, NULL));
    fclose(status);
}

int bench_main(int argc, char **argv) {
    for (int i = 2; i < argc; i++)
        parse_option(argv[i]);
    bench_duration_ns(); /* every workload accepts it */
    bench_cpus();        /* before any thread is bound */
    for (int i = 0; argc > 1 && i < workload_count; i++) {
        if (strcmp(workloads[i].name, argv[1]) != 0)
            continue;
        workloads[i].run();
        for (int j = 0; j < option_count; j++)
            if (!options[j].used)
                bench_fail("%s has no option '%s'", argv[1], options[j].name);
        bench_report("jemalloc", dlsym(RTLD_DEFAULT, "mallctl") != NULL);
        return 0;
    }
    fprintf(stderr, "usage: %s WORKLOAD [NAME=NUMBER...]\nworkloads:", argv[0]);
    for (int i = 0; i < workload_count; i++)
        fprintf(stderr, " %s", workloads[i].name);
    fputc('\n', stderr);
    return 2;
}
