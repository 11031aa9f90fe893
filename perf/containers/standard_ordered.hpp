// The benchmarks' interface over any map that has the members of std::map.
#pragma once

#include <cstdint>
#include <mutex>
#include <optional>
#include <shared_mutex>

struct no_lock {
    void lock() {}
    void unlock() {}
    void lock_shared() {}
    void unlock_shared() {}
};

template <class Map, class Lock = no_lock>
class standard_ordered {
public:
    using key = typename Map::key_type;
    static void drain() {}

    std::optional<uint64_t> get(const key &wanted) const {
        const std::shared_lock reading(lock_);
        const auto found = entries_.find(wanted);
        return found != entries_.end() ? std::optional(found->second) : std::nullopt;
    }
    void insert(const key &wanted, uint64_t value) {
        const std::scoped_lock writing(lock_);
        entries_[wanted] = value;
    }
    void fill(auto supply) {
        supply([&](const key &wanted, uint64_t value) { insert(wanted, value); });
    }
    uint64_t sum() const {
        const std::shared_lock reading(lock_);
        uint64_t total = 0;
        for (const auto &each : entries_)
            total += each.second;
        return total;
    }

private:
    mutable Lock lock_;
    Map entries_;
};
