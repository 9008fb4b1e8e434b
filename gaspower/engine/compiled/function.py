"""CasADi functions that are cheap to call."""

import casadi as ca
import numpy as np

from gaspower.engine.interrupts import never_swallowed


class Function:
    """A CasADi function of numpy vectors with one vector result, called without conversions."""

    @never_swallowed()
    def __init__(self, inputs: list[ca.SX], output: ca.SX) -> None:
        function = ca.Function("f", inputs, [ca.densify(output)])
        self._buffer, self._run = function.buffer()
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
