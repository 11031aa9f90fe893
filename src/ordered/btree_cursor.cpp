#include "ordered/btree_cursor.hpp"

#include "log/log.hpp"
#include "ordered/ip_networks.hpp"

namespace twophase::runtime::ordered {

void Cursor::seek(const Btree &tree, Key key, twophase_internal_seek how) {
    *this = {};
    tree_ = &tree;
    if (tree.root == nullptr)
        return;
    if (how == TWOPHASE_INTERNAL_FIRST || how == TWOPHASE_INTERNAL_LAST)
        return go_to_edge(how == TWOPHASE_INTERNAL_LAST);
    if (how == TWOPHASE_INTERNAL_PREFIX)
        return go_to_longest_prefix(key);
    if (how == TWOPHASE_INTERNAL_IP_PREFIX)
        return go_to_longest_ip_prefix(key);
    const Rank near = go_near(key);
    if (how == TWOPHASE_INTERNAL_EQUAL)
        at_ = near.is_equal ? at_ : nullptr;
    else if (near.not_after != 0 && (how == TWOPHASE_INTERNAL_AFTER || !near.is_equal))
        step(true);
}

void Cursor::step(bool is_forward) {
    if (at_ == nullptr) {
        if (!is_forward)
            seek(*tree_, {}, TWOPHASE_INTERNAL_LAST);
    } else if (edits_ != tree_->edits) {
        seek(*tree_, tree_->key_of(seen_),
             is_forward ? TWOPHASE_INTERNAL_AFTER : TWOPHASE_INTERNAL_NOT_BEFORE);
        if (!is_forward)
            step(false);
    } else if (is_forward ? at_ + 1 != end_ : at_ != first_) {
        seen_ = *(at_ += is_forward ? 1 : -1);
    } else {
        go_to_next_leaf(is_forward);
    }
}

void Cursor::go_to_edge(bool is_last) {
    const Node *node = tree_->root;
    for (; node->level != 0; node = node->child(branch_)) {
        parent_ = node;
        branch_ = is_last ? node->count - 1 : 0;
    }
    settle(*node, is_last ? node->count - 1 : 0);
}

[[gnu::flatten]] Rank Cursor::go_near(Key key) {
    Rank found{};
    const Node &leaf = tree_->descend(key, found, [this](const Node &node, unsigned index) {
        parent_ = &node;
        branch_ = index;
    });
    settle(leaf, std::max(found.not_after, 1U) - 1);
    return found;
}

// All that lies between a prefix and its key starts with that prefix. So if the entry before the
// key is not a prefix of it, the answer is a prefix of what the two have in common.
void Cursor::go_to_longest_prefix(Key key) {
    while (go_near(key).not_after != 0) {
        const Node &leaf = *reinterpret_cast<const Node *>(reinterpret_cast<const char *>(first_) -
                                                           offsetof(Node, entries));
        // While the key still starts with this leaf's prefix, those bytes need no second look.
        for (size_t skip = 0;; skip = leaf.prefix_size) {
            const std::string_view before = bytes_of(tree_->key_of(seen_));
            key.size = skip + common_prefix_size(before.substr(skip), bytes_of(key).substr(skip));
            if (key.size == before.size())
                return;
            const unsigned found =
                key.size >= leaf.prefix_size ? leaf.rank_after_prefix(bytes_of(key)).not_after : 0;
            if (found == 0)
                break;
            settle(leaf, found - 1);
        }
    }
    at_ = nullptr;
}

// The same, bit by bit.
void Cursor::go_to_longest_ip_prefix(Key key) {
    IpPrefix wanted = *static_cast<const IpPrefix *>(key.bytes);
    while (go_near({&wanted, sizeof wanted}).not_after != 0) {
        const Key found = tree_->key_of(seen_);
        if (found.size != sizeof wanted)
            misuse("twophase_ordered_longest_ip_prefix",
                   "the map has a key that is not a twophase_ip_prefix");
        const auto &before = *static_cast<const IpPrefix *>(found.bytes);
        if (before.version != wanted.version)
            break;
        const unsigned shared = common_length(before, wanted);
        if (shared == before.length)
            return;
        if (shared == wanted.length)
            misuse("twophase_ordered_longest_ip_prefix", "a prefix has bits set after its length");
        truncate(wanted, shared);
    }
    at_ = nullptr;
}

void Cursor::go_to_next_leaf(bool is_forward) {
    // At either edge of a node, adding it gives an index that is out of range.
    const uint64_t stride = is_forward ? 1 : ~uint64_t{0};
    if (parent_ != nullptr && branch_ + stride < parent_->count) {
        branch_ += stride;
    } else {
        parent_ = nullptr;
        Rank unused{};
        tree_->descend(tree_->key_of(*at_), unused, [&](const Node &node, unsigned index) {
            if (index + stride < node.count) {
                parent_ = &node;
                branch_ = index + stride;
            }
        });
        if (parent_ == nullptr) {
            at_ = nullptr;
            return;
        }
        while (parent_->level != 1) {
            parent_ = parent_->child(branch_);
            branch_ = is_forward ? 0 : parent_->count - 1;
        }
        for (uint64_t ahead = 0; ahead < 3 && branch_ + ahead * stride < parent_->count; ++ahead)
            parent_->child(branch_ + ahead * stride)->prefetch();
    }
    if (branch_ + 3 * stride < parent_->count)
        parent_->child(branch_ + 3 * stride)->prefetch();
    const Node &leaf = *parent_->child(branch_);
    if (tree_->shape.has_records)
        for (unsigned index = 0; index < leaf.count; ++index)
            __builtin_prefetch(leaf.record(index) + 1);
    settle(leaf, is_forward ? 0 : leaf.count - 1);
}

void Cursor::settle(const Node &leaf, unsigned index) {
    first_ = leaf.entries;
    end_ = first_ + leaf.count;
    seen_ = *(at_ = first_ + index);
    edits_ = tree_->edits;
}

} // namespace twophase::runtime::ordered
