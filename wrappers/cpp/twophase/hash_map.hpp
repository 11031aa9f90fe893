// A concurrent hash map whose readers take no lock and never retry. Entries are immutable: an
// assignment puts a new one in, and the old one is destroyed on a worker after a grace period.
// internal/slot_table.hpp has the layout.
#ifndef TWOPHASE_HASH_MAP_HPP
#define TWOPHASE_HASH_MAP_HPP

#include <twophase/hash.h>
#include <twophase/internal/change.hpp>
#include <twophase/internal/map_changes.hpp>
#include <twophase/internal/view.hpp>

#include <initializer_list>

namespace twophase {

// Reads never block, and allocate only to copy a V. Updates allocate, wait for other updates of
// their shard, and otherwise block as twophase_call does; if one throws, nothing has changed.
// KeyEqual must not throw. Every member: reader, callback.
template <class K, class V, class Hash = std::hash<K>, class KeyEqual = std::equal_to<K>>
class TWOPHASE_INTERNAL_LAYOUT_2 hash_map {
    // Nothing outside a function's body may look inside it, since K and V may be incomplete.
    using core = detail::map_core<K, V, Hash, KeyEqual>;
    using changes = detail::key_changes<core>;
    template <class Key>
    using key_arg =
        typename detail::key_argument<detail::is_plain_text<K, Hash, KeyEqual> ||
                                      detail::are_transparent<KeyEqual, Hash>>::template type<Key,
                                                                                              K>;

public:
    using key_type = K;
    using mapped_type = V;
    using value_type = std::pair<const K, V>;
    using size_type = std::size_t;

private:
    struct cursor {
        const value_type *advance() noexcept {
            return of != nullptr ? of->next(walk).entry : nullptr;
        }
        const core *of;
        typename core::walk_state walk;
    };

public:
    using view = detail::guarded_range<value_type, cursor>;

    hash_map() : hash_map(Hash()) {}
    explicit hash_map(Hash hash, KeyEqual equal = KeyEqual())
        : core_(new core(std::move(hash), std::move(equal))) {}

    // Of several entries with one key, the first stays.
    template <class Iterator, class = decltype((*std::declval<Iterator &>()).second)>
    hash_map(Iterator first, Iterator last, Hash hash = Hash(), KeyEqual equal = KeyEqual())
        : hash_map(std::move(hash), std::move(equal)) {
        for (; first != last; ++first) {
            auto &&each = *first;
            emplace(std::get<0>(std::forward<decltype(each)>(each)),
                    std::get<1>(std::forward<decltype(each)>(each)));
        }
    }
    hash_map(std::initializer_list<value_type> entries, Hash hash = Hash(),
             KeyEqual equal = KeyEqual())
        : hash_map(entries.begin(), entries.end(), std::move(hash), std::move(equal)) {}

    hash_map(const hash_map &) = delete;
    hash_map &operator=(const hash_map &) = delete;

    // Open views and holds, and pointers found under an open guard, stay valid.
    ~hash_map() { owner_.close(core_, core_->bytes()); }

    // Keeps `object` until the last of this container's values has been destroyed, wherever and
    // whenever the container is. Allocates.
    void keep_alive(std::shared_ptr<const void> object) { owner_.keep_alive(std::move(object)); }

    template <class Key = K>
    [[nodiscard]] std::optional<V> get(const key_arg<Key> &key) const {
        const detail::default_guard guard;
        const value_type *found = lookup(key);
        return found != nullptr ? std::optional<V>(std::in_place, found->second)
                                : std::optional<V>();
    }

    // The value itself, or null. It is valid while the section lasts, which must be of the default
    // domain: a guard, a lease, or the one that this thread is in.
    template <class Key = K>
    [[nodiscard]] const V *find(const key_arg<Key> &key,
                                const read_guard &guard TWOPHASE_INTERNAL_LIFETIMEBOUND) const {
        return find_in_section(key, detail::section::is_default(guard));
    }
    template <class Key = K>
    [[nodiscard]] const V *find(const key_arg<Key> &key,
                                const lease &kept TWOPHASE_INTERNAL_LIFETIMEBOUND) const {
        return find_in_section(key, detail::section::is_default(kept));
    }
    template <class Key = K>
    [[nodiscard]] const V *find(const key_arg<Key> &key) const {
        return find_in_section(key, twophase_read_held() || detail::change_scope::open_section());
    }
    template <class Key = K>
    void find(const key_arg<Key> &, const read_guard &&) const = delete;
    template <class Key = K>
    void find(const key_arg<Key> &, const lease &&) const = delete;

