"""Find the numbers of an instance that are too small or too large for a solver.

HiGHS and SCIP drop a coefficient of 1e-9 or less and take 1e20 as infinite, and every solver overlooks a
reduced cost or a violation near 1e-7. So a small coefficient matters only if its variable can be large, or
if its whole row is small. A large one magnifies the violation of a bound, which matters if the variable is
itself small. The objective counts as row m, and a nonlinear row is judged by its slopes.
"""

import math
from contextlib import suppress
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gaspower.engine.compiled.instance import Instance
from gaspower.engine.compiled.program import Program
from gaspower.engine.compiled.shapes import implied_bounds
from gaspower.errors import InputError

DROPPED, OVERLOOKED, SMALL = 1e-9, 1e-7, 1e-6
#: A big M above `LARGE` lets a flow through a binary that is 0 within tolerance. HiGHS refuses `VAST`.
LARGE, VAST = 1e7, 1e15
#: A variable that stays below this cannot make up for a small coefficient.
_WIDE = 100.0
#: Up to this size, bounds and parameters need no closer look.
_PLAIN = 1e9
#: A violation that a solver overlooks is a thousandth of a row or a variable of this size.
_NARROW = 1e-4


class Entries(NamedTuple):
    """The coefficients that are not 0."""

    values: np.ndarray
    rows: np.ndarray
    columns: np.ndarray

    def where(self, chosen: np.ndarray) -> "Entries":
        return Entries(*(part[chosen] for part in self))

    def largest(self, program: Program) -> np.ndarray:
        """By row."""
        top = np.zeros(program.m + 1)
        np.maximum.at(top, self.rows, np.abs(self.values))
        return top


def _arbitrary(count: int) -> np.ndarray:
    return 0.3 + 0.6 * (np.arange(count) * 0.6180339887 % 1)


def entries(program: Program, p: np.ndarray, units: np.ndarray | float = 1.0) -> Entries:
    """At an arbitrary point, with each variable somewhat below its unit."""
    x = _arbitrary(program.n) * units
    _, rows, columns = program.jacobian
    found = Entries(
        np.concatenate([program.linearise(x, p)[program.m :], program.gradient(x, p)]),
        np.concatenate([rows, np.full(program.n, program.m)]),
        np.concatenate([columns, np.arange(program.n)]),
    )
    finite = np.isfinite(found.values)
    for i in np.flatnonzero(~finite):  # the point may only lie outside a function's domain
        tape, row = program.tape, found.rows[i]
        node = program.row_nodes[row] if row < program.m else program.objective_node
        given = (
            p[n - program.n] if n < tape.leaves else tape.nodes[n][1]
            for n in tape.beneath([node])
            if n >= program.n
        )
        if tape.degree[node] < np.inf or any(map(math.isinf, given)):
            raise InputError(f"{describe(program, found.where(np.array([i])))}: give it a finite value")
    return found.where(finite & (found.values != 0))


def row_name(program: Program, row: int) -> str:
    return program.copy.origin_of(program.constraints[row]).name if row < program.m else "the objective"


def describe(program: Program, found: Entries) -> str:
    value, row, column = (part[0] for part in found)
    value *= program.sense if row == program.m else 1
    return f"{row_name(program, row)} has a coefficient of {value:.3g} on {program.variables[column].name}"


def limits(instance: Instance) -> tuple[np.ndarray, np.ndarray]:
    """The bounds of variables and rows, with each linear row's constant moved to them."""
    program = instance.program
    constants = program.linearise(np.zeros(program.n), instance.p)[: program.m]
    shift = np.r_[
        np.zeros(program.n), np.where((program.row_degree <= 1) & np.isfinite(constants), constants, 0)
    ]
    return instance.lower - shift, instance.upper - shift


def reach(instance: Instance, found: Entries) -> np.ndarray:
    """How large each variable can be, by its bounds and the linear rows."""
    program, (lower, upper), n = instance.program, limits(instance), instance.program.n
    linear = found.where(np.append(program.row_degree <= 1, False)[found.rows])
    with np.errstate(all="ignore"):
        low, high = implied_bounds(lower[:n], upper[:n], linear, lower[n:], upper[n:])
    return np.nan_to_num(np.maximum(-low, high), nan=np.inf, posinf=np.inf)


def _largest(values: np.ndarray) -> float:
    sizes = np.abs(values)
    sizes[sizes == np.inf] = 0
    return sizes.max(initial=0)


