/* The stock cds_lfht under load: readers look keys up while a writer adds and removes them and the
 * table grows and shrinks, by itself and on request. Then again in the child of a fork.
 * With the argument "early", entries are poisoned with no grace period, and readers must notice. */
#include "support.h"

#include "flavor.h"

#include <urcu/rculfhash.h>

enum { readers = 2, lasting_keys = 64, passing_keys = 4096, rounds = 6, alive = 0x600d };

struct entry {
    struct cds_lfht_node node;
    struct rcu_head head;
    unsigned long key;
    int mark;
};

static struct cds_lfht *table;
static int stopping, poison_early;
static long lookups, made, freed;

static unsigned long hash(unsigned long key) {
    key *= 0x9e3779b97f4a7c15UL;
    return key ^ key >> 32;
}

static int matches(struct cds_lfht_node *node, const void *key) {
    return caa_container_of(node, struct entry, node)->key == *(const unsigned long *)key;
}

static struct entry *find(unsigned long key) {
    struct cds_lfht_iter place;
    cds_lfht_lookup(table, hash(key), matches, &key, &place);
    struct cds_lfht_node *node = cds_lfht_iter_get_node(&place);
    return node != NULL ? caa_container_of(node, struct entry, node) : NULL;
}

static void free_entry(struct rcu_head *head) {
    struct entry *entry = caa_container_of(head, struct entry, head);
    STORE(entry->mark, 0);
    free(entry);
    ADD(freed, 1);
}

static void add_keys(unsigned long first, unsigned long count) {
    for (unsigned long key = first; key < first + count; key++) {
        struct entry *entry = (struct entry *)calloc(1, sizeof *entry);
        REQUIRE(entry != NULL);
        entry->key = key;
        entry->mark = alive;
        made++;
        rcu_read_lock();
        REQUIRE(cds_lfht_add_unique(table, hash(key), matches, &key, &entry->node) == &entry->node);
        rcu_read_unlock();
        rcu_quiescent_state();
    }
}

static void remove_keys(unsigned long first, unsigned long count) {
    for (unsigned long key = first; key < first + count; key++) {
        rcu_read_lock();
        struct entry *entry = find(key);
        REQUIRE(entry != NULL && cds_lfht_del(table, &entry->node) == 0);
        if (poison_early)
            STORE(entry->mark, 0);
        call_rcu(&entry->head, free_entry);
        rcu_read_unlock();
        rcu_quiescent_state();
    }
}

static void *look_up(void *unused) {
    rcu_register_thread();
    for (unsigned long i = 0; !LOAD(stopping); i++) {
        rcu_read_lock();
        const struct entry *passing = find(lasting_keys + i % passing_keys);
        REQUIRE(find(i % lasting_keys) != NULL);
        if (i % 256 == 0)
            usleep(100); /* holds the entry while the writer moves on */
        REQUIRE(passing == NULL || LOAD(passing->mark) == alive);
        rcu_read_unlock();
        rcu_quiescent_state();
        ADD(lookups, 1);
    }
    rcu_unregister_thread();
    return unused;
}

static unsigned long size(void) {
    long before, after;
    unsigned long count;
    rcu_read_lock();
    cds_lfht_count_nodes(table, &before, &count, &after);
    rcu_read_unlock();
    return count;
}

static void resize_and_let_readers_run(unsigned long buckets) {
    rcu_thread_offline();
    /* Under qsbr this can deadlock with liburcu-cds's own resize thread, on any runtime. */
    if (!is_qsbr)
        cds_lfht_resize(table, buckets);
    const long target = LOAD(lookups) + 1000;
    AWAIT(LOAD(lookups) > target);
    rcu_thread_online();
}

static void churn(void) {
    pthread_t threads[readers];
    STORE(stopping, 0);
    for (int i = 0; i < readers; i++)
        threads[i] = spawn(look_up, NULL);
    for (int round = 0; round < rounds || poison_early; round++) {
        add_keys(lasting_keys, passing_keys);
        resize_and_let_readers_run(1 << 13);
        EXPECT(size(), lasting_keys + passing_keys);
        remove_keys(lasting_keys, passing_keys);
        resize_and_let_readers_run(4);
        EXPECT(size(), lasting_keys);
    }
    STORE(stopping, 1);
    rcu_thread_offline();
    for (int i = 0; i < readers; i++)
        join(threads[i]);
    rcu_thread_online();
}

/* True in the child. The parent returns once the child has passed. */
static int fork_and_wait(void) {
    if (!can_fork())
        return 0;
    call_rcu_before_fork();
    const pid_t child = finish_fork();
    if (child != 0)
        EXPECT(status_of(child), 0);
    return child == 0;
}

int main(int argc, char **argv) {
    require_expected_runtime();
    poison_early = argc > 1 && strcmp(argv[1], "early") == 0;
    rcu_register_thread();
    table = cds_lfht_new(1, 1, 0, CDS_LFHT_AUTO_RESIZE | CDS_LFHT_ACCOUNTING, NULL);
    REQUIRE(table != NULL);
    add_keys(0, lasting_keys);
    churn();

    /* This leaves callbacks pending, and work for the resize thread. */
    add_keys(lasting_keys, passing_keys);
    remove_keys(lasting_keys, passing_keys);
    rcu_thread_offline();
    const int is_child = fork_and_wait();
    rcu_thread_online();

    churn();
    remove_keys(0, lasting_keys);
    rcu_thread_offline();
    rcu_barrier();
    EXPECT(made - LOAD(freed), 0);
    /* This waits for the resize thread, so in the child it shows that the hooks restarted it. */
    EXPECT(cds_lfht_destroy(table, NULL), 0);
    rcu_unregister_thread();
    if (is_child)
        _exit(0);
    return 0;
}
