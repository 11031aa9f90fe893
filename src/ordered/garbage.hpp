// Nodes and records that have left a tree. They are linked through themselves, so nothing
// allocates.
#pragma once

#include "ordered/btree.hpp"

#include <utility>

namespace twophase::runtime::ordered {

struct Garbage {
    Node *nodes = nullptr;
    Record *records = nullptr;
    size_t bytes = 0;

    void add(Node &node) {
        node.next = std::exchange(nodes, &node);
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

    // Empties it, with a call of visit(Node &) or visit(Record &) for each.
    void drain(auto visit) {
        bytes = 0;
        while (nodes != nullptr) {
            __builtin_prefetch(nodes->next);
            visit(*std::exchange(nodes, nodes->next));
        }
        while (records != nullptr)
            visit(*std::exchange(records, records->next));
    }
};

} // namespace twophase::runtime::ordered
