"""Problems: short lists of blocks that know no formulation."""

from pathlib import Path
from typing import Unpack

import pyomo.core as pyo
from pyomo.core.base.block import BlockData

from gaspower.data.io import as_network
from gaspower.data.network import Network
from gaspower.data.state import StateLike, parse_state
from gaspower.errors import InputError
from gaspower.formulations.coupling import gas_side_coupling, joint_coupling, power_side_coupling
from gaspower.formulations.gas.common import gas_block
from gaspower.formulations.options import AnyOptions, Options
from gaspower.formulations.power.common import power_block
from gaspower.formulations.registry import GAS_PROCEDURES, lookup
from gaspower.models.built import Built, copies
from gaspower.models.objectives import add_objective, has_convex_cost
from gaspower.models.system import System


def joint_problem(system: System, power: str, gas: str) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.power = power_block(system.grid, lookup("power", power), system.options)
    model.gas = gas_block(system.gas, lookup("gas", gas), system.options, system.closable)
    relaxed = lookup("gas", gas).kind == "relaxation"
    model.coupling = joint_coupling(model, system.grid, system.gas, relaxed)
    return _finished(model, system, power=lookup("power", power).convex, gas=lookup("gas", gas).convex)


def power_problem(system: System, power: str) -> pyo.ConcreteModel:
    """The power half of the decoupled scheme."""
    model = pyo.ConcreteModel()
    model.power = power_block(system.grid, lookup("power", power), system.options)
    model.coupling = power_side_coupling(model, system.grid, system.gas)
    return _finished(model, system, power=lookup("power", power).convex)


def gas_problem(system: System, gas: str) -> pyo.ConcreteModel:
    """The gas half of the decoupled scheme."""
    model = pyo.ConcreteModel()
    model.gas = gas_block(system.gas, lookup("gas", gas), system.options, system.closable)
    model.coupling = gas_side_coupling(model, system.grid, system.gas)
    return _finished(model, system, gas=lookup("gas", gas).convex)


def _finished(model: pyo.ConcreteModel, system: System, **convex: bool) -> pyo.ConcreteModel:
    add_objective(model, system)
    promised = [model.component(name) for name in convex if convex[name]]
    Built(model, system, promised + [model.objective] * has_convex_cost(system))
    return model


def build(
    net: Network | str | Path, out: StateLike = (), *, closable: bool = False, **options: Unpack[AnyOptions]
) -> pyo.ConcreteModel:
    """`gaspower.build` for one steady state."""
    chosen = Options.of(options)
    if chosen.scheme != "joint" or chosen.policy != "optimal":
        raise InputError("only the joint scheme with the optimal policy is one model: use `solve` for others")
    gas = "minlp" if chosen.gas == "exact" else chosen.gas
    if gas in GAS_PROCEDURES:
        raise InputError(f"{gas} is not one model but {GAS_PROCEDURES[gas]}: build either of those")
    net = as_network(net).copy()
    state = parse_state(out, dict.fromkeys(net.components))
    system = System(net, chosen, closable or any(outage.leak_m for outage in state))
    model = joint_problem(system, chosen.power, gas)
    set_state(model, state)
    return model


def set_state(model: pyo.ConcreteModel, out: StateLike = ()) -> None:
    """Set the indicators of a model, so that exactly the components in `out` are damaged.

    Args:
        model: A model from `build`. Indicators that were set by hand are reset too.
        out: The damaged components, such as "pipe:9,gen:3=0.5" or a list of those.

    Example:
        >>> model = gp.build("rts79")
        >>> gp.set_state(model, "branch:7")
        >>> model.power.branch_on["7"].value
        0.0
    """
    built = copies(model) if isinstance(model, BlockData) else {}
    if len(built) != 1:
        raise InputError(f"set_state takes one model from `build`, and this holds {len(built)}")
    built[""].put(parse_state(out, built[""].system.components), keep_edits=False)
