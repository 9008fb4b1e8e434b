"""California's recovery with every default, beside what was observed. It draws docs/images/recovery.png."""

import tempfile
from pathlib import Path

import pandas as pd
from california import yardstick_alone
from commands import run
from matplotlib.figure import Figure
from printing import print_table

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "recovery.png"
#: The ShakeMap, and by hour the percentage of the peak of customers who were still out, from press reports.
EARTHQUAKES = {
    "Loma Prieta 1989": ("shakemap/lomaprieta_1989_grid.xml", {12: 29, 48: 0}),
    "Northridge 1994": ("shakemap-northridge/Northridge_PGA.covjson", {10: 50, 13: 37, 40: 4.6, 60: 3.5}),
    "Napa 2014": ("shakemap-contours/2014_South_Napa/cont_pga.json", {26: 0.2, 33: 0}),
}


def draw(curves: dict[str, pd.DataFrame]) -> None:
    figure = Figure(figsize=(10, 3.1), layout="constrained")
    for ax, (name, curve) in zip(figure.subplots(1, 3, sharey=True), curves.items(), strict=True):
        shares, seen = 100 * curve / curve.shed_mw[0], {0: 100} | EARTHQUAKES[name][1]
        ax.fill_between(shares.index, shares.low_mw, shares.high_mw, alpha=0.25, lw=0)
        ax.plot(shares.shed_mw, label="Computed load, with its 95 % band")
        ax.plot(
            list(seen), list(seen.values()), "o:", color="black", clip_on=False, label="Observed customers"
        )
        ax.set(
            title=name,
            xlabel="Hours after the earthquake",
            xlim=(0, 72),
            ylim=(0, 105),
            xticks=range(0, 73, 12),
        )
        ax.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("Still out (% of the first outage)")
    figure.axes[0].legend(frameon=False, fontsize=8, loc="upper right")
    figure.savefig(PICTURE, dpi=100)


def main(shared: Path, quick: bool = False) -> None:
    yardstick, rows, curves = yardstick_alone(shared), [], {}
    effort = ["--samples", 4] if quick else ["--rel-error", 0.1]
    with tempfile.TemporaryDirectory() as folder:
        case, cats = Path(folder, "california"), shared / "data" / "cats"
        run("convert", cats / "CaliforniaTestSystem.m", cats / "buses.csv", "--to", case)
        for name, (file, _) in EARTHQUAKES.items():
            done = run("assess", case, "--hazard", shared / "data" / file, "--recovery", *effort, "--json")
            found = done.json
            curves[name] = curve = pd.DataFrame(found["recovery_curve"]).set_index("hour")
            low, high = found["energy_ci95"]
            rows.append(
                {"earthquake": name, "MW at first": found["expected_shed_mw"]}
                | {f"out at {hour} h, %": 100 * curve.shed_mw[hour] / curve.shed_mw[0] for hour in (12, 48)}
                | {
                    "hours to 90 %": found["hours_to_90_percent"],
                    "GWh": found["expected_energy_not_served_mwh"] / 1e3,
                }
                | {"± %": 50 * (high - low) / found["expected_energy_not_served_mwh"]}
                | {"yardsticks": done.seconds / yardstick}
            )
    if not quick:
        draw(curves)
    print_table(
        "Recovery with every default", rows, f"The California Test System. A yardstick is {yardstick:.2f} s."
    )
