"""What `expand` returns."""

import math
import os
from dataclasses import asdict, dataclass, field
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from gaspower.data.candidates import full_size
from gaspower.data.io import save
from gaspower.data.network import Network
from gaspower.data.output import csv_text, json_text, write_files
from gaspower.formulations.options import Options
from gaspower.models.design import Choices, Plan
from gaspower.models.result import Precautions, Result
from gaspower.problems.schedule.result import Schedule
from gaspower.seismic import Hazard
from gaspower.version import __version__

FORMAT = 1
_UNDER_HAZARD = "harden hardening_cost expected_shed_before_mw expected_shed_after_mw gain_ci95"


@dataclass(kw_only=True, repr=False, eq=False)
class Expansion(Precautions):
    """Status, bound and residual mean what they do in a `Result`.

    The objective is the building cost, or that and the running cost, or under a hazard the expected shed.
    """

    #: The case as it was given, and the new case with the plan applied.
    before: Network
    net: Network
    options: Options
    status: str
    objective: float = math.nan
    bound: float = math.nan
    #: By id: whether each is `built`, its `size` if that was chosen, and its `cost` in the plan.
    candidates: pd.DataFrame = field(default_factory=pd.DataFrame)
    #: The new case as it runs at least cost, with its tables and prices; and the hours that this counts for.
    operation: Result | Schedule | None = None
    hours: float = math.nan
    running_cost: float = math.nan
    #: For the plan of a relaxation or approximation, whether a point of the exact equations was found for it.
    holds: bool | None = None
    #: Under a hazard: by id, each `measure` of hardening with its `cost`.
    measures: pd.DataFrame | None = None
    #: From samples that had no part in the choice. The last is the 95 % interval of their difference.
    expected_shed_before_mw: float = math.nan
    expected_shed_after_mw: float = math.nan
    gain_ci95: tuple[float, float] | None = None
    #: The hazard that it was planned for, if any.
    hazard: Hazard | None = None
    #: What `expand` was called with.
    arguments: dict[str, Any] = field(default_factory=dict)
    seconds: float = 0.0
    message: str = ""
    history: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def ok(self) -> bool:
        return self.status in ("optimal", "feasible")

    @property
    def build(self) -> list[str]:
        return self.candidates.index[self.candidates.built].tolist() if self.ok else []

    @property
    def building_cost(self) -> float:
        return math.fsum(self.candidates.cost) if self.ok else math.nan

    @property
    def harden(self) -> list[str]:
        return [] if self.measures is None else self.measures.index.tolist()

    @property
    def hardening_cost(self) -> float:
        return 0.0 if self.measures is None else math.fsum(self.measures.cost)

    @property
    def residual(self) -> float:
        return self.operation.residual if self.operation else math.nan

    def to_dict(self) -> dict[str, Any]:
        """As `gaspower expand --json` prints it."""
        names = ["status", "build", "building_cost", "objective", "bound", "residual"]
        names += ["running_cost", "hours", "holds"] if self.measures is None else _UNDER_HAZARD.split()
        names += [*self._precautions(self.options), "seconds", "message"]
        sizes = self.candidates["size"][self.build].dropna().to_dict() if self.ok else {}
        return {name: getattr(self, name) for name in names} | ({"sizes": sizes} if sizes else {})

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the plan as CSV and JSON, the new case in `case`, and how it runs in `operation`."""
        if not self.operation:
            raise ValueError(f"there is no plan to save: the status is {self.status}. {self.message}")
        tables = {
            name: getattr(self, name) for name in ("candidates", "measures", "contingencies", "history")
        }
        files = {f"expansion_{name}.csv": csv_text(own) for name, own in tables.items() if own is not None}
        record = {"format_version": FORMAT, "gaspower": __version__, "case": self.before.name}
        files["expansion.json"] = json_text(record | {"options": asdict(self.options)} | self.to_dict())
        save(self.net, Path(folder, "case"))
        self.operation.save(Path(folder, "operation"))
        write_files({Path(folder, name): text for name, text in files.items()})

    def __repr__(self) -> str:
        if not self.ok:
            return f"<Expansion {self.status}: {self.message}>"
        plan = f"build {' '.join(self.build) or 'nothing'} for {self.building_cost:.7g}"
        plan += f", harden {' '.join(self.harden)} for {self.hardening_cost:.7g}" * bool(self.harden)
        return f"<Expansion {self.status}: {plan}; objective {self.objective:.7g}, bound {self.bound:.7g}>"

    def _repr_html_(self) -> str:
        return f"<p><b>{escape(repr(self)[1:-1])}</b></p>" + f"<p>{escape(self.message)}</p>" * self.ok


def candidate_table(net: Network, choices: Choices, plan: Plan) -> pd.DataFrame:
    ids, sized = net.candidates.index, set(choices.sized)
    return pd.DataFrame(
        {
            "built": [name in plan for name in ids],
            "size": [plan.get(name, 0) * full_size(net, name) if name in sized else math.nan for name in ids],
            "cost": [choices.cost({name: plan[name]}) if name in plan else 0.0 for name in ids],
        },
        ids,
    ).astype({"built": bool, "size": float, "cost": float})
