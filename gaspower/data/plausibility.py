"""Faults that the schema allows but that are probably mistakes: wrong units, islands, misplaced nodes."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gaspower.data.schema import ARC_KINDS, TABLES
from gaspower.data.units import Gas
from gaspower.data.validation import Problem
from gaspower.errors import listed

#: Conformed tables by kind.
Frames = Mapping[str, pd.DataFrame]

_KM_PER_DEGREE = 111.2
#: (kind, column, least and greatest usual magnitude, what the figure may be instead)
_USUAL = (
    ("bus", "demand_mw", 0, 1e5, "is it in kW or W?"),
    ("bus", "base_kv", 0, 1500, "is it in V?"),
    ("bus", "v_max_pu", 0.5, 2, "is it in kV or percent?"),
    ("branch", "x_pu", 0, 20, "is it in ohms or percent?"),
    ("branch", "tap", 0.5, 2, "is it a tap position or a voltage ratio?"),
    ("branch", "length_km", 0, 3000, "is it in m?"),
    ("gen", "p_max_mw", 0, 2e5, "is it in kW or W?"),
    ("pipe", "diameter_m", 0.005, 3, "is it in mm or inches?"),
    ("pipe", "length_km", 0, 3000, "is it in m?"),
    ("compressor", "ratio_max", 1, 100, "is it in percent?"),
)
_USUAL_GAS = {
    "heating_value_mj_m3": (8, 125),
    "standard_density_kg_m3": (0.07, 2.7),
    "molar_mass_kg_mol": (0.002, 0.06),
    "temperature_k": (220, 380),
    "compressibility": (0.5, 1.2),
    "heat_capacity_ratio": (1.05, 1.7),
}


def _warning(kind: str, row: str, cause: str) -> Problem:
    return Problem(TABLES[kind].name, row, cause, "warning")


def _outside(values: pd.Series, low: float, high: float) -> Iterator[tuple[str, float]]:
    return values[(values.abs() < low) | ((values.abs() > high) & np.isfinite(values))].items()


def implausible_units(frames: Frames, gas: Gas) -> Iterator[Problem]:
    for kind, column, low, high, question in _USUAL:
        for row, value in _outside(frames[kind][column], low, high):
            yield _warning(kind, row, f"{column} {value:g} is implausible: {question}")
    for name, (low, high) in _USUAL_GAS.items():
        if not low <= (value := getattr(gas, name)) <= high:
            yield Problem("gas", name, f"{value:g} is implausible: gases have {low:g} to {high:g}", "warning")
    for row, bar in _outside(frames["junction"].p_max * gas.pa_per_pressure / 1e5, 1, 300):
        yield _warning(
            "junction", row, f"p_max is an implausible {bar:g} bar: is it absolute, in {gas.pressure_unit}?"
        )
    for row, mw in _outside(frames["demand"].flow * gas.mw_per_flow, 0, 3e5):
        yield _warning("demand", row, f"flow is an implausible {mw:g} MW: is it in {gas.flow_unit}?")
    pipes = frames["pipe"]
    friction = gas.weymouth_k(pipes.length_km * 1e3, pipes.diameter_m, 1.0) / pipes.k  # type: ignore[arg-type]
    for row, value in _outside(pd.Series(friction), 0.001, 0.2):
        cause = f"k, length_km and diameter_m imply a friction factor of {value:.3g}: check their units"
        yield _warning("pipe", row, cause)
    plants = frames["plant"]
    capacity = plants.gen.map(dict(frames["gen"].p_max_mw.items())).astype(float).where(lambda mw: mw > 0)
    efficiency = 1 / (plants.fuel_0_mw / capacity + plants.fuel_1 + plants.fuel_2 * capacity)
    for row, value in _outside(efficiency, 0.15, 0.7):
        cause = (
            f"an implausible efficiency of {value:.1%} at full output: fuel_1 is MW of fuel per MW of output"
        )
        yield _warning("plant", row, cause)


def misplaced(frames: Frames, coordinates: str) -> Iterator[Problem]:
    """Nodes without coordinates among nodes that have them, and lengths that do not fit the map."""
    for kind, arc_kind in (("bus", "branch"), ("junction", "pipe")):
        nodes, arcs = frames[kind], frames[arc_kind]
        nodes = nodes[~nodes.index.duplicated()]
        placed = nodes.x.notna() & nodes.y.notna()
        if nodes.x.notna().any() or nodes.y.notna().any():
            for row in nodes.index[~placed]:
                yield _warning(kind, row, "has no x and y, though others have")
        a, b = (nodes[["x", "y"]].reindex(arcs.iloc[:, end]).to_numpy() for end in (0, 1))
        east, north = (a - b).T
        if coordinates == "lonlat":
            for row in nodes.index[(nodes.x.abs() > 360) | (nodes.y.abs() > 90)]:
                yield Problem(TABLES[kind].name, row, "x and y are not a longitude and a latitude")
            east, north = east * np.cos(np.radians(a[:, 1])) * _KM_PER_DEGREE, north * _KM_PER_DEGREE
        distance = pd.Series(np.hypot(east, north), arcs.index)
        detour = (arcs.length_km / distance)[(arcs.length_km > 0) & (distance > 0)]
        if len(detour) and not 0.2 < detour.median() < 5:
            cause = f"length_km is typically {detour.median():.3g} times the distance between the ends"
            yield _warning(arc_kind, "", f"{cause}: are the coordinates really {coordinates}?")


def islands(frames: Frames) -> Iterator[Problem]:
    """Each part that is cut off from the largest one, and each part with load but no source."""
    buses, gens, supplies, demands = (
        frames[kind][frames[kind].in_service] for kind in ("bus", "gen", "supply", "demand")
    )
    sources = {*gens.bus[~(gens.p_max_mw <= 0)], *buses.index[buses.demand_mw < 0]}
    yield from _islands(frames, "bus", ("branch",), sources, set(buses.index[buses.demand_mw > 0]))
    sources = {*supplies.junction[~(supplies.flow_max <= 0)], *demands.junction[demands.flow < 0]}
    loads = {*demands.junction[demands.flow > 0], *frames["plant"].junction}
    yield from _islands(frames, "junction", ARC_KINDS, sources, loads)


def _islands(
    frames: Frames, kind: str, arc_kinds: tuple[str, ...], sources: set[str], loads: set[str]
) -> Iterator[Problem]:
    nodes = frames[kind].index[frames[kind].in_service].unique()
    if not len(nodes):
        return
    pairs = np.vstack([frames[arc][frames[arc].in_service].iloc[:, :2].to_numpy() for arc in arc_kinds])
    ends = nodes.get_indexer(pairs.ravel()).reshape(-1, 2)
    ends = ends[(ends >= 0).all(axis=1)]
    graph = coo_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(len(nodes), len(nodes)))
    labels = connected_components(graph, directed=False)[1]
    largest = np.bincount(labels).argmax()
    for label, members in nodes.groupby(labels).items():
        is_dead = not loads.isdisjoint(members) and sources.isdisjoint(members)
        if label != largest:
            cause = f"an island ({listed(members)}), cut off from the rest"
            yield _warning(kind, members[0], cause + ", with load but no source" * is_dead)
        elif is_dead:
            yield _warning(kind, "", "the main network has load but no source")
