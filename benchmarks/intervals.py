"""How often an estimator's interval covers the exact value."""

import numpy as np
from printing import print_table

import gaspower as gp
from gaspower.hazards.damage.distributions import ScenarioDamage
from gaspower.hazards.modes import Mode
from gaspower.resilience.assess import open_sweep
from gaspower.resilience.estimators.choice import Effort, steps
from gaspower.resilience.estimators.enumeration import enumerate_states
from gaspower.resilience.estimators.states import Shed

COVERED = {"hybrid, ±1 %": {}, "sampling, 10,000 samples": {"estimator": "sampling"}}


def main(quick: bool = False) -> None:
    """Thirteen components of rts79 can fail, so all 8,192 states give the exact value."""
    net, seeds, rows = gp.load("rts79"), 5 if quick else 200, []
    ids = [f"branch:{k}" for k in (2, 4, 5, 6, 7, 8, 10, 11, 12)] + [f"gen:{g}" for g in (12, 23, 24, 33)]
    modes = [Mode.of(gp.Outage(name)) for name in ids[: 9 if quick else None]]
    cases = {"0.003": {0.003: 1.0}, "0.3": {0.3: 1.0}}
    cases["0.001, but 0.3 in one event in 1,000"] = {0.001: 0.999, 0.3: 0.001}
    with open_sweep(net, gp.Options(), 0, None, None, False) as sweep:
        for name, scenarios in cases.items():
            damage = ScenarioDamage(
                modes, np.array(list(scenarios.values())), np.outer(list(scenarios), np.ones(len(modes)))
            )
            every, demand = enumerate_states(damage, len(modes)), net.loads.demand_mw.sum()
            exact = every.weights @ Shed(damage, sweep, demand)(every.states)
            for label, settings in COVERED.items():
                found = []
                for seed in range(seeds):
                    shed, rng = Shed(damage, sweep, demand), np.random.default_rng(seed)
                    *_, (_, last) = steps(shed, Effort(**settings).completed(1e-3), rng)
                    covers = last.low <= exact * (1 + 1e-12) and exact * (1 - 1e-12) <= last.high
                    found.append((covers, last.mean / exact - 1, shed.solves))
                covered, bias, solves = np.mean(found, axis=0)
                rows.append(
                    {"failure probability of each": name, "estimator": label, "exact, MW": exact}
                    | {"covered, %": 100 * covered, "mean error, %": 100 * bias, "mean solves": solves}
                )
    print_table(f"Coverage of the 95 % interval over {seeds} seeds", rows)
