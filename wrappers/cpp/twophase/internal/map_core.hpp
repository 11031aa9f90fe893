// The shards of a hash_map. No name in this file is for direct use.
//
//     single_table_ -> table                  up to 1,024 entries
//     sharded_ ------> | table | table | ... |  beyond that, 64 of them by 6 bits of the hash
//
// Each shard has a lock, and rebuilds its table by itself, so that holds up few updaters and no
// reader. A reader that is still in a replaced table sees the shard as it was at the swap. That
// moment is within its lookup, so the answer is right.
#ifndef TWOPHASE_INTERNAL_MAP_CORE_HPP
#define TWOPHASE_INTERNAL_MAP_CORE_HPP

#include <twophase/internal/key_claim.hpp>
#include <twophase/internal/key_hash.hpp>
#include <twophase/internal/slot_table.hpp>

#include <mutex>
#include <tuple>

namespace twophase::detail {

template <class T>
inline constexpr bool is_plain_data =
    std::is_trivially_copy_constructible_v<T> &&std::is_trivially_destructible_v<T>;

template <class K, class V, class Hash, class KeyEqual>
class map_core : public owned, pinned {
public:
    using entry = std::pair<const K, V>;
    // A dead entry stays until the next rebuild, which copies the live ones. Nobody can tell for
    // these.
    static constexpr bool in_slots =
        (is_plain_data<K> || std::is_same_v<K, std::string>)&&is_plain_data<V> &&
        sizeof(entry) <= 64 && alignof(entry) <= 16;
    using table = slot_table<entry, in_slots>;
    using node_type = typename table::node_type;
    using place = typename table::place;
    using functions = key_functions<K, Hash, KeyEqual>;
    class update;

    map_core(Hash hash, KeyEqual equal)
        : owned(), keys(std::move(hash), std::move(equal), make_seed()) {
        single_.where = &single_table_;
        single_table_ = &no_entries_.table;
    }

    ~map_core() {
        for_each_shard([&](shard &each) { free_table(*each.where, true); });
        delete sharded_;
    }

    // ---- Readers, in a section. A key is what `functions::comparable` gave. ----

    template <class Key>
    const entry *lookup(const Key &key) const {
        const std::uint64_t hash = keys.hash(key);
        const table &in = table_of(hash);
        bool is_absent = false;
        const entry *found = in.guess(hash, matcher(key), is_absent);
        if (__builtin_expect(found != nullptr, 1) || is_absent)
            return found;
        return search<std::conditional_t<
            is_plain_data<Key> && sizeof(Key) <= 16 && !std::is_array_v<Key>, Key, const Key &>>(
            in, hash, key);
    }

    template <class Key>
    place find(std::uint64_t hash, const Key &key) const noexcept {
        return table_of(hash).find(hash, matcher(key));
    }

    // For two entries of one key. A rebuild gives those in slots new addresses.
    static bool is_same_version(const entry &one, const entry &other) noexcept {
        const void *value = std::addressof(one.second), *other_value = std::addressof(other.second);
        return in_slots ? std::memcmp(value, other_value, sizeof one.second) == 0
                        : value == other_value;
    }

    // Stays in the table that a shard had when the walk reached it.
    struct walk_state {
        const table *in = nullptr;
        std::size_t next_shard = 0;
        typename table::walk_state at;
    };
    place next(walk_state &walk) const noexcept {
        for (;;) {
            if (walk.in != nullptr)
                if (const place found = walk.in->next(walk.at, same_key()); found.entry != nullptr)
                    return found;
            if (walk.next_shard == shard_count)
                return {};
            const table *only = walk.next_shard == 0 ? load(single_table_) : nullptr;
            walk = {only != nullptr ? only : load(load(sharded_)->tables[walk.next_shard]),
                    only != nullptr ? shard_count : walk.next_shard + 1,
                    {}};
        }
    }

    // Zero only if the map was empty at some moment. With `is_one_enough` it may stop there.
    std::size_t size(bool is_one_enough) const noexcept {
        if (load(single_table_) != nullptr)
            return load(single_.counts) & count_mask;
        std::uint64_t sum = 0, insertions = 0;
        for (const shard &each : load(sharded_)->shards) {
            const std::uint64_t counts = load(each.counts);
            sum += counts & count_mask;
            insertions += counts >> 32;
            if (is_one_enough && sum != 0)
                break;
        }
        if (sum != 0)
            return sum;
        // An entry may have come to a shard that was counted, before the last left one that was
        // not.
        for (const shard &each : load(sharded_)->shards)
            insertions -= load(each.counts) >> 32;
        return insertions != 0 ? 1 : 0;
    }

