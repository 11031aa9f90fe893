/* Reads the options and runs the rounds. This process never starts the library. */
#include "torture.h"

#include <errno.h>
#include <getopt.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

static const char usage[] =
    "usage: torture [OPTION...]\n"
    "  --seed N      default: from the clock\n"
    "  --seconds S   length of the run; default 5\n"
    "  --round N     repeat this round alone\n"
    "  --patience S  how late a round may end before it counts as hung; default 60\n"
    "  --no-fork     never fork while threads run\n"
    "  --fault NAME  make a mistake on purpose, and pass only if it is caught:\n"
    "                skipped-wait, dropped-callback, doubled-callback or stuck-reader\n";

static const struct {
    const char *name;
    enum verdict verdict;
} faults[] = {
    [NO_FAULT] = {"none", PASSED},
    [SKIPPED_WAIT] = {"skipped-wait", EARLY_FREE},
    [DROPPED_CALLBACK] = {"dropped-callback", BAD_CALLBACK},
    [DOUBLED_CALLBACK] = {"doubled-callback", BAD_CALLBACK},
    [STUCK_READER] = {"stuck-reader", HANG},
};

static struct {
    uint64_t seed, round;
    double seconds;
    bool repeats_round;
} run = {.seconds = 5};

static _Noreturn void refuse(const char *text, const char *wanted) {
    fprintf(stderr, "torture: '%s' is not %s\n%s", text, wanted, usage);
    exit(2);
}

static uint64_t whole_number(const char *text) {
    char *end = NULL;
    errno = 0;
    const uint64_t number = strtoull(text, &end, 10);
    if (*text < '0' || *text > '9' || *end != '\0' || errno != 0)
        refuse(text, "a whole number");
    return number;
}

static double seconds(const char *text) {
    char *end = NULL;
    const double number = strtod(text, &end);
    if (*end != '\0' || !(number > 0 && number < 1e9))
        refuse(text, "a number of seconds above 0");
    return number;
}

static enum fault fault_named(const char *name) {
    for (size_t index = 0; index < COUNT_OF(faults); ++index)
        if (strcmp(name, faults[index].name) == 0)
            return (enum fault)index;
    refuse(name, "a fault");
}

static void read_options(int count, char **words) {
    static const struct option options[] = {
        {"seed", required_argument, NULL, 's'},  {"seconds", required_argument, NULL, 't'},
        {"round", required_argument, NULL, 'r'}, {"patience", required_argument, NULL, 'p'},
        {"fault", required_argument, NULL, 'f'}, {"no-fork", no_argument, NULL, 'n'},
        {"help", no_argument, NULL, 'h'},        {0},
    };
    run.seed = (uint64_t)time(NULL) ^ (uint64_t)getpid() << 16;
    plan.patience = 60;
    plan.may_fork = true;
    for (int option; (option = getopt_long(count, words, "h", options, NULL)) != -1;) {
        switch (option) {
        case 's':
            run.seed = whole_number(optarg);
            break;
        case 't':
            run.seconds = seconds(optarg);
            break;
        case 'r':
            run.round = whole_number(optarg);
            run.repeats_round = true;
            break;
        case 'p':
            plan.patience = (unsigned)(seconds(optarg) + 0.999);
            break;
        case 'f':
            plan.fault = fault_named(optarg);
            break;
        case 'n':
            plan.may_fork = false;
            break;
        default:
            fputs(usage, option == 'h' ? stdout : stderr);
            exit(option == 'h' ? 0 : 2);
        }
    }
    if (optind < count)
        refuse(words[optind], "an option");
    plan.may_fork &= plan.fault == NO_FAULT;
}

static enum verdict play_round(void) {
    draw_plan(run.seed, run.round);
    /* Mostly short, since a round's start and end are races too. */
    plan.seconds = run.seconds >= 60 && one_in(50) ? 5 : 0.2;
    fflush(stdout);
    const int process = fork();
    expect(process >= 0, BAD_RESULT, "fork failed");
    if (process != 0)
        return await_verdict(process);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    run_round();
    exit(PASSED);
}

static void print_totals(uint64_t rounds) {
    printf("torture: passed %" PRIu64 " rounds: %" PRIu64 " reads, %" PRIu64
           " more in signal handlers, %" PRIu64 " updates, %" PRIu64 " callbacks, %" PRIu64
           " grace periods, %" PRIu64 " threads, %" PRIu64 " forks, %" PRIu64
           " losses of membarrier, %" PRIu64 " commits\n",
           rounds, totals->reads, totals->handler_reads, totals->updates, totals->callbacks,
           totals->grace_periods, totals->threads, totals->forks, totals->membarrier_losses,
           totals->commits);
}

int main(int count, char **words) {
    read_options(count, words);
    totals = mmap(NULL, sizeof *totals, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    expect(totals != MAP_FAILED, BAD_RESULT, "out of memory");
    printf("torture: seed %" PRIu64 ", %g s\n", run.seed, run.seconds);

    uint64_t rounds = 0;
    for (const double end = seconds_now() + run.seconds; rounds == 0 || seconds_now() < end;
         ++rounds, run.round += !run.repeats_round) {
        const enum verdict verdict = play_round();
        if (verdict == PASSED)
            continue;
        if (verdict == faults[plan.fault].verdict) {
            printf("torture: caught the %s\n", faults[plan.fault].name);
            return 0;
        }
        printf("torture: FAILED; repeat with %s --seed %" PRIu64 " --round %" PRIu64 "%s\n",
               words[0], run.seed, run.round, plan.may_fork ? "" : " --no-fork");
        print_plan();
        return 1;
    }
    if (plan.fault != NO_FAULT) {
        printf("torture: FAILED to catch the %s\n", faults[plan.fault].name);
        return 1;
    }
    print_totals(rounds);
    return 0;
}
