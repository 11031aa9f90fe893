// The write side of an ordered_map. Name the transaction as a member of the map.
#ifndef TWOPHASE_INTERNAL_ORDERED_TRANSACTION_HPP
#define TWOPHASE_INTERNAL_ORDERED_TRANSACTION_HPP

#include <twophase/internal/change.hpp>
#include <twophase/internal/ordered_versions.hpp>

namespace twophase {

template <class K, class V>
class ordered_map;

namespace detail {

// The updates that a map and a transaction share. `Self::apply` calls a function with a
// transaction. Each allocates. One that throws has changed nothing: std::bad_alloc,
// std::length_error for a key that is too long, or whatever K, V or the function throws.
template <class Self, class K, class V>
class ordered_updates {
public:
    // Each returns false, and leaves the map and its arguments as they are, if the key is present.
    bool insert(const K &key, const V &value) { return put<false>(key, value); }
    bool insert(const K &key, V &&value) { return put<false>(key, std::move(value)); }
    bool insert(K &&key, const V &value) { return put<false>(std::move(key), value); }
    bool insert(K &&key, V &&value) { return put<false>(std::move(key), std::move(value)); }
    template <class... Args>
    bool emplace(const K &key, Args &&...args) {
        return put<false>(key, std::forward<Args>(args)...);
    }
    template <class... Args>
    bool emplace(K &&key, Args &&...args) {
        return put<false>(std::move(key), std::forward<Args>(args)...);
    }
    template <class... Args>
    bool try_emplace(const K &key, Args &&...args) {
        return put<false>(key, std::forward<Args>(args)...);
    }
    template <class... Args>
    bool try_emplace(K &&key, Args &&...args) {
        return put<false>(std::move(key), std::forward<Args>(args)...);
    }

    // Each returns true if the key is new.
    bool insert_or_assign(const K &key, const V &value) { return put<true>(key, value); }
    bool insert_or_assign(const K &key, V &&value) { return put<true>(key, std::move(value)); }
    bool insert_or_assign(K &&key, const V &value) { return put<true>(std::move(key), value); }
    bool insert_or_assign(K &&key, V &&value) {
        return put<true>(std::move(key), std::move(value));
    }

    // Gives a copy of the key's value, which it builds from `args` if the key is absent.
    template <class... Args>
    V get_or_insert(const K &key, const Args &...args) {
        return self().apply([&](auto &open) {
            open.emplace(key, args...);
            return *open.get(key);
        });
    }

    // Calls change(V &), once, on a copy of the key's value and swaps the copy in; false if the key
    // is absent.
    template <class Change, if_loses_change<Change, V, false> = 0>
    bool update(ordered_key_arg<K> key, Change &&change) {
        return change_copy(key, change);
    }
    template <class Change, if_loses_change<Change, V, true> = 0>
    TWOPHASE_INTERNAL_WARN_OF_LOST_CHANGE bool update(ordered_key_arg<K> key, Change &&change) {
        return change_copy(key, change);
    }

    // In one step, inserts `value` and returns true, or updates the value that is there.
    template <class Change, if_loses_change<Change, V, false> = 0>
    bool insert_or_update(const K &key, const V &value, Change &&change) {
        return add_or_change(key, value, change);
    }
    template <class Change, if_loses_change<Change, V, true> = 0>
    TWOPHASE_INTERNAL_WARN_OF_LOST_CHANGE bool insert_or_update(const K &key, const V &value,
                                                                Change &&change) {
        return add_or_change(key, value, change);
    }

    // Returns whether the key was present.
    bool erase(ordered_key_arg<K> key) {
        return !self().is_gone() && self().apply([&](auto &open) { return open.remove(key); });
    }

    // In one step, erases the key if chosen(const V &) holds.
    template <class Predicate>
    bool erase_if(ordered_key_arg<K> key, Predicate &&chosen) {
        return !self().is_gone() && self().apply([&](auto &open) {
            const auto found = open.find(key);
            return found != open.end() && std::invoke(chosen, found->second) && open.remove(key);
        });
    }

    // Erases each entry for which chosen(const value_type &) holds, and returns how many. In a
    // transaction, those that it erased before a throw stay erased.
    template <class Predicate>
    std::size_t erase_if(Predicate &&chosen) {
        return self().is_gone() ? 0 : self().apply([&](auto &open) {
            std::size_t count = 0;
            for (const auto &each : open)
                count += std::invoke(chosen, each) && open.remove(each.first) ? 1U : 0U;
            return count;
        });
    }

    void clear() {
        if (!self().is_gone())
            self().apply([](auto &open) { twophase_ordered_change_clear(open.change_); });
    }

private:
    Self &self() noexcept { return static_cast<Self &>(*this); }

