// Nodes and records that have left a tree. Listing them never allocates.
#pragma once

#include "ordered/btree.hpp"

#include <array>
#include <utility>

namespace twophase::runtime::ordered {

struct Garbage {
    // A typical commit's nodes fit here, where listing them touches none. The rest are linked.
    std::array<Node *, 6> first_nodes{};
    Node *nodes = nullptr;
    size_t node_count = 0;
    Record *records = nullptr;
    size_t bytes = 0;

    void add(Node &node) {
        if (node_count < first_nodes.size())
            first_nodes[node_count] = &node;
        else
            node.next = std::exchange(nodes, &node);
        ++node_count;
        bytes += sizeof node;
    }
    void add(Record &record) {
        record.next = std::exchange(records, &record);
        bytes += record.bytes;
    }

    // Adds what was born in or after that version. A node is never older than what is below it.
    void add_subtree(Node *node, const Shape &shape, uint64_t least_birth = 0) {
        if (node == nullptr || node->birth < least_birth)
            return;
        for (unsigned index = 0; index < node->count; ++index)
            if (node->level != 0)
                add_subtree(node->child(index), shape, least_birth);
            else if (shape.has_records && node->record(index)->birth >= least_birth)
                add(*node->record(index));
        add(*node);
    }

    // Each calls visit(Node &) or visit(Record &) for what it takes out.
    void drain_nodes(auto visit) {
        node_count = 0;
        for (Node *&node : first_nodes)
            if (node != nullptr)
                visit(*std::exchange(node, nullptr));
        while (nodes != nullptr) {
            __builtin_prefetch(nodes->next);
            visit(*std::exchange(nodes, nodes->next));
        }
    }
    void drain(auto visit) {
        bytes = 0;
        drain_nodes(visit);
        while (records != nullptr)
            visit(*std::exchange(records, records->next));
    }
};

} // namespace twophase::runtime::ordered
