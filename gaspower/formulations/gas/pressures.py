"""Squared pressures, and all that is linear in them: valves, regulators and compressors.

Across every arc,  π_from − tilt·π_to = drop + gap.  `drop` is friction, which a formulation ties to the
flow of each pipe. `gap` is 0 unless the arc is closed, failed, or an active regulator or compressor.
"""

from typing import Any

import pyomo.core as pyo

from gaspower.formulations.declare import between, mark
from gaspower.formulations.gas.closures import add_leak_pressures, is_closable, is_open
from gaspower.formulations.gas.data import GasSystem


def add_pressures(b: pyo.Block, gas: GasSystem) -> None:
    """Add `pi` by junction, `drop` by pipe, and every component other than the pipe law.

    Args:
        b: The gas block.
        gas: The data that the formulation received.

    Example:
        >>> def mine(b, gas, options):
        ...     gp.formulations.add_pressures(b, gas)
    """
    mark(b, "_pressures")
    limits = {j: (junction.pi_min, junction.pi_max) for j, junction in gas.junctions.items()}
    b.pi = pyo.Var(b.JUNCTIONS, bounds=limits, initialize=lambda b, j: sum(limits[j]) / 2)
    b.drop = pyo.Var(b.PIPES, initialize=0)
    b.gap = pyo.Var(b.ARCS, initialize=0)

    @b.Constraint(b.ARCS)
    def pressure_difference(b: pyo.Block, a: str) -> Any:
        arc = gas.arcs[a]
        friction = b.drop[a] if a in gas.pipes else 0
        return b.pi[arc.from_junction] - arc.tilt * b.pi[arc.to_junction] == friction + b.gap[a]

    _add_modes(b, gas)
    _add_stages(b, gas)
    if is_closable(b):
        add_leak_pressures(b, gas)


def _add_modes(b: pyo.Block, gas: GasSystem) -> None:
    """An arc is `engaged` in one of its stages, or passes gas freely, or is closed.

    A compressor that is not active is in bypass. Arcs that may close choose, by `passing`.
    """
    b.engaged = pyo.Var(b.STAGES, within=pyo.Binary, initialize=1)
    b.throughput = pyo.Var(b.STAGES, within=pyo.NonNegativeReals, initialize=0)
    b.CHOOSING = pyo.Set(initialize=gas.choosing)
    ceiling = {a: int(gas.arcs[a].has_bypass) for a in b.CHOOSING}
    b.passing = pyo.Var(b.CHOOSING, within=pyo.Binary, bounds=lambda b, a: (0, ceiling[a]), initialize=0)
    stages = {a: [s for s in (a, f"{a}:reverse") if s in gas.stages] for a in gas.arcs}
    b.DEVICES = pyo.Set(initialize=[a for a in gas.arcs if stages[a] or a in b.CHOOSING])

    def active(a: str) -> Any:
        return sum(b.engaged[s] for s in stages[a])

    def free(a: str) -> Any:
        return b.passing[a] if a in b.CHOOSING else is_open(b, a) - active(a)

    @b.Constraint(b.DEVICES)
    def one_mode(b: pyo.Block, a: str) -> Any:
        if gas.arcs[a].must_run:
            return active(a) == is_open(b, a)
        return active(a) + (b.passing[a] if a in b.CHOOSING else 0) <= is_open(b, a)

    b.bypass = pyo.Var(b.DEVICES, initialize=0)

    @b.Constraint(b.DEVICES)
    def device_flow(b: pyo.Block, a: str) -> Any:
        return b.flow[a] == b.bypass[a] + sum(gas.stages[s].sign * b.throughput[s] for s in stages[a])

    def bypass_range(a: str) -> tuple[Any, Any, Any]:
        arc = gas.arcs[a]
        low = arc.flow_min * free(a) if arc.passes_backward else 0
        return low, b.bypass[a], arc.flow_max * free(a) if arc.passes_forward else 0

    def gap_range(a: str) -> tuple[Any, Any, Any]:
        arc = gas.arcs[a]
        may_rise = may_fall = 1 - free(a)
        for s in stages[a]:  # an active stage moves the pressure one way only
            if (arc.kind == "compressor") == (gas.stages[s].sign > 0):
                may_fall = may_fall - b.engaged[s]
            else:
                may_rise = may_rise - b.engaged[s]
        return arc.drop_min * may_rise, b.gap[a], arc.drop_max * may_fall

    between(b, "bypass", b.DEVICES, bypass_range)
    between(b, "gap", b.ARCS, gap_range)


