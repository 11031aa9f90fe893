#include "os/helper.hpp"

#include "os/scopes.hpp"

#include <cstdint>
#include <dlfcn.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

extern "C" [[gnu::weak]] const unsigned __rseq_size;

namespace twophase::runtime::os {
namespace {

constinit struct {
    CpuSet cpus;
    int policy = SCHED_OTHER;
    int nice = 0;
    // glibc takes a thread's TLS out of its stack.
    size_t stack_overhead = 0;
} loaded_with;

[[gnu::constructor(101)]] void note_scheduling() {
    const KeepErrno keep;
    loaded_with.cpus = process_affinity();
    if (const int policy = sched_getscheduler(getpid());
        policy == SCHED_BATCH || policy == SCHED_IDLE)
        loaded_with.policy = policy;
    loaded_with.nice = getpriority(PRIO_PROCESS, static_cast<id_t>(getpid()));
    const pthread_attr_t plain{};
    if (void *least = dlsym(RTLD_DEFAULT, "__pthread_get_minstack"))
        loaded_with.stack_overhead = reinterpret_cast<size_t (*)(const void *)>(least)(&plain);
}

// glibc ends the process if a new thread is denied this call.
bool is_rseq_denied() {
    return &__rseq_size != nullptr && __rseq_size != 0 && syscall(SYS_rseq, 0, 0, 0, 0) != 0 &&
           errno != EINVAL;
}

} // namespace

bool is_new_memory_locked() {
    const KeepErrno keep;
    void *page = mmap(nullptr, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    const bool is_locked =
        page != MAP_FAILED && madvise(page, 1, MADV_DONTNEED) != 0 && errno == EINVAL;
    munmap(page, 1);
    return is_locked;
}

size_t stack_overhead() {
    return loaded_with.stack_overhead;
}

CpuSet cpus_at_load() {
    return loaded_with.cpus;
}

int start_helper(pthread_t &thread, void *(*run)(void *), void *argument) {
    const KeepErrno keep;
    if (is_rseq_denied())
        return EPERM;
    const BlockSignals inherited_by_the_helper({SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGSYS});
    const size_t stack = helper_stack != 0 ? helper_stack : is_new_memory_locked() ? 512 << 10 : 0;
    // Its creator moves it, because behind a real-time creator it would never run to move itself.
    int error = 0;
    for (const bool is_moved : {true, false}) {
        pthread_attr_t attributes;
        pthread_attr_init(&attributes);
        if (stack != 0)
            pthread_attr_setstacksize(&attributes, stack + loaded_with.stack_overhead);
        if (is_moved && affinity_of(0) != loaded_with.cpus)
            pthread_attr_setaffinity_np(&attributes, sizeof(CpuSet),
                                        reinterpret_cast<cpu_set_t *>(&loaded_with.cpus));
        if (is_moved && sched_getscheduler(0) != loaded_with.policy) {
            pthread_attr_setinheritsched(&attributes, PTHREAD_EXPLICIT_SCHED);
            pthread_attr_setschedpolicy(&attributes, SCHED_OTHER);
            const sched_param ordinary{};
            pthread_attr_setschedparam(&attributes, &ordinary);
        }
        error = pthread_create(&thread, &attributes, run, argument);
        pthread_attr_destroy(&attributes);
        if (error == 0 || error == EAGAIN)
            break;
    }
    return error;
}

void join_helper(pthread_t thread) {
    const DeferCancellation defer;
    pthread_join(thread, nullptr);
}

bool reset_priority() {
    const KeepErrno keep;
    const sched_param ordinary{};
    const int policy = sched_getscheduler(0);
    const bool has_policy = policy < 0 || policy == loaded_with.policy ||
                            sched_setscheduler(0, loaded_with.policy, &ordinary) == 0;
    return (getpriority(PRIO_PROCESS, 0) == loaded_with.nice ||
            setpriority(PRIO_PROCESS, 0, loaded_with.nice) == 0 || errno != EACCES) &&
           has_policy;
}

const void *tls_list_block() {
    uintptr_t list = 0;
#if defined(__GLIBC__) && defined(__x86_64__)
    asm("movq %%fs:8, %0" : "=r"(list));
#elif defined(__GLIBC__) && defined(__aarch64__)
    list = *static_cast<const uintptr_t *>(__builtin_thread_pointer());
#endif
    return list != 0 ? reinterpret_cast<const void *>(list - 2 * sizeof(void *)) : nullptr;
}

} // namespace twophase::runtime::os
