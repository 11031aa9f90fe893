/* Changes to a list that readers may be walking forwards. */
#ifndef TWOPHASE_URCU_RCULIST_H
#define TWOPHASE_URCU_RCULIST_H

#include <urcu/list.h>
#include <urcu/pointer.h>

static __inline__ void twophase_internal_cds_publish(struct cds_list_head *left,
                                                     struct cds_list_head *node,
                                                     struct cds_list_head *right) {
    twophase_internal_cds_join(node, right);
    node->prev = left;
    rcu_assign_pointer(left->next, node);
}

static __inline__ void cds_list_add_rcu(struct cds_list_head *node, struct cds_list_head *head) {
    twophase_internal_cds_publish(head, node, head->next);
}

static __inline__ void cds_list_add_tail_rcu(struct cds_list_head *node,
                                             struct cds_list_head *head) {
    twophase_internal_cds_publish(head->prev, node, head);
}

static __inline__ void cds_list_replace_rcu(struct cds_list_head *old, struct cds_list_head *node) {
    twophase_internal_cds_publish(old->prev, node, old->next);
}

/* The node keeps its links, for a reader that is standing on it. */
static __inline__ void cds_list_del_rcu(struct cds_list_head *node) {
    node->next->prev = node->prev;
    rcu_assign_pointer(node->prev->next, node->next);
}

/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define cds_list_for_each_rcu(node, head)                                                          \
    for (node = rcu_dereference((head)->next); node != (head); node = rcu_dereference(node->next))
#define cds_list_for_each_entry_rcu(item, head, member)                                            \
    for (item = TWOPHASE_INTERNAL_CDS_OWNER(rcu_dereference((head)->next), item, member);          \
         &item->member != (head);                                                                  \
         item = TWOPHASE_INTERNAL_CDS_OWNER(rcu_dereference(item->member.next), item, member))
/* NOLINTEND(bugprone-macro-parentheses) */

#endif
