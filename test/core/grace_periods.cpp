// The guarantee itself: what holds a grace period up, and what lets it end.
#include "support.hpp"

#include <deque>
#include <vector>

namespace {

enum class Wait { synchronize, timed, poll, call, retire, free_deferred, barrier };

// Returns once the chosen way of waiting says that a grace period has passed.
void wait_by(Wait wait, twophase_domain *domain) {
    std::atomic<bool> has_run{false};
    Action action([&] { has_run = true; });
    const auto completed = [&] {
        Stats stats{};
        stats.size = sizeof stats;
        twophase_domain_stats(domain, &stats);
        return stats.completed;
    };
    const uint64_t completed_before = completed();
    switch (wait) {
    case Wait::synchronize:
        return twophase_domain_synchronize(domain);
    case Wait::timed:
        return await([&] { return twophase_domain_synchronize_timeout(domain, 500'000) == 0; });
    case Wait::poll: {
        const twophase_generation_t generation = twophase_domain_poll_start(domain);
        return await([&] { return twophase_domain_poll_done(domain, generation); });
    }
    case Wait::call:
        action.call_in(domain);
        break;
    case Wait::retire:
        action.retire_in(domain);
        break;
    case Wait::free_deferred:
        twophase_domain_free_deferred(domain, std::malloc(8));
        break;
    case Wait::barrier:
        action.call_in(domain);
        return twophase_domain_barrier(domain);
    }
    await([&] { return completed() > completed_before; });
}

} // namespace

TEST_CASE("each kind of reader holds up each kind of wait until it is released") {
    const bool is_default = GENERATE(true, false);
    const Hold hold = GENERATE(Hold::guard, Hold::nested_guard, Hold::online,
                               Hold::guard_while_online, Hold::lease, Hold::once_parked);
    const Wait wait = GENERATE(Wait::synchronize, Wait::timed, Wait::poll, Wait::call, Wait::retire,
                               Wait::free_deferred, Wait::barrier);
    CAPTURE(is_default, hold, wait);
    const AnyDomain domain(is_default);
    HeldReader reader(domain, hold);
    const Stats before = stats_of(domain);
    std::atomic<bool> has_ended{false};
    std::thread waiter([&] {
        wait_by(wait, domain);
        has_ended = true;
    });
    await([&] { return has_ended || stats_of(domain).forced_periods > before.forced_periods; });
    CHECK(twophase_domain_synchronize_timeout(domain, 3'000'000) == ETIMEDOUT);
    CHECK_FALSE(has_ended);
    CHECK(stats_of(domain).grace_periods == before.grace_periods);
    reader.release();
    waiter.join();
    CHECK(stats_of(domain).grace_periods > before.grace_periods);
}

TEST_CASE("a reader that begins after a grace period does not hold it up, but holds the next") {
    const AnyDomain domain(GENERATE(true, false));
    HeldReader early(domain, Hold::guard);
    const twophase_generation_t first = twophase_domain_poll_start(domain);
    require_held_up(domain);
    HeldReader late(domain, GENERATE(Hold::guard, Hold::online, Hold::lease));
    const twophase_generation_t second = twophase_domain_poll_start(domain);
    early.release();
    await([&] { return twophase_domain_poll_done(domain, first); });
    require_held_up(domain);
    CHECK_FALSE(twophase_domain_poll_done(domain, second));
    late.release();
    await([&] { return twophase_domain_poll_done(domain, second); });
}

TEST_CASE("work queued during a grace period waits for the next") {
    const AnyDomain domain(GENERATE(true, false));
    const bool by_call = GENERATE(true, false);
    std::atomic<int> first_runs{0}, second_runs{0};
    Action first([&] { ++first_runs; }), second([&] { ++second_runs; });
    HeldReader early(domain, Hold::guard);
    const uint64_t forced = stats_of(domain).forced_periods;
    by_call ? first.call_in(domain) : void(first.retire_in(domain));
    await([&] { return stats_of(domain).forced_periods > forced; });
    HeldReader late(domain, Hold::guard);
    by_call ? second.call_in(domain) : void(second.retire_in(domain));
    early.release();
    await([&] { return first_runs == 1; });
    require_held_up(domain);
    CHECK(second_runs == 0);
    late.release();
    twophase_domain_barrier(domain);
    CHECK(first_runs == 1);
    CHECK(second_runs == 1);
}

// Hidden tests run in a process of their own.
TEST_CASE("generations start near wrap-around, and the guarantee holds across it", "[.fresh]") {
    const AnyDomain domain(GENERATE(true, false));
    const auto next = [&] {
        const twophase_generation_t generation = twophase_domain_poll_start(domain);
        await([&] { return twophase_domain_poll_done(domain, generation); });
        return generation + 1;
    };
    const twophase_generation_t first = next();
    REQUIRE(first > UINT64_MAX - 1000);
    for (twophase_generation_t generation = first; generation != UINT64_MAX - 3; ++generation)
        twophase_domain_synchronize(domain);
    for (int step = 0; step < 6; ++step) {
        HeldReader reader(domain, Hold::guard);
        const twophase_generation_t generation = twophase_domain_poll_start(domain);
        require_held_up(domain);
        CHECK_FALSE(twophase_domain_poll_done(domain, generation));
        reader.release();
        await([&] { return twophase_domain_poll_done(domain, generation); });
    }
    CHECK(next() < 1000);
    CHECK(twophase_domain_poll_done(domain, first));
}

TEST_CASE("an online thread's report ends a grace period, and opens its next section") {
    twophase::online_scope online;
    for (int round = 0; round < 3; ++round) {
        int result = 0;
        const twophase_generation_t generation = twophase_poll_start();
        std::thread([&] { result = twophase_synchronize_timeout(2'000'000); }).join();
        CHECK(result == ETIMEDOUT);
        CHECK_FALSE(twophase_poll_done(generation));
        await([&] {
            twophase_quiescent();
            return twophase_poll_done(generation);
        });
    }
}

TEST_CASE("an online thread is offline while it waits") {
    {
        twophase::online_scope online;
        twophase_synchronize();
        twophase_free_deferred(std::malloc(8));
        twophase_barrier();
        CHECK(twophase_read_held());
        {
            twophase::offline_scope offline;
            CHECK_FALSE(twophase_read_held());
        }
        const twophase::read_guard guard;
        CHECK(twophase_synchronize_timeout(0) == EDEADLK);
    }
    CHECK_FALSE(twophase_read_held());
}

TEST_CASE("online and offline scopes leave the thread as they found it") {
    const twophase::domain created;
    const auto is_online = [&] {
        CHECK(twophase_domain_thread_is_online(created.native_handle()) ==
              twophase_thread_is_online());
        return twophase_thread_is_online();
    };
    { const twophase::offline_scope offline, offline_there(created); }
    CHECK_FALSE(is_online());
    {
        const twophase::online_scope online, online_there(created);
        { const twophase::online_scope again, again_there(created); }
        CHECK(is_online());
        { const twophase::offline_scope offline, offline_there(created); }
        CHECK(is_online());
    }
    CHECK_FALSE(is_online());
}

TEST_CASE("a slow reader delays no other domain") {
    const AnyDomain slow(GENERATE(true, false)), other(false);
    HeldReader reader(slow, Hold::guard);
    int runs = 0;
    Action in_slow([] {}), in_other([&] { ++runs; });
    in_slow.call_in(slow);
    require_held_up(slow);
    in_other.call_in(other);
    twophase_domain_synchronize(other);
    twophase_domain_barrier(other);
    CHECK(runs == 1);
    reader.release();
    twophase_domain_barrier(slow);
}

TEST_CASE("waiters share grace periods") {
    const AnyDomain domain(false);
    const uint64_t before = stats_of(domain).grace_periods;
    HeldReader reader(domain, Hold::guard);
    std::atomic<int> asked{0};
    std::vector<std::thread> waiters;
    waiters.reserve(32);
    for (int count = 0; count < 32; ++count)
        waiters.emplace_back([&] {
            const twophase_generation_t generation = twophase_domain_poll_start(domain);
            ++asked;
            await([&] { return twophase_domain_poll_done(domain, generation); });
        });
    const uint64_t threads = stats_of(domain).threads;
    for (int count = 0; count < 32; ++count)
        waiters.emplace_back(twophase_domain_synchronize, static_cast<twophase_domain *>(domain));
    // A waiter is counted as a thread once it has to sleep.
    await([&] { return asked == 32 && stats_of(domain).threads >= threads + 32; });
    reader.release();
    for (std::thread &waiter : waiters)
        waiter.join();
    CHECK(stats_of(domain).grace_periods <= before + 2);
}

TEST_CASE("idle threads are parked, and then cost a grace period nothing") {
    const AnyDomain domain(false);
    std::deque<HeldReader> idle;
    for (int count = 0; count < 40; ++count)
        idle.emplace_back(domain, Hold::guard).release();
    CHECK(stats_of(domain).active_readers == 40);
    twophase_domain_synchronize(domain);
    const Stats parked = stats_of(domain);
    CHECK(parked.active_readers == 0);
    CHECK(parked.parked_readers >= 40);
    for (int count = 0; count < 100; ++count)
        twophase_domain_synchronize(domain);
    const Stats after = stats_of(domain);
    CHECK(after.grace_periods == parked.grace_periods + 100);
    CHECK(after.forced_periods == parked.forced_periods);
    CHECK(after.tree_nodes == 0);
}

TEST_CASE("a reader that reports by itself is never forced") {
    const AnyDomain domain(false);
    twophase_domain_read_lock(domain);
    twophase_domain_read_unlock(domain);
    const Stats before = stats_of(domain);
    for (int count = 0; count < 100; ++count)
        twophase_domain_synchronize(domain);
    CHECK(stats_of(domain).forced_periods == before.forced_periods);
    CHECK(stats_of(domain).active_readers == 1);
}

TEST_CASE("any one leaf of a large tree holds up the root") {
    const AnyDomain domain(false);
    constexpr size_t count = 1500;
    for (size_t last = 0; last < count; last += 107) {
        std::vector<twophase_lease *> leases;
        for (size_t index = 0; index < count; ++index)
            leases.push_back(twophase_domain_lease_begin(domain));
        REQUIRE(twophase_domain_synchronize_timeout(domain, 0) == ETIMEDOUT);
        const Stats stats = stats_of(domain);
        CHECK(stats.tree_depth >= 3);
        CHECK(stats.tree_nodes >= count / 16);
        for (size_t index = 0; index < count; ++index)
            if (index != last)
                twophase_lease_end(leases[index]);
        require_held_up(domain);
        CHECK(stats_of(domain).grace_periods == stats.grace_periods);
        twophase_lease_end(leases[last]);
        twophase_domain_synchronize(domain);
    }
}

TEST_CASE("hundreds of threads report through the tree") {
    const AnyDomain domain(GENERATE(true, false));
    std::deque<HeldReader> readers;
    for (int count = 0; count < 200; ++count)
        readers.emplace_back(domain, count % 2 == 0 ? Hold::guard : Hold::online);
    const twophase_generation_t generation = twophase_domain_poll_start(domain);
    require_held_up(domain);
    for (HeldReader &reader : readers) {
        REQUIRE_FALSE(twophase_domain_poll_done(domain, generation));
        reader.release();
    }
    await([&] { return twophase_domain_poll_done(domain, generation); });
}

// With HWLOC_SYNTHETIC="pack:4 l3:4 core:8 pu:2".
TEST_CASE("the tree follows the topology", "[.synthetic]") {
    twophase_synchronize();
    const Stats machine = stats_of();
    REQUIRE(machine.cpus == 256);
    CHECK(machine.quads == 4);
    CHECK(machine.core_groups == 16);
    const AnyDomain domain(false);
    std::vector<twophase_lease *> held(340);
    for (twophase_lease *&lease : held)
        lease = twophase_domain_lease_begin(domain);
    require_held_up(domain);
    // 21 or 22 readers a group take three nodes; then four quads, and the root.
    CHECK(stats_of(domain).tree_nodes == 16 * 3 + 4 + 1);
    CHECK(stats_of(domain).tree_depth == 4);
    for (twophase_lease *lease : held)
        twophase_lease_end(lease);
}
