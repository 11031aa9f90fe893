#include "handles.hpp"

#include "reclaim/append.hpp"

#include <cerrno>
#include <cstdlib>

using namespace twophase::capi;

static_assert(sizeof(twophase_head) == sizeof(Head) &&
              offsetof(twophase_head, fn) == offsetof(Head, callback));

namespace {

// Far above any limit, yet small enough that sums do not wrap.
constexpr size_t most_bytes = size_t{1} << 44;

[[gnu::always_inline]] inline void call(Domain &domain, twophase_head *head, Callback callback,
                                        size_t bytes, const char *function) {
    if (head == nullptr || callback == nullptr) [[unlikely]]
        misuse(function, head == nullptr ? "the head is NULL" : "the callback is NULL");
    defer(domain, Work::call, call_entry(head, callback, std::min(bytes, most_bytes)), function);
}

[[gnu::always_inline]] inline int retire(Domain *domain, void *object, Destroy destroy,
                                         size_t bytes, const char *function) {
    if (domain == nullptr || destroy == nullptr) [[unlikely]]
        return EINVAL;
    return defer(*domain, Work::retire, {object, destroy, std::min(bytes, most_bytes)}, function);
}

[[gnu::noinline]] int free_after_asking_size(void *malloced, Domain &domain, const char *function) {
    return defer(domain, Work::free, {malloced, nullptr, os::malloced_size(malloced)}, function);
}

[[gnu::always_inline]] inline int free_deferred(Domain *domain, void *malloced,
                                                const char *function) {
    if (malloced == nullptr) [[unlikely]]
        return 0;
    if (domain == nullptr) [[unlikely]]
        return EINVAL;
    if (os::has_size_words()) [[likely]]
        return defer(*domain, Work::free, {malloced, nullptr, os::size_word_of(malloced)},
                     function);
    // jemalloc keeps objects of one size on a page, and asking costs as much as freeing.
    if (auto *lane = static_cast<Lane *>(local.quick_lane);
        lane != nullptr && is_default(*domain) && os::runs_on_jemalloc())
        if (const Entry *last = lane->queue(Work::free).last_beside(malloced))
            return defer(*domain, Work::free, {malloced, nullptr, last->bytes}, function);
    return free_after_asking_size(malloced, *domain, function);
}

} // namespace

void twophase_call(twophase_head *head, void (*fn)(twophase_head *)) {
    call(default_domain, head, fn, 0, __func__);
}

void twophase_call_sized(twophase_head *head, void (*fn)(twophase_head *), size_t bytes) {
    call(default_domain, head, fn, bytes, __func__);
}

int twophase_retire(void *object, void (*destroy)(void *), size_t bytes) {
    return retire(&default_domain, object, destroy, bytes, __func__);
}

int twophase_free_deferred(void *malloced) {
    return free_deferred(&default_domain, malloced, __func__);
}

bool twophase_in_callback() {
    return in_callback();
}

void twophase_domain_call(twophase_domain *domain, twophase_head *head,
                          void (*fn)(twophase_head *)) {
    call(domain_of(domain, __func__), head, fn, 0, __func__);
}

void twophase_domain_call_sized(twophase_domain *domain, twophase_head *head,
                                void (*fn)(twophase_head *), size_t bytes) {
    call(domain_of(domain, __func__), head, fn, bytes, __func__);
}

int twophase_domain_retire(twophase_domain *domain, void *object, void (*destroy)(void *),
                           size_t bytes) {
    return retire(domain_or_null(domain), object, destroy, bytes, __func__);
}

int twophase_domain_free_deferred(twophase_domain *domain, void *malloced) {
    return free_deferred(domain_or_null(domain), malloced, __func__);
}
