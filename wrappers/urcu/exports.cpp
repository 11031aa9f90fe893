// libtwophase-urcu's entry points, and the one copy of each flavour that a process has.
#define TWOPHASE_URCU_INLINE

#include "flavor.hpp"
#include "report.hpp"
#include "thread_state.hpp"

// Compilers treat these as constants, so they are set before any code runs.
twophase_domain *twophase_urcu_qsbr_domain =
    reinterpret_cast<twophase_domain *>(TWOPHASE_INTERNAL_QSBR_DOMAIN);
twophase_domain *twophase_urcu_bp_domain =
    reinterpret_cast<twophase_domain *>(TWOPHASE_INTERNAL_BP_DOMAIN);

namespace {

using namespace twophase::urcu;

constinit Flavor urcu_memb{TWOPHASE_INTERNAL_MEMB_SET};
constinit Flavor urcu_qsbr{TWOPHASE_INTERNAL_QSBR_SET};
constinit Flavor urcu_bp{TWOPHASE_INTERNAL_BP_SET};

// Reads the settings before the program can clear its environment, as daemons do.
[[gnu::constructor]] void start_runtime() {
    twophase_domain_default();
}

} // namespace

// ---- qsbr readers ----

static constexpr uint64_t unequal[] = {0, 1};
static constexpr twophase_internal_words always_report{&unequal[0], &unequal[1]};

[[gnu::tls_model("initial-exec"),
  gnu::used]] __thread twophase_internal_words twophase_urcu_qsbr_words = always_report;

int urcu_qsbr_read_ongoing() {
    return twophase_domain_read_held(twophase_urcu_qsbr_domain);
}

// Under liburcu, this brings a registered thread online if it is not.
void twophase_urcu_qsbr_report() {
    if (mine.is_qsbr_registered && !twophase_domain_thread_is_online(twophase_urcu_qsbr_domain))
        urcu_qsbr_thread_online();
    else
        twophase_domain_quiescent(twophase_urcu_qsbr_domain);
    twophase_internal_online_words(twophase_urcu_qsbr_domain, &twophase_urcu_qsbr_words);
}

void urcu_qsbr_thread_offline() {
    twophase_urcu_qsbr_words = always_report;
    twophase_domain_thread_offline(twophase_urcu_qsbr_domain);
}

void urcu_qsbr_thread_online() {
    twophase_urcu_qsbr_words = always_report;
    if (twophase_domain_thread_online(twophase_urcu_qsbr_domain) != 0)
        die("rcu_thread_online", "out of memory");
}

void urcu_qsbr_register_thread() {
    mine.is_qsbr_registered = true;
    urcu_qsbr_thread_online();
}

void urcu_qsbr_unregister_thread() {
    mine.is_qsbr_registered = false;
    urcu_qsbr_thread_offline();
}

// ---- What all flavours have ----

// NOLINTBEGIN(bugprone-macro-parentheses)
#define FORWARD(p, result, name, parameters, arguments)                                            \
    result p##_##name parameters {                                                                 \
        p.ensure_open();                                                                           \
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
