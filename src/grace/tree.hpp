// The combining tree: thread, core group, quad, root, without the levels that have one child.
//
// A node's word holds a generation's tag and a bit for each child that has reported in it. The
// first report of a generation replaces the old tag, so starting a grace period touches no node.
// The last child to report passes the report up.
//
// A parked leaf keeps its link and only leaves its parent's mask, as does a node with nothing
// active below it. The shape is rebuilt for a new leaf, or when nearly all have long been parked.
//
// The shape changes only between grace periods. A report that is still under way then is for a
// generation that has ended: it never overwrites a newer tag, and nodes are never freed.
#pragma once

#include "grace/word.hpp"
#include "topology/topology.hpp"

namespace twophase::runtime {

struct TreeMember {
    // The parent's address plus this child's index; 0 for the root and for a leaf outside the tree.
    Atomic<uintptr_t> link{0};

    // The driver's own.
    TreeMember *next_in_level = nullptr;
    Place place;
    uint8_t height = 0; // 0 for a leaf
};

struct alignas(cache_line) TreeNode : TreeMember {
    Atomic<uint64_t> reports{0};
    // The children that must report in each generation.
    Atomic<uint32_t> children_mask{0};
    TreeMember *children[fan_out] = {};
};

// Each leaf brings a node. That is enough for any shape, so building the tree cannot fail.
struct TreeLeaf : TreeMember {
    // The driver's own.
    bool listed = false;
    Atomic<bool> active{false};
    TreeLeaf *next_listed = nullptr;
    TreeNode spare;
};

class Tree {
public:
    // Any thread, even in a signal handler. `tag` was read from `published`. True if this report
    // completed the root.
    static bool report(TreeMember &member, Tag tag, const Word &published);
    bool is_complete(Tag tag) const;

    uint32_t node_count() const { return node_count_.load(relaxed); }
    uint32_t depth() const { return depth_.load(relaxed); }

    // The rest is for the driver. In a running grace period it may only park, and only a leaf
    // that has reported.
    void activate(TreeLeaf &leaf, Place place);
    void park(TreeLeaf &leaf);
    void rebuild_if_needed();

    // Visits the leaves that have not reported, and finishes reports that stopped half way up.
    void for_each_holdout(Tag tag, const Word &published, auto visit) {
        if (TreeNode *root = root_.load(relaxed))
            descend(*root, tag, published, visit);
    }

    // Empties the tree without looking at it. Each leaf must be forgotten too.
    void forget_all();
    static void forget(TreeLeaf &leaf);

private:
    void drop_parked();
    static uint32_t unreported_children(const TreeNode &node, Tag tag);

    static void descend(TreeNode &node, Tag tag, const Word &published, auto &visit) {
        const uint32_t unreported = unreported_children(node, tag);
        if (unreported == 0)
            report(node, tag, published);
        for (unsigned index = 0; index < fan_out; ++index) {
            if ((unreported >> index & 1) == 0)
                continue;
            TreeMember &child = *node.children[index];
            if (child.height == 0)
                visit(static_cast<TreeLeaf &>(child));
            else
                descend(static_cast<TreeNode &>(child), tag, published, visit);
        }
    }

    Atomic<TreeNode *> root_{nullptr};
    TreeLeaf *leaves_ = nullptr;
    bool must_rebuild_ = false;
    uint32_t listed_count_ = 0;
    uint32_t active_count_ = 0;
    uint32_t sparse_periods_ = 0;
    Atomic<uint32_t> node_count_{0};
    Atomic<uint32_t> depth_{0};
};

} // namespace twophase::runtime
