// The readers' side of one domain: their records, the word that they watch, and their slow paths.
// All but detach, leave_tls and depth_of are safe in a signal handler.
#pragma once

#include "grace/reader.hpp"
#include "os/doorbell.hpp"

namespace twophase::runtime {

class ReaderSet {
public:
    // The default domain publishes in the word that inline readers load. Some may load `twin`.
    void publish_in(Word &word, Word *twin) {
        published_ = &word;
        twin_ = twin;
    }
    const Word &published() const { return *published_; }
    // Makes every reader fence. Only before the first reader, or by the driver.
    void start_strict() { publish(published_->load(relaxed) | word::strict); }
    bool is_strict() const { return (published_->load(relaxed) & word::strict) != 0; }

    // A record whose counter is `tls`, or its own if that is null. Null when out of memory.
    Reader *attach(ReaderKind kind, os::ThreadId thread, Word *tls, os::ExitDetector *exit_detector,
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
    // The same for a lease, which always fences.
    void lock_lease(Reader &lease) {
        const uint64_t word = lease.own_word.load(relaxed) + 1;
        // order: record-word pairs with sweep-word. Else an object is freed under the last loads.
        lease.own_word.store(word, release);
        // order: reader-fence pairs with force-fence. Else a grace period takes it for idle.
        full_fence();
        if (is_outdated(lease, word) || lease.may_be_parked.load(relaxed)) [[unlikely]]
            entered(lease);
    }
    void unlock_lease(Reader &lease) {
        const uint64_t word = lease.own_word.load(relaxed) - 1;
        // order: record-word pairs with sweep-word. Else an object is freed under the last loads.
        lease.own_word.store(word, release);
        if (is_outdated(lease, word)) [[unlikely]]
            left(lease);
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

    const Tree &tree() const { return tree_; }
    void for_each(auto visit) { records_.for_each(visit); }
    // For any thread. 0 if the owner has died.
    uint64_t depth_of(Reader &reader);

private:
    friend class GracePeriods;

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

    static bool is_outdated(const Reader &reader, uint64_t word) {
        return word::tag(word ^ reader.published->load(relaxed)) != 0;
    }
    void publish(uint64_t word);
    void disown(Reader &reader);
    void fence_if_strict(Reader &reader);
    void announce(Reader &reader);
    void signal_arrival();
    uint64_t report(Reader &reader);
    void ring();
    bool should_make_way(const Reader &reader, Tag tag) const;
    static uint64_t cpu_bit(uint32_t cpu) { return uint64_t{1} << cpu % 64; }
    static bool peek(Reader &reader, uint64_t &word);

    // Readers load this line, and it rarely changes.
    alignas(cache_line) Word *published_ = &own_published_;
    Word *twin_ = nullptr;
    os::Doorbell waiters_;
    Atomic<os::Doorbell *> watcher_{nullptr};
    Atomic<uint32_t> unrecorded_{0};
    // A hint: where the threads that the last sweep found inside a section have run.
    Atomic<uint64_t> straggler_cpus_{0};
    os::SlotPool<Reader> records_;

    alignas(cache_line) Word own_published_{word::publishing(first_generation)};

    alignas(cache_line) Atomic<uint32_t> arrivals_{0};
    // Held to read another thread's counter, and to take a counter out of TLS.
    os::Mutex counters_;
    Tree tree_;
};

} // namespace twophase::runtime
