"""Risk per year from 10,000 events on `regional`, and how often the intervals cover an exact value."""

import itertools
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from california import yardstick_alone
from commands import run
from printing import print_table, print_timed

import gaspower as gp

_WITHOUT_LEAKS = """
format_version = 1
shaking = { model = "openquake", file = "gmf-data_1.csv" }
fragility = { pipe = { model = "hazus-pipe", leaks = false } }
"""


def write_events(folder: Path, net: gp.Network, count: int) -> Path:
    """An invented event set in OpenQuake's files: magnitudes from 5 to 7.5 with b = 1, in and near it."""
    rng = np.random.default_rng(0)
    places = pd.concat([net.buses[["x", "y"]], net.junctions[["x", "y"]]]).to_numpy()
    axes = (
        np.arange(low - 0.05, high + 0.15, 0.1)
        for low, high in zip(places.min(0), places.max(0), strict=True)
    )
    mesh = np.array(list(itertools.product(*axes)))
    magnitudes = 5 - np.log10(1 - rng.random(count) * (1 - 10**-2.5))
    centres = rng.uniform(places.min(0) - 0.6, places.max(0) + 0.6, (count, 2))
    km = np.hypot(np.linalg.norm((mesh - centres[:, None]) * [86, 111], axis=2), 8)
    scatter = rng.normal(0, 0.3, (count, 1)) + rng.normal(0, 0.45, km.shape)
    pga = np.exp(-3.6 + 0.85 * magnitudes[:, None] - 1.15 * np.log(km) + scatter)
    event, site = np.nonzero(pga > 0.02)
    tables = {
        "gmf-data": {
            "event_id": event,
            "site_id": site,
            "gmv_PGA": pga[event, site],
            "gmv_PGV": 90 * pga[event, site],
        },
        "sitemesh": {"site_id": range(len(mesh)), "lon": mesh[:, 0], "lat": mesh[:, 1]},
        "events": {"event_id": range(count), "rup_id": range(count), "rlz_id": rng.integers(0, 2, count)},
        "ruptures": {"rup_id": range(count), "mag": magnitudes.round(1)},
        "realizations": {"rlz_id": [0, 1], "weight": [0.6, 0.4]},
    }
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}_1.csv", index=False, float_format="%.6g")
    (folder / "job.ini").write_text(f"investigation_time = 50\nses_per_logic_tree_path = {count // 20}\n")
    return folder / "gmf-data_1.csv"


def coverage(folder: Path, seeds: int) -> dict:
    """Twelve components of `regional` can fail, so enumeration gives the exact value."""
    net = gp.load("regional")
    curve = {"model": "lognormal", "median": 0.4, "beta": 0.6}
    hazard = gp.seismic.Hazard(
        shaking={"model": "openquake", "file": write_events(folder, net, 1000)},
        fragility={"others": "none"},
        classes={"weak": curve},
    )
    net.buses.loc[net.buses.demand_mw.nlargest(12).index, "fragility"] = "weak"
    given = {"annual": True, "gas": "transport", "workers": 0, "output": folder / "solved"}
    exact = gp.assess(net, hazard, estimator="enumeration", order=12, **given).annual_shed_mw
    found = [gp.assess(net, hazard, max_solves=150, seed=seed, **given).annual for seed in range(seeds)]
    covered = np.mean([own.ci95[0] <= exact <= own.ci95[1] for own in found])
    bias = np.mean([own.shed_mw for own in found]) / exact - 1
    return {"seeds": seeds, "intervals that cover it, %": 100 * covered, "mean error, %": 100 * bias}


def main(shared: Path, quick: bool = False) -> None:
    yardstick, rows = yardstick_alone(shared), []
    with tempfile.TemporaryDirectory() as folder:
        events = write_events(Path(folder), gp.load("regional"), count := 200 if quick else 10_000)
        (tight := Path(folder, "tight.toml")).write_text(_WITHOUT_LEAKS)
        for name, hazard, more in (
            ("default classes, so that pipes leak", events, []),
            ("every repair of a pipe is a break", tight, []),
            ("the same with `--recovery`", tight, ["--recovery"]),
        ):
            done = run("assess", "regional", "--hazard", hazard, "--annual", *more, "--json")
            found = done.json
            text = "{:.2f} MW ({:.2f} to {:.2f})".format(found["annual_shed_mw"], *found["annual_ci95"])
            if more:
                energies = found["annual_energy_not_served_mwh"], *found["annual_energy_ci95"]
                text = "{:,.0f} MWh ({:,.0f} to {:,.0f})".format(*energies)
            counts = {"states screened": found["states_screened"], "solved": found["states_solved"]}
            rows.append({"run": name, "a year": text, **counts, "seconds": done.seconds})
        covered = coverage(Path(folder), 3 if quick else 100)
    print_timed(f"{count:,} earthquakes", rows, yardstick)
    print_table("Beside the exact value", [covered], "Each seed has 150 solves.")
