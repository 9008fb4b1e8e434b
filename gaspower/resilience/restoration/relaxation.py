"""A bound on the energy not served, and an order, from a linear relaxation.

By hour t a pool has done at most  crews·t  hours of work, and no job that takes longer than t. The least shed
under those limits, with fractions of repairs, is a bound on the shed at t. It ranges over every set of
repairs that could be finished by then, so it holds even where a repair raises the shed.
"""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo

from gaspower.data.network import Network
from gaspower.engine.compiled.instance import Solution
from gaspower.formulations.options import Options
from gaspower.formulations.registry import GAS_PROCEDURES, lookup
from gaspower.models.assembly import assemble, relax_equipment
from gaspower.models.built import copies
from gaspower.models.switching import Switches
from gaspower.models.system import System
from gaspower.parts.generator import Generators
from gaspower.resilience.restoration.work import Order, Work
from gaspower.solvers.procedures.base import settings_for
from gaspower.solvers.subproblem import Subproblem

#: The hours at which the relaxation is solved: on a small network, and on a large one.
_HOURS, _HOURS_LARGE = 96, 32
#: The steps of a dive, and the share of a step's work that is offered.
_DIVES, _OFFER = 120, 0.25


def relaxing_power(system: System, options: Options) -> str | None:
    """The linear power formulation that relaxes the chosen model in every state, if one is known to."""
    net = system.net
    chosen = [lookup("power", options.power)] + (
        [] if options.gas in GAS_PROCEDURES else [lookup("gas", options.gas)]
    )
    if options.policy != "optimal" or not all(f.build.__module__.startswith("gaspower.") for f in chosen):
        return None
    branches = net.branches[net.branches.in_service]
    if options.power in ("dc", "transport"):
        # Branches may be opened where there are loop flows, or equipment that cannot idle.
        strained = any(
            any(part.strains().values()) for part in system.equipment if not isinstance(part, Generators)
        )
        whole = (
            not (branches.shift_deg.any() or strained or options.switching) and options.shunts == "switched"
        )
        return options.power if whole else "transport"
    lossy = (branches.r_pu >= 0) & (branches.g_pu >= 0) & ~branches.rated_current
    return (
        "transport" if lossy.all() and (net.buses.shunt_mw >= 0).all() and options.power != "lpac" else None
    )


class Relaxation:
    def __init__(self, net: Network, options: Options, work: Work) -> None:
        simple = Options(susceptance=options.susceptance, priorities=False)
        system = System(net, simple, closable=any(outage.leak_m for outage in work.outages))
        power, self.work, self.hours = relaxing_power(system, options), work, np.array(work.hours)
        self.valid, model = power is not None, _model(system, power or "transport", work)
        self.sub = Subproblem.of(model, replace(settings_for(system), relative_gap=0.0))
        self.intact, program = self.sub.instance(system.indicators.values(())), self.sub.program
        self.columns = [program.column_of[id(variable)] for variable in model.repaired.values()]
        self.rows = program.n + np.array([program.row_of[id(model.effort[pool])] for pool in work.sizes], int)
        self.member = np.reshape([[own == pool for own in work.pools] for pool in work.sizes], (-1, work.n))
        self.crews = np.array(list(work.sizes.values()))
        #: No schedule ends sooner.
        self.end = max([self.hours.max(), *(self.member @ self.hours / self.crews)])

    def _solve(self, done: np.ndarray, possible: np.ndarray, hours: float) -> Solution:
        """The least shed once the crews have worked so many `hours` beyond what is `done`."""
        instance = self.intact.copy()
        instance.lower[self.columns], instance.upper[self.columns] = done, possible | done
        instance.upper[self.rows] = self.member @ (self.hours * done) + self.crews * hours
        return self.sub.solve(instance)

    def bound(self, large: bool) -> float:
        """In MWh. A site that has been reset counts as repaired for nothing."""
        reset = np.array([self.work.resets.get(j, (math.inf,))[0] for j in range(self.work.n)])
        times, total = self.end * np.linspace(0, 1, (_HOURS_LARGE if large else _HOURS) + 1) ** 2, 0.0
        for before, hour in pairwise(times if self.valid else ()):
            if (found := self._solve(reset < hour, self.hours < hour, hour)).ok:
                total += (hour - before) * max(found.bound - self.sub.settings.absolute_gap, 0.0)
        return total

    def dive(self) -> Order:
        """Offer a little work, take whole the jobs that the relaxation does most of, and go on from there.

        A first fraction of a large site is often worth most, so the offer is less than what is taken.
        """
        done, step = np.array([pool is None for pool in self.work.pools]), self.end / _DIVES
        order = np.flatnonzero(done).tolist()
        while not done.all() and (found := self._solve(done, ~done, _OFFER * step)).ok:
            part = found.x[self.columns] * ~done
            ranked, before = np.argsort(-part, kind="stable")[: np.count_nonzero(part > 1e-6)], len(order)
            for member, crews in zip(self.member, self.crews, strict=True):
                own = ranked[member[ranked]]
                order += own[: 1 + np.searchsorted(np.cumsum(self.hours[own]), crews * step)].tolist()
            done[order] = True
            if len(order) == before or found.objective <= self.sub.settings.absolute_gap:
                break
        return (*order, *np.flatnonzero(~done).tolist())


def _model(system: System, power: str, work: Work) -> Any:
    model = assemble(system, power, "transport")
    copies(model)[""].put((), keep_edits=False)
    relax_equipment(model, system)
    model.repaired = pyo.Var(range(work.n), bounds=(0, 1))
    switches = Switches(model, {outage: 1 - model.repaired[j] for j, outage in enumerate(work.outages)})
    for row in getattr(model.power, "ohms_law", {}).values():
        if switches.indicators(row.expr):  # any fraction of its big M would free it anyway
            row.deactivate()
    switches.apply()
    for variable in model.component_data_objects(pyo.Var):
        if variable.is_binary():
            variable.domain = pyo.UnitInterval

    @model.Constraint(list(work.sizes))
    def effort(model: Any, pool: str) -> Any:
        own = [j for j in range(work.n) if work.pools[j] == pool]
        return sum(max(work.hours[j], 1e-9) * model.repaired[j] for j in own) <= 0

    return model
