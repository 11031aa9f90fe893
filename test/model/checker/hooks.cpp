// The calls that -fsanitize=thread puts in place of memory accesses, in gcc's and clang's forms.
// ThreadSanitizer's own runtime is not linked: these lead to Relacy instead.
#include "checker/memory.hpp"
#include "machine.hpp"

#include <functional>

namespace {

using namespace model::memory;

template <class Operation>
uint64_t apply(uint64_t old, uint64_t operand) {
    return Operation()(old, operand);
}

struct Second {
    uint64_t operator()(uint64_t, uint64_t operand) const { return operand; }
};

// A wide access counts as one to each word.
void each_word(void (*check)(const Access &), const Access &whole) {
    for (size_t offset = 0; offset < whole.bytes; offset += sizeof(uint64_t))
        check({whole.site, static_cast<char *>(whole.address) + offset, 1});
}

} // namespace

// NOLINTBEGIN(bugprone-macro-parentheses)
#define ACCESS(bytes) (Access{__builtin_return_address(0), address, bytes})

#define PLAIN_HOOKS(form, bytes)                                                                   \
    void __tsan_##form##read##bytes(void *address) {                                               \
        each_word(read_plain, ACCESS(bytes));                                                      \
    }                                                                                              \
    void __tsan_##form##write##bytes(void *address) {                                              \
        each_word(write_plain, ACCESS(bytes));                                                     \
    }

#define MODIFY_HOOK(bits, T, name, Operation)                                                      \
    T __tsan_atomic##bits##_##name(T *address, T operand, int order) {                             \
        return static_cast<T>(modify(ACCESS(sizeof(T)), apply<Operation>, operand, order));        \
    }

#define COMPARE_HOOK(bits, T, form)                                                                \
    int __tsan_atomic##bits##_compare_exchange_##form(T *address, T *expected, T desired,          \
                                                      int order, int failure_order) {              \
        const T hoped = *expected;                                                                 \
        *expected = static_cast<T>(                                                                \
            compare_exchange(ACCESS(sizeof(T)), hoped, desired, order, failure_order));            \
        return *expected == hoped;                                                                 \
    }

#define ATOMIC_HOOKS(bits, T)                                                                      \
    T __tsan_atomic##bits##_load(T *address, int order) {                                          \
        return static_cast<T>(load(ACCESS(sizeof(T)), order));                                     \
    }                                                                                              \
    void __tsan_atomic##bits##_store(T *address, T value, int order) {                             \
        store(ACCESS(sizeof(T)), value, order);                                                    \
    }                                                                                              \
    T __tsan_atomic##bits##_compare_exchange_val(T *address, T expected, T desired, int order,     \
                                                 int failure_order) {                              \
        return static_cast<T>(                                                                     \
            compare_exchange(ACCESS(sizeof(T)), expected, desired, order, failure_order));         \
    }                                                                                              \
    COMPARE_HOOK(bits, T, weak)                                                                    \
    COMPARE_HOOK(bits, T, strong)                                                                  \
    MODIFY_HOOK(bits, T, exchange, Second)                                                         \
    MODIFY_HOOK(bits, T, fetch_add, std::plus<>)                                                   \
    MODIFY_HOOK(bits, T, fetch_sub, std::minus<>)                                                  \
    MODIFY_HOOK(bits, T, fetch_and, std::bit_and<>)                                                \
    MODIFY_HOOK(bits, T, fetch_or, std::bit_or<>)                                                  \
    MODIFY_HOOK(bits, T, fetch_xor, std::bit_xor<>)
// NOLINTEND(bugprone-macro-parentheses)

extern "C" {

PLAIN_HOOKS(, 1)
PLAIN_HOOKS(, 2)
PLAIN_HOOKS(, 4)
PLAIN_HOOKS(, 8)
PLAIN_HOOKS(, 16)
PLAIN_HOOKS(unaligned_, 2)
PLAIN_HOOKS(unaligned_, 4)
PLAIN_HOOKS(unaligned_, 8)
PLAIN_HOOKS(unaligned_, 16)

ATOMIC_HOOKS(8, uint8_t)
ATOMIC_HOOKS(16, uint16_t)
ATOMIC_HOOKS(32, uint32_t)
ATOMIC_HOOKS(64, uint64_t)

void __tsan_read_range(void *address, size_t bytes) {
    each_word(read_plain, ACCESS(bytes));
}

void __tsan_write_range(void *address, size_t bytes) {
    each_word(write_plain, ACCESS(bytes));
}

void __tsan_vptr_update(void *, void *) {}
void __tsan_vptr_read(void *) {}
void __tsan_atomic_thread_fence(int) {
    model::fence();
}

void __tsan_init() {}
void __tsan_func_entry(void *) {}
void __tsan_func_exit() {}
// A thread's operations reach the checker in program order anyway.
void __tsan_atomic_signal_fence(int) {}
}
