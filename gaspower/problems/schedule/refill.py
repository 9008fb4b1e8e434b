"""A better bound for a day that must end with its pipes refilled.

The relaxations empty any pipe in one period and refill it in the next, so they miss what the refill costs.
But a schedule that costs little more than their bound has little gas to spare at the end. That narrows the
last pressures, those narrow the flows, and the convex hull of each pipe's law tightens as they do. So each
of them is minimised and maximised in turn, which is called optimisation-based bound tightening.
"""

import math
from collections.abc import Iterator
from time import perf_counter

import numpy as np

from gaspower.engine.backends.base import Limits
from gaspower.engine.backends.window import Cuts, Lagrangian, NoPointError, Window
from gaspower.engine.compiled.instance import Instance, Solution
from gaspower.engine.compiled.magnitudes import misfit
from gaspower.engine.point import within
from gaspower.engine.progress import say
from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.gas.hull import facets, narrowed
from gaspower.formulations.handles import GAS
from gaspower.models.system import System
from gaspower.parts.linepack import PRESSURE, Linepack
from gaspower.problems.schedule.run import Run
from gaspower.solvers.procedures.exact import Exact

#: The gap that it sets out to prove. It looks among the schedules that would leave this share of that gap.
AIM, _WITHIN = 0.01, 0.995
#: The time grows with the cube of the segments, and is a few seconds for 60.
_MOST_SEGMENTS, _PERIODS, _ROUNDS = 100, 3, 3
#: It gives up after a round that gains less than this share of what is still missing.
_PROGRESS = 0.5
#: A hull is found anew once a side of its box has shrunk to this share, and cuts what is this far outside.
_SHRUNK, _OUTSIDE = 0.95, 5e-5
#: Bounds are widened by this, for the LPs' own tolerances.
_MARGIN = 1e-5


def with_refill_bound(run: Run, found: Solution, deadline: float, aim: float = AIM) -> Solution:
    """`found`, with the better bound where its gap is above `aim`. It needs the package's own equations."""
    exact, store = run.procedure, run.store
    enough, cutoff = (found.objective - gap * abs(found.objective) for gap in (aim, _WITHIN * aim))
    if not (isinstance(exact, Exact) and run.is_plain and store.standard and not store.has_own_equations):
        return found
    refills = store.options.objective == "cost" and 0 < len(run.day.horizon.room) <= _MOST_SEGMENTS
    is_open = found.bound < enough and not run.settings.closed(found.objective, found.bound)
    sub, relaxed = exact.relaxation, exact.relaxed
    if not (refills and is_open and perf_counter() < deadline) or exact.nonconvex or sub.has(GAS.open):
        return found
    if not (relaxed and relaxed.ok):
        return found
    if misfit(instance := relaxed.instance) or not sub.backend.convexity.holds(instance):
        return found
    if sub.program.kind in ("LP", "MILP") or relaxed.duals is None:
        relaxed = sub.helper("highs-lp").solve(instance, None, Limits(deadline))
    if relaxed.duals is None:
        return found
    if not -math.inf < (whole := Lagrangian(relaxed, cutoff)).bound < cutoff:
        return found
    say("narrowing the last pressures, for a better bound")
    periods = list(store.systems.items())[: len(run.day.copies)]
    bound = max(found.bound, _Tightening(whole, instance, periods).bound(enough, deadline))
    step = {"step": "bound tightening", "objective": found.objective, "bound": bound}
    return found.but(bound=bound, history=[*found.history, step])


def _ratios(gas: GasSystem, on: np.ndarray) -> Iterator[tuple[str, str, float]]:
    """For each device that is surely open, its ends both ways round, and a c with  c·p_one ≤ p_other."""
    for (a, arc), is_on in zip(gas.arcs.items(), on, strict=True):
        if is_on and a not in gas.pipes and not arc.may_close:
            stages = (stage for stage in gas.stages.values() if stage.arc == a)
            ratios = [1, arc.tilt**-0.5]
            ratios += [max(r, 1e-6) ** own.sign for own in stages for r in (own.ratio_min, own.ratio_max)]
            yield arc.from_junction, arc.to_junction, min(ratios)
            yield arc.to_junction, arc.from_junction, 1 / max(ratios)


