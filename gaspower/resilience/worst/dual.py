"""The worst case of the linear model as one MILP, by dualising the compiled LP.

The LP is  min c·z  with  A·z = 0  and bounds, in which z holds the variables and the values of the rows. Its
dual maximises  Σ low·r⁺ − high·r⁻  over the reduced costs  r = c − Aᵀ·y.  A failure does two things:

- it pins a variable, such as a flow, to one value. That brings a further dual, allowed while it has failed;
- it frees a row, such as Ohm's law. That row's dual is then 0.

Both need a limit on the duals. Any limit finds a real set of failures, and a valid one proves a bound too.
"""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from gaspower.data.network import Network
from gaspower.data.state import Outage
from gaspower.engine.point import Handle
from gaspower.formulations.handles import POWER
from gaspower.formulations.options import Options
from gaspower.formulations.power.reactance import linear_power
from gaspower.models.assembly import assemble, relax_equipment
from gaspower.models.system import System
from gaspower.resilience.worst.choices import Choices
from gaspower.solvers.procedures.base import settings_for
from gaspower.solvers.subproblem import Subproblem


class Dual:
    def __init__(self, net: Network, options: Options, choices: Choices) -> None:
        self.choices = choices
        self.system = system = System(net, Options(susceptance=options.susceptance, priorities=False))
        model = assemble(system, linear_power(net), "transport")
        relax_equipment(model, system)
        sub = Subproblem.of(model, settings_for(system))
        self.program, values = sub.program, system.indicators.values(())
        program, zero = sub.program, np.zeros(sub.program.n)

        def ends(changes: list[tuple[Handle, int, float]]) -> np.ndarray:
            changed = values | {name: values[name].copy() for name, _, _ in changes}
            for name, position, value in changes:
                changed[name][position] = value
            instance = sub.instance(changed)
            return (
                np.array([instance.lower, instance.upper])
                - np.r_[zero, program.linearise(zero, instance.p)[: program.m]]
            )

        p, (_, rows, columns) = sub.instance(values).p, program.jacobian
        self.matrix = sparse.csc_array(
            (program.linearise(zero, p)[program.m :], (rows, columns)), (program.m, program.n)
        )
        self.cost, self.ends = np.r_[program.gradient(zero, p), np.zeros(program.m)], ends([])
        self.pins: dict[int, list[tuple[int, float]]] = defaultdict(list)
        self.frees: dict[int, list[int]] = defaultdict(list)
        for j, changes in enumerate(system.indicators.direct_effects([Outage(name) for name in choices.ids])):
            now = ends(changes)
            for i in np.flatnonzero((now != self.ends).any(axis=0)).tolist():
                self.pins[i].append((j, now[0, i])) if now[0, i] == now[1, i] else self.frees[i].append(j)
        # The bounds of the angles never bind, and rows that are not linear are left out.
        loose = np.r_[
            np.r_[program.columns.get(POWER.angle, slice(0, 0))],
            program.n + np.flatnonzero(program.row_degree > 1),
        ]
        self.ends[:, loose.astype(int)] = [[-math.inf], [math.inf]]

    @property
    def mw_per_spread(self) -> float:
        """On a plain grid, prices differ by at most s in a state that sheds within s times this of `alone`.

        Where each bus serves only itself and so sheds `alone`, every rating has all its room to spare. So
        Σ rating·dual ≤ alone − shed. With positive reactances no transfer loads a branch by more than itself,
        so no two prices of an island differ by more than the sum of those duals.
        """
        ratings = self.ends[1, self.program.columns.get(POWER.p_from, slice(0))]  # 0 in a dead island
        return ratings[ratings > 0].min(initial=math.inf) * self.system.grid.base_mva

    def model(self, spread: float) -> Any:
        """With a `spread` of 0 this is the dual of plain network flow."""
        program, system, m = self.program, self.system, self.choices.block()
        # MW of shed for one unit in each row.
        unit = np.array(
            [
                system.gas.mw_per_flow
                if row.name.startswith(("gas", "coupling.heat_rate"))
                else system.grid.base_mva
                for row in program.constraints
            ]
        )
        size = (
            np.r_[(abs(self.matrix) * unit[:, None]).max(axis=0).toarray().ravel(), unit]
            if program.m
            else self.cost
        )
        m.y = pyo.Var(range(program.m))
        m.part, m.duals, terms = pyo.VarList(), pyo.ConstraintList(), []

        def part(low: float | None, high: float | None, value: float) -> Any:
            new = m.part.add()
            new.bounds = low, high
            terms.append(value * new)
            return new

        scale = system.grid.base_mva if system.grid.buses else system.gas.mw_per_flow
        for i, (low, high) in enumerate(self.ends.T.tolist()):
            if i < program.n:
                own = slice(*self.matrix.indptr[i : i + 2])
                entries = zip(self.matrix.data[own].tolist(), self.matrix.indices[own].tolist(), strict=True)
                reduced = self.cost[i] / scale - sum(a * m.y[row] for a, row in entries if a)
            else:
                reduced = m.y[i - program.n]
            parts = [part(None, None, low)] if low == high else []
            parts += [part(0, None, low)] if -math.inf < low < high else []
            parts += [part(None, 0, high)] if low < high < math.inf else []
            if pins := self.pins.get(i):
                parts.append(part(None, None, pins[0][1]))
                most = (1 + spread) * size[i] / scale * sum(m.out[j] for j, _ in pins)
                m.duals.add(parts[-1] <= most)
                m.duals.add(-parts[-1] <= most)
            for j in self.frees.get(i, ()):
                most = spread * size[i] / scale * (1 - m.out[j])
                m.duals.add(reduced <= most)
                m.duals.add(-reduced <= most)
            if not isinstance(row := reduced == sum(parts), bool | np.bool_):
                m.duals.add(row)
        m.objective = pyo.Objective(expr=scale * pyo.quicksum(terms), sense=pyo.maximize)
        return m
