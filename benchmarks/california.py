"""The California Test System under real ShakeMaps, and GasLib-582, in yardsticks: see `yardstick.py`."""

import json
import tempfile
import warnings
from contextlib import nullcontext
from pathlib import Path
from time import perf_counter, process_time
from unittest.mock import patch

import numpy as np
import pandas as pd
from commands import run
from printing import print_table
from yardstick import plain_lp

import gaspower as gp
from gaspower.data.state import parse_state
from gaspower.engine.backends.dense import DenseLp

ANCHORING = """
format_version = 1
[shaking]
model = "shakemap"
file = {}
[hardening]
upgrades = [{{ kind = "bus", fragility = "hazus-substation-anchored", cost = 1 }}]
"""


def _drawn(net: gp.Network, output: Path) -> list[dict]:
    """Some states of an assessment, with and without the dense method."""
    states = pd.read_csv(output / "states.csv").out[:100]
    rows, solver = [], gp.Solver(net)
    for name, switch in (
        ("", nullcontext()),
        (", by HiGHS", patch.object(DenseLp, "solve", return_value=None)),
    ):
        with switch:
            solver.solve()
            solver.reset()
            started, mw = process_time(), np.mean([solver.solve(out).shed_mw for out in states])
        seconds = (process_time() - started) / len(states)
        rows.append({"run": f"a drawn state{name}", "seconds": seconds, "result": f"{mw:.3f} MW on average"})
    return rows


def _states(net: gp.Network, shared: Path) -> tuple[float, dict]:
    reference, solver = pd.read_csv(shared / "reference" / "california-dc.csv"), gp.Solver(net)
    states = [parse_state(out, dict.fromkeys(net.components)) for out in reference.out]
    solver.solve()
    started = perf_counter()
    plain = [plain_lp(net, state) for state in states]
    yardstick = (perf_counter() - started) / len(states)
    ours = [solver.solve(state) for state in states]
    error = np.abs([[r.shed_mw for r in ours], plain] - reference.shed_mw.to_numpy()).max()
    seconds = float(np.mean([r.seconds for r in ours]))
    return yardstick, {"run": "a state, with sharing", "seconds": seconds, "result": f"within {error:.1g} MW"}


def yardstick_alone(shared: Path) -> float:
    with warnings.catch_warnings(action="ignore"):
        net = gp.load(shared / "data" / "cats" / "CaliforniaTestSystem.m")
    outs = pd.read_csv(shared / "reference" / "california-dc.csv").out[:3]
    states, started = [parse_state(out, dict.fromkeys(net.components)) for out in outs], perf_counter()
    for state in states:
        plain_lp(net, state)
    return (perf_counter() - started) / len(states)


def main(shared: Path, quick: bool = False) -> None:
    data = shared / "data"
    loma = data / "shakemap" / "lomaprieta_1989_grid.xml"
    northridge = data / "shakemap-northridge" / "Northridge_PGA.covjson"
    effort = ["--samples", 6] if quick else ["--rel-error", 0.02]
    with tempfile.TemporaryDirectory() as folder:
        case, anchoring = Path(folder, "california"), Path(folder, "anchoring.toml")
        run("convert", data / "cats" / "CaliforniaTestSystem.m", data / "cats" / "buses.csv", "--to", case)
        anchoring.write_text(ANCHORING.format(json.dumps(str(loma.resolve()))))
        with warnings.catch_warnings(action="ignore"):
            net = gp.load(case)
        yardstick, first = _states(net, shared)
        rows, leaders = [first], []
        done = run("solve", data / "matgas" / "gaslib-582-G.m", "--json")
        rows.append(done.row("GasLib-582", f"sheds {done.json['shed_mw']:.2g} MW"))
        for name, hazard, seed in (
            ("Loma Prieta", loma, 0),
            ("Loma Prieta", loma, 1),
            ("Northridge", northridge, 0),
        ):
            output = Path(folder, f"{name} {seed}")
            done = run(
                "assess", case, "--hazard", hazard, *effort, "--seed", seed, "--output", output, "--json"
            )
            leaders.append({row["id"] for row in done.json["components"][:10]})
            text = "{:.0f} MW ({:.0f} to {:.0f})".format(done.json["expected_shed_mw"], *done.json["ci95"])
            text += f"; {len(leaders[0] & leaders[1])} of the top ten as before" if seed else ""
            rows.append(done.row(f"`assess`, {name}, seed {seed}", text))
        rows += _drawn(net, Path(folder, "Loma Prieta 0"))
        done = run("harden", case, "--hazard", anchoring, "--budget", 20, *effort, "--json")
        text = "{expected_shed_before_mw:.0f} to {expected_shed_after_mw:.0f} MW".format(**done.json)
        rows.append(done.row(f"`harden`, {len(done.json['harden'])} substations", text))
    rows = [row | {"yardsticks": row["seconds"] / yardstick} for row in rows]
    print_table("California", rows, f"Wall time. A yardstick is {yardstick:.2f} s.")
