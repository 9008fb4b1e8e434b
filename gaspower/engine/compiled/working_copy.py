"""A model with only variables, constraints and special ordered sets, made without changing the user's.

Pyomo's big-M transformation would take its M from the bounds of one outage state, and be wrong in the
next. So each M is a mutable parameter here, and `Program` works it out for each state.
"""

import logging
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.log import LoggingIntercept
from pyomo.common.modeling import unique_component_name

from gaspower.engine.compiled import understood
from gaspower.errors import InputError

#: In order, the transformation that each kind needs before the disjunctions are relaxed.
_STEPS = {
    "Arc": "network.expand_arcs",
    "PiecewiseLinearFunction": "contrib.piecewise.inner_repn_gdp",
    "Complementarity": "mpec.simple_disjunction",
    "LogicalConstraint": "contrib.logical_to_disjunctive",
}


#: Clones a model with changes. Like `clone`, it enters each object's counterpart in the dict, by its id.
Remake = Callable[[Any, dict[Any, Any]], Any]


class BigM(NamedTuple):
    """`parameter` must be at least 0 and at least `excess`, wherever the variables are."""

    parameter: Any
    excess: Any
    owner: Any  # the constraint that it relaxes
    given: float | None = None  # by the user's BigM suffix, for where no bound can be derived


class Windows(NamedTuple):
    """A special ordered set as binaries, each of which lets `level` neighbouring members be nonzero."""

    level: int
    members: list[Any]
    binaries: list[Any]


def ordered_members(sos: Any) -> list[Any]:
    return [variable for variable, _ in sorted(sos.get_items(), key=lambda item: pyo.value(item[1]))]


class WorkingCopy:
    """`model` is `source` itself where nothing needs to change, unless it must be `private`."""

    def __init__(
        self, source: Any, private: bool = False, keep_sos: bool = True, remake: Remake | None = None
    ) -> None:
        needs = understood.check(source)
        self.model = source
        self.big_ms: list[BigM] = []
        self.windows: list[Windows] = []
        #: (the user's, ours) for each variable, Boolean variable, mutable parameter and constraint.
        self.pairs: list[tuple[Any, Any]] = []
        self._originals: dict[int, Any] = {}
        if not (needs or private or remake or any(self._unwanted_sets(keep_sos))):
            return
        memo: dict[Any, Any] = {}
        self.model = remake(source, memo) if remake else source.clone(memo)
        self._memo = memo  # keeps alive the components that `remake` left out, whose members may be in use
        needs = understood.check(self.model)
        for part in understood.components(source, active=False):
            if part.ctype in (pyo.Var, pyo.BooleanVar, pyo.Constraint) or getattr(part, "mutable", False):
                self.pairs += [(own, memo[id(own)]) for own in part.values() if id(own) in memo]
        self._originals = {id(ours): own for own, ours in self.pairs}
        self._added = pyo.Block(concrete=True)
        self.model.add_component(unique_component_name(self.model, "reformulation"), self._added)
        self._added.m = pyo.Param(pyo.Any, mutable=True, within=pyo.Reals)
        for kind, step in _STEPS.items():
            if kind in understood.check(self.model):
                self._transform(step, kind)
        if needs:
            self._relax_disjunctions()
        for kind, component in understood.check(self.model).items():
            raise understood.refusal(component, f"a {kind} outside any active Disjunction", "deactivate it")
        for sos in list(self._unwanted_sets(keep_sos)):
            self._add_windows(sos)

    def original(self, ours: Any) -> Any:
        """The user's own for a variable, parameter or constraint, or None if a transformation made it."""
        if not self._originals or id(ours) in self._originals:
            return self._originals.get(id(ours), ours)
        return None if ours.model() in (None, self.model.model()) else ours

    def origin_of(self, item: Any) -> Any:
        """The constraint or set that a row with a big M stands for, or else the item itself."""
        held = (
            {id(p) for p in pyo.expr.identify_mutable_parameters(item.expr)}
            if item.ctype is pyo.Constraint
            else ()
        )
        return next((big_m.owner for big_m in self.big_ms if id(big_m.parameter) in held), item)

    def _unwanted_sets(self, keep_sos: bool) -> Iterator[Any]:
        sets = self.model.component_data_objects(pyo.SOSConstraint, active=True)
        return (sos for sos in sets if not keep_sos or sos.level > 2)

    def _transform(self, step: str, kind: str, **arguments: Any) -> None:
        from pyomo.environ import TransformationFactory

        try:
            with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
                TransformationFactory(step).apply_to(self.model, **arguments)
        except Exception as error:  # each transformation has errors of its own
            cause = " ".join(str(error).split())
            raise InputError(
                f"a {kind} cannot be solved, since Pyomo's {step} fails on it; restate it with binaries. "
                f"The cause: {cause}"
            ) from None

    def _big_m(self, excess: Any, owner: Any, given: float | None = None) -> Any:
        self._added.m[len(self.big_ms)] = 0.0
        self.big_ms.append(BigM(self._added.m[len(self.big_ms)], excess, owner, given))
        return self.big_ms[-1].parameter

    def _relax_disjunctions(self) -> None:
        if not (found := understood.check(self.model)).keys() & {"Disjunct", "Disjunction"}:
            return
        values = ComponentMap()
        for disjuncts in list(understood.components(self.model)):
            for disjunct in disjuncts.values() if understood.kind_of(disjuncts) == "Disjunct" else ():
                for row in disjunct.component_data_objects(pyo.Constraint, active=True):
                    low, body, high = row.lower, row.body, row.upper
                    below, above = _suffix_m(row)
                    values[row] = (
                        None if low is None else -self._big_m(low - body, row, below),
                        None if high is None else self._big_m(body - high, row, above),
                    )
        self._transform("gdp.bigm", next(iter(found)), bigM=values)

    def _add_windows(self, sos: Any) -> None:
        members, level = ordered_members(sos), sos.level
        sos.deactivate()
        if len(members) <= level:
            return
        b = pyo.Block(concrete=True)
        self._added.add_component(f"set{len(self.windows)}", b)
        b.window = pyo.Var(range(len(members) - level + 1), within=pyo.Binary, initialize=0)
        b.one_window = pyo.Constraint(expr=sum(b.window.values()) == 1)
        b.inside = pyo.ConstraintList()
        for i, member in enumerate(members):
            allowed = sum(b.window[w] for w in b.window if w <= i < w + level)
            for side in (member, -member):
                b.inside.add(side <= self._big_m(side, sos) * allowed)
        self.windows.append(Windows(level, members, list(b.window.values())))


def _suffix_m(row: Any) -> tuple[float | None, float | None]:
    """The sizes that the nearest BigM suffix gives for the lower and the upper side."""
    block = row.parent_block()
    while block is not None:
        if isinstance(suffix := block.component("BigM"), pyo.Suffix):
            for key in (row, row.parent_component(), None):
                if (given := suffix.get(key)) is not None:
                    low, high = given if isinstance(given, tuple | list) else (given, given)
                    return low and abs(pyo.value(low)), high and abs(pyo.value(high))
        block = block.parent_block()
    return None, None
