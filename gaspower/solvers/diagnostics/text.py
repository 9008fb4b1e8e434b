"""A diagnosis in words."""

from typing import Any

import pandas as pd

_ROWS = 10


def describe(found: Any) -> str:
    """`found` is a `Diagnosis`."""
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
        ids = [component for component in components if component]
        more = f", and {len(ids) - _ROWS} more" if len(ids) > _ROWS else ""
        lines.append(f"  {constraint}" + (f": {', '.join(ids[:_ROWS])}{more}" if ids else ""))
    return lines
