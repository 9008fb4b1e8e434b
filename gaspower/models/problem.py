"""Problems: short lists of blocks that know no formulation."""

from pathlib import Path
from typing import Any

import pyomo.core as pyo

from gaspower.data.io import as_network
from gaspower.data.network import Network
from gaspower.data.state import StateLike, parse_state
from gaspower.errors import InputError
from gaspower.formulations.coupling import gas_side_coupling, joint_coupling, power_side_coupling
from gaspower.formulations.gas.common import gas_block
from gaspower.formulations.options import Options
from gaspower.formulations.power.common import power_block
from gaspower.formulations.registry import GAS_PROCEDURES, lookup
from gaspower.models.case import Case
from gaspower.models.indicators import set_state
from gaspower.models.objectives import add_objective


def joint_problem(case: Case, power: str, gas: str) -> pyo.ConcreteModel:
    model = _empty(case)
    model.power = power_block(case.grid, lookup("power", power), case.options)
    model.gas = gas_block(case.gas, lookup("gas", gas), case.options, case.closable)
    model.coupling = joint_coupling(
        model, case.grid, case.gas, relaxed=lookup("gas", gas).kind == "relaxation"
    )
    add_objective(model, case)
    return _with_promises(model, power, gas)


def power_problem(case: Case, power: str) -> pyo.ConcreteModel:
    """The power half of the decoupled scheme."""
    model = _empty(case)
    model.power = power_block(case.grid, lookup("power", power), case.options)
    model.coupling = power_side_coupling(model, case.grid)
    add_objective(model, case)
    return _with_promises(model, power, "transport")


def gas_problem(case: Case, gas: str) -> pyo.ConcreteModel:
    """The gas half of the decoupled scheme."""
    model = _empty(case)
    model.gas = gas_block(case.gas, lookup("gas", gas), case.options, case.closable)
    model.coupling = gas_side_coupling(model, case.grid, case.gas)
    add_objective(model, case)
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
    gens = model.case.grid.gens.values()
    if all(gen.cost[2] + 3 * gen.cost[3] * mw >= 0 for gen in gens for mw in _output_range(gen, model.case)):
        model.convex.add("objective")
    return model


def _output_range(gen: Any, case: Case) -> tuple[float, float]:
    return min(gen.p_min, 0) * case.grid.base_mva, gen.p_max * case.grid.base_mva


def _empty(case: Case) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.case = case
    return model


def build(
    net: Network | str | Path, out: StateLike = (), *, closable: bool = False, **options: Any
) -> pyo.ConcreteModel:
    """The joint problem as a plain Pyomo model, with blocks `power`, `gas` and `coupling`.

    `options` are the fields of `Options`; gas="exact" gives the `minlp` equations. `closable` prepares
    the model for leaks, so that `set_state` can add them later; a leak in `out` implies it.
    """
    chosen = Options.of(options)
    if chosen.scheme != "joint" or chosen.policy != "optimal":
        raise InputError("only the joint scheme with the optimal policy is one model: use `solve` for others")
    gas = "minlp" if chosen.gas == "exact" else chosen.gas
    if gas in GAS_PROCEDURES:
        raise InputError(f"{gas} is not one model but {GAS_PROCEDURES[gas]}: build either of those")
    net = as_network(net).copy()
    state = parse_state(out, dict.fromkeys(net.components))
    case = Case(net, chosen, closable or any(outage.leak_m for outage in state))
    model = joint_problem(case, chosen.power, gas)
    set_state(model, state)
    return model
