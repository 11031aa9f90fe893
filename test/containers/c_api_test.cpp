// list.h, hash.h, lock.h and ref.h, one thing at a time. Races are in stress.cpp, and what ends
// the process is in process_test.c.
#include "support.hpp"
#include "support/catch.hpp"

#include <twophase/hash.h>
#include <twophase/list.h>
#include <twophase/lock.hpp>
#include <twophase/ref.h>

#include <algorithm>
#include <deque>
#include <map>
#include <random>
#include <set>

using test::allocation_limit;
using test::on_threads;

namespace {

struct item {
    explicit item(uint64_t with = 0) : key(with) {}
    uint64_t key;
    twophase_hash_node node{};
    twophase_list_node link{};
    int disposed = 0;
};

item *item_of(const twophase_hash_node *node) {
    return twophase_container_of(node, item, node);
}

struct table {
    explicit table(twophase_domain *domain = twophase_domain_default()) {
        const auto matches = [](const twophase_hash_node *node, const void *key) {
            ++comparisons;
            return item_of(node)->key == *static_cast<const uint64_t *>(key);
        };
        REQUIRE(twophase_domain_hash_create(domain, &handle, matches) == 0);
    }
    ~table() {
        twophase_hash_destroy(handle, nullptr, nullptr);
        twophase_barrier();
    }

    item *make(uint64_t key) { return &items.emplace_back(key); }
    int insert(uint64_t key) {
        return twophase_hash_insert(handle, hash(key), &key, &make(key)->node, nullptr);
    }
    item *remove(uint64_t key) { return item_of(twophase_hash_remove(handle, hash(key), &key)); }
    item *find(uint64_t key) const {
        const twophase::read_guard guard;
        return item_of(twophase_hash_lookup(handle, hash(key), &key));
    }
    void fill(uint64_t from, uint64_t to) {
        int errors = 0;
        for (uint64_t key = from; key < to; ++key)
            errors += insert(key) != 0;
        REQUIRE(errors == 0);
    }
    uint64_t present_below(uint64_t end) const {
        uint64_t found = 0;
        for (uint64_t key = 0; key < end; ++key)
            found += find(key) != nullptr;
        return found;
    }
    size_t bytes() const { return twophase_hash_bytes(handle); }

    twophase_hash *handle = nullptr;
    uint64_t (*hash)(uint64_t) = [](uint64_t key) { return key; };
    std::deque<item> items;
    static inline uint64_t comparisons = 0;
};

using hash_function = uint64_t (*)(uint64_t);
constexpr size_t smallest_table = 32 << 10;

struct counted : twophase_ref {
    counted() {
        REQUIRE(twophase_ref_init(this, [](twophase_ref *self) {
                    ++static_cast<counted *>(self)->released;
                }) == 0);
    }
    int released_after_barrier() const {
        twophase_barrier();
        return released;
    }
    std::atomic<int> released{0};
};

} // namespace

TEST_CASE("the list follows a std::vector", "[list]") {
    const unsigned seed = GENERATE(1U, 2U, 3U);
    CAPTURE(seed);
    std::mt19937 random(seed);
    twophase_list list = TWOPHASE_LIST_INIT(list);
    std::deque<item> items;
    std::vector<item *> model;
    for (int step = 0; step < 1000; ++step) {
        item *fresh = &items.emplace_back();
        const auto at = model.begin() + (model.empty() ? 0 : long(random() % model.size()));
        switch (random() % (model.empty() ? 2 : 8)) {
        case 0:
            twophase_list_push_front(&list, &fresh->link);
            model.insert(model.begin(), fresh);
            break;
        case 1:
            twophase_list_push_back(&list, &fresh->link);
            model.push_back(fresh);
            break;
        case 2:
            REQUIRE(twophase_list_insert_before(&(*at)->link, &fresh->link) == 0);
            model.insert(at, fresh);
            break;
        case 3:
            REQUIRE(twophase_list_insert_after(&(*at)->link, &fresh->link) == 0);
            model.insert(at + 1, fresh);
            break;
        case 4:
            REQUIRE(twophase_list_replace(&(*at)->link, &fresh->link) == 0);
            *at = fresh;
            break;
        default:
            REQUIRE(twophase_list_remove(&(*at)->link) == 0);
            model.erase(at);
        }
        std::vector<item *> seen;
        item *each;
        twophase_list_for_each(each, &list, link) seen.push_back(each);
        REQUIRE(seen == model);
        REQUIRE(twophase_list_empty(&list) == model.empty());
    }
}

