#include "checker/image.hpp"

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <dlfcn.h>
#include <link.h>
#include <span>
#include <vector>

namespace model::image {
namespace {

const char *loaded_path;
const Subject *loaded_subject;
uintptr_t base;
std::span<char> globals, thread_locals;
std::vector<char> first_globals;
ThreadLocals first_thread_locals;

[[noreturn]] void refuse(const char *cause) {
    std::fprintf(stderr, "cannot load %s: %s\n", loaded_path, cause);
    std::exit(2);
}

int find_segments(dl_phdr_info *object, size_t, void *) {
    if (std::strcmp(object->dlpi_name, loaded_path) != 0)
        return 0;
    base = object->dlpi_addr;
    uintptr_t begin = 0, end = 0;
    for (const auto &segment : std::span(object->dlpi_phdr, object->dlpi_phnum)) {
        if (segment.p_type == PT_LOAD && (segment.p_flags & PF_W) != 0) {
            begin = std::max<uintptr_t>(begin, segment.p_vaddr);
            end = segment.p_vaddr + segment.p_memsz;
        } else if (segment.p_type == PT_GNU_RELRO) {
            begin = std::max<uintptr_t>(begin, segment.p_vaddr + segment.p_memsz);
        } else if (segment.p_type == PT_TLS) {
            thread_locals = {static_cast<char *>(object->dlpi_tls_data), segment.p_memsz};
        }
    }
    globals = {reinterpret_cast<char *>(base + begin), end - begin};
    return 1;
}

} // namespace

void load(const char *path) {
    loaded_path = path;
    void *handle = dlopen(path, RTLD_NOW);
    if (handle == nullptr)
        refuse(dlerror());
    loaded_subject = static_cast<const Subject *>(dlsym(handle, "model_subject"));
    // The loader tells where the thread-locals are only once one of them has been looked up.
    if (loaded_subject == nullptr || dlsym(handle, "model_inline_word") == nullptr)
        refuse("it is not a subject");
    dl_iterate_phdr(find_segments, nullptr);
    if (thread_locals.data() == nullptr || thread_locals.size() > sizeof(ThreadLocals))
        refuse("its thread-locals are missing or too large");
    first_globals.assign(globals.begin(), globals.end());
    save(first_thread_locals);
}

const char *path() {
    return loaded_path;
}

const Subject &subject() {
    return *loaded_subject;
}

void restore_globals() {
    std::ranges::copy(first_globals, globals.begin());
}

bool is_global(const void *address) {
    return offset_of(address) - offset_of(globals.data()) < globals.size();
}

uintptr_t offset_of(const void *address) {
    return reinterpret_cast<uintptr_t>(address) - base;
}

void save(ThreadLocals &into) {
    std::memcpy(into.data(), thread_locals.data(), thread_locals.size());
}

void restore(const ThreadLocals &from) {
    std::memcpy(thread_locals.data(), from.data(), thread_locals.size());
}

void reset_thread_locals() {
    restore(first_thread_locals);
}

} // namespace model::image
