/* A compare-and-swap stack that reuses a small pool of nodes. The ABA fault needs a node to come
 * back to the top between a pop's load and its swap. Here a pop is a read section and a node is
 * pushed again only after a grace period, so that cannot happen, and no version tag is needed. */
#include "expect.h"

#include <twophase/twophase.h>

#include <pthread.h>
#include <stdatomic.h>

enum { POOL = 256, THREADS = 3, ROUNDS = 10000 };

struct node {
    struct twophase_head head; /* first, so that the callback can cast */
    struct node *_Atomic below;
    long value;
};

static struct node *values, *spares; /* the pool is a stack too */

static void push(struct node **top, struct node *node) {
    struct node *below;
    do
        node->below = below = twophase_dereference(*top);
    while (twophase_compare_exchange_pointer(*top, below, node) != below);
}

static struct node *pop(struct node **top) {
    struct node *node;
    twophase_read_lock();
    do
        node = twophase_dereference(*top);
    while (node != NULL && twophase_compare_exchange_pointer(*top, node, node->below) != node);
    twophase_read_unlock();
    return node;
}

static void recycle(struct twophase_head *head) {
    push(&spares, (struct node *)head);
}

/* A node returns to either stack only by way of recycle, so the rule holds for both. */
static void push_value(long value) {
    struct node *node;
    while ((node = pop(&spares)) == NULL)
        twophase_barrier();
    node->value = value;
    push(&values, node);
}

static long pop_value(void) {
    struct node *node = pop(&values);
    EXPECT(node != NULL); /* each caller has pushed more than it popped */
    const long value = node->value;
    twophase_call(&node->head, recycle);
    return value;
}

static atomic_long next_value;
static atomic_bool popped[THREADS * ROUNDS * 2];

static void *churn(void *unused) {
    for (int round = 0; round < ROUNDS; round++) {
        push_value(next_value++);
        push_value(next_value++);
        for (int i = 0; i < 2; i++)
            EXPECT(!atomic_exchange(&popped[pop_value()], true));
    }
    return unused;
}

int main(void) {
    static struct node pool[POOL];
    for (int i = 0; i < POOL; i++)
        push(&spares, &pool[i]);
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        EXPECT(pthread_create(&threads[i], NULL, churn, NULL) == 0);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    twophase_barrier();

    /* An ABA fault would have lost a node or handed one out twice. */
    for (int i = 0; i < POOL; i++)
        EXPECT(pop(&spares) != NULL);
    EXPECT(spares == NULL && values == NULL);
    printf("%ld values passed through %d nodes, each once\n", (long)next_value, POOL);
}
