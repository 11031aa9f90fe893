/* Compiles the inline functions of the public header as exported ones. Being C keeps this file
 * apart in a unity build, where the header would already have been read. */
#define TWOPHASE_INTERNAL_INLINE
#include <twophase/twophase.h>
