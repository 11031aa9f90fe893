// A place in a tree. Leaves are shared between versions, so they cannot link to their neighbours. A
// cursor finds the next leaf in their parent, and searches from the root when that has no more.
#pragma once

#include "ordered/btree.hpp"

namespace twophase::runtime::ordered {

// The layout of twophase_internal_place.
class [[gnu::may_alias]] Cursor {
public:
    void seek(const Btree &tree, Key key, twophase_internal_seek how);
    void step(bool is_forward);

private:
    void go_to_edge(bool is_last);
    // Goes to the last entry that is not after the key, or else to the first, and says which.
    Rank go_near(Key key);
    void go_to_longest_prefix(Key key);
    void go_to_longest_ip_prefix(Key key);
    void go_to_next_leaf(bool is_forward);
    void settle(const Node &leaf, unsigned index);

    const Entry *at_, *first_, *end_;
    const Btree *tree_;
    Entry seen_;
    const Node *parent_; // null if the leaf is the root
    uint64_t branch_;
    uint64_t edits_;
};
static_assert(sizeof(Cursor) == sizeof(twophase_internal_place));

} // namespace twophase::runtime::ordered
