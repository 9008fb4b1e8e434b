"""From an outage state to the values of a model's indicators.

A failed node takes with it whatever has a terminal there. An island without a source is dead, and counts as
failed.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from gaspower.data.state import Outage, State
from gaspower.engine.point import Handle, Values
from gaspower.errors import InputError
from gaspower.formulations.handles import GAS, HEAT, POWER
from gaspower.models.islands import Labels, Liveness, joined
from gaspower.models.terminals import Terminals
from gaspower.parts.arrays import column, positions


class Indicators:
    """Every component has a slot in two arrays: whether it is on, and the share of its capacity that it
    keeps.

    The nodes come first, then the branches and arcs, then the equipment.
    """

    def __init__(self, terminals: Terminals, closable: bool, ties: Sequence[tuple[str, str]]) -> None:
        grid, gas = terminals.setting.grid, terminals.setting.gas
        self.gas, self.closable, self.cost = gas, closable, terminals.setting.options.objective == "cost"
        self.buses, self.nodes, self._junctions = terminals.buses, terminals.size, terminals.spans["gas"]
        self.slots: dict[str, int] = {}
        self._on: list[tuple[Handle, slice]] = []
        self._capacity: list[tuple[Handle, slice | np.ndarray]] = []
        self._list([f"bus:{i}" for i in grid.buses], POWER.bus_on, POWER.bus_capacity)
        self._list([f"junction:{j}" for j in gas.junctions], GAS.junction_on)
        heat = self._list(
            [f"heat:{h}" for h in terminals.setting.heat], HEAT.node_on if terminals.setting.heat else None
        )
        #: Each heat node is an island, since its links are equipment.
        self._heat = np.arange(heat.start, heat.stop)
        self._branches = self._list(
            [f"branch:{k}" for k in grid.branches], POWER.branch_on, POWER.branch_capacity
        )
        self._arcs = self._list(list(gas.arcs), GAS.arc_on)
        self._capacity.append((GAS.stage_capacity, positions(column(gas.stages, "arc", object), self.slots)))
        self._equipment = [(p, self._list(p.components, p.on, p.capacity)) for p in terminals.equipment]
        self._ones, self._numbers = np.ones(len(self.slots)), np.arange(self.buses)

        lines = [positions(column(grid.branches, f"{end}_bus", object), grid.buses) for end in ("from", "to")]
        arcs = [
            positions(column(gas.arcs, f"{end}_junction", object), gas.junctions) for end in ("from", "to")
        ]
        # Islands are labelled in this order, so that each label is the bus best suited as a reference.
        order = np.argsort(
            [2 - 2 * bus.reference - bool(bus.gens) for bus in grid.buses.values()], kind="stable"
        )
        self._labels = (
            Labels(order, lines[0], lines[1], 0),
            Labels(np.arange(len(gas.junctions)), arcs[0], arcs[1], self.buses),
        )
        self._ties = positions([i for pair in ties for i in pair], grid.buses)
        owner = np.array([self.slots[connection.owner] for connection in terminals.connections], np.intp)
        self._liveness = Liveness(terminals, owner)
        self._edge_ends = np.c_[np.array(lines), np.array(arcs) + self.buses]
        self._attach(terminals, owner, self._edge_ends)
        #: What stands at a node, in contrast to what passes power or gas through it.
        self._stands = np.arange(len(self.slots)) >= self._arcs.stop
        self._stands[self._bridges[:, 0]] = False
        self._feeders = {f"feeder:{f}": self.slots[f"bus:{i}"] for f, i in grid.feeders.items()}

    def _list(self, components: Sequence[str], on: Handle | None, capacity: Handle | None = None) -> slice:
        where = slice(len(self.slots), len(self.slots) + len(components))
        self.slots.update(zip(components, range(where.start, where.stop), strict=True))
        self._on += [(on, where)] if on else []
        self._capacity += [(capacity, where)] if capacity else []
        return where

    def _attach(self, terminals: Terminals, owner: np.ndarray, edge_ends: np.ndarray) -> None:
        """For all that is not a node, list the nodes that it fails with, and those that it goes dark with."""
        owned = defaultdict(list)
        for t, slot in enumerate(owner.tolist()):
            if slot >= self.nodes and not terminals.connections[t].optional:
                owned[slot].append(t)
        width = max([2, *map(len, owned.values())])
        self._fails_with = np.tile(np.arange(self.nodes, len(self.slots)), (width, 1))
        self._fails_with[:2, : edge_ends.shape[1]] = edge_ends
        self._dark_with = self._fails_with.copy()
        node, high, converts = terminals.node.tolist(), terminals.high.tolist(), self._liveness.converts
        bridges, carrier = (
            [],
            np.searchsorted([span.stop for span in terminals.spans.values()], np.arange(self.nodes), "right"),
        )
        for slot, own in owned.items():
            # A source with a fuel of its own may run on without an input that it can do without.
            runs_on = len(own) > 1 and not converts[own[0]] and any(high[t] > 0 for t in own)
            for row, t in enumerate(own):
                self._fails_with[row, slot - self.nodes] = node[t]
                self._dark_with[row, slot - self.nodes] = slot if runs_on and high[t] == 0 else node[t]
            pairs = combinations([node[t] for t in own], 2)
            bridges += [(slot, a, b) for a, b in pairs if carrier[a] == carrier[b]]
        #: Components that join two nodes of one network, such as DC lines.
        self._bridges = np.array(bridges, np.intp).reshape(-1, 3)

    def values(self, state: State) -> Values:
        """The arrays may be shared between calls: replace them, but do not write to them."""
        on, capacity = self._damage(state)
        island = self._islands(on)
        values: Values = {}
        live = self._live_under_cost(island, on, values) if self.cost else self._liveness.live(island, on)
        reference_of, linked = island[: self.buses], island
        if len(self._bridges):
            linked = joined(island, self._bridges[on[self._bridges[:, 0]] > 0, 1:])
        if not live.all():
            self._darken(on, live)
            reference_of = np.where(live[: self.buses], reference_of, self._numbers)
        if len(self._ties):
            reference_of = joined(reference_of, self._ties)
        values[POWER.reference_of], values[POWER.reference] = (
            reference_of,
            1.0 * (reference_of == self._numbers),
        )
        values[POWER.island], values[GAS.island] = linked[: self.buses], linked[self._junctions]
        return self._by_handle(state, on, capacity, values)

    def _islands(self, on: np.ndarray) -> np.ndarray:
        return np.concatenate(
            (self._labels[0](on[self._branches]), self._labels[1](on[self._arcs]), self._heat)
        )

    def _live_under_cost(self, island: np.ndarray, on: np.ndarray, values: Values) -> np.ndarray:
        """No load can give way, so outside the main island an injection trips if nothing can take it."""
        liveness = self._liveness
        stranded = liveness.stranded(island, on)
        values[POWER.stranded], values[GAS.stranded] = (
            1.0 * stranded[: self.buses],
            1.0 * stranded[self._junctions],
        )
        gives = liveness.without(liveness.gives, liveness.trips & stranded[liveness.node])
        live = liveness.live(island, on, gives)
        self._darken(working := on.copy(), live)
        barred = stranded & liveness.without_takers(island, working)
        return (
            liveness.live(island, on, liveness.without(gives, barred[liveness.node]))
            if barred.any()
            else live
        )

    def _damage(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        on, capacity, at_node = self._ones.copy(), self._ones.copy(), False
        local, loads = self._ones, self._ones
        for outage in state:
            component, share, _ = outage
            if (slot := self.slots.get(component)) is None:  # it is a feeder, or out of service
                if component in self._feeders:
                    loads = loads.copy() if loads is self._ones else loads
                    loads[self._feeders[component]] = share
            elif slot < self.buses and outage.is_local:
                local = local.copy() if local is self._ones else local
                local[slot] = share
            else:
                (capacity if share else on)[slot] = share
                at_node |= slot < self.nodes
        if at_node:
            self._follow(on, self._fails_with)
            self._follow(capacity, self._fails_with)
        if local is not self._ones:
            self._follow(local, self._fails_with)
            local[self.nodes :] = np.where(self._stands, local, 1.0)[self.nodes :]
            np.minimum(capacity, local, out=capacity)
        if loads is not self._ones:  # after all that follows a bus, its capacity is the share of its load
            np.minimum(capacity, loads, out=capacity)
        return on, capacity

    def _darken(self, on: np.ndarray, live: np.ndarray) -> None:
        on[: self.nodes] *= live
        self._follow(on, self._dark_with)

    def _follow(self, share: np.ndarray, nodes: np.ndarray) -> None:
        attached = share[self.nodes :]
        np.minimum(attached, share[nodes].min(axis=0), out=attached)

    def _by_handle(self, state: State, on: np.ndarray, capacity: np.ndarray, values: Values) -> Values:
        for handle, where in self._on:
            values[handle] = on[where]
        for handle, kept in self._capacity:
            values[handle] = capacity[kept]
        leaks = [outage for outage in state if outage.leak_m and outage.component in self.slots]
        if self.closable:
            gas, rate = self.gas, np.zeros(len(self.gas.arcs))
            for component, _, leak_m in leaks:
                scaled = gas.properties.leak_per_pressure(leak_m) * gas.pressure_base / gas.flow_base
                rate[self.slots[component] - self._arcs.start] = scaled * on[self.slots[component]]
            values[GAS.leak_rate], values[GAS.leaking] = rate, 1.0 * (rate > 0)
            values[GAS.may_shut_in] = np.zeros(len(gas.junctions))
        elif leaks:
            raise InputError(f"{leaks[0]}: this model has no leaks; build it with closable=True")
        return values

    # The rest is for models in which outages are decisions.

    @cached_property
    def intact(self) -> Values:
        """The indicators of the components, without any outage or dead island."""
        return self._by_handle((), *self._damage(()), {})

    def _effects(self, values: Values) -> list[tuple[Handle, int, float]]:
        return [
            (handle, i, float(array[i]))
            for handle, array in values.items()
            for i in np.flatnonzero(array != self.intact[handle]).tolist()
        ]

    def direct_effects(self, outages: Sequence[Outage]) -> Iterator[list[tuple[Handle, int, float]]]:
        """For each outage, the handle, position and value of the indicators that it changes by itself.

        That leaves out dead islands, which depend on the other outages.
        """
        return (self._effects(self._by_handle((own,), *self._damage((own,)), {})) for own in outages)

    def effects_of_darkness(self, nodes: np.ndarray) -> list[tuple[Handle, int, float]]:
        """The same for these nodes being dead."""
        self._darken(on := self._ones.copy(), ~np.isin(np.arange(self.nodes), nodes))
        return self._effects(self._by_handle((), on, self._ones, {}))

    def live(self, values: Values) -> np.ndarray:
        """By node."""
        return np.concatenate([values.get(own, []) for own in (POWER.bus_on, GAS.junction_on, HEAT.node_on)])

    def islands(self, state: State) -> np.ndarray:
        """By node, its label."""
        return self._islands(self._damage(state)[0])

    def sound_branches(self, state: State) -> np.ndarray:
        return self._damage(state)[0][self._branches] > 0

    def edges(self, values: Values) -> list[tuple[str, int, int]]:
        """The branches and arcs that are on, each with the numbers of its ends."""
        names, on = list(self.slots)[self.nodes :], np.r_[values[POWER.branch_on], values[GAS.arc_on]]
        return [(names[k], i, j) for k, (i, j) in enumerate(self._edge_ends.T.tolist()) if on[k]]

    def sizes(self, component: str) -> list[tuple[Handle, int]]:
        """The handle and position of each indicator that scales with a component's size."""
        slot = self.slots[component]
        if slot < self._branches.stop:
            return [(POWER.branch_capacity, slot - self._branches.start)]
        part, where = next(pair for pair in self._equipment if pair[1].start <= slot < pair[1].stop)
        return [(handle, slot - where.start) for handle in (part.capacity, part.built_share) if handle]
