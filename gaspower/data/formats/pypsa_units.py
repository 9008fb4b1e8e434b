"""PyPSA's generators, links and stores. What each becomes depends on the networks at its ends."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gaspower.data.formats.pypsa_fields import UNIT
from gaspower.data.formats.pypsa_rows import Placed, Rows
from gaspower.data.formats.pypsa_tables import Unit
from gaspower.errors import InputError

#: For a unit that has been in its state since long before the first snapshot.
_LONG_H = 1e6
FIXED = "inject a fixed amount, which may fall to zero outside the AC grid that has most load"
_RENEWABLE = ("wind", "solar", "pv", "ror")


def node(rows: Rows, unit: Unit, attribute: str = "bus") -> Placed:
    if (found := rows.placed.get(("buses", unit[attribute]))) is None:
        raise InputError(f"{unit.place}: {attribute} {unit[attribute]!r} is not among the buses")
    return found


def _place(own: Placed) -> str:
    return f"{own.kind}:{own.id}"


def _range(unit: Unit, size: float) -> tuple[Any, Any]:
    """As shares of its size. A set point holds wherever there is one."""
    if (free := np.isnan(unit["p_set"])).all():
        return unit["p_min_pu"], unit["p_max_pu"]
    if unit["p_nom_extendable"] or unit["committable"] or not 0 < size < math.inf:
        raise unit.refuse("p_set of a unit that is extendable, committable, or without a finite size")
    return tuple(np.where(free, unit[end], unit["p_set"] / size)[()] for end in ("p_min_pu", "p_max_pu"))


def _has_rules(unit: Unit) -> bool:
    return unit["committable"] or not all(np.isnan(unit[name]).all() for name in UNIT if "ramp" in name)


def _plain(unit: Unit, what: str, quadratic: bool = False) -> None:
    if _has_rules(unit):
        raise unit.refuse(f"commitment or ramp limits of {what}")
    if not quadratic and np.any(unit["marginal_cost_quadratic"]):
        raise unit.refuse(f"a quadratic cost of {what}")


def _rules(rows: Rows, unit: Unit, mw: float, low: Any, high: Any) -> dict[str, Any]:
    """Of a generator of so many MW, for each of which PyPSA counts 1 of the nominal size."""
    if not _has_rules(unit):
        return {"must_run": True}
    if unit["p_nom_extendable"] or np.ptp(rows.hours) or mw < 0:
        raise unit.refuse(
            "commitment or ramp limits with an extendable size, a negative sign or uneven snapshots"
        )
    step, limits = rows.hours[0], {name[11:]: unit.constant(name) for name in UNIT if "ramp" in name}
    limits = {name: math.inf if math.isnan(share) else share * mw for name, share in limits.items()}
    cells = {"ramp_up_mw_h": limits["up"] / step, "ramp_down_mw_h": limits["down"] / step}
    if (np.ndim(high) or np.ndim(low)) and min(limits["up"], limits["down"]) < math.inf:
        rows.doubts["have ramp limits, which give way where their own range changes"].append(unit.label)
    is_on = not unit["committable"] or (unit["up_time_before"] > 0 and not unit["down_time_before"])
    cells["initial_mw"] = unit["p_init"] * mw / (unit["p_nom"] or 1) if is_on else math.nan
    if not unit["committable"]:
        return cells | {"must_run": True, "initial_hours": _LONG_H}
    before = unit["up_time_before"] if is_on else -unit["down_time_before"]
    cells |= {"initial_hours": before * step or -_LONG_H, "ramps_only_while_on": True}
    cells |= {"start_ramp_mw": limits["start_up"], "stop_ramp_mw": limits["shut_down"]}
    # PyPSA's row for a rise has the limit of a start at a stop too, which makes it a least output there.
    for ours, switch, ramp in (("stop_min_mw", "start_up", "up"), ("start_min_mw", "shut_down", "down")):
        cells[ours] = max(min(limits[switch], mw) - limits[ramp], 0)
    cells |= {"min_up_h": unit["min_up_time"] * step, "min_down_h": unit["min_down_time"] * step}
    # Here a start counts as often as its period does, and in PyPSA once.
    counts = rows.tables.weights.objective.to_numpy() / step
    for ours, theirs in (("start_cost", "start_up_cost"), ("stop_cost", "shut_down_cost")):
        if np.ptp(counts) and np.any(unit[theirs]):
            raise unit.refuse(f"{theirs} with uneven objective weightings")
        cells[ours] = unit.constant(theirs) / counts[0]
    return cells | {"cost_0": unit.constant("stand_by_cost")}


def _gen(rows: Rows, unit: Unit, bus: str, factor: float, more: Mapping[str, Any]) -> str:
    """It injects `factor` MW for each unit of PyPSA's dispatch."""
    size = rows.greatest(unit)
    low, high = (factor * end for end in _range(unit, size)[:: 1 if factor > 0 else -1])
    cells = {"bus": bus, "cost_1": unit["marginal_cost"] / factor, **more}
    cells["cost_2"] = unit.constant("marginal_cost_quadratic") / factor**2
    cells |= _rules(rows, unit, factor * size, low, high)
    if np.any((low == high) & (low > 0)) and size and not unit["committable"]:
        rows.doubts[FIXED].append(unit.label)
    return rows.add_sized("gen", unit, size, {"p_max_mw": high, "p_min_mw": low}, cells)


