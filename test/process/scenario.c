#include "scenario.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdarg.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>

static struct {
    const char *name;
    void (*run)(void);
} scenarios[256];
static int scenario_count;

char **arguments;

void add_scenario(const char *name, void (*run)(void)) {
    scenarios[scenario_count].name = name;
    scenarios[scenario_count++].run = run;
}

int main(int argc, char **argv) {
    if (argc == 3 && strcmp(argv[1], "--count") == 0) {
        COMPARE(scenario_count, ==, atoi(argv[2]));
        return 0;
    }
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    for (int index = 0; argc >= 2 && index < scenario_count; ++index)
        if (strcmp(argv[1], scenarios[index].name) == 0) {
            arguments = argv + 2;
            scenarios[index].run();
            return 0;
        }
    fprintf(stderr, "usage: %s SCENARIO, which is one of:\n", argv[0]);
    for (int index = 0; index < scenario_count; ++index)
        puts(scenarios[index].name);
    return 2;
}

void fail(const char *file, int line, const char *format, ...) {
    va_list values;
    va_start(values, format);
    fprintf(stderr, "%s:%d: failed: ", file, line);
    vfprintf(stderr, format, values);
    fputc('\n', stderr);
    _exit(1);
}

void skip(const char *reason) {
    fprintf(stderr, "skipped: %s\n", reason);
    _exit(77);
}

void set(const char *variable, const char *value) {
    CHECK(setenv(variable, value, 1) == 0);
}

void nap(long microseconds) {
    nanosleep(&(struct timespec){microseconds / 1000000, microseconds % 1000000 * 1000}, NULL);
}

uint64_t now_ns(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (uint64_t)time.tv_sec * 1000000000 + (uint64_t)time.tv_nsec;
}

const char *text_of(const char *format, ...) {
    static _Thread_local char text[512];
    va_list values;
    va_start(values, format);
    vsnprintf(text, sizeof text, format, values);
    va_end(values);
    return text;
}

int occurrences(const char *text, const char *part) {
    int count = 0;
    for (; (text = strstr(text, part)) != NULL; ++text)
        ++count;
    return count;
}

pthread_t start(void *(*run)(void *), void *argument) {
    pthread_t thread;
    COMPARE(pthread_create(&thread, NULL, run, argument), ==, 0);
    return thread;
}

void *join(pthread_t thread) {
    void *result = NULL;
    COMPARE(pthread_join(thread, &result), ==, 0);
    return result;
}

static void read_and_close(int fd, char *text, size_t capacity) {
    size_t length = 0;
    for (ssize_t got = 0; (got = read(fd, text + length, capacity - 1 - length)) > 0;)
        length += (size_t)got;
    text[length] = '\0';
    close(fd);
}

const char *task_file(pid_t thread, const char *file) {
    static _Thread_local char text[4096];
    const int fd = open(text_of("/proc/self/task/%d/%s", thread, file), O_RDONLY);
    if (fd < 0)
        return "";
    read_and_close(fd, text, sizeof text);
    return text;
}

unsigned long long task_status(pid_t thread, const char *label, int base) {
    const char *found = strstr(task_file(thread, "status"), label);
    CHECK(found != NULL);
    return strtoull(found + strlen(label), NULL, base);
}

int threads_named(const char *prefix, pid_t ids[most_listed_threads]) {
    DIR *tasks = opendir("/proc/self/task");
    CHECK(tasks != NULL);
    int count = 0;
    for (const struct dirent *task; (task = readdir(tasks)) != NULL;) {
        const pid_t id = atoi(task->d_name);
        if (id == 0 || strncmp(task_file(id, "comm"), prefix, strlen(prefix)) != 0)
            continue;
        if (ids != NULL && count < most_listed_threads)
            ids[count] = id;
        ++count;
    }
    closedir(tasks);
    return count;
}

long resident_kib(void) {
    return (long)task_status(gettid(), "VmRSS:", 10);
}

void expect_success(pid_t child) {
    int status = -1;
    CHECK(child > 0 && waitpid(child, &status, 0) == child);
    COMPARE(status, ==, 0);
}

struct outcome in_child(void (*body)(void)) {
    int ends[2];
    CHECK(pipe(ends) == 0);
    fflush(stdout);
    const pid_t child = fork();
    if (child == 0) {
        dup2(ends[1], STDERR_FILENO);
        body();
        exit(0);
    }
    close(ends[1]);
    struct outcome outcome;
    read_and_close(ends[0], outcome.errors, sizeof outcome.errors);
    CHECK(child > 0 && waitpid(child, &outcome.status, 0) == child);
    return outcome;
}

const char *errors_of(void (*body)(void)) {
    static struct outcome outcome;
    outcome = in_child(body);
    if (WIFEXITED(outcome.status) && WEXITSTATUS(outcome.status) == 77)
        skip(outcome.errors);
    if (outcome.status != 0)
        fail(__FILE__, __LINE__, "a child ended with status %#x:\n%s", outcome.status,
             outcome.errors);
    return outcome.errors;
}
