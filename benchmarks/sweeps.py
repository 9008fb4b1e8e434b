"""Whole assessments of `rts79-gas14`: a million samples, memory, workers, and source zones."""

from time import perf_counter

import peers
from commands import Done, run
from printing import print_table

import gaspower as gp


def _assess(hazard: str, *words: object) -> Done:
    return run("assess", "rts79-gas14", "--hazard", hazard, "--json", *words)


def _row(name: str, own: float, other: str, theirs: float, unit: str = "s") -> dict:
    ours, beside = (f"{value:,.{int(value < 100)}f} {unit}" for value in (own, theirs))
    return {"run": name, "measured": ours, "beside": f"{other}: {beside}", "ratio": own / theirs}


def million(quick: bool) -> dict:
    count, samples = (2, 1000) if quick else (150, 1_000_000)
    solve, began = peers.pypower(gp.load("rts79"), "ac"), perf_counter()
    for _ in range(count):
        solve(())
    theirs = perf_counter() - began
    done = _assess("m7.25", "--power", "ac", "--estimator", "sampling", "--samples", samples)
    peer = f"{count} solves of PYPOWER's `runopf`"
    return _row(f"{samples:,} samples of `m7.25`, AC", done.seconds, peer, theirs)


def memory(quick: bool) -> dict:
    sizes = (10_000, 1000) if quick else (10_000_000, 1_000_000)
    many, few = (_assess("m7.25", "--estimator", "sampling", "--samples", n).megabytes for n in sizes)
    return _row(f"{sizes[0]:,} samples, DC", many, f"{sizes[1]:,} samples", few, "MB")


def workers(quick: bool) -> dict:
    words = ["--power", "ac", "--estimator", "enumeration", "--order", 1 if quick else 3, "--workers"]
    one, two = (_assess("m7.25", *words, count) for count in (1, 2))
    assert one.json["expected_shed_mw"] == two.json["expected_shed_mw"]
    return _row(f"{one.json['states_solved']:,} AC states on one worker", one.seconds, "on two", two.seconds)


def source_zones(quick: bool) -> dict:
    words = ["--power", "ac", "--estimator", "iise", "--order", order := 1 if quick else 2]
    every, one = (_assess(hazard, *words).seconds for hazard in ("source-zones", "m7.25"))
    return _row(f"order-{order} IISE, AC, every scenario of `source-zones`", every, "`m7.25` alone", one)


def main(quick: bool = False) -> None:
    print_table("Wall time and memory", [row(quick) for row in (million, memory, workers, source_zones)])
