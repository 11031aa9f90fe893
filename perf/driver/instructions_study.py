"""Counts, with callgrind, the instructions in one turn of each placed loop."""

import re
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .machine import cpu_count
from .report import Report
from .row import Row
from .runner import BenchError, Runner, progress
from .table import Table

ITERATIONS = 20_000


def count(runner: Runner, command: str) -> float:
    progress(f"instructions: {command}")
    with tempfile.TemporaryDirectory() as folder:
        profile = Path(folder) / "profile"
        runner.output(f"{command} iterations={ITERATIONS}", [
            "valgrind", "--tool=callgrind", "--quiet", "--toggle-collect=run_counted*",
            f"--callgrind-out-file={profile}"])
        total = re.search(r"^totals: (\d+)", profile.read_text(), re.M)
    progress("")
    if not total or int(total[1]) < ITERATIONS:
        raise BenchError(f"{command}: callgrind saw less than an instruction an iteration")
    return int(total[1]) / ITERATIONS


def run(runner: Runner, rows: Sequence[Row]) -> Report:
    counted = [row for row in rows if row.counted]
    commands = sorted({command for row in counted for command in row.commands()})
    with ThreadPoolExecutor(cpu_count()) as pool:
        counts = dict(zip(commands, pool.map(lambda command: count(runner, command), commands)))
    table = Table(
        "instructions", "Instructions an iteration, the loop's own included",
        ["Row", "Ours", "Peer", "Theirs", "Floor"],
        [[row.name, f"{counts[row.ours]:.0f}", row.peer,
          f"{min(counts[command] for command in row.theirs):.0f}",
          f"{counts[row.floor]:.0f}" if row.floor else ""] for row in counted])
    return Report([table], {}, {f"callgrind {command}": {"instructions": [number]}
                                for command, number in counts.items()})
