/* Corners of glibc and hwloc that their documentation warns of. The argument names the case. */
#undef NDEBUG
#include <twophase/twophase.h>

#include <assert.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { SKIPPED = 77 };

static struct twophase_stats current_stats(void) {
    struct twophase_stats stats = {.size = sizeof stats};
    assert(twophase_stats(&stats) == 0);
    return stats;
}

/* Without PIE, taking the address of free makes dlsym give a stub in the program. */
static int knows_the_allocator(bool is_jemalloc) {
    const size_t large = 64 << 20;
    assert(twophase_retire(malloc(1), free, 0) == 0);
    twophase_barrier();
    twophase_read_lock();
    assert(twophase_free_deferred(malloc(large)) == 0);
    while (current_stats().pending == 0)
        sched_yield();
    assert(current_stats().pending_bytes >= large);
    twophase_read_unlock();
    assert(current_stats().uses_jemalloc == is_jemalloc);
    return 0;
}

static pthread_mutex_t robust;
static struct robust_list_head *_Atomic robust_list;
static atomic_bool has_read;

static void *pending_operation(void) {
    return __atomic_load_n(&robust_list->list_op_pending, __ATOMIC_RELAXED);
}

static void read_in_handler(int signal_number) {
    (void)signal_number;
    const struct robust_list_head before = *robust_list;
    twophase_read_lock();
    twophase_read_unlock();
    assert(robust_list->list_op_pending == before.list_op_pending);
    assert(robust_list->list.next == before.list.next);
    has_read = true;
}

static void *wait_for_robust_mutex(void *unused) {
    struct robust_list_head *head = NULL;
    size_t size = 0;
    if (syscall(SYS_get_robust_list, 0, &head, &size) != 0)
        exit(SKIPPED);
    robust_list = head;
    pthread_mutex_lock(&robust);
    pthread_mutex_unlock(&robust);
    return unused;
}

/* A thread's first read is in a handler that interrupts its call on a robust mutex. */
static int spares_the_robust_list(void) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    pthread_mutex_init(&robust, &attributes);
    pthread_mutex_lock(&robust);
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = read_in_handler}, NULL);
    pthread_t thread;
    assert(pthread_create(&thread, NULL, wait_for_robust_mutex, NULL) == 0);
    while (robust_list == NULL || pending_operation() == NULL)
        sched_yield();
    pthread_kill(thread, SIGUSR1);
    while (!has_read)
        sched_yield();
    pthread_mutex_unlock(&robust);
    pthread_join(thread, NULL);
    twophase_synchronize();
    return 0;
}

/* Stands in for the kernel's word that the program is set-user-ID. */
static bool is_privileged;

unsigned long __getauxval(unsigned long type);

unsigned long getauxval(unsigned long type) {
    return type == AT_SECURE ? is_privileged : __getauxval(type);
}

static int heeds_hwloc_variables(bool privileged) {
    is_privileged = privileged;
    setenv("HWLOC_SYNTHETIC", "pack:7 core:3 pu:1", 1);
    assert(twophase_init() == 0);
    assert(current_stats().quads == (privileged ? 1 : 7));
    return 0;
}

int main(int count, char **words) {
    const char *name = count == 2 ? words[1] : "";
    if (strcmp(name, "glibc") == 0 || strcmp(name, "jemalloc") == 0)
        return knows_the_allocator(name[0] == 'j');
    if (strcmp(name, "robust") == 0)
        return spares_the_robust_list();
    assert(strcmp(name, "privileged") == 0 || strcmp(name, "unprivileged") == 0);
    return heeds_hwloc_variables(name[0] == 'p');
}
