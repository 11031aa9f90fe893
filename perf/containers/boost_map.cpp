// boost::concurrent_flat_map, which Boost has from 1.83 on.
#include <boost/unordered/concurrent_flat_map.hpp>

#include <optional>

namespace {

template <class Key>
class map {
public:
    explicit map(uint64_t) {}
    static void attach() {}
    static void detach() {}
    static void drain() {}

    std::optional<uint64_t> get(const Key &key) const {
        std::optional<uint64_t> value;
        entries_.cvisit(key, [&](const auto &entry) { value = entry.second; });
        return value;
    }
    void insert(const Key &key, uint64_t value) { entries_.insert_or_assign(key, value); }
    void assign(const Key &key, uint64_t value) { entries_.insert_or_assign(key, value); }
    void erase(const Key &key) { entries_.erase(key); }

private:
    using table = boost::concurrent_flat_map<Key, uint64_t>;
    table entries_;
};

} // namespace

#define MAP_HAS_TEXT
#include "containers/map_workloads.hpp"
