// twophase::hash_map, grown from empty.
#include <twophase/hash_map.hpp>

#include <optional>

namespace {

template <class Key>
class map {
public:
    explicit map(uint64_t) { twophase_init(); }
    static void attach() {}
    static void detach() {}
    static void drain() { twophase_barrier(); }

    std::optional<uint64_t> get(const Key &key) const { return entries_.get(key); }
    void insert(const Key &key, uint64_t value) { entries_.insert_or_assign(key, value); }
    void assign(const Key &key, uint64_t value) { entries_.insert_or_assign(key, value); }
    void erase(const Key &key) { entries_.erase(key); }

private:
    using table = twophase::hash_map<Key, uint64_t>;
    table entries_;
};

} // namespace

#define MAP_HAS_TEXT
#include "containers/map_workloads.hpp"
