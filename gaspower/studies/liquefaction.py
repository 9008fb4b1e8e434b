"""Prasad, Piratla, Caswell and Banerjee: the share of a city's gas demand that survives liquefaction."""

import tomllib
from pathlib import Path

import pandas as pd

import gaspower as gp
from gaspower.reports import plot_convergence, plot_network
from gaspower.seismic import load_hazard
from gaspower.studies.plots import paired_bars, shade_zones
from gaspower.studies.study import Study, margin

#: Table 1: lateral spread, settlement and deformation in cm, by susceptibility.
GROUND = {"low": (13.06, 2.54, 13.31), "moderate": (30.48, 5.08, 30.91), "very-high": (135.46, 30.48, 138.86)}
#: Table 3, by material and age factor Kt.
RELIABILITY = {
    ("cast-iron", 1): 0.1169,
    ("welded-steel", 1): 0.1788,
    ("ductile-iron", 1): 0.2371,
    ("cast-iron", 2): 0.0421,
    ("welded-steel", 2): 0.0792,
    ("ductile-iron", 2): 0.1287,
}


def run(study: Study) -> None:
    net = gp.load("charleston")
    hazard = load_hazard("m7", net)
    written = tomllib.loads(Path(net.hazards["m7"]).read_text(encoding="utf-8"))
    zones = written["liquefaction"]["zones"]

    ground = hazard.sites(net).groupby("liquefaction")[["spread_cm", "settlement_cm", "pgd_cm"]].max()
    study.tables["table-1-ground"] = ground.reset_index().set_axis(pd.Index(GROUND, name="susceptibility"))
    for (zone, printed), computed in zip(GROUND.items(), ground.to_numpy(), strict=True):
        for name, a, b in zip(
            ("lateral spread", "settlement", "deformation"), printed, computed, strict=True
        ):
            study.compare(f"{name}, {zone} susceptibility (cm)", a, float(b))
    outlines = {zone["susceptibility"]: zone["polygon"] for zone in zones}
    title = "Susceptibility (synthetic network and zones)"
    study.figures["figure-2-map"] = shade_zones(plot_network(net, labels=False), outlines, title)

    lpa, newton = (gp.simulate(net, method=method).junctions.pressure for method in ("lpa", "newton"))
    study.tables["intact-pressures"] = pd.DataFrame({"lpa_bar": lpa, "newton_bar": newton})

    rows, chances = [], {}
    sampling = {"estimator": "sampling", "samples": study.size(1000, 8)}
    for (material, age), published in RELIABILITY.items():
        name = f"{material}, Kt = {age}"
        pipe = written["fragility"]["pipe"] | {"material": material, "factor": age}
        variant = hazard.copy(name, fragility=written["fragility"] | {"pipe": pipe})
        flow = study.assess(name, net, variant, policy="serviceability", **sampling)
        linked = study.assess(f"{name}, connection only", net, variant, policy="sensitivity", **sampling)
        half = (margin(flow) or 0) / net.loads.demand_mw.sum()
        study.compare(f"reliability, {name}", published, flow.served_fraction, half)
        rows.append((name, published, flow.served_fraction, half, linked.served_fraction))
        chances[name] = flow.components.probability
        if (material, age) == ("welded-steel", 1):
            study.figures["figure-3-convergence"] = plot_convergence(flow)
    columns = ["pipes", "published", "computed", "margin", "connection_only"]
    table = study.tables["table-3-reliability"] = pd.DataFrame(rows, columns=columns).set_index("pipes")
    study.tables["pipe-failure-probabilities"] = pd.DataFrame(chances)
    study.figures["table-3-reliability"] = paired_bars({"Share of demand served": table})
    ranks = table.round(9).rank(method="min", ascending=False).astype(int).astype(str).apply(" ".join)
    study.compare("rank of each row above, 1 the most reliable", ranks.published, ranks.computed)
    study.notes += [
        "The network and the zones' outlines are synthetic, since the paper's are not published. So only the "
        "order of the reliabilities can be compared, not their size.",
        "Aged ductile iron has the repair rates of new cast iron (2 x 0.5 = 1 x 1). So the two tie here, "
        "and the paper's equations give no reason for its gap between them.",
        "Demand that is connected but short of pressure lowers reliability by at most "
        f"{(table.connection_only - table.computed).max():.2g} on this network.",
    ]
