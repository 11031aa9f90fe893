// One shard's entries: open addressing in groups of 16, with one updater and any number of readers.
// No name in this file is for direct use.
//
//     | ... | slot 1 | slot 0 | header | tags 0-15 | tags 16-31 | ... | successor bits |
//                             ^ this
//
//     tag   0 empty   1 erased   2 replaced   3 a node's address   4-255 live: a byte of the hash
//
// Small plain entries lie in their slots. **Such a slot is written once**: an assignment fills the
// next empty slot on the key's probe path, and then kills the old one. Slots fill in order and are
// read in order, so a reader that sees the old one dead finds its successor, and never retries. A
// table with no room left is rebuilt, and retired whole.
//
// Other entries are nodes, and their slots hold an address that is swapped in place. So is a key
// that has changed so often that dead slots would lengthen its path; the next rebuild takes it
// back.
//
// A walk must give each key once though its entry moves on. So it skips successors, and finds a key
// through its first slot, whose tag becomes `replaced` in place of `erased`.
#ifndef TWOPHASE_INTERNAL_SLOT_TABLE_HPP
#define TWOPHASE_INTERNAL_SLOT_TABLE_HPP

#include <twophase/internal/node.hpp>
#include <twophase/internal/tag_group.hpp>

#include <algorithm>
#include <cstring>
#include <new>

namespace twophase::detail {

struct hashed {
    std::uint64_t hash;
};

template <class Entry, bool InSlots>
class alignas(16) slot_table : public owned {
public:
    using node_type = node<Entry, owned, hashed>;
    static constexpr std::size_t group_size = tag_words::size;

    // Where an entry is, or where one may go.
    struct place {
        std::size_t index = 0;
        const Entry *entry = nullptr;
        node_type *in_node = nullptr;
    };
    struct vacancy {
        std::size_t index;
        bool is_empty; // or else a node has left it
        bool wants_node;
    };
    struct walk_state {
        std::size_t next_group = 0;
        unsigned in_slots = 0, nodes = 0, replaced = 0;
    };

    // One group, for a shard that has no entries. Nothing may be added to it.
    struct without_entries;

    static std::size_t bytes_for(std::size_t groups) noexcept {
        return sizeof(slot_table) +
               groups * (group_size * slot_size + sizeof(tag_words) + sizeof(std::uint16_t));
    }

    // Null when out of memory.
    static slot_table *create(std::size_t groups) noexcept {
        void *block = groups <= UINT32_MAX / group_size
                          ? ::operator new(bytes_for(groups), std::nothrow)
                          : nullptr;
        return block != nullptr ? create_in(block, groups) : nullptr;
    }
    static slot_table *create_in(void *block, std::size_t groups) noexcept {
        auto *table =
            new (static_cast<char *>(block) + groups * group_size * slot_size) slot_table(groups);
        std::memset(table->tags(), 0, groups * (sizeof(tag_words) + sizeof(std::uint16_t)));
        return table;
    }

    // Gives each node to `dispose`.
    template <class Dispose>
    void free(Dispose dispose) noexcept {
        if (owns_nodes ||
            !std::is_trivially_destructible_v<std::conditional_t<InSlots, Entry, int>>)
            for (std::size_t group = 0; group < groups_; ++group) {
                const tag_group seen(tags()[group]);
                const unsigned nodes = nodes_in(seen);
                for (unsigned left = owns_nodes ? nodes : 0; left != 0; left &= left - 1)
                    if (node_type *each = node_at(group * group_size + lowest_bit(left)))
                        dispose(each);
                if constexpr (InSlots && !std::is_trivially_destructible_v<Entry>)
                    for (unsigned left = 0xffff & ~(seen.match(empty) | nodes); left != 0;
                         left &= left - 1)
                        entry_at(group * group_size + lowest_bit(left))->~Entry();
            }
        ::operator delete(slot_at(capacity() - 1));
    }

    std::size_t groups() const noexcept { return groups_; }
    std::size_t capacity() const noexcept { return groups() * group_size; }

    // ---- Readers. `matches` takes an entry. ----

    // Tries only the likeliest slot. If that fails, `is_absent` may settle it.
    template <class Matches>
    const Entry *guess(std::uint64_t hash, Matches matches, bool &is_absent) const noexcept {
        const std::size_t group = home(hash);
        const tag_group seen(tags()[group]);
        const unsigned candidates = seen.match(tag_of(hash));
        if (__builtin_expect(candidates == 0, 0)) {
            is_absent = seen.match(empty) >> 15 != 0 && (!InSlots || seen.match(node_address) == 0);
            return nullptr;
        }
        const std::size_t index = group * group_size + lowest_bit(candidates);
        const Entry *entry = InSlots ? entry_at(index) : value_of(node_at(index));
        if (InSlots && entry == nullptr)
            __builtin_unreachable();
        return __builtin_expect(entry != nullptr && matches(*entry), 1) ? entry : nullptr;
    }

