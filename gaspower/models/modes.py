"""Modes for valves, regulators and compressors, as values of `gas.engaged` and `gas.passing`."""

import numpy as np

from gaspower.engine.point import Point, Values
from gaspower.formulations.gas.data import GasSystem, Stage
from gaspower.formulations.handles import GAS

_NO_FLOW = 1e-6


def guess_modes(gas: GasSystem, point: Point) -> Values:
    """Modes that follow the flows of a relaxed point, and its pressure ratios if it has pressures."""
    flow = dict(zip(gas.arcs, point[GAS.flow].tolist(), strict=True))
    pi = dict(zip(gas.junctions, point[GAS.pi].tolist(), strict=True)) if GAS.pi in point else {}
    engaged = {}
    for s, stage in gas.stages.items():
        engaged[s] = stage.sign * flow[stage.arc] > _NO_FLOW
        arc = gas.arcs[stage.arc]
        if (
            stage.ratio_min > 1 and pi and (arc.passes_forward if stage.sign > 0 else arc.passes_backward)
        ):  # between bypass and the least ratio, take the nearer
            engaged[s] &= pi[stage.outlet] > ((1 + stage.ratio_min) / 2) ** 2 * pi[stage.inlet]
    idle = {a: not (engaged.get(a) or engaged.get(f"{a}:reverse")) for a in gas.choosing}
    engaged |= {a: True for a in gas.choosing if idle[a] and gas.arcs[a].must_run}
    return _as_values(engaged, {a: idle[a] and abs(flow[a]) > _NO_FLOW for a in gas.choosing})


def closed_modes(gas: GasSystem) -> Values:
    """All closed that may close, and compressors in bypass: the modes that ask least of the pressures."""
    return _as_values(
        {s: s in gas.arcs and gas.arcs[s].must_run for s in gas.stages}, dict.fromkeys(gas.choosing, False)
    )


def neighbouring_modes(gas: GasSystem, point: Point, turn: int) -> Values:
    """Other modes in which `point` is just as feasible, so that solving again can only improve on it.

    A device can change its mode where it sits on the edge of one: without flow, or at equal pressures.
    Where it has two neighbours, `turn` alternates between them.
    """
    flow = dict(zip(gas.arcs, point[GAS.flow].tolist(), strict=True))
    pi = dict(zip(gas.junctions, point[GAS.pi].tolist(), strict=True))
    engaged = dict(zip(gas.stages, (point[GAS.engaged] > 0.5).tolist(), strict=True))
    passing = dict(zip(gas.choosing, (point[GAS.passing] > 0.5).tolist(), strict=True))
    for a, arc in gas.arcs.items():
        stages = [s for s in (a, f"{a}:reverse") if s in gas.stages]
        if not stages and a not in passing:
            continue
        idle = abs(flow[a]) <= _NO_FLOW
        level = abs(pi[arc.from_junction] - pi[arc.to_junction]) <= _NO_FLOW
        modes = [s for s in stages if _may_engage(gas.stages[s], flow[a], pi)]
        if (
            level
            and arc.has_bypass
            and (idle or (arc.passes_forward if flow[a] > 0 else arc.passes_backward))
        ):
            modes.append("free")
        if idle and arc.may_close:
            modes.append("closed")
        now = next((s for s in stages if engaged[s]), "free" if passing.get(a, True) else "closed")
        others = [mode for mode in modes if mode != now]
        # With gas flowing, an engaged stage can do all that the bypass can.
        if others and (idle or now == "free"):
            chosen = others[turn % len(others)]
            engaged |= {s: s == chosen for s in stages}
            if a in passing:
                passing[a] = chosen == "free"
    return _as_values(engaged, passing)


def _may_engage(stage: Stage, flow: float, pi: dict[str, float]) -> bool:
    inlet, outlet = pi[stage.inlet], pi[stage.outlet]
    low, high = stage.ratio_min**2 * inlet, min(stage.ratio_max**2 * inlet, stage.outlet_pi_max)
    return min(stage.sign * flow, outlet - low, high - outlet, inlet - stage.inlet_pi_min) >= -_NO_FLOW


def _as_values(engaged: dict[str, bool], passing: dict[str, bool]) -> Values:
    return {
        GAS.engaged: np.array(list(engaged.values()), dtype=float),
        GAS.passing: np.array(list(passing.values()), dtype=float),
    }
