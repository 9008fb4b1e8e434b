"""Carry a user's edits over to freshly written equations, such as another formulation or wider bounds.

The user's model is cloned with each component of the package's standing for its namesake in a fresh model. So
the user's own constraints come to hold the fresh variables, whatever Pyomo constructs they use.
"""

import weakref
from collections.abc import Iterator, Sequence
from copy import deepcopy
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.block import IndexedBlock, ScalarBlock

from gaspower.engine.annotation import ATTRIBUTE, raw_bounds
from gaspower.models.generated import Generated, is_same

_MEMBERS = (pyo.Var, pyo.Param, pyo.Expression, pyo.Constraint, pyo.Objective)


class Stock(NamedTuple):
    """A block of the user's model, the fresh block in its place, and the attribute with their records."""

    old: Any
    fresh: Any
    attribute: str = ATTRIBUTE

    @property
    def generated(self) -> Generated:
        return getattr(self.old, self.attribute).generated


class _Plan:
    """What becomes of each component of the package's. `twins` holds the fresh counterparts, by id."""

    def __init__(self, stock: Stock) -> None:
        self.twins: dict[int, Any] = {}
        self.replaced: list[tuple[Any, Any]] = []  # the old block, and the fresh component
        self.dropped: list[tuple[Any, Any]] = []  # the old block, and its component
        self.added: list[tuple[Any, Any]] = []
        self.kept: list[tuple[Any, Any]] = []  # an old block that stays, and the fresh one
        self._made = {(id(block), name): component for block, name, component in stock.generated.components}
        self._pair_blocks(stock.old, stock.fresh)

    def _pair_blocks(self, old: Any, fresh: Any) -> None:
        for name, component in old.component_map().items():
            if id(self._made.get((id(old), name))) != id(component):
                continue
            twin = fresh.component(name)
            if not _are_alike(component, twin):
                self.dropped.append((old, component))
                self.added += [] if twin is None else [(old, twin)]
            elif type(component) in (ScalarBlock, IndexedBlock) and list(component) == list(twin):
                self.kept += [(component, twin), *((inner, twin[key]) for key, inner in component.items())]
                for key, inner in component.items():
                    if not hasattr(inner, ATTRIBUTE):
                        self._pair_blocks(inner, twin[key])
            else:
                self.replaced.append((old, twin))
                self._pair(component, twin)
        self.added += [
            (old, twin) for name, twin in fresh.component_map().items() if (id(old), name) not in self._made
        ]

    def _pair(self, component: Any, twin: Any) -> None:
        self.twins[id(component)] = twin
        if isinstance(component, pyo.Block):
            for key in component.keys() & twin.keys():
                self.twins[id(component[key])] = twin[key]
                for name, inner in component[key].component_map().items():
                    if (other := twin[key].component(name)) is not None:
                        self._pair(inner, other)
        elif component.ctype in _MEMBERS and getattr(component, "mutable", True):
            self.twins |= {id(member): twin[key] for key, member in component.items() if key in twin}


def _are_alike(component: Any, twin: Any) -> bool:
    return twin is not None and twin.ctype is component.ctype and twin.is_indexed() == component.is_indexed()


def graft(
    source: Any, memo: dict[Any, Any], stocks: Sequence[Stock], used: Sequence[Any]
) -> tuple[Any, list[str]]:
    """The clone, and the names of whatever the user edited or `used` that has no counterpart in it."""
    plans = [_Plan(stock) for stock in stocks]
    twins = {key: twin for plan in plans for key, twin in plan.twins.items()}
    memo |= twins | {id(getattr(old, name)): getattr(fresh, name) for old, fresh, name in stocks}
    clone = source.clone(memo)
    lost = [name for stock in stocks for name in _carry_edits(stock.generated, twins, memo)]
    for plan in plans:
        for old, twin in plan.replaced:
            twin._parent = weakref.ref(memo[id(old)])  # noqa: SLF001  (the clone has it in its place already)
        for old, component in plan.dropped:
            memo[id(old)].del_component(memo[id(component)])
        for old, twin in plan.added:
            name = twin.local_name
            twin.parent_block().del_component(twin)
            memo[id(old)].add_component(unique_component_name(memo[id(old)], name), twin)
    for (old, fresh, name), plan in zip(stocks, plans, strict=True):
        getattr(fresh, name).generated.move_to(
            memo[id(old)], {id(new): memo[id(own)] for own, new in plan.kept}
        )
    own = {
        id(member)
        for stock in stocks
        for member in (*stock.generated.variables, *stock.generated.expressions)
    }
    return clone, lost + [member.name for member in used if id(member) in own and id(member) not in twins]


