// The templates queue functions that live in the shared object which uses them. So that object has
// dlclose wait for them. No name in this file is for direct use.
#ifndef TWOPHASE_INTERNAL_UNLOAD_HPP
#define TWOPHASE_INTERNAL_UNLOAD_HPP

#include <twophase/internal/values.h>

#if defined(__PIC__) && !defined(__PIE__)
namespace twophase::detail {

// The first runs before the object's static destructors, and the second after them.
[[gnu::destructor]] static void begin_unload() {
    twophase_internal_unload_begin(begin_unload);
}
[[gnu::destructor(101)]] static void end_unload() {
    twophase_internal_unload_end(end_unload);
}

} // namespace twophase::detail
#endif

#endif
