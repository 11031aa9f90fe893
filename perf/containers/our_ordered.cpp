// twophase::ordered_map.
#include <twophase/ordered_map.hpp>

namespace {

template <class Key>
class map {
public:
    static void drain() { twophase_barrier(); }

    std::optional<uint64_t> get(const Key &key) const { return entries_.get(key); }
    void insert(const Key &key, uint64_t value) { entries_.insert_or_assign(key, value); }
    void fill(auto supply) {
        entries_.transact([&](auto &change) {
            supply([&](const Key &key, uint64_t value) { change.insert_or_assign(key, value); });
        });
    }
    uint64_t sum() const {
        uint64_t total = 0;
        for (const auto &[key, value] : entries_.read())
            total += value;
        return total;
    }

private:
    twophase::ordered_map<Key, uint64_t> entries_;
};

class route_table {
public:
    void fill(const auto &routes) {
        routes_.transact([&](auto &change) {
            for (const auto &[network, length] : routes)
                change.insert({in_addr{htonl(network)}, length}, length);
        });
    }
    unsigned match(uint32_t address) const {
        const auto view = routes_.read();
        return view.longest_prefix(in_addr{htonl(address)})->second;
    }

private:
    twophase::ordered_map<twophase::ip_prefix, unsigned> routes_;
};

} // namespace

#define MAP_HAS_TEXT
#include "containers/ordered_workloads.hpp"
#include "containers/routes.hpp"
