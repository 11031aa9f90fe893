/* Each variable, from the environment to the value that the dump shows. */
#include "actors.h"

static const struct {
    const char *name, *by_default;
    const char *good[6][2]; /* as typed, as shown */
    const char *bad[5];
} variables[] = {
    {"MEMBARRIER", "auto", {{"OFF", "off"}, {" no\r", "off"}, {"Auto", "auto"}}, {"maybe", "2"}},
    {"QUAD", "auto", {{"Package", "package"}, {"'numa'", "numa"}, {"L3", "l3"}}, {"l2", "on"}},
    {"WORKERS", "auto", {{"3", "3"}, {"1_024", "1024"}}, {"0", "-1", "1025", "2.5"}},
    {"CPUS", "inherited", {{"0-3, 8", "0-3,8"}, {"\"2,1\"", "1-2"}}, {"3-1", "1,,2", "0xf", "1-"}},
    {"BATCH_INTERVAL", NULL, {{"250ms", "250ms"}, {"0", "off"}}, {"250", "soon"}},
    {"SPIN", NULL, {{"20 US", "20us"}, {"20\xc2\xb5s", "20us"}, {"off", "off"}}, {"-1us", "1"}},
    {"MAX_PENDING",
     "1000000",
     {{"100_000", "100000"}, {"1.5M", "1500000"}, {"off", "off"}},
     {"0", "1,000", "1.000", "99999999999999999999"}},
    {"MAX_PENDING_BYTES",
     "256MiB",
     {{"64MiB", "64MiB"}, {"64m", "64MiB"}, {"1.5 G", "1536MiB"}, {"2kB", "2000"}},
     {"0", "64 MiB each", "1,5G", "20000000TiB"}},
    {"THROTTLE",
     "auto",
     {{"1.25s", "1.25s"}, {".25s", "250ms"}, {"0", "off"}, {"AUTO", "auto"}},
     {"1,5s", "10"}},
    {"THROTTLE_CALL_RCU", "off", {{"On", "on"}, {"0", "off"}}, {"100k"}},
    {"STACK_SIZE", "auto", {{"2M", "2MiB"}, {"256 KiB", "262144"}}, {"0", "512", "2G", "off"}},
    {"STALL_TIMEOUT", "10s", {{"\"2 min\"\r", "120s"}, {"No", "off"}}, {"on", "1", "1e3s"}},
    {"CHECK", "off", {{"On", "on"}, {"YES", "on"}, {"true", "on"}, {"1", "on"}}, {"\"on", "o n"}},
    {"LOG", "warn", {{"Error", "error"}, {"warning", "warn"}, {"false", "off"}}, {"loud"}},
    {"STATS", "off", {{"0", "off"}, {"FALSE", "off"}}, {"\033[31m\n%n"}},
};

static void dump_to_stderr(void) {
    COMPARE(twophase_dump(STDERR_FILENO), ==, 0);
}

/* Gives how many warnings there were. */
static int try_value(const char *name, const char *typed, const char *shown) {
    char variable[64];
    snprintf(variable, sizeof variable, "TWOPHASE_%s", name);
    set(variable, typed);
    const char *output = errors_of(dump_to_stderr);
    unsetenv(variable);
    if (shown != NULL)
        CHECK_TEXT(output, text_of("  %s=%s\n", variable, shown));
    const int warnings = occurrences(output, "twophase: ");
    if (warnings != 0) {
        CHECK_TEXT(output, text_of("twophase: %s=\"", variable));
        CHECK_TEXT(output, "is not valid: it takes ");
        CHECK_TEXT(output, text_of("; using the default, %s", shown != NULL ? shown : ""));
        CHECK(strchr(output, '\033') == NULL);
    }
    return warnings;
}

SCENARIO(settings_take_values_as_people_type_them) {
    COMPARE(occurrences(errors_of(dump_to_stderr), "  TWOPHASE_"), ==, LENGTH(variables));
    for (size_t row = 0; row < LENGTH(variables); ++row) {
        COMPARE(try_value(variables[row].name, " '' ", variables[row].by_default), ==, 0);
        for (const char *const(*good)[2] = variables[row].good; (*good)[0] != NULL; ++good)
            COMPARE(try_value(variables[row].name, (*good)[0], (*good)[1]), ==, 0);
    }
}

SCENARIO(bad_settings_get_one_line_and_the_default) {
    for (size_t row = 0; row < LENGTH(variables); ++row)
        for (const char *const *bad = variables[row].bad; *bad != NULL; ++bad)
            COMPARE(try_value(variables[row].name, *bad, variables[row].by_default), ==, 1);
}

SCENARIO(unknown_settings_are_named) {
    set("TWOPHASE_STALL_TIMOUT", "1s");
    set("twophase_check", "on");
    set("TWOPHASE_EMPTY", "");
    capture_log();
    use_everything();
    CHECK_TEXT(logged(), "\"TWOPHASE_STALL_TIMOUT\" is not a setting");
    CHECK_TEXT(logged(), "\"twophase_check\" is not a setting");
    CHECK_TEXT(logged(), " STALL_TIMEOUT ");
    COMPARE(occurrences(logged(), "\n"), ==, 2);
}

SCENARIO(settings_are_read_once) {
    set("TWOPHASE_THROTTLE", "3ms");
    read_once(NULL);
    set("TWOPHASE_THROTTLE", "4ms");
    COMPARE(twophase_shutdown(), ==, 0);
    CHECK_TEXT(dumped(), "TWOPHASE_THROTTLE=3ms\n");
}

static void print_quads(void) {
    twophase_synchronize();
    fprintf(stderr, "%d quads.", (int)stats().quads);
}

static void print_machine(void) {
    twophase_synchronize();
    fprintf(stderr, "%d CPUs, %d quads", (int)stats().cpus, (int)stats().quads);
}

SCENARIO(hwloc_agrees_about_this_machine) {
    char by_default[64];
    snprintf(by_default, sizeof by_default, "%s", errors_of(print_machine));
    set("HWLOC_THISSYSTEM", "1");
    CHECK_TEXT(errors_of(print_machine), by_default);
}

SCENARIO(quad_setting_divides_the_machine) {
    set("HWLOC_SYNTHETIC", "pack:2 numa:2 l3:3 core:2 pu:2");
    static const char *const cases[][2] = {{"auto", "4 quads."},
                                           {"package", "2 quads."},
                                           {"numa", "4 quads."},
                                           {"l3", "12 quads."},
                                           {"flat", "1 quads."}};
    for (size_t index = 0; index < LENGTH(cases); ++index) {
        set("TWOPHASE_QUAD", cases[index][0]);
        CHECK(strcmp(errors_of(print_quads), cases[index][1]) == 0);
    }
}
