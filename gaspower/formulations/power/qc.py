"""The quadratic convex relaxation (Coffrin, Hijazi and Van Hentenryck 2016; Sundar et al. 2018).

It is `soc`, with magnitudes and angles beside it. Envelopes enclose  v², cos θ  and  sin θ.  The products
v_i·v_j·cos θ  and  v_i·v_j·sin θ  lie in their convex hulls, as weighted means of the corners of a box.
"""

import cmath
import math
from itertools import product
from typing import Any

import pyomo.core as pyo

from gaspower.formulations.options import Options
from gaspower.formulations.power.angles import add_angles, angle_range, no_load_angle
from gaspower.formulations.power.data import Grid
from gaspower.formulations.power.soc import soc
from gaspower.formulations.registry import register_formulation


@register_formulation("power", "qc", kind="relaxation", convex=True, law="ac")
def qc(b: pyo.Block, grid: Grid, options: Options) -> None:
    """`soc`, tightened by convex envelopes of the polar equations."""
    soc(b, grid, options)
    limits = {i: (bus.v_min, bus.v_max) for i, bus in grid.buses.items()}
    b.voltage = v = pyo.Var(b.BUSES, bounds=limits, initialize=grid.flat_start)
    free = [i for i, (low, high) in limits.items() if low < high]
    b.square = pyo.Constraint(free, rule=lambda b, i: v[i] ** 2 <= b.v_squared[i])
    b.chord = pyo.Constraint(
        free, rule=lambda b, i: b.v_squared[i] <= sum(limits[i]) * v[i] - math.prod(limits[i])
    )
    add_angles(b, grid, math.pi * len(grid.buses), grid.start_angle, limits=False)
    _add_current_limits(b, grid)

    ranges = {k: angle_range(grid, branch) for k, branch in grid.branches.items()}
    narrow = {k: (low, high) for k, (low, high) in ranges.items() if -math.pi / 2 < low < high < math.pi / 2}
    b.theta = pyo.Var(list(narrow), bounds=narrow, initialize=lambda b, k: sum(narrow[k]) / 2)
    b.corner = pyo.Var(list(narrow), ["cos", "sin"], range(8), bounds=(0, 1), initialize=1 / 8)
    b.envelope = rows = pyo.ConstraintList()
    for k, (low, high) in narrow.items():
        branch, on, theta = grid.branches[k], b.branch_on[k], b.theta[k]
        i, j, turn = branch.from_bus, branch.to_bus, no_load_angle(grid, branch)
        rows.add(on * (b.angle[i] - b.angle[j] - turn - theta) == 0)
        widest, nearest = max(-low, high), min(max(low, 0), high)
        boxes = {"cos": (math.cos(widest), math.cos(nearest)), "sin": (math.sin(low), math.sin(high))}
        # The two products, with the phase shift turned out of them.
        c, s = math.cos(turn), math.sin(turn)
        products = {"cos": c * b.wr[k] + s * b.wi[k], "sin": c * b.wi[k] - s * b.wr[k]}
        mean = {}
        for name, box in boxes.items():
            corners = [(b.corner[k, name, n], *at) for n, at in enumerate(product(limits[i], limits[j], box))]
            rows.add(sum(weight for weight, *_ in corners) == 1)
            for bus, axis in ((i, 1), (j, 2)):
                if bus in free:
                    rows.add(on * (sum(corner[0] * corner[axis] for corner in corners) - v[bus]) == 0)
            rows.add(on * (sum(math.prod(corner) for corner in corners) - products[name]) == 0)
            mean[name] = sum(weight * z for weight, _, _, z in corners)
            mean[f"{name} voltages"] = sum(weight * x * y for weight, x, y, _ in corners)
        if i in free and j in free:
            rows.add(mean["cos voltages"] == mean["sin voltages"])
        _add_envelopes(rows, theta, mean["cos"], mean["sin"], low, high)


def _add_envelopes(rows: Any, theta: Any, cos: Any, sin: Any, low: float, high: float) -> None:
    def chord(f: Any) -> Any:
        return f(low) + (f(high) - f(low)) / (high - low) * (theta - low)

    widest = max(-low, high)
    half = widest / 2
    rows.add(cos + (1 - math.cos(widest)) / widest**2 * theta**2 <= 1)
    rows.add(cos >= chord(math.cos))
    rows.add(sin <= (chord(math.sin) if high <= 0 else math.cos(half) * (theta - half) + math.sin(half)))
    rows.add(sin >= (chord(math.sin) if low >= 0 else math.cos(half) * (theta + half) - math.sin(half)))


def _add_current_limits(b: pyo.Block, grid: Grid) -> None:
    """|I|² ≤ (rating/v_min)²  at the from end, where  I = own·V_from − mutual·V_to."""

    @b.Constraint(
        [k for k, br in grid.branches.items() if br.rating < math.inf and grid.buses[br.from_bus].v_min]
    )
    def current_limit(b: pyo.Block, k: str) -> Any:
        branch = grid.branches[k]
        y, i, j = 1 / branch.impedance, branch.from_bus, branch.to_bus
        own, mutual = (y + branch.charging) / branch.tap**2, y / cmath.rect(branch.tap, -branch.shift)
        cross = own * mutual.conjugate()
        squared = abs(own) ** 2 * b.v_squared[i] + abs(mutual) ** 2 * b.v_squared[j]
        squared -= 2 * (cross.real * b.wr[k] - cross.imag * b.wi[k])
        most = branch.rating / (1 if branch.rated_current else grid.buses[i].v_min)
        return b.branch_on[k] * (squared - most**2) / max(abs(y), 1) <= 0
