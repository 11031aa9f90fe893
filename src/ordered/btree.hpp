// One state of an ordered map's tree, and how to search it. Nothing here writes to a node.
#pragma once

#include "ordered/btree_node.hpp"

namespace twophase::runtime::ordered {

struct Btree {
    // It takes 14 times the insertions to add each level, so none gets so tall.
    static constexpr unsigned most_levels = 20;

    Shape shape;
    Node *root = nullptr; // no node is empty
    size_t count = 0;
    size_t bytes = 0;
    // Tells a cursor that the nodes of a draft have changed under it.
    uint64_t edits = 0;

    // Calls visit(node, index of its child) above the leaf, and gives the leaf. It needs a root.
    [[gnu::always_inline]] Node &descend(Key key, Rank &in_leaf, auto visit) const {
        if (!shape.has_number_keys)
            return descend_by(bytes_of(key), in_leaf, visit);
        return shape.is_signed ? descend_by(static_cast<int64_t>(key.size), in_leaf, visit)
                               : descend_by(key.size, in_leaf, visit);
    }

    const Entry *find(Key key) const {
        if (root == nullptr)
            return nullptr;
        if (!shape.has_number_keys)
            return find_by(bytes_of(key));
        return shape.is_signed ? find_by(static_cast<int64_t>(key.size)) : find_by(key.size);
    }

    // Of an entry of a leaf.
    Key key_of(const Entry &entry) const {
        const auto *record = reinterpret_cast<const Record *>(entry.word);
        return shape.has_number_keys ? Key{nullptr, entry.head}
                                     : Key{record->key, record->key_size};
    }

private:
    // Apart, so that each kind of key saves only the registers that it needs.
    [[gnu::noinline, gnu::flatten]] const Entry *find_by(auto key) const {
        Rank found{};
        const Node &leaf = descend_by(key, found, [](Node &, unsigned) {});
        return found.is_equal ? &leaf.entries[found.not_after - 1] : nullptr;
    }

    template <class Wanted>
    [[gnu::always_inline]] Node &descend_by(Wanted key, Rank &in_leaf, auto visit) const {
        Node *node = root;
        for (unsigned level = root->level; level != 0; --level) {
            const size_t index = std::max<size_t>(node->rank(key).not_after, 1) - 1;
            visit(*node, static_cast<unsigned>(index));
            node = node->child(index);
            // The few nodes above the last two levels stay in the cache.
            if (level <= 2)
                node->prefetch();
        }
        in_leaf = node->rank(key);
        return *node;
    }
};

} // namespace twophase::runtime::ordered
