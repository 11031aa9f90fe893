// Phase two, and the rest of the core API.
#include "support.hpp"

#include <deque>
#include <mutex>
#include <numeric>
#include <vector>

extern "C" int check_pointer_macros_in_c();

TEST_CASE("one thread's calls run once each, in order, on another thread") {
    const AnyDomain domain(GENERATE(true, false));
    constexpr int count = 20'000;
    std::vector<int> order;
    int strays = 0;
    const std::thread::id caller = std::this_thread::get_id();
    std::deque<Action> actions;
    for (int index = 0; index < count; ++index)
        actions
            .emplace_back([&, index] {
                order.push_back(index);
                strays += std::this_thread::get_id() == caller || !twophase_in_callback() ? 1 : 0;
            })
            .call_in(domain);
    twophase_domain_barrier(domain);
    std::vector<int> expected(count);
    std::iota(expected.begin(), expected.end(), 0);
    CHECK((order == expected));
    CHECK(strays == 0);
    CHECK_FALSE(twophase_in_callback());
}

TEST_CASE("a barrier covers sleeping and dead threads, and each kind of work") {
    const AnyDomain domain(GENERATE(true, false));
    constexpr size_t threads = 150, each = 300;
    std::vector<std::atomic<int>> runs(threads * each);
    std::deque<Action> actions;
    for (std::atomic<int> &count : runs)
        actions.emplace_back([&count] { ++count; });
    const Stats before = stats_of(domain);
    HeldReader reader(domain, Hold::guard);
    std::atomic<size_t> finished{0};
    std::atomic<bool> may_exit{false};
    std::vector<std::thread> sleepers;
    for (size_t thread = 0; thread < threads; ++thread) {
        sleepers.emplace_back([&, thread] {
            for (size_t index = thread * each; index < (thread + 1) * each; ++index) {
                index % 2 == 0 ? actions[index].call_in(domain)
                               : void(actions[index].retire_in(domain));
                twophase_domain_free_deferred(domain, std::malloc(24));
            }
            ++finished;
            if (thread % 2 == 0)
                may_exit.wait(false);
        });
        if (thread % 2 != 0) {
            sleepers.back().join();
            sleepers.pop_back();
        }
    }
    await([&] { return finished == threads; });
    CHECK(stats_of(domain).completed == before.completed);
    reader.release();
    twophase_domain_barrier(domain);
    CHECK(std::count(runs.begin(), runs.end(), 1) == threads * each);
    const Stats after = stats_of(domain);
    CHECK(after.queued - before.queued == 2 * threads * each);
    CHECK(after.completed - before.completed == 2 * threads * each);
    CHECK(after.batches - before.batches < threads * 3);
    CHECK(after.pending == 0);
    may_exit = true;
    may_exit.notify_all();
    for (std::thread &sleeper : sleepers)
        sleeper.join();
}

TEST_CASE("the work of a thread that exits runs with no barrier") {
    std::atomic<int> runs{0};
    Action called([&] { ++runs; }), retired([&] { ++runs; });
    std::thread([&] {
        called.call_in(twophase_domain_default());
        retired.retire_in(twophase_domain_default());
    }).join();
    await([&] { return runs == 2; });
    twophase_barrier();
    CHECK(runs == 2);
}

TEST_CASE("call and free_deferred run no user function on the calling thread") {
    static thread_local bool is_inside = false;
    static std::atomic<int> trespasses{0};
    const auto note = [](void *) { trespasses += is_inside ? 1 : 0; };
    std::deque<Action> actions;
    for (int round = 0; round < 20; ++round) {
        for (int index = 0; index < 200; ++index)
            REQUIRE(twophase_retire(nullptr, note, 0) == 0);
        twophase_synchronize();
        is_inside = true;
        for (int index = 0; index < 500; ++index) {
            twophase_free_deferred(std::malloc(8));
            actions.emplace_back([&] { note(nullptr); }).call_in(twophase_domain_default());
        }
        is_inside = false;
    }
    twophase_barrier();
    CHECK(trespasses == 0);
}

