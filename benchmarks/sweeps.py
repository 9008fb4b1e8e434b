"""Whole sweeps: solves saved, coverage, a million samples, memory, workers, and source zones.

python benchmarks/sweeps.py [--quick] [PART ...]
"""

import argparse
import time

import commands
import numpy as np
import peers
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
            {"hazard": hazard, "power": power, "shed, MW": mean, "hybrid: solves": result.states_solved}
            | {"sampling: samples": samples, "sampling: solves": distinct}
            | {"ratio": distinct / result.states_solved}
            | {"unforeseeable, ±%": _unforeseeable(result, damage, distinct / 10)}
        )
    note = (
        "Sampling's size follows from the variance of shed; its solves are its distinct states. The last "
        "column is the error that new cut sets alone leave at a tenth of sampling's solves."
    )
    print_table(f"Solves for a ±{100 * error:g} % interval on {CASE}", rows, note)


def coverage(quick: bool) -> None:
    """Thirteen components of rts79 can fail, so all 8,192 states give the exact value."""
    net, seeds, rows = gp.load("rts79"), 5 if quick else 200, []
    ids = [f"branch:{k}" for k in (2, 4, 5, 6, 7, 8, 10, 11, 12)] + [f"gen:{g}" for g in (12, 23, 24, 33)]
    modes = [Mode.of(gp.Outage(name)) for name in ids[: 9 if quick else None]]
    cases = {"rare": {0.003: 1.0}, "many": {0.3: 1.0}, "correlated": {0.001: 0.999, 0.3: 0.001}}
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
                    {"failures": name, "estimator": label, "exact, MW": exact, "covered, %": 100 * covered}
                    | {"mean error, %": 100 * bias, "mean solves": solves}
                )
    print_table(f"Coverage of the 95 % interval over {seeds} seeds", rows)


def _command(hazard: str, *words: object) -> dict[str, float]:
    """Run `gaspower assess`: wall time with start-up, and the peak memory of its largest process."""
    done = commands.run("assess", CASE, "--hazard", hazard, "--json", *words)
    found = {"seconds": done.seconds, "memory, MB": done.megabytes}
    return found | {"solves": done.json["states_solved"], "shed, MW": done.json["expected_shed_mw"]}


def _beside_the_first(title: str, runs: dict[str, dict[str, float]]) -> None:
    first = next(iter(runs.values()))
    rows = [
        {"run": name, **run, "time ratio": run["seconds"] / first["seconds"]}
        | ({"memory ratio": run["memory, MB"] / first["memory, MB"]} if "memory, MB" in first else {})
        for name, run in runs.items()
    ]
    print_table(title, rows)


def million(quick: bool) -> None:
    count, samples = (2, 1000) if quick else (150, 1_000_000)
    solve, began = peers.pypower(gp.load("rts79"), "ac"), time.perf_counter()
    for _ in range(count):
        solve(())
    runs = {f"PYPOWER runopf, {count} times": {"seconds": time.perf_counter() - began}}
    for estimator in ("sampling", "hybrid"):
        runs[estimator] = _command("m7.25", "--power", "ac", "--estimator", estimator, "--samples", samples)
    _beside_the_first(f"{samples:,} samples of m7.25 with AC and exact gas", runs)


def memory(quick: bool) -> None:
    sizes = (1000, 10_000) if quick else (1_000_000, 10_000_000)
    runs = {f"{n:,} samples": _command("m7.25", "--estimator", "sampling", "--samples", n) for n in sizes}
    _beside_the_first("Memory of sampling m7.25", runs)


def workers(quick: bool) -> None:
    words = ["--power", "ac", "--estimator", "enumeration", "--order", 1 if quick else 3, "--workers"]
    runs = {"2 workers": _command("m7.25", *words, 2), "1 worker": _command("m7.25", *words, 1)}
    assert runs["1 worker"]["shed, MW"] == runs["2 workers"]["shed, MW"]
    _beside_the_first("Workers, on AC states of m7.25", runs)


def source_zones(quick: bool) -> None:
    words = ["--power", "ac", "--estimator", "iise", "--order", 1 if quick else 2]
    runs = {hazard: _command(hazard, *words) for hazard in ("m7.25", "source-zones")}
    _beside_the_first("IISE with AC: one event, and every scenario of the source zones", runs)


PARTS = {part.__name__: part for part in (solves_saved, coverage, million, memory, workers, source_zones)}


def main(quick: bool = False, parts: list[str] | None = None) -> None:
    for name in parts or PARTS:
        PARTS[name](quick)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
    main(**vars(parser.parse_args()))
