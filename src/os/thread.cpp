#include "os/thread.hpp"

#include "os/scopes.hpp"

#include <cstdint>
#include <cstdio>
#include <cstring>
#include <fcntl.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

namespace twophase::runtime::os {
namespace {

size_t read_task_file(ThreadId thread, const char *file, char *text, size_t capacity) {
    char path[64];
    snprintf(path, sizeof path, "/proc/self/task/%d/%s", thread, file);
    return read_file(path, text, capacity);
}

} // namespace

size_t read_file(const char *path, char *text, size_t capacity) {
    const KeepErrno keep;
    const DeferCancellation defer;
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return 0;
    const ssize_t length = read(fd, text, capacity);
    close(fd);
    return length > 0 ? static_cast<size_t>(length) : 0;
}

ThreadId this_thread_id() {
    return static_cast<ThreadId>(syscall(SYS_gettid));
}

unsigned current_cpu() {
    const KeepErrno keep;
    const int cpu = sched_getcpu();
    return cpu > 0 ? static_cast<unsigned>(cpu) : 0;
}

bool is_time_shared(ThreadId thread) {
    const KeepErrno keep;
    const int policy = sched_getscheduler(thread) & ~SCHED_RESET_ON_FORK;
    return policy == SCHED_OTHER || policy == SCHED_BATCH || policy == SCHED_IDLE;
}

void yield_cpu() {
    const KeepErrno keep;
    if (is_time_shared(0))
        sched_yield();
}

CpuSet affinity_of(ThreadId thread) {
    const KeepErrno keep;
    CpuSet cpus;
    if (sched_getaffinity(thread, sizeof cpus, reinterpret_cast<cpu_set_t *>(&cpus)) != 0)
        cpus.reset();
    return cpus;
}

CpuSet process_affinity() {
    return affinity_of(getpid());
}

bool bind_this_thread(const CpuSet &cpus) {
    const KeepErrno keep;
    return sched_setaffinity(0, sizeof cpus, reinterpret_cast<const cpu_set_t *>(&cpus)) == 0;
}

ThreadName name_of(ThreadId thread) {
    ThreadName name;
    const size_t length = read_task_file(thread, "comm", name.text, sizeof name.text - 1);
    if (length > 0)
        name.text[length - 1] = '\0'; // the newline
    return name;
}

void name_this_thread(const char *name) {
    const KeepErrno keep;
    prctl(PR_SET_NAME, name);
}

bool is_blocked(ThreadId thread) {
    // The file holds "running", or a number once the kernel has seen the thread leave its CPU.
    char first = 'r';
    return read_task_file(thread, "syscall", &first, 1) == 1 && first != 'r';
}

bool has_exited(ThreadId thread) {
    const KeepErrno keep;
    cpu_set_t cpus;
    return sched_getaffinity(thread, sizeof cpus, &cpus) != 0 && errno == ESRCH;
}

int write_all(int fd, const char *text, size_t length) {
    const KeepErrno keep;
    while (length > 0) {
        const long written = syscall(SYS_write, fd, text, length);
        if (written < 0 && errno != EINTR)
            return errno;
        if (written > 0) {
            text += written;
            length -= static_cast<size_t>(written);
        }
    }
    return 0;
}

} // namespace twophase::runtime::os
