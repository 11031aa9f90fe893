// What a domain knows of one thread or one lease.
#pragma once

#include "grace/tree.hpp"
#include "os/exit_detector.hpp"
#include "os/slot_pool.hpp"

namespace twophase::runtime {

class ReaderSet;

enum class ReaderKind : uint8_t { vacant, thread, lease };

// The layout of twophase_internal_reader.
struct InlineReader {
    static constexpr uintptr_t no_handle = UINTPTR_MAX;

    // The counter, unless `word` points into the owner's TLS. Only the owner writes either.
    Word own_word{0};
    const Word *published = nullptr;
    // The handle for which inline code may use this record.
    Atomic<uintptr_t> handle{no_handle};
};

struct Reader : TreeLeaf, os::Slot, InlineReader {
    Atomic<Word *> word{&own_word};
    // Says whether the owner still lives; null if its death does not matter.
    Atomic<os::ExitDetector *> exit_detector{nullptr};
    // No exit hook will take `word` out of TLS. `own_word` then has what it holds at depth 0.
    Atomic<bool> tls_may_vanish{false};
    ReaderSet *set = nullptr;

    // The last generation that the owner reported, to spare the tree a second visit.
    Atomic<Tag> reported{~Tag{0}};
    // Parked, or about to be: the owner must announce itself before it reads again.
    Atomic<bool> may_be_parked{true};
    // It needs no heavy barrier: from now on the owner fences on entering, or is gone.
    Atomic<bool> fenced{false};

    Atomic<ReaderKind> kind{ReaderKind::vacant};
    // One level of the depth stands for being online.
    Atomic<bool> online{false};
    // The owner's level of os::UserCode when it went online.
    uint32_t online_level = 0;
    // From the beginning of a lease to its end, one more than its domain's index; otherwise 0.
    Atomic<uint32_t> lease_of{0};
    // The owner, or the thread that began the lease.
    Atomic<os::ThreadId> thread{0};
    // Where the owner last ran a slow path.
    Atomic<uint32_t> cpu{0};
    // The last generation in which a sweep found it a straggler.
    Atomic<Tag> held_up{~Tag{0}};
    // How often the owner has yielded its CPU, and in which generation.
    Atomic<Tag> made_way_in{~Tag{0}};
    Atomic<uint32_t> yields{0};

    // Whether a sweep has found it inside a section that it has not been seen to leave.
    bool was_last_seen_inside() const {
        const Tag seen = held_up.load(relaxed);
        return seen != ~Tag{0} &&
               before(reported.load(relaxed) << word::tag_shift, seen << word::tag_shift);
    }

    // For the owner.
    Word &counter() const { return *word.load(relaxed); }
    uint64_t depth() const { return word::depth(counter().load(relaxed)); }
};

} // namespace twophase::runtime
