"""What `diagnose` returns, as tables and in words."""

from dataclasses import dataclass, field, fields
from typing import Any

import pandas as pd

from gaspower.errors import listed

_ROWS = 10


def _table(*columns: str) -> Any:
    return field(default_factory=lambda: pd.DataFrame(columns=list(columns)))


@dataclass(kw_only=True, repr=False, eq=False)
class Diagnosis:
    """`status` is that of the model as it stands, without the rescues that `solve` adds, such as shut-ins."""

    status: str
    objective: float
    model_class: str
    variables: int  # those that are not fixed in this state
    integers: int
    equalities: int
    inequalities: int
    degrees_of_freedom: int  # variables that appear in equalities, less the equalities
    notes: list[str]
    #: Equations that outnumber their variables. They are redundant, or they contradict each other.
    overdetermined: pd.DataFrame = _table("component", "constraint")
    #: Rows and columns of the Jacobian whose norm is above 1e4 or below 1e-4.
    scaling: pd.DataFrame = _table("component", "name", "part", "norm")
    #: Constraints of the model, and exact laws, that the solution breaks.
    violations: pd.DataFrame = _table("component", "constraint", "violation")
    #: Limits that give the model a solution if all of them move by these amounts.
    remedy: pd.DataFrame = _table("component", "limit", "change", "unit")
    #: Limits and equations that cannot all hold, although any fewer of them can.
    conflict: pd.DataFrame = _table("component", "constraint")

    @property
    def ok(self) -> bool:
        return self.status in ("optimal", "feasible")

    def to_dict(self) -> dict[str, Any]:
        """What `gaspower diagnose --json` prints."""
        values = {part.name: getattr(self, part.name) for part in fields(self)}
        return {
            name: v.to_dict("records") if isinstance(v, pd.DataFrame) else v for name, v in values.items()
        }

    def __repr__(self) -> str:
        return _describe(self)


def _describe(found: Diagnosis) -> str:
    lines = [
        f"status              {found.status}" + (f", objective {found.objective:.3f}" if found.ok else ""),
        f"model               {found.model_class}: {found.variables} free variables "
        f"({found.integers} integer), {found.equalities} equalities, {found.inequalities} inequalities",
        f"degrees of freedom  {found.degrees_of_freedom}",
        *(f"note                {note}" for note in found.notes),
    ]
    if len(found.remedy):
        lines += _rows("It has a solution if these limits move", found.remedy)
    if len(found.conflict):
        lines += _groups("These cannot all hold", found.conflict)
    if len(found.overdetermined):
        lines += _groups("These equations outnumber their variables", found.overdetermined)
    if found.ok:
        lines += _rows("Violated constraints and exact laws", found.violations)
    return "\n".join(lines + _rows("Badly scaled rows and columns", found.scaling))


def _rows(title: str, table: pd.DataFrame) -> list[str]:
    if table.empty:
        return ["", f"{title}: none"]
    rows = table.head(_ROWS).to_string(index=False, float_format="{:.4g}".format).splitlines()
    rows += [f"and {len(table) - _ROWS} more"] if len(table) > _ROWS else []
    return ["", f"{title}:", *(f"  {row}" for row in rows)]


def _groups(title: str, table: pd.DataFrame) -> list[str]:
    lines = ["", f"{title}:"]
    for constraint, components in table.groupby("constraint", sort=False).component:
        ids = listed(filter(None, components), _ROWS)
        lines.append(f"  {constraint}" + (f": {ids}" if ids else ""))
    return lines
