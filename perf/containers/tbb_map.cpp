// tbb::concurrent_hash_map, given its final size in advance.
#include <tbb/concurrent_hash_map.h>

#include <optional>

namespace {

class map {
public:
    explicit map(uint64_t keys) : entries_(keys) {}
    static void attach() {}
    static void detach() {}
    static void drain() {}

    [[gnu::always_inline]] std::optional<uint64_t> get(uint64_t key) const {
        table::const_accessor found;
        return entries_.find(found, key) ? std::optional(found->second) : std::nullopt;
    }
    void insert(uint64_t key, uint64_t value) { entries_.insert({key, value}); }
    void erase(uint64_t key) { entries_.erase(key); }

private:
    using table = tbb::concurrent_hash_map<uint64_t, uint64_t>;
    table entries_;
};

} // namespace

#include "containers/map_workloads.hpp"
