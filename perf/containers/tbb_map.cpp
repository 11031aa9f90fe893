// tbb::concurrent_hash_map, given its final size in advance.
#include <tbb/concurrent_hash_map.h>

#include <optional>

namespace {

template <class Key>
class map {
public:
    explicit map(uint64_t keys) : entries_(keys) {}
    static void attach() {}
    static void detach() {}
    static void drain() {}

    std::optional<uint64_t> get(const Key &key) const {
        typename table::const_accessor found;
        return entries_.find(found, key) ? std::optional(found->second) : std::nullopt;
    }
    void insert(const Key &key, uint64_t value) { entries_.insert({key, value}); }
    void assign(const Key &key, uint64_t value) {
        typename table::accessor entry;
        entries_.insert(entry, key);
        entry->second = value;
    }
    void erase(const Key &key) { entries_.erase(key); }

private:
    using table = tbb::concurrent_hash_map<Key, uint64_t>;
    table entries_;
};

} // namespace

#include "containers/map_workloads.hpp"
