"""Runs the liburcu test programs by each route and judges them.

usage: check.py DROP-IN-FOLDER COMMAND ARGUMENT...; a command is one of the functions below.
"""

import difflib
import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

DROP_INS = Path(sys.argv[1])
HERE = Path(__file__).parent


def run(*command, route="rebuilt", **variables):
    environment = dict(os.environ, URCU_TEST_RUNTIME="liburcu" if route == "stock" else "twophase")
    environment.pop("LD_LIBRARY_PATH", None)
    if route == "drop-in":
        environment["LD_LIBRARY_PATH"] = str(DROP_INS)
    environment.update(variables)
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=100)


def output(*command, **options):
    result = run(*command, **options)
    assert result.returncode == 0, (command, options, result.returncode, result.stderr,
                                    result.stdout[-500:])
    return result.stdout


def transcript(program, route, **variables):
    result = run(program, route=route, **variables)
    assert result.returncode == 0 and result.stdout, (route, result)
    assert route == "stock" or not result.stderr, (route, result.stderr)
    return result.stdout.splitlines()


def same(stock, *rebuilt):
    """The program prints the same on liburcu, on the drop-in libraries, and when rebuilt."""
    expected = transcript(stock, "stock")
    for program, route in [(stock, "drop-in")] + [(each, "rebuilt") for each in rebuilt]:
        difference = list(difflib.unified_diff(expected, transcript(program, route), lineterm=""))
        assert not difference, "\n".join([f"{program}, {route}:"] + difference)


def passes(program):
    transcript(program, "rebuilt")


def says(ending, message, *command):
    """The command ends well or badly, with this on standard error (or with nothing, for '')."""
    result = run(*command, route="drop-in")
    assert (result.returncode == 0) == (ending == "well"), result
    assert message in result.stderr if message else not result.stderr, result


def keeps(program, case, *routes):
    """The case ends well and quietly by each route."""
    for route in routes:
        result = run(program, case, route=route)
        assert result.returncode == 0 and not result.stderr, (route, result)


def symbols(path, *options):
    lines = output("nm", "-D", *options, path).splitlines()
    return {line.split()[-1].split("@")[0]: line.split()[-2] for line in lines}


def exports(stock_folder):
    """Each library has the real one's functions and those of later releases, but one variable."""
    for name, flavor in ("urcu", "memb"), ("urcu-memb", "memb"), ("urcu-qsbr", "qsbr"), \
            ("urcu-bp", "bp"):
        file = f"lib{name}.so.8"
        real = symbols(Path(stock_folder) / file, "--defined-only")
        ours = symbols(DROP_INS / file, "--defined-only")
        wanted = {symbol for symbol, kind in real.items() if kind == "T"} | {
            f"urcu_{flavor}_start_poll_synchronize_rcu", "rcu_dereference_sym2",
            f"urcu_{flavor}_poll_state_synchronize_rcu"}
        assert len(wanted) > 30
        missing = {symbol for symbol in wanted if ours.get(symbol) != "T"}
        assert not missing, (file, missing)
        variables = {symbol for symbol, kind in ours.items() if kind != "T"}
        assert variables == {f"urcu_{flavor}_flavor"}, (file, variables)
        assert f"soname: [{file}]" in output("readelf", "-d", DROP_INS / file)


def small_tls():
    """Static TLS is scarce in a late dlopen. Inline qsbr code has two words, and the layer one."""
    headers = output("readelf", "-lW", DROP_INS / "libtwophase-urcu.so")
    assert int(re.search(r"TLS +(?:\S+ +){4}(\S+)", headers)[1], 16) <= 24, headers


def refused(flavor, program):
    """A binary with inlined readers runs on liburcu, and does not load on ours."""
    output(program, route="stock")
    result = run(program, route="drop-in")
    assert result.returncode == 127, result
    assert re.search(f"undefined symbol: urcu_{flavor}_(gp|reader|has_sys)", result.stderr), result
    if flavor == "memb":
        # It needs liburcu.so.8, so this leaves the real one to supply the variables.
        result = run(program, LD_PRELOAD=str(DROP_INS / "liburcu-memb.so.8"))
        assert result.returncode == 127 and "real liburcu is loaded" in result.stderr, result


def installed(build, stock, *compiler):
    """Both routes work from an installed tree, in which nothing shadows liburcu."""
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        output("meson", "install", "-C", build, "--no-rebuild", "--quiet", "--destdir", root)
        for path in root.rglob("*"):
            if re.match(r"liburcu|urcu.*\.h", path.name):
                assert "/twophase/urcu/" in str(path), path
        library = next(root.rglob("liburcu.so.8"))
        transcript(stock, "drop-in", LD_LIBRARY_PATH=str(library.parent))

        description = next(root.rglob("twophase-urcu.pc"))
        prefix = re.search("^prefix=(.*)", description.read_text(), re.M)[1]
        for each in description.parent.glob("*.pc"):
            each.write_text(each.read_text().replace(f"prefix={prefix}", f"prefix={root}{prefix}"))
        flags = output("pkg-config", "--cflags", "--libs", "twophase-urcu",
                       PKG_CONFIG_PATH=str(description.parent))
        program = root / "program"
        # A build may still name the real library; none of its symbols may be used.
        output(*compiler, "-std=gnu99", "-D_GNU_SOURCE", "-O2", "-Wall", "-Werror",
               HERE / "hash_table.c", "-o", program, *shlex.split(flags), "-lurcu",
               f"-Wl,-rpath,{library.parents[2]}")
        used = symbols(program)
        assert "twophase_internal_word" in used, "the readers are not inline"
        assert not [each for each in used if re.match("urcu_|rcu_|twophase_read", each)], used
        transcript(program, "rebuilt")


globals()[sys.argv[2]](*sys.argv[3:])
