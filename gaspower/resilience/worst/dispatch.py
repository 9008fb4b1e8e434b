"""The dispatch of a DC grid that loads its branches least, for a given shed."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from gaspower.data.state import State
from gaspower.engine.settings import Settings
from gaspower.formulations.handles import POWER
from gaspower.formulations.power.transport import flow_limits
from gaspower.models.assembly import assemble
from gaspower.models.system import System
from gaspower.solvers.subproblem import Subproblem

#: The weight of the mean loading beside the highest, which one bottleneck often fixes.
_MEAN = 10


class LeastLoading:
    """An LP for the least highest and mean loading, which leaves most room for other failures."""

    def __init__(self, system: System) -> None:
        self.system, limits = system, flow_limits(system.grid)
        m: Any = assemble(system, "dc", "transport")
        m.allowed, m.highest = pyo.Var(), pyo.Var()
        m.loading, m.room = pyo.Var(list(limits)), pyo.ConstraintList()
        m.room.add(m.total <= m.allowed)
        for k, limit in limits.items():
            m.room.add(m.loading[k] <= m.highest)
            for sign in (1, -1):
                m.room.add(sign * m.power.p_from[k] <= limit * m.loading[k])
        m.objective.expr = m.highest + _MEAN * sum(m.loading.values()) / len(limits)
        self._sub = Subproblem.of(m, Settings(1e-6, 1e-6), "highs")
        self._allowed = self._sub.program.column_of[id(m.allowed)]

    def solve(self, state: State, shed_mw: float) -> tuple[np.ndarray, np.ndarray] | None:
        """The flows of the branches and the outputs of the generators, or None if more must be shed."""
        instance = self._sub.instance(self.system.indicators.values(state)).fixing(self._allowed, shed_mw)
        found = self._sub.backend.solve(instance)
        return (found[POWER.p_from], found[POWER.p_gen]) if found.ok else None
