"""Runs commands, each time in a fresh process, in interleaved rounds.

A command is `[VARIABLE=VALUE...] PROGRAM WORKLOAD [NAME=NUMBER...]`, where PROGRAM is a path
under the build's perf/ folder. Its text is the key to its samples, so rows that name the same
command share them.
"""

import os
import subprocess
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

Samples = dict[str, list[float]]
Measurements = dict[str, Samples]

JEMALLOC = "LD_PRELOAD=libjemalloc.so.2"
DEFAULT_SECONDS = 0.05
TIME_LIMIT_SECONDS = 120


class BenchError(Exception):
    """A failure to tell the user about, with no traceback."""


@dataclass(frozen=True)
class Runner:
    folder: Path
    rounds: int
    scale: float = 1.0  # multiplies each `seconds` and `count`

    def prepare(self, command: str) -> tuple[list[str], dict[str, str]]:
        """Gives the arguments and the environment."""
        words = command.split()
        environment = dict(os.environ)
        while "=" in words[0]:
            name, _, value = words.pop(0).partition("=")
            environment[name] = value
        program = self.folder / words[0]
        if not program.is_file():
            raise BenchError(f"{program} is not built")
        options = {"seconds": str(DEFAULT_SECONDS)} | dict(word.split("=") for word in words[2:])
        for name in options.keys() & {"seconds", "count"}:
            options[name] = str(float(options[name]) * self.scale)
        return [str(program), words[1], *map("=".join, options.items())], environment

    def output(self, command: str, wrapper: Sequence[str] = ()) -> str:
        arguments, environment = self.prepare(command)
        try:
            run = subprocess.run([*wrapper, *arguments], env=environment, capture_output=True,
                                 text=True, check=False,
                                 timeout=TIME_LIMIT_SECONDS * max(1.0, self.scale))
        except (subprocess.TimeoutExpired, OSError) as error:
            raise BenchError(f"{command}: {error}") from error
        if run.returncode != 0:
            raise BenchError(f"{command}: exit status {run.returncode}\n{run.stderr.strip()}")
        return run.stdout

    def once(self, command: str) -> Samples:
        samples: Samples = {}
        for metric, *numbers in map(str.split, self.output(command).splitlines()):
            samples.setdefault(metric, []).extend(map(float, numbers))
        # The loader only warns about a library that it cannot preload.
        if samples.pop("jemalloc", None) != [1.0] and JEMALLOC in command:
            raise BenchError(f"{command}: jemalloc did not load")
        return samples

    def measure(self, commands: Iterable[str], title: str) -> Measurements:
        """Every other round runs backwards, so that no command always follows the same one."""
        measurements: Measurements = {command: {} for command in commands}
        order = list(measurements)
        for done in range(self.rounds):
            for command in order:
                progress(f"{title}, round {done + 1} of {self.rounds}: {command}")
                for metric, numbers in self.once(command).items():
                    measurements[command].setdefault(metric, []).extend(numbers)
            order.reverse()
        progress("")
        return measurements


def progress(text: str) -> None:
    if sys.stderr.isatty():
        print(f"\r{text[:79]:79}\r", end="", file=sys.stderr, flush=True)
