"""Solve a model as its user wrote it, and as it stands at each solve."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gaspower.data.carriers import CARRIERS
from gaspower.data.network import Network
from gaspower.data.schema import TABLES
from gaspower.data.state import State, parse_state
from gaspower.engine.backends.choice import check_installed
from gaspower.engine.compiled import understood
from gaspower.engine.compiled.instance import Solution
from gaspower.engine.compiled.snapshot import Snapshot
from gaspower.engine.point import Point, Values, Within, within
from gaspower.engine.proof import status
from gaspower.errors import InputError, listed, unknown
from gaspower.formulations.handles import TOTAL
from gaspower.formulations.options import Options
from gaspower.models.built import Built, copies
from gaspower.models.edited import Edited
from gaspower.models.result import Result
from gaspower.solvers.loading import load, load_gas
from gaspower.solvers.prices import PRICES
from gaspower.solvers.procedures.edited import EditedProcedure, EditedSubproblems
from gaspower.solvers.results import make_result
from gaspower.solvers.sharing import Ties, load_ties

SOLVER_OPTIONS = ("solver", "solver_options", "time_limit", "gap")


def model_options(model: Any, given: Mapping[str, Any]) -> Options:
    """The options with which a model was built, and those of the solver in `given`."""
    understood.check(model)
    Options.of(given)
    if fixed := given.keys() - SOLVER_OPTIONS:
        raise InputError(
            f"a model takes only {', '.join(SOLVER_OPTIONS)}: give {listed(sorted(fixed))} to `build`"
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
    """It may hold any number of built copies. It is compiled again whenever its structure changes."""

    def __init__(self, model: pyo.Block, options: Options) -> None:
        self.model, self.options = model, options
        if options.solver is not None:
            check_installed(options.solver)
        self._read()

    def _read(self) -> None:
        self.edited = Edited(self.model)
        self._use(EditedSubproblems(self.edited, self.options))
        outsiders = self.procedure.main[0].program.strangers
        self._snapshot = Snapshot(self.model, outsiders)

    def _use(self, store: EditedSubproblems) -> None:
        self.store, self.procedure, self._ties = store, EditedProcedure(store), dict[bool, Ties]()
        self.net = store.system.net if store.systems else Network(self.model.name)

    def values(self, out: Any) -> Values:
        """Put the model in the state `out`, and follow what has changed in it.

        None leaves its state alone.
        """
        if self._snapshot.changed():
            self._read()
        elif self.edited.update():
            self._use(EditedSubproblems(self.edited, self.options))
        elif any(self.store.systems[p] is not built.system for p, built in self.edited.copies.items()):
            self._use(self.store.renewed())
        states = self._states(out)
        values = {
            within(prefix, handle): own
            for prefix, built in self.edited.copies.items()
            for handle, own in built.put(states.get(prefix, built.state), keep_edits=True).items()
        }
        self.store.follow()
        return values

    def _states(self, out: Any) -> dict[str, State]:
        built = self.edited.copies
        if out is None or ("" not in built and not out):
            return {}
        if "" in built:
            return {"": parse_state(out, built[""].system.components)}
        names = {prefix[:-1]: prefix for prefix in built}
        if not isinstance(out, Mapping):
            raise InputError(
                f"this model has {len(names)} copies of the blocks, so `out` must be a dict from their names "
                f"({listed(names)}) to states"
            )
        for name in out.keys() - names.keys():
            raise unknown("block", name, names)
        return {names[n]: parse_state(out[n], built[names[n]].system.components) for n in out}

    def ties(self, injections: bool) -> Ties:
        if injections not in self._ties:
            lossy = self.store.nonconvex_power and self.store.standard
            each = (load_ties(system, lossy, injections, p) for p, system in self.store.systems.items())
            self._ties[injections] = {handle: own for ties in each for handle, own in ties.items()}
        return self._ties[injections]

    def load(self, found: Solution, point: Point | None = None) -> None:
        """Leave the solution in the model. `point` may have other gas flows than `found`."""
        program = found.instance.program
        load(self.model, next(sub for sub in self.store.made.values() if sub.program is program), found)
        for prefix, built in self.edited.copies.items() if found.ok else ():
            if point is not None or program.annotations[prefix].gas != built.gas:
                load_gas(built, Within(point or found, prefix))

    def result(self, found: Solution, point: Point | None = None) -> Result:
        """For a model with several copies, each has a result of its own in `parts`."""
        built, settings = self.edited.copies, self.store.settings
        if settings.wants_duals and found.ok:
            found = self._with_own_prices(found)
        if "" in built:
            return make_result(built[""].system, built[""].state, found, settings, point or found)
        parts = {}
        for prefix, own in built.items():
            parts[prefix[:-1]] = part = make_result(
                own.system, own.state, found, settings, Within(found, prefix)
            )
            if found.ok:
                part.objective, part.bound = float(found[within(prefix, TOTAL)][0]), math.nan
        return self._whole(found, parts)

    def _with_own_prices(self, found: Solution) -> Solution:
        """The duals are slopes of the whole objective, in which each copy's cost has a weight."""
        weights, priced, unknown_weight = (
            self.edited.weights() if self.store.linked else {"": 1.0},
            Values(),
            [],
        )
        for prefix, system in self.store.systems.items():
            handles = [own for price in PRICES if (own := within(prefix, price)) in found.extra]
            if system.options.objective == "cost":
                priced |= {handle: found[handle] / (weights[prefix] or 1.0) for handle in handles}
                unknown_weight += [prefix[:-1] or self.model.name] * (not weights[prefix])
        note = (
            f"the prices of {listed(unknown_weight)} are slopes of the whole objective, which has no term "
            "in their total"
        )
        return found.but(extra=priced, message=found.message or note * bool(unknown_weight))

    def _whole(self, found: Solution, parts: dict[str, Result]) -> Result:
        """Shed is summed over the copies, and their tables stand one below the other."""

        def tables() -> dict[str, pd.DataFrame]:
            names = ["loads", *(table.name for table in TABLES.values())] if parts else []
            return {
                n: pd.concat({k: v.table(n) for k, v in parts.items()}, names=["block", "id"]) for n in names
            }

        def links() -> Iterator[float]:
            prefixes = {id(block): prefix for prefix, block in edited.blocks.items()}
            for _, frame in edited.frames if found.ok else ():
                own = [prefixes[id(block)] for block in frame.blocks if id(block) in prefixes]
                if len(own) == len(frame.blocks):
                    yield frame.problem.link_residual(
                        [Within(found, p) for p in own], [systems[p] for p in own]
                    )

        edited, systems = self.edited, self.store.systems
        sense, blank = found.instance.program.sense, 0.0 if found.ok else math.nan
        names = (f"{carrier}_shed_mw" for carrier in CARRIERS)
        sheds: Any = {name: sum(getattr(part, name) for part in parts.values()) + blank for name in names}
        return Result(
            net=self.net,
            state=(),
            status=status(found, self.store.settings),
            objective=sense * found.objective + blank,
            bound=sense * found.bound + blank,
            **sheds,
            load_shed_mw=np.concatenate([[], *(part.load_shed_mw for part in parts.values())]),
            message=found.message,
            parts=parts,
            _residual=lambda: max([0.0, *(part.residual for part in parts.values()), *links()]) + blank,
            _history=found.history,
            _tables=tables,
        )
