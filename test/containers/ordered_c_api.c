/* ordered.h from C: its results, its disposer, and what it does about misuse. */
#include "scenario.h"

#include <twophase/ordered.h>

#include <signal.h>
#include <sys/wait.h>

#define KEY(literal) literal, sizeof(literal) - 1

/* A value is the address of one of these, which counts its disposals. */
static atomic_int values[8];
static struct twophase_ordered *map;
static struct twophase_ordered_change *change;
static struct twophase_ordered_cursor cursor;

static void dispose(void *value, void *context) {
    CHECK(context == &map && twophase_in_callback());
    ++*(atomic_int *)value;
}

static void expect_disposals(const char *counts) {
    twophase_barrier();
    for (size_t index = 0; index < strlen(counts); ++index)
        COMPARE(values[index], ==, counts[index] - '0');
}

static void create_map(void) {
    COMPARE(twophase_ordered_create(&map, dispose, &map), ==, 0);
}

static void begin_change(void) {
    COMPARE(twophase_ordered_change_begin(map, &change), ==, 0);
}

static bool is_at(const char *key, size_t size, int value) {
    return cursor.key_size == size && memcmp(cursor.key, key, size) == 0 &&
           cursor.value == &values[value];
}

SCENARIO(c_queries_follow_byte_order) {
    create_map();
    const struct twophase_ordered_version *empty = twophase_ordered_snapshot(map);
    COMPARE(twophase_ordered_insert(map, KEY("\xff"), &values[4]), ==, 0);
    COMPARE(twophase_ordered_insert(map, KEY("a\0b"), &values[3]), ==, 0);
    COMPARE(twophase_ordered_insert(map, KEY("a\0"), &values[2]), ==, 0);
    COMPARE(twophase_ordered_insert(map, KEY("a"), &values[1]), ==, 0);
    COMPARE(twophase_ordered_insert(map, NULL, 0, &values[0]), ==, 0);

    twophase_read_lock();
    const struct twophase_ordered_version *version = twophase_ordered_read(map);
    COMPARE(twophase_ordered_count(version), ==, 5);
    int seen = 0;
    for (bool more = twophase_ordered_first(version, &cursor); more;
         more = twophase_ordered_next(&cursor))
        CHECK(cursor.value == &values[seen++]);
    CHECK(seen == 5 && cursor.key == NULL && !twophase_ordered_next(&cursor));
    while (twophase_ordered_previous(&cursor))
        CHECK(cursor.value == &values[--seen]);
    COMPARE(seen, ==, 0);

    void *value = NULL;
    CHECK(twophase_ordered_get(version, KEY("a\0"), &value) && value == &values[2]);
    CHECK(twophase_ordered_get(version, KEY(""), NULL));
    CHECK(!twophase_ordered_get(version, KEY("a\0\0"), &value) && value == &values[2]);
    CHECK(twophase_ordered_last(version, &cursor) && is_at(KEY("\xff"), 4));
    CHECK(twophase_ordered_find(version, KEY("a"), &cursor) && is_at(KEY("a"), 1));
    CHECK(!twophase_ordered_find(version, KEY("b"), &cursor) && cursor.value == NULL);
    CHECK(twophase_ordered_lower_bound(version, KEY("a\0"), &cursor) && is_at(KEY("a\0"), 2));
    CHECK(twophase_ordered_upper_bound(version, KEY("a\0"), &cursor) && is_at(KEY("a\0b"), 3));
    CHECK(!twophase_ordered_upper_bound(version, KEY("\xff"), &cursor));
    CHECK(twophase_ordered_longest_prefix(version, KEY("a\0c"), &cursor) && is_at(KEY("a\0"), 2));
    CHECK(twophase_ordered_longest_prefix(version, KEY("z"), &cursor) && is_at(KEY(""), 0));
    twophase_read_unlock();

    CHECK(!twophase_ordered_last(empty, &cursor) && !twophase_ordered_previous(&cursor));
    CHECK(!twophase_ordered_longest_prefix(empty, KEY("a"), &cursor));
    twophase_ordered_release(empty);
    twophase_ordered_destroy(map);
    expect_disposals("11111");
}

SCENARIO(c_disposer_runs_once_for_each_accepted_value) {
    create_map();
    COMPARE(twophase_ordered_insert(map, KEY("a"), &values[0]), ==, 0);
    COMPARE(twophase_ordered_insert(map, KEY("a"), &values[1]), ==, EEXIST);
    COMPARE(twophase_ordered_insert_or_assign(map, KEY("a"), &values[0]), ==, 0);
    COMPARE(twophase_ordered_erase(map, KEY("b")), ==, ENOENT);
    expect_disposals("00");

    begin_change();
    COMPARE(twophase_ordered_change_insert_or_assign(change, KEY("a"), &values[1]), ==, 0);
    COMPARE(twophase_ordered_change_insert(change, KEY("b"), &values[2]), ==, 0);
    twophase_ordered_change_clear(change);
    COMPARE(twophase_ordered_change_insert(change, KEY("c"), &values[3]), ==, 0);
    expect_disposals("0000");
    twophase_ordered_change_abandon(change);
    expect_disposals("0111");

    const struct twophase_ordered_version *snapshot = twophase_ordered_snapshot(map);
    CHECK(twophase_ordered_retain(snapshot) == snapshot);
    begin_change();
    COMPARE(twophase_ordered_change_insert_or_assign(change, KEY("a"), &values[4]), ==, 0);
    COMPARE(twophase_ordered_change_insert_or_assign(change, KEY("a"), &values[5]), ==, 0);
    twophase_ordered_change_commit(change);
    expect_disposals("011110");
    twophase_ordered_destroy(map);
    twophase_ordered_release(snapshot);
    expect_disposals("011111");
    CHECK(twophase_ordered_first(snapshot, &cursor) && is_at(KEY("a"), 0));
    twophase_ordered_release(snapshot);
    expect_disposals("111111");
}

