// The update side of one liburcu flavour. The runtime has the queues and their threads, and this
// says which queue a call goes to. The public members carry liburcu's names and follow its
// conventions, negative errors included.
#pragma once

#include "abi.hpp"

#include <atomic>
#include <twophase/internal/serial.h>

namespace twophase::urcu {

class [[gnu::visibility("hidden")]] Flavor {
public:
    constexpr explicit Flavor(unsigned set) : set_(set) {}

    // Before each of the calls below, which may come before any constructor has run.
    void ensure_open() {
        // order: urcu-open pairs with urcu-open. Else a flavour is used half built.
        if (!is_open_.load(std::memory_order_acquire)) [[unlikely]]
            open();
    }

// NOLINTNEXTLINE(bugprone-macro-parentheses)
#define TWOPHASE_URCU_MEMBER(p, result, name, parameters, arguments) result name parameters;
    TWOPHASE_URCU_UPDATER_FUNCTIONS(TWOPHASE_URCU_MEMBER, )
#undef TWOPHASE_URCU_MEMBER

private:
    // The number of a CPU's queue, or 0.
    using Slot = std::atomic<unsigned>;

    [[gnu::cold]] void open();
    twophase_domain *domain() const;
    unsigned bit() const {
        return 1U << set_;
    }
    unsigned default_queue() const {
        return TWOPHASE_INTERNAL_DEFAULT_QUEUE(set_);
    }
    unsigned defer_queue() const {
        return TWOPHASE_INTERNAL_DEFER_QUEUE(set_);
    }
    unsigned checked_queue(const call_rcu_data *handle, const char *call) const;
    unsigned queue_of_cpu(int cpu) const;
    [[gnu::noinline]] void call_on_this_cpu(twophase_head * head, void (*fn)(twophase_head *))
        const;
    int make_cpu_slots();
    void forget(unsigned queue);
    void end_fork(bool is_child, const char *call);

    const unsigned set_;
    std::atomic<bool> is_open_{false};
    std::atomic<Slot *> cpu_slots_{nullptr};
    std::atomic<long> defer_users_{0};
    std::atomic<urcu_atfork *> table_hooks_{nullptr};
    std::atomic<long> table_hook_users_{0};
    // Under the fork lock: those whose `before` has been called.
    urcu_atfork *called_hooks_ = nullptr;
};

} // namespace twophase::urcu
