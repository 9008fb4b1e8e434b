"""How a network is written down changes no steady answer."""

import re

import numpy as np
import pytest
from agreement import assert_agree
from hypothesis import given, settings
from hypothesis import strategies as st
from random_networks import random_state, random_system

import gaspower as gp
from gaspower.data.schema import TABLES
from gaspower.problems.schedule.segments import refined

pytestmark = pytest.mark.filterwarnings("ignore::gaspower.InputWarning")
ENDS = {
    "pipes": "junction",
    "resistors": "junction",
    "short_pipes": "junction",
    "valves": "junction",
    "branches": "bus",
}


def reversed_arcs(net):
    tables = {}
    for name, node in ENDS.items():
        table = getattr(net, name)
        tables[name] = table.assign(
            **{f"from_{node}": table[f"to_{node}"], f"to_{node}": table[f"from_{node}"]}
        )
    tables["branches"]["shift_deg"] *= -1
    return net.copy(**tables), lambda state: state


def renamed(net):
    """Ids and rows in the opposite order."""

    def new(name):
        return name and f"n{99 - int(name)}"

    tables = {}
    for table in TABLES.values():
        rows = net.table(table.kind)
        references = {c.name: rows[c.name].map(new) for c in table.columns if c.refers_to}
        places = rows.columns.intersection(["input", "output", "output_2"])
        references |= {c: rows[c].str.replace(r"\d+", lambda m: new(m[0]), regex=True) for c in places}
        tables[table.name] = rows.assign(**references).rename(new)[::-1]
    return net.copy(**tables), lambda state: [
        re.sub(r"(?<=:)\d+", lambda m: new(m[0]), each) for each in state
    ]


def in_other_units(net):
    """Gas in kg/s and kPa, and another base of power."""
    gas = gp.Gas(flow_unit="kg/s", pressure_unit="kPa")
    flow, tables = net.gas.mw_per_flow / gas.mw_per_flow, {}
    factors = dict.fromkeys(("flow", "flow_min", "flow_max", "fill_max", "draw_max"), flow)
    factors |= dict.fromkeys(("p_min", "p_max", "inlet_p_min", "outlet_p_max"), 100)
    factors |= {"k": (flow / 100) ** 2, "cost": 1 / flow, "r_pu": 0.1, "x_pu": 0.1}
    for table in TABLES.values():
        rows = net.table(table.kind)
        tables[table.name] = rows.assign(
            **{c: rows[c] * factor for c, factor in factors.items() if c in rows}
        )
    return net.copy(gas=gas, base_mva=10, **tables), lambda state: state


def cut_up(net):
    """A leak is drawn at the ends of a pipe, so one that is cut by hand cannot have the same."""
    fine, segments = refined(net, 10)

    def translated(state):
        pipes = net.pipes
        ends = {f"junction:{j}" for j in net.junctions.index} & set(state)
        lost = [
            p
            for p in pipes.index
            if f"pipe:{p}" in state
            or {f"junction:{pipes.from_junction[p]}", f"junction:{pipes.to_junction[p]}"} & ends
        ]
        return [
            *(each for each in state if not each.startswith("pipe:")),
            *(f"pipe:{i}" for p in lost for i in segments[p]),
        ]

    return fine, translated


def check(seed, states=40):
    net, rng = random_system(seed), np.random.default_rng(seed)
    rewrite = (reversed_arcs, renamed, in_other_units, cut_up)[seed % 4]
    objective = "cost" if seed % 3 == 0 else "curtailment"
    other, translated = rewrite(net)
    solvers = gp.Solver(net, objective=objective), gp.Solver(other, objective=objective)
    for _ in range(states):
        state = [each for each in random_state(net, rng) if rewrite is not cut_up or "~" not in each]
        answers = solvers[0].solve(state, share=False), solvers[1].solve(translated(state), share=False)
        assert_agree(*answers, rewrite.__name__, objective, state)
    return states


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_on_random_networks(seed):
    check(seed, states=2)
