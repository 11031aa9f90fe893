#include "reclaim/queue.hpp"

#include "domains/fork_watch.hpp"
#include "os/user_code.hpp"
#include "reclaim/queued_objects.hpp"
#include "reclaim/set_aside.hpp"

namespace twophase::runtime {
namespace {

class CallbackScope : os::UserCode {
public:
    explicit CallbackScope(const Queue &queue) { local.running_queue = &queue; }
    ~CallbackScope() {
        local.running_queue = nullptr;
        local.quick_lane = lane_;
    }

private:
    AttachedLane *lane_ = std::exchange(local.quick_lane, nullptr);
};

} // namespace

void run_entry(Work kind, const Entry &entry) {
    if (settings().check) [[unlikely]]
        forget_queued(entry.object);
    if (kind == Work::call)
        reinterpret_cast<Callback>(entry.function)(static_cast<twophase_head *>(entry.object));
    else if (kind == Work::retire)
        entry.function(entry.object);
    else
        std::free(entry.object);
}

bool Queue::make_room(unsigned quad) {
    if (has_room())
        return true;
    if (spilled_.load(relaxed) != 0) {
        const os::Locked lock(spilling_);
        if (first_spilled_ != nullptr)
            return false;
    }
    // order: spare-take pairs with spare-give. Else an entry is overwritten before it is read.
    Block *block = spare_.exchange(nullptr, acquire);
    if (block == nullptr)
        block = static_cast<Block *>(os::allocate_block(sizeof(Block), quad));
    if (block == nullptr)
        return false;
    // The runner follows either link only after it has seen an entry beyond it.
    (last_ != nullptr ? last_->next : first_) = block;
    last_ = block;
    cursor_ = block->entries;
    limit_ = cursor_ + block_entries;
    return true;
}

void Queue::spill(const Entry &call) {
    auto *head = static_cast<Head *>(call.object);
    *head = {nullptr, reinterpret_cast<Callback>(call.function)};
    const os::Locked lock(spilling_);
    (first_spilled_ != nullptr ? last_spilled_->next : first_spilled_) = head;
    last_spilled_ = head;
    // order: queue-spill pairs with queue-end. Else its grace period misses the unlinking update.
    spilled_.store(spilled_.load(relaxed) + 1, release);
}

bool Queue::close_batch() {
    const uint64_t end = queued();
    race_point();
    const bool is_new = end != current_end_;
    if (is_new)
        current_end_ = end;
    return is_new;
}

void Queue::make_current_ready() {
    if (ready_end_.load(relaxed) != current_end_)
        // order: ready-write pairs with ready-read. Else an object is freed under a reader's loads.
        ready_end_.store(current_end_, release);
}

inline std::span<const Entry> Queue::take(uint64_t most, Entry &scratch) {
    if (taken_spilled_ != spilled_.load(relaxed)) [[unlikely]] {
        most = std::min(most, appended_.load(relaxed) - taken_appended_);
        if (most == 0)
            return {&(scratch = take_spilled()), 1};
    }
    if (taken_from_first_ == block_entries) [[unlikely]]
        leave_first_block();
    const std::span taken(first_->entries + taken_from_first_,
                          std::min<uint64_t>(most, block_entries - taken_from_first_));
    taken_appended_ += taken.size();
    taken_from_first_ += taken.size();
    return taken;
}

void Queue::leave_first_block() {
    Block *used = first_;
    first_ = used->next;
    taken_from_first_ = 0;
    // order: spare-give pairs with spare-take. Else an entry is overwritten before it is read.
    os::free_block(spare_.exchange(used, release), sizeof(Block));
}

Entry Queue::take_spilled() {
    const os::Locked lock(spilling_);
    Head *head = first_spilled_;
    first_spilled_ = head->next;
    ++taken_spilled_;
    return call_entry(head, head->callback);
}

void Queue::run(Domain &domain, Work kind, uint64_t most) noexcept {
    const uint64_t count = std::min(most, ready_end() - done_.load(relaxed));
    os::annotate_acquire(input_channel());
    os::annotate_acquire(output_channel());
    const ForkCheck fork;
    const CallbackScope scope(*this);
    uint64_t uncounted = 0, bytes = 0;
    const auto count_run = [&] {
        os::annotate_release(output_channel());
        count_as_done(std::exchange(uncounted, 0), std::exchange(bytes, 0));
    };
    Entry scratch;
    for (uint64_t left = count; left > 0;) {
        const std::span<const Entry> entries = take(left, scratch);
        left -= entries.size();
        for (const Entry &entry : entries) {
            if (!may_be_held(entry.object) || !set_aside_if_held(domain, entry.object, kind, entry))
                [[likely]]
                run_entry(kind, entry);
            if (fork.is_in_child()) [[unlikely]]
                return;
            bytes += entry.bytes;
            ++uncounted;
            // The next one may block, and a barrier for this one must not wait for that.
            if (kind != Work::free)
                count_run();
        }
    }
    count_run();
}

void Queue::free_blocks() {
    os::annotate_acquire(input_channel());
    os::annotate_acquire(output_channel());
    os::free_block(first_, sizeof(Block));
    os::free_block(spare_.exchange(nullptr, relaxed), sizeof(Block));
    first_ = last_ = nullptr;
    cursor_ = limit_ = nullptr;
    taken_from_first_ = 0;
}

uint64_t Queue::pending_bytes() const {
    // order: bytes-read pairs with bytes-write. Else more bytes seem done than were queued.
    const uint64_t behind = done_bytes_.load(acquire);
    return appended_bytes_.load(relaxed) - behind;
}

} // namespace twophase::runtime
