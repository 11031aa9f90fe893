// Where an ordered map's nodes come from. While commits follow one another closely, the nodes that
// they replaced come back here for reuse: through malloc, each would cost a lock that the writer
// and a worker both want. As soon as no commit is waiting for its grace period, the pool is
// emptied.
#pragma once

#include "ordered/garbage.hpp"
#include "os/atomic.hpp"

namespace twophase::runtime::ordered {

class NodePool {
public:
    NodePool() = default;
    NodePool(const NodePool &) = delete;
    NodePool &operator=(const NodePool &) = delete;
    ~NodePool() { empty(); }

    // ---- For the one writer ----

    void begin_change();
    // Null when out of memory.
    Node *take();
    void give_back(Node &unused);
    // Says whether one call of `recycle` will follow.
    void end_change(bool will_recycle);

    // ---- For any thread ----

    // Takes the garbage's nodes, and one more to list them in. With no such node it frees them.
    void recycle(Garbage &garbage, Node *for_list);

private:
    struct Magazine;
    static Magazine *claim(Atomic<Magazine *> &list);
    static void delete_all(Magazine *list);
    void empty();

    // The writer's list. Between changes it is in `resting_`, from where anyone may take it.
    Magazine *in_use_ = nullptr;
    Atomic<Magazine *> resting_{nullptr};
    Atomic<uint64_t> promised_{0};

    alignas(cache_line) Atomic<Magazine *> returned_{nullptr};
    Atomic<size_t> returned_count_{0}; // roughly
    Atomic<uint64_t> recycled_{0};
};

} // namespace twophase::runtime::ordered
