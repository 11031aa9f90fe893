// RAII over the core C API, for C++17. Each guard compiles to the same instructions as its calls.
#ifndef TWOPHASE_TWOPHASE_HPP
#define TWOPHASE_TWOPHASE_HPP

#include <twophase/twophase.h>

#include <cerrno>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <new>
#include <utility>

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
    [[nodiscard]] int synchronize_timeout(std::chrono::nanoseconds limit) const noexcept {
        return twophase_domain_synchronize_timeout(
            handle_, limit.count() > 0 ? static_cast<uint64_t>(limit.count()) : 0);
    }
    void quiescent() const noexcept { twophase_domain_quiescent(handle_); }
    void barrier() const noexcept { twophase_domain_barrier(handle_); }
    twophase_domain *native_handle() const noexcept { return handle_; }

private:
    twophase_domain *handle_ = nullptr;
};

// A read section of the default domain. It must end on the thread that began it: across a
// co_await, hold a lease.
class read_guard : detail::pinned {
public:
    read_guard() noexcept { twophase_read_lock(); }
    ~read_guard() { twophase_read_unlock(); }
};

// A read section of a created domain. It is a type of its own so that read_guard stays empty.
class domain_read_guard : detail::pinned {
public:
    explicit domain_read_guard(const domain &in) noexcept : handle_(in.native_handle()) {
        twophase_domain_read_lock(handle_);
    }
    ~domain_read_guard() { twophase_domain_read_unlock(handle_); }

private:
    twophase_domain *handle_;
};

// Keeps the thread online for the scope, and then leaves it as it was.
class online_scope : detail::pinned {
public:
    online_scope() noexcept : undo_(!twophase_thread_is_online()) { twophase_thread_online(); }
    // Throws std::bad_alloc.
    explicit online_scope(const domain &in)
        : handle_(in.native_handle()), undo_(!twophase_domain_thread_is_online(handle_)) {
        if (twophase_domain_thread_online(handle_) != 0)
            detail::out_of_memory();
    }
    ~online_scope() {
        if (undo_)
            handle_ != nullptr ? twophase_domain_thread_offline(handle_)
                               : twophase_thread_offline();
    }

private:
    twophase_domain *handle_ = nullptr;
    bool undo_;
};

// Keeps the thread offline for the scope, as around a call that blocks, and then leaves it as it
// was.
class offline_scope : detail::pinned {
public:
    offline_scope() noexcept : undo_(twophase_thread_is_online()) { twophase_thread_offline(); }
    explicit offline_scope(const domain &in) noexcept
        : handle_(in.native_handle()), undo_(twophase_domain_thread_is_online(handle_)) {
        twophase_domain_thread_offline(handle_);
    }
    ~offline_scope() {
        if (undo_ && handle_ != nullptr)
            twophase_domain_thread_online(handle_);
        else if (undo_)
            twophase_thread_online();
    }

private:
    twophase_domain *handle_ = nullptr;
    bool undo_;
};

// A read section that may move between threads.
class lease {
public:
    // Both throw std::bad_alloc.
    lease() : lease(twophase_lease_begin()) {}
    explicit lease(const domain &in) : lease(twophase_domain_lease_begin(in.native_handle())) {}

    lease(lease &&other) noexcept : handle_(std::exchange(other.handle_, nullptr)) {}
    lease &operator=(lease &&other) noexcept {
        twophase_lease_end(std::exchange(handle_, std::exchange(other.handle_, nullptr)));
        return *this;
    }
    ~lease() { reset(); }

    // Ends the section early.
    void reset() noexcept { twophase_lease_end(std::exchange(handle_, nullptr)); }
    explicit operator bool() const noexcept { return handle_ != nullptr; }

private:
    explicit lease(twophase_lease *handle) : handle_(handle) {
        if (handle_ == nullptr)
            detail::out_of_memory();
    }

    twophase_lease *handle_;
};

} // namespace twophase

#endif
