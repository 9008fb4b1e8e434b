"""A coupled network of power, gas and heat as validated pandas tables."""

import hashlib
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pandas as pd

from gaspower.data.carriers import CARRIERS
from gaspower.data.headers import match_columns, names_of
from gaspower.data.plausibility import warn_of_doubts
from gaspower.data.plugins import load_entry_points
from gaspower.data.schema import COMPONENT_KINDS, OWN_KINDS, TABLES, Column
from gaspower.data.units import Gas, gas_of
from gaspower.data.validation import Problem, conform, conform_all
from gaspower.errors import InputError, listed, unknown

_SETTINGS = ("name", "description", "base_mva", "gas", "coordinates", "hazards", "profiles")


class InvalidNetwork(InputError):
    """A network that breaks the schema. The message gives the first fault; `problems` has them all."""

    def __init__(self, message: str, problems: Sequence[Problem] = ()) -> None:
        super().__init__(message)
        self.problems = list(problems)


def _frame(given: Any, place: str) -> pd.DataFrame:
    try:
        frame = given if type(given) is pd.DataFrame else pd.DataFrame(given)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{place} must be a DataFrame, a dict of columns or a list of rows: {error}"
        ) from None
    if not all(isinstance(name, str) for name in frame.columns.tolist()) or not frame.columns.is_unique:
        raise InputError(
            f"{place}: each column needs a name of its own, but they are {listed(frame.columns)}"
        )
    return frame


def _is_default(frame: pd.DataFrame, column: Column) -> bool:
    return column.name not in frame or set(map(repr, frame[column.name].tolist())) == {repr(column.default)}


