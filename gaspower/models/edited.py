"""A model that a user may have edited, and the models that are derived from it with those edits kept."""

from collections.abc import Iterator
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import replace_expressions
from pyomo.repn import generate_standard_repn

from gaspower.engine.annotation import annotated_blocks
from gaspower.engine.compiled import understood
from gaspower.engine.compiled.working_copy import Remake
from gaspower.engine.point import Handle
from gaspower.errors import InputError, listed, warn
from gaspower.formulations.handles import TOTAL
from gaspower.formulations.registry import lookup
from gaspower.models.assembly import assemble
from gaspower.models.built import copies
from gaspower.models.graft import Stock, graft, rewrite
from gaspower.models.problem import FRAME, Problem, frames
from gaspower.models.survey import Survey
from gaspower.models.system import System

#: Exact equations are rewritten with this much headroom, so that a load that grows seldom needs it again.
_HEADROOM = 2.0
_CHOICES = ("Disjunction", "SOSConstraint", "LogicalConstraint", "Complementarity", "PiecewiseLinearFunction")


class Lost(InputError):
    """An edit has no counterpart in a derived model."""


class Edited:
    """It may hold any number of built copies.

    Each one's `system` and indicators are kept true to the edits.
    """

    def __init__(self, model: pyo.Block) -> None:
        self.model, self.blocks, self.copies = model, annotated_blocks(model), copies(model)
        self.frames = frames(model)
        homes: list[tuple[Any, Any]] = [
            *((self.blocks[prefix], built) for prefix, built in self.copies.items()),
            *self.frames,
        ]
        self._records = records = [own.generated for _, own in homes]
        for block, own in homes:
            own.generated.move_to(block)
        self._ours = {id(m) for own in records for m in (*own.rows, *own.expressions)}
        self._ours -= {
            id(m) for own in records for m in (*own.rewritten_rows(), *own.rewritten_expressions())
        }
        self._made = {id(component) for own in records for _, _, component in own.components}
        held = list(self._own_equations()) if self.copies else []
        #: The variables and expressions that the user's equations hold, or that the user fixed or bounded.
        self.used = list({id(member): member for members in held for member in members}.values())
        self.used += [variable for own in records for variable, _ in own.edited_variables()]
        idle = [
            row
            for own in records
            for row in own.idle_rows()
            if row.parent_block() is None or row.ctype is pyo.Constraint
        ]
        self._as_built = not (held or self.used or idle)
        self.surveys = {prefix: Survey(built, held) for prefix, built in self.copies.items()}
        #: By copy, a system whose bounds hold for it as it stands. It is the one it was built from, if that
        #: does.
        self.bases = {prefix: built.basis for prefix, built in self.copies.items()}
        self._seen: dict[str, System] = {}
        self.update()
        for built in self.copies.values():
            built.put(built.state, keep_edits=True)

    def _own_equations(self) -> Iterator[list[Any]]:
        """For each of the user's own equations, the variables and the package's expressions that it holds."""
        for component in understood.components(self.model):
            kind = understood.kind_of(component)
            if kind in ("Constraint", "Objective", "Expression"):
                own = (
                    m for m in component.values() if id(m) not in self._ours and getattr(m, "active", True)
                )
                yield from (self._members(member.expr) for member in own)
            elif id(component) in self._made:
                continue
            elif kind == "SOSConstraint":
                yield from (list(member.get_variables()) for member in component.values())
            elif kind == "LogicalConstraint":
                yield from (self._members(member.expr) for member in component.values())
            elif kind == "Port":
                yield from (list(member.iter_vars(expr_vars=True)) for member in component.values())
            elif kind == "Complementarity":
                yield from (self._members(*member._args) for member in component.values())  # noqa: SLF001

    def _members(self, *expressions: Any) -> list[Any]:
        found, waiting, seen = [], list(expressions), set()
        while waiting:
            node = waiting.pop()
            if id(node) in seen or not hasattr(node, "is_expression_type"):
                continue
            seen.add(id(node))
            if node.is_variable_type() or id(node) in self._ours:
                found.append(node)
            elif node.is_expression_type():
                waiting += node.args
        return found

    @property
    def is_as_built(self) -> bool:
        """Whether it says no more and no less than its case."""
        return (
            self._as_built
            and not self.has_own_objective
            and not any(b.has_indicators_by_hand for b in self.copies.values())
        )

    @property
    def has_own_objective(self) -> bool:
        """False while the objective is the one that was built, whose scale and floor are known."""
        objectives = list(self.model.component_data_objects(pyo.Objective, active=True))
        whole = len(self.copies) == 1 or any(root is self.model for root, _ in self.frames)
        rewritten = any(own.rewritten_expressions() for own in self._records)
        return rewritten or not (whole and len(objectives) == 1 and id(objectives[0]) in self._ours)

    @property
    def has_own_integers(self) -> bool:
        """Whether the user added choices: integer variables, disjunctions or special ordered sets."""
        own = (
            component for component in understood.components(self.model) if id(component) not in self._made
        )
        integers = (v for v in self.used if v.ctype is pyo.Var and v.is_integer() and not v.fixed)
        return any(id(v.parent_component()) not in self._made for v in integers) or any(
            understood.kind_of(component) in _CHOICES for component in own
        )

    def weights(self) -> dict[str, float]:
        """By copy, the factor on its `total` in the objective. It is 0 where that is no linear term of it."""
        objective = next(self.model.component_data_objects(pyo.Objective, active=True), None)
        symbols = pyo.Var(list(self.copies))
        symbols.construct()
        totals = {prefix: built.pieces[TOTAL] for prefix, built in self.copies.items()}
        names = {id(own): symbols[prefix] for prefix, total in totals.items() for own in (total, total.expr)}
        whole = 0 if objective is None else replace_expressions(objective.expr, names)
        linear = generate_standard_repn(whole, quadratic=False)
        factors = dict(zip(map(id, linear.linear_vars), linear.linear_coefs, strict=True))
        others = set(map(id, linear.nonlinear_vars))
        return {p: 0.0 if id(own) in others else factors.get(id(own), 0.0) for p, own in symbols.items()}

    def uses_only(self, block: str, *handles: Handle) -> bool:
        """Whether the edits hold no variable or expression of a lone copy's `block` but these."""
        pieces = self.copies[""].pieces
        allowed, home = [pieces.get(handle) for handle in handles], self.blocks[""].component(block)
        ours = (
            member.parent_component() for member in self.used if id(member.parent_component()) in self._made
        )
        return all(any(own is other for other in allowed) for own in ours if own.parent_block() is home)

    def update(self) -> bool:
        """Follow the user's parameters and `set_data`. Returns whether any copy has outgrown its basis."""
        outgrown = False
        for prefix, built in self.copies.items():
            if (edits := self.surveys[prefix].edits()) != built.system.edits:
                built.hold(built.system.but(edits=edits))
            if self._seen.get(prefix) is not built.system:
                self._seen[prefix] = built.system
                if not self.bases[prefix].covers(built.system):
                    exact = lookup("gas", built.gas).kind == "exact"
                    self.bases[prefix], outgrown = (
                        built.system.but(headroom=_HEADROOM if exact else 1.0),
                        True,
                    )
        return outgrown

    def as_it_stands(self) -> Remake | None:
        """How to make the model's bounds hold for its edits, or None if they do."""
        return (
            self.remake()
            if any(self.bases[p] is not built.basis for p, built in self.copies.items())
            else None
        )

    def remake(self, gas: str | None = None, closable: bool = False, relaxing: bool = False) -> Remake:
        """How to clone the model with another gas formulation, or with leaks and shut-in junctions.

        If `relaxing`, what the user said of variables that the formulation lacks may be left loose.
        """

        def remade(source: Any, memo: dict[Any, Any]) -> Any:
            stocks = []
            for prefix, built in self.copies.items():
                basis = self.bases[prefix].but(closable=closable or self.bases[prefix].closable)
                if gas or basis is not built.basis:
                    self._check_balances(prefix, basis)
                    stocks.append(
                        Stock(self.blocks[prefix], fresh := assemble(basis, built.power, gas or built.gas))
                    )
                    copies(fresh)[""].hold(built.system.but(closable=basis.closable))
                    copies(fresh)[""].put(built.state, keep_edits=False)
            return self._grafted(memo, stocks, relaxing)

        return remade

    def onto(self, fresh: pyo.Block, relaxing: bool = False) -> pyo.Block:
        """A clone of a model of one copy, with the equations of `fresh`, which may be of another system."""
        self._check_balances("", copies(fresh)[""].system)
        return self._grafted({}, [Stock(self.blocks[""], fresh)], relaxing)

    def restated(self, problem: Problem) -> pyo.Block:
        """A clone of a problem's model, with the copies and links of another of the same size."""
        first = next(iter(self.copies.values()))
        fresh = problem.model(first.gas)
        stocks = [Stock(self.model, fresh, FRAME)]
        for (prefix, old), new in zip(self.blocks.items(), annotated_blocks(fresh).values(), strict=True):
            self._check_balances(prefix, copies(new)[""].system)
            stocks.append(Stock(old, new))
        return self._grafted({}, stocks, False)

    def _grafted(self, memo: dict[Any, Any], stocks: list[Stock], relaxing: bool) -> pyo.Block:
        clone, lost = graft(self.model, memo, stocks, self.used)
        if lost and not relaxing:
            raise Lost(
                f"the edits of {listed(lost)} cannot be kept, since the model that is needed here has "
                "none such"
            )
        for old, fresh, _ in stocks:
            vars(memo[id(old)])["_grafted_from"] = [fresh]  # which still owns the unnamed index sets
        return clone

    def _check_balances(self, prefix: str, system: System) -> None:
        """A balance that was written out anew would lack the stores and leaks that `system` adds to it."""
        own = self.copies[prefix].system
        if system.closable != own.closable or (system.period is None) != (own.period is None):
            surpluses = {id(member) for member in self.used}
            for (handle, node), balance in self.surveys[prefix].balances.items():
                rows = self.copies[prefix].pieces[handle]
                if node in rows and rows[node].active and id(balance.surplus) not in surpluses:
                    raise Lost(
                        f"{rows[node].name} must be built on the body of the row that it replaces: "
                        "use `inject`"
                    )

    def rewrite(self) -> None:
        """Make the bounds in the user's own model hold for its edits, for a solver that reads it directly."""
        for prefix, built in self.copies.items():
            if (basis := self.bases[prefix]) is not built.basis:
                if rewrite(Stock(self.blocks[prefix], assemble(basis, built.power, built.gas))):
                    built.basis = basis
                else:
                    warn(
                        "the model's flow bounds are too tight for this change: solve it with "
                        "gaspower, or export it"
                    )