    // ---- Updaters ----

    void reserve(value_owner &values, std::size_t count) {
        for (std::size_t index = 0; index < shard_count; ++index)
            update(*this, values, index << shard_shift).reserve(count);
    }

    void clear(value_owner &values) noexcept {
        for (std::size_t index = 0; index < shard_count; ++index)
            if (!update(*this, values, index << shard_shift).clear())
                break;
    }

    // With no update under way.
    std::size_t bytes() noexcept {
        std::size_t sum = sizeof *this;
        for_each_shard([&](shard &each) { sum += bytes_with_entries(**each.where); });
        return sum;
    }

    functions keys;

private:
    static constexpr std::size_t shard_count = 64, shard_shift = 8, most_in_one_shard = 1024;
    static constexpr std::uint64_t count_mask = UINT32_MAX;

    struct shard {
        claim_queue claims;
        table **where = nullptr;
        // Its entries, and above them how many it has ever been given.
        std::uint64_t counts = 0;
        // The empty slots that may still be used.
        std::uint32_t room = 0;
        std::uint32_t reserved = 0;

        std::size_t count() const noexcept {
            return __atomic_load_n(&counts, __ATOMIC_RELAXED) & count_mask;
        }
    };
    struct alignas(64) padded_shard : shard {};
    struct directory {
        table *tables[shard_count];
        padded_shard shards[shard_count];
    };

    struct table_deleter {
        void operator()(table *unpublished) const noexcept {
            unpublished->free([](node_type *) {});
        }
    };
    using new_table = std::unique_ptr<table, table_deleter>;

    template <class T>
    static T load(const T &field) noexcept {
        // order: shard-load pairs with shard-store. Else a table is seen half built.
        return __atomic_load_n(&field, __ATOMIC_ACQUIRE);
    }
    template <class T>
    static void store(T &field, std::remove_cv_t<T> value) noexcept {
        // order: shard-store pairs with shard-load. Else a table is seen half built.
        __atomic_store_n(&field, value, __ATOMIC_RELEASE);
    }

    std::uint64_t make_seed() const noexcept {
        const auto now =
            static_cast<std::uint64_t>(key_claim::clock::now().time_since_epoch().count());
        return fold_product(now ^ reinterpret_cast<std::uintptr_t>(this), golden_ratio);
    }

    static std::size_t shard_index(std::uint64_t hash) noexcept {
        return (hash >> shard_shift) % shard_count;
    }

    const table &table_of(std::uint64_t hash) const noexcept {
        const table *only = load(single_table_);
        return __builtin_expect(only != nullptr, 0)
                   ? *only
                   : *load(load(sharded_)->tables[shard_index(hash)]);
    }

    template <class Key>
    auto matcher(const Key &key) const noexcept {
        return [this, &key](const entry &some) { return keys.equal(some.first, key); };
    }
    auto same_key() const noexcept {
        return [this](const entry &one, const entry &other) {
            return keys.equal(one.first, other.first);
        };
    }

    // A small key goes by value, so that the inline path need not store it.
    template <class Key>
    [[gnu::noinline]] const entry *search(const table &in, std::uint64_t hash,
                                          Key key) const noexcept {
        return in.find(hash, matcher(key)).entry;
    }

    template <class Visit>
    void for_each_shard(Visit visit) {
        if (sharded_ == nullptr)
            return visit(single_);
        for (shard &each : sharded_->shards)
            visit(each);
    }

    static void destroy_table(owned *expired) noexcept {
        static_cast<table *>(expired)->free(
            [](node_type *each) { value_owner::destroy_part(each); });
    }
    void free_table(table *old, bool with_nodes) noexcept {
        if (old == &no_entries_.table)
            return;
        old->owns_nodes |= with_nodes;
        destroy_table(old);
    }

    static std::size_t bytes_with_entries(const table &of) noexcept {
        std::size_t sum = table::bytes_for(of.groups());
        if constexpr (!in_slots || !std::is_trivially_destructible_v<entry>)
            of.for_each([&](const place &each) {
                sum += (in_slots ? 0 : sizeof(node_type)) + twophase::owned_bytes(*each.entry);
            });
        return sum;
    }

    // Some slots stay empty, so that most keys are in their first group. More do in a small table,
    // where that shows most and costs little.
    static constexpr std::size_t most_in_small_table = 2048;
    static std::size_t room_in_group(std::size_t groups) noexcept {
        return groups * 11 <= most_in_small_table ? 11 : 13;
    }
    static std::size_t room_in(const table &of) noexcept {
        return of.groups() * room_in_group(of.groups());
    }
    static new_table table_with_room_for(std::size_t count) noexcept {
        return new_table(table::create(count / room_in_group(count / 13) + 1));
    }

