"""What a study collects: published and computed figures side by side, tables and plots."""

import io
import sys
import textwrap
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

import gaspower as gp
from gaspower.data.output import csv_text, write_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass
class Study:
    """With `quick`, samples are few and orders low: enough to see that the study runs, and no more."""

    name: str
    quick: bool = False
    seed: int = 0
    workers: int | None = None
    notes: list[str] = field(default_factory=list)
    rows: list[dict[str, Any]] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    figures: dict[str, "Figure"] = field(default_factory=dict)

    def run(self) -> "Study":
        import_module(f"gaspower.studies.{self.name.replace('-', '_')}").run(self)
        if self.quick:
            self.notes.append("This was a quick run: its estimates are rough, and some are of a lower order.")
        return self

    def size(self, full: int, quick: int) -> int:
        return quick if self.quick else full

    def step(self, text: str) -> dict[str, Any]:
        """Announce a sweep, and give the arguments that every sweep takes."""
        print(f"{self.name}: {text}", file=sys.stderr)
        return {"seed": self.seed, "workers": self.workers, "progress": sys.stderr.isatty()}

    def assess(self, text: str, net: Any, hazard: Any, **arguments: Any) -> Any:
        result = gp.assess(net, hazard, **self.step(text), **arguments)
        if result.states_failed:
            self.notes.append(f"{text}: {result.notes[0]}")
        return result

    def compare(self, quantity: str, published: Any, computed: Any, margin: float | None = None) -> None:
        """`published` is None where the paper has no figure. `margin` is half the 95 % interval."""
        self.rows.append(
            {"quantity": quantity, "published": published, "computed": computed, "margin": margin}
        )

    def save(self, folder: Path) -> list[Path]:
        tables = {"comparison": pd.DataFrame(self.rows, dtype=object)} | self.tables
        files: dict[Path, str | bytes] = {folder / f"{n}.csv": csv_text(table) for n, table in tables.items()}
        for name, figure in self.figures.items():
            image = io.BytesIO()
            figure.savefig(image, format="png", dpi=150)
            files[folder / f"{name}.png"] = image.getvalue()
        write_files(files)
        return list(files)

    def __str__(self) -> str:
        lines = [("", "published", "computed")]
        for row in self.rows:
            plus = "" if row["margin"] is None else f" +/- {_text(float(format(row['margin'], '.2g')))}"
            lines.append((row["quantity"], _text(row["published"]), _text(row["computed"]) + plus))
        first, second = (max(len(line[i]) for line in lines) for i in (0, 1))
        table = [f"{a:{first}}  {b:{second}}  {c}" for a, b, c in lines]
        notes = [textwrap.fill(note, 100, initial_indent="- ", subsequent_indent="  ") for note in self.notes]
        return "\n".join([*table, "", *notes])


def margin(assessment: Any) -> float | None:
    """Half the 95 % interval of an assessment's expected shed."""
    return assessment.ci95 and (assessment.ci95[1] - assessment.ci95[0]) / 2


def _text(value: Any) -> str:
    if value is None or value != value:
        return "-"
    if not isinstance(value, float):
        return str(value)
    return (
        f"{value:.10g}" if len(repr(float(value))) < 11 else f"{value:.5g}"
    )  # a rounded figure keeps its digits
