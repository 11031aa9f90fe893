#include "reclaim/inbox.hpp"

#include <utility>

namespace twophase::runtime {

constinit Inbox inbox;

void Inbox::post(Lane &lane) {
    {
        const os::Locked lock(lock_);
        if (!std::exchange(lane.notes.is_listed, true))
            lane.notes.next = std::exchange(posted_, &lane);
    }
    poke();
}

void Inbox::poke() {
    // order: poke-set pairs with poke-read, poke-clear. Else the detector sleeps on new work.
    poked_.exchange(true, seq_cst);
    bell_.ring();
}

bool Inbox::was_poked() const {
    // order: poke-read pairs with poke-set. Else the detector sleeps on new work.
    return poked_.load(seq_cst);
}

void Inbox::collect(Lane *&list) {
    // order: poke-clear pairs with poke-set. Else the pass misses what the poke was about.
    poked_.exchange(false, seq_cst);
    const os::Locked lock(lock_);
    while (Lane *lane = posted_) {
        posted_ = lane->notes.next;
        lane->notes.next = std::exchange(list, lane);
    }
}

bool Inbox::try_delist(Lane *&link) {
    const os::Locked lock(lock_);
    Lane &lane = *link;
    // An owner that found no detector to post to may have withdrawn the attention itself.
    if (lane.is_watched() || lane.pending() != 0)
        return false;
    lane.notes.is_listed = false;
    link = lane.notes.next;
    return true;
}

} // namespace twophase::runtime
