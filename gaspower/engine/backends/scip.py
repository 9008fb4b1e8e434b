"""SCIP, for mixed-integer nonlinear models, to a global optimum."""

import math
import operator
from functools import cached_property
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import cos, exp, log, sin

from gaspower.engine.backends.base import Limits, Penalty, seconds_left
from gaspower.engine.backends.guarded import Guarded
from gaspower.engine.compiled.instance import Instance, Solution
from gaspower.engine.compiled.operations import NAMES, evaluate
from gaspower.engine.compiled.program import Program
from gaspower.engine.interrupts import stoppable
from gaspower.errors import InputError

_OPERATIONS: dict[str, Any] = {
    "add": operator.add,
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": lambda a, b: (
        a**b if isinstance(b, float) else exp(b * (math.log(a) if isinstance(a, float) else log(a)))
    ),
    "min": lambda a, b: (a + b - abs(a - b)) / 2,
    "max": lambda a, b: (a + b + abs(a - b)) / 2,
    "if": lambda test, value: value if test else 0.0,
    "abs": abs,
    "log10": lambda a: log(a) / math.log(10),
    "tan": lambda a: sin(a) / cos(a),
    "sinh": lambda a: (exp(a) - exp(-a)) / 2,
    "cosh": lambda a: (exp(a) + exp(-a)) / 2,
    "tanh": lambda a: 1 - 2 / (exp(2 * a) + 1),
} | {name: getattr(pyscipopt, name) for name in ("sqrt", "exp", "log", "sin", "cos")}
# SCIP 10 can crash in its search for symmetry, on models with parallel pipes.
_DEFAULTS = {"misc/catchctrlc": False, "misc/usesymmetry": 0}
_TIE_NODES = 2000


def takes(program: Program) -> bool:
    """SCIP has no inverse trigonometric functions."""
    nonlinear = np.unique(program.tape.arrays.code[np.isinf(program.tape.degree)])
    return all(NAMES[code] in _OPERATIONS for code in nonlinear)