    // The value, for as long as you like. A small plain one is copied to the heap.
    template <class Key = K>
    [[nodiscard]] held<V> hold(const key_arg<Key> &key) const {
        if (is_gone())
            return {};
        const auto &wanted = core::functions::comparable(key);
        const detail::default_guard guard;
        const auto found = core_->find(core_->keys.hash(wanted), wanted);
        if (found.entry == nullptr)
            return {};
        if constexpr (core::in_slots)
            return detail::hold_maker::make_copy(found.entry->second);
        else
            return detail::hold_maker::make(found.in_node, std::addressof(found.entry->second));
    }

    template <class Key = K>
    [[nodiscard]] bool contains(const key_arg<Key> &key) const {
        const detail::default_guard guard;
        return lookup(key) != nullptr;
    }

    // for (const auto &[key, value] : map.read()). It gives each key that is present throughout
    // once.
    [[nodiscard]] view read() const noexcept {
        return view(cursor{is_gone() ? nullptr : core_, {}});
    }

    // Exact while no update is under way, and 0 only if the map was empty at some moment.
    [[nodiscard]] std::size_t size() const noexcept { return is_gone() ? 0 : core_->size(false); }
    [[nodiscard]] bool empty() const noexcept { return is_gone() || core_->size(true) == 0; }

    // Each returns false, and leaves the map and its arguments as they are, if the key is present.
    bool insert(const K &key, const V &value) { return add(key, value); }
    bool insert(const K &key, V &&value) { return add(key, std::move(value)); }
    bool insert(K &&key, const V &value) { return add(std::move(key), value); }
    bool insert(K &&key, V &&value) { return add(std::move(key), std::move(value)); }
    template <class... Args>
    bool emplace(const K &key, Args &&...args) {
        return add(key, std::forward<Args>(args)...);
    }
    template <class... Args>
    bool emplace(K &&key, Args &&...args) {
        return add(std::move(key), std::forward<Args>(args)...);
    }
    template <class... Args>
    bool try_emplace(const K &key, Args &&...args) {
        return add(key, std::forward<Args>(args)...);
    }
    template <class... Args>
    bool try_emplace(K &&key, Args &&...args) {
        return add(std::move(key), std::forward<Args>(args)...);
    }

    // Each returns true if the key is new.
    bool insert_or_assign(const K &key, const V &value) { return put(key, value); }
    bool insert_or_assign(const K &key, V &&value) { return put(key, std::move(value)); }
    bool insert_or_assign(K &&key, const V &value) { return put(std::move(key), value); }
    bool insert_or_assign(K &&key, V &&value) { return put(std::move(key), std::move(value)); }

    // Gives a copy of the key's value, which it builds from `args` if the key is absent.
    template <class... Args>
    V get_or_insert(const K &key, const Args &...args) {
        for (;; add(key, args...))
            if (std::optional<V> present = get(key))
                return *std::move(present);
    }

    // Calls change(V &) on a copy of the key's value and swaps the copy in; false if the key is
    // absent. `change` runs with no lock held, and again if another update of the key came first.
    template <class Key = K, class Change, detail::if_loses_change<Change, V, false> = 0>
    bool update(const key_arg<Key> &key, Change &&change) {
        return change_copy(key, change);
    }
    template <class Key = K, class Change, detail::if_loses_change<Change, V, true> = 0>
    TWOPHASE_INTERNAL_WARN_OF_LOST_CHANGE bool update(const key_arg<Key> &key, Change &&change) {
        return change_copy(key, change);
    }

    // In one step, inserts `value` and returns true, or updates the value that is there.
    template <class Change, detail::if_loses_change<Change, V, false> = 0>
    bool insert_or_update(const K &key, const V &value, Change &&change) {
        return add_or_change(key, value, change);
    }
    template <class Change, detail::if_loses_change<Change, V, true> = 0>
    TWOPHASE_INTERNAL_WARN_OF_LOST_CHANGE bool insert_or_update(const K &key, const V &value,
                                                                Change &&change) {
        return add_or_change(key, value, change);
    }

    // Returns whether the key was present.
    template <class Key = K>
    bool erase(const key_arg<Key> &key) {
        if (is_gone())
            return false;
        const auto &wanted = core::functions::comparable(key);
        typename core::update shard(*core_, owner_, core_->keys.hash(wanted));
        shard.await_turn();
        const auto found = shard.find(wanted);
        if (found.entry != nullptr)
            shard.erase(found);
        return found.entry != nullptr;
    }

