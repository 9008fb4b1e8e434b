"""Least load shedding in other packages. Each function prepares a network, and returns `solve(state)`.

`solve` gives the shed in MW, or NaN where the package finds no answer. Every peer gets the same problem:
loads that cost 1 per MW shed, free generation from 0 to its capacity, fixed shunts and no angle limits.
"""

import logging
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

import gaspower as gp
from gaspower.data.state import State

Solve = Callable[[State], float]


def _failed(net: gp.Network, state: State, kind: str) -> np.ndarray:
    """The rows of one table that have failed."""
    ids = [outage.component.partition(":")[2] for outage in state if outage.component.startswith(f"{kind}:")]
    return np.array([net.table(kind).index.get_loc(i) for i in ids], dtype=int)


def _matpower(net: gp.Network) -> dict[str, Any]:
    """The loads become generators with negative output, after the real ones."""
    buses, branches, gens = net.buses, net.branches, net.gens
    at = buses.index.get_indexer
    bus = np.zeros((len(buses), 13))
    bus[:, 0], bus[:, 1], bus[:, [6, 7, 10]] = range(len(buses)), 1, 1
    bus[at(gens.bus), 1] = 2
    bus[buses.reference.to_numpy(), 1] = 3
    bus[:, [4, 5, 9, 11, 12]] = buses[["shunt_mw", "shunt_mvar", "base_kv", "v_max_pu", "v_min_pu"]]
    branch = np.zeros((len(branches), 13))
    branch[:, 0], branch[:, 1], branch[:, 11:] = at(branches.from_bus), at(branches.to_bus), (-360, 360)
    columns = ["r_pu", "x_pu", "b_pu", "rating_mva", "tap", "shift_deg", "in_service"]
    branch[:, [2, 3, 4, 5, 8, 9, 10]] = branches[columns].astype(float)

    loads = buses[buses.demand_mw != 0]
    bus[:, 3] = buses.demand_mvar.where(buses.demand_mw == 0, 0)
    gen = np.zeros((len(gens) + len(loads), 21))
    gen[:, 5:8] = 1, net.base_mva, 1
    real, load = gen[: len(gens)], gen[len(gens) :]
    real[:, 0], real[:, 1] = at(gens.bus), gens.p_max_mw / 2
    real[:, [3, 4, 7, 8]] = gens[["q_max_mvar", "q_min_mvar", "in_service", "p_max_mw"]].astype(float)
    real[:, 9] = gens.p_min_mw.clip(upper=0)
    p, q = -loads.demand_mw, -loads.demand_mvar
    load[:, :5] = np.c_[at(loads.index), p, q, q.clip(lower=0), q.clip(upper=0)]
    load[:, 8], load[:, 9] = p.clip(lower=0), p.clip(upper=0)
    cost = np.tile([2.0, 0, 0, 2, 0, 0], (len(gen), 1))
    cost[len(gens) :, 4] = p < 0
    tables = {"bus": bus, "branch": branch, "gen": gen, "gencost": cost}
    return {"version": "2", "baseMVA": net.base_mva, **tables}


def pypower(net: gp.Network, power: str) -> Solve:
    from pypower.api import opf, ppoption

    # `rundcopf` and `runopf` are this call, followed by a printed report that is left out here.
    options = ppoption(VERBOSE=0, OUT_ALL=0, PF_DC=power == "dc")
    case, demand = _matpower(net), net.loads.demand_mw.sum()

    def solve(state: State) -> float:
        damaged = case | {"gen": case["gen"].copy(), "branch": case["branch"].copy()}
        damaged["gen"][_failed(net, state, "gen"), 7] = 0
        damaged["branch"][_failed(net, state, "branch"), 10] = 0
        result = opf(damaged, options)
        return demand + result["f"] if result["success"] else math.nan

    return solve


def pandapower(net: gp.Network, power: str) -> Solve:
    """Its loads have independent active and reactive ranges, so under AC it may shed less."""
    import pandapower as pp
    from pandapower.converter.pypower import from_ppc

    logging.getLogger("pandapower").setLevel(logging.CRITICAL)
    case, count = _matpower(net), len(net.gens)
    gen, cost = case["gen"], case.pop("gencost")
    case["bus"][:, 1], case["bus"][:, 9] = 1, 100  # one voltage level keeps the per-unit data as they are
    grid = from_ppc(case | {"gen": gen[:0]})
    kinds = grid._from_ppc_lookups["branch"]
    limits = dict(zip(["max_q_mvar", "min_q_mvar", "max_p_mw", "min_p_mw"], gen.T[[3, 4, 8, 9]], strict=True))
    units = pp.create_sgens(
        grid, gen[:, 0].astype(int), gen[:, 1], in_service=gen[:, 7] > 0, controllable=True, **limits
    )
    pp.create_poly_costs(grid, units, "sgen", cost[:, 4])
    reference = int(net.buses.reference.argmax())
    pp.create_ext_grid(grid, reference, controllable=True, **dict.fromkeys(limits, 0.0))
    demand = net.loads.demand_mw.sum()

    def solve(state: State) -> float:
        places = [("sgen", i) for i in _failed(net, state, "gen")]
        places += [(kinds.element_type[k], int(kinds.element[k])) for k in _failed(net, state, "branch")]
        for table, i in places:
            grid[table].at[i, "in_service"] = False
        try:
            pp.rundcopp(grid) if power == "dc" else pp.runopp(grid, numba=False)
            return demand + grid.res_sgen.p_mw.to_numpy()[count:] @ cost[count:, 4]
        except pp.OPFNotConverged:
            return math.nan
        finally:
            for table, i in places:
                grid[table].at[i, "in_service"] = True

    return solve


