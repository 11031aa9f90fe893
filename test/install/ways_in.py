"""Builds and runs the clients outside the checkout, in each way that docs/install.md describes.

Arguments: a function below, and the folder of the Debian packages. Those are unpacked into a
temporary folder, so the clients see what a user would, and the machine stays as it is.
"""

import gzip
import math
import os
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

from running import attempt, in_parallel, needed, output

CHECKOUT = Path(__file__).resolve().parents[2]
STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
CPP_COMPILERS = {"gcc": "g++", "clang": "clang++"}


class Installed:
    """An installed tree that has been moved to `prefix`."""

    def __init__(self, prefix):
        self.prefix = prefix
        self.libdir = next(prefix.rglob("twophase.pc")).parents[1]
        self.version = self.flags("--modversion")[0]

    def flags(self, *options, package="twophase"):
        return shlex.split(output("pkg-config", f"--define-variable=prefix={self.prefix}", *options,
                                  package, PKG_CONFIG_PATH=self.libdir / "pkgconfig"))

    def run(self, program, is_static=False):
        assert ("libtwophase" in needed(program)) != is_static, program
        assert output(program, LD_LIBRARY_PATH=self.libdir) == f"ran on {self.version}\n"

    def build_and_run(self, compiler, source, *flags, is_static=False):
        program = SCRATCH / f"{source}-by-{compiler}"
        output(compiler, *STRICT, CLIENTS / source, "-o", program, *flags)
        self.run(program, is_static)

    def build_and_run_with_cmake(self, compiler, is_static=False):
        build = SCRATCH / "cmake-build"
        output("cmake", "-GNinja", "-S", CLIENTS / "cmake", "-B", build,
               f"-DCMAKE_PREFIX_PATH={self.prefix}", CC=compiler)
        output("ninja", "-C", build)
        self.run(build / "client", is_static)
        self.run(build / "hooks", is_static=True)


def unpack(*packages):
    for package in packages:
        output("dpkg-deb", "--extract", next(PACKAGES.glob(f"{package}_*.deb")), SCRATCH / "root")
    return SCRATCH / "root/usr"


def install():
    return Installed(unpack("libtwophase1", "libtwophase-dev", "libtwophase-bin"))


def packages():
    """The runtime package holds libraries alone, and names what they need."""
    files = [path for path in (unpack("libtwophase1") / "lib").rglob("*") if not path.is_dir()]
    assert all(".so." in path.name and path.exists() for path in files), files
    library = next(path for path in files if path.name == "libtwophase.so.1")
    assert not [name for name in needed(library) if "jemalloc" in name]
    exported = output("nm", "-D", "--defined-only", "--format=just-symbols", library).split()
    version_nodes = {name for name in exported if not name.startswith("twophase_")}
    assert version_nodes == {"TWOPHASE_1.0", "TWOPHASE_1.1"}, version_nodes
    depends = output("dpkg-deb", "--field", next(PACKAGES.glob("libtwophase1_*")), "Depends")
    assert "libhwloc" in depends and "urcu" not in depends, depends

    tree = install()
    manual = gzip.decompress((tree.prefix / "share/man/man1/twophase-urcu.1.gz").read_bytes())
    assert tree.version.encode() in manual
    assert output(tree.prefix / "bin/twophase-urcu", "--version").split()[1] == tree.version
    for path in tree.prefix.rglob("*"):
        assert path.exists(), f"{path} leads nowhere"
        assert path.is_dir() or bytes(CHECKOUT) not in path.read_bytes(), f"{path} names the build"
    header = (tree.prefix / "include/twophase/twophase.h").read_text()
    assert ".".join(re.findall(r"#define TWOPHASE_VERSION_\w+ (\d+)", header)) == tree.version


def headers():
    """Each compiles alone."""
    tree = install()
    folder = tree.prefix / "include/twophase"
    core, drop_in = tree.flags("--cflags"), tree.flags("--cflags", package="twophase-urcu")

    def compile_alone(header, compiler, language, standard):
        source = SCRATCH / f"{abs(hash((header, compiler)))}.{language}"
        source.write_text(f'#include "{header}"\nint not_empty;\n')
        only_for_exec = [f"-I{each}" for each in header.parents
                         if each.name in ("standalone", "as-memb")]
        output(compiler, standard, *STRICT, "-fsyntax-only", source, *only_for_exec,
               *(drop_in if header.is_relative_to(folder / "urcu") else core))

    c_headers, cpp_headers = list(folder.rglob("*.h")), list(folder.rglob("*.hpp"))
    assert folder / "twophase.h" in c_headers and folder / "twophase.hpp" in cpp_headers
    # There are many of these, and they are small.
    for_exec = [header for header in c_headers if {"standalone", "as-memb"} & set(header.parts)]
    c_headers = [header for header in c_headers if header not in for_exec]
    in_parallel(compile_alone,
                [(header, "gcc", "c", "-std=c99") for header in for_exec] +
                [(header, cc, "c", "-std=c99") for header in c_headers for cc in CPP_COMPILERS] +
                [(header, cxx, "cpp", "-std=c++17") for header in c_headers + cpp_headers
                 for cxx in CPP_COMPILERS.values()])


