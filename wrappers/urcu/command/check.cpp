// `twophase-urcu check`: loads a binary on paper as `exec` would, and looks for what is left of
// the real liburcu.
#include "commands.hpp"
#include "loader.hpp"

#include <cstdio>
#include <sys/xattr.h>

namespace twophase::command {
namespace {

constexpr const char *rebuild = "Rebuild it, with every step of the build under "
                                "`twophase-urcu exec`. Its source needs no change.";

// Names come from files that nobody vouches for, and go to a terminal.
std::string printable(std::string text) {
    for (char &each : text)
        if ((static_cast<unsigned char>(each) < ' ' && each != '\n') || each == '\x7f')
            each = '?';
    return text;
}

// Whether the loader ignores LD_LIBRARY_PATH, for some user or for this one.
bool is_privileged(const std::string &path, bool for_any_user) {
    struct stat status {};
    if (stat(path.c_str(), &status) != 0)
        return false;
    return ((status.st_mode & S_ISUID) != 0 && (for_any_user || status.st_uid != getuid())) ||
           ((status.st_mode & S_ISGID) != 0 && (for_any_user || status.st_gid != getgid())) ||
           (getxattr(path.c_str(), "security.capability", nullptr, 0) > 0 &&
            (for_any_user || getuid() != 0));
}

bool is_stand_in(const ElfFile &file) {
    return !flavor_of_library(file.soname).empty() &&
           contains(file.needed, "libtwophase-urcu.so.1");
}

bool is_real_flavor(const ElfFile &file) {
    return !flavor_of_library(file.soname).empty() && !is_stand_in(file);
}

bool is_layer(const ElfFile &file) {
    return file.soname == "libtwophase-urcu.so.1";
}

bool loads(const Process &process, bool (*is_wanted)(const ElfFile &)) {
    for (const Loaded &file : process.files)
        if (is_wanted(file))
            return true;
    return false;
}

bool exports_a_flavor(const ElfFile &file) {
    for (const char *flavor : flavors)
        if (contains(file.exports, std::string("urcu_") + flavor + "_synchronize_rcu"))
            return true;
    return false;
}

// Every flavour's error messages name this source file, so it shows even in a stripped binary. The
// text is built here so that this program does not hold it.
bool holds_a_flavor(const ElfFile &file) {
    std::string mark = "urcu-call-rcu-impl.h?%s@%u";
    mark[mark.find('?')] = ':';
    return File(file.path).holds(mark);
}

bool is_flavor_symbol(const std::string &name) {
    for (const char *flavor : flavors)
        if (name.starts_with(std::string("urcu_") + flavor + "_"))
            return true;
    return name.starts_with("twophase_urcu_");
}

class Inspection {
public:
    // A quick one is for this user alone, and searches no library for a copy of liburcu.
    Inspection(const Layer &layer, const std::string &binary, bool is_quick)
        : is_privileged_(is_privileged(binary, !is_quick)),
          process_(simulate_loading(binary, layer.library_folders(), is_privileged_)) {
        for (const Loaded &file : process_.files) {
            if (is_real_flavor(file))
                explain_real_library(file);
            else if (!is_stand_in(file))
                inspect(file, !is_quick || &file == &process_.files[0]);
        }
    }

    const Strings &errors() const { return process_.errors; }

    std::string refusal() const {
        return obstacles_.empty() ? ""
                                  : printable(binary() + ": cannot switch as it is" + obstacles_);
    }

    std::string approval() const {
        if (loads(process_, is_layer)) {
            const Process unaided = simulate_loading(binary(), {}, is_privileged_);
            if (unaided.errors.empty() && !loads(unaided, is_real_flavor))
                return "uses the layer already";
            return "can switch as it is; run it under `twophase-urcu exec`";
        }
        for (const std::string &name : process_.files[0].imports)
            if (is_flavor_symbol(name))
                return "can switch as it is, with the program that loads it";
        if (process_.files[0].needed.empty())
            return "is statically linked and shows no sign of liburcu, so has nothing to switch";
        return "loads none of liburcu's flavours, so has nothing to switch; check its plugins too";
    }

private:
    const std::string &binary() const { return process_.files[0].path; }

    void object(const ElfFile &file, const std::string &reason, const std::string &remedy) {
        obstacles_ += "\n  " + file.path + " " + reason + ".\n    " + remedy;
    }

