#include "diagnostics/stall.hpp"

#include "diagnostics/wait_graph.hpp"
#include "os/probes.hpp"
#include "readers/threads.hpp"

namespace twophase::runtime {
namespace {

constexpr uint64_t most_readers_named = 200;
constexpr uint64_t most_waiters_named = 3;

Line &describe_waiters_and_backlog(Line &line, const Domain &domain) {
    uint64_t count = 0;
    thread_states.for_each([&](ThreadState &state) {
        const Domain *awaited = state.awaited.load(relaxed);
        if (awaited == &domain && ++count <= most_waiters_named)
            describe_thread(line << (count == 1 ? "waiting: " : ", "), state.id.load(relaxed));
    });
    if (count > most_waiters_named)
        line << " and " << count - most_waiters_named << " more callers";
    if (count == 0)
        line << "no caller is waiting, only callbacks or polls";
    for_each_open_domain([](Domain &each) {
        if (SerialWork *serial = serial_work_of(each))
            serial->update_backlog();
    });
    const Load load = process_backlog.load();
    return line << "; backlog " << load.pending << " (" << load.bytes << " bytes)";
}

const char *advice_for(const Domain &domain, const Reader &reader, uint64_t depth) {
    if (depth == 0)
        return "it is outside any section, but without membarrier that shows only once it blocks "
               "or reads again";
    if (reader.kind.load(relaxed) == ReaderKind::lease)
        return "is twophase_lease_end missing, or does its holder wait for this grace period?";
    const bool is_only_online = depth == 1 && reader.online.load(relaxed);
    if (is_only_online && !is_default(domain) && serial_work_of(domain) != nullptr)
        return "it probably forgot rcu_quiescent_state in its loop, or rcu_thread_offline before "
               "it blocked";
    if (is_only_online)
        return "it probably forgot twophase_quiescent in its loop, or twophase_thread_offline "
               "before it blocked";
    return "is it blocked inside the section, or is an unlock missing?";
}

void report_readers(Domain &domain, Nanoseconds age) {
    uint64_t count = 0;
    domain.readers.for_each([&](Reader &reader) {
        if (!domain.stalls.is_holding_up(reader) || ++count > most_readers_named)
            return;
        const uint64_t depth = domain.readers.depth_of(reader);
        Line line;
        describe_reader(line << "stall: held up by ", reader, depth);
        log(LogLevel::warn, line << ", for at least " << Duration{age} << ": "
                                 << advice_for(domain, reader, depth));
    });
    if (count > most_readers_named)
        log(LogLevel::warn, Line() << "stall: and by " << count - most_readers_named << " more");
    if (domain.readers.unrecorded() != 0)
        log(LogLevel::warn, Line()
                                << "stall: held up by " << domain.readers.unrecorded()
                                << " sections that began when there was no memory to record them");
}

} // namespace

Line &describe_domain_name(Line &line, const Domain &domain) {
    line << DomainName{domain.index.load(relaxed)};
    if (const SerialWork *serial = serial_work_of(domain); serial != nullptr && !is_default(domain))
        line << " (liburcu's " << serial->flavor() << " flavour)";
    return line;
}

void describe_thread(Line &line, os::ThreadId thread) {
    line << "thread " << thread << " " << Quoted{os::name_of(thread).text};
}

void describe_reader(Line &line, const Reader &reader, uint64_t depth) {
    const bool is_lease = reader.kind.load(relaxed) == ReaderKind::lease;
    const bool is_online = reader.online.load(relaxed);
    describe_thread(line << (is_lease ? "a lease begun by " : ""), reader.thread.load(relaxed));
    if (is_online)
        line << ", online";
    if (!is_lease && depth > uint64_t{is_online})
        line << ", in a guard (depth " << depth - uint64_t{is_online} << ")";
    line << ", quad " << locate(reader.cpu.load(relaxed), reader.ordinal).quad;
}

void report_stall_if_due(Domain &domain) {
    const Nanoseconds age = domain.stalls.claim_report(os::now());
    if (age == 0)
        return;
    TWOPHASE_PROBE(stall, &domain.readers, age);
    Line line;
    describe_domain_name(line << "stall: a grace period of ", domain)
        << " has lasted " << Duration{age} << "; ";
    log(LogLevel::warn, describe_waiters_and_backlog(line, domain));
    report_readers(domain, age);
    report_waits_of_readers(domain);
    if (SerialWork *serial = serial_work_of(domain))
        serial->report_stall();
}

void report_slow_barrier(const Domain &domain, Nanoseconds waited) {
    Line line;
    line << "stall: a barrier of " << DomainName{domain.index.load(relaxed)} << " has waited "
         << Duration{waited} << " for callbacks whose grace period is over; is one blocked? ";
    log(LogLevel::warn, describe_waiters_and_backlog(line, domain));
    report_waits_of_callbacks();
}

} // namespace twophase::runtime
