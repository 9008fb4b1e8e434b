"""Optimal power flow at least cost, as a researcher would write it without a package.

python benchmarks/plain.py ac|dc CASE.m

AC is a CasADi model in polar coordinates with Ipopt's defaults, and DC a sparse LP for SciPy's HiGHS. They
take PGLib's cases: polynomial costs, which in DC must be linear, and every branch rated.
"""

import json
import re
import sys
from pathlib import Path

import numpy as np


def table(text: str, name: str) -> np.ndarray:
    rows = re.search(rf"mpc\.{name} = \[(.*?)\];", text, re.S)[1].strip().splitlines()
    return np.array([row.split(";")[0].split() for row in rows], float)


def read(text: str) -> tuple:
    base = float(re.search(r"mpc\.baseMVA = ([\d.]+)", text)[1])
    bus, gen, cost, branch = (table(text, name) for name in ("bus", "gen", "gencost", "branch"))
    gen, cost, branch = gen[gen[:, 7] > 0], cost[gen[:, 7] > 0], branch[branch[:, 10] > 0]
    place = {number: n for n, number in enumerate(bus[:, 0])}
    i, j, home = ([place[number] for number in own] for own in (branch[:, 0], branch[:, 1], gen[:, 0]))
    return base, bus, gen, cost, branch, i, j, home


def dc(text: str) -> float:
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    base, bus, gen, cost, branch, i, j, home = read(text)
    at = sparse.eye_array(len(bus), format="csr")
    across, b = at[i] - at[j], 1 / (branch[:, 3] * np.where(branch[:, 8], branch[:, 8], 1))
    shift, reach = np.radians(branch[:, 9]), np.abs(branch[:, 5] / base / b)
    balance = sparse.hstack([-across.T @ sparse.diags_array(b) @ across, at[home].T])
    demand = (bus[:, 2] + bus[:, 4]) / base - across.T @ (b * shift)
    low, high = np.radians(branch[:, 11:13]).T
    angles = sparse.hstack([across, sparse.csr_array((len(branch), len(gen)))])
    rows = [
        LinearConstraint(balance, demand, demand),
        LinearConstraint(angles, np.maximum(low, shift - reach), np.minimum(high, shift + reach)),
    ]
    free = np.where(bus[:, 1] == 3, 0, 1e3)
    bounds = Bounds(np.r_[-free, gen[:, 9] / base], np.r_[free, gen[:, 8] / base])
    found = milp(np.r_[np.zeros(len(bus)), base * cost[:, 5]], constraints=rows, bounds=bounds)
    return found.fun + cost[:, 6].sum() if found.success else np.nan


def ac(text: str) -> float:
    import casadi as ca

    base, bus, gen, cost, branch, i, j, home = read(text)
    v, angle, p, q = (ca.SX.sym("x", len(own)) for own in (bus, bus, gen, gen))

    def at(buses: list[int], amounts: ca.SX) -> ca.SX:
        ones = ca.DM.triplet(buses, list(range(len(buses))), np.ones(len(buses)), len(bus), len(buses))
        return ones @ amounts

    y, charging = 1 / (branch[:, 2] + 1j * branch[:, 3]), branch[:, 4] / 2
    tap, g, b = np.where(branch[:, 8], branch[:, 8], 1), ca.DM(y.real), ca.DM(y.imag)
    vi, vj, across = v[i] / tap, v[j], angle[i] - angle[j]
    cos, sin = (vi * vj * f(across - np.radians(branch[:, 9])) for f in (ca.cos, ca.sin))
    p_from, q_from = g * vi**2 - g * cos - b * sin, -(b + charging) * vi**2 + b * cos - g * sin
    p_to, q_to = g * vj**2 - g * cos + b * sin, -(b + charging) * vj**2 + b * cos + g * sin
    active = at(home, p) - at(i, p_from) - at(j, p_to) - (bus[:, 2] + v**2 * bus[:, 4]) / base
    reactive = at(home, q) - at(i, q_from) - at(j, q_to) - (bus[:, 3] - v**2 * bus[:, 5]) / base
    rows = ca.vertcat(active, reactive, p_from**2 + q_from**2, p_to**2 + q_to**2, across)
    objective = ca.sum1((base * p) ** 2 * cost[:, 4] + base * p * cost[:, 5] + cost[:, 6])

    free, zeros = np.where(bus[:, 1] == 3, 0, np.inf), np.zeros(2 * len(bus))
    lower = np.r_[bus[:, 12], -free, gen[:, 9] / base, gen[:, 4] / base]
    upper = np.r_[bus[:, 11], free, gen[:, 8] / base, gen[:, 3] / base]
    problem = {"x": ca.vertcat(v, angle, p, q), "f": objective, "g": rows}
    solver = ca.nlpsol(
        "opf", "ipopt", problem, {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    )
    found = solver(
        x0=np.r_[np.ones(len(bus)), np.zeros(len(bus) + 2 * len(gen))],
        lbx=lower,
        ubx=upper,
        lbg=np.r_[zeros, np.full(2 * len(branch), -np.inf), np.radians(branch[:, 11])],
        ubg=np.r_[zeros, np.tile((branch[:, 5] / base) ** 2, 2), np.radians(branch[:, 12])],
    )
    return float(found["f"]) if solver.stats()["success"] else np.nan


if __name__ == "__main__":
    print(json.dumps({"objective": {"ac": ac, "dc": dc}[sys.argv[1]](Path(sys.argv[2]).read_text())}))
