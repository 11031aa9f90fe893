// Step 2 of docs/tutorial.md: the same settings in a cell.
#include "traffic.hpp"

#include <twophase/cell.hpp>

twophase::cell<settings> current({"blue", 80});

std::string address() {
    const auto now = current.read();
    return now->host + ":" + std::to_string(now->port);
}

void move_to(const std::string &host, int port) {
    current.update([&](settings &copy) {
        copy.host = host;
        copy.port = port;
    });
}

int main() {
    run_traffic();
}
