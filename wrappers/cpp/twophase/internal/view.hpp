// The read section inside a snapshot or a view. No name in this file is for direct use.
#ifndef TWOPHASE_INTERNAL_VIEW_HPP
#define TWOPHASE_INTERNAL_VIEW_HPP

#include <twophase/twophase.hpp>

#include <cstddef>
#include <iterator>
#include <utility>

// Lets Clang warn of a pointer that outlives the guard that it came from.
#if __has_cpp_attribute(clang::lifetimebound)
#define TWOPHASE_INTERNAL_LIFETIMEBOUND [[clang::lifetimebound]]
#else
#define TWOPHASE_INTERNAL_LIFETIMEBOUND
#endif

namespace twophase::detail {

// Two sections that swap threads balance each other's counts, so the library would not notice.
class checked_guard {
public:
    checked_guard() = default;
    ~checked_guard() {
        began_on_.check("a snapshot or a view ended on another thread than it began on, as across "
                        "a co_await; copy what you need before it, or use a hold or a lease");
    }

private:
    default_guard guard_;
    home_thread began_on_;
};

// A traversal and its read section. `Cursor` has advance(), which gives the next value or null.
template <class T, class Cursor>
class TWOPHASE_INTERNAL_LAYOUT_2 guarded_range {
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
    checked_guard guard_;
    Cursor start_;
};

} // namespace twophase::detail

#endif