    // In one step, erases the key if chosen(const V &) holds. That runs as a change function does.
    template <class Key = K, class Predicate>
    bool erase_if(const key_arg<Key> &key, Predicate &&chosen) {
        if (is_gone())
            return false;
        const auto &wanted = core::functions::comparable(key);
        return changes(*core_, owner_, core_->keys.hash(wanted)).erase_if(wanted, chosen);
    }

    // Erases each entry for which chosen(const value_type &) holds, in a read section. Returns how
    // many.
    template <class Predicate>
    std::size_t erase_if(Predicate &&chosen) {
        std::size_t count = 0;
        for (const value_type &seen : read())
            count +=
                static_cast<bool>(std::invoke(chosen, seen)) && erase_seen(seen, chosen) ? 1U : 0U;
        return count;
    }

    // Empties one shard after another. An entry that is inserted or assigned meanwhile may stay.
    void clear() noexcept {
        if (!is_gone())
            core_->clear(owner_);
    }

    // Makes room for that many entries in all, and keeps it until the map is cleared.
    void reserve(std::size_t count) { live_core().reserve(owner_, count); }

private:
    // True in the destructor of one of its own values, once the map itself has been destroyed.
    bool is_gone() const noexcept {
        return !core::in_slots && !std::is_trivially_destructible_v<value_type> &&
               twophase_internal_owner_is_gone(&owner_);
    }

    core &live_core() const noexcept {
        if (is_gone())
            detail::misuse("hash_map: the destructor of a value inserts into its own map, which "
                           "has been destroyed");
        return *core_;
    }

    template <class Key>
    const value_type *lookup(const Key &key) const {
        return is_gone() ? nullptr : core_->lookup(core::functions::comparable(key));
    }

    template <class Key>
    const V *find_in_section(const Key &key, bool is_protected) const {
        if (!is_protected)
            detail::misuse("hash_map::find: it needs an open read section of the default domain");
        const value_type *found = lookup(key);
        return found != nullptr ? std::addressof(found->second) : nullptr;
    }

    template <class Key, class... Args>
    bool add(Key &&key, Args &&...args) {
        const std::uint64_t hash = live_core().keys.hash(std::as_const(key));
        if constexpr (core::in_slots && sizeof...(Args) == 1 &&
                      (std::is_same_v<std::decay_t<Args>, V> && ...)) {
            typename core::update shard(*core_, owner_, hash);
            shard.await_turn_and_room();
            if (shard.find(key).entry != nullptr)
                return false;
            shard.add(std::forward<Key>(key), args...);
            return true;
        } else {
            return changes(*core_, owner_, hash)
                .insert(std::forward<Key>(key), std::forward<Args>(args)...);
        }
    }

    template <class Key, class Value>
    bool put(Key &&key, Value &&value) {
        const std::uint64_t hash = live_core().keys.hash(std::as_const(key));
        if constexpr (core::in_slots) {
            typename core::update shard(*core_, owner_, hash);
            shard.await_turn_and_room();
            const auto old = shard.find(key);
            old.entry != nullptr ? shard.assign(old, value)
                                 : shard.add(std::forward<Key>(key), value);
            return old.entry == nullptr;
        } else {
            return changes(*core_, owner_, hash)
                .insert_or_assign(std::forward<Key>(key), std::forward<Value>(value));
        }
    }

    template <class Key, class Change>
    bool change_copy(const Key &key, Change &change) {
        static_assert(detail::changes_in_place<Change &, V>, "the function must take V &");
        if (is_gone())
            return false;
        const auto &wanted = core::functions::comparable(key);
        return changes(*core_, owner_, core_->keys.hash(wanted)).change(wanted, change);
    }

    template <class Change>
    bool add_or_change(const K &key, const V &value, Change &change) {
        while (!change_copy(key, change))
            if (add(key, value))
                return true;
        return false;
    }

    // In the section that found it. If it has been replaced, its successor is asked about.
    template <class Predicate>
    bool erase_seen(const value_type &seen, Predicate &chosen) {
        const std::uint64_t hash = core_->keys.hash(seen.first);
        for (const value_type *judged = std::addressof(seen);;) {
            {
                typename core::update shard(*core_, owner_, hash);
                shard.await_turn();
                const auto now = shard.find(seen.first);
                if (now.entry != nullptr && core::is_same_version(*now.entry, *judged)) {
                    shard.erase(now);
                    return true;
                }
                judged = now.entry;
            }
            if (judged == nullptr || !static_cast<bool>(std::invoke(chosen, *judged)))
                return false;
        }
    }

    detail::value_owner owner_;
    core *core_;
};

} // namespace twophase

#endif
