"""SCIP, for mixed-integer nonlinear models, to a global optimum."""

import math
import operator
from typing import Any

import numpy as np
import pyscipopt

from gaspower.errors import InputError
from gaspower.solvers.backends.base import Backend, Penalty, seconds_left
from gaspower.solvers.compiled.instance import Instance, Solution

_BINARY = {"add": operator.add, "mul": operator.mul, "div": operator.truediv, "pow": operator.pow}
_BINARY |= {"min": min, "max": max}
# SCIP 10 can crash in its search for symmetry, on models with parallel pipes.
_DEFAULTS = {"misc/catchctrlc": False, "misc/usesymmetry": 0}
_TIE_NODES = 2000


class ScipBackend(Backend):
    def _translate(
        self, instance: Instance, options: dict[str, Any], proving: bool = False
    ) -> tuple[Any, list[Any], Any]:
        """The SCIP model with its constraints, its variables, and the objective as an expression."""
        program, n = self.program, self.program.n
        scip = pyscipopt.Model()
        scip.hideOutput()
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
        for node, low, high in zip(program.row_nodes, lower[n:], upper[n:], strict=True):
            body = self._expression(node, known)
            if isinstance(body, float):
                body = pyscipopt.Expr() + body
            if low > -math.inf or high < math.inf:
                scip.addCons(pyscipopt.ExprCons(body, _finite(low), _finite(high)))
        return scip, variables, self._expression(program.objective_node, known) + pyscipopt.Expr()

    def _expression(self, node: int, known: dict[int, Any]) -> Any:
        if node not in known:
            operation, a, b = self.program.tape.nodes[node]
            if operation == "const":
                known[node] = a
            elif operation in _BINARY:
                one, two = self._expression(a, known), self._expression(b, known)
                vanishes = operation == "mul" and any(isinstance(v, float) and v == 0 for v in (one, two))
                known[node] = 0.0 if vanishes else _BINARY[operation](one, two)
            else:
                inner = self._expression(a, known)
                library = math if isinstance(inner, float) else pyscipopt
                function = abs if operation == "abs" else getattr(library, operation, None)
                if function is None:
                    raise InputError(f"SCIP cannot take {operation}: use ipopt")
                known[node] = function(inner)
        return known[node]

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
        if deadline < math.inf:
            scip.setParam("limits/time", seconds_left(deadline))
        scip.optimize()
        if not scip.getNSols():
            return None
        best = scip.getBestSol()
        return np.array([best[variable] for variable in variables])

    def solve(
        self,
        instance: Instance,
        start: np.ndarray | None = None,
        deadline: float = math.inf,
        cutoff: float = math.inf,
    ) -> Solution:
        # Presolving can cut off every point of a nonlinear model, so that verdict is checked without it.
        for options in ({}, {"presolving/maxrounds": 0}):
            scip, variables, objective = self._translate(instance, options, proving=cutoff < math.inf)
            if cutoff < math.inf:
                scip.setObjlimit(cutoff)
            try:
                x = self._minimise(scip, variables, objective, start, deadline)
            except Exception as error:  # pyscipopt raises the bare class on numerical trouble
                solution = Solution(instance, "failed", message=str(error))
                continue
            verdict, bound = scip.getStatus(), scip.getDualbound()
            bound = max(-math.inf if scip.isInfinity(-bound) else bound, instance.floor())
            message = f"SCIP: {verdict}"
            if verdict == "infeasible":
                solution = Solution(instance, "infeasible", message=message)
                if cutoff == math.inf:
                    continue
            elif x is None or verdict in ("unbounded", "inforunbd"):
                solution = Solution(instance, "failed", bound=bound, message=message)
            elif verdict in ("optimal", "gaplimit"):
                solution = Solution(instance, "optimal", x, bound=bound)
            else:
                solution = Solution(instance, "feasible", x, bound=bound, message=message)
            break
        return solution

    def break_ties(self, solution: Solution, penalty: Penalty, deadline: float) -> np.ndarray | None:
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
