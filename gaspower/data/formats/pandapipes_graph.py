"""A pandapipes net as nodes and arcs, and the part of it that the external grids reach."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from gaspower.data.formats.pandapipes_objects import NORMAL_BAR
from gaspower.data.formats.pandapipes_tables import Pipenet
from gaspower.errors import InputError, listed, warn

#: An arc's `law` is its table, or `friction` for pipes, valves and inactive controllers.
#: It holds `aim` at the node `held`: a ratio, an absolute pressure or a flow. Lengths are in m.
_ARC: dict[str, Any] = {
    "table": "",
    "index": 0,
    "name": "",
    "law": "friction",
    "on": True,
    "start": 0,
    "end": 0,
}
_ARC |= {"held": 0, "aim": math.nan, "length": 0.0, "bore": 1.0, "roughness": 0.0, "drag": 0.0, "kelvin": 0.0}


def graph_of(net: Pipenet) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Nodes by id, with absolute pressures, and arcs between their positions. What is reached is `live`."""
    junctions, valves, grids = (net.tables[name] for name in ("junction", "valve", "ext_grid"))
    nodes = junctions.assign(junction=junctions.index).set_axis(junctions.index.astype(str))
    # A valve on a pipe gets a junction between the two, which valves in parallel share.
    on_pipes = valves[valves.et == "pi"].drop_duplicates(["junction", "element"])
    added = nodes.loc[on_pipes.junction.astype(str)].set_axis([f"valve-{i}" for i in on_pipes.index])
    nodes = pd.concat([nodes, added.assign(name="")]) if len(added) else nodes.copy()
    between = {
        pair: len(junctions) + i
        for i, pair in enumerate(zip(on_pipes.junction, on_pipes.element, strict=True))
    }
    nodes["air"] = NORMAL_BAR * (1 - 0.0065 * nodes.height_m / 288.15) ** 5.255  # the standard atmosphere
    for row in nodes.index[~(nodes.air > 0.1)]:
        raise InputError(f"{net.source}, junction {row}: height_m {nodes.height_m[row]:g} is not on Earth")
    grids = grids[grids.in_service]
    for ours, theirs in (("held_bar", "p_bar"), ("inlet_k", "t_k")):
        own = grids[[theirs[0] in kind for kind in grids.type]] if len(grids) else grids
        nodes[ours] = own[theirs].groupby(own.junction.astype(str)).mean()
    nodes["held_bar"] = (nodes.held_bar + nodes.air).where(nodes.in_service)
    nodes["load"] = 0.0
    for name, sign in (("sink", 1), ("mass_storage", 1), ("source", -1)):
        own = net.tables[name]
        flows = np.where(own.in_service, own.mdot_kg_per_s * own.scaling, 0.0)
        nodes["load"] += sign * np.bincount(junctions.index.get_indexer(own.junction), flows, len(nodes))
    arcs = pd.DataFrame([_ARC, *_arcs(net, nodes, between)]).iloc[1:].reset_index(drop=True)
    _mark_live(nodes, arcs, net.source)
    return nodes, arcs


def _arcs(net: Pipenet, nodes: pd.DataFrame, between: dict[tuple[int, int], int]) -> Iterator[dict[str, Any]]:
    at = {index: i for i, index in enumerate(net.tables["junction"].index)}
    air, kelvin, inlet = (nodes[name].to_numpy() for name in ("air", "tfluid_k", "inlet_k"))
    pipes = net.tables["pipe"]
    for table in ("pipe", "valve", "compressor", "pump", "press_control", "flow_control"):
        for index, row in zip(net.tables[table].index, net.tables[table].to_dict("records"), strict=True):
            place = f"{net.source}, {table} {index}"
            arc = _ARC | {"table": table, "index": index, "name": row["name"]}
            arc["on"] = row["opened" if table == "valve" else "in_service"]
            if table != "valve":
                ends = row["from_junction"], row["to_junction"]
                start, end = (between.get((j, index), at[j]) if table == "pipe" else at[j] for j in ends)
            elif row["et"] == "ju":
                start, end = at[row["junction"]], at[row["element"]]
            elif row["junction"] in pipes.loc[row["element"], ["from_junction", "to_junction"]].tolist():
                start, end = at[row["junction"]], between[row["junction"], row["element"]]
            else:
                raise InputError(f"{place}: junction {row['junction']} is no end of pipe {row['element']}")
            sections = max(1, row.get("sections", 1))
            arc |= {"start": start, "end": end, "held": end, "kelvin": (kelvin[start] + kelvin[end]) / 2}
            # In pandapipes, an external grid's temperature reaches only the start of the first section.
            arc["kelvin"] += np.nan_to_num(inlet[start] - kelvin[start]) / 2 / sections
            if table == "pipe" or row.get("loss_coefficient"):
                arc |= {"bore": row["inner_diameter_mm"] / 1e3, "drag": row["loss_coefficient"] * sections}
            if table == "pipe":
                arc |= {"length": row["length_km"] * 1e3, "roughness": row["k_mm"] / 1e3}
                if arc["on"] and arc["length"] and arc["roughness"] >= arc["bore"]:
                    raise InputError(f"{place}: k_mm {row['k_mm']:g} is no less than the inner diameter")
            elif table != "valve" and row.get("control_active", True):
                arc |= {"law": table, "aim": row.get("pressure_ratio", row.get("controlled_mdot_kg_per_s"))}
                if table == "press_control":
                    arc["held"] = at[row["controlled_junction"]]
                    arc["aim"] = row["controlled_p_bar"] + air[arc["held"]]
            yield arc


def _mark_live(nodes: pd.DataFrame, arcs: pd.DataFrame, source: str) -> None:
    """As in pandapipes: no pressure passes a flow controller, or a pressure controller backwards."""
    forward = arcs[arcs.on & (arcs.law != "flow_control")]
    back = forward[forward.law != "press_control"]
    pairs = np.r_[forward.start, back.end], np.r_[forward.end, back.start]
    matrix = csr_array((np.ones(len(pairs[0])), np.array(pairs, np.int32)), shape=(len(nodes), len(nodes)))
    roots = np.flatnonzero(nodes.held_bar.notna())
    live = (
        np.isfinite(dijkstra(matrix, indices=roots, min_only=True))
        if len(roots)
        else np.zeros(len(nodes), bool)
    )
    if revived := listed(nodes.junction[live & ~nodes.in_service]):
        warn(f"{source}: junctions {revived} are in service, as in pandapipes, since what joins them is")
    nodes["live"], nodes["in_service"] = live, nodes.in_service | live
    arcs["live"] = arcs.on & live[arcs.start] & live[arcs.end]
    if len(roots) and (cut_off := listed(nodes.index[nodes.in_service & ~live & (nodes.load != 0)])):
        warn(
            f"{source}: no external grid reaches junctions {cut_off}, so no gas flows there, as in pandapipes"
        )
