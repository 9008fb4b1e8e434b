"""GasLib's XML: a network (.net), a nomination (.scn) and compressor stations (.cs)."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

from gaspower.data.formats.draft import Draft, not_modelled
from gaspower.data.formats.gaslib_stations import station_limits
from gaspower.data.formats.gaslib_xml import Item, read_items
from gaspower.data.units import GAS_CONSTANT, Gas, rough_friction
from gaspower.errors import InputError, unknown, warn

_NODES = ("source", "sink", "innode")
_ARCS = {
    "pipe": "pipes",
    "shortPipe": "short_pipes",
    "resistor": "resistors",
    "valve": "valves",
    "controlValve": "regulators",
    "compressorStation": "compressors",
}
#: The attributes and children of nodes and arcs that are used, or else warned of where they matter.
_USED = """id alias from to geoWGS84Long geoWGS84Lat height pressureMin pressureMax flowMin flowMax
    gasTemperature calorificValue normDensity molarMass pseudocriticalPressure pseudocriticalTemperature
    length diameter coefficient-A-heatCapacity coefficient-B-heatCapacity coefficient-C-heatCapacity
    roughness dragFactor pressureLoss pressureDifferentialMin pressureDifferentialMax pressureSet
    pressureInMin pressureOutMax pressureLossIn pressureLossOut dragFactorIn dragFactorOut
    internalBypassRequired"""
#: Drawings, and what concerns only heat, fuel or the losses above.
_HARMLESS = """x y path heatTransferCoefficient gasPreheaterExisting gasCoolerExisting cooledOutputTemperature
    increasedOutputTemperature fuelGasVertex diameterIn diameterOut"""
_FIELDS = {*_USED.split(), *_HARMLESS.split()}


def _sibling(path: Path, suffix: str) -> Path | None:
    """The file beside `path` with its name, else the only one of its family, such as GasLib-134."""

    def family(file: Path) -> str:
        return re.sub(r"(?<=\d)[-_].*", "", file.stem.lower())

    others = sorted(file for file in path.parent.iterdir() if file.suffix.lower() == suffix)
    found = [file for file in others if file.stem == path.stem]
    found = found or [file for file in others if family(file) == family(path)]
    if len(found) > 1:
        raise InputError(
            f"{path}: several {suffix} files may belong to it, such as {found[0].name}: name one"
        )
    return found[0] if found else None


def read(paths: Sequence[Path]) -> Draft:
    """One network from its files. Those that are not given are looked for beside the others."""
    given = {path.suffix.lower(): path for path in paths}
    if len(given) < len(paths):
        raise InputError(f"{paths[-1]}: a case takes at most one .net, one .scn and one .cs file")
    net = given.get(".net") or _sibling(paths[0], ".net")
    if net is None:
        raise InputError(f"{paths[0]}: this file needs its GasLib network: name the .net file too")
    scn, cs = (given.get(suffix) or _sibling(net, suffix) for suffix in (".scn", ".cs"))
    draft = _Reader(net, scn, cs).read()
    draft.settings["description"] = f"From {', '.join(path.name for path in (net, scn, cs) if path)}."
    return draft


class _Reader:
    def __init__(self, net: Path, scn: Path | None, cs: Path | None) -> None:
        self.path = net
        root = read_items(net, "network")
        self.nodes, self.arcs = root.child("nodes").children(), root.child("connections").children()
        for items, tags in ((self.nodes, _NODES), (self.arcs, _ARCS)):
            for item in items:
                if item.tag not in tags:
                    raise InputError(f"{item.place}: {unknown('element', item.tag, tags)}")
        self.nominations = self._by_id(self._scenario(scn), self.nodes, "node")
        stations = read_items(cs, "compressorStations").children("compressorStation") if cs else []
        self.stations = self._by_id(stations, self.arcs, "compressor station")
        self.rows: dict[str, list[tuple[str, dict[str, Any]]]] = defaultdict(list)
        self.junctions: dict[str, dict[str, Any]] = {}
        self.left_out: dict[str, list[str]] = defaultdict(list)
        self.draft = Draft(str(net), {"name": net.stem})

    def _scenario(self, scn: Path | None) -> list[Item]:
        if scn is None:
            warn(f"{self.path}: no nomination (.scn) was found, so each sink takes only its flowMin")
            return []
        root = read_items(scn, "boundaryValue")
        scenario = root.child("scenario")
        not_modelled(str(scn), "scenarios after the first", [s.id for s in root.children("scenario")[1:]])
        others = {item.tag for item in scenario.children()} - {
            "node",
            "innode",
            "meta",
            "scenarioProbability",
        }
        not_modelled(str(scn), "scenario elements", sorted(others))
        return scenario.children("node") + scenario.children("innode")

    def _by_id(self, items: list[Item], among: list[Item], what: str) -> dict[str, Item]:
        valid = dict.fromkeys(item.id for item in among)
        found: dict[str, Item] = {}
        for item in items:
            if item.id not in valid:
                raise InputError(f"{item.place}: {unknown(f'{what} of {self.path.name}', item.id, valid)}")
            if found.setdefault(item.id, item) is not item:
                raise InputError(f"{item.place}: the {what} {item.id} is given twice")
        return found

    def read(self) -> Draft:
        for node in self.nodes:
            self._node(node)
        self.gas = self.draft.settings["gas"] = self._gas()
        for arc in self.arcs:
            self._arc(arc)
        for item in self.nodes + self.arcs:
            for name in {*item.element.attrib, *(child.tag for child in item.children())} - _FIELDS:
                self.left_out[f"the field {name}"] += [item.id] * (item.element.get(name) != "")
        for what, ids in self.left_out.items():
            not_modelled(str(self.path), what, ids)
        for name, rows in self.rows.items():
            self.draft.add_rows(name, rows)
        return self.draft

    def _bounds(self, node: Item, quantity: str) -> tuple[float, float]:
        """The network's limits on a node's pressure or flow, narrowed by the nomination."""
        low, high = node.value(f"{quantity}Min", quantity), node.value(f"{quantity}Max", quantity)
        given = self.nominations[node.id].children(quantity) if node.id in self.nominations else []
        if quantity == "flow" and not given:
            if self.nominations:
                self.left_out["flow above flowMin at sinks without a nomination"] += [node.id] * (
                    node.tag == "sink"
                )
            return low, low if node.tag == "sink" else high
        limits = {"lower": low, "upper": high}
        for item in given:
            bound = item.attribute("bound")
            if bound not in ("both", *limits):
                raise InputError(f"{item.place}: {unknown('bound', bound, ('both', *limits))}")
            limits |= dict.fromkeys(limits if bound == "both" else [bound], item.measure(quantity))
        if quantity == "flow":
            return limits["lower"], limits["upper"]
        return max(low, limits["lower"]), min(high, limits["upper"])

    def _node(self, node: Item) -> None:
        low, high = self._bounds(node, "pressure")
        row = {"id": node.id, "name": node.attribute("alias", ""), "p_min": low, "p_max": high}
        row["elevation_m"] = node.value("height", "length", 0.0)
        x, y = node.number("geoWGS84Long", 0.0), node.number("geoWGS84Lat", 0.0)
        if x or y:
            row |= {"x": x, "y": y}
            self.draft.settings["coordinates"] = "lonlat"
        self.junctions[node.id] = row
        self.rows["junctions"].append((node.place, row))
        if node.tag == "innode":
            return
        low, high = self._bounds(node, "flow")
        nomination = self.nominations.get(node.id)
        place, row = (nomination or node).place, {"id": node.id, "junction": node.id}
        if nomination:
            for tag in {item.tag for item in nomination.children()} - {"pressure", "flow"}:
                self.left_out[f"the nominated {tag} of nodes"].append(node.id)
        role = "entry" if node.tag == "source" else "exit"
        if (nomination.attribute("type", role) if nomination else role) == "entry":
            row |= {"flow_min": low, "flow_max": high, "flow_set": high if low == high else math.nan}
            self.rows["supplies"].append((place, row))
        else:
            self.rows["demands"].append((place, row | {"flow": high}))
            self.draft.ranged_demands += [node.id] * (low < high)

    def _gas(self) -> Gas:
        """One gas for the network: the mean of the sources', weighted by their flows."""
        sources = [node for node in self.nodes if node.tag == "source"]
        if not sources:
            raise InputError(f"{self.path}: the network has no source, so its gas is not known")
        flows = {row["id"]: row["flow_max"] for _, row in self.rows["supplies"]}
        weights = [max(flows.get(source.id, 0), 1e-9) for source in sources]

        def mean(tag: str, quantity: str = "") -> float:
            values = [source.value(tag, quantity, positive=bool(quantity)) for source in sources]
            if quantity and max(values) > 1.01 * min(values):
                self.left_out["gas mixing; the sources' mean is used for"].append(tag)
            return fmean(values, weights) if len(set(values)) > 1 else values[0]

        kelvin = mean("gasTemperature", "temperature")
        a, b, c = (mean(f"coefficient-{letter}-heatCapacity") for letter in "ABC")
        heat_capacity = a + b * kelvin + c * kelvin**2
        # Papay's compressibility, at the middle of the network's pressure limits.
        bar = fmean((row["p_min"] + row["p_max"]) / 2 for row in self.junctions.values())
        p = bar / mean("pseudocriticalPressure", "pressure")
        t = kelvin / mean("pseudocriticalTemperature", "temperature")
        properties = {
            "heating_value_mj_m3": mean("calorificValue", "heating value"),
            "standard_density_kg_m3": mean("normDensity", "density"),
            "molar_mass_kg_mol": mean("molarMass", "molar mass"),
            "temperature_k": kelvin,
            "compressibility": 1 - 3.52 * p * math.exp(-2.26 * t) + 0.274 * p**2 * math.exp(-1.878 * t),
            "heat_capacity_ratio": heat_capacity / (heat_capacity - GAS_CONSTANT),
        }
        try:
            return Gas("1000m3/h", "bar", **properties)
        except InputError as error:
            raise InputError(f"{sources[0].place}: {error}") from None

    def _arc(self, arc: Item) -> None:
        low, high = arc.value("flowMin", "flow", -math.inf), arc.value("flowMax", "flow", math.inf)
        if low > high:
            raise InputError(f"{arc.place}: flowMin is above flowMax")
        self._leave_out("least flows, which keep only their direction", arc, low > 0 or high < 0)
        start, end = arc.attribute("from"), arc.attribute("to")
        row: dict[str, Any] = {
            "id": arc.id,
            "name": arc.attribute("alias", ""),
            "from_junction": start,
            "to_junction": end,
        }
        row |= {"flow_min": min(low, 0.0), "flow_max": max(high, 0.0)}
        table, ends = (
            _ARCS[arc.tag],
            [self.junctions[name] for name in (start, end) if name in self.junctions],
        )
        widest = max((j["p_max"] for j in ends), default=0) - min((j["p_min"] for j in ends), default=0)
        allowed = arc.value("pressureDifferentialMax", "pressure drop", math.inf)
        self._leave_out("pressureDifferentialMax", arc, allowed < widest)
        if table == "pipes" and arc.value("length", "length") == 0:
            self._leave_out("pipes without length: they are short pipes", arc, True)
            table = "short_pipes"
        elif table == "pipes":
            row |= self._pipe(arc, ends)
        elif table == "resistors":
            if drag := arc.value("dragFactor", "", 0.0):
                diameter = arc.value("diameter", "length", positive=True)
                row["k"] = self.gas.weymouth_k(diameter, diameter, drag)
            else:
                loss = arc.value("pressureLoss", "pressure drop", 0.0)
                self._leave_out("fixed pressure losses: these resistors are short pipes", arc, loss != 0)
                table = "short_pipes"
        elif table in ("regulators", "compressors"):
            row |= self._station(arc, ends)
        self.rows[table].append((arc.place, row))

    def _leave_out(self, what: str, item: Item, present: bool) -> None:
        if present:
            self.left_out[what].append(item.id)

    def _pipe(self, arc: Item, ends: list[dict[str, Any]]) -> dict[str, Any]:
        length, diameter, roughness = (
            arc.value(tag, "length", positive=True) for tag in ("length", "diameter", "roughness")
        )
        friction = rough_friction(diameter, roughness)
        for junction in ends:
            junction["p_max"] = min(junction["p_max"], arc.value("pressureMax", "pressure", math.inf))
        k = self.gas.weymouth_k(length, diameter, friction)
        return {"k": k, "length_km": length / 1e3, "diameter_m": diameter}

    def _station(self, arc: Item, ends: list[dict[str, Any]]) -> dict[str, Any]:
        inlet, outlet = (
            arc.value("pressureInMin", "pressure", 0.0),
            arc.value("pressureOutMax", "pressure", math.inf),
        )
        row: dict[str, Any] = {"inlet_p_min": inlet, "outlet_p_max": outlet}
        losses = [arc.value(f"pressureLoss{end}", "pressure drop", 0.0) for end in ("In", "Out")]
        losses += [arc.value(f"dragFactor{end}", "", 0.0) for end in ("In", "Out")]
        self._leave_out("pressure losses at the inlets and outlets of stations", arc, any(losses))
        bypass = arc.attribute("internalBypassRequired", "1") in ("1", "true")
        if not bypass:
            row["flow_min"] = 0.0
        if arc.tag == "controlValve":
            self._leave_out(
                "pressureDifferentialMin", arc, arc.value("pressureDifferentialMin", "pressure drop", 0.0) > 0
            )
            self._leave_out("pressureSet", arc, bool(arc.children("pressureSet")))
            return row | {"bypass": bypass}
        row |= {"bypass": bypass, "may_close": True}
        if len(ends) == 2:
            inlet, outlet = max(inlet, ends[0]["p_min"], 1.0), min(outlet, ends[1]["p_max"])
        row["ratio_max"] = max(outlet / inlet, 1.0) if len(ends) == 2 else 1.0
        if arc.id in self.stations:
            limits = station_limits(self.stations[arc.id], self.gas)
            row |= limits | {"ratio_max": min(row["ratio_max"], limits["ratio_max"])}
            self._leave_out("fuel, and compressor maps but for their greatest ratio and power", arc, True)
        return row
