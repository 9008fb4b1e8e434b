"""What a pandapower net holds that is not modelled, or that is missing from it and so assumed."""

import functools
import inspect
import re
from typing import Any

import pandas as pd

from gaspower.data.formats.draft import not_modelled
from gaspower.errors import listed, warn

_MODELLED = (
    "bus line trafo trafo3w impedance switch shunt ward xward load motor storage asymmetric_load "
    "asymmetric_sgen ext_grid gen sgen dcline poly_cost pwl_cost"
)
_NOT_MODELLED = {
    "bus_dc": "DC grids",
    "line_dc": "DC grids",
    "source_dc": "DC grids",
    "load_dc": "DC grids",
    "vsc": "converters",
    "vsc_stacked": "converters",
    "vsc_bipolar": "converters",
    "svc": "static var compensators",
    "ssc": "static synchronous compensators",
    "tcsc": "series capacitors",
    "controller": "controllers",
}
#: Tables of results, labels and drawings, and those that pandapower's own conversion applies.
_HARMLESS_TABLES = (
    "res_",
    "_",
    "measurement",
    "group",
    "substation",
    "characteristic",
    "trafo_char",
    "shunt_char",
)
#: Labels, data for short circuits and unbalanced flows, and columns of older versions.
_HARMLESS_COLUMNS = (
    "geo coords description uuid origin_id origin_class substation zone subnet voltLvl std_type "
    "vector_group tap_phase_shifter const_z_percent const_i_percent tap_dependent_impedance oltc "
    "pt_percent power_station_unit power_station_trafo xn_ohm rn_ohm vk0_percent vkr0_percent "
    "mag0_percent mag0_rx si0_hv_partial r0_ohm_per_km x0_ohm_per_km c0_nf_per_km endtemp_degree "
    "max_loading_percent"
)


def _working(table: pd.DataFrame) -> pd.DataFrame:
    return table[table.in_service.astype(bool)] if "in_service" in table else table


def leave_out(net: Any, source: str) -> None:
    for name, meaning in _NOT_MODELLED.items():
        if name in net and len(table := net[name]):
            not_modelled(source, f"{meaning}, in the table {name}", _working(table).index)
            net[name] = table.iloc[:0]


def _flagged(table: pd.DataFrame, column: str) -> pd.Index:
    table = _working(table)
    return (
        table.index[table[column].eq(True).fillna(False).astype(bool)] if column in table else table.index[:0]
    )


def warn_of_fields(net: Any, source: str) -> None:
    _warn_of_unknown(net, source)
    loads = _working(net.load)
    dependent = loads.filter(like="const_").astype(float).fillna(0).any(axis=1)
    not_modelled(source, "the voltage dependence of loads", loads.index[dependent])
    not_modelled(source, "the flexibility of controllable loads", _flagged(loads, "controllable"))
    fixed = _working(net.storage).index.difference(_flagged(net.storage, "controllable"))
    not_modelled(source, "the energy limits of storage that is not controllable", fixed)
    not_modelled(source, "the voltage sources of extended wards", _working(net.xward).index)
    for name in ("asymmetric_load", "asymmetric_sgen"):
        not_modelled(
            source,
            f"the unbalance of {name}: its phases are summed, as in runpp; runopp leaves it out",
            _working(net[name]).index,
        )
    for name in ("gen", "sgen"):
        not_modelled(
            source,
            f"the reactive capability curves of {name}",
            _flagged(net[name], "reactive_capability_curve"),
        )
    not_modelled(source, "the temperature of lines", _flagged(net.line, "tdpf"))
    not_modelled(source, "user_pf_options", net.get("user_pf_options") or ())
    if net.poly_cost.filter(like="cq").fillna(0).any(axis=None) or (net.pwl_cost.power_type != "p").any():
        not_modelled(source, "reactive power costs")
    for names, column, assumed in (
        (["bus"], "min_vm_pu", "0.9"),
        (["bus"], "max_vm_pu", "1.1"),
        (["line", "trafo", "trafo3w"], "max_loading_percent", "100"),
    ):
        tables = {name: _working(net[name]).reindex(columns=[column])[column] for name in names}
        if rows := listed(
            f"{name} {i}" for name, values in tables.items() for i in values.index[values.isna()]
        ):
            warn(f"{source}: {column} is taken as {assumed} where it is not given ({rows})")


@functools.cache
def _empty_net() -> Any:
    import pandapower

    return pandapower.create_empty_network()


def _warn_of_unknown(net: Any, source: str) -> None:
    import pandapower

    for name, table in net.items():
        if not isinstance(table, pd.DataFrame) or not len(table):
            continue
        if name in _MODELLED.split():
            stem = "create_" + name.replace("trafo", "transformer")
            makers = [getattr(pandapower, stem + end, None) for end in ("", "_from_parameters")]
            known = {*_empty_net()[name], *_HARMLESS_COLUMNS.split()}.union(
                *(inspect.signature(f).parameters for f in makers if f)
            )
            others = [
                c
                for c in table
                if c not in known
                and not re.fullmatch(r"vk\w+_characteristic", str(c))
                and any(pd.notna(v) is not False and v not in (0, "") for v in table[c].tolist())
            ]
            not_modelled(source, f"columns of {name}", others)
        elif not name.startswith(_HARMLESS_TABLES) and not name.endswith("geodata"):
            not_modelled(source, f"the table {name}")
