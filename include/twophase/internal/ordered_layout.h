/* What ordered_map.hpp's inline code touches and calls. Every layout here is frozen. No name in
 * this file is for direct use. */
#ifndef TWOPHASE_INTERNAL_ORDERED_LAYOUT_H
#define TWOPHASE_INTERNAL_ORDERED_LAYOUT_H

#include <twophase/internal/values.h>

#ifdef __cplusplus
extern "C" {
#endif

struct twophase_ordered;
struct twophase_ordered_version;
struct twophase_ordered_change;

/* An element of a leaf. Where keys are numbers, `head` is the key. `word` is the address of a
 * record, or else the value itself. */
struct twophase_internal_entry {
    uint64_t head;
    uint64_t word;
};

/* What precedes a value that is not in its leaf. The caller sets all but the first two. */
struct twophase_internal_record {
    struct twophase_internal_record *next;
    uint64_t birth;
    size_t bytes; /* for the backlog */
    const unsigned char *key;
    size_t key_size;
};

/* `size` bytes; or where keys are numbers, the number in `size`. */
struct twophase_internal_key {
    const void *bytes;
    uint64_t size;
};

/* Inline code moves `at` within [first, end). It is NULL at the end of the map. */
struct twophase_internal_place {
    const struct twophase_internal_entry *at, *first, *end;
    const struct twophase_ordered_version *version;
    struct twophase_internal_entry seen; /* a copy of *at, as of the library's last move */
    uint64_t opaque[3];
};

enum {
    TWOPHASE_INTERNAL_NUMBER_KEYS = 1,
    TWOPHASE_INTERNAL_SIGNED_KEYS = 2,
    TWOPHASE_INTERNAL_VALUES_IN_LEAVES = 4
};

enum twophase_internal_seek {
    TWOPHASE_INTERNAL_FIRST,
    TWOPHASE_INTERNAL_LAST,
    TWOPHASE_INTERNAL_EQUAL,
    TWOPHASE_INTERNAL_NOT_BEFORE,
    TWOPHASE_INTERNAL_AFTER,
    TWOPHASE_INTERNAL_PREFIX,
    TWOPHASE_INTERNAL_IP_PREFIX
};

/* Queued in place of the library's own function, so that dlclose knows whose code it needs. It
 * calls twophase_internal_ordered_reclaim. */
typedef void (*twophase_internal_reclaim_t)(struct twophase_internal_value *work);
TWOPHASE_API void
twophase_internal_ordered_reclaim(struct twophase_internal_value *work,
                                  void (*destroy)(struct twophase_internal_record *));

/* NULL when out of memory. `container` and the rest are as in values.h. */
TWOPHASE_API struct twophase_ordered *twophase_internal_ordered_create(void *container,
                                                                       unsigned flags);
TWOPHASE_API void twophase_internal_ordered_keep(struct twophase_ordered *map,
                                                 struct twophase_internal_value *value);
TWOPHASE_API void twophase_internal_ordered_close(struct twophase_ordered *map,
                                                  const void *container,
                                                  twophase_internal_reclaim_t reclaim);
TWOPHASE_API void twophase_internal_ordered_release(const struct twophase_ordered_version *snapshot,
                                                    const void *container,
                                                    twophase_internal_reclaim_t reclaim);

/* In a read section, which these two do not check. */
TWOPHASE_API const struct twophase_ordered_version *
twophase_internal_ordered_current(const struct twophase_ordered *map);
TWOPHASE_API const struct twophase_internal_entry *
twophase_internal_ordered_get(const struct twophase_ordered_version *version,
                              struct twophase_internal_key key);

TWOPHASE_API void twophase_internal_ordered_seek(const struct twophase_ordered_version *version,
                                                 struct twophase_internal_key key,
                                                 enum twophase_internal_seek how,
                                                 struct twophase_internal_place *place);
TWOPHASE_API void twophase_internal_ordered_step(struct twophase_internal_place *place,
                                                 bool is_forward);

/* Returns 0 or ENOMEM; or EEXIST if the key was present, whether or not it assigned. */
TWOPHASE_API int twophase_internal_ordered_put(struct twophase_ordered_change *change,
                                               struct twophase_internal_key key, uint64_t word,
                                               bool assigns);
TWOPHASE_API int twophase_internal_ordered_erase(struct twophase_ordered_change *change,
                                                 struct twophase_internal_key key);
TWOPHASE_API void twophase_internal_ordered_end(struct twophase_ordered_change *change,
                                                bool commits, twophase_internal_reclaim_t reclaim);

#ifdef __cplusplus
}
#endif

#endif
