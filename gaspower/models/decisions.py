"""Indicators that are decided, in place of being fixed by the outage state.

A candidate that is not built, an opened branch and a failure that hardening prevents are each an outage that
is in force unless its binary, `decided.spared[j]`, is 1. The equations are not written again: a function of
those binaries takes the place of each indicator that such an outage changes.

Further binaries say which islands are alive, and which belong to the main one. They only need to allow the
true answer, so the model is a relaxation, and each choice is then solved with its true indicators.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from gaspower.data.state import Outage, State, merged
from gaspower.engine.point import Handle, Values
from gaspower.formulations.gas.data import GasSystem
from gaspower.formulations.gas.perspective import add_perspective_cuts
from gaspower.formulations.handles import GAS, POWER
from gaspower.models.indicators import Indicators
from gaspower.models.products import ONE, Products, Substitute
from gaspower.models.stand_in import StandIn, twins
from gaspower.models.terminals import Terminals
from gaspower.parts.load import Loads

Effect = tuple[Handle, int, float]


class Member(NamedTuple):
    """One entry of an indicator. It has `value` while the binaries of all its `steps` are 1."""

    handle: Handle
    position: int
    value: float
    #: Ever worse values, each with the binaries of which one at 0 brings it there.
    steps: tuple[tuple[float, frozenset[int]], ...]
    #: The position of the share that multiplies it, if any.
    share: int | None


class Tie(NamedTuple):
    """Two islands' binaries are equal while those of the edge between them are 1. None stands for a 1."""

    edge: frozenset[int]
    one: int | None
    other: int | None


class Decisions(NamedTuple):
    """Those of one copy of the network in one state. The first binaries are those of the outages."""

    outages: int
    binaries: int
    shares: int
    members: tuple[Member, ...]
    ties: tuple[Tie, ...]
    #: For each network, the load behind each binary that joins an island to the main one.
    main: tuple[tuple[tuple[int, float], ...], ...]
    #: By branch, whether it is on whatever is decided, unless its island is dead.
    sure: tuple[bool, ...]
    #: Whether each unit may idle though it is on, which makes up for having no dead islands.
    idles: bool


class _Islands:
    """The binaries of the islands into which the outages can cut a network."""

    def __init__(self, terminals: Terminals, indicators: Indicators, effects: list[list[Effect]]) -> None:
        self.terminals, self.indicators, self.effects = terminals, indicators, effects
        self.ties, self.main = list[Tie](), list[tuple[tuple[int, float], ...]]()

    def _add(self, groups: Iterable[np.ndarray], effects: Any, edges: Sequence[Any]) -> list[int]:
        number: dict[int, int] = {}
        for nodes in groups:
            number |= dict.fromkeys(nodes.tolist(), len(self.effects))
            self.effects.append(effects(nodes))
        ends = ((binaries, number.get(i), number.get(j)) for binaries, i, j in edges)
        self.ties += [Tie(*own) for own in ends if own[1] != own[2]]
        return list(dict.fromkeys(number.values()))

    def add(self, best: Values, worst: Values, island: np.ndarray, edges: Sequence[Any], opens: bool) -> None:
        """`island` labels the nodes in the `worst` case. With `opens`, any edge can be opened at no cost."""
        terminals, indicators = self.terminals, self.indicators

        def groups(nodes: np.ndarray) -> list[np.ndarray]:
            return [np.flatnonzero(nodes & (island == label)) for label in np.unique(island[nodes])]

        mortal = (indicators.live(best) > 0) & (indicators.live(worst) == 0)
        if opens:  # a lone bus with only a load is the same whether it is dead or alive
            is_load = [isinstance(part, Loads) for part in terminals.parts for _ in part.connections]
            plain = np.bincount(terminals.node, np.logical_not(is_load), terminals.size) == 0
            shunts = [bool(bus.g_shunt or bus.b_shunt) for bus in terminals.setting.grid.buses.values()]
            plain[: len(shunts)] &= ~np.array(shunts, bool) | (terminals.setting.options.shunts == "switched")
            mortal &= ~(plain & (np.bincount(island)[island] == 1))
        self._add(groups(mortal), indicators.effects_of_darkness, edges)
        load = np.bincount(terminals.node, -terminals.low * terminals.flags("is_load"), terminals.size)
        trips = np.bincount(terminals.node, terminals.flags("trips"), terminals.size) > 0
        for carrier, handle in (("power", POWER.stranded), ("gas", GAS.stranded)):
            span, inside = terminals.spans[carrier], np.zeros(terminals.size, bool)
            inside[span] = best[handle] == 0 if handle in best else False
            if (trips & inside).any() and len(parts := groups(inside)) > 1:
                made = self._add(
                    parts,
                    lambda own, h=handle, at=span.start: [(h, i - at, 1.0) for i in own.tolist()],
                    edges,
                )
                self.main.append(tuple(zip(made, (float(load[own].sum()) for own in parts), strict=True)))


