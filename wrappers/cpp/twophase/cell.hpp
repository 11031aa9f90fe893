// One read-mostly value. Each version is an immutable node; readers load the current one under a
// guard, and updaters take turns under a mutex. Old versions are destroyed on a worker after a
// grace period, so T's destructor may lock.
#ifndef TWOPHASE_CELL_HPP
#define TWOPHASE_CELL_HPP

#include <twophase/held.hpp>
#include <twophase/internal/change.hpp>
#include <twophase/internal/node.hpp>
#include <twophase/internal/view.hpp>
#include <twophase/lock.hpp>

#include <functional>
#include <mutex>

namespace twophase {

// Updates allocate, wait for each other, and otherwise block as twophase_call does. If one throws,
// nothing has changed. Every member: reader, callback.
template <class T>
class TWOPHASE_INTERNAL_LAYOUT_2 cell {
    using version = detail::node<T, detail::owned>;

public:
    using value_type = T;

    // One version and the read section that keeps it alive. It cannot be copied or moved, and
    // aborts if it ends on another thread than it began on.
    class snapshot {
    public:
        const T *operator->() const noexcept TWOPHASE_INTERNAL_LIFETIMEBOUND { return value_; }
        const T &operator*() const &noexcept TWOPHASE_INTERNAL_LIFETIMEBOUND { return *value_; }
        const T *get() const &noexcept TWOPHASE_INTERNAL_LIFETIMEBOUND { return value_; }

        // A temporary's guard ends with the statement, so it gives a copy and no address.
        T operator*() const && { return *value_; }
        void get() const && = delete;

    private:
        friend cell;
        explicit snapshot(const cell &of) noexcept
            : value_(std::addressof(twophase_dereference(of.current_)->value)) {}

        detail::checked_guard guard_; // first, so that it opens before the load
        const T *value_;
    };

    cell() : cell(std::in_place) {}
    explicit cell(T value) : cell(std::in_place, std::move(value)) {}
    template <class... Args>
    explicit cell(std::in_place_t, Args &&...args)
        : current_(new version(std::in_place, std::forward<Args>(args)...)) {}

    cell(const cell &) = delete;
    cell &operator=(const cell &) = delete;

    // Open snapshots and holds stay valid.
    ~cell() { owner_.close(current_, sizeof(version) + twophase::owned_bytes(current_->value)); }

    // Keeps `object` until the last of this container's values has been destroyed, wherever and
    // whenever the container is. Allocates.
    void keep_alive(std::shared_ptr<const void> object) { owner_.keep_alive(std::move(object)); }

    // Never blocks or allocates. Also in a signal handler.
    [[nodiscard]] snapshot read() const noexcept { return snapshot(*this); }

    // The current version, for as long as you like. Never blocks or calls malloc.
    [[nodiscard]] held<T> hold() const { return detail::hold_maker::make_from<T>(current_); }

    void store(T value) { emplace(std::move(value)); }

    template <class... Args>
    void emplace(Args &&...args) {
        auto *fresh = new version(std::in_place, std::forward<Args>(args)...);
        publish(fresh, std::unique_lock(updating_));
    }

    // Calls change(T &) once, on a copy, publishes the copy and returns what `change` returned.
    // `change` runs under the cell's mutex, so it must not update this cell.
    template <class Change, detail::if_loses_change<Change, T, false> = 0>
    auto update(Change &&change) {
        return change_copy(std::forward<Change>(change));
    }
    template <class Change, detail::if_loses_change<Change, T, true> = 0>
    TWOPHASE_INTERNAL_WARN_OF_LOST_CHANGE auto update(Change &&change) {
        return change_copy(std::forward<Change>(change));
    }

private:
    template <class Change>
    auto change_copy(Change &&change) {
        static_assert(detail::changes_in_place<Change, T>, "the function must take T &");
        std::unique_lock turn(updating_);
        auto copy = std::make_unique<version>(std::in_place, std::as_const(current_->value));
        if constexpr (std::is_void_v<std::invoke_result_t<Change, T &>>) {
            std::invoke(std::forward<Change>(change), copy->value);
            publish(copy.release(), std::move(turn));
        } else {
            auto result = std::invoke(std::forward<Change>(change), copy->value);
            publish(copy.release(), std::move(turn));
            return result;
        }
    }

    void publish(version *fresh, std::unique_lock<mutex> turn) noexcept {
        version *old = current_;
        twophase_assign_pointer(current_, fresh);
        turn.unlock();
        owner_.retire(old);
    }

    detail::value_owner owner_;
    version *current_;
    mutex updating_;
};

} // namespace twophase

#endif
