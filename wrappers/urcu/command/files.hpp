// Paths, lists and files, as the rest of the command needs them.
#pragma once

#include <cerrno>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <fcntl.h>
#include <string>
#include <sys/stat.h>
#include <unistd.h>
#include <vector>

namespace twophase::command {

using Strings = std::vector<std::string>;

// Thrown with a message for the user.
struct Error {
    std::string message;
};

inline std::string variable(const char *name) {
    const char *value = std::getenv(name);
    return value != nullptr ? value : "";
}

// Keeps empty items, which in a search path mean the current folder.
inline Strings split(const std::string &list, const char *separators = ":") {
    Strings items;
    for (size_t begin = 0, end = 0; !list.empty() && end != std::string::npos; begin = end + 1) {
        end = list.find_first_of(separators, begin);
        items.push_back(list.substr(begin, end - begin));
    }
    return items;
}

inline void append(Strings &to, const Strings &more) {
    to.insert(to.end(), more.begin(), more.end());
}

inline bool contains(const Strings &items, const std::string &wanted) {
    for (const std::string &item : items)
        if (item == wanted)
            return true;
    return false;
}

inline bool has_slash(const std::string &path) {
    return path.find('/') != std::string::npos;
}

inline std::string file_name(const std::string &path) {
    return path.substr(path.rfind('/') + 1);
}

inline std::string folder_of(const std::string &path) {
    return has_slash(path) ? path.substr(0, path.rfind('/')) : ".";
}

inline std::string join(const std::string &folder, const std::string &name) {
    return (folder.empty() ? "." : folder) + (folder.ends_with('/') ? "" : "/") + name;
}

inline bool exists(const std::string &path) {
    return access(path.c_str(), F_OK) == 0;
}

// Empty if there is no such file.
inline std::string real_path(const std::string &path) {
    char *resolved = realpath(path.c_str(), nullptr);
    std::string result = resolved != nullptr ? resolved : "";
    std::free(resolved);
    return result;
}

inline bool is_executable_file(const std::string &path) {
    struct stat status {};
    return stat(path.c_str(), &status) == 0 && S_ISREG(status.st_mode) &&
           access(path.c_str(), X_OK) == 0;
}

// The file that execvp would run, or nothing.
inline std::string find_program(const std::string &name) {
    if (has_slash(name))
        return name;
    for (const std::string &folder :
         split(std::getenv("PATH") ? variable("PATH") : "/bin:/usr/bin"))
        if (is_executable_file(join(folder, name)))
            return join(folder, name);
    return "";
}

// For execv. It points into `words`.
inline std::vector<char *> argument_vector(Strings &words) {
    std::vector<char *> pointers;
    for (std::string &word : words)
        pointers.push_back(word.data());
    pointers.push_back(nullptr);
    return pointers;
}

// A regular file, whose every read is checked against its size.
class File {
public:
    explicit File(const std::string &path) : path_(path) {
        // Opening a pipe or a device can block, or have an effect.
        if (stat(path.c_str(), &status_) != 0)
            fail(std::strerror(errno));
        if (!S_ISREG(status_.st_mode))
            fail(S_ISDIR(status_.st_mode) ? "is a directory; name the programs in it"
                                          : "is not a regular file");
        descriptor_ = open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK);
        if (descriptor_ < 0)
            fail(std::strerror(errno));
    }
    File(const File &) = delete;
    ~File() { close(descriptor_); }

    uint64_t size() const { return static_cast<uint64_t>(status_.st_size); }

    [[noreturn]] void fail(const std::string &reason) const { throw Error{path_ + ": " + reason}; }

    void require(uint64_t offset, uint64_t length, const char *part) const {
        if (offset > size() || length > size() - offset)
            fail("is truncated or damaged: it ends at byte " + std::to_string(size()) +
                 ", before the end of its " + part);
    }

    std::string bytes(uint64_t offset, uint64_t length, const char *part) const {
        require(offset, length, part);
        std::string result(length, '\0');
        for (uint64_t done = 0; done < length;) {
            const ssize_t count =
                pread(descriptor_, &result[done], length - done, static_cast<off_t>(offset + done));
            if (count <= 0)
                fail(count < 0 ? std::strerror(errno) : "was truncated while it was read");
            done += static_cast<uint64_t>(count);
        }
        return result;
    }

    // Fewer at the end of the file.
    std::string up_to(uint64_t offset, uint64_t length) const {
        return bytes(offset, length < size() - offset ? length : size() - offset, "contents");
    }

    template <class Record>
    std::vector<Record> records(uint64_t offset, uint64_t count, const char *part) const {
        require(0, count, part); // so that the product cannot overflow
        const std::string raw = bytes(offset, count * sizeof(Record), part);
        std::vector<Record> result(count);
        raw.copy(reinterpret_cast<char *>(result.data()), raw.size());
        return result;
    }

    bool holds(const std::string &text) const {
        constexpr uint64_t piece = 1 << 20;
        for (uint64_t offset = 0; offset < size(); offset += piece) {
            const std::string part = up_to(offset, piece + text.size());
            if (memmem(part.data(), part.size(), text.data(), text.size()) != nullptr)
                return true;
        }
        return false;
    }

private:
    std::string path_;
    struct stat status_ {};
    int descriptor_ = -1;
};

} // namespace twophase::command
