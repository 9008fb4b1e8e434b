"""Give tables the schema's types and defaults, and find every cell that breaks its rules."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gaspower.data.candidates import as_if_built, candidate_faults
from gaspower.data.carriers import CARRIERS, NODES, located
from gaspower.data.loops import gaining_loop
from gaspower.data.regions import region_fault
from gaspower.data.schema import COMPONENT, COMPONENT_KINDS, OWN_KINDS, REQUIRED, TABLES, Column, Table
from gaspower.data.terminals import terminal_faults
from gaspower.data.unit_faults import reserve_faults, unit_faults
from gaspower.data.units import Gas, rough_friction, share
from gaspower.errors import listed

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_POINTS = ("route", "cost_points", "start_cost_points", "corners")
#: Most networks leave most tables empty, and copying one is far quicker than making it.
_EMPTY: dict[str, pd.DataFrame] = {}
#: Numbers that hazards and maps read in every row.
_ALWAYS_READ = {"x", "y", "vs30_m_s", *(column.name for column in COMPONENT)}


class Problem(NamedTuple):
    """One fault in a network. `row` is the id in `table`, or empty when it concerns the whole table."""

    table: str
    row: str
    cause: str
    severity: str = "error"

    def __str__(self) -> str:
        return f"{self.table}{f', id {self.row}' if self.row else ''}: {self.cause}"


class Unphysical(Problem):
    """A fault in what only a model would use, so that a row that is out of service may have it."""


def is_physics(column: Column) -> bool:
    return column.type is float and column.name not in _ALWAYS_READ


def points(text: str) -> list[tuple[float, float]]:
    """Read the `a b; a b` of a cell such as `route`. Raises ValueError."""
    pairs = [tuple(map(float, part.split())) for part in text.split(";") if part.strip()]
    if any(len(pair) != 2 or not all(map(math.isfinite, pair)) for pair in pairs):
        raise ValueError(text)
    return [(a, b) for a, b in pairs]


def _empty(value: Any) -> bool:
    return not value.strip() if isinstance(value, str) else pd.isna(value) is True


def _as_text(value: Any) -> str:
    if _empty(value):
        return ""
    whole = isinstance(value, float) and value.is_integer()
    return str(int(value)) if whole else str(value).strip()


def _convert(column: Column, raw: pd.Series) -> tuple[np.ndarray, list[tuple[int, str]]]:
    """The column's values in its type, and the faults by row position."""
    faults = []
    if column.type is str:
        values = np.array([v.strip() if type(v) is str else _as_text(v) for v in raw.tolist()], dtype=object)
        missing = values == ""
    elif column.type is bool:
        if raw.dtype == bool:
            return raw.to_numpy(copy=True), []
        words = [_as_text(value).lower() for value in raw]
        faults = [
            (i, f"{w!r} is neither true nor false") for i, w in enumerate(words) if w and w not in _TRUTH
        ]
        return np.array([_TRUTH.get(word, column.default) for word in words], dtype=bool), faults
    elif pd.api.types.is_numeric_dtype(raw):
        values = raw.to_numpy(dtype=float, na_value=np.nan, copy=True)
        missing = np.isnan(values)
    else:
        values = np.full(len(raw), np.nan)
        missing = np.array([_empty(value) for value in raw], dtype=bool)
        for i, value in enumerate(raw):
            try:
                if not missing[i]:
                    values[i] = share(value) if column.is_share and isinstance(value, str) else float(value)
                    if math.isnan(values[i]) or "_" in str(value):
                        raise ValueError(value)
            except (TypeError, ValueError):
                faults.append((i, f"{value!r} is not a number"))
    if column.default is REQUIRED:
        faults += [(int(i), "is empty, but required") for i in np.flatnonzero(missing)]
    else:
        values[missing] = column.default
    if column.type is float:
        may_be_infinite = (values == column.endless) | (column.default in (math.inf, -math.inf))
        rules = [
            (np.isinf(values) & ~may_be_infinite, "must be finite"),
            (values < column.low, f"must be at least {column.low:g}"),
            (values > column.high, f"must be at most {column.high:g}"),
        ]
        if column.above is not None:
            rules.append((values <= column.above, f"must be above {column.above:g}"))
        faults += [(int(i), f"{values[i]:g} {rule}") for bad, rule in rules for i in np.flatnonzero(bad)]
    return values, faults


