"""Ipopt on a program's own functions, for any choice of its rows. CasADi joins them up."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from gaspower.engine.backends.base import Penalty
from gaspower.engine.compiled.instance import Instance
from gaspower.engine.compiled.program import Program
from gaspower.engine.compiled.symbols import Function
from gaspower.engine.interrupts import never_swallowed

_OPTIONS = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}


class _Callback(ca.Callback):
    """`work` takes vectors of these sizes, and gives one. It fails once `stopped` holds anything."""

    def __init__(self, inputs: list[int], output: int, work: Any) -> None:
        super().__init__()
        self._inputs, self._output, self._work = inputs, output, work
        self.stopped: Sequence[Any] = ()
        self._last: tuple[list[bytes], Any] = [], None
        self.construct("call")

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_sparsity_in(self, i: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._inputs[i])

    def get_sparsity_out(self, i: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._output)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, given: Sequence[Any], wanted: Sequence[Any]) -> int:
        if self.stopped:
            return 1
        if (key := [bytes(own or b"") for own in given]) != self._last[0]:
            self._last = key, self._work(*map(np.frombuffer, key))
        if wanted[0]:
            np.frombuffer(wanted[0])[:] = self._last[1]
        return 0


def _picked(vector: ca.MX, which: np.ndarray) -> ca.MX:
    return ca.vec(vector.nz[which.tolist()]) if len(which) else ca.MX(0, 1)


def _sparsity(rows: np.ndarray, columns: np.ndarray, height: int, width: int) -> ca.Sparsity:
    return ca.Sparsity(height, width, columns.searchsorted(np.arange(width + 1)).tolist(), rows.tolist())


class NlpFunctions:
    """A program's functions as CasADi's. Those of a small model are that already, and call no Python."""

    @never_swallowed()
    def __init__(self, program: Program) -> None:
        self.program, n, m = program, program.n, program.m
        self.callbacks: list[_Callback] = []
        self.x, self.weight = x, weight = ca.MX.sym("x", n), ca.MX.sym("lam_f")
        #: The program's parameters, and then the linear and the quadratic part of a penalty.
        self.given = ca.MX.sym("p", len(program.default) + 2 * n)
        p, linear, quadratic = ca.vertsplit(self.given, np.cumsum([0, len(program.default), n, n]).tolist())
        self.objective = self._call(program.objective, 1, x, p) + ca.dot(linear + quadratic * x, x)
        self.gradient = self._call(program.gradient, n, x, p) + linear + 2 * quadratic * x
        self.linearised = self._call(program.linearise, m + len(program.jacobian[1]), x, p)
        # Ipopt asks for the rows and then for their slopes, and a callback keeps its last answer.
        self.values = self.linearised if self.callbacks else self._call(program.row_values, m, x, p)

        (entries, rows, columns), self.multipliers = program.hessian, ca.MX.sym("lam_g", m)
        weights = ca.vertcat(weight, _picked(self.multipliers, np.flatnonzero(program.row_degree > 1)))
        own = ca.MX(_sparsity(rows, columns, n, n), self._call(entries, len(rows), x, p, weights))
        curvature = own + ca.diag(2 * weight * quadratic)
        self.hessian = ca.Function("hessian", [x, self.given, weight, self.multipliers], [curvature])

    def _call(self, function: Any, size: int, *arguments: ca.MX) -> ca.MX:
        if isinstance(function, Function):
            return function.compiled(*arguments)
        self.callbacks.append(_Callback([own.numel() for own in arguments], size, function))
        return self.callbacks[-1](*arguments)


class Nlp:
    @never_swallowed()
    def __init__(self, functions: NlpFunctions, rows: np.ndarray, options: dict[str, Any]) -> None:
        self.functions, self.rows = functions, rows
        (_, at, columns), n, m = functions.program.jacobian, functions.program.n, functions.program.m
        kept, both = np.flatnonzero(np.isin(at, rows)), functions.linearised
        pattern = _sparsity(rows.searchsorted(at[kept]), columns[kept], len(rows), n)
        given, own = {"x": functions.x, "p": functions.given}, ca.MX.sym("lam_g", len(rows))
        multipliers = ca.densify(ca.MX(_sparsity(rows, 0 * rows, m, 1), own))
        hessian = functions.hessian(*given.values(), functions.weight, multipliers)
        calls = {  # by the names under which CasADi looks for them, before it would make its own
            "nlp_f": (given, {"f": functions.objective}),
            "nlp_g": (given, {"g": _picked(functions.values, rows)}),
            "nlp_grad_f": (given, {"f": functions.objective, "grad_f_x": functions.gradient}),
            "nlp_jac_g": (
                given,
                {"g": _picked(both, rows), "jac_g_x": ca.MX(pattern, _picked(both, m + kept))},
            ),
            "nlp_hess_l": (
                given | {"lam_f": functions.weight, "lam_g": own},
                {"triu_hess_gamma_x_x": hessian},
            ),
        }
        self._calls = {name: ca.Function(name, i | o, list(i), list(o)) for name, (i, o) in calls.items()}
        sizes = given | {"f": ca.MX.zeros(1), "g": ca.MX.zeros(len(rows))}
        how = _OPTIONS | {"inputs_check": False, "cache": self._calls, "ipopt": options}
        self._solver = ca.nlpsol("ipopt", "ipopt", sizes, how)

    def solve(
        self, instance: Instance, start: np.ndarray, penalty: Penalty | None, duals: np.ndarray | None = None
    ) -> tuple[str, np.ndarray, np.ndarray]:
        """Ipopt's verdict, its last point, and the dual of every variable and row."""
        (low, high, row_low, row_high), rows = instance.bounds(), self.rows
        given = {
            "x0": np.clip(start, low, high),
            "p": np.concatenate([instance.p, *(np.zeros((2, len(low))) if penalty is None else penalty)]),
            "lbx": low,
            "ubx": high,
            "lbg": row_low[rows],
            "ubg": row_high[rows],
        }
        if duals is not None:
            given |= {"lam_x0": -duals[: len(low)], "lam_g0": -duals[len(low) + rows]}
        found = {"x": np.zeros(len(low)), "lam_x": np.zeros(len(low)), "lam_g": np.zeros(len(rows))}
        with never_swallowed() as stopped:
            for callback in self.functions.callbacks:
                callback.stopped = stopped
            buffer, run = self._solver.buffer()
            for name, array in given.items():
                buffer.set_arg(self._solver.index_in(name), array.data)
            for name, array in found.items():
                buffer.set_res(self._solver.index_out(name), array.data)
            run()
            verdict = buffer.stats()["return_status"]
        duals = np.r_[-found["lam_x"], np.zeros(len(row_low))]
        duals[len(low) + rows] = -found["lam_g"]
        return verdict, found["x"], duals
