"""The headers in strict projects, and the warning of a lost change. Arguments: source root,
compiler."""

import subprocess
import sys

root, compiler = sys.argv[1:]
COMMAND = [compiler, "-std=c++17", f"-I{root}/include", f"-I{root}/wrappers/cpp"]
STRICT = ["-Werror", "-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Wold-style-cast",
          "-Wzero-as-null-pointer-constant", "-Wnull-dereference",
          "-Wcast-align" if "clang" in compiler else "-Wcast-align=strict"]

subprocess.run([*COMMAND, *STRICT, "-DAFTER_QT", "-O2", "-S", "-o", "/dev/null",
                f"{root}/test/edges/strict_use.cpp"], check=True)

LOST = ["number.update([](long value) { return value + 1; });",
        "text.update([](std::string_view view) { return std::string(view) + 'b'; });",
        "map.update(1, [](const long &value) { return value + 1; });",
        "ordered.update(1, [](long value) { return value + 1; });",
        "list.update_if([](int) { return true; }, [](long value) { return value + 1; });"]
KEPT = ["number.update([](int &value) { return ++value; });",
        "number.update([](auto &value) { ++value; });",
        "text.update(&std::string::clear);",
        "map.update(1, [](auto &&value) { ++value; });"]
run = subprocess.run([*COMMAND, "-fsyntax-only", "-x", "c++", "-"], text=True, check=True,
                     capture_output=True, input="\n".join(["""
    #include <twophase/cell.hpp>
    #include <twophase/hash_map.hpp>
    #include <twophase/list.hpp>
    #include <twophase/ordered_map.hpp>
    #include <string>
    void change(twophase::cell<int> &number, twophase::cell<std::string> &text,
                twophase::hash_map<int, int> &map, twophase::list<int> &list,
                twophase::ordered_map<int, int> &ordered) {
    #line 1""", *LOST, *KEPT, "}"]))
warned = {int(line.split(":")[1]) for line in run.stderr.splitlines()
          if line.startswith("<stdin>") and "warning" in line and "the change is lost" in line}
assert warned == set(range(1, len(LOST) + 1)), run.stderr
