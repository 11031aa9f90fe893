/* A longest-prefix routing table for IPv4 and IPv6 that changes under traffic. It is an ordered
 * map from networks to routes, so a lookup sees one version of the table, and several routes can
 * change at once. */
#include "expect.h"

#include <twophase/ordered.h>

#include <pthread.h>
#include <stdatomic.h>

enum hop { NO_ROUTE, UPLINK, CAMPUS, LAB, LAB_BACKUP };

struct route {
    enum hop hop;
};

static struct twophase_ordered *table;
static atomic_long routes_in_memory;

/* The map calls it once no lookup or snapshot can reach the route. */
static void free_route(void *route, void *context) {
    (void)context;
    free(route);
    routes_in_memory--;
}

static struct twophase_ip_prefix parsed(const char *text) {
    struct twophase_ip_prefix prefix;
    EXPECT(twophase_ip_prefix_parse(&prefix, text) == 0);
    return prefix;
}

static enum hop next_hop(const struct twophase_ordered_version *routes, const char *destination) {
    const struct twophase_ip_prefix address = parsed(destination);
    struct twophase_ordered_cursor best;
    if (!twophase_ordered_longest_ip_prefix(routes, &address, &best))
        return NO_ROUTE;
    return ((const struct route *)best.value)->hop;
}

/* NO_ROUTE withdraws the network. */
static void set_route(struct twophase_ordered_change *change, const char *network, enum hop hop) {
    const struct twophase_ip_prefix key = parsed(network);
    if (hop == NO_ROUTE) {
        EXPECT(twophase_ordered_change_erase(change, &key, sizeof key) == 0);
        return;
    }
    struct route *route = malloc(sizeof *route);
    EXPECT(route != NULL);
    route->hop = hop;
    routes_in_memory++;
    EXPECT(twophase_ordered_change_insert_or_assign(change, &key, sizeof key, route) == 0);
}

/* No packet sees one of the two networks moved without the other. */
static void move_networks(const char *ipv4, const char *ipv6, enum hop hop) {
    struct twophase_ordered_change *change;
    EXPECT(twophase_ordered_change_begin(table, &change) == 0);
    set_route(change, ipv4, hop);
    set_route(change, ipv6, hop);
    twophase_ordered_change_commit(change);
}

static void print_routes(const struct twophase_ordered_version *routes) {
    static const char *const names[] = {"", "uplink", "campus", "lab", "lab's backup"};
    struct twophase_ordered_cursor at;
    for (bool more = twophase_ordered_first(routes, &at); more; more = twophase_ordered_next(&at)) {
        char text[TWOPHASE_IP_PREFIX_TEXT_SIZE];
        printf("%-20s via %s\n", twophase_ip_prefix_format(at.key, text),
               names[((const struct route *)at.value)->hop]);
    }
}

static atomic_long packets;
static atomic_bool stopping;

static void *forward(void *unused) {
    while (!stopping) {
        twophase_read_lock();
        const struct twophase_ordered_version *routes = twophase_ordered_read(table);
        EXPECT(next_hop(routes, "192.0.2.1") == UPLINK);
        EXPECT(next_hop(routes, "10.2.0.1") == CAMPUS);
        const enum hop hop = next_hop(routes, "10.1.3.4");
        EXPECT(hop == LAB || hop == LAB_BACKUP || hop == CAMPUS);
        EXPECT(next_hop(routes, "2001:db8:1::4") == hop);
        twophase_read_unlock();
        packets += 4;
    }
    return unused;
}

int main(void) {
    EXPECT(twophase_ordered_create(&table, free_route, NULL) == 0);
    move_networks("0.0.0.0/0", "::/0", UPLINK);
    move_networks("10.0.0.0/8", "2001:db8::/32", CAMPUS);
    move_networks("10.1.2.0/23", "2001:db8:1::/48", LAB);

    /* A snapshot needs no read section, and keeps only the routes of its own version. */
    const struct twophase_ordered_version *at_start = twophase_ordered_snapshot(table);
    pthread_t traffic;
    EXPECT(pthread_create(&traffic, NULL, forward, NULL) == 0);

    const enum hop flaps[] = {LAB_BACKUP, NO_ROUTE, LAB};
    int updates = 0;
    for (; updates < 3000 || packets < 3000; updates++) {
        const enum hop hop = flaps[updates % 3];
        move_networks("10.1.2.0/23", "2001:db8:1::/48", hop);
        twophase_read_lock();
        EXPECT(next_hop(twophase_ordered_read(table), "10.1.3.4") ==
               (hop != NO_ROUTE ? hop : CAMPUS));
        twophase_read_unlock();
    }
    stopping = true;
    pthread_join(traffic, NULL);

    twophase_ordered_destroy(table);
    twophase_barrier();
    EXPECT(routes_in_memory == 6 && next_hop(at_start, "10.1.3.4") == LAB);
    print_routes(at_start);
    twophase_ordered_release(at_start);
    twophase_barrier();
    EXPECT(routes_in_memory == 0);
    printf("%ld packets routed during %d updates\n", (long)packets, updates);
}
