/* An ordered map from byte strings to pointers, with transactions and snapshots.
 *
 * The map is a series of immutable *versions*. A reader gets one with no lock, and sees that one
 * only. A writer gathers any number of updates in a *change*, whose commit makes the next version.
 *
 * Keys are any bytes, in memcmp order; a key comes before those that it is a prefix of. The map
 * copies them. A NULL argument gives EINVAL from a function that returns an int, and aborts any
 * other; a key may be NULL if its size is 0. See twophase.h for "reader, callback, signal".
 */
#ifndef TWOPHASE_ORDERED_H
#define TWOPHASE_ORDERED_H

#include <twophase/internal/ordered_layout.h>
#include <twophase/ip_prefix.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The longest key that can be inserted, in bytes. One that is looked up may be longer. */
#define TWOPHASE_ORDERED_MAX_KEY_SIZE 65535

struct twophase_ordered;
struct twophase_ordered_version;
struct twophase_ordered_change;

/* Makes an empty map. `dispose`, unless NULL, runs once for each value that the map has accepted:
 * as a callback, when no reader or snapshot can reach the value any more.
 * Returns 0, EINVAL or ENOMEM. Never blocks; allocates. Reader, callback. */
TWOPHASE_API int twophase_ordered_create(struct twophase_ordered **map,
                                         void (*dispose)(void *value, void *context),
                                         void *context);

/* Disposes of the values after a grace period. Open read sections and snapshots stay valid; changes
 * must have ended. NULL is ignored. Blocks and allocates as twophase_call does. Reader, callback.
 */
TWOPHASE_API void twophase_ordered_destroy(struct twophase_ordered *map);

/* ---- Versions ---- */

/* The current version, valid until the read section ends. Aborts unless twophase_read_held
 * is true, so under a lease put a read lock around the call; the version lasts as the lease does.
 * Never blocks or allocates. Reader, callback, signal. */
TWOPHASE_API const struct twophase_ordered_version *
twophase_ordered_read(const struct twophase_ordered *map);

/* The current version, valid until it is released, on any thread and even after the map is gone.
 * It needs no read section, and delays no grace period. Cannot fail.
 * Never blocks or allocates. Reader, callback, signal. */
TWOPHASE_API const struct twophase_ordered_version *
twophase_ordered_snapshot(const struct twophase_ordered *map);

/* Takes one more snapshot of a committed version that is valid now, and returns it.
 * Never blocks or allocates. Reader, callback, signal. */
TWOPHASE_API const struct twophase_ordered_version *
twophase_ordered_retain(const struct twophase_ordered_version *version);

/* Ends a snapshot. NULL is ignored. Blocks and allocates as twophase_call does. Reader, callback.
 */
TWOPHASE_API void twophase_ordered_release(const struct twophase_ordered_version *snapshot);

/* ---- Reading a version ----
 * Keys and values stay valid as long as the version does.
 * None blocks or allocates. Reader, callback, signal. */

TWOPHASE_API size_t twophase_ordered_count(const struct twophase_ordered_version *version);

/* Whether the key is present. If so, `value`, unless NULL, gets its value. */
TWOPHASE_API bool twophase_ordered_get(const struct twophase_ordered_version *version,
                                       const void *key, size_t key_size, void **value);

/* A place in a version. It needs no initialisation, and may be copied. Frozen: twelve words. */
struct twophase_ordered_cursor {
    const void *key;
    size_t key_size;
    void *value;
    struct twophase_internal_place place;
};

/* Each of the rest moves the cursor to an entry and returns true. If there is no such entry, it
 * moves the cursor to the *end*, where its key and value are NULL, and returns false. */

TWOPHASE_API bool twophase_ordered_first(const struct twophase_ordered_version *version,
                                         struct twophase_ordered_cursor *cursor);
TWOPHASE_API bool twophase_ordered_last(const struct twophase_ordered_version *version,
                                        struct twophase_ordered_cursor *cursor);
TWOPHASE_API bool twophase_ordered_find(const struct twophase_ordered_version *version,
                                        const void *key, size_t key_size,
                                        struct twophase_ordered_cursor *cursor);
