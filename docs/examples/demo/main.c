/* Runs the same lookups and updates on the directory under libtwophase and under pthread_rwlock,
 * in turns. Usage: demo [SECONDS] */
#include "directory.h"

#include <twophase/twophase.h>

#include <inttypes.h>
#include <netdb.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { MOST_NAMES = 16384, MOST_READERS = 16, TURNS = 4, UPDATES_A_SECOND = 50000 };

static struct service_name names[MOST_NAMES];
static unsigned name_count;
static bool running;
/* Taken while the readers run, because the tree holds only active ones. */
static struct twophase_stats busiest;

struct tally {
    uint64_t outcomes[USED_AFTER_FREE + 1], updates;
    double seconds;
};

struct reader {
    pthread_t thread;
    uint64_t random;
    struct tally tally;
};

static void add_name(const char *service, const char *protocol, int port) {
    struct service_name name = {.port = port};
    snprintf(name.text, sizeof name.text, "%s/%s", service, protocol);
    for (unsigned index = 0; index < name_count; index++)
        if (strcmp(names[index].text, name.text) == 0)
            return;
    if (name_count < MOST_NAMES)
        names[name_count++] = name;
}

static const char *load_names(void) {
    for (const struct servent *entry = getservent(); entry != NULL; entry = getservent())
        add_name(entry->s_name, entry->s_proto, ntohs((uint16_t)entry->s_port));
    endservent();
    if (name_count > 0)
        return "the system's services database";
    static const struct service_name built_in[] = {
        {"echo", 7},  {"ftp", 21},  {"ssh", 22},   {"smtp", 25},  {"domain", 53},
        {"http", 80}, {"ntp", 123}, {"imap", 143}, {"ldap", 389}, {"https", 443}};
    for (size_t index = 0; index < sizeof built_in / sizeof *built_in; index++)
        add_name(built_in[index].text, "tcp", built_in[index].port);
    return "a built-in table";
}