    std::uint64_t hash_at(const place &at) const {
        return at.in_node != nullptr ? at.in_node->hash : keys.hash(at.entry->first);
    }
    static void copy_into(table &fresh, const place &old, std::uint64_t hash) {
        const auto vacancy = fresh.find_vacancy(hash, true);
        if constexpr (in_slots)
            fresh.put_in_slot(vacancy, hash, false, *old.entry);
        else
            fresh.put_node(vacancy, old.in_node, false);
    }

    // Null once the map is sharded.
    table *single_table_ = nullptr;
    directory *sharded_ = nullptr;
    typename table::without_entries no_entries_;
    shard single_;
};

// Holds the lock of a hash's shard. What it replaces is retired after the lock is dropped, since
// retiring may pause. If a member throws, no entry has changed.
template <class K, class V, class Hash, class KeyEqual>
class map_core<K, V, Hash, KeyEqual>::update : pinned {
public:
    update(map_core &core, value_owner &values, std::uint64_t hash) noexcept
        : core_(core), owner_(values), hash_(hash) {
        {
            const default_guard guard;
            core.table_of(hash).prefetch(hash);
        }
        lock();
    }

    ~update() { unlock(); }

    // Call one of these first, unless no key is to change. `own` is a claim that this shard has.
    void await_turn(key_claim *own = nullptr) noexcept {
        if (__builtin_expect(!claims().is_empty(), 0))
            claims().await_turn(hash_, own);
    }
    void await_turn_and_room(key_claim *own = nullptr) {
        for (await_turn(own); __builtin_expect(shard_->room == 0, 0); await_turn(own))
            make_room(shard_->count() + 1, false);
    }

    claim_queue &claims() const noexcept { return shard_->claims; }

    template <class Key>
    place find(const Key &key) const noexcept {
        return current().find(hash_, core_.matcher(key));
    }

    // These two are for entries in slots.
    template <class Key>
    void add(Key &&key, const V &value) {
        const auto vacancy = current().find_vacancy(hash_, false);
        if (__builtin_expect(vacancy.wants_node, 0))
            return add(vacancy, make_node(std::forward<Key>(key), value));
        K ready(std::forward<Key>(key));
        count_insertion(true);
        current().put_in_slot(vacancy, hash_, false, std::move(ready), value);
    }
    void assign(const place &old, const V &value) {
        if (old.in_node != nullptr)
            return assign(old, make_node(old.entry->first, value));
        const auto vacancy = current().find_vacancy(hash_, true);
        if (__builtin_expect(vacancy.wants_node, 0))
            current().put_node(vacancy, make_node(old.entry->first, value), true);
        else
            current().put_in_slot(vacancy, hash_, true, old.entry->first, value);
        --shard_->room;
        current().kill_replaced(old.index);
    }

    void add(node_type *fresh) noexcept {
        add(current().find_vacancy(fresh->hash = hash_, false), fresh);
    }
    void assign(const place &old, node_type *fresh) noexcept {
        fresh->hash = hash_;
        current().set_node(old.index, fresh);
        old_node_ = old.in_node;
    }

    void erase(const place &old) noexcept {
        current().erase(old, hash_, core_.same_key());
        old_node_ = old.in_node;
        store(shard_->counts, load(shard_->counts) - 1);
        const std::size_t needed = std::max<std::size_t>(shard_->count(), shard_->reserved);
        if (__builtin_expect(needed < current().capacity() / 12 && current().groups() > 1, 0))
            shrink(needed);
    }

    // `count` is for the whole map.
    void reserve(std::size_t count) {
        if (count > UINT32_MAX * std::size_t{32})
            out_of_memory();
        if (is_single() && count > most_in_one_shard && claims().is_empty())
            split();
        // A shard's share is a matter of chance.
        const std::size_t share =
            is_single() ? count : count / shard_count + count / shard_count / 16 + 32;
        if (share > shard_->count() + shard_->room)
            make_room(share, true);
        shard_->reserved = static_cast<std::uint32_t>(share);
    }

    // False if this was the only shard.
    bool clear() noexcept {
        if (&current() != &core_.no_entries_.table) {
            current().owns_nodes = true;
            replace_table(&core_.no_entries_.table);
        }
        store(shard_->counts, load(shard_->counts) & ~count_mask);
        shard_->room = shard_->reserved = 0;
        return !is_single();
    }

private:
    table &current() const noexcept { return **shard_->where; }
    bool is_single() const noexcept { return shard_ == &core_.single_; }

