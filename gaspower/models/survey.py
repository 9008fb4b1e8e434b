"""What a user's edits of one built copy mean for its terminals, its islands and its pipe law."""

import math
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import identify_mutable_parameters, identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn

from gaspower.data.carriers import Terminal
from gaspower.engine.annotation import raw_bounds
from gaspower.engine.point import Handle
from gaspower.formulations.handles import GAS, NODAL, POWER
from gaspower.models.built import Built
from gaspower.models.generated import is_widened
from gaspower.models.system import Edits
from gaspower.parts.injection import Injections

#: An injection that has no bounds is taken to stay within this many times all that the case's own terminals
#: can.
REACH = 100
ANY = (-math.inf, math.inf)
#: Each balance, with its surplus and its carrier.
BALANCES = {own.balance: (own.surplus, carrier) for carrier, own in NODAL.items()}
BALANCES[POWER.q_balance] = POWER.q_surplus, "power"


class Balance:
    """A node's balance as  low ≤ scale·surplus + rest ≤ high.  The edit injects what the surplus lacks."""

    def __init__(self, row: Any, surplus: Any, indicators: set[int]) -> None:
        """`row` is None where it was deleted or deactivated."""
        self.surplus = surplus
        self._indicators, self._scale, self._terms = indicators, None, list[tuple[Any, Any]]()
        if row is None:
            return
        self._low, body, self._high = row.to_bounded_expression()
        symbol = pyo.Var()
        symbol.construct()
        linear = generate_standard_repn(
            replace_expressions(body, {id(surplus): symbol}), compute_values=False, quadratic=False
        )
        self._constant, self._rest = linear.constant, linear.nonlinear_expr
        if self._rest is None or all(variable is not symbol for variable in identify_variables(self._rest)):
            terms = list(zip(linear.linear_coefs, linear.linear_vars, strict=True))
            self._scale = next((scale for scale, variable in terms if variable is symbol), None)
            self._terms = [pair for pair in terms if pair[1] is not symbol]

    @property
    def scale(self) -> float:
        """NaN if the row does not hold the surplus as a linear term."""
        return math.nan if self._scale is None else pyo.value(self._scale)

    def _follows_state(self, expression: Any) -> bool:
        if expression is None or isinstance(expression, int | float):
            return False
        return any(id(parameter) in self._indicators for parameter in identify_mutable_parameters(expression))

    def _bounds(self, variable: Any) -> tuple[float, float]:
        ends = zip(raw_bounds(variable), variable.bounds, ANY, strict=False)
        low, high = (far if end is None or self._follows_state(given) else end for given, end, far in ends)
        return low, high

    @cached_property
    def _is_steady(self) -> bool:
        """Whether it holds the surplus as a linear term, and says the same in every outage state."""
        if self._scale is None:
            return False
        numbers = self._constant, self._low, self._high, self._scale, self._rest, *(c for c, _ in self._terms)
        return not any(map(self._follows_state, numbers))

    def linear_terms(self) -> Iterator[tuple[int, float, tuple[float, float]]]:
        """The id, the factor in the injection, and the bounds of each variable that enters linearly."""
        for coefficient, variable in self._terms if self._is_steady and self.scale else ():
            yield id(variable), pyo.value(coefficient) / self.scale, self._bounds(variable)

    def range(self, without: Container[int] = ()) -> tuple[float, float]:
        """Of the injection, in the units of the balance, `without` the variables of those ids."""
        if not (self._is_steady and self.scale):
            return ANY
        terms = [
            self._of_rest(),
            _or_any(None if end is None else -pyo.value(end) for end in (self._high, self._low)),
        ]
        for coefficient, variable in self._terms:
            if (factor := pyo.value(coefficient)) and id(variable) not in without:
                low, high = sorted(factor * end for end in self._bounds(variable))
                terms.append((low, high))
        low, high = sorted(
            (pyo.value(self._constant) + sum(ends)) / self.scale for ends in zip(*terms, strict=True)
        )
        return low, high

    def _of_rest(self) -> tuple[float, float]:
        if self._rest is None:
            return 0.0, 0.0
        from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

        if any(self._bounds(v) != _or_any(v.bounds) for v in identify_variables(self._rest)):
            return ANY
        try:
            return _or_any(compute_bounds_on_expr(self._rest))
        except Exception:  # interval arithmetic refuses many functions and ranges, each in its own way
            return ANY


def _or_any(ends: Iterable[float | None]) -> tuple[float, float]:
    low, high = (far if end is None else end for end, far in zip(ends, ANY, strict=True))
    return low, high


