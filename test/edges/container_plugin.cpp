// A module with static containers, whose values count themselves in the host.
#include <atomic>
#include <dlfcn.h>
#include <string>
#include <twophase/cell.hpp>
#include <twophase/hash_map.hpp>
#include <twophase/hazard_pointer.hpp>
#include <twophase/list.hpp>
#include <twophase/ordered_map.hpp>

namespace {

class Value {
public:
    explicit Value(std::atomic<int> *living) : living_(living) { ++*living_; }
    Value(const Value &other) : Value(other.living_) {}
    Value &operator=(const Value &) = delete;
    ~Value() { --*living_; }

private:
    std::atomic<int> *living_;
};

struct Guarded : Value, twophase::hazard_pointer_obj_base<Guarded> {
    using Value::Value;
};

twophase::cell<std::optional<Value>> cell;
twophase::hash_map<int, Value> map;
twophase::hash_map<int, int> plain_map;
twophase::list<Value> list;
twophase::ordered_map<int, Value>::snapshot_type outlives_its_map;
twophase::ordered_map<int, Value> ordered;
const auto behind_a_pointer = std::make_unique<twophase::cell<std::optional<Value>>>();

// Its last version is destroyed inside dlclose, and takes the loader's lock.
struct LoaderUser {
    ~LoaderUser() { dlclose(dlopen(nullptr, RTLD_NOW)); }
};
twophase::cell<LoaderUser> loader_user;
struct LateUpdate {
    ~LateUpdate() { loader_user.emplace(); }
} late_update;

} // namespace

extern "C" [[gnu::visibility("default")]] void plugin_fill(std::atomic<int> *living) {
    const twophase::cell<Value> short_lived(std::in_place, living);
    for (int round = 0; round < 20; ++round) {
        cell.emplace(living);
        behind_a_pointer->emplace(living);
        map.insert_or_assign(round % 3, Value(living));
        plain_map.insert_or_assign(0, round);
        (new Guarded(living))->retire();
        list.clear();
        list.push_back(Value(living));
        outlives_its_map = ordered.snapshot();
        ordered.insert_or_assign(round % 3, Value(living));
    }
}

extern "C" [[gnu::visibility("default")]] void plugin_store(twophase::cell<std::string> *hosts) {
    hosts->store("from the plugin");
}

extern "C" [[gnu::visibility("default")]] void
plugin_assign(twophase::ordered_map<int, std::vector<int>> *hosts) {
    hosts->insert_or_assign(1, {2, 3});
}
