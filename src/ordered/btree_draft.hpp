// Makes the next version of a tree. A node that is born in this version is private, and changes in
// place. Any other is shared with readers, so it is copied the first time that it must change.
//
// An update allocates all that it needs before it changes an entry, so one that fails changes none.
#pragma once

#include "ordered/node_pool.hpp"

#include <optional>

namespace twophase::runtime::ordered {

class Draft {
public:
    explicit Draft(NodePool &pool) : pool_(pool) {}

    // `tree` is a copy of the last version's.
    void begin(Btree &tree, uint64_t number);

    // Returns 0 or ENOMEM; or EEXIST if the key was present, whether or not it assigned.
    int put(Key key, uint64_t word, bool assigns);
    // Returns 0, ENOENT or ENOMEM.
    int erase(Key key);
    void clear();

    // Each ends the draft. The first gives what it has replaced, and the second what it has made.
    Garbage commit() { return std::exchange(replaced_, {}); }
    Garbage abandon();

private:
    // By level. In the leaf, the index is that of the key or of where it would go.
    struct Path {
        Node *nodes[Btree::most_levels];
        unsigned indexes[Btree::most_levels];
        unsigned levels;
        bool has_key;
    };

    void locate(Key key, Path &path) const;
    bool allocate_nodes(Node **nodes, unsigned count);
    bool make_private(Path &path);
    static std::optional<unsigned> sibling_with_room(const Path &path);
    bool share_with_sibling(Path &path, unsigned sibling);
    int insert(Path &path, Entry entry);
    void split(Node &left, Node &right, unsigned index, Entry entry, bool is_appending);
    void merge_with_sibling(Node &parent, unsigned index);
    void update_key(Node &node, unsigned index) const;
    void update_all_keys(Node &node) const;
    void update_keys_above(const Path &path, unsigned level) const;

    Node &replace(Node &original, Node &copy);
    Node &adopt(Node &fresh, unsigned level);
    void adopt_value(uint64_t word);
    void discard(Node &node);
    void discard_value(uint64_t word);

    NodePool &pool_;
    Btree *tree_ = nullptr;
    uint64_t number_ = 0;
    Garbage replaced_;
};

} // namespace twophase::runtime::ordered
