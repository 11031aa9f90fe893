// The entry points of ordered.h.
#include "ordered_handles.hpp"

#include <new>

using namespace twophase::capi;
using ordered::PointerRecord;

namespace {

void reclaim_pointers(OwnedValue *work) {
    ordered::Map::run(*work, nullptr);
}

const PointerRecord &record_in(const ordered::Entry &entry) {
    return static_cast<const PointerRecord &>(*reinterpret_cast<ordered::Record *>(entry.word));
}

bool is_key(const void *key, size_t size) {
    return key != nullptr || size == 0;
}

ordered::Key required_key(const void *key, size_t size, const char *function) {
    if (!is_key(key, size))
        misuse(function, "the key is NULL");
    return {key, size};
}

bool show_entry(twophase_ordered_cursor &cursor) {
    const ordered::Entry *at = cursor.place.at;
    const PointerRecord shown = at != nullptr ? record_in(*at) : PointerRecord{};
    cursor.key = shown.key;
    cursor.key_size = shown.key_size;
    cursor.value = shown.value;
    return at != nullptr;
}

bool seek_entry(const twophase_ordered_version *version, const void *key, size_t key_size,
                twophase_internal_seek how, twophase_ordered_cursor *cursor, const char *function) {
    cursor_in(required(cursor, function).place)
        .seek(version_of(version, function), required_key(key, key_size, function), how);
    return show_entry(*cursor);
}

bool step_to_entry(twophase_ordered_cursor *cursor, bool is_forward, const char *function) {
    if (required(cursor, function).place.version == nullptr)
        misuse(function, "the cursor has never been placed in a version");
    cursor_in(cursor->place).step(is_forward);
    return show_entry(*cursor);
}

int put_pointer(twophase_ordered_change *change, const void *key, size_t size, void *value,
                bool assigns, const char *function) {
    if (change == nullptr || !is_key(key, size))
        return EINVAL;
    if (size > TWOPHASE_ORDERED_MAX_KEY_SIZE)
        return ENAMETOOLONG;
    ordered::Map &map = map_of(change, function);
    if (const ordered::Entry *present = map.draft_version(function).find({key, size}))
        if (!assigns || record_in(*present).value == value)
            return assigns ? 0 : EEXIST;

    const size_t bytes = sizeof(PointerRecord) + size;
    auto *memory = static_cast<unsigned char *>(::operator new(bytes, std::nothrow));
    if (memory == nullptr)
        return ENOMEM;
    unsigned char *copy = memory + sizeof(PointerRecord);
    std::copy_n(static_cast<const unsigned char *>(key), size, copy);
    const ordered::Record *record =
        new (memory) PointerRecord{{nullptr, 0, bytes, copy, size}, value};
    if (map.draft(function).put({copy, size}, reinterpret_cast<uintptr_t>(record), true) != ENOMEM)
        return 0;
    ::operator delete(memory);
    return ENOMEM;
}

int commit_alone(twophase_ordered *map, auto update) {
    twophase_ordered_change *change = nullptr;
    if (const int error = twophase_ordered_change_begin(map, &change))
        return error;
    const int error = update(change);
    map_of(change, __func__).end_change(error == 0, reclaim_pointers, __func__);
    return error;
}

} // namespace

int twophase_ordered_create(twophase_ordered **map, void (*dispose)(void *, void *),
                            void *context) {
    if (map == nullptr)
        return EINVAL;
    *map = reinterpret_cast<twophase_ordered *>(ordered::Map::create({}, {dispose, context}));
    return *map != nullptr ? 0 : ENOMEM;
}

void twophase_ordered_destroy(twophase_ordered *map) {
    if (map != nullptr)
        map_of(map, __func__).close(map, reclaim_pointers);
}

const twophase_ordered_version *twophase_ordered_read(const twophase_ordered *map) {
    if (!twophase_read_held())
        misuse(__func__, "this thread is in no read section (a lease does not count); begin one, "
                         "or take a snapshot");
    return handle_of(map_of(map, __func__).current());
}

const twophase_ordered_version *twophase_ordered_snapshot(const twophase_ordered *map) {
    twophase_read_lock();
    const ordered::Version &version = map_of(map, __func__).current();
    version.add_snapshot();
    twophase_read_unlock();
    return handle_of(version);
}

const twophase_ordered_version *twophase_ordered_retain(const twophase_ordered_version *version) {
    if (version_of(version, __func__).is_draft)
        misuse(__func__, "the version is that of an open change");
    version_of(version, __func__).add_snapshot();
    return version;
}

void twophase_ordered_release(const twophase_ordered_version *snapshot) {
    if (snapshot != nullptr)
        ordered::Map::release(version_of(snapshot, __func__), snapshot, reclaim_pointers);
}

size_t twophase_ordered_count(const twophase_ordered_version *version) {
    return version_of(version, __func__).count;
}

