"""The unit commitment days of pglib-uc: one bus, its generators, a reserve, and their profiles by hour."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from gaspower.data.formats.draft import Draft, not_modelled
from gaspower.data.formats.matpower import convex_curve
from gaspower.data.output import cell_text
from gaspower.errors import InputError, listed, warn

#: The name of the case's profiles. A schedule takes those unasked, and with commitment.
PROFILES = "pglib-uc"
_TOP = ("time_periods", "demand", "reserves", "thermal_generators", "renewable_generators")
_LIMITS = {"power_output_minimum": "p_min_mw", "power_output_maximum": "p_max_mw"}
_SAME = _LIMITS | {
    "ramp_up_limit": "ramp_up_mw_h",
    "ramp_down_limit": "ramp_down_mw_h",
    "ramp_startup_limit": "start_ramp_mw",
    "ramp_shutdown_limit": "stop_ramp_mw",
    "time_up_minimum": "min_up_h",
    "time_down_minimum": "min_down_h",
    "power_output_t0": "initial_mw",
}
_OTHERS = ("must_run", "unit_on_t0", "time_up_t0", "time_down_t0", "startup", "piecewise_production", "name")
#: For a unit that changed its state just before hour 0.
_MOMENT = 1e-7


def is_day(content: Any) -> bool:
    return isinstance(content, dict) and not content.keys().isdisjoint(_TOP[-2:])


def _field(record: Any, name: str, place: str, kind: type = object) -> Any:
    if not isinstance(record, dict) or name not in record:
        raise InputError(f"{place}: {name} is missing")
    if not isinstance(record[name], kind):
        raise InputError(f"{place}: {name} must be a JSON {'object' if kind is dict else 'list'}")
    return record[name]


def _as_number(value: Any, place: str) -> float:
    if not isinstance(value, int | float) or not math.isfinite(value):
        raise InputError(f"{place} is {value!r}, which is not a number")
    return float(value)


def _number(record: Any, name: str, place: str) -> float:
    return _as_number(_field(record, name, place), f"{place}: {name}")


def _flag(record: Any, name: str, place: str) -> bool:
    if (value := _number(record, name, place)) not in (0, 1):
        raise InputError(f"{place}: {name} must be 0 or 1, not {value:g}")
    return bool(value)


def _series(record: Any, name: str, hours: float, place: str) -> list[float]:
    if len(values := _field(record, name, place, list)) != hours:
        raise InputError(f"{place}: {name} has {len(values)} values, but time_periods is {hours:g}")
    return [_as_number(value, f"{place}: {name}, in hour {t},") for t, value in enumerate(values, 1)]


def _pairs(unit: Any, name: str, first: str, place: str) -> list[list[float]]:
    entries = _field(unit, name, place, list)
    return sorted([_number(entry, key, f"{place}, {name}") for key in (first, "cost")] for entry in entries)


def _thermal(unit: Any, place: str) -> tuple[dict[str, Any], bool]:
    """The row, and whether its cost had to be made convex."""
    row: dict[str, Any] = {ours: _number(unit, theirs, place) for theirs, ours in _SAME.items()}
    on = _flag(unit, "unit_on_t0", place)
    hours = _number(unit, "time_up_t0" if on else "time_down_t0", place)
    if hours < 0 or _number(unit, "time_down_t0" if on else "time_up_t0", place):
        raise InputError(f"{place}: time_up_t0 and time_down_t0 do not fit unit_on_t0 = {on:d}")
    costs = _pairs(unit, "piecewise_production", "mw", place)
    if not costs or costs[0][0] > row["p_min_mw"] + 1e-6 or costs[-1][0] < row["p_max_mw"] - 1e-6:
        raise InputError(f"{place}: piecewise_production must run from the least output to the greatest")
    row["cost_points"], bent = convex_curve(costs)
    starts = _pairs(unit, "startup", "lag", place)
    row["start_cost_points"] = "; ".join(f"{cell_text(lag)} {cell_text(cost)}" for lag, cost in starts)
    row["initial_hours"] = (hours or _MOMENT) * (1 if on else -1)
    return row | {"must_run": _flag(unit, "must_run", place)}, bent


def read(content: Mapping[str, Any], path: Path) -> Draft:
    source = str(path)
    if (hours := _number(content, "time_periods", source)) < 1:
        raise InputError(f"{source}: time_periods must be 1 or more")
    given: dict[str, Any] = {"reserves": [0] * int(hours), "renewable_generators": {}, **content}
    day = {"bus:1": _series(given, "demand", hours, source)}
    day["reserve:1"] = _series(given, "reserves", hours, source)
    thermal, renewable = (_field(given, name, source, dict) for name in _TOP[-2:])
    gens, bent, unknown = [], [], content.keys() - _TOP
    for name, unit in thermal.items():
        row, is_bent = _thermal(unit, place := f"{source}, {name}")
        gens.append((place, {"id": name, "bus": "1"} | row))
        bent += [name] * is_bent
        unknown |= unit.keys() - {*_SAME, *_OTHERS}
    for name, unit in renewable.items():
        place = f"{source}, {name}"
        low, high = (_series(unit, key, hours, place) for key in _LIMITS)
        if any(least > most for least, most in zip(low, high, strict=True)):
            raise InputError(f"{place}: power_output_minimum is above power_output_maximum in some hour")
        day |= {f"gen:{name}": high} | ({f"gen:{name}.p_min_mw": low} if any(low) else {})
        row = {"p_min_mw": low[0], "p_max_mw": high[0], "must_run": True, "renewable": "yes"}
        gens.append((place, {"id": name, "bus": "1"} | row))
        unknown |= unit.keys() - {*_LIMITS, "name"}
    not_modelled(source, "keys", sorted(unknown))
    if bent:
        warn(f"{source}: the costs of {listed(bent)} are not convex: their convex hulls are used")
    profiles = pd.DataFrame({"hour": range(int(hours))} | day)
    draft = Draft(source, {"name": path.stem, "profiles": {PROFILES: profiles}})
    draft.add_rows("buses", [(source, {"id": "1", "demand_mw": day["bus:1"][0]})])
    draft.add_rows("reserves", [(source, {"id": "1", "demand_mw": day["reserve:1"][0]})])
    draft.add_rows("gens", gens)
    return draft
