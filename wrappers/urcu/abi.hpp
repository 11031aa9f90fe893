// The layouts that programs built for liburcu rely on. They are stated here so that the libraries
// build without liburcu's headers; test/urcu/ runs them against the real ones.
#pragma once

#include <twophase-urcu/functions.h>

// liburcu-cds hands these over to have its resize thread stopped and restarted around a fork.
struct urcu_atfork {
    void (*before)(void *);
    void (*in_parent)(void *);
    void (*in_child)(void *);
    void *context;
};

// The flavour table, in order: X(prefix, name). liburcu 0.13 has all but the last two.
// clang-format off
#define TWOPHASE_URCU_TABLE(X, p)                                                                  \
    X(p, read_lock) X(p, read_unlock) X(p, read_ongoing) X(p, quiescent_state)                     \
    X(p, call_rcu) X(p, synchronize_rcu) X(p, defer_rcu)                                           \
    X(p, thread_offline) X(p, thread_online) X(p, register_thread) X(p, unregister_thread)         \
    X(p, barrier) X(p, register_rculfhash_atfork) X(p, unregister_rculfhash_atfork)                \
    X(p, start_poll_synchronize_rcu) X(p, poll_state_synchronize_rcu)
// clang-format on

// NOLINTNEXTLINE(bugprone-macro-parentheses)
#define TWOPHASE_URCU_TABLE_FIELD(p, name) decltype(&p##_##name) name;
#define TWOPHASE_URCU_TABLE_ENTRY(p, name) p##_##name,

struct rcu_flavor_struct {
    TWOPHASE_URCU_TABLE(TWOPHASE_URCU_TABLE_FIELD, urcu_memb)
};

// The flag of create_call_rcu_data that asks for a prompt worker.
constexpr unsigned long real_time_flag = 1;
