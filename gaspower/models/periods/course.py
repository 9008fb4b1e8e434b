"""A solved schedule, period by period: its stocks, its tables, and how far it is from the exact equations.

The stocks are worked out here from the pressures and the outputs, apart from the model's own variables.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from gaspower.models.arrays import column, positions
from gaspower.models.periods.horizon import Horizon
from gaspower.models.periods.problem import starting_stocks
from gaspower.models.point import Point
from gaspower.models.system import System
from gaspower.models.tables import make_tables, shed_shares


class Course:
    def __init__(
        self,
        horizon: Horizon,
        systems: Sequence[System],
        points: Sequence[Point],
        start: Mapping[str, float],
        pressures: np.ndarray,
    ) -> None:
        """pressures[t, junction] serve where the formulation has none."""
        self.horizon, self.systems, self.points = horizon, systems, points
        gas, hours = systems[0].gas, horizon.hours[:, None]
        arcs = positions(horizon.room, gas.arcs)
        self.ends = [
            positions([getattr(gas.arcs[a], end) for a in horizon.room], gas.junctions)
            for end in ("from_junction", "to_junction")
        ]
        pressure = (
            np.array([np.sqrt(p["gas.pi"].clip(0)) for p in points]) if "gas.pi" in points[0] else pressures
        )
        on = np.array([p["gas.open" if "gas.open" in p else "gas.arc_on"][arcs] > 0.5 for p in points])
        self.first = np.array(list(starting_stocks(horizon, systems[0], start).values()))
        #: By period and segment. What a failed or closed pipe held is lost.
        self.stock = (
            on
            * np.array(list(horizon.room.values()))
            * (pressure[:, self.ends[0]] + pressure[:, self.ends[1]])
            / 2
        )
        before = np.vstack([self.first, self.stock[:-1]])
        self.packing, self.lost = on * (self.stock - before) / hours, (~on * before).sum(axis=1)

        batteries, grid = horizon.batteries, systems[0].grid
        gens = positions([row.gen for row in batteries.values()], grid.gens)
        self.output_mw = mw = np.array([point["power.p_gen"][gens] for point in points]) * grid.base_mva
        gain = np.where(
            mw < 0,
            -mw * column(batteries, "charge_efficiency"),
            -mw / column(batteries, "discharge_efficiency"),
        )
        self.energy_mwh = column(batteries, "energy_mwh") + np.cumsum(hours * gain, axis=0)
        self.drawn = np.array(
            [self._supplied(t, [f"storage:{i}" for i in horizon.storages]) for t in range(len(points))]
        )
        self.stored_t = (
            column(horizon.storages, "stock_t") - np.cumsum(hours * self.drawn, axis=0) * horizon.tonnes
        )

    def _supplied(self, t: int, names: Sequence[str]) -> np.ndarray:
        supply = dict(zip(self.systems[t].gas.supplies, self.points[t]["gas.supply"].tolist(), strict=True))
        return np.array([supply.get(name, 0.0) for name in names])

    @cached_property
    def residual(self) -> float:
        horizon, found = self.horizon, [np.zeros(1)]
        for t, (system, point) in enumerate(zip(self.systems, self.points, strict=True)):
            junctions = system.gas.junctions
            packed = sum(np.bincount(end, self.packing[t], len(junctions)) for end in self.ends) / 2
            found += [
                np.abs(self._supplied(t, [f"linepack:{j}" for j in junctions]) + packed),
                np.array([system.residual.worst(point)]),
            ]
            rates = horizon.ramps(t, system.grid) if t else {}
            if rates:
                at, signs = (
                    positions([g for g, _ in rates], system.grid.gens),
                    np.array([sign for _, sign in rates]),
                )
                last = self.points[t - 1]
                name = "power.running" if "power.running" in point else "power.gen_on"
                jump = column(system.grid.gens, "p_min").clip(0)[at] * (
                    1 - np.where(signs > 0, last[name][at], point[name][at])
                )
                allowed = horizon.hours[t - 1 : t + 1].mean() * np.array(list(rates.values())) + jump
                found.append(signs * (point["power.p_gen"] - last["power.p_gen"])[at] - allowed)
        for rows, stock, name, unit in (
            (horizon.batteries, self.energy_mwh, "energy_{}_mwh", horizon.net.base_mva),
            (horizon.storages, self.stored_t, "stock_{}_t", horizon.tonnes),
        ):
            low, high = (column(rows, name.format(end)) for end in ("min", "max"))
            found.append(np.maximum(low - stock, stock - high).ravel() / unit)
        return float(np.concatenate(found).max())

    @cached_property
    def periods(self) -> pd.DataFrame:
        horizon, rows = self.horizon, []
        for system, point in zip(self.systems, self.points, strict=True):
            shed = shed_shares(np.r_[point["power.shed"], point["gas.shed"]]) * system.load_mw.clip(0)
            power, gas = np.split(shed, [len(system.power_load_mw)])
            rows.append((system.load_mw.clip(0).sum(), shed.sum(), power.sum(), gas.sum(), point["total"][0]))
        index = pd.Index(horizon.edges[:-1], name="hour")
        table = pd.DataFrame(
            rows, index, ["demand_mw", "shed_mw", "power_shed_mw", "gas_shed_mw", "objective"]
        )
        table.insert(0, "hours", horizon.hours)
        return table.assign(
            linepack_t=self.stock.sum(axis=1) * horizon.tonnes, lost_t=self.lost * horizon.tonnes
        )

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """By hour and id, in the case's own ids."""
        each = [self._tables(t) for t in range(len(self.points))]
        hours = self.horizon.edges[:-1]
        return {
            name: pd.concat([one[name] for one in each], keys=hours, names=["hour", "id"]) for name in each[0]
        }

    def _tables(self, t: int) -> dict[str, pd.DataFrame]:
        horizon, net, base = self.horizon, self.horizon.net, self.horizon.bases[1]
        tables = make_tables(self.systems[t], self.points[t])
        if "pipes" in tables:
            pipes = tables["pipes"].assign(linepack_t=0.0, packing=0.0)
            held = [a.partition(":")[2] for a in horizon.room]
            pipes.loc[held, "linepack_t"], pipes.loc[held, "packing"] = (
                self.stock[t] * horizon.tonnes,
                self.packing[t] * base,
            )
            pipes = pipes.assign(
                inflow=pipes.flow + pipes.packing / 2, outflow=pipes.flow - pipes.packing / 2
            )
            owner = {each: name for name, ids in horizon.segments.items() for each in ids}
            how = {"from_junction": "first", "to_junction": "last", "on": "all", "flow": "mean"}
            how |= {"inflow": "first", "outflow": "last", "leak": "sum", "linepack_t": "sum"}
            tables["pipes"] = pipes.groupby(lambda each: owner.get(each, each), sort=False).agg(how)
        for name in {"gens", "junctions", "supplies"} & tables.keys():
            tables[name] = tables[name][tables[name].index.isin(getattr(net, name).index)].copy()
        if "junctions" in tables:
            supplied = tables["supplies"].groupby("junction").flow.sum()
            tables["junctions"]["supply"] = supplied.reindex(tables["junctions"].index, fill_value=0.0)
        tables["batteries"] = pd.DataFrame(
            {"p_mw": self.output_mw[t], "energy_mwh": self.energy_mwh[t]}, list(horizon.batteries)
        )
        tables["storages"] = pd.DataFrame(
            {"flow": self.drawn[t] * base, "stock_t": self.stored_t[t]}, list(horizon.storages)
        )
        return {name: table for name, table in tables.items() if len(table)}
