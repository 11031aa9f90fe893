// The entry points of hold.h and internal/slots.h.
#include <twophase/hold.h>
#include <twophase/internal/slots.h>

#include "holds/hazards.hpp"
#include "readers/sections.hpp"
#include "reclaim/set_aside.hpp"
#include "waits/hold_wait.hpp"

using namespace twophase::runtime;

static_assert(sizeof(ProtectionSlot) == sizeof(twophase_internal_slot) &&
              offsetof(ProtectionSlot, flags) == offsetof(twophase_internal_slot, must_call) &&
              ProtectionSlot::vacant == TWOPHASE_INTERNAL_VACANT);
static_assert(offsetof(Retired, reclaim) == offsetof(twophase_head, fn));

namespace {

// A handle is a slot's address, which mmap keeps within 48 bits, and above that its serial number.
constexpr unsigned address_bits = 48;

ProtectionSlot &slot_of(twophase_internal_slot *slot) {
    return *reinterpret_cast<ProtectionSlot *>(slot);
}

} // namespace

twophase_hold *twophase_hold_begin(const void *object) {
    if (!twophase_read_held() && !may_be_in_a_section()) [[unlikely]]
        misuse(__func__, "this thread is in no read section, so the object may be gone already");
    // That one value stands for a vacant slot, and is no object's address.
    const bool is_address = reinterpret_cast<uintptr_t>(object) != ProtectionSlot::vacant;
    twophase_internal_slot *slot =
        twophase_internal_slot_take(TWOPHASE_INTERNAL_HOLD, is_address ? object : nullptr);
    if (slot == nullptr)
        return nullptr;
    os::annotate_acquire(slot);
    os::annotate_release(slot);
    const uintptr_t serial = slot_of(slot).serial.load(relaxed);
    return reinterpret_cast<twophase_hold *>(reinterpret_cast<uintptr_t>(slot) |
                                             serial << address_bits);
}

void twophase_hold_end(twophase_hold *hold) {
    if (hold == nullptr)
        return;
    const auto handle = reinterpret_cast<uintptr_t>(hold);
    auto *slot =
        reinterpret_cast<twophase_internal_slot *>(handle % (uintptr_t{1} << address_bits));
    const auto serial = static_cast<uint16_t>(handle >> address_bits);
    if (slot_of(slot).serial.load(relaxed) != serial) [[unlikely]]
        misuse(__func__, "this hold has already ended");
    slot_of(slot).serial.store(serial + 1, relaxed);
    os::annotate_release(slot);
    twophase_internal_hold_end(slot);
}

void twophase_hold_wait(const void *object) {
    wait_for_holds(object);
}

twophase_internal_slot *twophase_internal_slot_find(twophase_internal_slot_kind kind) {
    SlotSet &slots = kind == TWOPHASE_INTERNAL_HOLD ? hold_slots : hazard_slots;
    return reinterpret_cast<twophase_internal_slot *>(slots.find_vacant());
}

void twophase_internal_hold_ended(twophase_internal_slot *slot) {
    note_hold_ended(slot_of(slot));
}

bool twophase_internal_set_aside(const void *object, void (*run)(void *), void *argument) {
    return may_be_held(object) &&
           set_aside_if_held(default_domain, object, Work::retire, {argument, run, 0});
}

void twophase_internal_hazard_fence() {
    // order: slots-fence pairs with slots-fence. Else a scan misses this hazard pointer.
    full_fence();
}

void twophase_internal_hazard_retire(twophase_head *head, size_t bytes, bool only_frees) {
    retire_hazard_object(*reinterpret_cast<Retired *>(head), bytes, only_frees);
}

void twophase_internal_hazard_clean_up() {
    clean_up_hazard_objects();
}
