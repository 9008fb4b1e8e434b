"""What every gas formulation shares: indicators, flows, compressor fuel and the balance at each junction.

With what `parts` inject, this much is the `transport` model. The other formulations add pressures and a pipe
law.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import pyomo.core as pyo

from gaspower.formulations.declare import add_balance, between, indicator
from gaspower.formulations.gas.closures import add_closures, is_closable, is_open
from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.options import Options


def gas_block(gas: GasSystem, options: Options, closable: bool) -> pyo.Block:
    """With `closable`, pipes may leak, and the model may close leaking pipes and shut junctions in."""
    b = pyo.Block(concrete=True)
    for name in ("junctions", "arcs", "pipes", "stages"):
        b.add_component(name.upper(), pyo.Set(initialize=list(getattr(gas, name))))
    b.junction_on = indicator(b.JUNCTIONS)  # 0 if it has failed or its island is dead
    b.arc_on = indicator(b.ARCS)
    b.stage_capacity = indicator(b.STAGES)  # the share that a damaged component keeps
    if options.objective == "cost":
        b.stranded = indicator(b.JUNCTIONS, 0)  # 1 outside the main island, where an injection may trip
    if closable:
        add_closures(b, gas)
    _add_flows(b, gas)
    if gas.obeys_weymouth:
        _add_parallel_split(b, gas)
    return b


def _add_flows(b: pyo.Block, gas: GasSystem) -> None:
    b.flow = pyo.Var(b.ARCS, initialize=0)
    arcs = gas.arcs
    between(
        b,
        "flow",
        b.ARCS,
        lambda a: (arcs[a].flow_min * is_open(b, a), b.flow[a], arcs[a].flow_max * is_open(b, a)),
    )


def _add_parallel_split(b: pyo.Block, gas: GasSystem) -> None:
    """Parallel pipes see one pressure drop, so their flows are in proportion to √k. That is linear."""
    bundles = gas.bundles()
    conductance = {a: c for bundle in bundles for a, c in bundle.items()}

    def split(pair: tuple[str, str]) -> tuple[Any, Any, Any]:
        one, two = sorted(pair, key=lambda a: abs(conductance[a]))
        share = conductance[one] / conductance[two]
        reach = sum(max(gas.arcs[a].flow_max, -gas.arcs[a].flow_min) for a in pair)
        slack = reach * (2 - is_open(b, one) - is_open(b, two))
        return -slack, b.flow[one] - share * b.flow[two], slack

    between(b, "parallel_split", [pair for bundle in bundles for pair in combinations(bundle, 2)], split)


def _add_compressor_work(b: pyo.Block, gas: GasSystem) -> None:
    """Work and fuel of the stages where they matter. `pressures` ties them to flow and ratio."""
    b.WORKING = pyo.Set(initialize=[s for s in gas.stages if gas.work_matters(s)])

    def work_range(b: pyo.Block, s: str) -> tuple[Any, Any]:
        return 0, gas.work_ceiling(s) * b.arc_on[gas.stages[s].arc]

    b.work = pyo.Var(b.WORKING, bounds=work_range, initialize=0)
    # Fuel is proportional to work, plus an overhead: the constant and the square of the fuel curve.
    b.CURVED = pyo.Set(initialize=[s for s in b.WORKING if gas.stages[s].fuel[0] or gas.stages[s].fuel[2]])

    def overhead_range(b: pyo.Block, s: str) -> tuple[Any, Any]:
        idle, _, quadratic = gas.stages[s].fuel
        return 0, (idle + quadratic * gas.work_ceiling(s) ** 2) * b.arc_on[gas.stages[s].arc]

    b.overhead = pyo.Var(b.CURVED, bounds=overhead_range, initialize=0)

    @b.Expression(b.WORKING)
    def burnt(b: pyo.Block, s: str) -> Any:
        return gas.stages[s].fuel[1] * b.work[s] + (b.overhead[s] if s in b.CURVED else 0)


def add_gas_balance(b: pyo.Block, gas: GasSystem, injections: Mapping[str, list[Any]], named: bool) -> None:
    """`injections` lists what injects at each junction."""
    _add_compressor_work(b, gas)

    def surplus(j: str) -> Any:
        junction = gas.junctions[j]
        arcs = junction.leaving + junction.entering
        return (
            sum(injections[j])
            + sum(b.flow[a] for a in junction.entering)
            - sum(b.flow[a] for a in junction.leaving)
            - sum(b.burnt[s] for s in junction.stages if s in b.WORKING)
            - sum(b.leak[a, j] for a in arcs if is_closable(b) and a in gas.pipes)
        )

    add_balance(b, "balance", b.JUNCTIONS, {j: surplus(j) for j in gas.junctions}, named)
