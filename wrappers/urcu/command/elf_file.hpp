// What the loader reads from a program or a shared library. Section headers are not used, since
// they may be stripped.
#pragma once

#include "files.hpp"

namespace twophase::command {

struct ElfFile {
    std::string path, soname, rpath, runpath;
    Strings needed;
    bool has_runpath = false;
    bool ignores_system_folders = false;
    // Only the dynamic symbols with "rcu_" in their names, without the weak imports.
    Strings imports, exports;
};

// The loader skips such a file and searches on.
struct ForeignFile : Error {};

// Throws unless the file is a whole program or shared library for this machine.
ElfFile read_elf(const std::string &path);

} // namespace twophase::command
