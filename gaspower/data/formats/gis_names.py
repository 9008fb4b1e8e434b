"""Which table a GIS layer holds, and which columns its attributes are."""

import difflib
import math
import re
from collections.abc import Collection, Sequence

import pandas as pd

from gaspower.data.carriers import CARRIERS
from gaspower.data.cells import column_name
from gaspower.data.formats.gis_layers import Layer
from gaspower.data.formats.native import by_name
from gaspower.data.headers import DEGREES, names_of
from gaspower.data.schema import TABLES, Table
from gaspower.errors import InputError, listed, warn

#: Words in a layer's name, in the singular. Nodes and edges are those of the layer's carrier.
_WORDS = {
    "node": "node",
    "junction": "junction",
    **dict.fromkeys(("line", "link", "edge"), "edge"),
    **dict.fromkeys(("pipe", "pipeline"), "pipe"),
    **dict.fromkeys(("substation", "busbar"), "bus"),
    **dict.fromkeys(("powerline", "cable", "circuit", "transformer"), "branch"),
    "generator": "gen",
}
_CARRIERS = {name: name for name in CARRIERS} | {"electric": "power", "pipe": "gas", "pipeline": "gas"}
#: Attributes that only a gas layer has.
_OF_GAS = {"p_max", "p_min", "k", "diameter_m", "from_junction", "from_junct"}
#: Names of the nominal voltage, with the kV in one of their units. NaN leaves that to the values.
_VOLTAGES = {
    **dict.fromkeys(("base_kv", "kv", "voltage_kv", "volt_kv", "nominal_kv", "vn_kv"), 1.0),
    **dict.fromkeys(("voltage_v", "volts"), 1e-3),
    **dict.fromkeys(("voltage", "v_nom", "volt"), math.nan),
}
_VOLTAGE = re.compile(r"(-?\d+(?:\.\d+|,\d\d?)?)\s*(kv|v)?", re.IGNORECASE)
#: No grid has more kV than this.
MOST_KV = 1500
#: A shapefile cuts the names of attributes to this length.
_CUT = 10


def words_of(layer: Layer) -> list[str]:
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", layer.name).lower())


def _carrier(layer: Layer, usual: str = "power") -> str:
    named = [_CARRIERS[word] for word in words_of(layer) if word in _CARRIERS]
    return named[0] if named else "gas" if _OF_GAS & set(layer.cells) else usual


def _kind_named(layer: Layer) -> str:
    """The last word that names a kind counts, so `pipeline_valves` are valves."""
    names = _WORDS | {name: table.kind for table in TABLES.values() for name in (table.kind, table.name)}
    words, kind = words_of(layer), names.get(column_name(layer.name), "")
    for end in range(len(words), 0, -1):
        for name in ("_".join(words[max(end - 2, 0) : end]), words[end - 1]):
            kind = kind or (name != "heat" and (names.get(name) or names.get(name.removesuffix("s")))) or ""
    if kind == "plant" and layer.dimension >= 0 and not {"gen", "fuel_1", "junction"} & set(layer.cells):
        return "gen"  # power plants, and not our table of their fuel
    other = {("pipe", "heat"): "heat_link", ("junction", "heat"): "heat", ("junction", "power"): "bus"}
    return other.get((kind, _carrier(layer, "gas")), kind)


def tables_of(layers: Sequence[Layer]) -> list[Table | None]:
    """By its name, or else by its shapes if no other layer could be those nodes or lines."""
    kinds = [_kind_named(layer) for layer in layers]
    usual = "gas" if {"pipe", "junction"} & {*kinds} and not {"bus", "branch", "gen"} & {*kinds} else "power"

    def resolved(layer: Layer, kind: str) -> str:
        carrier = CARRIERS[_carrier(layer, usual)]
        return {"node": carrier.node, "edge": carrier.edges[0]}.get(kind, kind)

    kinds = list(map(resolved, layers, kinds))
    guesses = [
        kind or resolved(layer, {-1: "", 1: "edge"}.get(layer.dimension, "node"))
        for layer, kind in zip(layers, kinds, strict=True)
    ]
    found: list[Table | None] = []
    for layer, kind, guess in zip(layers, kinds, guesses, strict=True):
        if not kind and guess and guesses.count(guess) == 1:
            warn(f"{layer.place} is read as {TABLES[kind := guess].name}, by its shapes")
        elif not kind:
            cause = f"its name does not say what it holds. Name it after a table: {listed(by_name(), 30)}"
            if layer.is_whole_file:
                raise InputError(f"{layer.place}: {cause}")
            warn(f"{layer.place} was not read: {cause}")
        elif len(words_of(layer)) > 1 and column_name(layer.name) != TABLES[kind].name:
            warn(f"{layer.place} is read as {TABLES[kind].name}, by its name")
        found.append(TABLES.get(kind))
    return found


