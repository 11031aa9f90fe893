// Marks the time in which the library runs the program's code: a callback, a destroy function or
// the log handler. The thread that hosts it may hold protected pointers that this code knows
// nothing of, so the readers' side lets it change only the online state that it began itself.
#pragma once

#include "os/atomic.hpp"
#include "os/scopes.hpp"
#include "os/thread_words.hpp"

#include <cstdint>

namespace twophase::runtime::os {

class UserCode : Scope {
public:
    using Undo = void (*)();

    UserCode() { ++thread_words.user_code_level; }
    ~UserCode() {
        if (thread_words.must_undo) [[unlikely]]
            finish();
        --thread_words.user_code_level;
    }

    // How many such scopes this thread is in.
    static uint32_t level() { return thread_words.user_code_level; }
    // Has `undo` run as each of the open scopes ends. It must be the same on every thread.
    static void on_return(Undo undo) {
        if (undo_.load(relaxed) == nullptr)
            undo_.store(undo, relaxed);
        thread_words.must_undo = true;
    }

private:
    [[gnu::cold, gnu::noinline]] static void finish() {
        undo_.load(relaxed)();
        if (thread_words.user_code_level == 1)
            thread_words.must_undo = false;
    }

    static inline constinit Atomic<Undo> undo_{nullptr};
};

} // namespace twophase::runtime::os
