"""A Pyomo model as  min f(x, p)  subject to  lower(p) ≤ (x, g(x, p)) ≤ upper(p)."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
import pyomo.core as pyo

from gaspower.errors import InputError
from gaspower.models.point import Point
from gaspower.solvers.compiled.tape import Tape


class Function:
    """A CasADi function of numpy vectors with one vector result, called without conversions."""

    def __init__(self, inputs: list[ca.SX], output: ca.SX) -> None:
        function = ca.Function("f", inputs, [ca.densify(output)])
        self._buffer, self._run = function.buffer()
        self._inputs = [np.zeros(symbol.numel()) for symbol in inputs]
        self._output = np.zeros(output.numel())
        for i, array in enumerate(self._inputs):
            self._buffer.set_arg(i, array.data)
        self._buffer.set_res(0, self._output.data)

    def __call__(self, *arguments: np.ndarray) -> np.ndarray:
        for array, argument in zip(self._inputs, arguments, strict=True):
            array[:] = argument
        self._run()
        return self._output.copy()


def _number(components: list[Any]) -> tuple[list[Any], dict[str, slice]]:
    """The members of indexed components in one list, and where each component lies in it."""
    members: list[Any] = []
    slices = {}
    for component in components:
        first = len(members)
        members += component.values()
        slices[component.name] = slice(first, len(members))
    return members, slices


class Program:
    """x holds the variables, p the mutable parameters, g the bodies of the active constraints."""

    def __init__(self, model: pyo.ConcreteModel) -> None:
        self.model = model
        self.variables, self.columns = _number(list(model.component_objects(pyo.Var)))
        mutable = [param for param in model.component_objects(pyo.Param) if param.mutable]
        self.parameters, self.slots = _number(mutable)
        self.default = np.array([param.value for param in self.parameters], dtype=float)
        self.initial = np.array([variable.value or 0.0 for variable in self.variables], dtype=float)
        self.constraints, rounded = self._constraints(model)
        self.n, self.m = len(self.variables), len(self.constraints)
        declared = np.array([variable.is_integer() for variable in self.variables], dtype=bool)
        #: Whether Pyomo sees integers, as opposed to those stated by `binaries_as_complementarity`.
        self.declares_integers = bool(declared.any())
        self.integer = declared | np.array(
            [id(variable) in rounded for variable in self.variables], dtype=bool
        )

        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1 or not objectives[0].is_minimizing():
            raise InputError("a model needs exactly one active objective, to be minimised")
        self.tape = tape = Tape(self.variables, self.parameters)
        ranges = [(v.value, v.value) if v.fixed else (v.lower, v.upper) for v in self.variables]
        self.row_nodes = []
        for constraint in self.constraints:
            low, body, high = constraint.to_bounded_expression()
            self.row_nodes.append(tape.add(body))
            ranges.append((low, high))
        lower = [tape.add(-math.inf if low is None else low) for low, _ in ranges]
        upper = [tape.add(math.inf if high is None else high) for _, high in ranges]
        self.objective_node = tape.add(objectives[0].expr)
        expressions, self.expressions = _number(list(model.component_objects(pyo.Expression)))
        expression_nodes = [tape.add(expression) for expression in expressions]

        self.x, self.p = ca.SX.sym("x", self.n), ca.SX.sym("p", len(self.parameters))
        nodes = tape.to_casadi(ca.vertcat(self.x, self.p))

        def pick(which: list[int]) -> ca.SX:
            return nodes.nz[which] if which else ca.SX(0, 1)

        self.f, self.g = nodes[self.objective_node], pick(self.row_nodes)
        self._bounds = Function([self.p], pick(lower + upper))
        self.objective = Function([self.x, self.p], self.f)
        self.evaluate_expressions = Function([self.x, self.p], pick(expression_nodes))
        self.row_degree = np.array([tape.degree[node] for node in self.row_nodes], dtype=float)
        self.objective_degree = tape.degree[self.objective_node]

    @staticmethod
    def _constraints(model: pyo.ConcreteModel) -> tuple[list[Any], set[int]]:
        rows = []
        rounded: set[int] = set()
        for row in model.component_data_objects(pyo.Constraint, active=True):
            if row.parent_component().local_name == "integrality":
                rounded.update(id(variable) for variable in pyo.expr.identify_variables(row.body))
            else:
                rows.append(row)
        return rows, rounded

    @cached_property
    def kind(self) -> str:
        """LP, QP, QCP or NLP, with MI in front if Pyomo sees integers."""
        rows = self.row_degree.max(initial=0)
        if max(rows, self.objective_degree) > 2:
            kind = "NLP"
        else:
            kind = "QCP" if rows == 2 else "QP" if self.objective_degree == 2 else "LP"
        if self.declares_integers:
            return f"MI{kind}"
        return "NLP" if self.integer.any() else kind

    @cached_property
    def convex_rows(self) -> np.ndarray:
        """Rows that are linear, or that their formulation promises to be convex."""
        promised = getattr(self.model, "convex", ())
        convex = self.row_degree <= 1
        for row in np.flatnonzero(~convex):
            convex[row] = self.constraints[row].parent_component().name in promised
        return convex

    @cached_property
    def convex(self) -> bool:
        """Whether, with integrality dropped, a local optimum is global."""
        objective = self.objective_degree <= 1 or "objective" in getattr(self.model, "convex", ())
        return objective and bool(self.convex_rows.all())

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

    def set_values(self, x: np.ndarray) -> None:
        """Leave the Pyomo model's variables at `x`, as a Pyomo solver would."""
        for variable, value in zip(self.variables, x.tolist(), strict=True):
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
    def _row_of(self) -> dict[int, int]:
        return {id(row): i for i, row in enumerate(self.constraints)}

    def row_positions(self, name: str) -> list[int]:
        """The row of each index of a constraint, or −1 where it was skipped."""
        rows = self.model.find_component(name)
        indices = () if rows is None else rows.index_set()
        return [self._row_of.get(id(rows[i]), -1) if i in rows else -1 for i in indices]
