"""A model with a copy of the blocks for each period, compiled, with a local search over its binaries."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo

from gaspower.models.built import copies
from gaspower.models.modes import closed_modes, guess_modes, neighbouring_modes
from gaspower.models.point import Overlay, Point, Within
from gaspower.solvers.backends.base import Limits
from gaspower.solvers.compiled.instance import Instance, Solution
from gaspower.solvers.compiled.presolve import with_integers
from gaspower.solvers.settings import Settings
from gaspower.solvers.subproblem import Subproblem

_MOVES = 3


class Periods:
    def __init__(self, model: pyo.Block, settings: Settings, solver: str | None = None) -> None:
        self.sub, self.settings = Subproblem(model, settings, solver, private=True), settings
        self.program, self.copies = self.sub.program, copies(model)
        self._indicators = {
            prefix + name: values
            for prefix, built in self.copies.items()
            for name, values in built.indicators().items()
        }

    def instance(self, changes: dict[str, np.ndarray] | None = None) -> Instance:
        return self.sub.instance(self._indicators | (changes or {}))

    def everywhere(self, point: Point) -> np.ndarray:
        """The variables, with those of one steady `point` in every period."""
        x = self.program.initial.copy()
        for prefix in self.copies:
            for name, where in self.program.columns.items():
                own = name.removeprefix(prefix)
                if name.startswith(prefix) and own in point and len(point[own]) == where.stop - where.start:
                    x[where] = point[own]
        return x

    def _modes(
        self, choose: Callable[[Any, Point], dict[str, np.ndarray]], point: Point
    ) -> dict[str, np.ndarray]:
        return {
            prefix + name: values
            for prefix, built in self.copies.items()
            if f"{prefix}gas.engaged" in self.program.columns
            for name, values in choose(built.system.gas, Within(point, prefix)).items()
        }

    def _rounded(self, relaxed: Solution) -> Point:
        """Most binaries switch something on, and then any share of it needs the whole."""
        program = self.program
        x = np.where(program.integer, np.ceil(relaxed.x - 1e-3), relaxed.x)
        for name, where in program.columns.items():
            if name.endswith("].charging"):
                members = program.variables[where]
                own = [
                    [program.column_of[id(v.parent_block().component(way)[v.index()])] for v in members]
                    for way in ("charge", "discharge")
                ]
                x[where] = relaxed.x[own[0]] > relaxed.x[own[1]]
        return Overlay(self._modes(guess_modes, relaxed), Solution(relaxed.instance, x))

    def _closures(self, hint: Point) -> Iterator[dict[str, np.ndarray]]:
        """When to close the leaking pipes: as in `hint`, or at once."""
        names = [name for name in self.program.columns if name.endswith("gas.open")]
        at_once = {name: 1 - self._indicators[name.replace("gas.open", "gas.leaking")] for name in names}
        if names and all(name in hint for name in names):
            yield {name: np.floor(hint[name] + 1e-3) for name in names}
        yield at_once

    def local(
        self, instance: Instance, start: np.ndarray, hint: Point, deadline: float, target: float = -math.inf
    ) -> Solution:
        """Relax the binaries, round them, and move devices to neighbouring modes while that helps."""
        ipopt, limits = (
            self.sub.backend if self.sub.solver == "ipopt" else self.sub.helper("ipopt"),
            Limits(deadline),
        )
        best, bound = Solution(instance), instance.floor()

        def attempt(whole: Point, x: np.ndarray) -> Solution:
            return ipopt.solve(with_integers(instance, whole), x, limits, thorough=False)  # type: ignore[call-arg]

        for closed in self._closures(hint):
            root = attempt(closed, start)
            bound = bound if closed else max(bound, root.bound)
            here = root
            if root.ok and len(root.instance.open_integers()):
                here = attempt(Overlay(closed, rounded := self._rounded(root)), root.x)
                if not here.ok:
                    here = attempt(
                        Overlay(
                            closed, Overlay(self._modes(lambda gas, _: closed_modes(gas), root), rounded)
                        ),
                        root.x,
                    )
            for turn in range(_MOVES):
                if not here.ok or self.settings.closed(here.objective, max(root.objective, target)):
                    break
                modes = self._modes(lambda gas, point, turn=turn: neighbouring_modes(gas, point, turn), here)  # type: ignore[misc]
                if all((here[name] == values).all() for name, values in modes.items()):
                    break
                there = attempt(Overlay(modes, here), here.x)
                here = there if there.objective < here.objective else here
            best = here if here.objective < best.objective or not best.ok else best
            if self.settings.closed(best.objective, target):
                break
        return Solution(
            instance, best.x if best.ok else None, bound=bound, duals=best.duals, message=best.message
        )

    def relaxed(self, instance: Instance, start: np.ndarray, deadline: float) -> Solution:
        """Without integrality, unless the model is linear. Its bound is proved only if that is convex."""
        if self.program.kind in ("LP", "MILP"):
            return self.sub.solve(instance, None, Limits(deadline, nodes=200))
        return self.sub.helper("ipopt").solve(instance, start, Limits(deadline), thorough=False)
