"""Tests the twophase-urcu command, from the Debian packages unpacked into a temporary folder.

Arguments: a function below, and the folder of the packages.
"""

import os
import random
import shlex
import shutil
import signal
import struct
import sys
import tempfile
from pathlib import Path

from running import attempt, in_parallel, output

PROJECT = Path(__file__).resolve().parent / "urcu_project"
INLINED = "-D_LGPL_SOURCE"
# liburcu's libraries, and how reader.c selects each one's flavour.
FLAVORS = {"urcu": "-DMEMB", "urcu-memb": "-DMEMB", "urcu-qsbr": "-DQSBR", "urcu-bp": "-DBP",
           "urcu-mb": "-DRCU_MB", "urcu-signal": "-DRCU_SIGNAL"}
AS_LIBRARY = ["-DLIBRARY", "-shared", "-fPIC"]


def stock(name, *flags, source="reader.c"):
    output("gcc", source, "-o", name, *flags, "-ldl")
    return f"./{name}"


def rebuilt(name, *flags, source="reader.c", compiler="gcc", **variables):
    output(*EXEC, compiler, source, "-o", name, "-Wall", "-Werror", *flags, "-ldl", **variables)
    return f"./{name}"


def fails(status, words, *command, **variables):
    result = attempt(*command, **variables)
    assert result.returncode == status and words in result.stdout + result.stderr, result
    return result


def is_switched(program):
    """With no help from the environment."""
    assert output(program) == "layer\n", program
    assert "uses the layer already" in output(*CHECK, program)


def has_inline_readers_of_ours(program):
    assert "twophase_urcu_memb_call_rcu" in output("nm", "-D", program), program
    is_switched(program)


def module_flags(*modules):
    return shlex.split(output(*EXEC, "pkg-config", "--cflags", "--libs", *modules))


def real(name):
    return Path(output("gcc", f"-print-file-name={name}").strip()).resolve()


def usage():
    for arguments in ["--help"], ["exec", "--help"], ["check", "-h"]:
        assert "Usage: twophase-urcu exec" in output(COMMAND, *arguments)
    fails(2, "give exec or check", COMMAND)
    fails(2, "unknown command 'run'", COMMAND, "run", "true")
    fails(2, "needs a file", *CHECK)
    fails(125, "needs a command", *EXEC, "--")
    fails(125, "unknown option '-x'", *EXEC, "-x", "true")
    fails(127, "cannot run no-such-command", *EXEC, "no-such-command")
    fails(126, "Permission denied", *EXEC, "./reader.c")
    fails(42, "", *EXEC, "--", "sh", "-c", "exit 42")
    fails(-signal.SIGTERM, "", *EXEC, "sh", "-c", "kill $$")
    assert output(*EXEC, "printf", "<%s>", "a b", "", "--help") == "<a b><><--help>"
    assert output(*EXEC, "env") == output(*EXEC, *EXEC, "env")
    assert output(*EXEC, "printenv", "LD_LIBRARY_PATH", LD_LIBRARY_PATH="/own").endswith(":/own\n")

    Path("link").symlink_to(COMMAND)
    output("./link", "exec", "true")
    fails(125, "the layer is not in", shutil.copy(COMMAND, "./copy"), "exec", "true")
    shutil.rmtree(COMMAND.parents[1] / "include")
    fails(1, "libtwophase-dev", *EXEC, "gcc", "reader.c", "-lurcu")


def programs():
    """Those that are already built."""
    def switch(library, flavor):
        program = stock(library, flavor, f"-l{library}")
        assert output(program) == "liburcu\n" and output(*EXEC, program) == "layer\n"
        assert "can switch as it is" in output(*EXEC, *CHECK, program)
        program = stock(f"{library}-inlined", flavor, INLINED, f"-l{library}")
        for status, command in (1, CHECK), (126, EXEC):
            fails(status, f"{program} has liburcu's readers compiled into it", *command, program)

    # liburcu 0.15 has no signal flavour.
    in_parallel(switch, [(library, flavor) for library, flavor in FLAVORS.items()
                         if library != "urcu-signal" or real("liburcu-signal.so").exists()])


