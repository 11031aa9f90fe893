// The promises of ordered_map.hpp, other than its answers to queries and its use of memory.
#include "ordered_support.hpp"

#include <twophase/cell.hpp>
#include <twophase/hash_map.hpp>

namespace {

using test::refusal_of;
using test::tracked;
using twophase::ip_prefix;
using twophase::ordered_map;

static_assert(std::ranges::bidirectional_range<const ordered_map<int, int>::view>);
static_assert(std::ranges::bidirectional_range<ordered_map<int, int>::snapshot_type>);
static_assert(std::ranges::bidirectional_range<ordered_map<int, int>::transaction>);

void expect_part(const std::string &text, const char *part) {
    CHECK_TEXT(text.c_str(), part);
}

void expect_abort(void (*body)(), const char *message) {
    const outcome ended = in_child(body);
    CHECK(WIFSIGNALED(ended.status) && WTERMSIG(ended.status) == SIGABRT);
    CHECK_TEXT(ended.errors, message);
}

// It holds both kinds of container of its own, incomplete, type.
struct folder {
    explicit folder(int depth) {
        if (depth > 0)
            children.emplace("child", depth - 1);
        earlier = children.snapshot();
        children.clear();
    }
    tracked mark;
    ordered_map<std::string, folder> children;
    ordered_map<std::string, folder>::snapshot_type earlier;
};

// It runs a function as it is destroyed.
struct last_words {
    explicit last_words(std::function<void()> to_say) : say(std::move(to_say)) {}
    last_words(const last_words &) = delete;
    ~last_words() { say(); }
    std::function<void()> say;
};

} // namespace

// An account that is empty leaves the map, so transfers split and merge nodes too.
SCENARIO(auditor_never_sees_half_a_transfer) {
    constexpr int accounts = 200, total = 300, transfers = 1500;
    ordered_map<int, tracked> bank{{0, total}};
    std::atomic<int> tellers{2}, audits_of_new_versions{0};
    const auto transfer = [&](test::random_numbers &random) {
        bank.transact([&](auto &change) {
            auto from = change.lower_bound(static_cast<int>(random.below(accounts)));
            const auto [payer, balance] = from != change.end() ? *from : *change.begin();
            const int amount = 1 + static_cast<int>(random.below(balance.value));
            amount == balance.value ? change.erase(payer)
                                    : change.insert_or_assign(payer, balance.value - amount);
            if (random.one_in(64))
                nap(1);
            if (random.one_in(16))
                return change.abandon();
            change.insert_or_update(static_cast<int>(random.below(accounts)), amount,
                                    [&](tracked &sum) { sum.value += amount; });
        });
    };
    const auto audit = [&](const auto &version) {
        int sum = 0;
        std::size_t seen = 0;
        for (const auto &[account, balance] : version) {
            CHECK(account < accounts && balance.value > 0);
            sum += balance.value;
            ++seen;
        }
        COMPARE(sum, ==, total);
        COMPARE(seen, ==, version.size());
        return seen;
    };
    test::on_threads(4, [&](int index) {
        test::random_numbers random(index);
        if (index < 2) {
            for (int done = 0; done < transfers || audits_of_new_versions < 50; ++done)
                transfer(random);
            --tellers;
        }
        auto kept = bank.snapshot();
        for (std::size_t last_size = 0; tellers != 0 && index >= 2; nap(1)) {
            const std::size_t size = index == 2 ? audit(bank.read()) : audit(kept);
            audits_of_new_versions += std::exchange(last_size, size) != size;
            if (random.one_in(4))
                kept = bank.snapshot();
        }
    });
    COMPARE(tracked::live_after_barrier(), ==, audit(bank.read()));
}

SCENARIO(writers_take_turns) {
    ordered_map<std::string, int> counts;
    test::on_threads(4, [&](int) {
        for (int turn = 0; turn < 500; ++turn)
            counts.insert_or_update("turns", 1, [](int &count) { ++count; });
    });
    CHECK(counts.get("turns") == 2000);
}

