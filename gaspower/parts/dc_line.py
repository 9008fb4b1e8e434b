"""DC lines. `dc_flow` enters a line at its from end, and the line loses  loss + loss_share·flow."""

from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gaspower.data.carriers import Terminal
from gaspower.engine.point import Handle, Point
from gaspower.formulations.declare import indicator, make_room
from gaspower.formulations.handles import POWER
from gaspower.formulations.power.common import UNLIMITED, has_reactive_power
from gaspower.parts.arrays import column, frame
from gaspower.parts.base import Connection, Equipment, Setting, Terms, kept

FLOW, REACTIVE = Handle("power.dc_flow"), Handle("power.q_dc")
ON, CAPACITY = Handle("power.dc_line_on"), Handle("power.dc_line_capacity")
_ENDS = ["from", "to"]


class DcLines(Equipment):
    block, on, capacity, laws = "power", ON, CAPACITY, ("DC line limits",)

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.lines = self.grid.dc_lines
        self.components = [f"dc_line:{d}" for d in self.lines]
        names = ("p_min", "p_max", "loss", "loss_share", "q_from", "q_to", "unlimited", "unlimited_below")
        self._data = {name: column(self.lines, name) for name in names}

    def terminals(self) -> Iterator[Connection]:
        mva = self.grid.base_mva
        for owner, line in zip(self.components, self.lines.values(), strict=True):
            low, high = (p * (1 - line.loss_share) * mva for p in (line.p_min, line.p_max))
            low -= max(line.loss, 0) * mva
            yield Connection(
                owner, Terminal("power", line.from_bus, -line.p_max * mva, -line.p_min * mva), True
            )
            yield Connection(owner, Terminal("power", line.to_bus, low, high), True)

    def structure(self) -> Hashable:
        return tuple((line.p_min, line.p_max, line.loss_share, line.cost) for line in self.lines.values())

    def declare(self, model: pyo.Block) -> None:
        if self.lines:
            b = model.power
            b.DC_LINES = pyo.Set(initialize=list(self.lines))
            b.dc_line_on, b.dc_line_capacity = indicator(b.DC_LINES), indicator(b.DC_LINES)

    def add(self, model: pyo.Block, gas_kind: str) -> Terms:
        """`p_dc` enters the line at either end, and `q_dc` the bus."""
        b, lines = model.power, self.lines
        if not lines:
            return Terms()
        make_room(b, "dc_flow p_dc q_dc")

        def flow_range(b: pyo.Block, d: str) -> tuple[Any, Any]:
            line, on, capacity = lines[d], b.dc_line_on[d], b.dc_line_capacity[d]
            return line.p_min * on * kept(capacity, line.unlimited_below), line.p_max * on * kept(
                capacity, line.unlimited
            )

        b.dc_flow = pyo.Var(b.DC_LINES, bounds=flow_range, initialize=0)

        @b.Expression(b.DC_LINES, _ENDS)
        def p_dc(b: pyo.Block, d: str, end: str) -> Any:
            loss = lines[d].loss * b.dc_line_on[d] + lines[d].loss_share * b.dc_flow[d]
            return b.dc_flow[d] if end == "from" else loss - b.dc_flow[d]

        def reactive_range(b: pyo.Block, d: str, end: str) -> tuple[Any, Any]:
            low, high = lines[d].q_from if end == "from" else lines[d].q_to
            return max(low, -UNLIMITED) * b.dc_line_on[d], min(high, UNLIMITED) * b.dc_line_on[d]

        if has_reactive_power(b):
            b.q_dc = pyo.Var(b.DC_LINES, _ENDS, bounds=reactive_range, initialize=0)
        mw = {d: self.grid.base_mva * b.dc_flow[d] for d in lines}
        powers = {d: (b.dc_line_on[d], mw[d], mw[d] ** 2) for d in lines}
        return Terms(
            cost=sum(c * x for d in lines for c, x in zip(lines[d].cost, powers[d], strict=True) if c)
        )

    def injections(self, model: pyo.Block, carrier: str) -> Iterable[Any]:
        return [-entering for entering in model.power.p_dc.values()]

    def reactive_injections(self, model: pyo.Block) -> Iterable[Any]:
        return model.power.q_dc.values()

    def relax(self, model: pyo.Block) -> None:
        """A line that is dead or stopped has no fixed loss, so it may have any share of it."""
        b, lossy = model.power, [d for d, line in self.lines.items() if line.loss]
        b.spared_loss = pyo.Var(lossy, bounds=lambda b, d: (0, b.dc_line_on[d]))
        for d in lossy:
            b.p_dc[d, "to"].expr -= self.lines[d].loss * b.spared_loss[d]

    def strains(self) -> dict[str, float]:
        return {
            owner: abs(line.loss) + sum(max(low, -high, 0.0) for low, high in (line.q_from, line.q_to))
            for owner, line in zip(self.components, self.lines.values(), strict=True)
        }

    def injected(self, point: Point) -> np.ndarray:
        flow, data = point[FLOW], self._data
        return np.c_[-flow, flow * (1 - data["loss_share"]) - data["loss"] * point[ON]].ravel()

    def injected_reactive(self, point: Point) -> np.ndarray:
        return point[REACTIVE]

    def violations(self, point: Point) -> dict[str, np.ndarray]:
        flow, data = point[FLOW], self._data
        least, most = (
            point[ON] * kept(point[CAPACITY], data[end]) for end in ("unlimited_below", "unlimited")
        )
        beyond = [data["p_min"] * least - flow, flow - data["p_max"] * most]
        if POWER.q_from in point:
            for q, name in zip(point[REACTIVE].reshape(-1, 2).T, ("q_from", "q_to"), strict=True):
                low, high = np.where(point[ON] > 0, data[name].T, 0)
                beyond += [low - q, q - high]
        return {"DC line limits": np.max(beyond, axis=0)}

    def tables(self, point: Point) -> dict[str, pd.DataFrame]:
        """As for branches, flows count as they enter the line."""
        if not self.lines:
            return {}
        columns = {name: column(self.lines, name, object) for name in ("from_bus", "to_bus")}
        columns["on"], mva = point[ON] > 0, self.grid.base_mva
        columns["p_from_mw"], columns["p_to_mw"] = -self.injected(point).reshape(-1, 2).T * mva
        if POWER.q_from in point:
            columns["q_from_mvar"], columns["q_to_mvar"] = -point[REACTIVE].reshape(-1, 2).T * mva
        return {"dc_lines": frame(self.lines, columns)}
