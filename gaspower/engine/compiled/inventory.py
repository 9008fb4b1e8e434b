"""The variables, parameters, constraints and objective of a Pyomo model, each once and in a fixed order."""

from collections.abc import Iterable
from typing import Any

import pyomo.core as pyo

from gaspower.engine.annotation import annotations
from gaspower.engine.compiled.understood import components
from gaspower.engine.point import Handle, own_handle, within
from gaspower.errors import InputError, listed


class Inventory:
    """`columns`, `slots` and `named_expressions` say where each named component lies in its list."""

    def __init__(self, model: pyo.Block) -> None:
        self.annotations = annotations(model)
        self.named = {
            within(prefix, name): part
            for prefix, own in self.annotations.items()
            for name, part in own.pieces.items()
        }
        self.variables: list[Any] = []
        self.parameters: list[Any] = []
        self.expressions: list[Any] = []
        self.columns: dict[Handle, slice] = {}
        self.slots: dict[Handle, slice] = {}
        self.named_expressions: dict[Handle, slice] = {}
        self.outsiders: list[Any] = []  # variables that the model uses, but does not hold
        self._seen: set[int] = set()
        standard = {id(part) for part in self.named.values()}
        others = [part for part in components(model, active=False) if part.ctype in (pyo.Var, pyo.Param)]
        own = {own_handle(part.name): part for part in others if id(part) not in standard}
        for name, part in (self.named | own).items():
            self._add(name, part, name in self.named)

        #: Binaries that `binaries_as_complementarity` stated, whose rows are left out.
        self.switches: list[Any] = []
        self.rows = [row for row in _active(model, pyo.Constraint) if not self._is_switch(row)]
        self.sets = _active(model, pyo.SOSConstraint)
        objectives = _active(model, pyo.Objective)
        if len(objectives) > 1:
            raise InputError(
                f"the model has several active objectives, {listed(objectives)}: deactivate all but one"
            )
        self.objective = objectives[0] if objectives else None
        self.sense = int(objectives[0].sense) if objectives else 1

    def _add(self, name: Handle, part: Any, annotated: bool) -> None:
        if part.ctype is pyo.Constraint or (part.ctype is pyo.Param and not part.mutable):
            return
        members = list(part.values())
        fresh = {id(member): member for member in members if id(member) not in self._seen}
        if part.ctype is not pyo.Expression:
            listing, places = (
                (self.variables, self.columns) if part.ctype is pyo.Var else (self.parameters, self.slots)
            )
            self._seen.update(fresh)
            listing += fresh.values()
            if len(fresh) == len(members):
                places[name] = slice(len(listing) - len(fresh), len(listing))
                return
        if annotated:  # an Expression, or a Reference to other variables
            self.named_expressions[name] = slice(len(self.expressions), len(self.expressions) + len(members))
            self.expressions += members

    def _is_switch(self, row: Any) -> bool:
        switches = getattr(row.parent_component(), "switches", None)
        if not isinstance(switches, list) or row.index() not in range(len(switches)):
            return False
        switch, expression = switches[row.index()]
        if row.expr is not expression or switch.domain is not pyo.UnitInterval or switch.fixed:
            return False
        self.switches.append(switch)
        return True

    def adopt(self, leaves: Iterable[Any]) -> None:
        for leaf in leaves:
            self.outsiders += [leaf] * leaf.is_variable_type()
            listing, places = (
                (self.variables, self.columns) if leaf.is_variable_type() else (self.parameters, self.slots)
            )
            places[own_handle(f"outside {id(leaf)}")] = slice(len(listing), len(listing) + 1)
            listing.append(leaf)


def _active(model: pyo.Block, kind: type) -> list[Any]:
    return list(model.component_data_objects(kind, active=True))
