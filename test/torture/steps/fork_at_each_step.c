/* Stops a thread before each atomic access of its life in turn, and forks there. The child must
 * then be able to use all of the library. Linked with the stress build, which calls in here.
 * With the argument `commit`, the steps are those of one commit to an ordered map. */
#include <twophase/ordered.h>

#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define REQUIRE(claim) ((claim) ? (void)0 : (fprintf(stderr, "failed: %s\n", #claim), _exit(1)))

enum { past_the_last_step = 2, most_seconds = 30 };

static __thread long steps_to_go;
static sem_t stopped, may_go_on;
static atomic_bool has_stopped;

void torture_race_point(bool is_marked) {
    (void)is_marked;
    if (steps_to_go > 0 && --steps_to_go == 0) {
        has_stopped = true;
        sem_post(&stopped);
        sem_wait(&may_go_on);
    }
}

static struct twophase_domain *domain;
static atomic_int calls;

static void count_call(struct twophase_head *malloced) {
    ++calls;
    free(malloced);
}

static void *read_in_each_way(void *unused) {
    twophase_read_lock();
    twophase_read_unlock();
    twophase_domain_read_lock(domain);
    twophase_domain_read_unlock(domain);
    twophase_lease_end(twophase_lease_begin());
    return unused;
}

static void *read_and_update(void *steps) {
    steps_to_go = (long)steps;
    read_in_each_way(NULL);
    twophase_call(malloc(sizeof(struct twophase_head)), count_call);
    twophase_synchronize();
    twophase_domain_synchronize(domain);
    return NULL;
}

static struct twophase_ordered *map;
static atomic_int disposals[2];

static void count_disposal(void *count, void *context) {
    (void)context;
    REQUIRE(++*(atomic_int *)count == 1);
}

static void *commit(void *steps) {
    REQUIRE(twophase_ordered_insert(map, "", 0, &disposals[0]) == 0);
    twophase_barrier();
    steps_to_go = (long)steps;
    REQUIRE(twophase_ordered_insert_or_assign(map, "", 0, &disposals[1]) == 0);
    steps_to_go = 0;
    return NULL;
}

/* The stopped thread may own the map's lock, so the child makes no change. */
static void read_and_destroy_map(void) {
    void *current = NULL;
    twophase_read_lock();
    REQUIRE(twophase_ordered_get(twophase_ordered_read(map), "", 0, &current));
    twophase_read_unlock();
    twophase_ordered_destroy(map);
    twophase_barrier();
    REQUIRE(*(atomic_int *)current == 1);
}

static void *await_exit(void *thread) {
    pthread_join(*(pthread_t *)thread, NULL);
    sem_post(&stopped);
    return NULL;
}

static pthread_t start(void *(*run)(void *), void *argument) {
    pthread_t thread;
    REQUIRE(pthread_create(&thread, NULL, run, argument) == 0);
    return thread;
}

static int exit_code_of(pid_t child) {
    int status = 0;
    REQUIRE(child > 0 && waitpid(child, &status, 0) == child);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 1;
}

static void use_as_child(int parent_is_done) {
    alarm(most_seconds);
    /* The stopped thread is gone from the parent too, so its id vouches for nothing. */
    char unused;
    REQUIRE(read(parent_is_done, &unused, 1) == 0);
    if (map != NULL)
        read_and_destroy_map();
    calls = 0;
    twophase_synchronize();
    twophase_domain_synchronize(domain);
    pthread_join(start(read_and_update, NULL), NULL);
    REQUIRE(twophase_domain_destroy(domain) == 0 && twophase_shutdown() == 0 && calls == 1);
}

static int fork_at(long step, bool commits) {
    REQUIRE(!commits || twophase_ordered_create(&map, count_disposal, NULL) == 0);
    REQUIRE(twophase_domain_create(&domain) == 0);
    /* Its records are reused while the grace periods have yet to hear that they were given up. */
    pthread_join(start(read_in_each_way, NULL), NULL);
    sem_init(&stopped, 0, 0);
    sem_init(&may_go_on, 0, 0);
    pthread_t subject = start(commits ? commit : read_and_update, (void *)step);
    const pthread_t joiner = start(await_exit, &subject);
    sem_wait(&stopped);
    if (!has_stopped)
        return past_the_last_step;

    int ends[2];
    REQUIRE(pipe(ends) == 0);
    const pid_t child = fork();
    if (child == 0) {
        close(ends[1]);
        use_as_child(ends[0]);
        _exit(0);
    }
    sem_post(&may_go_on);
    pthread_join(joiner, NULL);
    close(ends[1]);
    return exit_code_of(child);
}

int main(int count, char **words) {
    const bool commits = count > 1 && strcmp(words[1], "commit") == 0;
    for (long step = 1;; ++step) {
        const pid_t trial = fork();
        if (trial == 0)
            _exit(fork_at(step, commits));
        const int code = exit_code_of(trial);
        if (code != 0) {
            printf(code == past_the_last_step ? "forked at %ld steps\n"
                                              : "failed after %ld steps\n",
                   step - 1);
            return code == past_the_last_step && step > (commits ? 20 : 100) ? 0 : 1;
        }
    }
}
