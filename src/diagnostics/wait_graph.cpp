#include "diagnostics/wait_graph.hpp"

#include "diagnostics/lock_wait.hpp"
#include "diagnostics/stall.hpp"
#include "readers/threads.hpp"

#include <span>

namespace twophase::runtime {
namespace {

// These bound a report's stack, time and length.
constexpr size_t longest_path = 32;
constexpr unsigned most_edges_followed = 4096;
constexpr unsigned most_chains = 4;

struct Edge {
    os::ThreadId waiter, holder;
    const void *lock;
    const Domain *domain; // if there is no lock

    bool operator==(const Edge &) const = default;
};

// A lease is left out: nobody knows which thread has it.
void for_each_late_thread(Domain &domain, auto visit) {
    domain.readers.for_each([&](Reader &reader) {
        if (reader.kind.load(relaxed) == ReaderKind::thread &&
            domain.stalls.is_holding_up(reader) && domain.readers.depth_of(reader) != 0)
            visit(reader.thread.load(relaxed));
    });
}

Domain *domain_awaited_by(os::ThreadId thread, bool for_readers) {
    Domain *found = nullptr;
    thread_states.for_each([&](ThreadState &state) {
        if (state.is_taken() && state.id.load(relaxed) == thread &&
            state.awaits_readers.load(relaxed) == for_readers)
            found = state.awaited.load(relaxed);
    });
    return found;
}

void for_each_edge_from(os::ThreadId waiter, auto visit) {
    if (const std::optional<LockEdge> awaited = lock_awaited_by(waiter))
        visit(Edge{waiter, awaited->owner, awaited->lock, nullptr});
    else if (Domain *domain = domain_awaited_by(waiter, true))
        for_each_late_thread(*domain, [&](os::ThreadId reader) {
            visit(Edge{waiter, reader, nullptr, domain});
        });
}

bool still_holds(const Edge &edge) {
    bool found = false;
    for_each_edge_from(edge.waiter, [&](const Edge &now) { found |= now == edge; });
    return found;
}

Line describe(const char *opening, const Edge &edge) {
    Line line;
    describe_thread(line << opening, edge.waiter);
    if (edge.lock != nullptr)
        line << " waits for lock " << edge.lock << ", held by ";
    else
        line << " waits for a grace period of " << DomainName{edge.domain->index.load(relaxed)}
             << ", held up by ";
    describe_thread(line, edge.holder);
    return line;
}

class Path {
public:
    // Depth first. True leaves the path ending in the edge that closes a cycle.
    bool find_cycle(os::ThreadId from) {
        bool found = false;
        for_each_edge_from(from, [&](const Edge &edge) {
            if (found || !push(edge))
                return;
            found =
                is_closed() ? std::ranges::all_of(edges(), still_holds) : find_cycle(edge.holder);
            length_ -= found ? 0 : 1;
        });
        return found;
    }

    // Takes each thread's first edge, as far as that leads.
    void follow(os::ThreadId from) {
        const size_t before = length_;
        for_each_edge_from(from, [&](const Edge &edge) { length_ == before &&push(edge); });
        if (length_ > before && !is_closed())
            follow(edges().back().holder);
    }

    std::span<const Edge> edges() const { return {edges_, length_}; }

private:
    bool push(const Edge &edge) {
        if (length_ == longest_path || ++followed_ > most_edges_followed)
            return false;
        edges_[length_++] = edge;
        return true;
    }

    bool is_closed() const {
        return std::ranges::find(edges(), edges().back().holder, &Edge::waiter) != edges().end();
    }

    Edge edges_[longest_path];
    size_t length_ = 0;
    unsigned followed_ = 0;
};

// False if the thread waits for nothing that we can see.
bool report_chain(os::ThreadId from) {
    Path chain;
    chain.follow(from);
    for (const Edge &edge : chain.edges()) {
        Line line = describe("stall: ", edge);
        if (const Domain *domain = domain_awaited_by(edge.holder, false))
            line << ", which waits in a barrier for the callbacks of "
                 << DomainName{domain->index.load(relaxed)};
        log(LogLevel::warn, line);
    }
    return !chain.edges().empty();
}

void report_waits(auto for_each_start) {
    Path cycle;
    bool found = false;
    for_each_start([&](os::ThreadId thread) { found = found || cycle.find_cycle(thread); });
    for (const Edge &edge : cycle.edges())
        log(LogLevel::warn,
            describe("stall: deadlock: ", edge)
                << (&edge == &cycle.edges().back() ? ", which closes the cycle" : ""));
    unsigned chains = 0;
    for_each_start([&](os::ThreadId thread) {
        if (!found && chains < most_chains && report_chain(thread))
            ++chains;
    });
}

} // namespace

void report_waits_of_readers(Domain &domain) {
    report_waits([&](auto visit) { for_each_late_thread(domain, visit); });
}

void report_waits_of_callbacks() {
    if (const os::ThreadId thread = callback_awaiting_lock())
        report_waits_of(thread);
}

void report_waits_of(os::ThreadId thread) {
    report_waits([&](auto visit) { visit(thread); });
}

} // namespace twophase::runtime
