"""The failures that a plan must survive. Only those that some plan did not survive enter the model.

Each enters as a further copy of the network. In DC, the failure of a branch enters as a few linear rows.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from numbers import Real
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gaspower.data.carriers import NODES
from gaspower.data.network import Network
from gaspower.data.schema import COMPONENT_KINDS
from gaspower.data.state import State, merged
from gaspower.engine.point import Handle, Point, Values
from gaspower.engine.progress import say
from gaspower.errors import InputError, unknown, warn
from gaspower.formulations.handles import POWER
from gaspower.formulations.options import Options
from gaspower.models.problem import Copy, Extended, Problem
from gaspower.models.system import System
from gaspower.problems.security.factors import OutageFactors, splits
from gaspower.problems.security.response import SLACK, TOLERANCE, Check, Members, slack_buses, ties

RESPONSE_MINUTES = 10.0
#: In each period and round, the worst so many failures get a copy.
_ADDED = 2
#: A failure binds if the plan no longer survives it after this share of a step towards the insecure optimum.
_STEP = 0.01
_LOSSLESS = ("dc", "transport")
#: A period, and the component that fails in it.
Contingency = tuple[int, str]


def kinds_given(secure: Any) -> str | list[Any]:
    """The argument `secure`, in a form that can be read more than once."""
    if secure and not isinstance(secure, Iterable):
        raise InputError(f"secure takes the kinds or ids that may fail, such as 'branch,gen', not {secure!r}")
    return secure if isinstance(secure, str) else list(secure or ())


class Securing(NamedTuple):
    """What a user asks for: the components that may fail, and the minutes to respond, if given."""

    components: tuple[str, ...]
    minutes: float | None

    @classmethod
    def of(cls, secure: Any, minutes: Any, net: Network, options: Options) -> "Securing | None":
        words = listed.replace(",", " ").split() if isinstance(listed := kinds_given(secure), str) else listed
        if minutes is not None and (
            isinstance(minutes, bool) or not isinstance(minutes, Real) or not 0 < float(minutes) < math.inf
        ):
            raise InputError(f"response_minutes must be a number above 0, not {minutes!r}")
        if not words:
            if minutes is not None:
                raise InputError("a response time needs `secure`, with the kinds that may fail")
            return None
        if options.scheme != "joint" or options.policy != "optimal" or options.bound:
            raise InputError("`secure` needs the joint scheme and the optimal policy, and takes no `bound`")
        kinds = [kind for kind in COMPONENT_KINDS if kind not in (*NODES.values(), "demand", "feeder")]
        serving = {k: [f"{k}:{i}" for i in net.table(k).index[net.table(k).in_service]] for k in kinds}
        known, found = {name for ids in serving.values() for name in ids}, []
        for word in map(str, words):
            if word not in serving and word not in known:
                raise unknown(
                    *("equipment in service", word, known) if ":" in word else ("kind to secure", word, kinds)
                )
            if word in serving and not serving[word]:
                warn(f"{net.name} has no {word} in service to secure against")
            found += serving.get(word, [word])
        return cls(tuple(dict.fromkeys(found)), None if minutes is None else float(minutes))


class _Between:
    """A point a small step from `plan` towards `other`, with the same units running."""

    def __init__(self, plan: Point, other: Point) -> None:
        self.plan, self.other = plan, other

    def __getitem__(self, handle: Handle) -> np.ndarray:
        step = _STEP * (handle != POWER.running)
        return (1 - step) * self.plan[handle] + step * self.other[handle]


class Security:
    """Of `base`, or of another problem with the same periods.

    If choices change the grid, `worst` is the state with all their outages, and no rows are used.
    """

    def __init__(self, request: Securing, base: Problem, worst: State | None = None) -> None:
        self.minutes, self.worst, self.power = request.minutes, worst, base.options.power
        self.hours = (request.minutes or RESPONSE_MINUTES) / 60
        self.components, self.not_secured = request.components, dict[str, None]()
        #: The failures that copies or checks deal with; and by period the branches that factors deal with.
        self.checked, self.factored = list[Contingency](), dict[int, np.ndarray]()
        for t, own in enumerate(base.copies):
            self._list(t, own)
        #: Those that have a copy. And by contingency and branch, the factor and the range of each row.
        self.active, self.rows = list[Contingency](), dict[tuple[Contingency, int], tuple[float, ...]]()
        self._base, self._branches = base, [f"branch:{k}" for k in base.copies[0].system.grid.branches]
        self._made: dict[Problem, Problem] = {}
        self._checks: dict[tuple[System, str, float | None], Check] = {}
        self._factors: dict[bytes, OutageFactors] = {}
        self._suspects: list[Contingency] = []

    def _list(self, t: int, own: Copy) -> None:
        grid, on = own.system.grid, own.system.indicators.values(own.state)[POWER.branch_on] > 0
        place, failed = (
            {f"branch:{k}": n for n, k in enumerate(grid.branches)},
            {o.component for o in own.state if not o.capacity},
        )
        radial, factored = splits(grid, on), []
        for name in (name for name in self.components if name not in failed):
            if not name.startswith("branch:"):
                self.checked.append((t, name))
            elif name in place and radial[place[name]]:
                self.not_secured[name] = None
            elif name in place and on[place[name]] and self.power == "dc" and self.minutes is None:
                factored.append(place[name])
            elif name in place and on[place[name]]:
                self.checked.append((t, name))
        self.factored |= {t: np.array(factored)} if factored else {}

    def include_all(self) -> None:
        """Give every contingency a copy, so that `problem` is the whole secure problem."""
        branches = [(t, self._branches[k]) for t, own in self.factored.items() for k in own.tolist()]
        self.active, self.rows, self._made = [*branches, *self.checked], {}, {}

    def _time(self, name: str) -> float | None:
        """The hours to respond to a failure, or None if outputs are held."""
        return None if name.startswith("branch:") and self.minutes is None else self.hours

    def _after(self, base: Problem, contingency: Contingency, more: State = ()) -> Copy:
        own = base.after_failure(*contingency, self.hours)
        lossless = self._time(contingency[1]) is None and self.power in _LOSSLESS
        return own._replace(state=merged(own.state, more), side="flows" if lossless else "joint")

    def problem(self, base: Problem) -> Problem:
        """`base`, with the contingencies so far. `after[n]` is the copy of the nth."""
        if base not in self._made and (self.active or self.rows):
            after = [self._after(base, own) for own in self.active]
            link = partial(self._link, base, dict(zip(self.active, after, strict=True)), dict(self.rows))
            self._made[base] = Extended(base, [link], {"after": after})
        return self._made.get(base, base)

    def _link(
        self, base: Problem, after: dict[Contingency, Copy], rows: Any, m: Any, blocks: Sequence[Any]
    ) -> None:
        first, buses = len(base.every), len(base.copies[0].system.grid.buses)
        plans, m.security = [Members(block) for block in blocks[:first]], pyo.ConstraintList()
        slack = self.slack(base, after, ())[SLACK]
        if self.worst and self.power not in _LOSSLESS:  # the islands are still to be chosen
            slack = np.maximum(slack, self.slack(base, after, self.worst)[SLACK])
        m.slack = pyo.Param(range(len(slack)), initialize=dict(enumerate(slack)), mutable=True)
        for n, ((t, name), own) in enumerate(after.items()):
            flags = [m.slack[i] for i in range(n * buses, (n + 1) * buses)]
            for low, body, high in ties(own, blocks[first + n], plans[t], self._time(name), flags):
                m.security.add(
                    body == 0 if isinstance(low, int) and isinstance(high, int) else (low, body, high)
                )
        for ((t, name), branch), (factor, low, high) in rows.items():
            flow, capacity = plans[t][POWER.p_from][branch], plans[t][POWER.branch_capacity][branch]
            failed = blocks[t].power.p_from[name.partition(":")[2]]
            m.security.add((low * capacity, flow + factor * failed, high * capacity))

    def slack(self, base: Problem, contingencies: Iterable[Contingency], more: State) -> Values:
        """The slack buses for each, which are those of the islands before the failure."""
        copies = (base.copies[t] for t, _ in contingencies)
        each = (slack_buses(own.system, merged(own.state, more)) for own in copies)
        return {SLACK: np.concatenate([[], *each])}

    def _factors_at(self, base: Problem, t: int, point: Point) -> OutageFactors:
        if (
            key := point[POWER.branch_on].tobytes() + point[POWER.branch_capacity].tobytes()
        ) not in self._factors:
            self._factors = {}
        if key not in self._factors or base is not self._base:
            self._factors[key] = OutageFactors(base.copies[t].system.grid, point)
        return self._factors[key]

    def _overloading(self, t: int, excess: np.ndarray) -> dict[Contingency, float]:
        pairs = zip(self.factored[t].tolist(), excess.tolist(), strict=True)
        return {(t, self._branches[k]): value for k, value in pairs if value > TOLERANCE}

    def _check(self, base: Problem, contingency: Contingency, more: State, plan: Any, deadline: float) -> Any:
        own, hours = self._after(base, contingency, more), self._time(contingency[1])
        if (key := (own.system, own.side, hours)) not in self._checks:
            self._checks[key] = Check(base, own, hours, plan)
        return own, self._checks[key].solve(own, plan, self.slack(base, [contingency], more), deadline)

    def survives(
        self, base: Problem, points: Sequence[Point], more: State, deadline: float
    ) -> list[Any] | None:
        """The evidence that the plan at `points` survives every failure: overloads, and solved copies.

        If it does not, this is None, and the worst failures have entered the model.
        """
        evidence, missed, size = list[Any](), dict[Contingency, float](), len(self.rows)
        for t in self.factored:
            factors = self._factors_at(base, t, points[t])
            worst, overloads = factors.screen(points[t][POWER.p_from], self.factored[t])
            evidence.append(float(worst.max()))
            if self.worst is not None:
                missed |= self._overloading(t, worst)
            for n in np.flatnonzero(overloads.excess > TOLERANCE).tolist() if self.worst is None else ():
                limits = factors.ranges[:, n] / points[t][POWER.branch_capacity][n]
                self.rows[(t, self._branches[overloads.failure[n]]), n] = (
                    float(overloads.factor[n]),
                    *limits.tolist(),
                )
        missed = {own: value for own, value in missed.items() if own not in self.active}
        suspects = [own for own in self._suspects if own not in self.active]
        others = [own for own in self.checked if own not in self.active and own not in suspects]
        for group in (suspects, others):
            for n, own in enumerate(() if missed or len(self.rows) > size else group):
                if perf_counter() > deadline:
                    return None
                say(f"failure {n + 1} of {len(group)}, with {len(self.active)} in the model")
                copy, found = self._check(base, own, more, points[own[0]], deadline)
                evidence += [(copy.system, found)] if copy.side == "joint" else []
                if not found.objective <= TOLERANCE:
                    missed[own] = found.objective if found.ok else max(found.bound, TOLERANCE)
                    self._suspects += [own] * (own not in self._suspects)
        by_period = defaultdict(list)
        for own in sorted(missed, key=lambda own: -missed[own]):
            by_period[own[0]].append(own)
        self.active += [own for worst in by_period.values() for own in worst[:_ADDED]]
        if missed or len(self.rows) > size:
            self._made = {}
            return None
        return evidence

    @property
    def in_model(self) -> list[str]:
        return list(dict.fromkeys(name for _, name in [*self.active, *(own for own, _ in self.rows)]))

    def binding(
        self, base: Problem, points: Sequence[Point], insecure: Sequence[Point], more: State
    ) -> set[str]:
        """The failures that keep the plan from moving towards the `insecure` optimum."""
        found, steps = set[str](), [_Between(*pair) for pair in zip(points, insecure, strict=True)]
        for t in self.factored:
            worst = self._factors_at(base, t, points[t]).screen(steps[t][POWER.p_from], self.factored[t])[0]
            found.update(name for _, name in self._overloading(t, worst))
        for own in (own for own in self._suspects if own[1] not in found):
            if not self._check(base, own, more, steps[own[0]], math.inf)[1].objective <= TOLERANCE:
                found.add(own[1])
        return found

    def table(self, binding: Iterable[str]) -> pd.DataFrame:
        ids = pd.Index(self.components, dtype=object, name="id")
        return pd.DataFrame(
            {"secured": ~ids.isin(list(self.not_secured)), "binds": ids.isin(list(binding))}, ids
        )
