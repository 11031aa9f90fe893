// Uses the library before main, after it, and in thread_local destructors. The last destructor
// gives the verdict.
#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <initializer_list>
#include <pthread.h>
#include <twophase/twophase.h>

namespace {

std::atomic<int> uses{0}, calls{0};

void use() {
    twophase_read_lock();
    twophase_call(new twophase_head, [](twophase_head *head) {
        delete head;
        ++calls;
    });
    twophase_read_unlock();
    twophase_synchronize();
    twophase_barrier();
    if (++uses != calls)
        std::abort();
}

struct User {
    User() { use(); }
    ~User() { use(); }
};

struct LateUser {
    ~LateUser() { use(); }
};

const User static_user;
thread_local const User thread_user;

[[gnu::constructor(102)]] void before_all() {
    use();
}

[[gnu::destructor(102)]] void after_all() {
    use();
    constexpr int expected = 10;
    std::fprintf(stderr, "%d of %d uses\n", uses.load(), expected);
    std::_Exit(uses == expected ? 0 : 1);
}

void *touch_user(void *) {
    return const_cast<User *>(&thread_user);
}

void *use_only_at_exit(void *) {
    thread_local LateUser late_user;
    return &late_user;
}

} // namespace

int main() {
    std::atexit(use);
    for (auto *run : {touch_user, use_only_at_exit}) {
        pthread_t thread;
        if (pthread_create(&thread, nullptr, run, nullptr) != 0)
            std::abort();
        pthread_join(thread, nullptr);
    }
    touch_user(nullptr);
    return 1;
}
