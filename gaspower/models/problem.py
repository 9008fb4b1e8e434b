"""A problem: which copies of the network there are, what links them, and the objective."""

import copy
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from gaspower.data.profiles import changing_columns
from gaspower.data.schema import TABLES
from gaspower.data.state import Outage, State, merged
from gaspower.engine.annotation import ATTRIBUTE
from gaspower.engine.compiled.program import Program
from gaspower.engine.compiled.recording import Recording, Tile
from gaspower.engine.point import Point, Values, own_handle, within
from gaspower.models.assembly import Maker, assemble, assemble_flows
from gaspower.models.built import copies
from gaspower.models.generated import Generated
from gaspower.models.stand_in import StandIn
from gaspower.models.system import System

FRAME = "_gaspower_frame"
#: The parameter that weighs each copy in the objective.
WEIGHT = own_handle("weight")
#: Adds to a model what ties its copies together. It gets their blocks, in order.
Link = Callable[[pyo.ConcreteModel, Sequence[Any]], None]


class Copy(NamedTuple):
    system: System
    state: State = ()
    weight: float = 1.0
    #: Indicators that its state does not set.
    changes: Values | None = None
    #: "power" or "gas" for one operator's half alone, and "flows" for only the flows of the grid.
    side: str = "joint"


class Frame:
    """What the model of a problem remembers, beside what each of its copies does."""

    def __init__(self, model: pyo.Block, problem: "Problem") -> None:
        self.problem, self.generated = problem, Generated(model)
        self.blocks = [block for name in problem.groups for block in model.component(name).values()]
        setattr(model, FRAME, self)


def frames(model: pyo.Block) -> list[tuple[pyo.Block, Frame]]:
    return [
        (block, getattr(block, FRAME))
        for block in model.block_data_objects(active=True)
        if hasattr(block, FRAME)
    ]


def forget(model: pyo.ConcreteModel) -> pyo.ConcreteModel:
    """Make a problem's model a plain one, for when its indicators no longer say each copy's state."""
    for block in getattr(model, FRAME).blocks:
        delattr(block, ATTRIBUTE)
    delattr(model, FRAME)
    return model


