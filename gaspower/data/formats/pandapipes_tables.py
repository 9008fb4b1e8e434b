"""The tables of a pandapipes gas net of any version, checked and in one layout."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.formats.draft import not_modelled
from gaspower.data.formats.pandapipes_objects import Fluid, class_of, fields_of
from gaspower.data.formats.pandapower_units import given_or
from gaspower.errors import InputError, listed, unknown, warn

_NEWEST_FORMAT = (0, 17)
_NO_ROWS = pd.DataFrame()
_ENDS = "from_junction to_junction"
_FLOW = "junction mdot_kg_per_s scaling in_service"
#: The columns that are read.
_COLUMNS = {
    "junction": "pn_bar tfluid_k height_m in_service",
    "pipe": f"{_ENDS} length_km inner_diameter_mm k_mm loss_coefficient sections in_service",
    "valve": "junction element et inner_diameter_mm loss_coefficient opened",
    "compressor": f"{_ENDS} pressure_ratio in_service",
    "pump": f"{_ENDS} std_type in_service",
    "press_control": f"{_ENDS} controlled_junction controlled_p_bar control_active inner_diameter_mm "
    "loss_coefficient in_service",
    "flow_control": f"{_ENDS} controlled_mdot_kg_per_s control_active in_service",
    "ext_grid": "junction p_bar t_k type in_service",
    "sink": _FLOW,
    "source": _FLOW,
    "mass_storage": f"{_FLOW} init_m_stored_kg min_m_stored_kg max_m_stored_kg",
}
_HEAT = ("heat_exchanger", "heat_consumer", "circ_pump_mass", "circ_pump_pressure")
_CLASSES = """Junction Pipe Valve Compressor Pump PressureControlComponent FlowControlComponent ExtGrid Sink
    Source MassStorage HeatExchanger HeatConsumer CirculationPumpMass CirculationPumpPressure"""
#: Labels, and what concerns only heat or is not used by pandapipes either.
_HARMLESS = re.compile(
    "name|type|std_type|geo|.*stanet.*|in_service|(inner_|outer_)?diameter_mm?|(u|alpha)_w_per_m2?k|text_k|qext_w"
)
_FLAGS = ("in_service", "opened", "control_active")
_TEXT = {"et": ("ju", "pi"), "type": ("p", "pt", "t"), "std_type": ()}
#: The bound below which a number is wrong, and whether it may be met.
_LEAST = dict.fromkeys(("length_km", "k_mm", "loss_coefficient"), (0, True))
_LEAST |= dict.fromkeys(("inner_diameter_mm", "tfluid_k", "t_k", "pressure_ratio", "sections"), (0, False))
_LEAST |= dict.fromkeys(("p_bar", "controlled_p_bar"), (-1, False))
_MAY_BE_EMPTY = ("mdot_kg_per_s", "t_k", "max_m_stored_kg")
_FRICTION = {"nikuradse": "nikuradse", "colebrook": "colebrook", "swameejain": "swamee-jain"}


class Pipenet:
    """`tables` holds every table of `_COLUMNS`, each with `name`. Junctions are named by their index."""

    def __init__(self, net: Mapping[str, Any], source: str) -> None:
        self.given, self.source = net, source
        self._check_version()
        self.fluid = Fluid(net.get("fluid"), source)
        self._check_components()
        self.tables: dict[str, pd.DataFrame] = {}
        for name in _COLUMNS:
            self.tables[name] = self._table(name)
        if not len(self.tables["junction"]):
            raise InputError(f"{source}: the net has no junctions")
        if "junction_geodata" in net and net["junction_geodata"] is None:
            warn(f"{source}: geodata that is stored as a GeoDataFrame is left out")
        options = net.get("user_pf_options") or {}
        model = str(options.get("friction_model", "nikuradse"))
        if (key := re.sub(r"\(.*|\W", "", model.lower())) not in _FRICTION:
            raise InputError(f"{source}: {unknown('friction_model', model, _FRICTION.values())}")
        self.friction = _FRICTION[key]
        if options.get("mode", "hydraulics") != "hydraulics":
            not_modelled(source, "heat transfer: the gas keeps each junction's tfluid_k")

    def optional(self, name: str) -> pd.DataFrame:
        table = self.given.get(name)
        return table if isinstance(table, pd.DataFrame) else _NO_ROWS

    def pump_curve(self, index: int, name: str) -> np.ndarray:
        """The polynomial from m³/h at the inlet to the lift in bar."""
        types = (self.given.get("std_types") or self.given.get("std_type") or {}).get("pump", {})
        if name not in types:
            raise InputError(f"{self.source}, pump {index}: {unknown('std_type', name, types)}")
        return np.array(fields_of(types[name], self.source)["reg_par"], float)

    def _check_version(self) -> None:
        version = str(self.given.get("format_version", self.given.get("version")))
        if (
            not (found := re.match(r"(\d+)\.(\d+)", version))
            or (int(found[1]), int(found[2])) > _NEWEST_FORMAT
        ):
            raise InputError(
                f"{self.source}: its format version is {version}, but only pandapipes' formats up to "
                f"{_NEWEST_FORMAT[0]}.{_NEWEST_FORMAT[1]} are read"
            )

    def _check_components(self) -> None:
        classes = [class_of(component) for component in self.given.get("component_list", ())]
        for name in (name for name in classes if name not in _CLASSES.split()):
            raise InputError(f"{self.source}: unknown component {name}: only pandapipes' own are read")
        for name, kind in zip(_COLUMNS, _CLASSES.split(), strict=False):
            if (kind in classes or name in self.given) and not isinstance(self.given.get(name), pd.DataFrame):
                raise InputError(f"{self.source}: the table {name} is missing or damaged")
        for name in self.given:
            if name in _COLUMNS or name.startswith(("res_", "_")) or name.endswith("_geodata"):
                continue
            table = self.optional(name)
            for index in table.index[table.in_service.astype(bool)] if "in_service" in table else table.index:
                if name in _HEAT:
                    raise InputError(f"{self.source}, {name} {index}: heat nets are not read, only gas nets")
                if any(str(column).endswith("junction") for column in table):
                    raise InputError(f"{self.source}, {name} {index}: {unknown('component', name, _COLUMNS)}")
                what = "controllers and their time series" if name == "controller" else f"the table {name}"
                not_modelled(self.source, what)
                break

    def _table(self, name: str) -> pd.DataFrame:
        columns, given = _COLUMNS[name].split(), _upgraded(name, self.optional(name))
        for index in given.index[given.index.duplicated()]:
            raise InputError(f"{self.source}, {name} {index}: the index is used twice")
        if len(given) and (missing := listed(column for column in columns if column not in given)):
            raise InputError(f"{self.source}: the table {name} lacks the columns {missing}")
        others = [c for c in given if c not in columns and not _HARMLESS.fullmatch(str(c))]
        not_modelled(self.source, f"columns of {name}", (c for c in others if given[c].notna().any()))
        rows = given.to_dict("records")
        for index, row in zip(given.index, rows, strict=True):
            for column in columns:
                if cause := self._fault(name, column, row):
                    raise InputError(f"{self.source}, {name} {index}: {column} {cause}")
        cells = {"name": np.array([given_or(row, "name", "") for row in rows], object)}
        for column in columns:
            number = int if column.endswith(("junction", "element")) else float
            kind = object if column in _TEXT else bool if column in _FLAGS else number
            cells[column] = np.array([given_or(row, column, math.nan) for row in rows], kind)
        table = pd.DataFrame(cells, given.index)
        if "mdot_kg_per_s" in table and table.mdot_kg_per_s.hasnans:
            if empty := listed(table.index[table.mdot_kg_per_s.isna() & table.in_service]):
                warn(f"{self.source}: {name} {empty} has no mdot_kg_per_s, which is 0 as in pandapipes")
            table["mdot_kg_per_s"] = table.mdot_kg_per_s.fillna(0.0)
        return table

    def _fault(self, name: str, column: str, row: Mapping[Any, Any]) -> str:
        value = row[column]
        is_empty = pd.isna(value) is True
        is_wrong = "is empty, but must be" if is_empty else f"is {value!r}, but must be"
        if column in _FLAGS:
            return "" if not is_empty and value in (True, False) else f"{is_wrong} true or false"
        if column in _TEXT:
            return (
                "" if value in (valid := _TEXT[column]) or not valid else f"{is_wrong} {' or '.join(valid)}"
            )
        if column.endswith(("junction", "element")):
            target = "pipe" if column == "element" and row["et"] == "pi" else "junction"
            is_known = isinstance(value, Real) and value in self.tables[target].index
            return "" if is_known else f"{is_wrong} the index of a {target}"
        if isinstance(value, bool) or not (is_empty or isinstance(value, Real)):
            return f"{is_wrong} a number"
        is_idle = name != "junction" and not row["opened" if name == "valve" else "in_service"]
        is_idle |= column.startswith("controlled") and not row["control_active"]
        is_idle |= name == "ext_grid" and column[0] not in str(row["type"])
        is_idle |= name != "pipe" and column == "inner_diameter_mm" and row["loss_coefficient"] == 0
        if (
            is_idle
            or (column in _MAY_BE_EMPTY and is_empty)
            or (column, value) == ("max_m_stored_kg", math.inf)
        ):
            return ""
        if is_empty or not math.isfinite(value):
            return f"{is_wrong} a finite number"
        least, may_equal = _LEAST.get(column, (-math.inf, True))
        if value < least or (value == least and not may_equal):
            return f"{is_wrong} {'at least' if may_equal else 'above'} {least}"
        return ""


def _upgraded(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """A table of an older version, in the newest layout."""
    if "diameter_m" in table and "inner_diameter_mm" not in table:
        table = table.assign(
            inner_diameter_mm=[1e3 * d if isinstance(d, Real) else d for d in table.diameter_m]
        )
    if name == "valve" and "from_junction" in table and "junction" not in table:
        table = table.rename(columns={"from_junction": "junction", "to_junction": "element"}).assign(et="ju")
    if name == "press_control" and len(table):  # pandapipes' own default
        table = table.assign(inner_diameter_mm=table.get("inner_diameter_mm", math.nan))
        table["inner_diameter_mm"] = table.inner_diameter_mm.where(table.inner_diameter_mm.notna(), 100.0)
    return table
