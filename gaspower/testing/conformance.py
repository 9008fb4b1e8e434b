"""Solve the trials with a formulation, and hold the answers to what its kind promises."""

from collections.abc import Iterator
from functools import cache
from typing import Unpack

import numpy as np
import pandas as pd

from gaspower.data.network import Network
from gaspower.errors import InputError, unknown
from gaspower.formulations.options import AnyOptions
from gaspower.formulations.registry import lookup
from gaspower.models.result import Result
from gaspower.solvers.solver import Solver
from gaspower.testing.trials import GAS_TRIALS, POWER_TRIALS, Trial, gas_network, power_network

#: Amounts that differ by less than this count as equal. The networks' gas flows are in MW too.
_NOISE_MW = 0.02
_EXACT_RESIDUAL = 1e-5


def check_formulation(
    carrier: str, name: str, *, tolerance: float = 0.05, **options: Unpack[AnyOptions]
) -> pd.DataFrame:
    """Check a registered formulation on small networks.

    It raises an `AssertionError` that lists every fault, or returns the shed of each trial beside the exact
    one.

    Args:
        carrier: "power" or "gas".
        name: The formulation.
        tolerance: How far an approximation may miss the exact shed, as a share of all the load.
        options: The fields of `Options`, such as `segments` or `solver`.

    Example:
        >>> bool(gp.testing.check_formulation("power", "dc").residual.max() < 1e-6)
        True
    """
    if carrier not in ("power", "gas"):
        raise unknown("carrier", carrier, ("power", "gas"))
    if options.keys() & {"power", "gas", "objective", "policy"}:
        raise InputError("the check sets power, gas, objective and policy itself")
    kind = lookup(carrier, name).kind
    net, trials = _trials(carrier)
    solver = Solver(net, **(options | ({"power": name} if carrier == "power" else {"gas": name})))
    results = [solver.solve(trial.out, share=False) for trial in trials]
    reactive = any(result.ok and "q_mvar" in result.gens for result in results)
    truths = _exact_shed(carrier, "ac" if reactive else "dc")
    allowed = tolerance * net.loads.demand_mw.sum()
    rows, faults = [], []
    for trial, result, truth in zip(trials, results, truths, strict=True):
        rows.append((trial.check, trial.out, result.shed_mw, truth, result.residual))
        found = [(trial.check, f"no solution: {result.status}. {result.message}".strip())]
        if result.ok:
            found = [*_flow_faults(net, result), *_answer_faults(trial, result, kind, truth, allowed)]
        faults += [f"  {check}, with {trial.out or 'nothing'} out: {fault}" for check, fault in found]
    if faults:
        raise AssertionError("\n".join([f"the {carrier} formulation {name!r} does not conform:", *faults]))
    return pd.DataFrame(rows, columns=["check", "out", "shed_mw", "exact_shed_mw", "residual"])


def _trials(carrier: str) -> tuple[Network, list[Trial]]:
    return (power_network(), POWER_TRIALS) if carrier == "power" else (gas_network(), GAS_TRIALS)


@cache
def _exact_shed(carrier: str, power: str) -> list[float]:
    net, trials = _trials(carrier)
    solver = Solver(net, power=power, gas="minlp")
    return [solver.solve(trial.out, share=False).shed_mw for trial in trials]


def _answer_faults(
    trial: Trial, result: Result, kind: str, truth: float, allowed: float
) -> Iterator[tuple[str, str]]:
    shed = result.shed_mw
    if trial.shed_mw is not None:
        if abs(shed - trial.shed_mw) > _NOISE_MW:
            yield trial.check, f"it sheds {shed:.2f} MW, and the answer is {trial.shed_mw:g}"
    else:
        below, above = {"exact": (0, 0), "relaxation": (np.inf, 0)}.get(kind, (allowed, allowed))
        if not truth - below - _NOISE_MW <= shed <= truth + above + _NOISE_MW:
            yield "bound order", f"its kind is {kind}, but it sheds {shed:.2f} MW where {truth:.2f} is exact"
    if kind == "exact" and result.residual > _EXACT_RESIDUAL:
        yield "exactness", f"its point misses the exact equations by {result.residual:.1e}"


def _flow_faults(net: Network, result: Result) -> Iterator[tuple[str, str]]:
    """The bookkeeping, from the tables that a user would read."""
    if net.has_power:
        buses, branches = result.buses, result.branches
        sent = [branches[f"p_{end}_mw"].groupby(branches[f"{end}_bus"]).sum() for end in ("from", "to")]
        surplus = (buses.generation_mw - buses.served_mw).sub(pd.concat(sent).groupby(level=0).sum())
        size = branches[["p_from_mw", "p_to_mw"]].abs().max(axis=1)
        ratings = net.branches.rating_mva * (branches.loading - 1)
        amounts = [
            ("balance", "bus:{} is out of balance by {:.2f} MW", surplus.abs()),
            ("balance", "branch:{} makes {:.2f} MW from nothing", -branches.p_from_mw - branches.p_to_mw),
            ("limits", "branch:{} is about {:.2f} MW over its rating", ratings),
            ("outages", "branch:{} has failed, but carries {:.2f} MW", size[~branches.on]),
        ]
    else:
        junctions = result.junctions
        tables = {"pipe": result.pipes, "compressor": result.compressors}
        arcs = pd.concat([table.rename(f"{kind}:{{}}".format) for kind, table in tables.items()])
        sent = [arcs.flow.groupby(arcs.from_junction).sum(), -arcs.flow.groupby(arcs.to_junction).sum()]
        surplus = (
            junctions.supply - junctions.demand + junctions.shed - pd.concat(sent).groupby(level=0).sum()
        )
        surplus -= junctions.get("leak", 0)
        outside = np.maximum(
            net.junctions.p_min - junctions.pressure, junctions.pressure - net.junctions.p_max
        )
        amounts = [
            ("balance", "junction:{} is out of balance by {:.2f} MW", surplus.abs()),
            ("limits", "junction:{} is {:.2f} bar outside its limits", outside),
            ("outages", "{} has failed, but carries {:.2f} MW", arcs.flow[~arcs.on].abs()),
        ]
    for check, sentence, values in amounts:
        if values.max() > _NOISE_MW:
            yield check, sentence.format(values.idxmax(), values.max())
