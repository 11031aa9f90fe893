// The updates of a hash_map that run the program's code: a constructor, a change function or a
// predicate. That runs with no lock held and no section open. No name in this file is for direct
// use.
#ifndef TWOPHASE_INTERNAL_MAP_CHANGES_HPP
#define TWOPHASE_INTERNAL_MAP_CHANGES_HPP

#include <twophase/held.hpp>
#include <twophase/internal/map_core.hpp>

#include <optional>

namespace twophase::detail {

// Around a change function. hash_map::find without a guard is allowed there, and opens a section
// that lasts until the function returns.
class change_scope : pinned {
public:
    change_scope() noexcept : outer_(std::exchange(innermost(), this)) {}
    ~change_scope() { innermost() = outer_; }

    static bool open_section() noexcept {
        if (innermost() != nullptr)
            innermost()->section_.emplace();
        return innermost() != nullptr;
    }

private:
    static change_scope *&innermost() noexcept {
        static thread_local change_scope *scope = nullptr;
        return scope;
    }

    change_scope *outer_;
    std::optional<read_guard> section_;
};

// The updates of one key, whose hash is known.
template <class Core>
class key_changes : pinned {
    using entry = typename Core::entry;
    using V = typename entry::second_type;
    using node_type = typename Core::node_type;
    using place = typename Core::place;
    using update = typename Core::update;

public:
    key_changes(Core &core, value_owner &owner, std::uint64_t hash) noexcept
        : core_(core), owner_(owner), claim_(hash) {}

    ~key_changes() {
        if (own_claim() != nullptr)
            update(core_, owner_, claim_.hash).claims().remove(claim_);
    }

    // Uses its arguments only if the key is absent.
    template <class Key, class... Args>
    bool insert(Key &&key, Args &&...args) {
        {
            update shard(core_, owner_, claim_.hash);
            shard.await_turn_and_room();
            if (shard.find(key).entry != nullptr)
                return false;
            add_claim(shard);
        }
        if constexpr (Core::in_slots) {
            const V value = construct<V>(std::forward<Args>(args)...);
            return commit_insert(key,
                                 [&](update &shard) { shard.add(std::forward<Key>(key), value); });
        } else {
            unpublished fresh =
                make_node(piecewise_entry(), std::forward<Key>(key), std::forward<Args>(args)...);
            return commit_insert(fresh->value.first,
                                 [&](update &shard) { shard.add(fresh.release()); });
        }
    }

    template <class Key, class Value>
    bool insert_or_assign(Key &&key, Value &&value) {
        unpublished fresh = make_node(std::forward<Key>(key), std::forward<Value>(value));
        update shard(core_, owner_, claim_.hash);
        shard.await_turn_and_room();
        const place old = shard.find(fresh->value.first);
        old.entry != nullptr ? shard.assign(old, fresh.release()) : shard.add(fresh.release());
        return old.entry == nullptr;
    }

    // False if the key is absent.
    template <class Key, class Change>
    bool change(const Key &key, Change &function) {
        while (const version old = read(key)) {
            if constexpr (Core::in_slots) {
                V copy = *old;
                run(function, copy);
                if (commit(key, old, true,
                           [&](update &shard, const place &at) { shard.assign(at, copy); }))
                    return true;
            } else {
                unpublished copy = make_node(*old);
                run(function, copy->value.second);
                if (commit(key, old, false, [&](update &shard, const place &at) {
                        shard.assign(at, copy.release());
                    }))
                    return true;
            }
        }
        return false;
    }

    // `chosen` takes the value.
    template <class Key, class Predicate>
    bool erase_if(const Key &key, Predicate &chosen) {
        while (const version old = read(key)) {
            if (!static_cast<bool>(run(chosen, value_in(old))))
                return false;
            if (commit(key, old, false, [](update &shard, const place &at) { shard.erase(at); }))
                return true;
        }
        return false;
    }

private:
    // One that is never published is still destroyed on a worker.
    struct retiring {
        void operator()(node_type *unused) const noexcept { owner->retire(unused); }
        value_owner *owner;
    };
    using unpublished = std::unique_ptr<node_type, retiring>;

