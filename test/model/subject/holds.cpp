// Holds and hazard pointers against their reclaimers.
#include "reclaim/set_aside.hpp"
#include "subject/actors.hpp"
#include "subject/scenarios.hpp"

#include <twophase/held.hpp>

namespace model {
namespace {

Tally started, cleaned;

struct Version {
    Object value;
};
Version *version;

void clean(void *object) {
    destroy(static_cast<Object *>(object));
    cleaned.add();
}

twophase_hold *hold_shared(const Object *&object) {
    twophase_read_lock();
    twophase_hold *hold = twophase_hold_begin(object = twophase_dereference(shared));
    twophase_read_unlock();
    return hold;
}

// Three holds fill more than a group.
void hold_several() {
    const Object *objects[3];
    twophase_hold *holds[3];
    const unsigned count = 1 + choose(3);
    for (unsigned index = 0; index < count; ++index)
        holds[index] = hold_shared(objects[index]);
    started.add();
    for (unsigned naps = choose(2) * 40; naps > 0 && twophase::runtime::set_aside_count() == 0;
         --naps)
        twophase::runtime::os::nap(1000);
    for (unsigned turn = 0, first = choose(count); turn < count; ++turn) {
        const unsigned index = (first + turn) % count;
        preempt();
        if (twophase::runtime::set_aside_count() != 0)
            witness();
        use(objects[index]);
        twophase_hold_end(holds[index]);
    }
}

void hold_without_a_section() {
    read_once();
    started.add();
    for (unsigned left = 1 + choose(3); left > 0; --left) {
        const auto kept = twophase::detail::hold_maker::make_from<Object>(version);
        preempt();
        use(kept.get());
    }
}

void replace_versions() {
    started.await(1);
    for (unsigned left = 1 + choose(2); left > 0; --left) {
        Version *old = __atomic_load_n(&version, __ATOMIC_RELAXED);
        twophase_assign_pointer(version, reinterpret_cast<Version *>(make_object()));
        twophase_synchronize();
        if (twophase::runtime::is_held(old))
            witness();
        twophase_hold_wait(old);
        destroy(&old->value);
    }
}

// Nothing but the library's own wake-ups gets the cleanups run.
void retire_and_sleep() {
    started.await(choose(2));
    const unsigned count = 1 + choose(2);
    for (unsigned made = 0; made < count; ++made)
        require(twophase_retire(replace(), clean, 0) == 0, "a retire is refused");
    cleaned.await(count);
}

void protect_and_look() {
    twophase_internal_slot *slot = twophase_internal_slot_take(TWOPHASE_INTERNAL_HAZARD, nullptr);
    started.add();
    for (unsigned left = 1 + choose(3); left > 0; --left) {
        const Object *object = __atomic_load_n(&shared, __ATOMIC_RELAXED);
        twophase_internal_hazard_set(slot, object);
        if (twophase_dereference(shared) != object)
            continue;
        preempt();
        use(object);
    }
    twophase_internal_slot_set(slot, TWOPHASE_INTERNAL_VACANT);
}

unsigned retired_count;

void retire_for_hazards() {
    started.await(choose(2));
    if (choose(4) == 0)
        lose_membarrier();
    for (unsigned left = 1 + choose(4); left > 0; --left, ++retired_count) {
        Object *old = replace();
        old->head.fn = [](twophase_head *head) { clean(head); };
        twophase_internal_hazard_retire(&old->head, choose(2) << 22, true);
    }
    if (cleaned.count() != 0 && cleaned.count() != retired_count)
        witness();
}

} // namespace

void hold_against_cleanup() {
    choose_membarrier();
    in_parallel({hold_several, retire_and_sleep});
    require(twophase_shutdown() == 0, "the shutdown is refused");
}

void hold_against_wait() {
    choose_membarrier();
    version = reinterpret_cast<Version *>(make_object());
    in_parallel({hold_without_a_section, replace_versions});
    require(twophase_shutdown() == 0, "the shutdown is refused");
}

// The hold may end just as its cleanup is set aside, and a helper may be the one to notice.
void hold_against_barrier() {
    choose_membarrier();
    in_parallel(
        {[] {
             const Object *object = nullptr;
             twophase_hold *hold = hold_shared(object);
             require(twophase_retire(replace(), clean, 0) == 0, "a retire is refused");
             started.add();
             for (unsigned naps = 40; naps > 0 && twophase::runtime::hold_index.is_empty(); --naps)
                 twophase::runtime::os::nap(1000);
             preempt();
             twophase_hold_end(hold);
             if (twophase::runtime::set_aside_count() != 0)
                 witness();
             twophase_barrier();
             require(cleaned.count() == 1, "a barrier misses the cleanup of a hold that has ended");
         },
         [] {
             started.await(1);
             twophase_barrier();
         }});
    require(twophase_shutdown() == 0, "the shutdown is refused");
}

void hazard_against_scan() {
    choose_membarrier();
    in_parallel({protect_and_look, retire_for_hazards, [] {
                     preempt();
                     twophase_internal_hazard_clean_up();
                 }});
    twophase_internal_hazard_clean_up();
    require(cleaned.count() == retired_count, "a retired object is never reclaimed");
}

} // namespace model
