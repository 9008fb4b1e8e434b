"""Extraction CHP: a generator whose power and heat lie in an operating region.

The region is cut into convex pieces, and a binary picks one. The outputs are a weighted mean of that piece's
corners. Where minimums do not apply, each piece also has the corner (0, 0).
"""

from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gaspower.data.carriers import Terminal
from gaspower.data.chp import chp_units
from gaspower.data.regions import Corner
from gaspower.engine.point import Handle, Point, Values
from gaspower.formulations.handles import POWER
from gaspower.parts.arrays import frame, positions
from gaspower.parts.base import Connection, Equipment, Setting, Terms
from gaspower.parts.generator import is_running, least_curvature, running

HEAT, CHOSEN = Handle("chps.heat"), Handle("chps.chosen")


class Chps(Equipment):
    """The heat is a further terminal of the generator. Everything here goes by the generator's id."""

    block, laws = "heat", ("operating regions",)

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        units, gens, mva = units_of(setting), self.grid.gens, self.grid.base_mva
        self.rows = {g: row for g, (row, _) in units.items()}
        self.regions = {g: region for g, (_, region) in units.items()}
        self.components, self._gens = [f"chp:{row.id}" for row in self.rows.values()], positions(units, gens)
        minimums = self.options.objective == "cost" or self.options.commitment
        #: As a generator's minimum does, the region gives way to a capacity that a profile has lowered.
        self.may_fall = {
            g: not minimums or gens[g].p_max < own.least_mw / mva for g, own in self.regions.items()
        }
        self.pieces = {g: region.pieces(self.may_fall[g]) for g, region in self.regions.items()}
        self.most_mw = {g: region.most_heat_mw * (gens[g].p_max > 0) for g, region in self.regions.items()}

    def terminals(self) -> Iterator[Connection]:
        for g, row in self.rows.items():
            yield Connection(f"gen:{g}", Terminal("heat", row.heat, 0, self.most_mw[g]), optional=True)

    def structure(self) -> Hashable:
        return tuple(self.may_fall.values()), tuple(self.most_mw.values())

    def _choices(self) -> list[tuple[str, int]]:
        return [(g, k) for g, pieces in self.pieces.items() for k in range(len(pieces)) if len(pieces) > 1]

    def declare(self, model: pyo.Block) -> None:
        if self.rows:
            model.chps = b = pyo.Block(concrete=True)
            most = {g: (0, mw / self.grid.base_mva) for g, mw in self.most_mw.items()}
            b.heat = pyo.Var(list(self.rows), bounds=most, initialize=0)

    def add(self, model: pyo.Block, gas_kind: str) -> Terms:
        if not self.rows:
            return Terms()
        b, power, mva = model.chps, model.power, self.grid.base_mva
        pieces = {(g, k): piece for g, own in self.pieces.items() for k, piece in enumerate(own)}
        corners = {(*key, c): corner for key, piece in pieces.items() for c, corner in enumerate(piece)}
        b.weight = pyo.Var(list(corners), bounds=(0, 1), initialize=0)
        b.chosen = pyo.Var(self._choices(), within=pyo.Binary, initialize=lambda b, g, k: k == 0)

        @b.Constraint([g for g, own in self.pieces.items() if len(own) > 1])
        def one_piece(b: pyo.Block, g: str) -> Any:
            return sum(b.chosen[g, k] for k in range(len(self.pieces[g]))) == 1

        def weight_of(g: str, k: int) -> Any:
            return sum(b.weight[g, k, c] for c in range(len(pieces[g, k])))

        b.within_piece = pyo.Constraint(
            self._choices(), rule=lambda b, g, k: weight_of(g, k) <= b.chosen[g, k]
        )

        @b.Constraint(list(self.rows))
        def weights(b: pyo.Block, g: str) -> Any:
            """A damaged unit's region shrinks with the capacity that it keeps."""
            return (
                sum(weight_of(g, k) for k in range(len(self.pieces[g])))
                == running(power, g) * power.gen_capacity[g]
            )

        @b.Constraint(list(self.rows), ["power", "heat"])
        def region(b: pyo.Block, g: str, output: str) -> Any:
            mean = sum(
                corner[output == "heat"] / mva * b.weight[key]
                for key, corner in corners.items()
                if key[0] == g
            )
            return (b.heat[g] if output == "heat" else power.p_gen[g]) == mean

        terms = (
            (coefficient, mva * b.heat[g] * factor)
            for g, row in self.rows.items()
            for coefficient, factor in (
                (row.cost_heat_1, 1),
                (row.cost_heat_2, mva * b.heat[g]),
                (row.cost_cross, mva * power.p_gen[g]),
            )
        )
        return Terms(cost=sum(coefficient * term for coefficient, term in terms if coefficient))

    def has_convex_cost(self) -> bool:
        return all(
            row.cost_heat_2 >= 0
            and row.cost_cross**2
            <= 4 * row.cost_heat_2 * least_curvature(self.grid.gens[g], self.grid.base_mva)
            for g, row in self.rows.items()
        )

    def injections(self, model: pyo.Block, carrier: str) -> Iterable[Any]:
        return model.chps.heat.values()

    def injected(self, point: Point) -> np.ndarray:
        return point[HEAT]

    def _outputs(self, point: Point) -> Iterator[tuple[str, np.ndarray, float]]:
        """For each unit, its MW of power and of heat, and the share of its region's size that it has."""
        mw = np.c_[point[POWER.p_gen][self._gens], point[HEAT]] * self.grid.base_mva
        return zip(self.rows, mw, (is_running(point) * point[POWER.gen_capacity])[self._gens], strict=True)

    def rounded(self, point: Point) -> Values:
        """The nearest piece."""
        if not self._choices() or HEAT not in point:
            return {}
        nearest = {
            g: np.argmin([_distance(mw, size * np.array(piece)) for piece in self.pieces[g]])
            for g, mw, size in self._outputs(point)
        }
        return {CHOSEN: np.array([nearest[g] == k for g, k in self._choices()], dtype=float)}

    def violations(self, point: Point) -> dict[str, np.ndarray]:
        """From the region's own outline, and not from its pieces."""
        found = []
        for g, mw, size in self._outputs(point):
            outline = size * np.array(self.regions[g].corners)
            fans = [np.array([(0, 0), *side]) for side in zip(outline, np.roll(outline, 1, 0), strict=True)]
            found.append(min(_distance(mw, own) for own in (fans if self.may_fall[g] else [outline])))
        return {"operating regions": np.array(found) / self.grid.base_mva}

    def tables(self, point: Point) -> dict[str, pd.DataFrame]:
        if not self.rows:
            return {}
        power, heat = np.transpose([mw for _, mw, _ in self._outputs(point)])
        places = {
            name: np.array([getattr(row, name) for row in self.rows.values()], object)
            for name in ("gen", "heat")
        }
        return {
            "chps": frame(
                (row.id for row in self.rows.values()), places | {"power_mw": power, "heat_mw": heat}
            )
        }


def units_of(setting: Setting) -> dict[str, Any]:
    """By generator in service, its row of `chps` and its region."""
    return {g: unit for g, unit in chp_units(setting.net).items() if g in setting.grid.gens}


def _distance(point: np.ndarray, corners: np.ndarray | list[Corner]) -> float:
    """From a point to a polygon: 0 inside it."""
    start = np.asarray(corners) - point
    side = np.roll(start, -1, axis=0) - start
    along = -(start * side).sum(axis=1) / np.maximum((side**2).sum(axis=1), 1e-300)
    straddles = (start[:, 1] > 0) != (start[:, 1] + side[:, 1] > 0)
    crossings = start[straddles, 0] - start[straddles, 1] * side[straddles, 0] / side[straddles, 1]
    if np.count_nonzero(crossings > 0) % 2:
        return 0.0
    return float(np.linalg.norm(start + along.clip(0, 1)[:, None] * side, axis=1).min())
