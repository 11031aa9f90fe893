// The standard's <hazard_pointer> ([saferecl.hp]) in namespace twophase, for C++17.
//
// It is independent of read sections: they do not protect these objects, and do not delay them.
// Deleters run inside later retires, on whichever thread makes those.
#ifndef TWOPHASE_HAZARD_POINTER_HPP
#define TWOPHASE_HAZARD_POINTER_HPP

#include <twophase/internal/slots.h>
#include <twophase/internal/unload.hpp>
#include <twophase/owned_bytes.hpp>
#include <twophase/twophase.hpp>

#include <atomic>
#include <iterator>
#include <memory>
#include <type_traits>
#include <utility>
#if __cplusplus >= 202002L
#include <span>
#endif

namespace twophase {

template <class T, class D = std::default_delete<T>>
class hazard_pointer_obj_base;
class hazard_pointer;

namespace detail {

// Hazard pointers name this part of an object. A copy leaves it alone, since the original may be
// retired, and its link in use, while a reader copies it.
struct hazard_link {
    hazard_link() = default;
    hazard_link(const hazard_link &) noexcept {}
    // NOLINTNEXTLINE(bugprone-unhandled-self-assignment)
    hazard_link &operator=(const hazard_link &) noexcept { return *this; }

    twophase_head twophase_link_{};
};

// Deduction fails unless there is exactly one such base, and the call fails unless it is public.
template <class T, class D>
std::pair<T, hazard_pointer_obj_base<T, D>> *
sole_hazard_base(const volatile hazard_pointer_obj_base<T, D> *);

template <class T>
using hazard_base_of =
    std::remove_pointer_t<decltype(detail::sole_hazard_base(std::declval<T *>()))>;

template <class T, class = void>
inline constexpr bool hazard_protectable = false;
// The cast back down fails for a virtual base.
template <class T>
inline constexpr bool
    hazard_protectable<T, std::void_t<decltype(static_cast<T *>(
                              std::declval<typename hazard_base_of<T>::second_type *>()))>> =
        std::is_same_v<typename hazard_base_of<T>::first_type, std::remove_cv_t<T>>;

} // namespace detail

template <class T, class D>
class hazard_pointer_obj_base : private detail::hazard_link {
public:
    // Has d(the T that this is a base of) called once no hazard pointer protects it. May run the
    // deleters of other objects. Waits for no reader, and may allocate. Reader, callback.
    void retire(D d = D()) noexcept {
        static_assert(detail::hazard_protectable<T>,
                      "T must have exactly one hazard_pointer_obj_base: hazard_pointer_obj_base<T, "
                      "D>, public and not virtual");
        twophase_deleter_ = std::move(d);
        twophase_link_.fn = [](twophase_head *head) noexcept {
            auto *self = static_cast<hazard_pointer_obj_base *>(
                reinterpret_cast<detail::hazard_link *>(head));
            // The stored deleter dies with the object, in the middle of its own call.
            D deleter = D();
            deleter = std::move(self->twophase_deleter_);
            deleter(static_cast<T *>(self));
        };
        const std::size_t bytes = sizeof(T) + twophase::owned_bytes(static_cast<const T &>(*this));
        twophase_internal_hazard_retire(&twophase_link_, bytes,
                                        std::is_same_v<D, std::default_delete<T>> &&
                                            std::is_trivially_destructible_v<T>);
    }

protected:
    // NOLINTBEGIN(performance-noexcept-move-constructor): they are noexcept when D's are
    hazard_pointer_obj_base() = default;
    hazard_pointer_obj_base(const hazard_pointer_obj_base &) = default;
    hazard_pointer_obj_base(hazard_pointer_obj_base &&) = default;
    hazard_pointer_obj_base &operator=(const hazard_pointer_obj_base &) = default;
    hazard_pointer_obj_base &operator=(hazard_pointer_obj_base &&) = default;
    ~hazard_pointer_obj_base() = default;
    // NOLINTEND(performance-noexcept-move-constructor)

private:
    friend hazard_pointer;

    [[no_unique_address]] D twophase_deleter_ = D();
};

// No member blocks or allocates. Reader, callback, signal.
class hazard_pointer {
public:
    hazard_pointer() noexcept = default;
    hazard_pointer(hazard_pointer &&other) noexcept : slot_(std::exchange(other.slot_, nullptr)) {}
    hazard_pointer &operator=(hazard_pointer &&other) noexcept {
        hazard_pointer(std::move(other)).swap(*this);
        return *this;
    }
    ~hazard_pointer() {
        if (slot_ != nullptr)
            twophase_internal_slot_set(slot_, TWOPHASE_INTERNAL_VACANT);
    }

