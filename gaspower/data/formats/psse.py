"""Power flow cases of PSS/E, in its RAW format. They have no costs, so each MW generated costs 1."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gaspower.data.formats.draft import Draft, not_modelled
from gaspower.data.formats.psse_records import Raw, Record
from gaspower.data.formats.psse_transformers import transformer
from gaspower.errors import InputError, listed, warn

Rows = Iterator[tuple[Record, dict[str, Any]]]

#: A line-commutated converter absorbs up to about so many Mvar for each MW.
_ABSORBED = 0.6
#: A star point is inside its transformer, so no limit applies to its voltage.
_STAR = {"v_min_pu": 0.5, "v_max_pu": 1.5}
_NOT_MODELLED = {
    "multi-terminal dc": "multi-terminal DC lines",
    "facts device": "FACTS devices",
    "gne device": "GNE devices",
    "induction machine": "induction machines",
}


def read(path: Path) -> Draft:
    return _Case(Raw(path)).draft()


class _Case:
    def __init__(self, raw: Raw) -> None:
        self.raw, self.sections, self.base = raw, raw.sections, raw.case["SBASE"]
        self.given: dict[int, Record] = {}
        self.buses: dict[str, tuple[str, dict[str, Any]]] = {}
        for bus in raw.sections["bus"]:
            if self.given.setdefault(bus["I"], bus) is not bus:
                raise InputError(f"{bus.place}: bus {bus['I']} is given twice")
            if bus["IDE"] not in (1, 2, 3, 4):
                raise InputError(f"{bus.place}: the bus type IDE must be 1, 2, 3 or 4, not {bus['IDE']}")
            row = {"name": bus["NAME"], "base_kv": bus["BASKV"] or math.nan}
            row |= {"v_min_pu": bus["NVLO"], "v_max_pu": bus["NVHI"]}
            self._add_bus(str(bus["I"]), bus, row | {"reference": bus["IDE"] == 3}, bus["IDE"] != 4)

    def _add_bus(self, name: str, record: Record, row: dict[str, Any], is_on: bool) -> None:
        sums = dict.fromkeys(("demand_mw", "demand_mvar", "shunt_mw", "shunt_mvar"), 0.0)
        self.buses[name] = record.place, {"id": name, "reference": False, "in_service": is_on} | sums | row

    def _bus(self, record: Record, end: str = "I") -> Record:
        """A minus sign only marks the metered end."""
        if (bus := self.given.get(abs(record[end]))) is None:
            raise InputError(f"{record.place}: there is no bus {abs(record[end])}")
        return bus

    def _is_on(self, record: Record, *ends: str) -> bool:
        if record["STAT"] not in (0, 1):
            raise InputError(f"{record.place}: the status must be 0 or 1, not {record['STAT']}")
        return all([record["STAT"], *(self._bus(record, end)["IDE"] != 4 for end in ends)])

    def _gather(self, kind: str, bus: Record, mva: complex) -> None:
        row = self.buses[str(bus["I"])][1]
        row[f"{kind}_mw"] += mva.real
        row[f"{kind}_mvar"] += mva.imag

    def _gather_loads_and_shunts(self) -> None:
        for own in self.sections["load"]:
            v = (bus := self._bus(own))["VM"]
            # YQ is the only one that is positive for a capacitor.
            mva = complex(own["PL"], own["QL"]) + v * complex(own["IP"], own["IQ"])
            mva += v**2 * complex(own["YP"], -own["YQ"]) - bool(own["DGENF"]) * complex(
                own["DGENP"], own["DGENQ"]
            )
            self._gather("demand", bus, mva * self._is_on(own))
        for own in self.sections["fixed shunt"]:
            self._gather("shunt", self._bus(own), complex(own["GL"], own["BL"]) * self._is_on(own))
        for own in self.sections["switched shunt"]:
            self._gather("shunt", self._bus(own), 1j * own["BINIT"] * self._is_on(own))

    def _gens(self) -> Rows:
        idle = []
        for own in self.sections["generator"]:
            name, low, high, is_on = (
                f"{own['I']}-{own['ID'] or 1}",
                own["QB"],
                own["QT"],
                self._is_on(own, "I"),
            )
            if own["WMOD"] in (2, 3):  # a wind machine with a power factor
                if not 0 < abs(own["WPF"]) <= 1:
                    raise InputError(f"{own.place}: the power factor WPF must lie within ±1, and not be 0")
                q = own["PG"] * math.sqrt(1 - own["WPF"] ** 2) / own["WPF"]
                low, high = (q, q) if own["WMOD"] == 3 else (-abs(q), abs(q))
            if is_on and self._bus(own)["IDE"] == 1:
                idle.append(name)
            row = {"name": name, "bus": str(own["I"]), "p_min_mw": own["PB"], "p_max_mw": own["PT"]}
            row |= {"q_min_mvar": low, "q_max_mvar": high, "p_set_mw": own["PG"], "cost_1": 1.0}
            yield own, row | {"in_service": is_on and self._bus(own)["IDE"] != 1}
        if idle:
            warn(f"{self.raw.path}: generators {listed(idle)} are at buses of type 1, and so out of service")

    def _lines(self) -> Rows:
        """What the shunts at the two ends have in common is the line's. The rest goes to the buses."""
        for own in self.sections["branch"] + self.sections["system switching device"]:
            ends, is_on = [self._bus(own, end) for end in "IJ"], self._is_on(own, "I", "J")
            g, b = ([own.get(part + end, 0.0) for end in "IJ"] for part in "GB")
            both = complex(*(sorted([0.0, *pair])[1] for pair in (g, b)))
            for bus, shunt in zip(ends, map(complex, g, b), strict=True):
                self._gather("shunt", bus, (shunt - both) * self.base * is_on)
            row: dict[str, Any] = {
                "name": _name(own, "IJ"),
                "from_bus": str(ends[0]["I"]),
                "to_bus": str(ends[1]["I"]),
            }
            row |= {"r_pu": own.get("R", 0.0), "x_pu": own["X"], "rating_mva": own["RATE"]}
            row |= {"g_pu": 2 * both.real, "b_pu": own.get("B", 0.0) + 2 * both.imag}
            yield own, row | {"rated_current": self.raw.case["NXFRAT"] > 0, "in_service": is_on}

    def _transformers(self) -> Rows:
        stars = 0
        for own in self.sections["transformer"]:
            buses = [self._bus(own, end) for end in ("IJK" if own["K"] else "IJ")]
            branches, magnetising = transformer(own, self.raw, [bus["BASKV"] for bus in buses])
            name, far = _name(own, "IJK"[: len(buses)]), str(buses[1]["I"])
            for row, bus in zip(branches, buses, strict=False):
                row["in_service"] &= bus["IDE"] != 4 and (bool(own["K"]) or buses[1]["IDE"] != 4)
            if own["K"]:
                far, is_on = f"star-{(stars := stars + 1)}", any(row["in_service"] for row in branches)
                self._add_bus(
                    far, own, _STAR | {"name": name, "base_kv": buses[0]["BASKV"] or math.nan}, is_on
                )
            self._gather("shunt", buses[0], magnetising * self.base * branches[0]["in_service"])
            for n, row in enumerate(branches, 1):
                yield own, row | {"to_bus": far, "name": name + f" winding {n}" * bool(own["K"])}

    def _dc_line(self, own: Record, is_on: bool) -> dict[str, Any]:
        one, two = (self._bus(end) for end in own.further)
        ends = {"name": own["NAME"], "from_bus": str(one["I"]), "to_bus": str(two["I"])}
        return ends | {"in_service": is_on and 4 not in (one["IDE"], two["IDE"])}

    def _two_terminal_lines(self) -> Rows:
        """It may carry up to its schedule, from the rectifier to the inverter."""
        for own in self.sections["two-terminal dc"]:
            if own["MDC"] not in (0, 1, 2) or (own["MDC"] and own["VSCHD"] <= 0):
                raise InputError(f"{own.place}: MDC must be 0, 1 or 2, and the voltage VSCHD above 0")
            kv, ohms, wanted = own["VSCHD"], own["RDC"], abs(own["SETVL"])  # the voltage is the inverter's
            if own["MDC"] == 2 or not own["MDC"]:
                ka = wanted / 1000 if own["MDC"] else wanted / (kv or math.inf)
            elif own["SETVL"] < 0:  # the power is the inverter's too
                ka = wanted / kv
            else:
                ka = 2 * wanted / (kv + math.sqrt(kv**2 + 4 * abs(ohms) * wanted))
            mw = ka * (kv + ohms * ka)
            row = {"p_max_mw": mw, "loss_share": ohms * ka**2 / mw if mw else 0.0}
            row |= dict.fromkeys(("q_from_min_mvar", "q_to_min_mvar"), -_ABSORBED * mw)
            yield own, self._dc_line(own, bool(own["MDC"])) | row

    def _vsc_lines(self) -> Rows:
        """It may carry power either way, and always has the losses of its schedule."""
        for own in self.sections["vsc dc"]:
            ends, row = own.further, dict[str, Any]()
            is_on = bool(own["MDC"]) and all(end["TYPE"] for end in ends)
            set_points = {end["TYPE"]: end["DCSET"] for end in ends}
            kv = set_points.get(1, 0.0)
            if is_on and kv <= 0 and any([own["RDC"], *(end["BLOSS"] for end in ends)]):
                warn(f"{own.place}: no converter holds the DC voltage, so only the losses at no load count")
            ka = abs(set_points.get(2, 0.0)) / kv if kv > 0 else 0.0
            kw = sum(max(end["ALOSS"] + end["BLOSS"] * 1000 * ka, end["MINLOSS"]) for end in ends)
            by_current = [math.sqrt(3) * self._bus(end)["BASKV"] * end["IMAX"] / 1000 for end in ends]
            mw = min(limit or math.inf for limit in [*by_current, *(end["SMAX"] for end in ends)])
            for side, end in zip(("from", "to"), ends, strict=True):
                row |= {f"q_{side}_min_mvar": end["MINQ"], f"q_{side}_max_mvar": end["MAXQ"]}
            row |= {"p_min_mw": -mw, "p_max_mw": mw, "loss_mw": kw / 1000 + own["RDC"] * ka**2}
            yield own, self._dc_line(own, is_on) | row

    def draft(self) -> Draft:
        source = str(self.raw.path)
        if not self.buses:
            raise InputError(f"{source}: the case has no buses")
        settings = {"name": self.raw.path.stem, "base_mva": self.base}
        draft = Draft(source, settings | {"description": "\n".join(filter(None, self.raw.titles))})
        self._gather_loads_and_shunts()
        tables = {
            "gens": [*self._gens()],
            "branches": [*self._lines(), *self._transformers()],
            "dc_lines": [*self._two_terminal_lines(), *self._vsc_lines()],
        }
        draft.add_rows("buses", self.buses.values())
        for name, rows in tables.items():
            draft.add_rows(name, [(own.place, {"id": str(n)} | row) for n, (own, row) in enumerate(rows, 1)])
        for section, what in _NOT_MODELLED.items():
            working = (own for own in self.sections[section] if own.get("STAT", 1))
            not_modelled(source, what, [own.get("NAME") or f"at bus {own['I']}" for own in working])
        if self.sections["substation"]:
            not_modelled(source, "the nodes and switches within substations")
        return draft


def _name(record: Record, ends: str) -> str:
    """Its buses and its circuit, by which PSS/E knows it."""
    return "-".join([*(str(abs(record[end])) for end in ends), record["CKT"] or "1"])
