// How other threads reach the detector: the lanes that it has yet to take up, and its doorbell.
#pragma once

#include "reclaim/lane.hpp"

namespace twophase::runtime {

class Inbox {
public:
    // What wakes the detector, besides a poke and its timer.
    enum class Rest : uint8_t {
        asleep,    // any work
        lingering, // a call or a poll; destroys wait for the timer
        gathering, // nothing: there is a stream of calls
    };

    // After adding work: makes sure that the detector will look at the lane.
    void post(Lane &lane) {
        if (!lane.try_list())
            return;
        lane.next = posted_.load(relaxed);
        // order: inbox-news pairs with inbox-look. Else the detector sleeps on new work.
        while (!posted_.compare_exchange_weak(lane.next, &lane, seq_cst, relaxed)) {
        }
        if (rest_.load(seq_cst) == Rest::asleep)
            poke();
    }

    // Asks for a pass now.
    void poke() {
        // order: inbox-news pairs with inbox-look. Else the detector sleeps on new work.
        poked_.exchange(true, seq_cst);
        bell.ring();
    }
    // Only a hint: the detector comes back to a lane that it has.
    bool wants_pokes() const {
        return rest_.load(relaxed) != Rest::gathering && !poked_.load(relaxed);
    }

    // The rest is for the detector. This adds the posted lanes to `list`, and clears the poke.
    void collect(Lane *&list) {
        // order: inbox-look pairs with inbox-news. Else a pass misses what a poke was about.
        poked_.exchange(false, seq_cst);
        for (Lane *lane = posted_.exchange(nullptr, seq_cst); lane != nullptr;)
            lane = std::exchange(lane->next, std::exchange(list, lane));
    }

    // After listening to the bell. False if there is news already.
    bool begin_rest(Rest rest) {
        // order: inbox-look pairs with inbox-news. Else the detector sleeps on new work.
        rest_.store(rest, seq_cst);
        return !poked_.load(seq_cst) && (rest != Rest::asleep || posted_.load(seq_cst) == nullptr);
    }

    os::Doorbell bell;

private:
    Atomic<Lane *> posted_{nullptr};
    Atomic<bool> poked_{false};
    Atomic<Rest> rest_{Rest::asleep};
};

alignas(cache_line) inline constinit Inbox inbox;

} // namespace twophase::runtime
