/* An ordered map of accounts. Changes move money between them, so every version has the same sum.
 * Readers audit a version in a guard, or in a snapshot that passes from thread to thread. */
#include "torture.h"

#include <twophase/ordered.h>

#include <signal.h>
#include <stdlib.h>

enum { ACCOUNTS = 100, MONEY = 150 };

struct account {
    volatile uint64_t number, balance;
};

static struct twophase_ordered *map;
static const struct twophase_ordered_version *_Atomic handed[3];
static _Atomic int64_t open_accounts;

static void dispose(void *value, void *context) {
    (void)context;
    struct account *account = value;
    expect(account->number < ACCOUNTS && RELAXED_ADD(open_accounts, -1) > 0, BAD_CALLBACK,
           "a value was disposed of twice");
    account->number = UINT64_MAX;
    free(account);
}

/* An empty account leaves the map, so nodes split and merge. */
static void add_money(struct twophase_ordered_change *change, uint8_t key, int64_t amount) {
    void *old = NULL;
    if (twophase_ordered_get(twophase_ordered_change_read(change), &key, 1, &old))
        amount += (int64_t)((struct account *)old)->balance;
    if (amount == 0) {
        expect(twophase_ordered_change_erase(change, &key, 1) == 0, BAD_RESULT, "erase failed");
        return;
    }
    struct account *fresh = malloc(sizeof *fresh);
    if (fresh == NULL)
        fail(BAD_RESULT, "out of memory");
    *fresh = (struct account){key, (uint64_t)amount};
    RELAXED_ADD(open_accounts, 1);
    expect(twophase_ordered_change_insert_or_assign(change, &key, 1, fresh) == 0, BAD_RESULT,
           "insert_or_assign failed");
}

static struct twophase_ordered_change *begin_change(void) {
    struct twophase_ordered_change *change = NULL;
    expect(twophase_ordered_change_begin(map, &change) == 0, BAD_RESULT, "change_begin failed");
    return change;
}

void open_map(void) {
    expect(twophase_ordered_create(&map, dispose, NULL) == 0, BAD_RESULT, "no map");
    struct twophase_ordered_change *change = begin_change();
    for (int coin = 0; coin < MONEY; ++coin)
        add_money(change, coin % (ACCOUNTS / 2) * 2, 1);
    twophase_ordered_change_commit(change);
}

void transfer_in_map(void) {
    struct twophase_ordered_change *change = begin_change();
    const struct twophase_ordered_version *draft = twophase_ordered_change_read(change);
    for (uint64_t left = 1 + random_below(one_in(16) ? 40 : 2); left > 0; --left) {
        struct twophase_ordered_cursor payer;
        if (!twophase_ordered_lower_bound(draft, &(uint8_t){random_below(ACCOUNTS)}, 1, &payer))
            twophase_ordered_first(draft, &payer);
        const struct account *account = payer.value;
        const int64_t amount = 1 + (int64_t)random_below(account->balance);
        add_money(change, account->number, -amount);
        add_money(change, random_below(ACCOUNTS), amount);
    }
    if (one_in(8)) {
        twophase_ordered_change_clear(change);
        twophase_ordered_change_abandon(change);
    } else {
        twophase_ordered_change_commit(change);
        RELAXED_ADD(totals->commits, 1);
    }
}

static void audit(const struct twophase_ordered_version *version) {
    uint64_t sum = 0, count = 0;
    struct twophase_ordered_cursor at;
    for (bool more = twophase_ordered_first(version, &at); more;
         more = twophase_ordered_next(&at)) {
        if (one_in(32))
            dawdle();
        const struct account *account = at.value;
        expect(at.key_size == 1 && account->number == *(const uint8_t *)at.key, EARLY_FREE,
               "an entry was freed under a reader");
        sum += account->balance;
        ++count;
    }
    expect(sum == MONEY && count == twophase_ordered_count(version), EARLY_FREE,
           "a version changed under a reader");
}

void audit_map_in_guard(void) {
    twophase_read_lock();
    audit(twophase_ordered_read(map));
    twophase_read_unlock();
}

static void audit_and_release(const struct twophase_ordered_version *snapshot) {
    if (snapshot != NULL)
        audit(snapshot);
    twophase_ordered_release(snapshot);
}

/* The last place is seldom chosen, so its snapshot outlasts many grace periods. */
void audit_map_somehow(void) {
    if (one_in(2)) {
        audit_map_in_guard();
        return;
    }
    const struct twophase_ordered_version *snapshot = twophase_ordered_snapshot(map);
    const size_t place = one_in(64) ? 2 : random_below(2);
    audit_and_release(atomic_exchange(&handed[place], twophase_ordered_retain(snapshot)));
    audit_and_release(snapshot);
}

static void let_go_of_map(void) {
    twophase_ordered_destroy(map);
    for (size_t place = 0; place < COUNT_OF(handed); ++place)
        audit_and_release(atomic_exchange(&handed[place], NULL));
}

void close_map(void) {
    let_go_of_map();
    twophase_barrier();
    expect(RELAXED_LOAD(open_accounts) == 0, BAD_CALLBACK, "a value was never disposed of");
}

/* The signal handler audits `map`, so it must not run while that is destroyed or still empty. */
void replace_map_after_fork(void) {
    audit_map_in_guard();
    sigset_t audits, before;
    sigemptyset(&audits);
    sigaddset(&audits, SIGUSR1);
    pthread_sigmask(SIG_BLOCK, &audits, &before);
    let_go_of_map();
    open_map();
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}
