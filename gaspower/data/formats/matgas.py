"""GasModels.jl's matgas files, in SI, US customary or per-unit values. The case gets kg/s and bar."""

import math
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gaspower.data.formats import matlab
from gaspower.data.formats.draft import Draft, not_modelled
from gaspower.data.formats.matlab import Record
from gaspower.data.units import ATMOSPHERE_PA, GAS_CONSTANT, PRESSURE_UNITS, VOLUME_FLOW_UNITS, Gas
from gaspower.errors import InputError, warn

_AIR_KG_MOL = 0.02896
_ENDS = "id fr_junction to_junction"
_WITHDRAWAL = "id junction_id withdrawal_min withdrawal_max withdrawal_nominal is_dispatchable status"
_METER = "name company_name daily_scheduled_flow design_capacity operating_capacity is_firm edi_id"
#: The columns of each table: those that it must have, and those that may follow. Of the latter, GasModels.jl
#: itself uses only prices, costs and directions.
_COLUMNS = {
    "junction": ("id p_min p_max p_nominal junction_type status", "pipeline_name edi_id lat lon"),
    "pipe": (
        f"{_ENDS} diameter length friction_factor p_min p_max status",
        "is_bidirectional pipeline_name num_spatial_discretization_points",
    ),
    "compressor": (
        f"{_ENDS} c_ratio_min c_ratio_max power_max flow_min flow_max "
        "inlet_p_min inlet_p_max outlet_p_min outlet_p_max status",
        "operating_cost directionality compressor_station_name pipeline_name total_installed_power "
        "num_compressor_units compressor_type design_suction_pressure design_discharge_pressure "
        "max_compressed_volume design_fuel_required design_electric_power_required "
        "num_units_for_peak_service peak_year",
    ),
    "short_pipe": (f"{_ENDS} status", "is_bidirectional pipeline_name"),
    "resistor": (f"{_ENDS} drag diameter status", "is_bidirectional pipeline_name"),
    "loss_resistor": (f"{_ENDS} p_loss status", "is_bidirectional pipeline_name"),
    "regulator": (
        f"{_ENDS} reduction_factor_min reduction_factor_max flow_min flow_max status",
        "directionality discharge_coefficient design_flow_rate design_inlet_pressure design_outlet_pressure "
        "pipeline_name",
    ),
    "valve": (f"{_ENDS} status", "flow_coefficient pipeline_name"),
    "receipt": (
        "id junction_id injection_min injection_max injection_nominal is_dispatchable status",
        f"offer_price {_METER}",
    ),
    "delivery": (_WITHDRAWAL, f"bid_price {_METER}"),
    "transfer": (
        _WITHDRAWAL,
        "bid_price offer_price exchange_point_name pipeline_name other_pipeline_name design_pressure "
        "meter_capacity daily_scheduled_flow",
    ),
}
#: A candidate has its cost after its status.
_COLUMNS |= {
    f"ne_{name}": (f"{_COLUMNS[name][0]} construction_cost", _COLUMNS[name][1])
    for name in ("pipe", "compressor")
}
_EXTENSIONS = {
    "priority",
    "flow_direction",
    "flow_min",
    "flow_max",
    "elevation",
    "price_zone",
    "name",
    "is_bidirectional",
}
_STORAGE = {
    *("total_field_capacity", "base_gas_capacity", "initial_field_capacity_percent"),
    *("flow_injection_rate_max", "flow_withdrawal_rate_max"),
}
_NOTHING = ("0", "0.0", "''", '""')
_MEANINGS = {
    "storage": "gas storage",
    "price_zone": "price zones",
}
_SCALARS = {
    *("name", "version", "year", "units", "is_per_unit", "per_unit", "sources", "economic_weighting"),
    *("gas_specific_gravity", "specific_heat_capacity_ratio", "temperature", "compressibility_factor", "R"),
    *("gas_molar_mass", "sound_speed", "standard_density", "energy_factor"),
}


def read(fields: Mapping[str, matlab.Field], path: Path) -> Draft:
    return _Reader(fields, path).read()