def egret(net: gp.Network, power: str) -> Solve:
    """Its B-θ model, built for each state and solved by HiGHS. Its AC models need an Ipopt executable."""
    import pyomo.environ as pyo
    from egret.data.model_data import ModelData
    from egret.models.dcopf import create_btheta_dcopf_model

    logging.getLogger("egret").setLevel(logging.CRITICAL)
    case = _matpower(net)
    buses = {str(int(row[0])): {"vm": 1.0, "va": 0.0} for row in case["bus"]}
    shunts = {
        i: {"bus": i, "shunt_type": "fixed", "gs": row[4], "bs": row[5]}
        for i, row in zip(buses, case["bus"].tolist(), strict=True)
        if row[4]
    }
    gens = [
        {"bus": str(int(row[0])), "pg": row[1], "in_service": row[7] > 0, "p_max": row[8], "p_min": row[9]}
        | {"p_cost": {"data_type": "cost_curve", "cost_curve_type": "polynomial", "values": {1: cost}}}
        for row, cost in zip(case["gen"].tolist(), case["gencost"][:, 4].tolist(), strict=True)
    ]
    branches = [
        {"from_bus": str(int(row[0])), "to_bus": str(int(row[1])), "in_service": row[10] > 0}
        | {"resistance": row[2], "reactance": row[3], "charging_susceptance": row[4]}
        | {"rating_long_term": row[5] or None, "branch_type": "transformer"}
        | {"transformer_tap_ratio": row[8], "transformer_phase_shift": row[9]}
        for row in case["branch"].tolist()
    ]
    elements = {"bus": buses, "shunt": shunts, "load": {}}
    elements |= {"generator": dict(enumerate(gens)), "branch": dict(enumerate(branches))}
    reference = {"reference_bus": str(net.buses.reference.argmax()), "reference_bus_angle": 0.0}
    data = ModelData({"elements": elements, "system": {"baseMVA": net.base_mva, **reference}})
    demand = net.loads.demand_mw.sum()

    def solve(state: State) -> float:
        failed = [gens[i] for i in _failed(net, state, "gen")]
        failed += [branches[k] for k in _failed(net, state, "branch")]
        for element in failed:
            element["in_service"] = False
        model, _ = create_btheta_dcopf_model(data)
        for element in failed:
            element["in_service"] = True
        results = pyo.SolverFactory("appsi_highs").solve(model, load_solutions=False)
        return demand + results.problem.upper_bound if pyo.check_optimal_termination(results) else math.nan

    return solve


def bare_highspy(net: gp.Network, power: str) -> Solve:
    """The floor: one hand-written LP, a few changed bounds, and a hot start. It reads only the objective."""
    import highspy

    case = _matpower(net)
    bus, gen, branch = case["bus"], case["gen"], case["branch"]
    n, g, m = len(bus), len(gen), len(branch)

    def at(buses: np.ndarray) -> sparse.csc_array:
        return sparse.csc_array(
            (np.ones(len(buses)), (buses.astype(int), range(len(buses)))), (n, len(buses))
        )

    # Columns: generators, flows and angles, in per unit. Rows: Ohm's law, then the balances.
    incidence, susceptance = at(branch[:, 0]) - at(branch[:, 1]), 1 / (branch[:, 3] * branch[:, 8])
    ohm = [None, sparse.eye_array(m), -sparse.diags_array(susceptance) @ incidence.T]
    matrix = sparse.block_array([ohm, [at(gen[:, 0]), -incidence, None]], format="csc")
    sides = np.r_[-susceptance * np.radians(branch[:, 9]), bus[:, 4] / net.base_mva]
    rating, angle = np.where(branch[:, 5], branch[:, 5], np.inf), np.where(bus[:, 1] == 3, 0, np.inf)
    lower = np.r_[gen[:, 9] * gen[:, 7], -rating, -angle] / net.base_mva
    upper = np.r_[gen[:, 8] * gen[:, 7], rating, angle] / net.base_mva
    cost = np.r_[case["gencost"][:, 4] * net.base_mva, np.zeros(m + n)]
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("parallel", "off")
    arrays = (cost, lower, upper, sides, sides, matrix.indptr, matrix.indices, matrix.data)
    demand = net.loads.demand_mw.sum()
    highs.passModel(g + m + n, m + n, matrix.nnz, 1, 1, demand, *arrays, np.zeros(g + m + n, dtype=np.int32))
    column = {f"gen:{i}": c for c, i in enumerate(net.gens.index)}
    column |= {f"branch:{k}": c for c, k in enumerate(net.branches.index, g)}

    def solve(state: State) -> float:
        failed = [column[outage.component] for outage in state]
        for c in failed:
            highs.changeColBounds(c, 0, 0)
            if c >= g:
                highs.changeRowBounds(c - g, -math.inf, math.inf)
        highs.run()
        solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        shed = highs.getObjectiveValue() if solved else math.nan
        for c in failed:
            highs.changeColBounds(c, lower[c], upper[c])
            if c >= g:
                highs.changeRowBounds(c - g, sides[c - g], sides[c - g])
        return shed

    return solve
