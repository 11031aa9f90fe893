// The order of the search is that of ld.so(8). Builds of a library for newer processors
// (glibc-hwcaps) are passed over: they use liburcu as the baseline build does.
#include "loader.hpp"

#include <sys/auxv.h>

namespace twophase::command {
namespace {

// What $LIB stands for.
std::string library_folder_name() {
    return exists("/usr/lib/" MULTIARCH) ? "lib/" MULTIARCH : "lib64";
}

class LibraryCache {
public:
    LibraryCache() {
        try {
            contents_ = File("/etc/ld.so.cache").up_to(0, UINT32_MAX);
        } catch (const Error &) {
            return; // the loader does without it too
        }
        // Before glibc 2.32, a table in an older format comes first.
        contents_.erase(0, contents_.find("glibc-ld.so.cache1.1"));
    }

    // Those of every architecture.
    Strings paths_of(const std::string &name) const {
        constexpr size_t count_at = 20, entries_at = 48, entry_size = 24;
        constexpr size_t name_at = 4, path_at = 8, capabilities_at = 16;
        Strings paths;
        for (size_t left = word(count_at), entry = entries_at;
             left > 0 && entry + entry_size <= contents_.size(); --left, entry += entry_size)
            if (name == text(word(entry + name_at)) &&
                (word(entry + capabilities_at) | word(entry + capabilities_at + 4)) == 0)
                paths.emplace_back(text(word(entry + path_at)));
        return paths;
    }

private:
    uint32_t word(size_t offset) const {
        uint32_t result = 0;
        if (offset + sizeof result <= contents_.size())
            std::memcpy(&result, &contents_[offset], sizeof result);
        return result;
    }
    const char *text(size_t offset) const {
        return offset < contents_.size() ? &contents_[offset] : "";
    }

    std::string contents_;
};

Strings preloaded_names(bool is_privileged) {
    std::string names = is_privileged ? "" : variable("LD_PRELOAD");
    if (access("/etc/ld.so.preload", R_OK) == 0)
        names += " " + File("/etc/ld.so.preload").up_to(0, UINT16_MAX);
    return split(names, ": \t\n");
}

class Loader {
public:
    Loader(const std::string &binary, const Strings &first_folders, bool is_privileged) {
        files_.push_back({read_elf(binary), real_path(binary), {}});
        if (!is_privileged) {
            library_path_ = first_folders;
            append(library_path_, split(variable("LD_LIBRARY_PATH"), ":;"));
        }
        // A static program has no loader. A name that cannot be preloaded is only warned of.
        if (!files_[0].needed.empty())
            for (const std::string &name : preloaded_names(is_privileged))
                if (!name.empty())
                    load(name, 0, true);
    }

    Process run() {
        for (size_t parent = 0; parent < files_.size(); ++parent)
            for (const std::string &name : Strings(files_[parent].needed))
                if (!load(name, parent, false))
                    errors_.push_back(files_[parent].path + " needs " + name +
                                      ", which is not found; install it, or add its folder to "
                                      "LD_LIBRARY_PATH");
        return {files_, errors_};
    }

private:
    struct Candidate {
        std::string path;
        FoundBy found_by;
    };

    std::string expand(std::string path, size_t owner) const {
        const auto *platform = reinterpret_cast<const char *>(getauxval(AT_PLATFORM));
        // Symbolic links are resolved for the program, but not for a library.
        const std::string tokens[][2] = {
            {"ORIGIN", folder_of(owner == 0 ? files_[0].real_path : files_[owner].path)},
            {"LIB", library_folder_name()},
            {"PLATFORM", platform != nullptr ? platform : ""}};
        for (const auto &[name, value] : tokens)
            for (const std::string &token : {"${" + name + "}", "$" + name})
                for (size_t at = 0; (at = path.find(token, at)) != std::string::npos;
                     at += value.size())
                    path.replace(at, token.size(), value);
        return path;
    }

    std::vector<Candidate> candidates(const std::string &name, size_t parent) const {
        if (has_slash(name))
            return {{expand(name, parent), FoundBy::name}};
        std::vector<Candidate> found;
        const auto add = [&](const Strings &folders, size_t owner, FoundBy found_by) {
            for (const std::string &folder : folders)
                found.push_back({join(expand(folder, owner), name), found_by});
        };
        // An RPATH also serves the libraries that its owner loads. A RUNPATH does not.
        for (size_t owner = parent; !files_[parent].has_runpath; owner = files_[owner].parent) {
            if (!files_[owner].has_runpath)
                add(split(files_[owner].rpath), owner, FoundBy::rpath);
            if (owner == 0)
                break;
        }
        add(library_path_, 0, FoundBy::search);
        add(split(files_[parent].runpath), parent, FoundBy::search);
        const bool uses_system = !files_[parent].ignores_system_folders;
        for (const std::string &path : cache_.paths_of(name))
            if (uses_system || !contains(system_library_folders(), folder_of(path)))
                found.push_back({path, FoundBy::search});
        if (uses_system)
            add(system_library_folders(), 0, FoundBy::search);
        return found;
    }

    // False if there is no such library.
    bool load(const std::string &name, size_t parent, bool is_preloaded) {
        for (const Loaded &file : files_)
            if (file.soname == name || contains(file.names, name))
                return true;
        for (const auto &[path, found_by] : candidates(name, parent)) {
            if (access(path.c_str(), R_OK) != 0)
                continue;
            const std::string resolved = real_path(path);
            for (Loaded &file : files_)
                if (file.real_path == resolved) {
                    file.names.push_back(name);
                    return true;
                }
            try {
                files_.push_back({read_elf(path), resolved, Strings{name}, parent,
                                  is_preloaded ? FoundBy::preload : found_by});
            } catch (const ForeignFile &) {
                continue;
            } catch (const Error &error) {
                errors_.push_back(files_[parent].path + " needs " + error.message);
            }
            return true;
        }
        return false;
    }

    std::vector<Loaded> files_;
    Strings errors_, library_path_;
    LibraryCache cache_;
};

} // namespace

Strings system_library_folders() {
    const std::string name = library_folder_name();
    return {"/" + name, "/usr/" + name, "/lib", "/usr/lib"};
}

Process simulate_loading(const std::string &binary, const Strings &first_folders,
                         bool is_privileged) {
    return Loader(binary, first_folders, is_privileged).run();
}

} // namespace twophase::command