    // A copy of a plain value, padding and all; or a hold, so that no other node gets its address.
    struct plain_copy {
        explicit operator bool() const noexcept { return is_present; }
        const V &operator*() const noexcept {
            return *std::launder(reinterpret_cast<const V *>(bytes));
        }

        alignas(V) unsigned char bytes[sizeof(V)];
        bool is_present;
    };
    using version = std::conditional_t<Core::in_slots, plain_copy, held<entry>>;

    static const V &value_in(const plain_copy &old) noexcept { return *old; }
    static const V &value_in(const held<entry> &old) noexcept { return old->second; }
    static bool is_same(const plain_copy &old, const entry &now) noexcept {
        return std::memcmp(old.bytes, static_cast<const void *>(std::addressof(now.second)),
                           sizeof old.bytes) == 0;
    }
    static bool is_same(const held<entry> &old, const entry &now) noexcept {
        return old.get() == std::addressof(now);
    }

    template <class Key>
    version read(const Key &key) const {
        const default_guard guard;
        const place found = core_.find(claim_.hash, key);
        if constexpr (Core::in_slots) {
            plain_copy copy{{}, found.entry != nullptr};
            if (found.entry != nullptr)
                std::memcpy(copy.bytes,
                            static_cast<const void *>(std::addressof(found.entry->second)),
                            sizeof copy.bytes);
            return copy;
        } else {
            return found.entry != nullptr ? hold_maker::make(found.in_node, found.entry)
                                          : held<entry>();
        }
    }

    template <class Function, class Argument>
    static auto run(Function &function, Argument &argument) {
        const change_scope scope;
        if constexpr (std::is_const_v<Argument>)
            return static_cast<bool>(std::invoke(function, argument));
        else
            static_cast<void>(std::invoke(function, argument));
    }

    template <class... Args>
    unpublished make_node(Args &&...args) const {
        return unpublished(new node_type(std::in_place, std::forward<Args>(args)...),
                           retiring{&owner_});
    }

    key_claim *own_claim() noexcept { return has_claim_ ? &claim_ : nullptr; }
    void add_claim(update &shard) noexcept {
        shard.claims().add(claim_);
        has_claim_ = true;
    }
    void drop_claim(update &shard) noexcept {
        if (std::exchange(has_claim_, false))
            shard.claims().remove(claim_);
    }

    template <class Key, class Add>
    bool commit_insert(const Key &key, Add add) {
        update shard(core_, owner_, claim_.hash);
        shard.await_turn_and_room(own_claim());
        drop_claim(shard);
        if (shard.find(key).entry != nullptr)
            return false;
        add(shard);
        return true;
    }

    // False if the key has changed. One that keeps losing claims the key, and so wins.
    template <class Key, class Write>
    bool commit(const Key &key, const version &old, bool needs_room, Write write) {
        update shard(core_, owner_, claim_.hash);
        needs_room ? shard.await_turn_and_room(own_claim()) : shard.await_turn(own_claim());
        if (const place now = shard.find(key); now.entry != nullptr && is_same(old, *now.entry)) {
            drop_claim(shard);
            write(shard, now);
            return true;
        }
        if (claim_.was_reentered)
            misuse("hash_map: the function given to an update keeps changing that same key, so the "
                   "update can never finish");
        const auto now = key_claim::clock::now();
        const auto one_try = losses_ != 0 ? now - last_loss_ : key_claim::clock::duration();
        last_loss_ = now;
        if (++losses_ >= 8 || one_try > std::chrono::microseconds(100) || has_claim_) {
            claim_.patience = 4 * one_try + std::chrono::milliseconds(10);
            if (!has_claim_)
                add_claim(shard);
            shard.await_turn(&claim_);
        }
        return false;
    }

    Core &core_;
    value_owner &owner_;
    key_claim claim_;
    bool has_claim_ = false;
    unsigned losses_ = 0;
    key_claim::clock::time_point last_loss_;
};

} // namespace twophase::detail

#endif
