#include "os/exposed_thread.hpp"

#include "os/futex.hpp"
#include "os/helper.hpp"
#include "os/scopes.hpp"

#include <algorithm>
#include <link.h>
#include <sys/mman.h>
#include <unistd.h>

namespace twophase::runtime::os {
namespace {

size_t whole_pages_in(size_t bytes) {
    return bytes - bytes % static_cast<size_t>(getpagesize());
}

// As glibc decides it. A pointer to one of GNU C's nested functions needs such a stack.
bool needs_executable_stack() {
    const auto asks_for_one = [](dl_phdr_info *module, size_t, void *) -> int {
        return std::any_of(module->dlpi_phdr, module->dlpi_phdr + module->dlpi_phnum,
                           [](const ElfW(Phdr) & part) {
                               return part.p_type == PT_GNU_STACK && (part.p_flags & PF_X) != 0;
                           });
    };
    return dl_iterate_phdr(asks_for_one, nullptr) != 0;
}

} // namespace

int ExposedThread::map_stack(pthread_attr_t &attributes) {
    size_t size = 0, guard = 0;
    pthread_attr_getstacksize(&attributes, &size);
    pthread_attr_getguardsize(&attributes, &guard);
    size = whole_pages_in(size + getpagesize() - 1);
    guard = whole_pages_in(guard + getpagesize() - 1);
    void *pages =
        mmap(nullptr, guard + size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
    if (pages == MAP_FAILED)
        return EAGAIN;
    mapping_ = static_cast<char *>(pages);
    mapped_bytes_ = guard + size;
    const int access = PROT_READ | PROT_WRITE | (needs_executable_stack() ? PROT_EXEC : 0);
    if (mprotect(mapping_ + guard, size, access) != 0)
        return EAGAIN;
    return pthread_attr_setstack(&attributes, mapping_ + guard, size);
}

int ExposedThread::start(void (*run)(void *), void *argument, bool may_end) {
    const KeepErrno keep;
    const BlockSignals inherited_by_the_thread({SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGSYS});
    *this = {};
    run_ = run;
    argument_ = argument;
    pthread_attr_t attributes;
    int error = pthread_getattr_default_np(&attributes);
    if (error != 0)
        return error;
    if (helper_stack != 0)
        pthread_attr_setstacksize(&attributes, helper_stack + stack_overhead());
    if (may_end)
        error = map_stack(attributes);
    if (error == 0)
        error = pthread_create(&handle_, &attributes, enter, this);
    pthread_attr_destroy(&attributes);
    if (error != 0 && mapping_ != nullptr)
        munmap(mapping_, mapped_bytes_);
    return error;
}

void *ExposedThread::enter(void *self) {
    ExposedThread &thread = *static_cast<ExposedThread *>(self);
    thread.id_ = this_thread_id();
    thread.first_frame_ = static_cast<char *>(__builtin_frame_address(0));
    [[maybe_unused]] const void *volatile reachable = tls_list_block();
    thread.run_(thread.argument_);
    return nullptr;
}

pthread_t ExposedThread::expose() {
    is_exposed_ = true;
    return handle_;
}

void ExposedThread::release() {
    const KeepErrno keep;
    if (!is_exposed_) {
        join_helper(handle_);
        if (mapping_ != nullptr)
            munmap(mapping_, mapped_bytes_);
        return;
    }
    // A destructor of its TLS may block, or a sandbox may hide the exit. The stack then stays.
    const Nanoseconds began = now();
    while (!has_exited(id_)) {
        const Nanoseconds waited = now() - began;
        if (waited > second)
            return;
        nap(std::max(waited / 2, 20 * microsecond));
    }
    if (mapping_ != nullptr)
        munmap(mapping_, whole_pages_in(static_cast<size_t>(first_frame_ - mapping_)));
}

} // namespace twophase::runtime::os