def builds():
    def by_name(library, flavor, style):
        is_switched(rebuilt(f"{library}{style}", flavor, style, f"-l{library}"))

    def by_module(library, flavor):
        flags = module_flags("liburcu-cds", f"lib{library}")
        is_switched(rebuilt(library, flavor, INLINED, *flags, compiler="clang"))

    def by_flags(name, compiler, *flags):
        has_inline_readers_of_ours(rebuilt(name, INLINED, *flags, compiler=compiler))

    in_parallel(by_name, [(*each, style) for each in FLAVORS.items() for style in ("-O2", INLINED)])
    in_parallel(by_module, FLAVORS.items())
    Path("flags").write_text("'-lurcu'")
    # As if liburcu were under a prefix of its own.
    headers = Path(output("pkg-config", "--variable=includedir", "liburcu").strip())
    shutil.copytree(headers / "urcu", "elsewhere/urcu")
    shutil.copy(headers / "urcu.h", "elsewhere")
    folder = real("liburcu.so").parent
    in_parallel(by_flags, [
        ("cpp", "g++", "-lurcu"),
        ("clang", "clang", "-l", "urcu"),
        ("linker", "gcc", "-fuse-ld=" + ("gold" if shutil.which("ld.gold") else "bfd"), "-lurcu"),
        ("path", "gcc", real("liburcu.so")),
        ("archive", "gcc", real("liburcu.a")),
        ("exact", "gcc", "-l:liburcu.so.8"),
        ("partly-static", "gcc", "-Wl,-Bstatic", "-lurcu", "-Wl,-Bdynamic"),
        ("response", "gcc", "-Wl,@flags"),
        ("own-paths", "gcc", "-Ielsewhere", f"-L{folder}", f"-Wl,-rpath,{folder}", "-lurcu"),
    ])
    fails(1, "a link with -static", *EXEC, "gcc", "-static", "reader.c", "-lurcu")
    # A link without liburcu is left alone.
    Path("plain.c").write_text("int main(void) { return 0; }")
    assert (Path(rebuilt("one", source="plain.c")).read_bytes() ==
            Path(stock("other", source="plain.c")).read_bytes())


def build_systems():
    """Both remove run paths as they install."""
    prefix = Path("installed").resolve()
    scripts = [
        f"cmake -GNinja -B cmake -DBY_SEARCH=1 -DCMAKE_INSTALL_PREFIX={prefix} && "
        "ninja -C cmake install",
        f"meson setup meson --prefix={prefix} && meson install -C meson",
        "make",
        "cmake -GNinja -B configured"]
    in_parallel(output, [(*EXEC, "sh", "-c", script) for script in scripts])
    output("ninja", "-C", "configured")  # pkg-config's flags need no `exec`
    built = [*prefix.glob("bin/*"), "./by-make", "configured/by-cmake-module"]
    assert len(built) == 6, built
    for program in built:
        has_inline_readers_of_ours(program)


def standalone():
    """The headers for a machine without liburcu do what liburcu's do."""
    folder = COMMAND.parents[1] / "include/twophase/urcu/standalone"
    program = rebuilt("ours", f"-I{folder}", "-MD", "-lurcu", source="helpers.c")
    assert "/standalone/urcu/rculist.h" in Path("ours.d").read_text()
    assert output(program) == output(stock("theirs", "-lurcu", source="helpers.c"))
    assert output(rebuilt("cpp", f"-I{folder}", "-lurcu", source="helpers.c", compiler="g++")) == \
        output(program)
    in_parallel(lambda library, flavor: is_switched(
        rebuilt(library, f"-I{folder}", flavor, f"-l{library}")), FLAVORS.items())


