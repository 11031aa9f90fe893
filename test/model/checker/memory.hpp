// The subject's memory under Relacy's rules. A load of an atomic may give any recent value that
// the C++ model allows, and two plain accesses that nothing orders are a data race.
#pragma once

#include <cstddef>
#include <cstdint>

namespace model::memory {

struct Access {
    const void *site; // a return address in the subject
    void *address;
    size_t bytes;
};

void reset();

void read_plain(const Access &access);
void write_plain(const Access &access);

// Each order is an __ATOMIC_ constant.
uint64_t load(const Access &access, int order);
void store(const Access &access, uint64_t value, int order);
// These give the old value.
uint64_t modify(const Access &access, uint64_t (*combine)(uint64_t, uint64_t), uint64_t operand,
                int order);
uint64_t compare_exchange(const Access &access, uint64_t expected, uint64_t desired, int order,
                          int failure_order);

} // namespace model::memory
