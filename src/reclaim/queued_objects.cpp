#include "reclaim/queued_objects.hpp"

#include "os/mutex.hpp"

#include <unordered_set>

namespace twophase::runtime {
namespace {

constinit os::Mutex queued_lock;
// On the heap, so that it is there before static constructors and after static destructors.
constinit std::unordered_set<const void *> *queued = nullptr;

} // namespace

bool note_queued(const void *object) try {
    const os::LockedVisibly lock(queued_lock);
    if (queued == nullptr)
        queued = new std::unordered_set<const void *>;
    return object == nullptr || queued->insert(object).second;
} catch (const std::bad_alloc &) {
    return true;
}

void forget_queued(const void *object) {
    const os::LockedVisibly lock(queued_lock);
    if (queued != nullptr)
        queued->erase(object);
}

void trim_queued_objects() {
    const os::LockedVisibly lock(queued_lock);
    if (queued != nullptr && queued->empty())
        delete std::exchange(queued, nullptr);
}

void reset_queued_objects_after_fork() {
    queued_lock.reset_after_fork();
    // It may be half changed. Its address stays, so that a leak checker finds it.
    [[maybe_unused]] static constinit void *volatile parents = nullptr;
    parents = std::exchange(queued, nullptr);
}

} // namespace twophase::runtime
