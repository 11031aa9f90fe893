/* Prints what the list and the atomics do, to compare the standalone headers with liburcu's. */
#include <stddef.h>
#include <stdio.h>
#include <urcu/rculist.h>
#include <urcu/uatomic.h>
#include <urcu/urcu-memb.h>

static struct item {
    long value;
    struct cds_list_head link;
} items[9], *item, *ahead;
static CDS_LIST_HEAD(list);

static void show(void) {
    struct cds_list_head *node, *next;
    cds_list_for_each_entry(item, &list, link) printf("%ld", item->value);
    cds_list_for_each_entry_reverse(item, &list, link) printf("%ld", item->value);
    cds_list_for_each_entry_rcu(item, &list, link) printf("%ld", item->value);
    cds_list_for_each(node, &list) printf("%ld", cds_list_entry(node, struct item, link)->value);
    cds_list_for_each_rcu(node, &list) putchar('r');
    cds_list_for_each_safe(node, next, &list) putchar('s');
    cds_list_for_each_prev(node, &list) printf("%d", node->prev == &list);
    printf(" %d\n", cds_list_empty(&list));
}
#define STEP(change) (change, show())
/* A change may be a statement, as uatomic_set is from liburcu 0.15 on. */
#define AFTER(change)                                                                              \
    do {                                                                                           \
        change;                                                                                    \
        printf("%ld\n", uatomic_read(&word));                                                      \
    } while (0)

int main(void) {
    CDS_LIST_HEAD(other);
    for (long index = 0; index < (long)CAA_ARRAY_SIZE(items); ++index)
        items[index].value = index;
    STEP(cds_list_splice(&other, &list));
    STEP(cds_list_add(&items[0].link, &list));
    STEP(cds_list_add_tail(&items[1].link, &list));
    STEP(cds_list_add_rcu(&items[2].link, &list));
    STEP(cds_list_add_tail_rcu(&items[3].link, &list));
    STEP(cds_list_replace(&items[0].link, &items[4].link));
    STEP(cds_list_replace_rcu(&items[1].link, &items[5].link));
    STEP(cds_list_replace_init(&items[2].link, &items[6].link));
    STEP(cds_list_move(&items[3].link, &other));
    STEP(cds_list_move(&items[5].link, &other));
    STEP(cds_list_splice(&other, &list));
    STEP(cds_list_del_rcu(&items[3].link));
    cds_list_for_each_entry_safe(item, ahead, &list, link) STEP(cds_list_del_init(&item->link));

    long word = 0;
    AFTER(uatomic_set(&word, 12));
    AFTER(uatomic_add(&word, 5));
    AFTER(uatomic_sub(&word, 2));
    AFTER(uatomic_inc(&word));
    AFTER(uatomic_dec(&word));
    AFTER(uatomic_and(&word, 6));
    AFTER(uatomic_or(&word, 9));
    AFTER(printf("%ld ", uatomic_xchg(&word, 3)));
    AFTER(printf("%ld ", uatomic_cmpxchg(&word, 4, 5)));
    AFTER(printf("%ld ", uatomic_cmpxchg(&word, 3, 5)));
    AFTER(printf("%ld ", uatomic_add_return(&word, 2)));
    AFTER(printf("%ld ", uatomic_sub_return(&word, 9)));
    printf("%ld %ld %zu %zu %zu\n", caa_min(word, 1L), caa_max(word, 1L), sizeof(struct rcu_head),
           offsetof(struct rcu_head, func), offsetof(struct rcu_flavor_struct, barrier));
    return 0;
}