TEST_CASE("a node that left the list leads back, and takes no more updates", "[list]") {
    twophase_list list;
    twophase_list_init(&list);
    twophase_list_node first, second, copy;
    twophase_list_push_back(&list, &first);
    twophase_list_push_back(&list, &second);
    CHECK(twophase_list_replace(&first, &first) == EINVAL);
    REQUIRE((GENERATE(true, false) ? twophase_list_remove(&first)
                                   : twophase_list_replace(&first, &copy)) == 0);
    CHECK(twophase_list_next(&list, &first) == &second);
    CHECK(twophase_list_remove(&first) == ENOENT);
    CHECK(twophase_list_replace(&first, &copy) == ENOENT);
    CHECK(twophase_list_insert_after(&first, &copy) == ENOENT);
    CHECK(twophase_list_insert_before(&first, &copy) == ENOENT);
}

TEST_CASE("the hash table follows a std::map as it grows and shrinks", "[hash]") {
    const unsigned seed = GENERATE(1U, 2U);
    const bool weak = GENERATE(false, true);
    CAPTURE(seed, weak);
    std::mt19937 random(seed);
    table entries;
    if (weak)
        entries.hash = [](uint64_t key) { return key % 37; };
    std::map<uint64_t, item *> model;
    for (int step = 0; step < 40000; ++step) {
        const uint64_t key = random() % 3000, hash = entries.hash(key);
        item *&expected = model[key], *fresh = entries.make(key);
        twophase_hash_node *before = nullptr;
        const bool growing = step / 10000 % 2 == 0;
        bool agrees = entries.find(key) == expected;
        const auto choice = random() % 6;
        if (growing && choice < 2) {
            const int error =
                twophase_hash_insert(entries.handle, hash, &key, &fresh->node, &before);
            agrees &= error == (expected != nullptr ? EEXIST : 0) && item_of(before) == expected;
            expected = expected != nullptr ? expected : fresh;
        } else if (growing && choice < 4) {
            agrees &= twophase_hash_insert_or_replace(entries.handle, hash, &key, &fresh->node,
                                                      &before) == 0;
            agrees &= item_of(before) == std::exchange(expected, fresh);
        } else if (expected != nullptr && choice == 4) {
            item *old = std::exchange(expected, fresh);
            agrees &= twophase_hash_replace(entries.handle, &old->node, &fresh->node) == 0;
            agrees &= twophase_hash_replace(entries.handle, &old->node, &fresh->node) == ENOENT;
        } else if (expected != nullptr && step % 2 == 0) {
            item *old = std::exchange(expected, nullptr);
            agrees &= twophase_hash_remove_node(entries.handle, &old->node) == 0;
            agrees &= twophase_hash_remove_node(entries.handle, &old->node) == ENOENT;
        } else {
            agrees &= entries.remove(key) == std::exchange(expected, nullptr);
        }
        if (!agrees)
            FAIL("step " << step << ", key " << key);
        if (step % 2000 != 0)
            continue;
        std::erase_if(model, [](const auto &entry) { return entry.second == nullptr; });
        std::multimap<uint64_t, item *> seen;
        const twophase::read_guard guard;
        twophase_hash_cursor cursor = TWOPHASE_HASH_CURSOR_INIT;
        while (item *next = item_of(twophase_hash_next(entries.handle, &cursor)))
            seen.emplace(next->key, next);
        REQUIRE(std::ranges::equal(seen, model));
        REQUIRE(twophase_hash_count(entries.handle) == model.size());
    }
}