TEST_CASE("a retire inside a destroy does not recurse") {
    static thread_local int depth = 0;
    static std::atomic<int> nested{0}, runs{0};
    static void (*const inner)(void *) = [](void *) {
        nested += depth;
        ++runs;
    };
    const auto outer = [](void *) {
        nested += depth++;
        for (int count = 0; count < 4; ++count)
            twophase_retire(nullptr, inner, 0);
        --depth;
    };
    for (int index = 0; index < 20'000; ++index)
        twophase_retire(nullptr, outer, 0);
    twophase_barrier();
    twophase_barrier();
    CHECK(nested == 0);
    CHECK(runs == 80'000);
}

TEST_CASE("a callback may take a lock that its caller holds") {
    std::mutex mutex;
    std::atomic<bool> has_begun{false};
    int runs = 0;
    Action action([&] {
        has_begun = true;
        const std::lock_guard lock(mutex);
        ++runs;
    });
    {
        const std::lock_guard lock(mutex);
        action.call_in(twophase_domain_default());
        await([&] { return has_begun.load(); });
        twophase_synchronize();
        CHECK(runs == 0);
    }
    twophase_barrier();
    CHECK(runs == 1);
}

TEST_CASE("the backlog counts objects and bytes") {
    twophase_barrier();
    HeldReader reader(twophase_domain_default(), Hold::guard);
    Action action([] {});
    REQUIRE(action.retire_in(twophase_domain_default(), 5000) == 0);
    REQUIRE(twophase_free_deferred(std::malloc(3000)) == 0);
    const Stats held = stats_of();
    CHECK(held.pending == 2);
    CHECK(held.pending_bytes >= 8000);
    CHECK(held.pending_bytes < 8200);
    CHECK(held.peak_pending >= 2);
    reader.release();
    twophase_barrier();
    CHECK(stats_of().pending_bytes == 0);
}

TEST_CASE("destroying a domain runs its work, and the next one starts clean") {
    int runs = 0;
    twophase_domain *domain = nullptr;
    REQUIRE(twophase_domain_create(&domain) == 0);
    Action second([&] { ++runs; }), first([&] { second.call_in(domain); });
    first.call_in(domain);
    REQUIRE(twophase_domain_destroy(domain) == 0);
    CHECK(runs == 1);
    CHECK(twophase_domain_destroy(domain) == EINVAL);
    const twophase::domain next;
    CHECK(stats_of(next.native_handle()).queued == 0);
    CHECK(stats_of(next.native_handle()).grace_periods == 0);
}

TEST_CASE("one thread reads in many domains at once") {
    std::deque<twophase::domain> domains(70);
    {
        std::deque<twophase::read_guard> guards;
        for (size_t index = 0; index < domains.size(); index += 2)
            guards.emplace_back(domains[index]);
        for (size_t index = 0; index < domains.size(); ++index)
            CHECK(domains[index].synchronize_timeout(std::chrono::hours(1)) ==
                  (index % 2 == 0 ? EDEADLK : 0));
        CHECK_FALSE(twophase_read_held());
    }
    CHECK_FALSE(twophase_domain_read_held(domains[0].native_handle()));
}

TEST_CASE("a sized call counts its bytes until it has run") {
    const twophase::domain own;
    // The bytes are the process's, and asking a domain brings its share up to date.
    twophase_barrier();
    REQUIRE(stats_of(twophase_domain_default()).pending_bytes == 0);
    twophase_head head;
    {
        const twophase::read_guard guard(own);
        twophase_domain_call_sized(
            own.native_handle(), &head, [](twophase_head *) {}, 12345);
        CHECK(stats_of(own.native_handle()).pending_bytes == 12345);
    }
    own.barrier();
    CHECK(stats_of(own.native_handle()).completed == 1);
    CHECK(stats_of(own.native_handle()).pending_bytes == 0);
}

TEST_CASE("a C++ time limit saturates") {
    const twophase::domain own;
    twophase::lease held(own);
    CHECK(own.synchronize_timeout(std::chrono::hours::min()) == ETIMEDOUT);
    std::thread ender([&] {
        std::this_thread::sleep_for(std::chrono::milliseconds(20));
        held.reset();
    });
    CHECK(own.synchronize_timeout(std::chrono::seconds::max()) == 0);
    ender.join();
}

TEST_CASE("a C++ lease moves, and ends once") {
    twophase::lease first;
    twophase::lease second = std::move(first);
    CHECK(second);
    CHECK(twophase_synchronize_timeout(1'000'000) == ETIMEDOUT);
    std::thread([moved = std::move(second)] {}).join();
    twophase_synchronize();
}

TEST_CASE("bad arguments are refused") {
    CHECK(twophase_retire(nullptr, nullptr, 0) == EINVAL);
    CHECK(twophase_free_deferred(nullptr) == 0);
    CHECK(twophase_domain_create(nullptr) == EINVAL);
    CHECK(twophase_domain_destroy(nullptr) == 0);
    CHECK(twophase_domain_destroy(twophase_domain_default()) == EINVAL);
    CHECK(twophase_domain_synchronize_timeout(nullptr, 0) == EINVAL);
    CHECK(twophase_stats(nullptr) == EINVAL);
}

TEST_CASE("statistics fill in no more than the caller's size") {
    Stats stats{};
    CHECK(twophase_stats(&stats) == EINVAL);
    stats.size = offsetof(Stats, stalls);
    stats.stalls = 77;
    twophase_synchronize();
    CHECK(twophase_stats(&stats) == 0);
    CHECK(stats.grace_periods > 0);
    CHECK(stats.stalls == 77);
    struct {
        Stats known;
        uint64_t future;
    } larger{{}, 77};
    larger.known.size = sizeof larger;
    CHECK(twophase_stats(&larger.known) == 0);
    CHECK(larger.known.size == sizeof(Stats));
    CHECK(larger.future == 77);
}

TEST_CASE("the library reports the version of its header") {
    CHECK(twophase_version() == std::to_string(TWOPHASE_VERSION_MAJOR) + "." +
                                    std::to_string(TWOPHASE_VERSION_MINOR) + "." +
                                    std::to_string(TWOPHASE_VERSION_PATCH));
}

TEST_CASE("readers keep errno, and the exported ones nest with the inline ones") {
    int errno_after = 0;
    bool was_held = false, is_held = true;
    std::thread([&] {
        void (*volatile exported_unlock)() = twophase_read_unlock;
        errno = EDOM;
        twophase_read_lock();
        twophase_read_lock();
        exported_unlock();
        was_held = twophase_read_held();
        exported_unlock();
        is_held = twophase_read_held();
        errno_after = errno;
    }).join();
    CHECK(errno_after == EDOM);
    CHECK(was_held);
    CHECK_FALSE(is_held);
}

TEST_CASE("the pointer macros work in C and C++") {
    CHECK(check_pointer_macros_in_c() == 0);
    const int one = 1, two = 2;
    const int *slot = nullptr;
    twophase_assign_pointer(slot, &one);
    CHECK(twophase_compare_exchange_pointer(slot, &two, nullptr) == &one);
    CHECK(twophase_compare_exchange_pointer(slot, &one, &two) == &one);
    CHECK(twophase_exchange_pointer(slot, nullptr) == &two);
    CHECK(twophase_dereference(slot) == nullptr);
}

TEST_CASE("jemalloc is recognised", "[.jemalloc]") {
    CHECK(stats_of().uses_jemalloc == 1);
}

TEST_CASE("without membarrier, none is called", "[.fenced]") {
    HeldReader(twophase_domain_default(), Hold::guard).release();
    twophase_synchronize();
    CHECK(stats_of().uses_membarrier == 0);
    CHECK(stats_of().membarriers == 0);
}
