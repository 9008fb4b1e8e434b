"""Where converters, energy stores and heating equipment meet the networks: from a row to its terminals."""

from typing import Any

from gaspower.data.carriers import Terminal, located


def _pump(row: Any) -> dict[str, Terminal]:
    return (
        {"pump": Terminal("power", row.pump_bus, -row.pump_share * row.capacity_mw, 0)}
        if row.pump_bus
        else {}
    )


def converter(row: Any) -> dict[str, Terminal]:
    ends = {"input": Terminal(*located(row.input), -row.capacity_mw, -row.min_mw)}
    reactive = {"low_mvar": row.q_min_mvar, "high_mvar": row.q_max_mvar}
    for name, efficiency in (("output", row.efficiency), ("output_2", row.efficiency_2)):
        if place := getattr(row, name):
            ends[name] = Terminal(*located(place), efficiency * row.min_mw, efficiency * row.capacity_mw)
            if ends[name].carrier == "power":
                ends[name], reactive = ends[name]._replace(**reactive), {}
    return ends | _pump(row)


def energy_store(row: Any) -> dict[str, Terminal]:
    return {"output": Terminal(*located(row.node), -row.charge_max_mw, row.discharge_max_mw)}


def heat_source(row: Any) -> dict[str, Terminal]:
    return {"output": Terminal("heat", row.heat, row.min_mw, row.capacity_mw)} | _pump(row)


def heat_link(row: Any) -> dict[str, Terminal]:
    return {
        "sent": Terminal("heat", row.from_heat, -row.capacity_mw, 0),
        "received": Terminal("heat", row.to_heat, 0, (1 - row.loss_share) * row.capacity_mw),
    }


def heat_store(row: Any) -> dict[str, Terminal]:
    return {"output": Terminal("heat", row.heat, -row.charge_max_mw, row.discharge_max_mw)}
