// rcu.hpp clause by clause, then cell, hash_map and list. What holds at compile time is in
// cpp17_check.cpp.
#include "support.hpp"
#include "support/catch.hpp"

#include <twophase/cell.hpp>
#include <twophase/hash_map.hpp>
#include <twophase/list.hpp>
#include <twophase/rcu.hpp>

#include <algorithm>
#include <map>
#include <random>
#include <string>

using test::on_threads;
using test::tracked;

namespace {

// Move-only and stateful, and it uses its state after the object is gone.
struct counting_deleter {
    template <class T>
    void operator()(T *object) const {
        delete object;
        ++**calls;
    }
    std::unique_ptr<int *> calls;
};

struct widget : tracked, twophase::rcu_obj_base<widget, counting_deleter> {};

// Whether the values stay alive through an attempt at a grace period.
bool outlast_a_wait(int values) {
    int error = 0;
    std::thread([&] { error = twophase_synchronize_timeout(2'000'000); }).join();
    return error == ETIMEDOUT && tracked::live >= values;
}

} // namespace

TEST_CASE("rcu_domain is Lockable, and its regions nest", "[rcu]") {
    twophase::rcu_domain &domain = twophase::rcu_default_domain();
    CHECK(&domain == &twophase::rcu_default_domain());
    {
        const std::scoped_lock outer(domain);
        CHECK(std::unique_lock(domain, std::try_to_lock).owns_lock());
        CHECK(twophase_read_held());
    }
    CHECK_FALSE(twophase_read_held());
}

TEST_CASE("rcu_synchronize returns after the unlock", "[rcu]") {
    std::atomic<bool> inside{false};
    bool finished = false;
    std::thread reader([&] {
        const std::scoped_lock region(twophase::rcu_default_domain());
        inside = true;
        std::this_thread::sleep_for(std::chrono::milliseconds(5));
        finished = true;
    });
    test::await([&] { return inside.load(); });
    twophase::rcu_synchronize();
    CHECK(finished);
    reader.join();
}

TEST_CASE("a retire runs its deleter once, after the region", "[rcu]") {
    int calls = 0;
    {
        const std::scoped_lock region(twophase::rcu_default_domain());
        (new widget)->retire({std::make_unique<int *>(&calls)});
        twophase::rcu_retire(new tracked, counting_deleter{std::make_unique<int *>(&calls)});
        twophase::rcu_retire(new const tracked);
        twophase::rcu_retire(new const int(1));
        twophase::rcu_retire(static_cast<int *>(nullptr));
        twophase::rcu_retire(std::malloc(1), std::free);
        CHECK(outlast_a_wait(3));
    }
    twophase::rcu_barrier();
    CHECK(calls == 2);
    CHECK(tracked::live == 0);
}

TEST_CASE("rcu_retire schedules nothing if it throws", "[rcu]") {
    struct deleter : tracked {
        void operator()(int *object) const { ++*object; }
    };
    int calls = 0;
    tracked::copies_throw = true;
    CHECK_THROWS_AS(twophase::rcu_retire(&calls, deleter()), int);
    tracked::copies_throw = false;
    CHECK(tracked::live_after_barrier() == 0);
    CHECK(calls == 0);
}

TEST_CASE("a destructor may take a lock that the updater holds", "[cell][hash_map][list][rcu]") {
    static std::mutex lock;
    static int destroyed;
    const auto locking = [] {
        return std::shared_ptr<void>(nullptr, [](void *) {
            const std::lock_guard held(lock);
            ++destroyed;
        });
    };
    {
        const std::lock_guard held(lock);
        twophase::cell<std::shared_ptr<void>> cell;
        twophase::hash_map<int, std::shared_ptr<void>> map;
        twophase::list<std::shared_ptr<void>> list;
        for (int i = 0; i < 1000; ++i) {
            cell.store(locking());
            map.insert_or_assign(0, locking());
            list.push_back(locking());
            list.clear();
            twophase::rcu_retire(new std::shared_ptr<void>(locking()));
            twophase_synchronize();
        }
    }
    twophase_barrier();
    CHECK(destroyed == 4000);
}

