"""Seismic leaks and line loss on the IEEE 30-bus grid (doi:10.1109/TPWRD.2020.3017050)."""

from typing import Any

import numpy as np
import pandas as pd

import gaspower as gp
from gaspower.seismic import Hazard, load_hazard
from gaspower.studies.plots import boxes, curves, histograms
from gaspower.studies.study import Study

SINGLE, MULTI = "ieee30-gas6", "ieee30-gas6-multi"
LOSS = np.array([0.04, 0.12, 0.5, 0.8])  # share of connections lost in each damage state
CIRCUITS = {"median": [0.28, 0.40, 0.72, 1.10], "beta": [0.30, 0.20, 0.15, 0.15]}  # table III
METHANE = gp.Gas(  # 50 MJ/kg
    heating_value_mj_m3=33.9,
    standard_density_kg_m3=0.678,
    molar_mass_kg_mol=0.01604,
    compressibility=1.0,
    heat_capacity_ratio=1.31,
)
#: The paper's figure, and its likeliest shed in MW: (case, hazard, figure, shed below 100 MW, above).
RUNS = {
    "VIII": (SINGLE, "viii", "figure-6", "46.25 to 48.73", "about 140"),
    "VII": (SINGLE, "vii", "figure-8", "7.63 to 9.98", "152.34 to 155.01"),
    "VIII, three CHP": (MULTI, "viii", "figure-10", "68.52 to 71.03", None),
    "substations": (SINGLE, "substations", "figure-12", "25.38 to 27.93", "167.93 to 171.43"),
}
BY_BRANCH = {"VIII": ("figure-7", "28 29 30 36"), "VIII, three CHP": ("figure-11", "16 28-33 36")}


def run(study: Study) -> None:
    net = gp.load(SINGLE)
    study.compare("load (MW)", 189.2, float(net.buses.demand_mw.sum()))
    _line_loss(study, net)
    _leaks(study, net)
    summary = []
    for name, (case, hazard, figure, minor, severe) in list(RUNS.items())[: study.size(4, 1)]:
        variants = {"paper's rule": (hazard, "sensitivity", study.size(10_000, 40))}
        variants["optimal curtailment"] = hazard, "optimal", study.size(500, 3)
        if hazard != "substations":
            variants["rule, physical damage"] = f"{hazard}-physical", "sensitivity", study.size(1_000, 5)
        results = {
            label: study.assess(f"{name}, {label}", case, h, policy=policy, estimator="sampling", samples=n)
            for label, (h, policy, n) in variants.items()
        }
        shed = {label: result.distribution("power") for label, result in results.items()}
        study.figures[f"{figure}-shed"] = histograms(name, shed)
        study.tables[f"{figure}-shed"] = pd.concat(shed, names=["variant"]).reset_index(0)
        rule = shed["paper's rule"]
        study.compare(f"{name}: likeliest shed up to 100 MW", minor, _likeliest(rule, 0, 100))
        study.compare(f"{name}: likeliest shed above 100 MW", severe, _likeliest(rule, 100, 200))
        for label, result in results.items():
            mean, samples = result.expected_power_shed_mw, variants[label][2]
            half = 1.96 * np.sqrt((shed[label].shed_mw - mean) ** 2 @ shed[label].probability / samples)
            study.compare(f"{name}: mean power shed, {label} (MW)", None, mean, half)
            summary.append((name, label, samples, mean, half, result.expected_gas_shed_mw))
        if name in BY_BRANCH:
            _by_branch(study, name, results["paper's rule"])
        if name == "VIII":
            _by_bus(study, results["paper's rule"])
    columns = ["damage", "variant", "samples", "power_shed_mw", "margin_mw", "gas_shed_mw"]
    study.tables["mean-shed"] = pd.DataFrame(summary, columns=columns)
    study.notes += [
        "The gas network is a reconstruction, and so are the buses of the two further CHP units and the "
        "choice of substations.",
        "The paper's rule runs on its own counts of failed branches, and an orifice sized for its leak. "
        "Physical damage has the counts and the orifice that its equations give.",
        "The paper does not say how generators make up a loss. Here they do so in proportion to their "
        "headroom, so a leak alone sheds no power. The likeliest shed leaves out samples with none.",
    ]


def _likeliest(shed: pd.DataFrame, low: float, high: float) -> str | None:
    """The fullest bin of 2.5 MW, which is about the width of the paper's."""
    shed = shed[shed.shed_mw > 0]
    mass, edges = np.histogram(shed.shed_mw, np.arange(low, high + 1, 2.5), weights=shed.probability)
    return f"{edges[mass.argmax()]:g} to {edges[mass.argmax() + 1]:g}" if mass.any() else None


def _exceedance(net: gp.Network, pga: float) -> np.ndarray:
    """The probability that a line reaches each damage state."""
    line = {"model": "lognormal", **CIRCUITS, "capacity": list(1 - LOSS)}
    hazard = Hazard(shaking={"model": "uniform", "pga_g": pga}, fragility={"line": line, "others": "none"})
    return hazard.damage(net).probabilities()[3::-1].cumsum()[::-1]


