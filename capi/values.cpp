// The entry points of internal/values.h.
#include <twophase/internal/values.h>

#include "containers/teardown.hpp"

using namespace twophase::runtime;

namespace {

ValueOwner &owner_of(twophase_internal_owner *handle) {
    return *reinterpret_cast<ValueOwner *>(handle);
}

} // namespace

twophase_internal_owner *twophase_internal_owner_create(void *container) {
    ValueOwner::note_construction(container);
    return reinterpret_cast<twophase_internal_owner *>(create_owner());
}

bool twophase_internal_owner_is_gone(const void *container) {
    return ValueOwner::is_gone(container);
}

void twophase_internal_owner_retire(twophase_internal_owner *owner, twophase_internal_value *value,
                                    size_t bytes) {
    owner_of(owner).retire(*value, bytes);
}

void twophase_internal_owner_destroy_part(twophase_internal_value *value) {
    ValueOwner::destroy_part(*value);
}

void twophase_internal_owner_keep(twophase_internal_owner *owner, twophase_internal_value *value) {
    owner_of(owner).keep(*value);
}

void twophase_internal_owner_close(twophase_internal_owner *owner, const void *container,
                                   twophase_internal_value *last, size_t bytes) {
    if (last != nullptr)
        close_owner(owner_of(owner), container, *last, bytes);
    else
        owner_of(owner).drop_reference();
}

void twophase_internal_unload_begin(void (*code)()) {
    begin_unload(reinterpret_cast<const void *>(code));
}

void twophase_internal_unload_end(void (*code)()) {
    end_unload(reinterpret_cast<const void *>(code));
}