def conform(table: Table, frame: Any) -> tuple[pd.DataFrame, list[Problem]]:
    """A typed copy of `frame` with every column of the schema. Other columns are kept, as text.

    Ids come from a column `id`, else from the index; a default index numbers the rows from 1.
    """
    frame = frame if frame is None or type(frame) is pd.DataFrame else pd.DataFrame(frame)
    if (frame is None or not len(frame)) and table.kind in _EMPTY and not table.is_own:
        return _EMPTY[table.kind].copy(), []
    frame = pd.DataFrame() if frame is None else frame
    if "id" in frame.columns:
        frame = frame.set_index("id")
    elif frame.index.name != "id" and frame.index.equals(pd.RangeIndex(len(frame))):
        frame = frame.set_axis(range(1, len(frame) + 1))
    ids = pd.Index([_as_text(value) for value in frame.index], dtype=object, name="id")
    problems = [Problem(table.name, row, "the id is used twice") for row in ids[ids.duplicated()] if row]
    problems += [Problem(table.name, "", f"row {i + 1} has no id") for i in np.flatnonzero(ids == "")]
    known = {column.name for column in table.columns}
    extra = [Column(name, str, "", "") for name in frame.columns if name not in known]
    data = {}
    for column in (*table.columns, *extra):
        if column.name in frame.columns and len(frame):
            values, faults = _convert(column, frame[column.name])
            for i, fault in faults:
                kind = (
                    Unphysical
                    if is_physics(column) and not fault.endswith(("a number", "finite"))
                    else Problem
                )
                problems.append(kind(table.name, ids[i], f"{column.name} {fault}"))
        else:
            default = column.default
            if default is REQUIRED:
                default = "" if column.type is str else np.nan
                if len(frame):
                    problems.append(Problem(table.name, "", f"the column {column.name} is missing"))
            values = np.full(len(frame), default, dtype=object if column.type is str else column.type)
        # pandas 3 would give a bare array of text its own string type.
        data[str(column.name)] = pd.Series(values, index=ids, dtype=object) if column.type is str else values
    conformed = pd.DataFrame(data, index=ids)
    if not len(frame):
        _EMPTY[table.kind] = conformed = conformed.drop(columns=[str(column.name) for column in extra])
    return conformed.copy(), problems


def conform_all(
    tables: Mapping[str, Any], gas: Gas, coordinates: str
) -> tuple[dict[str, pd.DataFrame], list[Problem]]:
    """Every table by kind, from those given by name, and all their faults."""
    frames, problems = {}, []
    for kind, table in TABLES.items():
        frames[kind], found = conform(table, tables.get(table.name))
        problems += found
    _derive_k(frames["pipe"], gas)
    faulty = {(problem.table, problem.row) for problem in problems}
    problems += [p for p in cross_check(frames) if not (p.cause.startswith("k is") and p[:2] in faulty)]
    problems += [Problem("candidates", *fault) for fault in candidate_faults(frames)]
    whole = as_if_built(frames)
    if problems:
        off = out_of_service(whole)
        problems = [p for p in problems if not (isinstance(p, Unphysical) and p[:2] in off)]
    for table in map(TABLES.__getitem__, OWN_KINDS):
        if len(frames[table.kind]) and not any(problem.table == table.name for problem in problems):
            problems += [Problem(table.name, *fault) for fault in terminal_faults(table, whole)]
    problems = problems or list(energy_from_nothing(whole))
    if coordinates == "lonlat":  # the user wrote these as lon and lat
        names = {"x": "lon", "y": "lat"}
        problems = [p._replace(cause=re.sub(r"^[xy](?= )", lambda m: names[m[0]], p.cause)) for p in problems]
    return frames, problems


def out_of_service(frames: Mapping[str, pd.DataFrame]) -> set[tuple[str, str]]:
    """The table and id of each row that is out of service, or that needs a node or generator that is."""
    off: set[tuple[str, str]] = set()
    for kind, table in TABLES.items():
        if not len(frame := frames[kind]):
            continue
        if any(column.name == "in_service" for column in table.columns):
            off |= {(table.name, row) for row, on in _rows(frame, "in_service") if not on}
        for column in (
            c for c in table.columns if c.refers_to and c.default is REQUIRED and not table.is_own
        ):
            target = TABLES[column.refers_to].name
            off |= {(table.name, row) for row, value in _rows(frame, column.name) if (target, value) in off}
    return off


def negative_plants(plants: pd.DataFrame, gens: pd.DataFrame) -> Iterator[Problem]:
    """A plant makes no gas, so it would never use the negative part of its generator's range."""
    ranges = {row: limits for row, *limits in _rows(gens, "p_min_mw", "p_max_mw")} if len(plants) else {}
    for row, gen in _rows(plants, "gen"):
        low, high = ranges.get(gen, (0, 0))
        if low < 0 and (low > -math.inf or high <= 0):
            cause = (
                f"gen {gen} has a negative output ({low:g} to {high:g} MW), but a plant only turns gas into "
                "power. Raise its p_min_mw to 0, and give a unit that makes gas a row in converters"
            )
            yield Unphysical("plants", row, cause)


