// Gives one updater of a hash_map a key to itself while it runs the program's code, with no lock
// held. No name in this file is for direct use.
//
// A claim only keeps others waiting, and only for a while: its owner still checks the key when it
// commits. So code that waits for another updater of that key causes a delay, and no deadlock.
#ifndef TWOPHASE_INTERNAL_KEY_CLAIM_HPP
#define TWOPHASE_INTERNAL_KEY_CLAIM_HPP

#include <twophase/lock.hpp>
#include <twophase/twophase.hpp>

#include <chrono>
#include <cstdint>
#include <ctime>

namespace twophase::detail {

struct key_claim : pinned {
    using clock = std::chrono::steady_clock;

    explicit key_claim(std::uint64_t of_hash) noexcept : hash(of_hash) {}

    const std::uint64_t hash;
    // The rest is under the shard's lock.
    clock::duration patience = std::chrono::seconds(1);
    pthread_t thread{};
    key_claim *next = nullptr;
    // Its own thread has updated a key with this hash meanwhile.
    bool was_reentered = false;
};

// A shard's lock and its claims, oldest first. Every member needs the lock.
class claim_queue {
public:
    bool is_empty() const noexcept { return first_ == nullptr; }

    void add(key_claim &claim) noexcept {
        claim.thread = pthread_self();
        key_claim **link = &first_;
        while (*link != nullptr)
            link = &(*link)->next;
        *link = &claim;
    }

    void remove(key_claim &claim) noexcept {
        key_claim **link = &first_;
        // NOLINTNEXTLINE(clang-analyzer-core.NullDereference): the claim is in the queue.
        while (*link != &claim)
            link = &(*link)->next;
        *link = std::exchange(claim.next, nullptr);
    }

    // Waits for the claims on the hash that are older than `own`, or for all if that is null.
    [[gnu::noinline]] void await_turn(std::uint64_t hash, key_claim *own) noexcept {
        if (patience_for(hash, own).count() == 0)
            return;
        // Waiters queue up only after a while, since a queue of sleepers is slow to drain. Until
        // then a claim that matches no hash keeps the map from being split under them.
        constexpr auto unfair_time = std::chrono::milliseconds(5);
        key_claim stay(~hash), place(hash);
        stay.patience = {};
        add(stay);
        const auto began = key_claim::clock::now();
        for (key_claim::clock::duration waited{}; waited < patience_for(hash, own);
             waited = key_claim::clock::now() - began) {
            if (own == nullptr && waited > unfair_time)
                add(*(own = &place));
            lock.unlock();
            pause(waited);
            lock.lock();
        }
        remove(stay);
        if (own == &place)
            remove(place);
    }

    mutex lock;

private:
    key_claim::clock::duration patience_for(std::uint64_t hash, const key_claim *own) noexcept {
        key_claim::clock::duration sum{};
        for (key_claim *each = first_; each != nullptr && each != own; each = each->next) {
            if (each->hash == hash && pthread_equal(each->thread, pthread_self()) != 0) {
                each->was_reentered = true;
                break;
            }
            sum += each->hash == hash ? each->patience : key_claim::clock::duration();
        }
        return sum;
    }

    static void pause(key_claim::clock::duration waited) noexcept {
        if (waited < std::chrono::microseconds(2)) {
            for (const auto until = key_claim::clock::now() + std::chrono::nanoseconds(200);
                 key_claim::clock::now() < until;) {
            }
            return;
        }
        const int saved = errno;
        int cancellation = 0;
        pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation);
        const timespec span{0, waited < std::chrono::milliseconds(1) ? 10'000 : 200'000};
        nanosleep(&span, nullptr);
        pthread_setcancelstate(cancellation, nullptr);
        errno = saved;
    }

    key_claim *first_ = nullptr;
};

} // namespace twophase::detail

#endif
