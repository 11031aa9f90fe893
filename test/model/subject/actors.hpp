// What the scenarios are made of. The shared object's fields are plain, so the checker reports any
// clean-up that is not ordered after a reader's loads, even if the loads came first this time.
#pragma once

#include "subject/system.hpp"

#include <twophase/twophase.h>

#include <initializer_list>

namespace model {

// Runs each on a thread of its own, and joins them.
inline void in_parallel(std::initializer_list<void (*)()> bodies) {
    int threads[8], count = 0;
    for (void (*const &body)() : bodies)
        threads[count++] = start_thread(
            [](void *its_body) -> void * {
                reinterpret_cast<void (*)()>(its_body)();
                return nullptr;
            },
            reinterpret_cast<void *>(body));
    while (count > 0)
        join_thread(threads[--count]);
}

// Counts events. It orders no memory, so it hides nothing that the library fails to order.
class Tally {
public:
    void add() {
        count_.fetch_add(1, std::memory_order_relaxed);
        wake(&count_, INT32_MAX);
    }
    uint32_t count() const { return count_.load(std::memory_order_relaxed); }
    void await(uint32_t least) const {
        for (uint32_t seen = 0; (seen = count()) < least;)
            sleep_while(&count_, seen, UINT64_MAX);
    }

private:
    std::atomic<uint32_t> count_{0};
};

struct Object {
    twophase_head head;
    bool is_alive;
};

inline Object first_object{{}, true};
inline Object *shared = &first_object;

inline Object *make_object() {
    auto *object = static_cast<Object *>(allocate(sizeof(Object)));
    object->is_alive = true;
    return object;
}

// Publishes a new object with the weakest order that the library allows, and gives the old one.
inline Object *replace() {
    Object *old = __atomic_load_n(&shared, __ATOMIC_RELAXED);
    twophase_assign_pointer(shared, make_object());
    return old;
}

// The same for several updaters.
inline Object *exchange() {
    return twophase_exchange_pointer(shared, make_object());
}

inline void use(const Object *object) {
    require(object->is_alive, "a reader finds an object that was destroyed");
}

inline void destroy(Object *object) {
    require(object->is_alive, "an object is destroyed twice");
    object->is_alive = false;
}

// Inside a section of any kind.
inline void look() {
    const Object *object = twophase_dereference(shared);
    preempt();
    use(object);
}

inline void read_once() {
    twophase_read_lock();
    look();
    twophase_read_unlock();
}

inline void read_with_pauses() {
    for (unsigned left = 1 + choose(3); left > 0; --left) {
        read_once();
        preempt();
    }
}

inline void update_once() {
    Object *old = replace();
    twophase_synchronize();
    destroy(old);
}

inline void update_repeatedly() {
    for (unsigned left = 1 + choose(3); left > 0; --left) {
        preempt();
        update_once();
    }
}

inline void choose_membarrier() {
    settings().membarrier = choose(3) != 0;
}

} // namespace model
