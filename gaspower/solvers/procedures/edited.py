"""A model that a user may have edited, under the same procedures as a case."""

import math
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from gaspower.data.network import Network
from gaspower.data.state import State
from gaspower.engine.backends.base import Limits
from gaspower.engine.backends.choice import refusal
from gaspower.engine.compiled.instance import Solution
from gaspower.engine.compiled.presolve import presolve
from gaspower.engine.compiled.program import Program
from gaspower.engine.compiled.projection import project
from gaspower.engine.point import Point, Values, Within, within
from gaspower.engine.proof import FEASIBLE
from gaspower.errors import listed
from gaspower.formulations.handles import GAS
from gaspower.formulations.options import Options
from gaspower.models.edited import Edited, Lost
from gaspower.models.system import System
from gaspower.solvers.loading import import_suffixes
from gaspower.solvers.prices import BALANCES
from gaspower.solvers.procedures.base import ABSOLUTE_GAP, Subproblems, finish, linked_nodes, weighted_gap
from gaspower.solvers.procedures.choice import committing
from gaspower.solvers.procedures.direct import OWN_NODES, Direct
from gaspower.solvers.procedures.exact import Exact
from gaspower.solvers.sharing import Ties
from gaspower.solvers.subproblem import Subproblem

_RELAXATIONS = ("transport", "misocp")


class EditedSubproblems(Subproblems):
    """The user's model as it stands, and the same with other gas formulations in place of its own.

    With `closable`, each of them has the binaries for leaks and shut-in junctions.
    """

    def __init__(self, edited: Edited, options: Options, closable: bool = False) -> None:
        self.edited, self._adds_closures = edited, closable
        systems = {
            p: built.system.but(closable=closable or built.system.closable)
            for p, built in edited.copies.items()
        }
        super().__init__(next(iter(systems.values()), None) or System(Network(edited.model.name), options))
        self.systems, self.options, self.has_own_equations = systems, options, True
        self.standard = not edited.has_own_objective
        self.linked = bool(edited.frames) or len(systems) > 1
        committed = options.commitment and options.solver is None
        self.rounds = bool(edited.frames) and (committed or not edited.has_own_integers)
        #: The gas formulation that the model has.
        self.gas = next((built.gas for built in edited.copies.values()), "transport")
        problem = next((frame.problem for root, frame in edited.frames if root is edited.model), None)
        self.guess = problem.guess if problem else None
        gap = weighted_gap(problem) if problem else self.settings.absolute_gap
        costs = any(system.options.objective == "cost" for system in systems.values())
        self.settings = replace(
            self.settings,
            relative_gap=options.gap,
            absolute_gap=gap if self.standard else ABSOLUTE_GAP,
            options=options.solver_options,
            wants_duals=costs or bool(import_suffixes(edited.model)),
            time_limit=options.time_limit,
        )

    def values(self, state: State) -> Values:
        return self.edited.copies[""].values(state, self.system)

    def _whole(self, gas: str, local: bool) -> Subproblem:
        edited = self.edited
        other = gas if gas != self.gas and any(own.gas.junctions for own in self.systems.values()) else None
        remake = edited.as_it_stands()
        if other or self._adds_closures:
            remake = edited.remake(other, self._adds_closures, relaxing=other in _RELAXATIONS)
        try:
            return self._subproblem(partial(Program, edited.model, remake=remake), gas, local, private=True)
        except Lost:
            if other is None:
                raise
            return self._whole(self.gas, local)

    def follow(self) -> None:
        """Take the present values of the model's parameters."""
        for sub in self._wholes().values():
            sub.program.read_parameters()

    def _wholes(self) -> dict[tuple[str, str, bool], Subproblem]:
        return {key: sub for key, sub in self.made.items() if key[0] == self.options.power and key[1]}

    def renewed(self) -> "EditedSubproblems":
        """For when loads or the ranges of injections have changed. What was compiled of the model stays."""
        other = EditedSubproblems(self.edited, self.options, self._adds_closures)
        same = (
            other.system.edits == self.system.edits and self.edited.bases.get("", self.system) is self.system
        )
        other.made = dict(self.made) if same else self._wholes()
        return other

    def global_nodes(self, variables: int) -> int:
        if self.rounds:
            return linked_nodes(variables)
        return OWN_NODES if self.linked else super().global_nodes(variables)

    def accepts(self, values: Values, point: Point) -> bool:
        if not self.is_whole or self._leaves_gas_alone:
            return True
        sub = self.get("nlp", local=True)
        return sub.instance(values).violation(sub.program.vector(point)) <= FEASIBLE

    @cached_property
    def _leaves_gas_alone(self) -> bool:
        return "" in self.systems and self.edited.uses_only("gas", GAS.shed, GAS.fuel)

    @property
    def views_relax(self) -> bool:
        return self.edited.is_as_built

    @property
    def has_free_flows(self) -> bool:
        return self._leaves_gas_alone and not self.system.edits.own_law

    @property
    def nonconvex_power(self) -> bool:
        if not self.is_whole or not self.linked:
            return super().nonconvex_power
        kinds = {(own.options.power, bool(own.grid.buses)): own for own in self.systems.values()}
        return any(Subproblems(own).nonconvex_power for own in kinds.values())


