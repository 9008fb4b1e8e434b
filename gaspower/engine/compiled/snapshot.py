"""Notice any change to a model, other than to the values of its parameters and free variables."""

from collections.abc import Iterable, Iterator
from itertools import chain, compress
from operator import attrgetter, is_
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.expression import ExpressionData

from gaspower.engine.compiled.understood import components, kind_of

#: Where a named expression holds its content. Pyomo 6.11 renamed it.
_HELD = "_arg" if hasattr(ExpressionData, "_arg") else "_args_"
#: The attributes that give each kind of member its meaning. Pyomo's private ones are ten times quicker to
#: read.
_WATCHED = {
    "Var": ("_lb", "_ub", "_domain", "_fixed"),
    "Constraint": ("_expr", "_active"),
    "Expression": (_HELD,),
    "Objective": (_HELD, "_active", "sense"),
    "Param": (),
}
_INERT = ("Set", "SetOf", "RangeSet")


class Snapshot:
    """Pyomo's expressions are never changed in place, so it is enough to hold them and compare identities.

    This runs before every solve, so the members are listed once, and then read without a loop in Python.
    """

    def __init__(self, model: pyo.Block, outsiders: list[Any]) -> None:
        self._components = list(components(model, active=False))
        self._blocks, self._rare, self._tables = [model], list[Any](), list[Any]()
        members: dict[str, list[Any]] = {kind: [] for kind in _WATCHED} | {"Var": list(outsiders)}
        for component in self._components:
            kind = kind_of(component)
            if kind in _WATCHED:
                if kind != "Param" or component.mutable:
                    self._tables.append(component._data)  # noqa: SLF001
                    members[kind] += self._tables[-1].values()
            elif kind not in _INERT:
                self._rare.append(component)
                self._blocks += component.values() if isinstance(component, pyo.Block) else ()
        self._read = [(attrgetter(name), members[kind]) for kind, names in _WATCHED.items() for name in names]
        self._fixed = list(compress(members["Var"], map(attrgetter("fixed"), members["Var"])))
        self._items = list(self._walk())

    def changed(self) -> bool:
        now = list(self._walk())
        return len(now) != len(self._items) or not all(map(is_, now, self._items))

    def _walk(self) -> Iterable[Any]:
        return chain(
            chain.from_iterable(map(attrgetter("_decl_order"), self._blocks)),
            map(attrgetter("active"), self._components),
            chain.from_iterable(table.values() for table in self._tables),
            *(map(read, members) for read, members in self._read),
            map(attrgetter("value"), self._fixed),
            chain.from_iterable(map(_rare, self._rare)),
        )


def _rare(component: Any) -> Iterator[Any]:
    kind = kind_of(component)
    if kind == "Suffix":
        yield from () if component.import_enabled() else component.values()
        return
    for member in component.values() if hasattr(component, "values") else ():
        yield from (member, getattr(member, "active", True))
        if kind == "BooleanVar":
            yield member.value if member.fixed else None
        elif kind == "SOSConstraint":
            yield member.level
            yield from (part for item in member.get_items() for part in item)
        elif kind == "Disjunction":
            yield from (member.xor, *member.disjuncts)
        elif kind == "LogicalConstraint":
            yield member.expr
