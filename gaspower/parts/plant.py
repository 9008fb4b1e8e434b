"""Gas-fired plants: a generator burns  idle + linear·MW + quadratic·MW²  at a junction.

For an extraction CHP unit, MW is its equivalent output: its power, plus the power that its heat costs.
"""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gaspower.data.carriers import Terminal
from gaspower.data.fuel import FuelCurve
from gaspower.engine.point import Handle, Point
from gaspower.formulations.declare import indicator
from gaspower.formulations.handles import GAS, POWER, UNITS
from gaspower.parts.arrays import column, frame, positions
from gaspower.parts.base import Connection, Equipment, Setting, Terms, Timeline
from gaspower.parts.chp import HEAT, units_of
from gaspower.parts.commitment import Commitment
from gaspower.parts.generator import is_running, running
from gaspower.parts.reserve import called_plants, reserve_of


class Plants(Equipment):
    """A plant is a second terminal of its generator, so the two fail and go dark together."""

    laws = ("heat rates",)

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.plants = self.gas.plants
        self.components = [f"plant:{u}" for u in self.plants]
        #: By plant: the position of its generator, and its fuel curve.
        self.gens = positions(column(self.plants, "gen", object), self.grid.gens)
        self.curve = FuelCurve(*column(self.plants, "heat_rate").reshape(-1, 3).T)
        self._gives_heat = chps = units_of(setting)
        #: By generator that also makes heat: its position among those, its power loss, and its most heat.
        self._heating = {
            g: (k, row.power_loss, own.most_heat_mw)
            for k, (g, (row, own)) in enumerate(chps.items())
            if row.power_loss
        }
        self._lost = {
            u: math.prod(self._heating.get(plant.gen, (0, 0))[1:]) / self.grid.base_mva
            for u, plant in self.plants.items()
        }
        #: By plant, the greatest equivalent output.
        self.full = column(self.grid.gens, "p_max")[self.gens].clip(0) + list(self._lost.values())
        self._offtakes = [(limit, positions(own, self.plants)) for limit, own in self.gas.offtakes.values()]

    def terminals(self) -> Iterator[Connection]:
        for plant in self.plants.values():
            fuel = Terminal("gas", plant.junction, -plant.fuel_max * self.gas.mw_per_flow, 0)
            yield Connection(f"gen:{plant.gen}", fuel, converts=True, operator="power")

    def _output(self, model: pyo.Block, u: str) -> Any:
        g = self.plants[u].gen
        return model.power.p_gen[g] + (self._heating[g][1] * model.chps.heat[g] if g in self._heating else 0)

    def outputs(self, point: Point) -> np.ndarray:
        """By plant, the equivalent output."""
        found = point[POWER.p_gen][self.gens]
        for n, plant in enumerate(self.plants.values()) if self._heating else ():
            if own := self._heating.get(plant.gen):
                found[n] += own[1] * point[HEAT][own[0]]
        return found

    def _stoppable(self) -> list[str]:
        """A plant with no-load fuel must be able to stop, or it would have no answer when its gas fails."""
        return [
            u
            for u, plant in self.plants.items()
            if plant.heat_rate.idle and self.grid.gens[plant.gen].p_min <= 0 and not self._burns_while_on
        ]

    @property
    def _burns_while_on(self) -> bool:
        """In a schedule's commitment, to stop the flame is to stop the unit."""
        return bool(self.setting.period) and self.options.commitment and self.options.objective == "cost"

    def structure(self) -> Hashable:
        return tuple(self._stoppable()), tuple(plant.start_fuel for plant in self.plants.values())

    @cached_property
    def numbers(self) -> dict[Handle, dict[str, float]]:
        return {GAS.given_fuel_max: {u: plant.fuel_max for u, plant in self.plants.items()}}

    def declare(self, model: pyo.Block) -> None:
        if not hasattr(model, "gas"):
            return
        b, most = model.gas, self.given(model, GAS.given_fuel_max)
        b.PLANTS = pyo.Set(initialize=list(self.plants))
        b.fuel = pyo.Var(b.PLANTS, bounds={u: (0, most[u]) for u in self.plants}, initialize=0)

        @b.Constraint(list(self.gas.offtakes))
        def offtake_limit(b: pyo.Block, name: str) -> Any:
            limit, plants = self.gas.offtakes[name]
            return sum(b.fuel[u] for u in plants) <= limit

    def add(self, model: pyo.Block, gas_kind: str) -> Terms:
        if hasattr(model, "power") and hasattr(model, "gas"):
            self._add_heat_rates(model, model.gas.fuel, relaxed=gas_kind == "relaxation")
        elif hasattr(model, "power") and self.setting.trades:
            model.coupling.fuel = pyo.Var(list(self.plants), within=pyo.NonNegativeReals, initialize=0)
            self._add_heat_rates(model, model.coupling.fuel, relaxed=False)
        elif hasattr(model, "power"):
            self._add_fuel_limits(model)
        return Terms()

    def _add_heat_rates(self, model: pyo.Block, fuels: Any, relaxed: bool) -> None:
        """If `relaxed`, a quadratic heat rate keeps only its convex side."""
        b, power, plants = model.coupling, model.power, self.plants
        b.burning = pyo.Var(self._stoppable(), within=pyo.Binary, initialize=1)

        @b.Constraint(self._stoppable())
        def output_needs_flame(b: pyo.Block, u: str) -> Any:
            g = plants[u].gen
            p_max = power.given_p_max[g] if self.setting.adjustable else self.grid.gens[g].p_max
            return self._output(model, u) + reserve_of(model, g) <= (p_max + self._lost[u]) * b.burning[u]

        @b.Constraint(list(plants))
        def heat_rate(b: pyo.Block, u: str) -> Any:
            plant, fuel = plants[u], fuels[u]
            on = b.burning[u] if u in b.burning else running(power, plant.gen)
            needed = plant.fuel_mw(self.grid.base_mva * self._output(model, u), on) / self.gas.mw_per_flow
            needed += plant.start_fuel * model.commitment.start[plant.gen] if plant.start_fuel else 0
            return fuel >= needed if plant.heat_rate.quadratic and relaxed else fuel == needed

    def _add_fuel_limits(self, model: pyo.Block) -> None:
        """For the grid alone. A limit on output, in place of one on fuel, keeps the fuel curve out of it."""
        b = model.coupling
        b.fuelled = indicator(list(self.plants))  # as a share of its capacity

        full = dict(zip(self.plants, self.full.tolist(), strict=True))
        b.fuel_limit = pyo.Constraint(
            list(full), rule=lambda b, u: self._output(model, u) <= full[u] * b.fuelled[u]
        )

    def injections(self, model: pyo.Block, carrier: str) -> Iterable[Any]:
        return [-fuel for fuel in model.gas.fuel.values()]

    def asked_mw(self, model: pyo.Block, carrier: str) -> Iterable[Any]:
        return [-self.gas.mw_per_flow * fuel for fuel in model.coupling.fuel.values()]

    def fuel_for_reserve(self) -> dict[str, float]:
        """By plant, the further flow per unit of reserve that is called: the slope at full output."""
        called, mva = called_plants(self.setting), self.grid.base_mva
        slopes = (self.curve.linear + 2 * self.curve.quadratic * self.full * mva) * mva / self.gas.mw_per_flow
        return {u: slope * (u in called) for u, slope in zip(self.plants, slopes.tolist(), strict=True)}

    def branch(self, b: pyo.Block, what_if: Any, periods: Sequence[Any], t: int, timeline: Timeline) -> None:
        plan = periods[t]
        for u, slope in timeline.parts[t].fuel_for_reserve().items():
            more = slope * plan.reserves.held[self.plants[u].gen]
            b.as_planned.add(what_if.gas.fuel[u] == plan.gas.fuel[u] + more)

    def injected(self, point: Point) -> np.ndarray:
        return -point[GAS.fuel]

    def _start_fuel(self, point: Point) -> Any:
        if not (each := column(self.plants, "start_fuel")).any():
            return 0.0
        starts = dict(zip(Commitment(self.setting).warmth, point[UNITS.start], strict=True))
        return each * [starts.get(plant.gen, 0.0) for plant in self.plants.values()]

    def violations(self, point: Point) -> dict[str, np.ndarray]:
        fuel, p = point[GAS.fuel], self.outputs(point)
        burnt = fuel - self._start_fuel(point)
        (idle, linear, quadratic), mw = self.curve, p * self.grid.base_mva
        error = burnt - (idle + linear * mw + quadratic * mw**2) / self.gas.mw_per_flow
        duty = np.abs(p) + (point[UNITS.reserve][self.gens] if UNITS.reserve in point else 0)
        duty = duty + (is_running(point)[self.gens] if self._burns_while_on else 0)
        return {
            # Without any duty, a plant may be stopped or burn its no-load fuel.
            "heat rates": np.minimum(np.abs(error), np.abs(burnt) + duty),
            "offtake limits": np.array([fuel[plants].sum() - limit for limit, plants in self._offtakes]),
        }

    def tables(self, point: Point) -> dict[str, pd.DataFrame]:
        if not self.plants:
            return {}
        fuel_mw = point[GAS.fuel] * self.gas.mw_per_flow
        columns = {name: column(self.plants, name, object) for name in ("gen", "junction")} | {
            "power_mw": point[POWER.p_gen][self.gens] * self.grid.base_mva,
            "fuel": point[GAS.fuel] * self.gas.flow_base,
            "fuel_mw": fuel_mw,
            "heat_mw": fuel_mw * self.net.plants.heat_efficiency[list(self.plants)].to_numpy(),
        }
        if self._gives_heat:
            heat = dict(zip(self._gives_heat, point[HEAT] * self.grid.base_mva, strict=True))
            columns["heat_mw"] += [heat.get(plant.gen, 0.0) for plant in self.plants.values()]
        return {"plants": frame(self.plants, columns)}
