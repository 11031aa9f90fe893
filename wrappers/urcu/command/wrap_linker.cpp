// Under `exec`, the compiler finds this program as its linker. Only the linker's command line shows
// every way that a build can name liburcu: by -l, by path, or as an archive. Each is replaced with
// the layer, and any other link goes to the real linker untouched.
#include "commands.hpp"

#include <cctype>
#include <csignal>
#include <spawn.h>
#include <sys/wait.h>

namespace twophase::command {
namespace {

// The next one on the compiler's own search path that is no wrapper, of any installation.
std::string find_real_linker(const std::string &name) {
    for (const char *path : {"COMPILER_PATH", "PATH"})
        for (const std::string &folder : split(variable(path)))
            if (std::string file = join(folder, name);
                is_executable_file(file) && file_name(real_path(file)) != "twophase-urcu")
                return file;
    throw Error{"cannot find the linker " + name + " in PATH"};
}

// By the quoting rules of a response file.
Strings split_quoted(const std::string &text) {
    Strings words;
    bool is_in_word = false;
    char quote = 0;
    for (size_t at = 0; at < text.size(); ++at) {
        const char next = text[at];
        if (quote == 0 && std::isspace(static_cast<unsigned char>(next)) != 0) {
            is_in_word = false;
            continue;
        }
        if (!is_in_word)
            words.emplace_back();
        is_in_word = true;
        if (next == '\\' && at + 1 < text.size())
            words.back() += text[++at];
        else if (quote != 0 ? next == quote : next == '"' || next == '\'')
            quote = quote != 0 ? '\0' : next;
        else
            words.back() += next;
    }
    return words;
}

Strings expand_response_files(const Strings &arguments, int depth = 0) {
    Strings expanded;
    for (const std::string &argument : arguments) {
        if (argument.starts_with('@') && depth < 8 && exists(argument.substr(1)))
            append(expanded,
                   expand_response_files(
                       split_quoted(File(argument.substr(1)).up_to(0, UINT32_MAX)), depth + 1));
        else
            expanded.push_back(argument);
    }
    return expanded;
}

// Options whose value is the next argument, and may look like one of liburcu's files.
bool takes_file_name(const std::string &option) {
    return contains({"-o", "--output", "-soname", "--soname", "-h", "--exclude-libs", "-Map"},
                    option);
}

// Gives the name that a linker would look for, if the argument is -lNAME or its like.
std::string library_named_by(const std::string &argument) {
    const size_t start = argument.starts_with("--library=") ? 10
                         : argument.starts_with("-l")       ? 2
                                                            : 0;
    if (start == 0)
        return "";
    const std::string name = argument.substr(start);
    return name.starts_with(':') ? name.substr(1) : "lib" + name + ".so";
}

class Link {
public:
    Link(const Layer &layer, const Strings &arguments) : layer_(layer) {
        for (size_t index = 0; index < arguments.size(); ++index) {
            std::string argument = arguments[index];
            const bool has_next = index + 1 < arguments.size();
            if (has_next && takes_file_name(argument)) {
                append(rewritten_, {argument, arguments[++index]});
                if (argument == "-o" || argument == "--output")
                    output_ = arguments[index];
                continue;
            }
            if (has_next && (argument == "-l" || argument == "-L"))
                argument += arguments[++index];
            add(argument);
        }
    }

    bool uses_liburcu() const { return !flavors_.empty(); }

    bool is_partial() const { return has("-r") || has("--relocatable") || has("-Ur"); }

    bool is_fully_static() const {
        for (const std::string &argument : rewritten_)
            if (argument.starts_with("-dynamic-linker") || argument.starts_with("--dynamic-linker"))
                return false;
        return has("-static") && !has("-shared");
    }

    // The run path comes first, or one of the build's own could lead to the real liburcu. Its last
    // slash keeps CMake and Meson from taking it for one of theirs, which they remove on install.
    Strings command(const std::string &linker) const {
        Strings words{linker};
        for (const std::string &folder : folders_)
            append(words, {"-rpath", folder + "/"});
        append(words, rewritten_);
        return words;
    }

    // A shared library links in spite of undefined symbols.
    bool has_made_inline_readers() const {
        try {
            return !reader_variable_in(read_elf(output_)).empty();
        } catch (const Error &) {
            return false; // such as /dev/null
        }
    }

    void remove_output() const { unlink(output_.c_str()); }

