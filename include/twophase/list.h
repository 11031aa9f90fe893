/* An intrusive, doubly linked list that readers traverse while it changes. All inline.
 *
 * Readers follow `next` only, inside a read section of any domain. Updaters exclude each other
 * with a lock of their own. A node that has left the list keeps its `next`, so a reader standing
 * on it finds the way back: free or reuse it only after a grace period.
 *
 * A traversal sees, once and in order, each node that is in the list throughout. Of a node and
 * its replacement it sees exactly one.
 *
 * Nothing here blocks or allocates. Reader, callback; the traversals also in a signal handler.
 */
#ifndef TWOPHASE_LIST_H
#define TWOPHASE_LIST_H

#include <twophase/twophase.h>

/* Embed one in the element. It needs no initialisation. Frozen: two words. */
struct twophase_list_node {
    struct twophase_list_node *next;
    struct twophase_list_node *prev; /* for updaters; NULL once the node has left */
};

/* It points into itself, so do not copy or move it. */
struct twophase_list {
    struct twophase_list_node ends;
};

/* static struct twophase_list routes = TWOPHASE_LIST_INIT(routes); */
#define TWOPHASE_LIST_INIT(list)                                                                   \
    {                                                                                              \
        { &(list).ends, &(list).ends }                                                             \
    }

static inline void twophase_list_init(struct twophase_list *list) {
    list->ends.next = &list->ends;
    list->ends.prev = &list->ends;
}

/* ---- Traversal: in a read section, or under the updaters' lock ---- */

/* The node after `node`, or NULL at the end. `node` may have left the list. */
static inline struct twophase_list_node *twophase_list_next(const struct twophase_list *list,
                                                            const struct twophase_list_node *node) {
    struct twophase_list_node *next = twophase_dereference(node->next);
    return next == &list->ends ? TWOPHASE_INTERNAL_NULL : next;
}

/* The first node, or NULL. */
static inline struct twophase_list_node *twophase_list_first(const struct twophase_list *list) {
    return twophase_list_next(list, &list->ends);
}

/* Needs no read section. */
static inline bool twophase_list_empty(const struct twophase_list *list) {
    return twophase_list_first(list) == TWOPHASE_INTERNAL_NULL;
}

/* Points `element`, a pointer variable, at each element in turn; `member` names its node. It is
 * NULL after a loop that ran to the end. `list` is evaluated at each step. Inside a read section
 * the body may remove or replace the element and retire it. */
#define twophase_list_for_each(element, list, member)                                              \
    for ((element) =                                                                               \
             twophase_container_of(twophase_list_first(list), __typeof__(*(element)), member);     \
         (element) != TWOPHASE_INTERNAL_NULL;                                                      \
         (element) = twophase_container_of(twophase_list_next(list, &(element)->member),           \
                                           __typeof__(*(element)), member))

/* ---- Updates: under the updaters' lock ----
 * Those that return int give 0, or ENOENT with nothing changed if `position`, `old` or the node
 * to remove has already left the list. */

static inline void twophase_internal_list_link(struct twophase_list_node *prev,
                                               struct twophase_list_node *node,
                                               struct twophase_list_node *next) {
    node->next = next;
    node->prev = prev;
    twophase_assign_pointer(prev->next, node);
    next->prev = node;
}

static inline void twophase_list_push_front(struct twophase_list *list,
                                            struct twophase_list_node *node) {
    twophase_internal_list_link(&list->ends, node, list->ends.next);
}

static inline void twophase_list_push_back(struct twophase_list *list,
                                           struct twophase_list_node *node) {
    twophase_internal_list_link(list->ends.prev, node, &list->ends);
}

static inline int twophase_list_insert_after(struct twophase_list_node *position,
                                             struct twophase_list_node *node) {
    if (position->prev == TWOPHASE_INTERNAL_NULL)
        return ENOENT;
    twophase_internal_list_link(position, node, position->next);
    return 0;
}

static inline int twophase_list_insert_before(struct twophase_list_node *position,
                                              struct twophase_list_node *node) {
    return position->prev == TWOPHASE_INTERNAL_NULL
               ? ENOENT
               : twophase_list_insert_after(position->prev, node);
}

static inline int twophase_list_remove(struct twophase_list_node *node) {
    if (node->prev == TWOPHASE_INTERNAL_NULL)
        return ENOENT;
    twophase_assign_pointer(node->prev->next, node->next);
    node->next->prev = node->prev;
    node->prev = TWOPHASE_INTERNAL_NULL;
    return 0;
}

/* Puts `copy` in the place of `old` in one step. EINVAL if they are the same node. */
static inline int twophase_list_replace(struct twophase_list_node *old,
                                        struct twophase_list_node *copy) {
    if (old == copy)
        return EINVAL;
    if (old->prev == TWOPHASE_INTERNAL_NULL)
        return ENOENT;
    twophase_internal_list_link(old->prev, copy, old->next);
    old->prev = TWOPHASE_INTERNAL_NULL;
    return 0;
}

#endif