static const struct service_name *pick(uint64_t *random) {
    *random = *random * 6364136223846793005U + 1442695040888963407U;
    return &names[(*random >> 32) * name_count >> 32];
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static void *read_services(void *argument) {
    struct reader own = {.random = ((struct reader *)argument)->random};
    while (__atomic_load_n(&running, __ATOMIC_RELAXED))
        own.tally.outcomes[directory_request(pick(&own.random))]++;
    ((struct reader *)argument)->tally = own.tally;
    return NULL;
}

/* At a fixed rate, so that both protections are asked for the same work. */
static uint64_t update_services(double began, double seconds) {
    uint64_t random = 1, updates = 0;
    for (; now() < began + seconds; usleep(500))
        for (const double due = (now() - began) * UPDATES_A_SECOND;
             (double)updates < due && now() < began + seconds; updates++)
            (updates % 8 == 0 ? directory_tear_down : directory_offer)(pick(&random));
    return updates;
}

static void take_turn(enum protection protection, int reader_count, double seconds,
                      struct tally *total) {
    directory_protect(protection);
    for (unsigned index = 0; index < name_count; index++)
        directory_offer(&names[index]);
    struct reader readers[MOST_READERS] = {{0}};
    __atomic_store_n(&running, true, __ATOMIC_RELAXED);
    const double began = now();
    for (int index = 0; index < reader_count; index++) {
        readers[index].random = (uint64_t)index + 2;
        if (pthread_create(&readers[index].thread, NULL, read_services, &readers[index]) != 0) {
            fputs("demo: cannot start a reader thread\n", stderr);
            exit(EXIT_FAILURE);
        }
    }
    total->updates += update_services(began, seconds);
    struct twophase_stats stats = {.size = sizeof stats};
    if (twophase_stats(&stats) == 0 && stats.tree_nodes > busiest.tree_nodes)
        busiest = stats;
    __atomic_store_n(&running, false, __ATOMIC_RELAXED);
    for (int index = 0; index < reader_count; index++) {
        pthread_join(readers[index].thread, NULL);
        for (int outcome = SERVED; outcome <= USED_AFTER_FREE; outcome++)
            total->outcomes[outcome] += readers[index].tally.outcomes[outcome];
    }
    total->seconds += now() - began;
    for (unsigned index = 0; index < name_count; index++)
        directory_tear_down(&names[index]);
    twophase_barrier();
}

static double lookup_rate(const struct tally *tally) {
    return (double)(tally->outcomes[SERVED] + tally->outcomes[ABSENT]) / tally->seconds;
}

static void print_results(const struct tally *ours, const struct tally *locked,
                          const struct twophase_stats *stats) {
    printf("\n%-20s%14s%16s\n", "", "libtwophase", "pthread_rwlock");
    printf("%-20s%13.1fM%15.1fM   (%.1f times)\n", "lookups a second", lookup_rate(ours) / 1e6,
           lookup_rate(locked) / 1e6, lookup_rate(ours) / lookup_rate(locked));
    printf("%-20s%14.0f%16.0f\n", "updates a second", (double)ours->updates / ours->seconds,
           (double)locked->updates / locked->seconds);
    printf("%-20s%14" PRIu64 "%16" PRIu64 "\n", "uses after free", ours->outcomes[USED_AFTER_FREE],
           locked->outcomes[USED_AFTER_FREE]);
    printf("%-20s%14" PRIu64 "\n", "grace periods", stats->grace_periods);
    printf("%-20s%14.1f\n", "mean batch size", (double)stats->completed / (double)stats->batches);
    printf("%-20s%14" PRIu64 "\n", "peak backlog", stats->peak_pending);
    printf("\ntree: %" PRIu64 " CPUs, %" PRIu64 " core group(s), %" PRIu64 " quad(s); %" PRIu64
           " node(s) in use, depth %" PRIu64 "\n",
           stats->cpus, stats->core_groups, stats->quads, busiest.tree_nodes, busiest.tree_depth);
    printf("readers: %s; allocator: %s\n", stats->uses_membarrier ? "no fences" : "fenced",
           stats->uses_jemalloc ? "jemalloc" : "the C library's");
}

int main(int argc, char **argv) {
    char *rest = NULL;
    const double seconds = argc > 1 ? strtod(argv[1], &rest) : 4;
    if (argc > 2 || (rest != NULL && *rest != '\0') || !(seconds > 0 && seconds <= 3600)) {
        fputs("usage: demo [SECONDS], above 0 and at most 3600\n", stderr);
        return 2;
    }
    const long cpus = sysconf(_SC_NPROCESSORS_ONLN);
    const int readers = cpus < 2 ? 2 : cpus > MOST_READERS ? MOST_READERS : (int)cpus;
    const char *source = load_names();
    printf("libtwophase %s: %u services from %s, %d readers, 1 updater\n", twophase_version(),
           name_count, source, readers);
    twophase_init();

    struct tally totals[2] = {{.updates = 0}};
    for (int turn = 0; turn < 2 * TURNS; turn++) {
        const enum protection protection = turn % 2 == 0 ? BY_TWOPHASE : BY_RWLOCK;
        take_turn(protection, readers, seconds / (2 * TURNS), &totals[protection]);
        printf("  turn %d of %d: %-14s %7.1fM lookups a second\n", turn + 1, 2 * TURNS,
               protection == BY_TWOPHASE ? "libtwophase" : "pthread_rwlock",
               lookup_rate(&totals[protection]) / 1e6);
        fflush(stdout);
    }
    struct twophase_stats stats = {.size = sizeof stats};
    twophase_stats(&stats);
    print_results(&totals[BY_TWOPHASE], &totals[BY_RWLOCK], &stats);
    const bool is_sound = totals[BY_TWOPHASE].outcomes[USED_AFTER_FREE] == 0 &&
                          totals[BY_RWLOCK].outcomes[USED_AFTER_FREE] == 0 &&
                          stats.completed == stats.queued;
    return twophase_shutdown() == 0 && is_sound ? EXIT_SUCCESS : EXIT_FAILURE;
}
