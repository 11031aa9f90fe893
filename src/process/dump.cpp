#include "process/dump.hpp"

#include "diagnostics/stall.hpp"
#include "process/statistics.hpp"
#include "settings/settings.hpp"

namespace twophase::runtime {

int dump(int fd) {
    int error = (Line() << "libtwophase " TWOPHASE_VERSION_TEXT "\nsettings:").write_to(fd);
    error = error != 0 ? error : write_settings(fd);
    const auto write = [&](const Line &line) { error = error != 0 ? error : line.write_to(fd); };
    for_each_open_domain([&](Domain &domain) {
        write(describe_domain(domain));
        domain.readers.for_each([&](Reader &reader) {
            if (const uint64_t depth = domain.readers.depth_of(reader)) {
                Line line;
                describe_reader(line << "  open: ", reader, depth);
                write(line << (domain.stalls.is_holding_up(reader) ? ", holding up a grace period"
                                                                   : ""));
            }
        });
    });
    write(describe_process());
    return error;
}

void log_summary() {
    for_each_open_domain(
        [](Domain &domain) { log_regardless(LogLevel::info, describe_domain(domain)); });
    log_regardless(LogLevel::info, describe_process());
}

} // namespace twophase::runtime
