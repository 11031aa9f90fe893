/* Draws a round's settings and cast. */
#include "torture.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The library passes race points before the first plan is drawn. */
struct plan plan = {.delay_odds = 1};

/* NULL leaves the variable as the user has it. */
static const struct {
    const char *name;
    const char *values[4];
} variables[] = {
    {"HWLOC_SYNTHETIC",
     {NULL, "pack:2 core:2 pu:2", "pack:4 numa:2 l3:2 core:4 pu:2", "pack:16 l3:4 core:8 pu:2"}},
    {"TWOPHASE_QUAD", {NULL, NULL, "l3", "flat"}},
    {"TWOPHASE_SPIN", {NULL, "off", "off", "50us"}},
    {"TWOPHASE_BATCH_INTERVAL", {NULL, NULL, "off", "500us"}},
    {"TWOPHASE_WORKERS", {NULL, NULL, "1", "3"}},
    {"TWOPHASE_MAX_PENDING", {NULL, NULL, "16", "1000"}},
    {"TWOPHASE_MAX_PENDING_BYTES", {NULL, NULL, NULL, "16KiB"}},
    {"TWOPHASE_THROTTLE", {"100us", "100us", "1ms", "off"}},
    {"TWOPHASE_STALL_TIMEOUT", {NULL, NULL, NULL, "1ms"}},
};

static void add_setting(const char *name, const char *value) {
    const size_t used = strlen(plan.settings);
    if (value != NULL)
        snprintf(plan.settings + used, sizeof plan.settings - used, "%s=%s;", name, value);
}

void draw_plan(uint64_t seed, uint64_t round) {
    seed_thread(seed);
    seed_thread(random_below(UINT64_MAX) + round);
    plan.seed = random_below(UINT64_MAX);

    /* In turn, so that even a short run has each. */
    static const enum membarrier turns[] = {MEMBARRIER_ON, MEMBARRIER_OFF,  MEMBARRIER_LOST,
                                            MEMBARRIER_ON, MEMBARRIER_LOST, MEMBARRIER_DENIED,
                                            MEMBARRIER_ON};
    plan.membarrier = turns[round % COUNT_OF(turns)];
    /* Few threads race hardest on few CPUs; many make a deep tree. */
    const bool is_crowd = one_in(3);
    plan.readers = 1 + random_below(is_crowd ? 20 : 2);
    plan.updaters = 1 + random_below(is_crowd ? 5 : 2);
    plan.realms = one_in(2) ? 1 : 2 + random_below(MOST_REALMS - 1);
    plan.lifetime = 10U << random_below(12);
    plan.delay_odds = 1U << random_below(5);
    plan.signals = one_in(2);
    plan.forks = one_in(3) && plan.may_fork;
    plan.shutdowns = one_in(4);
    plan.domain_churn = one_in(3);
    /* A forked child would wait for the holds of threads that it does not have. */
    plan.holds = !plan.forks && one_in(2);
    plan.ordered_map = round % 3 == 1;

    plan.settings[0] = '\0';
    for (size_t index = 0; index < COUNT_OF(variables); ++index)
        add_setting(variables[index].name, variables[index].values[random_below(4)]);
    /* Checking makes readers fence, which would leave no membarrier to lose. */
    add_setting("TWOPHASE_CHECK", one_in(6) && plan.membarrier != MEMBARRIER_LOST ? "on" : NULL);
    add_setting("TWOPHASE_MEMBARRIER", plan.membarrier == MEMBARRIER_OFF ? "off" : NULL);
}

void apply_settings(void) {
    for (char *entry = strtok(plan.settings, ";"); entry != NULL; entry = strtok(NULL, ";"))
        putenv(entry);
}

void print_plan(void) {
    static const char *const modes[] = {"on", "off", "lost midway", "denied"};
    printf("  membarrier %s, %u readers, %u updaters, %u realms, lifetime %u%s%s%s%s%s%s\n  %s\n",
           modes[plan.membarrier], plan.readers, plan.updaters, plan.realms, plan.lifetime,
           plan.signals ? ", signals" : "", plan.forks ? ", forks" : "",
           plan.shutdowns ? ", shutdowns" : "", plan.domain_churn ? ", domain churn" : "",
           plan.holds ? ", holds" : "", plan.ordered_map ? ", ordered map" : "", plan.settings);
}
