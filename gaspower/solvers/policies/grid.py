"""The power side of both policies: islands are lost, and sensitivity factors relieve overloads."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from gaspower.data.capacity import power_limits
from gaspower.data.carriers import LINE_KINDS
from gaspower.data.islands import island_labels
from gaspower.data.network import Network
from gaspower.errors import InputError, warn
from gaspower.formulations.options import Options
from gaspower.formulations.power.data import Grid
from gaspower.simulation.condition import Condition
from gaspower.simulation.layout import ratio

_TOLERANCE_MW = 1e-7
_DENSE_SIZE = 120
#: A branch without reactance is this many times as stiff as any other.
_TIE = 1e6


class Dispatch(NamedTuple):
    live: np.ndarray  # by bus
    served: np.ndarray  # by bus: MW of load, with any electric compressors
    output: np.ndarray  # MW by generator, then by bus for the negative loads
    flow: np.ndarray  # MW by branch
    angle: np.ndarray  # radians by bus


class GridRule:
    """A DC power flow. The main grid is whatever is still joined to the reference bus."""

    def __init__(self, net: Network, options: Options) -> None:
        self.net, self.size = net, len(net.buses)
        where = net.buses.index.get_indexer
        self.start, self.end = where(net.branches.from_bus), where(net.branches.to_bus)
        records = Grid(net, options).branches
        found = [
            (records[k].susceptance, records[k].dc_shift) if k in records else (0, 0)
            for k in net.branches.index
        ]
        self.susceptance, self.shift = (np.reshape(found, (-1, 2)) * [net.base_mva, 1]).T
        tied = np.isinf(self.susceptance)
        self.susceptance[tied] = _TIE * np.abs(self.susceptance[~tied]).max(initial=1)
        if any(net.table(kind).in_service.any() for kind in LINE_KINDS if kind != "branch"):
            warn(f"{net.name}: the {options.policy} policy has no rule for DC lines, so they carry nothing")
        self.rating = net.branches.rating_mva.replace(0, np.inf).to_numpy()
        demand = (net.buses.demand_mw * net.buses.in_service).to_numpy()
        self.demand, self.negative = np.maximum(demand, 0), np.maximum(-demand, 0)
        self.p_max = power_limits(net).p_max_mw.clip(lower=0).to_numpy()
        self.source_bus = np.concatenate([where(net.gens.bus), np.arange(self.size)])

        in_service = net.gens.in_service.to_numpy()
        unscheduled = self.p_max * min(self.demand.sum() / max(self.p_max @ in_service, 1e-9), 1)
        schedule = np.where(net.gens.p_set_mw.isna(), unscheduled, net.gens.p_set_mw.clip(lower=0))
        self.schedule = np.concatenate([schedule, self.negative])
        # Each island of the intact network has its own reference: the marked bus, else the strongest.
        strength = np.bincount(where(net.gens.bus), self.p_max * in_service, self.size)
        buses = net.buses.reset_index().assign(strength=strength, island=self._labels(self.susceptance != 0))
        best = buses[buses.in_service].sort_values(["reference", "strength"], ascending=False, kind="stable")
        self.references = best.drop_duplicates("island").index.to_numpy()

    def _labels(self, on: np.ndarray) -> np.ndarray:
        ends = zip(self.start[on].tolist(), self.end[on].tolist(), strict=True)
        return np.array(island_labels(self.size, ends), dtype=np.intp)

    def _on(self, condition: Condition) -> np.ndarray:
        up = condition.share["bus"] > 0
        return (condition.share["branch"] > 0) & up[self.start] & up[self.end] & (self.susceptance != 0)

    def solve(self, condition: Condition, gen_mw: np.ndarray, drive_mw: np.ndarray) -> Dispatch:
        """`gen_mw` is what each generator can give, and `drive_mw` a further load at each bus."""
        share, on = condition.share["bus"], self._on(condition)
        labels = self._labels(on)
        wanted = self.demand * condition.load + drive_mw
        capacity = np.concatenate([gen_mw, self.negative * condition.load])
        rating = self.rating * np.where(on, condition.share["branch"], 1)
        done = Dispatch(
            *(np.zeros(len(like), like.dtype) for like in (share > 0, share, capacity, rating, share))
        )
        for reference in self.references[share[self.references] > 0]:
            inside = labels == labels[reference]
            available = capacity * inside[self.source_bus]
            if not available.any():
                continue
            load = wanted * inside
            load *= min(1.0, available.sum() / max(load.sum(), _TOLERANCE_MW))
            output = _follow_schedule(self.schedule, available, load.sum())
            participation = output / max(output.sum(), _TOLERANCE_MW)
            b = self.susceptance * (on & inside[self.start])
            pinned = ~inside
            pinned[reference] = True
            angles = self._angles(b, pinned)
            angle, flow = self._relieve(angles, b, rating, load, np.bincount(self.source_bus, participation))
            for total, part in zip(
                done, (inside, load, participation * load.sum(), flow, angle), strict=True
            ):
                total += part
        return done

    def _angles(self, b: np.ndarray, pinned: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """The function from injections to angles, which are 0 at the `pinned` buses."""
        i, j, n = self.start, self.end, self.size
        rows, columns = np.concatenate([i, j, i, j, np.arange(n)]), np.concatenate([i, j, j, i, np.arange(n)])
        values = np.concatenate([b, b, -b, -b, np.zeros(n)]) * ~pinned[rows] * ~pinned[columns]
        values[-n:] = pinned
        try:
            if n <= _DENSE_SIZE:
                solve = np.linalg.inv(np.bincount(rows * n + columns, values, n * n).reshape(n, n)).dot
            else:
                solve = splu(csc_array((values, (rows, columns)), shape=(n, n))).solve
        except (RuntimeError, np.linalg.LinAlgError) as error:
            raise InputError(f"{self.net.name}: the branch reactances cancel: there is no DC flow") from error
        return lambda injection: solve(injection * ~pinned)

    def _relieve(
        self,
        angles: Callable[[np.ndarray], np.ndarray],
        b: np.ndarray,
        rating: np.ndarray,
        load: np.ndarray,
        participation: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Cut `load` in place until no branch is overloaded: (angles, flows).

        A load's sensitivity factor is the fall in a branch's flow for each MW that it sheds, while all
        generators give way in proportion. The most sensitive load of the worst branch goes first.
        """
        i, j, n = self.start, self.end, self.size
        shifters = np.bincount(i, b * self.shift, n) - np.bincount(j, b * self.shift, n)
        hopeless = np.zeros(len(b), bool)
        for step in range(100 * n):
            angle = angles(participation * load.sum() - load + shifters)
            flow = b * (angle[i] - angle[j] - self.shift)
            over = (np.abs(flow) > rating + _TOLERANCE_MW) & ~hopeless
            if not over.any():
                break
            k = np.argmax(np.abs(flow) / rating * over)
            ends = np.zeros(n)
            ends[[i[k], j[k]]] = 1, -1
            transfer = np.sign(flow[k]) * b[k] * angles(ends)
            factor = (transfer @ participation - transfer) * (load > 0)
            if factor.max() <= 1e-9:  # a phase shifter's own loop flow
                hopeless[k] = True
                continue
            tied = factor >= factor.max() * (1 - 1e-9)
            # Two branches can hand an overload back and forth in ever smaller steps: then overshoot.
            excess = (abs(flow[k]) - rating[k]) * (1 if step < 10 * n else 2)
            load[tied] *= max(0.0, 1 - excess / factor.max() / load[tied].sum())
        return angle, flow

    def tables(self, condition: Condition, done: Dispatch, served: np.ndarray) -> dict[str, pd.DataFrame]:
        """`served` is by bus, without the electric compressors."""
        net, count = self.net, len(self.net.gens)
        gens, injected = done.output[:count], done.output[count:]
        at = self.source_bus[:count]
        buses = {
            "live": done.live,
            "demand_mw": self.demand - self.negative,
            "shed_mw": self.demand - served,
            "served_mw": served - injected,
            "generation_mw": np.bincount(at, gens, self.size),
            "angle_deg": np.where(done.live, np.degrees(done.angle), np.nan),
        }
        return {
            "buses": pd.DataFrame(buses, net.buses.index),
            "branches": net.branches[["from_bus", "to_bus"]].assign(
                on=self._on(condition) & done.live[self.start],
                p_from_mw=done.flow,
                p_to_mw=-done.flow,
                loading=self.loading(condition, done),
            ),
            "gens": net.gens[["bus"]].assign(on=(condition.share["gen"] > 0) & done.live[at], p_mw=gens),
        }

    def loading(self, condition: Condition, done: Dispatch) -> np.ndarray:
        return ratio(np.abs(done.flow) / self.rating, condition.share["branch"])


def _follow_schedule(schedule: np.ndarray, capacity: np.ndarray, load: float) -> np.ndarray:
    """Outputs that meet `load`: above the schedule in proportion to headroom, below it to output."""
    output = np.minimum(schedule, capacity)
    lack = load - output.sum()
    weight = capacity - output if lack > 0 else output
    return output + lack * weight / max(weight.sum(), _TOLERANCE_MW)
