"""What a run was measured on."""

import json
import os
import platform
import re
import shlex
import subprocess
from itertools import takewhile
from pathlib import Path


def ask(*command: str) -> str:
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return "unknown"


def cpu_count() -> int:
    return len(os.sched_getaffinity(0))


def settings() -> dict[str, str]:
    """Variables that make a run differ from the defaults."""
    return {name: value for name, value in os.environ.items() if value and re.match(
        "TWOPHASE_|HWLOC_|MALLOC_|LD_PRELOAD$|GLIBC_TUNABLES$", name)}


def compiler(build: Path) -> str:
    entries = json.loads((build / "compile_commands.json").read_text())
    words = next(shlex.split(entry["command"]) for entry in entries if "sides/" in entry["file"])
    version = ask(*takewhile(lambda word: not word.startswith("-"), words), "--version")
    name = re.sub(r"^cc \(", "gcc (", version.partition("\n")[0])
    return " ".join([name, *(word for word in words if re.match("-O|-fsanitize=", word))])


def describe(build: Path) -> dict[str, str]:
    cpuinfo = Path("/proc/cpuinfo").read_text()
    facts = dict(re.findall(r"^(model name|cpu family|model)\s*: (.*)$", cpuinfo, re.M))
    processor = facts.get("model name", platform.machine())
    if "cpu family" in facts:
        processor += f" (family {facts['cpu family']}, model {facts['model']})"
    peers = {"liburcu": "liburcu-memb", "Concurrency Kit": "ck", "jemalloc": "jemalloc"}
    return {
        "Processor": f"{processor}, {cpu_count()} CPUs"
                     + (", in a virtual machine" if " hypervisor" in cpuinfo else ""),
        "System": f"Linux {platform.release().partition('-')[0]}, {' '.join(platform.libc_ver())}",
        "Compiler": compiler(build),
        "Peers": ", ".join(f"{name} {ask('pkg-config', '--modversion', module).partition('_')[0]}"
                           for name, module in peers.items()),
        "Settings": " ".join(map("=".join, settings().items())) or "defaults",
    }
