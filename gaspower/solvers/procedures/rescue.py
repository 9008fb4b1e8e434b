"""What to do when an island cannot meet its limits however much load it sheds.

In a power island the cause is a unit that cannot idle, which is stopped, or the charging of a lightly loaded
line, which is opened, as protection would open it; if none of that helps, the island blacks out. In a
gas island, junctions may be shut in. Islands that can meet their limits get neither freedom.
"""

import math
from collections.abc import Callable, Iterator
from itertools import compress

import numpy as np

from gaspower.data.state import Outage, State, merged
from gaspower.engine.compiled.instance import Solution
from gaspower.engine.point import Values
from gaspower.formulations.handles import GAS, POWER
from gaspower.formulations.power.data import Branch
from gaspower.models.system import System
from gaspower.solvers.procedures.base import Procedure, Subproblems
from gaspower.solvers.sharing import Ties

#: Up to this many opened branches are each tried closed again.
_RECLOSINGS = 8
_NO_HARM = 1e-4  # MW


def without(state: State, components: list[str]) -> State:
    """`state`, with `components` failed as well."""
    return merged(state, map(Outage, components))


class Rescue:
    """`procedure` tries islands one at a time. It is quickest if it solves one carrier alone."""

    def __init__(
        self, system: System, values: Callable[[State], Values], procedure: Procedure, deadline: float
    ) -> None:
        self.system, self.values, self.procedure, self.deadline = system, values, procedure, deadline

    def _solve(self, state: State) -> Solution:
        return self.procedure.solve(self.values(state), {}, self.deadline)

    def _failing_islands(
        self, state: State, nodes: list[str], island: np.ndarray, on: np.ndarray
    ) -> Iterator[tuple[np.ndarray, State]]:
        """Each live island that has no solution: a mask over `nodes`, and the state that leaves it alone."""
        for label in np.unique(island[on > 0]):
            alone = without(state, [nodes[i] for i in np.flatnonzero(island != label)])
            if self._solve(alone).stuck:
                yield island == label, alone

    def trips(self, state: State) -> list[str]:
        """The units to stop, the branches to open and the buses to black out."""
        grid, values = self.system.grid, self.values(state)
        buses = [f"bus:{i}" for i in grid.buses]
        tripped = []
        for mask, alone in self._failing_islands(state, buses, values[POWER.island], values[POWER.bus_on]):
            tripped += self._least_harm(alone) or [buses[i] for i in np.flatnonzero(mask)]
        return tripped

    def _least_harm(self, state: State) -> list[str]:
        """Stop generators and converters, unless opening branches sheds less or is needed too."""
        units, branches = self._suspects(state)
        stopped = self._fewest_to_open(state, units)
        if not stopped:
            return self._fewest_to_open(state, branches) or self._fewest_to_open(
                state, units and units + branches
            )
        found = self._solve(without(state, stopped))
        if found.objective > self._solve_floor(state) + _NO_HARM and (
            opened := self._fewest_to_open(state, branches)
        ):
            return (
                opened
                if self._solve(without(state, opened)).objective < found.objective - _NO_HARM
                else stopped
            )
        return stopped

    def _solve_floor(self, state: State) -> float:
        return self.procedure.main[0].instance(self.values(state)).floor()

    def _suspects(self, state: State) -> tuple[list[str], list[str]]:
        """The units that cannot idle, and the branches that make flows at no load, each the worst first."""
        grid, values = self.system.grid, self.values(state)

        def loop_flow(branch: Branch) -> float:
            if math.isnan(branch.impedance.imag):
                return 0.0
            unmatched = math.remainder(branch.shift - grid.start_difference(branch), math.tau)
            return abs(unmatched / (branch.impedance.imag or branch.impedance.real) / branch.tap) * (
                abs(unmatched) > 1e-9
            )

        def worst_first(sizes: dict[str, float], on: np.ndarray) -> list[str]:
            return [
                name for name in sorted(compress(sizes, on), key=lambda name: -sizes[name]) if sizes[name]
            ]

        parts = self.system.equipment
        units = [name for part in parts if part.on for name in worst_first(part.strains(), values[part.on])]
        flows = {
            f"branch:{k}": abs(branch.charging) + loop_flow(branch) for k, branch in grid.branches.items()
        }
        return units, worst_first(flows, values[POWER.branch_on])

    def _fewest_to_open(self, state: State, suspects: list[str]) -> list[str]:
        def works(opened: list[str]) -> bool:
            return self._solve(without(state, opened)).ok

        sizes = [2**n for n in range(len(suspects).bit_length() + 1) if 2**n < 2 * len(suspects)]
        opened = next((suspects[:size] for size in sizes if works(suspects[:size])), [])
        for branch in opened[:_RECLOSINGS]:
            fewer = [other for other in opened if other != branch]
            if fewer and works(fewer):
                opened = fewer
        return opened

    def shut_ins(self, state: State) -> Values:
        """The indicator that lets junctions be shut in, or nothing if no island needs it."""
        junctions, values = (
            [f"junction:{j}" for j in self.system.gas.junctions],
            self.values(state),
        )
        failing = self._failing_islands(state, junctions, values[GAS.island], values[GAS.junction_on])
        masks = [mask for mask, _ in failing]
        return {GAS.may_shut_in: np.any(masks, axis=0).astype(float)} if masks else {}


def remedy(
    store: Subproblems,
    procedure: Callable[[str], Procedure],
    state: State,
    deadline: float,
    values: Callable[[State], Values] | None = None,
) -> tuple[list[str], Values]:
    """What to switch off, and the indicator that lets junctions be shut in. `procedure` gives one by side."""

    def rescue(side: str) -> Rescue:
        return Rescue(store.system, values or store.values, procedure(side), deadline)

    tripped = rescue("power").trips(state) if store.system.grid.buses else []
    shut = rescue("gas").shut_ins(state) if store.system.gas.junctions else {}
    # An island whose plants can get no fuel, or one in which a user's equations allow no point.
    if not tripped and not shut and (store.system.gas.plants or store.has_own_equations):
        tripped = rescue("joint").trips(state)
    return tripped, shut


def with_shut_ins_of(
    other: Procedure, local: Procedure, found: Solution, values: Values, ties: Ties, deadline: float
) -> Solution:
    """A local solver seldom finds the cheapest junctions to shut in, so let it try the choice of `other`."""
    chosen = other.solve(values, {}, deadline)
    if not chosen.ok or local.main[0].settings.closed(found.objective, chosen.objective):
        return found
    again = local.solve(values | {GAS.may_shut_in: 1 - chosen[GAS.live].round()}, ties, deadline)
    return again.but(bound=min(found.bound, again.bound)) if again.objective < found.objective else found


def rescued(found: Solution, tripped: list[str], shut: bool, floor: float) -> Solution:
    """Say what was done. Other switching may do better, so then only the `floor` of the state is proved."""
    notes = [found.message] if found.message else []
    if shut:
        notes.append("the pressure limits cannot all be met, so junctions are shut in")
    if tripped:
        notes.append(f"no power flow was found within the limits until {' '.join(tripped)} was switched off")
    bound = min(floor, found.objective) if tripped or not found.ok else found.bound
    return found.but(bound=bound, message="; ".join(notes))