class Survey:
    """`rows` are the user's own constraints in the whole model, each as the members that it holds."""

    def __init__(self, built: Built, rows: Iterable[list[Any]]) -> None:
        self.built, pieces, generated = built, built.pieces, built.generated
        system = built.system
        self._indicators = {
            id(p) for h in system.indicators.values(()).keys() & pieces.keys() for p in pieces[h].values()
        }
        touched = [*generated.rewritten_rows(), *generated.idle_rows(), *generated.added_rows()]
        self._touched, rewritten = set(map(id, touched)), generated.rewritten_expressions()
        self._deleted, self._rewritten = generated.deleted_keys(), set(map(id, rewritten))
        #: By the handle of a balance and its node, each that is no longer as it was built.
        self.balances = {key: balance for handle in BALANCES for key, balance in self._balances(handle)}
        variables = generated.edited_variables()
        self._sources = [
            v
            for v, _ in variables
            if any(v.parent_component() is pieces[h] for h in (POWER.p_gen, GAS.supply))
        ]
        gas = pieces[GAS.flow].parent_block()
        laws = [
            r
            for r in touched + rewritten
            if _lies_in(r, gas) and not _belongs(r, pieces, GAS.balance, GAS.surplus)
        ]
        laws += [v for v, before in variables if _belongs(v, pieces, GAS.pi) and is_widened(v, *before)]
        deleted = [c for block, _, c in generated.components if block is gas and c is not pieces[GAS.balance]]
        self._own_law = bool(laws) or any(c.parent_block() is None or id(c) in self._deleted for c in deleted)
        self._ties = tuple(dict.fromkeys(pair for members in rows for pair in self._tied(members)))
        self.reach_mw = REACH * built.size_mw

    def _balances(self, handle: Handle) -> Iterator[tuple[tuple[Handle, str], Balance]]:
        if (rows := self.built.pieces.get(handle)) is None:
            return
        for node, surplus in self.built.pieces[BALANCES[handle][0]].items():
            row = rows[node] if node in rows else None  # noqa: SIM401  (an indexed component has no `get`)
            if (
                node in self._deleted.get(id(rows), ())
                or id(row) in self._touched
                or id(surplus) in self._rewritten
            ):
                usable = row is not None and row.active and row.parent_block() is not None
                yield (
                    (handle, node),
                    Balance(
                        row if usable and id(surplus) not in self._rewritten else None,
                        surplus,
                        self._indicators,
                    ),
                )

    def _tied(self, members: list[Any]) -> Iterator[tuple[str, str]]:
        buses = [m.index() for m in members if _belongs(m, self.built.pieces, POWER.angle, POWER.e, POWER.f)]
        return pairwise(dict.fromkeys(buses))

    def edits(self) -> Edits:
        """At the present values of the user's parameters."""
        system, found = self.built.system, dict[tuple[str, str], list[float]]()

        def widen(carrier: str, node: str, first: int, ends: Iterable[float]) -> None:
            limits = found.setdefault((carrier, node), [0.0] * 4)
            for i, end in enumerate(ends, first):
                mw = end * system.setting.unit_mw(carrier)
                limits[i] += mw if math.isfinite(mw) else math.copysign(self.reach_mw, mw)

        converters = self._converters()
        for (handle, node), balance in self.balances.items():
            reactive = handle == POWER.q_balance
            widen(BALANCES[handle][1], node, 2 * reactive, balance.range(() if reactive else converters))
        for variable in self._sources:  # a source whose bounds were widened
            is_gen = variable.parent_component() is self.built.pieces[POWER.p_gen]
            record: Any = (system.grid.gens if is_gen else system.gas.supplies)[variable.index()]
            low, high = (variable.value,) * 2 if variable.fixed else _or_any(variable.bounds)
            least, most = (record.p_min, record.p_max) if is_gen else (record.flow_min, record.flow_max)
            if low < min(least, 0) or high > most:
                place = ("power", record.bus) if is_gen else ("gas", record.junction)
                widen(*place, 0, (min(low - min(least, 0), 0), max(high - most, 0)))
        ordered = sorted(found.items(), key=lambda pair: list(NODAL).index(pair[0][0]))
        terminals = tuple(Terminal(*place, *limits) for place, limits in ordered)
        return Edits(terminals, tuple(converters.values()), self._ties, self._own_law)

    def _converters(self) -> dict[int, tuple[Terminal, ...]]:
        """By id, the variables that withdraw at some nodes as they inject at others, and that can be zero."""
        ends, signs, setting = defaultdict(list), defaultdict(set), self.built.system.setting
        for (handle, node), balance in self.balances.items():
            carrier = BALANCES[handle][1]
            for key, factor, (low, high) in balance.linear_terms() if handle != POWER.q_balance else ():
                if factor and -math.inf < low <= 0 <= high < math.inf:
                    least, most = sorted(factor * setting.unit_mw(carrier) * end for end in (low, high))
                    ends[key].append(Terminal(carrier, node, least, most))
                    signs[key].add(factor > 0)
        return {key: tuple(own) for key, own in ends.items() if len(signs[key]) == 2}

    def scales(self, handle: Handle) -> np.ndarray:
        """By node, the factor on the surplus in this balance. It is 1 in a row that was written anew."""
        nodes = self.built.pieces[handle].index_set()
        found = [own.scale if (own := self.balances.get((handle, node))) else 1.0 for node in nodes]
        return np.nan_to_num(found, nan=1.0)

    def exceeds_reach(self, point: Any) -> list[str]:
        """The nodes at which an injection without bounds is too large for the flow bounds to be trusted."""
        system = self.built.system
        amounts = zip(system.edits.terminals, system.part(Injections).injected(point).tolist(), strict=False)
        return [
            terminal.place
            for terminal, amount in amounts
            if self.reach_mw in (terminal.high_mw, -terminal.low_mw)
            and abs(amount) * system.setting.unit_mw(terminal.carrier) > self.reach_mw / 2
        ]


def _belongs(member: Any, pieces: dict[Handle, Any], *handles: Handle) -> bool:
    return any(member.parent_component() is pieces.get(handle, False) for handle in handles)


def _lies_in(member: Any, block: Any) -> bool:
    parent = member.parent_block()
    while parent is not None and parent is not block:
        parent = parent.parent_block()
    return parent is block
