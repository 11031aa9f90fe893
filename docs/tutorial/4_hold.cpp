// Step 4 of docs/tutorial.md: a page that is kept across a blocking write.
#include "slow_client.hpp"

#include <twophase/hash_map.hpp>

twophase::hash_map<std::string, std::string> pages;

void send_page(int socket, const std::string &path) {
    const twophase::held<std::string> text = pages.hold(path);
    if (text)
        send_all(socket, *text); // blocks for as long as the client likes
}

void print_old_pages() {
    twophase_barrier();
    struct twophase_stats stats = {};
    stats.size = sizeof stats;
    twophase_stats(&stats);
    std::printf("old pages in memory: %d\n", static_cast<int>(stats.pending + stats.held_cleanups));
}

int main() {
    pages.insert_or_assign("/video", large_page('a'));
    slow_client client(send_page, "/video"); // now the sender is blocked in send_all

    for (int edition = 0; edition < 20; ++edition)
        pages.insert_or_assign("/video", large_page('b'));
    print_old_pages();

    if (client.read_the_rest() == large_page('a'))
        std::puts("the client got the first edition, whole");
    print_old_pages();
}
