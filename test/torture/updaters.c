/* Every kind of wait and callback. An object ages by one with each grace period that it is put
 * through, and is buried after a random number of them. Ledgers check that each callback runs once,
 * that one thread's calls run in order, and that a barrier leaves none behind. */
#include "torture.h"

#include <errno.h>
#include <stdlib.h>

/* One thread's first-hand callbacks in one realm. */
struct ledger {
    uint64_t queued, calls_queued; /* the updater's */
    uint64_t calls_run;            /* the callbacks' */
    _Atomic uint64_t run;
};

struct books {
    struct books *predecessor;
    struct ledger ledgers[MOST_REALMS];
};

static _Atomic int64_t outstanding;

struct books *open_books(struct books *predecessor) {
    struct books *books = calloc(1, sizeof *books);
    if (books == NULL)
        fail(BAD_RESULT, "out of memory");
    books->predecessor = predecessor;
    return books;
}

void free_books(struct books *books) {
    while (books != NULL) {
        struct books *predecessor = books->predecessor;
        free(books);
        books = predecessor;
    }
}

/* ---- Callbacks ---- */

static void after_grace_period(struct object *object) {
    ++object->age;
    if (one_in(8))
        queue_unrecorded(object);
    else
        bury(object);
}

static void take_turn(struct object *object) {
    expect(object->is_queued, BAD_CALLBACK, "a callback ran twice");
    object->is_queued = false;
}

static void destroy(void *retired) {
    struct object *object = retired;
    struct ledger *ledger = object->ledger;
    take_turn(object);
    if (plan.fault == DOUBLED_CALLBACK)
        take_turn(object);
    expect(twophase_in_callback(), BAD_RESULT, "in_callback is false in a callback");
    if (object->call_number != 0)
        expect(object->call_number == ++ledger->calls_run, BAD_CALLBACK,
               "one thread's calls ran out of order");
    after_grace_period(object);
    if (ledger != NULL)
        RELAXED_ADD(ledger->run, 1);
    RELAXED_ADD(totals->callbacks, 1);
    expect(RELAXED_ADD(outstanding, -1) > 0, BAD_CALLBACK, "more callbacks ran than were queued");
}

static void called(struct twophase_head *head) {
    struct object *object = (struct object *)((char *)head - offsetof(struct object, head));
    if (one_in(32))
        read_in_guard(object->realm);
    if (one_in(2048))
        IN(object->realm, synchronize);
    destroy(object);
}

enum deferral { CALL, RETIRE, FREE, DEFERRALS };

static void queue(struct object *object, enum deferral deferral, struct ledger *ledger) {
    struct realm *realm = object->realm;
    if (deferral == FREE) {
        expect(IN(realm, free_deferred, object) == 0, BAD_RESULT, "free_deferred failed");
        return;
    }
    object->is_queued = true;
    object->ledger = ledger;
    object->call_number =
        ledger != NULL && deferral == CALL && !plan.holds ? ++ledger->calls_queued : 0;
    if (ledger != NULL)
        ++ledger->queued;
    RELAXED_ADD(outstanding, 1);
    if (deferral == CALL)
        IN(realm, call, &object->head, called);
    else
        expect(IN(realm, retire, object, destroy, random_below(2) * sizeof *object) == 0,
               BAD_RESULT, "retire failed");
}

void queue_unrecorded(struct object *object) {
    queue(object, random_below(DEFERRALS), NULL);
}

/* A long burst reaches the fast path, and lets the owner run its own destroys. */
static void queue_burst(struct realm *realm, struct ledger *ledger) {
    const enum deferral deferral = random_below(DEFERRALS);
    const bool is_reading = one_in(8);
    if (is_reading)
        IN(realm, read_lock);
    const struct sighting sighting = is_reading ? sight(realm) : (struct sighting){0};
    for (uint64_t left = 1 + random_below(one_in(16) ? 1500 : 4); left > 0; --left)
        queue(replace(realm), deferral, ledger);
    if (is_reading) {
        verify(sighting);
        expect(IN(realm, synchronize_timeout, 0) == EDEADLK, BAD_RESULT, "no EDEADLK in a guard");
        IN(realm, read_unlock);
    }
}

static bool is_settled(struct ledger *ledger) {
    return RELAXED_LOAD(ledger->run) == ledger->queued;
}

static void check_barrier(struct books *books, size_t realm) {
    books->ledgers[realm].queued += plan.fault == DROPPED_CALLBACK;
    IN(&realms[realm], barrier);
    if (plan.holds && plan.fault != DROPPED_CALLBACK)
        return; /* a held object's callback comes later, and out of order */
    expect(is_settled(&books->ledgers[realm]), BAD_CALLBACK, "a barrier left a callback behind");
    expect(books->predecessor == NULL || is_settled(&books->predecessor->ledgers[realm]),
           BAD_CALLBACK, "a barrier left a dead thread's callback behind");
}

void await_all_callbacks(void) {
    while (RELAXED_LOAD(outstanding) != 0)
        nap(100);
}

/* ---- Waits ---- */

static void wait_with_timeouts(struct realm *realm) {
    for (uint64_t limit = random_below(2000);; limit = 2 * limit + 1) {
        const int result = IN(realm, synchronize_timeout, limit);
        if (result == 0)
            return;
        expect(result == ETIMEDOUT, BAD_RESULT, "synchronize_timeout failed");
    }
}

static void wait_by_polling(struct realm *realm) {
    const twophase_generation_t generation = IN(realm, poll_start);
    while (!IN(realm, poll_done, generation))
        dawdle();
}

static void replace_and_wait(struct realm *realm) {
    struct object *old = replace(realm);
    const uint64_t choice = random_below(8);
    if (plan.fault == SKIPPED_WAIT)
        dawdle();
    else if (choice == 0)
        wait_by_polling(realm);
    else if (choice == 1)
        wait_with_timeouts(realm);
    else
        IN(realm, synchronize);
    twophase_hold_wait(old);
    after_grace_period(old);
}

void update_somehow(struct books *books) {
    const size_t realm = random_below(plan.realms);
    struct ledger *ledger = &books->ledgers[realm];
    const uint64_t choice = random_below(128);
    if (choice == 0)
        while (!is_settled(ledger)) /* the helpers must finish it unprompted */
            nap(50);
    else if (choice < 3)
        check_barrier(books, realm);
    else if (choice < 8)
        read_somehow();
    else if (choice < 40)
        queue_burst(&realms[realm], ledger);
    else if (choice < 100 && plan.ordered_map)
        transfer_in_map();
    else
        replace_and_wait(&realms[realm]);
}
