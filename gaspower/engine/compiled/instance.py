"""One state's data for a compiled model, and what a solver makes of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gaspower.engine.compiled.big_m import set_big_ms
from gaspower.engine.compiled.program import Program, best_window
from gaspower.engine.point import Handle, Point


@dataclass(slots=True)
class Instance:
    """`lower` and `upper` bound the variables and then the rows. `values` are the parameters by handle."""

    program: Program
    values: Mapping[Handle, np.ndarray]
    p: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    allowed: Any = None  # what presolving makes of it, once `with_integers` has needed that
    converted: tuple[Any, ...] = ()  # the rows that presolving turned into bounds, pass by pass

    @classmethod
    def of(cls, program: Program, values: Mapping[Handle, np.ndarray]) -> "Instance":
        p = program.parameter_vector(values)
        if program.excess_nodes:
            set_big_ms(program, p)
        return cls(program, values, p, *program.bounds(p))

    def copy(self) -> "Instance":
        bounds = self.lower.copy(), self.upper.copy()
        return Instance(self.program, self.values, self.p, *bounds, converted=self.converted)

    def fixing(self, where: Any, to: Any) -> "Instance":
        """A copy with the variables at positions `where` fixed, as near to `to` as their bounds allow."""
        fixed = self.copy()
        fixed.lower[where] = fixed.upper[where] = np.clip(to, self.lower[where], self.upper[where])
        return fixed

    def bounds(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Views of the variables' lower and upper bounds, and of those of the rows."""
        n = self.program.n
        return self.lower[:n], self.upper[:n], self.lower[n:], self.upper[n:]

    def free(self) -> np.ndarray:
        n = self.program.n
        return self.lower[:n] < self.upper[:n]

    def open_integers(self) -> np.ndarray:
        return np.flatnonzero(self.program.integer & self.free())

    def with_choices_of(self, x: np.ndarray) -> "Instance":
        """A continuous instance, with the integers and the zeros of special ordered sets as in `x`."""
        whole = np.flatnonzero(self.program.integer)
        fixed = self.fixing(whole, x[whole].round())
        for level, members in self.program.sos:
            zeros = np.delete(members, np.arange(min(level, len(members))) + best_window(x[members], level))
            fixed.lower[zeros] = fixed.upper[zeros] = np.clip(0, fixed.lower[zeros], fixed.upper[zeros])
        return fixed

    def violation(self, x: np.ndarray) -> float:
        """How far `x` is from feasible, relative to the size of each value that is above 1."""
        program = self.program
        values = np.concatenate([x, program.linearise(x, self.p)[: program.m]])
        excess = np.maximum(self.lower - values, values - self.upper) / np.maximum(np.abs(values), 1)
        choices = self.with_choices_of(x)
        beyond = np.maximum(choices.lower[: program.n] - x, x - choices.upper[: program.n])
        worst = np.concatenate(
            [excess, beyond / np.maximum(np.abs(x), 1), np.abs(x - x.round())[program.integer], [0]]
        ).max()
        return math.inf if math.isnan(worst) else float(worst)

    def cheapest_corner(self) -> tuple[np.ndarray, np.ndarray, float] | None:
        """The variables that a linear objective prices, their best bounds, and the objective there.

        No point does better, so this is a proved bound. Under curtailment it is the load that is cut off.
        """
        program = self.program
        if program.objective_degree > 1:
            return None
        x = np.zeros(program.n)
        cost = program.gradient(x, self.p)
        priced = np.flatnonzero(cost)
        x[priced] = np.where(cost[priced] > 0, self.lower[priced], self.upper[priced])
        return (priced, x[priced], float(program.objective(x, self.p)[0])) if np.isfinite(x).all() else None

    def floor(self) -> float:
        corner = self.cheapest_corner()
        return corner[2] if corner else -math.inf


class Solution:
    """The evidence that solving gave: a point if one was found, and a proved lower `bound` on the objective.

    An infinite bound proves that there is no point. Only `proof.status` turns evidence into a verdict.
    It reads as a `Point`. `duals` gives the derivatives of the objective by each bound, where known.
    """

    def __init__(
        self,
        instance: Instance,
        x: np.ndarray | None = None,
        *,
        bound: float = -math.inf,
        duals: Any = None,
        message: str = "",
        stuck: bool = False,
    ) -> None:
        self.instance, self.message, self.ok = instance, message, x is not None
        self.duals = duals  # a function that returns them: they are seldom wanted
        self.x = np.empty(0) if x is None else x
        self.objective = math.inf if x is None else float(instance.program.objective(x, instance.p)[0])
        self.bound = min(bound, self.objective)
        #: The search for a point ran its course, and did not merely break off. That proves nothing.
        self.stuck = stuck or self.infeasible
        #: What other models add to this point, or have in its place.
        self.extra: Point = {}
        #: The steps of the procedure that led here.
        self.history: list[dict[str, Any]] = []
        self._expressions: np.ndarray | None = None

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf

    def but(self, **changes: Any) -> "Solution":
        """A copy with some attributes replaced."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), **changes)
        return other

    def with_integers_fixed(self) -> Instance:
        return self.instance.with_choices_of(self.x)

    def __getitem__(self, name: Handle) -> np.ndarray:
        program = self.instance.program
        if name in self.extra:
            return self.extra[name]
        if name in program.columns:
            return self.x[program.columns[name]]
        if name in program.expressions:
            if self._expressions is None:
                self._expressions = program.evaluate_expressions(self.x, self.instance.p)
            return self._expressions[program.expressions[name]]
        return self.instance.values[name]

    def __contains__(self, name: Handle) -> bool:
        program = self.instance.program
        return any(
            name in own for own in (program.columns, program.expressions, self.instance.values, self.extra)
        )
