// A thread of the library's whose id the program may learn, and which the program may then join or
// not: liburcu 0.13.2 leaves that to the caller, and later releases forbid it.
//
// glibc frees a stack only in a join, and nothing tells whether one has happened. So the stack is
// ours. When the thread has exited we unmap all but its top, the few pages in which glibc keeps
// the thread's descriptor and TLS. A join needs only those.
#pragma once

#include "os/thread.hpp"

#include <pthread.h>

namespace twophase::runtime::os {

class ExposedThread {
public:
    // Returns 0 or an errno value. The thread inherits its creator's priority and CPUs, and blocks
    // all signals but those of its own faults. One that `may_end` gets a stack as described above.
    int start(void (*run)(void *), void *argument, bool may_end);
    // From now on only the program may join it.
    pthread_t expose();
    bool is_caller() const { return pthread_equal(handle_, pthread_self()) != 0; }
    // For a thread whose `run` is about to return.
    void release();

private:
    static void *enter(void *self);
    int map_stack(pthread_attr_t &attributes);

    pthread_t handle_{};
    ThreadId id_ = 0;
    void (*run_)(void *) = nullptr;
    void *argument_ = nullptr;
    char *mapping_ = nullptr;
    size_t mapped_bytes_ = 0;
    char *first_frame_ = nullptr;
    bool is_exposed_ = false;
};

} // namespace twophase::runtime::os
