"""What a model of one copy remembers, so that it is still understood once edited, cloned or nested."""

from collections.abc import Mapping
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np
import pyomo.core as pyo

from gaspower.data.state import State
from gaspower.engine.annotation import ATTRIBUTE, Annotation, annotations
from gaspower.engine.point import Handle, Values
from gaspower.formulations.handles import POWER, TOTAL
from gaspower.formulations.registry import lookup
from gaspower.models.generated import Generated, is_widened
from gaspower.models.system import System

_CLOSURES = ("open", "live", "leak", "leaking", "leak_rate", "may_shut_in")
_FORMULATED = ("power.", "gas.", "coupling.", "linepack.")
_NAMED = (pyo.Var, pyo.Param, pyo.Expression, pyo.Constraint)
#: Beyond so many compressor and regulator stages, many pipes are without flow, which makes the Jacobian
#: singular.
_MANY_STAGES = 20


class Built(Annotation):
    """It holds components themselves, not their names, so what a user calls their own changes nothing."""

    def __init__(self, model: pyo.ConcreteModel, system: System, power: str, gas: str) -> None:
        #: The system from which the equations were written, and the one whose numbers they hold now.
        self.basis = self.system = system
        self.power, self.gas = power, gas
        self.state: State = ()
        #: All that its terminals can inject and withdraw.
        self.size_mw = system.terminals.size_mw or system.grid.base_mva
        #: What `set_data` has changed, in order.
        self.changes: list[Mapping[str, Any]] = []
        self.pieces = {TOTAL: model.total} | {
            Handle(f"{block.local_name}.{part.local_name}"): part
            for block in model.component_objects(pyo.Block, descend_into=False)
            for part in block.component_objects(_NAMED, descend_into=False)
            if _is_standard(block, part, system)
        }
        #: The components of the blocks that hold the formulations.
        self.formulated = [part for name, part in self.pieces.items() if name.startswith(_FORMULATED)]
        self.generated, self.objective = Generated(model), model.objective
        self._convex = [
            model.component(c)
            for c, name in (("power", power), ("gas", gas))
            if name and lookup(c, name).convex
        ]
        self.singular = (
            bool(gas) and hasattr(model.gas, "_pressures") and len(system.gas.stages) > _MANY_STAGES
        )
        self.ill_conditioned = POWER.q_gen in self.pieces
        self._indicators: list[Any] = []
        self._places: dict[Handle, slice] = {}
        self._written = self._by_hand = np.zeros(0)
        setattr(model, ATTRIBUTE, self)

    def seldom_binding(self) -> list[Any]:
        return [self.pieces[name] for name in (POWER.thermal_limit, POWER.angle_limit) if name in self.pieces]

    def convex_rows(self) -> list[Any]:
        """The constraints of convex formulations, and a convex cost, for which the promise still holds."""
        system, generated = self.system, self.generated
        rows = [row for block in self._convex for row in block.component_data_objects(pyo.Constraint)]
        if system.options.objective == "cost" and all(part.has_convex_cost() for part in system.equipment):
            rows.append(self.objective)
        if not rows or system.decisions or generated.rewritten_expressions():
            return []
        unedited = set(map(id, generated.rows)) - set(map(id, generated.rewritten_rows()))
        wider = {id(v) for v, before in generated.edited_variables() if is_widened(v, *before)}
        return [
            row
            for row in rows
            if id(row) in unedited
            and not (wider and any(id(v) in wider for v in pyo.expr.identify_variables(row.expr)))
        ]

    @cached_property
    def gas_variables(self) -> dict[Handle, list[Any]]:
        variables = {handle: own for handle, own in self.pieces.items() if own.ctype is pyo.Var}
        return {handle: list(own.values()) for handle, own in variables.items() if handle.startswith("gas.")}

    def hold(self, system: System) -> None:
        """Give an adjustable model the loads, capacities and prices of `system`."""
        self.system = system
        for handle in system.numbers.keys() & self.pieces.keys():
            for member, value in zip(
                self.pieces[handle].values(), system.numbers[handle].tolist(), strict=True
            ):
                member.value = value

    def values(self, state: State, system: System | None = None) -> Values:
        """The model's parameters in this state.

        An indicator set by hand stays, unless the state damages it.
        """
        system = system or self.system
        values = system.indicators.values(state)
        if self.has_indicators_by_hand:
            intact = system.indicators.values(())
            for handle, where in self._places.items():
                own, new = self._by_hand[where], values[handle]
                values[handle] = np.where(np.isnan(own) | (new != intact[handle]), new, own)
        return values | system.numbers

    @property
    def has_indicators_by_hand(self) -> bool:
        return not np.isnan(self._by_hand).all()

    def put(self, state: State, keep_edits: bool) -> Values:
        """Set the indicators, and return `values`. Without `keep_edits`, those set by hand are reset."""
        if not self._places:
            for handle in self.system.indicators.values(()).keys() & self.pieces.keys():
                self._places[handle] = slice(
                    len(self._indicators), len(self._indicators) + len(self.pieces[handle])
                )
                self._indicators += self.pieces[handle].values()
            keep_edits = False
        now = np.array(list(map(attrgetter("_value"), self._indicators)), dtype=float)
        self._by_hand = np.where(now != self._written, now, self._by_hand) if keep_edits else now * np.nan
        values = self.values(state)
        self._written = new = np.concatenate([values[handle] for handle in self._places])
        for i in np.flatnonzero(new != now).tolist():
            self._indicators[i].value = float(new[i])
        self.state = state
        return values


def copies(model: pyo.Block) -> dict[str, Built]:
    """Each active copy of the network in `model`, by the prefix of its handles. A lone one has none."""
    return annotations(model)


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
