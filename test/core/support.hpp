// Readers that hold still and waits that run beside the test, for any domain.
#pragma once

#include "support/catch.hpp"

#include <twophase/twophase.hpp>

#include <atomic>
#include <cstdlib>
#include <functional>
#include <thread>

using Stats = struct twophase_stats;

inline Stats stats_of(twophase_domain *domain = twophase_domain_default()) {
    Stats stats{};
    stats.size = sizeof stats;
    REQUIRE(twophase_domain_stats(domain, &stats) == 0);
    return stats;
}

// Waits for an event. If it never comes, the suite's time limit says so.
template <class Condition>
void await(Condition condition) {
    while (!condition())
        std::this_thread::sleep_for(std::chrono::microseconds(50));
}

// The default domain, or a created one that lasts for the scope.
class AnyDomain {
public:
    explicit AnyDomain(bool is_default) {
        if (is_default)
            handle_ = twophase_domain_default();
        else
            REQUIRE(twophase_domain_create(&handle_) == 0);
        // Ends any grace period that an earlier test left running.
        twophase_domain_synchronize(handle_);
    }
    AnyDomain(const AnyDomain &) = delete;
    ~AnyDomain() {
        if (handle_ != twophase_domain_default())
            CHECK(twophase_domain_destroy(handle_) == 0);
    }
    operator twophase_domain *() const { return handle_; }

private:
    twophase_domain *handle_ = nullptr;
};

enum class Hold { guard, nested_guard, online, guard_while_online, lease, once_parked };

// A thread that is inside a section from construction to release, and then stays alive and idle.
class HeldReader {
public:
    HeldReader(twophase_domain *domain, Hold hold) : domain_(domain) {
        thread_ = std::thread([this, hold] { run(hold); });
        step_.wait(starting);
    }
    ~HeldReader() {
        release();
        advance_to(finished);
        thread_.join();
    }

    void release() {
        if (step_ != holding)
            return;
        twophase_lease_end(lease_);
        advance_to(releasing);
        step_.wait(releasing);
    }

private:
    enum Step { starting, holding, releasing, released, finished };

    void advance_to(Step step) {
        step_ = step;
        step_.notify_all();
    }

    // The default domain goes through the inline functions.
    bool is_inline() const { return domain_ == twophase_domain_default(); }
    void lock() { is_inline() ? twophase_read_lock() : twophase_domain_read_lock(domain_); }
    void unlock() { is_inline() ? twophase_read_unlock() : twophase_domain_read_unlock(domain_); }
    void quiescent() { is_inline() ? twophase_quiescent() : twophase_domain_quiescent(domain_); }

    void run(Hold hold) {
        const bool is_online = hold == Hold::online || hold == Hold::guard_while_online;
        const bool has_guard = hold != Hold::online && hold != Hold::lease;
        if (hold == Hold::once_parked) {
            lock();
            unlock();
            std::thread(twophase_domain_synchronize, domain_).join();
        }
        if (is_online)
            twophase_domain_thread_online(domain_);
        if (has_guard)
            lock();
        if (hold == Hold::lease)
            lease_ = twophase_domain_lease_begin(domain_);
        advance_to(holding);
        // Nothing done here may count as leaving, even after a grace period has begun.
        while (step_ == holding &&
               (hold == Hold::nested_guard || hold == Hold::guard_while_online)) {
            lock();
            unlock();
            quiescent();
            std::this_thread::sleep_for(std::chrono::microseconds(50));
        }
        step_.wait(holding);
        if (has_guard)
            unlock();
        if (is_online)
            twophase_domain_thread_offline(domain_);
        advance_to(released);
        step_.wait(released);
    }

    twophase_domain *domain_;
    twophase_lease *lease_ = nullptr;
    std::atomic<Step> step_{starting};
    std::thread thread_;
};

// A callback that runs a function.
struct Action : twophase_head {
    explicit Action(std::function<void()> what) : twophase_head{}, run(std::move(what)) {}

    void call_in(twophase_domain *domain) {
        twophase_domain_call(domain, this,
                             [](twophase_head *head) { static_cast<Action *>(head)->run(); });
    }
    int retire_in(twophase_domain *domain, size_t bytes = 0) {
        return twophase_domain_retire(
            domain, this, [](void *action) { static_cast<Action *>(action)->run(); }, bytes);
    }

    std::function<void()> run;
};

// Lets the library try all it can, then checks that a reader still holds it up.
inline void require_held_up(twophase_domain *domain) {
    REQUIRE(twophase_domain_synchronize_timeout(domain, 3'000'000) == ETIMEDOUT);
}
