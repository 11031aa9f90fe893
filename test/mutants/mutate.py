"""Seeds each fault of faults.py into a copy of the source, and requires its check to fail.

Only the files that a fault touches are compiled again, with the build's own commands.
"""

import argparse
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from faults import FAULTS

ROOT = Path(__file__).resolve().parents[2]
SUBJECT = "test/model/libsubject.so"
# A check stops at its first failure, so these bound only a fault that survives.
MOST_EXECUTIONS = 300_000
MOST_SECONDS = 120


class Survived(Exception):
    pass


def mutated_text(fault):
    pattern = r"\s+".join(map(re.escape, fault.old.split()))
    text, count = re.subn(pattern, lambda _: fault.new, (ROOT / fault.file).read_text())
    if count != 1:
        raise Survived(f"'{fault.old}' occurs {count} times in {fault.file}, not once; "
                       "update test/mutants/faults.py")
    return text


class Library:
    """How the build makes one shared object."""

    def __init__(self, build, target):
        def ask_ninja(*question):
            return subprocess.check_output(["ninja", "-C", build, "-t", *question], text=True)

        self.build, self.target = build, target
        commands = map(shlex.split, ask_ninja("commands", target).splitlines())
        self.commands = {words[words.index("-o") + 1]: words for words in commands if "-o" in words}
        self.objects = [name for name in self.commands if name != target]
        self.inputs = {
            record.split(":")[0]: {os.path.normpath(build / line.strip())
                                   for line in record.splitlines()[1:]}
            for record in ask_ninja("deps", *self.objects).strip().split("\n\n")}

    def make_mutant(self, fault, copy):
        for folder in ("capi", "include", "src", "test/model", "wrappers"):
            shutil.copytree(ROOT / folder, copy / folder)
        (copy / fault.file).write_text(mutated_text(fault))
        build = copy / self.build.relative_to(ROOT)
        for name in [*self.objects, self.target]:
            (build / name).parent.mkdir(parents=True, exist_ok=True)
            if name != self.target and str(ROOT / fault.file) not in self.inputs[name]:
                (build / name).symlink_to(self.build / name)
                continue
            made = subprocess.run([*self.commands[name], "-w"], cwd=build, text=True,
                                  capture_output=True)
            if made.returncode != 0:
                raise Survived("it does not build:\n" + made.stderr)
        return build / self.target


def judge(fault, build, subject, shipped):
    """Gives the check's complaint."""
    kind, _, name = fault.check.partition(": ")
    copy = build / "mutants" / fault.name
    shutil.rmtree(copy, ignore_errors=True)
    mutant = (subject if kind == "model" else shipped).make_mutant(fault, copy)
    # A crash or a refusal to start is no catch: the check has to say what it found.
    command, complaint = {
        "model": (["test/model/checker", mutant, MOST_EXECUTIONS, name], r"execution \d+ fails.*"),
        "core": (["test/core/core", "--abort", name], r"(?<=FAILED:\n  )(CHECK|REQUIRE).*"),
        "torture": (["test/torture/torture", "--seed=1", f"--seconds={MOST_SECONDS // 2}"],
                    r"an? [\w ]+ under a reader"),
    }[kind]
    changes = {"MODEL_TRACE": "0"} if kind == "model" else {"LD_PRELOAD": str(mutant)}
    try:
        run = subprocess.run([str(build / command[0]), *map(str, command[1:])], text=True,
                             env=os.environ | changes, timeout=MOST_SECONDS,
                             stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    except subprocess.TimeoutExpired as late:
        raise Survived("the check did not finish") from late
    found = re.search(complaint, run.stdout)
    if run.returncode == 0 or found is None:
        raise Survived(f"{fault.check} exits with {run.returncode}:\n{run.stdout[-2000:]}")
    shutil.rmtree(copy)
    return found[0]


def main():
    parser = argparse.ArgumentParser(prog="./dev mutate", description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="FAULT", help="default: all")
    parser.add_argument("--quick", action="store_true",
                        help="of the slow faults, check only that they still apply")
    parser.add_argument("--list", action="store_true", help="name each fault and its check")
    options = parser.parse_args()
    for name in set(options.names) - {fault.name for fault in FAULTS}:
        parser.error(f"there is no fault named '{name}'; see --list")
    faults = [fault for fault in FAULTS if fault.name in options.names or not options.names]
    if options.list:
        print("\n".join(f"{fault.name:32}{fault.check}" for fault in faults))
        return 0

    build = ROOT / "build/main"
    subject = Library(build, SUBJECT)
    shipped = Library(build, str((build / "capi/libtwophase.so").resolve().relative_to(build)))

    def is_caught(fault):
        began = time.monotonic()
        try:
            mutated_text(fault)
            if options.quick and not fault.is_quick:
                print(f"applies {fault.name}", flush=True)
                return True
            complaint = judge(fault, build, subject, shipped)
        except Survived as cause:
            print(f"FAILED  {fault.name}: {cause}", flush=True)
            return False
        print(f"caught  {fault.name} ({time.monotonic() - began:.0f} s) by {fault.check}: "
              f"{complaint}", flush=True)
        return True

    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        return 0 if all(list(pool.map(is_caught, faults))) else 1


if __name__ == "__main__":
    sys.exit(main())
