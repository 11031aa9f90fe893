// An ordered map of one leaf: its commits against its readers, and its snapshots against the
// freeing of what commits have replaced.
#include "ordered/ordered_core.hpp"
#include "os/futex.hpp"
#include "subject/actors.hpp"
#include "subject/scenarios.hpp"

namespace model {
namespace {

using namespace twophase::runtime::ordered;

struct Account : Record {
    int balance;
};

// Keys 0 and 1 sum to zero. Key 2 changes alone, so that versions share the other two.
Map *map;
std::atomic<unsigned> snapshots_taken;
Tally commits;

void reclaim(twophase_internal_value *work) {
    Map::run(*work, [](Record *expired) { delete static_cast<Account *>(expired); });
}

void set(uint64_t key, int balance) {
    const Record *fresh = new (std::nothrow) Account{{}, balance};
    map->draft("").put({nullptr, key}, reinterpret_cast<uintptr_t>(fresh), true);
}

int balance_in(const Version &version, uint64_t key) {
    const Entry *found = version.find({nullptr, key});
    require(found != nullptr, "a version lacks a key");
    return static_cast<const Account *>(reinterpret_cast<const Record *>(found->word))->balance;
}

void open_map() {
    choose_membarrier();
    map = Map::create({.has_number_keys = true}, {});
    map->begin_change();
    for (const uint64_t key : {0, 1, 2})
        set(key, 0);
    map->end_change(true, reclaim, "");
}

void write() {
    for (unsigned left = 1 + choose(2); left > 0; --left) {
        preempt();
        require(map->begin_change() == 0, "a change is refused");
        if (const int balance = balance_in(map->draft_version(""), 0) + 1; choose(2) == 0) {
            set(0, balance);
            set(1, -balance);
        } else {
            set(2, balance);
        }
        commits.add();
        map->end_change(choose(8) != 0, reclaim, "");
    }
}

int audit(const Version &version) {
    const int balance = balance_in(version, 0);
    preempt();
    require(balance + balance_in(version, 1) == 0, "a reader sees half of a change");
    return balance;
}

void read() {
    for (int left = 2, latest = 0; left > 0; --left) {
        twophase_read_lock();
        const int balance = audit(map->current());
        twophase_read_unlock();
        require(balance >= latest, "a reader goes back in time");
        if (std::exchange(latest, balance) != balance)
            witness();
    }
}

void *keep_a_snapshot(void *) {
    commits.await(choose(3));
    preempt();
    twophase_read_lock();
    const Version &snapshot = map->current();
    preempt();
    snapshot.add_snapshot();
    twophase_read_unlock();
    snapshots_taken.fetch_add(1, std::memory_order_release);

    const int balance = audit(snapshot);
    for (unsigned naps = choose(4) * choose(8); naps > 0 && snapshot.kept_bytes() == 0; --naps)
        twophase::runtime::os::nap(1000);
    if (snapshot.kept_bytes() != 0)
        witness();
    preempt();
    require(audit(snapshot) == balance, "a snapshot changes");
    Map::release(snapshot, nullptr, reclaim);
    return nullptr;
}

} // namespace

void version_against_commit() {
    open_map();
    const unsigned at_rest = live_blocks();
    in_parallel({write, write, read});
    require(live_blocks() == at_rest, "an idle map keeps spare nodes");
    map->close(map, reclaim);
    require(live_blocks() == 0, "the map leaks");
}

// The snapshots may outlive the map.
void snapshot_against_expiry() {
    open_map();
    const int keepers[] = {start_thread(keep_a_snapshot, nullptr),
                           start_thread(keep_a_snapshot, nullptr)};
    in_parallel({write, write});
    while (snapshots_taken.load(std::memory_order_acquire) != 2)
        relax();
    map->close(map, reclaim);
    for (const int keeper : keepers)
        join_thread(keeper);
    require(live_blocks() == 0, "the map leaks");
}

} // namespace model