def _carry_edits(generated: Generated, twins: dict[int, Any], memo: dict[Any, Any]) -> Iterator[str]:
    """Yields the name of each edit that cannot be carried over."""
    for member in (*generated.rewritten_rows(), *generated.rewritten_expressions(), *generated.added_rows()):
        component = twins.get(id(member.parent_component()))
        if member.parent_block() is None:
            continue
        if component is None or (component.is_indexed() and member.index() not in component.index_set()):
            yield member.name
            continue
        component[member.index()] = deepcopy(member.expr, memo)
        memo[id(member)] = twin = component[member.index()]
        if member.ctype is pyo.Objective:
            twin.sense = member.sense
        if not getattr(member, "active", True):
            twin.deactivate()
    gone, ours = generated.deleted_keys(), set(map(id, generated.rows))
    for block, name, component in generated.components:
        if (
            component.ctype in (pyo.Constraint, pyo.Objective)
            and (twin := twins.get(id(component))) is not None
        ):
            deleted = gone.get(id(component), [])
            idle = [key for key, row in component.items() if not row.active and id(row) in ours]
            for key in twin if not component.active else [*deleted, *idle]:
                if key in twin:
                    twin[key].deactivate()
                else:
                    yield f"{block.name}.{name}[{key}]"
    for variable, before in generated.edited_variables():
        if (twin := twins.get(id(variable))) is None:
            yield variable.name
            continue
        setters = twin.setlb, twin.setub, lambda domain, twin=twin: setattr(twin, "domain", domain)
        for now, built, put in zip(raw_bounds(variable), before, setters, strict=True):
            if not is_same(now, built):
                put(deepcopy(now, memo))
        if variable.fixed:
            twin.fix(variable.value, skip_validation=True)


def rewrite(stock: Stock) -> bool:
    """Give the user's own block the fresh bounds and constraints, wherever they have not edited them.

    That keeps every variable that they hold. It returns False, and changes nothing, if it would need new
    ones.
    """
    generated, fresh = stock.generated, getattr(stock.fresh, stock.attribute).generated
    plan = _Plan(stock)
    plain = (*_MEMBERS, pyo.Set, pyo.RangeSet)
    # From the fresh model's members back to the user's.
    back = {id(twin): own for own in _members(generated) if (twin := plan.twins.get(id(own))) is not None}
    needed = (member for member in _members(fresh) if member.ctype not in (pyo.Constraint, pyo.Objective))
    if any(id(m) not in back for m in needed) or any(
        twin.ctype not in plain for _, twin in plan.replaced + plan.added
    ):
        return False
    edited = set(map(id, [*generated.rewritten_rows(), *generated.rewritten_expressions()]))
    idle, memo = set(map(id, generated.idle_rows())), dict[Any, Any](back)
    paired = set(map(id, back.values()))
    stale = [row for row in generated.rows if id(row) not in paired | edited | idle]
    for row in stale:
        row.deactivate()
    generated.forget(stale)
    accepted = []
    for member in (*fresh.rows, *fresh.expressions):
        if (own := back.get(id(member))) is None:
            own = _spare_rows(stock.old, generated).add(deepcopy(member.expr, memo))
        elif id(own) in edited:
            continue
        own.set_value(deepcopy(member.expr, memo))
        accepted.append(own)
    kept, bounds = {id(variable): before for variable, before in generated.edited_variables()}, {}
    for variable in fresh.variables:
        own, (low, high, domain) = back[id(variable)], raw_bounds(variable)
        bounds[id(own)] = low, high, domain = deepcopy(low, memo), deepcopy(high, memo), domain
        now = raw_bounds(own)
        for put, new, mine, built in zip(
            (own.setlb, own.setub), (low, high), now, kept.get(id(own), now), strict=False
        ):
            if is_same(mine, built):
                put(new)
    generated.accept(accepted, bounds)
    return True


def _members(generated: Generated) -> list[Any]:
    parameters = [c for _, _, c in generated.components if c.ctype is pyo.Param and c.mutable]
    own = [member for component in parameters for member in component.values()]
    return [*generated.variables, *generated.expressions, *own, *generated.rows]


def _spare_rows(block: Any, generated: Generated) -> pyo.ConstraintList:
    """For the fresh constraints that have no counterpart."""
    for _, name, component in generated.components:
        if name.startswith("widened") and isinstance(component, pyo.ConstraintList):
            return component
    block.add_component(name := unique_component_name(block, "widened"), rows := pyo.ConstraintList())
    generated.components.append((block, name, rows))
    return rows
