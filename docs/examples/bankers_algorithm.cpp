// Resource admission by the banker's algorithm. The state is in a cell: requests take turns inside
// update(), and a monitor reads whole, consistent states without the lock.
#include "expect.h"

#include <twophase/cell.hpp>

#include <array>
#include <atomic>
#include <numeric>
#include <thread>
#include <vector>

namespace {

constexpr std::size_t clients = 3;
constexpr int units = 10;
constexpr std::array<int, clients> maximum{9, 4, 7};

using holdings = std::array<int, clients>;

// Whether there is an order in which every client can reach its maximum and finish.
bool safe(const holdings &held) {
    int available = units - std::accumulate(held.begin(), held.end(), 0);
    std::array<bool, clients> finished{};
    for (std::size_t round = 0; round < clients; ++round)
        for (std::size_t client = 0; client < clients; ++client)
            if (!finished[client] && maximum[client] - held[client] <= available) {
                finished[client] = true;
                available += held[client];
            }
    return finished == std::array{true, true, true};
}

// Grants one more unit if the state stays safe.
bool request(twophase::cell<holdings> &bank, std::size_t client) {
    return bank.update([client](holdings &held) {
        holdings after = held;
        const bool granted = ++after[client] <= maximum[client] && safe(after);
        if (granted)
            held = after;
        return granted;
    });
}

void run_jobs(twophase::cell<holdings> &bank, std::size_t client) {
    for (int job = 0; job < 200; ++job) {
        while ((*bank.read())[client] < maximum[client])
            if (!request(bank, client))
                std::this_thread::yield();
        bank.update([client](holdings &held) { held[client] = 0; });
    }
}

} // namespace

int main() {
    EXPECT(safe({3, 2, 2}));
    EXPECT(!safe({4, 2, 2}));
    twophase::cell<holdings> bank(holdings{3, 2, 2});
    EXPECT(!request(bank, 0));
    EXPECT(request(bank, 1));

    std::atomic<bool> closed{false};
    std::thread monitor([&] {
        do {
            const auto state = bank.read();
            EXPECT(safe(*state));
        } while (!closed);
    });
    // Each client holds what it has while it waits for more: an unsafe grant could deadlock them.
    std::vector<std::thread> running;
    running.reserve(clients);
    for (std::size_t client = 0; client < clients; ++client)
        running.emplace_back(run_jobs, std::ref(bank), client);
    for (std::thread &thread : running)
        thread.join();
    closed = true;
    monitor.join();

    EXPECT(*bank.read() == holdings{});
    puts("every job finished, and every state was safe");
}
