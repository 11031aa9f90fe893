// The workload of longest-prefix match. Define the class `route_table` first, with `fill`, and with
// `match`, which gives the length of the route.
//
// The routes are simulated: random IPv4 networks, with about the mix of lengths of the Internet's.
#pragma once

#include "containers/keys.hpp"

BENCH_WORKLOAD(routes) {
    static route_table table;
    static std::vector<std::pair<uint32_t, unsigned>> routes;
    constexpr unsigned lengths[] = {24, 24, 24, 24, 24, 24, 24, 24, 24, 24, 23, 23, 22, 22, 21, 20};
    uint64_t random = bench_seed(1);
    for (uint64_t index = 0; index < key_count(); ++index) {
        const unsigned length = index % 64 == 0 ? 16 + index / 64 % 4 : lengths[index % 16];
        routes.emplace_back((bench_random(&random) >> (64 - length)) << (32 - length), length);
    }
    table.fill(routes);
    const auto member = [](int) {
        uint64_t draws = bench_seed(2), operations = 0;
        for (bench_ready(); bench_running(); ++operations) {
            const auto [network, length] = routes[operations % routes.size()];
            if (table.match(network | bench_random(&draws) >> (32 + length)) < length)
                bench_fail("the table lost a route");
        }
        return operations;
    };
    bench_report("ns", bench_team_time(1, member, nullptr));
}
