"""Find the best choices: a mixed-integer relaxation proposes a plan, and the true problem judges it.

1. The relaxation, in which the choices are binaries, gives a plan and a bound. Its gas is `transport` at
   first, then `misocp`, and at last the chosen equations.
   Where only building costs count, each network's part is first chosen alone.
2. The plan is solved as an outage state would be. While a gap is left, it is excluded, and step 1 repeats.
3. If that ends without proof, a few plans are all judged. Among many, the best one's neighbours are.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from gaspower.data.carriers import ARC_KINDS
from gaspower.engine.backends.base import Limits
from gaspower.engine.compiled.instance import Solution
from gaspower.engine.progress import say
from gaspower.engine.proof import status_of
from gaspower.engine.settings import Settings
from gaspower.formulations.registry import GAS_PROCEDURES
from gaspower.models.design import CHOSEN, Choices, Design, Plan
from gaspower.models.problem import Problem
from gaspower.solvers.procedures.base import ProblemSubproblems
from gaspower.solvers.procedures.choice import make_procedure
from gaspower.solvers.subproblem import HELD

#: The most plans from a gas relaxation that is not the last.
_PLANS = {"transport": 1, "misocp": 3}
_OF_GAS = (*ARC_KINDS, "supply", "storage")
#: Up to so many plans are all judged.
_FEW = 256
#: Without a time limit, a relaxation gets this many nodes, over its variables.
_NODE_WORK = 1e8
#: A size at which the plan only just fails is raised by the first of these shares of the full size that
#: helps.
_MARGINS = 1e-10, 2e-8, 2e-6


class Verdict(NamedTuple):
    """Of the copies under one plan: their objective, which is infinite without a point, and its bound."""

    objective: float
    bound: float
    answer: Any = None


class Effort(NamedTuple):
    #: The power formulation of the relaxation, or None to do without one.
    power: str | None
    #: Its gas formulations, in turn.
    gas: tuple[str, ...]
    #: Whether its bound holds, and whether only a local solver can take it.
    proves: bool = True
    local: bool = False
    #: Without a time limit: the most plans from the last relaxation, and the most neighbours to judge.
    plans: int = 12
    trials: int = 400


def gas_ladder(problem: Problem) -> tuple[str, ...]:
    system, gas = problem.copies[0].system, problem.options.gas
    if not system.gas.junctions:
        return ("transport",)
    is_exact = gas in (*GAS_PROCEDURES, "nlp", "minlp")
    return tuple(dict.fromkeys(["transport", *(("misocp", "minlp") if is_exact else (gas,))]))


class Search:
    """`problem` gives the copies as they stand: a judge may add further ones, such as contingencies.

    Afterwards `plan` is the best, with its `verdict` and `objective`, and `bound` holds for every plan.
    """

    def __init__(
        self,
        choices: Choices,
        problem: Callable[[], Problem],
        judge: Callable[[Plan], Verdict],
        settings: Settings,
        deadline: float,
        floor: float = -math.inf,
    ) -> None:
        self.choices, self.problem, self.judge = choices, problem, judge
        self.settings, self.deadline = settings, deadline
        self.plan: Plan = {}
        self.verdict, self.objective = Verdict(math.inf, -math.inf), math.inf
        #: The bound of the plans that the relaxation still allows, and that of each of the others.
        self._rest, self._excluded = floor, dict[frozenset[str], float]()
        self._judged: dict[Any, Verdict] = {}
        self.history: list[dict[str, Any]] = []

    @property
    def bound(self) -> float:
        return min(self._rest, self.objective, *self._excluded.values())

    def _settles(self, bound: float) -> bool:
        return bound == math.inf or self.settings.closed(self.objective, bound)

    @property
    def _late(self) -> bool:
        return perf_counter() > self.deadline

    @property
    def _done(self) -> bool:
        return self._settles(self.bound) or self._late

    @property
    def status(self) -> str:
        return status_of(self.objective, self.bound, self.settings)

    @property
    def message(self) -> str:
        if self._settles(self.bound):
            return ""
        goal = "the bound met the best choice" if self.objective < math.inf else "any choice worked"
        return f"{'time ran out' if self._late else 'the search ended'} before {goal}"

    def _note(self, step: str) -> None:
        self.history.append({"step": step, "objective": self.objective, "bound": self.bound})
        say(f"{step}: best {self.objective:,.6g}, bound {self.bound:,.6g}")

    def _valued(self, plan: Plan) -> Verdict:
        """With the cost of the choices. Only the best plan's answer is kept."""
        choices = self.choices
        if (key := frozenset(plan.items())) not in self._judged:
            own = self.judge(plan) if choices.admits(plan) else Verdict(math.inf, math.inf)
            values = [
                value if value == math.inf else choices.runs and choices.runs * value for value in own[:2]
            ]
            objective, bound = (value + choices.priced * choices.cost(plan) for value in values)
            if objective < self.objective - self.settings.tolerance(objective) / 100:
                self.plan, self.verdict, self.objective = plan, own, objective
            self._judged[key] = Verdict(objective, bound)
        return self._judged[key]

    def _store(
        self, excluded: Iterable[frozenset[str]], power: str | None, relaxed: frozenset[str] = frozenset()
    ) -> tuple[ProblemSubproblems, float]:
        """With the unit of its objective."""
        largest = self.choices.priced * self.choices.cost(dict.fromkeys(self.choices.offers, 1.0))
        unit = max(1.0, (abs(self.objective) if self.objective < math.inf else largest) / 1e4)
        store = ProblemSubproblems(
            Design(self.problem(), replace(self.choices, relaxed=relaxed), excluded, unit), False, power
        )
        store.settings = replace(
            self.settings, absolute_gap=self.settings.absolute_gap / unit, wants_duals=False
        )
        return store, unit

    def _propose(self, effort: Effort, gas: str, relaxed: frozenset[str] = frozenset()) -> Solution:
        """The best plan of a relaxation. Its objective and its bound are in the problem's own units."""
        store, unit = self._store(() if relaxed else self._excluded, effort.power, relaxed)
        store.rounds = False
        sub, now = store.get(gas, local=effort.local), perf_counter()
        cutoff = self.objective - self.settings.tolerance(self.objective) / 2
        nodes = None if self.deadline < math.inf else math.ceil(_NODE_WORK / sub.program.n)
        limits = Limits(
            now + 0.8 * (self.deadline - now), math.inf if math.isnan(cutoff) else cutoff / unit, nodes
        )
        found = sub.solve(sub.instance(store.problem.values()), None, limits)
        return found.but(
            objective=found.objective * unit, bound=found.bound * unit if effort.proves else -math.inf
        )

    def _by_network(self, effort: Effort) -> None:
        """Where only building costs, the least cost of each network's part is a bound, and they add up."""
        choices, plan, floors = self.choices, dict[str, float](), []
        gas = frozenset(name for name in choices.offers if name.partition(":")[0] in _OF_GAS)
        others = frozenset(choices.offers) - gas
        for own, rest, law in (
            ((gas, others, effort.gas[1]), (others, gas, "transport")) if gas and others else ()
        ):
            found = self._propose(effort, law, relaxed=rest)
            floors += [(own, found.bound)] * (found.bound > 0)
            plan |= (
                {name: share for name, share in choices.read(found).items() if name in own}
                if found.ok
                else {}
            )
            self._rest = max(self._rest, sum(least for _, least in floors))
            self._note("gas alone" if own is gas else "power alone")
            if self._done:
                return
        choices.floors = floors
        self._try(plan)

    def _try(self, plan: Plan) -> Verdict:
        verdict, sized = self._valued(plan), self.choices.sized
        for margin in (
            _MARGINS if verdict.objective == math.inf and any(name in plan for name in sized) else ()
        ):
            if (
                self._valued({name: min(share + margin, 1) for name, share in plan.items()}).objective
                < math.inf
            ):
                break
        return verdict

    def _resized(self, plan: Plan) -> float:
        """Choose the sizes again under the true equations. Returns the bound of these choices at any size."""
        while True:
            problem, (store, unit) = self.problem(), self._store((), None)
            held: Any = {HELD: {CHOSEN: np.array([name in plan for name in self.choices.offers], float)}}
            found = make_procedure(store, check_solver=False).solve(
                store.problem.values() | held, {}, self.deadline
            )
            if found.ok:
                self._try(self.choices.read(found))
            if self.problem() is problem or self._late:
                return found.bound * unit

    def _relax(self, effort: Effort, gas: str) -> None:
        """Judge the plans that one relaxation proposes."""
        last = gas == effort.gas[-1]
        left = _PLANS[gas] if not last else effort.plans if self.deadline == math.inf else math.inf
        while left and not (self._late or self._settles(self._rest)):
            problem, found = self.problem(), self._propose(effort, gas)
            self._rest = max(self._rest, found.bound)
            if not found.ok or self._settles(found.objective) or self._settles(self._rest):
                return self._note(gas)
            bound = self._try(plan := self.choices.read(found)).bound
            has_sizes, grew = any(name in plan for name in self.choices.sized), self.problem() is not problem
            if has_sizes and not grew and not self._settles(self._rest):
                bound = self._resized(plan) if last or gas != "transport" else -math.inf
            elif has_sizes:
                bound = -math.inf
            if not (has_sizes and grew):
                self._excluded[frozenset(plan)] = max(bound, self._rest)
            left -= not grew
            self._note(gas)

    def _readmit(self) -> None:
        """A tighter relaxation may rule out the plans that the judge could not."""
        for taken in [taken for taken, bound in self._excluded.items() if not self._settles(bound)]:
            self._rest = min(self._rest, self._excluded.pop(taken))

    def _every_plan(self, plan: Plan, names: list[str]) -> Iterator[Plan]:
        yield plan
        for n, name in enumerate(names):
            if self.choices.admits(more := {**plan, name: 1.0}):
                yield from self._every_plan(more, names[n + 1 :])

    def few_plans(self) -> list[Plan]:
        """Every plan, or none if there are too many to judge."""
        plans = list(islice(self._every_plan({}, list(self.choices.offers)), _FEW + 1))
        return [] if len(plans) > _FEW or self.choices.sized else plans

    def _enumerate(self, plans: list[Plan]) -> None:
        choices, bounds = self.choices, []
        for plan in sorted(plans, key=choices.cost):
            if self._late:
                return
            known = self._excluded.get(frozenset(plan), self._rest)
            known = known if choices.runs else max(known, choices.cost(plan))
            bounds.append(known if self._settles(known) else max(known, self._valued(plan).bound))
        self._rest, self._excluded = min(bounds), {}
        self._note("every plan")

    def _neighbours(self) -> Iterator[Plan]:
        """One choice less, one more, and then one for another."""
        plan = self.plan
        fewer = [{other: own for other, own in plan.items() if other != name} for name in plan]
        others = [name for name in self.choices.offers if name not in plan]
        more = ({**own, name: 1.0} for own in (plan, *fewer) for name in others)
        return filter(self.choices.admits, chain(fewer, more))

    def _descend(self, trials: float) -> None:
        choices, limit = self.choices, len(self._judged) + trials
        while self.objective < math.inf and not self._done and len(self._judged) < limit:
            before, size = self.objective, len(self.plan)
            for plan in self._neighbours():
                if (
                    self._done
                    or len(self._judged) >= limit
                    or (len(plan) == size and self.objective < before)
                ):
                    break
                if choices.runs or choices.cost(plan) < self.objective:
                    self._valued(plan)
            if self.objective == before:
                break
        self._note("neighbours")

    def _simplify(self) -> None:
        """Drop the choices that gain nothing, the dearest first."""
        choices, allowed = self.choices, self.objective + self.settings.tolerance(self.objective) / 4
        plan, size = self.plan, math.inf
        while len(plan) < size:
            size = len(plan)
            for name in sorted(plan, key=lambda name: -choices.cost({name: 1.0})):
                fewer = {other: own for other, own in plan.items() if other != name}
                is_free = not (choices.priced and choices.cost({name: plan[name]}))
                if is_free and not self._late and self._valued(fewer).objective <= allowed:
                    plan = fewer
        if plan != self.plan and (verdict := self.judge(plan)).objective < math.inf:
            self.plan, self.verdict, self.objective = plan, verdict, self._valued(plan).objective

    def run(self, effort: Effort, starts: Iterable[Plan] = (), fallbacks: Iterable[Plan] = ()) -> "Search":
        """The plans `starts` are judged first, and `fallbacks` if no other is found to work."""
        for plan in starts:
            self._valued(plan)
        if effort.power and len(effort.gas) > 1 and not (self.choices.runs or self._done):
            self._by_network(effort)
        for gas in effort.gas if effort.power and self.choices.offers else ():
            self._readmit()
            self._relax(effort, gas)
        if not self._done and (few := self.few_plans()):
            self._enumerate(few)
        elif not self._done:
            for plan in fallbacks if self.objective == math.inf else ():
                self._valued(plan)
            self._descend(effort.trials if self.deadline == math.inf else math.inf)
        if self.objective < math.inf:
            self._simplify()
        return self
