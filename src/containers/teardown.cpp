#include "containers/teardown.hpp"

#include "containers/unloads.hpp"
#include "holds/hazards.hpp"
#include "reclaim/detector_thread.hpp"
#include "waits/barrier.hpp"
#include "waits/waiter.hpp"

#include <cxxabi.h>
#include <unistd.h>

extern "C" [[gnu::visibility("hidden")]] void *__dso_handle;

namespace twophase::runtime {
namespace {

using Selection = ValueOwner::Selection;

// For a stuck reader or a blocked callback. It leaves the rest of the exit a part of one second.
constexpr Nanoseconds teardown_patience = 800 * millisecond;
// For a value's own destructor, which may have much to free.
constexpr Nanoseconds destructor_patience = 10 * second;

// For all the grace periods of one exit or dlclose, which may have many containers.
constexpr Nanoseconds reader_budget = 3 * second;

constinit Atomic<bool> process_is_exiting{false};
constinit Atomic<bool> is_sweep_registered{false};

struct Finalisation {
    bool is_exiting;
    // This exit or dlclose has waited in vain once, and waits no more.
    bool has_given_up : 1;
    bool has_warned : 1;
    uint16_t unloads;
    uint32_t waited_microseconds;
    // A value's destructor may itself call exit or dlclose.
    const ValueOwner *begun_in;
};
[[gnu::tls_model("initial-exec")]] constinit thread_local Finalisation finalisation{};

bool is_in_value() {
    return ValueOwner::now_destroying() != finalisation.begun_in;
}

// At exit only static destructors wait, and between those an online thread holds nothing.
bool may_hold_pointers() {
    return finalisation.is_exiting ? is_in_guard(default_domain) : read_held(default_domain);
}

Nanoseconds time_allowed() {
    return finalisation.has_given_up ? 0 : teardown_patience;
}

void dispose_of_handed_values() {
    while (OwnedValue *value = finalisation.unloads != 0 ? take_handed_value() : nullptr)
        ValueOwner::dispose_of(*value);
}

void warn_of_leak(const char *cause) {
    const bool has_warned = finalisation.has_warned;
    finalisation.has_warned = true;
    if (!has_warned)
        log(LogLevel::warn, Line() << "leaking the values of a container at "
                                   << (finalisation.is_exiting ? "exit" : "dlclose") << ", because "
                                   << cause);
}

constexpr const char *open_hold = "a hold on one is open";

class TeardownWait {
public:
    explicit TeardownWait(const Selection &selection) : selection_(selection) {}
    ~TeardownWait() {
        if (was_online_)
            go_online(default_domain);
    }

    bool for_readers() {
        if (may_hold_pointers())
            return give_up("this thread is in a read section or online");
        if (finalisation.waited_microseconds > reader_budget / microsecond)
            return give_up("the readers are too slow for so many containers");
        const Nanoseconds began = os::now();
        const bool has_ended = synchronize(default_domain, time_allowed()) == 0;
        finalisation.waited_microseconds +=
            static_cast<uint32_t>((os::now() - began) / microsecond);
        return has_ended || give_up("a reader is stuck");
    }

    // Goes on for as long as values keep going.
    bool until(auto is_done) {
        Nanoseconds progressed = os::now(), looked = progressed;
        uint64_t references = 0;
        for (Nanoseconds pause = 10 * microsecond; !is_done();
             pause = std::min(2 * pause, millisecond)) {
            if (!ensure_helpers() && !in_callback())
                barrier_until(default_domain, kinds_of_work, os::now() + 10 * millisecond);
            inbox.poke();
            os::nap(pause);
            dispose_of_handed_values();
            if (ValueOwner::leak_held(selection_))
                warn_of_leak(open_hold);
            const Nanoseconds now = os::now();
            if (now - looked < time_allowed() / 16)
                continue;
            looked = now;
            const ValueOwner::Remainder left = ValueOwner::remainder_of(selection_);
            if (std::exchange(references, left.references) != left.references)
                progressed = now;
            if (now - progressed < std::max(time_allowed(), 10 * millisecond) || is_done())
                continue;
            if (synchronize(default_domain, finalisation.has_given_up ? 0 : 50 * millisecond) != 0)
                return give_up("a reader is stuck");
            if (left.running == 0 || is_in_value())
                return give_up("a callback ahead of them is blocked");
            if (now - progressed >= destructor_patience)
                return give_up("the destructor of one is blocked");
        }
        return true;
    }

private:
    bool give_up(const char *cause) {
        ValueOwner::abandon(selection_);
        finalisation.has_given_up = true;
        warn_of_leak(cause);
        // Unmapping the code of a destructor that has begun would crash it.
        while (!finalisation.is_exiting && !is_in_value() &&
               ValueOwner::remainder_of(selection_).running != 0)
            os::nap(millisecond);
        return false;
    }

