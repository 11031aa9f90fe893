#include "ordered/btree_node.hpp"

#include "os/atomic.hpp"

namespace twophase::runtime::ordered {

void Node::insert(unsigned index, const Entry *from, unsigned added) {
    std::copy_backward(entries + index, entries + count, entries + count + added);
    std::copy_n(from, added, entries + index);
    count += added;
}

void Node::remove(unsigned index, unsigned removed, const Shape &shape) {
    std::copy(entries + index + removed, entries + count, entries + index);
    truncate(count - removed, shape);
}

void Node::truncate(unsigned kept, const Shape &shape) {
    std::fill(entries + kept, entries + count, Entry{shape.greatest_head(), 0});
    count = static_cast<uint16_t>(kept);
}

// The old `first` may have left the tree, but lasts until the change ends.
void Node::update_head(unsigned index) {
    const std::string_view key = bytes_of(key_at(index));
    if (count == 1 || compare_with_prefix(key) != 0)
        return update_all_heads();
    entries[index].head = head_of(key, prefix_size);
    if (index == 0)
        first = &key_at(0);
}

void Node::update_all_heads() {
    for (unsigned index = 0; index < count; ++index)
        __builtin_prefetch(&record(index)->key);
    first = &key_at(0);
    const std::string_view least = bytes_of(*first);
    prefix_size = static_cast<uint32_t>(common_prefix_size(least, bytes_of(key_at(count - 1))));
    leading_prefix = leading_bytes({least.data(), prefix_size});
    for (unsigned index = 0; index < count; ++index)
        entries[index].head = head_of(bytes_of(key_at(index)), prefix_size);
}

Rank Node::rank_among_equal_heads(std::string_view key, unsigned end) const {
    unsigned begin = end;
    do {
        // A short key lies just after its record's header.
        const char *start = reinterpret_cast<const char *>(record(--begin));
        __builtin_prefetch(start + offsetof(Record, key));
        __builtin_prefetch(start + offsetof(Record, key) + cache_line - 8);
    } while (begin != 0 && entries[begin - 1].head == entries[end - 1].head);
    key.remove_prefix(prefix_size);
    while (begin != end) {
        const unsigned middle = (begin + end) / 2;
        std::string_view other = bytes_of(key_at(middle));
        other.remove_prefix(prefix_size);
        const int order = key.compare(other);
        if (order == 0)
            return {middle + 1, true};
        order < 0 ? end = middle : begin = middle + 1;
    }
    return {begin, false};
}

} // namespace twophase::runtime::ordered