def mixing():
    """Whatever was not rebuilt gets the layer too, or is refused."""
    here = ["-L.", "-Wl,-rpath,$ORIGIN"]
    stock("calls.o", "-c")
    is_switched(rebuilt("from-object", "-lurcu", source="calls.o"))
    stock("inlined.o", "-c", "-fPIC", INLINED)
    for kind in "-pie", "-shared":
        fails(1, "inlined.o has liburcu's readers", *EXEC, "gcc", kind, "inlined.o", "-o", "mixed",
              "-lurcu", "-ldl")
        assert not Path("mixed").exists()

    stock("libreader.so", *AS_LIBRARY, "-lurcu-memb")
    host = rebuilt("host", *here, "-lreader", "-lurcu", source="host.c")
    is_switched(host)
    stock("libreader.so", *AS_LIBRARY, INLINED, "-lurcu-memb")
    fails(127, "undefined symbol: urcu_memb_", host)
    fails(1, "libreader.so has liburcu's readers", *CHECK, host)

    rebuilt("libreader.so", *AS_LIBRARY, "-DQSBR", "-lurcu-qsbr")
    host = stock("host", *here, "-lreader", "-Wl,--no-as-needed", "-lurcu-qsbr", source="host.c")
    fails(127, "libreader.so was built for the layer", host)
    assert "run it under" in output(*CHECK, host) and output(*EXEC, host) == "layer\n"

    # As libtool links, in a build that was only configured under `exec`.
    flags = [flag for flag in module_flags("liburcu-qsbr") if not flag.startswith("-B")]
    is_switched(stock("alone", "-DQSBR", *flags))
    stock("libreader.so", *AS_LIBRARY, "-DQSBR", *flags)
    fails(127, "libreader.so was built for the layer", host)
    # A link that fails for another reason blames no file of the layer's.
    result = fails(1, "-lmissing", *EXEC, "gcc", "host.c", "libreader.so", *flags, "-lmissing")
    assert "readers" not in result.stderr, result


def verdicts():
    """`check` finds the libraries that the loader finds."""
    for folder, flags in ("good", []), ("bad", [INLINED]):
        os.mkdir(folder)
        stock(f"{folder}/libreader.so", *AS_LIBRARY, *flags, "-lurcu")
    os.mkdir("middle")
    stock("middle/libmiddle.so", "-shared", "-fPIC", "-Lgood", "-lreader", source="host.c")
    Path("empty.c").write_text("")  # main is in libmiddle.so

    def agrees(status, program, **variables):
        words = ["can switch", "bad/libreader.so has", "libreader.so, which is not found"][status]
        fails(status, words, *CHECK, program, **variables)
        # Through env, so that the loader decides and `exec` does not.
        assert (attempt(*EXEC, "env", program, **variables).stdout == "layer\n") == (status == 0)

    for tags, is_rpath in ("-Wl,--disable-new-dtags", True), ("-Wl,--enable-new-dtags", False):
        host = stock("host", tags, "-Lgood", "-lreader", "-Wl,-rpath,/none:${ORIGIN}/bad",
                     source="host.c")
        agrees(1, host)
        agrees(1 if is_rpath else 0, host, LD_LIBRARY_PATH="/none;good")
        outer = stock("outer", tags, "-Lmiddle", "-lmiddle", "-Wl,-rpath-link,good",
                      "-Wl,-rpath,$ORIGIN/middle:$ORIGIN/good", source="empty.c")
        agrees(0 if is_rpath else 2, outer)
    Path("good/link").symlink_to("../host")
    agrees(1, "good/link")
    os.mkdir("foreign")
    Path("foreign/libreader.so").write_bytes(patched("bad/libreader.so", 18, "H", 21))
    agrees(0, "./host", LD_LIBRARY_PATH="foreign:good")

    folder = real("liburcu.so").parent
    pinned = stock("pinned", "-lurcu", f"-Wl,--disable-new-dtags,-rpath,{folder}")
    assert output(*EXEC, "env", pinned) == "liburcu\n"
    fails(1, "through an RPATH", *CHECK, pinned)
    fails(126, "through an RPATH", *EXEC, pinned)
    plain = stock("plain", "-lurcu", "-Wl,--hash-style=sysv")
    fails(1, "is preloaded", *CHECK, plain, LD_PRELOAD=real("liburcu.so"))
    Path("old").write_bytes(Path(plain).read_bytes().replace(b"liburcu.so.8", b"liburcu.so.6"))
    assert "stands in only for .so.8" in attempt(*CHECK, "old").stdout
    Path("odd").write_bytes(Path(plain).read_bytes().replace(b"memb_barrier", b"memb_unknown"))
    fails(1, "urcu_memb_unknown, which the layer does not provide", *CHECK, "odd")
    os.chmod(plain, 0o4700)
    fails(1, "set-user-ID", *CHECK, plain)
    fails(1, "statically", *CHECK, stock("embedded", "-s", "-l:liburcu.a", "-l:liburcu-common.a"))
    fails(1, "statically", *CHECK, stock("static", "-s", "-static", "-lurcu", "-lurcu-common"))
    fails(0, "with the program that loads it", *CHECK, stock("plugin", *AS_LIBRARY))
    fails(1, "readers compiled into it", *CHECK,
          stock("hidden", *AS_LIBRARY, INLINED, "-fvisibility=hidden", "-lurcu"))

    Path("mark.c").write_text('#include <stdio.h>\nint main(void) { fopen("ran", "w"); }')
    fails(0, "nothing to switch", *CHECK, stock("mark", source="mark.c"), "sh")
    fails(0, "is statically linked", *CHECK, stock("mark", "-static", source="mark.c"))
    assert not Path("ran").exists()


