// Correct use of holds, hazard pointers and snapshots, on which ThreadSanitizer must report
// nothing. With an argument it reads after letting go, which it must report.
#include <twophase/cell.hpp>
#include <twophase/hash_map.hpp>
#include <twophase/hazard_pointer.hpp>
#include <twophase/ordered_map.hpp>

#include <thread>
#include <vector>

namespace {

struct node : twophase::hazard_pointer_obj_base<node> {
    node() {} // NOLINT(modernize-use-equals-default): not an aggregate
    ~node() { value = 0; }
    volatile int value = 1;
};

std::atomic<node *> current{new node};
std::atomic<int> step{0};

void await_step(int wanted) {
    while (step.load(std::memory_order_relaxed) != wanted)
        std::this_thread::yield();
}

void read_after_letting_go() {
    std::thread reader([] {
        twophase::hazard_pointer hazard = twophase::make_hazard_pointer();
        const node *seen = hazard.protect(current);
        hazard.reset_protection();
        step.store(seen->value, std::memory_order_relaxed);
        await_step(2);
    });
    await_step(1);
    current.exchange(new node)->retire();
    twophase::hazard_pointer_clean_up();
    step.store(2, std::memory_order_relaxed);
    reader.join();
}

// Entries that lie in leaves, and in records. The last snapshots outlive the maps.
bool shares_ordered_maps() {
    twophase::ordered_map<int, node>::snapshot_type kept_nodes[4];
    twophase::ordered_map<int, int>::snapshot_type kept_numbers[4];
    twophase::ordered_map<int, node> nodes;
    twophase::ordered_map<int, int> numbers;
    std::atomic<bool> is_right{true};
    std::vector<std::thread> threads(4);
    for (std::thread &each : threads)
        each = std::thread([&, index = &each - threads.data()] {
            for (int turn = 0; turn < 2000; ++turn) {
                if (index % 2 == 0) {
                    nodes.insert_or_assign(turn % 64, {});
                    numbers.insert_or_assign(turn % 64, 1);
                }
                if (turn % 20 == 0) {
                    kept_nodes[index] = nodes.snapshot();
                    kept_numbers[index] = numbers.snapshot();
                    std::this_thread::yield();
                }
                const auto found = kept_nodes[index].find(turn % 64);
                if ((found != kept_nodes[index].end() && found->second.value != 1) ||
                    kept_numbers[index].get(turn % 64) == 0 || numbers.get(turn % 64) == 0)
                    is_right = false;
            }
        });
    for (std::thread &each : threads)
        each.join();
    return is_right;
}

} // namespace

int main(int argument_count, char **) {
    if (argument_count > 1)
        read_after_letting_go();
    twophase::cell<node> cell;
    twophase::hash_map<int, node> nodes;
    twophase::hash_map<int, int> numbers;
    std::atomic<bool> is_wrong{false};
    std::vector<std::thread> threads(4);
    for (std::thread &each : threads)
        each = std::thread([&, is_updater = (&each - threads.data()) % 2 == 0] {
            twophase::held<node> kept;
            for (int turn = 0; turn < 20000; ++turn) {
                if (is_updater) {
                    cell.emplace();
                    nodes.insert_or_assign(turn % 64, {});
                    numbers.insert_or_assign(turn % 64, 1);
                    current.exchange(new node)->retire();
                    continue;
                }
                if (turn % 100 == 0)
                    kept = cell.hold();
                const twophase::held<node> entry = nodes.hold(turn % 64);
                twophase::hazard_pointer hazard = twophase::make_hazard_pointer();
                if (hazard.protect(current)->value != 1 || kept->value != 1 ||
                    (entry && entry->value != 1) || numbers.get(turn % 64).value_or(1) != 1)
                    is_wrong = true;
            }
        });
    for (std::thread &each : threads)
        each.join();
    return is_wrong || !shares_ordered_maps() ? 1 : 0;
}
