#include "readers/threads.hpp"

#include "domains/inline_words.hpp"
#include "domains/startup.hpp"

namespace twophase::runtime {

constinit os::SlotPool<ThreadState> thread_states;
constinit Atomic<uint32_t> unhooked_threads{0};

namespace {

// glibc stores the values of lower keys in the thread itself, and allocates for the others.
constexpr pthread_key_t first_allocating_key = 32;

constinit pthread_key_t exit_key = 0;
constinit bool has_exit_key = false;

// A reader may be in a signal handler, or inside malloc.
ThreadState *enrol_blocked(const os::BlockSignals &) {
    if (local.state != nullptr && local.exit_rounds == 0)
        return local.state;
    const os::KeepErrno keep;
    ensure_started();
    if (exit_key < first_allocating_key || local.exit_rounds != 0)
        arm_exit_hook();
    if (local.state != nullptr)
        return local.state;
    ThreadState *state = thread_states.claim();
    if (state != nullptr) {
        state->id.store(os::this_thread_id(), relaxed);
        state->exit_detector.arm();
        local.state = state;
        if (!local.has_exit_hook || local.must_mirror)
            unhooked_threads.fetch_add(1, relaxed);
    }
    return state;
}

Attachment *attach(Domain &domain, const os::BlockSignals &blocked) {
    ThreadState *state = enrol_blocked(blocked);
    return state != nullptr ? state->attachments.find_or_add(domain.index.load(relaxed)) : nullptr;
}

// With no hook, a grace period needs the exit detector, and the kernel's help to look at the
// counter.
bool may_count_in_tls() {
    // ThreadSanitizer must hear of every unlock, and mirroring sends each to the slow path.
    if (local.must_mirror || os::under_thread_sanitizer())
        return false;
    const uint32_t zero = 0;
    return local.has_exit_hook ||
           (std::endian::native == std::endian::little && local.state->exit_detector.is_armed() &&
            os::futex_holds(&zero, 0));
}

} // namespace

Attachment *AttachmentTable::find_or_add(uint32_t index) {
    if (find(index) == nullptr) {
        const uint32_t segment = split(index).segment;
        later_[segment] = static_cast<Attachment *>(os::map_pages(sizeof(Attachment) << segment));
    }
    return find(index);
}

ThreadState *enrol_thread() {
    if (!local.has_exit_hook)
        arm_exit_hook();
    return local.state != nullptr ? local.state : enrol_blocked(os::BlockSignals());
}

Attachment *enrol(Domain &domain) {
    return attach(domain, os::BlockSignals());
}

Reader *enrol_reader(Domain &domain) {
    const os::BlockSignals blocked;
    Attachment *attachment = attach(domain, blocked);
    if (attachment == nullptr)
        return nullptr;
    if (attachment->reader == nullptr) {
        const bool uses_tls = is_default(domain) && may_count_in_tls();
        attachment->reader =
            domain.readers.attach(ReaderKind::thread, local.state->id.load(relaxed),
                                  uses_tls ? &inline_counter() : nullptr,
                                  &local.state->exit_detector, uses_tls && !local.has_exit_hook);
    }
    return attachment->reader;
}

// Each pointer is cleared first, so that a child forked meanwhile gives nothing back twice.
void release_readers(ThreadState &state) {
    state.attachments.for_each([](Attachment &attachment, uint32_t) {
        for (Reader **slot : {&attachment.reader, &attachment.spare_lease})
            if (Reader *reader = std::exchange(*slot, nullptr)) {
                // Only if it must: ThreadSanitizer has ended a thread in its last destructors.
                if (os::needs_annotations() && reader->depth() != 0)
                    os::annotate_release(reader->set);
                reader->set->detach(*reader);
            }
    });
}

void release_thread(ThreadState &state) {
    release_readers(state);
    state.attachments.for_each([](Attachment &attachment, uint32_t) {
        if (AttachedLane *lane = std::exchange(attachment.lane, nullptr))
            lane->give_back();
    });
    state.awaited.store(nullptr, relaxed);
    state.is_shutting_down.store(false, relaxed);
    state.exit_detector.disarm();
    thread_states.give_back(state);
}

// Destructors run in the order of their keys. The highest key that needs no allocation lets the
// hook run after the program's own destructors in each round.
void create_exit_key(void (*hook)(void *)) {
    pthread_key_t keys[first_allocating_key];
    unsigned count = 0;
    for (pthread_key_t key = 0;
         count < first_allocating_key && pthread_key_create(&key, hook) == 0;) {
        if (key >= first_allocating_key && count > 0) {
            pthread_key_delete(key);
            break;
        }
        keys[count++] = key;
    }
    has_exit_key = count > 0;
    if (has_exit_key)
        exit_key = keys[--count];
    while (count > 0)
        pthread_key_delete(keys[--count]);
}

void arm_exit_hook() {
    const os::KeepErrno keep;
    local.has_exit_hook = has_exit_key && pthread_setspecific(exit_key, &local) == 0;
    if (Reader *reader = default_reader(); local.has_exit_hook && reader != nullptr)
        reader->tls_may_vanish.store(false, relaxed);
}

} // namespace twophase::runtime