    template <class Matches>
    place find(std::uint64_t hash, Matches matches) const noexcept {
        for (std::size_t group = home(hash);; group = after(group)) {
            const tag_group seen(tags()[group]);
            if (const place found =
                    first_of(group, seen, seen.match(tag_of(hash)) | (InSlots ? nodes_in(seen) : 0),
                             matches);
                found.entry != nullptr || is_last(seen))
                return found;
        }
    }

    // The next entry, or none. `same_key` takes two.
    template <class SameKey>
    place next(walk_state &at, SameKey same_key) const noexcept {
        for (;;) {
            const unsigned left = at.in_slots | at.nodes | at.replaced;
            if (left == 0) {
                if (at.next_group == groups_)
                    return {};
                const tag_group seen(tags()[at.next_group]);
                const unsigned firsts = InSlots ? ~successors_in(at.next_group) : ~0U;
                at = {at.next_group + 1, InSlots ? seen.match_above_3() & firsts : 0,
                      nodes_in(seen) & firsts, InSlots ? seen.match(replaced) : 0};
                continue;
            }
            const unsigned bit = left & -left;
            const std::size_t index = (at.next_group - 1) * group_size + lowest_bit(left);
            const place found = (at.replaced & bit) != 0 ? latest_of(index, same_key)
                                                         : place_of(index, (at.nodes & bit) != 0);
            at = {at.next_group, at.in_slots & ~bit, at.nodes & ~bit, at.replaced & ~bit};
            if (found.entry != nullptr)
                return found;
        }
    }

    // ---- The updater. A table always keeps an empty slot. ----

    // A successor needs an empty slot, which comes after its predecessor.
    vacancy find_vacancy(std::uint64_t hash, bool is_successor) const noexcept {
        constexpr int most_dead_on_path = 24;
        int dead = 0;
        for (std::size_t group = home(hash);; group = after(group)) {
            const tag_group seen(tags()[group]);
            const unsigned empties = seen.match(empty);
            if (!is_successor && (!InSlots || empties == 0))
                for (unsigned left = seen.match(node_tag(hash)); left != 0; left &= left - 1)
                    if (node_at(group * group_size + lowest_bit(left)) == nullptr)
                        return {group * group_size + lowest_bit(left), false, true};
            if (empties != 0)
                return {group * group_size + lowest_bit(empties), true,
                        !InSlots || dead >= most_dead_on_path};
            dead += __builtin_popcount(seen.match(erased));
        }
    }

    template <class... Args>
    void put_in_slot(vacancy at, std::uint64_t hash, bool is_successor, Args &&...args) {
        new (slot_at(at.index)) Entry(std::forward<Args>(args)...);
        if (is_successor)
            set_successor(at.index, true);
        set_tag(at.index, tag_of(hash));
    }

    void put_node(vacancy at, node_type *fresh, bool is_successor) noexcept {
        if (is_successor)
            set_successor(at.index, true);
        set_node(at.index, fresh);
        if (at.is_empty)
            set_tag(at.index, node_tag(fresh->hash));
    }

    void set_node(std::size_t index, node_type *fresh) noexcept {
        twophase_assign_pointer(*static_cast<node_type **>(slot_at(index)), fresh);
    }

    // For an entry in a slot, once its successor is there.
    void kill_replaced(std::size_t index) noexcept {
        set_tag(index, is_successor(index) ? erased : replaced);
    }

    template <class SameKey>
    void erase(const place &old, std::uint64_t hash, SameKey same_key) noexcept {
        old.in_node != nullptr ? set_node(old.index, nullptr) : set_tag(old.index, erased);
        if (!InSlots || !is_successor(old.index))
            return;
        // Its first slot must not lead a walk to the key, if that comes back.
        for (std::size_t group = home(hash);; group = after(group))
            for (unsigned left = tag_group(tags()[group]).match(replaced); left != 0;
                 left &= left - 1)
                if (const std::size_t first = group * group_size + lowest_bit(left);
                    same_key(*entry_at(first), *old.entry)) {
                    set_tag(first, erased);
                    if (old.in_node != nullptr)
                        set_successor(old.index, false);
                    return;
                }
    }

    // Visits the place of each entry.
    template <class Visit>
    void for_each(Visit visit) const {
        for (std::size_t group = 0; group < groups_; ++group) {
            const tag_group seen(tags()[group]);
            const unsigned nodes = nodes_in(seen);
            if (!InSlots && group + 1 < groups_)
                for (unsigned left = nodes_in(tag_group(tags()[group + 1])); left != 0;
                     left &= left - 1)
                    __builtin_prefetch(node_at((group + 1) * group_size + lowest_bit(left)));
            for (unsigned left = seen.match_above_3() | nodes; left != 0; left &= left - 1)
                if (const place each = place_of(group * group_size + lowest_bit(left),
                                                (nodes & left & -left) != 0);
                    each.entry != nullptr)
                    visit(each);
        }
    }

