/* How the C++ containers hand their values over. No name in this file is for direct use. */
#ifndef TWOPHASE_INTERNAL_VALUES_H
#define TWOPHASE_INTERNAL_VALUES_H

#include <twophase/twophase.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Stands for one container until the last of its values has been destroyed. */
struct twophase_internal_owner;

/* The caller sets `destroy`; the rest is the library's. Frozen: four words. */
struct twophase_internal_value {
    struct twophase_head head;
    void (*destroy)(struct twophase_internal_value *);
    struct twophase_internal_owner *owner;
};

/* NULL when out of memory. `container` is an address inside the container. */
TWOPHASE_API struct twophase_internal_owner *twophase_internal_owner_create(void *container);

/* Whether this thread is destroying a value of that container, and the container itself is gone. */
TWOPHASE_API bool twophase_internal_owner_is_gone(const void *container);

/* Destroys the value as twophase_call_sized would. */
TWOPHASE_API void twophase_internal_owner_retire(struct twophase_internal_owner *owner,
                                                 struct twophase_internal_value *value,
                                                 size_t bytes);

/* Inside the destruction of a container's last value, for one that it owns: destroys it now, or
 * after its holds. */
TWOPHASE_API void twophase_internal_owner_destroy_part(struct twophase_internal_value *value);

/* Destroys the value after all the others, once the owner is closed. */
TWOPHASE_API void twophase_internal_owner_keep(struct twophase_internal_owner *owner,
                                               struct twophase_internal_value *value);

/* Ends the owner's use, and retires `last` unless that is NULL. At exit and in dlclose it waits for
 * all the owner's values. */
TWOPHASE_API void twophase_internal_owner_close(struct twophase_internal_owner *owner,
                                                const void *container,
                                                struct twophase_internal_value *last, size_t bytes);

/* A shared object calls these before and after its static destructors, with any function of its
 * own. */
TWOPHASE_API void twophase_internal_unload_begin(void (*code)(void));
TWOPHASE_API void twophase_internal_unload_end(void (*code)(void));

#ifdef __cplusplus
}
#endif

#endif
