// twophase-urcu: switches a build or a program from liburcu to the layer.
#include "commands.hpp"

#include <cstdio>
#include <new>

using namespace twophase::command;

namespace {

constexpr const char *usage = R"(Usage: twophase-urcu exec [--] COMMAND [ARGUMENT...]
       twophase-urcu check [--] BINARY...

Switches programs from liburcu to libtwophase's liburcu layer, with no change
to their source.

  exec       Run a build, or a program that is already built, so that it gets
             the layer. Run every step of a build this way, from a clean tree.
             What it builds then finds the layer by itself.
  check      Say whether each program or library, with the libraries that it
             loads, can switch without a rebuild. It runs none of them.
  --help     Print this text.
  --version  Print the version.

Examples:
  twophase-urcu check /usr/sbin/knotd
  twophase-urcu exec /usr/sbin/knotd -c knot.conf
  twophase-urcu exec sh -c './configure && make'

Exit status of check: 0 if nothing is in the way, 1 if a binary cannot switch,
and 2 if a file cannot be checked.
Exit status of exec: that of COMMAND; or 125 if exec itself fails, 126 if
COMMAND cannot run or cannot switch, and 127 if it is not found.

See twophase-urcu(1).
)";

int flushed(int status) {
    if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0)
        throw Error{"cannot write to standard output"};
    return status;
}

int print(const char *text) {
    std::fputs(text, stdout);
    return flushed(0);
}

[[noreturn]] void misused(const std::string &problem) {
    throw Error{problem + "\nTry `twophase-urcu --help`."};
}

int run(const std::string &action, Strings words) {
    const bool is_known = action == "exec" || action == "check";
    const std::string option = !is_known ? action : words.empty() ? "" : words[0];
    if (option == "--help" || option == "-h" || action == "help")
        return print(usage);
    if (option == "--version" || option == "-V")
        return print("twophase-urcu " VERSION "\n");
    if (is_known && option == "--")
        words.erase(words.begin());
    else if (option.starts_with('-'))
        misused("unknown option '" + option + "'");
    if (!is_known)
        misused(action.empty() ? "give exec or check"
                               : "unknown command '" + action + "'; give exec or check");
    if (words.empty())
        misused(action == "exec" ? "exec needs a command to run" : "check needs a file to check");
    return action == "exec" ? exec(Layer(), words) : flushed(check(Layer(), words));
}

} // namespace

int main(int count, char **arguments) {
    const std::string name = count > 0 ? file_name(arguments[0]) : "";
    const std::string action = count > 1 ? arguments[1] : "";
    const auto from = [&](int first) {
        return first < count ? Strings(arguments + first, arguments + count) : Strings{};
    };
    try {
        if (name == "ld" || name.starts_with("ld."))
            return wrap_linker(Layer(), name, from(1));
        return run(action, from(2));
    } catch (const Error &error) {
        complain(error.message);
    } catch (const std::bad_alloc &) {
        complain("out of memory");
    }
    return action == "exec" ? status_exec_failed : status_error;
}
