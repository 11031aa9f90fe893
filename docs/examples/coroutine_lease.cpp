// A C++20 coroutine that keeps a protected pointer across a co_await. It resumes on another
// thread, where a guard could not be closed; a lease belongs to no thread.
#include "expect.h"

#include <twophase/rcu.hpp>

#include <atomic>
#include <coroutine>
#include <thread>

namespace {

std::atomic<int> pages_destroyed;

struct page : twophase::rcu_obj_base<page> {
    explicit page(int number) : edition(number) {}
    ~page() { ++pages_destroyed; }
    int edition;
};

std::atomic<page *> front_page;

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
    const twophase::lease lease;
    const page *sending = front_page.load();
    co_await std::suspend_always(); // as for a socket that is full
    EXPECT(pages_destroyed == 0);
    edition_sent = sending->edition;
}

} // namespace

int main() {
    front_page = new page(1);
    int edition_sent = 0;
    task request;
    std::thread([&] { request = send_front_page(edition_sent); }).join();

    // The thread that began the request is gone, and its page is still protected.
    front_page.exchange(new page(2))->retire();
    EXPECT(twophase_synchronize_timeout(20'000'000) == ETIMEDOUT);

    std::thread([&] { request.rest.resume(); }).join();
    twophase::rcu_barrier();
    EXPECT(edition_sent == 1 && pages_destroyed == 1);
    delete front_page.load();
    puts("edition 1 was sent whole, and destroyed afterwards");
}
