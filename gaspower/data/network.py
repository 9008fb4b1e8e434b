"""A coupled gas and power network as validated pandas tables."""

import hashlib
import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from gaspower.data.schema import COMPONENT_KINDS, TABLES
from gaspower.data.units import Gas
from gaspower.data.validation import Problem, conform, cross_check
from gaspower.errors import InputError, unknown

_SETTINGS = ("name", "description", "base_mva", "gas", "coordinates", "hazards")


class InvalidNetwork(InputError):
    """A network that breaks the schema. The message gives the first fault; `problems` has them all."""

    def __init__(self, message: str, problems: Sequence[Problem] = ()) -> None:
        super().__init__(message)
        self.problems = list(problems)


class Network:
    """Tables of components, each indexed by a text id.

    The tables may be edited in place afterwards: every solve validates them again and works on its own copy.

    Args:
        name: For messages and reports.
        description: Any text.
        base_mva: The base of the per-unit impedances.
        gas: The units and properties of the gas.
        coordinates: What `x` and `y` hold: "km" or "lonlat".
        hazards: The files of the case's own hazards, by name.
        tables: Each a DataFrame, a dict of columns or a list of rows. Any table may be left out.

    Example:
        >>> net = gp.Network(buses={"demand_mw": [50]}, gens={"bus": [1], "p_max_mw": [30]})
        >>> round(gp.solve(net).shed_mw)
        20
    """

    buses: pd.DataFrame
    branches: pd.DataFrame
    gens: pd.DataFrame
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

    def __init__(
        self,
        name: str = "network",
        *,
        description: str = "",
        base_mva: float = 100.0,
        gas: Gas | None = None,
        coordinates: str = "km",
        hazards: dict[str, str] | None = None,
        **tables: Any,
    ) -> None:
        names = [table.name for table in TABLES.values()]
        for given in tables.keys() - names:
            raise unknown("table", given, names)
        if coordinates not in ("km", "lonlat"):
            raise unknown("kind of coordinates", coordinates, ("km", "lonlat"))
        if isinstance(base_mva, bool) or not isinstance(base_mva, int | float) or not 0 < base_mva < math.inf:
            raise InputError(f"base_mva must be a number above 0, not {base_mva!r}")
        self.name = name
        self.description = description
        self.base_mva = float(base_mva)
        self.gas = gas or Gas()
        self.coordinates = coordinates
        self.hazards = dict(hazards or {})
        problems: list[Problem] = []
        for table in TABLES.values():
            frame, found = conform(table, tables.get(table.name))
            setattr(self, table.name, frame)
            problems += found
        problems += cross_check({kind: self.table(kind) for kind in TABLES})
        if problems:
            more = f" (and {len(problems) - 1} more; `gaspower check` lists them)" if problems[1:] else ""
            raise InvalidNetwork(f"{name}: {problems[0]}{more}", problems)

    def table(self, kind: str) -> pd.DataFrame:
        """The table of one kind of component, such as "pipe"."""
        if kind not in TABLES:
            raise unknown("kind of component", kind, TABLES)
        return getattr(self, TABLES[kind].name)

    def copy(self, **changes: Any) -> "Network":
        """A validated copy, with any settings or tables replaced."""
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
        ids = [f"bus:{row}" for row in buses.index] + [f"demand:{row}" for row in demands.index]
        return pd.DataFrame(
            {
                "carrier": ["power"] * len(buses) + ["gas"] * len(demands),
                "demand_mw": [*buses.demand_mw, *(demands.flow * self.gas.mw_per_flow)],
                "priority": [*buses.priority, *demands.priority],
            },
            index=pd.Index(ids, dtype=object, name="id"),
        ).astype({"demand_mw": float, "priority": float})

    def fingerprint(self) -> str:
        """A hash of every table and unit. The name, description and hazards are not part of it."""
        digest = hashlib.sha256(repr((self.base_mva, self.gas, self.coordinates)).encode())
        for kind in TABLES:
            frame = self.table(kind)
            if len(frame):
                columns = [(name, frame[name].tolist()) for name in sorted(frame.columns)]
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
