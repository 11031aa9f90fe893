/* An intrusive hash table that grows and shrinks while in use.
 *
 * Lookups take no lock, and never miss a key that is present. Updaters lock one of many shards,
 * need no read section, and may resize that shard. Each operation on a key takes effect at one
 * instant. The table mixes the caller's hash, so an integer key can be its own hash.
 *
 * The nodes belong to the caller: free or reuse one only a grace period after it left the table.
 * A NULL table or node gives EINVAL from a function that returns an int, and aborts any other.
 * See twophase.h for "reader, callback, signal".
 */
#ifndef TWOPHASE_HASH_H
#define TWOPHASE_HASH_H

#include <twophase/twophase.h>

#ifdef __cplusplus
extern "C" {
#endif

struct twophase_hash;

/* Embed one in the entry. It needs no initialisation. Lookups and traversals never read it.
 * Frozen: 64 bits. */
struct twophase_hash_node {
    uint64_t opaque;
};

/* Whether the entry has the key. It is called for entries with other hashes too, and by updaters
 * under a lock, so it must not update the table or wait for a grace period. */
typedef bool (*twophase_hash_match_t)(const struct twophase_hash_node *node, const void *key);

/* Makes an empty table. Returns 0, EINVAL or ENOMEM. Never blocks; allocates. Reader, callback. */
TWOPHASE_API int twophase_hash_create(struct twophase_hash **table, twophase_hash_match_t match);

/* The same for readers in `domain`, which must outlive the table. */
TWOPHASE_API int twophase_domain_hash_create(struct twophase_domain *domain,
                                             struct twophase_hash **table,
                                             twophase_hash_match_t match);

/* After a grace period, on a worker, calls `dispose` (unless NULL) for each node that is left,
 * and frees the table. Open read sections may go on reading it; updates must have ended. NULL is
 * ignored. Blocks and allocates as twophase_call does. Reader, callback. */
TWOPHASE_API void twophase_hash_destroy(struct twophase_hash *table,
                                        void (*dispose)(struct twophase_hash_node *node,
                                                        void *context),
                                        void *context);

/* ---- Reading: inside a read section, until whose end the result is valid ----
 * Neither blocks or allocates. Reader, callback, signal. */

/* The node with the key, or NULL. */
TWOPHASE_API struct twophase_hash_node *twophase_hash_lookup(const struct twophase_hash *table,
                                                             uint64_t hash, const void *key);

/* A traversal's place. Start from TWOPHASE_HASH_CURSOR_INIT, and stay in one read section. */
struct twophase_hash_cursor {
    uintptr_t opaque[6];
};
#define TWOPHASE_HASH_CURSOR_INIT                                                                  \
    {                                                                                              \
        { 0 }                                                                                      \
    }

/* The next node, in no particular order, or NULL at the end. A key that is present throughout
 * comes exactly once. One that is inserted or removed meanwhile, by this thread too, may come or
 * not, and may come again if it was removed and inserted again. */
TWOPHASE_API struct twophase_hash_node *twophase_hash_next(const struct twophase_hash *table,
                                                           struct twophase_hash_cursor *cursor);

/* ---- Updating ----
 * On an error nothing has changed. A resize that finds no memory is no error: it is tried again
 * later. Each call may wait for another updater and may allocate; none waits for a reader, except
 * as twophase_call does over a backlog limit. Reader, callback. */

/* Adds `node` unless the key is present. Returns 0, EEXIST or ENOMEM. `present`, unless NULL,
 * gets the node that was in the way, or NULL; to use that node, call this in a read section. */
TWOPHASE_API int twophase_hash_insert(struct twophase_hash *table, uint64_t hash, const void *key,
                                      struct twophase_hash_node *node,
                                      struct twophase_hash_node **present);

/* Adds `node`, or puts it in the place of the node with the key. `*old` gets that node, for the
 * caller to retire, or NULL. Returns 0, ENOMEM, or EINVAL if `old` is NULL or `node` is already
 * there. */
TWOPHASE_API int twophase_hash_insert_or_replace(struct twophase_hash *table, uint64_t hash,
                                                 const void *key, struct twophase_hash_node *node,
                                                 struct twophase_hash_node **old);

/* Puts `copy`, which has the same key, in the place of `old`. Returns 0; ENOENT if `old` has left
 * the table, so that of several racing calls one wins; or EINVAL if they are the same node. */
TWOPHASE_API int twophase_hash_replace(struct twophase_hash *table, struct twophase_hash_node *old,
                                       struct twophase_hash_node *copy);

/* Removes the node with the key and gives it to the caller to retire. NULL if there is none. */
TWOPHASE_API struct twophase_hash_node *twophase_hash_remove(struct twophase_hash *table,
                                                             uint64_t hash, const void *key);

/* Removes this very node. Returns 0, or ENOENT if it has left the table. */
TWOPHASE_API int twophase_hash_remove_node(struct twophase_hash *table,
                                           struct twophase_hash_node *node);

/* ---- Size: exact while no update is under way ----
 * Neither blocks, allocates or needs a read section. Reader, callback, signal. */

TWOPHASE_API size_t twophase_hash_count(const struct twophase_hash *table);

/* The table's own memory, without the nodes and without old buckets that await a grace period. */
TWOPHASE_API size_t twophase_hash_bytes(const struct twophase_hash *table);

#ifdef __cplusplus
}
#endif

#endif
