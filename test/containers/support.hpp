// What the container tests share.
#pragma once

#include <twophase/twophase.hpp>

#include <atomic>
#include <csignal>
#include <sys/wait.h>
#include <thread>
#include <unistd.h>
#include <vector>

namespace test {

// Runs body(index) on each of `count` threads, and joins them.
template <class Body>
void on_threads(int count, Body body) {
    std::vector<std::thread> threads;
    threads.reserve(static_cast<std::size_t>(count));
    for (int index = 0; index < count; ++index)
        threads.emplace_back(body, index);
    for (std::thread &thread : threads)
        thread.join();
}

template <class Condition>
void await(Condition holds) {
    while (!holds())
        std::this_thread::yield();
}

// A value that counts its live copies, and whose copies can be made to throw.
struct tracked {
    tracked(int number = 0) : value(number) { ++live; }
    tracked(const tracked &other) : value(other.value) {
        if (copies_throw)
            throw value;
        ++live;
    }
    tracked &operator=(const tracked &) = default;
    ~tracked() {
        value = -1;
        --live;
    }
    bool operator==(const tracked &) const = default;

    static int live_after_barrier() {
        twophase_barrier();
        return live;
    }

    int value;
    static inline std::atomic<int> live{0};
    static inline bool copies_throw = false;
};

// While it lasts, this thread's nothrow allocations of at least `bytes` fail.
class allocation_limit {
public:
    explicit allocation_limit(std::size_t bytes) { least_refused = bytes; }
    ~allocation_limit() { least_refused = SIZE_MAX; }

    static inline thread_local std::size_t least_refused = SIZE_MAX;
    static inline thread_local int refusals = 0;
};

#ifndef SANITIZED
// Runs it in a forked child.
template <class Misuse>
bool aborts(Misuse misuse) {
    const pid_t child = fork();
    if (child == 0) {
        std::signal(SIGABRT, [](int) { _exit(SIGABRT); });
        misuse();
        _exit(0);
    }
    int status = 0;
    return waitpid(child, &status, 0) == child && WEXITSTATUS(status) == SIGABRT;
}
#endif

} // namespace test