def patched(path, offset, layout, value):
    contents = bytearray(Path(path).read_bytes())
    struct.pack_into(layout, contents, offset, value)
    return contents


def bad_files():
    program = stock("program", "-s", "-lurcu")
    whole = Path(program).read_bytes()
    os.mkfifo("pipe")
    stock("object", "-c")
    for name, contents in {"empty": b"", "script": b"#!/bin/sh\n", "narrow": patched(
            program, 4, "B", 1), "foreign": patched(program, 18, "H", 21)}.items():
        Path(name).write_bytes(contents)
    for name, words in {"missing": "No such file", ".": "is a directory", "empty": "is empty",
                        "pipe": "is not a regular file", "reader.c": "is not an ELF file",
                        "script": "is a script", "object": "is an object file",
                        "narrow": "is for another architecture", real("liburcu.a"): "is an archive",
                        "foreign": "is for another architecture"}.items():
        assert "can switch" in fails(2, f"{name}: {words}", *CHECK, name, program).stdout

    lengths = [*range(4, len(whole), 251), len(whole) - 1]
    for length in lengths:
        Path(f"cut-{length}").write_bytes(whole[:length])
    result = fails(2, "", *CHECK, *(f"cut-{length}" for length in lengths))
    assert result.stderr.count("is truncated") == len(lengths) and not result.stdout, result

    # Each gets an answer, whichever word of its headers, tables or dynamic section is wrong.
    chance = random.Random(1)
    offsets = [offset for offset in range(0, len(whole) - 4, 4) if any(whole[offset:offset + 4])]
    names = [f"damaged-{offset}" for offset in chance.sample(offsets, 300)]
    for name in names:
        value = chance.choice([0, 1, 0xffff, 0x7fffffff, 0xffffffff])
        Path(name).write_bytes(patched(program, int(name.split("-")[1]), "I", value))
    result = fails(2, "is damaged", *CHECK, *names)
    assert all(f"{name}:" in result.stdout + result.stderr for name in names)


with tempfile.TemporaryDirectory() as scratch:
    for package in Path(sys.argv[2]).glob("*.deb"):
        output("dpkg-deb", "--extract", package, f"{scratch}/a root")
    COMMAND = Path(scratch, "a root/usr/bin/twophase-urcu")
    EXEC, CHECK = (COMMAND, "exec"), (COMMAND, "check")
    os.chdir(shutil.copytree(PROJECT, f"{scratch}/project"))
    globals()[sys.argv[1]]()
