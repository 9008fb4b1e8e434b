"""Wang, Hou, Yu and Jia: earthquake risk to RTS-79 with a 14-node gas network, and five ways to lower it."""

import tempfile
import time
from typing import Any

import pandas as pd

import gaspower as gp
from gaspower.reports import plot_network, plot_ranking
from gaspower.seismic import Hazard, load_hazard
from gaspower.studies.plots import paired_bars
from gaspower.studies.study import Study, margin

#: The paper does not give its number of segments: 4 in each direction is assumed.
MODEL: dict[str, Any] = {"scheme": "decoupled", "power": "ac", "gas": "two-stage", "segments": 4}
#: Table 1: the gas model, then expected shed in MW, error in %, seconds, and % of states converged.
METHODS: dict[str, tuple[Any, ...]] = {
    "IISE": ("two-stage", 7.095, 1.872, 86.780, 100.0),
    "enumeration": ("two-stage", 4.976, 31.189, 84.560, 100.0),
    "sampling": ("two-stage", 7.231, None, 36540.103, None),
    "hybrid": ("two-stage", None, None, None, None),
    "IISE-L": ("pwl", 6.629, 8.322, 51.846, 100.0),
    "IISE-R": ("two-stage-soc", 18.770, 159.577, 264.113, 65.961),
}
IMPORTANCE_KW = {"pipe:9": 44.060, "branch:27": 19.810, "branch:10": 5.841}  # table 2
WORST = {"line": "15-24 6-10 2-6", "transformer": "3-24 9-11 9-12", "pipe": "11-13 1-2 1-3"}  # table 3
#: Table 4: gain in %, and cost in 10⁹ yuan.
SCHEMES = [(82.038, 1.606), (33.030, 1.149), (56.219, 3.055), (2.678, 0.012), (77.593, 1.430)]


def run(study: Study) -> None:
    net = gp.load("rts79-gas14")
    event = load_hazard("m7.25", net)
    damage = event.damage(net)
    study.compare(
        "failure probability of line 3-9", 0.0406, damage.probabilities()[damage.components.index("branch:6")]
    )
    study.figures["figure-9-intensity"] = plot_network(net, event)
    _single_outages(study, net)
    # One folder of solved states serves every run with the same options.
    with tempfile.TemporaryDirectory() as solved:
        _methods(study, net, solved)
        _source_zones(study, net, solved)
    study.notes += [
        "The layout is a reconstruction, fitted to the lengths and to line 3-9. Expected shed depends "
        "on where each line and pipe lies, so it cannot be expected to match.",
        "Errors are relative to hybrid, whose interval is far narrower than sampling's; the paper's are "
        "relative to its sampling. Enumeration, sampling and hybrid reuse the states of IISE, so its "
        "time is added to theirs. The paper's times are from another machine.",
        "IISE-R can end at a local optimum, which may shed load even with nothing failed.",
    ]


def _names(net: gp.Network) -> pd.DataFrame:
    """By component id: its `kind` and its `ends`, as the paper names it."""
    branches, pipes = net.branches, net.pipes
    kind = branches.transformer.map({True: "transformer", False: "line"})
    lines = pd.DataFrame({"kind": kind, "ends": branches.from_bus + "-" + branches.to_bus})
    pipes = pd.DataFrame({"kind": "pipe", "ends": pipes.from_junction + "-" + pipes.to_junction})
    return pd.concat([lines.add_prefix("branch:", axis=0), pipes.add_prefix("pipe:", axis=0)]).rename_axis(
        "id"
    )


def _single_outages(study: Study, net: gp.Network) -> None:
    table = _names(net).loc[list(IMPORTANCE_KW) if study.quick else slice(None)]
    models: dict[str, dict[str, Any]] = {"decoupled_ac_mw": MODEL, "joint_dc_mw": {}}
    for column, options in models.items():
        solver = gp.Solver(net, **options)
        table[column] = [round(solver.solve([out]).shed_mw, 4) + 0.0 for out in table.index]
    study.tables["single-outages"] = table
    for out in "branch:27", "branch:10":
        study.compare(f"shed without line {table.ends[out]}, AC (MW)", None, table.decoupled_ac_mw[out])
    fixed = gp.solve("rts79", out="branch:5", power="ac", shunts="fixed")
    study.compare("shed without line 2-6, AC with fixed shunts (MW)", None, fixed.shed_mw)
    pipes = table[table.kind == "pipe"]
    study.compare("most shed without one pipe, joint DC (MW)", None, pipes.joint_dc_mw.max())
    study.compare("most shed without one pipe, decoupled AC (MW)", None, pipes.decoupled_ac_mw.max())


