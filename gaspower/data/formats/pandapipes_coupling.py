"""The controllers of a pandapipes multinet, as plants and converters."""

import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gaspower.data.formats.draft import Draft, not_modelled
from gaspower.data.formats.pandapipes_objects import class_of, fields_of
from gaspower.data.formats.pandapipes_rows import Rows
from gaspower.data.formats.pandapipes_tables import Pipenet
from gaspower.errors import InputError, unknown

_POWER, _GAS = ("name_net_power", "elm_idx_power"), ("name_net_gas", "elm_idx_gas")
#: For the input and the output: the attributes that name its net and its rows, and its table.
_CONTROLLERS = {
    "P2GControlMultiEnergy": ((*_POWER, "load"), (*_GAS, "source")),
    "G2PControlMultiEnergy": ((*_GAS, "sink"), (*_POWER, "sgen")),
    "GasToGasConversion": (
        ("name_net_from", "element_index_from", "sink"),
        ("name_net_to", "element_index_to", "source"),
    ),
}


class End(NamedTuple):
    net: str
    table: str
    row: int


class Coupling(NamedTuple):
    id: str
    place: str
    input: End
    output: End
    input_mw: float
    efficiency: float  # with the scaling of the end that follows
    node: tuple[int, int]  # the bus or junction of each end


def couple(controllers: pd.DataFrame, nets: Mapping[str, Any], source: str) -> list[Coupling]:
    """Write each controller's set point into `nets`, as `run_control` would."""
    couplings, used, idle = [], set(), []
    for name, place, ends, efficiency, leader in _pairs(controllers, nets, source):
        tables = [_table(nets[end.net], end, place) for end in ends]
        for end in (end for end in ends if end in used):
            raise InputError(f"{place}: {end.table} {end.row} of {end.net} has another controller too")
        used |= set(ends)
        rows = [table.loc[end.row] for table, end in zip(tables, ends, strict=True)]
        columns = ["p_mw" if "bus" in table else "mdot_kg_per_s" for table in tables]
        units = [_mw_per_unit(nets[end.net], place) for end in ends]
        follower = 1 - leader
        mw = rows[leader][columns[leader]] * rows[leader].scaling * units[leader]
        gain = 1 / efficiency if leader else efficiency
        tables[follower].loc[ends[follower].row, columns[follower]] = mw * gain / units[follower]
        gain *= rows[follower].scaling
        if not (math.isfinite(mw * gain) and mw >= 0):
            raise InputError(
                f"{place}: {ends[leader].table} {ends[leader].row} must have a flow of 0 or more"
            )
        if gain > 0 and all(row.in_service for row in rows):
            first, second = (int(row.get("bus", row.get("junction"))) for row in rows)
            size = (mw * gain, 1 / gain) if leader else (mw, gain)
            couplings.append(Coupling(name, place, ends[0], ends[1], *size, (first, second)))
            if ends[0].table == "load":
                tables[0].loc[ends[0].row, "p_mw"] = 0.0  # the converter draws it
        else:
            idle.append(name)
    not_modelled(source, "controllers with an end out of service or scaled to 0: the other is fixed", idle)
    return couplings


def _pairs(
    controllers: pd.DataFrame, nets: Mapping[str, Any], source: str
) -> Iterator[tuple[str, str, list[End], float, int]]:
    """The id, place, two ends and efficiency of each coupling, and which end sets the other."""
    for index, row in controllers.iterrows():
        place, kind = f"{source}, controller {index}", class_of(row["object"])
        if not row.in_service:
            continue
        if kind not in _CONTROLLERS:
            raise InputError(f"{place}: {unknown('controller', kind, _CONTROLLERS)}")
        fields = fields_of(row["object"], place)
        sides = []
        for net, rows, table in _CONTROLLERS[kind]:
            if fields[net] not in nets:
                raise InputError(f"{place}: {unknown('net', fields[net], nets)}")
            if table == "sgen" and (table := fields.get("elm_type_power", table)) not in ("sgen", "gen"):
                raise InputError(f"{place}: {unknown('element_type_power', table, ('sgen', 'gen'))}")
            sides.append([End(fields[net], table, i) for i in np.ravel(fields[rows]).tolist()])
        count, shares = len(sides[0]), np.ravel(fields["efficiency"]).tolist()
        if len(sides[1]) != count or len(shares) not in (1, count):
            raise InputError(f"{place}: its lists of elements and efficiencies differ in length")
        for i, ends in enumerate(zip(*sides, strict=True)):
            if not isinstance(share := shares[i % len(shares)], Real) or not 0 < float(share) < math.inf:
                raise InputError(f"{place}: efficiency must be a number above 0, not {share!r}")
            name = f"{index}-{i + 1}" if count > 1 else str(index)
            yield name, place, list(ends), float(share), int(bool(fields.get("el_power_led")))


def _table(net: Any, end: End, place: str) -> pd.DataFrame:
    table = (net.tables if isinstance(net, Pipenet) else net).get(end.table)
    if table is None or end.row not in table.index:
        raise InputError(f"{place}: the net {end.net} has no {end.table} {end.row}")
    return table


def _mw_per_unit(net: Any, place: str) -> float:
    if isinstance(net, Pipenet) and not net.fluid.has_heating_value:
        raise InputError(f"{place}: the fluid {net.fluid.name} has no heating value (hhv)")
    return net.fluid.mj_kg if isinstance(net, Pipenet) else 1.0


def add_couplings(
    couplings: list[Coupling], case: Draft, power: Draft, buses: Mapping[int, str], gases: Mapping[str, Rows]
) -> None:
    """A plant replaces its sink. A converter's sink and source stay, out of service, for `simulate`."""
    plants, converters = [], []
    for own in couplings:
        ends = (own.input, own.output)
        nodes = [
            f"junction:{gases[end.net].prefix}{node}" if end.net in gases else f"bus:{buses[node]}"
            for end, node in zip(ends, own.node, strict=True)
        ]
        if own.output.table == "source":
            row = {"input": nodes[0], "output": nodes[1], "capacity_mw": own.input_mw}
            converters.append((own.place, {"id": own.id, "efficiency": own.efficiency} | row))
            fixed = [gases[own.output.net].tables["supplies"][f"source-{own.output.row}"]]
            if own.input.table == "sink":
                fixed.append(gases[own.input.net].tables["demands"][str(own.input.row)])
            for unit in (unit for _, unit in fixed if unit["in_service"]):
                unit.update(in_service=False, name=f"converter {own.id}")
        else:
            gens = power.tables["gens"]
            gen = gens["id"][gens["name"] == f"{own.output.table} {own.output.row}"].item()
            _, sink = gases[own.input.net].tables["demands"].pop(str(own.input.row))
            row = {"gen": gen, "junction": sink["junction"], "name": sink["name"]}
            plants.append((own.place, {"id": own.id, "fuel_1": 1 / own.efficiency} | row))
    case.add_rows("plants", plants)
    case.add_rows("converters", converters)
    not_modelled(
        case.source,
        "the fixed flows of converters: each runs as needed, up to its set point",
        [row["id"] for _, row in converters],
    )
