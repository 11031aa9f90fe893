// absl::btree_map. It has no synchronization, so it runs on one thread only.
#include "containers/standard_ordered.hpp"

#include <absl/container/btree_map.h>

namespace {

template <class Key>
using map = standard_ordered<absl::btree_map<Key, uint64_t>>;

// Looks for each length in use, from the longest down.
class route_table {
public:
    void fill(const auto &routes) {
        for (const auto &[network, length] : routes)
            by_length_[length].emplace(network, length);
    }
    unsigned match(uint32_t address) const {
        for (unsigned length = 32; length != 0; --length)
            if (const auto &table = by_length_[length]; !table.empty())
                if (const auto found = table.find(address >> (32 - length) << (32 - length));
                    found != table.end())
                    return found->second;
        return 0;
    }

private:
    absl::btree_map<uint32_t, unsigned> by_length_[33];
};

} // namespace

#define MAP_HAS_TEXT
#include "containers/ordered_workloads.hpp"
#include "containers/routes.hpp"
