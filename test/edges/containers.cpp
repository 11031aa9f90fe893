// When the C++ containers destroy their values, and the sections inside their snapshots.
#include <atomic>
#include <csignal>
#include <dlfcn.h>
#include <string>
#include <sys/wait.h>
#include <thread>
#include <twophase/cell.hpp>
#include <twophase/hash_map.hpp>
#include <twophase/list.hpp>
#include <twophase/ordered_map.hpp>
#include <vector>

extern "C" {
#include "scenario.h"
}

namespace {

std::atomic<int> living{0};

struct Value {
    Value() { ++living; }
    Value(const Value &) : Value() {}
    Value &operator=(const Value &) = delete;
    ~Value() {
        nap(50);
        --living;
    }
};

// Older than the containers, so it is destroyed after them.
struct EarlierGlobal {
    ~EarlierGlobal() {
        if (is_watching)
            fprintf(stderr, "%s values are left\n", living == 0 ? "no" : "some");
    }
    bool is_watching = false;
} earlier;

struct Containers {
    void churn() {
        for (int round = 0; round < 20; ++round) {
            cell.emplace();
            map.insert_or_assign(round % 3, {});
            list.clear();
            list.push_back({});
            nested.erase(round % 2);
            nested.emplace(round % 2);
            (round % 2 == 0 ? outlives_its_map : goes_first) = ordered.snapshot();
            ordered.insert_or_assign(round % 3, {});
        }
    }

    twophase::cell<Value> cell;
    twophase::hash_map<int, Value> map;
    twophase::list<Value> list;
    twophase::hash_map<int, twophase::cell<Value>> nested;
    twophase::ordered_map<int, Value>::snapshot_type outlives_its_map;
    twophase::ordered_map<int, Value> ordered;
    twophase::ordered_map<int, Value>::snapshot_type goes_first;
};

Containers &churn_statics() {
    static Containers direct;
    static const auto behind_a_pointer = std::make_unique<Containers>();
    earlier.is_watching = true;
    direct.churn();
    behind_a_pointer->churn();
    return direct;
}

template <class T>
void make_and_destroy() {
    const T brief;
}

void expect_clean_exit(void (*body)()) {
    const char *errors = errors_of(body);
    CHECK_TEXT(errors, "no values are left");
    COMPARE(occurrences(errors, "twophase"), ==, 0);
}

void expect_leak(void (*body)(), const char *cause) {
    const char *errors = errors_of(body);
    CHECK_TEXT(errors, "some values are left");
    CHECK_TEXT(errors, cause);
    COMPARE(occurrences(errors, "leaking the values of a container at exit"), ==, 1);
}

void stay_in(void (*enter)()) {
    static std::atomic<bool> is_inside;
    std::thread([enter] {
        enter();
        is_inside = true;
        pause();
    }).detach();
    AWAIT(is_inside);
}

void expect_abort(void (*body)(), const char *message) {
    const outcome ended = in_child(body);
    CHECK(WIFSIGNALED(ended.status) && WTERMSIG(ended.status) == SIGABRT);
    CHECK_TEXT(ended.errors, message);
}

// Each thread ends the other's section, so both counts balance.
template <class Container>
void swap_threads() {
    const Container container;
    using Section = decltype(container.read());
    auto *first = new Section(container.read());
    Section *second = nullptr;
    std::thread([&] {
        second = new Section(container.read());
        delete first;
    }).join();
    delete second;
}

} // namespace

SCENARIO(exit_destroys_values_before_earlier_globals) {
    expect_clean_exit([] { churn_statics(); });
}

SCENARIO(exit_on_another_thread_does_too) {
    expect_clean_exit([] {
        churn_statics();
        std::thread(exit, 0).join();
    });
}

SCENARIO(exit_while_online_does_too) {
    expect_clean_exit([] {
        twophase_thread_online();
        churn_statics();
    });
}

SCENARIO(exit_leaks_beside_a_stuck_reader) {
    expect_leak(
        [] {
            stay_in(twophase_read_lock);
            churn_statics();
        },
        "a reader is stuck");
}

SCENARIO(exit_leaks_beside_a_stuck_online_thread) {
    expect_leak(
        [] {
            stay_in(twophase_thread_online);
            churn_statics();
        },
        "a reader is stuck");
}

SCENARIO(exit_keeps_what_its_own_guard_found) {
    expect_leak(
        [] {
            const auto snapshot = churn_statics().cell.read();
            exit(0);
        },
        "this thread is in a read section");
}

SCENARIO(exit_waits_for_a_joined_threads_container) {
    static std::atomic<bool> may_end;
    struct Joiner {
        ~Joiner() {
            may_end = true;
            thread.join();
        }
        std::thread thread{[] {
            Containers own;
            own.churn();
            AWAIT(may_end);
        }};
    };
    expect_clean_exit([] {
        earlier.is_watching = true;
        static Joiner joiner;
    });
}

SCENARIO(exit_handler_keeps_its_online_section) {
    errors_of([] {
        atexit([] {
            const twophase::online_scope online;
            const twophase_generation_t begun = twophase_poll_start();
            make_and_destroy<twophase::cell<Value>>();
            CHECK(!twophase_poll_done(begun));
        });
    });
}