TEST_CASE("the hash table's size and work follow its count under patterned hashes", "[hash]") {
    const hash_function patterns[] = {
        [](uint64_t key) { return key; },
        [](uint64_t key) { return key << 12; },
        [](uint64_t key) { return key << 48; },
        [](uint64_t key) { return key << 32 | key; },
        [](uint64_t key) { return key * 0xf1de83e19937733d; }, // undoes the golden ratio
    };
    table entries;
    entries.hash = patterns[GENERATE(0, 1, 2, 3, 4)];
    constexpr uint64_t count = 30000;
    entries.fill(0, count);
    CHECK(entries.bytes() > count * 16);
    CHECK(entries.bytes() < count * 40);
    table::comparisons = 0;
    CHECK(entries.present_below(count) == count);
    CHECK(table::comparisons < count * 11 / 10);
    for (uint64_t key = 10; key < count; ++key)
        entries.remove(key);
    CHECK(entries.bytes() < smallest_table);
    CHECK(entries.present_below(count) == 10);
}

TEST_CASE("one hash for all keys does not blow the table up", "[hash]") {
    table entries;
    entries.hash = [](uint64_t) { return uint64_t{7}; };
    entries.fill(0, 1000);
    CHECK(entries.present_below(2000) == 1000);
    CHECK(entries.bytes() < 1000 * 64);
}

TEST_CASE("churn at a steady count does not pile up overflow buckets", "[hash]") {
    table entries;
    entries.hash = [](uint64_t key) { return key / 60; };
    entries.fill(0, 6000);
    for (uint64_t key = 0; key < 120000; ++key) {
        entries.remove(key);
        entries.insert(key + 6000);
    }
    CHECK(twophase_hash_count(entries.handle) == 6000);
    CHECK(entries.bytes() < 6000 * 120);
}

TEST_CASE("a failed resize leaves the hash table usable", "[hash]") {
    table entries;
    entries.fill(0, 2000);
    {
        const allocation_limit only_overflow_buckets(65);
        allocation_limit::refusals = 0;
        entries.fill(2000, 20000);
        CHECK(allocation_limit::refusals > 0);
        CHECK(entries.present_below(20000) == 20000);
    }
    uint64_t end = 20000;
    {
        const allocation_limit nothing(0);
        while (entries.insert(end) == 0)
            ++end;
        CHECK(entries.insert(end) == ENOMEM);
        CHECK(entries.present_below(end + 1) == end);
        CHECK(twophase_hash_count(entries.handle) == end);
        twophase_hash *other = nullptr;
        const auto none = [](const twophase_hash_node *, const void *) { return false; };
        CHECK(twophase_hash_create(&other, none) == ENOMEM);
    }
    entries.fill(end, 30000);
    table::comparisons = 0;
    CHECK(entries.present_below(30000) == 30000);
    CHECK(table::comparisons < 33000); // it has caught up
}

TEST_CASE("a traversal gives each lasting key once while the table resizes", "[hash]") {
    table entries;
    entries.fill(0, 500);
    std::multiset<uint64_t> seen;
    uint64_t extra = 500;
    const twophase::lease section;
    twophase_hash_cursor cursor = TWOPHASE_HASH_CURSOR_INIT;
    while (item *next = item_of(twophase_hash_next(entries.handle, &cursor)))
        if (next->key < 500) {
            seen.insert(next->key);
            entries.fill(extra, extra + 40);
            extra += 40;
        }
    CHECK(seen.size() == 500);
    CHECK(std::set(seen.begin(), seen.end()).size() == 500);
}

