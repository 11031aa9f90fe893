#include "grace/tree.hpp"

#include <algorithm>

namespace twophase::runtime {
namespace {

constexpr unsigned mask_bits = 16;
constexpr uintptr_t index_mask = cache_line - 1;
static_assert(fan_out >= 2 && fan_out <= mask_bits);

// An unchanged value is not stored, so its cache line stays where it is.
template <class T>
void reshape(Atomic<T> &field, T value) {
    if (field.load(relaxed) != value)
        // order: tree-reshape pairs with tree-shape. Else a thread that sees the next shape may
        // not see that its own generation has ended.
        field.store(value, release);
}

template <class T>
T shape(const Atomic<T> &field) {
    // order: tree-shape pairs with tree-reshape. Else a waiter sleeps on an ended generation.
    return field.load(acquire);
}

TreeNode &parent_at(uintptr_t link) {
    return *reinterpret_cast<TreeNode *>(link & ~index_mask);
}

bool is_active(const TreeMember &member) {
    return member.height == 0
               ? static_cast<const TreeLeaf &>(member).active.load(relaxed)
               : static_cast<const TreeNode &>(member).children_mask.load(relaxed) != 0;
}

// Brings the masks above a member in line with whether it is active.
void update_masks(const TreeMember &member) {
    const uintptr_t link = member.link.load(relaxed);
    if (link == 0)
        return;
    TreeNode &parent = parent_at(link);
    const uint32_t bit = uint32_t{1} << (link & index_mask);
    const uint32_t old_mask = parent.children_mask.load(relaxed);
    const uint32_t new_mask = is_active(member) ? old_mask | bit : old_mask & ~bit;
    reshape(parent.children_mask, new_mask);
    if ((old_mask == 0) != (new_mask == 0))
        update_masks(parent);
}

// A merge sort of the first `count` leaves, which it takes off `list`.
TreeLeaf *take_sorted(TreeLeaf *&list, size_t count) {
    if (count == 1) {
        TreeLeaf *only = list;
        list = only->next_listed;
        only->next_listed = nullptr;
        return only;
    }
    TreeLeaf *left = take_sorted(list, count / 2);
    TreeLeaf *right = take_sorted(list, count - count / 2);
    TreeLeaf *merged = nullptr;
    TreeLeaf **end = &merged;
    while (left != nullptr && right != nullptr) {
        TreeLeaf *&lower = right->place.rank() < left->place.rank() ? right : left;
        *end = lower;
        end = &lower->next_listed;
        lower = lower->next_listed;
    }
    *end = left != nullptr ? left : right;
    return merged;
}

// Builds upwards from sorted leaves, each time joining neighbours that share a part of their place.
class Builder {
public:
    explicit Builder(TreeLeaf *leaves) : level_(leaves), donor_(leaves) {
        for (TreeLeaf *leaf = leaves; leaf != nullptr; leaf = leaf->next_listed)
            leaf->next_in_level = leaf->next_listed;
    }

    TreeNode *build() {
        constexpr uint32_t same_group = 0xffffffff, same_quad = 0xffff0000, all = 0;
        for (const uint32_t shared : {same_group, same_quad, all})
            while (join_neighbours(shared)) {
            }
        if (level_->height == 0)
            level_ = &join(*level_, 1);
        reshape<uintptr_t>(level_->link, 0);
        return static_cast<TreeNode *>(level_);
    }

    uint32_t node_count() const { return node_count_; }

private:
    bool join_neighbours(uint32_t shared) {
        const uint32_t nodes_before = node_count_;
        for (TreeMember **first = &level_; *first != nullptr; first = &(*first)->next_in_level) {
            unsigned count = 0;
            for (TreeMember *member = *first;
                 member != nullptr && count < fan_out &&
                 ((member->place.rank() ^ (*first)->place.rank()) & shared) == 0;
                 member = member->next_in_level)
                ++count;
            if (count > 1)
                *first = &join(**first, count);
        }
        return node_count_ != nodes_before;
    }

    TreeNode &join(TreeMember &first, unsigned count) {
        TreeNode &node = donor_->spare;
        donor_ = donor_->next_listed;
        ++node_count_;
        node.place = first.place;
        node.height = 0;
        TreeMember *child = &first;
        uint32_t active = 0;
        for (unsigned index = 0; index < count; ++index, child = child->next_in_level) {
            node.children[index] = child;
            active |= uint32_t{is_active(*child)} << index;
            node.height = std::max(node.height, static_cast<uint8_t>(child->height + 1));
            reshape(child->link, reinterpret_cast<uintptr_t>(&node) | index);
        }
        node.next_in_level = child;
        reshape(node.children_mask, active);
        return node;
    }