def energy_from_nothing(frames: Mapping[str, pd.DataFrame]) -> Iterator[Problem]:
    if len(frames["converter"]):
        corners = {gen: points(text) for _, gen, text in _rows(frames["chp"], "gen", "corners")}
        if loop := gaining_loop(frames, corners):
            kind, _, row = loop[0].partition(":")
            cause = f"the loop of {listed(loop)} makes energy from nothing: check their efficiencies"
            yield Problem(TABLES[kind].name, row, cause)


def _node_faults(frames: Mapping[str, pd.DataFrame], kind: str, *names: str) -> Iterator[Problem]:
    """Of columns that name a node of any network."""
    table = TABLES[kind].name
    for row, *places in _rows(frames[kind], *names) if len(frames[kind]) else ():
        for name, place, (carrier, node) in zip(names, places, map(located, places), strict=True):
            if place and not carrier:
                forms = ", ".join(f"{own}:ID" for own in NODES.values())
                yield Problem(table, row, f"{name} {place!r} is no node: write one of {forms}")
            elif place and node not in frames[NODES[carrier]].index:
                yield Problem(table, row, f"{name} {place} is not in {TABLES[NODES[carrier]].name}")


def _converter_faults(frames: Mapping[str, pd.DataFrame]) -> Iterator[Problem]:
    yield from _node_faults(frames, "converter", *(names := ("input", "output", "output_2")))
    for row, least, pump in _rows(frames["converter"], "min_mw", "pump_bus"):
        if least < 0 and pump:
            yield Unphysical("converters", row, "it has pumps, so it cannot run in reverse")
    for row, *places, second, low, high in _rows(
        frames["converter"], *names, "efficiency_2", "q_min_mvar", "q_max_mvar"
    ):
        ends = [located(place) for place in places]
        if places[0] and ends[0] in ends[1:]:
            yield Unphysical("converters", row, "its input is also an output")
        if math.isnan(second) if places[2] else second > 0:
            yield Unphysical("converters", row, "output_2 and efficiency_2 need each other")
        if (low or high) and all(carrier != "power" for carrier, _ in ends[1:]):
            yield Unphysical("converters", row, "it has reactive power, but no output at a bus")


def _chp_faults(frames: Mapping[str, pd.DataFrame]) -> Iterator[Problem]:
    chps, ranges = frames["chp"], {row: own for row, *own in _rows(frames["gen"], "p_min_mw", "p_max_mw")}
    efficiency = {gen: share for _, gen, share in _rows(frames["plant"], "gen", "heat_efficiency")}
    for row, gen in _repeats(_rows(chps, "gen")):
        yield Problem("chps", row, f"gen {gen} already belongs to another CHP unit")
    for row, gen, text, power_loss in _rows(chps, "gen", "corners", "power_loss"):
        if text and gen in ranges and not _points_fault("corners", text):
            (low, high), mw = ranges[gen], [mw for mw, _ in points(text)]
            if low > max(mw) or 0 < high < min(mw):
                cause = f"its region of {min(mw):g} to {max(mw):g} MW misses the limits of gen {gen}"
                yield Unphysical("chps", row, cause)
        if efficiency.get(gen):
            yield Unphysical(
                "chps", row, f"gen {gen} has its heat twice: set its plant's heat_efficiency to 0"
            )
        if power_loss and gen not in efficiency:
            yield Unphysical(
                "chps", row, f"power_loss acts on a plant's fuel, and gen {gen} is not in plants"
            )


def _derive_k(pipes: pd.DataFrame, gas: Gas) -> None:
    bore = pipes.diameter_m.to_numpy()
    length, roughness = pipes.length_km.to_numpy() * 1e3, pipes.roughness_mm.to_numpy() / 1e3
    known = np.isfinite(bore * length) & (length > 0) & (bore > roughness) & (roughness > 0)
    for i in np.flatnonzero(np.isnan(pipes.k.to_numpy()) & known):
        k = gas.weymouth_k(length[i], bore[i], rough_friction(bore[i], roughness[i]))
        pipes.iloc[i, list(pipes.columns).index("k")] = k


