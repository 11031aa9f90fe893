// A container's values: each is a node, which the container's owner deletes after a grace period.
// No name in this file is for direct use.
#ifndef TWOPHASE_INTERNAL_NODE_HPP
#define TWOPHASE_INTERNAL_NODE_HPP

#include <twophase/internal/unload.hpp>
#include <twophase/internal/values.h>
#include <twophase/owned_bytes.hpp>
#include <twophase/twophase.hpp>

#include <cstddef>
#include <memory>
#include <tuple>
#include <type_traits>
#include <utility>

namespace twophase::detail {

// Builds a T with parentheses, or with braces if it is an aggregate, as C++20 would.
template <class T, class... Args>
T construct(Args &&...args) {
    if constexpr (std::is_aggregate_v<T> && !std::is_constructible_v<T, Args...>)
        return T{std::forward<Args>(args)...};
    else {
        // With one argument the next line is a cast, which would accept too much.
        static_assert(std::is_constructible_v<T, Args...>, "T has no such constructor");
        return T(std::forward<Args>(args)...);
    }
}

// The first of a map entry's arguments. The key follows, and then the arguments of the value.
struct piecewise_entry {};

template <class Entry, class Key, class... Args>
Entry construct(piecewise_entry, Key &&key, Args &&...args) {
    using V = typename Entry::second_type;
    if constexpr (std::is_aggregate_v<V> && !std::is_constructible_v<V, Args...>)
        return Entry(std::forward<Key>(key), V{std::forward<Args>(args)...});
    else
        return Entry(std::piecewise_construct, std::forward_as_tuple(std::forward<Key>(key)),
                     std::forward_as_tuple(std::forward<Args>(args)...));
}

// A value behind the C structs that link it.
template <class T, class... Links>
struct node final : Links... {
    template <class... Args>
    explicit node(std::in_place_t, Args &&...args)
        : Links()..., value(construct<T>(std::forward<Args>(args)...)) {}

    T value;
};

// The memory of a container's nodes, each of `each` bytes, with what their values own.
template <class Container>
std::size_t bytes_of_nodes(const Container &values, std::size_t each) noexcept {
    std::size_t sum = values.size() * each;
    if constexpr (!std::is_trivially_destructible_v<typename Container::value_type>)
        for (const auto &value : values.read())
            sum += twophase::owned_bytes(value);
    return sum;
}

using owned = twophase_internal_value;

// A value's destructor may lock or wait, so it runs on a worker.
class value_owner : pinned {
public:
    value_owner() : handle_(twophase_internal_owner_create(this)) {
        if (handle_ == nullptr)
            out_of_memory();
    }
    // Unless the container's constructor threw, it has been closed.
    ~value_owner() {
        if (handle_ != nullptr)
            twophase_internal_owner_close(handle_, this, nullptr, 0);
    }

    template <class Node>
    void retire(Node *unlinked) noexcept {
        const std::size_t bytes = sizeof(Node) + twophase::owned_bytes(unlinked->value);
        twophase_internal_owner_retire(handle_, deletable(unlinked), bytes);
    }

    // For one whose `destroy` is set.
    void retire(owned &unlinked, std::size_t bytes) noexcept {
        twophase_internal_owner_retire(handle_, &unlinked, bytes);
    }

    static owned *share(std::shared_ptr<const void> object) {
        return deletable(
            new node<std::shared_ptr<const void>, owned>(std::in_place, std::move(object)));
    }
    void keep_alive(std::shared_ptr<const void> object) {
        twophase_internal_owner_keep(handle_, share(std::move(object)));
    }

    // In the destructor of `last`, for a node that it owns.
    template <class Node>
    static void destroy_part(Node *part) noexcept {
        twophase_internal_owner_destroy_part(deletable(part));
    }

    // `last` owns all that the container still has.
    template <class Node>
    void close(Node *last, std::size_t bytes) noexcept {
        twophase_internal_owner_close(std::exchange(handle_, nullptr), this, deletable(last),
                                      bytes);
    }

private:
    template <class Node>
    static owned *deletable(Node *value) noexcept {
        static_cast<owned &>(*value).destroy = [](owned *expired) noexcept {
            delete static_cast<Node *>(expired);
        };
        return value;
    }

    twophase_internal_owner *handle_;
};

} // namespace twophase::detail

#endif
