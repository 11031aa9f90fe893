// The wrappers as C++17 without exceptions or RTTI, and what they promise at compile time.
#include <twophase/cell.hpp>
#include <twophase/hash_map.hpp>
#include <twophase/list.hpp>
#include <twophase/ordered_map.hpp>
#include <twophase/rcu.hpp>

template class twophase::cell<int>;
template class twophase::list<int>;

namespace {

using twophase::rcu_domain;
using twophase::rcu_obj_base;

template <class T, class Use>
constexpr bool allows(Use) {
    return std::is_invocable_v<Use, T>;
}

// [saferecl.rcu.base]
struct incomplete;
static_assert(sizeof(rcu_obj_base<incomplete>) == sizeof(twophase_head));
struct plain : rcu_obj_base<plain> {
    int next, fn;
};
static_assert(std::is_trivially_copyable_v<plain>);
static_assert(std::is_trivially_copyable_v<rcu_obj_base<plain, void (*)(plain *)>>);
static_assert(noexcept(std::declval<plain &>().retire()));
static_assert(!std::is_constructible_v<rcu_obj_base<plain>>);

// [saferecl.rcu.general]
template <class T>
constexpr bool protectable = twophase::detail::rcu_protectable<T, std::default_delete<T>>;
struct hidden : private rcu_obj_base<hidden> {};
struct shared : virtual rcu_obj_base<shared> {};
struct twice : plain, rcu_obj_base<twice> {};
struct inherited : plain {};
static_assert(protectable<plain> && !protectable<hidden> && !protectable<shared>);
static_assert(!protectable<twice> && !protectable<inherited>);

// [saferecl.rcu.domain]
static_assert(!std::is_copy_constructible_v<rcu_domain> && !std::is_copy_assignable_v<rcu_domain>);
static_assert(!std::is_default_constructible_v<rcu_domain>);
static_assert(noexcept(twophase::rcu_default_domain().try_lock()));
static_assert(noexcept(twophase::rcu_synchronize()) &&noexcept(twophase::rcu_barrier()));

// No address comes out of a guard that is about to end.
using snapshot = twophase::cell<int>::snapshot;
using map = twophase::hash_map<int, int>;
constexpr auto address = [](auto &&it) -> decltype(&*std::forward<decltype(it)>(it)) { return {}; };
constexpr auto get = [](auto &&it) -> decltype(std::forward<decltype(it)>(it).get(), 0) {
    return 0;
};
constexpr auto begin = [](auto &&it) -> decltype(std::forward<decltype(it)>(it).begin(), 0) {
    return 0;
};
constexpr auto find = [](auto &&it) -> decltype(map().find(0, std::forward<decltype(it)>(it)), 0) {
    return 0;
};
static_assert(allows<snapshot &>(address) && !allows<snapshot>(address));
static_assert(allows<snapshot &>(get) && !allows<snapshot>(get));
static_assert(allows<map::view &>(begin) && !allows<map::view>(begin));
static_assert(allows<twophase::read_guard &>(find) && !allows<twophase::read_guard>(find));
static_assert(allows<twophase::lease &>(find) && !allows<twophase::lease>(find));
static_assert(!std::is_move_constructible_v<snapshot> && !std::is_move_constructible_v<map::view>);
using ordered = twophase::ordered_map<int, int>;
static_assert(allows<ordered::view &>(begin) && !allows<ordered::view>(begin));
static_assert(allows<ordered::snapshot_type &>(begin) && !allows<ordered::snapshot_type>(begin));
static_assert(!std::is_move_constructible_v<ordered::view>);
static_assert(!std::is_move_constructible_v<ordered::transaction>);
static_assert(std::is_nothrow_move_constructible_v<ordered::snapshot_type>);

// A change that would be lost does not compile.
static_assert(twophase::detail::changes_in_place<void (*)(int &), int>);
static_assert(!twophase::detail::changes_in_place<int (*)(int), int>);
static_assert(!twophase::detail::changes_in_place<int (&)(const int &), int>);
template <class Change>
constexpr bool in_place(Change) {
    return twophase::detail::changes_in_place<Change &, int>;
}
static_assert(in_place([](auto &copy) { ++copy; }) && in_place([](auto &&copy) { ++copy; }));
static_assert(!in_place([](auto copy) { ++copy; }) && !in_place([](auto copy) mutable { ++copy; }));
static_assert(!in_place([](const auto &copy) noexcept { return copy + 1; }));

struct alignas(128) limits {
    int low, high;
};

} // namespace

int main() {
    (new plain())->retire();
    twophase::cell<limits> cell(std::in_place, 1, 2);
    cell.update([](auto &copy) { copy.high += 1; });
    map entries;
    entries.insert(cell.read()->low, cell.read()->high);
    twophase::list<int> list;
    twophase::ordered_map<std::tuple<int, char>, limits> sorted;
    for (const auto &[key, value] : entries.read())
        sorted.emplace({key, 'a'}, key, value);
    for (const auto &[key, value] : sorted.snapshot())
        list.push_back(std::get<0>(key) + value.high);
    const auto current = cell.read();
    const bool aligned = reinterpret_cast<uintptr_t>(current.get()) % alignof(limits) == 0;
    return aligned && list.remove_if([](int sum) { return sum == 4; }) == 1 ? 0 : 1;
}
