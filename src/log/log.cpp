#include "log/log.hpp"

#include "os/mutex.hpp"
#include "os/user_code.hpp"

#include <cstdlib>
#include <unistd.h>

namespace twophase::runtime {
namespace {

constinit Atomic<LogLevel> most_detailed{LogLevel::warn};

// A new sink is written beside the one in use, so that a fork never sees half of it.
constinit os::Mutex sink_lock;
constinit LogSink sinks[2];
constinit Atomic<unsigned> sink_in_use{0};

LogSink current_sink() {
    const os::BlockSignals blocked;
    const os::Locked lock(sink_lock);
    return sinks[sink_in_use.load(relaxed)];
}

} // namespace

void set_log_sink(const LogSink &sink) {
    const os::BlockSignals blocked;
    const os::Locked lock(sink_lock);
    const unsigned other = 1 - sink_in_use.load(relaxed);
    sinks[other] = sink;
    // order: sink-write pairs with caller. Else a fork, which takes no lock, copies half a sink.
    full_fence();
    sink_in_use.store(other, relaxed);
}

bool has_log_sink() {
    return current_sink().handler != nullptr;
}

void set_log_level(LogLevel level) {
    most_detailed.store(level, relaxed);
}

void log(LogLevel level, const Line &message) {
    if (level <= most_detailed.load(relaxed))
        log_regardless(level, message);
}

void log_regardless(LogLevel level, const Line &message) {
    const os::KeepErrno keep;
    const LogSink sink = current_sink();
    if (sink.handler != nullptr) {
        const os::DeferCancellation defer;
        const os::UserCode handler;
        sink.deliver(sink, level, message.c_str());
    } else {
        (Line() << "twophase: " << message.view()).write_to(STDERR_FILENO);
    }
}

void misuse(const char *function, std::string_view cause) {
    log_regardless(LogLevel::error, Line() << function << ": " << cause);
    std::abort();
}

void reset_log_after_fork() {
    sink_lock.reset_after_fork();
}

} // namespace twophase::runtime
