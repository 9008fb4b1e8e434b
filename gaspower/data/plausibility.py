"""Faults that the schema allows but that are probably mistakes: wrong units, islands, misplaced nodes."""

import re
import warnings
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from gaspower.data.candidates import as_if_built
from gaspower.data.carriers import ARC_KINDS, LINE_KINDS, NODES, OPERATORS, located
from gaspower.data.fuel import FuelCurve
from gaspower.data.islands import island_labels
from gaspower.data.positions import misplaced
from gaspower.data.schema import LEAST_REACTANCE, TABLES
from gaspower.data.terminals import part_terminals
from gaspower.data.units import Gas
from gaspower.data.validation import Problem, out_of_service
from gaspower.errors import InputWarning, listed

#: Conformed tables by kind.
Frames = Mapping[str, pd.DataFrame]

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
    ("heat", "demand_mw", 0, 1e5, "is it in kW or W?"),
    ("converter", "efficiency", 0, 10, "is it in percent?"),
    ("converter", "efficiency_2", 0, 10, "is it in percent?"),
)
#: In a large grid, up to this share of the branches may be equivalents of very high reactance.
_EQUIVALENTS = 0.03
#: An unlimited plant is judged at this output.
_USUAL_MW = 2e5
_USUAL_GAS = {
    "heating_value_mj_m3": (8, 125),
    "standard_density_kg_m3": (0.07, 2.7),
    "molar_mass_kg_mol": (0.0019, 0.06),
    "temperature_k": (220, 380),
    "compressibility": (0.5, 1.2),
    "heat_capacity_ratio": (1.05, 1.7),
}


class Doubt(InputWarning):
    """A warning of which `check` lists each row."""


def doubts(frames: Frames, gas: Gas, coordinates: str) -> Iterator[Problem]:
    """All that can be found without a solve. Candidates count as built."""
    off = out_of_service(frames := as_if_built(frames))
    found = (*implausible_units(frames, gas), *odd_plants(frames), *odd_equipment(frames))
    yield from (problem for problem in found if problem[:2] not in off)
    yield from misplaced(frames, coordinates)
    yield from islands(frames)
    yield from shared_references(frames)


def summary(frames: Frames, gas: Gas, coordinates: str) -> list[str]:
    """One line for each kind of doubt."""
    kinds: dict[tuple[str, str], list[Problem]] = {}
    for problem in doubts(frames, gas, coordinates):
        wording = re.sub(r"\(.*\)|-?\b\d[\d.,e+-]*", "", problem.cause)
        kinds.setdefault((problem.table, wording), []).append(problem)
    return [
        f"{first}" + f" (and {len(more):,} more like it; `gaspower check` lists them)" * bool(more)
        for first, *more in kinds.values()
    ]


def warn_of_doubts(name: str, frames: Frames, gas: Gas, coordinates: str) -> None:
    for line in summary(frames, gas, coordinates):
        warnings.warn(f"{name}: {line}", Doubt, stacklevel=3)


def _warning(kind: str, row: str, cause: str) -> Problem:
    return Problem(TABLES[kind].name, row, cause, "warning")


def _outside(values: pd.Series, low: float, high: float) -> Iterator[tuple[str, float]]:
    sizes = np.abs(values.to_numpy(float))
    odd = (sizes < low) | ((sizes > high) & np.isfinite(sizes))
    return values[odd].items() if odd.any() else iter(())