class Problem:
    """The objective is the weighted sum of the copies' own, unless a link adds another.

    The copies are of one network under one set of options, in the same units. Their systems are adjustable,
    and may differ in the columns that a profile can change. `block` names the copies in the model, and `make`
    writes each one's equations. `what_ifs` are further copies that cost nothing, by the name of their block.
    They follow the others in every list.
    """

    def __init__(
        self,
        name: str,
        copies: Sequence[Copy],
        links: Sequence[Link],
        block: str = "period",
        make: Maker = assemble,
        what_ifs: Mapping[str, Sequence[Copy]] | None = None,
    ) -> None:
        self.name, self.copies, self.links, self.block, self.make = name, copies, links, block, make
        self.options = copies[0].system.options
        self.groups = {block: copies} | {name: own for name, own in (what_ifs or {}).items() if own}
        self.every = [own for group in self.groups.values() for own in group]
        self.prefixes = [
            f"{name}[{t}]." * (len(self.every) > 1)
            for name, group in self.groups.items()
            for t in range(len(group))
        ]
        self.systems = {prefix: own.system for prefix, own in zip(self.prefixes, self.every, strict=True)}
        #: The bases, and each as it was built and read. Problems that are made from this one share them.
        self.templates: dict[Any, Any] = {}

    def __deepcopy__(self, memo: object) -> "Problem":
        return self

    @cached_property
    def bases(self) -> list[System]:
        """For each copy, the system that its equations are written from. Copies of one structure share it."""
        keys = [(name, own.side, own.system.structure) for name, each in self.groups.items() for own in each]
        groups = defaultdict[Any, dict[System, None]](dict)
        for key, own in zip(keys, self.every, strict=True):
            groups[key][own.system] = None
        for systems in (own for own in map(tuple, groups.values()) if own not in self.templates):
            self.templates[systems] = _envelope(list(systems))
        shared = {key: self.templates[tuple(systems)] for key, systems in groups.items()}
        pairs = zip(map(shared.__getitem__, keys), (own.system for own in self.every), strict=True)
        return [basis if basis.covers(own) else own for basis, own in pairs]

    def changes(self) -> Values:
        pairs = zip(self.prefixes, self.every, strict=True)
        return {
            within(prefix, h): values for prefix, own in pairs for h, values in (own.changes or {}).items()
        }

    def values(self, more: State = ()) -> Values:
        """The indicators of every copy, with `more` outages in each."""
        return {
            within(prefix, handle): values
            for prefix, own in zip(self.prefixes, self.every, strict=True)
            for handle, values in (
                own.system.indicators.values(merged(own.state, more))
                | own.system.numbers
                | (own.changes or {})
            ).items()
        }

    @property
    def guess(self) -> Point | None:
        """A point of one copy, from which a local solver starts in each."""
        return None

    def link_residual(self, points: Sequence[Point], systems: Sequence[System]) -> float:
        """The worst relative violation of the links, computed apart from the solver."""
        return 0.0

    def after_failure(self, t: int, component: str, hours: float) -> Copy:
        """Copy t once `component` has failed too, for so many hours. No reserve need be held then."""
        own = self.copies[t]
        return own._replace(system=own.system.responding, state=merged(own.state, [Outage(component)]))

    def _frame(self) -> pyo.ConcreteModel:
        model = pyo.ConcreteModel(self.name)
        model.add_component(f"{self.block.upper()}S", index := pyo.RangeSet(0, len(self.copies) - 1))
        model.weight = pyo.Param(
            index, initialize=dict(enumerate(own.weight for own in self.copies)), mutable=True
        )
        return model

    def _link(self, model: pyo.ConcreteModel, blocks: Sequence[Any]) -> None:
        for link in self.links:
            link(model, blocks)
        if model.component("objective") is None:
            model.objective = pyo.Objective(
                expr=pyo.quicksum(model.weight[t] * blocks[t].total for t in model.weight)
            )

    def _make(self, basis: System, side: str, power: str | None, gas: str) -> pyo.ConcreteModel:
        if side == "joint":
            return self.make(basis, power or self.options.power, gas)
        if side == "flows":
            return assemble_flows(basis, power or self.options.power)
        return assemble(basis, (power or self.options.power) * (side == "power"), gas * (side == "gas"))

    def model(self, gas: str, power: str | None = None) -> pyo.ConcreteModel:
        """As one plain Pyomo model."""
        model, blocks = self._frame(), []
        for name, group in self.groups.items():
            index = model.weight.index_set() if name == self.block else range(len(group))
            model.add_component(name, pyo.Block(index))
            blocks += model.component(name).values()
        for block, own, basis in zip(blocks, self.every, self.bases, strict=True):
            block.transfer_attributes_from(self._make(basis, own.side, power, gas))
            built = copies(block)[""]
            built.hold(own.system)
            built.put(own.state, keep_edits=False)
            for objective in block.component_objects(pyo.Objective):
                objective.deactivate()
        self._link(model, blocks)
        Frame(model, self)
        return model

    def program(
        self, gas: str, power: str | None = None, *, private: bool = False, keep_sos: bool = True
    ) -> Program:
        """The same, compiled. Each distinct basis is built and read once, and then repeated.

        `private` asks for a whole Pyomo model beneath it, which an outside solver needs. So do disjunctions
        and special ordered sets.
        """
        tiles = []
        for prefix, own, basis in () if private else zip(self.prefixes, self.every, self.bases, strict=True):
            if (key := (basis, own.side, power or self.options.power, gas)) not in self.templates:
                self.templates[key] = Recording(self._make(*key))
            if private := not self.templates[key].can_be_tiled:
                break
            tiles.append(Tile(prefix, self.templates[key], own.system.numbers, []))
        if private:
            return Program(self.model(gas, power), keep_sos=keep_sos)
        model = self._frame()
        self._link(model, [StandIn(tile.template.model, tile.stand_ins) for tile in tiles])
        return Program(model, keep_sos=keep_sos, tiles=tiles)


class Extended(Problem):
    """Another problem, with further links and copies. `every` may replace its own copies, in their order."""

    def __init__(
        self,
        inner: Problem,
        links: Sequence[Link],
        what_ifs: Mapping[str, Sequence[Copy]] | None = None,
        every: Sequence[Copy] | None = None,
    ) -> None:
        own, count = iter(every or inner.every), len(inner.every)
        groups = {name: [next(own) for _ in group] for name, group in inner.groups.items()}

        def inner_links(model: pyo.ConcreteModel, blocks: Sequence[Any]) -> None:
            for link in inner.links:
                link(model, blocks[:count])

        copies, others = groups.pop(inner.block), groups | dict(what_ifs or {})
        super().__init__(inner.name, copies, [inner_links, *links], inner.block, inner.make, others)
        self.inner, self.templates = inner, inner.templates

    @property
    def guess(self) -> Point | None:
        return self.inner.guess

    def link_residual(self, points: Sequence[Point], systems: Sequence[System]) -> float:
        count = len(self.inner.every)
        return self.inner.link_residual(points[:count], systems[:count])

    def after_failure(self, t: int, component: str, hours: float) -> Copy:
        return self.inner.after_failure(t, component, hours)


def _envelope(systems: list[System]) -> System:
    """One whose loads and capacities are each the largest of any, so that its flow bounds hold for all."""
    first, net = systems[0], copy.copy(systems[0].net)
    for kind, columns in changing_columns().items():
        tables = list({id(own.net.table(kind)): own.net.table(kind) for own in systems}.values())
        if len(tables) > 1:
            values = np.array([table[list(columns)].to_numpy() for table in tables])
            largest = np.take_along_axis(values, np.abs(values).argmax(axis=0)[None], axis=0)[0]
            setattr(net, TABLES[kind].name, tables[0].assign(**dict(zip(columns, largest.T, strict=True))))
    periods = [own.period for own in systems if own.period]
    period = min(periods, key=lambda own: own.hours) if periods else None
    return first if all(first.covers(own) for own in systems) else first.but(net=net, period=period)
