"""One DC state as a plain sparse LP with angles, rebuilt and solved by `scipy.optimize.linprog`."""

import warnings
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

import gaspower as gp
from gaspower.data.state import State, parse_state


def plain_lp(net: gp.Network, state: State) -> float:
    """MW shed. The grid has no shunt conductance, phase shift or negative load."""
    kept = {outage.component: outage.capacity for outage in state}
    buses, gens, branches = net.buses, net.gens, net.branches

    def share(kind: str) -> np.ndarray:
        table = net.table(kind)
        return np.array([kept.get(f"{kind}:{i}", 1.0) for i in table.index]) * table.in_service.to_numpy()

    def at(rows: np.ndarray) -> sparse.csc_array:
        return sparse.csc_array((np.ones(len(rows)), (rows, range(len(rows)))), (len(buses), len(rows)))

    bus, home = share("bus"), buses.index.get_indexer(gens.bus)
    start, end = (buses.index.get_indexer(branches[name]) for name in ("from_bus", "to_bus"))
    branch = np.min([share("branch"), bus[start], bus[end]], axis=0)
    on = branch > 0
    incidence = (at(start) - at(end))[:, on]
    susceptance = net.base_mva / (branches.x_pu * branches.tap.replace(0, 1)).to_numpy()[on]
    ohm = [None, None, sparse.eye_array(on.sum()), -sparse.diags_array(susceptance) @ incidence.T]
    matrix = sparse.block_array([ohm, [at(home), -sparse.eye_array(len(bus)), -incidence, None]])
    rating = branches.rating_mva.replace(0, np.inf).to_numpy()[on] * branch[on]
    demand, free = buses.demand_mw.to_numpy(), np.full(len(bus), np.inf)
    lower = np.r_[np.zeros(len(gens) + len(bus)), -rating, -free]
    upper = np.r_[gens.p_max_mw * np.minimum(share("gen"), bus[home]), demand * bus, rating, free]
    cost = np.r_[np.zeros(len(gens)), -np.ones(len(bus)), np.zeros(on.sum() + len(bus))]
    found = linprog(cost, A_eq=matrix, b_eq=np.zeros(matrix.shape[0]), bounds=np.c_[lower, upper])
    return demand.sum() + found.fun


def cpu_yardstick(shared: Path) -> float:
    """CPU seconds, which other work on the machine changes less than wall time."""
    with warnings.catch_warnings(action="ignore"):
        net = gp.load(shared / "data" / "cats" / "CaliforniaTestSystem.m")
    outs = pd.read_csv(shared / "reference" / "california-dc.csv").out[:3]
    states, started = [parse_state(out, dict.fromkeys(net.components)) for out in outs], process_time()
    for state in states:
        plain_lp(net, state)
    return (process_time() - started) / len(states)
