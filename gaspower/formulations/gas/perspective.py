"""Cuts for pipes that may or may not be built, where Weymouth's law is a cone.

While a pipe's binary u is between 0 and 1, a big M lets it carry gas almost without any drop in pressure.
These rows hold at 0 and at 1, and give the convex hull between (Günlük and Linderoth 2010):

    f² ≤ k·drop·u
    (f_old − r·f)² ≤ k_old·(drop_old − drop)·(1 − u)     beside an old pipe that carries r times as much
"""

from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo

from gaspower.formulations.gas.data import GasSystem

_WAYS = "+", "-"


def add_perspective_cuts(b: pyo.Block, gas: GasSystem, on: Mapping[str, Any]) -> None:
    """`on` has the binary of each pipe that is decided. Any other pipe keeps its indicator."""
    b.perspective = rows = pyo.ConstraintList()
    b.rest = pyo.VarList(within=pyo.NonNegativeReals)

    def as_variable(expression: Any) -> Any:
        """Solvers recognise a cone only in plain variables."""
        rows.add((variable := b.rest.add()) == expression)
        return variable

    for bundle in gas.bundles():
        olds = [a for a in bundle if a not in on and gas.pipes[a].tilt == 1]
        for a in (a for a in bundle if a in on):
            pipe, u = gas.pipes[a], as_variable(on[a])
            for way in _WAYS:
                rows.add(b.flow_part[a, way] ** 2 <= pipe.k * b.drop_part[a, way] * u)
            for old in olds[:1]:
                ratio, unbuilt, sound = bundle[old] / bundle[a], as_variable(1 - on[a]), b.arc_on[old]
                for way, other in zip(_WAYS, _WAYS[:: 1 if ratio > 0 else -1], strict=True):
                    flow = as_variable(sound * (b.flow_part[old, other] - abs(ratio) * b.flow_part[a, way]))
                    drop = as_variable(sound * (b.drop_part[old, other] - b.drop_part[a, way]))
                    rows.add(flow**2 <= gas.pipes[old].k * drop * unbuilt)
                if not (pipe.way or gas.pipes[old].way):
                    same = b.forward[old] if ratio > 0 else 1 - b.forward[old]
                    rows.add(sound * (b.forward[a] - same) <= 0)
                    rows.add(sound * (same - b.forward[a]) <= 1 - on[a])