def implausible_units(frames: Frames, gas: Gas) -> Iterator[Problem]:
    sized = frames["candidate"].index[frames["candidate"].size_cost.notna().to_numpy()]
    for kind, column, low, high, question in _USUAL:
        found = list(_outside(frames[kind][column], low, high)) if len(frames[kind]) else []
        if column == "x_pu" and len(found) < _EQUIVALENTS * len(frames[kind]) - 5:
            continue
        for row, value in found:
            if column not in TABLES[kind].size or f"{kind}:{row}" not in sized:  # a greatest size may be vast
                yield _warning(kind, row, f"{column} {value:g} is implausible: {question}")
    for name, (low, high) in _USUAL_GAS.items():
        if not low <= (value := getattr(gas, name)) <= high:
            yield Problem("gas", name, f"{value:g} is implausible: gases have {low:g} to {high:g}", "warning")
    if not len(frames["junction"]):
        return
    unit = "absolute, " * (not gas.gauge_offset) + f"in {gas.pressure_unit}"
    for row, bar in _outside(
        (frames["junction"].p_max + gas.gauge_offset) * gas.pa_per_pressure / 1e5, 0.7, 300
    ):
        yield _warning(
            "junction",
            row,
            f"p_max is an implausible {bar:g} bar: is it {unit}?",
        )
    for row, mw in _outside(frames["demand"].flow * gas.mw_per_flow, 0, 3e5):
        yield _warning("demand", row, f"flow is an implausible {mw:g} MW: is it in {gas.flow_unit}?")
    pipes = frames["pipe"]
    friction = gas.weymouth_k(pipes.length_km * 1e3, pipes.diameter_m, 1.0) / pipes.k  # type: ignore[arg-type]
    for row, value in _outside(pd.Series(friction), 0.001, 0.2):
        cause = f"k, length_km and diameter_m imply a friction factor of {value:.3g}: check their units"
        yield _warning("pipe", row, cause)


def odd_plants(frames: Frames) -> Iterator[Problem]:
    if not len(plants := frames["plant"]):
        return
    curve = FuelCurve.of(plants)
    low, high = (
        plants.gen.map(dict(frames["gen"][c].items())).astype(float) for c in ("p_min_mw", "p_max_mw")
    )
    capacity = high.clip(upper=_USUAL_MW).where(high > 0)
    efficiency = capacity / curve.fuel_mw(capacity)
    for row, value in _outside(efficiency[np.isfinite(high) | (curve.quadratic == 0)], 0.15, 0.7):
        cause = (
            f"an implausible efficiency of {value:.1%} at full output: fuel_1 is MW of fuel per MW of output"
        )
        yield _warning("plant", row, cause)
    # The efficiency is greatest where the idle and the quadratic fuel are equal.
    best = (
        (plants.fuel_0_mw / plants.fuel_2)
        .pow(0.5)
        .fillna(np.inf)
        .clip(low.clip(lower=1e-6))
        .clip(upper=capacity)
    )
    total = best / curve.fuel_mw(best) + plants.heat_efficiency
    for row, value in total[(plants.heat_efficiency > 0) & (total > 1 + 1e-9)].items():
        cause = f"power and heat are {value:.1%} of its fuel: heat_efficiency is MW of heat per MW of fuel"
        yield _warning("plant", row, cause)
    for row in plants.index[(low == -np.inf) & (high > 0)]:
        yield _warning("plant", row, "its generator has no least output, but a plant never draws power")


def odd_equipment(frames: Frames) -> Iterator[Problem]:
    branches, junctions, lines = frames["branch"], frames["junction"], frames["dc_line"]
    for row in branches.index[(branches.r_pu == 0) & (branches.x_pu == 0) & branches.in_service]:
        yield _warning(
            "branch", row, f"r_pu and x_pu are both 0: in AC, x_pu is taken as {LEAST_REACTANCE:g}"
        )
    for row in junctions.index[(junctions.p_fixed < junctions.p_min) | (junctions.p_fixed > junctions.p_max)]:
        yield _warning("junction", row, "p_fixed lies outside p_min and p_max, and replaces them")
    for row in lines.index[(lines.p_min_mw < 0) & (lines.loss_share > 0) & lines.in_service]:
        yield _warning(
            "dc_line", row, "loss_share gains power in reverse flow: use one line for each direction"
        )
    for row in frames["converter"].itertuples() if len(frames["converter"]) else ():
        outputs = ((row.output, row.efficiency), (row.output_2, row.efficiency_2))
        if (share := sum(own for place, own in outputs if located(place)[0] in OPERATORS)) > 1 + 1e-9:
            yield _warning("converter", row.Index, f"it gives {share:.1%} of its input as power or gas")
    for row in frames["battery"].index[frames["battery"].gen != ""]:
        cause = "outside a schedule, its gen is a store that never runs out. Remove that gen to leave it idle"
        yield _warning("battery", row, cause)


