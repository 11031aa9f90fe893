// The simulated machine that the checker offers to the subject: the library and its scenarios,
// compiled with -fsanitize=thread so that each memory access becomes a call into the checker.
#pragma once

#include <cstddef>
#include <cstdint>

namespace model {

// ---- Threads ----

// The first thread of an execution is 0.
int start_thread(void *(*run)(void *), void *argument);
void join_thread(int thread);
int this_thread();

// A handler may run on this thread before any of its atomic operations. Null stops that.
void set_signal_handler(void (*handler)());
// Gives whether they were blocked.
bool block_signals(bool is_blocked);

// The futex calls. They order no memory. A sleep of this length or more is a safety net, and here
// it never times out: a wake-up that is lost shows as a deadlock.
inline constexpr uint64_t safety_net_nanoseconds = 60'000'000;
void sleep_while(const void *word, uint32_t expected, uint64_t deadline);
void wake(const void *word, int sleepers);
uint64_t now();

// One turn of a spin loop.
void relax();
// Lets the other threads run, perhaps for long.
void preempt();

// ---- Memory ----

void fence();
void fence_all_threads();

// Zeroed, and never reused in an execution.
void *allocate(size_t bytes);
// Any later or unordered access fails the check.
void deallocate(void *block, size_t bytes);

// ---- Verdicts ----

// A number below `limit`.
unsigned choose(unsigned limit);
void require(bool condition, const char *otherwise);
// The situation that the scenario is about has arisen. If it never does, the check fails.
void witness();

struct Scenario {
    const char *name;
    void (*run)();
};

// What the subject exports under the name model_subject.
struct Subject {
    const Scenario *scenarios; // up to one with no name
    void (*begin_thread)();
    void (*end_thread)();
};

} // namespace model