def cross_check(frames: Mapping[str, pd.DataFrame]) -> Iterator[Problem]:
    """Faults that involve more than one cell. `frames` holds every conformed table by kind."""
    for kind, table in TABLES.items():
        frame = frames[kind]
        if not len(frame):
            continue
        for column in table.columns:
            if column.refers_to:
                target, known = TABLES[column.refers_to].name, {*frames[column.refers_to].index, ""}
                for row, value in _rows(frame, column.name):
                    if value not in known:
                        yield Problem(table.name, row, f"{column.name} {value} is not in {target}")
        for low, high in table.ordered:
            for row, a, b in _rows(frame, low, high):
                if a > b:
                    yield Unphysical(table.name, row, f"{low} {a:g} is above {high} {b:g}")
        if any(kind in carrier.edges for carrier in CARRIERS.values()):
            for row, start, end in _rows(frame, *frame.columns[:2]):
                if start and start == end:
                    yield Unphysical(table.name, row, "both ends are the same")
        for name in () if table.is_own else (c.name for c in table.columns if c.name in _POINTS):
            for row, text in _rows(frame, name):
                if text and (cause := _points_fault(name, text)):
                    yield (Problem if name == "route" else Unphysical)(table.name, row, f"{name} {cause}")
        if "spares" in frame.columns and kind in COMPONENT_KINDS:
            for row in frame.index[(frame["spares"] % 1 > 0).to_numpy()]:
                yield Problem(table.name, row, "spares must be a whole number")
    pipes, plants = frames["pipe"], frames["plant"]
    for row in pipes.index[pipes.k.isna()]:
        yield Unphysical("pipes", row, "k is empty: give it, or else diameter_m and a length_km above 0")
    yield from negative_plants(plants, frames["gen"])
    yield from (Unphysical("gens", *fault) for fault in unit_faults(frames["gen"]))
    yield from (
        (Problem("reserves", *fault) for fault in reserve_faults(frames)) if len(frames["reserve"]) else ()
    )
    yield from _converter_faults(frames) if len(frames["converter"]) else ()
    yield from _node_faults(frames, "energy_store", "node")
    yield from _chp_faults(frames) if len(frames["chp"]) else ()
    for row, gen in _repeats(_rows(plants, "gen")):
        yield Problem("plants", row, f"gen {gen} already belongs to another plant")
    for row, bus in _repeats(_rows(frames["feeder"], "bus")):
        yield Problem("feeders", row, f"bus {bus} already has a row, which stands for all its feeders")
    for row, gen in _repeats(_rows(frames["battery"], "gen")):
        if gen:
            yield Problem("batteries", row, f"gen {gen} already stands for another battery")
    for row, linear, quadratic in _rows(plants, "fuel_1", "fuel_2"):
        if linear == quadratic == 0:
            cause = "fuel_1 and fuel_2 are both 0: a generator without fuel needs no plant"
            yield Unphysical("plants", row, cause)
    if any(name for _, name in _rows(plants, "offtake")):
        for name, group in plants[plants.offtake != ""].groupby("offtake"):
            if group.offtake_max.nunique() > 1:
                yield Problem("plants", group.index[-1], f"offtake {name} has more than one offtake_max")


def _rows(frame: pd.DataFrame, *names: str) -> Iterator[tuple[Any, ...]]:
    """Each row's id and named cells. Every solve validates, and pandas' masks are slow on small tables."""
    return zip(frame.index.tolist(), *(frame[name].tolist() for name in names), strict=True)


def _repeats(rows: Iterator[tuple[Any, ...]]) -> Iterator[tuple[str, str]]:
    seen = set()
    for row, value in rows:
        if value in seen:
            yield row, value
        seen.add(value)


def _points_fault(name: str, text: str) -> str:
    try:
        pairs = np.array(points(text)).reshape(-1, 2)
    except ValueError:
        return f"{text[:40]!r} is not a list of pairs such as `1 2; 3 4`"
    if name == "corners":
        return region_fault(points(text))
    if name == "start_cost_points":
        steps = np.diff(pairs, axis=0)
        if not len(pairs) or (pairs < 0).any() or (steps[:, 0] <= 0).any():
            return "needs points in rising order of hours, and no negative number"
        if (steps[:, 1] < 0).any():
            return "falls: a start after more hours off cannot cost less"
    if name == "cost_points":
        steps = np.diff(pairs, axis=0)
        if len(pairs) < 2 or (steps[:, 0] <= 0).any():
            return "needs two or more points in rising order of MW"
        slopes = steps[:, 1] / steps[:, 0]
        if (np.diff(slopes) < -1e-4 * np.abs(slopes).max()).any():
            return "is not convex: its slope falls"
    return ""
