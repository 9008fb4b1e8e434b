"""The tables of a network: every column with its type, default, range and meaning.

Power columns carry their unit in their name. Gas flows and pressures are in the units of the case's `Gas`.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from math import inf, nan
from typing import Any

from gaspower.data import connections
from gaspower.data.carriers import Terminal

REQUIRED: Any = object()
#: Stands in, in the AC equations, for a branch without any impedance.
LEAST_REACTANCE = 1e-5


@dataclass(frozen=True)
class Column:
    name: str
    type: type  # float, bool or str
    default: Any  # REQUIRED, or what an empty cell means; NaN and "" stand for "not given"
    doc: str
    low: float = -inf
    high: float = inf
    above: float | None = None  # a strict lower limit
    refers_to: str = ""  # the kind whose ids this column holds
    choices: tuple[str, ...] = ()
    endless: float = nan  # the infinity that it may hold, besides its default
    since: int = 1  # the first version of the case format that has it

    @property
    def is_share(self) -> bool:
        """Whether it has no unit, so that `5%` means 0.05."""
        ratios = ("ratio_", "tap", "fuel_1", "efficiency", "pump_share", "power_loss")
        return self.high == 1 or self.name.endswith("_pu") or self.name.startswith(ratios)


@dataclass(frozen=True)
class Table:
    kind: str  # as in the component id KIND:ID
    name: str  # the attribute of Network, and the file or sheet
    columns: tuple[Column, ...]
    ordered: tuple[tuple[str, str], ...] = ()  # pairs of columns (low, high)
    since: int = 1
    carrier: str = "gas"  # whose crews repair it
    fails: bool = True
    derates: bool = False  # whether it can keep part of its capacity
    #: If its equations are a `Part`: from a row to its terminals by name.
    terminals: Callable[[Any], Mapping[str, Terminal]] | None = None
    is_own: bool = False  # whether a user registered it
    #: The columns that scale with the size of a candidate. The first is that size.
    size: tuple[str, ...] = ()


def _number(name: str, default: Any, doc: str, **limits: Any) -> Column:
    return Column(name, float, default, doc, **limits)


def _text(name: str, doc: str) -> Column:
    return Column(name, str, "", doc)


def _link(name: str, kind: str, doc: str, default: Any = REQUIRED) -> Column:
    return Column(name, str, default, doc, refers_to=kind)


COMPONENT = (
    _text("name", "a label for people"),
    Column("in_service", bool, True, "false leaves the component, and any load on it, out of every model"),
    _number("unavailability", 0.0, "failure probability under the `random` hazard", low=0, high=1),
    _text("fragility", "name of the fragility class; empty takes the hazard's default"),
    _number("spares", 0.0, "spare copies: the component is lost only when all of them fail too", low=0),
    _number("harden_cost", nan, "cost of one more spare; empty takes the hazard's unit costs", low=0),
    Column("site", str, "", "the rows of one table that name the same site are damaged together", since=6),
)
_SITE = (
    _number("x", nan, "km east, or longitude"),
    _number("y", nan, "km north, or latitude"),
    _number("vs30_m_s", nan, "shear-wave velocity of the top 30 m", above=0),
)
_ROUTE = (
    _number("length_km", nan, "empty takes the length of the route", low=0),
    _text("route", "points between the two ends, as `x y; x y`; empty is a straight line"),
)
_PRIORITY = _number("priority", 1.0, "weight of this load's shed in the objective", above=0)
_CUSTOMERS = _number("customers", nan, "how many customers this load stands for", low=0, since=6)
_ARC = (
    _link("from_junction", "junction", "where positive flow starts"),
    _link("to_junction", "junction", "where positive flow ends"),
    _number("flow_min", -inf, "0 makes the flow one-way; a negative value limits reverse flow", high=0),
    _number("flow_max", inf, "limit on forward flow", low=0),
)
_WEYMOUTH = _number("k", REQUIRED, "K of f·abs(f) = K·(p_from² − p_to²)", above=0)
_STATION = (
    _number("inlet_p_min", 0.0, "least inlet pressure while active", low=0),
    _number("outlet_p_max", inf, "greatest outlet pressure while active", above=0),
    _number("ratio_set", nan, "simulation only: outlet over inlet pressure", above=0),
    _number("outlet_p_set", nan, "simulation only: outlet pressure, in place of `ratio_set`", above=0),
)

_BUS = (
    _number("demand_mw", 0.0, "active load; negative is an injection"),
    _number("demand_mvar", 0.0, "reactive load"),
    _number("shunt_mw", 0.0, "shunt consumption at 1 pu"),
    _number("shunt_mvar", 0.0, "shunt injection at 1 pu"),
    _number("base_kv", nan, "nominal voltage", low=0),
    _number("v_min_pu", 0.9, "least voltage", low=0),
    _number("v_max_pu", 1.1, "greatest voltage", above=0),
    Column("reference", bool, False, "the angle reference, and the mark of the main grid"),
    _PRIORITY,
    _CUSTOMERS,
)
_BRANCH = (
    _link("from_bus", "bus", "the tap side"),
    _link("to_bus", "bus", "the other end"),
    _number("r_pu", 0.0, "series resistance"),
    _number("x_pu", nan, "series reactance; only the `transport` model does without it"),
    _number("b_pu", 0.0, "total charging susceptance"),
    _number("g_pu", 0.0, "total shunt conductance, such as iron losses"),
    _number("rating_mva", 0.0, "flow limit; 0 means none", low=0, endless=inf),
    _number("tap", 1.0, "off-nominal turns ratio", above=0),
    _number("shift_deg", 0.0, "phase shift"),
    _number("angle_min_deg", -inf, "least angle difference, under the cost objective"),
    _number("angle_max_deg", inf, "greatest angle difference, under the cost objective"),
    Column("transformer", bool, False, "a transformer at `from_bus`, not a line"),
    Column("rated_current", bool, False, "in AC the rating limits current: it is the MVA at 1 pu", since=2),
)
_EMISSIONS = _number("emissions_t_mwh", 0.0, "tonnes emitted for each MWh that it injects", since=7)
_DC_LINE = (
    _link("from_bus", "bus", "where positive flow starts"),
    _link("to_bus", "bus", "where positive flow ends"),
    _number("p_min_mw", 0.0, "least flow at `from_bus`; negative allows reverse flow", endless=-inf),
    _number("p_max_mw", REQUIRED, "greatest flow at `from_bus`", endless=inf),
    _number("loss_mw", 0.0, "loss while on"),
    _number("loss_share", 0.0, "further loss, times the signed flow at `from_bus`", low=-1, high=1),
    _number("q_from_min_mvar", 0.0, "least reactive output at `from_bus`", endless=-inf),
    _number("q_from_max_mvar", 0.0, "greatest reactive output at `from_bus`", endless=inf),
    _number("q_to_min_mvar", 0.0, "least reactive output at `to_bus`", endless=-inf),
    _number("q_to_max_mvar", 0.0, "greatest reactive output at `to_bus`", endless=inf),
    _number("cost_0", 0.0, "cost per hour while on"),
    _number("cost_1", 0.0, "cost per hour, times MW at `from_bus`"),
    _number("cost_2", 0.0, "cost per hour, times MW²", low=0),
)
_GEN = (
    _link("bus", "bus", "where it injects"),
    _number("p_min_mw", 0.0, "least output, under the cost objective or with commitment", endless=-inf),
    _number("p_max_mw", REQUIRED, "capacity", endless=inf),
    _number("q_min_mvar", -inf, "least reactive output"),
    _number("q_max_mvar", inf, "greatest reactive output"),
    _number("p_set_mw", nan, "scheduled output, for the `sensitivity` policy"),
    _number("cost_0", 0.0, "cost per hour while on"),
    _number("cost_1", 0.0, "cost per hour, times MW"),
    _number("cost_2", 0.0, "cost per hour, times MW²"),
    _number("cost_3", 0.0, "cost per hour, times MW³"),
    _text("cost_points", "a convex piecewise cost, as `MW cost; MW cost`, added to the polynomial"),
    _number("ramp_up_mw_h", inf, "greatest rise of output in an hour, in a schedule", low=0, since=3),
    _number("ramp_down_mw_h", inf, "greatest fall of output in an hour, in a schedule", low=0, since=3),
    Column(
        "renewable",
        str,
        "",
        "such as `wind` or `solar`: its unused capacity is reported as curtailed",
        since=4,
    ),
)
#: The rules of unit commitment.
_UNIT = tuple(
    replace(column, since=4)
    for column in (
        _number("start_cost", 0.0, "cost of each start", low=0),
        _text(
            "start_cost_points", "a further start cost from so many hours off, as `hours cost; hours cost`"
        ),
        _number("stop_cost", 0.0, "cost of each stop", low=0),
        _number("min_up_h", 0.0, "least time on after a start", low=0),
        _number("min_down_h", 0.0, "least time off after a stop", low=0),
        _number("start_ramp_mw", inf, "greatest output in the period of a start", low=0),
        _number("stop_ramp_mw", inf, "greatest output in the last period before a stop", low=0),
        _number("initial_hours", nan, "hours on before hour 0, or if negative off; empty leaves that open"),
        _number("initial_mw", nan, "output just before hour 0, from which ramps count; empty leaves it open"),
        Column("must_run", bool, False, "under cost, it stays on unless it has failed or is cut off"),
        _number("reserve_max_mw", inf, "the most spinning reserve that it can hold", low=0),
    )
)
_STARTS = (
    Column("ramps_only_while_on", bool, False, "the ramp limits do not hold at a start or a stop", since=7),
    _number("start_min_mw", 0.0, "least output in the period of a start", low=0, since=7),
    _number("stop_min_mw", 0.0, "least output in the last period before a stop", low=0, since=7),
)
_FEEDER = (_link("bus", "bus", "whose load these distribution circuits carry"),)
_RESERVE = (
    _number("demand_mw", 0.0, "spinning reserve that must be held, under the cost objective", low=0),
    _number("load_share", 0.0, "further reserve, as a share of the power load", low=0, high=1),
    _text(
        "gens", "ids of the generators that may hold it; empty is all but renewable, CHP and battery units"
    ),
    Column("deliverable", bool, False, "the gas network must be able to fuel the part that plants hold"),
    _number("shortfall_cost", inf, "cost per hour of each MW that is lacking; empty allows none", low=0),
)
_STORE = COMPONENT[:2]
_BATTERY = (
    _link("bus", "bus", "where it charges and discharges"),
    _number("energy_max_mwh", REQUIRED, "capacity", low=0),
    _number("energy_mwh", REQUIRED, "stock at the start", low=0),
    _number("energy_min_mwh", 0.0, "least stock", low=0),
    _number("energy_end_mwh", nan, "least stock at the end, under cost; empty is `energy_mwh`", low=0),
    _number("charge_max_mw", REQUIRED, "limit on charging", low=0),
    _number("discharge_max_mw", REQUIRED, "limit on discharging", low=0),
    _number("charge_efficiency", 1.0, "share of the charge that is stored", above=0, high=1),
    _number("discharge_efficiency", 1.0, "share of the stock drawn that is delivered", above=0, high=1),
    _number("q_min_mvar", 0.0, "least reactive output", endless=-inf),
    _number("q_max_mvar", 0.0, "greatest reactive output", endless=inf),
    _number("rating_mva", inf, "limit on apparent power", low=0),
    _link("gen", "gen", "a generator that stands for it in steady models, and gives its cost", ""),
)
_STORAGE = (
    _link("junction", "junction", "where it takes and gives gas"),
    _number("stock_max_t", REQUIRED, "capacity, in tonnes", low=0),
    _number("stock_t", REQUIRED, "stock at the start", low=0),
    _number("stock_min_t", 0.0, "least stock, such as the cushion gas", low=0),
    _number("stock_end_t", nan, "least stock at the end, under cost; empty is `stock_t`", low=0),
    _number("fill_max", REQUIRED, "limit on the flow into it", low=0),
    _number("draw_max", REQUIRED, "limit on the flow out of it", low=0),
)
_JUNCTION = (
    _number("p_min", 0.0, "least pressure", low=0),
    _number("p_max", REQUIRED, "greatest pressure", above=0),
    _number("p_set", nan, "simulation only: a supply here holds this pressure", above=0),
    _number("elevation_m", 0.0, "height"),
    _number("p_fixed", nan, "the pressure is held here, in every model", above=0, since=2),
)
_PIPE = (
    _number("k", nan, f"{_WEYMOUTH.doc}; empty derives it from bore, length and roughness", above=0),
    _number("diameter_m", nan, "inner diameter, for leaks and fragility", above=0),
    _text("material", "for repair rates and leak types; empty takes the hazard's default"),
    _number("roughness_mm", 0.05, "of the wall, where `k` is empty", above=0, since=2),
)
_COMPRESSOR = (
    _number("ratio_min", 1.0, "least outlet over inlet pressure while running", low=1),
    _number("ratio_max", REQUIRED, "greatest outlet over inlet pressure", low=1),
    Column("two_way", bool, False, "can compress in reverse too; otherwise reverse flow takes the bypass"),
    _number("efficiency", 0.8, "adiabatic efficiency, which turns work into shaft power", above=0, high=1),
    _number("power_max_mw", inf, "limit on shaft power", low=0),
    _number("fuel_0", 0.0, "gas burnt while running", low=0),
    _number("fuel_1", 0.0, "gas burnt, times work W = flow·(ratio^((κ−1)/κ) − 1)", low=0),
    _number("fuel_2", 0.0, "gas burnt, times W²", low=0),
    _link("bus", "bus", "an electric drive draws its shaft power at this bus", ""),
    Column("bypass", bool, True, "while it is off, gas may pass at equal pressure", since=2),
    Column("bypass_forward", bool, True, "false keeps the bypass for reverse flow alone", since=2),
    Column("may_close", bool, False, "it may close, and part the two pressures", since=2),
)
_REGULATOR = (
    _number("ratio_min", 0.0, "least outlet over inlet pressure while active", low=0, high=1),
    _number("ratio_max", 1.0, "greatest outlet over inlet pressure while active", low=0, high=1),
    Column("bypass", bool, False, "reverse flow may pass at equal pressure; otherwise it is one-way"),
)
_SUPPLY = (
    _link("junction", "junction", "where it injects"),
    _number("flow_min", 0.0, "least injection, under the cost objective or with commitment", low=0),
    _number("flow_max", REQUIRED, "capacity", low=0, endless=inf),
    _number("flow_set", nan, "simulation only: a fixed injection, where the junction has no `p_set`", low=0),
    _number("cost", 0.0, "cost per hour, times flow"),
)
_DEMAND = (
    _link("junction", "junction", "where it withdraws"),
    _number("flow", REQUIRED, "gas load; negative is an injection"),
    _PRIORITY,
    _CUSTOMERS,
)
_PLANT = (
    _link("gen", "gen", "the gas-fired generator"),
    _link("junction", "junction", "where it draws its fuel"),
    _number("fuel_0_mw", 0.0, "MW of fuel while running", low=0),
    _number("fuel_1", REQUIRED, "MW of fuel, times MW of output: one over the electric efficiency", low=0),
    _number("fuel_2", 0.0, "MW of fuel, times output MW²", low=0),
    _number(
        "heat_efficiency",
        0.0,
        "MW of heat per MW of fuel, only reported: `chps` serves a heat load",
        low=0,
        high=1,
    ),
    Column(
        "start_fuel_mwh", float, 0.0, "fuel for each start, with commitment in a schedule", low=0, since=4
    ),
    _text("offtake", "plants that name the same offtake share one `offtake_max`"),
    _number("offtake_max", inf, "limit on fuel flow, for this plant or its whole offtake", low=0),
    _text("name", "a label for people"),
)

_HEAT = (
    _number("demand_mw", 0.0, "heat load", low=0),
    _number("vent_max_mw", 0.0, "the most surplus heat that a cooler can get rid of here", low=0),
    _PRIORITY,
    _CUSTOMERS,
)
_HEAT_LINK = (
    _link("from_heat", "heat", "where the heat enters"),
    _link("to_heat", "heat", "where it leaves"),
    _number("capacity_mw", REQUIRED, "limit on the heat that enters", low=0),
    _number("loss_share", 0.0, "share of that heat which is lost on the way", low=0, high=1),
    _number("diameter_m", 0.3, "inner diameter, for fragility and repair", above=0),
    _text("material", "for repair rates; empty takes the hazard's default"),
)
_PUMP = (
    _link("pump_bus", "bus", "where its pumps draw power; it stops without that", ""),
    _number(
        "pump_share", 0.01, "MW that the pumps draw at `pump_bus`, per MW of `capacity_mw` in use", above=0
    ),
)
_HEAT_SOURCE = (
    _link("heat", "heat", "where it injects"),
    _number("capacity_mw", REQUIRED, "greatest output", low=0),
    _number("min_mw", 0.0, "least output, under the cost objective", low=0),
    _number("cost_0", 0.0, "cost per hour while on"),
    _number("cost_1", 0.0, "cost per hour, times MW"),
    _number("cost_2", 0.0, "cost per hour, times MW²", low=0),
)
_HEAT_STORE = (
    _link("heat", "heat", "where it charges and discharges"),
    *_BATTERY[1:4],
    _number(
        "energy_end_mwh", nan, "least stock at the end, under cost; empty is what idling would leave", low=0
    ),
    *_BATTERY[5:7],
    _number(
        "loss_share_h",
        0.0,
        "share of the stock above `energy_min_mwh` that is lost in an hour",
        low=0,
        high=1,
    ),
)
_CONVERTER = (
    Column("input", str, REQUIRED, "where it withdraws: `bus:ID`, `junction:ID` or `heat:ID`"),
    Column("output", str, REQUIRED, "where it injects, in the same form"),
    _number("capacity_mw", REQUIRED, "limit on the input; gas counts at its heating value", low=0),
    _number("efficiency", REQUIRED, "MW of output per MW of input; above 1 for a heat pump", above=0),
    _text("output_2", "where it injects a second output"),
    _number("efficiency_2", nan, "MW of that per MW of input", low=0),
    _number("cost_1", 0.0, "cost per hour, times MW of input"),
    _number("q_min_mvar", 0.0, "least reactive output, at the first output that is a bus", high=0),
    _number("q_max_mvar", 0.0, "greatest reactive output there", low=0),
    _number(
        "min_mw", 0.0, "least input, under the cost objective; a negative one lets it run in reverse", since=7
    ),
)
_ENERGY_STORE = (
    Column("node", str, REQUIRED, "where it charges and discharges: `bus:ID`, `junction:ID` or `heat:ID`"),
    _BATTERY[1],
    _number("energy_mwh", nan, "stock at the start; empty is cyclic, so that it ends as it starts", low=0),
    _BATTERY[3],
    *_BATTERY[5:9],
    _number("loss_share_h", 0.0, "share of the stock that is lost in an hour", low=0, high=1),
    _number("inflow_mw", 0.0, "what flows into it by itself, and may be spilt", low=0),
    _number("rule_min_mwh", 0.0, "least stock under cost, whatever size is built", low=0),
    _number("rule_max_mwh", inf, "greatest stock under cost, whatever size is built", low=0),
    _number("cost_1", 0.0, "cost per hour, times MW discharged"),
    _number("cost_charge", 0.0, "cost per hour, times MW charged"),
    _number("cost_stock", 0.0, "cost per hour, times MWh in store"),
    _number("cost_spill", 0.0, "cost per hour, times MW spilt"),
    _number("emissions_t_mwh", 0.0, "tonnes emitted for each MWh by which it ends below its first stock"),
)
_EMISSION_LIMIT = (_number("limit_t_h", REQUIRED, "the most tonnes an hour, as a mean over all periods"),)
_CHP = (
    _link("gen", "gen", "the generator that also makes heat"),
    _link("heat", "heat", "where the heat goes"),
    Column("corners", str, REQUIRED, "of the operating region, in order, as `MW heat; MW heat`"),
    _number("power_loss", 0.0, "a plant burns fuel for its MW plus this times its MW of heat", low=0),
    _number("cost_heat_1", 0.0, "cost per hour, times MW of heat"),
    _number("cost_heat_2", 0.0, "cost per hour, times the square of that"),
    _number("cost_cross", 0.0, "cost per hour, times MW of power and MW of heat"),
    _text("name", "a label for people"),
)

_CANDIDATE = (
    _number("cost", nan, "of building it, whatever its size", low=0),
    _number("size_cost", nan, "further cost for each unit of size, if the size is to be chosen", low=0),
    _number("size_min", 0.0, "the least size, if it is built", low=0),
    _text("group", "of the candidates that name the same group, at most one is built"),
    Column("required", bool, False, "it must be built, and only its size is open", since=7),
)

_FLOWS = ("flow_min", "flow_max")
_RANGES = tuple(
    (f"{x}_min_{unit}", f"{x}_max_{unit}") for x, unit in (("p", "mw"), ("q_from", "mvar"), ("q_to", "mvar"))
)
_ENERGIES, _STOCKS = (
    (
        (f"{x}_min_{unit}", f"{x}_{unit}"),
        (f"{x}_{unit}", f"{x}_max_{unit}"),
        (f"{x}_end_{unit}", f"{x}_max_{unit}"),
    )
    for x, unit in (("energy", "mwh"), ("stock", "t"))
)
_RATIOS = ("ratio_min", "ratio_max")
_OUTPUTS = ("p_max_mw", "p_min_mw")
_STORE_SIZES = tuple(column.name for column in _BATTERY[1:7])

_POWER: dict[str, Any] = {"carrier": "power", "derates": True}
_OF_HEAT: dict[str, Any] = {"carrier": "heat", "since": 4}

#: By kind. Every table also has the text index `id`. `register_part` adds to it.
TABLES = {
    table.kind: table
    for table in (
        Table("bus", "buses", _BUS + _SITE + COMPONENT, (("v_min_pu", "v_max_pu"),), **_POWER),
        Table(
            "branch",
            "branches",
            _BRANCH + _ROUTE + COMPONENT,
            (("angle_min_deg", "angle_max_deg"),),
            size=("rating_mva",),
            **_POWER,
        ),
        Table(
            "gen",
            "gens",
            (*_GEN, *_UNIT, *_STARTS, _EMISSIONS, *COMPONENT),
            (("p_min_mw", "p_max_mw"), ("q_min_mvar", "q_max_mvar")),
            size=_OUTPUTS,
            **_POWER,
        ),
        Table("dc_line", "dc_lines", _DC_LINE + COMPONENT, _RANGES, since=2, size=_OUTPUTS, **_POWER),
        Table("feeder", "feeders", _FEEDER + COMPONENT, since=6, **_POWER),
        Table("junction", "junctions", _JUNCTION + _SITE + COMPONENT, (("p_min", "p_max"),)),
        Table("pipe", "pipes", _ARC + _PIPE + _ROUTE + COMPONENT),
        Table("resistor", "resistors", (*_ARC, _WEYMOUTH, *COMPONENT)),
        Table("short_pipe", "short_pipes", _ARC + COMPONENT),
        Table("valve", "valves", _ARC + COMPONENT),
        Table("regulator", "regulators", _ARC + _REGULATOR + _STATION + COMPONENT, (_RATIOS,)),
        Table(
            "compressor", "compressors", _ARC + _COMPRESSOR + _STATION + COMPONENT, (_RATIOS,), derates=True
        ),
        Table(
            "supply",
            "supplies",
            (*_SUPPLY, _EMISSIONS, *COMPONENT),
            (_FLOWS,),
            derates=True,
            size=_FLOWS[::-1],
        ),
        Table("demand", "demands", _DEMAND + COMPONENT),
        # A plant fails through its generator, and stores are idle in a steady state.
        Table("plant", "plants", _PLANT, fails=False),
        Table(
            "battery",
            "batteries",
            _BATTERY + _STORE,
            (*_ENERGIES, ("q_min_mvar", "q_max_mvar")),
            since=3,
            carrier="power",
            fails=False,
            size=_STORE_SIZES,
        ),
        Table(
            "storage",
            "storages",
            _STORAGE + _STORE,
            _STOCKS,
            since=3,
            fails=False,
            size=tuple(column.name for column in _STORAGE[1:]),
        ),
        Table("heat", "heat_nodes", _HEAT + _SITE + COMPONENT, **_OF_HEAT),
        Table(
            "heat_link",
            "heat_links",
            _HEAT_LINK + _ROUTE + COMPONENT,
            derates=True,
            terminals=connections.heat_link,
            size=("capacity_mw",),
            **_OF_HEAT,
        ),
        Table(
            "heat_source",
            "heat_sources",
            _HEAT_SOURCE + _PUMP + COMPONENT,
            (("min_mw", "capacity_mw"),),
            derates=True,
            terminals=connections.heat_source,
            size=("capacity_mw", "min_mw"),
            **_OF_HEAT,
        ),
        Table(
            "heat_store",
            "heat_stores",
            _HEAT_STORE + COMPONENT,
            _ENERGIES,
            derates=True,
            terminals=connections.heat_store,
            size=_STORE_SIZES,
            **_OF_HEAT,
        ),
        # A converter counts with the network of its output, and a CHP unit fails through its generator.
        Table(
            "converter",
            "converters",
            _CONVERTER + _PUMP + COMPONENT,
            (("min_mw", "capacity_mw"),),
            since=4,
            derates=True,
            terminals=connections.converter,
            size=("capacity_mw", "min_mw"),
        ),
        Table(
            "energy_store",
            "energy_stores",
            _ENERGY_STORE + COMPONENT,
            (("energy_min_mwh", "energy_max_mwh"), ("rule_min_mwh", "rule_max_mwh")),
            since=7,
            terminals=connections.energy_store,
            size=("energy_max_mwh", "energy_min_mwh", "charge_max_mw", "discharge_max_mw"),
            **_POWER,
        ),
        Table("emission_limit", "emission_limits", _EMISSION_LIMIT + _STORE, since=7, fails=False),
        Table("reserve", "reserves", _RESERVE + _STORE, since=4, carrier="power", fails=False),
        Table("chp", "chps", _CHP, fails=False, **_OF_HEAT),
        Table("candidate", "candidates", _CANDIDATE, since=5, fails=False),
    )
}


class Kinds(Collection[str]):
    """A list of names that is worked out at each use, so that it follows the parts that users register."""

    def __init__(self, names: Callable[[], list[str]]) -> None:
        self._names = names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names())

    def __len__(self) -> int:
        return len(self._names())

    def __contains__(self, name: object) -> bool:
        return name in self._names()


#: Kinds that can fail.
COMPONENT_KINDS = Kinds(lambda: [kind for kind, table in TABLES.items() if table.fails])
DERATABLE_KINDS = Kinds(lambda: [kind for kind, table in TABLES.items() if table.derates])
#: The kinds whose rows declare their terminals, and those of them that users registered.
PART_KINDS = Kinds(lambda: [kind for kind, table in TABLES.items() if table.terminals])
OWN_KINDS = Kinds(lambda: [kind for kind, table in TABLES.items() if table.is_own])


def add_table(table: Table) -> None:
    """Own tables stay in the order of their kinds, so that no result depends on the order of imports."""
    own = {kind: TABLES.pop(kind) for kind in OWN_KINDS} | {table.kind: table}
    TABLES.update(sorted(own.items()))