    const os::KeepErrno keep_;
    const Selection selection_;
    const bool was_online_ = !may_hold_pointers() && go_offline(default_domain);
};

// For containers that were destroyed in the ordinary way a moment ago.
void await_closing_owners(os::Module code) {
    const Selection selection = Selection::closing_now(code);
    const auto is_done = [&] { return !ValueOwner::any_is_left(selection); };
    if (is_done())
        return;
    TeardownWait wait(selection);
    if (wait.for_readers())
        wait.until(is_done);
}

void note_exit(void * = nullptr) {
    if (std::exchange(finalisation.is_exiting, true))
        return;
    finalisation.begun_in = ValueOwner::now_destroying();
    await_closing_owners({1, UINTPTR_MAX});
    process_is_exiting.store(true, relaxed);
}

// A handler that is registered during exit runs next, before any older static object is destroyed.
void sweep_before_next_destructor() {
    if (!is_sweep_registered.exchange(true, relaxed))
        std::atexit([] {
            if (finalisation.is_exiting)
                await_closing_owners({1, UINTPTR_MAX});
            is_sweep_registered.store(false, relaxed);
        });
}

bool must_wait_for(const void *container) {
    const bool is_static = os::module_at(container).contains(container);
    if (is_static && !finalisation.is_exiting && finalisation.unloads == 0 &&
        os::is_called_by_exit())
        note_exit();
    if (finalisation.is_exiting)
        return is_static;
    // Any other may belong to a static object. One inside a value is waited for with that value.
    return finalisation.unloads != 0 && (is_static || (!is_in_value() && !may_hold_pointers()));
}

// The module may have replaced values in containers that outlive it.
bool run_queued_work() {
    if (may_hold_pointers() || in_callback())
        return false;
    const bool has_run = barrier_until(default_domain, kinds_of_work, os::now() + time_allowed());
    if (!has_run && synchronize(default_domain, time_allowed() / 16) != 0)
        finalisation.has_given_up = true;
    dispose_of_handed_values();
    return has_run;
}

} // namespace

ValueOwner *create_owner() noexcept {
    // For an exit on another thread than the main one. A handler runs before the destructors of
    // the static objects that are older than it, so it is renewed: at first always, then ever less.
    static constinit Atomic<uint64_t> created{0};
    const uint64_t count = created.fetch_add(1, relaxed) + 1;
    if ((count <= 256 || std::has_single_bit(count)) && !process_is_exiting.load(relaxed))
        std::atexit([] { note_exit(); });
    return new (std::nothrow) ValueOwner;
}

void close_owner(ValueOwner &owner, const void *container, OwnedValue &last,
                 size_t bytes) noexcept {
    const bool must_wait = must_wait_for(container);
    owner.begin_closing(container, last);
    if (!must_wait) {
        owner.retire_last(last, bytes);
        if (process_is_exiting.load(relaxed) && !is_in_value())
            sweep_before_next_destructor();
        return;
    }
    TeardownWait wait(Selection{&owner, 0, {}});
    const auto is_done = [&] { return owner.has_only_its_container(); };
    if (wait.for_readers() && wait.until(is_done)) {
        if (is_held(&last)) {
            owner.note_leak();
            warn_of_leak(open_hold);
        } else {
            owner.destroy(last);
        }
        wait.until(is_done);
    }
    owner.drop_reference();
}

void begin_unload(const void *code) noexcept {
    if (finalisation.unloads == 0 && !finalisation.is_exiting && os::is_called_by_exit())
        note_exit();
    const os::Module module = os::module_at(code);
    if (finalisation.unloads++ == 0 && !finalisation.is_exiting) {
        finalisation.begun_in = ValueOwner::now_destroying();
        exchange_unloading_module(module);
        clean_up_hazard_objects();
        run_queued_work();
    }
    await_closing_owners(module);
}

void end_unload(const void *code) noexcept {
    const os::Module module = os::module_at(code);
    await_closing_owners(module);
    if (finalisation.unloads == 1 && !finalisation.is_exiting) {
        clean_up_hazard_objects(module);
        if (!run_queued_work())
            forget_module(module);
        if (ValueOwner::leak_held({}, module))
            warn_of_leak(open_hold);
        exchange_unloading_module({});
        dispose_of_handed_values();
        finalisation = {};
    } else if (finalisation.unloads != 0) {
        --finalisation.unloads;
    }
}

// exit destroys its caller's thread_local objects before any static one.
void watch_for_exit() noexcept {
    if (os::this_thread_id() == getpid())
        os::without_leak_check(
            [] { return abi::__cxa_thread_atexit(note_exit, nullptr, &__dso_handle); });
}

} // namespace twophase::runtime
