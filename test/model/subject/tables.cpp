// A hash_map's table: lookups and a walk against its updater. Sharding and locks are left out.
#include "machine.hpp"
#include "subject/actors.hpp"
#include "subject/scenarios.hpp"

#include <twophase/internal/slot_table.hpp>

namespace model {
namespace {

using Entry = std::pair<const uint64_t, uint64_t>;
using Table = twophase::detail::slot_table<Entry, true>;

constexpr uint64_t steady = 1, fleeting = 2;
// Every key has it, so all share one path.
constexpr uint64_t hash = 77;

Table *table;
uint64_t last_value;

bool same_key(const Entry &one, const Entry &other) {
    return one.first == other.first;
}

Table::place find(uint64_t key) {
    return table->find(hash, [key](const Entry &some) { return some.first == key; });
}

void put(uint64_t key) {
    const Table::place old = find(key);
    const bool is_successor = old.entry != nullptr;
    const auto make_node = [&] {
        auto *fresh = new (allocate(sizeof(Table::node_type)))
            Table::node_type(std::in_place, key, ++last_value);
        fresh->hash = hash;
        return fresh;
    };
    if (old.in_node != nullptr)
        return table->set_node(old.index, make_node());
    const Table::vacancy vacancy = table->find_vacancy(hash, is_successor);
    if (vacancy.wants_node || choose(8) == 0)
        table->put_node(vacancy, make_node(), is_successor);
    else
        table->put_in_slot(vacancy, hash, is_successor, key, ++last_value);
    if (is_successor)
        table->kill_replaced(old.index);
}

void change_keys() {
    for (unsigned left = 2 + choose(4); left > 0; --left) {
        const Table::place old = find(fleeting);
        if (choose(3) != 0)
            put(steady);
        else
            old.entry != nullptr &&choose(2) == 0 ? table->erase(old, hash, same_key)
                                                  : put(fleeting);
    }
}

void look_up() {
    uint64_t latest = 0;
    for (int left = 3; left > 0; --left) {
        bool is_absent = false;
        const Entry *found = table->guess(
            hash, [](const Entry &some) { return some.first == steady; }, is_absent);
        found = found != nullptr || is_absent ? found : find(steady).entry;
        require(found != nullptr, "a lookup misses a key that is present");
        require(found->second >= latest, "a lookup goes back in time");
        if (latest != 0 && latest != found->second)
            witness();
        latest = found->second;
    }
}

void walk() {
    unsigned seen = 0;
    for (Table::walk_state at; const Entry *each = table->next(at, same_key).entry;)
        seen += each->first == steady ? 1 : 0;
    require(seen == 1, "a walk does not give a steady key once");
}

} // namespace

void table_against_updater() {
    table = Table::create_in(allocate(Table::bytes_for(2)), 2);
    // The changes then cross from one word of tags to the next, or from one group to the next.
    for (uint64_t key = 10, end = key + 5 + 8 * choose(2) + choose(3); key < end; ++key)
        put(key);
    put(steady);
    in_parallel({change_keys, look_up, walk});
}

} // namespace model
