"""One copy of the network as a Pyomo model. It knows no formulation, and no kind of equipment."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import pyomo.core as pyo

from gaspower.formulations.gas.common import add_gas_balance, gas_block
from gaspower.formulations.heat import add_heat_balance, heat_block
from gaspower.formulations.power.common import (
    add_power_balances,
    add_power_flow,
    has_reactive_power,
    power_block,
)
from gaspower.formulations.registry import lookup
from gaspower.models.built import Built
from gaspower.models.decisions import add_decisions
from gaspower.models.exchange import add_exchange, add_exchanged
from gaspower.models.system import System

#: From a system and the names of a power and a gas formulation, to a model of one copy.
Maker = Callable[[System, str, str], pyo.ConcreteModel]


def assemble(system: System, power: str, gas: str) -> pyo.ConcreteModel:
    """With one formulation's name left empty, it is the other operator's half of the decoupled scheme."""
    model, options, named = pyo.ConcreteModel(), system.options, system.adjustable
    if power:
        model.power = power_block(system.grid, options)
    if gas:
        model.gas = gas_block(system.gas, options, system.closable)
    if power and system.setting.heat:
        model.heat = heat_block(system.setting.heat)
    model.coupling = pyo.Block(concrete=True)
    parts = [part for part in system.equipment if not part.block or hasattr(model, part.block)]
    for part in parts:
        part.declare(model)
    if power:
        add_power_flow(model.power, system.grid, lookup("power", power), options)
    if gas:
        add_gas_balance(model.gas, system.gas, _injections(model, system, "gas"), named)
        lookup("gas", gas).apply(model.gas, system.gas, options)
    terms = [part.add(model, lookup("gas", gas).kind if gas else "") for part in parts]
    if power:
        reactive = (
            _injections(model, system, "power", reactive=True) if has_reactive_power(model.power) else {}
        )
        add_power_balances(model.power, system.grid, _injections(model, system, "power"), reactive, named)
    if power and system.setting.heat:
        add_heat_balance(model.heat, _injections(model, system, "heat"), named)
    model.total = pyo.Expression(
        expr=sum(t.cost if options.objective == "cost" else t.shed_mw for t in terms)
    )
    exchange = add_exchanged if system.trades else add_exchange
    shortfall = 0 if power and gas else exchange(model, system, "power" if power else "gas")
    model.objective = pyo.Objective(expr=model.total + shortfall)
    if system.decisions and system.decisions.idles:
        relax_equipment(model, system)
    return _finished(model, system, power, gas)


def assemble_flows(system: System, power: str) -> pyo.ConcreteModel:
    """The flows of a grid without reactive power, and nothing else. Its balances are left to the caller."""
    model = pyo.ConcreteModel()
    model.power = power_block(system.grid, system.options)
    lookup("power", power).apply(model.power, system.grid, system.options)
    model.total, model.objective = pyo.Expression(expr=0), pyo.Objective(expr=0)
    return _finished(model, system, power, "")


def _finished(model: pyo.ConcreteModel, system: System, power: str, gas: str) -> pyo.ConcreteModel:
    if system.decisions:
        has_cones = gas in ("misocp", "minlp") and system.gas.obeys_weymouth and not system.closable
        add_decisions(model, system.decisions, system.gas if has_cones else None)
    Built(model, system, power, gas)
    return model


def relax_equipment(model: pyo.Block, system: System) -> None:
    for part in system.equipment:
        part.relax(model)


def _injections(
    model: pyo.Block, system: System, carrier: str, reactive: bool = False
) -> dict[str, list[Any]]:
    """By node, what each terminal there injects."""
    found = defaultdict(list)
    for part in system.terminals.parts_at(carrier):
        nodes = [c.terminal.node for c in part.connections if c.terminal.carrier == carrier]
        amounts = part.reactive_injections(model) if reactive else part.injections(model, carrier)
        for node, amount in () if amounts is None else zip(nodes, amounts, strict=True):
            found[node].append(amount)
    return found