    // Starts the cache misses of an update together, where they would come one after another.
    // gcc drops a call that only prefetches.
    [[gnu::always_inline]] void prefetch(std::uint64_t hash) const noexcept {
        const std::size_t group = home(hash);
        __builtin_prefetch(&tags()[group], 1);
        for (std::size_t offset = 0; offset < std::min<std::size_t>(group_size * slot_size, 256);
             offset += 64)
            __builtin_prefetch(static_cast<char *>(slot_at(group * group_size)) - offset);
    }

    // Whether its nodes go with it.
    bool owns_nodes = InSlots;

private:
    static constexpr std::uint8_t empty = 0, erased = 1, replaced = 2, node_address = 3;
    static constexpr std::size_t slot_size = InSlots ? (sizeof(Entry) + 7) / 8 * 8 : sizeof(void *);

    explicit slot_table(std::size_t groups) noexcept
        : owned(), groups_(static_cast<std::uint32_t>(groups)) {}

    static std::uint8_t tag_of(std::uint64_t hash) noexcept {
        return std::max<std::uint8_t>(static_cast<std::uint8_t>(hash), 4);
    }
    static std::uint8_t node_tag(std::uint64_t hash) noexcept {
        return InSlots ? node_address : tag_of(hash);
    }
    static unsigned nodes_in(const tag_group &seen) noexcept {
        return InSlots ? seen.match(node_address) : seen.match_above_3();
    }
    // Only the last tag says so: it was loaded after any that was seen dead.
    static bool is_last(const tag_group &seen) noexcept { return seen.match(empty) >> 15 != 0; }
    static const Entry *value_of(const node_type *of) noexcept {
        return of != nullptr ? std::addressof(of->value) : nullptr;
    }

    std::size_t home(std::uint64_t hash) const noexcept { return (hash >> 32) * groups_ >> 32; }
    std::size_t after(std::size_t group) const noexcept {
        return group + 1 != groups_ ? group + 1 : 0;
    }

    // Through an integer, since the parts lie outside this object.
    std::uintptr_t address() const noexcept { return reinterpret_cast<std::uintptr_t>(this); }
    tag_words *tags() const noexcept {
        return reinterpret_cast<tag_words *>(address() + sizeof *this);
    }
    void *slot_at(std::size_t index) const noexcept {
        return reinterpret_cast<void *>(address() - slot_size - index * slot_size);
    }
    const Entry *entry_at(std::size_t index) const noexcept {
        return static_cast<const Entry *>(slot_at(index));
    }
    node_type *node_at(std::size_t index) const noexcept {
        return twophase_dereference(*static_cast<node_type **>(slot_at(index)));
    }
    std::uint16_t *successors() const noexcept {
        return reinterpret_cast<std::uint16_t *>(tags() + groups_);
    }
    unsigned successors_in(std::size_t group) const noexcept {
        return __atomic_load_n(&successors()[group], __ATOMIC_RELAXED);
    }
    bool is_successor(std::size_t index) const noexcept {
        return (successors_in(index / group_size) >> index % group_size & 1) != 0;
    }

    void set_tag(std::size_t index, std::uint8_t tag) noexcept {
        tags()[index / group_size].set(index % group_size, tag);
    }
    void set_successor(std::size_t index, bool is_one) noexcept {
        const unsigned bit = 1U << index % group_size, before = successors_in(index / group_size);
        __atomic_store_n(&successors()[index / group_size],
                         static_cast<std::uint16_t>(is_one ? before | bit : before & ~bit),
                         __ATOMIC_RELAXED);
    }

    place place_of(std::size_t index, bool is_node) const noexcept {
        node_type *in_node = is_node ? node_at(index) : nullptr;
        return {index, is_node ? value_of(in_node) : entry_at(index), in_node};
    }

    template <class Matches>
    place first_of(std::size_t group, const tag_group &seen, unsigned candidates,
                   Matches matches) const noexcept {
        for (; candidates != 0; candidates &= candidates - 1) {
            const bool is_node = !InSlots || (nodes_in(seen) & candidates & -candidates) != 0;
            const place each = place_of(group * group_size + lowest_bit(candidates), is_node);
            if (each.entry != nullptr && matches(*each.entry))
                return each;
        }
        return {};
    }

    template <class SameKey>
    place latest_of(std::size_t first, SameKey same_key) const noexcept {
        const auto matches = [&](const Entry &some) { return same_key(some, *entry_at(first)); };
        for (std::size_t group = first / group_size;; group = after(group)) {
            const tag_group seen(tags()[group]);
            if (const place found = first_of(
                    group, seen, (seen.match_above_3() | nodes_in(seen)) & successors_in(group),
                    matches);
                found.entry != nullptr || is_last(seen))
                return found;
        }
    }

    std::uint32_t groups_;
};

template <class Entry, bool InSlots>
struct slot_table<Entry, InSlots>::without_entries {
    slot_table table{1};
    tag_words no_tags{};
    std::uint16_t no_successors = 0;
};

} // namespace twophase::detail

#endif
