// libtwophase-urcu's entry points, and the one copy of each flavour that a process has.
#define TWOPHASE_URCU_INLINE

#include "flavor.hpp"
#include "report.hpp"

twophase_domain *twophase_urcu_qsbr_domain = nullptr;
twophase_domain *twophase_urcu_bp_domain = nullptr;

namespace {

using namespace twophase::urcu;

// Never destroyed: workers may still run while the process exits.
constinit Flavor urcu_memb;
constinit Flavor urcu_qsbr;
constinit Flavor urcu_bp;

[[gnu::tls_model("initial-exec")]] thread_local bool qsbr_registered = false;
[[gnu::tls_model("initial-exec")]] thread_local bool qsbr_resting = false; // registered, offline

template <void (Flavor::*step)()>
void on_each_flavor() {
    (urcu_memb.*step)();
    (urcu_qsbr.*step)();
    (urcu_bp.*step)();
}

// This runs before a program can register fork handlers of its own. So around a fork, ours lock
// after liburcu's hooks have paused the workers, and reset the child before those restart them.
[[gnu::constructor]] void set_up() {
    if (twophase_domain_create(&twophase_urcu_qsbr_domain) != 0 ||
        twophase_domain_create(&twophase_urcu_bp_domain) != 0 ||
        pthread_atfork(on_each_flavor<&Flavor::lock_for_fork>,
                       on_each_flavor<&Flavor::unlock_in_parent>,
                       on_each_flavor<&Flavor::reset_in_child>) != 0)
        die("start-up", "out of memory");
    urcu_memb.set_up(Kind::memb, twophase_domain_default());
    urcu_qsbr.set_up(Kind::qsbr, twophase_urcu_qsbr_domain);
    urcu_bp.set_up(Kind::bp, twophase_urcu_bp_domain);
}

} // namespace

// ---- qsbr readers ----

static constexpr uint64_t unequal[] = {0, 1};
static constexpr twophase_internal_words always_report{&unequal[0], &unequal[1]};

[[gnu::tls_model("initial-exec")]] __thread twophase_internal_words twophase_urcu_qsbr_words =
    always_report;

int urcu_qsbr_read_ongoing() {
    return twophase_domain_read_held(twophase_urcu_qsbr_domain);
}

// Under liburcu, this brings a registered thread online if it is not.
void twophase_urcu_qsbr_report() {
    if (qsbr_resting) [[unlikely]]
        urcu_qsbr_thread_online();
    else
        twophase_domain_quiescent(twophase_urcu_qsbr_domain);
    twophase_internal_online_words(twophase_urcu_qsbr_domain, &twophase_urcu_qsbr_words);
}

void urcu_qsbr_thread_offline() {
    qsbr_resting = qsbr_registered;
    twophase_urcu_qsbr_words = always_report;
    twophase_domain_thread_offline(twophase_urcu_qsbr_domain);
}

void urcu_qsbr_thread_online() {
    qsbr_resting = false;
    twophase_urcu_qsbr_words = always_report;
    go_online(twophase_urcu_qsbr_domain);
}

void urcu_qsbr_register_thread() {
    qsbr_registered = true;
    urcu_qsbr_thread_online();
}

void urcu_qsbr_unregister_thread() {
    qsbr_registered = false;
    urcu_qsbr_thread_offline();
}

// ---- What all flavours have ----

// NOLINTBEGIN(bugprone-macro-parentheses)
#define FORWARD(p, result, name, parameters, arguments)                                            \
    result p##_##name parameters {                                                                 \
        return p.name arguments;                                                                   \
    }
#define DO_NOTHING(p, result, name, parameters, arguments)                                         \
    result p##_##name parameters {}
#define DEFINE_FLAVOR(p)                                                                           \
    TWOPHASE_URCU_UPDATER_FUNCTIONS(FORWARD, p)                                                    \
    TWOPHASE_URCU_IDLE_FUNCTIONS(DO_NOTHING, p)                                                    \
    const rcu_flavor_struct p##_flavor = {TWOPHASE_URCU_TABLE(TWOPHASE_URCU_TABLE_ENTRY, p)};
// NOLINTEND(bugprone-macro-parentheses)

DEFINE_FLAVOR(urcu_memb)
DEFINE_FLAVOR(urcu_qsbr)
DEFINE_FLAVOR(urcu_bp)
