/* Holds: protection for one object, for readers that may sleep.
 *
 * A read section protects everything, so a long one holds up all reclamation. A hold keeps one
 * object and delays nothing else. Begin it inside a section, then leave the section:
 *
 *     twophase_read_lock();
 *     struct page *page = twophase_dereference(current);
 *     struct twophase_hold *hold = twophase_hold_begin(page);
 *     twophase_read_unlock();
 *     send_slowly(page);
 *     twophase_hold_end(hold);
 *
 * If the object is retired meanwhile, its cleanup is set aside, and runs on a worker once the last
 * hold has ended. A hold does not protect what the object points to, unless the object owns it.
 */
#ifndef TWOPHASE_HOLD_H
#define TWOPHASE_HOLD_H

#include <twophase/twophase.h>

#ifdef __cplusplus
extern "C" {
#endif

struct twophase_hold;

/* `object` is the address that will be given to twophase_free_deferred, twophase_retire or
 * twophase_hold_wait, or to twophase_call as the head. It must have been found in the section that
 * is open now, of any kind and domain; outside one this aborts. NULL when out of memory.
 * Never blocks or calls malloc. Reader, and so a callback in its own section. */
TWOPHASE_API struct twophase_hold *twophase_hold_begin(const void *object);

/* On any thread, at any time. NULL is ignored; a hold that has ended aborts.
 * Waits for no reader and runs no cleanup; allocates only to start the detector thread. Reader,
 * callback. */
TWOPHASE_API void twophase_hold_end(struct twophase_hold *hold);

/* For an updater that frees by hand: after the object's grace period, returns once it has no hold.
 * An online thread is offline while it waits. Blocks; never calls malloc. Callback. */
TWOPHASE_API void twophase_hold_wait(const void *object);

#ifdef __cplusplus
}
#endif

#endif