def _line_loss(study: Study, net: gp.Network) -> None:
    levels = pd.Index(np.linspace(0.1, 1.4, study.size(53, 4)).round(3), name="PGA (g)")
    states = ["slight", "moderate", "extensive", "complete"]
    table = pd.DataFrame([_exceedance(net, pga) for pga in levels], levels, states)
    study.figures["figure-1-fragility"] = curves(table, "Probability of this state or worse")
    for pga, hazard, percent, lines in (0.45, "viii-physical", 12.5, 5), (0.3, "vii-physical", 5.0, 2):
        reached = _exceedance(net, pga)
        study.compare(
            f"connection loss at {pga} g, eq. 10 (%)", percent, 100 * reached @ np.diff(LOSS, prepend=0)
        )
        study.compare(f"sum of exceedance x loss at {pga} g (%)", None, 100 * reached @ LOSS)
        damage = load_hazard(hazard, net).damage(net)
        failed = sum(
            p for outage, p in zip(damage.outages, damage.probabilities(), strict=True) if not outage.leak_m
        )
        study.compare(f"failed branches at {pga} g", lines, round(failed))


def _leaks(study: Study, net: gp.Network) -> None:
    pipes = {"pipe": {"model": "hazus-pipe", "leaks": False}, "others": "none"}
    hit = Hazard(shaking={"model": "uniform", "pgv_cm_s": 60}, fragility=pipes).damage(net).probabilities()
    points = -np.log1p(-hit).sum()
    study.compare("damage points per km at 60 cm/s", "0.00003 (misprint)", points / net.pipes.length_km.sum())
    study.compare("damage points", 1, round(points))

    paper, physical = (
        [outage for outage in load_hazard(name, net).damage(net).outages if outage.leak_m]
        for name in ("viii", "viii-physical")
    )
    study.compare("expected orifice, eq. 8 (cm)", 5, 100 * physical[0].leak_m)
    for name, gas in ("ideal methane", METHANE), ("the case's gas", net.gas):
        choked = gas.leak_per_pressure(0.05) * 110 * gas.mw_per_flow
        study.compare(f"leak through 5 cm at 110 bar, {name} (MW)", "130.2 to 137.5", choked)
    # Table VI has the CHP unit ask for all its fuel: make it the only generator.
    alone = gp.Solver(
        net.copy(gens=net.gens.assign(in_service=net.gens.index.isin(net.plants.gen))), policy="sensitivity"
    )
    rows = []
    for label, outages in ("the paper's leak", paper), ("the physical leak", physical):
        result = alone.solve(outages[:1])
        leak, fuel, served = result.pipes.leak.sum(), result.plants.fuel_mw.sum(), result.demands.served.sum()
        rows.append((label, outages[0].leak_m, leak, served, fuel, result.plants.power_mw.sum()))
        published = outages is paper
        study.compare(f"CHP fuel under {label} (MW)", "62.3 to 69.8" if published else None, fuel)
        study.compare(f"gas demand served under {label} (MW)", 400 if published else None, served)
    columns = ["leak", "orifice_m", "leak_mw", "demand_served_mw", "chp_fuel_mw", "chp_power_mw"]
    study.tables["table-6-outflow"] = pd.DataFrame(rows, columns=columns)


def _by_bus(study: Study, result: Any) -> None:
    study.tables["shed-by-bus"] = result.loads
    for figure, bus, published in ("figure-4", 21, "16 to 17.5"), ("figure-5", 24, "8 to 9"):
        shed = result.distribution(f"bus:{bus}").query("shed_mw > 0")
        shed = shed.assign(probability=shed.probability / shed.probability.sum())
        study.figures[f"{figure}-bus-{bus}"] = histograms(f"Bus {bus}, when it sheds", {"": shed}, log=False)
        likeliest = float(shed.shed_mw[shed.probability.idxmax()]) if len(shed) else None
        study.compare(f"VIII: likeliest shed at bus {bus} (MW)", published, likeliest)


def _by_branch(study: Study, name: str, result: Any) -> None:
    rows = {}
    for branch in result.net.branches.index:
        shed, weight = result.distribution("power", given=f"branch:{branch}").to_numpy().T
        if len(shed):
            levels = np.quantile(shed, [0.05, 0.25, 0.5, 0.75, 0.95], weights=weight, method="inverted_cdf")
            rows[branch] = [shed @ weight, *levels]
    table = pd.DataFrame(rows, ["mean", "p05", "p25", "p50", "p75", "p95"]).T.rename_axis("branch")
    figure, published = BY_BRANCH[name]
    study.tables[f"{figure}-by-branch"] = table
    study.figures[f"{figure}-by-branch"] = boxes(name, table)
    study.compare(
        f"{name}: worst branches, by mean shed", published, " ".join(table["mean"].nlargest(7).index)
    )
