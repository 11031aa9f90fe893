// What steps 1 and 2 share: the settings, and threads that read them while they change.
#pragma once

#include <atomic>
#include <cstdio>
#include <string>
#include <thread>

struct settings {
    std::string host;
    int port;
};

std::string address();
void move_to(const std::string &host, int port);

// Moves the service back and forth under two readers. An address is torn if it has the host of one
// version and the port of another.
inline void run_traffic() {
    std::atomic<int> torn{0}, readers_left{2};
    const auto serve = [&] {
        for (int request = 0; request < 20'000; ++request)
            if (const std::string seen = address(); seen != "blue:80" && seen != "green:8080")
                ++torn;
        --readers_left;
    };
    std::thread first(serve), second(serve);
    do {
        move_to("blue", 80);
        move_to("green", 8080);
    } while (readers_left > 0);
    first.join();
    second.join();
    std::printf("now at %s; %d requests saw a torn address\n", address().c_str(), torn.load());
}
