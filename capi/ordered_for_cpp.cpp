// The entry points of internal/ordered_layout.h.
#include "ordered_handles.hpp"

using namespace twophase::capi;

namespace {

constexpr const char *cpp_map = "ordered_map";

// An empty snapshot has no version.
const ordered::Btree &tree_or_empty(const twophase_ordered_version *version) {
    static constexpr ordered::Btree empty{};
    return version != nullptr ? version_of(version, cpp_map) : empty;
}

} // namespace

void twophase_internal_ordered_reclaim(twophase_internal_value *work,
                                       void (*destroy)(twophase_internal_record *)) {
    ordered::Map::run(*work, destroy);
}

twophase_ordered *twophase_internal_ordered_create(void *container, unsigned flags) {
    ValueOwner::note_construction(container);
    const ordered::Shape shape{.has_number_keys = (flags & TWOPHASE_INTERNAL_NUMBER_KEYS) != 0,
                               .has_records = (flags & TWOPHASE_INTERNAL_VALUES_IN_LEAVES) == 0,
                               .is_signed = (flags & TWOPHASE_INTERNAL_SIGNED_KEYS) != 0};
    return reinterpret_cast<twophase_ordered *>(ordered::Map::create(shape, {}));
}

void twophase_internal_ordered_keep(twophase_ordered *map, twophase_internal_value *value) {
    map_of(map, cpp_map).keep(*value);
}

void twophase_internal_ordered_close(twophase_ordered *map, const void *container,
                                     twophase_internal_reclaim_t reclaim) {
    map_of(map, cpp_map).close(container, reclaim);
}

void twophase_internal_ordered_release(const twophase_ordered_version *snapshot,
                                       const void *container, twophase_internal_reclaim_t reclaim) {
    ordered::Map::release(version_of(snapshot, cpp_map), container, reclaim);
}

const twophase_ordered_version *twophase_internal_ordered_current(const twophase_ordered *map) {
    return handle_of(map_of(map, cpp_map).current());
}

const twophase_internal_entry *
twophase_internal_ordered_get(const twophase_ordered_version *version, twophase_internal_key key) {
    return tree_or_empty(version).find(key);
}

void twophase_internal_ordered_seek(const twophase_ordered_version *version,
                                    twophase_internal_key key, twophase_internal_seek how,
                                    twophase_internal_place *place) {
    cursor_in(*place).seek(tree_or_empty(version), key, how);
}

void twophase_internal_ordered_step(twophase_internal_place *place, bool is_forward) {
    if (place->version != nullptr)
        cursor_in(*place).step(is_forward);
}

int twophase_internal_ordered_put(twophase_ordered_change *change, twophase_internal_key key,
                                  uint64_t word, bool assigns) {
    return map_of(change, cpp_map).draft(cpp_map).put(key, word, assigns);
}

int twophase_internal_ordered_erase(twophase_ordered_change *change, twophase_internal_key key) {
    return map_of(change, cpp_map).draft(cpp_map).erase(key);
}

void twophase_internal_ordered_end(twophase_ordered_change *change, bool commits,
                                   twophase_internal_reclaim_t reclaim) {
    map_of(change, cpp_map).end_change(commits, reclaim, cpp_map);
}
