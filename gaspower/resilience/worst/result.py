"""What `worst` returns."""

import math
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from gaspower.data.carriers import CARRIERS
from gaspower.data.names import shed_names
from gaspower.data.network import Network
from gaspower.data.output import csv_text, json_text, write_files
from gaspower.formulations.options import Options
from gaspower.resilience.assessment import notebook_html
from gaspower.resilience.worst.choices import Failures
from gaspower.resilience.worst.search import Sheds

FORMAT = 1


@dataclass(eq=False, repr=False, kw_only=True)
class WorstCase:
    """What `worst` returns."""

    net: Network
    options: Options
    #: "optimal" if no allowed set sheds more, by proof; "failed" if no state could be solved.
    status: str
    out: list[str]
    shed_mw: float
    #: No allowed set sheds more. None where that is not proved.
    bound_mw: float | None
    #: "enumerate" or "search".
    method: str
    #: The worst sets that were found, none with a needless failure: out, shed_mw and its parts, cost, x, y.
    sets: pd.DataFrame
    states_solved: int
    #: One row a failed solve: out, status, message.
    failures: pd.DataFrame
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        """As `gaspower worst --json` prints it."""
        names = ("status", "out", "shed_mw", "bound_mw", "method", "states_solved", "notes")
        tables = {name: getattr(self, name).to_dict("records") for name in ("sets", "failures")}
        return {"case": self.net.name} | {name: getattr(self, name) for name in names} | tables

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the sets as CSV, which `solve --states` reads, and the summary as JSON."""
        record = {"format_version": FORMAT} | self.to_dict() | {"options": asdict(self.options)}
        write_files(
            {Path(folder, "worst.csv"): csv_text(self.sets), Path(folder, "worst.json"): json_text(record)}
        )

    def __repr__(self) -> str:
        out = " ".join(self.out) or "nothing"
        return f"<Worst case of {self.net.name}: {out} sheds {self.shed_mw:.6g} MW ({self.status})>"

    def _repr_html_(self) -> str:
        return notebook_html(self, self.notes, self.sets)


def describe(
    net: Network, model: Options, sheds: Sheds, sets: list[Failures], bound: float | None, method: str
) -> WorstCase:
    choices, known, rows = sheds.choices, sheds.solved.known, []
    order = {name: n for n, name in enumerate(net.components)}
    for failures in sets:
        found, out = (
            known[sheds.state(failures)],
            sorted((choices.ids[i] for i in failures), key=order.__getitem__),
        )
        cost = choices.costs[list(failures)].sum() if choices.budget < math.inf else math.nan
        rows.append((out, found.shed_mw, *found.by_carrier, cost, *choices.centre(failures)))
    table = pd.DataFrame(rows, columns=["out", "shed_mw", *CARRIERS, "cost", "x", "y"])
    table = table.rename(columns=shed_names(net)).drop(columns=list(CARRIERS), errors="ignore")
    table = table.drop(columns=[name for name in ("cost", "x", "y") if table[name].isna().all()])
    failed = [(" ".join(map(str, s)), o.status, o.message) for s, o in known.items() if math.isnan(o.shed_mw)]
    notes = [f"{len(failed)} states could not be solved, and any of them may shed more."] * bool(failed)
    notes += ["Circles were tried only around the components' own places."] * (not choices.complete)
    status, mw = "failed", math.nan
    if sets:
        first = known[sheds.state(sets[0])]
        mw, slack = first.shed_mw, max(model.gap, 1e-6) * first.shed_mw + 2e-6 * sheds.solved.demand_mw
        status = (
            "optimal"
            if bound is not None and bound <= mw + slack and first.status == "optimal"
            else "feasible"
        )
        notes += ["This shed is not proved to be the least for its set."] * (first.status != "optimal")
    return WorstCase(
        net=net,
        options=model,
        status=status,
        out=list(table.out.iloc[0]) if rows else [],
        shed_mw=mw,
        bound_mw=bound,
        method=method,
        sets=table.assign(out=table.out.map(" ".join)),
        states_solved=len(known),
        failures=pd.DataFrame(failed, columns=["out", "status", "message"]),
        notes=notes,
    )