TEST_CASE("a hash table may be destroyed in a section or a callback", "[hash]") {
    const twophase::domain own;
    table entries(own.native_handle());
    entries.fill(0, 1000);
    struct ending : twophase_head {
        static void run(twophase_head *head) {
            const auto dispose = [](twophase_hash_node *node, void *self) {
                ++item_of(node)->disposed;
                ++static_cast<ending *>(self)->disposed;
            };
            auto *self = static_cast<ending *>(head);
            twophase_hash_destroy(self->handle, dispose, self);
        }
        twophase_hash *handle;
        int disposed;
    } end{{}, entries.handle, 0};
    {
        const twophase::read_guard guard(own);
        if (GENERATE(true, false))
            ending::run(&end);
        else
            twophase_call(&end, ending::run);
        twophase_barrier();
        CHECK(entries.present_below(1000) == 1000);
        CHECK(entries.items.front().disposed == 0);
    }
    entries.handle = nullptr;
    own.barrier();
    CHECK(end.disposed == 1000);
    CHECK(std::ranges::all_of(entries.items, [](const item &each) { return each.disposed == 1; }));
}

TEST_CASE("an updater that is held up holds up few other keys, and no lookup", "[hash]") {
    static std::atomic<int> stage;
    stage = 0;
    twophase_hash *handle = nullptr;
    const auto pausing_match = [](const twophase_hash_node *node, const void *key) {
        if (key == nullptr) {
            stage = 1;
            test::await([] { return stage == 2; });
        }
        return key != nullptr && item_of(node) == key;
    };
    REQUIRE(twophase_hash_create(&handle, pausing_match) == 0);
    item items[9];
    REQUIRE(twophase_hash_insert(handle, 0, &items[0], &items[0].node, nullptr) == 0);
    std::thread held_up([&] { twophase_hash_remove(handle, 0, nullptr); });
    test::await([] { return stage == 1; });
    {
        const twophase::read_guard guard;
        CHECK(twophase_hash_lookup(handle, 0, &items[0]) == &items[0].node);
    }
    on_threads(8, [&](int i) {
        twophase_hash_insert(handle, unsigned(i) + 1, &items[i + 1], &items[i + 1].node, nullptr);
        stage = 2; // never, if all eight had to wait
    });
    held_up.join();
    CHECK(twophase_hash_count(handle) == 9);
    twophase_hash_destroy(handle, nullptr, nullptr);
}

TEST_CASE("bad hash table arguments change nothing", "[hash]") {
    table entries;
    twophase_hash *other = nullptr;
    CHECK(twophase_hash_create(&other, nullptr) == EINVAL);
    entries.fill(0, 1);
    const uint64_t key = 0;
    twophase_hash_node *node = &entries.find(key)->node, *old = nullptr;
    for (const auto &[in, what] : {std::pair{other, node}, std::pair{entries.handle, old}}) {
        CHECK(twophase_hash_insert(in, 0, &key, what, nullptr) == EINVAL);
        CHECK(twophase_hash_insert_or_replace(in, 0, &key, what, &old) == EINVAL);
        CHECK(twophase_hash_replace(in, node, what) == EINVAL);
        CHECK(twophase_hash_remove_node(in, what) == EINVAL);
    }
    CHECK(twophase_hash_insert(entries.handle, 0, &key, node, nullptr) == EEXIST);
    CHECK(twophase_hash_insert_or_replace(entries.handle, 0, &key, node, &old) == EINVAL);
    CHECK(old == nullptr);
    CHECK(twophase_hash_insert_or_replace(entries.handle, 0, &key, node, nullptr) == EINVAL);
    CHECK(twophase_hash_replace(entries.handle, node, node) == EINVAL);
    CHECK(&entries.find(key)->node == node);
}

TEMPLATE_TEST_CASE("a lock excludes, and wakes its sleepers", "[lock]", twophase::mutex,
                   twophase::mcs_mutex) {
    static_assert(sizeof(twophase::mutex) == 4);
    TestType lock;
    REQUIRE(lock.try_lock());
    CHECK_FALSE(lock.try_lock());
    lock.unlock();

    long total = 0;
    std::atomic<bool> errno_kept{true};
    on_threads(4, [&](int) {
        for (int i = 0; i < 500; ++i) {
            errno = EDOM;
            const std::lock_guard held(lock);
            if (errno != EDOM)
                errno_kept = false;
            const long before = total;
            if (i % 50 == 0)
                std::this_thread::sleep_for(std::chrono::microseconds(200));
            total = before + 1;
        }
    });
    CHECK(total == 2000);
    CHECK(errno_kept);
}