SCENARIO(reentry_is_refused) {
    ordered_map<int, int> map{{1, 1}}, other;
    map.transact([&](auto &change) {
        change.insert(2, 2);
        expect_part(refusal_of<std::logic_error>([&] { map.erase(1); }), "already updating");
        refusal_of<std::logic_error>([&] { map.transact([](auto &) {}); });
        other.transact([&](auto &inner) {
            inner.insert(3, 3);
            refusal_of<std::logic_error>([&] { map.clear(); });
        });
        CHECK(!map.contains(2) && map.snapshot().size() == 1 && other.contains(3));
    });
    refusal_of<std::logic_error>([&] { map.update(1, [&](int &copy) { map.erase(++copy); }); });
    CHECK(map.get(1) == 1 && map.get(2) == 2 && map.erase(2));
}

SCENARIO(key_over_the_limit_is_refused) {
    ordered_map<std::string, std::unique_ptr<int>> map;
    const std::string longest(map.max_key_size, 'k');
    std::string too_long = longest + 'k';
    auto value = std::make_unique<int>(1);
    expect_part(refusal_of<std::length_error>([&] { map.insert(too_long, std::move(value)); }),
                "65536 bytes is over the limit of 65535");
    CHECK(map.empty() && value != nullptr && map.insert(longest, std::move(value)));
    const auto view = map.read();
    CHECK(!view.contains(too_long) && view.longest_prefix(too_long)->first == longest);
    CHECK(!map.erase(too_long));

    ordered_map<std::pair<std::string, int>, int> encoded;
    refusal_of<std::length_error>([&] { encoded.insert({longest, 0}, 0); });
}

SCENARIO(updates_have_the_manners_of_hash_map) {
    ordered_map<std::string, std::string> map{{"a", "first"}, {"a", "second"}};
    CHECK(map.get(std::string_view("ab", 1)) == "first");
    std::string key = "a", value = "unused";
    CHECK(!map.insert(std::move(key), std::move(value)));
    CHECK(key == "a" && value == "unused"); // NOLINT(bugprone-use-after-move)
    CHECK(map.try_emplace("b", 3, 'x') && map.get_or_insert("b", "no") == "xxx");
    CHECK(map.get_or_insert("c", "made") == "made" && map.size() == 3);
    CHECK(!map.erase_if("a", [](const std::string &text) { return text.empty(); }));
    CHECK(map.erase_if("a", [](const std::string &text) { return text == "first"; }));
    CHECK(map.transact([](auto &change) { return change.size(); }) == 2);

    refusal_of<std::out_of_range>([&] {
        map.erase_if([](const auto &entry) { return entry.second.at(entry.first == "c" ? 9 : 0); });
    });
    COMPARE(map.erase_if([](const auto &) { return true; }), ==, 2);
}

SCENARIO(throwing_copy_changes_nothing) {
    ordered_map<int, tracked> map{{1, 1}};
    const auto throws = [](auto body) {
        tracked::copies_throw = true;
        try {
            body();
        } catch (int) {
            tracked::copies_throw = false;
        }
        return !tracked::copies_throw;
    };
    CHECK(throws([&] { map.insert(2, 2); }));
    CHECK(throws([&] { map.insert_or_assign(1, 2); }));
    CHECK(throws([&] { map.update(1, [](tracked &copy) { copy = 2; }); }));
    COMPARE(tracked::live_after_barrier(), ==, 1);
    CHECK(map.get(1) == 1 && map.size() == 1);
}

SCENARIO(values_may_be_of_any_type) {
    struct alignas(256) aligned {
        char bytes[1 << 16];
    };
    ordered_map<int, aligned> large;
    large.emplace(1);
    const auto view = large.snapshot();
    COMPARE(reinterpret_cast<uintptr_t>(&view.begin()->second) % 256, ==, 0);

    ordered_map<uint64_t, std::atomic<int>> immovable;
    immovable.emplace(1, 5);
    const auto counters = immovable.snapshot();
    COMPARE(counters.find(1)->second.load(), ==, 5);

    struct point {
        int16_t x, y;
    };
    ordered_map<int, point> aggregates;
    aggregates.emplace(-1, int16_t{2}, int16_t{3});
    COMPARE(aggregates.get(-1)->y, ==, 3);

    ordered_map<bool, const long> constants;
    CHECK(constants.emplace(true, 7) && constants.insert(false, 6) && constants.get(true) == 7);
}

