// The read side of an ordered_map: its views and snapshots. Name these as members of the map.
#ifndef TWOPHASE_INTERNAL_ORDERED_VERSIONS_HPP
#define TWOPHASE_INTERNAL_ORDERED_VERSIONS_HPP

#include <twophase/internal/ordered_iterator.hpp>
#include <twophase/internal/view.hpp>

namespace twophase::detail {

// What a view, a snapshot and a transaction can all be asked. None of it blocks. It allocates only
// to copy a V, to encode a key of several fields, or to show a transaction's entry.
// Reader, callback.
template <class K, class V, bool InTransaction>
class ordered_queries {
    using entries = ordered_entries<K, V>;
    using key_arg = ordered_key_arg<K>;

public:
    using key_type = K;
    using mapped_type = V;
    using value_type = std::pair<const K, V>;
    using size_type = std::size_t;
    using iterator = ordered_iterator<K, V, InTransaction>;
    using const_iterator = iterator;
    using reverse_iterator = std::reverse_iterator<iterator>;
    using const_reverse_iterator = reverse_iterator;

    [[nodiscard]] std::size_t size() const noexcept {
        return version_ != nullptr ? twophase_ordered_count(version_) : 0;
    }
    [[nodiscard]] bool empty() const noexcept { return size() == 0; }

    [[nodiscard]] bool contains(key_arg key) const { return lookup(key) != nullptr; }
    [[nodiscard]] std::optional<V> get(key_arg key) const {
        const twophase_internal_entry *found = lookup(key);
        return found != nullptr ? std::optional<V>(std::in_place, entries::at(*found).second)
                                : std::optional<V>();
    }

    [[nodiscard]] iterator begin() const &noexcept { return seek(TWOPHASE_INTERNAL_FIRST, {}); }
    [[nodiscard]] iterator end() const &noexcept {
        return iterator({nullptr, nullptr, nullptr, version_, {}, {}}, shown_);
    }
    [[nodiscard]] reverse_iterator rbegin() const &noexcept { return reverse_iterator(end()); }
    [[nodiscard]] reverse_iterator rend() const &noexcept { return reverse_iterator(begin()); }

    [[nodiscard]] iterator find(key_arg key) const & {
        return seek_key(TWOPHASE_INTERNAL_EQUAL, key);
    }
    [[nodiscard]] iterator lower_bound(key_arg key) const & {
        return seek_key(TWOPHASE_INTERNAL_NOT_BEFORE, key);
    }
    [[nodiscard]] iterator upper_bound(key_arg key) const & {
        return seek_key(TWOPHASE_INTERNAL_AFTER, key);
    }
    // The entry with the longest key that this key starts with, or the narrowest network that
    // contains it.
    [[nodiscard]] iterator longest_prefix(key_arg key) const & {
        static_assert(!entries::has_number_keys,
                      "an integer has no prefixes; use upper_bound, or twophase::ip_prefix keys");
        return seek_key(std::is_same_v<K, ip_prefix> ? TWOPHASE_INTERNAL_IP_PREFIX
                                                     : TWOPHASE_INTERNAL_PREFIX,
                        key);
    }

    // An iterator into a temporary would outlive its version.
    void begin() const && = delete;
    void end() const && = delete;
    void rbegin() const && = delete;
    void rend() const && = delete;
    void find(key_arg) const && = delete;
    void lower_bound(key_arg) const && = delete;
    void upper_bound(key_arg) const && = delete;
    void longest_prefix(key_arg) const && = delete;

protected:
    ordered_queries() = default;

    const twophase_internal_entry *lookup(key_arg key) const {
        return twophase_internal_ordered_get(version_, typename entries::encoded_key().of(key));
    }

    // Null stands for an empty one.
    const twophase_ordered_version *version_ = nullptr;
    shown_entries *shown_ = nullptr;

private:
    iterator seek(twophase_internal_seek how, twophase_internal_key key) const noexcept {
        twophase_internal_place place;
        twophase_internal_ordered_seek(version_, key, how, &place);
        return iterator(place, shown_);
    }
    iterator seek_key(twophase_internal_seek how, key_arg key) const {
        return seek(how, typename entries::encoded_key().of(key));
    }
};

// One version, for as long as you like. It may be copied, moved between threads, and outlive its
// map. Its end blocks and allocates as twophase_call does. Reader, callback.
template <class K, class V>
class ordered_snapshot : public ordered_queries<K, V, false> {
public:
    // It has no entries, as has one that was moved from.
    ordered_snapshot() = default;
    // Of a version that is valid now, or of null.
    explicit ordered_snapshot(const twophase_ordered_version *version) noexcept {
        this->version_ = version != nullptr ? twophase_ordered_retain(version) : nullptr;
    }
    ordered_snapshot(const ordered_snapshot &other) noexcept : ordered_snapshot(other.version_) {}
    ordered_snapshot(ordered_snapshot &&other) noexcept { swap(other); }
    ordered_snapshot &operator=(ordered_snapshot other) noexcept {
        swap(other);
        return *this;
    }
    ~ordered_snapshot() { reset(); }

    void reset() noexcept {
        if (this->version_ != nullptr)
            twophase_internal_ordered_release(std::exchange(this->version_, nullptr), this,
                                              ordered_entries<K, V>::reclaim);
    }
    void swap(ordered_snapshot &other) noexcept { std::swap(this->version_, other.version_); }
    friend void swap(ordered_snapshot &one, ordered_snapshot &other) noexcept { one.swap(other); }
};

// One version, and the read section that keeps it.
template <class K, class V>
class ordered_view : public ordered_queries<K, V, false> {
public:
    explicit ordered_view(const twophase_ordered *map) noexcept {
        this->version_ = map != nullptr ? twophase_internal_ordered_current(map) : nullptr;
    }

    // Of this very version.
    [[nodiscard]] ordered_snapshot<K, V> snapshot() const noexcept {
        return ordered_snapshot<K, V>(this->version_);
    }

private:
    checked_guard guard_;
};

} // namespace twophase::detail

#endif
