"""A built model beside its case, on the states that an earthquake causes."""

import pickle
from collections.abc import Callable
from time import process_time
from typing import Any

import pyomo.environ as pyo
from printing import print_table

import gaspower as gp
from gaspower.data.state import parse_state
from gaspower.formulations.options import Options
from gaspower.sweep.job import edited_or_none, make_job


def _constrained(net: gp.Network) -> pyo.ConcreteModel:
    """The gas plants together may burn nine tenths of their fuel."""
    model = gp.build(net)
    fuel = list(model.gas.fuel.values())
    model.ration = pyo.Constraint(expr=sum(fuel) <= 0.9 * sum(each.ub for each in fuel))
    return model


def _ms(solver: Any, states: list) -> float:
    """The best of three turns, after one that compiles whatever the states need."""
    seconds = []
    for _ in range(4):
        started = process_time()
        for state in states:
            solver.solve(state)
        seconds.append(process_time() - started)
    return 1e3 * min(seconds[1:]) / len(states)


def main(quick: bool = False) -> None:
    net = gp.load("rts79-gas14")
    sampled = gp.assess(net, "m7.25", estimator="sampling", samples=5000, gas="transport", workers=0).states
    states = [parse_state(out, net.components) for out in sampled.out.head(12 if quick else 200)]
    sources = {"the case": net, "built, without edits": gp.build(net)}
    sources["with one linear constraint"] = _constrained(net)
    paths: dict[str, Callable[[Any], Any]] = {
        "`Solver`": gp.Solver,
        "`assess`": lambda source: pickle.loads(make_job(net, Options(), edited_or_none(source)).recipe)(),
    }
    ms = {
        (name, path): _ms(make(source), states)
        for name, source in sources.items()
        for path, make in paths.items()
    }
    rows = [
        {"model": name}
        | {f"{path}, ms": ms[name, path] for path in paths}
        | {f"{path}, times the case": ms[name, path] / ms["the case", path] for path in paths}
        for name in sources
    ]
    print_table("CPU time per state", rows, f"There are {len(states)} states.")
