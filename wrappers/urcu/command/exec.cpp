// `twophase-urcu exec`: sets variables that the compiler, the build tools and the loader read
// themselves, so that a build that overrides CC, CFLAGS or LDFLAGS cannot lose them.
#include "commands.hpp"

#include <cstdio>

namespace twophase::command {
namespace {

// Puts the folders at the front of a search path, once, however deeply `exec` is nested.
void prepend(const char *name, const Strings &folders) {
    Strings items = folders;
    for (const std::string &item : split(variable(name)))
        if (!contains(folders, item))
            items.push_back(item);
    std::string list;
    for (const std::string &item : items)
        list += ":" + item;
    if (!list.empty() && setenv(name, list.c_str() + 1, 1) != 0)
        throw Error{std::string("cannot set ") + name + ": " + std::strerror(errno)};
}

// The layer has no copy of this header, so it marks the real liburcu's folder.
bool has_real_headers(const std::string &folder) {
    return !folder.empty() && exists(folder + "/urcu/rculfhash.h");
}

bool is_system_include_folder(const std::string &folder) {
    return contains({"/usr/include", "/usr/include/" MULTIARCH, "/usr/local/include"}, folder);
}

// Only a liburcu under a prefix of its own needs asking for.
std::string ask_pkg_config(const std::string &name) {
    if (variable("PKG_CONFIG_PATH").empty() && variable("PKG_CONFIG_LIBDIR").empty())
        return "";
    const std::string question = "pkg-config --variable=" + name + " liburcu-cds 2>/dev/null";
    char answer[4096] = "";
    if (FILE *pipe = popen(question.c_str(), "r")) {
        if (std::fgets(answer, sizeof answer, pipe) == nullptr)
            answer[0] = '\0';
        pclose(pipe);
    }
    return {answer, std::strcspn(answer, "\n")};
}

// Where the build is likely to find the real liburcu's headers. Empty if nowhere.
std::string find_real_headers(Strings words) {
    for (const char *name : {"CPPFLAGS", "CFLAGS", "CXXFLAGS"})
        words.push_back(variable(name));
    Strings folders;
    std::string previous;
    for (const std::string &word : words) {
        for (const std::string &flag : split(word, " \t=")) {
            if (flag.starts_with("-I") || previous == "-I")
                folders.push_back(flag.substr(previous == "-I" ? 0 : 2));
            previous = flag;
        }
    }
    folders.push_back(ask_pkg_config("includedir"));
    for (const char *name : {"CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH"})
        append(folders, split(variable(name)));
    append(folders, {"/usr/local/include", "/usr/include/" MULTIARCH, "/usr/include"});
    for (const std::string &folder : folders)
        if (has_real_headers(folder))
            return real_path(folder);
    return "";
}

void prepare_build(const Layer &layer, const Strings &command) {
    Strings headers{layer.headers(), layer.headers() + "/as-memb"};
    Strings libraries = layer.library_folders();
    prepend("CPATH",
            is_system_include_folder(layer.includedir) ? Strings{} : Strings{layer.includedir});
    prepend("CPATH", headers);

    std::string companions = find_real_headers(command);
    if (companions.empty()) {
        companions = layer.headers() + "/standalone";
        headers.push_back(companions);
        libraries.push_back(layer.folder + "/standalone");
        prepend("LIBRARY_PATH", {libraries.back()});
    } else if (const std::string folder = ask_pkg_config("libdir");
               !folder.empty() && !is_system_include_folder(companions)) {
        prepend("LIBRARY_PATH", {folder}); // for liburcu-common
    }
    // These make it a system folder. The compiler searches those after CPATH, even if the build
    // names them with -I.
    if (!is_system_include_folder(companions))
        for (const char *name : {"C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH"})
            prepend(name, {companions});

    prepend("CMAKE_INCLUDE_PATH", headers);
    prepend("CMAKE_LIBRARY_PATH", libraries);
    prepend("PKG_CONFIG_PATH", {layer.folder});
}

} // namespace

int exec(const Layer &layer, Strings command) {
    // Such a program would die of a missing symbol, or run on the real liburcu without a word.
    if (const std::string refusal = refusal_of(layer, find_program(command[0])); !refusal.empty()) {
        complain(refusal);
        return status_cannot_run;
    }
    if (layer.can_build())
        prepare_build(layer, command);
    // Also without the headers, so that a build is told of that and does not link the real liburcu.
    prepend("COMPILER_PATH", {layer.folder + "/linker"});
    prepend("LD_LIBRARY_PATH", layer.library_folders());

    execvp(command[0].c_str(), argument_vector(command).data());
    const int error = errno;
    complain("cannot run " + command[0] + ": " + std::strerror(error));
    return error == ENOENT ? status_not_found : status_cannot_run;
}

} // namespace twophase::command