def decisions(
    terminals: Terminals,
    indicators: Indicators,
    state: State,
    outages: Sequence[Outage],
    sized: Sequence[str],
    darkening: Collection[Outage] | None,
    opens: bool = False,
) -> Decisions:
    """The outages `darkening` may leave an island dead. With None, units may idle in place of that."""
    best, effects = indicators.values(state), list(indicators.direct_effects(outages))
    own = defaultdict[str, set[int]](set)
    for j, outage in enumerate(outages):
        own[outage.component].add(j)
    islands = _Islands(terminals, indicators, effects)
    if darkening:
        worst = merged(state, darkening)
        edges = [(frozenset(own[name]), i, j) for name, i, j in indicators.edges(best) if name in own]
        islands.add(best, indicators.values(worst), indicators.islands(worst), edges, opens)

    intact, levels = indicators.intact, defaultdict[tuple[Handle, int], dict[float, set[int]]](dict)
    for j, changes in enumerate(effects):
        for handle, i, value in changes:
            sound = intact[handle][i] if handle in intact else 0.0
            if abs(value - sound) > abs(best[handle][i] - sound):
                levels[handle, i].setdefault(value, set()).add(j)
    shares = {place: k for k, name in enumerate(sized) for place in indicators.sizes(name)}
    members = []
    for handle, i in dict.fromkeys([*levels, *shares]):
        value = float(best[handle][i]) if handle in best else 1.0
        ranked = sorted(levels.get((handle, i), {}).items(), key=lambda level: abs(level[0] - value))
        steps = tuple((worse, frozenset(binaries)) for worse, binaries in ranked)
        members.append(Member(handle, i, value, steps, shares.get((handle, i))))
    sure = tuple(indicators.sound_branches(merged(state, outages)).tolist())
    return Decisions(
        len(outages),
        len(effects),
        len(sized),
        tuple(members),
        tuple(islands.ties),
        tuple(islands.main),
        sure,
        darkening is None,
    )


def _substitutes(block: Any, decided: Decisions, share: Any, first: int = 0) -> dict[int, Substitute]:
    """By the `id` of each entry of an indicator of `block`. Its binaries are numbered from `first`."""
    found, entries = {}, dict[Handle, list[Any]]()
    for handle, position, value, steps, k in decided.members:
        if handle not in entries:
            try:
                entries[handle] = list(attrgetter(handle)(block).values())
            except AttributeError:  # it is one half of a network, or the grid alone
                entries[handle] = []
        values, factor = [value, *(worse for worse, _ in steps)], 1 if k is None else share[k]
        polynomial, needed = {ONE: values[-1] * factor}, ONE
        for n, (_, binaries) in reversed(list(enumerate(steps))):
            needed = needed.union(first + j for j in binaries)
            polynomial[needed] = (values[n] - values[n + 1]) * factor
        for entry in entries[handle][position : position + 1]:
            found[id(entry)] = Substitute(polynomial, (value, values[-1] if k is None else 0.0))
    return found


def add_decisions(model: pyo.Block, decided: Decisions, cones: GasSystem | None) -> None:
    """Add the block `decided` to one copy, and restate its equations. `cones` has pipes that get cuts."""
    model.decided = b = pyo.Block(concrete=True)
    b.spared = spared = pyo.Var(range(decided.binaries), bounds=(0, 1), initialize=1)
    for j in range(decided.outages, decided.binaries):  # the others follow the choices
        spared[j].domain = pyo.Binary
    b.share = pyo.Var(range(decided.shares), bounds=(0, 1), initialize=1)
    b.islands = rows = pyo.ConstraintList()
    for edge, *ends in decided.ties:
        one, other = (1 if j is None else spared[j] for j in ends)
        for sign in (1, -1):
            rows.add(sign * (one - other) <= sum(1 - spared[j] for j in edge))
    for loads in decided.main:  # the main island has the most load, so no less than any one of these
        if most := max(load for _, load in loads):
            rows.add(sum(load / most * spared[j] for j, load in loads) >= 1)
    products = Products(b, list(spared.values()), _substitutes(model, decided, b.share))
    products.restate(model)
    if cones:
        on = {
            a: own
            for a in cones.pipes
            if (own := products.linear(model.gas.arc_on[a])) is not model.gas.arc_on[a]
        }
        add_perspective_cuts(model.gas, cones, on)


def decide_links(model: pyo.Block, blocks: Sequence[Any], decided: Sequence[Decisions]) -> None:
    """The same for the constraints that link the copies `blocks`."""
    binaries, substitutes = list[Any](), dict[int, Substitute]()
    for block, own in zip(blocks, decided, strict=True):
        if isinstance(block, StandIn):
            original, pairs = twins(block)
            found = _substitutes(original, own, block.decided.share, len(binaries))
            substitutes |= {id(made): found[id(item)] for made, item in pairs if id(item) in found}
        else:
            substitutes |= _substitutes(block, own, block.decided.share, len(binaries))
        binaries += block.decided.spared.values()
    model.decided_links = pyo.Block(concrete=True)
    Products(model.decided_links, binaries, substitutes).restate(model)
