#include "containers/teardown.hpp"

#include "log/log.hpp"
#include "reclaim/inbox.hpp"
#include "updaters/barrier.hpp"
#include "updaters/detector.hpp"
#include "updaters/waits.hpp"

#include <bit>
#include <cstdlib>
#include <cxxabi.h>
#include <new>
#include <unistd.h>

extern "C" [[gnu::visibility("hidden")]] void *__dso_handle;

namespace twophase::runtime {
namespace {

using Selection = ValueOwner::Selection;

// For a stuck reader or a blocked callback. It leaves the rest of the exit a part of one second.
constexpr Nanoseconds teardown_patience = 800 * millisecond;
// For a value's own destructor, which may have much to free.
constexpr Nanoseconds destructor_patience = 10 * second;

struct Finalisation {
    bool is_exiting;
    // This exit or dlclose has waited in vain once, and waits no more.
    bool has_given_up;
    uint32_t unloads;
};
[[gnu::tls_model("initial-exec")]] constinit thread_local Finalisation finalisation{};

// An online thread that exits has no further use for what it has read.
bool may_hold_pointers() {
    return finalisation.is_exiting ? is_in_guard(default_domain) : read_held(default_domain);
}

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
        return synchronize(default_domain, patience()) == 0 || give_up("a reader is stuck");
    }

    // Goes on for as long as values keep going.
    template <class IsDone>
    bool until(IsDone is_done) {
        Nanoseconds progressed = os::now(), looked = progressed;
        uint64_t references = 0;
        for (Nanoseconds pause = 10 * microsecond; !is_done();
             pause = std::min(2 * pause, millisecond)) {
            if (!ensure_helpers() && !in_callback())
                barrier_until(default_domain, kinds_of_work, os::now() + 10 * millisecond);
            inbox.poke();
            os::nap(pause);
            const Nanoseconds now = os::now();
            if (now - looked < patience() / 16)
                continue;
            looked = now;
            const ValueOwner::Remainder left = ValueOwner::remainder_of(selection_);
            if (std::exchange(references, left.references) != left.references)
                progressed = now;
            if (now - progressed < std::max(patience(), 10 * millisecond) || is_done())
                continue;
            if (synchronize(default_domain, finalisation.has_given_up ? 0 : 50 * millisecond) != 0)
                return give_up("a reader is stuck");
            if (left.running == 0 || ValueOwner::is_destroying_value())
                return give_up("a callback ahead of them is blocked");
            if (finalisation.is_exiting && now - progressed >= destructor_patience)
                return give_up("the destructor of one is blocked");
        }
        return true;
    }

private:
    static Nanoseconds patience() { return finalisation.has_given_up ? 0 : teardown_patience; }

    bool give_up(const char *cause) {
        ValueOwner::abandon(selection_);
        if (!std::exchange(finalisation.has_given_up, true))
            log(LogLevel::warn, Line() << "leaking the values of a container at "
                                       << (finalisation.is_exiting ? "exit" : "dlclose")
                                       << ", because " << cause);
        // Unmapping the code of a destructor that has begun would crash it.
        while (!finalisation.is_exiting && !ValueOwner::is_destroying_value() &&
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
    if (!std::exchange(finalisation.is_exiting, true))
        await_closing_owners({1, UINTPTR_MAX});
}

bool must_wait_for(const void *container) {
    const bool is_static = os::module_at(container).contains(container);
    if (is_static && !finalisation.is_exiting && finalisation.unloads == 0 &&
        os::is_called_by_exit())
        note_exit();
    if (!finalisation.is_exiting && finalisation.unloads == 0)
        return false;
    // Any other may belong to a static object. One inside a value is waited for with that value.
    return is_static || (!ValueOwner::is_destroying_value() && !may_hold_pointers());
}

} // namespace

ValueOwner *create_owner() noexcept {
    // For an exit on another thread than the main one. A handler runs before the destructors of
    // the static objects that are older than it, so it is renewed, ever less often.
    static constinit Atomic<uint64_t> created{0};
    if (std::has_single_bit(created.fetch_add(1, relaxed) + 1))
        std::atexit([] { note_exit(); });
    return new (std::nothrow) ValueOwner;
}

void close_owner(ValueOwner &owner, const void *container, OwnedValue &last,
                 size_t bytes) noexcept {
    const bool must_wait = must_wait_for(container);
    owner.begin_closing(last);
    if (!must_wait)
        return owner.retire_last(last, bytes);
    TeardownWait wait(Selection{&owner, 0, {}});
    const auto is_done = [&] { return owner.has_only_its_container(); };
    if (wait.for_readers() && wait.until(is_done)) {
        owner.destroy(last);
        wait.until(is_done);
    }
    owner.drop_reference();
}

void begin_unload(const void *code) noexcept {
    if (finalisation.unloads++ == 0 && !finalisation.is_exiting && os::is_called_by_exit())
        note_exit();
    await_closing_owners(os::module_at(code));
}

void end_unload(const void *code) noexcept {
    await_closing_owners(os::module_at(code));
    if (finalisation.unloads == 0 || --finalisation.unloads != 0 || finalisation.is_exiting)
        return;
    // Entries with no destructor go straight to operator delete, which may be the module's own.
    constexpr Work retires[] = {Work::retire};
    if (!std::exchange(finalisation.has_given_up, false) && !may_hold_pointers() && !in_callback())
        barrier_until(default_domain, retires, os::now() + teardown_patience);
}

// exit destroys its caller's thread_local objects before any static one.
void watch_for_exit() noexcept {
    if (os::this_thread_id() == getpid())
        abi::__cxa_thread_atexit(note_exit, nullptr, &__dso_handle);
}

} // namespace twophase::runtime
