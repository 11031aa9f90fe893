// Exits with objects that only the list of retired objects points to. LeakSanitizer must not
// take them for leaks.
#include <thread>
#include <twophase/hazard_pointer.hpp>
#include <twophase/twophase.h>

struct Node : twophase::hazard_pointer_obj_base<Node> {};

int main() {
    constexpr unsigned count = 100;
    std::thread([] {
        for (unsigned made = 0; made < count; ++made)
            (new Node)->retire();
    }).join();
    struct twophase_stats now {};
    now.size = sizeof now;
    return twophase_stats(&now) == 0 && now.hazard_retired == count ? 0 : 1;
}
