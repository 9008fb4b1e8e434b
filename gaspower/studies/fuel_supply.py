"""Power system resilience with its fuel supply: RTS-79 fed by the Belgian gas network."""

from collections import defaultdict

import numpy as np
import pandas as pd

import gaspower as gp
from gaspower.seismic import Hazard
from gaspower.studies.plots import paired_bars
from gaspower.studies.study import Study, margin

Units = dict[str, dict[float, float]]  # by generator: the probability of each capacity in MW below full

#: Table 4, by junction: the probability that none, part and all of the gas is not supplied.
SHORTFALL = {"12": (0.924242, 0.064545, 0.011212), "20": (0.811818, 0.000909, 0.187273)}
#: Table 5.
PUBLISHED_UNITS: Units = {
    "21": {103.7338833: 0.002909091, 68.13525807: 0.0224, 18.30601905: 0.036654545, 0: 0.050763636},
    "22": {32.96493424: 0.0008727, 0: 0.219781818},
}
WITHOUT, WITH = (14.5857, 0.08527), (20.6075, 0.11371)  # EDNS in MW, and PLC
_NOISE_MW = 0.05  # an interior-point solver leaves a little shed


def run(study: Study) -> None:
    gas, grid, coupled = map(gp.load, ("belgium", "rts79", "rts79-belgium"))
    flow = gp.simulate(gas, method="newton")
    study.tables |= {"intact-junctions": flow.junctions, "intact-pipes": flow.pipes}
    plant = coupled.plants.fuel_1.iloc[0] * 155 / coupled.gas.mw_per_flow
    study.compare("fuel of a 155 MW plant (Mm3/day)", 0.775, plant)
    units = _unit_states(study, gas, coupled)

    rows = {}
    for name, states, published in (
        ("gas never fails", {}, WITHOUT),
        ("paper's table 5", PUBLISHED_UNITS, WITH),
        ("computed table 5", units, WITH),
    ):
        edns, plc = _generation_alone(grid, states)
        study.compare(f"EDNS, {name}, generation alone (MW)", None, round(edns, 5))
        study.compare(f"PLC, {name}, generation alone", None, round(plc, 7))
        outages = {
            str(gp.Outage(f"gen:{gen}", mw / grid.gens.p_max_mw[gen])): chance
            for gen, levels in states.items()
            for mw, chance in levels.items()
        }
        hazard = Hazard(name, unavailability=True, probabilities=outages or None)
        result = study.assess(name, grid, hazard, max_solves=study.size(20_000, 300))
        computed = result.expected_shed_mw, result.shed_probability
        rows[name] = _indices(study, name, published, computed, margin(result) or 0.0)

    edns, plc, half = _joint_increase(study, grid, coupled)
    _, base_edns, _, base_plc, base_half = rows["gas never fails"]
    both = float(np.hypot(half, base_half))
    rows["solved jointly"] = _indices(study, "solved jointly", WITH, (base_edns + edns, base_plc + plc), both)

    table = pd.DataFrame(
        rows, ["published_edns_mw", "edns_mw", "published_plc", "plc", "margin_mw"]
    ).T.rename_axis("case")
    study.tables["figure-3-indices"] = table
    halves = table.iloc[:, :2], table.iloc[:, 2:4]
    panels = (part.set_axis(["published", "computed"], axis=1) for part in halves)
    study.figures["figure-3-indices"] = paired_bars(dict(zip(("EDNS (MW)", "PLC"), panels, strict=True)))
    study.notes += [
        "Generation alone is an exact convolution, and a lower bound on EDNS. The paper's 14.5857 MW lies "
        "below it, so it holds sampling noise.",
        "Table 4 depends on how ties in gas shedding are broken. Here loads share a shortfall in proportion "
        "to demand, as far as the network allows. The paper's heading 'supplied' means 'not supplied'.",
        "Solved jointly, a plant's fuel is not a load, so scarce gas goes to gas customers first; and "
        "both plants can lose their fuel to one outage, which separate unit states leave out.",
    ]