def missing_reactances(frames: Frames) -> Iterator[Problem]:
    """Only `check` lists these: a model that needs them refuses the case."""
    off, branches = out_of_service(as_if_built(frames)), frames["branch"]
    if rows := [row for row in branches.index[branches.x_pu.isna()] if ("branches", row) not in off]:
        yield _warning(
            "branch", "", f"x_pu is empty for {listed(rows)}: only --power transport does without it"
        )


def shared_references(frames: Frames) -> Iterator[Problem]:
    """MATPOWER and pandapower hold the angle of every reference bus, which fixes the flows between them."""
    buses = frames["bus"]
    references = set(buses.index[buses.reference.to_numpy() & buses.in_service.to_numpy()])
    for members in _connected(frames, "bus", ("branch",)) if len(references) > 1 else ():
        if len(shared := [bus for bus in members if bus in references]) > 1:
            cause = (
                f"several reference buses are connected ({listed(shared)}). Only one holds its angle here, "
                "while MATPOWER and pandapower hold them all, so flows and costs may differ from theirs"
            )
            yield _warning("bus", shared[1], cause)


def islands(frames: Frames) -> Iterator[Problem]:
    """Each part that is cut off from the largest one, and each part with load but no source."""
    buses, gens, supplies, demands = (
        frames[kind][frames[kind].in_service] for kind in ("bus", "gen", "supply", "demand")
    )
    own = [end for end in part_terminals(frames.__getitem__) if end.high_mw > 0]
    sources = {*gens.bus[~(gens.p_max_mw <= 0)], *buses.index[buses.demand_mw < 0]}
    sources |= {end.node for end in own if end.carrier == "power"}
    yield from _islands(frames, "bus", LINE_KINDS, sources, set(buses.index[buses.demand_mw > 0]))
    sources = {*supplies.junction[~(supplies.flow_max <= 0)], *demands.junction[demands.flow < 0]}
    sources |= {end.node for end in own if end.carrier == "gas"}
    loads = {*demands.junction[demands.flow > 0], *frames["plant"].junction}
    yield from _islands(frames, "junction", ARC_KINDS, sources, loads)
    if len(heat := frames["heat"]):
        sources = {*frames["chp"].heat, *(end.node for end in own if end.carrier == "heat")}
        for row in heat.index[heat.in_service & (heat.demand_mw > 0) & ~heat.index.isin(sources)]:
            yield _warning("heat", row, "it has load, but no source and no heat link that leads to it")


def _connected(frames: Frames, kind: str, arc_kinds: tuple[str, ...]) -> list[pd.Index]:
    """The nodes of each island. A converter within one network joins its ends, though not their angles."""
    nodes = frames[kind].index[frames[kind].in_service].unique()
    if not len(nodes):
        return []
    tables = [frames[arc] for arc in arc_kinds if len(frames[arc])]
    pairs = np.vstack(
        [np.empty((0, 2), object), *(t.to_numpy(object)[t.in_service.to_numpy(), :2] for t in tables)]
    )
    links = frames["converter"]
    if arc_kinds != ("branch",) and len(links := links[links.in_service] if len(links) else links):
        places = [
            (located(one), located(other)) for one, other in zip(links.input, links.output, strict=True)
        ]
        own = [(a[1], b[1]) for a, b in places if NODES.get(a[0]) == kind == NODES.get(b[0])]
        pairs = np.vstack([pairs, np.array(own, object).reshape(-1, 2)])
    ends = nodes.get_indexer(pairs.ravel()).reshape(-1, 2)
    ends = ends[(ends >= 0).all(axis=1)]
    return list(nodes.groupby(np.array(island_labels(len(nodes), ends.tolist()))).values())


def _islands(
    frames: Frames, kind: str, arc_kinds: tuple[str, ...], sources: set[str], loads: set[str]
) -> Iterator[Problem]:
    parts = _connected(frames, kind, arc_kinds)
    largest = max(parts, key=len, default=None)
    for members in parts:
        is_dead = not loads.isdisjoint(members) and sources.isdisjoint(members)
        if members is not largest:
            cause = f"an island ({listed(members)}), cut off from the rest"
            yield _warning(kind, members[0], cause + ", with load but no source" * is_dead)
        elif is_dead:
            yield _warning(kind, "", "the main network has load but no source")
