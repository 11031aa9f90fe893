// hash_map in each of its layouts: against std::unordered_map, and its manners.
#include "support.hpp"
#include "support/catch.hpp"

#include <twophase/cell.hpp>
#include <twophase/hash_map.hpp>
#include <twophase/list.hpp>

#include <filesystem>
#include <malloc.h>
#include <map>
#include <random>
#include <unordered_map>

using test::tracked;
using twophase::hash_map;

namespace {

struct few_hashes {
    std::size_t operator()(int key) const { return static_cast<std::size_t>(key % 7); }
};

struct alignas(128) over_aligned {
    over_aligned(int number = 0) : value(number) {}
    bool operator==(const over_aligned &) const = default;
    int value;
};

template <class Key>
Key key_for(unsigned number) {
    if constexpr (std::is_same_v<Key, std::string>)
        return std::string(number % 37, '\0') + std::to_string(number);
    else
        return static_cast<Key>(number);
}

struct menu {
    hash_map<std::string, menu> submenus;
    twophase::list<menu> history;
    hash_map<int, twophase::cell<menu>> settings;
};

} // namespace

TEMPLATE_TEST_CASE("each layout follows a std::unordered_map", "[hash_map]", (hash_map<int, int>),
                   (hash_map<std::string, int>), (hash_map<std::string, tracked>),
                   (hash_map<int, int, few_hashes>), (hash_map<int, over_aligned>)) {
    using key_type = typename TestType::key_type;
    using value_type = typename TestType::mapped_type;
    const bool has_few_hashes = std::is_same_v<TestType, hash_map<int, int, few_hashes>>;
    const unsigned keys = GENERATE(3U, 300U, 4000U), seed = keys;
    CAPTURE(seed);
    std::mt19937 random(seed);
    {
        TestType map;
        std::unordered_map<key_type, value_type> model;
        for (int step = 0; step < 20000; ++step) {
            const auto key = key_for<key_type>(
                static_cast<unsigned>(random() % (random() % 4 == 0 ? 2
                                                  : has_few_hashes  ? keys % 500 + 9
                                                                    : keys)));
            const bool was_present = model.contains(key), is_shrinking = step / 7000 == 1;
            const auto set = [&](value_type &copy) { copy = step; };
            // A refused allocation must change nothing.
            const test::allocation_limit limit(random() % 16 == 0 ? 0 : SIZE_MAX);
            bool agrees = true;
            try {
                switch (is_shrinking && step % 8 != 0 ? 5 + random() % 2 : random() % 7) {
                case 0:
                    agrees = map.try_emplace(key, step) != was_present;
                    model.emplace(key, step);
                    break;
                case 1:
                    agrees = map.insert_or_assign(key, step) != was_present;
                    model.insert_or_assign(key, step);
                    break;
                case 2:
                    agrees = map.insert_or_update(key, step, set) != was_present;
                    model.insert_or_assign(key, step);
                    break;
                case 3: {
                    const value_type given = map.get_or_insert(key, step);
                    agrees = given == model.emplace(key, step).first->second;
                    break;
                }
                case 4:
                    if ((agrees = map.update(key, set) == was_present) && was_present)
                        model[key] = step;
                    break;
                case 5:
                    agrees = map.erase_if(key, [&](const value_type &) { return step % 2 == 0; }) ==
                             (step % 2 == 0 && model.erase(key) == 1);
                    break;
                default:
                    agrees = map.erase(key) == (model.erase(key) == 1);
                }
                if (step % 5000 == 4999)
                    map.reserve(2 * keys);
            } catch (const std::bad_alloc &) {
            }
            const auto known = model.find(key);
            agrees &= map.get(key) ==
                          (known != model.end() ? std::optional(known->second) : std::nullopt) &&
                      map.size() == model.size() && map.empty() == model.empty();
            if (step % 500 == 0 || keys == 3) {
                const auto view = map.read();
                agrees &= std::unordered_multimap<key_type, value_type>(view.begin(), view.end()) ==
                          std::unordered_multimap<key_type, value_type>(model.begin(), model.end());
            }
            if (!agrees)
                FAIL("step " << step);
        }
        int asked = 0;
        CHECK(map.erase_if([&](const auto &) { return ++asked % 32 != 0; }) ==
              model.size() - model.size() / 32);
        CHECK(asked == static_cast<int>(model.size()));
    }
    CHECK(tracked::live_after_barrier() == 0);
}

