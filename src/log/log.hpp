// Messages, to the user's handler or to standard error. Hold no lock when logging: the handler
// may call back into the library.
#pragma once

#include "log/line.hpp"

namespace twophase::runtime {

enum class LogLevel { off, error, warn, info, debug };

// `deliver` knows the real type of `handler`, which belongs to the C API.
struct LogSink {
    void (*deliver)(const LogSink &, LogLevel, const char *message) = nullptr;
    void (*handler)() = nullptr;
    void *context = nullptr;
};

void set_log_sink(const LogSink &sink);
bool has_log_sink();
void set_log_level(LogLevel level);

void log(LogLevel level, const Line &message);
// For output that the user asked for by another setting.
void log_regardless(LogLevel level, const Line &message);

// Names the public function and the cause, whatever the level, and aborts.
[[noreturn, gnu::cold]] void misuse(const char *function, std::string_view cause);

void reset_log_after_fork();

} // namespace twophase::runtime
