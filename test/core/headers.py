"""What the core headers compile to, and what they refuse. Arguments: source root, C++ command."""

import re
import subprocess
import sys

root, *compiler = sys.argv[1:]


def compile_text(language, text):
    return subprocess.run(
        [*compiler, "-x", language, "-O2", "-S", "-Werror", "-o", "-", "-",
         f"-I{root}/include", f"-I{root}/wrappers/cpp", "-fno-asynchronous-unwind-tables",
         *(["-std=c++17"] if language == "c++" else [])],
        input=text, capture_output=True, text=True, check=False)


def instructions(body):
    run = compile_text("c++", "#include <twophase/twophase.hpp>\n"
                       f"int *slot; int read_it() noexcept {{ {body} }}")
    assert run.returncode == 0, run.stderr
    fast_path = run.stdout.split("\tret")[0]
    # The compiler is free to choose registers, and where it saves them.
    work = [line for line in fast_path.splitlines() if re.match(r"\t[a-z]", line)
            and not re.search(r"push|pop|%rsp|mov\w\t%\w+, %\w+$", line)]
    return sorted(re.sub(r"\.L\w+|%[er]\w+", "_", line) for line in work)


READ = "*twophase_dereference(slot)"
by_calls = instructions(
    f"twophase_read_lock(); int value = {READ}; twophase_read_unlock(); return value;")
assert len(by_calls) > 8
assert instructions(f"twophase::read_guard guard; return {READ};") == by_calls

commas = compile_text("c++", """#include <twophase/twophase.h>
    template <int, int> struct pair {};
    pair<1, 2> *slot;
    int f() {
        twophase_assign_pointer(slot, new pair<1, 2>);
        delete twophase_exchange_pointer(slot, new pair<1, 2>);
        return twophase_compare_exchange_pointer(slot, nullptr, new pair<1, 2>) ? EEXIST : 0;
    }""")
assert commas.returncode == 0, commas.stderr

for language in ("c", "c++"):
    for use in ("twophase_assign_pointer(slot, value)", "twophase_exchange_pointer(slot, value)",
                "twophase_compare_exchange_pointer(slot, value, slot)",
                "twophase_compare_exchange_pointer(slot, slot, value)"):
        for pointee, is_valid in (("int", True), ("float", False), ("const int", False)):
            run = compile_text(language, "#include <twophase/twophase.h>\n"
                               f"int *slot; void f({pointee} *value) {{ {use}; }}")
            assert (run.returncode == 0) == is_valid, (language, use, pointee, run.stderr)