    void lock() noexcept {
        if (load(core_.single_table_) != nullptr) {
            shard_ = &core_.single_;
            claims().lock.lock();
            if (core_.single_table_ != nullptr)
                return;
            claims().lock.unlock();
        }
        shard_ = &load(core_.sharded_)->shards[shard_index(hash_)];
        claims().lock.lock();
    }

    void unlock() noexcept {
        claims().lock.unlock();
        if (old_node_ != nullptr)
            owner_.retire(std::exchange(old_node_, nullptr));
        if (__builtin_expect(old_table_ != nullptr, 0))
            retire_table();
    }

    [[gnu::noinline]] void retire_table() noexcept {
        table &old = *std::exchange(old_table_, nullptr);
        old.destroy = destroy_table;
        owner_.retire(old,
                      old.owns_nodes ? bytes_with_entries(old) : table::bytes_for(old.groups()));
    }

    template <class Key>
    [[gnu::noinline]] node_type *make_node(Key &&key, const V &value) const {
        auto *fresh = new node_type(std::in_place, std::forward<Key>(key), value);
        fresh->hash = hash_;
        return fresh;
    }

    void count_insertion(bool uses_room) noexcept {
        store(shard_->counts, load(shard_->counts) + (std::uint64_t{1} << 32) + 1);
        shard_->room -= uses_room ? 1 : 0;
    }

    void add(typename table::vacancy vacancy, node_type *fresh) noexcept {
        count_insertion(vacancy.is_empty);
        current().put_node(vacancy, fresh, false);
    }

    void replace_table(table *fresh) noexcept {
        if (&current() != &core_.no_entries_.table)
            old_table_ = &current();
        store(*shard_->where, fresh);
    }

    // It drops the lock, and may come back with another shard's.
    [[gnu::noinline]] void make_room(std::size_t count, bool is_exact) {
        if (is_single() && count > most_in_one_shard && claims().is_empty())
            return split();
        // Slack makes rebuilds rare, but spreads the entries over more memory.
        const bool has_grown = count > room_in(current()) - room_in(current()) / 8;
        const std::size_t slack = has_grown                     ? count * 5 / 8
                                  : count < most_in_small_table ? count * 3 / 2
                                                                : count / 2;
        if (!rebuild(is_exact ? count : std::max<std::size_t>(count, shard_->reserved) + slack))
            out_of_memory();
        unlock();
        lock();
    }

    [[gnu::noinline]] void shrink(std::size_t count) noexcept {
#if defined(__cpp_exceptions)
        try {
            rebuild(2 * count);
        } catch (...) {
        }
#else
        rebuild(2 * count);
#endif
    }

    bool rebuild(std::size_t count) {
        new_table fresh = table_with_room_for(count);
        if (fresh == nullptr)
            return false;
        current().for_each(
            [&](const place &each) { copy_into(*fresh, each, core_.hash_at(each)); });
        shard_->room = static_cast<std::uint32_t>(room_in(*fresh) - shard_->count());
        replace_table(fresh.release());
        return true;
    }

    // Like make_room.
    void split() {
        std::unique_ptr<directory> made(new (std::nothrow) directory());
        if (made == nullptr)
            out_of_memory();
        current().for_each(
            [&](const place &each) { ++made->shards[shard_index(core_.hash_at(each))].counts; });
        new_table fresh[shard_count];
        for (std::size_t index = 0; index < shard_count; ++index)
            if ((fresh[index] = table_with_room_for(made->shards[index].count() * 3 / 2)) ==
                nullptr)
                out_of_memory();
        current().for_each([&](const place &each) {
            const std::uint64_t hash = core_.hash_at(each);
            copy_into(*fresh[shard_index(hash)], each, hash);
        });
        for (std::size_t index = 0; index < shard_count; ++index) {
            shard &each = made->shards[index];
            each.room = static_cast<std::uint32_t>(room_in(*fresh[index]) - each.count());
            *(each.where = &made->tables[index]) = fresh[index].release();
        }
        store(core_.sharded_, made.release());
        replace_table(nullptr);
        unlock();
        lock();
    }

    map_core &core_;
    value_owner &owner_;
    const std::uint64_t hash_;
    shard *shard_ = nullptr;
    node_type *old_node_ = nullptr;
    table *old_table_ = nullptr;
};

} // namespace twophase::detail

#endif
