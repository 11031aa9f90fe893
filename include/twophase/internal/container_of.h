/* From an embedded member to its object. Include <twophase/twophase.h> to get the macro. */
#ifndef TWOPHASE_INTERNAL_CONTAINER_OF_H
#define TWOPHASE_INTERNAL_CONTAINER_OF_H

#include <twophase/internal/portable.h>

#include <stddef.h>
#include <stdint.h>

static inline void *twophase_internal_step_back(const void *member, size_t offset) {
    /* The integer drops const without a warning; the arithmetic stays on the pointer. */
    char *bytes =
        TWOPHASE_INTERNAL_REINTERPRET(char *, TWOPHASE_INTERNAL_REINTERPRET(uintptr_t, member));
    return bytes ? bytes - offset : bytes;
}

/* The `type` whose `member` is at `pointer`, or NULL for NULL. `pointer` is evaluated once, and
 * must point to the member's type. Never blocks or allocates. Reader, callback, signal. */
/* NOLINTBEGIN(bugprone-macro-parentheses, bugprone-sizeof-expression) */
#define twophase_container_of(pointer, type, member)                                               \
    (TWOPHASE_INTERNAL_CONVERT(                                                                    \
         void, sizeof((pointer) == &TWOPHASE_INTERNAL_REINTERPRET(type *, 1)->member)),            \
     TWOPHASE_INTERNAL_CONVERT(type *,                                                             \
                               twophase_internal_step_back(pointer, offsetof(type, member))))
/* NOLINTEND(bugprone-macro-parentheses, bugprone-sizeof-expression) */

#endif
