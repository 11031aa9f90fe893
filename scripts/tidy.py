"""Runs clang-tidy once on each file of a build, or on those under the given paths."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

# The analyzer's default budget for one function is 225,000, which Catch2's macros use up.
ANALYZER_BUDGET = [f"--extra-arg={word}" for word in
                   ("-Xclang", "-analyzer-config", "-Xclang", "max-nodes=10000")]


def main(build: Path, only: list[Path]) -> int:
    # A file that several targets compile is checked with the first one's flags.
    commands: dict[Path, object] = {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        source = (build / entry["file"]).resolve()
        wanted = not only or any(source.is_relative_to(path) for path in only)
        if wanted and not source.is_relative_to(build):
            # clang refuses these options of gcc's.
            for option in (" -fno-ipa-reference", " -fno-gnu-unique"):
                entry["command"] = entry["command"].replace(option, "")
            commands.setdefault(source, entry)
    database = build / "tidy"
    database.mkdir(exist_ok=True)
    (database / "compile_commands.json").write_text(json.dumps(list(commands.values())))

    def clean(source: Path) -> bool:
        run = subprocess.run(
            ["clang-tidy", "--quiet", "-p", str(database), str(source),
             "--extra-arg=-Wno-unknown-warning-option", "--extra-arg=-Wno-error",
             *ANALYZER_BUDGET],
            capture_output=True, text=True, check=False)
        if run.returncode != 0:
            print(run.stdout or run.stderr)
        return run.returncode == 0

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return 0 if all(list(pool.map(clean, commands))) else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]).resolve(), [Path(p).resolve() for p in sys.argv[2:]]))
