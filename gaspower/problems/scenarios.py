"""Two-stage stochastic problems: some decisions are made before it is known which scenario comes true."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib import import_module
from importlib.util import find_spec
from numbers import Real
from typing import Any

import pyomo.core as pyo

from gaspower.data.io import is_model
from gaspower.engine.annotation import annotated_blocks
from gaspower.errors import InputError, listed, unknown
from gaspower.models.built import copies
from gaspower.problems.build import build

FirstStage = str | Iterable[str] | Callable[[pyo.ConcreteModel], Mapping[str, Any]]


class Scenarios:
    """A two-stage stochastic problem, as Pyomo models.

    Each scenario has a model from `build`. The decisions of the first stage are the same in all of them.

    Args:
        cases: By the name of each scenario, a case or a model from `build`. Or one case, with `profiles`.
        first_stage: "commitment" for which units run; "gen" or "supply" for their outputs; or ids such as
            "gen:3". Or a function from a scenario's model to a dict of names and Pyomo expressions.
        weights: By name, in proportion to the probabilities. They are equal by default.
        profiles: By the name of each scenario, its profiles, as for `schedule`.
        cvar: A level such as 0.95: minimise the mean objective of the worst 5 %, not the expectation.
        risk_weight: The share of that in the objective. The expectation has the rest.
        arguments: For `build`, such as `objective="cost"`.

    Example:
        >>> cases = {"sound": "rts79", "struck": gp.build("rts79", "gen:23,gen:24")}
        >>> round(gp.solve(gp.Scenarios(cases, first_stage="gen:1").model()).objective, 1)
        122.5
    """

    def __init__(
        self,
        cases: Any,
        *,
        first_stage: FirstStage,
        weights: Mapping[str, float] | None = None,
        profiles: Mapping[str, Any] | None = None,
        cvar: float | None = None,
        risk_weight: float = 1.0,
        **arguments: Any,
    ) -> None:
        if not isinstance(profiles, Mapping | None) or not (isinstance(cases, Mapping) or profiles):
            raise InputError("give the cases, or else the profiles, as a dict by the names of the scenarios")
        self._cases = dict(cases) if isinstance(cases, Mapping) else dict.fromkeys(profiles or (), cases)
        #: The names of the scenarios.
        self.names = list(self._cases)
        given = dict.fromkeys(self.names, 1.0) if weights is None else weights
        for what, own in (("weights", given), ("profiles", profiles or self._cases)):
            if not self.names or set(own) != set(self.names):
                raise InputError(
                    f"the {what} must name exactly the scenarios, which are {listed(self.names) or 'none'}"
                )
        for name, weight in given.items():
            _check(f"the weight of {name}", weight, 0 < _number(weight) < math.inf, "above 0")
        _check("cvar", cvar, cvar is None or 0 <= _number(cvar) < 1, "of 0 or more and below 1")
        _check("risk_weight", risk_weight, 0 <= _number(risk_weight) <= 1, "from 0 to 1")
        #: By name.
        self.probabilities = {name: given[name] / sum(given.values()) for name in self.names}
        words: Any = first_stage.replace(",", " ").split() if isinstance(first_stage, str) else first_stage
        self._first_stage: Any = words if callable(words) else list(words)
        commits = not callable(words) and "commitment" in self._first_stage
        self._arguments: dict[str, Any] = arguments | ({"commitment": True} if commits else {})
        self._profiles, self._cvar, self._risk_weight = profiles, cvar, risk_weight

    def _operation(self, name: str) -> Any:
        if name not in self._cases:
            raise unknown("scenario", name, self.names)
        if not is_model(case := self._cases[name]):
            return build(case, profiles=self._profiles[name] if self._profiles else None, **self._arguments)
        if self._profiles:
            raise InputError(f"scenario {name} is a model already: give its profiles to `build`")
        return case.clone()

    def _fill(self, b: Any, name: str) -> None:
        b.operation = self._operation(name)
        objectives = list(b.operation.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1 or not objectives[0].is_minimizing():
            raise InputError(f"scenario {name} needs one objective, which is minimised")
        objectives[0].deactivate()
        cost, choose = objectives[0].expr, self._first_stage
        decisions = dict(choose(b.operation) if callable(choose) else _decisions(b.operation, choose))
        if not decisions:
            raise InputError(f"scenario {name} has no decision in its first stage")
        b.first_stage = pyo.Var([*decisions, *["value at risk"] * (self._cvar is not None)], initialize=0)
        for key, own in decisions.items():
            b.first_stage[key].domain = pyo.Binary if getattr(own, "is_binary", bool)() else pyo.Reals
        b.decided = pyo.Constraint(list(decisions), rule=lambda b, key: b.first_stage[key] == decisions[key])
        if self._cvar is not None:  # the formula of Rockafellar and Uryasev (2000)
            level, b.cost, b.excess = (
                b.first_stage["value at risk"],
                pyo.Var(),
                pyo.Var(within=pyo.NonNegativeReals),
            )
            b.costs, b.exceeds = (
                pyo.Constraint(expr=b.cost >= cost),
                pyo.Constraint(expr=b.excess >= b.cost - level),
            )
            cost = (1 - self._risk_weight) * b.cost + self._risk_weight * (
                level + b.excess / (1 - self._cvar)
            )
        b.objective = pyo.Objective(expr=cost)

    def scenario(self, name: str) -> pyo.ConcreteModel:
        """One scenario alone, with `operation` and the variable `first_stage`.

        This is a `scenario_creator` for mpi-sppy: where that is installed, the model has its root node.
        """
        self._fill(model := pyo.ConcreteModel(name), name)
        if find_spec("mpisppy"):
            import_module("mpisppy.utils.sputils").attach_root_node(model, 0, [model.first_stage])
            model._mpisppy_probability = self.probabilities[name]  # noqa: SLF001
        return model

    def model(self) -> pyo.ConcreteModel:
        """The extensive form, for `solve`. It has a block `scenario[name]` for each, and `first_stage`."""
        model = pyo.ConcreteModel("scenarios")
        model.scenario = pyo.Block(self.names)
        for name, b in model.scenario.items():
            self._fill(b, name)
            b.objective.deactivate()
        first, *others = model.scenario.values()
        for other in others:
            if odd := sorted(set(first.first_stage) ^ set(other.first_stage)):
                raise InputError(
                    f"{first.index()} and {other.index()} differ in their first stage: {listed(odd)}"
                )
        model.first_stage = pyo.Var(list(first.first_stage), initialize=0)
        model.not_anticipating = pyo.Constraint(
            self.names,
            list(first.first_stage),
            rule=lambda m, name, key: m.scenario[name].first_stage[key] == m.first_stage[key],
        )
        terms = (self.probabilities[name] * b.objective.expr for name, b in model.scenario.items())
        model.objective = pyo.Objective(expr=sum(terms))
        return model


def _number(value: Any) -> float:
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan


def _check(name: str, value: Any, holds: bool, rule: str) -> None:
    if not holds:
        raise InputError(f"{name} must be a number {rule}, not {value!r}")


def _decisions(model: pyo.Block, words: list[str]) -> Iterator[tuple[str, Any]]:
    """In MW, or the case's unit of flow. In a model of many periods, a name ends in @ and the period."""
    blocks = annotated_blocks(model)
    for t, (b, built) in enumerate(zip(blocks.values(), copies(model).values(), strict=True)):
        system, at = built.system, f"@{t}" * (len(blocks) > 1)
        offered = {f"gen:{g}": system.grid.base_mva * own for g, own in b.power.p_gen.items()}
        offered |= {f"supply:{s}": system.gas.flow_base * own for s, own in b.gas.supply.items()}
        for word in words:
            if word == "commitment" and not system.options.commitment:
                raise InputError("for commitment in the first stage, build each model with commitment=True")
            if word == "commitment":
                yield from ((f"gen:{g} on{at}", own) for g, own in b.power.running.items())
            elif word in ("gen", "supply", *offered):
                yield from (
                    (key + at, own) for key, own in offered.items() if word in (key, key.partition(":")[0])
                )
            else:
                raise unknown("decision of the first stage", word, ["commitment", "gen", "supply", *offered])
