// held<T>, and the clauses of [saferecl.hp].
#include "support.hpp"
#include "support/catch.hpp"

#include <twophase/cell.hpp>
#include <twophase/hash_map.hpp>
#include <twophase/hazard_pointer.hpp>
#include <twophase/rcu.hpp>

#include <array>
#include <string>

using test::tracked;
using twophase::hazard_pointer;
using twophase::hazard_pointer_obj_base;
using twophase::make_hazard_pointer;

namespace {

struct padding {
    long before[3] = {};
};

// Its base is not at its own address.
struct node : padding, hazard_pointer_obj_base<node> {
    explicit node(int number = 0, node *next = nullptr) : value(number), child(next) {}
    node(const node &) = default;
    ~node() {
        if (child != nullptr)
            child->retire();
    }
    tracked value;
    node *child;
};

int live_after_clean_up() {
    twophase::hazard_pointer_clean_up();
    return tracked::live;
}

} // namespace

TEST_CASE("a held version outlives updates and its cell, and delays no other", "[hold]") {
    twophase::held<tracked> kept;
    CHECK(!kept);
    {
        twophase::cell<tracked> cell(7);
        twophase::held<tracked> first = cell.hold();
        for (int number = 0; number < 5000; ++number)
            cell.store(number);
        CHECK(tracked::live_after_barrier() == 2);
        CHECK(first->value == 7);
        std::thread([ending = std::move(first)] {}).join();
        CHECK(tracked::live_after_barrier() == 1);
        kept = cell.hold();
    }
    CHECK(tracked::live_after_barrier() == 1);
    CHECK((*kept).value == 4999);
    kept.reset();
    test::await([] { return tracked::live == 0; });
}

TEST_CASE("a held entry outlives its key and its map", "[hold]") {
    twophase::held<tracked> erased, last;
    twophase::held<int> plain;
    auto pool = std::make_shared<int>();
    {
        twophase::hash_map<int, tracked> map;
        twophase::hash_map<int, int> numbers;
        map.keep_alive(pool);
        for (int key = 0; key < 1000; ++key) {
            map.insert(key, key);
            numbers.insert(key, key);
        }
        CHECK(!map.hold(-1));
        erased = map.hold(1);
        last = map.hold(2);
        plain = numbers.hold(3);
        map.erase(1);
    }
    CHECK(tracked::live_after_barrier() == 2);
    CHECK(erased->value + last->value + *plain == 6);
    erased = std::move(last);
    CHECK(tracked::live_after_barrier() == 1);
    CHECK(pool.use_count() == 2);
    erased.reset();
    CHECK(tracked::live_after_barrier() == 0);
    CHECK(pool.use_count() == 1);
}

TEST_CASE("a hold on the object itself works with rcu.hpp", "[hold]") {
    struct page : padding, twophase::rcu_obj_base<page> {
        tracked value;
    };
    auto *first = new page, *second = new page;
    twophase_read_lock();
    twophase_hold *holds[] = {twophase_hold_begin(first), twophase_hold_begin(second)};
    twophase_read_unlock();
    first->retire();
    twophase::rcu_retire(second);
    CHECK(tracked::live_after_barrier() == 2);
    for (twophase_hold *each : holds)
        twophase_hold_end(each);
    CHECK(tracked::live_after_barrier() == 0);
}

TEST_CASE("holds and hazard pointers move between threads beside an updater", "[hold]") {
    {
        twophase::cell<tracked> cell(0);
        std::atomic<node *> current{new node(0)};
        struct parcel {
            twophase::held<tracked> version;
            hazard_pointer hazard;
            const node *seen;
        };
        std::atomic<parcel *> passed{nullptr};
        std::atomic<int> dead_seen{0};
        test::on_threads(4, [&](int index) {
            for (int turn = 0; turn < 30000; ++turn) {
                if (index == 0) {
                    cell.store(turn);
                    current.exchange(new node(turn))->retire();
                    continue;
                }
                auto *own = new parcel{cell.hold(), make_hazard_pointer(), nullptr};
                own->seen = own->hazard.protect(current);
                if (const std::unique_ptr<parcel> other{passed.exchange(own)})
                    dead_seen += other->version->value < 0 || other->seen->value.value < 0 ? 1 : 0;
            }
        });
        CHECK(dead_seen == 0);
        delete passed.load();
        current.load()->retire();
    }
    twophase_barrier();
    CHECK(live_after_clean_up() == 0);
}

