/* A program written for version 1.0. It must build and run against every later 1.x: never edit it
 * to suit the library. */
#define _POSIX_C_SOURCE 200809L
#include <twophase/hash.h>
#include <twophase/list.h>
#include <twophase/lock.h>
#include <twophase/ref.h>
#include <twophase/twophase.h>

#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#define EXPECT(fact) ((fact) ? (void)0 : (fprintf(stderr, "%d: %s\n", __LINE__, #fact), exit(1)))

struct item {
    int key;
    struct twophase_head head;
    struct twophase_list_node in_list;
    struct twophase_hash_node in_table;
    struct twophase_ref ref;
};

static struct item first = {.key = 1}, second = {.key = 2}, *current = &first;
static int called_key, destroyed_key, released_key;

static void on_call(struct twophase_head *head) {
    called_key = twophase_container_of(head, struct item, head)->key;
}

static void on_destroy(void *object) {
    destroyed_key = ((struct item *)object)->key;
}

static void on_release(struct twophase_ref *ref) {
    released_key = twophase_container_of(ref, struct item, ref)->key;
}

static bool has_key(const struct twophase_hash_node *node, const void *key) {
    return twophase_container_of(node, const struct item, in_table)->key == *(const int *)key;
}

static void *wait_in_vain(void *unused) {
    EXPECT(twophase_synchronize_timeout(1000000) == ETIMEDOUT);
    return unused;
}

static void expect_grace_periods_held_up(void) {
    pthread_t updater;
    EXPECT(pthread_create(&updater, NULL, wait_in_vain, NULL) == 0);
    EXPECT(pthread_join(updater, NULL) == 0);
}

static void read_in_three_ways(void) {
    twophase_read_lock();
    EXPECT(twophase_read_held() && twophase_dereference(current)->key == 1);
    expect_grace_periods_held_up();
    twophase_read_unlock();

    twophase_thread_online();
    twophase_quiescent();
    expect_grace_periods_held_up();
    twophase_thread_offline();

    struct twophase_lease *lease = twophase_lease_begin();
    expect_grace_periods_held_up();
    twophase_lease_end(lease);
    EXPECT(!twophase_read_held());
}

static void update(void) {
    struct item *old = twophase_exchange_pointer(current, &second);
    const twophase_generation_t generation = twophase_poll_start();
    twophase_synchronize();
    EXPECT(twophase_poll_done(generation));
    twophase_call(&old->head, on_call);
    EXPECT(twophase_retire(old, on_destroy, sizeof *old) == 0);
    EXPECT(twophase_free_deferred(malloc(1)) == 0);
    twophase_barrier();
    EXPECT(called_key == 1 && destroyed_key == 1);

    struct twophase_stats stats = {.size = sizeof stats};
    EXPECT(twophase_stats(&stats) == 0 && stats.queued == 3 && stats.completed == 3);
}

static void use_a_domain(void) {
    struct twophase_domain *domain;
    EXPECT(twophase_domain_create(&domain) == 0);
    twophase_domain_read_lock(domain);
    twophase_synchronize();
    EXPECT(twophase_domain_synchronize_timeout(domain, 1) == EDEADLK);
    twophase_domain_read_unlock(domain);
    EXPECT(twophase_domain_destroy(domain) == 0);
}

static void use_the_containers(void) {
    static struct twophase_list list = TWOPHASE_LIST_INIT(list);
    static struct twophase_mutex mutex = TWOPHASE_MUTEX_INIT;
    static struct twophase_mcs mcs = TWOPHASE_MCS_INIT;
    struct twophase_hash *table;
    struct item *item;
    int sum = 0;

    twophase_mutex_lock(&mutex);
    twophase_mcs_lock(&mcs);
    EXPECT(twophase_mutex_trylock(&mutex) == EBUSY && twophase_mcs_trylock(&mcs) == EBUSY);
    twophase_list_push_back(&list, &first.in_list);
    twophase_list_push_back(&list, &second.in_list);
    twophase_mcs_unlock(&mcs);
    twophase_mutex_unlock(&mutex);
    EXPECT(twophase_hash_create(&table, has_key) == 0);
    EXPECT(twophase_hash_insert(table, 2, &second.key, &second.in_table, NULL) == 0);
    EXPECT(twophase_ref_init(&second.ref, on_release) == 0);

    twophase_read_lock();
    twophase_list_for_each(item, &list, in_list) {
        sum += item->key;
    }
    EXPECT(sum == 3 && twophase_hash_lookup(table, 1, &first.key) == NULL);
    EXPECT(twophase_hash_lookup(table, 2, &second.key) == &second.in_table);
    twophase_ref_get(&second.ref);
    twophase_read_unlock();

    twophase_hash_destroy(table, NULL, NULL);
    EXPECT(twophase_ref_kill(&second.ref) == 0);
    twophase_ref_put(&second.ref);
    EXPECT(twophase_shutdown() == 0 && released_key == 2);
}

int main(void) {
    read_in_three_ways();
    update();
    use_a_domain();
    use_the_containers();
    printf("ran on %s\n", twophase_version());
    return 0;
}
