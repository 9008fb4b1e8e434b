"""Typed handles of the blocks' components: `point[POWER.p_gen]` reads the variable `model.power.p_gen`."""

from typing import NamedTuple

from gaspower.engine.point import Handle

#: What the model minimises, in MW or in cost per hour.
TOTAL = Handle("total")


class POWER:
    """The power block."""

    # Variables and expressions
    p_gen = Handle("power.p_gen")
    q_gen = Handle("power.q_gen")
    running = Handle("power.running")
    shed = Handle("power.shed")
    shunt = Handle("power.shunt")
    drive = Handle("power.drive")
    p_from = Handle("power.p_from")
    p_to = Handle("power.p_to")
    q_from = Handle("power.q_from")
    q_to = Handle("power.q_to")
    angle = Handle("power.angle")
    voltage = Handle("power.voltage")
    v_squared = Handle("power.v_squared")
    e = Handle("power.e")
    f = Handle("power.f")
    p_surplus = Handle("power.p_surplus")
    q_surplus = Handle("power.q_surplus")

    # Constraints
    p_balance = Handle("power.p_balance")
    q_balance = Handle("power.q_balance")
    thermal_limit = Handle("power.thermal_limit")
    angle_limit = Handle("power.angle_limit")

    # Indicators
    bus_on = Handle("power.bus_on")
    bus_capacity = Handle("power.bus_capacity")
    branch_on = Handle("power.branch_on")
    branch_capacity = Handle("power.branch_capacity")
    gen_on = Handle("power.gen_on")
    gen_capacity = Handle("power.gen_capacity")
    reference = Handle("power.reference")
    stranded = Handle("power.stranded")

    # Numbers that can change without a rebuild
    given_p_demand = Handle("power.given_p_demand")
    given_q_demand = Handle("power.given_q_demand")
    given_p_min = Handle("power.given_p_min")
    given_p_max = Handle("power.given_p_max")
    given_cost = Handle("power.given_cost")

    # By bus, and no component of the model
    island = Handle("power.island")
    reference_of = Handle("power.reference_of")
    price = Handle("power.price")
    rating_price = Handle("power.rating_price")  # by branch


class GAS:
    """The gas block."""

    # Variables and expressions
    flow = Handle("gas.flow")
    supply = Handle("gas.supply")
    supplying = Handle("gas.supplying")
    shed = Handle("gas.shed")
    fuel = Handle("gas.fuel")
    work = Handle("gas.work")
    pi = Handle("gas.pi")
    pressure = Handle("gas.pressure")  # only where pipes may leak
    drop = Handle("gas.drop")
    engaged = Handle("gas.engaged")
    passing = Handle("gas.passing")
    forward = Handle("gas.forward")
    flow_part = Handle("gas.flow_part")
    drop_part = Handle("gas.drop_part")
    open = Handle("gas.open")
    live = Handle("gas.live")
    leak = Handle("gas.leak")
    surplus = Handle("gas.surplus")

    # Constraints
    balance = Handle("gas.balance")
    weymouth = Handle("gas.weymouth")
    leak_pressure = Handle("gas.leak_pressure")

    # Indicators
    junction_on = Handle("gas.junction_on")
    arc_on = Handle("gas.arc_on")
    supply_on = Handle("gas.supply_on")
    supply_capacity = Handle("gas.supply_capacity")
    demand_on = Handle("gas.demand_on")
    stage_capacity = Handle("gas.stage_capacity")
    stranded = Handle("gas.stranded")
    leaking = Handle("gas.leaking")
    leak_rate = Handle("gas.leak_rate")
    may_shut_in = Handle("gas.may_shut_in")

    # Numbers that can change without a rebuild
    given_demand = Handle("gas.given_demand")
    given_supply_min = Handle("gas.given_supply_min")
    given_supply_max = Handle("gas.given_supply_max")
    given_cost = Handle("gas.given_cost")
    given_fuel_max = Handle("gas.given_fuel_max")

    # By junction or arc, and no component of the model
    island = Handle("gas.island")
    price = Handle("gas.price")
    pressure_price = Handle("gas.pressure_price")
    shaft_mw = Handle("gas.shaft_mw")


class HEAT:
    """The heat block, which only a case with heat nodes has."""

    # Variables and expressions
    shed = Handle("heat.shed")
    vent = Handle("heat.vent")
    surplus = Handle("heat.surplus")

    # Constraints
    balance = Handle("heat.balance")

    # Indicators, and numbers that can change without a rebuild
    node_on = Handle("heat.node_on")
    given_demand = Handle("heat.given_demand")

    # By node, and no component of the model
    price = Handle("heat.price")


class UNITS:
    """The blocks of unit commitment and of spinning reserve."""

    start = Handle("commitment.start")
    stop = Handle("commitment.stop")
    switching_cost = Handle("commitment.cost")
    reserve = Handle("reserves.held")
    reserve_short = Handle("reserves.short")
    requirement = Handle("reserves.requirement")
    given_requirement = Handle("reserves.given_demand")
    reserve_price = Handle("reserves.price")  # no component of the model


class Nodal(NamedTuple):
    """What the block of every carrier has."""

    balance: Handle
    surplus: Handle
    price: Handle
    shed: Handle


NODAL = {
    "power": Nodal(POWER.p_balance, POWER.p_surplus, POWER.price, POWER.shed),
    "gas": Nodal(GAS.balance, GAS.surplus, GAS.price, GAS.shed),
    "heat": Nodal(HEAT.balance, HEAT.surplus, HEAT.price, HEAT.shed),
}


class COUPLING:
    """What the two halves of the decoupled scheme exchange."""

    # What the other network asks of this one
    request = Handle("coupling.request")
    short = Handle("coupling.short")
    weight = Handle("coupling.weight")

    # What this network asks of the other
    asked_mw = Handle("coupling.asked_mw")
    allowed_mw = Handle("coupling.allowed_mw")
    fuelled = Handle("coupling.fuelled")
