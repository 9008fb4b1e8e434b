"""The expressions of a tape as CasADi's symbols, for a small model. Its functions then cost least to call."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from gaspower.engine.compiled.operations import BINARY, ON_SYMBOLS
from gaspower.engine.compiled.tape import Tape
from gaspower.engine.interrupts import never_swallowed


class Function:
    """A CasADi function of numpy vectors with one vector result, called without conversions."""

    def __init__(self, inputs: Sequence[ca.SX], output: ca.SX) -> None:
        self.compiled = ca.Function("f", inputs, [ca.densify(output)])
        self._buffer, self._run = self.compiled.buffer()
        self._inputs = [np.zeros(symbol.numel()) for symbol in inputs]
        self._output = np.zeros(output.numel())
        for i, array in enumerate(self._inputs):
            self._buffer.set_arg(i, array.data)
        self._buffer.set_res(0, self._output.data)

    def __call__(self, *arguments: np.ndarray) -> np.ndarray:
        for array, argument in zip(self._inputs, arguments, strict=True):
            array[:] = argument
        self._run()
        return self._output.copy()


class Symbols:
    """`x` holds the first n leaves of the tape, and `p` the others. An expression is a column vector."""

    @never_swallowed()
    def __init__(self, tape: Tape, n: int) -> None:
        self.x, self.p = self.symbols(n), self.symbols(tape.leaves - n)
        _, first, second, value, _ = nodes = tape.arrays
        self._nodes = own = ca.vertcat(self.x, self.p, ca.SX(ca.DM(value[tape.leaves :].tolist())))
        for operation, group in nodes.layers(np.arange(len(tape))):
            sides = (first, second) if operation in BINARY else (first,)
            own.nz[group.tolist()] = ON_SYMBOLS[operation](*(own.nz[side[group].tolist()] for side in sides))

    def symbols(self, count: int) -> ca.SX:
        return ca.SX.sym("s", count)

    def of(self, nodes: Sequence[int]) -> ca.SX:
        """These nodes of the tape."""
        return self.pick(self._nodes, nodes)

    def pick(self, vector: ca.SX, which: Sequence[int] | np.ndarray) -> ca.SX:
        return ca.vec(vector.nz[np.asarray(which).tolist()]) if len(which) else ca.SX(0, 1)

    def join(self, *vectors: ca.SX) -> ca.SX:
        return ca.vertcat(*vectors)

    @never_swallowed()
    def at_zero(self, vector: ca.SX) -> ca.SX:
        """Where all variables are 0."""
        return ca.substitute(ca.densify(vector), self.x, ca.SX.zeros(self.x.numel()))

    @never_swallowed()
    def gradient(self, vector: ca.SX, by: ca.SX, weights: ca.SX | None = None) -> ca.SX:
        """That of the weighted sum of `vector`."""
        return ca.densify(ca.gradient(ca.sum1(vector) if weights is None else ca.dot(weights, vector), by))

    @never_swallowed()
    def jacobian(self, vector: ca.SX) -> tuple[ca.SX, np.ndarray, np.ndarray]:
        """The derivatives by `x` that are not always 0, column by column, with their rows and columns."""
        matrix = ca.jacobian(vector, self.x)
        rows, columns = np.array(matrix.sparsity().get_triplet(), np.intp)
        return ca.vec(matrix.nz[:]) if len(rows) else ca.SX(0, 1), rows, columns

    @never_swallowed()
    def hessian(self, vector: ca.SX, weights: ca.SX) -> tuple[ca.SX, np.ndarray, np.ndarray]:
        """The upper triangle of that of the weighted sum, in the same form."""
        matrix = ca.triu(ca.hessian(ca.dot(weights, vector), self.x)[0])
        rows, columns = np.array(matrix.sparsity().get_triplet(), np.intp)
        return ca.vec(matrix.nz[:]) if len(rows) else ca.SX(0, 1), rows, columns

    @never_swallowed()
    def parameters_in(self, vector: ca.SX) -> np.ndarray:
        return np.flatnonzero(
            ca.which_depends(vector, self.p, 1, False) if self.p.numel() * vector.numel() else []
        )

    @never_swallowed()
    def varies(self, vector: ca.SX) -> np.ndarray:
        """By entry, whether it depends on `x`."""
        return np.array(ca.which_depends(vector, self.x, 1, True) if vector.numel() else [], bool)

    @never_swallowed()
    def function(self, inputs: Sequence[ca.SX], output: ca.SX) -> Function:
        return Function(inputs, output)
