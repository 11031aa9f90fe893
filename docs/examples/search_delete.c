/* Search and delete with a lock in each element. The search takes no list lock, so it can arrive
 * at an element that has just been deleted: the flag, read under the element's lock, turns it
 * away. And since no search holds the list lock, a delete may take it second without deadlock. */
#include "expect.h"

#include <twophase/list.h>
#include <twophase/lock.h>

#include <pthread.h>

struct account {
    struct twophase_list_node link;
    struct twophase_mutex lock;
    int key;
    long balance;
    bool deleted;
};

static struct twophase_list accounts = TWOPHASE_LIST_INIT(accounts);
static struct twophase_mutex list_lock = TWOPHASE_MUTEX_INIT;

/* Gives the account locked, or NULL. Its lock keeps it from being deleted, so it stays valid
 * after the read section. */
static struct account *search(int key) {
    struct account *account;
    twophase_read_lock();
    twophase_list_for_each(account, &accounts, link) {
        if (account->key != key)
            continue;
        twophase_mutex_lock(&account->lock);
        if (!account->deleted)
            break;
        twophase_mutex_unlock(&account->lock);
    }
    twophase_read_unlock();
    return account;
}

/* Takes the account as search gave it. */
static void delete_account(struct account *account) {
    twophase_mutex_lock(&list_lock);
    account->deleted = true;
    twophase_list_remove(&account->link);
    twophase_mutex_unlock(&list_lock);
    twophase_mutex_unlock(&account->lock);
    EXPECT(twophase_free_deferred(account) == 0);
}

static void open_account(int key) {
    struct account *account = calloc(1, sizeof *account);
    EXPECT(account != NULL);
    account->key = key;
    twophase_mutex_lock(&list_lock);
    twophase_list_push_back(&accounts, &account->link);
    twophase_mutex_unlock(&list_lock);
}

enum { KEYS = 4, TELLERS = 3, VISITS = 50000 };

struct teller {
    pthread_t thread;
    long paid_in, paid_out;
};

static void *serve(void *argument) {
    struct teller *teller = argument;
    for (int visit = 0; visit < VISITS; visit++) {
        struct account *account = search(visit % KEYS);
        if (account == NULL)
            continue;
        if (account->balance < 5) {
            account->balance++;
            teller->paid_in++;
            twophase_mutex_unlock(&account->lock);
        } else {
            teller->paid_out += account->balance;
            delete_account(account);
            open_account(visit % KEYS);
        }
    }
    return NULL;
}

int main(void) {
    struct teller tellers[TELLERS] = {0};
    for (int key = 0; key < KEYS; key++)
        open_account(key);
    for (int i = 0; i < TELLERS; i++)
        EXPECT(pthread_create(&tellers[i].thread, NULL, serve, &tellers[i]) == 0);

    /* Paying into or out of a deleted account would unbalance the books. */
    long held = 0;
    for (int i = 0; i < TELLERS; i++) {
        pthread_join(tellers[i].thread, NULL);
        held += tellers[i].paid_in - tellers[i].paid_out;
    }
    for (int key = 0; key < KEYS; key++) {
        struct account *account = search(key);
        EXPECT(account != NULL);
        held -= account->balance;
        delete_account(account);
    }
    EXPECT(held == 0 && twophase_list_empty(&accounts));
    twophase_barrier();
    puts("the books balance");
}
