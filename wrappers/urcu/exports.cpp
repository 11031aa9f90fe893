// libtwophase-urcu's entry points, and the one copy of each flavour that a process has.
#define TWOPHASE_URCU_INLINE

#include "flavor.hpp"
#include "report.hpp"

#include <unistd.h>
#include <utility>

// Compilers treat these as constants, so they are set before any code runs.
twophase_domain *twophase_urcu_qsbr_domain =
    reinterpret_cast<twophase_domain *>(TWOPHASE_INTERNAL_QSBR_DOMAIN);
twophase_domain *twophase_urcu_bp_domain =
    reinterpret_cast<twophase_domain *>(TWOPHASE_INTERNAL_BP_DOMAIN);

namespace {

using namespace twophase::urcu;

// Never destroyed: workers may still run while the process exits.
constinit Flavor urcu_memb;
constinit Flavor urcu_qsbr;
constinit Flavor urcu_bp;

[[gnu::tls_model("initial-exec")]] thread_local bool qsbr_registered = false;

template <void (Flavor::*step)()>
void on_each_flavor() {
    (urcu_memb.*step)();
    (urcu_qsbr.*step)();
    (urcu_bp.*step)();
}

// While this thread holds the flavours' locks for a fork: the process that is forking.
[[gnu::tls_model("initial-exec")]] thread_local pid_t forking_in = 0;

void before_fork() {
    on_each_flavor<&Flavor::lock_for_fork>();
    forking_in = getpid();
}

void after_fork_in_parent() {
    if (std::exchange(forking_in, 0) != 0)
        on_each_flavor<&Flavor::unlock_in_parent>();
}

void after_fork_in_child() {
    if (std::exchange(forking_in, 0) != 0)
        on_each_flavor<&Flavor::reset_in_child>();
}

constinit std::atomic<bool> is_set_up{false};

void set_up() {
    if (pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child) != 0)
        die("start-up", "out of memory");
    urcu_memb.set_up(Kind::memb, twophase_domain_default());
    urcu_qsbr.set_up(Kind::qsbr, twophase_urcu_qsbr_domain);
    urcu_bp.set_up(Kind::bp, twophase_urcu_bp_domain);
    // order: urcu-set-up pairs with urcu-set-up. Else a flavour is used half built.
    is_set_up.store(true, std::memory_order_release);
}

// At load, so that the program's own fork handlers usually come later. Ours then lock after
// liburcu's hooks have paused the workers, and reset the child before those restart them.
[[gnu::constructor]] void set_up_once() {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, set_up);
}

// Around an updater's call, which may come before the constructor, or from an older fork handler.
class UpdaterCall {
public:
    UpdaterCall() {
        // order: urcu-set-up pairs with urcu-set-up. Else a flavour is used half built.
        if (!is_set_up.load(std::memory_order_acquire)) [[unlikely]]
            set_up_once();
        if (forking_in != 0) [[unlikely]] {
            must_lock_again_ = forking_in == getpid();
            must_lock_again_ ? after_fork_in_parent() : after_fork_in_child();
        }
    }
    UpdaterCall(const UpdaterCall &) = delete;
    ~UpdaterCall() {
        if (must_lock_again_) [[unlikely]]
            before_fork();
    }

private:
    bool must_lock_again_ = false;
};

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
    if (qsbr_registered && !twophase_domain_thread_is_online(twophase_urcu_qsbr_domain))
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
        const UpdaterCall call;                                                                    \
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
