// A process gets two copies of the library when the program or a plugin links the archive and
// another part uses the shared library. Neither sees the other's readers. That is sound while they
// protect separate data, so it is reported and not refused.
//
// Each copy carries an ELF note, which shows even if none of its symbols does.
#include "process/copies.hpp"

#include "domains/inline_words.hpp"
#include "log/log.hpp"
#include "os/modules.hpp"

#include <cstring>
#include <dlfcn.h>

namespace twophase::runtime {

// Other versions read this, so it may only grow.
struct LibraryCopy {
    // Two copies with the same word are one in effect: the loader binds every user to the first.
    const void *published_word;
    // Null until the copy's constructor has run.
    void (*log_error)(const char *message);
};

extern "C" {
[[gnu::used, gnu::visibility("hidden")]] constinit LibraryCopy this_library_copy{
    twophase_internal_generation, nullptr};
}

// The contents are the distance from themselves to the record.
asm(".pushsection .note.twophase, \"a\", %note\n"
    ".balign 4\n"
    ".long 9, 4, 1\n"
    ".asciz \"twophase\"\n"
    ".balign 4\n"
    ".long this_library_copy - .\n"
    ".popsection");

namespace {

void report_copy(const void *note, const char *file) {
    int32_t distance = 0;
    std::memcpy(&distance, note, sizeof distance);
    const auto &other =
        *reinterpret_cast<const LibraryCopy *>(static_cast<const char *>(note) + distance);
    if (other.log_error == nullptr || other.published_word == this_library_copy.published_word)
        return;
    Dl_info own{};
    dladdr(&this_library_copy, &own);
    Line line;
    line
        << "two copies of libtwophase are loaded, and a grace period of one does not wait for "
           "the readers of the other; link all parts that share data to libtwophase.so. One is in ";
    *file != '\0' ? line << Quoted{file} : line << "the program";
    line << ", the other in " << Quoted{own.dli_fname != nullptr ? own.dli_fname : ""};
    // The earlier copy is the one that can have a log handler.
    other.log_error(line.c_str());
}

} // namespace

void report_other_copies() {
    os::for_each_note("twophase", report_copy);
    this_library_copy.log_error = [](const char *message) {
        log(LogLevel::error, Line() << message);
    };
}

} // namespace twophase::runtime
