// One domain's grace periods.
//
// Start:  whoever needs one seats the readers that have woken and publishes a new generation.
// Wait:   each seated reader sees that at the edge of a section, and reports up the tree.
// Force:  if some have not after a short spin, one heavy barrier makes their counters trustworthy.
//         The idle ones are reported for and parked; the rest report when they leave.
// Finish: whoever sees the root complete records it.
//
// No lock is held while waiting, so any thread can take over at any step. The reader's side is in
// sections.cpp, the updater's in periods.cpp, and forcing in force.cpp.
#pragma once

#include "grace/reader.hpp"
#include "os/doorbell.hpp"
#include "os/mutex.hpp"

namespace twophase::runtime {

class Grace {
public:
    // The default domain publishes in the word that inline readers load. Some may load `twin`.
    void publish_in(Word &word, Word *twin) {
        published_ = &word;
        twin_ = twin;
    }
    const Word &published() const { return *published_; }
    // Makes every reader fence. Only before the first reader or grace period.
    void start_strict();
    bool is_strict() const { return (published_->load(relaxed) & word::strict) != 0; }

    // ---- Readers. All but detach and leave_tls are safe in a signal handler. ----

    // A record whose counter is `tls`, or its own if that is null. Null when out of memory.
    Reader *attach(ReaderKind kind, os::ThreadId thread, Word *tls, os::Lifeline *lifeline,
                   bool tls_may_vanish = false);
    // Copies the counter into the record, so that nothing points into the thread's TLS.
    void leave_tls(Reader &reader);
    // Ends any open section and gives the record back.
    void detach(Reader &reader);

    // The twins of the inline functions, for a counter in the record. Each gives the new word.
    uint64_t lock(Reader &reader) {
        return set_word(reader, reader.own_word.load(relaxed) + 1, true);
    }
    uint64_t unlock(Reader &reader) {
        return set_word(reader, reader.own_word.load(relaxed) - 1, false);
    }
    // For a record that mirrors a counter in TLS.
    void set_depth(Reader &reader, uint64_t depth, bool entering) {
        set_word(reader, (reader.own_word.load(relaxed) & ~word::depth_mask) | depth, entering);
    }
    bool has_news_for(const Reader &reader) const {
        return reader.counter().load(relaxed) != published_->load(relaxed);
    }

    // The slow paths, after the counter has gone up or down.
    void entered(Reader &reader);
    void left(Reader &reader);
    // For an owner at depth 1 that holds no protected pointer.
    void renew(Reader &reader);

    // A section for a thread that could get no record. It holds up every grace period.
    void enter_unrecorded();
    void leave_unrecorded();
    uint32_t unrecorded() const { return unrecorded_.load(relaxed); }

    // ---- Updaters. `self` is the caller's record if it has one; it must be outside a section.
    // ----

    // The generation whose end covers all that the caller has done so far.
    Generation request();
    bool was_requestable(Generation generation) const;
    bool has_ended(Generation generation);

    // Starts, spins and forces, but never sleeps. False if readers hold the target up.
    bool drive(Generation target, Reader *self, Nanoseconds deadline = never);
    // After drive or hasten gave false: sleeps until there is more to do. May return early.
    void sleep(Generation target, Nanoseconds deadline);

    // Starts the next grace period if the target needs it and the last background one is old
    // enough. Never blocks.
    void start_in_background(Generation target, Nanoseconds now);
    Nanoseconds next_background_start() const { return next_background_start_.load(relaxed); }
    // Spins for and forces the running grace period. True if it has ended, or there is none.
    bool hasten(Reader *self, Nanoseconds deadline = never);
    // In place of sleep: has the end of a grace period ring `bell` too. False if there is more to
    // do already.
    bool watch(os::Doorbell &bell, Generation target);
    void unwatch() { watcher_.store(nullptr, relaxed); }

    // ---- Diagnosis ----

