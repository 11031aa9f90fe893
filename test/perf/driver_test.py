"""The driver's statistics, comparisons and rewriting of the manual, on made-up samples."""

import tempfile
import unittest
from dataclasses import replace
from pathlib import Path

from driver import manual, row_study, summary
from driver.report import Report
from driver.row import Row, all_rows, compare
from driver.runner import JEMALLOC, BenchError, Runner
from driver.stats import duration, figure, median, percentile, quantity, spread
from driver.table import Table


class Statistics(unittest.TestCase):
    def test_percentiles(self):
        self.assertEqual(median([9, 1, 5]), 5)
        self.assertEqual(median([4, 1, 2, 100]), 3)
        self.assertEqual(percentile(range(101), 99), 99)
        self.assertEqual(percentile([7], 99), 7)
        self.assertRaises(ValueError, median, [])

    def test_spread_ignores_an_outlier(self):
        self.assertAlmostEqual(spread([8, 9, 10, 11, 1000]), 0.1)

    def test_figures(self):
        self.assertEqual(list(map(figure, [0, 0.004567, 0.9996, 12, 98765])),
                         ["0", "0.00457", "1.00", "12.0", "98,800"])
        self.assertEqual(list(map(duration, [0.5, 999.7, 35e6])),
                         ["0.500 ns", "1.00 µs", "35.0 ms"])
        self.assertEqual([quantity("peak_kib", 52), quantity("peak_kib", 2048),
                          quantity("entry_bytes", 52)], ["52.0 KiB", "2.00 MiB", "52.0 B"])


class Comparison(unittest.TestCase):
    MEASURED = {"us": {"ns": [3, 2, 50], "waits": [1, 2, 3]}, "slow": {"ns": [30, 30, 30]},
                "fast": {"ns": [6, 5, 7]}}

    def result(self, target, ours="us"):
        return compare(Row("row", "", ours, "peer", ["slow", "fast"], target), self.MEASURED)

    def test_the_peers_best_configuration_counts(self):
        result = self.result(0.5)
        self.assertEqual((result.theirs.command, result.ratio, result.met), ("fast", 0.5, True))
        self.assertEqual(result.ours.p50, 2)

    def test_a_jump_in_the_machines_speed_cancels(self):
        measured = {"us": {"ns": [1, 1, 4]}, "them": {"ns": [2, 8, 8]}}
        self.assertEqual(compare(Row("row", "", "us", "peer", ["them"]), measured).ratio, 0.5)

    def test_misses_and_losses_are_listed(self):
        results = [self.result(0.5), self.result(0.49), self.result(None, "slow")]
        self.assertEqual([line[2:] for line in row_study.loss_table(results).lines],
                         [["0.500", "missed its target"], ["5.00", "behind the peer"]])

    def test_row_names_are_unique(self):
        names = [row.name for row in all_rows()]
        self.assertEqual(len(names), len(set(names)))


class Summary(unittest.TestCase):
    MEASURED = {"us": {"ns": [4] * 3}, "slow": {"ns": [8] * 3}, "close": {"ns": [3.9] * 3},
                "fast": {"ns": [2] * 3}, "shaky": {"ns": [1, 16, 40]}}

    def tables(self, *rows):
        results = [compare(row, self.MEASURED) for row in rows]
        return {table.key: table.lines for table in summary.chosen_tables(results)}

    def row(self, peer, target=None, **more):
        return replace(Row(peer, "work", "us", peer, [peer], target), **more)

    def test_targets_and_clear_losses_share_a_line(self):
        rows = self.row("slow", 0.4), self.row("shaky", 1), self.row("close"), self.row("fast")
        self.assertEqual(self.tables(*rows), {"chosen-core": [[
            "work", "4.00 ns", "0.500 × slow (**missed** target 0.4); "
            "0.250 × shaky (target 1, noisy); **2.00** × fast"]]})

    def test_a_win_with_no_target_is_left_out(self):
        self.assertEqual(self.tables(self.row("slow")), {})

    def test_a_new_group_goes_with_the_core(self):
        rows = self.row("fast", group="map"), self.row("fast", group="new")
        self.assertEqual(list(self.tables(*rows)), ["chosen-map", "chosen-core"])

    def test_a_headline_has_one_figure_of_ours(self):
        rows = {row.name: row for row in all_rows() if not row.optional}
        for names in summary.HEADLINES.values():
            self.assertEqual(len({(rows[name].ours, rows[name].metric) for name in names}), 1)


class InFolder(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)


class Running(InFolder):
    def runner(self, script):
        (self.folder / "side").write_text(f"#!/bin/sh\n{script}\n")
        (self.folder / "side").chmod(0o755)
        return Runner(self.folder, rounds=3, scale=2)

    def test_rounds_interleave_and_share_commands(self):
        runner = self.runner('echo "$X$*" >> "$0.log"; echo ns 4; echo waits 1; echo waits 2')
        measured = runner.measure(["side a seconds=1", "X=x side b", "side a seconds=1"], "")
        self.assertEqual(measured["X=x side b"], {"ns": [4] * 3, "waits": [1, 2] * 3})
        a, b = "a seconds=2.0", "xb seconds=0.1"
        self.assertEqual((self.folder / "side.log").read_text().splitlines(), [a, b, b, a, a, b])

    def test_failures_name_their_cause(self):
        runner = self.runner('[ "$1" = good ] || { echo broke >&2; exit 3; }; echo jemalloc 0')
        for command, cause in [("side bad", "status 3\nbroke"), ("absent x", "not built"),
                               (f"{JEMALLOC} side good", "jemalloc did not load")]:
            self.assertRaisesRegex(BenchError, cause, runner.once, command)


class Manual(InFolder):
    FIRST = "prose\n<!-- bench: a -->\nstale\n<!-- end -->\n"
    LAST = "![](plots/p.svg)\n<!-- bench: others -->\n<!-- end -->\n"

    def setUp(self):
        super().setUp()
        (self.folder / "docs").mkdir()
        self.pages = [self.folder / page for page in manual.PAGES]
        for page in self.pages:
            page.touch()
        self.pages[0].write_text(self.FIRST)
        self.pages[-1].write_text(self.LAST)

    def texts(self):
        return self.pages[0].read_text(), self.pages[-1].read_text()

    def test_only_generated_parts_change(self):
        manual.write(self.folder, Report([Table(key, key.upper(), ["h"], [[key]]) for key in "ab"],
                                         {"p": "<svg/>"}))
        self.assertEqual(self.texts(), (
            self.FIRST.replace("stale\n", "\n| h |\n| --- |\n| a |\n\n"),
            self.LAST.replace("others -->\n", "others -->\n\n## B\n\n| h |\n| --- |\n| b |\n\n")))
        self.assertEqual((self.folder / "docs/plots/p.svg").read_text(), "<svg/>")

    def test_an_incomplete_run_changes_no_page(self):
        self.assertRaisesRegex(BenchError, "no a, p.svg", manual.write, self.folder, Report())
        self.assertRaisesRegex(BenchError, "no p.svg", manual.write, self.folder,
                               Report([Table("a", "A", ["h"], [["a"]])]))
        self.assertEqual(self.texts(), (self.FIRST, self.LAST))


if __name__ == "__main__":
    unittest.main()
