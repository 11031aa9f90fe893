#include "tree/caches.hpp"

#include <bitset>
#include <unordered_map>

namespace simulation {
namespace {

struct Line {
    std::bitset<most_cpus> cpus, quads; // that have a copy
    uint64_t span = 0;                  // of counting, in which it was last touched
    uint64_t misses = 0;
};

std::unordered_map<uintptr_t, Line> lines;
const Cpu *running = nullptr;
uint64_t span = 1;
Traffic counted;

Line &line_at(const void *address) {
    return lines[reinterpret_cast<uintptr_t>(address) / 64];
}

void touch(const void *address, bool is_store) {
    if (running == nullptr)
        return;
    Line &line = line_at(address);
    if (line.span != span) {
        line.span = span;
        line.misses = 0;
        ++counted.lines;
    }
    if (line.cpus[running->number] && !(is_store && line.cpus.count() > 1))
        return;
    ++line.misses;
    ++counted.misses;
    if (running->is_waiter)
        ++counted.waiter_misses;
    if (!line.quads[running->quad] || (is_store && line.quads.count() > 1))
        ++counted.crossings;
    if (is_store) {
        line.cpus.reset();
        line.quads.reset();
    }
    line.cpus[running->number] = true;
    line.quads[running->quad] = true;
}

} // namespace

RunOn::RunOn(const Cpu &cpu) : interrupted_(running) {
    running = &cpu;
}

RunOn::~RunOn() {
    running = interrupted_;
}

void note_load(const void *address) {
    touch(address, false);
}

void note_store(const void *address) {
    touch(address, true);
}

Traffic traffic() {
    return counted;
}

uint64_t misses_at(const void *address) {
    const Line &line = line_at(address);
    return line.span == span ? line.misses : 0;
}

void restart_counting() {
    ++span;
    counted = {};
}

} // namespace simulation
