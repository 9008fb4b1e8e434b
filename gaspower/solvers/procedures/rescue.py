"""What to do when an island cannot meet its limits however much load it sheds.

A power island in that position blacks out. In a gas island, junctions may be shut in. Islands that can
meet their limits get neither freedom.
"""

from collections.abc import Iterator

import numpy as np

from gaspower.data.state import Outage, State
from gaspower.models.indicators import Indicators, Values
from gaspower.solvers.procedures.base import Procedure, Stages


def _failing_islands(
    procedure: Procedure,
    indicators: Indicators,
    state: State,
    nodes: list[str],
    names: tuple[str, str],
    deadline: float,
) -> Iterator[np.ndarray]:
    """Each live island, as a mask over `nodes`, that has no solution even alone."""
    values = indicators.values(state)
    island, live = values[names[0]], values[names[1]] > 0
    for label in np.unique(island[live]):
        others = [nodes[i] for i in np.flatnonzero(island != label)]
        alone = procedure.solve(indicators.values(without(state, others)), {}, deadline)
        if alone.status in ("infeasible", "stuck"):
            yield island == label


def without(state: State, components: list[str]) -> State:
    """`state`, with `components` failed as well."""
    return tuple(sorted(({o.component: o for o in state} | {c: Outage(c) for c in components}).values()))


def blackouts(
    stages: Stages, power: Procedure, indicators: Indicators, state: State, deadline: float
) -> list[str]:
    """The buses of the islands that have no power flow."""
    buses = [f"bus:{i}" for i in stages.case.grid.buses]
    failing = _failing_islands(power, indicators, state, buses, ("power.island", "power.bus_on"), deadline)
    return [buses[i] for mask in failing for i in np.flatnonzero(mask)]


def shut_ins(stages: Stages, gas: Procedure, indicators: Indicators, state: State, deadline: float) -> Values:
    """The indicator that lets junctions be shut in, or nothing if no island needs it."""
    junctions = [f"junction:{j}" for j in stages.case.gas.junctions]
    failing = list(
        _failing_islands(gas, indicators, state, junctions, ("gas.island", "gas.junction_on"), deadline)
    )
    return {"gas.may_shut_in": np.any(failing, axis=0).astype(float)} if failing else {}
