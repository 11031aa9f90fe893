// A node of the ordered map's B+tree.
//
//     | next | birth | first | prefix | head word | head word | ... |
//
// In a leaf, a word is a value or the address of a record. In any other node it is the address of a
// child, and its key is the least in that child. Where keys are bytes, those of one node share a
// prefix that the heads leave out, so a search reads a whole key only where heads are equal.
// Unused entries have the greatest head, so a search need not test for the end.
#pragma once

#include "ordered/ordered_key.hpp"

namespace twophase::runtime::ordered {

using Entry = twophase_internal_entry;

// Where a key belongs in a node.
struct Rank {
    unsigned not_after; // how many entries
    bool is_equal;      // the last of those has the key
};

struct Node {
    // With its header it fills 512 bytes of the heap.
    static constexpr unsigned capacity = 29;

    // Links it once it has been replaced. Readers never look at it.
    Node *next;
    // The number of the first version that has it.
    uint64_t birth;
    // These three are for keys of bytes. The prefix is the start of the first key.
    const Record *first;
    uint64_t leading_prefix;
    uint32_t prefix_size;
    uint16_t count;
    uint16_t level; // 0 in a leaf
    Entry entries[capacity];

    Node *child(size_t index) const { return reinterpret_cast<Node *>(entries[index].word); }
    Record *record(unsigned index) const { return reinterpret_cast<Record *>(entries[index].word); }
    const Record &key_at(unsigned index) const {
        return level == 0 ? *record(index) : *child(index)->first;
    }

    // All its cache lines then arrive in the time of one. gcc drops a call that only prefetches.
    [[gnu::always_inline]] void prefetch() const {
#pragma GCC unroll 9
        for (size_t offset = 0; offset < sizeof(Node) + 63; offset += 64)
            __builtin_prefetch(reinterpret_cast<const char *>(this) +
                               std::min(offset, sizeof(Node) - 1));
    }

    template <std::integral Number>
    Rank rank(Number number) const {
        const unsigned found = heads_not_after(number);
        // If none was found, the first is greater.
        return {found, entries[found - (found != 0 ? 1 : 0)].head == static_cast<uint64_t>(number)};
    }

    Rank rank(std::string_view key) const {
        if (const int order = compare_with_prefix(key); order != 0) [[unlikely]]
            return {order < 0 ? 0U : count, false};
        return rank_after_prefix(key);
    }
    // For a key that is known to start with the prefix.
    Rank rank_after_prefix(std::string_view key) const {
        const uint64_t head = head_of(key, prefix_size);
        const Rank found = rank(head);
        return found.is_equal && !is_whole_key(head) ? rank_among_equal_heads(key, found.not_after)
                                                     : found;
    }

    // ---- For a node that no reader can see. Only the last two set the heads of byte keys. ----

    void insert(unsigned index, const Entry *from, unsigned added);
    void remove(unsigned index, unsigned removed, const Shape &shape);
    void truncate(unsigned kept, const Shape &shape);
    // After the key of one entry has changed.
    void update_head(unsigned index);
    void update_all_heads();

private:
    // Every sixth head picks a run of five. No branch depends on the key, and the loads of a round
    // do not wait for each other, as those of a binary search would.
    template <class Number>
    unsigned heads_not_after(Number head) const {
        constexpr unsigned run = 5, runs = 5;
        static_assert(capacity == runs * (run + 1) - 1);
        size_t chosen = runs - 1;
#pragma GCC unroll 4
        for (unsigned index = run; index < capacity; index += run + 1)
            chosen -= head < static_cast<Number>(entries[index].head);
        const Entry *const start = entries + chosen * (run + 1);
        size_t found = chosen * (run + 1) + run;
#pragma GCC unroll 5
        for (unsigned index = 0; index < run; ++index)
            found -= head < static_cast<Number>(start[index].head);
        return static_cast<unsigned>(std::min<size_t>(found, count));
    }

    // Zero if the key starts with the prefix.
    int compare_with_prefix(std::string_view key) const {
        if (prefix_size > 8) [[unlikely]]
            return key.substr(0, prefix_size).compare({bytes_of(*first).data(), prefix_size});
        const uint64_t leading =
            leading_bytes(key) & ~(~uint64_t{0} >> 4 * prefix_size >> 4 * prefix_size);
        if (leading != leading_prefix) [[unlikely]]
            return leading < leading_prefix ? -1 : 1;
        return key.size() < prefix_size ? -1 : 0;
    }

    Rank rank_among_equal_heads(std::string_view key, unsigned end) const;
};

} // namespace twophase::runtime::ordered
