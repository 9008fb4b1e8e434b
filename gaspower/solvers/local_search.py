"""Integer variables with a local solver: relax them, round them, and try neighbouring modes."""

from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from gaspower.engine.backends.base import Limits
from gaspower.engine.backends.ipopt import IpoptBackend
from gaspower.engine.compiled.instance import Instance, Solution
from gaspower.engine.compiled.presolve import presolve, with_integers
from gaspower.engine.point import Handle, Overlay, Point, Values, Within, within
from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.handles import GAS
from gaspower.models.modes import closed_modes, guess_modes, neighbouring_modes
from gaspower.parts.arrays import positions

if TYPE_CHECKING:
    from gaspower.engine.backends.sqp import SqpBackend

#: Up to this many binaries, branching goes on after a point is found.
_FEW = 10
_NODES = 40
_PIVOTS, _LINKED_PIVOTS, _MILPS = 12, 3, 4


class LocalSearch:
    """Keeps the best point found for one instance, and stops once that reaches `target`.

    The model may hold any number of copies of the network. If it is `linked`, each solve is dear, so it makes
    fewer of them.
    """

    def __init__(
        self,
        ipopt: "IpoptBackend | SqpBackend",
        sqp: "SqpBackend",
        instance: Instance,
        deadline: float,
        target: float,
        linked: bool,
    ) -> None:
        self.ipopt, self.program, self.settings = ipopt, ipopt.program, ipopt.settings
        self.sqp = sqp
        #: Has one try at integer values that the quick method cannot settle.
        self.reserve: IpoptBackend | None = None
        self.linked = linked
        #: By copy's `engaged`, the stages that are kept active wherever their arcs are open.
        self._running = Values()
        self.instance, self.deadline, self.target = instance, deadline, target
        self.best = Solution(
            instance, stuck=True, message="Ipopt found no point with integer values of the binaries"
        )
        self._systems = {prefix: built.system for prefix, built in self.program.annotations.items()}
        self._has_modes = bool(self._having(GAS.engaged))

    def _having(self, handle: Handle) -> list[str]:
        return [prefix for prefix in self._systems if within(prefix, handle) in self.program.columns]

    def _modes(self, choose: Callable[[GasSystem, Point], Values], point: Point) -> Values:
        return {
            within(prefix, handle): values
            for prefix in self._having(GAS.engaged)
            for handle, values in choose(self._systems[prefix].gas, Within(point, prefix)).items()
        }

    def guessed_modes(self, point: Point) -> Values:
        return self._modes(guess_modes, point)

    def keep_running(self) -> None:
        """Spare the choice of a mode for each compressor that may as well run. That loses no optimum.

        It holds only for the package's own equations, and while no arc is a choice to build.
        """
        for prefix in self._having(GAS.engaged):
            gas = self._systems[prefix].gas
            self._running[within(prefix, GAS.engaged)] = np.array([*map(gas.may_as_well_run, gas.stages)])

    def _with_running(self, given: Point) -> Point:
        """`with_integers` leaves the NaN free, and a failed compressor off."""
        modes = Values()
        for prefix in self._having(GAS.engaged) if self._running else ():
            gas, name, is_open = (
                self._systems[prefix].gas,
                within(prefix, GAS.engaged),
                within(prefix, GAS.open),
            )
            if is_open in given:
                arcs = positions([stage.arc for stage in gas.stages.values()], gas.arcs)
                modes[name] = np.where(self._running[name], given[is_open][arcs], np.nan)
            elif is_open not in self.program.columns:
                modes[name] = np.where(self._running[name], 1, np.nan)
        return Overlay(given, modes)

    def leaks_closed(self) -> Values:
        """Every leaking pipe closed, and the others open. Empty if no pipe can leak."""
        given = self.instance.values
        return {within(p, GAS.open): 1 - given[within(p, GAS.leaking)] for p in self._having(GAS.open)}

    @property
    def over(self) -> bool:
        return self.settings.closed(self.best.objective, self.target) or perf_counter() > self.deadline

    def _try(self, instance: Instance, integers: Point, start: np.ndarray) -> Solution:
        fixed = with_integers(instance, integers)
        found = self.ipopt.solve(fixed, start, Limits(self.deadline), thorough=False)
        if self.reserve and not found.ok and not found.infeasible:
            found = self.reserve.solve(fixed, start, Limits(self.deadline, nodes=1), thorough=False)
        if found.objective < self.best.objective:
            self.best = found
        return found

    def descend(self, integers: Point, start: np.ndarray) -> Solution:
        """Solve with these integers, then move devices to neighbouring modes while that helps."""
        return self._pivot(self._try(self.instance, integers, start))

    def _pivot(self, here: Solution) -> Solution:
        stalls = 0
        for _ in range((_LINKED_PIVOTS if self.linked else _PIVOTS) * self._has_modes):
            if not here.ok or self.over or stalls == 2:
                break
            modes = self._modes(partial(neighbouring_modes, turn=stalls), here)
            modes |= {name: np.maximum(modes[name], here[name] * on) for name, on in self._running.items()}
            if all((here[name] == values).all() for name, values in modes.items()):
                break
            there = self._try(self.instance, Overlay(modes, here), here.x)
            improved = there.objective < here.objective - self.settings.tolerance(here.objective)
            stalls = 0 if improved else stalls + 1
            if there.ok and there.objective <= here.objective + self.settings.tolerance(here.objective):
                here = there
        return here

    def rounded_by_parts(self, relaxed: Point) -> Values:
        """The binaries for which their equipment has a rule of its own."""
        return {
            within(prefix, handle): values
            for prefix, system in self._systems.items()
            for part in system.equipment
            for handle, values in part.rounded(Within(relaxed, prefix)).items()
        }

    def _rounded(self, relaxed: Solution) -> Solution:
        """Most binaries switch something on, and then any share of it needs the whole."""
        x = np.where(self.program.integer, np.ceil(relaxed.x - 1e-3), relaxed.x)
        chosen = self.guessed_modes(relaxed) | self.rounded_by_parts(relaxed)
        for prefix in self._having(GAS.forward):
            gas, flow = self._systems[prefix].gas, relaxed[within(prefix, GAS.flow)]
            chosen[within(prefix, GAS.forward)] = flow[positions(gas.pipes, gas.arcs)] > 0
        return Solution(self.instance, self.program.vector(chosen, x))

    def relax_and_round(self, given: Point, start: np.ndarray | None, thorough: bool = False) -> Solution:
        """Fix the integers in `given`, relax the others, round them and descend. Returns the relaxation."""
        fixed, limits = with_integers(self.instance, self._with_running(given)), Limits(self.deadline)
        how: Any = (
            {"thorough": False, "rough": bool(len(fixed.open_integers()))}
            if self.linked
            else {"thorough": thorough}
        )
        root = self.ipopt.solve(fixed, start, limits, **how)
        if not root.ok:
            return root
        target, self.target = self.target, max(self.target, root.objective)
        if self.linked and not len(fixed.open_integers()):
            self.best = min(self.best, root, key=lambda found: found.objective)
            self._pivot(root)
        else:
            self.descend(self._rounded(root), root.x)
        if thorough and not self.best.ok and self._has_modes and not self.over:
            closed = self._modes(lambda gas, _: closed_modes(gas), root)
            self.descend(Overlay(closed, self._rounded(root)), root.x)
        self.target = target
        return root

    def choose_modes(self, given: Point, relaxed: Solution) -> None:
        """Let a MILP set all the devices at once, which finds what no change of one device leads to.

        A compressor station, for one, works only while its bypass valve is closed.
        """
        instance, x = with_integers(self.instance, given), relaxed.x
        for _ in range(_MILPS):
            if (
                self.over
                or self._dominated(relaxed)
                or not (chosen := self.sqp.choose(instance, x, self.deadline)).ok
            ):
                return
            before = self.best.objective
            found = self.descend(chosen, chosen.x)
            if found.ok and not found.objective < before - self.settings.tolerance(found.objective):
                return
            x = found.x if found.ok else chosen.x

    def unaided(self, start: np.ndarray | None) -> Solution:
        """Round a relaxation, then branch within limits. Returns the relaxation."""
        root = self.relax_and_round({}, start, thorough=True)
        if root.ok:
            target, self.target = self.target, max(self.target, root.objective)
            if not self.over and (closed := self.leaks_closed()):
                self.relax_and_round(closed, start, thorough=True)
            if self._has_modes and not (self.linked and self.best.ok):
                self.choose_modes({}, root)
            self._branch(root)
            self.target = target
        return root

    def _branch(self, root: Solution) -> None:
        reduced = presolve(self.instance, keep_equalities=True)
        few = reduced is not None and len(reduced.open_integers()) <= _FEW
        stack = [(self.instance, root)]
        for _ in range(_NODES):
            if not stack or self.over or (self.best.ok and not few):
                return
            given, parent = stack.pop()
            node = presolve(given, keep_equalities=True)
            if node is None or self._dominated(parent):
                continue
            undecided = node.open_integers()
            if not len(undecided):
                self._try(node, {}, parent.x)
                continue
            relaxed = (
                root
                if given is self.instance
                else self.ipopt.solve(node, parent.x, Limits(self.deadline), thorough=False)
            )
            if not relaxed.ok or self._dominated(relaxed):
                continue
            rounded = self._rounded(relaxed)
            if relaxed is not root:
                self._try(node, rounded, relaxed.x)
            pick = undecided[np.argmax(np.abs(relaxed.x - rounded.x)[undecided])]
            near = rounded.x[pick]
            other = near - 1 if near >= node.upper[pick] else near + 1
            stack += [(node.fixing([pick], value), relaxed) for value in (other, near)]

    def _dominated(self, relaxed: Solution) -> bool:
        return self.settings.closed(self.best.objective, relaxed.objective)

    def result(self, bound: float) -> Solution:
        best = self.best
        return (
            Solution(self.instance, best.x, bound=bound, duals=best.duals)
            if best.ok
            else best.but(bound=bound)
        )
