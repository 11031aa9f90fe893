// Marks the time in which the library runs the program's code: a callback, a destroy function or
// the log handler. The thread that hosts it may hold protected pointers that this code knows
// nothing of, so the readers' side lets it change only the online state that it began itself.
#pragma once

#include "os/scopes.hpp"

#include <cstdint>

namespace twophase::runtime::os {

class UserCode : Scope {
public:
    using Undo = void (*)();

    UserCode() { ++level_; }
    ~UserCode() {
        if (undo_ != nullptr) [[unlikely]]
            finish();
        --level_;
    }

    // How many such scopes this thread is in.
    static uint32_t level() { return level_; }
    // Has `undo` run as each of the open scopes ends.
    static void on_return(Undo undo) { undo_ = undo; }

private:
    [[gnu::cold, gnu::noinline]] static void finish() {
        undo_();
        if (level_ == 1)
            undo_ = nullptr;
    }

    [[gnu::tls_model("initial-exec")]] static inline constinit thread_local uint32_t level_ = 0;
    [[gnu::tls_model("initial-exec")]] static inline constinit thread_local Undo undo_ = nullptr;
};

} // namespace twophase::runtime::os
