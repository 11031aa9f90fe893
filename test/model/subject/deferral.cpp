// Polls and callbacks, with the library's own detector and workers.
#include "reclaim/lane.hpp"
#include "reclaim/pacing.hpp"
#include "subject/actors.hpp"
#include "subject/scenarios.hpp"

namespace model {
namespace {

using namespace twophase::runtime;

Tally finished, callbacks, readers_ready;
// Written by callbacks only.
Object *called[16];
unsigned call_count;

void destroy_retired(void *object) {
    destroy(static_cast<Object *>(object));
}

void destroy_called(twophase_head *head) {
    destroy(called[call_count++] = reinterpret_cast<Object *>(head));
    callbacks.add();
}

void reader() {
    read_with_pauses();
    finished.await(1);
}

void shut_down() {
    require(twophase_shutdown() == 0, "the shutdown is refused");
}

void poll() {
    for (unsigned left = 1 + choose(2); left > 0; --left) {
        Object *old = replace();
        const twophase_generation_t generation = twophase_poll_start();
        // Polling helps the grace period along, so half of the time the detector is left alone.
        if (choose(2) == 0)
            while (before(first_generation + default_domain.periods.ended_count(), generation))
                os::nap(microsecond);
        while (!twophase_poll_done(generation))
            os::nap(microsecond);
        destroy(old);
        witness();
    }
    finished.add();
}

Object *retired[16];
std::atomic<unsigned> retired_count;

void retire(unsigned count) {
    for (unsigned index = 0; index < count; ++index) {
        retired[index] = replace();
        require(twophase_retire(retired[index], destroy_retired, 1) == 0, "a retire is refused");
        retired_count.store(index + 1, std::memory_order_release);
        if (choose(3) == 0)
            preempt();
    }
}

void require_destroyed_after(void (*wait)()) {
    const unsigned count = retired_count.load(std::memory_order_acquire);
    wait();
    for (unsigned index = 0; index < count; ++index)
        require(!retired[index]->is_alive, "an object outlives a barrier");
    if (count != 0 && count < retired_count.load(std::memory_order_relaxed))
        witness();
}

template <void (*wait)()>
void wait_beside_owner() {
    preempt();
    require_destroyed_after(wait);
    finished.add();
}

// Nothing but the library's own wake-ups gets these run.
template <bool may_lack_memory>
void call_and_sleep() {
    Object *queued[std::size(called)];
    const unsigned count = 1 + choose(6);
    for (unsigned index = 0; index < count; ++index) {
        queued[index] = replace();
        set_out_of_memory(may_lack_memory && choose(2) == 0);
        twophase_call(&queued[index]->head, destroy_called);
        set_out_of_memory(false);
        if (choose(2) == 0)
            preempt();
    }
    callbacks.await(count);
    twophase_barrier();
    require(call_count == count && std::equal(queued, queued + count, called),
            "callbacks run out of order, or not once each");
    witness();
    finished.add();
}

void destroy_and_count(void *object) {
    destroy_retired(object);
    callbacks.add();
}

void retire_from_callback(twophase_head *head) {
    require(twophase_retire(head, destroy_and_count, 1) == 0, "a retire is refused");
}

constexpr unsigned objects_per_owner = 3;

void queue_and_exit() {
    for (unsigned left = objects_per_owner; left > 0; --left) {
        Object *old = exchange();
        if (choose(3) == 0)
            twophase_call(&old->head, retire_from_callback);
        else
            retire_from_callback(&old->head);
        preempt();
    }
}

// Each may come just as the detector lets go of the lane.
void call_after_quiet_spells() {
    for (unsigned made = 0, rounds = 2 + choose(3); made < rounds;) {
        if (choose(4) == 0)
            twophase_call(&replace()->head, destroy_called);
        else
            retire_from_callback(&replace()->head);
        if (find_lane(default_domain)->is_streaming())
            witness();
        callbacks.await(++made);
        // The clock leaps as the detector's timer fires, which ends these naps.
        const Nanoseconds quiet_at = os::now() + choose(3) * linger - millisecond;
        for (unsigned naps = 0; naps < 40 && os::now() < quiet_at; ++naps)
            os::nap(microsecond);
        for (unsigned steps = choose(2) * choose(32); steps > 0; --steps)
            readers_ready.count();
    }
}

void call_beside_reader() {
    readers_ready.await(1);
    for (unsigned made = 0, rounds = 1 + choose(3); made < rounds; callbacks.await(++made))
        twophase_call(&replace()->head, destroy_called);
    if (default_domain.periods.forced_count() != 0)
        witness();
    finished.add();
}

// A small limit makes the owner's checkpoints frequent.
void choose_settings() {
    choose_membarrier();
    model::settings().max_pending = uint64_t{64} << choose(2);
}

} // namespace

void true_poll() {
    choose_settings();
    in_parallel({reader, poll});
    shut_down();
}

// The owner, the detector, a worker and a barrier all take batches from one queue.
void batch_against_owner() {
    choose_settings();
    in_parallel({reader, [] { retire(3 + choose(11)); }, wait_beside_owner<twophase_barrier>});
    require_destroyed_after(shut_down);
}

void calls_without_barrier() {
    choose_settings();
    in_parallel({reader, call_and_sleep<false>});
    shut_down();
}

// Only the detector's own barrier orders the reader.
void detector_forces() {
    in_parallel({[] {
                     read_once();
                     readers_ready.add();
                     reader();
                 },
                 call_beside_reader});
    shut_down();
}

void streaming_stops() {
    choose_settings();
    call_after_quiet_spells();
    shut_down();
}

// An append that is no checkpoint, aimed at the moment when the detector drains the lane.
void append_against_draining() {
    model::settings().max_pending = 128;
    unsigned made = 0;
    do {
        retire_from_callback(&replace()->head);
        callbacks.await(++made);
    } while (made < 3);
    // The detector takes a token just before its barrier. Seeing that orders no memory.
    const Nanoseconds token = barrier_budget.next_token();
    for (unsigned turns = 0; turns < 200 && barrier_budget.next_token() == token; ++turns)
        relax();
    if (barrier_budget.next_token() != token)
        witness();
    for (unsigned steps = choose(32); steps > 0; --steps)
        readers_ready.count();
    retire_from_callback(&replace()->head);
    callbacks.await(++made);
    shut_down();
}

void calls_without_memory() {
    choose_settings();
    require(twophase_init() == 0, "the helpers do not start");
    in_parallel({reader, call_and_sleep<true>});
    shut_down();
}

// A shutdown frees the blocks of a queue whose owner may be appending.
void shutdown_against_owner() {
    choose_settings();
    in_parallel({[] { retire(3 + choose(11)); }, wait_beside_owner<shut_down>});
    require_destroyed_after(shut_down);
}

// A call that a shutdown does not cover must still run.
void calls_across_shutdown() {
    choose_settings();
    in_parallel({call_and_sleep<false>, [] {
                     preempt();
                     shut_down();
                 }});
    shut_down();
}

// Owners exit with work queued, sometimes over the backlog limit, and callbacks queue more.
void lanes_change_hands() {
    choose_membarrier();
    model::settings().max_pending = uint64_t{2} << choose(8);
    in_parallel({read_with_pauses, [] {
                     in_parallel({queue_and_exit});
                     in_parallel({queue_and_exit});
                 }});
    callbacks.await(2 * objects_per_owner);
    witness();
    shut_down();
}

} // namespace model
