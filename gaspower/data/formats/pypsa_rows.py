"""The rows of a case as they are made from PyPSA's components, with their profiles and their candidates."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np

from gaspower.data.cells import column_name
from gaspower.data.formats.pypsa_tables import Tables, Unit
from gaspower.data.profiles import changing_columns
from gaspower.data.schema import TABLES
from gaspower.errors import InputError

NOMINAL = {"generators": "p_nom", "links": "p_nom", "storage_units": "p_nom", "stores": "e_nom"}
NOMINAL |= dict.fromkeys(("lines", "transformers"), "s_nom")
#: A size that PyPSA leaves open may reach this many times the peak load, and a store's the energy of all
#: loads.
_PEAKS, _ENERGIES = 30, 3


class Placed(NamedTuple):
    """What has become of one of PyPSA's components."""

    kind: str
    id: str
    #: If it is a candidate: its size here, for each unit of its nominal size in PyPSA.
    size: float = math.nan


class Rows:
    def __init__(self, tables: Tables) -> None:
        self.tables, self.hours = tables, tables.weights.stores.to_numpy()
        self.rows = defaultdict[str, dict[str, tuple[str, dict[str, Any]]]](dict)
        self.series: dict[str, np.ndarray] = {}
        self.placed: dict[tuple[str, str], Placed] = {}
        #: By the name of an extendable store, the id of a second one that holds its first stock.
        self.first_stocks: dict[str, str] = {}
        #: By warning, the names that it concerns.
        self.doubts = defaultdict[str, list[str]](list)
        self._taken = set[str]()
        loads = sum(
            (np.abs(own["p_set"] * own["sign"]) for own in tables.units["loads"].values()), 0 * self.hours
        )
        self.peak_mw, self.energy_mwh = float(loads.max()) or 100.0, float(loads @ self.hours) or 100.0

    def new_id(self, kind: str, name: str) -> str:
        """Without the blanks and signs that would split an outage, and distinct as a profile's header."""
        stem = found = re.sub(r"[^\w-]+", "_", normalize("NFC", name)).strip("_-") or kind
        count = 1
        while (key := column_name(f"{kind}:{found}")) in self._taken:
            found = f"{stem}_{(count := count + 1)}"
        self._taken.add(key)
        return found

    def add(self, kind: str, unit: Unit, cells: Mapping[str, Any]) -> str:
        """A cell that changes over time gets a profile, and the table has its first value."""
        name = self.new_id(kind, unit.name)
        self.placed.setdefault((unit.table, unit.name), Placed(kind, name))
        self.rows[kind][name] = unit.place, {"id": name, "name": unit.name * (name != unit.name)}
        self.set(kind, name, cells)
        return name

    def set(self, kind: str, name: str, cells: Mapping[str, Any]) -> None:
        place, row = self.rows[kind][name]
        for column, value in cells.items():
            row[column] = np.ravel(value)[0].item() if np.ndim(value) else value
            if np.ndim(value) and (value != row[column]).any():
                if column not in changing_columns().get(kind, ()):
                    raise InputError(f"{place}: not modelled: a {column} that changes over time")
                self.series[f"{kind}:{name}.{column}"] = value

    def greatest(self, unit: Unit, hours: float = 0.0) -> float:
        """Its nominal size, or if that is to be chosen its greatest. A store lasts so many hours."""
        nominal = NOMINAL[unit.table]
        if not unit[f"{nominal}_extendable"]:
            return unit[nominal]
        if not math.isnan(given := unit[f"{nominal}_set"]) or (given := unit[f"{nominal}_max"]) < math.inf:
            return given
        needs = _PEAKS * self.peak_mw * (unit.table != "stores")
        most = max(needs, _ENERGIES * self.energy_mwh / hours if hours else 0, 2 * unit[f"{nominal}_min"])
        most = 10.0 ** math.ceil(math.log10(most / abs(unit.get("sign", 1))))
        self.doubts[f"have no greatest size, and get one of {most:g}"].append(unit.label)
        return most

    def add_sized(self, kind: str, unit: Unit, size: float, shares: Mapping[str, Any], cells: Any) -> str:
        """`shares` are the columns that scale with its `size`. The first is the size of a candidate."""
        nominal, first = NOMINAL[unit.table], TABLES[kind].size[0] if TABLES[kind].size else ""
        with np.errstate(invalid="ignore"):
            sized = {column: np.where(own == 0, 0.0, own * size)[()] for column, own in shares.items()}
        name = self.add(kind, unit, {**sized, **cells, "in_service": unit["active"]})
        if not (unit[f"{nominal}_extendable"] and unit["active"] and size):
            return name
        if not first:
            raise unit.refuse(f"a {kind} whose size is to be chosen: offer each size as a candidate")
        row, factor = self.rows[kind][name][1], 1.0 if np.ndim(shares[first]) else shares[first]
        if factor <= 0:  # it only withdraws, and a candidate needs a size above 0
            self.series[f"{kind}:{name}.{first}"], factor = sized[first] + 0 * self.hours, 1.0
        row |= {first: factor * size, "in_service": False}
        least = unit[f"{nominal}_min"] if math.isnan(unit[f"{nominal}_set"]) else size
        offer = {"size_cost": (unit["capital_cost"] + unit["fom_cost"]) / factor, "size_min": factor * least}
        self.rows["candidate"][f"{kind}:{name}"] = (
            unit.place,
            offer | {"id": f"{kind}:{name}", "required": True},
        )
        self.placed[unit.table, unit.name] = Placed(kind, name, factor)
        self.doubts["are extendable: `expand` chooses their sizes, and other commands leave them out"].append(
            unit.label
        )
        return name
