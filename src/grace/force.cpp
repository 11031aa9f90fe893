// Dealing with readers that have not reported: most are idle, and some hold out.
//
// After the barrier, a reader's store to its counter is either visible here, or is followed by
// loads that see the new generation and the drowsy flag. So a counter at depth 0 is quiescent,
// and its owner will announce itself before it reads again; any other owner reports on leaving.
#include "grace/grace.hpp"

#include "os/barrier.hpp"
#include "settings/settings.hpp"

#include <algorithm>

namespace twophase::runtime {
namespace {

// Sweeping again finds only what no report announces: a dead thread, or proof of a fence.
constexpr Nanoseconds least_sweep_gap = 10 * millisecond;
constexpr Nanoseconds check_interval = 100 * millisecond;
constexpr Nanoseconds least_stall_gap = 100 * millisecond;

} // namespace

void Grace::start_strict() {
    publish(published_->load(relaxed) | word::strict);
}

void Grace::force(Generation generation) {
    const Nanoseconds now = os::now();
    const auto is_due = [&] {
        return !is_recorded_as_ended(generation) &&
               (forced_.load(relaxed) != generation || now >= next_sweep_.load(relaxed));
    };
    if (!is_due())
        return;
    {
        const os::Locked lock(driver_);
        if (!is_due())
            return;
        const Tag tag = tag_of(generation);
        const bool is_first = forced_.load(relaxed) != generation;
        if (is_first || !barrier_succeeded_)
            barrier_succeeded_ = fence_owing_readers(tag);
        race_point();
        sweep(tag, barrier_succeeded_);
        next_sweep_.store(later(now, least_sweep_gap), relaxed);
        if (is_first) {
            forced_at_.store(now, relaxed);
            next_stall_.store(std::max(later(now, settings().stall_timeout),
                                       last_stall_.load(relaxed) + least_stall_gap),
                              relaxed);
            forced_count_.fetch_add(1, relaxed);
            // order: period-forced pairs with forced-read. Else a waiter judges this generation by
            // an older one, and sleeps after its end.
            forced_.store(generation, release);
        }
    }
    finish_if_complete();
}

// True if a heavy barrier ran. Without one, only readers that fence can be judged.
bool Grace::fence_owing_readers(Tag tag) {
    for_each_owing(tag, [](Reader &reader) { reader.drowsy.store(true, relaxed); });
    // order: force-fence pairs with reader-fence, announce-fence. Else a reader that fences is
    // taken for idle while it misses the new generation.
    full_fence();
    bool needs_barrier = false;
    for_each_owing(tag, [&](Reader &reader) { needs_barrier |= !reader.fenced.load(relaxed); });
    if (!needs_barrier)
        return false;
    race_point();
    // order: force-barrier pairs with inline-enter, inline-notice, default-notice, record-notice.
    // Else a reader is taken for idle while it misses the new generation.
    if (os::heavy_barrier())
        return true;
    switch_to_fences(tag);
    return false;
}

// A reader that has passed a fence since the word turned strict fences for itself ever after.
void Grace::switch_to_fences(Tag tag) {
    start_strict();
    // order: strict-fence pairs with announce-fence. Else a record's new owner never fences, yet
    // is vouched for by the old owner's context switch.
    full_fence();
    const os::CpuTour tour;
    for_each_owing(tag, [&](Reader &reader) {
        if (!reader.fenced.load(relaxed) && tour.has_fenced(reader.thread.load(relaxed)))
            reader.fenced.store(true, relaxed);
    });
}

void Grace::sweep(Tag tag, bool all_are_fenced) {
    const os::Locked lock(counters_);
    uint64_t straggler_cpus = 0;
    for_each_owing(tag, [&](Reader &reader) {
        // order: sweep-fenced pairs with reader-fences. Else the counter's last unfenced store is
        // missed.
        const bool is_fenced = reader.fenced.load(acquire) || all_are_fenced;
        uint64_t word = 0;
        const bool is_alive = peek(reader, word);
        if (is_alive && (!is_fenced || word::depth(word) != 0)) {
            reader.held_up.store(tag, relaxed);
            if (reader.kind.load(relaxed) == ReaderKind::thread)
                straggler_cpus |= cpu_bit(reader.cpu.load(relaxed));
            return;
        }
        race_point();
        Tree::report(reader, tag, *published_);
        // A counter that shows this generation would let its owner in without a look at the flag.
        if (word::tag(word) != tag && reader.drowsy.load(relaxed))
            tree_.unseat(reader);
    });
    straggler_cpus_.store(straggler_cpus, relaxed);
}

// With counters_ held. False if the owner has died, and its TLS may be gone.
bool Grace::peek(Reader &reader, uint64_t &word) {
    // order: counter-find pairs with counter-attach. Else dead TLS is read.
    const Word *counter = reader.word.load(acquire);
    os::Lifeline *lifeline = reader.lifeline.load(acquire);
    if (lifeline != nullptr && lifeline->has_died())
        return false;
    if (lifeline != nullptr && counter != &reader.own_word && reader.tls_may_vanish.load(relaxed)) {
        word = peek_through_kernel(reader, *counter);
        return !lifeline->has_died();
    }
    // order: sweep-word pairs with inline-leave, default-word, record-word. Else an object is freed
    // under the reader's last loads.
    word = counter->load(acquire);
    return true;
}

// The thread may die, and its TLS be unmapped, at any moment. The kernel can only compare, so this
// gives depth 1 for any open section, and for a counter that is being renewed.
uint64_t Grace::peek_through_kernel(const Reader &reader, const Word &counter) {
    const uint64_t idle = reader.own_word.load(relaxed);
    const bool is_equal = os::futex_holds(&counter, static_cast<uint32_t>(idle));
    // order: sweep-word pairs with inline-leave, default-word, record-word. Else an object is freed
    // under the reader's last loads.
    full_fence();
    return is_equal && reader.own_word.load(relaxed) == idle ? idle : idle | 1;
}

uint64_t Grace::depth_of(Reader &reader) {
    const os::Locked lock(counters_);
    uint64_t word = 0;
    return peek(reader, word) ? word::depth(word) : 0;
}

bool Grace::is_holding_up(const Reader &reader) const {
    const Generation forced = forced_.load(relaxed);
    return !is_recorded_as_ended(forced) && reader.held_up.load(relaxed) == tag_of(forced) &&
           reader.reported.load(relaxed) != tag_of(forced);
}

Nanoseconds Grace::next_check(Nanoseconds now) const {
    return std::clamp(next_stall_.load(relaxed), now + millisecond, now + check_interval);
}

Nanoseconds Grace::claim_stall(Nanoseconds now) {
    Nanoseconds due = next_stall_.load(relaxed);
    const Nanoseconds since = forced_at_.load(relaxed);
    if (now < due || now <= since || has_ended(forced_.load(relaxed)))
        return 0;
    // Each report waits as long again as the stall has lasted.
    const Nanoseconds age = now - since;
    if (!next_stall_.compare_exchange_strong(due, now + std::max(age, least_stall_gap), relaxed,
                                             relaxed))
        return 0;
    last_stall_.store(now, relaxed);
    stall_count_.fetch_add(1, relaxed);
    return age;
}

Grace::Counts Grace::counts() const {
    return {ended_.load(relaxed) - first_generation, forced_count_.load(relaxed),
            stall_count_.load(relaxed)};
}

} // namespace twophase::runtime
