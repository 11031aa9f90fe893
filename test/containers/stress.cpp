// Races every container: `stress [--seed N] [--seconds S]`. It repeats a round of each scenario,
// at least once, until the time is up. The seed fixes each thread's choices, not the schedule.
#include "history.hpp"
#include "support.hpp"

#include <twophase/cell.hpp>
#include <twophase/hash_map.hpp>
#include <twophase/list.hpp>
#include <twophase/ref.h>

#include <random>
#include <string_view>

using test::operation;
using test::tracked;

namespace {

constexpr int threads = test::history_threads;
unsigned long long seed = 1, round_number = 0;

void require(bool holds, const char *claim) {
    if (!holds) {
        std::fprintf(stderr, "stress: seed %llu, round %llu: not true that %s\n", seed,
                     round_number, claim);
        std::abort();
    }
}

// Runs step(thread, index, random) `steps` times on each thread, starting them together.
template <class Step>
void race(int steps, Step step) {
    std::atomic<int> ready{0};
    test::on_threads(threads, [&](int thread) {
        std::mt19937_64 random(seed * 1'000'003 + round_number * threads + unsigned(thread));
        ++ready;
        test::await([&] { return ready == threads; });
        for (int index = 0; index < steps; ++index)
            step(thread, index, random());
    });
}

// Fills and empties a range of the thread's own keys, so that shards keep resizing.
template <class Map>
void churn(Map &map, int thread, int index) {
    constexpr int wave = 400;
    const int key = 1000 * (thread + 1) + index % wave;
    require(index / wave % 2 == 0 ? map.insert(key, key) : map.erase(key),
            "a thread's own keys are as it left them");
}

void checker_can_fail() {
    const operation insert{operation::insert, 7, false, 1, 2};
    const operation miss_after{operation::get, 0, false, 3, 4};
    const operation miss_during{operation::get, 0, false, 0, 4};
    const operation second_insert{operation::insert, 8, false, 0, 4};
    require(test::linearizable({{{insert}, {miss_during}, {}}}), "a good history passes");
    require(!test::linearizable({{{insert}, {miss_after}, {}}}), "a missed key is caught");
    require(!test::linearizable({{{insert}, {second_insert}, {}}}), "a double insert is caught");
}

void map_histories() {
    constexpr int keys = 3;
    twophase::hash_map<int, uint64_t> map;
    test::history histories[keys];
    std::atomic<uint64_t> clock{1};
    race(3000, [&](int thread, int index, uint64_t random) {
        churn(map, thread, index);
        const int key = int(random % keys);
        operation op{operation::kind_t(random / keys % operation::kinds), 0, false, clock++, 0};
        op.value = op.began;
        if (op.kind == operation::get)
            op.was_present = (op.value = map.get(key).value_or(0)) != 0;
        else if (op.kind == operation::insert)
            op.was_present = !map.insert(key, op.value);
        else if (op.kind == operation::assign)
            op.was_present = !map.insert_or_assign(key, op.value);
        else if (op.kind == operation::erase)
            op.was_present = map.erase(key);
        else
            op.was_present = map.update(key, [&](uint64_t &copy) { copy = op.value; });
        op.ended = clock++;
        histories[key][unsigned(thread)].push_back(op);
    });
    for (const test::history &history : histories)
        require(test::linearizable(history), "each key's history is linearizable");
}

// With few hashes, all keys crowd a few shards and their probe paths.
template <class Value>
void map_lasting_keys(int hashes) {
    constexpr int keys = 64;
    const auto hash = [hashes](int key) { return std::size_t(key % hashes); };
    twophase::hash_map<int, Value, decltype(hash)> map(hash);
    for (int key = 0; key < keys; ++key)
        map.insert(key, key);
    race(3200, [&](int thread, int index, uint64_t random) {
        const int key = int(random % keys);
        churn(map, thread, index);
        require(!map.insert_or_assign(key, key), "a lasting key is there to assign");
        for (int other = key % 8; other < keys; other += 8)
            require(map.get(other) == Value(other), "a lookup finds a lasting key");
        if (random / keys % 200 != 0)
            return;
        int visits[keys] = {};
        for (const auto &[each, value] : map.read()) {
            require(value == Value(each), "a traversal sees live entries");
            if (each < keys)
                ++visits[each];
        }
        require(std::count(visits, visits + keys, 1) == keys, "it gives each lasting key once");
    });
    require(map.size() == keys, "the count is exact at rest");
}

// Even values last; odd ones come and go.
void list_order() {
    constexpr int limit = 32;
    twophase::list<tracked> list;
    for (int value = 0; value < limit; value += 2)
        list.push_back(value);
    race(2000, [&](int, int, uint64_t random) {
        const int value = int(random % limit);
        const auto equal = [value](const tracked &each) { return each.value == value; };
        if (value % 2 == 0)
            require(list.update_if(equal, [](tracked &) {}) == 1, "a lasting element is there");
        else if (random / limit % 2 == 0)
            list.insert_before([value](const tracked &each) { return each.value > value; }, value);
        else
            list.remove_if(equal);
        int last = 0, next_even = 0;
        for (const tracked &each : list.read()) {
            require(each.value >= std::exchange(last, each.value), "a traversal is in order");
            if (each.value % 2 == 0)
                require(each.value == std::exchange(next_even, next_even + 2), "it skips nothing");
        }
        require(next_even == limit, "it reaches the end");
    });
}

void cell_versions() {
    constexpr int steps = 3000;
    twophase::cell<std::pair<tracked, tracked>> cell;
    race(steps, [&](int, int, uint64_t) {
        const auto before = cell.read();
        const int mine =
            cell.update([](auto &copy) { return copy.second.value = ++copy.first.value; });
        require(before->first == before->second && before->first.value >= 0, "a version is whole");
        require(before->first.value < mine && mine <= cell.read()->first.value, "versions ascend");
    });
    require(cell.read()->first.value == steps * threads, "no update is lost");
}

template <class Lock>
void lock_exclusion() {
    constexpr int steps = 1000;
    Lock lock;
    int total = 0;
    race(steps, [&](int, int, uint64_t random) {
        if (random % 4 != 0 || !lock.try_lock())
            lock.lock();
        const int before = total;
        if (random / 4 % 256 == 0)
            std::this_thread::sleep_for(std::chrono::microseconds(100));
        total = before + 1;
        lock.unlock();
    });
    require(total == steps * threads, "a lock excludes");
}

// References are got in a section, and put by whichever thread next uses the same mailbox.
void ref_handover() {
    struct object : twophase_ref, tracked {};
    const auto make = [] {
        auto *fresh = new object();
        const auto release = [](twophase_ref *ref) { delete static_cast<object *>(ref); };
        require(twophase_ref_init(fresh, release) == 0, "a count starts");
        return fresh;
    };
    const auto put = [](object *held) {
        if (held == nullptr)
            return;
        require(held->value == 0, "a reference keeps its object");
        twophase_ref_put(held);
    };
    object *current = make();
    std::atomic<object *> mailboxes[64] = {};
    race(10000, [&](int, int, uint64_t random) {
        if (random % 16 == 0)
            twophase_ref_kill(twophase_exchange_pointer(current, make()));
        object *found = nullptr;
        {
            const twophase::read_guard guard;
            found = twophase_dereference(current);
            if (random / 16 % 2 == 0)
                twophase_ref_get(found);
            else if (twophase_ref_tryget(found) != 0)
                found = nullptr;
        }
        put(mailboxes[random / 32 % 64].exchange(found));
    });
    twophase_ref_kill(current);
    for (auto &mailbox : mailboxes)
        put(mailbox);
}

bool parse(int argc, char **argv, double &seconds) {
    for (int i = 1; i < argc; i += 2) {
        const std::string_view name = argv[i];
        char *value = argv[i + 1], *end = value;
        if (value != nullptr && name == "--seed")
            seed = std::strtoull(value, &end, 0);
        else if (value != nullptr && name == "--seconds")
            seconds = std::strtod(value, &end);
        if (end == value || *end != '\0' || !(seconds >= 0))
            return false;
    }
    return true;
}

} // namespace

int main(int argc, char **argv) {
    double seconds = 2;
    if (!parse(argc, argv, seconds)) {
        std::fprintf(stderr, "usage: %s [--seed NUMBER] [--seconds NUMBER]\n", argv[0]);
        return 2;
    }
    checker_can_fail();
    const auto start = std::chrono::steady_clock::now();
    do {
        map_histories();
        map_lasting_keys<tracked>(round_number % 2 == 0 ? 24 : 100'000);
        map_lasting_keys<int>(round_number % 2 == 0 ? 24 : 100'000);
        list_order();
        cell_versions();
        lock_exclusion<twophase::mutex>();
        lock_exclusion<twophase::mcs_mutex>();
        ref_handover();
        require(tracked::live_after_barrier() == 0, "every value is destroyed exactly once");
        ++round_number;
    } while (std::chrono::steady_clock::now() - start < std::chrono::duration<double>(seconds));
    std::printf("containers: seed %llu, %llu rounds, no fault\n", seed, round_number);
}
