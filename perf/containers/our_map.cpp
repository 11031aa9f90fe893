// twophase::hash_map, grown from empty.
#include <twophase/hash_map.hpp>

namespace {

class map {
public:
    explicit map(uint64_t) {}
    static void attach() {}
    static void detach() {}
    static void drain() { twophase_barrier(); }

    [[gnu::always_inline]] std::optional<uint64_t> get(uint64_t key) const {
        return entries_.get(key);
    }
    void insert(uint64_t key, uint64_t value) { entries_.insert(key, value); }
    void erase(uint64_t key) { entries_.erase(key); }

private:
    twophase::hash_map<uint64_t, uint64_t> entries_;
};

} // namespace

#include "containers/map_workloads.hpp"
