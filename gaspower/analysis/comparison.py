"""The outcome of `compare`: each run scored against the best valid answer, and a performance profile."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.network import Network
from gaspower.data.output import csv_text, json_text, write_files
from gaspower.version import __version__

Names = str | Sequence[str] | None

FORMAT_VERSION = 1
CHOICES = ["power", "gas", "solver", "scheme"]
#: An answer is valid if it satisfies the exact equations this closely.
VALID_RESIDUAL = 1e-5
#: An objective matches the best one within this much, plus this share of it.
MATCH = (0.01, 1e-4)
#: Added to each time in the geometric mean, so that the quickest runs do not decide it.
SHIFT_SECONDS = 1.0

_MODEL = ["used", "model_class", "variables", "integers", "constraints", "build_seconds"]
_MEASURES = ["status", "objective", "shed_mw", "bound", "gap", "residual", "seconds", "solved", "matched"]
_RUNS = ["label", *CHOICES, "out", *_MEASURES, "message"]
_TOTALS = [
    "solved",
    "matched",
    "objective",
    "shed_mw",
    "bound",
    "gap",
    "worst_gap",
    "residual",
    "solve_seconds",
    "shifted_seconds",
]


def names_in(given: Names) -> list[str]:
    words = given.split(",") if isinstance(given, str) else given or ()
    return list(dict.fromkeys(word.strip() for word in words if word.strip()))


@dataclass(kw_only=True, repr=False, eq=False)
class Comparison:
    """`table` has a row for each combination, `runs` one for each combination and state, and `skipped` one
    for each combination that cannot run."""

    net: Network
    options: dict[str, Any]
    table: pd.DataFrame
    runs: pd.DataFrame
    skipped: pd.DataFrame

    @classmethod
    def of(
        cls,
        net: Network,
        options: dict[str, Any],
        runs: list[dict],
        models: list[dict],
        skipped: pd.DataFrame,
    ) -> "Comparison":
        table = pd.DataFrame(models, columns=[*CHOICES, "equations", "sense", *_MODEL])
        scored = pd.DataFrame(columns=_RUNS)
        if runs:
            table["label"] = _labels(table)
            scored = _score(
                pd.DataFrame(runs).merge(table[[*CHOICES, "label", "equations", "sense"]], on=CHOICES)
            )
            table = table.join(_totals(scored, options), on="label")
        table = table.reindex(columns=["label", *CHOICES, *_TOTALS, *_MODEL]).set_index("label")
        return cls(net=net, options=options, table=table, runs=scored[_RUNS], skipped=skipped)

    @classmethod
    def of_instances(
        cls, net: Network, options: dict[str, Any], runs: list[dict], skipped: pd.DataFrame
    ) -> "Comparison":
        """Each instance of a library stands in the column `out`."""
        scored = pd.DataFrame(runs).reindex(columns=[*_RUNS, "model_class"])
        scored["label"] = scored.solver
        table = _totals(scored, options)[["solved", "matched", "solve_seconds", "shifted_seconds"]]
        table = table.assign(**dict.fromkeys(CHOICES, ""), instances=scored.groupby("label").size()).assign(
            solver=table.index
        )
        return cls(net=net, options=options, table=table, runs=scored, skipped=skipped)

    @property
    def by_class(self) -> pd.DataFrame:
        """For a library, each solver's totals on each class of instance."""
        groups = self.runs.groupby("model_class", sort=False) if "model_class" in self.runs else ()
        tables = {
            name: _totals(runs, self.options)[["solved", "matched", "shifted_seconds"]]
            for name, runs in groups
        }
        return pd.concat(tables, names=["class", "solver"]) if tables else pd.DataFrame()

    @property
    def profile(self) -> pd.DataFrame:
        """Dolan and Moré's profile: the share of states that each combination matched within a `ratio` of
        the time of the fastest one that did. An instance that a solver cannot take counts as a miss."""
        runs = self.runs
        seconds = runs.seconds.where(runs.matched).astype(float).clip(lower=1e-6)  # a clock may read 0
        ratios = seconds / seconds.groupby(runs.out).transform("min")
        steps = pd.Index(np.unique([1.0, *ratios.dropna()]), name="ratio")
        shares = {
            label: np.sort(own.dropna()).searchsorted(steps, side="right") / runs.out.nunique()
            for label, own in ratios.groupby(runs.label, sort=False)
        }
        return pd.DataFrame(shares, index=steps)

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {"table": self.table, "runs": self.runs, "skipped": self.skipped, "profile": self.profile}
        return tables | ({"by_class": self.by_class} if len(self.by_class) else {})

    def _record(self) -> dict[str, Any]:
        states = self.runs.out.unique().tolist()
        versions = {"format_version": FORMAT_VERSION, "gaspower": __version__}
        return versions | {"case": self.net.name, "options": self.options, "states": states}

    def to_dict(self) -> dict[str, Any]:
        """What `gaspower compare --json` prints."""
        tables = {name: t.reset_index(drop=not any(t.index.names)) for name, t in self._tables().items()}
        return self._record() | {name: table.to_dict("records") for name, table in tables.items()}

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables as CSV files, and the options and states as comparison.json."""
        files = {Path(folder, f"{name}.csv"): csv_text(table) for name, table in self._tables().items()}
        write_files(files | {Path(folder, "comparison.json"): json_text(self._record())})

    def __repr__(self) -> str:
        counts = f"{len(self.table)} combinations on {self.runs.out.nunique()} states"
        return f"<Comparison of {self.net.name}: {counts}, {len(self.skipped)} skipped>"

    def _repr_html_(self) -> str:
        html = self.table.drop(columns=CHOICES).to_html(float_format="{:.4g}".format, index_names=False)
        return html + (self.skipped.to_html(index=False) if len(self.skipped) else "")


def _labels(table: pd.DataFrame) -> pd.Series:
    """The choices that differ between combinations, such as "dc/pwl"."""
    varied = [choice for choice in CHOICES if table[choice].nunique() > 1] or CHOICES[:2]
    return table[varied].apply(lambda row: "/".join(filter(None, row)), axis=1)


def _score(runs: pd.DataFrame) -> pd.DataFrame:
    """DC and AC answers solve different problems, so each is measured against its own kind."""
    objective = runs.objective * runs.sense.fillna(1)
    valid = objective.where(runs.residual <= VALID_RESIDUAL)
    best = valid.groupby([runs.out, runs.equations]).transform("min")
    gap = objective - best
    close = gap.abs() <= MATCH[0] + MATCH[1] * best.abs()
    return runs.assign(gap=gap, matched=runs.solved & (close | best.isna()))


def _totals(runs: pd.DataFrame, options: dict[str, Any]) -> pd.DataFrame:
    """Means are over the states that have an answer. In the shifted one, a miss counts as the time limit."""
    seconds = runs.seconds.where(runs.matched.astype(bool), options.get("time_limit") or runs.seconds.max())
    shifted = np.exp(np.log(seconds.astype(float) + SHIFT_SECONDS).groupby(runs.label).mean()) - SHIFT_SECONDS
    groups = runs.groupby("label", sort=False)
    return (
        groups[["solved", "matched", "objective", "shed_mw", "bound", "gap"]]
        .mean()
        .assign(
            worst_gap=groups.gap.agg(lambda gaps: max(gaps.dropna(), key=abs, default=np.nan)),
            residual=groups.residual.max(),
            solve_seconds=groups.seconds.mean(),
            shifted_seconds=shifted,
        )
    )