    void explain_real_library(const Loaded &library) {
        const Loaded &user = process_.files[library.parent];
        if (&library == &process_.files[0])
            object(library, "is the real liburcu", "Check the programs that load it.");
        else if (library.found_by == FoundBy::preload)
            object(library, "is the real liburcu, and is preloaded",
                   "Take it out of LD_PRELOAD or /etc/ld.so.preload.");
        else if (!library.soname.ends_with(".so.8"))
            object(user, other_release(library.soname), rebuild);
        else if (library.found_by == FoundBy::name)
            object(user, "names the real liburcu by its path, " + library.path, rebuild);
        else if (library.found_by == FoundBy::rpath)
            object(user,
                   "finds the real " + library.path +
                       " through an RPATH, which the loader puts before LD_LIBRARY_PATH",
                   std::string(rebuild) + " Or make the RPATH a RUNPATH, with `chrpath -c`.");
        else if (is_privileged_)
            object(process_.files[0],
                   "is set-user-ID, set-group-ID or has file capabilities, so the loader ignores "
                   "LD_LIBRARY_PATH and takes the real " +
                       library.soname,
                   rebuild);
        else
            object(user, "gets the real " + library.path + ", for which the layer has no stand-in",
                   "Install libtwophase again: one of its files is missing.");
    }

    static std::string other_release(const std::string &name) {
        return "needs " + name + ", and the layer stands in only for .so.8 (liburcu 0.13 to 0.15)";
    }

    bool is_loaded(const std::string &name) const {
        for (const Loaded &file : process_.files)
            if (file.soname == name || contains(file.names, name))
                return true;
        return false;
    }

    bool is_defined(const std::string &symbol) const {
        for (const Loaded &file : process_.files)
            if (contains(file.exports, symbol))
                return true;
        return false;
    }

    void inspect(const Loaded &file, bool searches_contents) {
        if (exports_a_flavor(file) || (searches_contents && holds_a_flavor(file)))
            return object(file, "has liburcu linked into it statically",
                          std::string(rebuild) + " Link it dynamically.");
        if (const std::string name = reader_variable_in(file); !name.empty())
            return object(file,
                          "has liburcu's readers compiled into it (_LGPL_SOURCE; it uses " + name +
                              "), and the layer cannot see them",
                          rebuild);
        for (const std::string &name : file.needed)
            if (!flavor_of_library(name).empty() && !name.ends_with(".so.8") && !is_loaded(name))
                return object(file, other_release(name), rebuild);
        // A plugin that links no flavour gets these from its host.
        if (loads(process_, is_layer) && process_.errors.empty())
            for (const std::string &name : file.imports)
                if (is_flavor_symbol(name) && !is_defined(name))
                    return object(file, "uses " + name + ", which the layer does not provide",
                                  rebuild);
    }

    bool is_privileged_;
    Process process_;
    std::string obstacles_;
};

// Under `exec`, they would make every program that can switch seem to have switched.
void forget_folders_of(const Layer &layer) {
    std::string kept;
    for (const std::string &folder : split(variable("LD_LIBRARY_PATH"), ":;"))
        if (!contains(layer.library_folders(), real_path(folder)))
            kept += ":" + folder;
    setenv("LD_LIBRARY_PATH", kept.c_str() + (kept.empty() ? 0 : 1), 1);
}

int check_one(const Layer &layer, const std::string &binary) {
    const Inspection inspection(layer, binary, false);
    const std::string incomplete = binary + ": cannot be checked in full: ";
    for (const std::string &error : inspection.errors())
        complain(incomplete + error);
    if (const std::string refusal = inspection.refusal(); !refusal.empty()) {
        std::puts(refusal.c_str());
        return inspection.errors().empty() ? status_cannot_switch : status_error;
    }
    if (!inspection.errors().empty())
        return status_error;
    std::puts(printable(binary + ": " + inspection.approval()).c_str());
    return 0;
}

} // namespace

void complain(const std::string &message) {
    std::fflush(stdout);
    std::fprintf(stderr, "twophase-urcu: %s\n", printable(message).c_str());
}

int check(const Layer &layer, const Strings &binaries) {
    forget_folders_of(layer);
    int worst = 0;
    for (const std::string &name : binaries) {
        const std::string found = exists(name) ? name : find_program(name);
        int status = status_error;
        try {
            status = check_one(layer, found.empty() ? name : found);
        } catch (const Error &error) {
            complain(error.message);
        }
        worst = status > worst ? status : worst;
    }
    return worst;
}

std::string refusal_of(const Layer &layer, const std::string &program) {
    try {
        return Inspection(layer, program, true).refusal();
    } catch (const Error &) {
        return ""; // a script, or a file for execvp to complain of
    }
}

} // namespace twophase::command