TEMPLATE_TEST_CASE("a walk gives each key once while the keys are assigned", "[hash_map]", int,
                   tracked) {
    const int keys = GENERATE(5, 3000);
    hash_map<int, TestType> map;
    for (int key = 0; key < keys; ++key)
        map.insert(key, 0);
    std::mt19937 random(1);
    for (int round = 0; round < 10; ++round) {
        std::vector<int> seen(static_cast<std::size_t>(keys));
        for (const auto &[key, value] : map.read()) {
            ++seen.at(static_cast<std::size_t>(key));
            map.insert_or_assign(key, round);
            for (int turn = 0; turn < 3; ++turn)
                map.insert_or_assign(turn == 0 ? 1 : static_cast<int>(random() % seen.size()),
                                     round);
        }
        CHECK(std::ranges::count(seen, 1) == keys);
    }
}

TEST_CASE("a key that is assigned all the time causes few rebuilds", "[hash_map]") {
    static int hashed;
    struct counting_hash {
        std::size_t operator()(int key) const { return ++hashed, static_cast<std::size_t>(key); }
    };
    hash_map<int, int, counting_hash> map;
    map.reserve(900);
    for (int key = 0; key < 400; ++key)
        map.insert(key, key);
    hashed = 0;
    for (int turn = 0; turn < 20000; ++turn)
        turn % 7 == 0 ? map.erase(5) : map.insert_or_assign(5, turn);
    CHECK(hashed < 21000);
}

TEST_CASE("text is looked up in any form", "[hash_map]") {
    const std::string long_key(100, 'k');
    hash_map<std::string, int> map{{"a", 1}, {long_key, 2}, {"", 3}, {"a", 4}};
    CHECK((map.size() == 3 && map.get("a") == 1 && map.get(std::string_view()) == 3));
    CHECK((map.get(long_key.c_str()) == 2 && map.get({long_key, 0, 100}) == 2 &&
           !map.contains({long_key, 1})));
    CHECK(map.get(std::filesystem::path("a")) == 1);
    CHECK(map.update(std::string_view("a"), [](int &copy) { ++copy; }));
    CHECK((*map.hold("a") == 2 && map.erase(std::string_view("a"))));
    for (std::size_t size = 1; size < 40; ++size)
        for (std::size_t changed = 0; changed < size; ++changed) {
            std::string other(size, 'x');
            other[changed] = 'y';
            CHECK(!twophase::detail::is_same_text(std::string(size, 'x'), other));
            CHECK(twophase::detail::hash_text(std::string(size, 'x'), 1) !=
                  twophase::detail::hash_text(other, 1));
        }
}

TEST_CASE("a refused insertion leaves its arguments alone, even in a race", "[hash_map]") {
    hash_map<std::string, std::unique_ptr<int>> map;
    std::atomic<int> inserted{0}, wrong{0};
    test::on_threads(4, [&](int) {
        for (unsigned number = 0; number < 3000; ++number) {
            auto key = key_for<std::string>(number);
            auto value = std::make_unique<int>();
            const bool is_new = number % 2 == 0 ? map.insert(std::move(key), std::move(value))
                                                : map.emplace(std::move(key), std::move(value));
            inserted += is_new;
            wrong +=
                !is_new && (value == nullptr || key.empty()); // NOLINT(bugprone-use-after-move)
        }
    });
    CHECK((inserted == 3000 && wrong == 0));
}

TEMPLATE_TEST_CASE("a change function may use its map, and holds up no grace period", "[hash_map]",
                   int, tracked) {
    hash_map<int, TestType> map{{1, 1}};
    CHECK(map.update(1, [&](TestType &copy) {
        CHECK(twophase_synchronize_timeout(UINT64_MAX) == 0);
        for (int key = 2; key < 3000; ++key)
            map.insert(key, key);
        copy = *map.find(7);
    }));
    CHECK((map.get(1) == TestType(7) && !twophase_read_held()));
#ifndef SANITIZED
    CHECK(test::aborts([&] {
        int next = 100;
        map.update(1, [&](TestType &) { map.insert_or_assign(1, ++next); });
    }));
#endif
}

