/* The library's fork and thread-exit hooks are installed by a constructor that nothing refers to.
 * This fails if a static link has left it out. */
#undef NDEBUG
#include <twophase/twophase.h>

#include <assert.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static pthread_barrier_t step;
static bool exit_was_reported;

static void on_log(enum twophase_log_level level, const char *message, void *unused) {
    (void)level, (void)unused;
    if (strstr(message, "inside a read section") != NULL)
        exit_was_reported = true;
}

static void *read_and_exit(void *unused) {
    twophase_read_lock();
    pthread_barrier_wait(&step);
    pthread_barrier_wait(&step);
    return unused;
}

int main(void) {
    const uint64_t patience = 20000000000U;
    pthread_t reader;
    int status = -1;
    twophase_set_log_handler(on_log, NULL);
    pthread_barrier_init(&step, NULL, 2);
    assert(pthread_create(&reader, NULL, read_and_exit, NULL) == 0);
    pthread_barrier_wait(&step);

    /* Only the fork hook tells the child that the reader is gone. */
    const pid_t child = fork();
    if (child == 0)
        _exit(twophase_synchronize_timeout(patience));
    assert(waitpid(child, &status, 0) == child && status == 0);

    /* With no updater about, only the exit hook can have seen the open section. */
    pthread_barrier_wait(&step);
    pthread_join(reader, NULL);
    assert(exit_was_reported);
    assert(twophase_synchronize_timeout(patience) == 0);
    printf("ran on %s\n", twophase_version());
    return 0;
}