class _Tightening:
    def __init__(self, whole: Lagrangian, instance: Instance, periods: list[tuple[str, System]]) -> None:
        self.whole, self.program, self.prefixes = whole, instance.program, [prefix for prefix, _ in periods]
        self.low, self.high, *_ = instance.copy().bounds()
        self.first, pipes, devices = max(len(periods) - _PERIODS, 0), [], []
        for t, (prefix, system) in list(enumerate(periods))[self.first :]:
            gas, linepack = system.gas, system.part(Linepack)
            p = dict(
                zip(linepack.segments, np.r_[self.program.columns[within(prefix, PRESSURE)]], strict=True)
            )
            flows, on = (
                np.r_[self.program.columns[within(prefix, GAS.flow)]],
                instance.values[within(prefix, GAS.arc_on)],
            )
            for (a, arc), flow, is_on in zip(gas.arcs.items(), flows, on, strict=True):
                if is_on and a in linepack.room and a in gas.pipes and not arc.may_close:
                    pipes.append(
                        (t, p[arc.from_junction], p[arc.to_junction], flow, 1, arc.tilt**0.5, arc.k**-0.5)
                    )
            for one, other, c in _ratios(gas, on):
                if other in p:
                    self.low[p[other]] = max(
                        self.low[p[other]], c * gas.junctions[one].pi_min ** 0.5 - _MARGIN
                    )
                if one in p:
                    self.high[p[one]] = min(
                        self.high[p[one]], gas.junctions[other].pi_max ** 0.5 / c + _MARGIN
                    )
                devices += [(p[one], p[other], c, -1)] if one in p and other in p else []
        table, rows = np.reshape(pipes, (-1, 7)).T, np.reshape(devices, (-1, 4))
        #: By pipe and period: the period, and the three columns and scales that make a point of `hull`.
        self.period, self.columns, self.scales = table[0], table[1:4].astype(int), table[4:]
        self.devices = Cuts(rows[:, :2].astype(int), rows[:, 2:], np.zeros(len(rows)))
        #: By pipe and period: its facets in the model's units, padded with zeros, and the sides of their box.
        self.facets, self.sides = np.zeros((len(pipes), 0, 4)), np.full(self.columns.shape, np.inf)

    def bound(self, enough: float, deadline: float) -> float:
        last, best = len(self.prefixes) - 1, self.whole.bound
        try:
            for turn in range(_ROUNDS):
                before = best
                for window, columns in self._sweeps(alone=turn == 0):
                    self._tighten(window, columns, deadline)
                    best = max(best, self._open(self.first, last).bound(self._violated))
                    if best >= enough or perf_counter() > deadline:
                        return best
                if best - before <= _PROGRESS * (enough - best):
                    break
        except NoPointError:
            return self.whole.cutoff
        return best

    def _sweeps(self, alone: bool) -> Iterator[tuple[Window, np.ndarray]]:
        """The flows of each period, and the last pressures. Taking each period `alone` is quicker."""
        last = len(self.prefixes) - 1
        for t in range(self.first + (not alone and self.first < last), last + 1):
            own, span = self.columns[:, self.period == t], (t, t) if alone else (max(t - 1, self.first), last)
            yield self._open(*span), own[2]
            if t == last:
                yield self._open(*span), np.unique(own[:2])

    def _open(self, begin: int, end: int) -> Window:
        """These periods, with the pressures just before them."""
        inside, prefixes = np.zeros(self.program.n, bool), tuple(self.prefixes[begin : end + 1])
        for handle, where in self.program.columns.items():
            inside[where] = handle.startswith(prefixes)
        if begin:
            inside[self.program.columns[within(self.prefixes[begin - 1], PRESSURE)]] = True
        self.pipes = np.flatnonzero((begin <= self.period) & (self.period <= end))
        self._restrict(window := Window(self.whole, inside, self.devices))
        return window

    def _tighten(self, window: Window, columns: np.ndarray, deadline: float) -> None:
        for sign, ends in ((1, self.low), (-1, self.high)):
            for j in columns.tolist():
                if self.high[j] - self.low[j] > 10 * _MARGIN and perf_counter() < deadline:
                    ends[j] = sign * max(sign * ends[j], window.least(j, sign, self._violated) - _MARGIN)
                    self._restrict(window)

    def _restrict(self, window: Window) -> None:
        """Pass the bounds on along the pipes, and renew the hulls of those whose boxes have shrunk."""
        low, high, columns, scales = self.low, self.high, self.columns, self.scales
        for _ in range(len(self.period)):
            before = low[columns] * scales, high[columns] * scales
            least, most = narrowed(*before)
            np.maximum.at(low, columns, least / scales - _MARGIN)
            np.minimum.at(high, columns, most / scales + _MARGIN)
            if (low > high)[columns].any():
                raise NoPointError
            if (most - least > before[1] - before[0] - 10 * _MARGIN).all():
                break
        window.restrict(low, high)
        sides = (high - low)[columns]
        for m in self.pipes[(sides < _SHRUNK * self.sides).any(axis=0)[self.pipes]].tolist():
            normals, limits = facets(*(end[columns[:, m]] * scales[:, m] for end in (low, high)))
            if (more := len(limits) - self.facets.shape[1]) > 0:
                self.facets = np.pad(self.facets, ((0, 0), (0, more), (0, 0)))
            self.facets[m], self.sides[:, m] = 0, sides[:, m]
            self.facets[m, : len(limits)] = np.c_[normals.T * scales[:, m], limits]

    def _violated(self, x: np.ndarray) -> Cuts:
        """For each pipe, the facet that `x` is furthest beyond."""
        own, columns = self.facets[self.pipes], self.columns[:, self.pipes].T
        excess = (own @ np.c_[x[columns], -np.ones(len(columns))][..., None])[..., 0]
        cut = np.flatnonzero(excess.max(axis=1, initial=0) > _OUTSIDE)
        worst = own[cut, excess[cut].argmax(axis=1)] if len(cut) else np.zeros((0, 4))
        return Cuts(columns[cut], worst[:, :3], worst[:, 3] + _MARGIN / 100)
