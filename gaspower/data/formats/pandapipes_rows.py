"""The rows of a case from one pandapipes gas net."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.formats.draft import not_modelled
from gaspower.data.formats.pandapipes_flow import operating_point
from gaspower.data.formats.pandapipes_graph import graph_of
from gaspower.data.formats.pandapipes_tables import Pipenet
from gaspower.data.islands import island_labels
from gaspower.data.units import GRAVITY, Gas
from gaspower.errors import listed, warn

Row = dict[str, Any]
#: pandapipes has no pressure limits. A junction may reach this many times the highest at its pressure level.
_HEADROOM = 1.1
#: The share of a gauge pressure by which the weight of the gas may be wrong.
_WEIGHT_ERROR = 0.003


class Rows:
    """`tables` holds (place, row) by table and id. Ids get a `prefix`, and flows in kg/s a `scale`."""

    def __init__(self, net: Pipenet, prefix: str, scale: float) -> None:
        self.net, self.prefix, self.scale = net, prefix, scale
        self.nodes, self.arcs = graph_of(net)
        self.point = operating_point(net, self.nodes, self.arcs)
        self.tables: dict[str, dict[str, tuple[str, Row]]] = defaultdict(dict)
        self._left_out: dict[str, list[str]] = defaultdict(list)
        self._is_cut_off = (~self.nodes.live & self.nodes.live.any()).to_dict()
        self._heights = self.nodes.height_m.to_numpy()
        self._shapes = dict(net.optional("pipe_geodata").get("coords", {}).items())
        plain = self.arcs[self.arcs.on & (self.arcs.law == "friction")]
        #: Junctions that are joined without a station are at one pressure level.
        self._levels = np.array(island_labels(len(self.nodes), plain[["start", "end"]].to_numpy().tolist()))
        self._junctions()
        for arc, flow, resistance in zip(
            self.arcs.to_dict("records"), self.point.flow, self.point.resistance, strict=True
        ):
            self._arc(arc, flow, resistance)
        self._external_grids()
        for table in ("sink", "source", "mass_storage"):
            for index, unit in zip(
                net.tables[table].index, net.tables[table].to_dict("records"), strict=True
            ):
                self._unit(table, index, unit)
        for what, rows in self._left_out.items():
            not_modelled(net.source, what, rows)
        self._compare_with_results()

    def weigh_as(self, gas: Gas) -> None:
        """A case has one density. Where that would show in the pressures, the heights make up for it."""
        nodes = self.nodes.assign(bar=self.point.bar)
        for _, level in nodes.groupby(self._levels):
            bar, heights = level.bar.mean(), level.height_m
            own = self.net.fluid.sound_speed_squared(bar, level.tfluid_k.mean())
            factor, spread = gas.sound_speed_squared / own, np.ptp(level.tfluid_k) / 2 / level.tfluid_k.mean()
            weight = bar * GRAVITY * np.ptp(heights) / own
            least = abs(level.bar - level.air).min()
            if weight * spread > 0.01 * least:
                what = "temperatures in the weight of the gas, so pressures differ at these junctions"
                not_modelled(self.net.source, what, level.index)
            if weight * abs(1 - 1 / factor) > _WEIGHT_ERROR * least:
                for name, height in (heights.mean() + factor * (heights - heights.mean())).items():
                    self.tables["junctions"][str(name)][1]["elevation_m"] = height
                warn(
                    f"{self.net.source}: the gas at junctions {listed(level.index)} has {factor:.4g} times "
                    "the density of the case's gas, so their differences in height are scaled by that"
                )

    def _add(self, table: str, name: Any, origin: str, row: Row) -> None:
        row = {"id": f"{self.prefix}{name}"} | row
        row |= {column: f"{self.prefix}{row[column]}" for column in row if column.endswith("junction")}
        self.tables[table][str(name)] = f"{self.net.source}, {origin}", row

    def _junctions(self) -> None:
        nodes = self.nodes
        highest = _HEADROOM * pd.Series(self.point.bar, nodes.index).groupby(self._levels).transform("max")
        if not self.point.is_solved:
            highest = highest.clip(lower=nodes.held_bar.max())
            highest *= self.arcs.aim[self.arcs.on & (self.arcs.law == "compressor")].clip(lower=1).prod()
        p_max = nodes.held_bar.fillna(highest)
        rows = nodes[["name", "in_service"]].assign(p_min=np.minimum(nodes.air, p_max), p_max=p_max)
        rows = rows.assign(p_set=nodes.held_bar, elevation_m=nodes.height_m)
        places = self.net.optional("junction_geodata").reindex(nodes.junction, columns=["x", "y"])
        rows[["x", "y"]] = places.to_numpy(float)
        for name, row in rows.to_dict("index").items():
            self._add("junctions", name, f"junction {name}", {str(key): value for key, value in row.items()})

    def _arc(self, arc: dict[Any, Any], flow: float, resistance: float) -> None:
        origin, ends = f"{arc['table']} {arc['index']}", [arc["start"], arc["end"]]
        row = {"name": arc["name"], "in_service": arc["on"]}
        if arc["law"] != "friction":
            if arc["law"] == "flow_control" and arc["aim"] < 0:
                ends.reverse()
            table, settings = self._station(arc, origin, self.point.bar[ends], flow)
            row |= settings
        elif arc["length"] == arc["drag"] == 0:
            table = "short_pipes" if arc["table"] == "pipe" else "valves"
        else:
            table = "resistors" if arc["length"] == 0 else "pipes"
            row["k"] = self.scale**2 / resistance if 0 < resistance < math.inf else math.nan
        if table == "pipes":
            row |= {"length_km": arc["length"] / 1e3, "diameter_m": arc["bore"]}
            row["roughness_mm"] = 1e3 * arc["roughness"] or math.nan
            if isinstance(shape := self._shapes.get(arc["index"]), list | tuple | np.ndarray):
                row["route"] = "; ".join(f"{x} {y}" for x, y, *_ in shape[1:-1])
        elif arc["on"] and arc["law"] in ("friction", "compressor") and np.ptp(self._heights[ends]) > 1:
            self._left_out["the rise between the ends of what is not a pipe"].append(origin)
        row["from_junction"], row["to_junction"] = (self.nodes.index[end] for end in ends)
        is_own = (arc["table"], table) in (
            ("valve", "valves"),
            ("compressor", "compressors"),
            ("pipe", "pipes"),
        )
        self._add(table, arc["index"] if is_own else origin.replace(" ", "-"), origin, row)

    def _station(self, arc: dict[Any, Any], origin: str, bar: np.ndarray, flow: float) -> tuple[str, Row]:
        """A regulator if it lowers the pressure, and otherwise a compressor."""
        is_known = arc["live"] and self.point.is_solved
        law, aim, ratio = arc["law"], arc["aim"], bar[1] / bar[0] if is_known else 1.0
        notes, row = {}, {"ratio_set": ratio}
        if law == "compressor":
            ratio = aim
            row = {"ratio_set": aim, "bypass": True}
        elif law == "pump":
            row = {"ratio_set": (ratio := max(ratio, 1.0))}
            notes["the curves of pumps: each is a compressor with the ratio that it has in this flow"] = True
        elif law == "flow_control":
            row |= {"flow_min": 0.0, "flow_max": abs(aim) * self.scale}
            row["in_service"] = bool(arc["on"] and aim and (arc["live"] or not self.nodes.live.any()))
            notes["fixed flows: each is a limit, and `simulate` holds the ratio that it has in this flow"] = (
                True
            )
        else:
            outlet = bar[1] if is_known else aim
            row = {"outlet_p_set": outlet, "outlet_p_max": outlet, "flow_min": 0.0}
            notes["the control of a remote junction: the outlet keeps its pressure of this flow"] = (
                arc["held"] != arc["end"]
            )
            notes["pressure controllers that raise the pressure: they are compressors"] = ratio > 1
            notes["reverse flow through pressure controllers: they close, so pressures differ"] = flow < -1e-9
        for what, holds in notes.items():
            self._left_out[what] += [origin] * bool(holds and arc["on"])
        if ratio < 1 or (ratio == 1 and law.endswith("control")):
            return "regulators", row
        return "compressors", row | {"ratio_max": ratio}

    def _external_grids(self) -> None:
        grids, nodes, arcs, flow = self.net.tables["ext_grid"], self.nodes, self.arcs, self.point.flow
        given = (
            nodes.load + np.bincount(arcs.start, flow, len(nodes)) - np.bincount(arcs.end, flow, len(nodes))
        )
        for index, grid in grids[grids.type != "t"].iterrows():
            row = {name: grid[name] for name in ("name", "junction", "in_service")} | {"flow_max": math.inf}
            self._add("supplies", f"ext_grid-{index}", f"ext_grid {index}", row)
        takes = nodes.held_bar.notna() & (given < -1e-6 * given.abs().max()) & self.point.is_solved
        if taking := listed(nodes.index[takes]):
            warn(
                f"{self.net.source}: the external grids at junctions {taking} take gas in only in `simulate`"
            )

    def _unit(self, table: str, index: int, unit: dict[Any, Any]) -> None:
        origin, name = f"{table} {index}", index if table == "sink" else f"{table}-{index}"
        drawn = unit["mdot_kg_per_s"] * unit["scaling"] * self.scale * (-1 if table == "source" else 1) + 0.0
        row = {column: unit[column] for column in ("name", "junction", "in_service")}
        if table == "mass_storage" and drawn == 0 and math.isfinite(unit["max_m_stored_kg"]):
            tonnes = self.scale / 1e3
            row |= {f"stock_{end}_t": unit[f"{end}_m_stored_kg"] * tonnes for end in ("min", "max")}
            row["stock_t"] = unit["init_m_stored_kg"] * tonnes
            row["fill_max"] = row["draw_max"] = unit["max_m_stored_kg"] / 3600 * self.scale
            self._add("storages", index, origin, row)
            return
        if table == "mass_storage" and unit["in_service"]:
            self._left_out["the stock of storage that has a flow or no capacity: its flow is fixed"].append(
                origin
            )
        if drawn < 0 and self._is_cut_off[str(unit["junction"])]:
            row["in_service"] = False
        if table == "sink" or drawn > 0:
            self._add("demands", name, origin, row | {"flow": drawn})
        else:
            self._add("supplies", name, origin, row | {"flow_max": abs(drawn), "flow_set": abs(drawn)})

    def _compare_with_results(self) -> None:
        """The options passed to `pipeflow` are not stored, and only its results can tell of them."""
        stored, nodes = self.net.optional("res_junction"), self.nodes
        if "p_bar" in stored and self.point.is_solved:
            theirs = pd.to_numeric(stored.p_bar, errors="coerce").reindex(nodes.junction).to_numpy(float)
            ours = (self.point.bar - nodes.air).where(
                nodes.live & (nodes.index == nodes.junction.astype(str))
            )
            excess = ((ours - theirs).abs() - 0.01 * np.abs(theirs)).fillna(0.0).to_numpy()
            if excess[worst := excess.argmax()] > 1e-6:
                warn(
                    f"{self.net.source}: res_junction has {theirs[worst]:.5g} bar at junction "
                    f"{nodes.index[worst]}, but the net gives {ours.iloc[worst]:.5g} with "
                    f"{self.net.friction} friction. If pipeflow was given another friction_model, store it "
                    "with set_user_pf_options"
                )