def pkg_config():
    tree = install()
    flags = tree.flags("--cflags", "--libs")
    in_parallel(tree.build_and_run,
                [(cxx, "client.cpp", "-std=c++17", *flags) for cxx in CPP_COMPILERS.values()] +
                [(cc, source, "-std=c99", "-O2", *flags) for cc in CPP_COMPILERS
                 for source in ("client.c", "inline_contract.c")])


def static():
    tree = install()
    flags = [flag.replace("-ltwophase", "-l:libtwophase.a")
             for flag in tree.flags("--static", "--cflags", "--libs")]
    for compiler, style in ("gcc", ["-no-pie", "-Wl,--gc-sections"]), ("clang", ["-O2"]):
        for source in "client.c", "hooks.c":
            tree.build_and_run(compiler, source, *style, *flags, is_static=True)


def fully_static():
    tree = install()
    flags = tree.flags("--static", "--cflags", "--libs")
    for compiler, style in ("gcc", "-static"), ("clang", "-static-pie"):
        program = SCRATCH / compiler
        output(compiler, style, CLIENTS / "client.c", "-o", program, *flags)
        assert not needed(program)
        # On a small machine, only one of its variables brings hwloc in.
        for variables in {}, {"HWLOC_THISSYSTEM": 1}:
            assert output(program, **variables) == f"ran on {tree.version}\n"


def late_dlopen():
    """Each library loads into the last bytes of static TLS, and the manual's remedies work."""
    libdir = install().libdir
    budgets = {"libtwophase.so.1": 168, "libtwophase-urcu.so.1": 24}
    for name, budget in budgets.items():
        segment = re.search(r"^ *TLS +(.*)", output("readelf", "-lW", libdir / name), re.M)[1]
        size, alignment = (int(segment.split()[column], 16) for column in (4, -1))
        assert size <= budget and alignment <= 8, (name, segment)

    host, filler = SCRATCH / "host", SCRATCH / "filler.so"
    output("gcc", *STRICT, CLIENTS / "late_dlopen.c", "-o", host, "-ldl")
    output("gcc", "-DFILLER", "-shared", "-fPIC", CLIENTS / "late_dlopen.c", "-o", filler)
    fillers = [shutil.copy(filler, SCRATCH / f"filler-{index}.so") for index in range(100)]
    most = int(attempt(host, filler, *fillers).stdout)
    assert 8 < most < len(fillers), most

    room = 0
    for name, budget in budgets.items():
        room += budget
        output(host, libdir / name, *fillers[:most - math.ceil(room / 64)])
    full = [host, libdir / "libtwophase-urcu.so.1", *fillers[:most]]
    assert "static TLS" in attempt(*full).stderr
    output(*full, GLIBC_TUNABLES="glibc.rtld.optional_static_tls=2048")
    output(*full, LD_PRELOAD=libdir / "libtwophase-urcu.so.1")


def cmake():
    install().build_and_run_with_cmake("gcc")


def ctypes():
    library = next(unpack("libtwophase1").rglob("libtwophase.so.1"))
    assert output(sys.executable, CLIENTS / "client.py", library).startswith("ran on 1.")


def subproject():
    """From a git URL, with clang, as an archive. Installing that tests a static-only tree too."""
    origin, project, build = SCRATCH / "origin", CLIENTS / "meson", SCRATCH / "build"
    shutil.copytree(CHECKOUT, origin, ignore=shutil.ignore_patterns("build", ".*", "__pycache__"))
    for command in "init -b main", "add .", "-c user.name=test -c user.email= commit -m Copy":
        output("git", *command.split(), cwd=origin, GIT_CONFIG_GLOBAL=os.devnull)
    wrap = re.search(r"\[wrap-git\].*?(?=```)", (CHECKOUT / "docs/install.md").read_text(), re.S)[0]
    (project / "subprojects").mkdir()
    (project / "subprojects/twophase.wrap").write_text(
        re.sub("(?m)^url = .*", f"url = {origin.as_uri()}", wrap))
    for source in "client.c", "hooks.c":
        shutil.copy(CLIENTS / source, project)

    output("meson", "setup", build, project, "--force-fallback-for=twophase",
           "-Ddefault_library=static", f"--prefix={SCRATCH / 'prefix'}", CC="clang", CXX="clang++")
    targets = output("meson", "introspect", "--targets", build)
    assert sorted(re.findall(r'"name": "(.*?)"', targets)) == ["client", "hooks", "noudev-twophase",
                                                               "twophase"]
    output("meson", "install", "-C", build)

    tree = Installed(SCRATCH / "prefix")
    for program in "client", "hooks":
        tree.run(build / program, is_static=True)
    tree.build_and_run("gcc", "hooks.c", *tree.flags("--cflags", "--libs"), is_static=True)
    tree.build_and_run_with_cmake("clang", is_static=True)


with tempfile.TemporaryDirectory() as scratch:
    SCRATCH, PACKAGES = Path(scratch), Path(sys.argv[2])
    CLIENTS = shutil.copytree(CHECKOUT / "test/install", SCRATCH / "clients")
    globals()[sys.argv[1]]()
