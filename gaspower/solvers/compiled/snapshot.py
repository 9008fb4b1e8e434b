"""Notice any change to a model, other than to the values of its parameters and free variables."""

from collections.abc import Iterator
from operator import is_
from typing import Any

import pyomo.core as pyo

from gaspower.models.built import raw_bounds
from gaspower.solvers.compiled.understood import components, kind_of

#: The attributes that give each kind of component its meaning.
_WATCHED = {
    "Constraint": ("expr",),
    "Expression": ("expr",),
    "Objective": ("expr", "sense"),
    "LogicalConstraint": ("expr",),
    "Disjunction": ("xor",),
}


class Snapshot:
    """Pyomo's expressions are never changed in place, so it is enough to hold them and compare identities."""

    def __init__(self, model: pyo.Block, outsiders: list[Any]) -> None:
        self._model, self._outsiders = model, outsiders
        self._items = list(self._walk())

    def changed(self) -> bool:
        now = list(self._walk())
        return len(now) != len(self._items) or not all(map(is_, now, self._items))

    def _walk(self) -> Iterator[Any]:
        for variable in self._outsiders:
            yield from _variable(variable)
        for component in components(self._model, active=False):
            kind = kind_of(component)
            yield from (component, component.active)
            if kind == "Suffix":
                yield from () if component.import_enabled() else component.values()
            elif kind == "Param":
                yield from component.sparse_values() if component.mutable else ()
            elif kind not in ("Set", "SetOf", "RangeSet") and hasattr(component, "values"):
                for member in component.values():
                    yield from _member(member, kind)


def _member(member: Any, kind: str) -> Iterator[Any]:
    yield from (member, getattr(member, "active", True))
    if kind == "Var":
        yield from _variable(member)
    elif kind == "BooleanVar":
        yield member.value if member.fixed else None
    elif kind == "SOSConstraint":
        yield member.level
        yield from (part for item in member.get_items() for part in item)
    elif kind == "Disjunction":
        yield from member.disjuncts
    yield from (getattr(member, name) for name in _WATCHED.get(kind, ()))


def _variable(variable: Any) -> tuple[Any, ...]:
    return *raw_bounds(variable), variable.fixed, variable.value if variable.fixed else None
