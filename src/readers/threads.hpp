// What the library keeps for each thread, from its first use to its exit.
//
// Enrolling takes no lock and no malloc, so a thread's first read may be in a signal handler.
// A pthread key's destructor lets go at exit, and an exit detector covers a thread that it misses.
#pragma once

#include "readers/unrecorded.hpp"

#include <bit>

namespace twophase::runtime {

class Queue;
class RetiredList;
struct SlotGroup;

// What a thread's exit needs of a lane of deferred work.
struct AttachedLane : os::Slot {
    virtual bool has_pending_calls() = 0;
    virtual void give_back() = 0;
};

// One thread's records in one domain.
struct Attachment {
    Reader *reader = nullptr;
    AttachedLane *lane = nullptr;
    Reader *spare_lease = nullptr;
};

// Attachments by domain index. They never move, because a signal handler may add one at any time.
class AttachmentTable {
public:
    Attachment *find(uint32_t index) {
        if (index < first_size) [[likely]]
            return &first_[index];
        const auto [segment, offset] = split(index);
        return later_[segment] != nullptr ? &later_[segment][offset] : nullptr;
    }
    // Null when out of memory. Signals must be blocked.
    Attachment *find_or_add(uint32_t index);

    void for_each(auto visit) {
        for (uint32_t index = 0; index < first_size; ++index)
            visit(first_[index], index);
        for (uint32_t segment = 0; segment < std::size(later_); ++segment)
            for (uint32_t offset = 0; later_[segment] != nullptr && offset >> segment == 0;
                 ++offset)
                visit(later_[segment][offset], (uint32_t{1} << segment) + offset);
    }

private:
    static constexpr uint32_t first_size = 8;

    struct Position {
        uint32_t segment, offset;
    };
    // Segment N holds the indexes from 2^N up to 2^(N+1).
    static Position split(uint32_t index) {
        const auto segment = static_cast<uint32_t>(std::bit_width(index) - 1);
        return {segment, index - (uint32_t{1} << segment)};
    }

    Attachment first_[first_size];
    Attachment *later_[32] = {};
};

struct alignas(cache_line) ThreadState : os::Slot {
    AttachmentTable attachments;
    Atomic<os::ThreadId> id{0};
    os::ExitDetector exit_detector;
    // The domain whose readers or callbacks it is sleeping for.
    Atomic<Domain *> awaited{nullptr};
    // Which of the two, while there is such a domain.
    Atomic<bool> awaits_readers{false};
    // A shutdown drains every domain, which is no reason to refuse to destroy one.
    Atomic<bool> is_shutting_down{false};
    // These pass to the record's next thread, with whatever is still in them.
    SlotGroup *hold_slots = nullptr, *hazard_slots = nullptr;
    RetiredList *retired = nullptr;
};

// All of the library's TLS but the inline words, os::ThreadWords and a few pointers. It is small,
// and has no padding, so that dlopen can place it.
struct Local {
    ThreadState *state;
    // A copy from the default domain's attachment, while queueing may take the fast path: never in
    // a callback or during a fork.
    AttachedLane *quick_lane;
    // Where the callback that it is in came from, or null.
    const Queue *running_queue;
    // Its level of os::UserCode when it went online.
    uint32_t online_level;
    // In how many domains it is online.
    uint32_t online_domains;
    UnrecordedSections unrecorded;
    // There was no memory for the default domain's open section.
    bool is_unrecorded;
    bool is_online;
    bool used_shared_lane;
    bool has_exit_hook;
    // It is exiting, so nothing may point into its TLS.
    bool must_mirror;
    uint8_t exit_rounds;
};

[[gnu::tls_model("initial-exec")]] inline constinit thread_local Local local{};

extern constinit os::SlotPool<ThreadState> thread_states;
// How many have enrolled with no exit hook since the dead were last reaped.
extern constinit Atomic<uint32_t> unhooked_threads;

inline bool in_callback() {
    return local.running_queue != nullptr;
}

inline Reader *default_reader() {
    return local.state != nullptr ? local.state->attachments.find(0)->reader : nullptr;
}

inline Attachment *find_attachment(const Domain &domain) {
    return local.state != nullptr ? local.state->attachments.find(domain.index.load(relaxed))
                                  : nullptr;
}

inline Reader *find_reader(const Domain &domain) {
    const Attachment *attachment = find_attachment(domain);
    return attachment != nullptr ? attachment->reader : nullptr;
}

// Each of these gives null when out of memory. The last two are safe in a signal handler.
ThreadState *enrol_thread();
Attachment *enrol(Domain &domain);
Reader *enrol_reader(Domain &domain);

// Closes a thread's sections and gives back its readers.
void release_readers(ThreadState &state);
// Gives back all that it had.
void release_thread(ThreadState &state);

// At load time. `hook` runs as the destructor of a pthread key.
void create_exit_key(void (*hook)(void *));
void arm_exit_hook();

} // namespace twophase::runtime
