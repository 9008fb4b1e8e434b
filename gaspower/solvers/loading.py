"""Leave a solution in the user's model, as a Pyomo solver would."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo

from gaspower.errors import warn
from gaspower.solvers.compiled.instance import Solution
from gaspower.solvers.prices import with_duals
from gaspower.solvers.subproblem import Subproblem


def import_suffixes(model: pyo.Block) -> list[pyo.Suffix]:
    return [suffix for suffix in model.component_objects(pyo.Suffix, active=True) if suffix.import_enabled()]


def values(found: Solution) -> Iterator[tuple[Any, Any]]:
    """Each of the user's free variables, Boolean ones too, with its value."""
    program = found.instance.program
    x = np.where(program.integer, found.x.round() + 0.0, found.x).tolist()
    for ours, value in zip(program.variables, x, strict=True):
        if not ours.fixed and (own := program.copy.original(ours)) is not None:
            yield own, value
    for own, ours in program.copy.pairs:
        if own.ctype is pyo.BooleanVar and not own.fixed:
            column = program.column_of.get(id(ours.get_associated_binary()))
            if column is not None:
                yield own, x[column] > 0.5


def duals(sub: Subproblem, found: Solution) -> dict[str, list[tuple[Any, float]]]:
    """For the suffixes `dual` and `rc`, the slope of the objective by the bound of each row and variable."""
    program, found = sub.program, with_duals(sub, found)
    if found.duals is None:
        return {}
    slopes = (program.sense * found.duals() + 0.0).tolist()
    parts = {
        "rc": (program.variables, slopes[: program.n]),
        "dual": (program.constraints, slopes[program.n :]),
    }
    return {
        name: [
            (own, slope)
            for ours, slope in zip(*part, strict=True)
            if (own := program.copy.original(ours)) is not None
        ]
        for name, part in parts.items()
    }


def load(model: pyo.Block, sub: Subproblem, found: Solution) -> None:
    """Without a solution the variables stay as they are, and the suffixes are emptied."""
    for variable, value in values(found) if found.ok else ():
        variable.set_value(value, skip_validation=True)
    suffixes = import_suffixes(model)
    known = duals(sub, found) if suffixes and found.ok else {}
    for suffix in suffixes:
        if suffix.local_name in ("dual", "rc"):
            suffix.clear()
        if suffix.local_name in known:
            home = suffix.parent_block()
            inside = (
                None
                if home is model
                else set(map(id, home.component_data_objects((pyo.Var, pyo.Constraint))))
            )
            suffix.update(
                pair for pair in known[suffix.local_name] if inside is None or id(pair[0]) in inside
            )
        elif found.ok and not suffix.export_enabled():
            cause = "only dual and rc are" if known else "no duals were found at this point"
            warn(f"the suffix {suffix.name} is not filled: {cause}")
