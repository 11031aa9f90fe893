// Tells the sanitizers of a user's program what they cannot see inside this library. A build of
// the library under ThreadSanitizer tells it nothing, so that the real ordering is what is checked.
#pragma once

#include <cstddef>

extern "C" {
[[gnu::weak]] void __tsan_acquire(void *);
[[gnu::weak]] void __tsan_release(void *);
[[gnu::weak]] void __lsan_disable();
[[gnu::weak]] void __lsan_enable();
[[gnu::weak]] void __lsan_ignore_object(const void *);
[[gnu::weak]] void __lsan_register_root_region(const void *, size_t);
}

#if defined(__SANITIZE_THREAD__)
#define TWOPHASE_BUILT_WITH_TSAN
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define TWOPHASE_BUILT_WITH_TSAN
#endif
#endif

namespace twophase::runtime::os {

inline bool under_thread_sanitizer() {
    return __builtin_expect(__tsan_acquire != nullptr, 0);
}

inline bool needs_annotations() {
#ifdef TWOPHASE_BUILT_WITH_TSAN
    return false;
#else
    return under_thread_sanitizer();
#endif
}

inline void annotate_release(void *channel) {
    if (needs_annotations()) [[unlikely]]
        __tsan_release(channel);
}

inline void annotate_acquire(void *channel) {
    if (needs_annotations()) [[unlikely]]
        __tsan_acquire(channel);
}

// Around an allocation whose only pointer is where LeakSanitizer does not look, as in mapped pages.
auto without_leak_check(auto allocate) {
    if (__lsan_disable == nullptr)
        return allocate();
    __lsan_disable();
    const auto result = allocate();
    __lsan_enable();
    return result;
}

// The same for an object of the user's, which the library is to clean up later.
inline void exempt_from_leak_check(const void *object) {
    if (__lsan_ignore_object != nullptr)
        __lsan_ignore_object(object);
}

// Makes LeakSanitizer follow the pointers of a record in mapped pages. Once for each record.
inline void add_leak_check_root(const auto &record) {
    if (__lsan_register_root_region != nullptr)
        __lsan_register_root_region(&record, sizeof record);
}

} // namespace twophase::runtime::os
