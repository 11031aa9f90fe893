// What the C++ containers share: a node that is deleted after a grace period, and a range that
// holds its own guard. No name in this file is for direct use.
#ifndef TWOPHASE_INTERNAL_NODE_HPP
#define TWOPHASE_INTERNAL_NODE_HPP

#include <twophase/twophase.hpp>

#include <cstddef>
#include <functional>
#include <iterator>
#include <memory>
#include <type_traits>
#include <utility>

// Lets Clang warn of a pointer that outlives the guard that it came from.
#if __has_cpp_attribute(clang::lifetimebound)
#define TWOPHASE_INTERNAL_LIFETIMEBOUND [[clang::lifetimebound]]
#else
#define TWOPHASE_INTERNAL_LIFETIMEBOUND
#endif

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

// A value behind the C structs that link it.
template <class T, class... Links>
struct node final : Links... {
    template <class... Args>
    explicit node(std::in_place_t, Args &&...args)
        : Links()..., value(construct<T>(std::forward<Args>(args)...)) {}

    T value;
};

// The value's destructor may lock or wait, so it runs on a worker.
template <class Node>
void delete_later(Node *unlinked) noexcept {
    const auto destroy = [](twophase_head *head) noexcept { delete static_cast<Node *>(head); };
    twophase_call_sized(unlinked, destroy, sizeof(Node));
}

// The parameter of a function with one signature, or of a generic lambda as declared for T. Neither
// is probed with a const T, which could be a hard error.
template <class Result, class Parameter>
Parameter parameter_in(std::function<Result(Parameter)>);
template <class Result, class Lambda, class Parameter>
Parameter parameter_in(Result (Lambda::*)(Parameter) const);
template <class Result, class Lambda, class Parameter>
Parameter parameter_in(Result (Lambda::*)(Parameter));

template <class Change, class T>
auto parameter_of(int) -> decltype(detail::parameter_in(std::function(std::declval<Change>())));
template <class Change, class T>
auto parameter_of(long)
    -> decltype(detail::parameter_in(&std::decay_t<Change>::template operator()<T>));
template <class Change, class T>
T &parameter_of(...);

// False for a function that takes T by value or as const, and whose change would be lost.
template <class Change, class T, class Parameter = decltype(parameter_of<Change, T>(0))>
inline constexpr bool changes_in_place =
    !std::is_same_v<Parameter, T> && !std::is_same_v<Parameter, const T &>;

// A traversal and its read section. `Cursor` has advance(), which gives the next value or null.
template <class T, class Cursor>
class guarded_range {
public:
    class iterator {
    public:
        // A second pass may see other elements.
        using iterator_category = std::input_iterator_tag;
        using value_type = T;
        using difference_type = std::ptrdiff_t;
        using pointer = const T *;
        using reference = const T &;

        iterator() = default;
        explicit iterator(const Cursor &start) noexcept : cursor_(start) { ++*this; }

        reference operator*() const noexcept { return *value_; }
        pointer operator->() const noexcept { return value_; }
        iterator &operator++() noexcept {
            value_ = cursor_.advance();
            return *this;
        }
        iterator operator++(int) noexcept { return std::exchange(*this, std::next(*this)); }
        bool operator==(const iterator &other) const noexcept { return value_ == other.value_; }
        bool operator!=(const iterator &other) const noexcept { return value_ != other.value_; }

    private:
        Cursor cursor_{};
        const T *value_ = nullptr;
    };

    explicit guarded_range(const Cursor &start) noexcept : start_(start) {}

    iterator begin() const &noexcept { return iterator(start_); }
    iterator end() const &noexcept { return iterator(); }
    // An iterator into a temporary would outlive the guard.
    void begin() const && = delete;
    void end() const && = delete;

private:
    read_guard guard_;
    Cursor start_;
};

} // namespace twophase::detail

#endif