SCENARIO(exit_shares_a_grace_period_among_many_containers) {
    errors_of([] {
        atexit([] {
            struct twophase_stats stats {};
            stats.size = sizeof stats;
            twophase_stats(&stats);
            COMPARE(living, ==, 0);
            COMPARE(stats.grace_periods, <, 250);
        });
        static const std::vector<twophase::cell<Value>> many(500);
    });
}

SCENARIO(barrier_covers_nested_containers) {
    for (int round = 0; round < 30; ++round) {
        twophase::cell<Containers>().emplace();
        Containers().churn();
        twophase_barrier();
        COMPARE(living, ==, 0);
    }
}

namespace {

struct Pool {
    ~Pool() {
        COMPARE(users, ==, 0);
        --living;
    }
    std::atomic<int> users{0};
};

struct PoolUser {
    explicit PoolUser(Pool *its_pool) : pool(its_pool) { ++pool->users; }
    PoolUser(const PoolUser &) = delete;
    PoolUser &operator=(const PoolUser &) = delete;
    ~PoolUser() { --pool->users; }
    Pool *pool;
};

struct Owner {
    Owner() {
        ++living;
        map.keep_alive(pool);
        map.emplace(0, pool.get());
        std::thread([this] { map.erase(0); }).join();
        map.emplace(1, pool.get());
    }
    std::shared_ptr<Pool> pool = std::make_shared<Pool>();
    twophase::hash_map<int, PoolUser> map;
};

} // namespace

SCENARIO(owner_is_torn_down_anywhere) {
    for (int round = 0; round < 50; ++round) {
        make_and_destroy<Owner>();
        twophase::cell<Owner>().emplace();
        twophase_read_lock();
        make_and_destroy<Owner>();
        twophase_read_unlock();
        twophase_barrier();
        COMPARE(living, ==, 0);
    }
    expect_clean_exit([] {
        earlier.is_watching = true;
        static const Owner at_exit;
    });
}

SCENARIO(barrier_in_a_destructor_names_the_way_out) {
    struct Waiting {
        ~Waiting() { twophase_barrier(); }
    };
    expect_abort(
        [] {
            make_and_destroy<twophase::cell<Waiting>>();
            twophase_barrier();
        },
        "keep_alive");
}

namespace {

template <class Argument>
void *load_and_call(const char *name, Argument *argument) {
    void *plugin = dlopen(arguments[0], RTLD_NOW);
    CHECK(plugin != nullptr);
    reinterpret_cast<void (*)(Argument *)>(dlsym(plugin, name))(argument);
    return plugin;
}

} // namespace

SCENARIO(plugin_updates_a_container_of_its_host) {
    const char *errors = errors_of([] {
        twophase::cell<std::string> text;
        for (int round = 0; round < 20; ++round)
            dlclose(load_and_call("plugin_store", &text));
        twophase_read_lock();
        dlclose(load_and_call("plugin_store", &text));
        twophase_read_unlock();
        twophase_barrier();
        CHECK(*text.read() == "from the plugin");
    });
    COMPARE(occurrences(errors, "leaking values that a module replaced"), ==, 1);
}

SCENARIO(snapshot_outlives_the_plugin_that_filled_it) {
    twophase::ordered_map<int, std::vector<int>> map;
    decltype(map)::snapshot_type kept;
    for (int round = 0; round < 10; ++round) {
        dlclose(load_and_call("plugin_assign", &map));
        CHECK(round == 0 || kept.get(1).value().at(1) == 3);
        kept = map.snapshot();
    }
    twophase_barrier();
}

SCENARIO(value_unloads_a_plugin) {
    struct Plugin {
        ~Plugin() {
            dlclose(handle);
            COMPARE(living, ==, 0);
        }
        void *handle = load_and_call("plugin_fill", &living);
    };
    make_and_destroy<twophase::cell<Plugin>>();
    twophase_barrier();
    COMPARE(living, ==, 0);
}

SCENARIO(snapshots_that_swap_threads_abort) {
    expect_abort(swap_threads<twophase::cell<int>>, "ended on another thread");
}

SCENARIO(views_that_swap_threads_abort) {
    expect_abort(swap_threads<twophase::hash_map<int, int>>, "ended on another thread");
    expect_abort(swap_threads<twophase::list<int>>, "ended on another thread");
    expect_abort(swap_threads<twophase::ordered_map<int, Value>>, "ended on another thread");
}

SCENARIO(exit_leaks_only_the_values_that_have_holds) {
    const char *errors = errors_of([] {
        static struct Check {
            ~Check() { fprintf(stderr, "%d values are left\n", living.load()); }
        } last;
        static twophase::held<Value> older[3];
        static Containers all;
        all.churn();
        older[0] = all.cell.hold();
        all.churn();
        older[1] = all.cell.hold();
        older[2] = all.map.hold(0);
        static const twophase::held<Value> younger = all.map.hold(1);
    });
    CHECK_TEXT(errors, "leaking the values of a container at exit, because a hold on one is open");
    CHECK_TEXT(errors, "3 values are left");
}
