// The C++26 <rcu> interface ([saferecl.rcu]) in namespace twophase, for C++17. It uses the default
// domain, so it protects the same data as read_guard and the C API.
//
// The standard lets a retire run earlier deleters on the calling thread. Here deleters run on a
// worker, so they may lock; only the plain delete of a trivially destructible object may not.
#ifndef TWOPHASE_RCU_HPP
#define TWOPHASE_RCU_HPP

#include <twophase/internal/slots.h>
#include <twophase/internal/unload.hpp>
#include <twophase/owned_bytes.hpp>
#include <twophase/twophase.hpp>

#include <memory>
#include <type_traits>
#include <utility>

namespace twophase {

class rcu_domain;
// Visible, so that all shared objects of a process get the same object.
TWOPHASE_API inline rcu_domain &rcu_default_domain() noexcept;

// Lockable: each lock opens a read section. Sections nest. No member blocks or allocates.
// Reader, callback, signal.
class rcu_domain {
public:
    rcu_domain(const rcu_domain &) = delete;
    rcu_domain &operator=(const rcu_domain &) = delete;

    void lock() noexcept { twophase_read_lock(); }
    bool try_lock() noexcept {
        lock();
        return true;
    }
    void unlock() noexcept { twophase_read_unlock(); }

private:
    constexpr explicit rcu_domain(std::in_place_t) noexcept {}
    friend rcu_domain &rcu_default_domain() noexcept;
};

// Never blocks or allocates. Reader, callback, signal.
inline rcu_domain &rcu_default_domain() noexcept {
    static rcu_domain only(std::in_place);
    return only;
}

// As twophase_synchronize.
inline void rcu_synchronize(rcu_domain & = rcu_default_domain()) noexcept {
    twophase_synchronize();
}

// As twophase_barrier.
inline void rcu_barrier(rcu_domain & = rcu_default_domain()) noexcept {
    twophase_barrier();
}

template <class T, class D = std::default_delete<T>>
class rcu_obj_base;

namespace detail {

// Wrapped, so that the names `next` and `fn` do not enter the user's class.
struct rcu_link {
    twophase_head twophase_link_{};
};

// Deduction fails unless there is exactly one such base, and the call fails unless it is public.
template <class T, class D>
rcu_obj_base<T, D> *sole_rcu_base(rcu_obj_base<T, D> *);

template <class T, class D, class = void>
inline constexpr bool rcu_protectable = false;
// The cast back down fails for a virtual base.
template <class T, class D>
inline constexpr bool rcu_protectable<
    T, D, std::void_t<decltype(static_cast<T *>(detail::sole_rcu_base(std::declval<T *>())))>> =
    std::is_same_v<decltype(detail::sole_rcu_base(std::declval<T *>())), rcu_obj_base<T, D> *>;

// A hold names the object, which is not where its head is. True if `Run` is put off for one.
template <void (*Run)(twophase_head *) noexcept>
bool awaits_hold(const volatile void *object, twophase_head *head) noexcept {
    const auto resume = [](void *its_head) noexcept {
        Run(static_cast<twophase_head *>(its_head));
    };
    return twophase_internal_set_aside(const_cast<const void *>(object), resume, head);
}

template <class T, class D>
struct retired_pointer : twophase_head {
    retired_pointer(T *pointer, D &from)
        : twophase_head(), object(pointer), deleter(std::move(from)) {}

    static void run(twophase_head *head) noexcept {
        if constexpr (!std::is_function_v<T>)
            if (awaits_hold<run>(static_cast<retired_pointer *>(head)->object, head))
                return;
        const std::unique_ptr<retired_pointer> self(static_cast<retired_pointer *>(head));
        self->deleter(self->object);
    }

    T *object;
    D deleter;
};

// Whether the deleter only frees memory, and so is fit for twophase_retire.
template <class T, class D>
inline constexpr bool only_frees =
    std::conjunction_v<std::is_same<D, std::default_delete<T>>, std::is_trivially_destructible<T>>;

// With a deleter of its own, T may be incomplete or void.
template <class T, class D>
std::size_t known_size([[maybe_unused]] const T *object) noexcept {
    if constexpr (std::is_same_v<D, std::default_delete<T>>)
        return object != nullptr
                   ? sizeof(T) +
                         twophase::owned_bytes(*const_cast<const std::remove_cv_t<T> *>(object))
                   : 0;
    else
        return 0;
}

// False when out of memory.
template <class T>
bool retire_plain(T *object) noexcept {
    const auto destroy = [](void *expired) noexcept { delete static_cast<T *>(expired); };
    return twophase_retire(const_cast<std::remove_cv_t<T> *>(object), destroy, sizeof(T)) == 0;
}

} // namespace detail

template <class T, class D>
class rcu_obj_base : private detail::rcu_link {
public:
    // Schedules d(the T that this is a base of). Cannot fail. Blocks and allocates as
    // twophase_retire does. Reader, callback.
    void retire(D d = D(), rcu_domain & = rcu_default_domain()) noexcept {
        static_assert(detail::rcu_protectable<T, D>,
                      "T must have exactly one rcu_obj_base: rcu_obj_base<T, D>, public and not "
                      "virtual");
        if constexpr (detail::only_frees<T, D>)
            if (detail::retire_plain(static_cast<T *>(this)))
                return;
        twophase_deleter_ = std::move(d);
        twophase_call_sized(&twophase_link_, twophase_run_,
                            sizeof(T) + twophase::owned_bytes(static_cast<const T &>(*this)));
    }

protected:
    // NOLINTBEGIN(performance-noexcept-move-constructor): they are noexcept when D's are
    rcu_obj_base() = default;
    rcu_obj_base(const rcu_obj_base &) = default;
    rcu_obj_base(rcu_obj_base &&) = default;
    rcu_obj_base &operator=(const rcu_obj_base &) = default;
    rcu_obj_base &operator=(rcu_obj_base &&) = default;
    ~rcu_obj_base() = default;
    // NOLINTEND(performance-noexcept-move-constructor)

private:
    static void twophase_run_(twophase_head *head) noexcept {
        auto *self = static_cast<rcu_obj_base *>(reinterpret_cast<detail::rcu_link *>(head));
        if (detail::awaits_hold<twophase_run_>(static_cast<T *>(self), head))
            return;
        // The stored deleter dies with the object, in the middle of its own call.
        D deleter = D();
        deleter = std::move(self->twophase_deleter_);
        deleter(static_cast<T *>(self));
    }

    [[no_unique_address]] D twophase_deleter_ = D();
};

// Schedules d(p). Throws std::bad_alloc or what moving `d` throws, and then schedules nothing.
// Allocates; blocks as twophase_call does. Reader, callback.
template <class T, class D = std::default_delete<T>>
void rcu_retire(T *p, D d = D(), rcu_domain & = rcu_default_domain()) {
    static_assert(std::is_move_constructible_v<D>, "the deleter must be move constructible");
    static_assert(std::is_invocable_v<D &, T *&>, "d(p) must be well-formed");
    if constexpr (detail::only_frees<T, D>) {
        if (p != nullptr && !detail::retire_plain(p))
            detail::out_of_memory();
    } else {
        using record = detail::retired_pointer<T, D>;
        const std::size_t bytes = sizeof(record) + detail::known_size<T, D>(p);
        twophase_call_sized(new record(p, d), record::run, bytes);
    }
}

} // namespace twophase

#endif
