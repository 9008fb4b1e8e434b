"""Heavily damaged states of `rts79-gas14`: how many end without an answer."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from printing import print_table

import gaspower as gp

FAILING = ("branch", "gen", "pipe", "compressor")
CHANCE = 0.2


def main(quick: bool = False, powers: Sequence[str] = ("dc", "ac")) -> None:
    net, rows = gp.load("rts79-gas14"), []
    components = np.array([name for name in net.components if name.partition(":")[0] in FAILING])
    for power in powers:
        rng, solver = np.random.default_rng(0), gp.Solver(net, power=power)
        states = (components[rng.random(len(components)) < CHANCE] for _ in range(20 if quick else 10_000))
        runs = pd.DataFrame(solver.solve(out.tolist()).to_dict() for out in states)
        rows.append(
            {
                "power": power.upper(),
                "states": len(runs),
                "without an answer": int(runs.shed_mw.isna().sum()),
                "proved optimal": int((runs.status == "optimal").sum()),
                "needed switching": int(runs.message.str.contains("switched off").sum()),
                "worst residual": f"{runs.residual.max():.0e}",
                "ms a state": 1e3 * runs.seconds.mean(),
            }
        )
    print_table(f"Each component fails with probability {CHANCE}", rows)
