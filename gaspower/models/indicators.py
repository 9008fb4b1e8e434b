"""From an outage state to the values of a model's indicators.

A failed node takes its attachments with it. An island without a source is dead, and counts as failed.
"""

from itertools import compress

import numpy as np

from gaspower.data.state import Outage, State
from gaspower.errors import InputError
from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.power.data import Grid
from gaspower.models.arrays import positions
from gaspower.models.islands import island_labels

#: Arrays by the name of a Pyomo component, in the order of its index.
Values = dict[str, np.ndarray]

_GAS_STATES_KEPT = 4096


class Indicators:
    def __init__(self, grid: Grid, gas: GasSystem, closable: bool) -> None:
        self._gas, self._power = _GasIndicators(grid, gas, closable), _PowerIndicators(grid)
        self._gas_states: dict[State, tuple[Values, list[int]]] = {}

    def split(self, state: State) -> tuple[State, State]:
        """The power outages and the gas outages."""
        power = tuple(outage for outage in state if outage.component in self._power.slots)
        return power, tuple(outage for outage in state if outage.component in self._gas.slots)

    def values(self, state: State) -> Values:
        """The arrays may be shared between calls: replace them, but do not write to them."""
        power, gas = self.split(state)
        if gas not in self._gas_states:
            if len(self._gas_states) >= _GAS_STATES_KEPT:
                self._gas_states.clear()
            self._gas_states[gas] = self._gas.values(gas)
        values, unfuelled = self._gas_states[gas]
        return values | self._power.values(power, unfuelled)


class _PowerIndicators:
    def __init__(self, grid: Grid) -> None:
        self.sizes = [len(grid.buses), len(grid.branches), len(grid.gens)]
        ids = [f"bus:{i}" for i in grid.buses] + [f"branch:{k}" for k in grid.branches]
        ids += [f"gen:{g}" for g in grid.gens]
        self.slots = {component: i for i, component in enumerate(ids)}
        self.start = positions([branch.from_bus for branch in grid.branches.values()], grid.buses)
        self.end = positions([branch.to_bus for branch in grid.branches.values()], grid.buses)
        self.gen_bus = positions([gen.bus for gen in grid.gens.values()], grid.buses)
        self.generates = np.array([gen.p_max > 0 for gen in grid.gens.values()], dtype=bool)
        self.injects = np.flatnonzero([bus.p_demand < 0 for bus in grid.buses.values()])
        # Islands are labelled in this order, so that each label is the bus best suited as a reference.
        self.order = np.argsort(
            [2 - 2 * bus.reference - bool(bus.gens) for bus in grid.buses.values()], kind="stable"
        )
        self.rank = np.argsort(self.order)
        self.links = list(zip(self.rank[self.start].tolist(), self.rank[self.end].tolist(), strict=True))
        self.numbers = np.arange(len(grid.buses))

    def values(self, state: State, unfuelled: list[int]) -> Values:
        n, m, _ = self.sizes
        if not n:
            return {}
        on, capacity = np.ones(len(self.slots)), np.ones(len(self.slots))
        for outage in state:
            (capacity if outage.capacity else on)[self.slots[outage.component]] = outage.capacity
        bus_on, branch_on, gen_on = on[:n], on[n : n + m], on[n + m :]
        bus_capacity, branch_capacity, gen_capacity = capacity[:n], capacity[n : n + m], capacity[n + m :]
        if unfuelled:
            gen_on[unfuelled] = 0
        if any(self.slots[o.component] < n for o in state):
            self._follow_buses(bus_on, branch_on, gen_on)
            self._follow_buses(bus_capacity, branch_capacity, gen_capacity)
        island = self.order[island_labels(n, compress(self.links, branch_on.tolist()))][self.rank]
        fed = np.zeros(n)
        fed[island[self.gen_bus[self.generates & (gen_on > 0)]]] = 1
        if len(self.injects):
            fed[island[self.injects[bus_on[self.injects] > 0]]] = 1
        bus_on = fed[island]
        reference = (island == self.numbers).astype(float)
        if not bus_on.all():
            self._follow_buses(bus_on, branch_on, gen_on)
            reference[bus_on == 0] = 1
        return {
            "power.bus_on": bus_on,
            "power.branch_on": branch_on,
            "power.gen_on": gen_on,
            "power.bus_capacity": bus_capacity,
            "power.branch_capacity": branch_capacity,
            "power.gen_capacity": gen_capacity,
            "power.reference": reference,
            "power.island": island,
        }

    def _follow_buses(self, bus: np.ndarray, branch: np.ndarray, gen: np.ndarray) -> None:
        np.minimum(branch, np.minimum(bus[self.start], bus[self.end]), out=branch)
        np.minimum(gen, bus[self.gen_bus], out=gen)


