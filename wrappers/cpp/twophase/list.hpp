// A typed list over list.h that owns its elements. Elements are immutable: a change swaps in a
// copy. Updaters take turns under a mutex, and what they unlink is destroyed on a worker after a
// grace period.
#ifndef TWOPHASE_LIST_HPP
#define TWOPHASE_LIST_HPP

#include <twophase/internal/change.hpp>
#include <twophase/internal/node.hpp>
#include <twophase/internal/view.hpp>
#include <twophase/list.h>
#include <twophase/lock.hpp>

#include <atomic>
#include <functional>
#include <mutex>

namespace twophase {

// Reads never block or allocate. Updates allocate, wait for each other, and otherwise block as
// twophase_call does. Their functions run under the list's mutex, so they must not update this
// list; if one throws, the elements already handled stay so. Every member: reader, callback.
template <class T>
class TWOPHASE_INTERNAL_LAYOUT_2 list {
    using element = detail::node<T, detail::owned, twophase_list_node>;

    // On the heap, because a traversal may outlive the list.
    struct elements : twophase_list {
        elements() noexcept : twophase_list() { twophase_list_init(this); }
        ~elements() {
            for (twophase_list_node *at = ends.next; at != &ends;)
                delete static_cast<element *>(std::exchange(at, at->next));
        }
    };
    using elements_node = detail::node<elements, detail::owned>;

    struct cursor {
        const T *advance() noexcept {
            at = static_cast<const element *>(at != nullptr ? twophase_list_next(of, at)
                                                            : twophase_list_first(of));
            return at != nullptr ? std::addressof(at->value) : nullptr;
        }
        const twophase_list *of;
        const element *at;
    };

public:
    using value_type = T;
    using view = detail::guarded_range<T, cursor>;

    list() : links_(new elements_node(std::in_place)) {}

    list(const list &) = delete;
    list &operator=(const list &) = delete;

    // Open views stay valid.
    ~list() {
        owner_.close(links_,
                     sizeof(elements_node) + detail::bytes_of_nodes(*this, sizeof(element)));
    }

    // Keeps `object` until the last of this container's values has been destroyed, wherever and
    // whenever the container is. Allocates.
    void keep_alive(std::shared_ptr<const void> object) { owner_.keep_alive(std::move(object)); }

    // for (const T &value : list.read()), with the promises of list.h.
    [[nodiscard]] view read() const noexcept { return view(cursor{&links_->value, nullptr}); }

    [[nodiscard]] std::size_t size() const noexcept {
        return size_.load(std::memory_order_relaxed);
    }
    [[nodiscard]] bool empty() const noexcept { return size() == 0; }

    void push_front(T value) { insert_before(every, std::move(value)); }

    void push_back(T value) {
        auto *fresh = new element(std::in_place, std::move(value));
        const std::lock_guard turn(updating_);
        twophase_list_push_back(&links_->value, fresh);
        size_.store(size() + 1, std::memory_order_relaxed);
    }

    // Inserts before the first element for which chosen(const T &) holds, or else at the end.
    template <class Predicate>
    void insert_before(Predicate &&chosen, T value) {
        auto fresh = std::make_unique<element>(std::in_place, std::move(value));
        const std::lock_guard turn(updating_);
        twophase_list_node *position = next_chosen(&links_->value.ends, chosen);
        twophase_list_insert_before(position != nullptr ? position : &links_->value.ends,
                                    fresh.release());
        size_.store(size() + 1, std::memory_order_relaxed);
    }

    // Returns how many were removed.
    template <class Predicate>
    std::size_t remove_if(Predicate &&chosen) {
        return unlink_each(chosen, [this](element &old) {
            twophase_list_remove(&old);
            size_.store(size() - 1, std::memory_order_relaxed);
        });
    }

    // Replaces each chosen element by a copy that change(T &) has changed. Returns how many.
    template <class Predicate, class Change, detail::if_loses_change<Change, T, false> = 0>
    std::size_t update_if(Predicate &&chosen, Change &&change) {
        return change_copies(chosen, change);
    }
    template <class Predicate, class Change, detail::if_loses_change<Change, T, true> = 0>
    TWOPHASE_INTERNAL_WARN_OF_LOST_CHANGE std::size_t update_if(Predicate &&chosen,
                                                                Change &&change) {
        return change_copies(chosen, change);
    }

    void clear() noexcept { remove_if(every); }

private:
    // Unlinked elements, chained through their heads until the mutex is dropped.
    struct unlinked_chain : detail::pinned {
        explicit unlinked_chain(detail::value_owner &of) noexcept : owner(of) {}
        ~unlinked_chain() {
            while (first != nullptr)
                owner.retire(static_cast<element *>(
                    reinterpret_cast<detail::owned *>(std::exchange(first, first->next))));
        }
        detail::value_owner &owner;
        twophase_head *first = nullptr;
    };

    static bool every(const T &) noexcept { return true; }

    template <class Predicate>
    element *next_chosen(twophase_list_node *at, Predicate &chosen) {
        while ((at = twophase_list_next(&links_->value, at)) != nullptr)
            if (std::invoke(chosen, std::as_const(static_cast<element *>(at)->value)))
                break;
        return static_cast<element *>(at);
    }

    template <class Predicate, class Change>
    std::size_t change_copies(Predicate &chosen, Change &change) {
        static_assert(detail::changes_in_place<Change &, T>, "the function must take T &");
        return unlink_each(chosen, [&change](element &old) {
            auto copy = std::make_unique<element>(std::in_place, std::as_const(old.value));
            std::invoke(change, copy->value);
            twophase_list_replace(&old, copy.release());
        });
    }

    template <class Predicate, class Unlink>
    std::size_t unlink_each(Predicate &chosen, Unlink unlink) {
        unlinked_chain unlinked(owner_);
        const std::lock_guard turn(updating_);
        std::size_t count = 0;
        for (element *old = next_chosen(&links_->value.ends, chosen); old != nullptr;
             old = next_chosen(old, chosen), ++count) {
            unlink(*old);
            old->head.next = std::exchange(unlinked.first, &old->head);
        }
        return count;
    }

    detail::value_owner owner_;
    elements_node *links_;
    std::atomic<std::size_t> size_{0};
    mutex updating_;
};

} // namespace twophase

#endif
