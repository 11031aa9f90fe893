// A C++20 coroutine that keeps a version of a page across a co_await. It resumes on another thread,
// where a guard could not be closed. A lease could, but would keep every later version too.
#include "expect.h"

#include <twophase/cell.hpp>

#include <atomic>
#include <coroutine>
#include <thread>
#include <vector>

namespace {

std::atomic<int> pages_alive;

struct page {
    explicit page(int number) : edition(number) { ++pages_alive; }
    ~page() { --pages_alive; }
    int edition;
    std::vector<char> text = std::vector<char>(4096);
};

twophase::cell<page> front_page(std::in_place, 1);

struct task {
    struct promise_type {
        task get_return_object() {
            return {std::coroutine_handle<promise_type>::from_promise(*this)};
        }
        std::suspend_never initial_suspend() { return {}; }
        std::suspend_never final_suspend() noexcept { return {}; }
        void return_void() {}
        void unhandled_exception() { std::terminate(); }
    };
    std::coroutine_handle<> rest;
};

task send_front_page(int &edition_sent) {
    const twophase::held<page> sending = front_page.hold();
    co_await std::suspend_always(); // as for a socket that is full
    edition_sent = sending->edition;
}

} // namespace

int main() {
    int edition_sent = 0;
    task request;
    std::thread([&] { request = send_front_page(edition_sent); }).join();

    // While the request sleeps, only its page and the newest one stay in memory.
    for (int edition = 2; edition <= 100'000; ++edition) {
        front_page.emplace(edition);
        if (edition % 20'000 == 0) {
            twophase_barrier();
            printf("after %6d editions, %d pages are in memory\n", edition, pages_alive.load());
            EXPECT(pages_alive == 2);
        }
    }

    std::thread([&] { request.rest.resume(); }).join();
    twophase_barrier();
    EXPECT(edition_sent == 1 && pages_alive == 1);
    puts("edition 1 was sent whole, and destroyed afterwards");
}
