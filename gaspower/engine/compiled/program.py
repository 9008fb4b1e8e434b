"""A Pyomo model as  min f(x, p)  subject to  lower(p) ≤ (x, g(x, p)) ≤ upper(p)."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
import pyomo.core as pyo

from gaspower.engine.compiled.function import Function
from gaspower.engine.compiled.recording import Recording
from gaspower.engine.interrupts import never_swallowed
from gaspower.engine.point import Handle, Point

_MANY_ROWS, _SHORT_ROW = 5000, 12


def best_window(values: np.ndarray, level: int) -> int:
    """Where the `level` neighbours begin that hold most of `values`."""
    return int(np.convolve(np.abs(values), np.ones(level), "valid").argmax()) if len(values) > level else 0


class Program(Recording):
    """A recorded model as functions: x holds the variables, p the mutable parameters, g the constraints."""

    def __init__(self, model: pyo.Block, **arguments: Any) -> None:
        super().__init__(model, **arguments)
        self._make_functions()

    @never_swallowed()
    def _make_functions(self) -> None:
        self.x, self.p = ca.SX.sym("x", self.n), ca.SX.sym("p", len(self.parameters))
        nodes = self.tape.to_casadi(ca.vertcat(self.x, self.p))

        def pick(which: list[int]) -> ca.SX:
            return nodes.nz[which] if which else ca.SX(0, 1)

        self.f, self.g = nodes[self.objective_node], pick(self.row_nodes)
        self._limits_of_p = pick(self.bound_nodes)
        self._bounds = Function([self.p], self._limits_of_p)
        self.objective = Function([self.x, self.p], self.f)
        self._expressions = pick(self.expression_nodes)
        self.row_degree = np.array([self.tape.degree[node] for node in self.row_nodes], dtype=float)
        self.objective_degree = self.tape.degree[self.objective_node]

    def in_units(self, units: np.ndarray, factors: np.ndarray) -> "Program":
        """In x / units, with each row and then the objective times its factor, and no bounds."""
        other = copy(self)
        for name, member in vars(Program).items():
            if isinstance(member, cached_property):
                vars(other).pop(name, None)
        other.tape, nodes = self.tape.in_units(units, [*self.row_nodes, self.objective_node], factors)
        *other.row_nodes, other.objective_node = nodes
        other.bound_nodes, other.expression_nodes, other.initial = [], [], self.initial / units
        other._make_functions()  # noqa: SLF001
        return other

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

    def parameter_vector(self, values: Mapping[Handle, np.ndarray]) -> np.ndarray:
        p = self.default.copy()
        for name, where in self.slots.items():
            if name in values:
                p[where] = values[name]
        return p

    def vector(self, point: Point, base: np.ndarray | None = None) -> np.ndarray:
        """x from whatever `point` has under the same handles, and otherwise from `base`."""
        x = (self.initial if base is None else base).copy()
        for name, where in self.columns.items():
            if name in point and len(point[name]) == where.stop - where.start:
                x[where] = point[name]
        return x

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
    @never_swallowed()
    def jacobian(self) -> tuple[ca.SX, np.ndarray, np.ndarray]:
        """The entries of dg/dx as one vector, column by column, with their rows and columns."""
        groups = [np.arange(self.m)]
        if self.m > _MANY_ROWS:  # short rows take few forward sweeps, and long ones few in reverse
            long = np.bincount(ca.jacobian_sparsity(self.g, self.x).row(), minlength=self.m) > _SHORT_ROW
            groups = [np.flatnonzero(own) for own in (long, ~long) if own.any()]
        entries, places = [ca.SX(0, 1)], []
        for group in groups:
            matrix = ca.jacobian(self.g if len(groups) == 1 else self.g[group.tolist()], self.x)
            rows, columns = np.array(matrix.sparsity().get_triplet(), np.intp)
            entries += [ca.vec(matrix.nz[:])] if len(rows) else []
            places.append([group[rows], columns])
        (rows, columns), joined = np.hstack(places), ca.vertcat(*entries)
        order = np.lexsort((rows, columns))
        return joined if len(groups) == 1 else joined[order.tolist()], rows[order], columns[order]

    @cached_property
    def linearise(self) -> Function:
        """(x, p) to g, followed by the entries of `jacobian`."""
        return Function([self.x, self.p], ca.vertcat(self.g, self.jacobian[0]))

    @cached_property
    def gradient(self) -> Function:
        return Function([self.x, self.p], ca.gradient(self.f, self.x))

    @cached_property
    @never_swallowed()
    def sensitivity(self) -> Function:
        """(x, p, duals) to the slope of the least objective by each parameter."""
        size, duals = self.n + self.m, ca.SX.sym("duals", self.n + self.m)
        low, high = self._limits_of_p[:size], self._limits_of_p[size:]
        binding = ca.dot(ca.fmax(duals, 0), low) + ca.dot(ca.fmin(duals, 0), high)
        lagrangian = self.f + binding - (ca.dot(duals[self.n :], self.g) if self.m else 0)
        return Function([self.x, self.p, duals], ca.gradient(lagrangian, self.p))

    @cached_property
    @never_swallowed()
    def in_coefficients(self) -> np.ndarray:
        """The parameters on which a slope of a row or of the objective depends."""
        slopes = ca.vertcat(self.jacobian[0], ca.gradient(self.f, self.x))
        return np.flatnonzero(
            ca.which_depends(slopes, self.p, 1, False) if self.parameters and self.n else []
        )

    @cached_property
    def nonlinear(self) -> np.ndarray:
        """By variable, whether any row is not linear in it."""
        return np.array(ca.which_depends(self.g, self.x, 2, False), bool)

    @cached_property
    def may_be_flat(self) -> np.ndarray:
        """For each row and then the objective, whether a slope of 0 at one point says nothing of others."""
        return self.tape.may_be_flat()[[*self.row_nodes, self.objective_node]]
