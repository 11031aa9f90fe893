// How much memory a value owns besides its own sizeof. The containers and rcu.hpp count that
// towards the backlog limit when they retire a value.
//
// Standard strings and containers, and pairs, arrays and optionals of them, are understood. For
// any other type, declare `std::size_t twophase_owned_bytes(const T &)` in its namespace or as a
// friend. It must not throw, and may run beside readers.
#ifndef TWOPHASE_OWNED_BYTES_HPP
#define TWOPHASE_OWNED_BYTES_HPP

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>

namespace twophase {

namespace detail {

template <class T, class = void>
inline constexpr bool states_owned_bytes = false;
template <class T>
inline constexpr bool
    states_owned_bytes<T, std::void_t<decltype(twophase_owned_bytes(std::declval<const T &>()))>> =
        true;

// The allocator tells an owner from a view.
template <class T, class = void>
inline constexpr bool is_container = false;
template <class T>
inline constexpr bool is_container<
    T,
    std::void_t<typename T::allocator_type, typename T::value_type,
                decltype(std::size_t{std::declval<const T &>().size()}),
                decltype(std::declval<const T &>().begin() != std::declval<const T &>().end())>> =
    true;

template <class T, class = void>
inline constexpr bool has_capacity = false;
template <class T>
inline constexpr bool has_capacity<T, std::void_t<decltype(std::declval<const T &>().capacity())>> =
    true;

template <class T, class = void>
inline constexpr bool has_data = false;
template <class T>
inline constexpr bool
    has_data<T, std::enable_if_t<std::is_pointer_v<decltype(std::declval<const T &>().data())>>> =
        true;

// Nesting is followed to a fixed depth, because a type may contain itself.
template <int Depth>
struct memory_meter {
    using inner = memory_meter<Depth - 1>;

    template <class T>
    static std::size_t of(const T &value) noexcept {
        if constexpr (states_owned_bytes<T>)
            return twophase_owned_bytes(value);
        else if constexpr (is_container<T>)
            return storage_of(value) + of_each(value);
        else
            return 0;
    }
    template <class First, class Second>
    static std::size_t of(const std::pair<First, Second> &both) noexcept {
        return inner::of(both.first) + inner::of(both.second);
    }
    template <class T>
    static std::size_t of(const std::optional<T> &value) noexcept {
        return value ? inner::of(*value) : 0;
    }
    template <class T, std::size_t Size>
    static std::size_t of(const std::array<T, Size> &values) noexcept {
        return of_each(values);
    }

    template <class Range>
    static std::size_t of_each([[maybe_unused]] const Range &values) noexcept {
        std::size_t sum = 0;
        if constexpr (!std::is_trivially_destructible_v<typename Range::value_type>)
            for (const auto &each : values)
                sum += inner::of(each);
        return sum;
    }

    template <class T>
    static std::size_t storage_of(const T &values) noexcept {
        constexpr std::size_t each = sizeof(typename T::value_type);
        if constexpr (has_capacity<T> && has_data<T>) {
            // A short string lies inside its object.
            const auto offset = reinterpret_cast<std::uintptr_t>(values.data()) -
                                reinterpret_cast<std::uintptr_t>(std::addressof(values));
            return offset < sizeof(T) ? 0 : values.capacity() * each;
        } else if constexpr (has_capacity<T> && std::is_same_v<typename T::value_type, bool>) {
            return values.capacity() / 8;
        } else {
            return values.size() * (each + 2 * sizeof(void *));
        }
    }
};

template <>
struct memory_meter<0> {
    template <class T>
    static std::size_t of(const T &) noexcept {
        return 0;
    }
};

} // namespace detail

// The sum over its arguments. It takes a step for each element that has a destructor.
// Never blocks or allocates. Reader, callback.
template <class... T>
std::size_t owned_bytes(const T &...values) noexcept {
    return (std::size_t{0} + ... + detail::memory_meter<6>::of(values));
}

} // namespace twophase

#endif
