/* What happens to the process around the readers and updaters. */
#include "torture.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

void deny_membarrier(void) {
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_membarrier, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    const struct sock_fprog filter = {COUNT_OF(steps), steps};
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0)
        syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, &filter);
}

static void *update_briefly(void *unused) {
    struct books *books = open_books(NULL);
    for (int action = 0; action < 16; ++action)
        update_somehow(books);
    return unused;
}

/* The child inherits whatever the other threads were half way through, and this thread's guard. */
static void fork_and_carry_on(void) {
    struct realm *realm = random_realm();
    IN(realm, read_lock);
    const struct sighting sighting = sight(realm);
    const int child = fork();
    expect(child >= 0, BAD_RESULT, "fork failed");
    if (child != 0) {
        IN(realm, read_unlock);
        expect(await_verdict(child) == PASSED, BAD_RESULT, "a forked child failed");
        RELAXED_ADD(totals->forks, 1);
        return;
    }
    set_deadline(0);
    /* Those leases ended with their threads, and this process has no round to collect new ones. */
    for (size_t index = 0; index < plan.realms; ++index)
        realms[index].handover = NULL;
    if (plan.ordered_map)
        replace_map_after_fork();
    pthread_t updater;
    expect(pthread_create(&updater, NULL, update_briefly, NULL) == 0, BAD_RESULT, "no thread");
    nap(random_below(1000));
    verify(sighting);
    IN(realm, read_unlock);
    /* Only this thread ends the leases that the updater leaves, so it must not wait meanwhile. */
    for (bool is_joined = false; !is_joined;) {
        is_joined = pthread_tryjoin_np(updater, NULL) == 0;
        read_in_guard(random_realm());
        for (size_t index = 0; index < plan.realms; ++index)
            end_handed_lease(&realms[index]);
    }
    expect(twophase_shutdown() == 0, BAD_RESULT, "shutdown failed in a forked child");
    _exit(PASSED);
}

/* Destroying a domain runs its callbacks, which use `realm`. */
static void use_passing_domains(uint64_t count) {
    struct realm realm = {0};
    expect(twophase_domain_create(&realm.domain) == 0, BAD_RESULT, "domain_create failed");
    populate(&realm);
    twophase_domain_read_lock(realm.domain);
    const struct sighting sighting = sight(&realm);
    for (uint64_t left = random_below(16); left > 0; --left)
        queue_unrecorded(replace(&realm));
    expect(twophase_domain_destroy(realm.domain) == EBUSY, BAD_RESULT, "no EBUSY in a guard");
    verify(sighting);
    twophase_domain_read_unlock(realm.domain);
    if (count > 0)
        use_passing_domains(count - 1);
    expect(twophase_domain_destroy(realm.domain) == 0, BAD_RESULT, "domain_destroy failed");
    depopulate(&realm);
}

static void diagnose(void) {
    struct realm *realm = random_realm();
    struct twophase_stats stats = {.size = sizeof stats};
    expect(IN(realm, stats, &stats) == 0 && stats.completed <= stats.queued, BAD_RESULT,
           "the statistics show more work done than queued");
    const int sink = open("/dev/null", O_WRONLY);
    expect(twophase_dump(sink) == 0, BAD_RESULT, "dump failed");
    close(sink);
}

void cause_upheaval(void) {
    nap(random_below(4000));
    if (plan.forks && one_in(2))
        fork_and_carry_on();
    if (plan.domain_churn)
        use_passing_domains(random_below(12));
    if (plan.shutdowns && one_in(2))
        expect(twophase_shutdown() == 0, BAD_RESULT, "shutdown failed");
    if (plan.shutdowns && one_in(4))
        expect(twophase_init() == 0, BAD_RESULT, "init failed");
    if (one_in(4))
        diagnose();
}
