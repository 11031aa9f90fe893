/* The inline paths of holds and hazard pointers. No name in this file is for direct use.
 *
 * A slot names the one object that it protects. Only the thread whose cache points to a slot may
 * take it, so that needs no atomic exchange; any thread may give it up. Programs carry this code,
 * so it is frozen. A library that never caches a vacant slot, and sets every `must_call`, gets a
 * call at each step.
 */
#ifndef TWOPHASE_INTERNAL_SLOTS_H
#define TWOPHASE_INTERNAL_SLOTS_H

#include <twophase/twophase.h>

#ifdef __cplusplus
extern "C" {
#endif

#define TWOPHASE_INTERNAL_VACANT 1U

/* Words of twophase_internal_cache. */
enum twophase_internal_slot_kind { TWOPHASE_INTERNAL_HOLD = 4, TWOPHASE_INTERNAL_HAZARD = 5 };

struct twophase_internal_slot {
    uintptr_t object;
    uint32_t must_call;
    uint32_t opaque;
};

/* A vacant slot of this thread's, or NULL when out of memory. */
TWOPHASE_API struct twophase_internal_slot *
twophase_internal_slot_find(enum twophase_internal_slot_kind kind);
/* If `must_call` is set: after a hold's slot let go of its object, and after a hazard pointer was
 * set. */
TWOPHASE_API void twophase_internal_hold_ended(struct twophase_internal_slot *slot)
    __attribute__((cold));
TWOPHASE_API void twophase_internal_hazard_fence(void) __attribute__((cold));

/* In a cleanup of the default domain. If `object` has a hold, returns true and has `run(argument)`
 * called after the last one ends. */
TWOPHASE_API bool twophase_internal_set_aside(const void *object, void (*run)(void *),
                                              void *argument);

/* Calls head->fn(head) once no hazard pointer names `head`. */
TWOPHASE_API void twophase_internal_hazard_retire(struct twophase_head *head, size_t bytes,
                                                  bool only_frees);
TWOPHASE_API void twophase_internal_hazard_clean_up(void);

static inline void twophase_internal_slot_set(struct twophase_internal_slot *slot,
                                              uintptr_t object) {
    /* order: slot-store pairs with slot-load. Else an object is freed under its holder's loads. */
    __atomic_store_n(&slot->object, object, __ATOMIC_RELEASE);
}

/* Set it before any other call. NULL when out of memory. */
static inline struct twophase_internal_slot *
twophase_internal_slot_vacant(enum twophase_internal_slot_kind kind) {
    struct twophase_internal_slot *slot = TWOPHASE_INTERNAL_NULL;
#if !defined(TWOPHASE_INTERNAL_TLS_NEEDS_A_CALL) || defined(TWOPHASE_SEAM)
    uintptr_t place, address;
    TWOPHASE_INTERNAL_TLS_PLACE(place, twophase_internal_cache);
    TWOPHASE_INTERNAL_TLS_LOAD_PRIVATE(
        address, place + sizeof address * TWOPHASE_INTERNAL_CONVERT(unsigned, kind));
    slot = TWOPHASE_INTERNAL_REINTERPRET(struct twophase_internal_slot *, address);
    if (slot == TWOPHASE_INTERNAL_NULL)
        __builtin_unreachable();
    /* order: slot-load pairs with slot-store. Else the last holder's loads are not passed on. */
    if (__builtin_expect(
            __atomic_load_n(&slot->object, __ATOMIC_ACQUIRE) != TWOPHASE_INTERNAL_VACANT, 0))
#endif
        slot = twophase_internal_slot_find(kind);
    return slot;
}

static inline struct twophase_internal_slot *
twophase_internal_slot_take(enum twophase_internal_slot_kind kind, const void *object) {
    struct twophase_internal_slot *slot = twophase_internal_slot_vacant(kind);
    if (slot != TWOPHASE_INTERNAL_NULL)
        twophase_internal_slot_set(slot, TWOPHASE_INTERNAL_REINTERPRET(uintptr_t, object));
    return slot;
}

static inline bool twophase_internal_slot_must_call(const struct twophase_internal_slot *slot) {
    /* order: slot-notice pairs with slots-barrier. Else the store before it goes unseen. */
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    return __builtin_expect(__atomic_load_n(&slot->must_call, __ATOMIC_RELAXED) != 0, 0);
}

static inline void twophase_internal_hold_end(struct twophase_internal_slot *slot) {
    twophase_internal_slot_set(slot, TWOPHASE_INTERNAL_VACANT);
    if (twophase_internal_slot_must_call(slot))
        twophase_internal_hold_ended(slot);
}

/* A hold can do without a section of the default domain. Take this mark, load the pointer, set the
 * slot, and then check the mark. If that passes, no grace period has started since this thread last
 * reported, and the next one waits for its report or takes a barrier. Either shows the slot. */
static inline uint64_t twophase_internal_mark(void) {
    uint64_t word = 0;
#if !defined(TWOPHASE_INTERNAL_TLS_NEEDS_A_CALL) || defined(TWOPHASE_SEAM)
    uintptr_t place;
    TWOPHASE_INTERNAL_TLS_PLACE(place, twophase_internal_word);
    TWOPHASE_INTERNAL_TLS_LOAD(word, place);
#endif
    /* order: inline-enter pairs with force-barrier. Else the pointer is loaded before the mark. */
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    return word;
}

static inline bool twophase_internal_mark_passes(uint64_t mark) {
    /* order: inline-enter pairs with force-barrier. Else a grace period misses the slot. */
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    return (mark ^ __atomic_load_n(twophase_internal_generation, __ATOMIC_RELAXED)) <=
           TWOPHASE_INTERNAL_DEPTH_MASK;
}

/* A load that follows this finds an object only if its reclaimer will see the slot. */
static inline void twophase_internal_hazard_set(struct twophase_internal_slot *slot,
                                                const void *object) {
    twophase_internal_slot_set(slot, TWOPHASE_INTERNAL_REINTERPRET(uintptr_t, object));
    if (twophase_internal_slot_must_call(slot))
        twophase_internal_hazard_fence();
}

#ifdef __cplusplus
}
#endif

#endif
