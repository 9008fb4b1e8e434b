"""A grid rule and a gas rule, run in turn until plants have their fuel and compressors their power."""

import numpy as np
import pandas as pd

from gaspower.data.network import Network
from gaspower.data.state import State
from gaspower.formulations.options import Options
from gaspower.models.result import Result
from gaspower.simulation.condition import Condition, Conditions
from gaspower.simulation.plants import Plants
from gaspower.simulation.tables import flow_tables, link_tables, load_tables
from gaspower.solvers.policies.gas import Delivery, GasRule
from gaspower.solvers.policies.grid import Dispatch, GridRule

_FREE_ROUNDS = 8  # after these, no plant may ask for more fuel than it last got


class Policy:
    def __init__(self, net: Network, options: Options, gas: GasRule | None) -> None:
        self.net, self.gas, self.grid = net, gas, GridRule(net, options)
        self.conditions, self.plants = Conditions(net), Plants(net)
        loads = net.loads
        self.demand_mw = loads.demand_mw.to_numpy()
        self.is_power = (loads.carrier == "power").to_numpy()
        self.weight = loads.priority.to_numpy() if options.priorities else np.ones(len(loads))
        every = pd.Index([*("bus:" + net.buses.index), *("demand:" + net.demands.index)], dtype=object)
        self.load_rows = every.get_indexer(loads.index)
        self.drive_bus = net.buses.index.get_indexer(net.compressors.bus)  # −1 for a gas drive
        self.mw_per_work = net.gas.shaft_mw_per_work(net.compressors.efficiency.to_numpy())

    def solve(self, state: State) -> Result:
        condition = self.conditions(state)
        done, drive_mw, got = self._settle(condition)
        if got and got.flow and got.flow.status != "converged":
            message = f"the gas flow simulation ended as {got.flow.status}"
            return Result(net=self.net, state=state, status="failed", message=message)
        power = np.maximum(done.served - drive_mw, 0)
        served = np.concatenate([power, got.served * self.net.gas.mw_per_flow if got else []])
        shed = self.demand_mw - served[self.load_rows]
        shed[shed < 1e-9 * self.demand_mw] = 0.0

        def residual() -> float:
            overload = self.grid.loading(condition, done).max(initial=1.0) - 1
            return max(overload, got.flow.residual if got and got.flow else 0.0)

        def tables() -> dict[str, pd.DataFrame]:
            made = self.grid.tables(condition, done, power) if self.net.has_power else {}
            return made | self._gas_tables(condition, done, got)

        return Result(
            net=self.net,
            state=state,
            status="feasible",
            objective=float(shed @ self.weight),
            power_shed_mw=float(shed[self.is_power].sum()),
            gas_shed_mw=float(shed[~self.is_power].sum()),
            load_shed_mw=shed,
            _residual=residual,
            _tables=tables,
        )

    def _settle(self, condition: Condition) -> tuple[Dispatch, np.ndarray, Delivery | None]:
        plants, electric = self.plants, self.drive_bus >= 0
        gen_mw = self.grid.p_max * condition.share["gen"]
        full = plants.fuel(plants.capacity(condition))
        gen_mw[plants.gen] = plants.output(plants.within_offtakes(full))
        drive_mw: np.ndarray = np.zeros(self.grid.size)
        running = np.ones(len(electric), bool)
        rounds = 0
        while True:
            rounds += 1
            done = self.grid.solve(condition, gen_mw, drive_mw)
            if self.gas is None:
                return done, drive_mw, None
            dark = (
                running & np.append(~done.live | (done.served < drive_mw * (1 - 1e-6)), False)[self.drive_bus]
            )
            running &= ~dark
            asked = plants.fuel(done.output[plants.gen])
            got = self.gas.deliver(condition, asked, running)
            short = got.fuel < asked * (1 - 1e-6) - 1e-9 * full
            shaft = (got.flow.work * self.mw_per_work)[electric] if got.flow else np.zeros(electric.sum())
            needed = np.bincount(self.drive_bus[electric], shaft, self.grid.size)
            if (not short.any() and np.allclose(needed, drive_mw, 1e-4, 1e-9)) or rounds > 10 * _FREE_ROUNDS:
                return done, drive_mw, got
            capped = short | (rounds > _FREE_ROUNDS)
            gen_mw[plants.gen[capped]] = plants.output(got.fuel)[capped]
            drive_mw = needed

    def _gas_tables(
        self, condition: Condition, done: Dispatch, got: Delivery | None
    ) -> dict[str, pd.DataFrame]:
        if self.gas is None or got is None:
            return {}
        layout, output = self.gas.layout, done.output[self.plants.gen]
        if got.flow is None:
            return load_tables(layout, got.served, output, got.fuel) | link_tables(
                layout, condition, got.leak
            )
        served = got.served - layout.supplied(condition, got.flow)[1]
        return load_tables(layout, served, output, got.fuel) | flow_tables(layout, condition, got.flow)
