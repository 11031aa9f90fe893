// Switching at random after every step keeps all threads abreast, and most races need one to fall
// far behind. So each execution picks how often to switch, and a few places in the code at which
// threads stall or take signals.
#include "checker/threads.hpp"

#include "checker/image.hpp"
#include "checker/memory.hpp"
#include "checker/relacy.hpp"
#include "checker/trace.hpp"

namespace model {
namespace {

constexpr uint64_t most_steps = 200'000;
constexpr uint64_t nanoseconds_per_step = 20;
constexpr unsigned most_signals = 3;

struct Thread {
    void *(*run)(void *);
    void *argument;
    rl::win_waitable_object *end;
    void (*handler)();
    bool blocks_signals;
    bool is_asleep;
    const void *sleeps_on;
};

struct Execution {
    uint64_t random, salt;
    unsigned steps_per_switch;
    uint64_t steps, clock;
    unsigned signals;
    bool has_witness;
    int thread_count;
    Thread threads[most_threads];
};

Execution execution;
const Scenario *current_scenario;
Verdict verdict;
// Relacy numbers its threads in another order than they start in.
int number_of[most_threads];
rl::thread_id_t fiber_of[most_threads];

Thread &self() {
    return execution.threads[this_thread()];
}

uint64_t mix(uint64_t bits) {
    bits = (bits ^ bits >> 32) * 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 29) * 0xbf58476d1ce4e5b9;
    return bits ^ bits >> 32;
}

// Around each call in which Relacy may run another thread.
class Switch {
public:
    Switch() { image::save(saved_); }
    Switch(const Switch &) = delete;
    Switch &operator=(const Switch &) = delete;
    ~Switch() { image::restore(saved_); }

private:
    image::ThreadLocals saved_;
};

// Until the others have taken many steps, or seem unable to.
void stall() {
    const Switch away;
    const uint64_t until = execution.steps + (uint64_t{8} << choose(8));
    for (unsigned idle = 0; idle < 12 && execution.steps < until;) {
        const uint64_t before = execution.steps;
        rl::ctx().sched();
        idle = execution.steps == before ? idle + 1 : 0;
    }
}

void take_signal(const void *site) {
    Thread &thread = self();
    if (thread.handler == nullptr || thread.blocks_signals || execution.signals == most_signals)
        return;
    ++execution.signals;
    trace::add(site, "signal");
    thread.blocks_signals = true;
    thread.handler();
    thread.blocks_signals = false;
    trace::add(site, "sigreturn");
}

void *run_thread(void *record) {
    Thread &thread = *static_cast<Thread *>(record);
    const auto number = static_cast<int>(&thread - execution.threads);
    fiber_of[number] = rl::ctx().current_thread();
    number_of[fiber_of[number]] = number;
    image::reset_thread_locals();
    image::subject().begin_thread();
    thread.run(thread.argument);
    image::subject().end_thread();
    return nullptr;
}

void *run_scenario(void *) {
    current_scenario->run();
    return nullptr;
}

struct Suite : rl::test_suite<Suite, 1> {
    static constexpr rl::thread_id_t dynamic_thread_count = most_threads - 1;

    void before() {
        execution = {};
        execution.random = mix(uint64_t{rl::rand(1 << 16)} << 16 | rl::rand(1 << 16));
        execution.salt = mix(execution.random + 1);
        execution.steps_per_switch = 2U << choose(5);
        execution.clock = 1'000'000'000;
        execution.thread_count = 1;
        execution.threads[0].run = run_scenario;
        image::restore_globals();
        memory::reset();
        trace::clear();
    }
    void thread(unsigned) { run_thread(execution.threads); }
    void after() { verdict.witnesses += execution.has_witness ? 1 : 0; }
};

} // namespace

