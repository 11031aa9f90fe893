#include "reclaim/throttle.hpp"

#include "diagnostics/stall.hpp"
#include "reclaim/detector_thread.hpp"
#include "reclaim/inbox.hpp"

namespace twophase::runtime {
namespace {

// By what fraction the limit is passed.
double excess(uint64_t total, uint64_t limit) {
    return static_cast<double>(total - std::min(total, limit)) / static_cast<double>(limit);
}

// The pause of one unit at an excess of 1. If that grew in a straight line, a thread would need a
// minute of a stall to double the backlog.
double unit_pause(uint64_t limit, Nanoseconds most) {
    return std::min(128.0 * second / static_cast<double>(limit), static_cast<double>(most));
}

Nanoseconds automatic_pause(Domain &domain, Atomic<Nanoseconds> &unslept, size_t bytes) {
    const Load load = domain.backlog.load();
    // One value that is larger than the limit is no reason to pause.
    const uint64_t most_bytes = std::max<uint64_t>(settings().max_pending_bytes, bytes);
    // It rises steeply for bytes, because many threads may each be adding a large value.
    const double over = excess(load.bytes, most_bytes),
                 steep = over + 64 * over * over * over * over;
    const double pause =
        excess(load.pending, settings().max_pending) *
            unit_pause(settings().max_pending, millisecond) +
        steep * unit_pause(most_bytes, 4 * microsecond) * static_cast<double>(bytes);
    // Pauses too short to sleep for add up.
    const Nanoseconds sum =
        unslept.load(relaxed) + static_cast<Nanoseconds>(std::min(pause, 10.0 * second));
    const bool is_worth_a_sleep = sum >= 200 * microsecond;
    unslept.store(is_worth_a_sleep ? 0 : sum, relaxed);
    return is_worth_a_sleep ? sum : 0;
}

bool can_pause_help(Domain &domain) {
    if (domain.backlog.load().ready != 0)
        return true;
    // A reader may be waited for, and a throttle that the user has set may be very long.
    if (read_held(domain) && (settings().throttle || find_reader(domain) == nullptr))
        return false;
    bool waits_for_itself = false;
    domain.readers.for_each([&](const Reader &reader) {
        waits_for_itself |= reader.thread.load(relaxed) == os::cached_thread_id() &&
                            domain.stalls.is_holding_up(reader);
    });
    return !waits_for_itself;
}

} // namespace

void push_along(Lane &lane) {
    Domain &domain = lane.domain();
    lane.advance();
    if (const std::optional<Generation> target = lane.awaited()) {
        if (domain.periods.drive(*target, idle_reader(domain)))
            lane.advance();
        else
            report_stall_if_due(domain);
    }
}

void throttle(Lane &lane, Work kind, size_t bytes) {
    const BalancedSections balanced(lane.domain(), "twophase_retire");
    // One call runs few destroys, if a worker can run the rest.
    bool has_helped = kind == Work::call;
    const auto help = [&] {
        push_along(lane);
        if (!has_helped && lane.queue(kind).ready() != 0)
            has_helped = lane.try_run(kind, block_entries) && detector_is_running();
        lane.update_backlog();
    };
    // A std::function that holds a reference does not allocate.
    pause_over_limit(lane.domain(), lane.unslept, bytes, std::cref(help));
}

void pause_over_limit(Domain &domain, Atomic<Nanoseconds> &unslept, size_t bytes,
                      const std::function<void()> &help) {
    LaneSet &lanes = lanes_of(domain);
    const Nanoseconds pause =
        settings().throttle ? *settings().throttle : automatic_pause(domain, unslept, bytes);
    const Nanoseconds began = os::now(), deadline = later(began, pause);
    for (bool has_paused = false;;) {
        const uint32_t ticket = lanes.progress.listen();
        help();
        const Nanoseconds now = os::now();
        if (now >= lanes.next_update.load(relaxed)) {
            // So that a blocked queue is noticed, though its owner has stopped.
            lanes.next_update.store(now + 50 * millisecond, relaxed);
            lanes.for_each([](Lane &each) { each.update_backlog(); });
            if (SerialWork *serial = serial_work_of(domain))
                serial->update_backlog();
        }
        if (!domain.backlog.is_over_limit() || pause == 0 || !can_pause_help(domain))
            return;
        if (!std::exchange(has_paused, true))
            throttled_calls.fetch_add(1, relaxed);
        if (domain.backlog.load().ready != 0)
            inbox.poke();
        if (now >= deadline)
            return;
        const Nanoseconds next_look = std::clamp(now - began, millisecond, 20 * millisecond);
        lanes.progress.sleep(ticket, std::min(deadline, now + next_look));
    }
}

} // namespace twophase::runtime