    template <bool Assigns, class Key, class... Args>
    bool put(Key &&key, Args &&...args) {
        return self().apply([&](auto &open) {
            return open.store(Assigns, std::forward<Key>(key), std::forward<Args>(args)...);
        });
    }

    template <class Change>
    bool change_copy(ordered_key_arg<K> key, Change &change) {
        static_assert(changes_in_place<Change &, V>, "the function must take V &");
        return !self().is_gone() && self().apply([&](auto &open) {
            const twophase_internal_entry *found = open.lookup(key);
            if (found == nullptr)
                return false;
            std::pair<K, V> copy(ordered_entries<K, V>::at(*found));
            static_cast<void>(std::invoke(change, copy.second));
            open.store(true, std::move(copy.first), std::move(copy.second));
            return true;
        });
    }

    template <class Change>
    bool add_or_change(const K &key, const V &value, Change &change) {
        return self().apply(
            [&](auto &open) { return !open.change_copy(key, change) && open.insert(key, value); });
    }

    template <class, class, class>
    friend class ordered_updates;
};

// It reads its own writes. What it has shown stays valid and unchanged until it ends, and after an
// update an iterator goes on from the key that it was at.
template <class K, class V>
class ordered_transaction : public ordered_queries<K, V, true>,
                            public ordered_updates<ordered_transaction<K, V>, K, V>,
                            pinned {
public:
    // Nothing that this transaction has done, or goes on to do, will be committed.
    void abandon() noexcept { is_abandoned_ = true; }

private:
    using entries = ordered_entries<K, V>;
    friend ordered_map<K, V>;
    template <class, class, class>
    friend class ordered_updates;

    explicit ordered_transaction(twophase_ordered *map) {
        const int error = twophase_ordered_change_begin(map, &change_);
        if (error == EDEADLK)
            refuse<std::logic_error>("ordered_map: this thread is already updating the map, and "
                                     "would wait for itself; use the open transaction");
        if (error != 0)
            out_of_memory();
        this->version_ = twophase_ordered_change_read(change_);
        this->shown_ = &copies_;
    }
    ~ordered_transaction() {
        twophase_internal_ordered_end(change_, has_returned_ && !is_abandoned_, entries::reclaim);
    }

    static constexpr bool is_gone() noexcept { return false; }

    template <class Function>
    auto apply(Function &&function) {
        return function(*this);
    }

    static bool succeeded(int error) {
        if (error == ENOMEM)
            out_of_memory();
        return error == 0;
    }

    template <class Key, class... Args>
    bool store(bool assigns, Key &&key, Args &&...args) {
        using plain = std::remove_cv_t<V>;
        typename entries::encoded_key encoded;
        const twophase_internal_key wanted = encoded.of(std::as_const(key));
        if constexpr (entries::in_leaves && (std::is_lvalue_reference_v<Args> && ...) &&
                      (std::is_same_v<std::decay_t<Args>, plain> && ...)) {
            return succeeded(twophase_internal_ordered_put(
                change_, wanted, entries::word_for(key, construct<plain>(args...)), assigns));
        } else if constexpr (entries::in_leaves && (std::is_same_v<Args, plain> && ...)) {
            return store(assigns, key, std::as_const(args)...);
        } else {
            if (!entries::has_number_keys && wanted.size > TWOPHASE_ORDERED_MAX_KEY_SIZE)
                refuse<std::length_error>("ordered_map: a key of %zu bytes is over the limit of %d",
                                          static_cast<std::size_t>(wanted.size),
                                          TWOPHASE_ORDERED_MAX_KEY_SIZE);
            if (!assigns && twophase_internal_ordered_get(this->version_, wanted) != nullptr)
                return false;
            if constexpr (entries::in_leaves)
                return store(assigns, key, construct<plain>(std::forward<Args>(args)...));
            else
                return store_record(assigns,
                                    std::make_unique<typename entries::record>(
                                        std::in_place, piecewise_entry(), std::forward<Key>(key),
                                        std::forward<Args>(args)...));
        }
    }

    template <class Record>
    bool store_record(bool assigns, std::unique_ptr<Record> fresh) {
        const twophase_internal_key key = entries::describe(*fresh);
        const twophase_internal_record *header = fresh.get();
        const bool is_new = succeeded(twophase_internal_ordered_put(
            change_, key, reinterpret_cast<std::uintptr_t>(header), assigns));
        if (is_new || assigns)
            static_cast<void>(fresh.release());
        return is_new;
    }

    bool remove(ordered_key_arg<K> key) {
        return succeeded(
            twophase_internal_ordered_erase(change_, typename entries::encoded_key().of(key)));
    }

    twophase_ordered_change *change_ = nullptr;
    shown_entries copies_;
    bool has_returned_ = false, is_abandoned_ = false;
};

} // namespace detail
} // namespace twophase

#endif
