"""A Pyomo model as  min f(x, p)  subject to  lower(p) ≤ (x, g(x, p)) ≤ upper(p)."""

from collections.abc import Callable, Mapping
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from gaspower.engine.compiled.derivatives import Derivatives
from gaspower.engine.compiled.recording import Recording
from gaspower.engine.compiled.symbols import Symbols
from gaspower.engine.point import Handle, Point

#: A tape is compiled to arrays if it has so many nodes, and so many for each level of its depth.
MANY_NODES, _WIDE = 20_000, 200

#: From numpy vectors to one.
Function = Callable[..., np.ndarray]


class Hessian(NamedTuple):
    """The upper triangle, column by column. `entries` takes x, p, and the weight of each function."""

    entries: Function
    rows: np.ndarray
    columns: np.ndarray


def best_window(values: np.ndarray, level: int) -> int:
    """Where the `level` neighbours begin that hold most of `values`."""
    return int(np.convolve(np.abs(values), np.ones(level), "valid").argmax()) if len(values) > level else 0


class Program(Recording):
    """A recorded model as functions: x holds the variables, p the mutable parameters, g the constraints."""

    def __init__(self, model: pyo.Block, **arguments: Any) -> None:
        super().__init__(model, **arguments)
        self._make_functions()

    def _make_functions(self) -> None:
        is_large = len(self.tape) >= max(MANY_NODES, _WIDE * self.tape.arrays.depth.max(initial=0))
        #: `x`, `p`, `f` and `g` are its expressions.
        self.algebra: Any = (Derivatives if is_large else Symbols)(self.tape, self.n)
        self.x, self.p, of = self.algebra.x, self.algebra.p, self.algebra.of
        self.f, self.g, self._limits_of_p = (
            of([self.objective_node]),
            of(self.row_nodes),
            of(self.bound_nodes),
        )
        self._bounds = self.algebra.function([self.p], self._limits_of_p)
        self.objective = self._function(self.f)
        self.row_degree = np.asarray(self.tape.degree)[self.row_nodes]
        self.objective_degree = self.tape.degree[self.objective_node]

    def _function(self, output: Any, *further: Any) -> Function:
        return self.algebra.function([self.x, self.p, *further], output)

    def in_units(self, units: np.ndarray, factors: np.ndarray) -> "Program":
        """In x / units, with each row and then the objective times its factor, and no bounds."""
        other = copy(self)
        for name, member in vars(Program).items():
            if isinstance(member, cached_property):
                vars(other).pop(name, None)
        other.tape, nodes = self.tape.in_units(units, [*self.row_nodes, self.objective_node], factors)
        *other.row_nodes, other.objective_node = nodes
        other.bound_nodes, other.expression_nodes, other.initial = (
            self.bound_nodes[:0],
            [],
            self.initial / units,
        )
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
        return self._function(self.algebra.of(self.expression_nodes))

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
    def jacobian(self) -> tuple[Any, np.ndarray, np.ndarray]:
        """The entries of dg/dx as one vector, column by column, with their rows and columns."""
        return self.algebra.jacobian(self.g)

    @cached_property
    def row_order(self) -> np.ndarray:
        """The rows, so that those which share a variable stand near each other."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        _, rows, columns = self.jacobian
        pattern = csr_array((np.ones(len(rows)), (rows, columns)), shape=(self.m, self.n))
        return reverse_cuthill_mckee(pattern @ pattern.T, symmetric_mode=True) if self.m else rows

    @cached_property
    def row_values(self) -> Function:
        return self._function(self.g)

    @cached_property
    def linearise(self) -> Function:
        """(x, p) to g, followed by the entries of `jacobian`."""
        return self._function(self.algebra.join(self.g, self.jacobian[0]))

    @cached_property
    def slopes(self) -> Any:
        """df/dx"""
        return self.algebra.gradient(self.f, self.x)

    @cached_property
    def gradient(self) -> Function:
        return self._function(self.slopes)

    def _hessian(self, rows: np.ndarray) -> Hessian:
        """That of the objective and these rows."""
        algebra, weights = self.algebra, self.algebra.symbols(1 + len(rows))
        entries, *places = algebra.hessian(algebra.join(self.f, algebra.pick(self.g, rows)), weights)
        return Hessian(self._function(entries, weights), *places)

    @cached_property
    def hessian(self) -> Hessian:
        """That of the Lagrangian. The weights are the objective's, and those of the nonlinear rows."""
        return self._hessian(np.flatnonzero(self.row_degree > 1))

    @cached_property
    def objective_hessian(self) -> Hessian:
        return self._hessian(np.zeros(0, int)) if self.row_degree.max(initial=0) > 1 else self.hessian

    @cached_property
    def _sensitivity(self) -> Function:
        algebra, weights = self.algebra, self.algebra.symbols(1 + 2 * self.n + 3 * self.m)
        return self._function(
            algebra.gradient(algebra.join(self.f, self._limits_of_p, self.g), self.p, weights), weights
        )

    def sensitivity(self, x: np.ndarray, p: np.ndarray, duals: np.ndarray) -> np.ndarray:
        """The slope of the least objective by each parameter."""
        return self._sensitivity(x, p, np.r_[1, np.fmax(duals, 0), np.fmin(duals, 0), -duals[self.n :]])

    @cached_property
    def in_coefficients(self) -> np.ndarray:
        """The parameters on which a slope of a row or of the objective depends."""
        return self.algebra.parameters_in(self.algebra.join(self.jacobian[0], self.slopes))

    @cached_property
    def nonlinear(self) -> np.ndarray:
        """By variable, whether any row is not linear in it."""
        entries, _, columns = self.jacobian
        return np.bincount(columns, self.algebra.varies(entries), self.n) > 0

    @cached_property
    def may_be_flat(self) -> np.ndarray:
        """For each row and then the objective, whether a slope of 0 at one point says nothing of others."""
        return self.tape.may_be_flat()[[*self.row_nodes, self.objective_node]]
