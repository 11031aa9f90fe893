// What is replaced under the ordered map: new and delete, the wait for its writers' lock, and the
// queue. A thread does the work that it would have queued, so any two pieces of it may race.
#include "containers/owned_mutex.hpp"
#include "containers/teardown.hpp"
#include "os/thread.hpp"
#include "subject/system.hpp"

#include <new>

namespace {

// The checker does not see these, so they order nothing.
struct Block {
    void *start;
    size_t bytes;
} blocks[64];

[[gnu::no_sanitize_thread]] void *new_block(size_t bytes) {
    for (Block &each : blocks)
        if (each.start == nullptr) {
            each.bytes = bytes;
            return each.start = model::allocate(bytes);
        }
    return nullptr;
}

[[gnu::no_sanitize_thread]] bool delete_block(void *start) {
    for (Block &each : blocks)
        if (start != nullptr && each.start == start) {
            each.start = nullptr;
            model::deallocate(start, each.bytes);
            return true;
        }
    return false;
}

} // namespace

[[gnu::no_sanitize_thread]] unsigned model::live_blocks() {
    unsigned count = 0;
    for (const Block &each : blocks)
        count += each.start != nullptr ? 1 : 0;
    return count;
}

// clang-format off
extern "C" {
void __real__ZdlPv(void *);
void *__wrap__ZnwmRKSt9nothrow_t(size_t bytes, const std::nothrow_t &) { return new_block(bytes); }
void *__wrap__ZnwmSt11align_val_tRKSt9nothrow_t(size_t bytes, std::align_val_t,
                                                const std::nothrow_t &) {
    return new_block(bytes);
}
void __wrap__ZdlPv(void *start) {
    if (!delete_block(start))
        __real__ZdlPv(start);
}
void __wrap__ZdlPvm(void *start, size_t) { __wrap__ZdlPv(start); }
void __wrap__ZdlPvSt11align_val_t(void *start, std::align_val_t) { __wrap__ZdlPv(start); }
void __wrap__ZdlPvmSt11align_val_t(void *start, size_t, std::align_val_t) { __wrap__ZdlPv(start); }
}

namespace twophase::runtime {

constinit thread_local LockOwner own_lock_name = 0;
LockOwner make_lock_name() noexcept { return own_lock_name = os::this_thread_id(); }
uint32_t fork_era() noexcept { return 1; }
void OwnedMutex::lock_contended() noexcept {
    while (!try_lock())
        model::relax();
}
void OwnedMutex::unlocked_contended(uint32_t) noexcept {
    model::require(false, "a thread unlocks another's lock");
}

ValueOwner::ValueOwner() noexcept = default;
ValueOwner *create_owner() noexcept { return new (std::nothrow) ValueOwner; }
ValueOwner *ValueOwner::now_destroying() noexcept { return nullptr; }
void FormerAddress::set(const void *) noexcept {}
void ValueOwner::keep(OwnedValue &value) noexcept { kept_ = &value; }
// clang-format on

void ValueOwner::retire(OwnedValue &value, size_t) noexcept {
    model::preempt();
    twophase_synchronize();
    value.destroy(&value);
}

void ValueOwner::drop_reference() noexcept {
    if (kept_ != nullptr)
        kept_->destroy(kept_);
    delete this;
}

// A snapshot has no container. Its end gets no grace period, which could hide a missing order.
void close_owner(ValueOwner &owner, const void *container, OwnedValue &last, size_t) noexcept {
    container != nullptr ? owner.retire(last, 0) : last.destroy(&last);
    owner.drop_reference();
}

} // namespace twophase::runtime
