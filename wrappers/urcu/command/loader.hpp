// Works out which libraries glibc's loader would load for a binary, without running either.
#pragma once

#include "elf_file.hpp"

namespace twophase::command {

enum class FoundBy { name, preload, rpath, search };

struct Loaded : ElfFile {
    std::string real_path;
    // The names that it was asked for by.
    Strings names;
    // The index of the file that first needed it.
    size_t parent = 0;
    FoundBy found_by = FoundBy::name;
};

struct Process {
    // In the order of loading, so the binary is first.
    std::vector<Loaded> files;
    // A message for each library that is missing or unreadable.
    Strings errors;
};

// `first_folders` go in front of LD_LIBRARY_PATH. For a privileged program the loader ignores both.
// Throws if the binary itself cannot be read.
Process simulate_loading(const std::string &binary, const Strings &first_folders,
                         bool is_privileged);

// Where the loader looks last.
Strings system_library_folders();

} // namespace twophase::command
