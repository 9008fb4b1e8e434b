"""Ipopt on a program's own functions, for any choice of its rows. CasADi only carries the calls."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from gaspower.engine.backends.base import Penalty
from gaspower.engine.compiled.instance import Instance
from gaspower.engine.compiled.program import Program
from gaspower.engine.interrupts import never_swallowed

_OPTIONS = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}


class _Callback(ca.Callback):
    """`work` takes the inputs, and gives a value for each output. It fails once `stopped` holds anything."""

    def __init__(self, name: str, inputs: dict[str, Any], outputs: dict[str, Any], work: Any) -> None:
        super().__init__()
        self._inputs, self._outputs, self._work = list(inputs.items()), list(outputs.items()), work
        self.stopped: Sequence[Any] = ()
        self.construct(name)

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_name_in(self, i: int) -> str:
        return self._inputs[i][0]

    def get_name_out(self, i: int) -> str:
        return self._outputs[i][0]

    def get_sparsity_in(self, i: int) -> ca.Sparsity:
        return self._inputs[i][1]

    def get_sparsity_out(self, i: int) -> ca.Sparsity:
        return self._outputs[i][1]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, given: Sequence[Any], wanted: Sequence[Any]) -> int:
        if self.stopped:
            return 1
        found = self._work(*[np.frombuffer(own or b"") for own in given])
        for buffer, values in zip(wanted, found, strict=True):
            if buffer:
                np.frombuffer(buffer)[:] = values
        return 0


def _sparsity(rows: np.ndarray, columns: np.ndarray, height: int, width: int) -> ca.Sparsity:
    return ca.Sparsity(height, width, columns.searchsorted(np.arange(width + 1)).tolist(), rows.tolist())


class NlpFunctions:
    """The objective with a penalty, the rows, and the Lagrangian's Hessian, at the parameters last set."""

    def __init__(self, program: Program) -> None:
        self.program, n = program, program.n
        self.hessian, self._nonlinear = program.hessian, np.flatnonzero(program.row_degree > 1)
        own, diagonal = self.hessian.columns * n + self.hessian.rows, np.arange(n) * (n + 1)
        self._places = places = np.union1d(own, diagonal)
        self._own, self._diagonal = places.searchsorted(own), places.searchsorted(diagonal)
        self.hessian_sparsity = _sparsity(places % n, places // n, n, n)

    def set(self, p: np.ndarray, penalty: Penalty | None) -> None:
        self._p, self._penalty, self._x = p, penalty, b""

    def objective(self, x: np.ndarray) -> Any:
        value, penalty = self.program.objective(x, self._p), self._penalty
        return value if penalty is None else value + (penalty.linear + penalty.quadratic * x) @ x

    def gradient(self, x: np.ndarray) -> np.ndarray:
        slopes, penalty = self.program.gradient(x, self._p), self._penalty
        return slopes if penalty is None else slopes + penalty.linear + 2 * penalty.quadratic * x

    def linearised(self, x: np.ndarray) -> np.ndarray:
        """Ipopt asks for the rows and then for their slopes, at the same point."""
        if (key := x.tobytes()) != self._x:
            self._x, self._both = key, self.program.linearise(x, self._p)
        return self._both

    def curvature(self, x: np.ndarray, weight: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
        values = np.zeros(len(self._places))
        values[self._own] = self.hessian.entries(
            x, self._p, np.concatenate([weight, multipliers[self._nonlinear]])
        )
        if self._penalty is not None:
            values[self._diagonal] += 2 * weight * self._penalty.quadratic
        return values


class Nlp:
    @never_swallowed()
    def __init__(self, functions: NlpFunctions, rows: np.ndarray, options: dict[str, Any]) -> None:
        self.functions, self.rows = functions, rows
        (_, at, columns), n, m = functions.program.jacobian, functions.program.n, functions.program.m
        kept = np.flatnonzero(np.isin(at, rows))
        jacobian, entries = _sparsity(rows.searchsorted(at[kept]), columns[kept], len(rows), n), m + kept
        x, f, g = (ca.Sparsity.dense(size) for size in (n, 1, len(rows)))
        given, multipliers = {"x": x, "p": ca.Sparsity.dense(0)}, np.zeros(m)

        def slopes(x: np.ndarray, _: Any) -> tuple[np.ndarray, np.ndarray]:
            return (both := functions.linearised(x))[rows], both[entries]

        def curvature(x: np.ndarray, _: Any, weight: np.ndarray, own: np.ndarray) -> list[np.ndarray]:
            multipliers[rows] = own
            return [functions.curvature(x, weight, multipliers)]

        def gradient(x: np.ndarray, _: Any) -> list[np.ndarray]:
            return [functions.objective(x), functions.gradient(x)]

        hessian = {"triu_hess_gamma_x_x": functions.hessian_sparsity}
        calls = (  # by the names under which CasADi looks for them, before it would make its own
            ("nlp_f", given, {"f": f}, lambda x, _: [functions.objective(x)]),
            ("nlp_g", given, {"g": g}, lambda x, _: [functions.linearised(x)[rows]]),
            ("nlp_grad_f", given, {"f": f, "grad_f_x": x}, gradient),
            ("nlp_jac_g", given, {"g": g, "jac_g_x": jacobian}, slopes),
            ("nlp_hess_l", given | {"lam_f": f, "lam_g": g}, hessian, curvature),
        )
        self._callbacks = {call[0]: _Callback(*call) for call in calls}
        sizes = {"x": ca.MX.sym("x", n), "f": ca.MX.zeros(1), "g": ca.MX.zeros(len(rows))}
        how = _OPTIONS | {"inputs_check": False, "cache": self._callbacks, "ipopt": options}
        self._solver = ca.nlpsol("ipopt", "ipopt", sizes, how)

    def solve(
        self, instance: Instance, start: np.ndarray, penalty: Penalty | None, duals: np.ndarray | None = None
    ) -> tuple[str, np.ndarray, np.ndarray]:
        """Ipopt's verdict, its last point, and the dual of every variable and row."""
        (low, high, row_low, row_high), rows = instance.bounds(), self.rows
        self.functions.set(instance.p, penalty)
        given = {
            "x0": np.clip(start, low, high),
            "lbx": low,
            "ubx": high,
            "lbg": row_low[rows],
            "ubg": row_high[rows],
        }
        if duals is not None:
            given |= {"lam_x0": -duals[: len(low)], "lam_g0": -duals[len(low) + rows]}
        found = {"x": np.zeros(len(low)), "lam_x": np.zeros(len(low)), "lam_g": np.zeros(len(rows))}
        with never_swallowed() as stopped:
            for callback in self._callbacks.values():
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
