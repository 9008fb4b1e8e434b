"""What a model from `build` remembers, so that it is still understood once edited, copied or nested."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from gaspower.data.state import State
from gaspower.models.indicators import Values
from gaspower.models.system import System

_ATTRIBUTE = "_gaspower"
_CLOSURES = ("open", "live", "leak", "leaking", "leak_rate", "may_shut_in")
_NAMED = (pyo.Var, pyo.Param, pyo.Expression, pyo.Constraint)


class Built:
    """It holds components themselves, not their names, so what a user calls their own changes nothing.

    `convex` lists the blocks and objectives that are promised to be convex as they now stand.
    """

    def __init__(self, model: pyo.ConcreteModel, system: System, convex: list[Any]) -> None:
        self.system = system
        self.state: State = ()
        #: The components that procedures and results read, by names such as "power.p_gen".
        self.parts = {"total": model.total} | {
            f"{block.local_name}.{part.local_name}": part
            for block in model.component_objects(pyo.Block, descend_into=False)
            for part in block.component_objects(_NAMED, descend_into=False)
            if _is_standard(block, part, system)
        }
        self.objective = model.objective.expr
        blocks = [block for block in convex if block.ctype is pyo.Block]
        rows = [row for block in blocks for row in block.component_data_objects(pyo.Constraint)]
        rows += [objective for objective in convex if objective.ctype is pyo.Objective]
        self._promised = [(row, row.expr) for row in rows]
        self._expressions = [(e, e.expr) for e in model.component_data_objects(pyo.Expression)]
        self._bounds = [(v, *raw_bounds(v)) for v in model.component_data_objects(pyo.Var)] if rows else []
        self._written: Values = {}
        self._edits: Values = {}
        setattr(model, _ATTRIBUTE, self)

    def expressions_unchanged(self) -> bool:
        return all(named.expr is expression for named, expression in self._expressions)

    def convex_rows(self) -> list[Any]:
        """The promised constraints and objectives for which the promise still holds."""
        if not self.expressions_unchanged():
            return []
        wider = {id(v) for v, *before in self._bounds if _widened(v, *before)}
        return [
            row
            for row, expression in self._promised
            if row.expr is expression
            and (row.ctype is pyo.Constraint or row.is_minimizing())
            and not (wider and any(id(v) in wider for v in pyo.expr.identify_variables(expression)))
        ]

    def indicators(self) -> Values:
        """The indicators as the model holds them now."""
        values = self.system.indicators.values(self.state)
        return values | {name: _read(self.parts[name]) for name in values if name in self.parts}

    def put(self, state: State, keep_edits: bool) -> None:
        """Set the indicators. With `keep_edits`, one set by hand stays, unless the state damages it."""
        wanted, intact = self.system.indicators.values(state), self.system.indicators.values(())
        for name in wanted.keys() & self.parts.keys():
            now, new = _read(self.parts[name]), wanted[name]
            edits = np.full(len(now), np.nan)
            if keep_edits:
                edits = np.where(now != self._written[name], now, self._edits[name])
                new = np.where(np.isnan(edits) | (new != intact[name]), new, edits)
            members = list(self.parts[name].values())
            for i in np.flatnonzero(new != now):
                members[i].value = float(new[i])
            self._written[name], self._edits[name] = new.copy(), edits
        self.state = state


def copies(model: pyo.Block) -> dict[str, Built]:
    """Each active copy of the blocks in `model`, by the prefix of its parts' names. A lone one has none."""
    blocks = [block for block in model.block_data_objects(active=True) if hasattr(block, _ATTRIBUTE)]
    return {f"{block.name}." * (len(blocks) > 1): getattr(block, _ATTRIBUTE) for block in blocks}


def forget(model: pyo.Block) -> None:
    """From now on `model` is any Pyomo block, since its indicators no longer say what state it is in."""
    delattr(model, _ATTRIBUTE)


def raw_bounds(variable: Any) -> tuple[Any, Any, Any]:
    """The very objects that were given. `lower` and `upper` make new expressions at each call."""
    return variable._lb, variable._ub, variable.domain  # noqa: SLF001


def _widened(variable: Any, low: Any, high: Any, domain: Any) -> bool:
    def outside(now: Any, before: Any, sign: int) -> bool:
        if before is None or now is before:
            return False
        numbers = isinstance(now, int | float) and isinstance(before, int | float)
        return not numbers or sign * (now - before) > 0

    now = raw_bounds(variable)
    return outside(now[0], low, -1) or outside(now[1], high, 1) or now[2] is not domain


def _read(parameter: pyo.Param) -> np.ndarray:
    return np.array([member.value for member in parameter.values()], dtype=float)


def _is_standard(block: pyo.Block, part: Any, system: System) -> bool:
    """False for a formulation's own component whose name has a meaning only in other models."""
    name = part.local_name
    if block.local_name == "power":
        if name == "angle":
            return list(part.index_set()) == list(system.grid.buses)
        return name not in ("price", "island") and (name != "running" or system.options.commitment)
    if block.local_name == "gas":
        if name == "pi":
            return list(part.index_set()) == list(system.gas.junctions)
        if name in ("engaged", "passing", "forward"):
            return hasattr(block, "_directions" if name == "forward" else "_pressures")
        return name not in ("price", "island") and (name not in _CLOSURES or system.closable)
    return True
