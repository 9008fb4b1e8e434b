"""What every gas formulation shares: indicators, flows, supplies, loads and the balance at each junction.

This much is the `transport` model. The other formulations add pressures and a pipe law.
"""

from itertools import combinations
from typing import Any

import pyomo.core as pyo

from gaspower.formulations.declare import between, indicator
from gaspower.formulations.gas.closures import add_closures, is_closable, is_live, is_open
from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.options import Options
from gaspower.formulations.registry import Formulation


def gas_block(gas: GasSystem, formulation: Formulation, options: Options, closable: bool) -> pyo.Block:
    """With `closable`, pipes may leak, and the model may close leaking pipes and shut junctions in."""
    b = pyo.Block(concrete=True)
    _add_indicators(b, gas)
    if closable:
        add_closures(b, gas)
    _add_flows(b, gas)
    _add_parallel_split(b, gas)
    _add_supplies(b, gas, options)
    _add_withdrawals(b, gas, options)
    _add_compressor_work(b, gas)
    _add_balance(b, gas)
    formulation.apply(b, gas, options)
    return b


def _add_indicators(b: pyo.Block, gas: GasSystem) -> None:
    for name in ("junctions", "arcs", "pipes", "stages", "supplies", "demands", "plants"):
        b.add_component(name.upper(), pyo.Set(initialize=list(getattr(gas, name))))
    b.junction_on = indicator(b.JUNCTIONS)  # 0 if it has failed or its island is dead
    b.arc_on = indicator(b.ARCS)
    b.supply_on = indicator(b.SUPPLIES)
    b.demand_on = indicator(b.DEMANDS)
    b.stage_capacity = indicator(b.STAGES)  # the share that a damaged component keeps
    b.supply_capacity = indicator(b.SUPPLIES)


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


def _add_supplies(b: pyo.Block, gas: GasSystem, options: Options) -> None:
    supplies = gas.supplies
    switched = [s for s in supplies if options.commitment and supplies[s].flow_min > 0]
    b.supplying = pyo.Var(switched, within=pyo.Binary, initialize=1)
    between(b, "supplying", switched, lambda s: (None, b.supplying[s], is_live(b, supplies[s].junction)))
    b.supply = pyo.Var(b.SUPPLIES, initialize=0)

    def injection(s: str) -> tuple[Any, Any, Any]:
        on = b.supplying[s] if s in b.supplying else is_live(b, supplies[s].junction)
        share = b.supply_on[s] * b.supply_capacity[s] * on
        return (
            (supplies[s].flow_min * share if supplies[s].flow_min else 0),
            b.supply[s],
            supplies[s].flow_max * share,
        )

    between(b, "supply", b.SUPPLIES, injection)


def _add_withdrawals(b: pyo.Block, gas: GasSystem, options: Options) -> None:
    if options.objective == "cost":
        b.stranded = indicator(b.JUNCTIONS, 0)  # 1 outside the main island, where an injection may trip

    def shed_range(b: pyo.Block, d: str) -> tuple[Any, Any]:
        served, demand = b.demand_on[d], gas.demands[d]
        if options.objective != "cost":
            return 1 - served, 1
        return 1 - served, 1 - served * (1 - b.stranded[demand.junction] if demand.flow < 0 else 1)

    b.shed = pyo.Var(b.DEMANDS, bounds=shed_range, initialize=0)  # a share of the demand
    if is_closable(b):
        b.shut_in = pyo.Constraint(
            b.DEMANDS, rule=lambda b, d: b.shed[d] >= 1 - b.live[gas.demands[d].junction]
        )

    b.fuel = pyo.Var(b.PLANTS, bounds=lambda b, u: (0, gas.plants[u].fuel_max), initialize=0)

    @b.Constraint(list(gas.offtakes))
    def offtake_limit(b: pyo.Block, name: str) -> Any:
        limit, plants = gas.offtakes[name]
        return sum(b.fuel[u] for u in plants) <= limit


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


def _add_balance(b: pyo.Block, gas: GasSystem) -> None:
    @b.Constraint(b.JUNCTIONS)
    def balance(b: pyo.Block, j: str) -> Any:
        junction = gas.junctions[j]
        arcs = junction.leaving + junction.entering
        surplus = (
            sum(b.supply[s] for s in junction.supplies)
            + sum(b.flow[a] for a in junction.entering)
            - sum(b.flow[a] for a in junction.leaving)
            - sum(gas.demands[d].flow * (1 - b.shed[d]) for d in junction.demands)
            - sum(b.fuel[u] for u in junction.plants)
            - sum(b.burnt[s] for s in junction.stages if s in b.WORKING)
            - sum(b.leak[a, j] for a in arcs if is_closable(b) and a in gas.pipes)
        )
        return pyo.Constraint.Skip if isinstance(surplus, int | float) else surplus == 0
