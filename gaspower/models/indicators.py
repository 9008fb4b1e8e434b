"""From an outage state to the values of a model's indicators.

A failed node takes its attachments with it. An island without a source is dead, and counts as failed.
"""

from collections.abc import Iterator, Sequence
from itertools import compress, pairwise

import numpy as np

from gaspower.data.islands import island_labels
from gaspower.data.state import Outage, State
from gaspower.errors import InputError
from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.power.data import Grid
from gaspower.models.arrays import column, positions

#: Arrays by the name of a Pyomo component, in the order of its index.
Values = dict[str, np.ndarray]

_GAS_STATES_KEPT = 4096


class Indicators:
    def __init__(self, grid: Grid, gas: GasSystem, closable: bool, cost: bool) -> None:
        self._gas, self._power = _GasIndicators(grid, gas, closable, cost), _PowerIndicators(grid, cost)
        self.gas = gas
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

    def direct_effects(self, outages: Sequence[Outage]) -> Iterator[list[tuple[str, int, float]]]:
        """For each outage, the name, position and value of the indicators that it changes by itself.

        That leaves out dead islands, which depend on the other outages.
        """

        def direct(state: State) -> Values:
            power, gas = self.split(state)
            values, unfuelled = self._gas.values(gas, islands=False)
            return values | self._power.values(power, unfuelled, islands=False)

        intact = direct(())
        for outage in outages:
            yield [
                (name, i, float(array[i]))
                for name, array in direct((outage,)).items()
                for i in np.flatnonzero(array != intact[name]).tolist()
            ]


def _stranded(island: np.ndarray, load: np.ndarray) -> np.ndarray:
    """Which nodes lie outside the island that has most load."""
    return island != np.bincount(island, load.clip(0)).argmax()


