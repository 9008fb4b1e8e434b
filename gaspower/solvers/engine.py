"""Everything that is compiled for one network under one set of options."""

from functools import cached_property

import numpy as np
import pyomo.core as pyo

from gaspower.formulations.power.data import Grid
from gaspower.models.case import Case
from gaspower.models.indicators import Indicators
from gaspower.models.residual import Residual
from gaspower.solvers.backends.base import Settings
from gaspower.solvers.backends.choice import refusal
from gaspower.solvers.procedures.base import Procedure, Stages
from gaspower.solvers.procedures.choice import make_procedure
from gaspower.solvers.procedures.direct import Direct
from gaspower.solvers.stage import Stage, Ties

#: Objectives that differ by less than this share of the whole load count as equal.
ABSOLUTE_GAP = 1e-6
_FREE_LOAD_WEIGHT = 0.01


class Engine:
    """With `model`, that model is solved as it stands, in place of one built from the options."""

    def __init__(self, case: Case, model: pyo.ConcreteModel | None = None) -> None:
        self.case = case
        options, loads = case.options, case.net.loads
        weights = loads.priority.to_numpy() if options.priorities else np.ones(len(loads))
        size = loads.demand_mw.sum() * weights.min(initial=1.0)
        cost = options.objective == "cost"
        absolute_gap = 1e-6 if cost else ABSOLUTE_GAP * size
        settings = Settings(options.gap, absolute_gap, options.solver_options, cost, options.time_limit)
        self.stages = Stages(case, settings)
        self.indicators = Indicators(case)
        self.residual = Residual(case)
        self.procedure: Procedure
        if model is None:
            self.procedure = make_procedure(self.stages)
        else:
            self.procedure = Direct(stage := Stage(model, case, settings))
            if options.solver is not None and not stage.named:
                raise refusal(options.solver, stage.program.kind)

        # The positive loads of both carriers are the rows of `net.loads`, in order.
        both = np.concatenate([case.power_load_mw, case.gas_load_mw])
        self.counted = both > 0
        self.load_mw = both[self.counted]
        self.power_loads = int((case.power_load_mw > 0).sum())
        at_stake = np.abs(both) * _FREE_LOAD_WEIGHT
        at_stake[self.counted] = self.load_mw * weights
        if self.stages.nonconvex_power and _all_lossy(case.grid):
            at_stake[: len(case.power_load_mw)] *= case.power_load_mw < 0  # losses leave no ties among loads
        #: What sharing spreads evenly: the loads, and with them the negative loads, which cost nothing.
        self.load_ties, self.all_ties = self._ties(at_stake * self.counted), self._ties(at_stake)

    def _ties(self, at_stake: np.ndarray) -> Ties:
        power, gas = np.split(at_stake, [len(self.case.power_load_mw)])
        return (
            {}
            if self.case.options.objective == "cost"
            else {"power.shed": (power, 1.0), "gas.shed": (gas, 1.0)}
        )

    def reset(self) -> None:
        self.stages.reset()
        for stage in self.procedure.main:
            stage.reset()

    @cached_property
    def power_alone(self) -> Procedure:
        return make_procedure(self.stages.view(side="power"), check_solver=False)

    @cached_property
    def gas_alone(self) -> Procedure:
        return make_procedure(self.stages.view(side="gas"), check_solver=False)


def _all_lossy(grid: Grid) -> bool:
    return all(branch.impedance.real > 0 for branch in grid.branches.values())
