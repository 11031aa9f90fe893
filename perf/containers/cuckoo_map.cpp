// libcuckoo, grown from its default size.
#include <libcuckoo/cuckoohash_map.hh>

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
        uint64_t value = 0;
        return entries_.find(key, value) ? std::optional(value) : std::nullopt;
    }
    void insert(const Key &key, uint64_t value) { entries_.insert_or_assign(key, value); }
    void assign(const Key &key, uint64_t value) { entries_.insert_or_assign(key, value); }
    void erase(const Key &key) { entries_.erase(key); }

private:
    using table = libcuckoo::cuckoohash_map<Key, uint64_t>;
    table entries_;
};

} // namespace

#define MAP_HAS_TEXT
#include "containers/map_workloads.hpp"
