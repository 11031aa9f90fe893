#include "os/modules.hpp"

#include <algorithm>
#include <cstdlib>
#include <dlfcn.h>
#include <link.h>
#include <span>
#include <unwind.h>

// A static program has none.
#pragma weak _r_debug

namespace twophase::runtime::os {
namespace {

using Segments = std::span<const ElfW(Phdr)>;

struct NoteSearch {
    std::string_view name;
    void (*visit)(const void *, const char *);
    bool has_met_program = false;

    void look_in(uintptr_t base, Segments segments, const char *file) {
        has_met_program |= *file == '\0';
        for (const ElfW(Phdr) & segment : segments) {
            if (segment.p_type != PT_NOTE)
                continue;
            const uintptr_t step = segment.p_align == 8 ? 8 : 4;
            const auto aligned = [&](uintptr_t at) { return (at + step - 1) & ~(step - 1); };
            const uintptr_t end = base + segment.p_vaddr + segment.p_memsz;
            for (uintptr_t at = base + segment.p_vaddr; at + sizeof(ElfW(Nhdr)) <= end;) {
                const auto *note = reinterpret_cast<const ElfW(Nhdr) *>(at);
                const uintptr_t contents = aligned(at + sizeof *note + note->n_namesz);
                at = aligned(contents + note->n_descsz);
                if (at <= end && note->n_namesz == name.size() + 1 &&
                    name == std::string_view(reinterpret_cast<const char *>(note + 1), name.size()))
                    visit(reinterpret_cast<const void *>(contents), file);
            }
        }
    }

    // dl_iterate_phdr keeps to the namespace of its caller, which dlmopen may have made.
    void look_in_programs_namespace() {
        for (const link_map *map = _r_debug.r_map; map != nullptr; map = map->l_next) {
            Dl_info found{};
            if (dladdr(map->l_ld, &found) == 0)
                continue;
            const auto *header = static_cast<const ElfW(Ehdr) *>(found.dli_fbase);
            const auto *first = reinterpret_cast<const ElfW(Phdr) *>(
                static_cast<const char *>(found.dli_fbase) + header->e_phoff);
            look_in(map->l_addr, {first, header->e_phnum}, map->l_name);
        }
    }
};

} // namespace

Module module_at(const void *address) {
#ifdef DLFO_STRUCT_HAS_EH_DBASE
    dl_find_object found;
    if (_dl_find_object(const_cast<void *>(address), &found) != 0)
        return {};
    return {reinterpret_cast<uintptr_t>(found.dlfo_map_start),
            reinterpret_cast<uintptr_t>(found.dlfo_map_end)};
#else
    struct Search {
        const void *address;
        Module found;
    } search{address, {}};
    const auto look = [](dl_phdr_info *info, size_t, void *data) {
        Module whole{UINTPTR_MAX, 0};
        for (const ElfW(Phdr) & segment : Segments(info->dlpi_phdr, info->dlpi_phnum))
            if (const uintptr_t begin = info->dlpi_addr + segment.p_vaddr;
                segment.p_type == PT_LOAD)
                whole = {std::min(whole.begin, begin),
                         std::max(whole.end, begin + segment.p_memsz)};
        auto &[wanted, found] = *static_cast<Search *>(data);
        found = whole;
        return whole.contains(wanted) ? 1 : 0;
    };
    return dl_iterate_phdr(look, &search) != 0 ? search.found : Module{};
#endif
}

bool is_called_by_exit() {
    bool found = false;
    const auto look = [](_Unwind_Context *frame, void *result) {
        if (_Unwind_GetRegionStart(frame) != reinterpret_cast<uintptr_t>(&exit))
            return _URC_NO_REASON;
        *static_cast<bool *>(result) = true;
        return _URC_END_OF_STACK;
    };
    _Unwind_Backtrace(look, &found);
    return found;
}

void for_each_note(std::string_view name, void (*visit)(const void *, const char *)) {
    NoteSearch search{name, visit};
    const auto look = [](dl_phdr_info *info, size_t, void *data) {
        static_cast<NoteSearch *>(data)->look_in(
            info->dlpi_addr, {info->dlpi_phdr, info->dlpi_phnum}, info->dlpi_name);
        return 0;
    };
    dl_iterate_phdr(look, &search);
    if (!search.has_met_program && &_r_debug != nullptr)
        search.look_in_programs_namespace();
}

} // namespace twophase::runtime::os