def _holds(island: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """By node, whether its island has one of `nodes`."""
    found = np.zeros(len(island), bool)
    found[island[nodes]] = True
    return found[island]


class _PowerIndicators:
    def __init__(self, grid: Grid, cost: bool) -> None:
        buses, gens, lines = grid.buses, grid.gens, grid.dc_lines
        tables: dict[str, dict] = {"bus": buses, "branch": grid.branches, "gen": gens, "dc_line": lines}
        ids = [f"{kind}:{i}" for kind, table in tables.items() for i in table]
        self.slots = {component: i for i, component in enumerate(ids)}
        edges = np.cumsum([0, *map(len, tables.values())]).tolist()
        self.parts = {kind: slice(*ends) for kind, ends in zip(tables, pairwise(edges), strict=True)}
        self.start, self.end, self.line_start, self.line_end = (
            positions(column(table, end, object), buses)
            for table in (grid.branches, lines)
            for end in ("from_bus", "to_bus")
        )
        self.gen_bus = positions(column(gens, "bus", object), buses)
        #: For all that is not a bus, the one or two buses that it needs.
        self.needs = [
            np.r_[self.start, self.gen_bus, self.line_start],
            np.r_[self.end, self.gen_bus, self.line_end],
        ]
        self.generates, self.p_min = column(gens, "p_max") > 0, column(gens, "p_min")
        self.fixed = column(gens, "is_fixed", bool)
        self.unlimited = np.flatnonzero(column(gens, "unlimited", bool))
        self.sends, self.returns = column(lines, "p_max") > 0, column(lines, "p_min") < 0
        self.demand, self.cost = column(buses, "p_demand"), cost
        self.injects = np.flatnonzero(self.demand < 0)
        self.takes = np.flatnonzero(
            [bool(bus.p_demand > 0 or bus.drives or bus.converters) for bus in buses.values()]
        )
        # Islands are labelled in this order, so that each label is the bus best suited as a reference.
        self.order = np.argsort(
            [2 - 2 * bus.reference - bool(bus.gens) for bus in buses.values()], kind="stable"
        )
        self.rank = np.argsort(self.order)
        self.links = list(zip(self.rank[self.start].tolist(), self.rank[self.end].tolist(), strict=True))
        self.numbers = np.arange(len(buses))
        self._islands: tuple[bytes | None, np.ndarray] = None, self.numbers

    def values(self, state: State, unfuelled: list[int], islands: bool = True) -> Values:
        n = len(self.numbers)
        if not n:
            return {}
        on, capacity = np.ones(len(self.slots)), np.ones(len(self.slots))
        for outage in state:
            (capacity if outage.capacity else on)[self.slots[outage.component]] = outage.capacity
        bus_on, branch_on, gen_on, line_on = (on[part] for part in self.parts.values())
        if unfuelled:
            gen_on[unfuelled] = 0
        if any(self.slots[o.component] < n for o in state):
            self._follow_buses(on)
            self._follow_buses(capacity)
        capacity[self.parts["gen"]][self.unlimited] = 1
        shares = {
            f"power.{kind}_{name}": array[part]
            for kind, part in self.parts.items()
            for name, array in (("on", on), ("capacity", capacity))
        }
        if not islands:
            return shares
        if (key := branch_on.tobytes()) != self._islands[
            0
        ]:  # neighbouring states often differ only in deratings
            self._islands = (
                key,
                self.order[island_labels(n, compress(self.links, branch_on.tolist()))][self.rank],
            )
        island = self._islands[1]
        values: Values = {"power.reference_of": island.copy()}
        live = _holds(island, self.gen_bus[self.generates & (gen_on > 0)])
        injects = self.injects[bus_on[self.injects] > 0]
        if self.cost:  # no load can give way, so outside the main island an injection trips
            stranded = _stranded(island, self.demand * bus_on)
            values["power.stranded"], injects = stranded.astype(float), injects[~stranded[injects]]
            trips = self.fixed & stranded[self.gen_bus]
            live = _holds(island, self.gen_bus[self.generates & (gen_on > 0) & ~trips])
            must_run = _holds(island, self.gen_bus[self.p_min * gen_on > 0])
            live &= ~(stranded & must_run) | _holds(
                island, np.r_[self.takes, self.gen_bus[self.p_min * gen_on < 0]]
            )
        if len(injects):
            live |= _holds(island, injects)
        if len(line_on):
            live, island = self._through_lines(live, island, line_on > 0)
        bus_on[:] = live
        if not live.all():
            self._follow_buses(on)
            values["power.reference_of"][~live] = self.numbers[~live]
        values["power.reference"] = (values["power.reference_of"] == self.numbers).astype(float)
        return values | shares | {"power.island": island}

    def _through_lines(
        self, live: np.ndarray, island: np.ndarray, on: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The live buses once DC lines feed their far ends, and the islands as those lines join them."""
        start, end = self.line_start, self.line_end
        for _ in start:
            reached = np.r_[end[on & self.sends & live[start]], start[on & self.returns & live[end]]]
            live = live | _holds(island, reached)
        links = zip(island[start[on]].tolist(), island[end[on]].tolist(), strict=True)
        return live, np.array(island_labels(len(island), links))[island]

    def _follow_buses(self, share: np.ndarray) -> None:
        attached = share[len(self.numbers) :]
        np.minimum(attached, np.minimum(share[self.needs[0]], share[self.needs[1]]), out=attached)


class _GasIndicators:
    def __init__(self, grid: Grid, gas: GasSystem, closable: bool, cost: bool) -> None:
        self.gas, self.closable, self.cost = gas, closable, cost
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
        self.must_run, self.demand = column(gas.supplies, "flow_min") > 0, column(gas.demands, "flow")

    def values(self, state: State, islands: bool = True) -> tuple[Values, list[int]]:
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
        supplying, load = on["supply"] > 0, self.demand * on["demand"]
        live, injects = _holds(island, self.supply_at[self.supplies & supplying]), self.demand_at[load < 0]
        stranded = np.zeros(len(island), bool)
        if self.cost and len(island):  # as for power
            stranded = _stranded(island, np.bincount(self.demand_at, load.clip(0), len(island)))
            must_run = _holds(island, self.supply_at[self.must_run & supplying])
            live &= ~(stranded & must_run) | _holds(island, np.r_[self.demand_at[load > 0], self.plant_at])
        if islands:
            on["junction"] = (live | _holds(island, injects[~stranded[injects]])).astype(float)
            follow(on["junction"])
        values = {f"gas.{kind}_on": array for kind, array in on.items()} | {
            "gas.stage_capacity": np.where(left["arc"] > 0, left["arc"], 1)[self.stage_arc],
            "gas.supply_capacity": np.where(left["supply"] > 0, left["supply"], 1),
        }
        if islands:
            values["gas.island"] = island
        if self.cost:
            values["gas.stranded"] = stranded.astype(float)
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
