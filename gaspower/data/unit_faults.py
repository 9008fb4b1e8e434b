"""Faults in the data of unit commitment: start costs, the state at hour 0, and reserves."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd


def unit_faults(gens: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """The id and the cause, for each generator whose rules contradict each other."""
    names = ("p_min_mw", "p_max_mw", "start_ramp_mw", "stop_ramp_mw", "initial_hours", "initial_mw")
    rows = zip(gens.index, *(gens[name].tolist() for name in (*names, "min_down_h", "must_run")), strict=True)
    for row, low, high, start, stop, hours, mw, down, must_run in rows:
        for step, limit in (("start", start), ("stop", stop)):
            if limit < low:
                yield row, f"{step}_ramp_mw {limit:g} is below p_min_mw {low:g}, so it could never {step}"
        if hours == 0:
            yield row, "initial_hours cannot be 0: it is positive for a unit that is on, and else negative"
        elif hours < 0 and abs(mw) > 0:
            yield row, f"it is off at hour 0, so initial_mw cannot be {mw:g}"
        elif (hours > 0 or abs(mw) > 0) and not math.isnan(mw) and not low - 1e-6 <= mw <= high + 1e-6:
            yield row, f"it is on at hour 0, but initial_mw {mw:g} is outside {low:g} to {high:g} MW"
        if must_run and -down < hours < 0:
            yield row, f"it must run, but has been off for only {-hours:g} of its min_down_h of {down:g}"


def reserve_gens(text: str) -> list[str]:
    """The ids in the column `gens` of a reserve."""
    return [name.removeprefix("gen:") for name in text.replace(",", " ").replace(";", " ").split()]


def reserve_faults(frames: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, str]]:
    barred = {*frames["chp"].gen, *frames["battery"].gen}
    for row, text in frames["reserve"].gens.items():
        for gen in reserve_gens(text):
            if gen not in frames["gen"].index:
                yield row, f"gen {gen} is not in gens"
            elif gen in barred:
                yield row, f"gen {gen} is a CHP unit or a battery, and those hold no reserve"
