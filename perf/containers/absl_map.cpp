// absl::flat_hash_map. It has no synchronization, so it is the floor, and runs on one thread only.
#include <absl/container/flat_hash_map.h>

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
        const auto found = entries_.find(key);
        return found != entries_.end() ? std::optional(found->second) : std::nullopt;
    }
    void insert(const Key &key, uint64_t value) { entries_.insert_or_assign(key, value); }
    void assign(const Key &key, uint64_t value) { entries_.insert_or_assign(key, value); }
    void erase(const Key &key) { entries_.erase(key); }

private:
    using table = absl::flat_hash_map<Key, uint64_t>;
    table entries_;
};

} // namespace

#define MAP_HAS_TEXT
#include "containers/map_workloads.hpp"
