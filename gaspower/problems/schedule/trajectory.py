"""A solved schedule, period by period: its tables, and how far it is from the exact equations."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from gaspower.data.names import renewables, shed_names
from gaspower.engine.point import Point
from gaspower.formulations.handles import TOTAL
from gaspower.models.system import System
from gaspower.models.tables import make_tables
from gaspower.parts.linepack import Linepack
from gaspower.problems.schedule.day import Day


class Trajectory:
    def __init__(
        self,
        day: Day,
        systems: Sequence[System],
        points: Sequence[Point],
        variables: Sequence[pd.DataFrame] = (),
        called: Sequence[Point] = (),
        after_failures: Callable[[], float] = float,
    ) -> None:
        """`variables` holds, by period, the values of the variables that a user added to a built model.

        `called` are the points of the copies in which reserve is called. `after_failures` gives the
        residual of a secure schedule's contingencies.
        """
        self.called, self.after_failures = called, after_failures
        self.day, self.horizon, self.systems, self.points, self.variables = (
            day,
            day.horizon,
            systems,
            points,
            variables,
        )
        timeline = next(own for own in day.timelines(systems) if isinstance(own.parts[0], Linepack))
        self.stock, self.packing, lost = timeline.parts[0].stocks(points, timeline)
        self.lost = (lost * np.logical_not(day.start.emptied)).sum(axis=1)

    @cached_property
    def residual(self) -> float:
        periods = (
            system.residual.worst(point) for system, point in zip(self.systems, self.points, strict=True)
        )
        links = self.day.link_residual([*self.points, *self.called], self.systems)
        return max(links, self.after_failures(), *periods)

    @cached_property
    def shed_mw(self) -> np.ndarray:
        """By period and by load."""
        return np.array([own.shed_mw(point) for own, point in zip(self.systems, self.points, strict=True)])

    @cached_property
    def periods(self) -> pd.DataFrame:
        horizon, rows = self.horizon, []
        for system, point, shed in zip(self.systems, self.points, self.shed_mw, strict=True):
            sheds = dict.fromkeys(shed_names(horizon.net).values(), 0.0) | system.totals(shed)
            rows.append(
                {
                    "demand_mw": system.load_mw.clip(0).sum(),
                    "shed_mw": shed.sum(),
                    **sheds,
                    "objective": point[TOTAL][0],
                }
            )
        table = pd.DataFrame(rows, pd.Index(horizon.edges[:-1], name="hour"))
        if renewables(horizon.net) and "gens" in self.tables:
            table["renewable_curtailed_mw"] = self.tables["gens"].curtailed_mw.groupby("hour").sum()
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
        if len(tables.get("pipes", ())):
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
        if "junctions" in tables:
            tables["junctions"] = tables["junctions"][
                tables["junctions"].index.isin(net.junctions.index)
            ].copy()
        if self.variables:
            tables["variables"] = self.variables[t]
        return {name: table for name, table in tables.items() if len(table)}