bool twophase_ordered_get(const twophase_ordered_version *version, const void *key, size_t key_size,
                          void **value) {
    const ordered::Entry *found =
        version_of(version, __func__).find(required_key(key, key_size, __func__));
    if (found != nullptr && value != nullptr)
        *value = record_in(*found).value;
    return found != nullptr;
}

bool twophase_ordered_first(const twophase_ordered_version *version,
                            twophase_ordered_cursor *cursor) {
    return seek_entry(version, nullptr, 0, TWOPHASE_INTERNAL_FIRST, cursor, __func__);
}

bool twophase_ordered_last(const twophase_ordered_version *version,
                           twophase_ordered_cursor *cursor) {
    return seek_entry(version, nullptr, 0, TWOPHASE_INTERNAL_LAST, cursor, __func__);
}

bool twophase_ordered_find(const twophase_ordered_version *version, const void *key,
                           size_t key_size, twophase_ordered_cursor *cursor) {
    return seek_entry(version, key, key_size, TWOPHASE_INTERNAL_EQUAL, cursor, __func__);
}

bool twophase_ordered_lower_bound(const twophase_ordered_version *version, const void *key,
                                  size_t key_size, twophase_ordered_cursor *cursor) {
    return seek_entry(version, key, key_size, TWOPHASE_INTERNAL_NOT_BEFORE, cursor, __func__);
}

bool twophase_ordered_upper_bound(const twophase_ordered_version *version, const void *key,
                                  size_t key_size, twophase_ordered_cursor *cursor) {
    return seek_entry(version, key, key_size, TWOPHASE_INTERNAL_AFTER, cursor, __func__);
}

bool twophase_ordered_longest_prefix(const twophase_ordered_version *version, const void *key,
                                     size_t key_size, twophase_ordered_cursor *cursor) {
    return seek_entry(version, key, key_size, TWOPHASE_INTERNAL_PREFIX, cursor, __func__);
}

bool twophase_ordered_longest_ip_prefix(const twophase_ordered_version *version,
                                        const twophase_ip_prefix *address,
                                        twophase_ordered_cursor *cursor) {
    return seek_entry(version, address, sizeof *address, TWOPHASE_INTERNAL_IP_PREFIX, cursor,
                      __func__);
}

bool twophase_ordered_next(twophase_ordered_cursor *cursor) {
    return step_to_entry(cursor, true, __func__);
}

bool twophase_ordered_previous(twophase_ordered_cursor *cursor) {
    return step_to_entry(cursor, false, __func__);
}

int twophase_ordered_insert(twophase_ordered *map, const void *key, size_t key_size, void *value) {
    return commit_alone(map, [&](twophase_ordered_change *change) {
        return twophase_ordered_change_insert(change, key, key_size, value);
    });
}

int twophase_ordered_insert_or_assign(twophase_ordered *map, const void *key, size_t key_size,
                                      void *value) {
    return commit_alone(map, [&](twophase_ordered_change *change) {
        return twophase_ordered_change_insert_or_assign(change, key, key_size, value);
    });
}

int twophase_ordered_erase(twophase_ordered *map, const void *key, size_t key_size) {
    return commit_alone(map, [&](twophase_ordered_change *change) {
        return twophase_ordered_change_erase(change, key, key_size);
    });
}

int twophase_ordered_change_begin(twophase_ordered *map, twophase_ordered_change **change) {
    if (map == nullptr || change == nullptr)
        return EINVAL;
    const int error = map_of(map, __func__).begin_change();
    *change = error == 0 ? reinterpret_cast<twophase_ordered_change *>(map) : nullptr;
    return error;
}

int twophase_ordered_change_insert(twophase_ordered_change *change, const void *key,
                                   size_t key_size, void *value) {
    return put_pointer(change, key, key_size, value, false, __func__);
}

int twophase_ordered_change_insert_or_assign(twophase_ordered_change *change, const void *key,
                                             size_t key_size, void *value) {
    return put_pointer(change, key, key_size, value, true, __func__);
}

int twophase_ordered_change_erase(twophase_ordered_change *change, const void *key,
                                  size_t key_size) {
    if (change == nullptr || !is_key(key, key_size))
        return EINVAL;
    return map_of(change, __func__).draft(__func__).erase({key, key_size});
}

void twophase_ordered_change_clear(twophase_ordered_change *change) {
    map_of(change, __func__).draft(__func__).clear();
}

const twophase_ordered_version *
twophase_ordered_change_read(const twophase_ordered_change *change) {
    return handle_of(map_of(change, __func__).draft_version(__func__));
}

void twophase_ordered_change_commit(twophase_ordered_change *change) {
    map_of(change, __func__).end_change(true, reclaim_pointers, __func__);
}

void twophase_ordered_change_abandon(twophase_ordered_change *change) {
    map_of(change, __func__).end_change(false, reclaim_pointers, __func__);
}
