// Between the ordered map's opaque pointers and the runtime's objects.
#pragma once

#include "opaque.hpp"
#include "ordered/btree_cursor.hpp"
#include "ordered/ordered_core.hpp"

#include <twophase/ordered.h>

namespace twophase::capi {

inline ordered::Map &map_of(const twophase_ordered *map, const char *function) {
    return required(reinterpret_cast<ordered::Map *>(const_cast<twophase_ordered *>(map)),
                    function);
}

// A map has one change at a time, so the two share an address.
inline ordered::Map &map_of(const twophase_ordered_change *change, const char *function) {
    return map_of(reinterpret_cast<const twophase_ordered *>(change), function);
}

inline const ordered::Version &version_of(const twophase_ordered_version *version,
                                          const char *function) {
    return static_cast<const ordered::Version &>(
        required(reinterpret_cast<const ordered::Btree *>(version), function));
}

inline const twophase_ordered_version *handle_of(const ordered::Btree &version) {
    return reinterpret_cast<const twophase_ordered_version *>(&version);
}

inline ordered::Cursor &cursor_in(twophase_internal_place &place) {
    return reinterpret_cast<ordered::Cursor &>(place);
}

} // namespace twophase::capi
