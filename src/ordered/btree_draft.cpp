#include "ordered/btree_draft.hpp"

#include <cerrno>

namespace twophase::runtime::ordered {
namespace {

// Entries move between siblings only if that leaves this much room, so that a key which comes and
// goes does not move them each time.
constexpr unsigned slack = 4;

uint64_t word_of(const Node &node) {
    return reinterpret_cast<uintptr_t>(&node);
}

Entry entry_for(const Node &child) {
    return {child.entries[0].head, word_of(child)};
}

} // namespace

void Draft::begin(Btree &tree, uint64_t number) {
    tree_ = &tree;
    number_ = number;
    tree.edits = 0;
    replaced_ = {}; // a fork may have cut the last draft short
}

int Draft::put(Key key, uint64_t word, bool assigns) {
    Path path;
    locate(key, path);
    if (!path.has_key) {
        if (const std::optional<unsigned> sibling = sibling_with_room(path)) {
            if (!share_with_sibling(path, *sibling))
                return ENOMEM;
            locate(key, path);
        }
        return insert(path, {key.size, word});
    }
    if (!assigns)
        return EEXIST;
    if (!make_private(path))
        return ENOMEM;
    adopt_value(word);
    discard_value(std::exchange(path.nodes[0]->entries[path.indexes[0]].word, word));
    if (path.indexes[0] == 0) {
        update_key(*path.nodes[0], 0);
        update_keys_above(path, 0);
    }
    return EEXIST;
}

// Only for a full leaf. Splits alone would leave leaves 70% full.
std::optional<unsigned> Draft::sibling_with_room(const Path &path) {
    if (path.levels < 2 || path.nodes[0]->count != Node::capacity)
        return std::nullopt;
    const Node &parent = *path.nodes[1];
    const auto room = [&](unsigned index) {
        return index < parent.count ? Node::capacity - parent.child(index)->count : 0;
    };
    const unsigned left = path.indexes[1] - 1, right = path.indexes[1] + 1;
    const unsigned best = room(left) > room(right) ? left : right;
    return room(best) >= slack ? std::optional(best) : std::nullopt;
}

// Evens out the two leaves, after which both have room.
bool Draft::share_with_sibling(Path &path, unsigned sibling) {
    if (!make_private(path))
        return false;
    Node &parent = *path.nodes[1];
    if (parent.child(sibling)->birth != number_) {
        Node *copy = pool_.take();
        if (copy == nullptr)
            return false;
        parent.entries[sibling].word = word_of(replace(*parent.child(sibling), *copy));
    }
    const unsigned second = std::max(sibling, path.indexes[1]);
    Node &left = *parent.child(second - 1), &right = *parent.child(second);
    const unsigned half = (left.count + right.count) / 2;
    if (left.count > half) {
        right.insert(0, left.entries + half, left.count - half);
        left.truncate(half, tree_->shape);
    } else {
        const unsigned moved = half - left.count;
        left.insert(left.count, right.entries, moved);
        right.remove(0, moved, tree_->shape);
    }
    update_all_keys(left);
    update_all_keys(right);
    update_key(parent, second);
    return true;
}

int Draft::insert(Path &path, Entry entry) {
    unsigned splits = 0;
    while (splits < path.levels && path.nodes[splits]->count == Node::capacity)
        ++splits;
    const bool needs_root = splits == path.levels;
    Node *fresh[Btree::most_levels];
    if (!make_private(path) || !allocate_nodes(fresh, splits + (needs_root ? 1 : 0)))
        return ENOMEM;
    adopt_value(entry.word);
    ++tree_->count;

    bool is_appending = splits != 0 && path.indexes[0] == Node::capacity;
    for (unsigned level = 1; is_appending && level < path.levels; ++level)
        is_appending = path.indexes[level] + 1 == path.nodes[level]->count;
    // The least key of the tree. Any other goes after the first of its leaf.
    const bool is_least = path.levels != 0 && path.indexes[0] == 0;

    for (unsigned level = 0; level < path.levels && level <= splits; ++level) {
        Node &node = *path.nodes[level];
        const unsigned index = path.indexes[level] + (level != 0 ? 1 : 0);
        if (level != 0 && is_least)
            update_key(node, 0);
        if (level < splits) {
            split(node, adopt(*fresh[level], level), index, entry, is_appending && level == 0);
            entry = entry_for(*fresh[level]);
        } else {
            node.insert(index, &entry, 1);
            update_key(node, index);
        }
    }
    if (needs_root) {
        Node &root = adopt(*fresh[splits], splits);
        if (splits != 0)
            root.entries[root.count++] = entry_for(*tree_->root);
        root.entries[root.count++] = entry;
        update_all_keys(root);
        tree_->root = &root;
    } else if (is_least) {
        update_keys_above(path, splits);
    }
    return 0;
}

// Keys that come in order leave full leaves behind them.
void Draft::split(Node &left, Node &right, unsigned index, Entry entry, bool is_appending) {
    const unsigned kept = is_appending ? Node::capacity : (Node::capacity + 1) / 2;
    right.insert(0, left.entries + kept, Node::capacity - kept);
    left.truncate(kept, tree_->shape);
    index < kept ? left.insert(index, &entry, 1) : right.insert(index - kept, &entry, 1);
    update_all_keys(left);
    update_all_keys(right);
}

int Draft::erase(Key key) {
    Path path;
    locate(key, path);
    if (!path.has_key)
        return ENOENT;
    if (!make_private(path))
        return ENOMEM;
    discard_value(path.nodes[0]->entries[path.indexes[0]].word);
    --tree_->count;

    unsigned level = 0;
    for (; level < path.levels && path.nodes[level]->count == 1; ++level)
        discard(*path.nodes[level]);
    if (level == path.levels) {
        tree_->root = nullptr;
        return 0;
    }
    path.nodes[level]->remove(path.indexes[level], 1, tree_->shape);
    if (path.indexes[level] == 0) {
        update_key(*path.nodes[level], 0);
        update_keys_above(path, level);
    }
    for (; level + 1 < path.levels && path.nodes[level]->count <= Node::capacity / 2; ++level)
        merge_with_sibling(*path.nodes[level + 1], path.indexes[level + 1]);
    while (tree_->root->level != 0 && tree_->root->count == 1)
        discard(*std::exchange(tree_->root, tree_->root->child(0)));
    return 0;
}

// The child takes the sibling's entries, so the sibling needs no copy.
void Draft::merge_with_sibling(Node &parent, unsigned index) {
    Node &child = *parent.child(index);
    for (const unsigned other : {index - 1, index + 1}) {
        if (other >= parent.count ||
            child.count + parent.child(other)->count + slack > Node::capacity)
            continue;
        Node &sibling = *parent.child(other);
        child.insert(other < index ? 0 : child.count, sibling.entries, sibling.count);
        update_all_keys(child);
        discard(sibling);
        parent.entries[std::min(index, other)].word = word_of(child);
        parent.remove(std::max(index, other), 1, tree_->shape);
        return;
    }
}

void Draft::clear() {
    if (tree_->root == nullptr)
        return;
    replaced_.add_subtree(std::exchange(tree_->root, nullptr), tree_->shape);
    tree_->count = tree_->bytes = 0;
    ++tree_->edits;
}

Garbage Draft::abandon() {
    Garbage made;
    made.add_subtree(tree_->root, tree_->shape, number_);
    replaced_.drain([&](auto &part) {
        if (part.birth == number_)
            made.add(part);
    });
    return made;
}

[[gnu::flatten]] void Draft::locate(Key key, Path &path) const {
    path.levels = 0;
    path.has_key = false;
    if (tree_->root == nullptr)
        return;
    Rank found{};
    path.nodes[0] = &tree_->descend(key, found, [&](Node &node, unsigned index) {
        path.nodes[node.level] = &node;
        path.indexes[node.level] = index;
    });
    path.indexes[0] = found.not_after - (found.is_equal ? 1 : 0);
    path.levels = tree_->root->level + 1;
    path.has_key = found.is_equal;
}

// All or none.
bool Draft::allocate_nodes(Node **nodes, unsigned count) {
    for (unsigned made = 0; made < count; ++made)
        if ((nodes[made] = pool_.take()) == nullptr) {
            std::for_each(nodes, nodes + made, [](Node *each) { delete each; });
            return false;
        }
    return true;
}

bool Draft::make_private(Path &path) {
    ++tree_->edits;
    unsigned shared = 0;
    while (shared < path.levels && path.nodes[shared]->birth != number_)
        ++shared;
    Node *copies[Btree::most_levels];
    if (!allocate_nodes(copies, shared))
        return false;
    for (unsigned level = shared; level-- != 0;) {
        Node &copy = replace(*path.nodes[level], *copies[level]);
        path.nodes[level] = &copy;
        if (level + 1 == path.levels)
            tree_->root = &copy;
        else
            path.nodes[level + 1]->entries[path.indexes[level + 1]].word = word_of(copy);
    }
    return true;
}

void Draft::update_key(Node &node, unsigned index) const {
    if (!tree_->shape.has_number_keys)
        node.update_head(index);
    else if (node.level != 0)
        node.entries[index].head = node.child(index)->entries[0].head;
}

void Draft::update_all_keys(Node &node) const {
    if (!tree_->shape.has_number_keys)
        node.update_all_heads();
}

// After the least key of the node at that level has changed.
void Draft::update_keys_above(const Path &path, unsigned level) const {
    while (++level < path.levels) {
        update_key(*path.nodes[level], path.indexes[level]);
        if (path.indexes[level] != 0)
            return;
    }
}

Node &Draft::replace(Node &original, Node &copy) {
    copy = original;
    copy.birth = number_;
    replaced_.add(original);
    return copy;
}

Node &Draft::adopt(Node &fresh, unsigned level) {
    fresh.birth = number_;
    fresh.count = Node::capacity;
    fresh.truncate(0, tree_->shape);
    fresh.level = static_cast<uint16_t>(level);
    tree_->bytes += sizeof fresh;
    return fresh;
}

void Draft::adopt_value(uint64_t word) {
    if (!tree_->shape.has_records)
        return;
    auto &record = *reinterpret_cast<Record *>(word);
    record.birth = number_;
    tree_->bytes += record.bytes;
}

void Draft::discard(Node &node) {
    tree_->bytes -= sizeof node;
    node.birth == number_ ? delete &node : replaced_.add(node);
}

void Draft::discard_value(uint64_t word) {
    if (!tree_->shape.has_records)
        return;
    auto &record = *reinterpret_cast<Record *>(word);
    tree_->bytes -= record.bytes;
    replaced_.add(record);
}

} // namespace twophase::runtime::ordered
