"""PyPSA's components and their attributes: which are read, which are refused, and which mean nothing here."""

from math import inf, nan
from typing import Any


def _sized(nominal: str) -> dict[str, Any]:
    sizes = {nominal: 0.0, f"{nominal}_extendable": False, f"{nominal}_min": 0.0, f"{nominal}_max": inf}
    return sizes | {
        f"{nominal}_set": nan,
        "capital_cost": 0.0,
        "fom_cost": 0.0,
        "active": True,
        "carrier": "",
    }


_DISPATCHED = {"p_min_pu": 0.0, "p_max_pu": 1.0, "p_set": nan, "efficiency": 1.0, "marginal_cost": 0.0}
_DISPATCHED |= {"marginal_cost_quadratic": 0.0}
#: These need a generator to stand for the unit.
UNIT = {"committable": False, "p_init": nan}
UNIT |= {f"ramp_limit_{way}": nan for way in ("up", "down", "start_up", "shut_down")}
_COMMITTED = {"start_up_cost": 0.0, "shut_down_cost": 0.0, "stand_by_cost": 0.0, "min_up_time": 0.0}
_COMMITTED |= {"min_down_time": 0.0, "up_time_before": 1.0, "down_time_before": 0.0}
_ENDS = {"bus0": "", "bus1": ""}
_BRANCH = {"type": "", "x": 0.0, "r": 0.0, "g": 0.0, "b": 0.0, "s_max_pu": 1.0, "v_ang_max": inf}
_STORED = {"bus": "", "standing_loss": 0.0, "marginal_cost": 0.0, "marginal_cost_storage": 0.0}

#: By table, the attributes that are read, with their defaults. `p_min`, `p_max`, `diameter_m` and
#: `roughness_mm` are not PyPSA's own: a user adds them for gas.
READ: dict[str, dict[str, Any]] = {
    "buses": {"v_nom": 1.0, "x": 0.0, "y": 0.0, "carrier": "AC", "v_mag_pu_min": 0.0, "v_mag_pu_max": inf}
    | {"p_min": nan, "p_max": nan},
    "carriers": {"co2_emissions": 0.0},
    "loads": {"bus": "", "p_set": 0.0, "q_set": 0.0, "sign": -1.0, "active": True},
    "generators": {"bus": "", "sign": 1.0} | _sized("p_nom") | _DISPATCHED | UNIT | _COMMITTED,
    "links": _ENDS
    | {"bus2": "", "efficiency2": 1.0, "length": 0.0, "diameter_m": nan, "roughness_mm": nan}
    | _sized("p_nom")
    | _DISPATCHED
    | UNIT
    | _COMMITTED,
    "lines": _ENDS | _BRANCH | _sized("s_nom") | {"length": 0.0},
    "transformers": _ENDS
    | _BRANCH
    | _sized("s_nom")
    | {"tap_ratio": 1.0, "phase_shift": 0.0, "phase_shift_min": 0.0, "phase_shift_max": 0.0},
    "shunt_impedances": {"bus": "", "g": 0.0, "b": 0.0, "active": True},
    "storage_units": _STORED
    | _sized("p_nom")
    | {
        "p_min_pu": -1.0,
        "p_max_pu": 1.0,
        "max_hours": 1.0,
        "efficiency_store": 1.0,
        "efficiency_dispatch": 1.0,
    }
    | {"state_of_charge_initial": 0.0, "state_of_charge_set": nan, "cyclic_state_of_charge": False}
    | {"inflow": 0.0, "spill_cost": 0.0},
    "stores": _STORED
    | _sized("e_nom")
    | {"e_min_pu": 0.0, "e_max_pu": 1.0, "e_initial": 0.0, "e_set": nan, "e_cyclic": False},
    "global_constraints": {"type": "primary_energy", "carrier_attribute": "co2_emissions", "sense": "=="}
    | {"constant": 0.0},
}
#: These would change the answer, so they must have their defaults. So must a link's further buses.
REFUSED: dict[str, Any] = dict.fromkeys(("p_nom_mod", "s_nom_mod", "e_nom_mod", "delay", "delay2"), 0.0)
REFUSED |= dict.fromkeys(
    ("overnight_cost", "p_set", "p_dispatch_set", "p_store_set", "investment_period"), nan
)
REFUSED |= {
    "maintainable": False,
    "e_sum_min": -inf,
    "e_sum_max": inf,
    "marginal_cost_quadratic": 0.0,
    "sign": 1.0,
}
REFUSED |= {f"bus{n}": "" for n in range(3, 10)}
#: Labels, results, and what only a power flow or several investment periods would use.
_UNUSED = """
    type unit location carrier control color nice_name weight country bus v_mag_pu_set q_set v_ang_min
    build_year lifetime discount_rate max_growth max_relative_growth length terrain_factor num_parallel model
    sign tap_side tap_position maintenance_duration maintenance_pu maintenance_events cyclic_delay
    cyclic_delay2 state_of_charge_initial_per_period cyclic_state_of_charge_per_period e_initial_per_period
    e_cyclic_per_period generator sub_network v_nom v_ang v_mag_pu marginal_price status start_up shut_down
    spill state_of_charge e p q p0 p1 p2 q0 q1 p_dispatch p_store maintenance maintenance_start mu x_pu r_pu
    g_pu b_pu x_pu_eff r_pu_eff pressure
"""
#: Tables that hold nothing for an optimisation.
UNUSED_TABLES = ("line_types", "transformer_types", "shapes", "sub_networks")


def is_unused(table: str, attribute: str) -> bool:
    is_result = attribute.startswith("mu_") or attribute.endswith("_opt")
    return is_result or table == "carriers" or attribute in _UNUSED.split()


def defaults(table: str) -> dict[str, Any]:
    """Of the attributes that are read or refused."""
    return READ[table] if table in ("buses", "carriers", "shunt_impedances") else REFUSED | READ[table]
