"""What each part of a run gives back."""

from dataclasses import dataclass, field

from .row import Result
from .runner import Measurements
from .table import Table


@dataclass
class Report:
    tables: list[Table] = field(default_factory=list)
    plots: dict[str, str] = field(default_factory=dict)  # SVG text by name
    measurements: Measurements = field(default_factory=dict)
    rows: list[Result] = field(default_factory=list)

    def add(self, other: "Report") -> None:
        self.tables += other.tables
        self.plots |= other.plots
        self.measurements |= other.measurements
        self.rows += other.rows