class ScipBackend(Guarded):
    def _translate(
        self, instance: Instance, options: dict[str, Any], proving: bool = False
    ) -> tuple[Any, list[Any], Any]:
        """The SCIP model with its constraints, its variables, and the objective as an expression."""
        program, n = self.program, self.program.n
        scip = pyscipopt.Model()
        scip.hideOutput("display/verblevel" not in self.settings.options)
        if proving:  # a good point is known, so go straight to the tree
            scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
            scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.FAST)
            scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.FAST)
        gaps = {"limits/gap": self.settings.relative_gap / 2, "limits/absgap": self.settings.absolute_gap / 2}
        for name, value in (_DEFAULTS | gaps | options | self.settings.options).items():
            try:
                scip.setParam(name, value)
            except (KeyError, LookupError, ValueError, TypeError):
                raise InputError(f"SCIP does not accept the option {name}={value!r}") from None
        lower, upper = instance.lower.tolist(), instance.upper.tolist()
        variables = [
            scip.addVar(vtype="I" if whole else "C", lb=_finite(low), ub=_finite(high))
            for whole, low, high in zip(program.integer, lower, upper, strict=False)
        ]
        # Fixed variables enter as numbers, which keeps SCIP's expressions small.
        known: dict[int, Any] = {
            i: low if low == upper[i] else variables[i] for i, low in enumerate(lower[:n])
        }
        known |= dict(enumerate(instance.p.tolist(), n))
        self._evaluate(known)
        for node, low, high in zip(program.row_nodes, lower[n:], upper[n:], strict=True):
            body = known[node]
            if isinstance(body, float):
                body = pyscipopt.Expr() + body
            if low > -math.inf or high < math.inf:
                scip.addCons(pyscipopt.ExprCons(body, _finite(low), _finite(high)))
        for level, members in program.sos:
            add = scip.addConsSOS1 if level == 1 else scip.addConsSOS2
            add([variables[i] for i in members], list(range(1, len(members) + 1)))
        return scip, variables, known[program.objective_node] + pyscipopt.Expr()

    @cached_property
    def _nodes(self) -> list[int]:
        tape = self.program.tape
        return [
            n
            for n in tape.beneath([*self.program.row_nodes, self.program.objective_node])
            if n >= tape.leaves
        ]

    def _evaluate(self, known: dict[int, Any]) -> None:
        tape = self.program.tape
        for node in self._nodes:
            operation, a, _ = tape.nodes[node]
            given = [known[argument] for argument in tape.arguments(node)]
            numbers = [value for value in given if isinstance(value, float)]
            if operation == "const":
                known[node] = a
            elif len(numbers) == len(given):
                known[node] = evaluate(operation, *given)
            elif operation == "mul" and numbers == [0]:
                known[node] = 0.0
            elif operation in _OPERATIONS:
                known[node] = _OPERATIONS[operation](*given)
            else:
                raise InputError(
                    f"SCIP cannot take {operation} of a variable: leave the choice of solver open"
                )

    def _minimise(
        self, scip: Any, variables: list[Any], objective: Any, start: np.ndarray | None, deadline: float
    ) -> np.ndarray | None:
        if not isinstance(objective, pyscipopt.Expr) or objective.degree() > 1:
            level = scip.addVar(lb=None)
            scip.addCons(objective <= level)
            objective, start = level, None
        scip.setObjective(objective)
        if start is not None:
            proposal = scip.createSol()
            for variable, value in zip(variables, start.tolist(), strict=True):
                scip.setSolVal(proposal, variable, value)
            scip.addSol(proposal)
        scip.setParam("limits/time", min(seconds_left(deadline), scip.getParam("limits/time")))
        stoppable(scip.optimizeNogil, scip.interruptSolve)
        if not scip.getNSols():
            return None
        best = scip.getBestSol()
        return np.array([best[variable] for variable in variables])

    def _solve(self, instance: Instance, start: np.ndarray | None, limits: Limits, **how: Any) -> Solution:
        cutoff, nodes = limits.cutoff, {"limits/totalnodes": limits.nodes} if limits.nodes else {}
        if (instance.lower > instance.upper + 1e-7).any():
            return Solution(instance, bound=math.inf, message="the bounds contradict each other")
        # Presolving can cut off every point of a nonlinear model, so that verdict is checked without it.
        for options in (nodes, nodes | {"presolving/maxrounds": 0}):
            scip, variables, objective = self._translate(instance, options, proving=cutoff < math.inf)
            if cutoff < math.inf:
                scip.setObjlimit(cutoff)
            try:
                x = self._minimise(scip, variables, objective, start, limits.deadline)
            except Exception as error:  # pyscipopt raises the bare class on numerical trouble
                solution = Solution(instance, message=str(error))
                continue
            verdict, bound = scip.getStatus(), scip.getDualbound()
            message = "" if verdict in ("optimal", "gaplimit") else f"SCIP: {verdict}"
            if verdict == "infeasible":
                solution = Solution(instance, bound=cutoff, message=message)
            elif verdict in ("unbounded", "inforunbd"):
                solution = Solution(instance, message=message)
            else:
                bound = max(
                    -math.inf if scip.isInfinity(abs(bound)) else min(bound, cutoff), instance.floor()
                )
                solution = Solution(instance, x, bound=bound, message=message)
            if not solution.infeasible and verdict != "inforunbd":
                break
        return solution

    def _break_ties(self, solution: Solution, penalty: Penalty, deadline: float) -> np.ndarray | None:
        """Over every choice of the integers."""
        options = {"limits/totalnodes": _TIE_NODES, "limits/gap": 1e-4}
        scip, variables, objective = self._translate(solution.instance, options)
        scip.addCons(objective <= solution.objective + self.settings.tolerance(solution.objective) / 20)
        scale = 1 / penalty.quadratic.max()
        terms = []
        for i in np.flatnonzero(penalty.quadratic):
            square = scip.addVar()
            scip.addCons(variables[i] ** 2 <= square)
            terms.append(scale * (penalty.linear[i] * variables[i] + penalty.quadratic[i] * square))
        try:
            return self._minimise(scip, variables, pyscipopt.quicksum(terms), None, deadline)
        except Exception:  # numerical trouble, as in `solve`
            return None


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