TEST_CASE("a snapshot keeps its version, even past the cell", "[cell]") {
    {
        auto cell = std::make_unique<twophase::cell<tracked>>(1);
        const auto first = cell->read();
        cell->store(2);
        CHECK(cell->update([](tracked &copy) { return ++copy.value; }) == 3);
        CHECK(cell->read()->value == 3);
        cell->emplace(4);
        const auto last = cell->read();
        cell.reset();
        CHECK(outlast_a_wait(4));
        CHECK(first->value == 1);
        CHECK(last.get()->value == 4);
    }
    CHECK(tracked::live_after_barrier() == 0);
}

TEST_CASE("an update that throws changes nothing", "[cell][hash_map][list]") {
    const auto change = [](tracked &copy) { throw ++copy.value; };
    const auto all = [](const tracked &) { return true; };
    {
        twophase::cell<tracked> cell(1);
        twophase::hash_map<int, tracked> map;
        twophase::list<tracked> list;
        map.insert(0, 1);
        list.push_back(1);
        tracked::copies_throw = GENERATE(false, true);
        CHECK_THROWS_AS(cell.update(change), int);
        CHECK_THROWS_AS(map.update(0, change), int);
        CHECK_THROWS_AS(list.update_if(all, change), int);
        tracked::copies_throw = false;
        CHECK_FALSE(twophase_read_held());
        CHECK(cell.update([](tracked &copy) { return copy.value; }) == 1);
        CHECK(map.get(0) == tracked(1));
        CHECK(list.remove_if([](const tracked &each) { return each.value == 1; }) == 1);
    }
    CHECK(tracked::live_after_barrier() == 0);
}

TEST_CASE("concurrent updates all count", "[cell][hash_map]") {
    twophase::cell<int> cell;
    twophase::hash_map<int, int> map;
    map.insert(0, 0);
    const auto increment = [](int &copy) {
        if (++copy % 500 == 0)
            std::this_thread::yield();
    };
    on_threads(4, [&](int) {
        for (int i = 0; i < 5000; ++i) {
            cell.update(increment);
            map.update(0, increment);
        }
    });
    CHECK(*cell.read() == 20000);
    CHECK(map.get(0) == 20000);
}

TEMPLATE_TEST_CASE("hash_map follows a std::map", "[hash_map]", int, tracked) {
    const unsigned seed = GENERATE(1U, 2U);
    CAPTURE(seed);
    std::mt19937 random(seed);
    {
        twophase::hash_map<uint64_t, TestType> map;
        std::map<uint64_t, TestType> model;
        for (int step = 0; step < 30000; ++step) {
            const uint64_t key = random() % 2000;
            const auto known = model.find(key);
            const bool present = known != model.end();
            bool agrees = map.contains(key) == present &&
                          map.get(key) == (present ? std::optional(known->second) : std::nullopt);
            switch (random() % 4 + step / 7500 % 2 * 2) {
            case 0:
                agrees &= map.insert(key, step) == model.emplace(key, step).second;
                break;
            case 1:
                agrees &=
                    map.insert_or_assign(key, step) == model.insert_or_assign(key, step).second;
                break;
            case 2:
                agrees &= map.update(key, [step](TestType &copy) { copy = step; }) == present;
                if (present)
                    known->second = step;
                break;
            default:
                agrees &= map.erase(key) == (model.erase(key) == 1);
            }
            if (!agrees || map.size() != model.size())
                FAIL("step " << step << ", key " << key);
        }
        {
            const auto entries = map.read();
            const std::multimap<uint64_t, TestType> seen(entries.begin(), entries.end());
            CHECK(std::ranges::equal(seen, model));
        }
        map.clear();
        CHECK(map.empty());
        map.insert(0, 0);
    }
    CHECK(tracked::live_after_barrier() == 0);
}

