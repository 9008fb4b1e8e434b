"""Restoration: the search beside the optimum, and real sizes."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from california import yardstick_alone
from commands import run
from printing import print_table, print_timed

import gaspower as gp

#: Mean hours of work by the capacity that a component keeps.
HOURS = {"0.95": 8, "0.6": 24, "0.3": 72, "": 240}


def quality(sets: int) -> None:
    rows = []
    for seed in range(sets):
        rng, net = np.random.default_rng(seed), gp.load("regional" if seed % 4 == 3 else "rts79-gas14")
        kinds = ("bus", "branch", "gen", "pipe", "compressor", "supply")
        out = rng.choice([c for c in net.components if c.startswith(kinds)], 12, replace=False)
        hours, crews = (
            dict(zip(out.tolist(), rng.uniform(1, 10, 12).round(1), strict=True)),
            1 + seed % 3 // 2,
        )
        best, found = (
            gp.restore(net, hours, crews=crews, method=method, gas="transport", workers=0)
            for method in ("exact", "search")
        )
        energies = found.energy_not_served_mwh, found.rules.energy_not_served_mwh[1:].min(), found.bound_mwh
        rows.append(
            [*((np.array(energies) + 1e-6) / (best.energy_not_served_mwh + 1e-6)), found.states_solved]
        )
    table = pd.DataFrame(rows, columns=["search", "best rule of thumb", "bound", "states"])
    note = (
        f"In {sets} sets, the search solves {table.pop('states').mean():,.0f} of the 4,096 states on average."
    )
    rows = [
        {"": name, "mean": f"{own.mean():.2f}", "least": f"{own.min():.2f}", "greatest": f"{own.max():.2f}"}
        for name, own in table.items()
    ]
    print_table("Energy not served, over the optimum's", rows, note)


def sizes(shared: Path, case: Path, quick: bool) -> None:
    out = pd.read_csv(shared / "reference" / "california-dc.csv").out[0].split()[: 20 if quick else None]
    hours = [HOURS[each.partition("=")[2]] for each in out] * np.random.default_rng(0).lognormal(
        0, 0.4, len(out)
    )
    pd.DataFrame({"id": out, "hours": hours.round(1)}).to_csv(
        damage := case.with_name("damage.csv"), index=False
    )
    yardstick = yardstick_alone(shared)
    done = run("restore", case, "--damage", damage, "--crews", 20, "--json")
    ours, *rules = (row["energy_not_served_mwh"] / 1e3 for row in done.json["rules"])
    bound = done.json["bound_mwh"] / 1e3
    text = f"{ours:,.0f} GWh; the best rule gives {min(rules):,.0f}, and the bound is {bound:,.0f}"
    rows = [done.row(f"`restore`, California, {len(out)} repairs, 20 crews", text)]
    print_timed("At real size", rows, yardstick)


def main(shared: Path, quick: bool = False) -> None:
    quality(2 if quick else 100)
    with tempfile.TemporaryDirectory() as folder:
        case, cats = Path(folder, "california"), shared / "data" / "cats"
        run("convert", cats / "CaliforniaTestSystem.m", cats / "buses.csv", "--to", case)
        sizes(shared, case, quick)
