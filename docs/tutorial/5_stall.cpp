// Step 5 of docs/tutorial.md: a mistake on purpose. A read section stays open across a blocking
// write, until you press Enter.
#include "slow_client.hpp"

#include <twophase/hash_map.hpp>

twophase::hash_map<std::string, std::string> pages;

void send_page(int socket, const std::string &path) {
    const twophase::read_guard guard;
    if (const std::string *text = pages.find(path, guard))
        send_all(socket, *text); // wrong: it blocks inside the read section
}

int main() {
    pages.insert_or_assign("/video", large_page('a'));
    slow_client client(send_page, "/video");
    pages.insert_or_assign("/video", large_page('b'));

    std::getchar();
    if (client.read_the_rest() == large_page('a'))
        std::puts("the client got the first edition, whole");
}
