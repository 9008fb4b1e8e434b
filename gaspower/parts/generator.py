"""Generators: their limits and their costs, and what wind and solar leave unused."""

import math
from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gaspower.data.carriers import Terminal
from gaspower.data.names import renewables
from gaspower.engine.point import Handle, Point
from gaspower.formulations.declare import between, indicator, make_room, mark
from gaspower.formulations.handles import POWER
from gaspower.formulations.power.common import UNLIMITED, has_reactive_power
from gaspower.formulations.power.data import Gen
from gaspower.parts.arrays import column, frame, positions
from gaspower.parts.base import Connection, Equipment, Planned, Setting, Terms, kept


def running(b: pyo.Block, g: str) -> Any:
    """1 while generator g is on: a decision under commitment, and otherwise its indicator."""
    return b.running[g] if hasattr(b, "_commitment") else b.gen_on[g]


def is_running(point: Point) -> np.ndarray:
    return point[POWER.running if POWER.running in point else POWER.gen_on]


def least_curvature(gen: Gen, mva: float) -> float:
    """Half the second derivative of its cost by MW, where that is least in its range."""
    return min(gen.cost[2] + 3 * gen.cost[3] * p * mva for p in (min(gen.p_min, 0), max(gen.p_max, 0)))


class Generators(Equipment):
    on, capacity, counts_as = POWER.gen_on, POWER.gen_capacity, "generation_mw"
    block, laws = "power", ("generator limits", "must run", "reactive limits")

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.gens = self.grid.gens
        self.components = [f"gen:{g}" for g in self.gens]
        obliged = self.options.commitment and self.options.objective == "cost"
        self.must_run = set(self.net.gens.index[self.net.gens.must_run]) if obliged else set()

    def terminals(self) -> Iterator[Connection]:
        mva = self.grid.base_mva
        batteries = self.net.batteries
        idle = () if self.setting.lives_on_stores else set(batteries.gen[batteries.in_service])
        for g, gen in self.gens.items():
            terminal = Terminal("power", gen.bus, gen.p_min * mva, gen.p_max * mva)
            yield Connection(f"gen:{g}", terminal, sustains=g not in idle, trips=gen.is_fixed)

    def structure(self) -> Hashable:
        cost = self.options.objective == "cost"
        return tuple(
            (gen.is_fixed and cost, gen.unlimited, gen.unlimited_below) for gen in self.gens.values()
        )

    @cached_property
    def numbers(self) -> dict[Handle, dict[str, float]]:
        return {
            POWER.given_p_min: {g: gen.p_min for g, gen in self.gens.items()},
            POWER.given_p_max: {g: gen.p_max for g, gen in self.gens.items()},
            POWER.given_cost: {g: gen.cost[1] for g, gen in self.gens.items()},
        }

    def declare(self, model: pyo.Block) -> None:
        b, gens = model.power, self.gens
        b.GENS = pyo.Set(initialize=list(gens))
        b.gen_on, b.gen_capacity = indicator(b.GENS), indicator(b.GENS)
        if self.options.commitment:
            mark(b, "_commitment")
            ranges = {g: (b.gen_on[g] if g in self.must_run else 0, b.gen_on[g]) for g in gens}
            b.running = pyo.Var(b.GENS, within=pyo.Binary, bounds=ranges, initialize=1)
        start = {
            g: max(gen.p_min, 0) if gen.unlimited else (gen.p_min + gen.p_max) / 2 for g, gen in gens.items()
        }
        b.p_gen = pyo.Var(b.GENS, initialize=start)
        p_min, p_max = self.given(model, POWER.given_p_min), self.given(model, POWER.given_p_max)

        def output(g: str) -> tuple[Any, Any, Any]:
            low, high = (kept(b.gen_capacity[g], end) for end in (gens[g].unlimited_below, gens[g].unlimited))
            held = 1 - b.stranded[gens[g].bus] if self.options.objective == "cost" and gens[g].is_fixed else 1
            return p_min[g] * low * running(b, g) * held, b.p_gen[g], p_max[g] * high * running(b, g)

        between(b, "p_gen", b.GENS, output)

    def add(self, model: pyo.Block, gas_kind: str) -> Terms:
        b = model.power
        make_room(b, "q_gen_low q_gen_high piecewise_cost cost_line")

        def reactive_output(g: str) -> tuple[Any, Any, Any]:
            gen, on = self.gens[g], running(b, g)
            return max(gen.q_min, -UNLIMITED) * on, b.q_gen[g], min(gen.q_max, UNLIMITED) * on

        if has_reactive_power(b):
            b.q_gen = pyo.Var(b.GENS, initialize=0)
            between(b, "q_gen", b.GENS, reactive_output)
        return Terms(cost=self._cost(model) if self.options.objective == "cost" else 0)

    def _cost(self, model: pyo.Block) -> Any:
        b, gens, price = model.power, self.gens, self.given(model, POWER.given_cost)
        mw = {g: self.grid.base_mva * b.p_gen[g] for g in gens}
        polynomial = sum(price[g] * mw[g] for g in gens) + sum(
            c * (mw[g] ** n if n else running(b, g))
            for g, gen in gens.items()
            for n, c in enumerate(gen.cost)
            if c and n != 1
        )
        # A convex piecewise cost is the highest of its lines. It is held in units of the dearest point.
        pieces = {(g, m): ends for g, gen in gens.items() for m, ends in enumerate(pairwise(gen.cost_points))}
        unit = max((abs(cost) for gen in gens.values() for _, cost in gen.cost_points), default=0) or 1.0
        b.piecewise_cost = pyo.Var([g for g, gen in gens.items() if gen.cost_points], initialize=1)

        @b.Constraint(list(pieces))
        def cost_line(b: pyo.Block, g: str, m: int) -> Any:
            (x0, y0), (x1, y1) = pieces[g, m]
            slope = (y1 - y0) / (x1 - x0)
            return b.piecewise_cost[g] >= ((y0 - slope * x0) * running(b, g) + slope * mw[g]) / unit

        return polynomial + unit * sum(b.piecewise_cost.values())

    def has_convex_cost(self) -> bool:
        """A cubic cost is not convex for every range that an adjustable model may be given."""
        changes_shape = self.setting.adjustable and any(gen.cost[3] for gen in self.gens.values())
        return not changes_shape and all(
            least_curvature(gen, self.grid.base_mva) >= 0 for gen in self.gens.values()
        )

    def injections(self, model: pyo.Block, carrier: str) -> Iterable[Any]:
        return model.power.p_gen.values()

    def reactive_injections(self, model: pyo.Block) -> Iterable[Any]:
        return model.power.q_gen.values()

    def respond(self, after: Any, plan: Planned, hours: float | None) -> Iterator[tuple[Any, Any, Any]]:
        """A unit that is still on keeps to its ramps. None starts or stops."""
        b, mva = after.power, self.grid.base_mva
        rates = self.net.gens.loc[list(self.gens), ["ramp_down_mw_h", "ramp_up_mw_h"]].to_numpy().tolist()
        for n, (g, gen) in enumerate(self.gens.items()):
            if self.options.commitment:
                yield b.gen_on[g] - 1, b.running[g] - plan[POWER.running][n], 0
            span = max(gen.p_max, 0) - min(gen.p_min, 0)
            down, up = (
                min(rate * hours / mva, span) if rate < math.inf and hours is not None else span
                for rate in rates[n]
            )
            if min(down, up) < span and not gen.is_fixed:
                lost = span * (1 - b.gen_on[g])
                yield -down - lost, b.p_gen[g] - plan[POWER.p_gen][n], up + lost

    def strains(self) -> dict[str, float]:
        return {f"gen:{g}": max(gen.q_min, -gen.q_max, 0.0) for g, gen in self.gens.items()}

    def injected(self, point: Point) -> np.ndarray:
        return point[POWER.p_gen]

    def injected_reactive(self, point: Point) -> np.ndarray:
        return point[POWER.q_gen]

    @cached_property
    def _limits(self) -> list[np.ndarray]:
        at = positions(column(self.gens, "bus", object), self.grid.buses)
        names = "p_min", "p_max", "q_min", "q_max", "is_fixed", "unlimited_below", "unlimited"
        return [*(column(self.gens, name) for name in names), at]

    def violations(self, point: Point) -> dict[str, np.ndarray]:
        (p_min, p_max, q_min, q_max, fixed, *endless, at), on = self._limits, is_running(point)
        p, (low, high) = point[POWER.p_gen], (on * kept(point[POWER.gen_capacity], end) for end in endless)
        least = p_min * low * (1 - fixed * point[POWER.stranded][at] if POWER.stranded in point else 1)
        found = {"generator limits": np.maximum(least - p, p - p_max * high)}
        if self.must_run:
            found["must run"] = (point[POWER.gen_on] - on) * [g in self.must_run for g in self.gens]
        if POWER.q_from in point:
            q = point[POWER.q_gen]
            found["reactive limits"] = np.where(on > 0.5, np.maximum(q_min - q, q - q_max), np.abs(q))
        return found

    def tables(self, point: Point) -> dict[str, pd.DataFrame]:
        mva = self.grid.base_mva
        columns = {"bus": column(self.gens, "bus", object), "on": is_running(point) > 0.5}
        columns["p_mw"] = point[POWER.p_gen] * mva
        if POWER.q_from in point:
            columns["q_mvar"] = point[POWER.q_gen] * mva
        if renewable := renewables(self.net):
            share = point[POWER.gen_on] * point[POWER.gen_capacity]
            unused = (column(self.gens, "p_max") * share * mva - columns["p_mw"]).clip(0)
            counted = [g in renewable and not gen.unlimited for g, gen in self.gens.items()]
            columns["curtailed_mw"] = np.where(counted, unused, 0.0)
        return {"gens": frame(self.gens, columns)}
