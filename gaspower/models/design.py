"""A problem with choices that hold in all its copies: what to build, to harden, or to switch off."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from gaspower.data.state import Outage, State, merged
from gaspower.engine.point import Point, own_handle
from gaspower.formulations.handles import POWER
from gaspower.formulations.options import lost_load_price
from gaspower.models.decisions import decide_links, decisions
from gaspower.models.problem import Copy, Extended, Problem
from gaspower.models.system import System

CHOSEN, SHARE = own_handle("chosen"), own_handle("share")
#: By the name of each choice that is taken, the share of its full size. That is 1 unless it is `sized`.
Plan = Mapping[str, float]
#: So that a budget that equals a plan's cost buys it.
_SLACK = 1 + 1e-9


class Choice(NamedTuple):
    cost: float = 0.0
    #: If its size is to be chosen: the further cost of its full size, and its least share of that.
    size_cost: float | None = None
    least: float = 0.0
    #: At most one choice of a group is taken.
    group: str = ""
    required: bool = False


class Conditional(NamedTuple):
    """An outage that is in force unless one of `choices` is taken, or `if_taken`, only when one is."""

    outage: Outage
    choices: tuple[str, ...]
    if_taken: bool = False

    def holds(self, plan: Plan) -> bool:
        return any(name in plan for name in self.choices) == self.if_taken


@dataclass
class Choices:
    """A choice whose size is chosen has the name of its component."""

    offers: dict[str, Choice]
    #: Those of every copy, and by copy any further ones.
    outages: tuple[Conditional, ...]
    by_copy: Sequence[tuple[Conditional, ...]] = ()
    budget: float = math.inf
    #: Whether the objective holds the cost of the choices, and how many times it holds that of the copies.
    priced: bool = True
    runs: float = 1.0
    #: Whether load may not be cut off either, unless it has a value.
    serves_all: bool = False
    #: Whether units may idle, in place of modelling dead islands.
    idles: bool = False
    #: Pairs of equal choices. The second is taken only with the first.
    alike: Sequence[tuple[str, str]] = ()
    #: Sets of choices, each with a proved least cost of those of them that are taken.
    floors: Sequence[tuple[frozenset[str], float]] = ()
    #: For a bound on the cost of the others: choices that are free, and may be taken in part.
    relaxed: frozenset[str] = frozenset()
    _systems: dict[Any, System] = field(default_factory=dict)

    @property
    def sized(self) -> list[str]:
        return [name for name, own in self.offers.items() if own.size_cost is not None]

    def cost(self, plan: Plan) -> float:
        offers = self.offers
        return math.fsum(offers[n].cost + (offers[n].size_cost or 0) * share for n, share in plan.items())

    def admits(self, plan: Plan) -> bool:
        groups = Counter(self.offers[name].group for name in plan if self.offers[name].group)
        is_whole = all(name in plan for name, own in self.offers.items() if own.required)
        return is_whole and max(groups.values(), default=1) == 1 and self.cost(plan) <= self.budget * _SLACK

    def _of(self, k: int) -> tuple[Conditional, ...]:
        return self.outages + (self.by_copy[k] if self.by_copy else ())

    def state(self, plan: Plan, k: int = 0) -> State:
        """The outages that a plan leaves in force in copy k."""
        return merged((), (own.outage for own in self._of(k) if own.holds(plan)))

    def cuts_off(self, copies: Iterable[Copy], plan: Plan) -> bool:
        """Under cost, cutting off a load or a unit would save its cost, so a plan may not do that."""
        state, unswitched = (
            self.state(plan),
            [c.outage for c in self.outages if c.holds(plan) and not c.if_taken],
        )
        for system, own in {
            (own.system, own.state) for own in copies if own.system.options.objective == "cost"
        }:
            now, before = (system.indicators.values(merged(own, more)) for more in (state, unswitched))
            for part in (
                part for part in system.load_parts if not lost_load_price(system.options, part.block)
            ):
                if (part.served(now) < (1 if self.serves_all else part.served(before)))[part.mw > 0].any():
                    return True
            if (now[POWER.gen_on] != before[POWER.gen_on]).any():
                return True
        return False

    def decided(self, k: int, own: Copy) -> Copy:
        """Copy k, with the indicators that the choices change as variables."""
        system, outages = own.system, self._of(k)
        if (key := (system, own.state, outages)) not in self._systems:
            cost = system.options.objective == "cost"
            darkening = None if self.idles else [c.outage for c in outages if not (cost and c.if_taken)]
            opens = all(c.if_taken for c in outages)
            every = [c.outage for c in outages]
            found = decisions(
                system.terminals, system.indicators, own.state, every, self.sized, darkening, opens
            )
            self._systems[key] = system.but(decisions=found)
        return own._replace(system=self._systems[key])

    def link(self, model: pyo.Block, k: int, decided: Any) -> None:
        """Tie the block `decided` of copy k to the choices."""
        for j, own in enumerate(self._of(k)):
            taken = sum(model.chosen[name] for name in own.choices)
            model.in_force.add(decided.spared[j] == (1 - taken if own.if_taken else taken))
        for j, name in enumerate(self.sized):
            model.in_force.add(decided.share[j] == model.share[name])

    def read(self, point: Point) -> Plan:
        shares = dict(zip(self.sized, point[SHARE].tolist(), strict=True))
        taken = (name for name, on in zip(self.offers, point[CHOSEN], strict=True) if on > 0.5)
        return {name: float(np.clip(shares.get(name, 1), self.offers[name].least, 1)) for name in taken}


class Design(Extended):
    """`chosen[name]` is 1 if that choice is taken. The objective is in so many `unit`s.

    No plan is left that takes just the choices of one of `excluded`.
    """

    def __init__(
        self, inner: Problem, choices: Choices, excluded: Iterable[frozenset[str]] = (), unit: float = 1.0
    ) -> None:
        self.choices, self.excluded, self.unit = choices, list(excluded), unit
        every = [choices.decided(k, own) for k, own in enumerate(inner.every)]
        super().__init__(inner, [self._add_choices, self._link_choices], every=every)

    def _add_choices(self, m: pyo.ConcreteModel, blocks: Sequence[Any]) -> None:
        choices, offers, groups = self.choices, self.choices.offers, defaultdict[str, list[Any]](list)
        m.chosen = x = pyo.Var(list(offers), within=pyo.Binary, initialize=0)
        m.share, m.rules = pyo.Var(choices.sized, bounds=(0, 1), initialize=0), pyo.ConstraintList()
        for name in choices.sized:
            m.rules.add(m.share[name] <= x[name])
            m.rules.add(m.share[name] >= offers[name].least * x[name])
        for name, own in offers.items():
            if own.required:
                x[name].fix(1)
            groups[own.group] += [x[name]] * bool(own.group)
        for members in filter(None, groups.values()):
            m.rules.add(sum(members) <= 1)
        for first, second in choices.alike:
            m.rules.add(x[second] <= x[first])
        for taken in self.excluded:
            m.rules.add(sum(1 - x[name] if name in taken else x[name] for name in offers) >= 1)
        for name in choices.relaxed:
            x[name].domain = pyo.UnitInterval

        def cost(names: Iterable[str]) -> Any:
            sizes = (offers[name].size_cost * m.share[name] for name in names if name in m.share)
            return sum(offers[name].cost * x[name] for name in names if offers[name].cost) + sum(sizes)

        for names, least in choices.floors:
            m.rules.add(cost(sorted(names)) / least >= 1 - 1e-9)
        m.building_cost = pyo.Expression(expr=cost(offers))
        priced = cost([name for name in offers if name not in choices.relaxed]) if choices.priced else 0
        if choices.budget < choices.cost(dict.fromkeys(offers, 1.0)):
            scale = choices.budget or min(
                filter(None, (own.cost or own.size_cost for own in offers.values()))
            )
            m.budget = pyo.Constraint(expr=m.building_cost / scale <= choices.budget / scale)
        running = choices.runs and choices.runs * pyo.quicksum(
            m.weight[t] * blocks[t].total for t in m.weight
        )
        m.objective = pyo.Objective(expr=(priced + running) / self.unit)

    def _link_choices(self, m: pyo.ConcreteModel, blocks: Sequence[Any]) -> None:
        m.in_force, m.served = pyo.ConstraintList(), pyo.ConstraintList()
        for k, block in enumerate(blocks):
            self.choices.link(m, k, block.decided)
        for own, block in zip(self.copies, blocks, strict=False) if self.choices.serves_all else ():
            for part in (p for p in own.system.load_parts if not lost_load_price(self.options, p.block)):
                for shed, mw in zip(getattr(block, part.block).shed.values(), part.mw, strict=True):
                    if mw > 0:
                        m.served.add(shed <= 0)
        decide_links(m, blocks, [own.system.decisions for own in self.every if own.system.decisions])
