"""From a model's variables and constraints to the user's components and units."""

import math
from typing import Any, NamedTuple

from gaspower.data.schema import PART_KINDS, TABLES
from gaspower.data.terminals import terminals_of
from gaspower.engine.compiled.program import Program
from gaspower.formulations.handles import GAS, HEAT, POWER
from gaspower.models.system import System

#: The kind of component that indexes a variable or constraint, by the first word in its name that is known.
_KINDS = {
    "bus": "p_balance q_balance shed shunt angle voltage v_squared voltage_limit "
    "e f magnitude magnitude_law cone real imag",
    "branch": "p_from p_to q_from q_to ohms_law thermal_limit angle_limit wide_angle_limit lifted_cut",
    "gen": "p_gen q_gen running cost_line piecewise_cost",
    "junction": "balance pi live pressure pressure_envelope leak_pressure",
    "supply": "supply supplying",
    "plant": "fuel heat_rate burning output_needs_flame",
}
_KIND_OF = {name: kind for kind, names in _KINDS.items() for name in names.split()}
_PHRASES = {
    POWER.p_balance: "active power balance",
    POWER.q_balance: "reactive power balance",
    "power.ohms_law": "DC flow law",
    "power.thermal_limit": "rating",
    "power.angle_limit": "angle limit",
    GAS.balance: "gas balance",
    HEAT.balance: "heat balance",
    "chps.region": "operating region",
    "gas.weymouth": "Weymouth law",
    "gas.pressure_difference": "pressure difference",
    "gas.gap": "change of pressure",
    "gas.stage_limits": "compression limits",
    "coupling.heat_rate": "heat rate",
}
#: Whose violations each exact law of `Residual` lists.
_LAWS = {
    "bus": ("power balance", "voltage limits"),
    "branch": ("branch flows", "branch ratings", "angle limits"),
    "junction": ("gas balance", "pressure limits"),
    "heat": ("heat balance",),
    "arc": ("pipe and device laws", "flow limits"),
}


def _standard(program: Program, item: Any) -> tuple[str, str, System] | None:
    """For a part of a built model: the prefix of its copy, its name there, and its system."""
    for prefix, built in program.annotations.items():
        for name, part in built.pieces.items():
            if part is item.parent_component():
                return prefix, name, built.system
    return None


def _unit(program: Program, item: Any) -> tuple[str, str, System] | None:
    """For what lies in the block of a part's unit: the prefix of its copy, its id, and its system."""
    block = item.parent_block()
    for prefix, built in program.annotations.items():
        for kind in PART_KINDS:
            on = built.pieces.get(f"{TABLES[kind].name}.on")
            if on is not None and block.parent_block() is on.parent_block():
                return prefix, f"{kind}:{block.index()}", built.system
    return None


def describe(program: Program, item: Any) -> tuple[str, str]:
    """The id of the component that a variable or constraint belongs to, if any, and what it is."""
    if unit := _unit(program, item):
        return unit[0] + unit[1], item.local_name
    if (standard := _standard(program, item)) is None:
        return "", program.copy.origin_of(item).name
    (prefix, whole_name, system), index = standard, item.index()
    name = whole_name.removesuffix("_low").removesuffix("_high")
    first = str(index[0] if isinstance(index, tuple) else index).removesuffix(":reverse")
    kind = "demand" if name in (GAS.shed, "gas.shut_in") else _KIND_OF.get(name.partition(".")[2])
    kind = {"heat": "heat", "chps": "gen"}.get(name.partition(".")[0], kind)
    if index is not None and first not in system.components:
        members = next(iter(item.parent_component().index_set().subsets())).local_name
        kind = kind or next((kind for kind, table in TABLES.items() if table.name.upper() == members), None)
    if kind is None and first not in system.components:
        return "", item.name
    return prefix + (f"{kind}:{first}" if kind else first), _PHRASES.get(name, whole_name)


def subjects(system: System, law: str, count: int) -> list[str]:
    """The component behind each of a law's `count` violations, or empty names where that is not known."""
    grid, gas = system.grid, system.gas
    tables: dict[str, Any] = {"bus": grid.buses, "branch": grid.branches, "arc": gas.arcs}
    tables |= {"junction": gas.junctions, "heat": system.setting.heat}
    for part in system.equipment:
        if law in part.laws and len(part.components) == count:
            return list(part.components)
    for kind, laws in _LAWS.items():
        if law in laws and len(tables[kind]) == count:
            return [i if kind == "arc" else f"{kind}:{i}" for i in tables[kind]]
    return [""] * count


class Limit(NamedTuple):
    """A variable's bounds in the user's terms. A side without a name is no limit of theirs."""

    low: str
    high: str
    unit: str
    scale: float
    squared: bool = False
    ceiling: float = math.inf  # how far the upper bound can give way
    offset: float = 0.0

    def amount(self, value: float) -> float:
        return self.scale * (math.sqrt(max(value, 0)) if self.squared else value) - self.offset


def limit(program: Program, variable: Any) -> Limit | None:
    """None for a model's own bounds, such as those of its binaries and angles."""
    if (unit := _unit(program, variable)) and variable.parent_component().local_name == "injection":
        (kind, _, i), system = unit[1].partition(":"), unit[2]
        end = terminals_of(kind, system.net.table(kind).loc[[i]])[i][variable.index()]
        what = f"injection at {end.place}"
        return Limit(f"least {what}", f"greatest {what}", "MW", system.setting.unit_mw(end.carrier))
    if (standard := _standard(program, variable)) is None:
        made = program.copy.original(variable) is None or variable.is_binary()
        return None if made else Limit("lower bound", "upper bound", "", 1)
    (_, name, system), i = standard, variable.index()
    mva, gas = system.grid.base_mva, system.gas
    flow = (gas.properties.flow_unit, gas.flow_base)
    if name == POWER.shed:
        return Limit("", "load to serve", "MW", -system.grid.buses[i].p_demand * mva, ceiling=1)
    if name == HEAT.shed:
        return Limit("", "load to serve", "MW", -system.setting.heat[i].demand * mva, ceiling=1)
    if name == GAS.shed:
        return Limit("", "load to serve", flow[0], -gas.demands[i].flow * flow[1], ceiling=1)
    if name == GAS.flow:
        return Limit("reverse flow limit", "flow limit", *flow)
    return {
        POWER.p_gen: Limit("least output", "capacity", "MW", mva),
        POWER.q_gen: Limit("least reactive output", "greatest reactive output", "Mvar", mva),
        POWER.p_from: Limit("reverse rating", "rating", "MW", mva),
        HEAT.vent: Limit("", "vent limit", "MW", mva),
        "power.dc_flow": Limit("least flow", "capacity", "MW", mva),
        POWER.voltage: Limit("least voltage", "greatest voltage", "pu", 1),
        POWER.v_squared: Limit("least voltage", "greatest voltage", "pu", 1, True),
        GAS.supply: Limit("least injection", "capacity", *flow),
        GAS.pi: Limit(
            "least pressure",
            "greatest pressure",
            gas.properties.pressure_unit,
            gas.pressure_base,
            True,
            offset=gas.properties.gauge_offset,
        ),
    }.get(name)
