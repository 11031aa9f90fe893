/* A sloppy reference count, to keep an object past a read section.
 *
 * While the count is live each thread counts in a share of its own, so nobody knows the total and
 * no cache line is shared. The owner unpublishes the object and kills the count. After a grace
 * period of the default domain the shares are folded into one atomic count, and when that reaches
 * zero the object is released. Any thread may put a reference that another got.
 *
 * A NULL count gives EINVAL from a function that returns an int, and aborts any other.
 * See twophase.h for "reader, callback". No call is safe in a signal handler.
 */
#ifndef TWOPHASE_REF_H
#define TWOPHASE_REF_H

#include <twophase/twophase.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Embed one in the object, and do not copy or move it. Frozen: 64 bytes. */
struct twophase_ref {
    uint64_t opaque[8];
};

/* Starts the count with the owner's reference, which only twophase_ref_kill drops.
 * `release` runs once, on a worker or inside the last put, and may free the object at once.
 * Returns 0, EINVAL or ENOMEM. Takes a short lock; may allocate. Reader, callback. */
TWOPHASE_API int twophase_ref_init(struct twophase_ref *ref,
                                   void (*release)(struct twophase_ref *));

/* Takes a reference. The caller holds one already, or found the object in the read section of the
 * default domain that it is still in. Cannot fail. Takes a short lock and allocates when this
 * thread needs room for more shares. Reader, callback. */
TWOPHASE_API void twophase_ref_get(struct twophase_ref *ref);

/* The same, but returns ENOENT and takes nothing once the count is killed. Else 0. */
TWOPHASE_API int twophase_ref_tryget(struct twophase_ref *ref);

/* Drops a reference, and runs `release` if it was the last. To `release`, this thread's online
 * section is a guard. Blocks and allocates as twophase_ref_get does. Reader, callback. */
TWOPHASE_API void twophase_ref_put(struct twophase_ref *ref);

/* Drops the owner's reference. First make the object unreachable for new readers. Returns 0, or
 * EALREADY if it was killed before. Blocks and allocates as twophase_call does. Reader, callback.
 */
TWOPHASE_API int twophase_ref_kill(struct twophase_ref *ref);

#ifdef __cplusplus
}
#endif

#endif