Verdict explore(const Scenario &scenario, uint64_t executions) {
    current_scenario = &scenario;
    verdict = {};
    std::ostream nowhere(nullptr);
    rl::test_params parameters;
    parameters.iteration_count = executions;
    parameters.execution_depth_limit = UINT_MAX;
    parameters.output_stream = parameters.progress_stream = &nowhere;
    rl::ostringstream state;
    if (rl::run_test<Suite, rl::random_scheduler<most_threads>>(parameters, state, false) !=
            rl::test_result_success &&
        verdict.failure == nullptr)
        verdict.failure = parameters.test_result == rl::test_result_deadlock
                              ? "every thread sleeps: a lost wake-up or a deadlock"
                              : rl::test_result_str(parameters.test_result);
    verdict.executions = parameters.stop_iteration;
    return verdict;
}

void step(const void *site) {
    require(++execution.steps < most_steps, "no progress: a livelock");
    execution.clock += nanoseconds_per_step;
    const uint64_t lot = mix(image::offset_of(site) + execution.salt);
    if (lot % 16 == 0 && choose(2) == 0)
        take_signal(site);
    if ((lot >> 8) % 24 == 0 && choose(2) == 0) {
        stall();
    } else if (choose(execution.steps_per_switch) == 0) {
        const Switch away;
        rl::ctx().sched();
    }
}

int start_thread(void *(*run)(void *), void *argument) {
    require(execution.thread_count < most_threads, "the scenario starts too many threads");
    Thread &thread = execution.threads[execution.thread_count];
    thread.run = run;
    thread.argument = argument;
    thread.end = rl::ctx().create_thread(run_thread, &thread);
    return execution.thread_count++;
}

void join_thread(int thread) {
    const Switch away;
    execution.threads[thread].end->wait(false, false, RL_INFO);
}

int this_thread() {
    return number_of[rl::ctx().current_thread()];
}

void set_signal_handler(void (*handler)()) {
    self().handler = handler;
}

bool block_signals(bool is_blocked) {
    return std::exchange(self().blocks_signals, is_blocked);
}

void sleep_while(const void *word, uint32_t expected, uint64_t deadline) {
    const void *site = __builtin_return_address(0);
    step(site);
    if (*static_cast<const uint32_t *>(word) != expected || deadline <= now())
        return;
    const bool is_timed = deadline - now() < safety_net_nanoseconds;
    trace::add(site, is_timed ? "timed sleep" : "sleep", word, expected);
    Thread &thread = self();
    thread.is_asleep = true;
    thread.sleeps_on = word;
    const Switch away;
    rl::ctx().park_current_thread(is_timed, false, false, RL_INFO);
    if (std::exchange(thread.is_asleep, false))
        execution.clock = std::max(execution.clock, deadline);
}

void wake(const void *word, int sleepers) {
    const void *site = __builtin_return_address(0);
    step(site);
    const unsigned first = choose(most_threads);
    for (unsigned turn = 0; turn < most_threads && sleepers > 0; ++turn) {
        const unsigned number = (first + turn) % most_threads;
        Thread &thread = execution.threads[number];
        if (thread.sleeps_on == word && std::exchange(thread.is_asleep, false)) {
            trace::add(site, "wake", word, number);
            rl::ctx().unpark_thread(fiber_of[number], false, RL_INFO);
            --sleepers;
        }
    }
}

uint64_t now() {
    return execution.clock;
}

void relax() {
    const Switch away;
    rl::ctx().yield(1, RL_INFO);
}

void preempt() {
    if (choose(4) == 0)
        take_signal(__builtin_return_address(0));
    if (choose(2) == 0)
        stall();
}

unsigned choose(unsigned limit) {
    return static_cast<unsigned>(mix(++execution.random) % limit);
}

void require(bool condition, const char *otherwise) {
    if (condition)
        return;
    verdict.failure = otherwise;
    rl::ctx().fail_test(otherwise, rl::test_result_user_assert_failed, RL_INFO);
}

void witness() {
    execution.has_witness = true;
}

} // namespace model