def _methods(study: Study, net: gp.Network, solved: str) -> None:
    """Table 1, and two simpler models for comparison."""
    rows: dict[str, dict[str, Any]] = {}
    order = study.size(2, 1)
    sizes: dict[str, dict[str, Any]] = {
        "enumeration": {"estimator": "enumeration", "order": order},
        "sampling": {"estimator": "sampling", "samples": study.size(50_000, 10)},
        "hybrid": {"rel_error": 0.002, "max_solves": study.size(1200, 45)},
    }
    for name, (gas, *_) in METHODS.items():
        size = sizes.get(name, {"estimator": "iise", "order": order})
        start = time.perf_counter()
        result = study.assess(f"m7.25, {name}", net, "m7.25", output=solved, **size, **MODEL | {"gas": gas})
        seconds = time.perf_counter() - start + (rows["IISE"]["seconds"] if result.states_reused else 0)
        rows[name] = {
            "expected_shed_mw": result.expected_shed_mw,
            "margin_mw": margin(result),
            "seconds": seconds,
            "states": result.states_solved,
            "converged_percent": 100 * (1 - result.states_failed / result.states_solved),
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")
    table["error_percent"] = 100 * (table.expected_shed_mw / table.expected_shed_mw["hybrid"] - 1).abs()
    study.tables["table-1-methods"] = table
    for name, (_, shed, error, seconds, converged) in METHODS.items():
        row = table.loc[name]
        study.compare(
            f"m7.25, {name}: expected shed (MW)", shed, row.expected_shed_mw, rows[name]["margin_mw"]
        )
        if name != "hybrid":
            study.compare(f"m7.25, {name}: error (%)", error, round(row.error_percent, 2))
        study.compare(f"m7.25, {name}: seconds", seconds, round(row.seconds, 1))
        study.compare(f"m7.25, {name}: states converged (%)", converged, row.converged_percent)

    grid = gp.Network("RTS-79", hazards=net.hazards, buses=net.buses, branches=net.branches, gens=net.gens)
    for name, case, power in ("joint DC", net, "dc"), ("AC, grid alone", grid, "ac"):
        result = study.assess(f"m7.25, {name}", case, "m7.25", power=power, max_solves=study.size(1500, 60))
        study.compare(f"m7.25, {name}: expected shed (MW)", None, result.expected_shed_mw, margin(result))


def _source_zones(study: Study, net: gp.Network, solved: str) -> None:
    """Tables 2 to 4."""
    hazard = load_hazard("m7.25" if study.quick else "source-zones", net)
    name, order = hazard.name, study.size(2, 1)
    result = study.assess(
        f"{name}, by IISE", net, hazard, estimator="iise", order=order, output=solved, **MODEL
    )
    table = result.components.join(_names(net)).assign(importance_kw=1e3 * result.components.importance_mw)
    study.tables["table-2-importance"] = table[["kind", "ends", "probability", "importance_kw"]]
    study.figures["table-2-importance"] = plot_ranking(result)
    study.compare(f"{name}: system index (kW)", 80.730, 1e3 * result.expected_shed_mw)
    for out, published in IMPORTANCE_KW.items():
        study.compare(
            f"{name}: index of {table.kind[out]} {table.ends[out]} (kW)", published, table.importance_kw[out]
        )
    worst = {kind: table.ends[table.kind == kind].head(3).tolist() for kind in WORST}
    study.tables["table-3-priorities"] = pd.DataFrame(worst, pd.RangeIndex(1, 4, name="priority"))
    for kind, published_ends in WORST.items():
        study.compare(f"{name}: worst {kind}s", published_ends, " ".join(worst[kind]))
    _schemes(study, net, hazard, result, order)


def _schemes(study: Study, net: gp.Network, hazard: Hazard, before: Any, order: int) -> None:
    """Table 4. A spare changes the weight of each state, but not its shed."""
    shed, costs, rows = before.states.set_index("out").shed_mw, hazard.hardening.spare_costs(net), {}
    for (name, ids), (gain, cost) in zip(hazard.hardening.schemes.items(), SCHEMES, strict=True):
        hardened = net.copy()
        for component in ids:
            kind, _, row = component.partition(":")
            hardened.table(kind).loc[row, "spares"] += 1
        # Only the weights of this run are used, so the cheapest model will do.
        weights = study.assess(name, hardened, hazard, estimator="iise", order=order, gas="transport").states
        gain_mw = before.expected_shed_mw - weights.weight @ shed[weights.out].to_numpy()
        percent, price = 100 * gain_mw / before.expected_shed_mw, costs[list(ids)].sum() / 1e3
        rows[name] = 1e3 * gain_mw, percent, price, price / percent if percent > 0 else None, gain
        study.compare(f"{name}: cost (10^9 yuan)", cost, round(price, 3))
        study.compare(f"{name}: gain (%)", gain, round(percent, 3))
    columns = ["gain_kw", "gain_percent", "cost_1e9_yuan", "cost_per_percent", "published_gain_percent"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("scheme")
    study.tables["table-4-schemes"] = table
    gains = table.rename(columns={"gain_percent": "computed", "published_gain_percent": "published"})
    study.figures["table-4-schemes"] = paired_bars({"Fall in expected shed (%)": gains})