TEST_CASE("the standard's types and signatures", "[hazard]") {
    using twophase::detail::hazard_protectable;
    struct hidden : private hazard_pointer_obj_base<hidden> {};
    struct shared : virtual hazard_pointer_obj_base<shared> {};
    struct derived : node {};
    struct twice : node, hazard_pointer_obj_base<twice> {};
    STATIC_REQUIRE(hazard_protectable<node> && hazard_protectable<const node>);
    STATIC_REQUIRE(!(hazard_protectable<hidden> || hazard_protectable<shared> ||
                     hazard_protectable<derived> || hazard_protectable<twice> ||
                     hazard_protectable<int>));
    STATIC_REQUIRE(std::is_nothrow_default_constructible_v<hazard_pointer> &&
                   std::is_nothrow_move_assignable_v<hazard_pointer> &&
                   std::is_nothrow_swappable_v<hazard_pointer>);
    STATIC_REQUIRE(!std::is_copy_constructible_v<hazard_pointer> &&
                   !std::is_destructible_v<hazard_pointer_obj_base<node>>);
    STATIC_REQUIRE(noexcept(std::declval<node &>().retire()) && !noexcept(make_hazard_pointer()));
}

TEST_CASE("each member begins and ends protection as the standard says", "[hazard]") {
    std::atomic<node *> source{new node(1)};
    const auto replace = [&] { source.exchange(new node(2))->retire(); };
    hazard_pointer none, hazard = make_hazard_pointer();
    CHECK((none.empty() && !hazard.empty()));
    const node *first = hazard.protect(source);
    replace();
    CHECK(live_after_clean_up() == 2);

    SECTION("a swap or a move ends none") {
        swap(none, hazard);
        hazard_pointer moved(std::move(none)), &same = moved;
        moved = std::move(same);
        CHECK((hazard.empty() && !moved.empty()));
        CHECK(live_after_clean_up() == 2);
        CHECK(first->value.value == 1);
    }
    SECTION("a failed try_protect updates its argument and protects nothing") {
        auto *stale = const_cast<node *>(first);
        CHECK(!hazard.try_protect(stale, source));
        CHECK(stale == source.load());
        replace();
    }
    SECTION("reset_protection takes an object, or none") {
        hazard.reset_protection(source.load());
        replace();
        CHECK(live_after_clean_up() == 2);
        hazard.reset_protection(static_cast<const node *>(nullptr));
        CHECK(!hazard.empty());
    }
    SECTION("a null source protects nothing, and keeps the hazard pointer") {
        const std::atomic<const node *> null{nullptr};
        CHECK(hazard.protect(null) == nullptr);
        CHECK(make_hazard_pointer().protect(source) == source.load());
    }
    SECTION("assignment ends the old one") {
        hazard = make_hazard_pointer();
    }
    CHECK(live_after_clean_up() == 1);
    delete source.load();
}

TEST_CASE("a deleter keeps its state, and may retire a long chain", "[hazard]") {
    struct item;
    struct counting {
        void operator()(item *) const { ++*calls; }
        std::unique_ptr<int, void (*)(int *)> calls{nullptr, [](int *) {}};
    };
    struct item : hazard_pointer_obj_base<item, counting> {
    } only;
    int calls = 0;
    counting deleter;
    deleter.calls.reset(&calls);
    only.retire(std::move(deleter));
    node *chain = nullptr;
    for (int length = 0; length < 100000; ++length)
        chain = new node(0, chain);
    chain->retire();
    CHECK(live_after_clean_up() == 0);
    CHECK(calls == 1);
}

TEST_CASE("a batch fills what is empty, and clearing empties all", "[hazard]") {
    const std::atomic<node *> source{new node};
    std::vector<hazard_pointer> batch(500);
    batch[3] = make_hazard_pointer();
    batch[3].protect(source)->retire();
    twophase::make_hazard_pointer_batch(batch);
    for (hazard_pointer &each : batch) {
        auto *other = new node;
        if (&each != &batch[3])
            each.reset_protection(other);
        other->retire();
    }
    CHECK(live_after_clean_up() == 500);
    twophase::clear_hazard_pointer_batch(batch);
    CHECK(std::ranges::all_of(batch, &hazard_pointer::empty));
    CHECK(live_after_clean_up() == 0);
}

TEST_CASE("retired objects stay few beside a stalled reader, and as threads exit", "[hazard]") {
    std::atomic<int> peak{0};
    const twophase::lease stalled;
    for (const int each : {50000, 300, 300, 300, 300, 300, 300, 300, 300})
        test::on_threads(6, [&](int) {
            for (int turn = 0; turn < each; ++turn) {
                (new node)->retire();
                peak = std::max(peak.load(), tracked::live.load());
            }
        });
    CHECK(peak < 20000);
    CHECK(live_after_clean_up() == 0);
}

TEST_CASE("large retired objects are reclaimed sooner", "[hazard]") {
    struct large : hazard_pointer_obj_base<large> {
        tracked count;
        char bytes[1 << 20];
    };
    for (int turn = 0; turn < 50; ++turn) {
        (new large)->retire();
        CHECK(tracked::live < 8);
    }
    CHECK(live_after_clean_up() == 0);
}

#ifndef SANITIZED
TEST_CASE("an empty hazard_pointer aborts when it is used", "[hazard]") {
    CHECK(test::aborts([] { hazard_pointer().reset_protection(); }));
}
#endif