    void explain_failure() const {
        for (const std::string &input : inputs_)
            if (const std::string path = locate(input); mentions_inline_readers(path))
                complain(path + " has liburcu's readers compiled into it, and the layer cannot see "
                                "them. Rebuild it under `twophase-urcu exec`, after a clean. If "
                                "the build names liburcu's headers with -I, add that flag to "
                                "CPPFLAGS too, so that `exec` puts its own headers first.");
    }

private:
    bool has(const char *option) const { return contains(rewritten_, option); }

    void add(const std::string &argument) {
        const bool is_path = !argument.starts_with('-');
        const std::string library = is_path ? file_name(argument) : library_named_by(argument);
        if (const std::string flavor = flavor_of_library(library); !flavor.empty())
            return add_layer(flavor);
        rewritten_.push_back(argument);
        if (argument.starts_with("-L"))
            search_path_.push_back(argument.substr(2));
        else if (!library.empty())
            inputs_.push_back(argument);
    }

    // The stand-ins are kept even if unused. They hold liburcu's names in the process, so that a
    // library that was not rebuilt gets the layer too, or else fails to load.
    void add_layer(const std::string &flavor) {
        if (contains(flavors_, flavor))
            return;
        flavors_.push_back(flavor);
        const std::string &main = layer_.folder, own = layer_.folder_for(flavor);
        for (const std::string &folder : {main, own})
            if (!contains(folders_, folder))
                folders_.push_back(folder);
        append(rewritten_, {"--push-state", "-Bdynamic", "--no-as-needed", "--whole-archive"});
        if (flavor == "memb")
            rewritten_.push_back(main + "/liburcu.so.8");
        append(rewritten_, {own + "/liburcu-" + flavor + ".so.8", main + "/libtwophase-urcu.so.1",
                            main + "/libtwophase.so.1", main + "/libguard-" + flavor + ".a",
                            "--no-whole-archive", "--as-needed", "-ldl", "--pop-state"});
    }

    std::string locate(const std::string &input) const {
        const std::string shared = library_named_by(input);
        if (shared.empty())
            return input;
        for (const std::string &folder : search_path_)
            for (const std::string &name : {shared, shared.substr(0, shared.rfind('.')) + ".a"})
                if (exists(join(folder, name)))
                    return join(folder, name);
        return "";
    }

    static bool mentions_inline_readers(const std::string &path) {
        try {
            if (path.ends_with(".so") || file_name(path).find(".so.") != std::string::npos)
                return !reader_variable_in(read_elf(path)).empty();
            // A guard names one of them too.
            const File file(path);
            if (file.holds("urcu_") && !file_name(path).starts_with("libguard-"))
                for (const std::string &name : reader_variables())
                    if (file.holds(name + '\0'))
                        return true;
        } catch (const Error &) {
            return false; // an option's value, or a linker script
        }
        return false;
    }

    const Layer &layer_;
    Strings rewritten_, flavors_, folders_, inputs_, search_path_;
    std::string output_ = "a.out";
};

int run_and_wait(Strings words) {
    std::signal(SIGCHLD, SIG_DFL); // if it is ignored, the status is lost
    pid_t child = 0;
    if (const int error = posix_spawn(&child, words[0].c_str(), nullptr, nullptr,
                                      argument_vector(words).data(), environ))
        throw Error{"cannot run " + words[0] + ": " + std::strerror(error)};
    int status = 0;
    if (waitpid(child, &status, 0) != child || WIFSIGNALED(status))
        throw Error{words[0] + " was killed by signal " + std::to_string(WTERMSIG(status))};
    return WEXITSTATUS(status);
}

} // namespace

int wrap_linker(const Layer &layer, const std::string &linker, const Strings &arguments) {
    const std::string real_linker = find_real_linker(linker);
    const Link link(layer, expand_response_files(arguments));
    if (!link.uses_liburcu()) {
        Strings words{real_linker};
        append(words, arguments);
        execv(real_linker.c_str(), argument_vector(words).data());
        throw Error{"cannot run " + real_linker + ": " + std::strerror(errno)};
    }
    if (!layer.can_build())
        throw Error{"the layer's headers are not installed (libtwophase-dev), so a build cannot "
                    "use it"};
    if (link.is_fully_static() || link.is_partial())
        throw Error{"the layer is a shared library, so a link with -static or -r cannot use it; "
                    "link liburcu dynamically, in the last step"};
    int status = run_and_wait(link.command(real_linker));
    if (status == 0 && link.has_made_inline_readers()) {
        link.remove_output();
        complain("the result would mix liburcu's readers with the layer, so it is removed");
        status = 1;
    }
    if (status != 0)
        link.explain_failure();
    return status;
}

} // namespace twophase::command