    TreeMember *level_;
    TreeLeaf *donor_;
    uint32_t node_count_ = 0;
};

} // namespace

bool Tree::report(TreeMember &member, Tag tag, const Word &published) {
    for (uintptr_t link = shape(member.link); link != 0;) {
        TreeNode &node = parent_at(link);
        const uint64_t bit = uint64_t{1} << (link & index_mask);
        // order: node-peek pairs with node-report. Else a late report sees a newer tag, does not
        // see the newer generation, and wipes out the reports made in it.
        uint64_t seen = node.reports.load(acquire);
        uint64_t reports = 0;
        do {
            const bool is_first = seen >> mask_bits != tag;
            if (is_first ? word::tag(published.load(relaxed)) != tag : (seen & bit) != 0)
                return false;
            reports = (is_first ? tag << mask_bits : seen) | bit;
            race_point();
            // order: node-report pairs with node-peek, node-read. Else an object is freed under
            // the reporter's last loads, or the waiter is not woken.
        } while (!node.reports.compare_exchange_weak(seen, reports, seq_cst, acquire));
        if ((shape(node.children_mask) & ~reports) != 0)
            return false;
        race_point();
        link = shape(node.link);
        if (link == 0)
            return true;
    }
    return false;
}

uint32_t Tree::unreported_children(const TreeNode &node, Tag tag) {
    // order: node-read pairs with node-report. Else an object is freed under a reader's last loads.
    const uint64_t reports = node.reports.load(seq_cst);
    const uint32_t children = shape(node.children_mask);
    return reports >> mask_bits == tag ? children & ~static_cast<uint32_t>(reports) : children;
}

bool Tree::is_complete(Tag tag) const {
    const TreeNode *root = shape(root_);
    return root == nullptr || unreported_children(*root, tag) == 0;
}

void Tree::activate(TreeLeaf &leaf, Place place) {
    // A move within a quad is not worth a rebuild of its own.
    must_rebuild_ |= !leaf.listed || leaf.place.quad != place.quad;
    leaf.place = place;
    if (!leaf.listed) {
        leaf.listed = true;
        leaf.next_listed = leaves_;
        leaves_ = &leaf;
        ++listed_count_;
    }
    if (!leaf.active.load(relaxed)) {
        leaf.active.store(true, relaxed);
        ++active_count_;
        update_masks(leaf);
    }
}

void Tree::park(TreeLeaf &leaf) {
    if (leaf.active.load(relaxed)) {
        leaf.active.store(false, relaxed);
        --active_count_;
        update_masks(leaf);
    }
}

void Tree::drop_parked() {
    for (TreeLeaf **link = &leaves_; *link != nullptr;) {
        TreeLeaf &leaf = **link;
        if (leaf.active.load(relaxed)) {
            link = &leaf.next_listed;
        } else {
            *link = leaf.next_listed;
            forget(leaf);
        }
    }
    listed_count_ = active_count_;
}

void Tree::rebuild_if_needed() {
    // Parked leaves cost nothing but depth, and a longer rebuild.
    sparse_periods_ = active_count_ * fan_out < listed_count_ ? sparse_periods_ + 1 : 0;
    if (sparse_periods_ > fan_out * fan_out / 4)
        drop_parked();
    else if (!must_rebuild_)
        return;
    must_rebuild_ = false;
    sparse_periods_ = 0;
    if (listed_count_ == 0) {
        forget_all();
        return;
    }
    TreeLeaf *unsorted = leaves_;
    leaves_ = take_sorted(unsorted, listed_count_);
    Builder builder(leaves_);
    TreeNode *root = builder.build();
    reshape(root_, root);
    node_count_.store(builder.node_count(), relaxed);
    depth_.store(root->height, relaxed);
}

void Tree::forget_all() {
    leaves_ = nullptr;
    listed_count_ = active_count_ = 0;
    reshape<TreeNode *>(root_, nullptr);
    node_count_.store(0, relaxed);
    depth_.store(0, relaxed);
}

void Tree::forget(TreeLeaf &leaf) {
    leaf.listed = false;
    leaf.active.store(false, relaxed);
    reshape<uintptr_t>(leaf.link, 0);
}

} // namespace twophase::runtime
