// A signal handler may run a whole section between any two steps here, so each step may be
// repeated, and the one that lets others be skipped comes last.
#include "grace/reader_set.hpp"

#include "settings/settings.hpp"

namespace twophase::runtime {

// The twin only sends readers to the slow path, which loads the other word.
void ReaderSet::publish(uint64_t word) {
    if (twin_ != nullptr)
        twin_->store(word, relaxed);
    // order: generation-publish pairs with generation-read. Else a reader that has reported can
    // still find the old state.
    published_->store(word, release);
}

Reader *ReaderSet::attach(ReaderKind kind, os::ThreadId thread, Word *tls,
                          os::ExitDetector *exit_detector, bool tls_may_vanish) {
    Reader *reader = records_.claim();
    if (reader == nullptr)
        return nullptr;
    reader->set = this;
    reader->published = published_;
    reader->thread.store(thread, relaxed);
    reader->kind.store(kind, relaxed);
    reader->tls_may_vanish.store(tls_may_vanish, relaxed);
    // A lease moves between threads, so no thread's context switch could vouch for it.
    reader->fenced.store(kind == ReaderKind::lease, relaxed);
    // order: counter-attach pairs with counter-find. Else a sweep reads TLS without first asking
    // whether its thread lives.
    reader->exit_detector.store(exit_detector, release);
    if (tls != nullptr)
        reader->word.store(tls, release);
    return reader;
}

void ReaderSet::leave_tls(Reader &reader) {
    const os::Locked lock(counters_);
    reader.own_word.store(reader.counter().load(relaxed), relaxed);
    reader.word.store(&reader.own_word, relaxed);
    reader.tls_may_vanish.store(false, relaxed);
}

// Ends any open section, and leaves nothing that depends on the owner.
void ReaderSet::disown(Reader &reader) {
    reader.handle.store(Reader::no_handle, relaxed);
    // A lease has nothing that a sweep could find gone, and its end must not block.
    const bool has_thread = reader.kind.load(relaxed) != ReaderKind::lease;
    if (has_thread)
        counters_.lock();
    // order: record-word pairs with sweep-word. Else an object is freed under the last loads.
    reader.own_word.store(0, release);
    reader.word.store(&reader.own_word, relaxed);
    reader.exit_detector.store(nullptr, relaxed);
    if (has_thread)
        counters_.unlock();
    reader.online.store(false, relaxed);
    reader.may_be_parked.store(true, relaxed);
    // Its thread may be gone before a sweep asks whether that has fenced.
    // order: reader-fences pairs with sweep-fenced. Else a sweep trusts a counter whose last
    // unfenced store it cannot see yet.
    reader.fenced.store(true, release);
}

void ReaderSet::detach(Reader &reader) {
    disown(reader);
    // order: reader-vacate pairs with arrival-kind. Else an object is freed under the last loads.
    reader.kind.store(ReaderKind::vacant, release);
    // The next grace period parks it, with no need to force.
    os::SlotPool<Reader>::mark(reader);
    signal_arrival();
    report(reader);
    records_.give_back(reader);
}

void ReaderSet::entered(Reader &reader) {
    if ((reader.counter().load(relaxed) & word::out_of_range) != 0)
        return;
    fence_if_strict(reader);
    race_point();
    // Also when nested: this may be a handler that interrupted the outer section's own entry.
    if (reader.may_be_parked.load(relaxed))
        announce(reader);
    if (reader.depth() == 1)
        renew(reader);
}

void ReaderSet::left(Reader &reader) {
    if (reader.depth() != 0)
        return;
    race_point();
    // The counter keeps its old generation, so the next entry looks whether it was parked.
    const Tag tag = word::tag(report(reader));
    if (should_make_way(reader, tag)) {
        const bool is_first = reader.made_way_in.exchange(tag, relaxed) != tag;
        reader.yields.store(is_first ? 1 : reader.yields.load(relaxed) + 1, relaxed);
        os::yield_cpu();
    }
}

// With more threads than CPUs, a waiter mostly waits for readers that were preempted inside a
// section. Those that share a CPU with one yield to it between their next few sections.
bool ReaderSet::should_make_way(const Reader &reader, Tag tag) const {
    constexpr uint32_t most_yields = 6;
    return waiters_.has_listener() &&
           (straggler_cpus_.load(relaxed) & cpu_bit(reader.cpu.load(relaxed))) != 0 &&
           (reader.made_way_in.load(relaxed) != tag || reader.yields.load(relaxed) < most_yields) &&
           !tree_.is_complete(tag);
}

void ReaderSet::renew(Reader &reader) {
    const uint64_t published = report(reader);
    race_point();
    reader.cpu.store(os::current_cpu(), relaxed);
    // Where the published word is strict, the inline path fences by itself.
    const bool stays_slow =
        (reader.fenced.load(relaxed) && ((published & word::strict) == 0 || settings().check)) ||
        (!reader.online.load(relaxed) && should_make_way(reader, word::tag(published)));
    const uint64_t renewed = published & ~(word::strict | (stays_slow ? word::enrolled : 0));
    if (reader.tls_may_vanish.load(relaxed))
        reader.own_word.store(renewed & ~word::depth_mask, relaxed);
    reader.counter().store(renewed, relaxed);
}

void ReaderSet::fence_if_strict(Reader &reader) {
    if (!reader.fenced.load(relaxed)) {
        if (!is_strict())
            return;
        // order: reader-fences pairs with sweep-fenced. Else a sweep trusts a counter whose last
        // unfenced store it cannot see yet.
        reader.fenced.store(true, release);
    }
    // order: reader-fence pairs with force-fence. Else a grace period takes this reader for idle.
    full_fence();
}

void ReaderSet::announce(Reader &reader) {
    reader.cpu.store(os::current_cpu(), relaxed);
    os::SlotPool<Reader>::mark(reader);
    race_point();
    signal_arrival();
    // order: announce-fence pairs with force-fence, strict-fence. Else a sweep judges a reused
    // record by its last owner.
    full_fence();
    reader.may_be_parked.store(false, relaxed);
}

// Either the next start sees this reader, or this reader sees all that preceded that start.
void ReaderSet::signal_arrival() {
    // order: arrival-signal pairs with arrival-take. Else a grace period leaves out a reader that
    // can still find the old state.
    arrivals_.exchange(1, acq_rel);
}

// The owner holds no protected pointer. Gives the published word.
uint64_t ReaderSet::report(Reader &reader) {
    // order: generation-read pairs with generation-publish. Else a reader that has reported can
    // still find the old state.
    const uint64_t published = published_->load(acquire);
    const Tag tag = word::tag(published);
    if (reader.reported.load(relaxed) != tag) {
        race_point();
        if (Tree::report(reader, tag, *published_))
            ring();
        reader.reported.store(tag, relaxed);
    }
    return published;
}

void ReaderSet::ring() {
    waiters_.ring();
    // order: watcher-read pairs with watcher-set. Else the detector sleeps through the end.
    if (os::Doorbell *watcher = watcher_.load(seq_cst))
        watcher->ring();
}

void ReaderSet::enter_unrecorded() {
    unrecorded_.fetch_add(1, relaxed);
    signal_arrival();
}

void ReaderSet::leave_unrecorded() {
    // order: unrecorded-leave pairs with unrecorded-read. Else an object is freed under the last
    // loads, or the waiter is not woken.
    if (unrecorded_.fetch_sub(1, seq_cst) == 1)
        ring();
}

// The thread may die, and its TLS be unmapped, at any moment. The kernel can only compare, so this
// gives depth 1 for any open section, and for a counter that is being renewed.
static uint64_t peek_through_kernel(const Reader &reader, const Word &counter) {
    const uint64_t idle = reader.own_word.load(relaxed);
    const bool is_equal = os::futex_holds(&counter, static_cast<uint32_t>(idle));
    // order: sweep-word pairs with inline-leave, default-word, record-word. Else an object is freed
    // under the reader's last loads.
    full_fence();
    return is_equal && reader.own_word.load(relaxed) == idle ? idle : idle | 1;
}

// With counters_ held. False if the owner has died, and its TLS may be gone.
bool ReaderSet::peek(Reader &reader, uint64_t &word) {
    // order: counter-find pairs with counter-attach. Else dead TLS is read.
    const Word *counter = reader.word.load(acquire);
    os::ExitDetector *exit_detector = reader.exit_detector.load(acquire);
    if (exit_detector != nullptr && exit_detector->has_died())
        return false;
    if (exit_detector != nullptr && counter != &reader.own_word &&
        reader.tls_may_vanish.load(relaxed)) {
        word = peek_through_kernel(reader, *counter);
        return !exit_detector->has_died();
    }
    // order: sweep-word pairs with inline-leave, default-word, record-word. Else an object is freed
    // under the reader's last loads.
    word = counter->load(acquire);
    return true;
}

uint64_t ReaderSet::depth_of(Reader &reader) {
    const os::Locked lock(counters_);
    uint64_t word = 0;
    return peek(reader, word) ? word::depth(word) : 0;
}

} // namespace twophase::runtime