    [[nodiscard]] bool empty() const noexcept { return slot_ == nullptr; }

    template <class T>
    T *protect(const std::atomic<T *> &src) noexcept {
        T *ptr = src.load(std::memory_order_relaxed);
        while (__builtin_expect(!try_protect(ptr, src), 0)) {
        }
        return ptr;
    }

    template <class T>
    bool try_protect(T *&ptr, const std::atomic<T *> &src) noexcept {
        T *const old = ptr;
        twophase_internal_hazard_set(owned_slot(), link_of(old));
        // order: hazard-reload pairs with caller. Else an object is seen uninitialised.
        T *const now = ptr = src.load(std::memory_order_acquire);
        if (__builtin_expect(now == old, 1))
            return true;
        reset_protection();
        return false;
    }

    template <class T>
    void reset_protection(const T *ptr) noexcept {
        twophase_internal_hazard_set(owned_slot(), link_of(ptr));
    }
    void reset_protection(std::nullptr_t = nullptr) noexcept {
        twophase_internal_slot_set(owned_slot(), 0);
    }

    void swap(hazard_pointer &other) noexcept { std::swap(slot_, other.slot_); }

private:
    friend hazard_pointer make_hazard_pointer();

    template <class T>
    static const void *link_of(const T *object) noexcept {
        static_assert(detail::hazard_protectable<T>,
                      "T must have exactly one hazard_pointer_obj_base: hazard_pointer_obj_base<T, "
                      "D>, public and not virtual");
        using base = typename detail::hazard_base_of<T>::second_type;
        return static_cast<const detail::hazard_link *>(static_cast<const base *>(object));
    }

    twophase_internal_slot *owned_slot() const noexcept {
        if (__builtin_expect(slot_ == nullptr, 0))
            detail::misuse("this hazard_pointer is empty; get one from make_hazard_pointer");
        return slot_;
    }

    twophase_internal_slot *slot_ = nullptr;
};

// Throws std::bad_alloc. Never blocks or calls malloc. Reader, callback.
inline hazard_pointer make_hazard_pointer() {
    hazard_pointer made;
    made.slot_ = twophase_internal_slot_take(TWOPHASE_INTERNAL_HAZARD, nullptr);
    if (made.empty())
        detail::out_of_memory();
    return made;
}

// Never blocks or allocates. Reader, callback, signal.
inline void swap(hazard_pointer &one, hazard_pointer &other) noexcept {
    one.swap(other);
}

namespace detail {

#if __cplusplus >= 202002L
using hazard_span = std::span<hazard_pointer>;
#else
class hazard_span {
public:
    hazard_span(hazard_pointer *first, std::size_t count) noexcept : first_(first), count_(count) {}
    template <class Range, class = decltype(std::data(std::declval<Range &>()))>
    hazard_span(Range &all) noexcept : hazard_span(std::data(all), std::size(all)) {}

    hazard_pointer *begin() const noexcept { return first_; }
    hazard_pointer *end() const noexcept { return first_ + count_; }

private:
    hazard_pointer *first_;
    std::size_t count_;
};
#endif

} // namespace detail

// Gives each empty element a hazard pointer. If it throws std::bad_alloc, none has changed.
// Never blocks; allocates for more than eight. Reader, callback.
inline void make_hazard_pointer_batch(detail::hazard_span batch) {
    std::size_t wanted = 0;
    for (const hazard_pointer &each : batch)
        wanted += each.empty() ? 1U : 0U;
    hazard_pointer few[8];
    const auto many =
        wanted > std::size(few) ? std::make_unique<hazard_pointer[]>(wanted) : nullptr;
    hazard_pointer *made = many ? many.get() : few;
    for (std::size_t index = 0; index < wanted; ++index)
        made[index] = make_hazard_pointer();
    for (hazard_pointer &each : batch)
        if (each.empty())
            each.swap(*made++);
}

// Makes each element empty. Never blocks or allocates. Reader, callback, signal.
inline void clear_hazard_pointer_batch(detail::hazard_span batch) noexcept {
    for (hazard_pointer &each : batch)
        each = hazard_pointer();
}

// Not in the standard. Reclaims every object that any thread has retired and no hazard pointer
// protects. Blocks while another thread runs deleters; does nothing inside one. May allocate.
// Reader, callback.
inline void hazard_pointer_clean_up() noexcept {
    twophase_internal_hazard_clean_up();
}

} // namespace twophase

#endif