class Network:
    """Tables of components, each indexed by a text id.

    The tables may be edited in place afterwards: every solve validates them again and works on its own copy.

    Args:
        name: For messages and reports.
        description: Any text.
        base_mva: The base of the per-unit impedances.
        gas: The units and properties of the gas, as a `Gas` or a dict.
        coordinates: What `x` and `y` hold: "km" or "lonlat".
        hazards: The files of the case's own hazards, by name.
        profiles: The case's own profiles for `schedule`, by name: each a file or a DataFrame.
        extra_columns: By table, your own columns, which are kept as text without a warning.
        tables: Each a DataFrame, a dict of columns or a list of rows, checked as a file is. Any table may be
            left out, and a registered part adds its own. Ids come from a column `id`, else from the index; a
            default index counts from 1.

    Example:
        >>> net = gp.Network(buses={"demand_mw": [50]}, gens={"bus": [1], "p_max_mw": [30]})
        >>> round(gp.solve(net).shed_mw)
        20
    """

    buses: pd.DataFrame
    branches: pd.DataFrame
    gens: pd.DataFrame
    dc_lines: pd.DataFrame
    feeders: pd.DataFrame
    junctions: pd.DataFrame
    pipes: pd.DataFrame
    resistors: pd.DataFrame
    short_pipes: pd.DataFrame
    valves: pd.DataFrame
    regulators: pd.DataFrame
    compressors: pd.DataFrame
    supplies: pd.DataFrame
    demands: pd.DataFrame
    plants: pd.DataFrame
    batteries: pd.DataFrame
    storages: pd.DataFrame
    heat_nodes: pd.DataFrame
    heat_links: pd.DataFrame
    heat_sources: pd.DataFrame
    heat_stores: pd.DataFrame
    converters: pd.DataFrame
    energy_stores: pd.DataFrame
    emission_limits: pd.DataFrame
    chps: pd.DataFrame
    reserves: pd.DataFrame
    candidates: pd.DataFrame

    def __init__(
        self,
        name: str = "network",
        *,
        description: str = "",
        base_mva: float = 100.0,
        gas: Gas | Mapping[str, Any] | None = None,
        coordinates: str = "km",
        hazards: dict[str, str] | None = None,
        profiles: Mapping[str, str | pd.DataFrame] | None = None,
        extra_columns: Mapping[str, Collection[str]] | None = None,
        **tables: Any,
    ) -> None:
        if tables.keys() - (table.name for table in TABLES.values()):
            load_entry_points()
        names = [table.name for table in TABLES.values()]
        for other in tables.keys() - names:
            raise unknown("table", other, names)
        if coordinates not in ("km", "lonlat"):
            raise unknown("kind of coordinates", coordinates, ("km", "lonlat"))
        if isinstance(base_mva, bool) or not isinstance(base_mva, int | float) or not 0 < base_mva < math.inf:
            raise InputError(f"base_mva must be a number above 0, not {base_mva!r}")
        if not isinstance(gas, Gas | Mapping | None):
            raise InputError(f"gas must be a gp.Gas or a dict of its settings, not {gas!r}")
        self.name = name
        self.description = description
        self.base_mva = float(base_mva)
        self.gas = gas_of(gas) if isinstance(gas, Mapping) else gas or Gas()
        self.coordinates = coordinates
        self.hazards, self.profiles = dict(hazards or {}), dict(profiles or {})
        problems: list[Problem] = []
        given = {
            t.name: _frame(tables[t.name], f"{name}: {t.name}") for t in TABLES.values() if t.name in tables
        }
        # A table with every column of the schema comes from a network, and has been looked at before.
        raw = [
            t for t in TABLES.values() if len(given.get(t.name, ())) and {*names_of(t)[1:]} - {*given[t.name]}
        ]
        for table in raw:
            declared = (extra_columns or {}).get(table.name, ())
            given[table.name], lonlat, faults = match_columns(table, given[table.name], declared, name)
            problems += [Problem(table.name, "", cause) for cause in faults]
            self.coordinates = "lonlat" if lonlat else self.coordinates
        frames, found = conform_all(given, self.gas, self.coordinates)
        for kind, frame in frames.items():
            setattr(self, TABLES[kind].name, frame)
        if problems := problems + found:
            more = f" (and {len(problems) - 1} more; `gaspower check` lists them)" if problems[1:] else ""
            raise InvalidNetwork(f"{name}: {problems[0]}{more}", problems)
        self._own_kinds = [kind for kind in OWN_KINDS if len(frames[kind])]
        if raw:
            warn_of_doubts(name, frames, self.gas, self.coordinates)

    def __getattr__(self, name: str) -> Any:
        """The table of a part that was registered after this network was made is empty."""
        table = next((table for table in TABLES.values() if table.name == name), None)
        if table is None:
            raise AttributeError(f"'Network' object has no attribute {name!r}")
        return vars(self).setdefault(name, conform(table, None)[0])

    def table(self, kind: str) -> pd.DataFrame:
        """The table of one kind of component, such as "pipe"."""
        if kind not in TABLES:
            raise unknown("kind of component", kind, TABLES)
        return getattr(self, TABLES[kind].name)

    def copy(self, **changes: Any) -> "Network":
        """A validated copy, with any settings or tables replaced."""
        for kind in set(vars(self).get("_own_kinds", ())) - TABLES.keys():
            raise InputError(f"{self.name} has rows of the part {kind}, which is not registered")
        fields = [*_SETTINGS, *(table.name for table in TABLES.values())]
        return Network(**{field: getattr(self, field) for field in fields} | changes)

    @property
    def has_power(self) -> bool:
        return len(self.buses) > 0

    @property
    def has_gas(self) -> bool:
        return len(self.junctions) > 0

    @property
    def components(self) -> list[str]:
        """The id, KIND:ID, of everything that can fail."""
        return [f"{kind}:{row}" for kind in COMPONENT_KINDS for row in self.table(kind).index]

    @property
    def loads(self) -> pd.DataFrame:
        """Every load that can be shed, by id: `carrier`, `demand_mw` and `priority`. Buses come first."""
        buses = self.buses[self.buses.in_service & (self.buses.demand_mw > 0)]
        connected = self.demands.junction.isin(self.junctions.index[self.junctions.in_service])
        demands = self.demands[self.demands.in_service & connected & (self.demands.flow > 0)]
        heat = self.heat_nodes
        heat = heat[heat.in_service & (heat.demand_mw > 0)] if len(heat) else heat
        tables = {"power": buses, "gas": demands, "heat": heat}
        ids = [f"{CARRIERS[carrier].load}:{row}" for carrier, table in tables.items() for row in table.index]
        return pd.DataFrame(
            {
                "carrier": [carrier for carrier, table in tables.items() for _ in range(len(table))],
                "demand_mw": [*buses.demand_mw, *(demands.flow * self.gas.mw_per_flow), *heat.demand_mw],
                "priority": [priority for table in tables.values() for priority in table.priority],
            },
            index=pd.Index(ids, dtype=object, name="id"),
        ).astype({"demand_mw": float, "priority": float})

    def fingerprint(self) -> str:
        """A hash of every table and unit. The name, description, hazards and profiles are not part of it."""
        digest = hashlib.sha256(repr((self.base_mva, self.gas, self.coordinates)).encode())
        for kind in TABLES:
            frame = self.table(kind)
            if len(frame):
                unused = {c.name for c in TABLES[kind].columns if c.since > 1 and _is_default(frame, c)}
                columns = [(name, frame[name].tolist()) for name in sorted({*frame.columns} - unused)]
                digest.update(repr((kind, frame.index.tolist(), columns)).encode())
        return digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        """Networks are equal when their tables and units are."""
        return isinstance(other, Network) and self.fingerprint() == other.fingerprint()

    def __repr__(self) -> str:
        counts = [f"{len(self.table(k))} {t.name}" for k, t in TABLES.items() if len(self.table(k))]
        return f"<Network {self.name}: {', '.join(counts) or 'empty'}>"

    def _repr_html_(self) -> str:
        rows = {"Network": self.name, "description": self.description.strip().partition("\n\n")[0]}
        rows |= {t.name: f"{len(self.table(k)):,}" for k, t in TABLES.items() if len(self.table(k))}
        demand = self.loads.groupby("carrier", sort=False).demand_mw.sum()
        rows |= {f"{carrier} demand": f"{mw:,.1f} MW" for carrier, mw in demand.items()}
        rows["gas units"] = f"{self.gas.flow_unit}, {self.gas.pressure_unit}" if self.has_gas else ""
        rows["hazards"] = ", ".join(self.hazards)
        return pd.Series({name: text for name, text in rows.items() if text}).to_frame().to_html(header=False)
