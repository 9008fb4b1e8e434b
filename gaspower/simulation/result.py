"""The result of a gas flow simulation."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gaspower.data.carriers import ARC_KINDS
from gaspower.data.schema import TABLES
from gaspower.data.state import State
from gaspower.errors import listed
from gaspower.simulation.condition import Condition
from gaspower.simulation.layout import Flow, GasLayout
from gaspower.simulation.tables import flow_tables

_SLACK = 1e-6


class Simulation:
    """A steady state, as tables in the case's own units.

    `status` is "converged", "infeasible" (no steady state has only positive pressures) or "failed".
    A pressure is NaN where a junction is cut off, or would be below zero.
    """

    junctions: pd.DataFrame
    pipes: pd.DataFrame
    resistors: pd.DataFrame
    short_pipes: pd.DataFrame
    valves: pd.DataFrame
    regulators: pd.DataFrame
    compressors: pd.DataFrame
    supplies: pd.DataFrame
    demands: pd.DataFrame
    plants: pd.DataFrame

    def __init__(
        self,
        layout: GasLayout,
        method: str,
        state: State,
        condition: Condition,
        flow: Flow,
        **loads: pd.DataFrame,
    ) -> None:
        self.net, self.method, self.state = layout.net, method, state
        self.status, self.iterations, self.residual = flow.status, flow.iterations, flow.residual
        self.converged = flow.status == "converged"
        vars(self).update(flow_tables(layout, condition, flow) | loads)
        found = list(self._violations(condition)) if self.converged else []
        self.violations = pd.DataFrame(found, columns=["component", "limit", "allowed", "value"])
        self.message = self._message(flow)

    def _violations(self, condition: Condition) -> Iterator[tuple[str, str, float, float]]:
        net = self.net
        pressure = self.junctions.pressure
        checks = [("junction", pressure, "p_min"), ("junction", pressure, "p_max")]
        checks += [("supply", self.supplies.flow.where(self.supplies.flow != 0), "flow_min")]
        checks += [("supply", self.supplies.flow, "flow_max")]
        checks += [("compressor", self.compressors.power_mw, "power_max_mw")]
        for kind in ARC_KINDS:
            frame, table = net.table(kind), getattr(self, TABLES[kind].name)
            checks += [(kind, table.flow, "flow_min"), (kind, table.flow, "flow_max")]
            if "mode" in table:
                active = table["mode"] == "active"
                checks += [(kind, table.ratio.where(active), limit) for limit in ("ratio_min", "ratio_max")]
                checks += [(kind, frame.from_junction.map(pressure).where(active), "inlet_p_min")]
                checks += [(kind, frame.to_junction.map(pressure).where(active), "outlet_p_max")]
        for kind, values, limit in checks:
            allowed = net.table(kind)[limit]
            if kind == "supply":
                allowed = allowed * condition.share[kind]
            excess = (allowed - values) if "min" in limit else (values - allowed)
            for row in values.index[excess > _SLACK * np.maximum(allowed.abs(), values.abs().max())]:
                yield f"{kind}:{row}", limit, allowed[row], values[row]

    def _message(self, flow: Flow) -> str:
        ids = self.net.junctions.index
        if self.status == "failed":
            slow = ", or a pressure is near zero, where newton does better" * (self.method == "lpa")
            return f"no convergence in {self.iterations} iterations: two set points may conflict{slow}"
        if (drained := flow.live & np.isnan(flow.pressure)).any():
            where = listed(ids[drained], 8)
            return f"the loads cannot be met: pressure would fall below zero at junctions {where}"
        if self.status == "infeasible":
            return "a fixed injection has nowhere to go: pressure would rise without limit"
        cut_off = listed(ids[~flow.live & self.net.junctions.in_service.to_numpy()], 8)
        return cut_off and f"cut off from every supply that holds a pressure: junctions {cut_off}"

    def __repr__(self) -> str:
        head = f"{self.status} in {self.iterations} iterations of {self.method}"
        parts = [head, f"{len(self.violations)} limits passed" * bool(len(self.violations)), self.message]
        return f"<Simulation of {self.net.name}: {'; '.join(filter(None, parts))}>"