/* The first entry that is not before the key. */
TWOPHASE_API bool twophase_ordered_lower_bound(const struct twophase_ordered_version *version,
                                               const void *key, size_t key_size,
                                               struct twophase_ordered_cursor *cursor);
/* The first entry after the key. */
TWOPHASE_API bool twophase_ordered_upper_bound(const struct twophase_ordered_version *version,
                                               const void *key, size_t key_size,
                                               struct twophase_ordered_cursor *cursor);
/* The entry with the longest key that this key starts with, which may be the key itself. */
TWOPHASE_API bool twophase_ordered_longest_prefix(const struct twophase_ordered_version *version,
                                                  const void *key, size_t key_size,
                                                  struct twophase_ordered_cursor *cursor);
/* The narrowest entry that contains the address, in a map whose keys are all twophase_ip_prefix
 * structs. Aborts if it meets a key of another size. */
TWOPHASE_API bool twophase_ordered_longest_ip_prefix(const struct twophase_ordered_version *version,
                                                     const struct twophase_ip_prefix *address,
                                                     struct twophase_ordered_cursor *cursor);
/* From the end, it stays there. */
TWOPHASE_API bool twophase_ordered_next(struct twophase_ordered_cursor *cursor);
/* From the end, it goes to the last entry. */
TWOPHASE_API bool twophase_ordered_previous(struct twophase_ordered_cursor *cursor);

/* ---- Updating, one commit each ----
 * Each waits for the map's other writers, allocates, and otherwise blocks as twophase_call does.
 * Each may return ENOMEM; EDEADLK if this thread has a change of the map open; or, on inserting,
 * ENAMETOOLONG for a key over the limit. On an error nothing has changed, and the value is still
 * the caller's. Reader, callback. */

/* Returns 0, or EEXIST if the key is present. */
TWOPHASE_API int twophase_ordered_insert(struct twophase_ordered *map, const void *key,
                                         size_t key_size, void *value);
/* Returns 0. Assigning the value that the key already has does nothing. */
TWOPHASE_API int twophase_ordered_insert_or_assign(struct twophase_ordered *map, const void *key,
                                                   size_t key_size, void *value);
/* Returns 0, or ENOENT if the key is absent. */
TWOPHASE_API int twophase_ordered_erase(struct twophase_ordered *map, const void *key,
                                        size_t key_size);

/* ---- Updating, many at once ---- */

/* Waits for the map's other writers, and keeps them waiting until this thread commits or abandons
 * the change. Returns 0, ENOMEM or EDEADLK. Allocates. Reader, callback. */
TWOPHASE_API int twophase_ordered_change_begin(struct twophase_ordered *map,
                                               struct twophase_ordered_change **change);

/* These return what the calls above do. After an error the change is as it was, and still open.
 * They allocate, and never block. Reader, callback. */
TWOPHASE_API int twophase_ordered_change_insert(struct twophase_ordered_change *change,
                                                const void *key, size_t key_size, void *value);
TWOPHASE_API int twophase_ordered_change_insert_or_assign(struct twophase_ordered_change *change,
                                                          const void *key, size_t key_size,
                                                          void *value);
TWOPHASE_API int twophase_ordered_change_erase(struct twophase_ordered_change *change,
                                               const void *key, size_t key_size);
/* Erases every entry. Never blocks or allocates. Reader, callback. */
TWOPHASE_API void twophase_ordered_change_clear(struct twophase_ordered_change *change);

/* The version in the making, valid until the change ends. It needs no read section, and always
 * shows the change's updates so far. After an update a cursor goes on from the key that it was at.
 * Never blocks or allocates. Reader, callback. */
TWOPHASE_API const struct twophase_ordered_version *
twophase_ordered_change_read(const struct twophase_ordered_change *change);

/* Each ends the change, on the thread that began it. A commit shows all its updates at once. An
 * abandoned change shows none, and disposes of the values that it accepted. Neither can fail.
 * They block and allocate as twophase_call does. Reader, callback. */
TWOPHASE_API void twophase_ordered_change_commit(struct twophase_ordered_change *change);
TWOPHASE_API void twophase_ordered_change_abandon(struct twophase_ordered_change *change);

#ifdef __cplusplus
}
#endif

#endif
