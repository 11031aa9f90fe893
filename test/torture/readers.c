/* Every kind of reader. Each sights an object, lingers, and verifies it before letting go. */
#include "torture.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>

/* A lease or a hold on its way to another thread. */
struct handover {
    struct twophase_lease *lease;
    struct twophase_hold *holds[2];
    struct sighting sighting;
};

static void inspect(struct realm *realm) {
    const struct sighting sighting = sight(realm);
    dawdle();
    verify(sighting);
}

void read_in_guard(struct realm *realm) {
    errno = EILSEQ;
    IN(realm, read_lock);
    const struct sighting sighting = sight(realm);
    if (one_in(8))
        read_in_guard(one_in(2) ? realm : random_realm());
    if (one_in(8))
        IN(realm, quiescent); /* reports nothing inside a guard */
    dawdle();
    expect(IN(realm, read_held), BAD_RESULT, "read_held is false inside a guard");
    verify(sighting);
    IN(realm, read_unlock);
    expect(errno == EILSEQ, BAD_RESULT, "a reader call changed errno");
}

void read_in_handler(int signal_number) {
    (void)signal_number;
    const int saved = errno;
    struct realm *realm = random_realm();
    IN(realm, read_lock);
    inspect(realm);
    IN(realm, read_unlock);
    if (plan.ordered_map && one_in(16))
        audit_map_in_guard();
    RELAXED_ADD(totals->handler_reads, 1);
    errno = saved;
}

static void go_online(struct realm *realm) {
    if (realm->domain == NULL)
        twophase_thread_online();
    else
        expect(twophase_domain_thread_online(realm->domain) == 0, BAD_RESULT, "online failed");
}

static void read_online(struct realm *realm) {
    go_online(realm);
    for (uint64_t events = random_below(32); events > 0; --events) {
        const struct sighting sighting = sight(realm);
        if (one_in(4))
            read_in_guard(realm);
        dawdle();
        verify(sighting);
        if (one_in(256))
            IN(realm, synchronize);
        else
            IN(realm, quiescent);
    }
    /* The guard outlasts the online section that it began in. */
    IN(realm, read_lock);
    const struct sighting sighting = sight(realm);
    IN(realm, thread_offline);
    dawdle();
    verify(sighting);
    IN(realm, read_unlock);
}

static void finish(struct handover *handover) {
    if (handover == NULL)
        return;
    verify(handover->sighting);
    twophase_lease_end(handover->lease);
    twophase_hold_end(handover->holds[0]);
    twophase_hold_end(handover->holds[1]);
    free(handover);
}

void end_handed_lease(struct realm *realm) {
    if (RELAXED_LOAD(realm->handover) != NULL)
        finish(atomic_exchange(&realm->handover, NULL));
}

static void read_under_lease(struct realm *realm) {
    struct handover *handover = calloc(1, sizeof *handover);
    if (handover == NULL || (handover->lease = IN(realm, lease_begin)) == NULL)
        fail(BAD_RESULT, "no memory for a lease");
    handover->sighting = sight(realm);
    dawdle();
    finish(one_in(8) ? atomic_exchange(&realm->handover, handover) : handover);
}

/* The hold is on the object and on its head, since either may be what is queued. */
static void read_under_hold(struct realm *realm) {
    struct handover *handover = calloc(1, sizeof *handover);
    if (handover == NULL)
        fail(BAD_RESULT, "no memory for a hold");
    IN(realm, read_lock);
    handover->sighting = sight(realm);
    handover->holds[0] = twophase_hold_begin(handover->sighting.object);
    handover->holds[1] = twophase_hold_begin(&handover->sighting.object->head);
    IN(realm, read_unlock);
    one_in(16) ? nap(random_below(2000)) : dawdle();
    finish(one_in(4) ? atomic_exchange(&realm->handover, handover) : handover);
}

void read_somehow(void) {
    struct realm *realm = random_realm();
    end_handed_lease(realm);
    const uint64_t choice = random_below(64);
    if (choice == 0)
        nap(random_below(one_in(8) ? 3000 : 100)); /* long enough to be parked */
    else if (choice < 4)
        read_online(realm);
    else if (choice < 12)
        read_under_lease(realm);
    else if (choice < 20 && plan.holds)
        read_under_hold(realm);
    else if (choice < 28 && plan.ordered_map)
        audit_map_somehow();
    else
        read_in_guard(realm);
    expect(!IN(realm, read_held), BAD_RESULT, "read_held is true outside a section");
    RELAXED_ADD(totals->reads, 1);
    if (plan.fault == STUCK_READER)
        for (IN(realm, read_lock);;)
            nap(1000);
    dawdle();
}

static pthread_key_t last_words;

/* The value counts the rounds of destructors that are left. */
static void read_while_exiting(void *rounds) {
    read_in_guard(random_realm());
    pthread_setspecific(last_words, (void *)((uintptr_t)rounds - 1));
}

__attribute__((constructor)) static void create_key(void) {
    pthread_key_create(&last_words, read_while_exiting);
}

void prepare_awkward_exit(void) {
    struct realm *realm = random_realm();
    /* The sanitizers end a thread in the fourth round. */
    pthread_setspecific(last_words, (void *)(uintptr_t)random_below(4));
    if (one_in(4))
        go_online(realm);
    if (one_in(8)) {
        IN(realm, read_lock);
        inspect(realm);
    }
}