def columns_of(layer: Layer, table: Table, declared: Collection[str]) -> pd.DataFrame:
    """The layer's cells under our names. Other attributes stay as text, and a warning names them."""
    cells, known = layer.cells, names_of(table)
    if "id" in cells and len(cells) > 1 and set(cells["id"]) <= {"", "0"}:  # as a GIS makes it
        cells = cells.drop(columns="id")
    own = {column_name(name): name for name in declared}
    names = {name: own.get(name, name) for name in cells}
    others = [name for name in cells if name not in known and name not in own]
    whole = {name: full for name in others if (full := _uncut(name, known, layer))}
    if whole:
        pairs = ", ".join(f"{name} as {full}" for name, full in whole.items())
        warn(f"{layer.place}: names of {_CUT} letters are taken as cut short: {pairs}")
    names |= whole
    if "id" not in cells:
        aliases = (f"{table.kind}_id", *(f"{word.removesuffix('s')}_id" for word in words_of(layer)))
        names |= dict.fromkeys([alias for alias in aliases if alias in others][:1], "id")
    if "x" in known and layer.dimension >= 0:  # the shapes place the nodes
        names |= {name: f"{name}_text" for name in ("x", "y") if name in cells}
    elif "x" in known and not {"x", "y"} & set(cells):
        names |= {name: DEGREES[name] for name in others if name in DEGREES}
    cells = cells.rename(columns=names)
    for name in cells.columns[cells.columns.duplicated()]:
        raise InputError(f"{layer.place}: two attributes stand for {name}: remove one")
    used = {*known, *declared, voltage_name(cells, table)}
    if unused := [name for name in cells if name not in used]:
        absent = [name for name in known if name not in cells]
        shown = (name + "".join(f" (is it {near}?)" for near in _near(name, absent)) for name in unused)
        warn(f"{layer.place}: kept as text, and not used in {table.name}: {', '.join(shown)}")
    for column in table.columns:
        if column.type is bool and column.name in cells:
            letters = {"t": "true", "y": "true", "f": "false", "n": "false"}
            cells[column.name] = [letters.get(cell.lower(), cell) for cell in cells[column.name]]
    return cells


def _near(name: str, absent: list[str]) -> list[str]:
    longer = [other for other in absent if other.startswith(f"{name}_")]
    return (longer or difflib.get_close_matches(name, absent, 1, 0.75))[:1]


def _uncut(name: str, known: list[str], layer: Layer) -> str:
    """The column whose name a shapefile has cut to this. Of two that it cuts alike, it numbers the later."""
    numbered = re.fullmatch(r"(.{8})_\d", name)
    stem = numbered[1] if numbered else name
    fits = [full for full in known if full.startswith(stem)] if len(name) == _CUT else []
    if len(fits) > 1 and len({full[:_CUT] for full in fits}) < len(fits):
        raise InputError(
            f"{layer.place}: the attribute {name} is cut short, and may be {' or '.join(fits)}. "
            "Give those columns in a CSV table, or use a GeoPackage"
        )
    return fits[0] if fits and not numbered else ""


def voltage_name(cells: pd.DataFrame, table: Table) -> str:
    """The attribute that holds the voltage, if this table can use one."""
    is_electric = table.kind == "bus" or any(column.refers_to == "bus" for column in table.columns)
    return next((name for name in _VOLTAGES if is_electric and name in cells and any(cells[name])), "")


def voltages(cells: pd.Series, place: str) -> list[float]:
    """In kV. A cell may state its unit, and one that is not above 0 stands for an unknown voltage."""
    name, unit = cells.name, _VOLTAGES[cells.name]
    matches = [_VOLTAGE.fullmatch(cell) for cell in cells]
    if odd := [repr(cell) for cell, match in zip(cells, matches, strict=True) if cell and not match]:
        warn(f"{place}: where {name} is not one voltage, it counts as unknown: {listed(odd)}")
    pairs = [(float(m[1].replace(",", ".")), (m[2] or "").lower()) if m else (0.0, "") for m in matches]
    bare = [value for value, own in pairs if value > 0 and not own]
    if bare and math.isnan(unit):
        if min(bare) < 1000 and max(bare) > MOST_KV:
            raise InputError(
                f"{place}: {name} runs from {min(bare):g} to {max(bare):g}, so it may mix kV and V. "
                "Use one unit, and name the attribute voltage_kv or voltage_v"
            )
        unit = 1e-3 if max(bare) > MOST_KV else 1.0
        if unit == 1:
            warn(f"{place}: {name} is read in kV. If it is in V, name it voltage_v")
    found = [value * {"kv": 1, "v": 1e-3, "": unit}[own] if value > 0 else math.nan for value, own in pairs]
    for number, cell, kv in zip(cells.index, cells, found, strict=True):
        if kv > MOST_KV:
            raise InputError(f"{place}, feature {number}: {name} {cell} is too high for kV: is it in V?")
    return [round(kv, 9) for kv in found]
