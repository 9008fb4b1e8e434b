"""Leave a solution in the user's model, as a Pyomo solver would."""

from collections.abc import Iterator, Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pyomo.core as pyo

from gaspower.engine.compiled.instance import Solution
from gaspower.engine.compiled.program import Program
from gaspower.engine.point import Overlay, Point, Values, Within, within
from gaspower.errors import warn
from gaspower.formulations.handles import GAS
from gaspower.models.built import Built
from gaspower.models.system import System
from gaspower.parts.arrays import column, positions
from gaspower.solvers.prices import with_duals
from gaspower.solvers.subproblem import Subproblem

_NO_FLOW = 1e-9
_TARGETS: WeakKeyDictionary[Program, tuple[list[tuple[Any, int]], ...]] = WeakKeyDictionary()


def import_suffixes(model: pyo.Block) -> list[pyo.Suffix]:
    return [suffix for suffix in model.component_objects(pyo.Suffix, active=True) if suffix.import_enabled()]


def values(found: Solution) -> Iterator[tuple[Any, Any]]:
    """Each of the user's free variables, Boolean ones too, with its value."""
    program = found.instance.program
    x = np.where(program.integer, found.x.round() + 0.0, found.x).tolist()
    numbers, truths = _targets(program)
    yield from ((own, x[i]) for own, i in numbers)
    yield from ((own, x[i] > 0.5) for own, i in truths)


def _targets(program: Program) -> tuple[list[tuple[Any, int]], ...]:
    """The user's free variables with their columns: the numeric ones, and the Boolean ones."""
    if program not in _TARGETS:
        free = (
            (program.copy.original(ours), i) for i, ours in enumerate(program.variables) if not ours.fixed
        )
        booleans = (
            pair for pair in program.copy.pairs if pair[0].ctype is pyo.BooleanVar and not pair[0].fixed
        )
        columns = ((own, program.column_of.get(id(ours.get_associated_binary()))) for own, ours in booleans)
        _TARGETS[program] = tuple(
            [(v, i) for v, i in each if v is not None and i is not None] for each in (free, columns)
        )
    return _TARGETS[program]


def with_directions(systems: Mapping[str, System], point: Point) -> Point:
    """A point of the exact gas equations, with the variables of `add_directions` that its flows imply."""
    added = Values()
    for prefix, system in systems.items():
        own, gas = Within(point, prefix), system.gas
        if GAS.drop in own and GAS.forward not in own:
            pipes = positions(gas.pipes, gas.arcs)
            flow, drop = own[GAS.flow][pipes], own[GAS.drop][pipes]
            added[within(prefix, GAS.forward)] = 1.0 * ((flow > _NO_FLOW) | (column(gas.pipes, "way") > 0))
            for handle, signed in ((GAS.flow_part, flow), (GAS.drop_part, drop)):
                added[within(prefix, handle)] = np.c_[signed, -signed].clip(0).ravel()
    return Overlay(added, point)


def load_gas(built: Built, point: Point) -> None:
    """Set the gas variables from a point of another formulation, which may have no direction binaries."""
    point = with_directions({"": built.system}, point)
    for handle, variables in built.gas_variables.items():
        for variable, value in zip(variables, point[handle].tolist(), strict=True) if handle in point else ():
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)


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
    suffixes = import_suffixes(model) if sub.settings.wants_duals else []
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