SCENARIO(one_barrier_covers_nested_maps_and_snapshots) {
    for (int round = 0; round < 10; ++round) {
        twophase::cell<folder>(std::in_place, 20).emplace(3);
        ordered_map<int, twophase::hash_map<int, folder>>().emplace(1);
        twophase::hash_map<int, folder>().emplace(1, 2);
        COMPARE(tracked::live_after_barrier(), ==, 0);
    }
}

SCENARIO(snapshot_outlives_its_map_and_thread) {
    ordered_map<std::string, tracked>::snapshot_type kept;
    std::weak_ptr<int> pool;
    std::thread([&] {
        ordered_map<std::string, tracked> map{{"a", 1}, {"b", 2}};
        const auto shared = std::make_shared<int>();
        pool = shared;
        map.keep_alive(shared);
        const auto view = map.read();
        map.erase("a");
        kept = view.snapshot();
    }).join();
    COMPARE(twophase_synchronize_timeout(UINT64_MAX / 2), ==, 0);
    COMPARE(tracked::live_after_barrier(), ==, 2);

    const auto first = kept.begin();
    auto moved = std::move(kept);
    CHECK(kept.empty() && kept.begin() == kept.end()); // NOLINT(bugprone-use-after-move)
    CHECK(first == moved.begin() && first->second == 1 && !pool.expired());
    std::thread([&] { moved.reset(); }).join();
    COMPARE(tracked::live_after_barrier(), ==, 0);
    CHECK(pool.expired());
}

// If each passed the shared values on to the next older one, they would be walked for each, and
// would go last.
SCENARIO(snapshots_that_end_together_free_what_they_share_at_once) {
    std::vector<int> destroyed;
    ordered_map<int, last_words> map;
    std::vector<decltype(map)::snapshot_type> history;
    for (int key = 0; key < 100; ++key)
        map.emplace(key, [&] { destroyed.push_back(-1); });
    for (int version = 0; version < 4; ++version) {
        map.emplace(-1, [&, version] { destroyed.push_back(version); });
        history.push_back(map.snapshot());
        map.erase(-1);
    }
    map.clear();
    twophase_barrier();
    for (const twophase::read_guard guard; !history.empty();)
        history.pop_back();
    twophase_barrier();
    CHECK(destroyed.size() == 104 && destroyed[101] == 2);
}

SCENARIO(view_outlives_its_map) {
    auto map = std::make_unique<ordered_map<int, tracked>>();
    map->insert(1, 1);
    ordered_map<int, tracked>::snapshot_type kept;
    {
        const auto view = map->read();
        map.reset();
        nap(2000);
        kept = view.snapshot();
    }
    COMPARE(tracked::live_after_barrier(), ==, 1);
    CHECK(kept.get(1) == 1);
}

SCENARIO(destructor_may_use_its_map) {
    using map_type = ordered_map<int, last_words>;
    auto *map = new map_type;
    std::atomic<int> found_empty{0};
    const auto look = [&found_empty, map] { found_empty += map->empty() && !map->erase(1); };
    map->emplace(1, [&] { map->emplace(2, look); });
    map->erase(1);
    twophase_barrier();
    CHECK(map->contains(2));

    auto kept = map->snapshot();
    map->erase(2);
    map->emplace(3, look);
    delete map;
    twophase_barrier();
    COMPARE(found_empty, ==, 1);
    kept.reset();
    twophase_barrier();
    COMPARE(found_empty, ==, 2);
}

SCENARIO(map_may_go_while_a_snapshots_values_do) {
    using map_type = ordered_map<int, last_words>;
    auto *map = new map_type;
    std::atomic<int> begun{0}, found_empty{0};
    std::atomic<bool> is_gone{false};
    for (const int key : {1, 2})
        map->emplace(key, [&, map] {
            if (++begun == 1)
                AWAIT(is_gone);
            found_empty += map->empty();
        });
    auto kept = map->snapshot();
    map->clear();
    map->emplace(3, [] {});
    twophase_barrier();
    kept.reset();
    AWAIT(begun != 0);
    delete map;
    is_gone = true;
    twophase_barrier();
    COMPARE(found_empty, ==, 2);
}