SCENARIO(c_cursor_goes_on_after_an_update) {
    COMPARE(twophase_ordered_create(&map, NULL, NULL), ==, 0);
    begin_change();
    for (int key = 0; key < 200; ++key)
        COMPARE(twophase_ordered_change_insert(change, &(unsigned char){key}, 1, NULL), ==, 0);
    const struct twophase_ordered_version *draft = twophase_ordered_change_read(change);
    int seen = 0;
    for (bool more = twophase_ordered_first(draft, &cursor); more;
         more = twophase_ordered_next(&cursor)) {
        COMPARE(twophase_ordered_change_erase(change, cursor.key, cursor.key_size), ==, 0);
        COMPARE(*(const unsigned char *)cursor.key, ==, seen++);
    }
    CHECK(seen == 200 && twophase_ordered_count(draft) == 0);
    twophase_ordered_change_commit(change);
    twophase_ordered_destroy(map);
}

SCENARIO(c_errors_leave_the_value_with_the_caller) {
    static const char long_key[TWOPHASE_ORDERED_MAX_KEY_SIZE + 1];
    struct twophase_ordered_change *second = NULL;
    create_map();
    COMPARE(twophase_ordered_create(NULL, NULL, NULL), ==, EINVAL);
    COMPARE(twophase_ordered_insert(NULL, KEY("a"), values), ==, EINVAL);
    COMPARE(twophase_ordered_insert(map, NULL, 1, values), ==, EINVAL);
    COMPARE(twophase_ordered_erase(map, NULL, 1), ==, EINVAL);
    COMPARE(twophase_ordered_change_begin(map, NULL), ==, EINVAL);
    COMPARE(twophase_ordered_change_insert(NULL, KEY("a"), values), ==, EINVAL);
    COMPARE(twophase_ordered_insert(map, long_key, sizeof long_key, values), ==, ENAMETOOLONG);

    begin_change();
    COMPARE(twophase_ordered_change_begin(map, &second), ==, EDEADLK);
    COMPARE(twophase_ordered_insert(map, KEY("a"), values), ==, EDEADLK);
    COMPARE(twophase_ordered_erase(map, KEY("a")), ==, EDEADLK);
    COMPARE(twophase_ordered_change_insert(change, long_key, sizeof long_key - 1, &values[1]), ==,
            0);
    twophase_ordered_change_commit(change);
    twophase_ordered_destroy(map);
    twophase_ordered_destroy(NULL);
    twophase_ordered_release(NULL);
    expect_disposals("01");
}

static void read_outside_a_section(void) {
    twophase_ordered_read(map);
}

static void release_twice(void) {
    const struct twophase_ordered_version *snapshot = twophase_ordered_snapshot(map);
    twophase_ordered_release(snapshot);
    twophase_ordered_release(snapshot);
}

static void retain_a_draft(void) {
    begin_change();
    twophase_ordered_retain(twophase_ordered_change_read(change));
}

static void commit_twice(void) {
    begin_change();
    twophase_ordered_change_commit(change);
    twophase_ordered_change_commit(change);
}

static void *erase_in_change(void *unused) {
    twophase_ordered_change_erase(change, KEY("a"));
    return unused;
}

static void change_on_another_thread(void) {
    begin_change();
    join(start(erase_in_change, NULL));
}

static void step_an_unplaced_cursor(void) {
    twophase_ordered_next(&cursor);
}

static void match_an_address_among_strings(void) {
    struct twophase_ip_prefix address;
    COMPARE(twophase_ip_prefix_parse(&address, "::1"), ==, 0);
    COMPARE(twophase_ordered_insert(map, KEY("\1"), values), ==, 0);
    twophase_ordered_longest_ip_prefix(twophase_ordered_snapshot(map), &address, &cursor);
}

SCENARIO(c_misuse_aborts) {
    static const struct {
        void (*body)(void);
        const char *message;
    } cases[] = {
        {read_outside_a_section, "in no read section"},
        {release_twice, "released already"},
        {retain_a_draft, "that of an open change"},
        {commit_twice, "the change has ended"},
        {change_on_another_thread, "another thread began it"},
        {step_an_unplaced_cursor, "never been placed"},
        {match_an_address_among_strings, "not a twophase_ip_prefix"},
    };
    create_map();
    for (size_t index = 0; index < LENGTH(cases); ++index) {
        const struct outcome ended = in_child(cases[index].body);
        CHECK(WIFSIGNALED(ended.status) && WTERMSIG(ended.status) == SIGABRT);
        CHECK_TEXT(ended.errors, cases[index].message);
    }
    twophase_ordered_destroy(map);
}
