// The iterators of an ordered_map. No name in this file is for direct use.
#ifndef TWOPHASE_INTERNAL_ORDERED_ITERATOR_HPP
#define TWOPHASE_INTERNAL_ORDERED_ITERATOR_HPP

#include <twophase/internal/ordered_entries.hpp>

#include <forward_list>
#include <iterator>

namespace twophase::detail {

// A transaction's leaves change in place, so the entries that it shows from them are copies.
using shown_entries = std::forward_list<twophase_internal_entry>;

// Outside a transaction it moves within a leaf with no call.
template <class K, class V, bool InTransaction>
class ordered_iterator {
    using entries = ordered_entries<K, V>;

public:
    using iterator_category = std::bidirectional_iterator_tag;
    using value_type = std::pair<const K, V>;
    using difference_type = std::ptrdiff_t;
    using pointer = const value_type *;
    using reference = const value_type &;

    ordered_iterator() = default;
    ordered_iterator(const twophase_internal_place &place, shown_entries *shown) noexcept
        : place_(place), shown_(shown) {}

    reference operator*() const noexcept(!InTransaction) {
        if (__builtin_expect(place_.at == nullptr, 0))
            misuse("ordered_map: the iterator is at the end, where there is no entry");
        if constexpr (!InTransaction)
            return entries::at(*place_.at);
        else if constexpr (entries::in_leaves)
            return entries::at(copy_to_show());
        else
            return entries::at(place_.seen);
    }
    pointer operator->() const noexcept(!InTransaction) { return std::addressof(**this); }

    ordered_iterator &operator++() noexcept {
        if (!InTransaction &&
            __builtin_expect(place_.at != nullptr && place_.at + 1 != place_.end, 1))
            ++place_.at;
        else
            step(true);
        return *this;
    }
    ordered_iterator &operator--() noexcept {
        if (!InTransaction &&
            __builtin_expect(place_.at != nullptr && place_.at != place_.first, 1))
            --place_.at;
        else
            step(false);
        return *this;
    }
    ordered_iterator operator++(int) noexcept {
        const ordered_iterator before = *this;
        ++*this;
        return before;
    }
    ordered_iterator operator--(int) noexcept {
        const ordered_iterator before = *this;
        --*this;
        return before;
    }

    bool operator==(const ordered_iterator &other) const noexcept {
        if (!InTransaction || place_.at == nullptr || other.place_.at == nullptr)
            return place_.at == other.place_.at;
        if constexpr (entries::has_number_keys)
            return place_.seen.head == other.place_.seen.head;
        else
            return seen_key() == other.seen_key();
    }
    bool operator!=(const ordered_iterator &other) const noexcept { return !(*this == other); }

private:
    // On a copy, so that the iterator can stay in registers.
    void step(bool is_forward) noexcept {
        twophase_internal_place moved = place_;
        twophase_internal_ordered_step(&moved, is_forward);
        place_ = moved;
    }

    // An assignment would store integers, which the compiler may move past a load of a V.
    const twophase_internal_entry &copy_to_show() const {
        twophase_internal_entry &copy = shown_->emplace_front();
        std::memcpy(&copy, &place_.seen, sizeof copy);
        return copy;
    }

    std::string_view seen_key() const noexcept {
        const auto &record = *reinterpret_cast<const twophase_internal_record *>(place_.seen.word);
        return {reinterpret_cast<const char *>(record.key), record.key_size};
    }

    twophase_internal_place place_{};
    shown_entries *shown_ = nullptr;
};

} // namespace twophase::detail

#endif
