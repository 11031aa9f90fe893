// Lets threads sleep until a condition may have changed, at the cost of one load when none does.
//
//     sleeper: ticket = listen(); if (!condition) sleep(ticket);
//     ringer:  make the condition true; ring();
//
// Both sides must use seq_cst on the condition. Ringing is safe in a signal handler.
#pragma once

#include "os/futex.hpp"

namespace twophase::runtime::os {

class Doorbell {
public:
    uint32_t listen() {
        // order: bell-listen pairs with bell-ring. Else each side misses the other's write, and
        // the sleeper is never woken.
        return word_.fetch_or(listening, seq_cst) | listening;
    }

    void sleep(uint32_t ticket, Nanoseconds deadline = never) {
        race_point();
        futex_wait(word_, ticket, deadline);
    }

    void ring() {
        // order: bell-ring pairs with bell-listen. Else a wake-up is lost.
        uint32_t word = word_.load(seq_cst);
        // Adding one clears the flag and voids the tickets. If that fails, another ringer did it.
        if ((word & listening) != 0 &&
            word_.compare_exchange_strong(word, word + 1, relaxed, relaxed))
            futex_wake(word_);
    }

    bool has_listener() const { return (word_.load(relaxed) & listening) != 0; }

private:
    static constexpr uint32_t listening = 1;

    Atomic<uint32_t> word_{0};
};

} // namespace twophase::runtime::os
