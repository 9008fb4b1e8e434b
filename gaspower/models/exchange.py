"""What the two operators of the decoupled scheme exchange.

One runs the gas network, and the other the grid and any heat. Equipment that meets both is run by one,
who asks the other to take or give at its terminal there. What that one cannot deliver is `short`, and next
time the first is `allowed` no more than it got.
"""

from collections import defaultdict
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from gaspower.data.carriers import CARRIERS
from gaspower.engine.point import Point, Values
from gaspower.formulations.declare import indicator
from gaspower.formulations.handles import COUPLING, GAS
from gaspower.formulations.options import lost_load_price
from gaspower.models.system import System
from gaspower.parts.base import Connection, Equipment
from gaspower.parts.load import GasLoads
from gaspower.parts.plant import Plants
from gaspower.parts.supply import Supplies

#: Under the cost objective, what one network fails to give the other costs this many times the dearest MWh.
#: It steers the iteration, and is never part of a reported cost.
SHORTFALL_PRICE = 1e3


class Exchange(NamedTuple):
    part: Equipment
    carrier: str
    position: int  # among the part's terminals in that carrier
    sign: int  # +1 for an injection


def asked_of(system: System, side: str) -> list[Exchange]:
    """One for each direction of each terminal on this side that the other operates. Plants come first."""
    return [
        Exchange(own.part, end.carrier, own.position, sign)
        for own in crossings(system)
        for end in [own.connection.terminal]
        for sign, possible in ((-1, end.low_mw < 0 or end.high_mw <= 0), (1, end.high_mw > 0))
        if own.host == side and possible
    ]


class Crossing(NamedTuple):
    """A terminal at which one operator's equipment meets the network of the other, its `host`."""

    part: Equipment
    connection: Connection
    position: int  # among the part's terminals in that carrier

    @property
    def host(self) -> str:
        return CARRIERS[self.connection.terminal.carrier].operator

    @property
    def size_mw(self) -> float:
        return max(self.connection.terminal.high_mw, -self.connection.terminal.low_mw)


def crossings(system: System) -> list[Crossing]:
    return [
        Crossing(part, own, position)
        for part in system.terminals.parts
        for carrier in CARRIERS
        for position, own in enumerate(c for c in part.connections if c.terminal.carrier == carrier)
        if own.operator
    ]


def add_exchanged(model: pyo.Block, system: System, side: str) -> Any:
    """For a half that trades: `coupling.exchanged_mw`, the injection at each crossing. It adds no cost."""
    found: list[Any] = []
    for (part, carrier), group in groupby(
        crossings(system), lambda c: (c.part, c.connection.terminal.carrier)
    ):
        if CARRIERS[carrier].operator == side:
            injections, unit_mw = list(part.injections(model, carrier)), system.setting.unit_mw(carrier)
            found += [unit_mw * injections[own.position] for own in group]
        else:
            found += part.asked_mw(model, carrier)
    model.coupling.exchanged_mw = pyo.Expression(range(len(found)), initialize=dict(enumerate(found)))
    return 0


def _by_terminal(exchanges: list[Exchange], amounts: Any) -> dict[tuple[Equipment, str], dict[int, Any]]:
    """The injection that the amounts add up to at each terminal, by part and carrier."""
    found: dict[tuple[Equipment, str], dict[int, Any]] = defaultdict(lambda: defaultdict(int))
    for k, (part, carrier, position, sign) in enumerate(exchanges):
        found[part, carrier][position] += sign * amounts[k]
    return found


def add_exchange(model: pyo.Block, system: System, side: str) -> Any:
    """For the half of the operator `side`. Returns what a shortfall adds to the objective."""
    b, other = model.coupling, "gas" if side == "power" else "power"
    requests = asked_of(system, side)
    b.request = indicator(range(len(requests)), 0)
    b.weight = indicator([0])  # of a MW short, beside a MW of load shed
    b.short = pyo.Var(range(len(requests)), bounds=lambda b, k: (0, b.request[k]), initialize=0)
    b.delivery = pyo.ConstraintList()
    for (part, carrier), delivered in _by_terminal(
        requests, [b.request[k] - b.short[k] for k in b.short]
    ).items():
        injections = list(part.injections(model, carrier))
        for position, amount in delivered.items():
            b.delivery.add(injections[position] == amount)

    asks = [exchange for exchange in asked_of(system, other) if not isinstance(exchange.part, Plants)]
    b.allowed_mw = indicator(range(len(asks)), 0)
    b.asked_mw = pyo.Var(range(len(asks)), bounds=lambda b, k: (0, b.allowed_mw[k]), initialize=0)
    b.asking = pyo.ConstraintList()
    for (part, carrier), asked in _by_terminal(asks, b.asked_mw).items():
        for amount, needed in zip(asked.values(), part.asked_mw(model, carrier), strict=True):
            b.asking.add(amount == needed)

    short_mw = b.weight[0] * system.setting.unit_mw(side) * sum(b.short.values())
    if system.options.objective != "cost":
        return short_mw
    return short_mw * shortfall_price(system)


def shortfall_price(system: System) -> float:
    """A price per MWh that is far above every cost in the case."""
    return SHORTFALL_PRICE * dearest_price(system)


def dearest_price(system: System) -> float:
    """The most that the objective pays for a MWh, from any source or as load that is shed."""
    options, gens, priority = system.options, system.grid.gens.values(), system.priorities.max(initial=1.0)
    if options.objective != "cost":
        return float(priority)
    mw = system.load_mw.clip(0).sum()
    prices = [priority * lost_load_price(options, carrier) for carrier in CARRIERS]
    for gen in gens:
        full = min(max(gen.p_max, 0) * system.grid.base_mva, mw)
        prices.append(sum(n * abs(c) * full ** (n - 1) for n, c in enumerate(gen.cost) if n))
        prices += [abs((y1 - y0) / (x1 - x0)) for (x0, y0), (x1, y1) in pairwise(gen.cost_points)]
    prices += [abs(supply.cost) / system.gas.mw_per_flow for supply in system.gas.supplies.values()]
    net = system.net
    prices += [
        abs(cost)
        for own in (net.converters.cost_1, net.heat_sources.cost_1, net.chps.cost_heat_1)
        for cost in own.dropna()
    ]
    return float(max([1.0, *prices]))


def exchanges_only_fuel(system: System) -> bool:
    """Whether the gas half alone, asked for the plants' fuel, has all that meets its network."""
    return system.has_only("gas", Supplies, GasLoads, Plants)


def asking_fuel(system: System, fuel: Point | np.ndarray) -> Values:
    """For the gas half, where plants are all that the grid operates: this fuel, and any power for drives."""
    request = fuel if isinstance(fuel, np.ndarray) else fuel[GAS.fuel].clip(0)
    return {COUPLING.request: request, COUPLING.allowed_mw: np.full(len(system.grid.drives), np.inf)}
