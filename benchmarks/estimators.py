"""The solves that `hybrid` saves."""

import numpy as np
from printing import print_table

import gaspower as gp
from gaspower.resilience.estimators.enumeration import enumerate_states
from gaspower.resilience.estimators.sampling import Tail
from gaspower.resilience.estimators.selection import inclusion
from gaspower.seismic import Damage, load_hazard

CASE = "rts79-gas14"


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


def main(quick: bool = False) -> None:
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