TEST_CASE("a found value lasts as long as its guard", "[hash_map]") {
    auto map = std::make_unique<twophase::hash_map<std::string, std::unique_ptr<tracked>>>();
    map->insert("erased", std::make_unique<tracked>(1));
    map->insert("kept", std::make_unique<tracked>(2));
    {
        const twophase::read_guard guard;
        const auto *erased = map->find("erased", guard), *kept = map->find("kept", guard);
        CHECK(map->erase("erased"));
        CHECK(map->find("erased", guard) == nullptr);
        map.reset();
        CHECK(outlast_a_wait(2));
        CHECK((*erased)->value + (*kept)->value == 3);
    }
    CHECK(tracked::live_after_barrier() == 0);
}

TEST_CASE("hash_map uses the functions that it was given", "[hash_map]") {
    const int modulus = 100;
    const auto hash = [=](int key) { return std::size_t(key % modulus % 3); };
    const auto equal = [&](int a, int b) { return a % modulus == b % modulus; };
    twophase::hash_map<int, int, decltype(hash), decltype(equal)> map(hash, equal);
    for (int key = 0; key < 300; ++key)
        map.insert(key, key);
    CHECK(map.size() == 100);
    CHECK(map.get(299) == 99);
}

TEST_CASE("hash_map throws when it has no memory, and loses nothing", "[hash_map]") {
    twophase::hash_map<int, tracked> map;
    {
        const test::allocation_limit nothing(0);
        CHECK_THROWS_AS(map.insert(1, 1), std::bad_alloc);
        CHECK_THROWS_AS((twophase::hash_map<int, int>()), std::bad_alloc);
    }
    CHECK(tracked::live == 0);
    CHECK(map.insert(1, 1));
    CHECK(map.erase(1));
    CHECK(tracked::live_after_barrier() == 0);
}

TEST_CASE("list follows a std::vector", "[list]") {
    const unsigned seed = GENERATE(1U, 2U);
    CAPTURE(seed);
    std::mt19937 random(seed);
    {
        twophase::list<tracked> list;
        std::vector<tracked> model;
        for (int step = 0; step < 1000; ++step) {
            const int number = int(random() % 20);
            const auto chosen = [number](const tracked &each) { return each.value == number; };
            switch (random() % 5) {
            case 0:
                list.push_front(number);
                model.insert(model.begin(), number);
                break;
            case 1:
                list.push_back(number);
                model.emplace_back(number);
                break;
            case 2:
                list.insert_before(chosen, step % 20);
                model.insert(std::ranges::find_if(model, chosen), step % 20);
                break;
            case 3:
                REQUIRE(long(list.update_if(chosen, [](tracked &copy) { copy.value /= 2; })) ==
                        std::ranges::count_if(model, chosen));
                std::ranges::replace_if(model, chosen, tracked(number / 2));
                break;
            default:
                REQUIRE(list.remove_if(chosen) == std::erase_if(model, chosen));
            }
            const auto elements = list.read();
            REQUIRE(std::equal(elements.begin(), elements.end(), model.begin(), model.end()));
            REQUIRE(list.size() == model.size());
        }
    }
    CHECK(tracked::live_after_barrier() == 0);
}

TEST_CASE("a traversal goes on after its list is destroyed", "[list]") {
    auto list = std::make_unique<twophase::list<tracked>>();
    for (int value : {1, 2, 3})
        list->push_back(value);
    int sum = 0;
    for (const tracked &each : list->read()) {
        list.reset();
        CHECK(outlast_a_wait(3));
        sum += each.value;
    }
    CHECK(sum == 6);
    CHECK(tracked::live_after_barrier() == 0);
}