def _unit_states(study: Study, gas: gp.Network, coupled: gp.Network) -> Units:
    """Tables 4 and 5: the gas that each plant's junction lacks, and the capacity that this leaves."""
    result = study.assess("pipe outages", gas, "random", estimator="sampling", samples=study.size(10_000, 10))
    units: Units = {}
    shortfalls, states = [], []
    for gen, junction in zip(coupled.plants.gen, coupled.plants.junction, strict=True):
        load = f"demand:{junction}"
        shed = result.distribution(load)
        lacking = shed.probability.groupby((shed.shed_mw / gas.loads.demand_mw[load]).round(2)).sum()
        shortfalls += [(junction, round(100 * share), chance) for share, chance in lacking.items()]
        none, whole = lacking.get(0.0, 0.0), lacking.get(1.0, 0.0)
        computed = none, abs(1 - none - whole), whole
        for word, a, b in zip(("no", "some", "all"), SHORTFALL[junction], computed, strict=True):
            study.compare(f"junction {junction}: probability that {word} gas is lacking", a, round(b, 6))

        unit, levels = coupled.gens.loc[gen], defaultdict[float, float](float)
        levels[0.0] = unit.unavailability
        for share, chance in lacking.items():
            kept = 1 - share if share in (0, 1) else np.clip(round(1 - share, 1), 0.1, 0.9)  # in tenths
            levels[round(unit.p_max_mw * kept, 2)] += chance * (1 - unit.unavailability)
        states += [(unit.bus, mw, chance) for mw, chance in sorted(levels.items())]
        published = round(1 - sum(PUBLISHED_UNITS[gen].values()), 6)
        study.compare(
            f"plant at bus {unit.bus}: probability of 155 MW", published, levels.pop(unit.p_max_mw, 0.0)
        )
        units[gen] = dict(levels)
    study.tables["table-4-gas"] = pd.DataFrame(
        shortfalls, columns=["junction", "lacking_percent", "probability"]
    )
    study.tables["table-5-plants"] = pd.DataFrame(states, columns=["bus", "capacity_mw", "probability"])
    return units


def _generation_alone(grid: gp.Network, units: Units) -> tuple[float, float]:
    """Exact EDNS and PLC of a grid without line limits, from its capacity outage table."""
    table = pd.Series({0.0: 1.0})
    for gen in grid.gens.itertuples():
        reduced = units.get(gen.Index, {0.0: gen.unavailability})
        levels = [*reduced.items(), (gen.p_max_mw, 1 - sum(reduced.values()))]
        parts = [(table * chance).set_axis((table.index + mw).to_numpy().round(6)) for mw, chance in levels]
        table = pd.concat(parts).groupby(level=0).sum()
    lack = np.maximum(grid.buses.demand_mw.sum() - table.index.to_numpy(), 0)
    return float(table @ lack), float(table @ (lack > 0))


def _joint_increase(study: Study, grid: gp.Network, coupled: gp.Network) -> tuple[float, float, float]:
    """What gas outages add to EDNS and to PLC, and the margin of the former.

    Each sample is solved jointly, and again on the grid alone. The difference has far less noise than either.
    """
    samples = study.size(1500, 4)
    joint = study.assess("jointly", coupled, "random", gas="nlp", estimator="sampling", samples=samples)
    solver, weight, shed = gp.Solver(grid), joint.states.weight, joint.states.power_shed_mw
    electric = ([part for part in out.split() if not part.startswith("pipe:")] for out in joint.states.out)
    alone = np.array([solver.solve(out, share=False).shed_mw for out in electric])
    edns = float(weight @ (shed - alone))
    plc = float(weight @ (shed > _NOISE_MW) - weight @ (alone > _NOISE_MW))
    return edns, plc, 1.96 * np.sqrt(weight @ (shed - alone - edns) ** 2 / samples)


def _indices(
    study: Study, name: str, published: tuple[float, float], computed: tuple[float, float], half: float
) -> list[float]:
    study.compare(f"EDNS, {name} (MW)", published[0], computed[0], half)
    study.compare(f"PLC, {name}", published[1], computed[1])
    return [published[0], computed[0], published[1], computed[1], half]
