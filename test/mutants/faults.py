"""The seeded faults. Each replaces one piece of text in a copy of the source.

`check` names what must catch it: a scenario of test/model, a test case of test/core, or the
torture. A fault in a header recompiles most of the library, so few of those are quick.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    name: str
    check: str
    file: str
    old: str  # must occur once; any run of white space matches any other
    new: str
    is_quick: bool = True


INLINE = "include/twophase/internal/inline.h"
FORCE = "src/grace/force.cpp"
PERIODS = "src/grace/periods.cpp"
READERS = "src/grace/reader_set.cpp"
TREE = "src/grace/tree.cpp"
LANE = "src/reclaim/lane.cpp"
QUEUE = "src/reclaim/queue.cpp"
TAGS = "wrappers/cpp/twophase/internal/tag_group.hpp"
DETECTOR = "src/reclaim/detector.cpp"
HISTORY = "src/ordered/version_history.cpp"
POOL = "src/ordered/node_pool.cpp"

FAULTS = [
    # Dropped fences.
    Fault("no-membarrier", "model: reader-with-membarrier", FORCE,
          "if (os::heavy_barrier())", "if (true)"),
    Fault("no-reader-fence", "model: reader-with-fences", INLINE,
          "TWOPHASE_INTERNAL_FULL_FENCE();", "", is_quick=False),
    Fault("no-lease-fence", "model: leases-and-domains", "src/grace/reader_set.hpp",
          "full_fence();", "", is_quick=False),
    Fault("no-updater-fence", "model: reader-with-fences", FORCE,
          "full_fence(); bool needs_barrier", "bool needs_barrier"),
    Fault("readers-never-switch-to-fences", "model: membarrier-lost", FORCE,
          "readers_.start_strict(); // order", "// order"),
    Fault("no-barrier-for-draining", "model: append-against-draining", DETECTOR,
          "Lane::drain(is_any_draining)", "false"),
    Fault("no-barrier-for-the-detector", "model: detector-forces", DETECTOR,
          "Lane::drain(is_any_draining)", "true"),
    Fault("no-owner-fence", "model: streaming-stops", LANE,
          "full_fence(); return move", "return move"),

    # Weakened orders.
    Fault("relaxed-inline-unlock", "model: reader-with-fences", INLINE,
          "-1, __ATOMIC_RELEASE", "-1, __ATOMIC_RELAXED", is_quick=False),
    Fault("relaxed-sweep", "model: reader-with-fences", READERS,
          "counter->load(acquire)", "counter->load(relaxed)"),
    Fault("relaxed-generation", "model: membarrier-skipped", READERS,
          "published_->load(acquire)", "published_->load(relaxed)"),
    Fault("relaxed-report", "model: membarrier-skipped", TREE,
          "seq_cst, acquire", "acquire, acquire"),
    Fault("report-without-total-order", "model: straggler-against-sleep", TREE,
          "seq_cst, acquire", "acq_rel, acquire"),
    Fault("relaxed-arrival", "model: readers-without-memory", READERS,
          "arrivals_.exchange(1, acq_rel)", "arrivals_.exchange(1, release)"),
    Fault("relaxed-request", "model: true-poll", PERIODS,
          "started_.fetch_add(0, acq_rel)", "started_.load(relaxed)", is_quick=False),
    Fault("relaxed-poll", "model: true-poll", PERIODS,
          "ended_.load(acquire)", "ended_.load(relaxed)"),
    Fault("relaxed-append", "model: batch-against-owner", "src/reclaim/queue.hpp",
          "appended_.store(filled.entries, release)", "appended_.store(filled.entries, relaxed)",
          is_quick=False),
    Fault("relaxed-spare-block", "model: batch-against-owner", QUEUE,
          "spare_.exchange(used, release)", "spare_.exchange(used, relaxed)"),

    # Generations off by one.
    Fault("wait-joins-running-period", "model: shared-waits", PERIODS,
          "started_.fetch_add(0, acq_rel) + 1", "started_.fetch_add(0, acq_rel)"),
    Fault("batch-joins-running-period", "model: calls-without-barrier", LANE,
          "periods.request()", "periods.request() - 1"),
    Fault("late-report-overwrites", "model: shared-waits", TREE,
          "word::tag(published.load(relaxed)) != tag", "false"),

    # Skipped readers.
    Fault("skipped-quad", "model: straggler-against-sleep", TREE,
          "{is_active(*child)}", "{is_active(*child) && child->place.quad != 1}"),
    Fault("skipped-children", "core: any one leaf of a large tree*", TREE,
          "reshape(node.children_mask, active)", "reshape(node.children_mask, active & 0xff)"),
    Fault("busy-reader-taken-for-idle", "torture", FORCE,
          "word::depth(word) != 0", "false"),
    Fault("parked-reader-stays-out", "model: park-against-wake", READERS,
          "if (reader.may_be_parked.load(relaxed))",
          "if (reader.reported.load(relaxed) == ~Tag{0})"),
    Fault("awake-reader-is-parked", "model: park-against-wake", FORCE,
          "word::tag(word) != tag &&", ""),
    Fault("handler-skips-announcing", "model: signal-handlers", READERS,
          "if (reader.may_be_parked.load(relaxed))",
          "if (reader.may_be_parked.load(relaxed) && reader.depth() == 1)"),
    Fault("handler-reports-outer-section", "model: online-readers", READERS,
          "if (reader.depth() != 0) return;", ""),
    Fault("unrecorded-reader-ignored", "model: readers-without-memory", PERIODS,
          "readers_.unrecorded_.load(seq_cst) != 0", "false"),
    Fault("dead-counter-is-read", "model: thread-churn", READERS,
          "leave_tls(Reader &reader) { const os::Locked lock(counters_);",
          "leave_tls(Reader &reader) {"),

    # Lost wake-ups.
    Fault("last-report-rings-nobody", "model: straggler-against-sleep", READERS,
          "waiters_.ring();", ""),
    Fault("overtaken-sleeper", "model: sleeper-overtaken", PERIODS,
          "the last. readers_.ring();", "the last."),
    Fault("vacant-record-never-fences", "model: membarrier-lost", READERS,
          "reader.fenced.store(true, release); } void ReaderSet::detach",
          "} void ReaderSet::detach"),
    Fault("shutdown-misses-append", "model: calls-across-shutdown", "src/process/shutdown.cpp",
          "if (lane.pending() != 0)", "if (false)"),
    Fault("detector-not-rung", "model: true-poll", READERS,
          "watcher->ring();", ";"),
    Fault("no-last-look", "model: streaming-stops", DETECTOR,
          "if (needs_detector(lane)) inbox.post(lane);", ""),
    Fault("worker-not-woken", "model: calls-without-barrier", "src/reclaim/workers.cpp",
          "os::futex_wake(pool->waiting, 1);", ""),

    # Holds and hazard pointers.
    Fault("holds-never-scanned", "model: hold-against-cleanup", LANE, "scan_holds();", ""),
    Fault("current-group-forgotten", "model: hold-against-wait", "src/holds/hold_index.cpp",
          "hold_slots.groups.mark(group); refresh(group);", "; refresh(group);"),
    Fault("flag-never-confirmed", "model: hold-against-cleanup", "src/reclaim/set_aside.cpp",
          "if (!hold_slots.fence_owners())", "if (false)"),
    Fault("second-hold-ignored", "model: hold-against-cleanup", "src/reclaim/set_aside.cpp",
          "!try_place(record)", "true"),
    Fault("barrier-skips-ended-holds", "model: hold-against-barrier", "src/waits/barrier.cpp",
          "release_after_ended_holds();", ""),
    Fault("barrier-overtakes-a-release", "model: hold-against-barrier", "src/reclaim/set_aside.cpp",
          "if (hold_slots.was_used()) use_index(", "if (has_unconfirmed_holds()) use_index("),
    Fault("mark-never-checked", "model: hold-against-wait", "wrappers/cpp/twophase/held.hpp",
          "!twophase_internal_mark_passes(mark)", "false"),
    Fault("no-barrier-for-hazards", "model: hazard-against-scan", "src/holds/hazards.cpp",
          "!hazard_slots.fence_owners()", "false"),
    Fault("hazards-never-switch-to-fences", "model: hazard-against-scan", "src/holds/slots.cpp",
          "groups.for_each(make_fence);", ""),
    Fault("relaxed-slot", "model: hazard-against-scan", "include/twophase/internal/slots.h",
          "__ATOMIC_RELEASE", "__ATOMIC_RELAXED"),

    # The hash map.
    Fault("relaxed-tag", "model: table-against-updater", TAGS,
          "__ATOMIC_RELEASE", "__ATOMIC_RELAXED"),
    Fault("tags-read-backwards", "model: table-against-updater", TAGS,
          "const auto low = static_cast<long long>(load(from, 0)); "
          "tags_ = _mm_set_epi64x(static_cast<long long>(load(from, 1)), low);",
          "const auto high = load(from, 1); tags_ = _mm_set_epi64x(high, load(from, 0));",
          is_quick=False),
    Fault("walk-gives-successors", "model: table-against-updater",
          "wrappers/cpp/twophase/internal/slot_table.hpp", "~successors_in(at.next_group)", "~0U"),

    # The ordered map.
    Fault("relaxed-commit", "model: version-against-commit", HISTORY,
          "current_.store(&fresh, release)", "current_.store(&fresh, relaxed)"),
    Fault("shared-leaf-changes", "model: version-against-commit", "src/ordered/btree_draft.cpp",
          "path.nodes[shared]->birth != number_", "false", is_quick=False),
    Fault("relaxed-pool-return", "model: version-against-commit", POOL,
          "first, release, relaxed", "first, relaxed, relaxed", is_quick=False),
    Fault("relaxed-pool-rest", "model: version-against-commit", POOL,
          "nullptr), acq_rel)", "nullptr), relaxed)", is_quick=False),
    Fault("relaxed-snapshot-drop", "model: snapshot-against-expiry", HISTORY,
          "snapshots_.fetch_sub(1, acq_rel)", "snapshots_.fetch_sub(1, acquire)"),
    Fault("relaxed-snapshot-look", "model: snapshot-against-expiry", HISTORY,
          "version.snapshots_.load(acquire)", "version.snapshots_.load(relaxed)", is_quick=False),
    Fault("relaxed-keeper-skip", "model: snapshot-against-expiry", HISTORY,
          "keeper->snapshots_.load(acquire)", "keeper->snapshots_.load(relaxed)", is_quick=False),
    Fault("keeper-loses-its-newest", "model: snapshot-against-expiry", HISTORY,
          "part.birth <= keeper->number", "part.birth < keeper->number", is_quick=False),
    Fault("snapshots-keep-no-values", "torture", HISTORY,
          "(part.birth <= keeper->number ? kept",
          "(part.birth <= keeper->number && sizeof part == sizeof(Node) ? kept", is_quick=False),
    Fault("older-keeper-ignored", "model: snapshot-against-expiry", HISTORY,
          "skip_released(older,", "skip_released(nullptr,"),
    Fault("relaxed-map-users", "model: snapshot-against-expiry", HISTORY,
          "users_.fetch_sub(1, acq_rel)", "users_.fetch_sub(1, relaxed)", is_quick=False),
    Fault("relaxed-keeper-work", "model: snapshot-against-expiry", "src/ordered/ordered_core.cpp",
          "has_one_ended.exchange(true, acq_rel)", "has_one_ended.exchange(true, relaxed)",
          is_quick=False),

    # Work that runs twice or out of turn.
    Fault("two-runners", "model: batch-against-owner", LANE,
          "if (!queue(kind).try_take_turn()) return false;", ""),
    Fault("append-overtakes-spill", "model: calls-without-memory", QUEUE,
          "if (first_spilled_ != nullptr) return false;", ""),
    Fault("blocks-freed-under-owner", "model: shutdown-against-owner", "src/process/shutdown.cpp",
          "&lane == find_lane(domain)", "true"),
]
