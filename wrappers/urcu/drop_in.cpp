// One of the libraries that stand in for liburcu's under their own file names; FLAVOR says which.
// It has no state: each of liburcu's symbols forwards to libtwophase-urcu, or inlines the reader.
//
// liburcu's reader variables are left out on purpose. A binary that inlined its readers would
// write to them unseen by any grace period; without them it does not load.

// Each export has the source name of the function that it wraps, so it must not be left a call.
#define TWOPHASE_URCU_INLINE extern __inline__ __attribute__((gnu_inline, always_inline))

#include "abi.hpp"
#include "report.hpp"

#include <cstdint>
#include <dlfcn.h>
#include <sys/syscall.h>
#include <unistd.h>

#define QUOTE(text) #text
#define TEXT(macro) QUOTE(macro)

// NOLINTBEGIN(bugprone-macro-parentheses)
#define EXPORT(p, result, name, parameters, arguments)                                             \
    TWOPHASE_API result exported_##p##_##name parameters __asm__(#p "_" #name);                    \
    result exported_##p##_##name parameters {                                                      \
        return p##_##name arguments;                                                               \
    }
#define EXPORTED_ENTRY(p, name) exported_##p##_##name,
// NOLINTEND(bugprone-macro-parentheses)

extern "C" {

TWOPHASE_URCU_FLAVOR_FUNCTIONS(EXPORT, FLAVOR)
TWOPHASE_URCU_POINTER_FUNCTIONS(EXPORT, rcu)
#ifdef WITH_BP_POINTERS
TWOPHASE_URCU_POINTER_FUNCTIONS(EXPORT, urcu_bp)
#endif

// urcu/futex.h refers to these two for systems with no futex(2), which Linux always has.
TWOPHASE_API int compat_futex_async(std::int32_t *word, int operation, std::int32_t value,
                                    const timespec *timeout, std::int32_t *other,
                                    std::int32_t mask) noexcept {
    return static_cast<int>(syscall(SYS_futex, word, operation, value, timeout, other, mask));
}
[[gnu::alias("compat_futex_async")]] TWOPHASE_API decltype(compat_futex_async) compat_futex_noasync;

[[gnu::used]] extern const rcu_flavor_struct whole_table = {
    TWOPHASE_URCU_TABLE(EXPORTED_ENTRY, FLAVOR)};

} // extern "C"

// An executable holds a copy of the table, and the loader complains if the symbol is larger than
// that copy. So the symbol has the size that the installed liburcu gives it.
#define TABLE TEXT(FLAVOR) "_flavor"
// clang-format off
__asm__(".globl " TABLE "\n"
        ".type " TABLE ", %object\n"
        ".set " TABLE ", whole_table\n"
        ".size " TABLE ", " TEXT(TABLE_ENTRIES) " * " TEXT(__SIZEOF_POINTER__));
// clang-format on

// The real liburcu can load beside this library, as with LD_PRELOAD, and supply the reader
// variables.
[[gnu::constructor]] static void refuse_the_real_flavor() {
    if (dlsym(RTLD_DEFAULT, TEXT(FLAVOR) "_gp") != nullptr) {
        twophase::urcu::report(
            TEXT(FLAVOR),
            "the real liburcu is loaded too, and its readers would "
            "be unprotected; run the program under twophase-urcu exec, not LD_PRELOAD");
        _exit(127);
    }
    dlerror(); // the failed look-up is not the program's to find
}