def generator(rows: Rows, unit: Unit, emissions: Mapping[str, float]) -> None:
    at, sign = node(rows, unit), unit["sign"]
    if not sign:
        raise unit.refuse("a sign of 0")
    rate = emissions.get(unit["carrier"], 0.0)
    if rate and not np.all(unit["efficiency"]):
        raise InputError(f"{unit.place}: its efficiency is 0, so its emissions have no end")
    emitted = {"emissions_t_mwh": rate / unit.constant("efficiency") / sign} if rate else {}
    if at.kind == "bus":
        renewable = unit["carrier"] * any(word in unit["carrier"].lower() for word in _RENEWABLE)
        _gen(rows, unit, at.id, sign, emitted | {"renewable": renewable})
        return
    _plain(unit, "a generator of gas or heat", quadratic=at.kind == "heat")
    size = rows.greatest(unit)
    low, high = (sign * end for end in _range(unit, size)[:: 1 if sign > 0 else -1])
    if np.min(low) < 0 or (emitted and at.kind == "heat"):
        raise unit.refuse("a generator that withdraws gas or heat, or emits as it makes heat")
    if at.kind == "junction":
        cells = {"junction": at.id, "cost": unit["marginal_cost"] / sign} | emitted
        rows.add_sized("supply", unit, size, {"flow_max": high, "flow_min": low}, cells)
    else:
        cells = {"heat": at.id, "cost_1": unit["marginal_cost"] / sign}
        cells["cost_2"] = unit.constant("marginal_cost_quadratic") / sign**2
        rows.add_sized("heat_source", unit, size, {"capacity_mw": high, "min_mw": low}, cells)


def link(rows: Rows, unit: Unit) -> None:
    one, two, efficiency = node(rows, unit, "bus0"), node(rows, unit, "bus1"), unit["efficiency"]
    kinds = None if unit["bus2"] else (one.kind, two.kind)
    if np.min(efficiency) <= 0 or (unit["bus2"] and np.min(unit["efficiency2"]) < 0):
        raise unit.refuse("a link with a second input, or with an efficiency of 0")
    if not math.isnan(unit["diameter_m"]):
        return _pipe(rows, unit, one, two)
    if kinds == ("junction", "bus") and not np.ndim(efficiency) and np.min(unit["p_min_pu"]) >= 0:
        plant = {
            "gen": _gen(rows, unit, two.id, efficiency, {}),
            "junction": one.id,
            "fuel_1": 1 / efficiency,
        }
        rows.add("plant", unit, plant)
        return None
    is_line = kinds == ("bus", "bus") and np.max(efficiency) <= 2
    _plain(unit, "a link, unless it turns gas into power", quadratic=is_line)
    low, high = _range(unit, size := rows.greatest(unit))
    if is_line:
        cells = {"from_bus": one.id, "to_bus": two.id, "loss_share": 1 - efficiency}
        cells |= {"cost_1": unit["marginal_cost"], "cost_2": unit.constant("marginal_cost_quadratic")}
        rows.add_sized("dc_line", unit, size, {"p_max_mw": high, "p_min_mw": low}, cells)
        return None
    cells = {
        "input": _place(one),
        "output": _place(two),
        "efficiency": efficiency,
        "cost_1": unit["marginal_cost"],
    }
    if unit["bus2"]:
        cells |= {"output_2": _place(node(rows, unit, "bus2")), "efficiency_2": unit["efficiency2"]}
    rows.add_sized("converter", unit, _finite(rows, unit, size), {"capacity_mw": high, "min_mw": low}, cells)
    return None


