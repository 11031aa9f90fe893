// jemalloc is bound weakly: its shared library cannot be loaded by dlopen, so ours must not need
// it.
#include "os/memory.hpp"

#include "os/sanitizers.hpp"
#include "os/scopes.hpp"

#include <cstdlib>
#include <dlfcn.h>
#include <gnu/libc-version.h>
#include <link.h>
#include <sys/mman.h>

extern "C" {
[[gnu::weak]] int mallctl(const char *, void *, size_t *, void *, size_t);
[[gnu::weak]] void *mallocx(size_t, int);
}

namespace twophase::runtime::os {
namespace {

// jemalloc's MALLOCX_TCACHE_NONE. A thread cache would mix the arenas' memory.
constexpr int no_thread_cache = 1 << 8;
constexpr unsigned most_arenas = 64;
// jemalloc's MALLOCX_ARENA flag for each quad, or 0 before its first block.
constinit Atomic<int> arena_flags[most_arenas]{};

int arena_flag(unsigned quad) {
    Atomic<int> &slot = arena_flags[quad % most_arenas];
    // order: arena-use pairs with arena-made. Else a half-built arena is used.
    int flag = slot.load(acquire);
    unsigned arena = 0;
    size_t size = sizeof arena;
    if (flag == 0 && mallctl("arenas.create", &arena, &size, nullptr, 0) == 0) {
        flag = static_cast<int>(arena + 1) << 20;
        // order: arena-made pairs with arena-use. Else a half-built arena is used.
        slot.store(flag, release);
    }
    return flag;
}

// The loaded file that defines the function. Null if there is none, or if a program without PIE
// took its address, which hides it behind a stub.
const void *home_of(const char *name) {
    Dl_info home{};
    void *symbol = nullptr;
    const bool is_found = dladdr1(dlsym(RTLD_DEFAULT, name), &home, &symbol, RTLD_DL_SYMENT) != 0;
    return is_found &&
                   (symbol == nullptr || static_cast<ElfW(Sym) *>(symbol)->st_shndx != SHN_UNDEF)
               ? home.dli_fbase
               : nullptr;
}

// Whatever replaces one of these must replace them all.
const void *home_of_allocator() {
    for (const char *name : {"free", "malloc", "realloc", "calloc"})
        if (const void *home = home_of(name))
            return home;
    return nullptr;
}

// A program may replace malloc and free, yet leave the functions around them to another library.
template <class Function>
bool lives_beside_free(const char *name, Function *linked) {
    const void *home = linked != nullptr ? home_of(name) : nullptr;
    return home != nullptr && home == home_of_allocator();
}

// The word is no part of glibc's interface, so it is tried first. Valgrind and glibc's own
// debugging allocator give exact sizes, and tagged memory on aarch64 forbids the load.
bool size_words_are_right() {
#if defined(__x86_64__)
    constexpr size_t asked = 100, usable = 104;
    void *probe =
        lives_beside_free("gnu_get_libc_version", gnu_get_libc_version) ? malloc(asked) : nullptr;
    asm("" : "+r"(probe)); // or the compiler objects to the load
    const bool is_right = probe != nullptr && malloc_usable_size(probe) == usable &&
                          size_word_of(probe) == usable + sizeof(size_t);
    free(probe);
    return is_right;
#else
    return false;
#endif
}

} // namespace

void *map_pages(size_t bytes) {
    const KeepErrno keep;
    void *pages = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return pages == MAP_FAILED ? nullptr : pages;
}

void *allocate_block(size_t bytes, unsigned quad) {
    const KeepErrno keep;
    return without_leak_check([&] {
        return runs_on_jemalloc() ? mallocx(bytes, arena_flag(quad) | no_thread_cache)
                                  : malloc(bytes);
    });
}

void free_block(void *block, size_t bytes) {
    const KeepErrno keep;
    if (block != nullptr && runs_on_jemalloc())
        sdallocx(block, bytes, no_thread_cache);
    else
        free(block);
}

void identify_allocator() {
    detail::has_sizes.store(lives_beside_free("malloc_usable_size", malloc_usable_size), relaxed);
    detail::has_size_words.store(size_words_are_right(), relaxed);
#ifdef TWOPHASE_WITH_JEMALLOC
    detail::is_jemalloc.store(mallctl != nullptr && sdallocx != nullptr &&
                                  lives_beside_free("mallocx", mallocx) &&
                                  detail::has_sizes.load(relaxed),
                              relaxed);
#endif
}

} // namespace twophase::runtime::os