class _GasIndicators:
    def __init__(self, grid: Grid, gas: GasSystem, closable: bool) -> None:
        self.gas, self.closable = gas, closable
        self.tables: dict[str, dict] = {
            "junction": gas.junctions,
            "arc": gas.arcs,
            "supply": gas.supplies,
            "demand": gas.demands,
        }
        self.slots = {
            i if kind == "arc" else f"{kind}:{i}": (kind, n)
            for kind, table in self.tables.items()
            for n, i in enumerate(table)
        }
        self.start = positions([arc.from_junction for arc in gas.arcs.values()], gas.junctions)
        self.end = positions([arc.to_junction for arc in gas.arcs.values()], gas.junctions)
        self.supply_at, self.demand_at, self.plant_at = (
            positions([item.junction for item in table.values()], gas.junctions)
            for table in (gas.supplies, gas.demands, gas.plants)
        )
        self.plant_gen = positions([plant.gen for plant in gas.plants.values()], grid.gens)
        self.stage_arc = positions([stage.arc for stage in gas.stages.values()], gas.arcs)
        self.supplies = np.array([supply.flow_max > 0 for supply in gas.supplies.values()], dtype=bool)
        self.injects = np.array([demand.flow < 0 for demand in gas.demands.values()], dtype=bool)

    def values(self, state: State) -> tuple[Values, list[int]]:
        """The indicators, and the positions of the generators that no gas can reach."""
        gas = self.gas
        left = {kind: np.ones(len(table)) for kind, table in self.tables.items()}
        leak_rate = np.zeros(len(gas.arcs))
        for outage in state:
            kind, n = self.slots[outage.component]
            left[kind][n] = outage.capacity
            if outage.leak_m:
                leak_rate[n] = self._leak_rate(outage)
        on = {kind: (share > 0).astype(float) for kind, share in left.items()}

        def follow(junction_on: np.ndarray) -> None:
            on["arc"] *= junction_on[self.start] * junction_on[self.end]
            on["supply"] *= junction_on[self.supply_at]
            on["demand"] *= junction_on[self.demand_at]

        follow(on["junction"])
        links = compress(zip(self.start.tolist(), self.end.tolist(), strict=True), on["arc"])
        island = np.array(island_labels(len(gas.junctions), links), dtype=np.intp)
        fed = np.zeros(len(gas.junctions))
        fed[island[self.supply_at[self.supplies & (on["supply"] > 0)]]] = 1
        fed[island[self.demand_at[self.injects & (on["demand"] > 0)]]] = 1
        on["junction"] = fed[island]
        follow(on["junction"])
        values = {f"gas.{kind}_on": array for kind, array in on.items()} | {
            "gas.stage_capacity": np.where(left["arc"] > 0, left["arc"], 1)[self.stage_arc],
            "gas.supply_capacity": np.where(left["supply"] > 0, left["supply"], 1),
            "gas.island": island,
        }
        if self.closable:
            leak_rate *= on["arc"]
            values["gas.leak_rate"] = leak_rate
            values["gas.leaking"] = (leak_rate > 0).astype(float)
            values["gas.may_shut_in"] = np.zeros(len(gas.junctions))
        return values, self.plant_gen[on["junction"][self.plant_at] == 0].tolist()

    def _leak_rate(self, outage: Outage) -> float:
        if not self.closable:
            raise InputError(f"{outage}: this model has no leaks; build it with closable=True")
        gas = self.gas
        return gas.properties.leak_per_pressure(outage.leak_m) * gas.pressure_base / gas.flow_base
