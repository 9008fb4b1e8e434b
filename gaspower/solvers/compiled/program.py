"""A Pyomo model as  min f(x, p)  subject to  lower(p) ≤ (x, g(x, p)) ≤ upper(p)."""

import hashlib
import math
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from numbers import Real
from typing import Any

import casadi as ca
import numpy as np
import pyomo.core as pyo

from gaspower.errors import InputError
from gaspower.models.point import Point
from gaspower.solvers.compiled.function import Function
from gaspower.solvers.compiled.parts import Parts
from gaspower.solvers.compiled.tape import Tape, Unsupported
from gaspower.solvers.compiled.working_copy import WorkingCopy, ordered_members


def best_window(values: np.ndarray, level: int) -> int:
    """Where the `level` neighbours begin that hold most of `values`."""
    return int(np.convolve(np.abs(values), np.ones(level), "valid").argmax()) if len(values) > level else 0


class Program:
    """x holds the variables, p the mutable parameters, g the bodies of the active constraints.

    A maximisation is negated, and has `sense` −1. `model` is the Pyomo model that the arrays describe: the
    one given, or a working copy. Without `keep_sos`, special ordered sets become binaries.
    """

    def __init__(self, model: pyo.Block, *, private: bool = False, keep_sos: bool = True) -> None:
        with _deep_recursion():
            self.copy = WorkingCopy(model, private, keep_sos)
            self.model = self.copy.model
            self.parts = parts = Parts(self.model)
            self._record()
            if self.tape.strangers:  # of a parent model, or deleted from this one
                parts.adopt(self.tape.strangers)
                self._record()
        self.variables, self.parameters, self.constraints = parts.variables, parts.parameters, parts.rows
        self.columns, self.slots, self.expressions = parts.columns, parts.slots, parts.named_expressions
        self.n, self.m, self.sense = len(self.variables), len(self.constraints), parts.sense
        self.column_of = column = {id(variable): i for i, variable in enumerate(self.variables)}
        self.initial = np.array([variable.value or 0.0 for variable in self.variables], dtype=float)
        #: (level, columns in order) of each special ordered set that the solver itself must keep.
        self.sos = [(s.level, np.array([column[id(v)] for v in ordered_members(s)], int)) for s in parts.sets]
        self.windows: list[tuple[Any, ...]] = [
            (level, *(np.array([column[id(v)] for v in group], int) for group in groups))
            for level, *groups in self.copy.windows
        ]
        self._find_integers()
        self.read_parameters()

        self.x, self.p = ca.SX.sym("x", self.n), ca.SX.sym("p", len(self.parameters))
        nodes = self.tape.to_casadi(ca.vertcat(self.x, self.p))

        def pick(which: list[int]) -> ca.SX:
            return nodes.nz[which] if which else ca.SX(0, 1)

        self.f, self.g = nodes[self.objective_node], pick(self.row_nodes)
        self._bounds = Function([self.p], pick(self._bound_nodes))
        self.objective = Function([self.x, self.p], self.f)
        self._expressions = pick(self._expression_nodes)
        self.row_degree = np.array([self.tape.degree[node] for node in self.row_nodes], dtype=float)
        self.objective_degree = self.tape.degree[self.objective_node]

    def _record(self) -> None:
        parts = self.parts
        self.tape = tape = Tape(parts.variables, parts.parameters)
        lower, upper, self.row_nodes = [], [], []

        def limit(value: Any, otherwise: float) -> int:
            node = tape.add(otherwise if value is None else value)
            if tape.degree[node]:
                raise Unsupported("a variable in a limit of a range", "write one constraint for each side")
            return node

        owner = None
        try:
            for owner in parts.variables:
                if owner.fixed and owner.value is None:
                    raise InputError(f"{owner.name} is fixed, but has no value")
                low, high = (owner.value, owner.value) if owner.fixed else (owner.lower, owner.upper)
                lower.append(limit(low, -math.inf))
                upper.append(limit(high, math.inf))
            for owner in parts.rows:
                ranged = isinstance(owner.expr, pyo.expr.RangedExpression)
                low, body, high = owner.expr.args if ranged else owner.to_bounded_expression()
                self.row_nodes.append(tape.add(body))
                lower.append(limit(low, -math.inf))
                upper.append(limit(high, math.inf))
            owner = parts.objective
            self.objective_node = tape.add(0 if owner is None else parts.sense * owner.expr)
            for sos in parts.sets:
                [tape.add(member) for member in sos.get_variables()]
            self.excess_nodes = [tape.add(big_m.excess) for big_m in self.copy.big_ms]
        except Unsupported as error:
            what, way_round = error.args
            raise InputError(f"{owner} has {what}, which gaspower cannot solve: {way_round}") from None
        self._bound_nodes, self._expression_nodes = lower + upper, []
        for expression in parts.expressions:
            try:
                self._expression_nodes.append(tape.add(expression))
            except Unsupported:  # no constraint uses it
                self._expression_nodes.append(tape.add(math.nan))

    def _find_integers(self) -> None:
        """One that is fixed, or that nothing depends on, leaves the model continuous."""
        declared = np.array([v.is_integer() and not v.fixed for v in self.variables], dtype=bool)
        declared &= self.used[: self.n] if declared.any() else False
        #: Whether Pyomo sees choices, as opposed to those stated by `binaries_as_complementarity`.
        self.declares_integers = bool(declared.any() or self.sos)
        self.integer = declared
        self.integer[[self.column_of[id(switch)] for switch in self.parts.switches]] = True

    @cached_property
    def used(self) -> np.ndarray:
        """By variable and then parameter, whether the objective, a constraint or a bound holds it."""
        used = np.zeros(len(self.tape.nodes), dtype=bool)
        used[self.tape.beneath([self.objective_node, *self.row_nodes, *self._bound_nodes])] = True
        for _, members in self.sos:
            used[members] = True
        return used[: self.tape.leaves]

    @cached_property
    def _sources(self) -> list[Any]:
        found = map(self.copy.original, self.parameters)
        return [ours if own is None else own for ours, own in zip(self.parameters, found, strict=True)]

    def read_parameters(self) -> None:
        """Take each mutable parameter's present value, from the user's own model."""
        values = (parameter(exception=False) for parameter in self._sources)
        self.default = np.array([v if isinstance(v, Real) else math.nan for v in values], dtype=float)
        for i in np.flatnonzero(np.isnan(self.default)):
            if self.used[self.n + i]:
                raise InputError(f"the parameter {self.parameters[i].name} has no numeric value")

    @cached_property
    def kind(self) -> str:
        """LP, QP, QCP or NLP, with MI in front if Pyomo sees integers or special ordered sets."""
        rows = self.row_degree.max(initial=0)
        if max(rows, self.objective_degree) > 2:
            kind = "NLP"
        else:
            kind = "QCP" if rows == 2 else "QP" if self.objective_degree == 2 else "LP"
        if self.declares_integers:
            return f"MI{kind}"
        return "NLP" if self.integer.any() else kind

    @cached_property
    def evaluate_expressions(self) -> Function:
        return Function([self.x, self.p], self._expressions)

    def parameter_vector(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        p = self.default.copy()
        for name, where in self.slots.items():
            if name in values:
                p[where] = values[name]
        return p

    def vector(self, point: Point, base: np.ndarray | None = None) -> np.ndarray:
        """x from whatever `point` has under the same names, and otherwise from `base`."""
        x = (self.initial if base is None else base).copy()
        for name, where in self.columns.items():
            if name in point and len(point[name]) == where.stop - where.start:
                x[where] = point[name]
        return x

    def digest(self) -> bytes:
        """Equal for equal problems."""
        roots = self.row_nodes, self.objective_node, self._bound_nodes, [m.given for m in self.copy.big_ms]
        arrays = self.default, self.integer, *(members for _, members in self.sos)
        parts = self.tape.nodes, roots, [level for level, _ in self.sos], [array.tolist() for array in arrays]
        return hashlib.sha256(repr(parts).encode()).digest()

    def with_windows(self, x: np.ndarray) -> np.ndarray:
        """Set the binaries that stand for a special ordered set, wherever `x` has its members."""
        for level, members, binaries in self.windows:
            if not np.isnan(x[members]).any():
                x[binaries] = np.arange(len(binaries)) == best_window(x[members], level)
        return x

    def set_values(self, x: np.ndarray) -> None:
        """Leave the free variables of `model` at `x`, as a Pyomo solver would."""
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)

    def bounds(self, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Lower and upper bounds: n for the variables, then m for the rows."""
        both = self._bounds(p)
        return both[: self.n + self.m], both[self.n + self.m :]

    @cached_property
    def jacobian(self) -> tuple[ca.SX, np.ndarray, np.ndarray]:
        """The entries of dg/dx as one vector, column by column, with their rows and columns."""
        matrix = ca.jacobian(self.g, self.x)
        rows, columns = matrix.sparsity().get_triplet()
        entries = matrix.nz[:] if rows else ca.SX(0, 1)
        return ca.vec(entries), np.array(rows, dtype=np.intp), np.array(columns, dtype=np.intp)

    @cached_property
    def linearise(self) -> Function:
        """(x, p) to g, followed by the entries of `jacobian`."""
        return Function([self.x, self.p], ca.vertcat(self.g, self.jacobian[0]))

    @cached_property
    def gradient(self) -> Function:
        return Function([self.x, self.p], ca.gradient(self.f, self.x))

    @cached_property
    def nonlinear(self) -> np.ndarray:
        """By variable, whether any row is not linear in it."""
        return np.array(ca.which_depends(self.g, self.x, 2, False), bool)

    @cached_property
    def may_be_flat(self) -> np.ndarray:
        """For each row and then the objective, whether a slope of 0 at one point says nothing of others."""
        return self.tape.may_be_flat()[[*self.row_nodes, self.objective_node]]

    @cached_property
    def row_of(self) -> dict[int, int]:
        return {id(row): i for i, row in enumerate(self.constraints)}

    def row_positions(self, name: str) -> list[int]:
        """The row of each index of a standard constraint, or −1 where it has none."""
        rows: Any = self.parts.named.get(name)
        indices = () if rows is None else rows.index_set()
        return [self.row_of.get(id(rows[i]), -1) if i in rows else -1 for i in indices]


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
