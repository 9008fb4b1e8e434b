"""Pyomo expressions as one flat list of operations."""

import math
from array import array
from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce
from operator import itemgetter
from typing import Any

import numpy as np
from pyomo.core import expr as pe

from gaspower.engine.compiled.operations import (
    BINARY,
    CODES,
    CONSTANT,
    FIRST_UNARY,
    NAMES,
    SMOOTH,
    UNARY,
    Nodes,
)

_OPERATORS = (
    (pe.DivisionExpression, "div"),
    (pe.PowExpression, "pow"),
    (pe.numeric_expr.MinExpression, "min"),
    (pe.numeric_expr.MaxExpression, "max"),
)
_BY_DISJUNCTION = "state its cases with a Disjunction or a Piecewise"
#: None of these is level in one region and not in another. Nor is a power with a constant exponent.
_REGULAR = [CODES[name] for name in ("add", "mul", "if", "div", "sin", "cos", "sqrt", "log")]


class Unsupported(Exception):
    """The arguments are what was met, and the way round it."""


class Tape:
    """Node n is `(operation, a, b)`, where a and b are earlier nodes, or `("const", value, 0)`.

    The first nodes are the variables, then the parameters. Equal subexpressions share a node, and a fixed
    variable is a constant. Leaves that were not listed are gathered in `strangers`.
    """

    def __init__(self, variables: Sequence[Any], parameters: Sequence[Any]) -> None:
        self.leaves = len(variables) + len(parameters)
        #: The polynomial degree of each node in the variables; infinite if it is no polynomial.
        self.degree = array("d", [1]) * len(variables) + array("d", [0]) * len(parameters)
        self.strangers: list[Any] = []
        self._depth = array("i", [0]) * self.leaves
        #: The nodes that were added one by one, by what they are. The others are in `_repeats`.
        self._known: dict[tuple[str, Any, int], int] = {}
        self._repeats: list[tuple[slice, np.ndarray, np.ndarray, np.ndarray]] = []
        self._constants: dict[float, int] = {}
        self._nodes: list[tuple[str, Any, int]] = []
        self._arrays: Nodes | None = None
        self._named = dict(zip(map(id, [*variables, *parameters]), range(self.leaves), strict=True))
        self._rules: dict[type, Callable[[Any], int]] = {}
        for variable in variables:
            if variable.fixed and variable.value is not None:
                self._named[id(variable)] = self._constant(variable.value)

    def __len__(self) -> int:
        return len(self._depth)

    def add(self, expression: Any) -> int:
        """The node of a Pyomo expression or a number."""
        node = self._named.get(id(expression))
        if node is not None:
            return node
        rule = self._rules.get(type(expression))
        if rule is None:
            rule = self._rules[type(expression)] = self._rule(expression)
        return rule(expression)

    def add_all(self, expressions: Sequence[Any]) -> np.ndarray:
        return np.fromiter(map(self.add, expressions), np.intp, len(expressions))

    def _rule(self, expression: Any) -> Callable[[Any], int]:
        if isinstance(expression, int | float | np.number | np.bool_):
            return self._constant
        if expression is None:
            raise Unsupported("an Expression that has no value", "give it one")
        if expression.is_named_expression_type():
            return lambda e: self._named.setdefault(id(e), self.add(e.expr))
        if not expression.is_expression_type():
            return self._leaf
        for kind, operation in _OPERATORS:
            if isinstance(expression, kind):
                return partial(self._fold, operation)
        rules = (
            (pe.ProductExpression, self._product),
            (pe.SumExpression | pe.NPV_SumExpression, self._sum),
            (pe.NegationExpression, self._negation),
            (pe.UnaryFunctionExpression, self._function),
            (pe.Expr_ifExpression, self._choice),
        )
        for kinds, rule in rules:
            if isinstance(expression, kinds):
                return rule
        name = type(expression).__name__.removesuffix("Expression").removeprefix("NPV_")
        raise Unsupported(name, f"use + - * / **, abs, {', '.join(SMOOTH)}")

    def _constant(self, value: Any) -> int:
        node = self._constants.get(value)
        if node is None:
            node = self._constants[float(value)] = self._node("const", float(value), 0, 0, 0)
        return node

    def _leaf(self, leaf: Any) -> int:
        if not leaf.is_numeric_type() or (leaf.is_potentially_variable() and not leaf.is_variable_type()):
            raise Unsupported(f"{leaf.name} as a number", "use a Var in its place")
        if leaf.is_variable_type() or (leaf.is_parameter_type() and not leaf.is_constant()):
            self.strangers.append(leaf)
            return self._named.setdefault(id(leaf), self._constant(math.nan))
        return self._constant(leaf())

    def _sum(self, expression: Any) -> int:
        if len(args := expression.args) == 2:
            return self._plus(self.add(args[0]), self.add(args[1]))
        args = list(map(self.add, args))
        while (count := len(args)) > 3:  # in pairs, to keep the tape shallow
            args = [*map(self._plus, args[::2], args[1::2]), *args[count - count % 2 :]]
        return reduce(self._plus, args) if args else self._constant(0)

    def _product(self, expression: Any) -> int:
        a, b = expression.args
        return self._times(self._constant(a) if type(a) is float else self.add(a), self.add(b))

    def _negation(self, expression: Any) -> int:
        """In a − 2·b the sign joins the 2, which spares a product here and in every derivative."""
        (inner,) = expression.args
        if type(inner) is pe.ProductExpression and type((args := inner.args)[0]) is float:
            return self._times(self._constant(-args[0]), self.add(args[1]))
        return self._times(self._constant(-1), self.add(inner))

    def _plus(self, a: int, b: int) -> int:
        """Sums and products are nearly all of a tape, so this and `_times` spare every call that they can."""
        degree, depth = self.degree, self._depth
        node = self._known.setdefault(("add", a, b), new := len(depth))
        if node == new:
            degree.append(degree[a] if degree[a] > degree[b] else degree[b])
            depth.append(1 + (depth[a] if depth[a] > depth[b] else depth[b]))
        return node

    def _times(self, a: int, b: int) -> int:
        degree, depth = self.degree, self._depth
        node = self._known.setdefault(("mul", a, b), new := len(depth))
        if node == new:
            degree.append(degree[a] + degree[b])
            depth.append(1 + (depth[a] if depth[a] > depth[b] else depth[b]))
        return node

    def _fold(self, operation: str, expression: Any) -> int:
        return reduce(partial(self._binary, operation), map(self.add, expression.args))

    def _function(self, expression: Any) -> int:
        name, inner = expression.getname(), self.add(expression.args[0])
        if name not in UNARY or (name in ("ceil", "floor") and self.degree[inner]):
            raise Unsupported(f"{name} of a variable", "use an integer variable, or a Piecewise")
        return self._node(name, inner, 0, self.degree[inner] and math.inf, self._depth[inner] + 1)

    def _choice(self, expression: Any) -> int:
        holds = self._condition(expression.args[0])
        fails = self._binary("eq", holds, self._constant(0))
        cases = zip((holds, fails), expression.args[1:], strict=True)
        return self._plus(*(self._binary("if", test, self.add(value)) for test, value in cases))

    def _condition(self, test: Any) -> int:
        if isinstance(test, pe.EqualityExpression):
            signs = ["eq"]
        elif isinstance(test, pe.InequalityExpression | pe.RangedExpression):
            signs = ["lt" if strict else "le" for strict in np.atleast_1d(test.strict)]
        else:
            signs = []
        sides = [self.add(side) for side in (test.args if signs else [test])]
        if any(self.degree[side] for side in sides):
            raise Unsupported("Expr_if with a condition on variables", _BY_DISJUNCTION)
        tests = [self._binary(sign, a, b) for sign, a, b in zip(signs, sides, sides[1:], strict=False)]
        return reduce(self._times, tests or sides)

    def _binary(self, operation: str, a: int, b: int) -> int:
        one, two = self.degree[a], self.degree[b]
        exponent = next((n for n in (2, 1, 3, 4) if self._constants.get(n) == b), 0)
        if operation == "if":
            degree = one + two
        elif operation == "div":
            degree = math.inf if two else one
        elif operation == "pow" and exponent:
            degree = one * exponent
        else:
            degree = math.inf if one or two else 0
        return self._node(operation, a, b, degree, max(self._depth[a], self._depth[b]) + 1)

    def _node(self, operation: str, a: Any, b: int, degree: float, depth: int) -> int:
        node = self._known.setdefault((operation, a, b), new := len(self._depth))
        if node == new:
            self.degree.append(degree)
            self._depth.append(depth)
        return node

    def alias(self, leaves: Sequence[Any], nodes: np.ndarray) -> None:
        """From now on each of `leaves` stands for its node. The caller keeps them alive."""
        self._named.update(zip(map(id, leaves), nodes.tolist(), strict=True))

    def repeat(self, other: "Tape", leaves: np.ndarray) -> np.ndarray:
        """Append the operations of `other`, on `leaves` in place of its own. Returns where each node went."""
        code, first, second, value, depth = other.arrays
        node, made = (
            np.r_[leaves, np.zeros(len(other) - other.leaves)].astype(np.int32),
            np.flatnonzero(depth),
        )
        node[code == CONSTANT] = list(map(self._constant, value[code == CONSTANT].tolist()))
        node[made] = len(self) + np.arange(len(made))
        where = slice(len(self), len(self) + len(made))
        self._repeats.append((where, code[made], node[first[made]], node[second[made]]))
        self.degree.frombytes(np.asarray(other.degree)[made].tobytes())
        self._depth.frombytes(depth[made].tobytes())
        return node

    def in_units(self, units: np.ndarray, roots: list[int], factors: np.ndarray) -> tuple["Tape", list[int]]:
        """A tape with each variable times its unit, and the nodes there of `roots` times their factors."""
        other = Tape([], range(self.leaves))
        other.degree = self.degree[: self.leaves]
        other._named.clear()

        def times(node: int, factor: float) -> int:
            return node if factor == 1 else other._times(other.add(factor), node)

        leaves = [*map(times, range(len(units)), units.tolist()), *range(len(units), self.leaves)]
        first, node = len(other), other.repeat(self, np.array(leaves))
        other._depth[first:] = array("i", [depth and depth + 1 for depth in other._depth[first:]])
        return other, list(map(times, node[roots].tolist(), factors.tolist()))

    @property
    def arrays(self) -> Nodes:
        if self._arrays is None or len(self._arrays.code) != len(self):
            (first, second), value = np.zeros((2, len(self)), np.int32), np.zeros(len(self))
            code, count = np.zeros(len(self), np.int8), len(self._known)
            at = np.fromiter(self._known.values(), np.intp, count)
            code[at] = np.fromiter(map(CODES.get, map(itemgetter(0), self._known)), np.int8, count)
            value[at] = np.fromiter(map(itemgetter(1), self._known), float, count)
            second[at] = np.fromiter(map(itemgetter(2), self._known), np.int32, count)
            first[:] = np.where(code == CONSTANT, 0, value)
            second[code >= FIRST_UNARY] = first[code >= FIRST_UNARY]
            for where, *repeated in self._repeats:
                code[where], first[where], second[where] = repeated
            self._arrays = Nodes(code, first, second, value, np.array(self._depth, np.int32))
        return self._arrays

    @property
    def nodes(self) -> list[tuple[str, Any, int]]:
        if (start := len(self._nodes)) != len(self):
            self._nodes += [("leaf", n, 0) for n in range(start, len(self))]
            for key, node in self._known.items():
                self._nodes[node] = key
            for where, code, first, second in (own for own in self._repeats if own[0].start >= start):
                names, second = map(NAMES.__getitem__, code.tolist()), second * (code < FIRST_UNARY)
                self._nodes[where] = zip(names, first.tolist(), second.tolist(), strict=True)
        return self._nodes

    def arguments(self, node: int) -> tuple[int, ...]:
        operation, a, b = self.nodes[node]
        return (a, b) if operation in BINARY else (a,) if operation in UNARY else ()

    def beneath(self, roots: Iterable[int]) -> list[int]:
        """The nodes that `roots` are made of, with themselves, each after its arguments."""
        listed = np.fromiter(roots, np.intp)  # first, since making them may add to the tape
        return self.arrays.beneath(listed).tolist()

    def may_be_flat(self) -> np.ndarray:
        """By node, whether it can be level in one region and not in another, as max(x, 0) is."""
        code, first, second, *_ = arrays = self.arrays
        nonlinear = np.flatnonzero(np.isinf(self.degree))
        flat = np.zeros(len(self), bool)
        is_power = (code[nonlinear] == CODES["pow"]) & (code[second[nonlinear]] == CONSTANT)
        flat[nonlinear] = ~(np.isin(code[nonlinear], _REGULAR) | is_power)
        for _, group in arrays.layers(nonlinear) if flat.any() else ():
            flat[group] |= flat[first[group]] | flat[second[group]]
        return flat
