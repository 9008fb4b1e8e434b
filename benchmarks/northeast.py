"""Damaged states of the US Northeast system: a valid point, a bound, and the gap between them.

Make the case from the files of GasPowerModels.jl:

    gaspower convert EP36.m NG146.m NG146-EP36.json --to northeast
"""

from time import perf_counter

import numpy as np
import pandas as pd
from heavy import FAILING
from printing import print_table

import gaspower as gp

CHANCE = 0.02
TIME_LIMIT = 30.0


def main(case: str, quick: bool = False) -> None:
    net, rng = gp.load(case), np.random.default_rng(0)
    components = np.array([name for name in net.components if name.partition(":")[0] in FAILING])
    started = perf_counter()
    solver = gp.Solver(net, time_limit=TIME_LIMIT)
    solver.solve(share=False)
    setup = perf_counter() - started
    states = [components[rng.random(len(components)) < CHANCE].tolist() for _ in range(3 if quick else 200)]
    runs = pd.DataFrame(solver.solve(out, share=False).to_dict() for out in states)
    valid = runs[runs.residual < 1e-5]
    gap_mw = valid.objective - valid.bound
    gap = 100 * gap_mw / valid.objective.clip(lower=1)
    row = {
        "states": len(runs),
        "valid point and bound": int(np.isfinite(gap).sum()),
        "proved optimal": int((valid.status == "optimal").sum()),
        "gap under 1 %": int((gap < 1).sum()),
        "median gap, %": round(gap.median(), 3),
        "worst gap, %": round(gap.max(), 3),
        "worst gap, MW": round(gap_mw.max(), 3),
        "mean shed, MW": valid.shed_mw.mean(),
        "median, s": runs.seconds.median(),
        "mean, s": runs.seconds.mean(),
    }
    print_table(
        "US Northeast",
        [row],
        f"Joint DC and exact gas. Each branch, generator, pipe and compressor fails with probability "
        f"{CHANCE}. The limit is {TIME_LIMIT:g} s of wall time for each state, after a setup of "
        f"{setup:.1f} s. A point is valid if its residual is below 1e-5. "
        "Gaps are shares of the objective, or of 1 MW if that is more.",
    )
