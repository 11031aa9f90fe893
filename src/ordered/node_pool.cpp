#include "ordered/node_pool.hpp"

#include "os/sanitizers.hpp"

#include <new>

namespace twophase::runtime::ordered {
namespace {

// More than a busy writer replaces in a grace period. What a stall has piled up is freed.
constexpr size_t most_returned = (size_t{16} << 20) / sizeof(Node);

} // namespace

// A spare node that lists others. They are cold by now, and an array lets the writer fetch them all
// at once, ahead of need.
struct NodePool::Magazine {
    static constexpr size_t capacity = 6;

    Magazine *next;
    size_t count;
    Node *nodes[capacity];

    static Magazine *make_in(Node &memory, Magazine *next) {
        return new (&memory) Magazine{next, 0, {}};
    }
    Node *dissolve() { return new (this) Node; }
};

NodePool::Magazine *NodePool::claim(Atomic<Magazine *> &list) {
    os::annotate_release(&list);
    // order: pool-claim pairs with pool-claim, pool-return, pool-rest. Else a node is reused while
    // its last owner still writes to it.
    Magazine *claimed = list.exchange(nullptr, acq_rel);
    os::annotate_acquire(&list);
    return claimed;
}

void NodePool::delete_all(Magazine *list) {
    while (list != nullptr) {
        std::for_each_n(list->nodes, list->count, [](Node *each) { delete each; });
        delete std::exchange(list, list->next)->dissolve();
    }
}

void NodePool::begin_change() {
    in_use_ = claim(resting_);
}

Node *NodePool::take() {
    if (in_use_ == nullptr && returned_.load(relaxed) != nullptr) {
        returned_count_.store(0, relaxed);
        in_use_ = claim(returned_);
    }
    if (in_use_ == nullptr)
        return new (std::nothrow) Node;
    const Magazine *const next = in_use_->next;
    if (in_use_->count == 0) {
        if (next != nullptr && next->next != nullptr)
            reinterpret_cast<const Node *>(next->next)->prefetch();
        return std::exchange(in_use_, in_use_->next)->dissolve();
    }
    const size_t index = --in_use_->count;
    if (next != nullptr && index < next->count)
        next->nodes[index]->prefetch();
    return in_use_->nodes[index];
}

void NodePool::give_back(Node &unused) {
    in_use_ = Magazine::make_in(unused, in_use_);
}

void NodePool::end_change(bool will_recycle) {
    const uint64_t promised = promised_.load(relaxed) + (will_recycle ? 1 : 0);
    promised_.store(promised, relaxed);
    os::annotate_release(&resting_);
    // order: pool-rest pairs with pool-claim. Else a node is freed while the writer reads its link,
    // or both miss the last recycle, and the nodes stay.
    resting_.exchange(std::exchange(in_use_, nullptr), acq_rel);
    if (!will_recycle && recycled_.load(relaxed) == promised)
        empty();
}

void NodePool::recycle(Garbage &garbage, Node *for_list) {
    const size_t count = garbage.node_count + 1;
    if (for_list == nullptr || returned_count_.load(relaxed) + count > most_returned) {
        garbage.drain_nodes([](Node &node) { delete &node; });
        delete for_list;
    } else {
        returned_count_.fetch_add(count, relaxed);
        Magazine *const last = Magazine::make_in(*for_list, nullptr), *first = last;
        garbage.drain_nodes([&](Node &node) {
            if (first->count == Magazine::capacity)
                first = Magazine::make_in(node, first);
            else
                first->nodes[first->count++] = &node;
        });
        Magazine *top = returned_.load(relaxed);
        do {
            last->next = top;
            os::annotate_release(&returned_);
            // order: pool-return pairs with pool-claim. Else a node is reused while its last owner
            // still writes to it.
        } while (!returned_.compare_exchange_weak(top, first, release, relaxed));
    }
    // order: pool-count pairs with pool-count. Else the last to recycle misses another's nodes.
    if (recycled_.fetch_add(1, acq_rel) + 1 == promised_.load(relaxed))
        empty();
}

void NodePool::empty() {
    returned_count_.store(0, relaxed);
    delete_all(claim(returned_));
    delete_all(claim(resting_));
}

} // namespace twophase::runtime::ordered
