"""The kinds of Pyomo component that are understood. Any other that is active is refused by name."""

from collections.abc import Iterator
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.block import BlockData

from gaspower.errors import InputError

#: By the name of the type, so that a model without them does not pay for importing their packages.
_HOMES = (
    "pyomo.core.",
    "pyomo.gdp.",
    "pyomo.mpec.",
    "pyomo.network.",
    "pyomo.dae.",
    "pyomo.contrib.piecewise.",
)
COMPILED = {"Var", "Param", "Constraint", "Objective", "Expression", "SOSConstraint", "Block", "Piecewise"}
#: `working_copy` turns these into the above.
TRANSFORMED = {
    "LogicalConstraint",
    "Disjunction",
    "Disjunct",
    "Complementarity",
    "Arc",
    "PiecewiseLinearFunction",
}
#: These say nothing by themselves. An expression that uses one is judged when it is compiled.
INERT = {
    "Set",
    "SetOf",
    "RangeSet",
    "BuildAction",
    "BuildCheck",
    "BooleanVar",
    "Port",
    "Connector",
    "ExternalFunction",
}
_DISCRETISE = "discretise it first, by the transformation dae.finite_difference or dae.collocation"
_WAY_ROUND = dict.fromkeys(("ContinuousSet", "DerivativeVar", "Integral"), _DISCRETISE)


def kind_of(component: Any) -> str:
    kind = component.ctype
    return kind.__name__ if kind.__module__.startswith(_HOMES) else f"{kind.__module__}.{kind.__name__}"


def components(block: Any, active: bool = True) -> Iterator[Any]:
    """The components of a block and of every kind of block within it; with `active`, those in force."""
    for component in block.component_map().values():
        if component.active or not active:
            yield component
            if isinstance(component, pyo.Block) and not component.is_reference():
                for inner in component.values():
                    if inner.active or not active:
                        yield from components(inner, active)


def check(model: Any) -> dict[str, Any]:
    """Refuse what is not understood. Returns one active component of each kind that needs transforming."""
    if not isinstance(model, BlockData) or not model.parent_component().is_constructed():
        raise InputError(
            f"a model must be a ConcreteModel of pyomo.environ, not {type(model).__name__}. "
            "Of an AbstractModel, pass create_instance()"
        )
    found = {}
    for component in components(model):
        kind = kind_of(component)
        if kind in TRANSFORMED:
            if any(member.active for member in component.values()):
                found[kind] = component
        elif kind == "Suffix":
            if component.local_name == "sosno" and component.export_enabled() and len(component):
                raise refusal(component, "a suffix that declares special ordered sets", "use SOSConstraint")
        elif type(component).__name__ == "MatrixConstraint":  # which Pyomo's own iterators fail on
            raise refusal(component, "a MatrixConstraint", "write its rows as a Constraint")
        elif kind == "Var":
            _check_domains(component)
        elif kind not in COMPILED and kind not in INERT and not _is_discretised(component, kind):
            way = _WAY_ROUND.get(kind, "restate it with Var and Constraint, or deactivate it")
            raise refusal(component, f"a {kind.rpartition('.')[2]}", way)
    return found


def refusal(component: Any, what: str, way_round: str) -> InputError:
    return InputError(f"{component.name} is {what}, which gaspower cannot solve: {way_round}")


def _is_discretised(component: Any, kind: str) -> bool:
    return kind == "ContinuousSet" and "scheme" in component.get_discretization_info()


def _check_domains(variables: pyo.Var) -> None:
    for variable in {id(v.domain): v for v in variables.values() if not v.fixed}.values():
        low, high, step = variable.domain.get_interval()
        whole = step == 1 and all(end is None or end == int(end) for end in (low, high))
        if step != 0 and not whole:
            what = "a variable whose domain is neither a range of reals nor one of integers"
            raise refusal(variable, what, "choose among its values with binaries")
