// A program written for version 1.0. It must build and run against every later 1.x: never edit it
// to suit the library.
#include <twophase/cell.hpp>
#include <twophase/hash_map.hpp>
#include <twophase/list.hpp>
#include <twophase/lock.hpp>
#include <twophase/rcu.hpp>
#include <twophase/twophase.hpp>

#include <cstdio>
#include <cstdlib>
#include <mutex>

namespace {

void expect(bool fact, int line = __builtin_LINE()) {
    if (!fact) {
        std::fprintf(stderr, "client.cpp:%d failed\n", line);
        std::exit(1);
    }
}

int destroyed = 0;

struct item : twophase::rcu_obj_base<item> {
    ~item() { ++destroyed; }
};

void use_the_scopes() {
    {
        const twophase::online_scope online;
        expect(twophase_read_held());
        const twophase::offline_scope offline;
        expect(!twophase_read_held());
    }
    const twophase::domain domain;
    twophase::lease lease(domain);
    expect(domain.synchronize_timeout(std::chrono::milliseconds(1)) == ETIMEDOUT);
    lease.reset();
    domain.synchronize();
}

void use_the_containers() {
    twophase::cell<int> port(80);
    {
        const auto before = port.read();
        port.update([](int &copy) { copy += 8000; });
        expect(*before == 80 && *port.read() == 8080);
    }

    twophase::hash_map<int, int> squares;
    for (int key = 0; key < 1000; ++key)
        expect(squares.insert(key, key * key));
    const twophase::read_guard guard;
    for (int key = 0; key < 1000; ++key)
        expect(squares.get(key) == key * key);
    expect(squares.erase(7) && squares.find(7, guard) == nullptr);

    twophase::list<int> digits;
    digits.push_back(2);
    digits.push_front(4);
    int number = 0;
    for (const int digit : digits.read())
        number = number * 10 + digit;
    expect(number == 42);
}

void use_the_standard_interface() {
    twophase::mutex mutex;
    twophase::mcs_mutex mcs;
    {
        const std::scoped_lock held(twophase::rcu_default_domain(), mutex, mcs);
        (new item)->retire();
        twophase::rcu_retire(new item);
        expect(destroyed == 0);
    }
    twophase::rcu_barrier();
    expect(destroyed == 2);
}

} // namespace

int main() {
    use_the_scopes();
    use_the_containers();
    use_the_standard_interface();
    std::printf("ran on %s\n", twophase_version());
}
