// A concurrent map over hash.h. Entries are immutable: an assignment swaps in a new one, and the
// old one is destroyed after a grace period. Keys and values are built outside any lock.
//
// An entry with a destructor carries a head and is destroyed on a worker, so the destructor may
// lock. One without is smaller, and goes through twophase_retire.
#ifndef TWOPHASE_HASH_MAP_HPP
#define TWOPHASE_HASH_MAP_HPP

#include <twophase/held.hpp>
#include <twophase/internal/change.hpp>
#include <twophase/internal/hash_inline.h>
#include <twophase/internal/node.hpp>
#include <twophase/internal/view.hpp>

#include <functional>
#include <optional>
#include <tuple>

namespace twophase {

// Reads never block, and allocate only to copy a V. Updates allocate and block as those of hash.h
// do; if one throws, nothing has changed. KeyEqual must not throw. Every member: reader, callback.
template <class K, class V, class Hash = std::hash<K>, class KeyEqual = std::equal_to<K>>
class TWOPHASE_INTERNAL_LAYOUT_2 hash_map {
public:
    using key_type = K;
    using mapped_type = V;
    using value_type = std::pair<const K, V>;
    using size_type = std::size_t;

private:
    static constexpr bool plain = std::is_trivially_destructible_v<value_type> &&
                                  alignof(value_type) <= __STDCPP_DEFAULT_NEW_ALIGNMENT__;
    using entry = std::conditional_t<plain, detail::node<value_type, twophase_hash_node>,
                                     detail::node<value_type, detail::owned, twophase_hash_node>>;

    struct cursor {
        const value_type *advance() noexcept {
            const auto *next = static_cast<const entry *>(twophase_hash_next(table, &place));
            return next != nullptr ? std::addressof(next->value) : nullptr;
        }
        const twophase_hash *table;
        twophase_hash_cursor place;
    };

public:
    using view = detail::guarded_range<value_type, cursor>;

    hash_map() : hash_map(Hash()) {}
    explicit hash_map(Hash hash, KeyEqual equal = KeyEqual())
        : hash_(std::move(hash)), equal_(std::move(equal)) {
        if (twophase_hash_create(&table_, matches) != 0)
            detail::out_of_memory();
        contents_->value.table = table_;
    }

    hash_map(const hash_map &) = delete;
    hash_map &operator=(const hash_map &) = delete;

    // Open views, and pointers found under an open guard, stay valid.
    ~hash_map() {
        owner_.close(contents_.release(),
                     twophase_hash_bytes(table_) + detail::bytes_of_nodes(*this, sizeof(entry)));
    }

    // Keeps `object` until the last of this container's values has been destroyed, wherever and
    // whenever the container is. Allocates.
    void keep_alive(std::shared_ptr<const void> object) { owner_.keep_alive(std::move(object)); }

    [[nodiscard]] std::optional<V> get(const K &key) const {
        const read_guard guard;
        const entry *found = lookup(key);
        return found != nullptr ? std::optional<V>(std::in_place, found->value.second)
                                : std::optional<V>();
    }

    // The value itself, or null. It is valid while the section lasts, which must be of the default
    // domain: a guard, a lease, or the one that this thread is in.
    [[nodiscard]] const V *find(const K &key,
                                const read_guard &guard TWOPHASE_INTERNAL_LIFETIMEBOUND) const {
        return find_in_section(key, detail::section::is_default(guard));
    }
    [[nodiscard]] const V *find(const K &key,
                                const lease &kept TWOPHASE_INTERNAL_LIFETIMEBOUND) const {
        return find_in_section(key, detail::section::is_default(kept));
    }
    [[nodiscard]] const V *find(const K &key) const {
        return find_in_section(key, twophase_read_held());
    }
    void find(const K &, const read_guard &&) const = delete;
    void find(const K &, const lease &&) const = delete;

    [[nodiscard]] held<V> hold(const K &key) const {
        const read_guard guard;
        const entry *found = lookup(key);
        return found != nullptr
                   ? detail::hold_maker::make(found, std::addressof(found->value.second))
                   : held<V>();
    }

    [[nodiscard]] bool contains(const K &key) const {
        const read_guard guard;
        return lookup(key) != nullptr;
    }

    // for (const auto &[key, value] : map.read()), with the promises of twophase_hash_next.
    [[nodiscard]] view read() const noexcept { return view(cursor{table_, {}}); }

    // Exact while no update is under way.
    [[nodiscard]] std::size_t size() const noexcept { return twophase_hash_count(table_); }
    [[nodiscard]] bool empty() const noexcept { return size() == 0; }

    // Returns false, and leaves the map as it is, if the key is present.
    bool insert(K key, V value) {
        return add(twophase_hash_insert, std::move(key), std::move(value)) == nullptr;
    }

    // The same, with a value that is built in place.
    template <class... Args>
    bool emplace(K key, Args &&...args) {
        return add(twophase_hash_insert, std::piecewise_construct,
                   std::forward_as_tuple(std::move(key)),
                   std::forward_as_tuple(std::forward<Args>(args)...)) == nullptr;
    }

    // Returns true if the key is new.
    bool insert_or_assign(K key, V value) {
        return !retire(add(twophase_hash_insert_or_replace, std::move(key), std::move(value)));
    }

