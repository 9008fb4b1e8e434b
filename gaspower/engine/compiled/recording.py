"""A Pyomo model read once into a tape: its variables, parameters, constraints and objective."""

import hashlib
import math
import sys
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from gaspower.engine.annotation import Annotation
from gaspower.engine.compiled.inventory import Inventory
from gaspower.engine.compiled.tape import Tape, Unsupported
from gaspower.engine.compiled.working_copy import Remake, WorkingCopy, ordered_members
from gaspower.engine.point import Handle, Values, within
from gaspower.errors import InputError


class Tile(NamedTuple):
    """A repeat of a recorded model, as a block of a larger one that holds none of its Pyomo components."""

    prefix: str
    template: "Recording"
    #: The parameters that are constants in this repeat.
    constants: Values
    #: Pairs of a stand-in that the larger model uses, and the template's component that it stands for.
    stand_ins: list[tuple[Any, Any]]


class Recording:
    """`columns`, `slots` and `expressions` say where each handle's members lie in their lists.

    A maximisation is negated, and has `sense` −1. `model` is the Pyomo model that was read: the one given, or
    a working copy. Without `keep_sos`, special ordered sets become binaries. The `tiles` come first in every
    list, each with its template's own Pyomo objects.
    """

    def __init__(
        self,
        model: pyo.Block,
        *,
        private: bool = False,
        keep_sos: bool = True,
        remake: Remake | None = None,
        tiles: Sequence[Tile] = (),
    ) -> None:
        self._tiles = tiles
        with _deep_recursion():
            self.copy = WorkingCopy(model, private, keep_sos, remake)
            self.model = self.copy.model
            self.inventory = inventory = Inventory(self.model)
            self._record()
            if self.tape.strangers:  # of a parent model, or deleted from this one
                inventory.adopt(self.tape.strangers)
                self._record()
        self.n, self.m, self.sense = len(self.variables), len(self.constraints), inventory.sense
        self.annotations: dict[str, Any] = {
            tile.prefix: tile.template.annotations[""] for tile in tiles
        } | inventory.annotations
        self.column_of = column = {id(variable): i for i, variable in enumerate(self.variables)}
        self.initial = np.array([variable.value or 0.0 for variable in self.variables], dtype=float)
        #: (level, columns in order) of each special ordered set that the solver itself must keep.
        self.sos = [
            (s.level, np.array([column[id(v)] for v in ordered_members(s)], int)) for s in inventory.sets
        ]
        self.windows: list[tuple[Any, ...]] = [
            (level, *(np.array([column[id(v)] for v in group], int) for group in groups))
            for level, *groups in self.copy.windows
        ]
        self._find_integers()
        self.read_parameters()

    @property
    def lone(self) -> Annotation:
        """The annotation of a model that has exactly one, and otherwise one that says nothing."""
        return self.annotations.get("") or Annotation()

    @property
    def strangers(self) -> list[Any]:
        """The user's variables that the model uses, but does not hold."""
        return [own for own in map(self.copy.original, self.inventory.outsiders) if own is not None]

    @property
    def can_be_tiled(self) -> bool:
        return not (self.sos or self.copy.big_ms or self.inventory.outsiders)

    def _list_leaves(self) -> list[np.ndarray]:
        """Returns, for each tile, which of its template's parameters stay parameters."""
        self.variables: list[Any] = []
        self.parameters: list[Any] = []
        self.columns: dict[Handle, slice] = {}
        self.slots: dict[Handle, slice] = {}
        kept = []
        for prefix, own, constants in [
            *((t.prefix, t.template.inventory, t.constants) for t in self._tiles),
            ("", self.inventory, {}),
        ]:
            self.columns |= _shifted(own.columns, prefix, len(self.variables))
            self.variables += own.variables
            stays = np.ones(len(own.parameters), bool)
            for handle in constants.keys() & own.slots.keys():
                stays[own.slots[handle]] = False
            before = (len(self.parameters) + np.r_[0, stays.cumsum()]).tolist()
            self.slots |= {
                within(prefix, handle): slice(before[where.start], before[where.stop])
                for handle, where in own.slots.items()
                if handle not in constants
            }
            self.parameters += [p for p, stay in zip(own.parameters, stays, strict=True) if stay]
            kept.append(stays)
        return kept[:-1]

    def _record(self) -> None:
        kept, own = self._list_leaves(), self.inventory
        self.tape = tape = Tape(self.variables, self.parameters)
        self.constraints: list[Any] = []
        self.expressions: dict[Handle, slice] = {}
        self.row_nodes: list[int] = []
        self.expression_nodes: list[int] = []
        #: The nodes of the lower and of the upper limits: of the variables, and of the rows.
        self._limits = [array("i") for _ in range(4)]
        self._first_rows: dict[str, int] = {}
        parameter = len(self.variables)
        for tile, stays in zip(self._tiles, kept, strict=True):
            self._repeat(tile, stays, parameter)
            parameter += int(stays.sum())
        if unset := [variable for variable in own.variables if variable.fixed and variable.value is None]:
            raise InputError(f"{unset[0].name} is fixed, but has no value")
        rows = list(map(_sides, own.rows))
        ends = list(map(_range, own.variables))
        self.row_nodes += self._added(own.rows, [row[1] for row in rows]).tolist()
        sides: Any = (
            (own.variables, ends, 0),
            (own.variables, ends, -1),
            (own.rows, rows, 0),
            (own.rows, rows, -1),
        )
        for nodes, (owners, given, side) in zip(self._limits, sides, strict=True):
            endless = math.inf if side else -math.inf
            found = self._added(owners, [endless if each[side] is None else each[side] for each in given])
            for i in np.flatnonzero(np.asarray(tape.degree)[found]):
                raise _refusal(
                    owners[i], "a variable in a limit of a range", "write one constraint for each side"
                )
            nodes.fromlist(found.tolist())
        objective = 0 if own.objective is None else own.sense * own.objective.expr
        excesses = [big_m.excess for big_m in self.copy.big_ms]
        [tape.add(member) for sos in own.sets for member in sos.get_variables()]
        self.objective_node = int(self._added([own.objective], [objective])[0])
        self.excess_nodes = self._added(["a disjunction"] * len(excesses), excesses).tolist()
        self.constraints += own.rows
        lowest, highest, row_lowest, row_highest = self._limits
        self.bound_nodes = lowest + row_lowest + highest + row_highest
        self.expressions |= _shifted(own.named_expressions, "", len(self.expression_nodes))
        self.expression_nodes += self._added(None, own.expressions).tolist()

    def _added(self, owners: Sequence[Any] | None, expressions: Sequence[Any]) -> np.ndarray:
        """The nodes. What cannot be read is refused by its owner's name. Without owners, it is NaN."""
        with suppress(Unsupported):
            return self.tape.add_all(expressions)
        nodes = np.full(len(expressions), self.tape.add(math.nan))
        for i, expression in enumerate(expressions):
            try:
                nodes[i] = self.tape.add(expression)
            except Unsupported as error:
                if owners:
                    raise _refusal(owners[i], *error.args) from None
        return nodes

    def _repeat(self, tile: Tile, stays: np.ndarray, first_parameter: int) -> None:
        tape, template = self.tape, tile.template
        meant = template.tape.add_all([original for _, original in tile.stand_ins])
        parameters = first_parameter + stays.cumsum() - 1
        for handle in tile.constants.keys() & template.slots.keys():
            parameters[template.slots[handle]] = tape.add_all(tile.constants[handle].tolist())
        node = tape.repeat(template.tape, np.r_[len(self._limits[0]) + np.arange(template.n), parameters])
        tape.alias([stand_in for stand_in, _ in tile.stand_ins], node[meant])
        for ours, theirs in zip(self._limits, template._limits, strict=True):  # noqa: SLF001
            ours.frombytes(node[np.asarray(theirs)].tobytes())
        self._first_rows[tile.prefix] = len(self.constraints)
        self.constraints += template.constraints
        self.row_nodes += node[template.row_nodes].tolist()
        self.expressions |= _shifted(template.expressions, tile.prefix, len(self.expression_nodes))
        self.expression_nodes += node[template.expression_nodes].tolist()

    def _find_integers(self) -> None:
        """One that is fixed, or that nothing depends on, leaves the model continuous."""
        declared = np.array([v.is_integer() and not v.fixed for v in self.variables], dtype=bool)
        start = 0
        for tile in self._tiles:  # what a template uses is known, which spares a search of the whole tape
            template, own = tile.template, declared[start : (start := start + tile.template.n)]
            if (unused := own & ~template.used[: template.n]).any():
                linked = template.tape.beneath(template.tape.add(original) for _, original in tile.stand_ins)
                own &= ~unused | np.isin(np.arange(template.n), linked)
        if declared[start:].any():
            declared[start:] &= self.used[start : self.n]
        #: Whether Pyomo sees choices, as opposed to those stated by `binaries_as_complementarity`.
        self.declares_integers = bool(declared.any() or self.sos)
        inventories = [self.inventory, *(tile.template.inventory for tile in self._tiles)]
        switches = {id(switch) for own in inventories for switch in own.switches}
        self.integer = declared | np.array([id(v) in switches for v in self.variables], dtype=bool)

    @cached_property
    def used(self) -> np.ndarray:
        """By variable and then parameter, whether the objective, a constraint or a bound holds it."""
        used = np.zeros(len(self.tape), dtype=bool)
        used[self.tape.beneath([self.objective_node, *self.row_nodes, *self.bound_nodes])] = True
        for _, members in self.sos:
            used[members] = True
        return used[: self.tape.leaves]

    @cached_property
    def _sources(self) -> list[Any]:
        found = map(self.copy.original, self.parameters)
        return [ours if own is None else own for ours, own in zip(self.parameters, found, strict=True)]

    def read_parameters(self) -> None:
        """Take each mutable parameter's present value, from the user's own model."""
        values = [parameter._value for parameter in self._sources]  # noqa: SLF001  (`value` is ten times slower)
        if not set(map(type, values)) <= {float, int, np.float64}:
            values = [parameter(exception=False) for parameter in self._sources]
            values = [value if isinstance(value, Real) else math.nan for value in values]
        self.default = np.array(values, dtype=float)
        for i in np.flatnonzero(np.isnan(self.default)):
            if self.used[self.n + i]:
                raise InputError(f"the parameter {self.parameters[i].name} has no numeric value")

    def digest(self) -> bytes:
        """Equal for equal problems."""
        roots = self.row_nodes, self.objective_node, self.bound_nodes, [m.given for m in self.copy.big_ms]
        arrays = self.default, self.integer, *(members for _, members in self.sos)
        parts = self.tape.nodes, roots, [level for level, _ in self.sos], [array.tolist() for array in arrays]
        return hashlib.sha256(repr(parts).encode()).digest()

    @cached_property
    def row_of(self) -> dict[int, int]:
        return {id(row): i for i, row in enumerate(self.constraints)}

    def row_positions(self, handle: Handle, prefix: str = "") -> list[int]:
        """The row of each index of an annotated constraint, or −1 where it has none."""
        for tile in self._tiles:
            if tile.prefix == prefix:
                first = self._first_rows[prefix]
                return [row if row < 0 else first + row for row in tile.template.row_positions(handle)]
        rows: Any = self.inventory.named.get(within(prefix, handle))
        indices = () if rows is None else rows.index_set()
        return [self.row_of.get(id(rows[i]), -1) if i in rows else -1 for i in indices]


def _range(variable: Any) -> tuple[Any, Any]:
    if variable.fixed:
        return variable.value, variable.value
    if variable.domain is pyo.Reals:
        return variable._lb, variable._ub  # noqa: SLF001  (`lower` and `upper` are ten times slower)
    return variable.lower, variable.upper


def _sides(row: Any) -> tuple[Any, Any, Any]:
    return row.expr.args if isinstance(row.expr, pyo.expr.RangedExpression) else row.to_bounded_expression()


def _refusal(owner: Any, what: str, way_round: str) -> InputError:
    return InputError(f"{owner} has {what}, which gaspower cannot solve: {way_round}")


def _shifted(places: dict[Handle, slice], prefix: str, by: int) -> dict[Handle, slice]:
    return {within(prefix, handle): slice(at.start + by, at.stop + by) for handle, at in places.items()}


@contextmanager
def _deep_recursion() -> Iterator[None]:
    """An expression that was nested in a loop can be thousands of levels deep."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, 10_000))
    try:
        yield
    except RecursionError:
        raise InputError("an expression is nested too deeply: name its parts with variables") from None
    finally:
        sys.setrecursionlimit(limit)