class _Screen:
    """What follows from the coefficients alone, which few states change."""

    def __init__(self, instance: Instance) -> None:
        program = instance.program
        self.p, self.found = instance.p, entries(program, instance.p)
        self.is_plain = _largest(np.concatenate(limits(instance))) < _PLAIN
        (values, rows, columns), top = self.found, self.found.largest(program)
        size = np.abs(values)
        big_m = program.integer[columns] & (size > LARGE) & (rows < program.m)
        #: Wrong whatever the variables' bounds.
        small_row = top[rows] < np.where(rows < program.m, _NARROW, SMALL)
        self.extreme = self.found.where(self._unvouched(program, small_row) | (size >= VAST / 1e3) | big_m)
        #: Wrong if the variable must be small.
        self.steep = self.found.where(size >= 1 / _NARROW)
        self._is_narrow = len(self.narrow(instance).values) > 0
        top[program.m] = 0
        #: Wrong if the variable can be large.
        faint = size < np.maximum(SMALL, OVERLOOKED * top[rows])
        self.faint = self.found.where(self._unvouched(program, faint))

    def _unvouched(self, program: Program, small: np.ndarray) -> np.ndarray:
        """Without the slopes of nonlinear rows annotated as ill-conditioned, whose units are right."""
        pieces = {id(p) for a in program.annotations.values() if a.ill_conditioned for p in a.pieces.values()}
        for i in np.flatnonzero(small & (self.found.rows < program.m)).tolist() if pieces else ():
            row, column = self.found.rows[i], self.found.columns[i]
            owners = program.constraints[row].parent_component(), program.variables[column].parent_component()
            small[i] = program.row_degree[row] <= 1 or not pieces.issuperset(map(id, owners))
        return small

    def narrow(self, instance: Instance) -> Entries:
        low, high = instance.lower[self.steep.columns], instance.upper[self.steep.columns]
        return self.steep.where((low < high) & (high - low < _NARROW))

    @property
    def is_clear(self) -> bool:
        return self.is_plain and not (len(self.extreme.values) or len(self.faint.values) or self._is_narrow)


class _Memory:
    """Spares most states the screening: those that only switch parameters to 0, or from 0 to 1."""

    def __init__(self, instance: Instance) -> None:
        self.screen, self.full = _Screen(instance), np.where(instance.p == 0, 1, instance.p)
        self._switching_is_safe: bool | None = None

    def is_safe(self, program: Program, p: np.ndarray) -> bool:
        if p is self.screen.p or np.count_nonzero((p != self.full) & (p != 0)):
            return False
        if self._switching_is_safe is None:
            self._switching_is_safe = False
            trials = np.zeros(len(p)), self.full, self.full * _arbitrary(len(p))
            with suppress(InputError):  # a trial may divide by 0
                screens = (_Screen(Instance(program, {}, q, *program.bounds(q))) for q in trials)
                self._switching_is_safe = self.screen.is_clear and all(own.is_clear for own in screens)
        return self._switching_is_safe

    def screened(self, instance: Instance) -> _Screen:
        p, before = instance.p, self.screen.p
        if p is not before and (p != before)[instance.program.in_coefficients].any():
            self.screen = _Screen(instance)
        return self.screen


_memories: WeakKeyDictionary[Program, _Memory] = WeakKeyDictionary()


def misfit(instance: Instance) -> str:
    """The first number that a solver may get wrong, in words, or nothing. This runs for every state."""
    program, p = instance.program, instance.p
    if (memory := _memories.get(program)) is None:
        memory = _memories[program] = _Memory(instance)
    if memory.is_safe(program, p):
        return ""
    screen = memory.screened(instance)
    if len(screen.extreme.values):
        return describe(program, screen.extreme)
    if len(screen.steep.values) and len((narrow := screen.narrow(instance)).values):
        return describe(program, narrow)
    is_plain = screen.is_plain and _largest(np.concatenate((instance.lower, instance.upper, p))) < _PLAIN
    if len(screen.faint.values):
        (values, _, columns), n = screen.faint, program.n

        def matters(sizes: np.ndarray) -> np.ndarray:
            return (sizes[columns] > _WIDE) & (np.abs(values) * sizes[columns] > OVERLOOKED)

        by_bounds = matters(np.maximum(-instance.lower[:n], instance.upper[:n])).any()
        if by_bounds and (wrong := matters(reach(instance, screen.found))).any():
            return describe(program, screen.faint.where(wrong))
    return "" if is_plain else _vast_bound(instance, screen.found)


def _vast_bound(instance: Instance, found: Entries) -> str:
    """One that counts as infinite, or that follows a chain of conversions between units."""
    program, n = instance.program, instance.program.n
    sizes = np.nan_to_num(np.abs(limits(instance)), posinf=0).max(axis=0)
    wrong = sizes >= VAST
    wrong[found.columns[(np.abs(found.values) < 1e-2) & (sizes[found.columns] >= _PLAIN)]] = True
    if not wrong.any():
        return ""
    i = int(wrong.argmax())
    return f"{program.variables[i].name if i < n else row_name(program, i - n)} has a bound of {sizes[i]:.3g}"
