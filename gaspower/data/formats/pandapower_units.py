"""The loads, generators and DC lines of a pandapower net, with the limits and costs of its OPF."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pandas as pd

from gaspower.data.formats.draft import not_modelled
from gaspower.data.formats.matpower import convex_curve
from gaspower.errors import InputError, listed, warn

SOURCES = ("ext_grid", "gen", "sgen")
#: pandapower writes 1e9 for no limit.
_NO_LIMIT = 1e8
#: A battery without a limit on its power may fill or empty this many times in an hour.
_CYCLES_PER_HOUR = 60

Row = dict[str, Any]


def given_or(row: Any, name: str, default: Any) -> Any:
    value = row.get(name)
    return default if value is None or pd.isna(value) else value


def _limit(row: Row, name: str, default: float) -> float:
    value = given_or(row, name, default)
    return value if abs(value) < _NO_LIMIT else default


def _rows(net: Any, *kinds: str) -> Iterator[tuple[str, int, Row]]:
    for kind in kinds:
        for index, row in zip(net[kind].index, net[kind].to_dict("records"), strict=True):
            yield kind, index, row


def _drawn(kind: str, row: Row) -> complex:
    """The MVA that a load of any kind draws."""
    if kind.endswith("ward"):
        return complex(row["ps_mw"], row["qs_mvar"])
    if kind == "motor":
        p = row["pn_mech_mw"] * row["loading_percent"] / row["efficiency_percent"]
        drawn = complex(p, p * math.tan(math.acos(row["cos_phi"])))
    elif kind.startswith("asymmetric"):
        drawn = sum(complex(row[f"p_{phase}_mw"], row[f"q_{phase}_mvar"]) for phase in "abc")
    else:
        drawn = complex(row["p_mw"], given_or(row, "q_mvar", 0.0))
    return drawn * given_or(row, "scaling", 1.0) * (-1 if kind.endswith("sgen") else 1)


def _is_number(kind: str, row: Row) -> bool:
    return not cmath.isnan(_drawn(kind, row))


class Units:
    """Fills in `gens` and `dc_lines`, and the demand and voltage limits in `buses`, by pandapower's index."""

    def __init__(self, net: Any, buses: dict[int, Row], source: str) -> None:
        self.buses, self.source = buses, source
        self.gens: list[tuple[str, Row]] = []
        self.dc_lines: list[tuple[str, Row]] = []
        self.batteries: list[tuple[str, Row]] = []
        self.costs = _costs(net, source)
        self.unpriced = not self.costs  # pandapower then minimises generation
        #: The units whose greatest, and whose least, power is not given.
        self.unlimited: list[str] = []
        self.floored: list[str] = []
        for unit in _rows(net, *SOURCES):
            self._source(*unit)
        self._loads(net)
        for _, index, line in _rows(net, "dcline"):
            self._dc_line(index, line)
        others = [f"{kind} {i}" for kind, i in self.costs]
        not_modelled(source, "costs of batteries, and of what is not a controllable source", others)
        not_modelled(
            source,
            "controllable storage in a steady state: it is idle in `solve`, `assess` and `restore`, "
            "and only `schedule` uses it",
            [row["id"] for _, row in self.batteries if row["in_service"]],
        )
        if self.unlimited:
            warn(f"{source}: without max_p_mw, these are unlimited, as in its OPF: {listed(self.unlimited)}")
        if self.floored:
            warn(f"{source}: without min_p_mw, these draw no power beyond p_mw: {listed(self.floored)}")

    def _add(self, kind: str, index: int, unit: Row, **columns: Any) -> Row:
        bus = self.buses[unit["bus"]]
        row = {"id": str(len(self.gens) + 1), "name": f"{kind} {index}", "bus": bus["id"], **columns}
        row["in_service"] = bool(unit["in_service"]) and bus["in_service"]
        self.gens.append((f"{self.source}, {kind} {index}", row))
        return row

    def _fixed(self, kind: str, index: int, unit: Row, mva: complex) -> None:
        active = dict.fromkeys(("p_set_mw", "p_min_mw", "p_max_mw"), mva.real)
        self._add(kind, index, unit, **active, q_min_mvar=mva.imag, q_max_mvar=mva.imag)

    def _cost(self, kind: str, index: int) -> Row:
        return {"cost_1": 1.0} if self.unpriced else self.costs.pop((kind, index), {})

    def _source(self, kind: str, index: int, unit: Row) -> None:
        free = given_or(unit, "controllable", kind == "gen")
        if kind == "sgen" and not free:
            return self._fixed(kind, index, unit, -_drawn(kind, unit))
        p = given_or(unit, "p_mw", math.nan) * given_or(unit, "scaling", 1.0)
        slack = kind == "ext_grid" or bool(given_or(unit, "slack", False))
        low, high = (-math.inf, math.inf) if slack else (min(0.0, p), math.inf) if free else (p, p)
        if free or slack:
            low, high = _limit(unit, "min_p_mw", low), _limit(unit, "max_p_mw", high)
        if free and not slack:
            low = min(low, high) if pd.isna(unit.get("min_p_mw")) else low
            for column, units in (("max_p_mw", self.unlimited), ("min_p_mw", self.floored)):
                units += [f"{kind} {index}"] * bool(unit["in_service"] and pd.isna(unit.get(column)))
        limits = {
            "q_min_mvar": _limit(unit, "min_q_mvar", -math.inf),
            "q_max_mvar": _limit(unit, "max_q_mvar", math.inf),
        }
        row = self._add(
            kind, index, unit, p_set_mw=p, p_min_mw=low, p_max_mw=high, **limits, **self._cost(kind, index)
        )
        if row["in_service"] and kind != "sgen":
            bus = self.buses[unit["bus"]]
            bus["reference"] = bus.get("reference", False) or slack
            if not free:
                bus["v_min_pu"] = bus["v_max_pu"] = unit["vm_pu"]
            elif bus["v_min_pu"] < bus["v_max_pu"]:  # a generator's own limits count where they are tighter
                bus["v_min_pu"] = max(bus["v_min_pu"], given_or(unit, "min_vm_pu", 0.0))
                bus["v_max_pu"] = min(bus["v_max_pu"], given_or(unit, "max_vm_pu", math.inf))
        return None

    def _loads(self, net: Any) -> None:
        """An injection beside a consumer becomes a generator, so that it does not cancel the load."""
        by_bus: dict[str, list[tuple[str, int, Row]]] = defaultdict(list)
        for kind, index, row in _rows(
            net, "load", "motor", "storage", "ward", "xward", "asymmetric_load", "asymmetric_sgen"
        ):
            if kind == "storage" and given_or(row, "controllable", False):
                self._storage(index, row)
            elif row["in_service"] and (self.buses[row["bus"]]["in_service"] or _is_number(kind, row)):
                by_bus[self.buses[row["bus"]]["id"]].append((kind, index, row))
        for loads in by_bus.values():
            consumes = any(_drawn(kind, row).real > 0 for kind, _, row in loads)
            for kind, index, row in loads:
                bus, mva = self.buses[row["bus"]], _drawn(kind, row)
                if not _is_number(kind, row):
                    raise InputError(f"{self.source}, {kind} {index}: its power is not a number")
                if consumes and mva.real < 0:
                    self._fixed(kind, index, row, -mva)
                else:
                    bus["demand_mw"] += mva.real
                    bus["demand_mvar"] += mva.imag

    def _storage(self, index: int, unit: Row) -> None:
        """A battery. pandapower's limits are in terms of what it draws."""
        bus, name = self.buses[unit["bus"]], f"storage {index}"
        row: Row = {
            "q_min_mvar": -_limit(unit, "max_q_mvar", math.inf),
            "q_max_mvar": -_limit(unit, "min_q_mvar", -math.inf),
        }
        on = bool(unit["in_service"]) and bus["in_service"]
        low, high = _limit(unit, "min_p_mw", -math.inf), _limit(unit, "max_p_mw", math.inf)
        self.unlimited += [name] * (on and pd.isna(unit.get("max_p_mw")))
        most = given_or(unit, "max_e_mwh", math.nan)
        if not math.isfinite(most):
            what = "the energy limits of storage without max_e_mwh, which is a generator that never runs out"
            not_modelled(self.source, what, [index] * on)
            if "cost_points" not in self.costs.get(("storage", index), {}):
                row |= self._cost("storage", index)
            if "cost_1" in row and not self.unpriced:
                row["cost_1"] *= -1
            p = _drawn("storage", unit).real
            self._add("storage", index, unit, p_set_mw=-p, p_min_mw=-high, p_max_mw=-low, **row)
            return
        not_modelled(self.source, "the least power of storage", [index] * (on and (low > 0 or high < 0)))
        if on and given_or(unit, "soc_percent", None) is None:
            warn(f"{self.source}: {name} has no soc_percent, so a schedule starts it half full")
        least = min(max(given_or(unit, "min_e_mwh", 0.0), 0.0), most)
        row |= {"id": str(index), "name": name, "bus": bus["id"], "in_service": on}
        row |= {"energy_max_mwh": most, "energy_min_mwh": least}
        row["energy_mwh"] = min(max(given_or(unit, "soc_percent", 50.0) / 100 * most, least), most)
        for column, mw in (("charge_max_mw", high), ("discharge_max_mw", -low)):
            row[column] = max(mw, 0.0) if mw < math.inf else _CYCLES_PER_HOUR * most
        self.batteries.append((f"{self.source}, {name}", row))

    def _dc_line(self, index: int, line: Row) -> None:
        """Power flows the way of p_mw. In pandapower's OPF,  (1 + loss)·p_to = p_from − loss_mw."""
        ends, loss = ("from", "to") if line["p_mw"] >= 0 else ("to", "from"), line["loss_percent"] / 100
        row = {"id": str(index), "name": given_or(line, "name", "")}
        row |= {"loss_mw": line["loss_mw"] / (1 + loss), "loss_share": loss / (1 + loss)}
        row["p_max_mw"] = _limit(line, "max_p_mw", math.inf)
        self.unlimited += [f"dcline {index}"] * bool(line["in_service"] and pd.isna(line.get("max_p_mw")))
        if line["in_service"] and not line["p_mw"]:
            warn(f"{self.source}: dcline {index} has no p_mw to give its direction: it flows from from_bus")
        row["in_service"] = bool(line["in_service"]) and all(
            self.buses[line[f"{end}_bus"]]["in_service"] for end in ends
        )
        for ours, theirs in zip(("from", "to"), ends, strict=True):
            row[f"{ours}_bus"] = self.buses[line[f"{theirs}_bus"]]["id"]
            row[f"q_{ours}_min_mvar"] = _limit(line, f"min_q_{theirs}_mvar", -math.inf)
            row[f"q_{ours}_max_mvar"] = _limit(line, f"max_q_{theirs}_mvar", math.inf)
        if self.unpriced:  # both converters count as generators
            row |= {"cost_0": -row["loss_mw"], "cost_1": -row["loss_share"]}
        elif line["p_mw"] >= 0 and "cost_points" not in self.costs.get(("dcline", index), {}):
            row |= self._cost("dcline", index)
        self.dc_lines.append((f"{self.source}, dcline {index}", row))


def _costs(net: Any, source: str) -> dict[tuple[str, int], Row]:
    costs: dict[tuple[str, int], Row] = {}
    for cost in net.poly_cost.itertuples():
        terms = {"cost_0": cost.cp0_eur, "cost_1": cost.cp1_eur_per_mw, "cost_2": cost.cp2_eur_per_mw2}
        costs[cost.et, cost.element] = terms
    for cost in net.pwl_cost[net.pwl_cost.power_type == "p"].itertuples():
        start, _, slope = cost.points[0]  # each piece is (from MW, to MW, cost per MW)
        points = [[start, start * slope]]
        for low, high, slope in cost.points:
            points.append([high, points[-1][1] + (high - low) * slope])
        curve, changed = convex_curve(points)
        if changed:
            warn(f"{source}: the cost of {cost.et} {cost.element} is not convex: its convex hull is used")
        costs.setdefault((cost.et, cost.element), {})["cost_points"] = curve
    return costs
