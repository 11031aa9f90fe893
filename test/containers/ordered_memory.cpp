// How much memory an ordered map keeps, and what it does when there is none.
#include "counted_new.hpp"
#include "ordered_support.hpp"

#include <map>

namespace {

using test::failing_allocations;
using test::tracked;
using numbers = twophase::ordered_map<uint64_t, uint64_t>;

std::size_t settled_bytes() {
    twophase_barrier();
    return test::heap_bytes();
}

// The library's own first allocations are for good.
std::size_t bytes_at_start() {
    numbers().insert(1, 1);
    return settled_bytes();
}

std::size_t pending_bytes() {
    struct twophase_stats stats {};
    stats.size = sizeof stats;
    twophase_stats(&stats);
    return stats.pending_bytes;
}

void assign_all(numbers &map, uint64_t count, uint64_t value) {
    map.transact([&](auto &change) {
        for (uint64_t key = 0; key < count; ++key)
            change.insert_or_assign(key, value);
    });
}

// Lets attempt() have no allocation, then one, and so on until it needs no more. It returns whether
// it succeeded, and check() is told. Gives the number of failures.
template <class Attempt, class Check>
long fail_each_allocation(Attempt attempt, Check check) {
    for (long allowed = 0;; ++allowed) {
        bool has_succeeded = false, was_refused = false;
        {
            const failing_allocations failing(allowed);
            try {
                has_succeeded = attempt();
            } catch (const std::bad_alloc &) {
                has_succeeded = false;
            }
            was_refused = failing.any_has_failed();
        }
        CHECK(has_succeeded || was_refused);
        check(has_succeeded);
        if (has_succeeded)
            return allowed;
    }
}

template <class K, class V>
void survive_each_failure(K (*key_of)(int)) {
    twophase::ordered_map<K, V> map;
    std::map<K, V> model;
    const auto expect_all_or_nothing = [&](auto update) {
        const std::size_t before = settled_bytes();
        return fail_each_allocation([&] { return update(map), true; },
                                    [&](bool has_succeeded) {
                                        if (has_succeeded)
                                            update(model);
                                        else
                                            COMPARE(settled_bytes(), ==, before);
                                        CHECK(test::same_entries(map.read(), model));
                                    });
    };

    // A failure inside a transaction leaves the rest of it whole. The root splits twice.
    map.transact([&](auto &change) {
        for (int number = 0; number < 1000; ++number) {
            const K key = key_of(number * 2);
            fail_each_allocation([&] { return change.insert(key, number); },
                                 [&](bool has_succeeded) {
                                     CHECK(change.contains(key) == has_succeeded);
                                     COMPARE(change.size(), ==, number + has_succeeded);
                                 });
            model.emplace(key, number);
        }
    });
    const auto old = map.snapshot();
    const std::map<K, V> old_model = model;

    COMPARE(expect_all_or_nothing([&](auto &each) { each.emplace(key_of(901), 1); }), >=, 5);
    COMPARE(expect_all_or_nothing([&](auto &each) { each.insert_or_assign(key_of(0), 2); }), >=, 4);
    COMPARE(expect_all_or_nothing([&](auto &each) { each.erase(key_of(1998)); }), >=, 4);
    const auto mixed = [&](auto &each) {
        for (int number = 100; number < 200; number += 2)
            each.erase(key_of(number));
        for (int number = 1000; number < 1010; ++number)
            each.insert_or_assign(key_of(number), 3);
    };
    const auto refill = [&](auto &each) {
        each.clear();
        each.emplace(key_of(5), 4);
    };
    const auto at_once = [&](auto update) {
        return [&map, update](auto &each) {
            if constexpr (requires { each.snapshot(); })
                map.transact(update);
            else
                update(each);
        };
    };
    COMPARE(expect_all_or_nothing(at_once(mixed)), >=, 8);
    COMPARE(expect_all_or_nothing(at_once(refill)), >=, 2);
    CHECK(test::same_entries(old, old_model));
}

} // namespace

SCENARIO(failed_allocation_changes_and_leaks_nothing) {
    const std::size_t before = bytes_at_start();
    survive_each_failure<int, int>([](int number) { return number; });
    survive_each_failure<std::pair<int, std::string>, tracked>([](int number) {
        return std::pair(number, std::string("too long to lie inside its string"));
    });
    COMPARE(tracked::live_after_barrier(), ==, 0);
    COMPARE(settled_bytes(), ==, before);
}

SCENARIO(failed_construction_leaks_nothing) {
    const std::size_t before = bytes_at_start();
    const long failures = fail_each_allocation(
        [] {
            twophase::ordered_map<std::string, tracked> map{{"a", 1}, {"b", 2}};
            map.keep_alive(std::make_shared<tracked>());
            return map.size() == 2;
        },
        [&](bool) { COMPARE(settled_bytes(), ==, before); });
    COMPARE(failures, >=, 9);
    COMPARE(tracked::live, ==, 0);
}

