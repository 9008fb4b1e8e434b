"""One steady state as a Pyomo model, and the changes that can be made to a built model in place."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

import pyomo.core as pyo
from pyomo.core.base.block import BlockData

from gaspower.data.carriers import NODES, located
from gaspower.data.io import as_network
from gaspower.data.network import Network
from gaspower.data.profiles import with_values
from gaspower.data.state import State, StateLike, parse_state
from gaspower.engine.point import Handle
from gaspower.errors import InputError, listed, unknown
from gaspower.formulations.handles import NODAL, POWER
from gaspower.formulations.options import AnyOptions, Options
from gaspower.formulations.registry import GAS_PROCEDURES
from gaspower.models.assembly import assemble
from gaspower.models.built import Built, copies
from gaspower.models.edited import Edited
from gaspower.models.problem import Copy
from gaspower.models.survey import BALANCES, Balance
from gaspower.models.system import System, steady_system


def gas_equations(options: Options) -> str:
    """The gas formulation of the one model that these options stand for."""
    if options.scheme != "joint" or options.policy != "optimal":
        raise InputError("only the joint scheme with the optimal policy is one model: use `solve` for others")
    if options.switching:
        raise InputError(
            "switching is a search over models, and not one model: give it to `solve` with a case"
        )
    gas = "minlp" if options.gas == "exact" else options.gas
    if gas in GAS_PROCEDURES:
        raise InputError(f"{gas} is not one model but {GAS_PROCEDURES[gas]}: build either of those")
    return gas


def steady_state(
    net: Network | str | Path, out: StateLike, closable: bool, options: Options
) -> tuple[System, State]:
    net = as_network(net).copy()
    state = parse_state(out, dict.fromkeys(net.components))
    return steady_system(net, options, closable or any(o.leak_m for o in state), adjustable=True), state


def build_steady(
    net: Network | str | Path, out: StateLike = (), *, closable: bool = False, **options: Unpack[AnyOptions]
) -> pyo.ConcreteModel:
    """`gaspower.build` for one steady state."""
    gas = gas_equations(chosen := Options.of(options))
    return one_state(Copy(*steady_state(net, out, closable, chosen)), gas)


def one_state(own: Copy, gas: str) -> pyo.ConcreteModel:
    model = assemble(own.system, own.system.options.power, gas)
    copies(model)[""].put(own.state, keep_edits=False)
    return model


def _one_copy(model: Any, purpose: str) -> Built:
    built = copies(model) if isinstance(model, BlockData) else {}
    if len(built) != 1:
        hint = ": name one of its blocks, such as model.period[0]" * bool(built)
        raise InputError(f"{purpose} takes one model from `build`, and this holds {len(built)}{hint}")
    return built[""]


def set_state(model: pyo.ConcreteModel, out: StateLike = ()) -> None:
    """Set the indicators of a model, so that exactly the components in `out` are damaged.

    It also fits the model's islands and flow bounds to any edits, so call it before another solver gets the
    model.

    Args:
        model: A model from `build`. Indicators that were set by hand are reset too.
        out: The damaged components, such as "pipe:9,gen:3=0.5" or a list of those.

    Example:
        >>> model = gp.build("rts79")
        >>> gp.set_state(model, "branch:7")
        >>> model.power.branch_on["7"].value
        0.0
    """
    built = _one_copy(model, "set_state")
    state = parse_state(out, built.system.components)
    Edited(model).rewrite()
    built.put(state, keep_edits=False)


def inject(model: pyo.ConcreteModel, node: str, amount: Any, *, mvar: Any = 0) -> None:
    """Add an injection to the balance of a node. A withdrawal is a negative one.

    The islands, the flow bounds and the residual follow. Give its variables bounds: they say whether it can
    keep an island alive. At a node that has failed it must be zero.

    Args:
        model: A model from `build`, or one period of it.
        node: Such as "bus:13", "junction:4" or "heat:2".
        amount: A Pyomo expression or a number: MW at a bus or heat node, and the case's own flow unit at
            a junction.
        mvar: The reactive injection at a bus, for formulations that have reactive power.

    Example:
        >>> model = gp.build("rts79", "gen:23,gen:24")
        >>> model.backup = pyo.Var(bounds=(0, 200))
        >>> gp.inject(model, "bus:13", model.backup)
        >>> round(gp.solve(model).shed_mw)
        45
    """
    built = _one_copy(model, "inject")
    setting, (carrier, name) = built.system.setting, located(str(node))
    if name not in setting.nodes.get(carrier, ()):
        serving = [f"{NODES[own]}:{i}" for own, ids in setting.nodes.items() for i in ids]
        raise unknown("node in service", node, serving)
    if carrier != "power" and not (isinstance(mvar, int | float) and mvar == 0):
        raise InputError(f"{node} is no bus, so it has no reactive power")
    amounts = {NODAL[carrier].balance: amount, POWER.q_balance: mvar}
    unit = setting.gas.flow_base if carrier == "gas" else setting.unit_mw(carrier)
    rows = {}
    for handle, own in amounts.items():
        if handle in built.pieces and not (isinstance(own, int | float) and own == 0):
            rows[handle] = _with_injection(built, handle, name, own, unit)
    for handle, row in rows.items():
        built.pieces[handle][name] = row
    Edited(model).rewrite()


def _with_injection(built: Built, handle: Handle, node: str, amount: Any, unit: float) -> Any:
    rows, surplus = built.pieces[handle], built.pieces[BALANCES[handle][0]][node]
    is_number = (
        isinstance(amount, int | float) and not isinstance(amount, bool) and abs(amount) < float("inf")
    )
    if not is_number and (not getattr(amount, "is_numeric_type", bool)() or amount.is_indexed()):
        raise InputError(f"an injection is a finite number or one Pyomo expression, not {amount!r}")
    if node not in rows:
        return surplus + amount / unit == 0
    scale = Balance(rows[node] if rows[node].active else None, surplus, set()).scale
    if scale != scale:
        raise InputError(
            f"{rows[node].name} is deactivated or was written anew, so add the injection to your own row"
        )
    low, body, high = rows[node].to_bounded_expression()
    body = body + scale * amount / unit
    return body == high if rows[node].equality else (low, body, high)


def set_data(model: pyo.ConcreteModel, values: Mapping[str, float]) -> None:
    """Change loads, capacities and prices of a built model. A `Solver` of it goes on without compiling again.

    Args:
        model: A model from `build`, or one period of it.
        values: By the headers of a profile, in the case's own units: "bus:3", "demand:2" and "heat:1" are
            loads, "gen:4" and "supply:1" capacities, "gen:4.cost_1" and "supply:1.cost" prices. "power_load",
            "gas_load" and "heat_load" multiply the present loads.

    Example:
        >>> model = gp.build("rts79")
        >>> gp.set_data(model, {"gen:23": 0, "gen:24": 100})
        >>> round(gp.solve(model).shed_mw)
        145
    """
    built = _one_copy(model, "set_data")
    if not isinstance(values, Mapping):
        raise InputError(f'set_data takes a dict such as {{"bus:3": 200}}, not {type(values).__name__}')
    system = built.system.but(net=with_values(built.system.net, values))
    loads = set(system.setting.loads)
    if new := [
        f"bus:{i}"
        for i, bus in system.grid.buses.items()
        if (bus.p_demand or bus.q_demand) and i not in loads
    ]:
        raise InputError(
            f"{listed(new)} had no load when the model was built: give it one in the case, or use `inject`"
        )
    built.hold(system)
    built.changes.append(dict(values))
    Edited(model).rewrite()
