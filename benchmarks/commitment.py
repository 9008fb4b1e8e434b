"""Unit commitment: the days of pglib-uc beside Egret, a day with exact gas, and a rolling month."""

import logging
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path
from resource import RUSAGE_SELF, getrusage
from time import perf_counter

import pyomo.environ as pyo
from california import yardstick_alone
from printing import print_table, print_timed

import gaspower as gp

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import others_days


def egret(path: Path, relaxed: bool) -> tuple[float, float]:
    """The cost and the seconds, from the file to the answer."""
    from egret.models.unit_commitment import create_tight_unit_commitment_model
    from egret.parsers.pglib_uc_parser import create_ModelData

    logging.getLogger("egret").setLevel(logging.CRITICAL)
    started = perf_counter()
    model = create_tight_unit_commitment_model(create_ModelData(str(path)), relaxed=relaxed)
    for suffix in list(model.component_objects(pyo.Suffix)):
        model.del_component(suffix)
    pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": 0.01, "parallel": "off"})
    return pyo.value(model.TotalCostObjective), perf_counter() - started


def beside_egret(path: Path) -> dict:
    ours, (cost, seconds) = gp.schedule(path, objective="cost", gap=0.01), egret(path, False)
    row = {"day": path.stem, "cost": ours.objective, "gap, %": 100 * ours.gap, "Egret's cost": cost}
    row["time, as a share of Egret's"] = ours.seconds / seconds
    return row | {"LP bound below Egret's, %": 100 * (1 - ours.history.bound[0] / egret(path, True)[0])}


def with_gas(shared: Path, hours: int = 24) -> dict:
    net, day = others_days.raheli(shared / "data")
    each = {"profiles": day, "objective": "cost", "commitment": True, "hours": hours}
    found = gp.schedule(others_days.with_commitment(net), gap=0.02, **each)
    row = {"cost": round(found.objective), "gap, %": 100 * found.gap, "residual": f"{found.residual:.0e}"}
    return row | {"seconds": found.seconds}


def rolling(days: int) -> dict:
    each = {"objective": "cost", "commitment": True, "gap": 0.01, "step_minutes": 120, "window_hours": 24}
    found = gp.schedule("rts79", hours=24 * days, **each)
    row = {"days": days, "peak, MB": getrusage(RUSAGE_SELF).ru_maxrss / 1024}
    tables = found.periods, found.gens, found.buses, found.branches
    return row | {
        "of that, the results": sum(table.memory_usage(deep=True).sum() for table in tables) / 2**20
    }


def main(shared: Path, quick: bool = False) -> None:
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as fresh:  # first, since a child inherits the peak
        rolled = list(fresh.map(rolling, (1, 2) if quick else (3, 30)))
    days = sorted((shared / "data" / "pglib-uc").glob("*.json"))[1 if quick else 0 : 2 if quick else None]
    print_table(
        "The days of pglib-uc", [beside_egret(day) for day in days], f"Egret is {version('gridx-egret')}."
    )
    row = with_gas(shared, hours=2 if quick else 24)
    print_timed("GasLib-40 and IEEE-24, with exact gas", [row], yardstick_alone(shared))
    print_table("Memory of a rolling horizon on `rts79`", rolled)
