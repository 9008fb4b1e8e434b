"""Solve a model as its user wrote it, and as it stands at each solve."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gaspower.data.network import Network
from gaspower.data.schema import TABLES
from gaspower.data.state import State, parse_state
from gaspower.errors import InputError, listed, unknown
from gaspower.formulations.options import Options
from gaspower.models.built import Built, copies
from gaspower.models.point import Within
from gaspower.models.result import Result
from gaspower.solvers.backends.base import Limits
from gaspower.solvers.backends.choice import check_installed, refusal, scip_takes
from gaspower.solvers.compiled import understood
from gaspower.solvers.compiled.instance import Instance, Solution
from gaspower.solvers.compiled.presolve import presolve
from gaspower.solvers.compiled.projection import project
from gaspower.solvers.compiled.snapshot import Snapshot
from gaspower.solvers.loading import import_suffixes, load
from gaspower.solvers.prices import prices, with_duals
from gaspower.solvers.procedures.base import ABSOLUTE_GAP, Subproblems, no_garbage_collection, settings_for
from gaspower.solvers.proof import status
from gaspower.solvers.results import make_result
from gaspower.solvers.settings import Settings
from gaspower.solvers.sharing import load_ties, share
from gaspower.solvers.subproblem import Subproblem

_SOLVER_OPTIONS = ("solver", "solver_options", "time_limit", "gap")
#: The nodes that SCIP may take to improve on a local optimum, or to prove it.
_NODES = 10_000


def model_options(model: Any, given: Mapping[str, Any]) -> Options:
    """The options with which a model was built, and those of the solver in `given`."""
    understood.check(model)
    Options.of(given)
    if fixed := given.keys() - _SOLVER_OPTIONS:
        raise InputError(
            f"a model takes only {', '.join(_SOLVER_OPTIONS)}: give {listed(sorted(fixed))} to `build`"
        )
    built = next(iter(copies(model).values()), None)
    return replace(built.system.options if built else Options(), **given)


def only_copy(model: Any, purpose: str) -> Built:
    if len(found := copies(model)) != 1:
        raise InputError(
            f"{purpose} needs a model with one copy of the blocks from `build`, not {len(found)}"
        )
    return found[""]


class OwnModel:
    """It may hold any number of copies of the blocks. It is compiled again whenever its structure changes."""

    def __init__(self, model: pyo.Block, given: Mapping[str, Any]) -> None:
        self.model, self.options = model, model_options(model, given)
        if self.options.solver is not None:
            check_installed(self.options.solver)
        self._compile()

    @no_garbage_collection()
    def _compile(self) -> None:
        self.copies, solver = copies(self.model), self.options.solver
        systems = [built.system for built in self.copies.values()]
        self.net = systems[0].net if systems else Network(self.model.name)
        self._nonconvex = {id(system): Subproblems(system).nonconvex_power for system in systems}
        objectives = [o.expr for o in self.model.component_data_objects(pyo.Objective, active=True)]
        built = self.copies.get("")
        #: Whether the objective is the one that was built, whose scale and floor are known.
        self.standard = bool(built and built.expressions_unchanged()) and any(
            objective is self.copies[""].objective for objective in objectives
        )
        self.settings = Settings(
            self.options.gap,
            settings_for(systems[0]).absolute_gap if self.standard else ABSOLUTE_GAP,
            self.options.solver_options,
            any(system.options.objective == "cost" for system in systems)
            or bool(import_suffixes(self.model)),
            self.options.time_limit,
        )
        local = solver is None and any(self._nonconvex.values())
        self.sub = Subproblem(self.model, self.settings, solver, local, private=True)
        if solver is not None and not self.sub.named:
            raise refusal(solver, self.sub.program.kind)
        self._snapshot = Snapshot(self.model, self.sub.program.parts.outsiders)
        vars(self).pop("_local_by_choice", None)

    def instance(self, out: Any) -> Instance:
        """The model as it stands, once put in the state `out`. None leaves its state alone."""
        if self._snapshot.changed():
            self._compile()
        for prefix, state in self._states(out).items():
            self.copies[prefix].put(state, keep_edits=True)
        self.sub.program.read_parameters()
        return self.sub.instance(
            {
                prefix + name: values
                for prefix, built in self.copies.items()
                for name, values in built.indicators().items()
            }
        )

    def _states(self, out: Any) -> dict[str, State]:
        if out is None or ("" not in self.copies and not out):
            return {}
        if "" in self.copies:
            return {"": parse_state(out, self.copies[""].system.components)}
        names = {prefix[:-1]: prefix for prefix in self.copies}
        if not isinstance(out, Mapping):
            raise InputError(
                f"this model has {len(names)} copies of the blocks, so `out` must be a dict from their names "
                f"({listed(names)}) to states"
            )
        for name in out.keys() - names.keys():
            raise unknown("block", name, names)
        return {names[n]: parse_state(out[n], self.copies[names[n]].system.components) for n in out}

    def optimise(self, instance: Instance, deadline: float, many: bool = False) -> Solution:
        """With `many` states to come, it pays to solve the intact network, and look near that first."""
        sub = self.sub
        if (
            many
            and sub.solver == "scip"
            and not sub.named
            and (near := self._near_intact(instance, deadline))
        ):
            return near
        found = (
            sub.solve_near_intact(instance, deadline)
            if self.standard
            else sub.solve(instance, None, Limits(deadline))
        )
        if not found.ok:
            found = sub.confirmed(found, deadline)
        if sub.named or sub.solver != "ipopt" or status(found, self.settings) in ("optimal", "infeasible"):
            return found
        wanted = not self._local_by_choice or (sub.program.declares_integers and not found.ok)
        if not wanted or not scip_takes(sub.program):
            return found
        other = sub.helper("scip").solve(
            instance, found.x if found.ok else None, Limits(deadline, nodes=_NODES)
        )
        if other.objective < found.objective - self.settings.tolerance(other.objective) / 2:
            polished = sub.continuous(instance, other.x, deadline)
            close = polished.objective <= other.objective + self.settings.tolerance(other.objective) / 4
            found = Solution(
                instance,
                (polished if close else other).x,
                bound=found.bound,
                duals=polished.duals if close else None,
            )
        elif found.ok and other.infeasible:  # they contradict each other, so nothing is proved
            return found
        bound = min(max(found.bound, other.bound), found.objective)
        return found.but(bound=bound, message=found.message or other.message)

    @cached_property
    def _local_by_choice(self) -> bool:
        """Whether a formulation, such as `ac` or `nlp`, brings equations for a local solver."""
        program = self.sub.program
        standard = {id(part) for part in program.parts.named.values()}
        rows = self.sub.backend.convexity.doubtful(self.sub.instance({}))
        return any(id(program.constraints[i].parent_component()) in standard for i in rows if i < program.m)

    def _near_intact(self, instance: Instance, deadline: float) -> Solution | None:
        """The linear rows give a bound. Newton steps from the intact solution often attain it."""
        sub = self.sub
        if sub.program.kind == "MILP" or sub.program.objective_degree > 1 or not sub.intact.ok:
            return None
        relaxed = sub.helper("highs-lp").solve(instance, None, Limits(deadline))
        if not relaxed.ok:
            return relaxed if relaxed.infeasible else None
        priced = np.flatnonzero(sub.program.gradient(relaxed.x, instance.p))
        reduced = presolve(instance.with_choices_of(sub.intact.x).fixing(priced, relaxed.x[priced]))
        x = None if reduced is None else project(reduced, sub.intact.x)
        return None if x is None else Solution(instance, x, bound=relaxed.bound)

    def result(self, found: Solution, shared: bool, injections: bool, deadline: float) -> Result:
        """Break ties, and leave the solution in the model."""
        sub, ties = self.sub, dict[str, Any]()
        if found.ok and self.settings.wants_duals:
            found = with_duals(sub, found)
        for prefix, built in self.copies.items() if shared else ():
            lossy = self._nonconvex[id(built.system)] and self.standard
            ties |= load_ties(built.system, lossy, injections, prefix)
        rebranch = any(name.endswith("gas.forward") for name in sub.program.columns) and sub.solver != "ipopt"
        found = share(sub, found, ties, deadline, rebranch) if ties else found
        load(self.model, sub, found)
        parts = {}
        for prefix, built in self.copies.items():
            priced = prices(sub, found, prefix) if built.system.options.objective == "cost" else {}
            point = Within(found.but(extra={prefix + name: priced[name] for name in priced}), prefix)
            parts[prefix[:-1]] = make_result(built.system, built.state, found, self.settings, point)
        return parts[""] if "" in parts else self._whole(found, parts)

    def _whole(self, found: Solution, parts: dict[str, Result]) -> Result:
        """Shed is summed over the copies, and their tables stand one below the other."""

        def tables() -> dict[str, pd.DataFrame]:
            names = ["loads", *(table.name for table in TABLES.values())] if parts else []
            return {
                n: pd.concat({k: v.table(n) for k, v in parts.items()}, names=["block", "id"]) for n in names
            }

        sense, blank = self.sub.program.sense, 0.0 if found.ok else math.nan
        return Result(
            net=self.net,
            state=(),
            status=status(found, self.settings),
            objective=sense * found.objective + blank,
            bound=sense * found.bound + blank,
            power_shed_mw=sum(part.power_shed_mw for part in parts.values()) + blank,
            gas_shed_mw=sum(part.gas_shed_mw for part in parts.values()) + blank,
            load_shed_mw=np.concatenate([[], *(part.load_shed_mw for part in parts.values())]),
            message=found.message,
            parts=parts,
            _residual=lambda: max([0.0, *(part.residual for part in parts.values())]) + blank,
            _tables=tables,
        )
