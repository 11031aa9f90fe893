#include "readers/thread_exit.hpp"

#include "domains/inline_words.hpp"
#include "readers/threads.hpp"

namespace twophase::runtime {
namespace {

// Of the four rounds of key destructors. The sanitizers end a thread in the last one.
constexpr uint8_t last_useful_round = 3;

constinit Atomic<ThreadState *> next_to_probe{nullptr};

struct Unfinished {
    bool has_section = false;
    bool has_calls = false;
};

Unfinished find_unfinished(ThreadState &state) {
    Unfinished found;
    state.attachments.for_each([&](Attachment &attachment, uint32_t) {
        found.has_section |= attachment.reader != nullptr && attachment.reader->depth() != 0;
        found.has_calls |= attachment.lane != nullptr && attachment.lane->has_pending_calls();
    });
    return found;
}

void report_open_guard(os::ThreadId id, uint32_t domain_index) {
    log(LogLevel::warn, Line() << "thread " << id << " " << Quoted{os::name_of(id).text}
                               << " exited or was cancelled inside a read section of "
                               << DomainName{domain_index} << "; the section is now closed");
}

// Exiting online is a way of going offline, and no mistake.
void report_open_guards(ThreadState &state) {
    state.attachments.for_each([&](Attachment &attachment, uint32_t index) {
        const Reader *reader = attachment.reader;
        if (reader == nullptr)
            return;
        const uint64_t depth = reader->tls_may_vanish.load(relaxed)
                                   ? uint64_t{reader->was_last_seen_inside()}
                                   : word::depth(reader->own_word.load(relaxed));
        if (depth > uint64_t{reader->online.load(relaxed)})
            report_open_guard(state.id.load(relaxed), index);
    });
}

void reap_if_dead(ThreadState &state) {
    if (!state.is_taken() || !state.exit_detector.claim_cleanup())
        return;
    report_open_guards(state);
    release_thread(state);
}

// Each exit looks at more threads than it adds, so the dead cannot pile up.
void reap_a_few() {
    for (int probes = 0; probes < 4; ++probes) {
        // order: probe-cursor pairs with probe-cursor. Else a record is seen before it is built.
        ThreadState *state = thread_states.after(next_to_probe.load(acquire));
        next_to_probe.store(state, release);
        if (state != nullptr)
            reap_if_dead(*state);
    }
}

void stop_using_tls() {
    local.must_mirror = true;
    clear_cache();
    Reader *reader = default_reader();
    if (reader != nullptr && &reader->counter() == &inline_counter()) {
        default_domain.readers.leave_tls(*reader);
        inline_counter().store(word::depth(inline_counter().load(relaxed)), relaxed);
    }
}

void close_unrecorded_sections() {
    if (local.is_unrecorded) {
        if (word::depth(inline_counter().load(relaxed)) > uint64_t{local.is_online})
            report_open_guard(os::this_thread_id(), 0);
        default_domain.readers.leave_unrecorded();
    }
    local.is_unrecorded = false;
    if (local.unrecorded.any_is_known())
        created_domains.for_each([](Domain &domain) {
            if (local.unrecorded.known_depth(domain) != 0)
                report_open_guard(os::this_thread_id(), domain.index.load(relaxed));
            while (local.unrecorded.known_depth(domain) != 0)
                local.unrecorded.leave(domain);
        });
}

} // namespace

void on_thread_exit() {
    const os::BlockSignals blocked;
    stop_using_tls();
    ThreadState *state = local.state;
    const Unfinished unfinished = state != nullptr ? find_unfinished(*state) : Unfinished{};
    // A destructor of the next round may end the section, or queue calls that must stay in order.
    if (++local.exit_rounds < last_useful_round &&
        (unfinished.has_section || unfinished.has_calls || local.is_unrecorded ||
         local.unrecorded.any_is_known())) {
        arm_exit_hook();
        return;
    }
    if (state != nullptr)
        report_open_guards(*state);
    reap_a_few();
    close_unrecorded_sections();
    inline_counter().store(0, relaxed);
    local.is_online = false;
    local.online_domains = 0;
    if (state == nullptr)
        return;
    if (unfinished.has_calls && state->exit_detector.is_armed()) {
        // It keeps its lanes until it is dead, for the sake of that order.
        release_readers(*state);
        return;
    }
    local.state = nullptr;
    local.quick_lane = nullptr;
    release_thread(*state);
}

void reap_dead_threads() {
    unhooked_threads.store(0, relaxed);
    thread_states.for_each(reap_if_dead);
}

void reap_if_due() {
    if (unhooked_threads.load(relaxed) >= 64) [[unlikely]]
        reap_dead_threads();
}

void reset_threads_after_fork() {
    const os::ThreadId old_id = local.state != nullptr ? local.state->id.load(relaxed) : -1;
    const os::ThreadId new_id = os::this_thread_id();
    default_domain.periods.reset_after_fork(old_id, new_id, local.is_unrecorded ? 1 : 0);
    created_domains.for_each([&](Domain &domain) {
        domain.periods.reset_after_fork(old_id, new_id, local.unrecorded.depth(domain));
        domain.waiters.store(0, relaxed);
    });
    thread_states.for_each([&](ThreadState &state) {
        state.exit_detector.reset_after_fork();
        if (&state == local.state) {
            state.id.store(new_id, relaxed);
            state.exit_detector.arm();
        } else if (state.is_taken()) {
            release_thread(state);
        }
    });
}

} // namespace twophase::runtime
