"""The solves that `hybrid` saves, and the coverage of its interval."""

import numpy as np
from printing import print_table

import gaspower as gp
from gaspower.hazards.damage.distributions import ScenarioDamage
from gaspower.hazards.modes import Mode
from gaspower.resilience.assess import open_sweep
from gaspower.resilience.estimators.choice import Effort, steps
from gaspower.resilience.estimators.enumeration import enumerate_states
from gaspower.resilience.estimators.sampling import Tail
from gaspower.resilience.estimators.selection import inclusion
from gaspower.resilience.estimators.states import Shed
from gaspower.seismic import Damage, load_hazard

CASE = "rts79-gas14"
COVERED = {"hybrid, ±1 %": {}, "sampling, 10,000 samples": {"estimator": "sampling"}}


def _unforeseeable(result: gp.Assessment, damage: Damage, solves: float) -> float:
    """Half the 95 % interval, in percent, that `solves` picks by probability would leave.

    This flatters such an estimator: it knows every sub-state's shed for free, and only orders up to 3 count.
    """
    listed = enumerate_states(damage, 3)
    chance = inclusion(listed.weights, int(solves))
    states = result.states
    solved = {frozenset(out.split()): row for out, *row in states[["out", "weight", "shed_mw"]].to_numpy()}
    variance = 0.0
    for modes, p, picked in zip(listed.states, listed.weights, chance, strict=True):
        state = frozenset(str(outage) for mode in modes for outage in damage.modes[mode].outages)
        if state in solved and 0 < picked < 1:
            weight, shed = solved[state]
            foreseen = max(solved.get(state - {name}, (0, shed))[1] for name in state)
            variance += weight * p * (shed - foreseen) ** 2 * (1 / picked - 1)
    return 196 * variance**0.5 / result.expected_shed_mw


def solves_saved(quick: bool) -> None:
    net, rows, error = gp.load(CASE), [], 0.2 if quick else 0.01
    runs = [("m7.25", "dc"), ("source-zones", "dc"), ("m7.25", "ac"), ("source-zones", "ac")]
    for hazard, power in runs[:1] if quick else runs:
        result = gp.assess(net, hazard, power=power, rel_error=error, max_solves=50_000)
        mean, states = result.expected_shed_mw, result.states
        samples = (1.96 / error) ** 2 * (states.weight @ states.shed_mw**2 / mean**2 - 1)
        damage = load_hazard(hazard, net).damage(net).by_site
        tail = Tail(damage, 2)
        distinct = -np.expm1(-samples * enumerate_states(damage, 2).weights).sum()
        distinct += len(tail.sample(int(samples * tail.mass) + 1, np.random.default_rng(0)).states)
        rows.append(
            {
                "hazard": f"`{hazard}`",
                "power": power.upper(),
                "shed, MW": mean,
                "hybrid: solves": result.states_solved,
            }
            | {"sampling: samples": samples, "sampling: solves": distinct}
            | {"ratio": distinct / result.states_solved}
            | {"error from new cut sets, ± %": _unforeseeable(result, damage, distinct / 10)}
        )
    print_table(f"Solves for a ±{100 * error:g} % interval on `{CASE}`", rows)


def coverage(quick: bool) -> None:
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


def main(quick: bool = False) -> None:
    solves_saved(quick)
    coverage(quick)
