// Step 3 of docs/tutorial.md: many pages, each of which changes by itself.
#include <cstdio>
#include <string>

#include <twophase/hash_map.hpp>

twophase::hash_map<std::string, std::string> pages;

void show(const std::string &path) {
    const twophase::read_guard guard;
    const std::string *text = pages.find(path, guard);
    std::printf("%s: %s\n", path.c_str(), text != nullptr ? text->c_str() : "not found");
}

int main() {
    pages.insert_or_assign("/news", "Nothing yet.");
    show("/news");
    pages.update("/news", [](std::string &copy) { copy += " Come back soon."; });
    show("/news");
    pages.erase("/news");
    show("/news");
}