def _finite(rows: Rows, unit: Unit, size: float) -> float:
    if size == math.inf:
        rows.doubts[f"have no limit, and get one of {(size := 1e3 * rows.peak_mw):g}"].append(unit.label)
    return size


def _pipe(rows: Rows, unit: Unit, one: Placed, two: Placed) -> None:
    _plain(unit, "a pipe")
    is_lossless = np.all(unit["efficiency"] == 1) and not np.any(unit["marginal_cost"]) and not unit["bus2"]
    if (one.kind, two.kind) != ("junction", "junction") or not is_lossless or not unit["length"] > 0:
        raise InputError(
            f"{unit.place}: a link with a diameter_m is a pipe. It needs two gas buses, a length in km, an "
            "efficiency of 1 and no marginal_cost"
        )
    low, high = _range(unit, size := rows.greatest(unit))
    cells = {"from_junction": one.id, "to_junction": two.id, "length_km": unit["length"]}
    cells |= {name: unit[name] for name in ("diameter_m", "roughness_mm")}
    rows.add_sized("pipe", unit, size, {"flow_max": high, "flow_min": low}, cells)


def _store(
    rows: Rows, unit: Unit, size: float, shares: dict[str, Any], cells: dict[str, Any], held: Any
) -> None:
    """`held` is the stock where that is set."""
    cells |= {"node": _place(node(rows, unit)), "loss_share_h": unit.constant("standing_loss")}
    # In PyPSA the first stock loses nothing in the first snapshot.
    cells["energy_mwh"] /= (1 - cells["loss_share_h"]) ** rows.hours[0] or 1.0
    cells |= {"cost_1": unit["marginal_cost"], "cost_stock": unit["marginal_cost_storage"]}
    if not (free := np.isnan(held)).all():
        most = np.max(shares["energy_max_mwh"]) * size
        cells |= {"rule_min_mwh": np.where(free, 0, held)[()], "rule_max_mwh": np.where(free, most, held)[()]}
    rows.add_sized("energy_store", unit, size, shares, cells)


def storage_unit(rows: Rows, unit: Unit) -> None:
    hours = unit["max_hours"]
    if not 0 < hours < math.inf:
        raise unit.refuse("max_hours that are 0 or infinite")
    shares = {
        "energy_max_mwh": hours,
        "charge_max_mw": -unit["p_min_pu"],
        "discharge_max_mw": unit["p_max_pu"],
    }
    cells = {"energy_mwh": math.nan if unit["cyclic_state_of_charge"] else unit["state_of_charge_initial"]}
    # One that cannot charge often has an efficiency of 0 for that.
    cannot = np.all(unit["efficiency_store"] == 0) and not np.any(unit["p_min_pu"])
    cells |= {"charge_efficiency": unit["efficiency_store"] + cannot, "inflow_mw": unit["inflow"]}
    cells |= {"discharge_efficiency": unit["efficiency_dispatch"], "cost_spill": unit["spill_cost"]}
    _store(
        rows,
        unit,
        _finite(rows, unit, rows.greatest(unit, hours)),
        shares,
        cells,
        unit["state_of_charge_set"],
    )


def store(rows: Rows, unit: Unit) -> None:
    """It has no limit on power, but no period can do more than fill it or empty it."""
    size, first = rows.greatest(unit, 1.0), math.nan if unit["e_cyclic"] else unit["e_initial"]
    if size == math.inf or np.min(unit["e_min_pu"]) < 0:
        raise unit.refuse("a store without a finite size, or with a stock below 0")
    if is_apart := first > 0 and unit["e_nom_extendable"]:  # no size that is chosen limits its release
        source = {
            "node": _place(node(rows, unit)),
            "energy_mwh": first,
            "discharge_max_mw": first / rows.hours[0],
        }
        source |= {"energy_max_mwh": 0, "charge_max_mw": 0, "cost_1": unit["marginal_cost"]}
        first = 0.0
    rate = max(np.max(unit["e_max_pu"]), first / size if first > 0 < size else 0) / rows.hours.min()
    shares = {"energy_max_mwh": unit["e_max_pu"], "energy_min_mwh": unit["e_min_pu"]}
    shares |= dict.fromkeys(("charge_max_mw", "discharge_max_mw"), rate)
    _store(
        rows, unit, size, shares, {"energy_mwh": first, "cost_charge": -unit["marginal_cost"]}, unit["e_set"]
    )
    if is_apart:
        rows.first_stocks[unit.name] = rows.add("energy_store", unit, source | {"in_service": unit["active"]})