TEST_CASE("a slow update finishes beside quick ones", "[hash_map]") {
    hash_map<int, long> map{{1, 0}};
    std::atomic<long> quick{0};
    std::atomic<bool> is_done{false};
    std::thread rival([&] {
        for (; !is_done; ++quick)
            map.update(1, [](long &copy) { ++copy; });
    });
    int tries = 0;
    map.update(1, [&](long &copy) {
        // It lets the rival in for as long as that can get in.
        const long before = quick;
        for (int naps = 0; naps < 20 && quick < before + 2; ++naps)
            usleep(500);
        ++tries;
        ++copy;
    });
    is_done = true;
    rival.join();
    CHECK(map.get(1) == quick + 1);
    CHECK(tries < 50);
}

TEST_CASE("no value is destroyed on its updater", "[hash_map]") {
    struct watched {
        explicit watched(std::atomic<int> &count) : wrongly(count) {}
        ~watched() { wrongly += !twophase_in_callback(); }
        std::atomic<int> &wrongly;
    };
    std::atomic<int> wrongly{0};
    {
        hash_map<int, watched> map;
        map.emplace(1, wrongly);
        map.emplace(1, wrongly);
        CHECK_THROWS(map.update(1, [](watched &) { throw 1; }));
        bool is_first = true;
        map.update(1, [&](watched &) {
            if (std::exchange(is_first, false))
                std::thread([&] { map.update(1, [](watched &) {}); }).join();
        });
    }
    twophase_barrier();
    CHECK(wrongly == 0);
}

TEST_CASE("a value's destructor finds its destroyed map empty", "[hash_map]") {
    using map_type = hash_map<int, std::shared_ptr<void>>;
    auto map = std::make_unique<map_type>();
    std::atomic<int> erased{0}, ran{0};
    for (int key = 0; key < 4; ++key)
        map->insert(key, std::shared_ptr<void>(nullptr, [&, in = map.get(), key](void *) {
                        erased += in->erase(key ^ 1);
                        ran += !in->contains(key);
                    }));
    map->erase(0);
    twophase_barrier();
    twophase_barrier();
    map.reset();
    twophase_barrier();
    CHECK((erased == 1 && ran == 4));
}

TEST_CASE("a map that always has an entry is never empty", "[hash_map]") {
    hash_map<long, int> map{{0, 0}};
    map.reserve(GENERATE(0U, 5000U));
    std::atomic<bool> is_done{false};
    std::thread mover([&] {
        for (long key = 0; key < 100000; ++key)
            map.insert(key + 1, 0) && map.erase(key);
        is_done = true;
    });
    long empties = 0;
    while (!is_done)
        empties += map.empty() || map.size() == 0;
    mover.join();
    CHECK(empties == 0);
}

TEST_CASE("a container may hold the type that it is a member of", "[hash_map]") {
    const std::map<std::string, int> sizes{{"a", 1}, {"b", 2}};
    CHECK(hash_map<std::string, int>(sizes.begin(), sizes.end()).get("b") == 2);
    menu top;
    CHECK((top.submenus.emplace("file") && top.settings.emplace(1)));
    CHECK(top.submenus.hold("file")->submenus.empty());
}

#ifndef SANITIZED
TEST_CASE("a small map is small, and an emptied one gives its memory back", "[hash_map]") {
    const auto heap = [] {
        twophase_barrier();
        return mallinfo2().uordblks + mallinfo2().hblkhd;
    };
    std::size_t before = heap();
    std::vector<hash_map<int, int>> maps(1000);
    for (auto &each : maps)
        for (int key = 0; key < 8; ++key)
            each.insert(key, key);
    CHECK(heap() < before + 1000 * maps.size());
    before = heap();
    const bool clears = GENERATE(false, true);
    for (int key = 0; key < 100000; ++key)
        maps[0].insert(key, key);
    for (int key = 0; !clears && key < 100000; ++key)
        maps[0].erase(key);
    if (clears)
        maps[0].clear();
    CHECK(heap() < before + 100000);
}
#endif
