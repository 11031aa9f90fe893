// Readers against waits. Unless a scenario says otherwise, its readers stay until the updaters have
// finished: a thread that exits reports, and that would make up for a report that was lost.
#include "readers/threads.hpp"
#include "subject/actors.hpp"
#include "subject/scenarios.hpp"

#include <cerrno>

namespace model {
namespace {

using twophase::runtime::default_domain;
using twophase::runtime::local;
using twophase::runtime::relaxed;

Tally readers_ready, updaters_done;

template <void (*read)(), unsigned updaters = 1>
void reader() {
    if (choose(4) != 0)
        read_once();
    readers_ready.add();
    read();
    updaters_done.await(updaters);
}

template <void (*update)(), unsigned readers = 1>
void updater() {
    readers_ready.await(readers);
    update();
    updaters_done.add();
}

void witness_if_forced() {
    if (default_domain.periods.forced_count() != 0)
        witness();
}

void reader_against_updater() {
    in_parallel({reader<read_with_pauses>, updater<update_repeatedly>});
    witness_if_forced();
}

void read_until_updated() {
    for (int left = 12; left > 0 && updaters_done.count() == 0; --left) {
        twophase_read_lock();
        use(twophase_dereference(shared));
        twophase_read_unlock();
        relax();
    }
}

void update_past_active_reader() {
    update_once();
    update_once();
    if (membarriers() == 0 && default_domain.readers.tree().node_count() != 0)
        witness();
}

void update_and_lose_membarrier() {
    if (choose(2) == 0)
        update_once();
    lose_membarrier();
    update_repeatedly();
    if (default_domain.readers.is_strict())
        witness();
}

void read_after_being_parked() {
    for (int left = 3; left > 0; --left) {
        preempt();
        if (const auto *reader = twophase::runtime::default_reader();
            reader != nullptr && reader->may_be_parked.load(relaxed))
            witness();
        read_once();
    }
}

void update_often() {
    update_repeatedly();
    update_repeatedly();
}

void update_through_two_levels() {
    update_repeatedly();
    if (default_domain.readers.tree().depth() > 1)
        witness_if_forced();
}

void exchange_and_wait() {
    for (unsigned left = 1 + choose(2); left > 0; --left) {
        Object *old = exchange();
        twophase_synchronize();
        destroy(old);
    }
}

// Its lease begins after the first grace period has ended, so it may outlast that one's waiter.
void overtake() {
    while (!default_domain.periods.has_ended(twophase::runtime::first_generation + 1))
        relax();
    twophase_lease *lease = twophase_lease_begin();
    require(twophase_synchronize_timeout(0) == ETIMEDOUT, "a wait ignores a lease");
    if (updaters_done.count() == 0)
        witness();
    updaters_done.await(1);
    twophase_lease_end(lease);
}

void read_under_signals() {
    set_signal_handler([] {
        if (twophase_read_held())
            witness();
        read_once();
    });
    read_with_pauses();
}

void read_online() {
    if (choose(2) == 0)
        set_signal_handler(read_once);
    twophase_thread_online();
    for (unsigned left = 1 + choose(4); left > 0; --left) {
        look();
        if (choose(3) == 0)
            read_once();
        twophase_quiescent();
    }
    look();
    twophase_thread_offline();
}

twophase_domain *domain;
struct {
    twophase_lease *lease;
    const Object *object;
} parcel;
std::atomic<bool> is_parcel_sent;
Tally parcels;

void send_lease() {
    parcel.lease = twophase_domain_lease_begin(domain);
    parcel.object = twophase_dereference(shared);
    is_parcel_sent.store(true, std::memory_order_release);
    parcels.add();
    readers_ready.add();
    for (unsigned left = choose(3); left > 0; --left) {
        twophase_domain_read_lock(domain);
        look();
        twophase_domain_read_unlock(domain);
    }
    updaters_done.await(1);
}

void receive_lease() {
    for (parcels.await(1); !is_parcel_sent.load(std::memory_order_acquire);)
        relax();
    preempt();
    use(parcel.object);
    twophase_lease_end(parcel.lease);
    // The second reuses the first one's record.
    for (unsigned left = choose(3); left > 0; --left) {
        twophase_lease *lease = twophase_domain_lease_begin(domain);
        look();
        twophase_lease_end(lease);
        preempt();
    }
    updaters_done.await(1);
}

void update_in_domain() {
    for (unsigned left = 1 + choose(3); left > 0; --left) {
        Object *old = replace();
        twophase_domain_synchronize(domain);
        destroy(old);
    }
    witness();
}

void read_and_exit() {
    if (choose(2) == 0)
        set_signal_handler(read_once);
    read_with_pauses();
}

void read_without_memory() {
    set_out_of_memory(true);
    twophase_read_lock();
    if (local.is_unrecorded)
        witness();
    readers_ready.add();
    look();
    twophase_read_unlock();
    set_out_of_memory(choose(2) == 0);
    read_with_pauses();
    updaters_done.await(1);
}

} // namespace

void reader_with_membarrier() {
    reader_against_updater();
}

void reader_with_fences() {
    settings().membarrier = false;
    reader_against_updater();
}

// A reader that reports in time is ordered by its report alone.
void membarrier_skipped() {
    settings().spin = 4000;
    in_parallel({reader<read_until_updated>, updater<update_past_active_reader>});
}

void membarrier_lost() {
    in_parallel({reader<read_with_pauses>,
                 [] {
                     in_parallel({read_once, read_once});
                 },
                 updater<update_and_lose_membarrier>});
}

void park_against_wake() {
    choose_membarrier();
    in_parallel({reader<read_after_being_parked>, updater<update_often>});
}

void straggler_against_sleep() {
    choose_membarrier();
    in_parallel({reader<read_once>, reader<read_once>, reader<read_with_pauses>,
                 updater<update_through_two_levels, 3>});
}

void shared_waits() {
    choose_membarrier();
    in_parallel({reader<read_with_pauses, 2>,
                 [] {
                     read_once();
                     readers_ready.add();
                     read_once();
                 },
                 updater<exchange_and_wait, 2>, updater<exchange_and_wait, 2>});
    witness_if_forced();
}

// One waiter sleeps while another thread ends the grace period and reshapes the tree for the next.
void sleeper_overtaken() {
    in_parallel({reader<read_once>, updater<update_once>, overtake});
}

void signal_handlers() {
    choose_membarrier();
    in_parallel({reader<read_under_signals>, updater<update_often>});
}

void online_readers() {
    choose_membarrier();
    in_parallel({reader<read_online>, updater<update_repeatedly>});
    witness_if_forced();
}

void leases_and_domains() {
    choose_membarrier();
    require(twophase_domain_create(&domain) == 0, "no domain");
    in_parallel({send_lease, receive_lease, updater<update_in_domain>});
}

// Each reader may inherit the last one's record in the middle of a grace period.
void thread_churn() {
    choose_membarrier();
    in_parallel({[] {
                     for (int left = 3; left > 0; --left)
                         in_parallel({read_and_exit});
                 },
                 update_often});
    witness_if_forced();
}

void readers_without_memory() {
    choose_membarrier();
    in_parallel({read_without_memory, updater<update_repeatedly>});
}

} // namespace model