    // Calls change(V &) on a copy of the key's value and swaps the copy in; false if the key is
    // absent. `change` runs in a read section, and again if another update of the key came first.
    template <class Change, detail::if_loses_change<Change, V, false> = 0>
    bool update(const K &key, Change &&change) {
        return retire(replace_with_copy(key, change));
    }
    template <class Change, detail::if_loses_change<Change, V, true> = 0>
    TWOPHASE_INTERNAL_WARN_OF_LOST_CHANGE bool update(const K &key, Change &&change) {
        return retire(replace_with_copy(key, change));
    }

    // Returns whether the key was present.
    bool erase(const K &key) {
        const probe wanted{key, equal_};
        return retire(twophase_hash_remove(table_, hash_(key), &wanted));
    }

    // Erases the entries one by one. One that is inserted or assigned meanwhile may stay.
    void clear() noexcept {
        const read_guard guard;
        twophase_hash_cursor place{};
        while (twophase_hash_node *next = twophase_hash_next(table_, &place))
            if (twophase_hash_remove_node(table_, next) == 0)
                retire(next);
    }

private:
    struct probe {
        const K &key;
        const KeyEqual &equal;
    };

    static bool matches(const twophase_hash_node *candidate, const void *key) noexcept {
        const auto *wanted = static_cast<const probe *>(key);
        return wanted->equal(static_cast<const entry &>(*candidate).value.first, wanted->key);
    }

    entry *lookup(const K &key) const {
        const uint64_t hash = hash_(key);
        bool absent = false;
        auto *guess = static_cast<entry *>(twophase_internal_hash_guess(table_, hash, &absent));
        if (__builtin_expect(guess != nullptr && equal_(guess->value.first, key), 1))
            return guess;
        return absent ? nullptr : search(key, hash);
    }

    const V *find_in_section(const K &key, bool is_protected) const {
        if (!is_protected)
            detail::misuse("hash_map::find: it needs an open read section of the default domain");
        const entry *found = lookup(key);
        return found != nullptr ? std::addressof(found->value.second) : nullptr;
    }

    // A small key goes by value, so that the inline path need not store it.
    [[gnu::noinline]] entry *search(std::conditional_t<std::is_scalar_v<K>, K, const K &> key,
                                    uint64_t hash) const {
        const probe wanted{key, equal_};
        return static_cast<entry *>(twophase_hash_lookup(table_, hash, &wanted));
    }

    // Returns the node that had the key before, or null.
    template <class... Args>
    twophase_hash_node *add(decltype(twophase_hash_insert) &insertion, Args &&...args) {
        auto fresh = std::make_unique<entry>(std::in_place, std::forward<Args>(args)...);
        const probe wanted{fresh->value.first, equal_};
        twophase_hash_node *before = nullptr;
        const int error = insertion(table_, hash_(wanted.key), &wanted, fresh.get(), &before);
        if (error == ENOMEM)
            detail::out_of_memory();
        if (error == 0)
            static_cast<void>(fresh.release()); // NOLINT(bugprone-unused-return-value)
        return before;
    }

    template <class Change>
    entry *replace_with_copy(const K &key, Change &change) {
        static_assert(detail::changes_in_place<Change &, V>, "the function must take V &");
        const read_guard guard;
        while (entry *old = lookup(key)) {
            auto copy = std::make_unique<entry>(std::in_place, std::as_const(old->value));
            std::invoke(change, copy->value.second);
            if (twophase_hash_replace(table_, old, copy.get()) == 0) {
                static_cast<void>(copy.release()); // NOLINT(bugprone-unused-return-value)
                return old;
            }
        }
        return nullptr;
    }

    // Returns whether there was a node.
    bool retire(twophase_hash_node *unlinked) noexcept {
        if (unlinked == nullptr)
            return false;
        auto *old = static_cast<entry *>(unlinked);
        if constexpr (plain) {
            // No function of ours, which a plugin would take with it when it is unloaded.
            void (*const destroy)(void *) = ::operator delete;
            if (twophase_retire(old, destroy, sizeof(entry)) != 0)
                contents_->value.keep(old);
        } else {
            owner_.retire(old);
        }
        return true;
    }

    // What goes when the map does: the table, and entries that twophase_retire had no memory for.
    // Their link is the node's word, which only a racing twophase_hash_replace may still load, to
    // no effect.
    struct contents : detail::pinned {
        contents() noexcept {} // NOLINT(modernize-use-equals-default): not an aggregate
        ~contents() {
            twophase_internal_hash_free(table, [](twophase_hash_node *left, void *) noexcept {
                destroy_after_holds(&static_cast<entry &>(*left));
            });
            while (auto *next = reinterpret_cast<entry *>(first)) {
                first = next->opaque;
                destroy_after_holds(next);
            }
        }
        static void destroy_after_holds(entry *left) noexcept {
            if constexpr (!plain)
                detail::value_owner::destroy_part(left);
            else if (!twophase_internal_set_aside(left, ::operator delete, left))
                delete left;
        }
        void keep(entry *old) noexcept {
            const uintptr_t rest =
                __atomic_exchange_n(&first, reinterpret_cast<uintptr_t>(old), __ATOMIC_RELAXED);
            __atomic_store_n(&old->opaque, rest, __ATOMIC_RELAXED);
        }
        twophase_hash *table = nullptr;
        uintptr_t first = 0;
    };
    using contents_node = detail::node<contents, detail::owned>;

    twophase_hash *table_ = nullptr;
    detail::value_owner owner_;
    std::unique_ptr<contents_node> contents_ = std::make_unique<contents_node>(std::in_place);
    Hash hash_;
    KeyEqual equal_;
};

} // namespace twophase

#endif