TEST_CASE("a count is released once, after the kill and the last put", "[ref]") {
    counted object;
    on_threads(3, [&](int) { // the shares outlive their threads
        for (int i = 0; i < 3; ++i)
            twophase_ref_get(&object);
    });
    for (int i = 0; i < 9; ++i)
        twophase_ref_put(&object);
    CHECK(object.released_after_barrier() == 0);
    CHECK(twophase_ref_tryget(&object) == 0);
    CHECK(twophase_ref_kill(&object) == 0);
    CHECK(twophase_ref_kill(&object) == EALREADY);
    CHECK(twophase_ref_tryget(&object) == ENOENT);
    CHECK(object.released_after_barrier() == 0);
    twophase_ref_get(&object);
    twophase_ref_put(&object);
    CHECK(object.released == 0);
    twophase_ref_put(&object);
    CHECK(object.released == 1);
}

TEST_CASE("a reader that found the object before the kill may still get it", "[ref]") {
    counted object;
    {
        const twophase::read_guard guard;
        std::thread([&] {
            twophase_ref_kill(&object);
            twophase_synchronize_timeout(2'000'000);
        }).join();
        twophase_ref_get(&object);
    }
    CHECK(object.released_after_barrier() == 0);
    twophase_ref_put(&object);
    CHECK(object.released == 1);
}

TEST_CASE("many counts follow a model as they come and go", "[ref]") {
    const unsigned seed = GENERATE(1U, 2U);
    CAPTURE(seed);
    std::mt19937 random(seed);
    std::deque<counted> objects;
    std::vector<int> held;
    for (int step = 0; step < 3000; ++step) {
        if (step % 10 == 0) {
            objects.emplace_back();
            twophase_ref_get(&objects.back());
            held.push_back(1);
        }
        const size_t at = random() % objects.size();
        if (step % 7 == 0)
            twophase_ref_kill(&objects[at]);
        if (step % 100 == 0)
            twophase_barrier();
        const bool get = held[at] == 1 || random() % 2 == 0;
        (get ? twophase_ref_get : twophase_ref_put)(&objects[at]);
        held[at] += get ? 1 : -1;
    }
    for (counted &object : objects)
        twophase_ref_kill(&object);
    twophase_barrier();
    for (size_t at = 0; at < objects.size(); ++at) {
        for (; held[at] > 0 && objects[at].released == 0; --held[at])
            twophase_ref_put(&objects[at]);
        REQUIRE(held[at] == 0);
        REQUIRE(objects[at].released == 1);
    }
}

TEST_CASE("a count needs no memory once it is started", "[ref]") {
    twophase_ref unstarted;
    CHECK(twophase_ref_init(&unstarted, nullptr) == EINVAL);
    {
        const allocation_limit nothing(0);
        CHECK(twophase_ref_init(&unstarted, [](twophase_ref *) {}) == ENOMEM);
    }
    counted object;
    std::thread([&] {
        const allocation_limit nothing(0);
        twophase_ref_get(&object);
    }).join();
    twophase_ref_kill(&object);
    CHECK(object.released_after_barrier() == 0);
    twophase_ref_put(&object);
    CHECK(object.released == 1);
}

TEST_CASE("a NULL count or lock is refused where a status can say so", "[ref]") {
    CHECK(twophase_ref_tryget(nullptr) == EINVAL);
    CHECK(twophase_ref_kill(nullptr) == EINVAL);
    CHECK(twophase_mutex_trylock(nullptr) == EINVAL);
    CHECK(twophase_mcs_trylock(nullptr) == EINVAL);
}
