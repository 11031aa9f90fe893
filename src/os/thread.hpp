// What the kernel knows of any thread. None of these changes errno.
#pragma once

#include "os/thread_words.hpp"

#include <bitset>
#include <cstddef>

namespace twophase::runtime::os {

inline constexpr unsigned most_cpus = 8192;
// Laid out as the kernel's affinity masks are.
using CpuSet = std::bitset<most_cpus>;

using ThreadId = int;

ThreadId this_thread_id();
// A forked child must clear thread_words.known_id.
inline ThreadId cached_thread_id() {
    return thread_words.known_id != 0 ? thread_words.known_id
                                      : thread_words.known_id = this_thread_id();
}
// 0 if the kernel does not say.
unsigned current_cpu();
// False for a real-time thread, and if the kernel does not say.
bool is_time_shared(ThreadId thread);
// Does nothing on a real-time thread, which could lose its whole period.
void yield_cpu();

// Empty if the kernel does not say.
CpuSet affinity_of(ThreadId thread);
CpuSet process_affinity();
bool bind_this_thread(const CpuSet &cpus);

struct ThreadName {
    char text[17] = {};
};
// Empty if the kernel does not say.
ThreadName name_of(ThreadId thread);
void name_this_thread(const char *name);

// True only if the kernel confirms that the thread is off its CPU.
bool is_blocked(ThreadId thread);
// False also if the kernel will not say.
bool has_exited(ThreadId thread);

// Reads the start of a file, and gives its length: 0 on any error.
size_t read_file(const char *path, char *text, size_t capacity);
// Writes it all. Returns 0 or an errno value. Not a cancellation point.
int write_all(int fd, const char *text, size_t length);

} // namespace twophase::runtime::os
