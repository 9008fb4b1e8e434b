"""Binaries with a local solver, which solves the continuous problems; this chooses the whole values."""

from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from gaspower.formulations.gas.data import GasSystem
from gaspower.models.arrays import positions
from gaspower.models.modes import closed_modes, guess_modes, neighbouring_modes
from gaspower.models.point import Overlay, Point
from gaspower.solvers.backends.base import Limits
from gaspower.solvers.backends.ipopt import IpoptBackend
from gaspower.solvers.compiled.instance import Instance, Solution
from gaspower.solvers.compiled.presolve import presolve, with_integers

if TYPE_CHECKING:
    from gaspower.solvers.backends.sqp import SqpBackend

#: Up to this many binaries, branching goes on after a point is found.
_FEW = 10
_NODES = 40
_PIVOTS, _MILPS = 12, 4


class LocalSearch:
    """Keeps the best point found for one instance, and stops once that reaches `target`."""

    def __init__(
        self,
        ipopt: "IpoptBackend | SqpBackend",
        sqp: "SqpBackend",
        gas: GasSystem | None,
        instance: Instance,
        deadline: float,
        target: float,
    ) -> None:
        self.ipopt, self.program, self.settings = ipopt, ipopt.program, ipopt.settings
        self.sqp = sqp
        #: Has one try at whole values that the quick method cannot settle.
        self.reserve: IpoptBackend | None = None
        self.gas: Any = gas
        self.instance, self.deadline, self.target = instance, deadline, target
        self.best = Solution(
            instance, stuck=True, message="Ipopt found no point with whole values of the binaries"
        )
        self._has_modes = "gas.engaged" in self.program.columns

    @property
    def over(self) -> bool:
        return self.settings.closed(self.best.objective, self.target) or perf_counter() > self.deadline

    def _try(self, instance: Instance, whole: Point, start: np.ndarray) -> Solution:
        fixed = with_integers(instance, whole)
        found = self.ipopt.solve(fixed, start, Limits(self.deadline), thorough=False)
        if self.reserve and not found.ok and not found.infeasible:
            found = self.reserve.solve(fixed, start, Limits(self.deadline, nodes=1), thorough=False)
        if found.objective < self.best.objective:
            self.best = found
        return found

    def descend(self, whole: Point, start: np.ndarray) -> Solution:
        """Solve with the integers of `whole`, then move devices to neighbouring modes while that helps."""
        here, stalls = self._try(self.instance, whole, start), 0
        for _ in range(_PIVOTS if self._has_modes else 0):
            if not here.ok or self.over or stalls == 2:
                break
            modes = neighbouring_modes(self.gas, here, stalls)
            if all((here[name] == values).all() for name, values in modes.items()):
                break
            there = self._try(self.instance, Overlay(modes, here), here.x)
            improved = there.objective < here.objective - self.settings.tolerance(here.objective)
            stalls = 0 if improved else stalls + 1
            if there.ok and there.objective <= here.objective + self.settings.tolerance(here.objective):
                here = there
        return here

    def _rounded(self, relaxed: Solution) -> Solution:
        """Most binaries switch something on, and then any share of it needs the whole."""
        x = np.where(self.program.integer, np.ceil(relaxed.x - 1e-3), relaxed.x)
        if "gas.forward" in self.program.columns:
            forward = relaxed["gas.flow"][positions(self.gas.pipes, self.gas.arcs)] > 0
            x[self.program.columns["gas.forward"]] = forward
        if self._has_modes:
            x = self.program.vector(guess_modes(self.gas, relaxed), x)
        return Solution(self.instance, x)

    def relax_and_round(self, given: Point, start: np.ndarray | None, thorough: bool = False) -> Solution:
        """Fix the integers in `given`, relax the others, round them and descend. Returns the relaxation."""
        root = self.ipopt.solve(
            with_integers(self.instance, given), start, Limits(self.deadline), thorough=thorough
        )
        if root.ok:
            target, self.target = self.target, max(self.target, root.objective)
            self.descend(self._rounded(root), root.x)
            if thorough and not self.best.ok and self._has_modes and not self.over:
                self.descend(Overlay(closed_modes(self.gas), self._rounded(root)), root.x)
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
            if "gas.leaking" in root and not self.over:
                self.relax_and_round({"gas.open": 1 - root["gas.leaking"]}, start, thorough=True)
            if self._has_modes:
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
            whole = rounded.x[pick]
            other = whole - 1 if whole >= node.upper[pick] else whole + 1
            stack += [(node.fixing([pick], value), relaxed) for value in (other, whole)]

    def _dominated(self, relaxed: Solution) -> bool:
        return self.settings.closed(self.best.objective, relaxed.objective)

    def result(self, bound: float) -> Solution:
        best = self.best
        return (
            Solution(self.instance, best.x, bound=bound, duals=best.duals)
            if best.ok
            else best.but(bound=bound)
        )
