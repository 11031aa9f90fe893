// RAII over the core C API, for C++17. Each guard compiles to the same instructions as its calls.
#ifndef TWOPHASE_TWOPHASE_HPP
#define TWOPHASE_TWOPHASE_HPP

#include <twophase/twophase.h>

#include <cerrno>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <new>
#include <pthread.h>
#include <utility>

// Marks a class whose layout differs from that in 1.0. Its symbols then differ too, so a module
// built for 1.0 never binds to code that expects the other layout.
#define TWOPHASE_INTERNAL_LAYOUT_2 __attribute__((abi_tag("v2")))

namespace twophase {

namespace detail {

[[noreturn]] inline void out_of_memory() {
#if defined(__cpp_exceptions)
    throw std::bad_alloc();
#else
    std::fputs("twophase: out of memory\n", stderr);
    std::abort();
#endif
}

[[noreturn]] inline void misuse(const char *message) noexcept {
    std::fprintf(stderr, "twophase: %s\n", message);
    std::abort();
}

// A scope belongs to the thread and the block that opened it.
struct pinned {
    pinned() = default;
    pinned(const pinned &) = delete;
    pinned &operator=(const pinned &) = delete;
};

// The thread on which a scope began.
class home_thread {
public:
    void check(const char *message) const noexcept {
        if (__builtin_expect(id_ != current(), 0))
            misuse(message);
    }

private:
    // Compilers keep the result of pthread_self across calls, after which a fiber may have moved.
    static uintptr_t current() noexcept {
        uintptr_t id = 0;
#ifdef TWOPHASE_INTERNAL_THREAD_POINTER
        TWOPHASE_INTERNAL_THREAD_POINTER(id);
#else
        pthread_t (*volatile const self)() = pthread_self;
        id = uintptr_t{self()};
#endif
        return id;
    }

    uintptr_t id_ = current();
};

struct section;

// A read_guard of the default domain with no member, so that it never has to be kept in memory.
struct default_guard : pinned {
    default_guard() noexcept { twophase_read_lock(); }
    ~default_guard() { twophase_read_unlock(); }
};

} // namespace detail

// Owns a created domain. Its members block and allocate as the C calls of the same names do.
class domain : detail::pinned {
public:
    // Throws std::bad_alloc.
    domain() {
        if (twophase_domain_create(&handle_) != 0)
            detail::out_of_memory();
    }
    // Runs the queued work. Aborts if the domain is still in use.
    ~domain() {
        if (twophase_domain_destroy(handle_) != 0)
            detail::misuse("~domain: the domain is still in use, or this is a callback");
    }

    void synchronize() const noexcept { twophase_domain_synchronize(handle_); }
    // Returns 0, ETIMEDOUT or EDEADLK.
    template <class Count, class Unit>
    [[nodiscard]] int synchronize_timeout(std::chrono::duration<Count, Unit> limit) const noexcept {
        // In integers, a limit such as seconds::max() would overflow.
        const double ns = std::chrono::duration<double, std::nano>(limit).count();
        return twophase_domain_synchronize_timeout(handle_, ns >= 1e19 ? UINT64_MAX
                                                            : ns > 0   ? static_cast<uint64_t>(ns)
                                                                       : 0);
    }
    void quiescent() const noexcept { twophase_domain_quiescent(handle_); }
    void barrier() const noexcept { twophase_domain_barrier(handle_); }
    twophase_domain *native_handle() const noexcept { return handle_; }

private:
    twophase_domain *handle_ = nullptr;
};

// A read section. It must end on the thread that began it: across a co_await, use a hold or a
// lease. Waits for no updater and never calls malloc. Reader, callback, signal.
class read_guard : detail::pinned {
public:
    read_guard() noexcept { twophase_read_lock(); }
    explicit read_guard(const domain &in) noexcept : created_(in.native_handle()) {
        twophase_domain_read_lock(created_);
    }
    ~read_guard() {
        created_ != nullptr ? twophase_domain_read_unlock(created_) : twophase_read_unlock();
    }

private:
    friend detail::section;
    twophase_domain *const created_ = nullptr;
};

// Keeps the thread online for the scope, and then leaves it as it was.
// Waits for no updater and never calls malloc. Reader.
class TWOPHASE_INTERNAL_LAYOUT_2 online_scope : detail::pinned {
public:
    online_scope() noexcept : undo_(!twophase_thread_is_online()) { twophase_thread_online(); }
    // Throws std::bad_alloc.
    explicit online_scope(const domain &in)
        : handle_(in.native_handle()), undo_(!twophase_domain_thread_is_online(handle_)) {
        if (twophase_domain_thread_online(handle_) != 0)
            detail::out_of_memory();
    }
    ~online_scope() {
        began_on_.check("an online_scope ended on another thread than it began on");
        if (undo_)
            handle_ != nullptr ? twophase_domain_thread_offline(handle_)
                               : twophase_thread_offline();
    }

private:
    twophase_domain *handle_ = nullptr;
    bool undo_;
    detail::home_thread began_on_;
};

// Keeps the thread offline for the scope, as around a call that blocks, and then leaves it as it
// was. Waits for no updater and never calls malloc. Reader.
class TWOPHASE_INTERNAL_LAYOUT_2 offline_scope : detail::pinned {
public:
    offline_scope() noexcept : undo_(twophase_thread_is_online()) { twophase_thread_offline(); }
    explicit offline_scope(const domain &in) noexcept
        : handle_(in.native_handle()), undo_(twophase_domain_thread_is_online(handle_)) {
        twophase_domain_thread_offline(handle_);
    }
    ~offline_scope() {
        began_on_.check("an offline_scope ended on another thread than it began on");
        if (undo_ && handle_ != nullptr)
            twophase_domain_thread_online(handle_);
        else if (undo_)
            twophase_thread_online();
    }

private:
    twophase_domain *handle_ = nullptr;
    bool undo_;
    detail::home_thread began_on_;
};

// A read section that may move between threads.
// Waits for no updater; may allocate. Reader, callback.
class lease {
public:
    // Both throw std::bad_alloc.
    lease() : lease(twophase_lease_begin(), nullptr) {}
    explicit lease(const domain &in)
        : lease(twophase_domain_lease_begin(in.native_handle()), in.native_handle()) {}

    lease(lease &&other) noexcept
        : handle_(std::exchange(other.handle_, nullptr)), created_(other.created_) {}
    lease &operator=(lease &&other) noexcept {
        twophase_lease_end(std::exchange(handle_, std::exchange(other.handle_, nullptr)));
        created_ = other.created_;
        return *this;
    }
    ~lease() { reset(); }

    // Ends the section early.
    void reset() noexcept { twophase_lease_end(std::exchange(handle_, nullptr)); }
    explicit operator bool() const noexcept { return handle_ != nullptr; }

private:
    friend detail::section;

    lease(twophase_lease *handle, twophase_domain *created) : handle_(handle), created_(created) {
        if (handle_ == nullptr)
            detail::out_of_memory();
    }

    twophase_lease *handle_;
    twophase_domain *created_;
};

namespace detail {

// Lets a container check the section that it is shown.
struct section {
    static bool is_default(const read_guard &guard) noexcept { return guard.created_ == nullptr; }
    static bool is_default(const lease &kept) noexcept { return kept && kept.created_ == nullptr; }
};

} // namespace detail

} // namespace twophase

#endif
