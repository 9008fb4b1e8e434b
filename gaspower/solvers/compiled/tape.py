"""Pyomo expressions as one flat list of operations, and that list as CasADi expressions."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial, reduce
from typing import Any

import casadi as ca
import numpy as np
from pyomo.core import expr as pe

from gaspower.errors import InputError

_BINARY = {"add": ca.plus, "mul": ca.times, "div": ca.rdivide, "pow": ca.power}
_BINARY |= {"min": ca.fmin, "max": ca.fmax}
_FUNCTIONS = ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "tanh")
_UNARY = {name: getattr(ca, name) for name in _FUNCTIONS} | {"abs": ca.fabs}
_OPERATORS = ((pe.ProductExpression, "mul"), (pe.DivisionExpression, "div"), (pe.PowExpression, "pow"))


class Tape:
    """Node n is `(operation, a, b)`, where a and b are earlier nodes, or `("const", value, 0)`.

    The first nodes are the variables, then the parameters. Equal subexpressions share a node.
    """

    def __init__(self, variables: Sequence[Any], parameters: Sequence[Any]) -> None:
        self.leaves = len(variables) + len(parameters)
        self.nodes: list[tuple[str, Any, int]] = [("leaf", n, 0) for n in range(self.leaves)]
        #: The polynomial degree of each node in the variables; infinite if it is no polynomial.
        self.degree: list[float] = [1.0] * len(variables) + [0.0] * len(parameters)
        self._depth = [0] * self.leaves
        self._known: dict[Any, int] = {}
        self._named = {id(leaf): n for n, leaf in enumerate([*variables, *parameters])}

    def add(self, expression: Any) -> int:
        """The node of a Pyomo expression or a number."""
        if isinstance(expression, int | float | np.number):
            return self._node("const", float(expression), 0, 0, 0)
        if (node := self._named.get(id(expression))) is not None:
            return node
        if expression.is_named_expression_type():
            node = self._named[id(expression)] = self.add(expression.expr)
            return node
        if not expression.is_expression_type():
            if expression.is_potentially_variable():
                raise InputError(f"the variable {expression.name} is not part of the model")
            return self.add(expression())
        args = [self.add(arg) for arg in expression.args]
        if isinstance(expression, pe.SumExpression | pe.NPV_SumExpression):
            while len(args) > 1:  # in pairs, to keep the tape shallow
                pairs = [self._binary("add", a, b) for a, b in zip(args[::2], args[1::2], strict=False)]
                args = pairs + args[2 * len(pairs) :]
            return args[0] if args else self.add(0)
        for kind, operation in _OPERATORS:
            if isinstance(expression, kind):
                return self._binary(operation, *args)
        if isinstance(expression, pe.NegationExpression):
            return self._binary("mul", self.add(-1), args[0])
        name = expression.getname()
        if name in ("min", "max"):  # Pyomo joins a variable's bounds to its domain with these
            return reduce(partial(self._binary, name), args)
        if name not in _UNARY:
            raise InputError(f"a formulation cannot use {name}; it has + - * / ** and {', '.join(_UNARY)}")
        return self._node(name, args[0], 0, self.degree[args[0]] and math.inf, self._depth[args[0]] + 1)

    def _binary(self, operation: str, a: int, b: int) -> int:
        one, two = self.degree[a], self.degree[b]
        if operation == "add":
            degree = max(one, two)
        elif operation == "mul":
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
