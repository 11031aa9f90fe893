"""Rewrites the generated parts of docs/performance.md, and the plots that it shows.

A part lies between `<!-- bench: KEY -->` and `<!-- end -->`, and holds the table of that key.
The part `others` holds every table that has no part of its own.
"""

import re
from pathlib import Path

from .report import Report
from .runner import BenchError

PART = re.compile(r"<!-- bench: (\S+) -->\n.*?<!-- end -->", re.S)
PLOT = re.compile(r"\]\(plots/(\S+)\.svg\)")


def write(page: Path, report: Report) -> None:
    text = page.read_text()
    keys, plots = PART.findall(text), PLOT.findall(text)
    parts = {table.key: table.markdown() for table in report.tables}
    parts["others"] = "\n\n".join(f"### {table.title}\n\n{table.markdown()}"
                                  for table in report.tables if table.key not in keys)
    missing = [key for key in keys if key not in parts]
    missing += [f"{name}.svg" for name in plots if name not in report.plots]
    if missing:
        raise BenchError(f"{page} is unchanged, because the run made no {', '.join(missing)}")
    (page.parent / "plots").mkdir(exist_ok=True)
    for name in plots:
        (page.parent / "plots" / f"{name}.svg").write_text(report.plots[name])
    page.write_text(PART.sub(
        lambda part: f"<!-- bench: {part[1]} -->\n\n{parts[part[1]]}\n\n<!-- end -->", text))
