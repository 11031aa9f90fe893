/* liburcu's circular list with two links. The caller keeps changes from overlapping. */
#ifndef TWOPHASE_URCU_LIST_H
#define TWOPHASE_URCU_LIST_H

#include <urcu/compiler.h>

struct cds_list_head {
    struct cds_list_head *next, *prev;
};

/* clang-format off */
#define CDS_LIST_HEAD_INIT(name) {&(name), &(name)}
/* clang-format on */
#define CDS_LIST_HEAD(name) struct cds_list_head name = CDS_LIST_HEAD_INIT(name)
#define CDS_INIT_LIST_HEAD(head) twophase_internal_cds_join(head, head)

static __inline__ void twophase_internal_cds_join(struct cds_list_head *left,
                                                  struct cds_list_head *right) {
    left->next = right;
    right->prev = left;
}

static __inline__ int cds_list_empty(const struct cds_list_head *head) {
    return head->next == head;
}

static __inline__ void cds_list_add(struct cds_list_head *node, struct cds_list_head *head) {
    twophase_internal_cds_join(node, head->next);
    twophase_internal_cds_join(head, node);
}

static __inline__ void cds_list_add_tail(struct cds_list_head *node, struct cds_list_head *head) {
    cds_list_add(node, head->prev);
}

static __inline__ void cds_list_del(struct cds_list_head *node) {
    twophase_internal_cds_join(node->prev, node->next);
}

static __inline__ void cds_list_del_init(struct cds_list_head *node) {
    cds_list_del(node);
    CDS_INIT_LIST_HEAD(node);
}

static __inline__ void cds_list_move(struct cds_list_head *node, struct cds_list_head *head) {
    cds_list_del(node);
    cds_list_add(node, head);
}

static __inline__ void cds_list_replace(struct cds_list_head *old, struct cds_list_head *node) {
    twophase_internal_cds_join(node, old->next);
    twophase_internal_cds_join(old->prev, node);
}

static __inline__ void cds_list_replace_init(struct cds_list_head *old,
                                             struct cds_list_head *node) {
    cds_list_add(node, old);
    cds_list_del_init(old);
}

/* Puts the nodes of `list` at the front of `head`. `list` must then be initialised again. */
static __inline__ void cds_list_splice(struct cds_list_head *list, struct cds_list_head *head) {
    if (cds_list_empty(list))
        return;
    twophase_internal_cds_join(list->prev, head->next);
    twophase_internal_cds_join(head, list->next);
}

/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define cds_list_entry caa_container_of
#define cds_list_first_entry(head, type, member) cds_list_entry((head)->next, type, member)

#define TWOPHASE_INTERNAL_CDS_OWNER(link, item, member)                                            \
    cds_list_entry(link, __typeof__(*(item)), member)
#define TWOPHASE_INTERNAL_CDS_WALK(node, head, way)                                                \
    for (node = (head)->way; node != (head); node = node->way)
#define TWOPHASE_INTERNAL_CDS_WALK_AHEAD(node, ahead, head, way)                                   \
    for (node = (head)->way; ahead = node->way, node != (head); node = ahead)
#define TWOPHASE_INTERNAL_CDS_WALK_ITEMS(item, head, member, way)                                  \
    for (item = TWOPHASE_INTERNAL_CDS_OWNER((head)->way, item, member); &item->member != (head);   \
         item = TWOPHASE_INTERNAL_CDS_OWNER(item->member.way, item, member))

#define cds_list_for_each(node, head) TWOPHASE_INTERNAL_CDS_WALK(node, head, next)
#define cds_list_for_each_prev(node, head) TWOPHASE_INTERNAL_CDS_WALK(node, head, prev)
#define cds_list_for_each_safe(node, ahead, head)                                                  \
    TWOPHASE_INTERNAL_CDS_WALK_AHEAD(node, ahead, head, next)
#define cds_list_for_each_prev_safe(node, ahead, head)                                             \
    TWOPHASE_INTERNAL_CDS_WALK_AHEAD(node, ahead, head, prev)
#define cds_list_for_each_entry(item, head, member)                                                \
    TWOPHASE_INTERNAL_CDS_WALK_ITEMS(item, head, member, next)
#define cds_list_for_each_entry_reverse(item, head, member)                                        \
    TWOPHASE_INTERNAL_CDS_WALK_ITEMS(item, head, member, prev)
#define cds_list_for_each_entry_safe(item, ahead, head, member)                                    \
    for (item = TWOPHASE_INTERNAL_CDS_OWNER((head)->next, item, member);                           \
         ahead = TWOPHASE_INTERNAL_CDS_OWNER(item->member.next, item, member),                     \
        &item->member != (head);                                                                   \
         item = ahead)
/* NOLINTEND(bugprone-macro-parentheses) */

#endif