class EditedProcedure:
    """`exact` if the model was built for that, and otherwise the model as it stands.

    With `many` states to come, it pays to solve the intact network, and to look near that first.
    """

    def __init__(self, store: EditedSubproblems, many: bool = False) -> None:
        self.store, self.many, solver = store, many, store.options.solver
        self._local = solver is None and store.nonconvex_power
        self._exact = Exact(store) if self._is_exact() else None
        self._chosen = (
            committing(store, self._exact or self._direct) if self._exact or store.commits else None
        )
        self.main = (self._chosen or self._direct).main
        if solver is not None and not self.main[0].named:
            raise refusal(solver, self.main[0].program.kind)

    def _is_exact(self) -> bool:
        """A named solver gets the model itself, and so do the suffixes for the duals of its rows."""
        store = self.store
        systems, meant = store.systems.values(), ("exact", "minlp") if self._local else ("exact",)
        return (
            store.options.solver is None
            and not import_suffixes(store.edited.model)
            and any(system.gas.junctions for system in systems)
            and all(system.options.gas in meant and not system.edits.own_law for system in systems)
        )

    @cached_property
    def _direct(self) -> Direct:
        return Direct(self.store, self.store.get(self.store.gas, local=self._local))

    def solve(self, values: Values, ties: Ties, deadline: float, enough: float | None = None) -> Solution:
        found = self._chosen.solve(values, ties, deadline, enough) if self._chosen else None
        if found is None and self.many and (near := self._near_intact(values, deadline)):
            found = finish(self._direct.sub, near, ties, deadline, self._direct.rebranch)
        if found is None or not (found.ok or found.infeasible or enough is not None or self.store.rounds):
            found = self._direct.solve(values, ties, deadline, enough)
        return self._in_terms_of_edits(found) if found.ok else found

    def _near_intact(self, values: Values, deadline: float) -> Solution | None:
        """The linear rows give a bound. Newton steps from the intact solution often attain it."""
        sub = self._direct.sub
        if (
            sub.named
            or sub.solver != "scip"
            or sub.program.kind == "MILP"
            or sub.program.objective_degree > 1
        ):
            return None
        instance = sub.instance(values)
        relaxed = sub.helper("highs-lp").solve(instance, None, Limits(deadline))
        if not relaxed.ok or not sub.intact.ok:
            return relaxed if relaxed.infeasible else None
        priced = np.flatnonzero(sub.program.gradient(relaxed.x, instance.p))
        reduced = presolve(instance.with_choices_of(sub.intact.x).fixing(priced, relaxed.x[priced]))
        x = None if reduced is None else project(reduced, sub.intact.x)
        return None if x is None else Solution(instance, x, bound=relaxed.bound)

    def _in_terms_of_edits(self, found: Solution) -> Solution:
        """A price is that of a MW at the node, however its row was scaled."""
        beyond = []
        for prefix, survey in self.store.edited.surveys.items():
            beyond += survey.exceeds_reach(Within(found, prefix)) if survey.balances else []
            for price, balance in BALANCES.items():
                if survey.balances and (handle := within(prefix, price)) in found.extra:
                    found = found.but(extra={**found.extra, handle: found[handle] * survey.scales(balance)})  # type: ignore[dict-item]
        if not beyond:
            return found
        message = (
            f"the injection at {listed(beyond)} is too large for the flow bounds: give its variables bounds"
        )
        return found.but(bound=-math.inf, message=message)
