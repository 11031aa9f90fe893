// A pointer that keeps its one object alive, and delays no other. See <twophase/hold.h>.
#ifndef TWOPHASE_HELD_HPP
#define TWOPHASE_HELD_HPP

#include <twophase/hold.h>
#include <twophase/internal/slots.h>
#include <twophase/internal/view.hpp>
#include <twophase/twophase.hpp>

#include <memory>
#include <type_traits>

namespace twophase {

template <class T>
class held;

namespace detail {

struct hold_maker {
    // Inside the section that found `value`. `retired_as` is the address that will be queued.
    template <class T>
    static held<T> make(const void *retired_as, const T *value) {
        twophase_internal_slot *slot =
            twophase_internal_slot_take(TWOPHASE_INTERNAL_HOLD, retired_as);
        if (slot == nullptr)
            out_of_memory();
        return held<T>(slot, value);
    }

    // For a plain value that lies in a table, where a hold would keep all its neighbours too.
    template <class T>
    static held<T> make_copy(const T &value) {
        held<T> made = make<T>(nullptr, nullptr);
        made.value_ = ::new (::operator new(sizeof(T))) T(value);
        made.is_copy_ = true;
        return made;
    }

    // The value of the node that `source` points to. The node's own address will be queued.
    template <class T, class Node>
    static held<T> make_from(Node *const &source) {
        twophase_internal_slot *slot = twophase_internal_slot_vacant(TWOPHASE_INTERNAL_HOLD);
        if (slot == nullptr)
            out_of_memory();
        const uint64_t mark = twophase_internal_mark();
        const Node *now = twophase_dereference(source);
        twophase_internal_slot_set(slot, reinterpret_cast<uintptr_t>(now));
        if (__builtin_expect(!twophase_internal_mark_passes(mark), 0))
            now = load_in_section(source, slot);
        return held<T>(slot, std::addressof(now->value));
    }

    template <class Node>
    [[gnu::noinline]] static const Node *load_in_section(Node *const &source,
                                                         twophase_internal_slot *slot) noexcept {
        const default_guard guard;
        const Node *now = twophase_dereference(source);
        twophase_internal_slot_set(slot, reinterpret_cast<uintptr_t>(now));
        if (twophase_internal_slot_must_call(slot))
            twophase_internal_hold_ended(slot);
        return now;
    }
};

} // namespace detail

// It may move between threads, be kept across co_await and blocking calls, and outlive its
// container. Members wait for no reader and never allocate. Reader, callback.
template <class T>
class held {
public:
    using element_type = const T;

    held() noexcept = default;
    held(held &&other) noexcept { swap(other); }
    held &operator=(held &&other) noexcept {
        held(std::move(other)).swap(*this);
        return *this;
    }
    ~held() {
        if (slot_ != nullptr)
            twophase_internal_hold_end(slot_);
        if (is_copy_)
            ::operator delete(const_cast<std::remove_cv_t<T> *>(value_));
    }

    const T *get() const noexcept TWOPHASE_INTERNAL_LIFETIMEBOUND { return value_; }
    const T *operator->() const noexcept { return value_; }
    const T &operator*() const &noexcept { return *value_; }
    // A temporary's hold ends with the statement, so it gives a copy and no address.
    template <class Copy = T>
    std::conditional_t<std::is_copy_constructible_v<Copy>, Copy, const Copy &>
    operator*() const && {
        return *value_;
    }
    explicit operator bool() const noexcept { return value_ != nullptr; }

    // Ends the hold early.
    void reset() noexcept { held().swap(*this); }
    void swap(held &other) noexcept {
        std::swap(slot_, other.slot_);
        std::swap(value_, other.value_);
        std::swap(is_copy_, other.is_copy_);
    }
    friend void swap(held &one, held &other) noexcept { one.swap(other); }

private:
    friend detail::hold_maker;
    held(twophase_internal_slot *slot, const T *value) noexcept : slot_(slot), value_(value) {}

    twophase_internal_slot *slot_ = nullptr;
    const T *value_ = nullptr;
    bool is_copy_ = false;
};

} // namespace twophase

#endif
