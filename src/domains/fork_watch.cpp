#include "domains/fork_watch.hpp"

#include "log/log.hpp"
#include "os/futex.hpp"
#include "os/scopes.hpp"
#include "os/thread.hpp"

#include <unistd.h>

namespace twophase::runtime {

using detail::forks_under_way;

namespace {

constinit Atomic<pid_t> forking_process{0};
constinit Atomic<ChildReset> child_reset{nullptr};

// The reset needs the forking thread's own records, so a thread that a handler has started waits.
void await_reset() {
    const Nanoseconds deadline = os::now() + 10 * second;
    while (is_fork_under_way() && forking_process.load(relaxed) != getpid()) {
        if (os::now() >= deadline)
            misuse("fork", "a child handler that is older than the library waits for a new thread "
                           "that uses it; have the handler call twophase_init first");
        os::nap(100 * microsecond);
    }
}

} // namespace

void begin_fork(ChildReset reset) {
    ensure_reset_if_forked();
    forking_process.store(getpid(), relaxed);
    child_reset.store(reset, relaxed);
    if (!std::exchange(os::thread_words.is_forking, true))
        // order: fork-reset pairs with fork-look. Else a thread takes the parent for a child.
        forks_under_way.fetch_add(1, release);
}

void end_fork_in_parent() {
    if (std::exchange(os::thread_words.is_forking, false))
        forks_under_way.fetch_sub(1, relaxed);
}

void end_fork_in_child() {
    const os::BlockSignals blocked;
    if (std::exchange(os::thread_words.is_forking, false)) {
        os::thread_words.known_id = 0;
        detail::forks_survived.fetch_add(1, relaxed);
        child_reset.load(relaxed)();
        // order: fork-reset pairs with fork-look. Else a new thread sees the parent's state.
        forks_under_way.store(0, release);
    }
}

bool is_forking_thread() {
    return os::thread_words.is_forking;
}

void detail::catch_up_with_fork() {
    const pid_t process = getpid();
    if (process == forking_process.load(relaxed))
        return;
    if (os::this_thread_id() == process)
        end_fork_in_child();
    else
        await_reset();
}

} // namespace twophase::runtime
