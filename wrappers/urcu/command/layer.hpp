// liburcu's flavours, and where this installation keeps its stand-ins for them.
#pragma once

#include "elf_file.hpp"

#include <sys/auxv.h>

namespace twophase::command {

inline constexpr const char *flavors[] = {"memb", "qsbr", "bp", "mb", "signal"};

// The flavour of a file such as liburcu-qsbr.so.8 or liburcu.a. Empty for any other file, which
// includes liburcu's containers (cds and common).
inline std::string flavor_of_library(const std::string &name) {
    const size_t dot = name.find('.');
    const std::string stem = name.substr(0, dot), ending = name.substr(stem.size());
    if (ending != ".a" && ending != ".so" && !ending.starts_with(".so."))
        return "";
    for (const char *flavor : flavors)
        if (stem == std::string("liburcu-") + flavor)
            return flavor;
    return stem == "liburcu" ? "memb" : "";
}

// The variables that liburcu's inline readers use. The layer has none of them.
inline Strings reader_variables() {
    Strings names;
    for (const char *flavor : flavors)
        for (const char *name : {"_gp", "_reader", "_has_sys_membarrier"})
            names.push_back(std::string("urcu_") + flavor + name);
    return names;
}

// One that the file uses, if any. A program defines its own copy of a variable that it imports.
inline std::string reader_variable_in(const ElfFile &file) {
    for (const std::string &name : reader_variables())
        if (contains(file.imports, name) || contains(file.exports, name))
            return name;
    return "";
}

// Everything is found from the command's own file, so an installed tree may move.
class Layer {
public:
    Layer() {
        command = real_path("/proc/self/exe");
        if (command.empty())
            command = real_path(reinterpret_cast<const char *>(getauxval(AT_EXECFN)));
        const std::string expected = folder_of(command) + "/" BINDIR_TO_LAYER;
        folder = real_path(expected);
        if (folder.empty() || !exists(folder + "/liburcu.so.8"))
            throw Error{"the layer is not in " + expected +
                        "; run the installed command, and move an installation only as a whole"};
        if (folder.find_first_of(":;$") != std::string::npos)
            throw Error{"the layer is in " + folder +
                        ", and a search path cannot hold a name with ':', ';' or '$'"};
        includedir = real_path(folder + "/" LAYER_TO_INCLUDEDIR);
    }

    // Those that liburcu's mb and signal flavours are replaced from are apart, so that a program
    // that is given the main folder by hand keeps the real ones.
    std::string folder_for(const std::string &flavor) const {
        return flavor == "mb" || flavor == "signal" ? folder + "/as-memb" : folder;
    }
    Strings library_folders() const { return {folder_for("memb"), folder_for("mb")}; }
    std::string headers() const { return includedir + "/twophase/urcu"; }
    bool can_build() const { return !includedir.empty() && exists(headers() + "/urcu.h"); }

    std::string command, folder, includedir;
};

} // namespace twophase::command