TEST_CASE("hash_map::find works under each kind of section", "[hash_map]") {
    twophase::hash_map<int, std::atomic<int>> counters;
    CHECK(counters.emplace(1, 10));
    CHECK_FALSE(counters.emplace(1, 20));
    const twophase::lease held;
    CHECK(*counters.find(1, held) == 10);
    CHECK(counters.find(2, held) == nullptr);
    const twophase::online_scope online;
    CHECK(counters.find(1) == counters.find(1, held));
}

TEST_CASE("old versions count towards the backlog's bytes", "[cell]") {
    struct page : twophase::rcu_obj_base<page> {
        std::string name;
        char bytes[1 << 16];
    };
    const auto pending_bytes = [] {
        struct twophase_stats now {};
        now.size = sizeof now;
        twophase_stats(&now);
        return now.pending_bytes;
    };
    twophase::cell<page> cell;
    twophase_barrier();
    {
        const twophase::read_guard guard;
        cell.emplace();
        (new page)->retire();
        twophase::rcu_retire(new page);
        CHECK(pending_bytes() / sizeof(page) == 3);
    }
    twophase_barrier();
    CHECK(pending_bytes() == 0);
}

namespace {

struct image {
    std::vector<char> pixels;
    std::string title;

    friend std::size_t twophase_owned_bytes(const image &self) {
        return twophase::owned_bytes(self.pixels, self.title);
    }
};

struct nested_lists : std::vector<nested_lists> {};

} // namespace

TEST_CASE("owned_bytes counts what a value has on the heap", "[cell]") {
    using twophase::owned_bytes;
    const std::string text(1000, 'x');
    CHECK(owned_bytes(7, std::string("short"), std::string_view(text)) == 0);
    CHECK(owned_bytes(text) == text.capacity());
    CHECK(owned_bytes(std::vector<int>(100)) == 400);
    CHECK(owned_bytes(std::vector<bool>(8000)) == 1000);
    CHECK(owned_bytes(std::vector<std::string>(2, text)) == 2 * (sizeof(std::string) + 1000));
    CHECK(owned_bytes(std::optional(text), std::array{text, text}, std::pair(1, text)) == 4000);
    CHECK(owned_bytes(std::map<int, std::string>{{1, text}}) > 1000 + sizeof(std::string));
    CHECK(owned_bytes(std::vector<image>(1, {std::vector<char>(50), text})) ==
          sizeof(image) + 1050);
    CHECK(owned_bytes(nested_lists{{std::vector<nested_lists>(3)}}) == 3 * sizeof(nested_lists));
}

TEST_CASE("every container counts what its values own", "[cell]") {
    constexpr std::size_t large = 1 << 20;
    const image picture{std::vector<char>(large), "a"};
    const auto pending_pictures = [] {
        struct twophase_stats now {};
        now.size = sizeof now;
        twophase_stats(&now);
        return now.pending_bytes / large;
    };
    twophase_barrier();
    {
        const twophase::read_guard guard;
        {
            twophase::cell<image> cell(picture);
            twophase::hash_map<int, image> map;
            twophase::list<image> list;
            cell.store(picture);
            map.insert(1, picture);
            map.insert_or_assign(1, picture);
            list.push_back(picture);
            list.clear();
            list.push_back(picture);
            twophase::rcu_retire(new image(picture));
            CHECK(pending_pictures() == 4);
        }
        CHECK(pending_pictures() == 7);
    }
    twophase_barrier();
}

#ifndef SANITIZED
TEST_CASE("hash_map::find aborts without a section of the default domain", "[hash_map]") {
    const twophase::hash_map<int, int> map;
    const twophase::domain own;
    const twophase::read_guard other_guard(own);
    const twophase::lease other_lease(own);
    twophase::lease ended;
    ended.reset();
    CHECK(test::aborts([&] { return map.find(1); }));
    CHECK(test::aborts([&] { return map.find(1, other_guard); }));
    CHECK(test::aborts([&] { return map.find(1, other_lease); }));
    CHECK(test::aborts([&] { return map.find(1, ended); }));
}
#endif