def _positive(row: Record, name: str, default: float | None = None) -> float:
    value = row.number(name, default)
    if not 1e-30 < value < 1e30:
        if row.is_off:
            return math.nan
        raise InputError(f"{row.place}: {name} must be a number above 0, not {value:g}")
    return value


class _Reader:
    def __init__(self, fields: Mapping[str, matlab.Field], path: Path) -> None:
        self.fields, self.path = fields, path
        self.rows: dict[str, list[tuple[str, dict[str, Any]]]] = defaultdict(list)
        self.junctions: dict[str, dict[str, Any]] = {}
        self.left_out: dict[str, list[str]] = defaultdict(list)
        self.draft = Draft(str(path), {"name": path.stem})
        self._read_units()

    def _read_units(self) -> None:
        """The gas, and the factors from the file's figures to bar, kg/s, m and W."""
        scalars = {name: value.rows[0][0] for name, value in self.fields.items() if not value.is_matrix}
        given = Record(str(self.path), scalars)
        units = given.text("units").lower()
        if units not in ("si", "usc"):
            raise InputError(f"{self.path}, line {self.fields['units'].line}: units must be 'si' or 'usc'")
        gravity, kelvin = (
            _positive(given, "gas_specific_gravity", 0.6),
            _positive(given, "temperature", 288.706),
        )
        molar_mass = _positive(given, "gas_molar_mass", gravity * _AIR_KG_MOL)
        ideal = GAS_CONSTANT * kelvin / molar_mass
        # As in GasModels.jl, the compressibility has no part in the default.
        sound = _positive(
            given, "sound_speed", math.sqrt(_positive(given, "R", GAS_CONSTANT) * kelvin / molar_mass)
        )
        if "sound_speed" not in scalars and (z := _positive(given, "compressibility_factor", 1)) != 1:
            warn(
                f"{self.path} gives no sound_speed: as in GasModels.jl, it is sqrt(RT/M), {sound:.1f} m/s. "
                f"To use the compressibility_factor, add mgc.sound_speed = {sound * math.sqrt(z):.4f}"
            )
        density = ATMOSPHERE_PA * gravity * _AIR_KG_MOL / (GAS_CONSTANT * kelvin)
        self.bar, self.kg_s, self.metres, self.diameter_m, self.watts = 1e-5, 1.0, 1.0, 1.0, 1.0
        self.tonnes = 1e-3
        if units == "usc":
            self.tonnes *= 1e6 * 0.3048**3 * density
            self.bar, self.kg_s = PRESSURE_UNITS["psia"] / 1e5, VOLUME_FLOW_UNITS["MMCFD"] * density
            self.metres, self.diameter_m, self.watts = 1609.344, 0.0254, 745.7
        flag = scalars.get("is_per_unit", scalars.get("per_unit", "0")).lower()
        if flag not in ("0", "0.0", "false", "1", "1.0", "true"):
            raise InputError(f"{self.path}: is_per_unit must be 0 or 1, not {flag}")
        base_flow = 1.0
        if flag in ("1", "1.0", "true"):
            self.bar *= _positive(given, "base_pressure")
            self.metres *= _positive(given, "base_length")
            base_flow = self.kg_s * _positive(given, "base_flow", self.bar * 1e5 / sound / self.kg_s)
            self.kg_s = self.watts = base_flow
            self.diameter_m, self.tonnes = (
                1.0,
                1e-3 * base_flow * _positive(given, "base_time", self.metres / sound),
            )
        # energy_factor is m³ per J, and a per-unit file has divided it by its base flow.
        heating_value = Gas.heating_value_mj_m3
        if "energy_factor" in scalars:
            heating_value = 1e-6 / (_positive(given, "energy_factor") * base_flow)
        else:
            warn(f"{self.path} gives no energy_factor: a heating value of {heating_value:g} MJ/m3 is assumed")
        try:
            self.gas = self.draft.settings["gas"] = Gas(
                heating_value_mj_m3=heating_value,
                standard_density_kg_m3=given.number("standard_density", density),
                molar_mass_kg_mol=molar_mass,
                temperature_k=kelvin,
                compressibility=sound**2 / ideal,
                heat_capacity_ratio=given.number("specific_heat_capacity_ratio", 1.4),
            )
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None

    def _records(self, name: str) -> list[Record]:
        if name not in self.fields:
            return []
        table = self.fields[name]
        required, optional = (names.split() for names in _COLUMNS[name])
        named = "%column_names%" in table.comment or set(required) <= set(table.header)
        rows = matlab.records(table, table.header if named else required + optional, self.path)
        if named:
            self.left_out[f"columns of {name}"] += [
                column
                for column in table.header
                if column not in (*required, *optional, *_EXTENSIONS)
                and any(row.cells.get(column, "0") not in _NOTHING for row in rows)
            ]
        else:
            width = len(required + optional)
            self.left_out[f"columns of {name}"] += [
                str(i + 1) for row in table.rows for i in range(width, len(row)) if row[i] not in _NOTHING
            ]
        if extension := self.fields.get(f"{name}_data"):
            more = matlab.records(extension, extension.header, self.path)
            if len(more) != len(rows) or "%column_names%" not in extension.comment:
                raise InputError(
                    f"{self.path}, line {extension.line}: {name}_data needs a %column_names% comment "
                    f"and one row for each of the {len(rows)} in {name}"
                )
            self.left_out[f"columns of {name}_data"] += sorted(
                {*extension.header} - {*optional} - _EXTENSIONS
            )
            for row, extra in zip(rows, more, strict=True):
                row.cells |= extra.cells
        return rows

    def read(self) -> Draft:
        for name in _COLUMNS:
            for row in map(self._marked, self._records(name)):
                if name.startswith("ne_"):
                    self._candidate(name.removeprefix("ne_"), row)
                else:
                    getattr(self, f"_{name}")(row)
        self._check_coordinates()
        stores = self.fields.get("storage")
        for row in (
            matlab.records(stores, stores.header, self.path)
            if stores and {*stores.header} >= _STORAGE
            else ()
        ):
            self._storage(self._marked(row))
        for name, value in self.fields.items():
            known = (
                (name == "storage" and "storages" in self.rows)
                or name in _SCALARS
                or name.startswith("base_")
                or name.removesuffix("_data") in _COLUMNS
            )
            if value.rows and not known:
                not_modelled(
                    str(self.path),
                    f"{_MEANINGS[name]} ({name})" if name in _MEANINGS else f"the field {name}",
                )
        for what, ids in self.left_out.items():
            not_modelled(str(self.path), what, ids)
        for name, rows in self.rows.items():
            self.draft.add_rows(name, rows)
        return self.draft

    def _marked(self, row: Record) -> Record:
        ends = [row.text(end) for end in ("fr_junction", "to_junction", "junction_id") if end in row.cells]
        row.is_off = not row.number("status") or any(
            not self.junctions[end]["in_service"] for end in ends if end in self.junctions
        )
        return row

    def _add(self, table: str, row: Record, **columns: Any) -> dict[str, Any]:
        name = row.text("name") if "name" in row.cells else ""
        values = {"id": row.text("id"), "name": name, "in_service": row.number("status") != 0} | columns
        self.rows[table].append((row.place, values))
        return values

    def _leave_out(self, what: str, row: Record, present: bool) -> None:
        if present and not row.is_off:
            self.left_out[what].append(row.text("id"))

    def _junction(self, row: Record) -> None:
        x, y = row.number("lon", 0), row.number("lat", 0)
        slack = row.number("junction_type") == 1 and row.number("p_nominal") > 0
        fixed = row.number("p_nominal") * self.bar if slack else math.nan
        self._leave_out(
            "slack junctions without a p_nominal", row, row.number("junction_type") == 1 and not slack
        )
        self.junctions[row.text("id")] = self._add(
            "junctions",
            row,
            p_min=row.number("p_min") * self.bar,
            p_max=row.number("p_max") * self.bar,
            p_fixed=fixed,
            p_set=fixed,
            elevation_m=row.number("elevation", 0) * self.metres,
            **({"x": x, "y": y} if x or y else {}),
        )

    def _check_coordinates(self) -> None:
        placed = [junction for junction in self.junctions.values() if "x" in junction]
        if any(abs(junction["x"]) > 360 or abs(junction["y"]) > 90 for junction in placed):
            warn(f"{self.path}: lat and lon are not degrees, so the junctions have no coordinates")
            for junction in placed:
                del junction["x"], junction["y"]
        elif placed:
            self.draft.settings["coordinates"] = "lonlat"

    def _narrow(self, row: Record, end: str, low: float, high: float) -> None:
        """Fold the pressure limits of an arc into the junction at one of its ends."""
        if (junction := self.junctions.get(row.text(end))) and not row.is_off:
            limits = {
                "p_min": max(junction["p_min"], low * self.bar),
                "p_max": min(junction["p_max"], high * self.bar),
            }
            if "construction_cost" in row.cells:  # they would hold even if it were not built
                narrows = any(junction[name] != value for name, value in limits.items())
                self._leave_out("pressure limits of candidates, beyond those of their ends", row, narrows)
            else:
                junction |= limits

    def _candidate(self, kind: str, row: Record) -> None:
        """It keeps its id, unless equipment of its kind has that already. Then it is ne-ID."""
        cost, before = row.number("construction_cost"), {name: len(own) for name, own in self.rows.items()}
        getattr(self, f"_{kind}")(row)
        kind = kind if len(self.rows.get(f"{kind}s", ())) > before.get(f"{kind}s", 0) else "short_pipe"
        *others, (place, made) = self.rows[f"{kind}s"]
        if any(own["id"] == made["id"] for _, own in others):
            made["id"] = f"ne-{made['id']}"
        if not row.is_off:
            self.rows["candidates"].append((place, {"id": f"{kind}:{made['id']}", "cost": cost}))
        made["in_service"] = False

    def _arc(self, table: str, row: Record, **columns: Any) -> dict[str, Any]:
        low, high = (
            row.number("flow_min", -math.inf) * self.kg_s,
            row.number("flow_max", math.inf) * self.kg_s,
        )
        if low > high and not row.is_off:
            raise InputError(f"{row.place}: flow_min is above flow_max")
        self._leave_out(f"least flows of {table}, which keep only their direction", row, low > 0 or high < 0)
        direction = row.number("flow_direction", 0)
        one_way = row.number("is_bidirectional", 1) == 0 or row.number("directionality", 0) == 1
        return self._add(
            table,
            row,
            from_junction=row.text("fr_junction"),
            to_junction=row.text("to_junction"),
            flow_min=0.0 if one_way or direction > 0 else min(_limit(low), 0.0),
            flow_max=0.0 if direction < 0 else max(_limit(high), 0.0),
            **columns,
        )

    def _pipe(self, row: Record) -> None:
        if row.number("length") == 0 or row.number("friction_factor") == 0:
            self._leave_out("pipes without length or friction: they are the short pipes pipe-ID", row, True)
            self._arc("short_pipes", row, id=f"pipe-{row.text('id')}")
        else:
            length, diameter = (
                _positive(row, "length") * self.metres,
                _positive(row, "diameter") * self.diameter_m,
            )
            k = self.gas.weymouth_k(length, diameter, _positive(row, "friction_factor"))
            k = k if k > 0 else 0.0  # no flow, rather than one from the default roughness
            self._arc("pipes", row, k=k, length_km=length / 1e3, diameter_m=diameter)
        for end in ("fr_junction", "to_junction"):
            self._narrow(row, end, row.number("p_min"), row.number("p_max"))

    def _compressor(self, row: Record) -> None:
        """Gas is always compressed. In reverse it is compressed too (0), barred (1) or let through (2)."""
        if (directionality := row.number("directionality", 0)) not in (0, 1, 2) and not row.is_off:
            raise InputError(f"{row.place}: directionality must be 0, 1 or 2, not {directionality:g}")
        self._leave_out("ratios below 1, of compressors", row, row.number("c_ratio_min") < 1)
        self._leave_out("operating costs of compressors", row, row.number("operating_cost", 0) != 0)
        self._arc(
            "compressors",
            row,
            ratio_min=max(row.number("c_ratio_min"), 1.0),
            ratio_max=row.number("c_ratio_max"),
            two_way=directionality == 0,
            bypass=directionality == 2,
            bypass_forward=False,
            efficiency=1.0,  # the file's limit is on adiabatic power
            power_max_mw=_limit(row.number("power_max") * self.watts / 1e6),
            inlet_p_min=row.number("inlet_p_min") * self.bar,
            outlet_p_max=row.number("outlet_p_max") * self.bar,
        )
        self._narrow(row, "fr_junction", 0, row.number("inlet_p_max"))
        self._narrow(row, "to_junction", row.number("outlet_p_min"), math.inf)

    def _short_pipe(self, row: Record) -> None:
        self._arc("short_pipes", row)

    def _valve(self, row: Record) -> None:
        self._arc("valves", row)

    def _resistor(self, row: Record) -> None:
        if row.number("drag") == 0:
            self._arc("short_pipes", row, id=f"resistor-{row.text('id')}")
        else:
            diameter = _positive(row, "diameter") * self.diameter_m
            self._arc("resistors", row, k=self.gas.weymouth_k(diameter, diameter, _positive(row, "drag")))

    def _loss_resistor(self, row: Record) -> None:
        self._leave_out(
            "fixed pressure losses: these resistors are short pipes", row, row.number("p_loss") != 0
        )
        self._arc("short_pipes", row, id=f"loss_resistor-{row.text('id')}")

    def _regulator(self, row: Record) -> None:
        low, high = row.number("reduction_factor_min"), row.number("reduction_factor_max")
        regulator = self._arc("regulators", row, ratio_min=low, ratio_max=high)
        regulator["bypass"] = regulator["flow_min"] < 0

    def _range(self, row: Record, prefix: str) -> tuple[float, float, float]:
        """Least, greatest and nominal flow. What is not dispatchable stays at its nominal flow."""
        low, high, nominal = (row.number(f"{prefix}_{end}") * self.kg_s for end in ("min", "max", "nominal"))
        return (low, high, nominal) if row.number("is_dispatchable") else (nominal, nominal, nominal)

    def _supply(self, row: Record, name: str, low: float, high: float, nominal: float) -> None:
        limits = {"flow_min": max(low, 0.0), "flow_max": high, "flow_set": max(nominal, 0.0)}
        cost = row.number("offer_price", 0) / self.kg_s
        self._add("supplies", row, id=name, junction=row.text("junction_id"), cost=cost, **limits)

    def _demand(self, row: Record, name: str, low: float, high: float) -> None:
        if low < high and row.number("status"):
            self.draft.ranged_demands.append(name)
            self._leave_out("bid prices", row, row.number("bid_price", 0) != 0)
        priority = row.number("priority", 1)
        self._add("demands", row, id=name, junction=row.text("junction_id"), flow=high, priority=priority)

    def _receipt(self, row: Record) -> None:
        low, high, nominal = self._range(row, "injection")
        self._leave_out("withdrawal at receipts", row, low < 0)
        self._supply(row, row.text("id"), low, high, nominal)

    def _delivery(self, row: Record) -> None:
        low, high, _ = self._range(row, "withdrawal")
        self._leave_out("injection at deliveries", row, low < min(high, 0))
        self._demand(row, row.text("id"), low, high)

    def _storage(self, row: Record) -> None:
        self._leave_out("gas storage in a steady state, where it is idle; `schedule` uses it", row, True)
        self._leave_out(
            "the wells and least flows of gas storage, which has its full rates at any stock", row, True
        )
        most = row.number("total_field_capacity") * self.tonnes
        self._add(
            "storages",
            row,
            junction=row.text("junction_id"),
            stock_max_t=most,
            stock_t=most * row.number("initial_field_capacity_percent"),  # a share, despite its name
            stock_min_t=row.number("base_gas_capacity") * self.tonnes,
            fill_max=row.number("flow_injection_rate_max") * self.kg_s,
            draw_max=row.number("flow_withdrawal_rate_max") * self.kg_s,
        )

    def _transfer(self, row: Record) -> None:
        low, high, nominal = self._range(row, "withdrawal")
        if high > 0:
            self._demand(row, f"transfer-{row.text('id')}", low, high)
        if low < 0:
            self._supply(row, f"transfer-{row.text('id')}", -high, -low, -nominal)


def _limit(value: float) -> float:
    """Files write a huge number for no limit."""
    return math.copysign(math.inf, value) if abs(value) >= 1e9 else value
