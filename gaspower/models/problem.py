"""Problems: short lists of blocks that know no formulation."""

from pathlib import Path
from typing import Any, Unpack

import pyomo.core as pyo

from gaspower.data.io import as_network
from gaspower.data.network import Network
from gaspower.data.state import StateLike, parse_state
from gaspower.errors import InputError
from gaspower.formulations.coupling import gas_side_coupling, joint_coupling, power_side_coupling
from gaspower.formulations.gas.common import gas_block
from gaspower.formulations.options import AnyOptions, Options
from gaspower.formulations.power.common import power_block
from gaspower.formulations.registry import GAS_PROCEDURES, lookup
from gaspower.models.objectives import add_objective
from gaspower.models.system import System


def joint_problem(system: System, power: str, gas: str) -> pyo.ConcreteModel:
    model = _empty(system)
    model.power = power_block(system.grid, lookup("power", power), system.options)
    model.gas = gas_block(system.gas, lookup("gas", gas), system.options, system.closable)
    model.coupling = joint_coupling(
        model, system.grid, system.gas, relaxed=lookup("gas", gas).kind == "relaxation"
    )
    add_objective(model, system)
    return _with_promises(model, power, gas)


def power_problem(system: System, power: str) -> pyo.ConcreteModel:
    """The power half of the decoupled scheme."""
    model = _empty(system)
    model.power = power_block(system.grid, lookup("power", power), system.options)
    model.coupling = power_side_coupling(model, system.grid)
    add_objective(model, system)
    return _with_promises(model, power, "transport")


def gas_problem(system: System, gas: str) -> pyo.ConcreteModel:
    """The gas half of the decoupled scheme."""
    model = _empty(system)
    model.gas = gas_block(system.gas, lookup("gas", gas), system.options, system.closable)
    model.coupling = gas_side_coupling(model, system.grid, system.gas)
    add_objective(model, system)
    return _with_promises(model, "transport", gas)


def _with_promises(model: pyo.ConcreteModel, power: str, gas: str) -> pyo.ConcreteModel:
    """Record the names of the components that are convex even where they are not linear."""
    promised = {
        "power": lookup("power", power).convex,
        "gas": lookup("gas", gas).convex,
        "coupling": lookup("gas", gas).kind == "relaxation",
    }
    model.convex = {
        row.name for row in model.component_objects(pyo.Constraint) if promised[row.name.split(".")[0]]
    }
    gens = model.system.grid.gens.values()
    if all(
        gen.cost[2] + 3 * gen.cost[3] * mw >= 0 for gen in gens for mw in _output_range(gen, model.system)
    ):
        model.convex.add("objective")
    return model


def _output_range(gen: Any, system: System) -> tuple[float, float]:
    return min(gen.p_min, 0) * system.grid.base_mva, gen.p_max * system.grid.base_mva


def _empty(system: System) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.system = system
    return model


def build(
    net: Network | str | Path, out: StateLike = (), *, closable: bool = False, **options: Unpack[AnyOptions]
) -> pyo.ConcreteModel:
    """The joint problem as a plain Pyomo model, with blocks `power`, `gas` and `coupling`.

    Args:
        net: A network, the name of a bundled case, or a path.
        out: The damaged components, such as "pipe:9,gen:3=0.5" or a list of those.
        closable: Prepare for leaks, so that `set_state` can add them later. A leak in `out` implies it.
        options: The fields of `Options`, such as `power="ac"`. gas="exact" gives the `minlp` equations.

    Example:
        >>> model = gp.build("rts79")
        >>> model.cap = pyo.Constraint(expr=sum(model.power.p_gen.values()) <= 27)
        >>> round(gp.solve(model).shed_mw)
        150
    """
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
        model: A model from `build`.
        out: The damaged components, such as "pipe:9,gen:3=0.5" or a list of those.

    Example:
        >>> model = gp.build("rts79")
        >>> gp.set_state(model, "branch:7")
        >>> model.power.branch_on["7"].value
        0.0
    """
    system = model.system
    state = parse_state(out, system.components)
    for name, values in system.indicators.values(state).items():
        component = model.find_component(name)
        if component is not None:
            component.store_values(dict(zip(component.index_set(), values.tolist(), strict=True)))
    model.state = state
