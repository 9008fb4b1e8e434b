"""Every rule of unit commitment, checked by walking through a solution."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from gaspower.data.validation import points as read_points
from gaspower.engine.point import Point
from gaspower.formulations.handles import POWER, UNITS
from gaspower.parts.units import MOMENT, Units


def start_cost(points: Sequence[tuple[float, float]], hours_off: float) -> float:
    """That of the last point whose hours have passed, or else of the first."""
    return [
        *(cost for _, cost in points[:1]),
        *(cost for hours, cost in points if hours <= hours_off + MOMENT),
    ][-1]


def broken_rules(units: Units, points: Sequence[Point], charged: Sequence[str]) -> Iterator[float]:
    """Each violation: in per unit of power, or as a share of a time or a cost.

    `charged` are the generators that have a cost of starts and stops in the points.
    """
    on, p, reserve = units.solved(points)
    sound = np.array([point[POWER.gen_on] for point in points]) > 0
    kept = np.array([point[POWER.gen_capacity] for point in points])
    paid = dict(zip(charged, np.transpose([point[UNITS.switching_cost] for point in points]), strict=True))
    yield float(np.abs(on - on.round()).max(initial=0))
    started = np.transpose([point[UNITS.start] for point in points])
    for g, starts in zip(charged, started, strict=True):  # which decide the fuel for starts
        yield float(np.abs(starts - np.diff(on[:, units.at[g]]).clip(0)).max())
    on = on > 0.5
    for n, row in enumerate(units.rows.itertuples()):
        changed = -math.inf if math.isnan(units.hours[n]) else -abs(units.hours[n])
        warmth = read_points(row.start_cost_points) or [(0, 0)]
        for t in np.flatnonzero(on[1:, n] != on[:-1, n]).tolist():
            lasted, due = units.begins[t] - changed, 0.0
            if on[t + 1, n]:
                yield (row.min_down_h - lasted - MOMENT) / max(row.min_down_h, 1)
                yield p[t + 1, n] + reserve[t, n] - units.start[t, n]
                yield units.start_min[n] * kept[t, n] - p[t + 1, n]
                due = row.start_cost + start_cost(warmth, lasted)
            elif sound[t, n]:
                owed = row.min_up_h - lasted if changed >= 0 else units.stays_on[n] - units.begins[t]
                yield (owed - MOMENT) / max(row.min_up_h, 1)
                yield np.nan_to_num(p[t, n] + (reserve[t - 1, n] if t else 0) - units.stop[t, n])
                yield np.nan_to_num(units.stop_min[n] * kept[t, n] - p[t, n])
                due = row.stop_cost
            yield (due - paid[row.Index][t]) / due if due else 0.0
            changed = units.begins[t]
