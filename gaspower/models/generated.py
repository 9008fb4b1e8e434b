"""A record of what the package put into a model, from which a user's edits can be told."""

from collections.abc import Iterator, Mapping
from itertools import compress
from numbers import Real
from operator import methodcaller
from typing import Any

import pyomo.core as pyo

from gaspower.engine.annotation import ATTRIBUTE, raw_bounds


class Generated:
    """Pyomo's expressions are never changed in place, so it is enough to hold them and compare identities."""

    def __init__(self, root: pyo.Block) -> None:
        """It leaves out the blocks within `root` that have a record of their own."""
        #: Each component, with its block and its name there.
        self.components, self._root = list(_within(root)), root
        self.rows, self.variables, self.expressions = (
            [
                member
                for _, _, component in self.components
                if component.ctype in kinds
                for member in component.values()
            ]
            for kinds in ((pyo.Constraint, pyo.Objective), (pyo.Var,), (pyo.Expression,))
        )
        self._rows, self._expressions = list(map(_content, self.rows)), list(map(_content, self.expressions))
        self._homes = list(map(methodcaller("parent_component"), self.rows))
        self._bounds = list(map(raw_bounds, self.variables))

    def move_to(self, root: pyo.Block, blocks: Mapping[int, Any] | None = None) -> None:
        """For when the components have been given to another block. `blocks` replace inner ones, by id."""
        if root is not self._root:
            new = {id(self._root): root, **(blocks or {})}
            moved = ((new.get(id(b), b), name, new.get(id(own), own)) for b, name, own in self.components)
            self.components = [
                (b, own.local_name if own.parent_block() is b else name, own) for b, name, own in moved
            ]
            self._root = root

    def rewritten_rows(self) -> list[Any]:
        """The constraints and objectives that say something else now."""
        rows = zip(self.rows, self._rows, strict=True)
        return [
            r
            for r, expr in rows
            if not is_same(_content(r), expr) or (_is_objective(r) and not r.is_minimizing())
        ]

    def idle_rows(self) -> list[Any]:
        """Those that were deactivated or deleted."""
        return [row for row in self.rows if not row.active or row.parent_block() is None]

    def deleted_keys(self) -> dict[int, list[Any]]:
        """By the id of a constraint, the indices of the rows that were deleted from it."""
        found: dict[int, list[Any]] = {}
        for row, home in zip(self.rows, self._homes, strict=True):
            if row.parent_component() is None and row._index not in home:  # noqa: SLF001
                found.setdefault(id(home), []).append(row._index)  # noqa: SLF001
        return found

    def added_rows(self) -> list[Any]:
        """The user's own members of the package's indexed constraints."""
        known = set(map(id, self.rows))
        constraints = (component for _, _, component in self.components if component.ctype is pyo.Constraint)
        return [row for own in constraints for row in own.values() if id(row) not in known and row.active]

    def rewritten_expressions(self) -> list[Any]:
        return [
            e
            for e, expr in zip(self.expressions, self._expressions, strict=True)
            if not is_same(_content(e), expr)
        ]

    def edited_variables(self) -> list[tuple[Any, tuple[Any, Any, Any]]]:
        """Each that was fixed or given other bounds, with its bounds and domain as they were built."""
        return [
            (variable, before)
            for variable, before in zip(self.variables, self._bounds, strict=True)
            if variable.fixed or not all(map(is_same, raw_bounds(variable), before))
        ]

    def accept(self, members: list[Any], bounds: dict[int, tuple[Any, Any, Any]]) -> None:
        """Count these rows and expressions as the package's again, and these bounds, by the variable's id."""
        accepted, known = set(map(id, members)), set(map(id, self.rows))
        new = [member for member in members if member.ctype is pyo.Constraint and id(member) not in known]
        self.rows, self._rows = self.rows + new, self._rows + [None] * len(new)
        self._homes += [row.parent_component() for row in new]
        for own, held in ((self.rows, self._rows), (self.expressions, self._expressions)):
            held[:] = [
                _content(member) if id(member) in accepted else expr
                for member, expr in zip(own, held, strict=True)
            ]
        self._bounds = [
            bounds.get(id(v), before) for v, before in zip(self.variables, self._bounds, strict=True)
        ]

    def forget(self, rows: list[Any]) -> None:
        gone = set(map(id, rows))
        kept = [id(row) not in gone for row in self.rows]
        self.rows, self._rows, self._homes = (
            list(compress(own, kept)) for own in (self.rows, self._rows, self._homes)
        )


def is_same(now: Any, before: Any) -> bool:
    """Numbers lose their identity on the way to a solver process."""
    return now is before or (isinstance(now, Real) and isinstance(before, Real) and now == before)


def _content(member: Any) -> Any:
    """A named expression's `expr` wraps a constant anew at each call."""
    return member.arg(0) if member.is_named_expression_type() else member.expr


def _is_objective(row: Any) -> bool:
    return row.parent_component() is not None and row.ctype is pyo.Objective


def _within(block: pyo.Block) -> Iterator[tuple[Any, str, Any]]:
    for name, component in block.component_map().items():
        yield block, name, component
        for inner in component.values() if isinstance(component, pyo.Block) else ():
            if not hasattr(inner, ATTRIBUTE):
                yield from _within(inner)


def is_widened(variable: Any, low: Any, high: Any, domain: Any) -> bool:
    """Whether a variable may now take a value that it could not as built."""

    def outside(now: Any, before: Any, sign: int) -> bool:
        if before is None or now is before:
            return False
        numbers = isinstance(now, int | float) and isinstance(before, int | float)
        return not numbers or sign * (now - before) > 0

    now = raw_bounds(variable)
    return outside(now[0], low, -1) or outside(now[1], high, 1) or now[2] is not domain
