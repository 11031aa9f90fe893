#include "containers/unloads.hpp"

#include "log/log.hpp"
#include "os/memory.hpp"
#include "os/mutex.hpp"

namespace twophase::runtime {
namespace {

constinit os::Mutex unloads_lock;
constinit Atomic<bool> is_unloading{false};
constinit os::Module unloading;
constinit OwnedValue *handed = nullptr;

struct LostModule {
    os::Module code;
    uintptr_t number; // from 1
    bool was_reported;
    LostModule *earlier;
};
constinit LostModule *last_lost = nullptr;
constinit Atomic<uintptr_t> lost_count{0};

const void *code_of(const OwnedValue &value) {
    return reinterpret_cast<const void *>(value.destroy);
}

} // namespace

os::Module exchange_unloading_module(os::Module module) noexcept {
    const os::LockedVisibly lock(unloads_lock);
    is_unloading.store(module.begin != module.end, relaxed);
    return std::exchange(unloading, module);
}

bool hand_to_unloader(OwnedValue &value) noexcept {
    if (!is_unloading.load(relaxed)) [[likely]]
        return false;
    const os::LockedVisibly lock(unloads_lock);
    if (!unloading.contains(code_of(value)))
        return false;
    value.head.next = reinterpret_cast<twophase_head *>(std::exchange(handed, &value));
    return true;
}

OwnedValue *take_handed_value() noexcept {
    const os::LockedVisibly lock(unloads_lock);
    return handed == nullptr
               ? nullptr
               : std::exchange(handed, reinterpret_cast<OwnedValue *>(handed->head.next));
}

void forget_module(os::Module module) noexcept {
    auto *lost = static_cast<LostModule *>(os::allocate_block(sizeof(LostModule), 0));
    if (lost == nullptr)
        misuse("dlclose",
               "the module's values are still queued, and there is no memory to note it");
    const os::LockedVisibly lock(unloads_lock);
    *lost = {module, lost_count.fetch_add(1, relaxed) + 1, false, std::exchange(last_lost, lost)};
}

// A module that is loaded later may get the same addresses. A queued head's link is free.
void stamp_with_unloads(OwnedValue &value) noexcept {
    value.head.next = reinterpret_cast<twophase_head *>(lost_count.load(relaxed));
}

bool has_lost_its_code(const OwnedValue &value) noexcept {
    const auto stamp = reinterpret_cast<uintptr_t>(value.head.next);
    if (stamp >= lost_count.load(relaxed)) [[likely]]
        return false;
    {
        const os::LockedVisibly lock(unloads_lock);
        LostModule *lost = last_lost;
        while (lost != nullptr && lost->number > stamp && !lost->code.contains(code_of(value)))
            lost = lost->earlier;
        if (lost == nullptr || lost->number <= stamp)
            return false;
        if (std::exchange(lost->was_reported, true))
            return true;
    }
    log(LogLevel::warn, Line() << "leaking values that a module replaced in a container, because "
                                  "its dlclose could not wait for them");
    return true;
}

void reset_unloads_after_fork() noexcept {
    unloads_lock.reset_after_fork();
    handed = nullptr;
    exchange_unloading_module({});
}

} // namespace twophase::runtime