def _add_stages(b: pyo.Block, gas: GasSystem) -> None:
    """While a stage is active:  ratio_min²·π_in ≤ π_out ≤ ratio_max²·π_in,  and gas flows forward."""
    b.stage_limits = pyo.Constraint(pyo.Any)
    for s, stage in gas.stages.items():
        inlet, outlet = gas.junctions[stage.inlet], gas.junctions[stage.outlet]
        pi_in, pi_out, idle = b.pi[stage.inlet], b.pi[stage.outlet], 1 - b.engaged[s]
        # A derated compressor keeps that share of its range of ratios above 1.
        top = 1 + (stage.ratio_max - 1) * b.stage_capacity[s]
        least_top = min(stage.ratio_max, 1)
        # Each row is (what must not be positive, its greatest possible value).
        rows = {
            "ratio_min": (
                stage.ratio_min**2 * pi_in - pi_out,
                stage.ratio_min**2 * inlet.pi_max - outlet.pi_min,
            ),
            "ratio_max": (pi_out - top**2 * pi_in, outlet.pi_max - least_top**2 * inlet.pi_min),
            "inlet": (stage.inlet_pi_min - pi_in, stage.inlet_pi_min - inlet.pi_min),
            "outlet": (pi_out - stage.outlet_pi_max, outlet.pi_max - stage.outlet_pi_max),
        }
        implied = "ratio_min" if gas.arcs[stage.arc].kind == "compressor" else "ratio_max"
        if getattr(stage, implied) == 1:
            del rows[implied]  # the sign of `gap` says this already
        for name, (excess, big_m) in rows.items():
            if big_m > 0:
                b.stage_limits[s, name] = excess <= big_m * idle
        b.stage_limits[s, "flow"] = b.throughput[s] <= gas.throughput_max(s) * b.engaged[s]

    def work_range(s: str) -> tuple[Any, Any, Any]:
        low, high = (gas.work_per_flow(r) for r in (gas.stages[s].ratio_min, gas.stages[s].ratio_max))
        return (low * b.throughput[s] if low else None), b.work[s], high * b.throughput[s]

    between(b, "work", b.WORKING, work_range)
    between(b, "overhead", b.CURVED, lambda s: (gas.stages[s].fuel[0] * b.engaged[s], b.overhead[s], None))


def add_exact_devices(b: pyo.Block, gas: GasSystem) -> None:
    """The nonlinear laws that `add_pressures` only encloses: compressor work and fuel, and leak pressure.

    Args:
        b: The gas block.
        gas: The data that the formulation received.

    Example:
        >>> def mine(b, gas, options):
        ...     gp.formulations.add_pressures(b, gas)
        ...     gp.formulations.add_exact_devices(b, gas)
    """
    stages = gas.stages
    b.ratio_squared = pyo.Var(b.WORKING, bounds=lambda b, s: (1, stages[s].ratio_max ** 2), initialize=1)
    b.unlinked = pyo.Var(b.WORKING, initialize=0)  # frees the ratio of a stage that is not active

    @b.Constraint(b.WORKING)
    def ratio(b: pyo.Block, s: str) -> Any:
        return b.pi[stages[s].outlet] == b.ratio_squared[s] * b.pi[stages[s].inlet] + b.unlinked[s]

    @b.Constraint(b.WORKING)
    def idle_ratio(b: pyo.Block, s: str) -> Any:
        return b.ratio_squared[s] <= 1 + (stages[s].ratio_max ** 2 - 1) * b.engaged[s]

    between(b, "unlinked", b.WORKING, lambda s: (b.engaged[s] - 1, b.unlinked[s], 1 - b.engaged[s]))

    @b.Constraint(b.WORKING)
    def compression(b: pyo.Block, s: str) -> Any:
        return b.work[s] == b.throughput[s] * (b.ratio_squared[s] ** (gas.exponent / 2) - 1)

    @b.Constraint(b.CURVED)
    def fuel_curve(b: pyo.Block, s: str) -> Any:
        idle, _, quadratic = stages[s].fuel
        return b.overhead[s] == idle * b.engaged[s] + quadratic * b.work[s] ** 2

    if is_closable(b):
        b.leak_pressure = pyo.Constraint(b.JUNCTIONS, rule=lambda b, j: b.pressure[j] ** 2 == b.pi[j])
