"""One very short run of everything that ./dev bench has. It asserts no timing."""

import json
import os
import re
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from xml.etree import ElementTree

from driver.machine import settings
from driver.manual import PAGES, PART, PLOT
from driver.row import all_rows

BUILD = Path(os.environ["BENCH_BUILD"])
ROOT = Path(__file__).resolve().parents[2]
# Meson's library path has the drop-in, which would take the place of liburcu.
DEFAULTS = {name: value for name, value in os.environ.items()
            if name not in [*settings(), "LD_LIBRARY_PATH"]}


def run(*command):
    return subprocess.run(command, capture_output=True, text=True, env=DEFAULTS, check=False)


def bench(*arguments):
    return run(sys.executable, "-m", "driver", "--build", BUILD, *arguments)


def emptied(text):
    return PART.sub(r"<!-- bench: \1 -->\n<!-- end -->", text)


class Smoke(unittest.TestCase):
    def test_a_whole_run_fills_the_manual(self):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "docs").mkdir()
            for page in PAGES:
                (folder / page).write_text(emptied((ROOT / page).read_text()))
            done = bench("--rounds=1", "--scale=0.002", "--output", folder, "--write-docs", folder)
            self.assertEqual(done.returncode, 0, done.stderr)

            results = json.loads((folder / "results.json").read_text())
            measured = [result["row"] for result in results["rows"]]
            self.assertEqual([row["name"] for row in measured if not row["optional"]],
                             [row.name for row in all_rows() if not row.optional])
            texts = {page: (folder / page).read_text() for page in PAGES}
            for page, text in texts.items():
                self.assertEqual(emptied(text), emptied((ROOT / page).read_text()))
            self.assertIn("1 rounds at scale 0.002", texts["docs/performance-method.md"])
            self.assertIn("× liburcu-memb", texts["README.md"])
            for row in measured:
                self.assertIn(f"| {row['name']} |", texts["docs/performance-rows.md"])
            self.assertEqual(len(re.findall(r"target \d", texts["docs/performance.md"])),
                             sum(row["target"] is not None for row in measured))
            for plot in PLOT.findall("".join(texts.values())):
                svg = ElementTree.parse(folder / "docs/plots" / f"{plot}.svg")
                self.assertTrue(svg.findall("{*}polyline"))

    def test_bad_input_is_named(self):
        floor = BUILD / "perf/floor"
        for done, cause in [(bench("raed"), "'raed'"), (bench("--rounds=0"), "more than 0"),
                            (bench("--write-docs", BUILD), "there is no page"),
                            (bench("--f=2"), "at most 1"), (run(floor, "raed"), "workloads:"),
                            (run(floor, "read", "seconds=0", "typo=1"), "no option 'typo'"),
                            (run(floor, "read", "seconds=x"), "NAME=NUMBER")]:
            self.assertNotEqual(done.returncode, 0)
            self.assertIn(cause, done.stderr)


if __name__ == "__main__":
    unittest.main()