    struct Counts {
        uint64_t ended, forced, stalls;
    };
    Counts counts() const;
    const Tree &tree() const { return tree_; }
    os::SlotPool<Reader> &readers() { return readers_; }
    // For any thread. 0 if the owner has died.
    uint64_t depth_of(Reader &reader);
    bool is_holding_up(const Reader &reader) const;

    // When a waiter should next call hasten and claim_stall.
    Nanoseconds next_check(Nanoseconds now) const;
    // For one caller each time a report is due: how long the readers have held out. Otherwise 0.
    Nanoseconds claim_stall(Nanoseconds now);

    // In a forked child: closes the sections of all but `survivor`, which is now `renamed`.
    void reset_after_fork(os::ThreadId survivor, os::ThreadId renamed, uint32_t unrecorded);

private:
    uint64_t set_word(Reader &reader, uint64_t word, bool entering) {
        // order: record-word pairs with sweep-word. Else an object is freed under the last loads.
        reader.own_word.store(word, release);
        // order: record-notice pairs with force-barrier. Else a grace period takes this reader
        // for idle, or waits for a report that never comes.
        compiler_fence();
        if (word::differ(word, published_->load(relaxed))) [[unlikely]]
            entering ? entered(reader) : left(reader);
        return word;
    }

    void disown(Reader &reader);
    void fence_if_strict(Reader &reader);
    void announce(Reader &reader);
    void signal_arrival();
    uint64_t report(Reader &reader);
    void ring();
    bool should_make_way(const Reader &reader, Tag tag) const;
    static uint64_t cpu_bit(uint32_t cpu) { return uint64_t{1} << cpu % 64; }

    bool is_recorded_as_ended(Generation generation) const;
    bool is_held_up(Generation target);
    bool may_start(Generation target) const;
    void start();
    void publish(uint64_t word);
    void seat_arrivals();
    void finish_if_complete();
    bool spin(Generation generation, Reader *self, Nanoseconds deadline);

    void force(Generation generation);
    bool fence_owing_readers(Tag tag);
    void switch_to_fences(Tag tag);
    void sweep(Tag tag, bool all_are_fenced);
    static bool peek(Reader &reader, uint64_t &word);
    static uint64_t peek_through_kernel(const Reader &reader, const Word &counter);

    template <class Visit>
    void for_each_owing(Tag tag, Visit visit) {
        tree_.for_each_owing(tag, *published_,
                             [&](TreeLeaf &leaf) { visit(static_cast<Reader &>(leaf)); });
    }

    // Readers load this line, and it rarely changes.
    alignas(cache_line) Word *published_ = &own_published_;
    os::Doorbell waiters_;
    Atomic<os::Doorbell *> watcher_{nullptr};
    Atomic<uint32_t> unrecorded_{0};
    // A hint: where the threads that the last sweep found inside a section have run.
    Atomic<uint64_t> straggler_cpus_{0};
    os::SlotPool<Reader> readers_;

    alignas(cache_line) Word own_published_{word::publishing(first_generation)};

    // Updaters' lines. started_ >= running_ >= ended_.
    alignas(cache_line) Atomic<Generation> started_{first_generation};
    Atomic<Generation> running_{first_generation};
    Atomic<Generation> ended_{first_generation};
    Atomic<Generation> forced_{first_generation};
    Atomic<uint32_t> arrivals_{0};
    // Makes its holder the driver. Held to start or force, never to wait.
    os::Mutex driver_;
    Tree tree_;
    Word *twin_ = nullptr;
    bool has_topology_ = false;
    bool barrier_succeeded_ = false;
    // Held to read another thread's counter, and to take a counter out of TLS.
    os::Mutex counters_;
    Atomic<Nanoseconds> next_background_start_{0};
    Atomic<Nanoseconds> forced_at_{0};
    Atomic<Nanoseconds> next_sweep_{0};
    Atomic<Nanoseconds> next_stall_{never};
    Atomic<Nanoseconds> last_stall_{0};
    Atomic<uint64_t> forced_count_{0};
    Atomic<uint64_t> stall_count_{0};
};

} // namespace twophase::runtime
