"""The `exact` gas procedure beside the global solver alone, on the states that an earthquake causes."""

from functools import partial

import numpy as np
from per_state import TOLERANCES, ours, timed
from printing import print_table

import gaspower as gp
from gaspower.data.state import parse_state


def main(quick: bool = False) -> None:
    net = gp.load("rts79-gas14")
    sampled = gp.assess(net, "m7.25", estimator="sampling", samples=5000, gas="transport", workers=0).states
    chosen = sampled.out[sampled.out != ""].sample(frac=1, random_state=0).head(12 if quick else 200)
    states = [parse_state(out, net.components) for out in chosen]
    exact, minlp = (timed(partial(ours, net, gas=gas), states) for gas in ("exact", "minlp"))
    difference, (absolute, relative) = np.abs(exact.shed_mw - minlp.shed_mw), TOLERANCES["dc"]
    groups = {
        "all": np.ones(len(states), dtype=bool),
        "with a failed pipe": chosen.str.contains("pipe:").values,
    }
    rows = [
        {
            "states": name,
            "count": int(among.sum()),
            "agree": int((difference <= absolute + relative * minlp.shed_mw)[among].sum()),
            "`exact`, ms": 1e3 * exact.seconds[among].mean(),
            "`minlp`, ms": 1e3 * minlp.seconds[among].mean(),
            "ratio": minlp.seconds[among].sum() / exact.seconds[among].sum(),
        }
        for name, among in groups.items()
        if among.any()
    ]
    print_table("CPU time per state", rows)
