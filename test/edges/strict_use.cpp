// Ordinary use of every header, which headers.py compiles under strict flags.
#ifdef AFTER_QT
#define slots          // NOLINT
#define signals public // NOLINT
#define emit           // NOLINT
#endif

#include <twophase/cell.hpp>
#include <twophase/hash_map.hpp>
#include <twophase/hazard_pointer.hpp>
#include <twophase/list.hpp>
#include <twophase/ordered_map.hpp>
#include <twophase/rcu.hpp>
#include <twophase/ref.h>

#include <string>

#ifdef __x86_64__
#define FOR_ANOTHER_PROCESSOR __attribute__((target("arch=haswell")))
#else
#define FOR_ANOTHER_PROCESSOR __attribute__((target("arch=armv8.2-a")))
#endif

namespace {

struct Item : twophase::rcu_obj_base<Item> {
    std::string name;
};

struct Page : twophase::hazard_pointer_obj_base<Page> {
    int number = 1;
};

struct Route {
    twophase_list_node link;
    int hop;
};

twophase::hash_map<int, int> &numbers() {
    static twophase::hash_map<int, int> map;
    return map;
}

FOR_ANOTHER_PROCESSOR int read_on_another_processor(const twophase::cell<std::string> &text) {
    const twophase::read_guard guard;
    twophase_read_lock();
    twophase_quiescent();
    const bool is_found = twophase_read_held() && numbers().find(1, guard) != nullptr;
    twophase_read_unlock();
    return is_found && !text.read()->empty() ? numbers().get(1).value_or(0) : 0;
}

bool keeps_order() {
    twophase::ordered_map<int, double> prices{{-1, 0.5}};
    prices.transact([](auto &change) { change.insert(2, change.begin()->second); });
    twophase::ordered_map<std::pair<std::string, short>, int> fields;
    fields.insert_or_assign({"a", 1}, 2);
    twophase::ordered_map<twophase::ip_prefix, std::string> hops{{"10.0.0.0/8", "campus"}};
    hops.erase("::/0");
    const auto view = hops.read();
    const auto frozen = prices.snapshot();
    return view.longest_prefix("10.1.2.3")->second == "campus" && frozen.rbegin()->first == 2;
}

} // namespace

int main() {
    twophase::cell<std::string> text("a");
    text.update([](std::string &copy) { copy += "b"; });
    twophase::hash_map<int, std::string> names;
    names.insert(1, "x");
    names.update(1, [](std::string &copy) { copy += "y"; });
    names.erase(2);
    numbers().insert_or_assign(1, 2);
    twophase::list<int> list;
    list.push_back(1);
    list.remove_if([](const int &number) { return number > 1; });
    (new Item)->retire();

    const std::atomic<Page *> page{new Page};
    twophase::hazard_pointer hazards[2];
    twophase::make_hazard_pointer_batch(hazards);
    hazards[0].protect(page)->retire();
    const twophase::domain own;
    const twophase::read_guard in_own(own);
    if (text.hold()->empty() || !names.hold(1) || !keeps_order())
        return 1;

    int sum = read_on_another_processor(text);
    for (const auto &entry : names.read())
        sum += entry.first;
    twophase_list routes;
    twophase_list_init(&routes);
    Route only{{}, 4}, *route = nullptr;
    twophase_list_push_back(&routes, &only.link);
    twophase_list_for_each(route, &routes, link) {
        sum += route->hop;
    }
    static int *shared;
    twophase_assign_pointer(shared, &sum);
    return *twophase_dereference(shared) == 7 ? 0 : 1;
}