SCENARIO(ip_prefixes_read_and_write_text) {
    for (const char *text : {"0.0.0.0/0", "10.128.0.0/9", "255.255.255.255/32", "::/0",
                             "2001:db8:8000::/33", "ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff/128"})
        CHECK(ip_prefix(text).to_string() == text);
    CHECK(ip_prefix("10.255.1.2/9") == "10.128.0.0/9" && ip_prefix("::1") == "::1/128");
    CHECK(ip_prefix::parse("ffff:ffff:ffff:ffff:ffff:ffff:255.255.255.255/128").has_value());
    for (const char *text : {"", "/", "10/8", "10.0.0.0/", "10.0.0.0/33", "10.0.0.0/-1", "::/129",
                             "10.0.0.0/8/8", "10.0.0.0/8 ", "256.0.0.0", "::/4294967296", "host"})
        expect_part(refusal_of<std::invalid_argument>([&] { return ip_prefix(text); }), text);
    CHECK(!ip_prefix::parse({"::1\0", 4}));
    refusal_of<std::invalid_argument>([] { return ip_prefix(in_addr{}, 33); });

    const ip_prefix wide("10.0.0.0/9"), narrow("10.127.0.0/16");
    CHECK(wide.contains(narrow) && wide.contains(wide) && !narrow.contains(wide));
    CHECK(!wide.contains("10.128.0.1") && !wide.contains("a00::1"));
    CHECK(narrow > wide && wide <= narrow && wide >= "10.1.0.0/9");
    const std::hash<ip_prefix> hash;
    CHECK(hash(wide) == hash("10.1.0.0/9") && hash(wide) != hash(narrow));
}

SCENARIO(misuse_of_the_map_aborts) {
    expect_abort(
        [] {
            const auto empty = ordered_map<int, int>().snapshot();
            exit(empty.find(1)->second);
        },
        "the iterator is at the end");
    expect_abort(
        [] {
            auto *map = new ordered_map<int, int>;
            map->transact([&](auto &) { delete map; });
        },
        "has a change of the map open");
    expect_abort(
        [] {
            auto *map = new ordered_map<int, last_words>;
            map->emplace(1, [map] { map->emplace(2, [] {}); });
            delete map;
            twophase_barrier();
        },
        "updates its own map, which has been destroyed");
}

// At the fork, one snapshot keeps a value, another has just let go, and a third is unexamined.
SCENARIO(child_uses_the_map_and_its_snapshots) {
    static ordered_map<int, tracked> map{{1, 0}};
    static ordered_map<int, tracked>::snapshot_type kept[3];
    for (int version = 0; version < 3; ++version) {
        twophase_barrier();
        kept[version] = map.snapshot();
        if (version == 2) {
            twophase_read_lock();
            kept[1].reset();
        }
        map.insert_or_assign(1, version + 1);
    }
    errors_of([] {
        twophase_read_unlock();
        const int before = tracked::live_after_barrier();
        for (int round = 0; round < 200; ++round)
            map.insert_or_assign(1, 9);
        COMPARE(tracked::live_after_barrier(), ==, before);
        CHECK(kept[0].get(1) == 0 && kept[2].get(1) == 2);
        kept[0].reset();
        COMPARE(tracked::live_after_barrier(), ==, before - 1);
    });
    twophase_read_unlock();
    COMPARE(tracked::live_after_barrier(), ==, 3);
}

SCENARIO(child_of_a_transaction_commits_it) {
    ordered_map<int, int> map;
    const pid_t child = map.transact([](auto &change) { return change.insert(1, 1), fork(); });
    CHECK(map.contains(1) && map.insert(2, 2));
    twophase_barrier();
    child == 0 ? _exit(0) : expect_success(child);
}

SCENARIO(child_reads_beside_a_lost_transaction) {
    static ordered_map<int, tracked> map{{1, 1}};
    map.transact([](auto &change) {
        change.insert_or_assign(1, 2);
        std::thread([] {
            errors_of([] { CHECK(map.get(1) == 1); });
            expect_abort([] { map.erase(1); }, "fork");
        }).join();
    });
}
