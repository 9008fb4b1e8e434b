"""Write a solved schedule or plan into the PyPSA network that its case was read from."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.formats.pypsa import translated
from gaspower.data.formats.pypsa_rows import NOMINAL
from gaspower.data.formats.pypsa_tables import Unit, from_network
from gaspower.data.schema import TABLES
from gaspower.errors import InputError, InputWarning
from gaspower.planning.result import Expansion
from gaspower.problems.schedule.result import Schedule


def to_pypsa(result: Schedule | Expansion, n: Any) -> None:
    """Fill in the results of a PyPSA network, as its own `optimize` would.

    That is the dispatch, flows, stocks, prices and optimal sizes. Gas pressures go to `n.buses_t.pressure`.

    Args:
        result: From `schedule` or `expand`, with one period for each snapshot.
        n: The PyPSA network from which the case was read. Its inputs stay as they are.

    Example:
        >>> import pypsa
        >>> n = pypsa.Network()
        >>> _ = n.add("Bus", "town"), n.add("Load", "homes", bus="town", p_set=80)
        >>> _ = n.add("Generator", "coal", bus="town", p_nom=100, marginal_cost=20)
        >>> gp.to_pypsa(gp.schedule(n, objective="cost"), n)
        >>> round(n.generators_t.p["coal"].iloc[0]), round(n.buses_t.marginal_price["town"].iloc[0])
        (80, 20)
    """
    day = result.operation if isinstance(result, Expansion) else result
    if not isinstance(day, Schedule) or not day.ok:
        raise InputError("to_pypsa takes a schedule, or a plan over the snapshots, that has an answer")
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        rows = translated(tables := from_network(n))
    if len(day.periods) != len(rows.hours) or not np.allclose(day.periods.hours, rows.hours):
        raise InputError(f"the {len(day.periods)} periods are not the network's {len(rows.hours)} snapshots")
    for (_, name), (kind, row, _) in rows.placed.items():
        if row not in day.net.table(kind).index:
            raise InputError(f"{name} is not in the case {day.net.name}: is that another network?")
    sizes = result.candidates["size"] if isinstance(result, Expansion) else pd.Series()
    solved = {kind: day.table(TABLES[kind].name) for kind in rows.rows}
    columns = {kind: own.unstack("id") for kind, own in solved.items() if len(own)}
    series: dict[tuple[str, str], dict[str, Any]] = {}
    for (table, name), (kind, row, factor) in rows.placed.items():
        found, unit = columns.get(kind), tables.units[table][name]
        if found is not None and row in found.columns.get_level_values("id"):
            for attribute, values in _results(unit, kind, found.xs(row, axis=1, level="id")).items():
                series.setdefault((table, attribute), {})[name] = np.asarray(values, float)
        if nominal := NOMINAL.get(table):
            chosen = sizes.get(f"{kind}:{row}", 0.0) / factor
            getattr(n, table).loc[name, f"{nominal}_opt"] = unit[nominal] if np.isnan(factor) else chosen
    for name, row in rows.first_stocks.items():
        if name in (stores := series.get(("stores", "p"), {})):
            stores[name] = stores[name] + columns["energy_store"].output_mw[row].to_numpy()
    series["loads", "p"] = {
        name: own["p_set"] * own["active"] + 0 * rows.hours for name, own in tables.units["loads"].items()
    }
    for (table, attribute), own in series.items():
        frame, names = pd.DataFrame(own, n.snapshots), getattr(n, table).index
        getattr(n, f"{table}_t")[attribute] = (
            frame if table == "buses" else frame.reindex(columns=names, fill_value=0.0)
        )


def _results(unit: Unit, kind: str, own: pd.DataFrame) -> dict[str, Any]:
    """By PyPSA's attribute, from the component's rows of results."""
    if unit.table == "buses":
        names = {"price_per_mwh": "marginal_price", "voltage_pu": "v_mag_pu", "pressure": "pressure"}
        angles = {"v_ang": np.radians(own.angle_deg)} if "angle_deg" in own else {}
        return {theirs: own[ours] for ours, theirs in names.items() if ours in own} | angles
    if unit.table == "generators":
        mw = own[{"gen": "p_mw", "supply": "flow", "heat_source": "output_mw"}[kind]]
        return {"p": mw / unit["sign"]} | ({"status": own.on} if unit["committable"] else {})
    if kind in ("branch", "dc_line"):
        return {"p0": own.p_from_mw, "p1": own.p_to_mw}
    if kind == "gen":
        return {"p0": own.p_mw / unit["efficiency"], "p1": -own.p_mw} | (
            {"status": own.on} if unit["committable"] else {}
        )
    if kind == "pipe":
        return {"p0": own.inflow, "p1": -own.outflow}
    if kind == "converter":
        return {"p0": own.input_mw, "p1": -own.output_mw} | ({"p2": -own.output_2_mw} if unit["bus2"] else {})
    if unit.table == "storage_units":
        flows = {"p": own.output_mw, "p_store": own.charge_mw, "p_dispatch": own.discharge_mw}
        return flows | {"state_of_charge": own.energy_mwh, "spill": own.spill_mw}
    return {"p": own.output_mw, "e": own.energy_mwh} if unit.table == "stores" else {}