SCENARIO(c_api_reports_each_failed_allocation) {
    const std::size_t before = bytes_at_start();
    static std::atomic<int> disposed;
    twophase_ordered *map = nullptr;
    std::size_t count = 0;
    const auto succeeds = [](int error) {
        CHECK(error == 0 || error == ENOMEM);
        return error == 0;
    };
    const auto expect_count = [&] {
        const twophase::read_guard guard;
        COMPARE(twophase_ordered_count(twophase_ordered_read(map)), ==, count);
    };
    const auto dispose = [](void *, void *) { ++disposed; };
    fail_each_allocation([&] { return succeeds(twophase_ordered_create(&map, dispose, nullptr)); },
                         [&](bool has_succeeded) { CHECK((map != nullptr) == has_succeeded); });
    for (int key = 0; key < 70; ++key)
        fail_each_allocation(
            [&] { return succeeds(twophase_ordered_insert(map, &key, sizeof key, &key)); },
            [&](bool has_succeeded) { count += has_succeeded, expect_count(); });
    twophase_barrier();
    COMPARE(disposed, ==, 0);
    for (int key = 0; key < 60; ++key)
        fail_each_allocation(
            [&] { return succeeds(twophase_ordered_erase(map, &key, sizeof key)); },
            [&](bool has_succeeded) { count -= has_succeeded, expect_count(); });
    twophase_ordered_destroy(map);
    COMPARE(settled_bytes(), ==, before);
    COMPARE(disposed, ==, 70);
}

SCENARIO(snapshots_and_destructors_need_no_memory) {
    const std::size_t before = bytes_at_start();
    std::optional<twophase::ordered_map<std::string, tracked>> map(std::in_place);
    map->insert("a key that is too long to lie inside its string", 1);
    {
        const failing_allocations failing(0);
        auto snapshot = map->snapshot();
        const auto copy = snapshot;
        snapshot.reset();
        CHECK(copy.get("a key that is too long to lie inside its string") == 1);
        map.reset();
        CHECK(!failing.any_has_failed());
        COMPARE(tracked::live_after_barrier(), ==, 1);
    }
    COMPARE(tracked::live_after_barrier(), ==, 0);
    COMPARE(settled_bytes(), ==, before);
}

SCENARIO(memory_stays_flat_beside_a_snapshot) {
    const std::size_t before = bytes_at_start();
    numbers map;
    assign_all(map, 3000, 0);
    const std::size_t one_version = settled_bytes() - before;
    auto oldest = map.snapshot();
    assign_all(map, 3000, 1);
    const std::size_t two_versions = settled_bytes() - before;
    COMPARE(two_versions, <=, 2 * one_version);

    numbers::snapshot_type recent;
    for (uint64_t commit = 1; commit <= 12000; ++commit) {
        map.insert_or_assign(commit * 37 % 3000, commit);
        if (commit % 100 == 0)
            recent = map.snapshot();
        if (commit % 3000 == 0)
            COMPARE(settled_bytes() - before, ==, two_versions);
    }
    CHECK(std::ranges::all_of(oldest, [](const auto &entry) { return entry.second == 0; }));
    oldest.reset();
    COMPARE(settled_bytes() - before, ==, one_version);
}

SCENARIO(snapshot_keeps_only_the_values_of_its_version) {
    int order[] = {0, 1, 2};
    do {
        twophase::ordered_map<int, tracked> map{{-1, 0}};
        decltype(map)::snapshot_type kept[3];
        // Key -1 is in all versions, key 0 in the first two, and key 1 has a value for each.
        map.emplace(0);
        for (int version = 0; version < 3; ++version) {
            map.insert_or_assign(1, -5);
            map.insert_or_assign(1, version);
            kept[version] = map.snapshot();
            if (version == 1)
                map.erase(0);
        }
        map.clear();
        int open = 3;
        for (const int next : order) {
            const bool has_key_0 = !kept[0].empty() || !kept[1].empty();
            COMPARE(tracked::live_after_barrier(), ==, 1 + has_key_0 + open--);
            CHECK(kept[next].get(1) == next);
            kept[next].reset();
        }
        COMPARE(tracked::live_after_barrier(), ==, 0);
    } while (std::ranges::next_permutation(order).found);
}

SCENARIO(erasing_gives_memory_back) {
    const std::size_t before = bytes_at_start();
    numbers map;
    assign_all(map, 20000, 0);
    const std::size_t full = settled_bytes() - before;
    map.erase_if([](const auto &entry) { return entry.first % 50 != 0; });
    COMPARE(settled_bytes() - before, <, full / 10);
}

// A section keeps each kind of garbage queued, so that the backlog can be read.
SCENARIO(backlog_counts_what_will_be_freed) {
    bytes_at_start();
    const auto expect_counted = [](auto make_garbage) {
        twophase_barrier();
        twophase_read_lock();
        make_garbage();
        const std::size_t counted = pending_bytes(), peak = test::heap_bytes();
        twophase_read_unlock();
        const std::size_t freed = peak - settled_bytes();
        COMPARE(freed, >, 40000);
        COMPARE(counted, >, freed * 9 / 10);
        COMPARE(counted, <, freed * 11 / 10);
        COMPARE(pending_bytes(), ==, 0);
    };
    std::optional<numbers> map(std::in_place);
    assign_all(*map, 5000, 0);
    expect_counted([&] { assign_all(*map, 5000, 1); });
    expect_counted([&] {
        for (uint64_t key = 0; key < 100; ++key)
            map->insert_or_assign(key * 50, 2);
    });
    expect_counted([&] {
        map->transact([](auto &change) {
            for (uint64_t key = 5000; key < 10000; ++key)
                change.insert(key, 3);
            change.abandon();
        });
    });
    auto snapshot = map->snapshot();
    assign_all(*map, 5000, 4);
    expect_counted([&] { snapshot.reset(); });
    expect_counted([&] { map.reset(); });

    twophase::ordered_map<std::string, std::vector<char>> large;
    large.emplace(std::string(30000, 'k'), 70000);
    expect_counted([&] { large.clear(); });
}
