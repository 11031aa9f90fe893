/* A longest-prefix routing table that changes under traffic. It is a binary trie. An update copies
 * the path from the root and publishes the new root, so a lookup sees one version of the table. */
#include "expect.h"

#include <twophase/lock.h>

#include <pthread.h>
#include <stdatomic.h>

#define ADDRESS(a, b, c, d) ((uint32_t)(a) << 24 | (b) << 16 | (c) << 8 | (d))
enum { NO_ROUTE, UPLINK, CAMPUS, LAB, LAB_BACKUP };

struct node {
    struct node *child[2];
    int hop;
};

static struct node *root;
static struct twophase_mutex updating = TWOPHASE_MUTEX_INIT;

static int next_hop(uint32_t address) {
    int hop = NO_ROUTE;
    twophase_read_lock();
    for (const struct node *node = twophase_dereference(root); node != NULL; address <<= 1) {
        if (node->hop != NO_ROUTE)
            hop = node->hop;
        node = node->child[address >> 31]; /* a published node never changes */
    }
    twophase_read_unlock();
    return hop;
}

/* The subtree with the route set. Lists the nodes that it replaces in `stale`. */
static struct node *with_route(struct node *old, uint32_t prefix, int length, int hop,
                               struct node **stale) {
    struct node changed = old != NULL ? *old : (struct node){0};
    *stale = old;
    if (length == 0) {
        changed.hop = hop;
    } else {
        struct node **child = &changed.child[prefix >> 31];
        *child = with_route(*child, prefix << 1, length - 1, hop, stale + 1);
    }
    if (changed.hop == NO_ROUTE && changed.child[0] == NULL && changed.child[1] == NULL)
        return NULL;
    struct node *copy = malloc(sizeof *copy);
    EXPECT(copy != NULL);
    *copy = changed;
    return copy;
}

/* NO_ROUTE withdraws the prefix. */
static void set_route(uint32_t prefix, int length, int hop) {
    struct node *stale[33];
    EXPECT(length >= 0 && length <= 32);
    twophase_mutex_lock(&updating);
    twophase_assign_pointer(root, with_route(root, prefix, length, hop, stale));
    twophase_mutex_unlock(&updating);
    for (int depth = 0; depth <= length; depth++) /* only now that they are unreachable */
        EXPECT(twophase_free_deferred(stale[depth]) == 0);
}

static atomic_long packets;
static atomic_bool stopping;

static void *forward(void *unused) {
    while (!stopping) {
        EXPECT(next_hop(ADDRESS(192, 0, 2, 1)) == UPLINK);
        EXPECT(next_hop(ADDRESS(10, 2, 0, 1)) == CAMPUS);
        const int hop = next_hop(ADDRESS(10, 1, 2, 3));
        EXPECT(hop == LAB || hop == LAB_BACKUP || hop == CAMPUS);
        packets += 3;
    }
    return unused;
}

int main(void) {
    set_route(0, 0, UPLINK);
    set_route(ADDRESS(10, 0, 0, 0), 8, CAMPUS);
    pthread_t traffic;
    EXPECT(pthread_create(&traffic, NULL, forward, NULL) == 0);

    const int flaps[] = {LAB, LAB_BACKUP, NO_ROUTE};
    int updates = 0;
    for (; updates < 3000 || packets < 3000; updates++) {
        const int hop = flaps[updates % 3];
        set_route(ADDRESS(10, 1, 2, 0), 24, hop);
        EXPECT(next_hop(ADDRESS(10, 1, 2, 3)) == (hop != NO_ROUTE ? hop : CAMPUS));
    }
    stopping = true;
    pthread_join(traffic, NULL);

    set_route(ADDRESS(10, 1, 2, 0), 24, NO_ROUTE);
    set_route(ADDRESS(10, 0, 0, 0), 8, NO_ROUTE);
    set_route(0, 0, NO_ROUTE);
    EXPECT(root == NULL);
    twophase_barrier();
    printf("%ld packets routed during %d updates\n", (long)packets, updates);
}
