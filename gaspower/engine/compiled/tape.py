"""Pyomo expressions as one flat list of operations, and that list as CasADi expressions."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce
from typing import Any

import casadi as ca
import numpy as np
from pyomo.core import expr as pe

_BINARY = {
    "add": ca.plus,
    "mul": ca.times,
    "div": ca.rdivide,
    "pow": ca.power,
    "min": ca.fmin,
    "max": ca.fmax,
}
#: The last is its second argument where the first is true, and otherwise 0.
_BINARY |= {"lt": ca.lt, "le": ca.le, "eq": ca.eq, "if": lambda test, value: ca.if_else(test, value, 0)}
_SMOOTH: tuple[str, ...] = ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan")
_SMOOTH += ("sinh", "cosh", "tanh", "asinh", "acosh", "atanh")
_UNARY = {name: getattr(ca, name) for name in (*_SMOOTH, "ceil", "floor")} | {"abs": ca.fabs}
_OPERATORS = (
    (pe.ProductExpression, "mul"),
    (pe.DivisionExpression, "div"),
    (pe.PowExpression, "pow"),
    (pe.numeric_expr.MinExpression, "min"),
    (pe.numeric_expr.MaxExpression, "max"),
)
_BY_DISJUNCTION = "state its cases with a Disjunction or a Piecewise"


def evaluate(operation: str, *numbers: float) -> float:
    if operation in ("add", "mul"):
        return numbers[0] + numbers[1] if operation == "add" else numbers[0] * numbers[1]
    return float((_BINARY | _UNARY)[operation](*numbers))


class Unsupported(Exception):
    """The arguments are what was met, and the way round it."""


class Tape:
    """Node n is `(operation, a, b)`, where a and b are earlier nodes, or `("const", value, 0)`.

    The first nodes are the variables, then the parameters. Equal subexpressions share a node, and a fixed
    variable is a constant. Leaves that were not listed are gathered in `strangers`.
    """

    def __init__(self, variables: Sequence[Any], parameters: Sequence[Any]) -> None:
        self.leaves = len(variables) + len(parameters)
        self.nodes: list[tuple[str, Any, int]] = [("leaf", n, 0) for n in range(self.leaves)]
        #: The polynomial degree of each node in the variables; infinite if it is no polynomial.
        self.degree: list[float] = [1.0] * len(variables) + [0.0] * len(parameters)
        self.strangers: list[Any] = []
        self._depth = [0] * self.leaves
        self._listed: tuple[int, tuple[Any, ...]] = -1, ()
        self._known: dict[Any, int] = {}
        self._named = {id(leaf): n for n, leaf in enumerate([*variables, *parameters])}
        self._rules: dict[type, Callable[[Any], int]] = {}
        for variable in variables:
            if variable.fixed and variable.value is not None:
                self._named[id(variable)] = self._constant(variable.value)

    def add(self, expression: Any) -> int:
        """The node of a Pyomo expression or a number."""
        node = self._named.get(id(expression))
        if node is not None:
            return node
        rule = self._rules.get(type(expression))
        if rule is None:
            rule = self._rules[type(expression)] = self._rule(expression)
        return rule(expression)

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
            (pe.SumExpression | pe.NPV_SumExpression, self._sum),
            (pe.NegationExpression, lambda e: self._binary("mul", self._constant(-1), self.add(e.args[0]))),
            (pe.UnaryFunctionExpression, self._function),
            (pe.Expr_ifExpression, self._choice),
        )
        for kinds, rule in rules:
            if isinstance(expression, kinds):
                return rule
        name = type(expression).__name__.removesuffix("Expression").removeprefix("NPV_")
        raise Unsupported(name, f"use + - * / **, abs, {', '.join(_SMOOTH)}")

    def _constant(self, value: Any) -> int:
        return self._node("const", float(value), 0, 0, 0)

    def _leaf(self, leaf: Any) -> int:
        if not leaf.is_numeric_type() or (leaf.is_potentially_variable() and not leaf.is_variable_type()):
            raise Unsupported(f"{leaf.name} as a number", "use a Var in its place")
        if leaf.is_variable_type() or (leaf.is_parameter_type() and not leaf.is_constant()):
            self.strangers.append(leaf)
            return self._named.setdefault(id(leaf), self._constant(math.nan))
        return self._constant(leaf())

    def _sum(self, expression: Any) -> int:
        args = [self.add(arg) for arg in expression.args]
        while len(args) > 1:  # in pairs, to keep the tape shallow
            pairs = [self._binary("add", a, b) for a, b in zip(args[::2], args[1::2], strict=False)]
            args = pairs + args[2 * len(pairs) :]
        return args[0] if args else self._constant(0)

    def _fold(self, operation: str, expression: Any) -> int:
        return reduce(partial(self._binary, operation), map(self.add, expression.args))

    def _function(self, expression: Any) -> int:
        name, inner = expression.getname(), self.add(expression.args[0])
        if name not in _UNARY or (name in ("ceil", "floor") and self.degree[inner]):
            raise Unsupported(f"{name} of a variable", "use an integer variable, or a Piecewise")
        return self._node(name, inner, 0, self.degree[inner] and math.inf, self._depth[inner] + 1)

    def _choice(self, expression: Any) -> int:
        holds = self._condition(expression.args[0])
        fails = self._binary("eq", holds, self._constant(0))
        cases = zip((holds, fails), expression.args[1:], strict=True)
        return self._binary("add", *(self._binary("if", test, self.add(value)) for test, value in cases))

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
        return reduce(partial(self._binary, "mul"), tests or sides)

    def _binary(self, operation: str, a: int, b: int) -> int:
        one, two = self.degree[a], self.degree[b]
        if operation == "add":
            degree = one if one > two else two
        elif operation in ("mul", "if"):
            degree = one + two
        elif operation == "div":
            degree = math.inf if two else one
        elif operation == "pow" and self.nodes[b][0] == "const" and self.nodes[b][1] in (1, 2, 3, 4):
            degree = one * self.nodes[b][1]
        else:
            degree = math.inf if one or two else 0
        return self._node(operation, a, b, degree, max(self._depth[a], self._depth[b]) + 1)

    def _node(self, operation: str, a: Any, b: int, degree: float, depth: int) -> int:
        key = (operation, a, b)
        node = self._known.get(key)
        if node is None:
            node = self._known[key] = len(self.nodes)
            self.nodes.append(key)
            self.degree.append(degree)
            self._depth.append(depth)
        return node

    def alias(self, leaf: Any, node: int) -> None:
        """From now on `leaf` stands for `node`. The caller keeps it alive."""
        self._named[id(leaf)] = node

    def repeat(self, other: "Tape", leaves: np.ndarray) -> np.ndarray:
        """Append the operations of `other`, on `leaves` in place of its own. Returns where each node went."""
        constants, made, operations, first, second, binary = other._columns()  # noqa: SLF001
        node = np.r_[leaves, np.zeros(len(other.nodes) - other.leaves)].astype(np.intp)
        node[constants] = [self._constant(other.nodes[n][1]) for n in constants]
        node[made] = len(self.nodes) + np.arange(len(made))
        self.nodes += zip(operations, node[first].tolist(), (node[second] * binary).tolist(), strict=True)
        self.degree += map(other.degree.__getitem__, made)
        self._depth += map(other._depth.__getitem__, made)  # noqa: SLF001
        return node

    def in_units(self, units: np.ndarray, roots: list[int], factors: np.ndarray) -> tuple["Tape", list[int]]:
        """A tape with each variable times its unit, and the nodes there of `roots` times their factors."""
        other = Tape([], range(self.leaves))
        other.degree = self.degree[: self.leaves]
        other._named.clear()

        def times(node: int, factor: float) -> int:
            return node if factor == 1 else other._binary("mul", other.add(factor), node)

        leaves = [*map(times, range(len(units)), units.tolist()), *range(len(units), self.leaves)]
        first, node = len(other.nodes), other.repeat(self, np.array(leaves))
        other._depth[first:] = [depth and depth + 1 for depth in other._depth[first:]]
        return other, list(map(times, node[roots].tolist(), factors.tolist()))

    def _columns(self) -> tuple[Any, ...]:
        """The nodes of the constants; and the other nodes with their operations and arguments."""
        if self._listed[0] != len(self.nodes):
            inner = list(enumerate(self.nodes))[self.leaves :]
            made = [(n, *node) for n, node in inner if node[0] != "const"]
            nodes, operations, first, second = ([entry[i] for entry in made] for i in range(4))
            binary = np.array([operation in _BINARY for operation in operations], int)
            constants = [n for n, node in inner if node[0] == "const"]
            arguments = np.array(first, np.intp), np.array(second, np.intp)
            self._listed = len(self.nodes), (constants, nodes, operations, *arguments, binary)
        return self._listed[1]

    def arguments(self, node: int) -> tuple[int, ...]:
        operation, a, b = self.nodes[node]
        return (a, b) if operation in _BINARY else (a,) if operation in _UNARY else ()

    def beneath(self, roots: Iterable[int]) -> list[int]:
        """The nodes that `roots` are made of, with themselves, each after its arguments."""
        seen = set(roots)
        waiting = list(seen)
        while waiting:
            for node in self.arguments(waiting.pop()):
                if node not in seen:
                    seen.add(node)
                    waiting.append(node)
        return sorted(seen)

    def may_be_flat(self) -> np.ndarray:
        """By node, whether it can be level in one region and not in another, as max(x, 0) is."""
        flat = [False] * len(self.nodes)
        for node in np.flatnonzero(np.isinf(self.degree)).tolist():
            regular = self.nodes[node][0] in ("add", "mul", "if", "div", "sin", "cos", "sqrt", "log")
            flat[node] = not regular or any(flat[argument] for argument in self.arguments(node))
            if self.nodes[node][0] == "pow" and self.nodes[self.nodes[node][2]][0] == "const":
                flat[node] = flat[self.nodes[node][1]]
        return np.array(flat, dtype=bool)

    def to_casadi(self, leaves: ca.SX) -> ca.SX:
        """Every node as an entry of one vector. One CasADi call makes all like nodes of one depth."""
        constants = [a if operation == "const" else 0.0 for operation, a, _ in self.nodes[self.leaves :]]
        values = ca.vertcat(leaves, ca.SX(ca.DM(constants)))
        layers = defaultdict(list)
        for n, (operation, a, b) in enumerate(self.nodes):
            if self._depth[n]:
                layers[self._depth[n], operation].append((n, a, b))
        for (_, operation), members in sorted(layers.items()):
            nodes, left, right = (list(side) for side in zip(*members, strict=True))
            if operation in _BINARY:
                values.nz[nodes] = _BINARY[operation](values.nz[left], values.nz[right])
            else:
                values.nz[nodes] = _UNARY[operation](values.nz[left])
        return values
