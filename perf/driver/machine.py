"""What a run was measured on."""

import json
import os
import platform
import re
import subprocess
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


def describe(build: Path) -> dict[str, str]:
    cpuinfo = Path("/proc/cpuinfo").read_text()
    facts = dict(re.findall(r"^(model name|cpu family|model)\s*: (.*)$", cpuinfo, re.M))
    processor = facts.get("model name", platform.machine())
    if "cpu family" in facts:
        processor += f" (family {facts['cpu family']}, model {facts['model']})"
    compilers = json.loads((build / "meson-info/intro-compilers.json").read_text())["host"]
    peers = {"liburcu": "liburcu-memb", "Concurrency Kit": "ck", "jemalloc": "jemalloc"}
    return {
        "Processor": f"{processor}, {cpu_count()} CPUs"
                     + (", in a virtual machine" if " hypervisor" in cpuinfo else ""),
        "System": f"Linux {platform.release().partition('-')[0]}, {' '.join(platform.libc_ver())}",
        "Compiler": f"{compilers['c']['id']} {compilers['c']['version']}",
        "Peers": ", ".join(f"{name} {ask('pkg-config', '--modversion', module).partition('_')[0]}"
                           for name, module in peers.items()),
        "Settings": " ".join(map("=".join, settings().items())) or "defaults",
    }
