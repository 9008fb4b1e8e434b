"""Turn outages from fixed indicators into decisions, without writing any equation again.

Each number of a linear row depends on a few outages at most. Its values in all their combinations give it
exactly, as a polynomial in their binaries. Each product then becomes a variable with McCormick's bounds.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr.visitor import identify_mutable_parameters
from pyomo.repn import generate_standard_repn

from gaspower.data.state import Outage
from gaspower.engine.annotation import raw_bounds
from gaspower.errors import InputError
from gaspower.models.built import copies

Subset = tuple[int, ...]


def _subsets(of: Subset) -> Iterator[Subset]:
    return (subset for size in range(len(of) + 1) for subset in combinations(of, size))


class Switches:
    """For an intact model from `build`: each outage of `out` is in force while its expression is 1.

    The expressions must be linear, and 0 or 1. No island counts as dead: the balances shed its load.
    """

    def __init__(self, model: pyo.Block, out: Mapping[Outage, Any]) -> None:
        built, self.model, self.out = copies(model)[""], model, list(out.values())
        members = {name: list(p.values()) for name, p in built.pieces.items() if p.ctype is pyo.Param}
        #: For each indicator by id, the value that each outage gives it.
        self.effects: dict[int, dict[int, float]] = defaultdict(dict)
        for j, changes in enumerate(built.system.indicators.direct_effects(list(out))):
            for name, position, value in changes:
                if name in members and members[name][position].value != value:
                    self.effects[id(members[name][position])][j] = value

    def indicators(self, expression: Any) -> list[Any]:
        """Those in `expression` that some outage changes."""
        if expression is None or isinstance(expression, int | float):
            return []
        return [p for p in identify_mutable_parameters(expression) if id(p) in self.effects]

    def apply(self) -> None:
        """Put the block `switched` in place of the rows and bounds that the outages change."""
        rows = list(self.model.component_data_objects(pyo.Constraint, active=True))
        variables = list(self.model.component_data_objects(pyo.Var))
        self.model.switched = self._block = b = pyo.Block(concrete=True)
        b.product, b.envelope, b.limits = pyo.VarList(), pyo.ConstraintList(), pyo.ConstraintList()
        self._products: dict[tuple[Subset, int], Any] = {}
        changing = []
        for variable in variables:
            low, high = (end if self.indicators(end) else None for end in raw_bounds(variable)[:2])
            changing.append((low, variable, high, variable))
            if low is not None:
                variable.setlb(min(pyo.value(low) for _ in self._states(low)))
            if high is not None:
                variable.setub(max(pyo.value(high) for _ in self._states(high)))
        for row in rows:
            if self.indicators(row.expr):
                row.deactivate()
                changing.append((*row.to_bounded_expression(), row))
        for parts in changing:
            self._restate(*parts)

    def _states(self, expression: Any) -> Iterator[Subset]:
        """Set the indicators of `expression` to each combination of the outages that change them."""
        indicators = [(p, p.value, self.effects[id(p)]) for p in self.indicators(expression)]
        for subset in _subsets(tuple(sorted({j for _, _, effects in indicators for j in effects}))):
            for p, sound, effects in indicators:
                p.value = min((effects[j] for j in subset if j in effects), default=sound)
            yield subset
        for p, sound, _ in indicators:
            p.value = sound

    def _restate(self, low: Any, body: Any, high: Any, owner: Any) -> None:
        for limit, sign in ((low, -1), (high, 1)):
            if limit is not None:
                row = self._in_decisions(sign * (body - limit), owner) <= 0
                if row is not True:
                    self._block.limits.add(row)

    def _in_decisions(self, expression: Any, owner: Any) -> Any:
        factors: dict[int, Any] = {0: None}
        table: dict[Subset, dict[int, float]] = {}
        for subset in self._states(expression):
            linear = generate_standard_repn(expression, quadratic=False)
            if not subset:
                rest = 0 if linear.nonlinear_expr is None else linear.nonlinear_expr
            if linear.nonlinear_expr is not None and str(linear.nonlinear_expr) != str(rest):
                raise InputError(
                    f"an outage changes the nonlinear part of {owner.name}: choose a linear formulation"
                )
            factors |= {id(v): v for v in linear.linear_vars}
            table[subset] = dict(zip(map(id, linear.linear_vars), linear.linear_coefs, strict=True))
            table[subset][0] = linear.constant
        terms = []
        for subset in table:
            for name, factor in factors.items():
                parts = [(-1) ** (len(subset) - len(s)) * table[s].get(name, 0.0) for s in _subsets(subset)]
                if abs(sum(parts)) > 1e-12 * max(map(abs, parts)):
                    terms.append(sum(parts) * self._product(subset, factor))
        return rest + pyo.quicksum(terms)

    def _product(self, subset: Subset, variable: Any) -> Any:
        """Of the binaries of `subset`, and of `variable` unless that is None."""
        if not subset:
            return 1 if variable is None else variable
        if variable is None and len(subset) == 1:
            return self.out[subset[0]]
        if (subset, id(variable)) not in self._products:
            binary, other = self.out[subset[-1]], self._product(subset[:-1], variable)
            low, high = (0, 1) if variable is None else variable.bounds
            if low is None or high is None:
                raise InputError(f"an outage multiplies {variable.name}, which therefore needs bounds")
            low, high = min(low, 0), max(high, 0)
            self._products[subset, id(variable)] = product = self._block.product.add()
            product.bounds = low, high
            for row in (
                product <= high * binary,
                product <= other - low * (1 - binary),
                product >= other - high * (1 - binary),
            ):
                self._block.envelope.add(row)
            if low:
                self._block.envelope.add(product >= low * binary)
        return self._products[subset, id(variable)]
