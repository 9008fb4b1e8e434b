"""Put binary variables in place of parameters, and keep linear equations linear.

Each equation becomes a polynomial in the binaries. The product of a binary z and a variable x in [low, high]
is then a new variable, which McCormick's four inequalities hold at exactly z·x. The variable's own bounds are
the big M. A product with a nonlinear term, or with a variable without bounds, stays as it is.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from itertools import combinations, product
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core import expr as pe
from pyomo.gdp import Disjunct
from pyomo.repn import generate_standard_repn

from gaspower.engine.annotation import raw_bounds

#: From the positions of some binaries to the coefficient of their product.
Polynomial = dict[frozenset[int], Any]
ONE = frozenset[int]()


class Substitute(NamedTuple):
    """What stands for a parameter, and the two ends of the range of that."""

    polynomial: Polynomial
    ends: tuple[float, float]


def _subsets(of: frozenset[int]) -> Iterator[frozenset[int]]:
    return (frozenset(own) for size in range(len(of) + 1) for own in combinations(sorted(of), size))


def _sum(parts: Sequence[Polynomial]) -> Polynomial:
    terms: dict[frozenset[int], list[Any]] = {}
    for part in parts:
        for binaries, coefficient in part.items():
            terms.setdefault(binaries, []).append(coefficient)
    return {binaries: sum(own) for binaries, own in terms.items()}


def _times(one: Polynomial, two: Polynomial) -> Polynomial:
    return _sum([{a | b: x * y} for a, x in one.items() for b, y in two.items()])


def _is_expression(item: Any) -> bool:
    return getattr(item, "is_expression_type", bool)()


def _extreme(values: Sequence[Any], least: bool) -> Any:
    if not any(isinstance(value, pyo.NumericValue) for value in values):
        return min(values) if least else max(values)
    return (pe.numeric_expr.NPV_MinExpression if least else pe.numeric_expr.NPV_MaxExpression)(tuple(values))


class Products:
    """`substitutes` go by the `id` of each parameter. `block` gets the new variables and constraints."""

    def __init__(
        self, block: pyo.Block, binaries: Sequence[Any], substitutes: Mapping[int, Substitute]
    ) -> None:
        self.block, self.binaries, self.substitutes = block, binaries, substitutes
        block.product, block.envelope, block.limits = (
            pyo.VarList(),
            pyo.ConstraintList(),
            pyo.ConstraintList(),
        )
        self._made: dict[tuple[frozenset[int], int], Any] = {}
        self._restated: set[int] = set()

    def restate(self, model: pyo.Block) -> None:
        """Every bound, expression and constraint of `model` that holds one of the parameters."""
        variables, expressions, rows = (
            list(model.component_data_objects(kind, descend_into=(pyo.Block, Disjunct)))
            for kind in (pyo.Var, (pyo.Expression, pyo.Objective), pyo.Constraint)
        )
        limits = [limit for variable in variables for limit in self._widened(variable)]
        for variable, sign, limit in limits:
            self.block.limits.add(sign * (variable - self.linear(limit)) <= 0)
        for expression in expressions:
            self._named(expression)
        for row in rows:
            self._row(row)

    def _widened(self, variable: Any) -> Iterator[tuple[Any, int, Any]]:
        """Give it bounds that hold for every choice. Yields those that it had, which become constraints."""
        for sign, limit in zip((-1, 1), raw_bounds(variable), strict=False):
            if own := self._parameters(limit):
                corners = product(*(self.substitutes[key].ends for key in own))
                values = [self._at(limit, dict(zip(own, corner, strict=True))) for corner in corners]
                (variable.setlb if sign < 0 else variable.setub)(_extreme(values, least=sign < 0))
                yield variable, sign, limit

    def _row(self, row: Any) -> None:
        ranged = isinstance(row.expr, pe.RangedExpression)
        low, body, high = given = row.expr.args if ranged else row.to_bounded_expression()
        new_low, new, new_high = restated = [self.linear(part) for part in given]
        if all(one is two for one, two in zip(given, restated, strict=True)):
            return
        if row.equality:
            row.set_value(new - new_high == 0)
        elif new_low is low and new_high is high:
            row.set_value((low, new, high))
        else:
            sides = ((-1, new_low), (1, new_high))
            first, *others = (sign * (new - limit) <= 0 for sign, limit in sides if limit is not None)
            row.set_value(first)
            for other in others:  # beside the row, since that may lie in a disjunct
                parent = row.parent_block()
                parent.add_component(
                    unique_component_name(parent, f"{row.local_name}_high"), pyo.Constraint(expr=other)
                )

    def _named(self, expression: Any) -> None:
        if id(expression) not in self._restated:
            self._restated.add(id(expression))
            if (new := self.linear(expression.expr)) is not expression.expr:
                expression.set_value(new)

    def _parameters(self, expression: Any) -> list[int]:
        """The ids of those that it holds. A named expression is restated, and then holds none."""
        if id(expression) in self.substitutes:
            return [id(expression)]
        if not _is_expression(expression):
            return []
        if expression.is_named_expression_type():
            self._named(expression)
            return []
        return list(dict.fromkeys(key for argument in expression.args for key in self._parameters(argument)))

    def _at(self, expression: Any, values: Mapping[int, Any]) -> Any:
        return pe.replace_expressions(expression, values, False, False)

    def _expand(self, e: Any) -> Polynomial | None:
        """None if it holds none of the parameters."""
        if id(e) in self.substitutes:
            return self.substitutes[id(e)].polynomial
        if not isinstance(
            e, pe.SumExpression | pe.NPV_SumExpression | pe.ProductExpression | pe.NegationExpression
        ):
            if isinstance(e, pe.DivisionExpression) and not self._parameters(e.args[1]):
                return (own := self._expand(e.args[0])) and {key: c / e.args[1] for key, c in own.items()}
            return self._interpolated(e, held) if (held := self._parameters(e)) else None
        if not any(found := [self._expand(argument) for argument in e.args]):
            return None
        parts = [own or {ONE: argument} for own, argument in zip(found, e.args, strict=True)]
        if isinstance(e, pe.NegationExpression):
            return _times({ONE: -1}, parts[0])
        return reduce(_times, parts) if isinstance(e, pe.ProductExpression) else _sum(parts)

    def _interpolated(self, e: Any, parameters: list[int]) -> Polynomial:
        """Any function of a few binaries is the polynomial through its values in all their combinations."""
        polynomials = {key: self.substitutes[key].polynomial for key in parameters}
        at = {
            ones: self._at(
                e, {key: sum(c for own, c in p.items() if own <= ones) for key, p in polynomials.items()}
            )
            for ones in _subsets(ONE.union(*(own for p in polynomials.values() for own in p)))
        }
        return {ones: sum((-1) ** len(ones - own) * at[own] for own in _subsets(ones)) for ones in at}

    def linear(self, expression: Any) -> Any:
        """In the binaries, or `expression` itself if it holds none of the parameters."""
        if (polynomial := self._expand(expression)) is None:
            return expression
        terms = [polynomial.get(ONE, 0)]
        for binaries, coefficient in ((own, c) for own, c in polynomial.items() if own):
            z = self._all_of(binaries)
            if not pe.is_potentially_variable(coefficient):
                terms.append(coefficient * z)
                continue
            parts = generate_standard_repn(coefficient, compute_values=False, quadratic=False)
            terms.append(parts.constant * z)
            terms += [
                c * self._product(binaries, x)
                for c, x in zip(parts.linear_coefs, parts.linear_vars, strict=True)
            ]
            terms += [] if parts.nonlinear_expr is None else [z * parts.nonlinear_expr]
        return sum(terms)

    def _all_of(self, binaries: frozenset[int]) -> Any:
        own = [self.binaries[i] for i in sorted(binaries)]
        if len(own) > 1 and (binaries, 0) not in self._made:
            self._made[binaries, 0] = z = self.block.product.add()
            z.bounds = 0, 1
            for row in (*(z <= each for each in own), z >= sum(own) - (len(own) - 1)):
                self.block.envelope.add(row)
        return own[0] if len(own) == 1 else self._made[binaries, 0]

    def _product(self, binaries: frozenset[int], x: Any) -> Any:
        z, low, high = self._all_of(binaries), x.lower, x.upper
        if low is None or high is None:
            return z * x
        if (binaries, id(x)) not in self._made:
            self._made[binaries, id(x)] = w = self.block.product.add()
            w.bounds = _extreme([low, 0], least=True), _extreme([high, 0], least=False)
            for row in (w <= high * z, w >= low * z, w <= x - low * (1 - z), w >= x - high * (1 - z)):
                self.block.envelope.add(row)
        return self._made[binaries, id(x)]
