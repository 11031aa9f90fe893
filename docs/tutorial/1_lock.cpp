// Step 1 of docs/tutorial.md: settings behind a reader-writer lock.
#include "traffic.hpp"

#include <mutex>
#include <shared_mutex>

settings current{"blue", 80};
std::shared_mutex current_mutex;

std::string address() {
    const std::shared_lock reading(current_mutex);
    return current.host + ":" + std::to_string(current.port);
}

void move_to(const std::string &host, int port) {
    const std::unique_lock writing(current_mutex);
    current.host = host;
    current.port = port;
}

int main() {
    run_traffic();
}
