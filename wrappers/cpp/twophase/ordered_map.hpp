// An ordered map with transactions and snapshots. A reader takes no lock and sees one committed
// version. Entries are immutable: an assignment puts a new one in, and the old one is destroyed on
// a worker once no reader or snapshot can reach it.
//
// The calls of a view or a snapshot are in internal/ordered_versions.hpp, and the updates in
// internal/ordered_transaction.hpp. key_writer.hpp says what can be a key.
#ifndef TWOPHASE_ORDERED_MAP_HPP
#define TWOPHASE_ORDERED_MAP_HPP

#include <twophase/internal/ordered_transaction.hpp>

#include <exception>
#include <initializer_list>

namespace twophase {

// Reads never block. An update waits for the map's other writers, and otherwise blocks as
// twophase_call does. One from inside another throws std::logic_error. Every member: reader,
// callback.
template <class K, class V>
class ordered_map : public detail::ordered_updates<ordered_map<K, V>, K, V> {
    // Nothing outside a function's body may look inside it, since K and V may be incomplete.
    using entries = detail::ordered_entries<K, V>;

public:
    using key_type = K;
    using mapped_type = V;
    using value_type = std::pair<const K, V>;
    using size_type = std::size_t;
    using view = detail::ordered_view<K, V>;
    using snapshot_type = detail::ordered_snapshot<K, V>;
    using transaction = detail::ordered_transaction<K, V>;

    // Of the encoded key, in bytes.
    static constexpr std::size_t max_key_size = TWOPHASE_ORDERED_MAX_KEY_SIZE;

    ordered_map() : map_(twophase_internal_ordered_create(this, entries::flags())) {
        if (map_ == nullptr)
            detail::out_of_memory();
    }

    // Of several entries with one key, the first stays.
    template <class Iterator, class = decltype((*std::declval<Iterator &>()).second)>
    ordered_map(Iterator first, Iterator last) : ordered_map() {
        transact([&](transaction &change) {
            for (; first != last; ++first) {
                auto &&each = *first;
                change.emplace(std::get<0>(std::forward<decltype(each)>(each)),
                               std::get<1>(std::forward<decltype(each)>(each)));
            }
        });
    }
    ordered_map(std::initializer_list<value_type> list) : ordered_map(list.begin(), list.end()) {}

    ordered_map(const ordered_map &) = delete;
    ordered_map &operator=(const ordered_map &) = delete;

    // Open views and snapshots stay valid.
    ~ordered_map() { twophase_internal_ordered_close(map_, this, entries::reclaim); }

    // Keeps `object` until the last of this map's values has been destroyed, those of its snapshots
    // too. Allocates.
    void keep_alive(std::shared_ptr<const void> object) {
        twophase_internal_ordered_keep(live_map(), detail::value_owner::share(std::move(object)));
    }

    // The current version, under a read section of its own.
    [[nodiscard]] view read() const noexcept { return view(is_gone() ? nullptr : map_); }
    // The current version, with no read section. Takes constant time, and never allocates.
    [[nodiscard]] snapshot_type snapshot() const noexcept { return read().snapshot(); }

    [[nodiscard]] std::optional<V> get(detail::ordered_key_arg<K> key) const {
        return read().get(key);
    }
    [[nodiscard]] bool contains(detail::ordered_key_arg<K> key) const {
        return read().contains(key);
    }
    [[nodiscard]] std::size_t size() const noexcept { return read().size(); }
    [[nodiscard]] bool empty() const noexcept { return size() == 0; }

    // Calls function(transaction &), and returns a copy of its result. Readers then see all that it
    // did at once, or none of it if it throws or abandons the transaction.
    template <class Function>
    auto transact(Function &&function) {
        transaction change(live_map());
        if constexpr (std::is_void_v<decltype(std::invoke(function, change))>) {
            std::invoke(function, change);
            change.has_returned_ = true;
        } else {
            auto result = std::invoke(function, change);
            // The return may still throw as it moves the result.
            const commit_unless_thrown commit{change};
            return result;
        }
    }

private:
    friend detail::ordered_updates<ordered_map, K, V>;

    struct commit_unless_thrown {
        ~commit_unless_thrown() { change.has_returned_ = std::uncaught_exceptions() == before; }
        transaction &change;
        int before = std::uncaught_exceptions();
    };

    template <class Function>
    auto apply(Function &&function) {
        return transact(function);
    }

    // True in the destructor of one of its own values, once the map itself has been destroyed.
    bool is_gone() const noexcept {
        return !std::is_trivially_destructible_v<value_type> &&
               twophase_internal_owner_is_gone(this);
    }

    twophase_ordered *live_map() const noexcept {
        if (is_gone())
            detail::misuse("ordered_map: the destructor of a value updates its own map, which has "
                           "been destroyed");
        return map_;
    }

    twophase_ordered *map_;
};

} // namespace twophase

#endif
