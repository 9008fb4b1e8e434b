"""Finite flow bounds and small big-M values. Each holds in every outage state, so a model needs them once."""

import math
from collections import defaultdict
from collections.abc import Mapping

from gaspower.formulations.gas.data import Arc, GasSystem

_PASSES = 50
#: Where prices are wanted, the bounds leave room for this much more supply and load at every junction. An
#: interior-point solver feels a bound that is near. The span of the breakpoints gets less, to keep them
#: close.
_PRICE_ROOM, _SPAN_ROOM = 0.1, 1e-3
#: Under a law of the user's, this many times as much gas may circulate as under Weymouth's.
CIRCULATION_ALLOWANCE = 10


def set_flow_bounds(
    gas: GasSystem,
    given: Mapping[str, float],
    taken: Mapping[str, float],
    tighten: bool,
    leaks: bool,
    priced: bool,
) -> None:
    """Fill in the flow bounds and the `way` of each arc.

    A bound that follows from the balances must not bind in a `priced` model. It would take a share of their
    duals, although a further load would move it.
    """
    _derive(gas, given, taken, tighten, leaks)
    for arc in gas.arcs.values():
        arc.way = 1 if arc.flow_min == 0 else -1 if arc.flow_max <= 0 else 0
    if priced:
        spans = {a: pipe.span for a, pipe in gas.pipes.items()}
        given, taken = ({j: most + _PRICE_ROOM for j, most in own.items()} for own in (given, taken))
        _derive(gas, given, taken, tighten, leaks)
        for bundle in gas.bundles():
            room = _SPAN_ROOM / min(map(abs, bundle.values()))
            for a, conductance in bundle.items():
                gas.pipes[a].span = min(gas.pipes[a].span, spans[a] + room * abs(conductance))


def _derive(
    gas: GasSystem, given: Mapping[str, float], taken: Mapping[str, float], tighten: bool, leaks: bool
) -> None:
    """Fill in `flow_min`, `flow_max` and `span` of each arc.

    `given` and `taken` are the most that the terminals at each junction inject and withdraw. Under Weymouth's
    law a pipe carries no more than its pressure limits drive. The rest follows from the balances, and holds
    under any law.
    """
    groups = _blocks(gas) if tighten else [(list(gas.arcs), set())]
    for arc in gas.arcs.values():
        arc.flow_min, arc.flow_max = arc.rated
        if arc.k < math.inf:
            arc.flow_min = max(arc.flow_min, -math.sqrt(-arc.k * arc.drop_min))
            arc.flow_max = min(arc.flow_max, math.sqrt(arc.k * arc.drop_max))
    circulations = [_circulation([gas.arcs[a] for a in group]) for group, _ in groups]

    def follow_balances(allowance: float) -> None:
        supply = sum(given.values())
        for (group, _), circulation in zip(groups, circulations, strict=True):
            for arc in map(gas.arcs.__getitem__, group):
                arc.flow_min = max(arc.flow_min, -supply - allowance * circulation)
                arc.flow_max = min(arc.flow_max, supply + allowance * circulation)
        for _ in range(2 * tighten):  # the first round bounds compressor fuel, and the second uses that
            sinks = _with_fuel(gas, taken, leaks)
            _cut_bridges(gas, groups, given, sinks)
            _propagate(gas, given, sinks)

    follow_balances(1)
    for bundle in gas.bundles():
        reach = max(max(gas.arcs[a].flow_max, -gas.arcs[a].flow_min) / abs(c) for a, c in bundle.items())
        for a, conductance in bundle.items():
            gas.arcs[a].span = reach * abs(conductance)
    if not gas.obeys_weymouth:
        for arc in gas.arcs.values():
            arc.flow_min, arc.flow_max = arc.rated
        follow_balances(CIRCULATION_ALLOWANCE)


def _may_circulate(arcs: list[Arc]) -> bool:
    """Gas goes round a loop only where a compressor drives it, or where the heads of gas do not cancel."""
    return any(arc.kind == "compressor" or arc.skips_height for arc in arcs)


def _circulation(arcs: list[Arc]) -> float:
    """What matters of it passes through a pipe."""
    if not _may_circulate(arcs):
        return 0.0
    return sum(max(arc.flow_max, -arc.flow_min) for arc in arcs if arc.k < math.inf)


def _with_fuel(gas: GasSystem, taken: Mapping[str, float], leaks: bool) -> dict[str, float]:
    """The most that can leave each junction, with the compressors' fuel and any leaks."""
    sinks = dict(taken)
    for j, junction in gas.junctions.items():
        for s in junction.stages:
            work = gas.work_ceiling(s)
            sinks[j] += sum(c * work**n for n, c in enumerate(gas.stages[s].fuel) if c)
        if leaks or math.isnan(sinks[j]):
            sinks[j] = math.inf
    return sinks


def _blocks(gas: GasSystem) -> list[tuple[list[str], set[str]]]:
    """Groups of arcs that share loops, each with the junctions beyond it if it is a bridge.

    Parallel arcs count as one link. Each link outside a spanning forest closes a loop with the forest's
    path between its ends, and loops that share a link are merged.
    """
    links: dict[frozenset[str], list[str]] = defaultdict(list)
    neighbours: dict[str, list[str]] = defaultdict(list)
    for a, arc in gas.arcs.items():
        links[frozenset((arc.from_junction, arc.to_junction))].append(a)
        neighbours[arc.from_junction].append(arc.to_junction)
        neighbours[arc.to_junction].append(arc.from_junction)
    path: dict[str, list[str]] = {}  # from the root of its tree
    for root in gas.junctions:
        queue = [] if root in path else [root]
        path.setdefault(root, [root])
        for i in queue:
            for j in neighbours[i]:
                if j not in path:
                    path[j] = [*path[i], j]
                    queue.append(j)
    tree = {j: frozenset(steps[-2:]) for j, steps in path.items() if len(steps) > 1}
    group = {link: [link] for link in links}
    in_tree = set(tree.values())
    for link in [link for link in links if link not in in_tree]:
        i, j = link
        for step in sorted(set(path[i]) ^ set(path[j])):
            if group[tree[step]] is not group[link]:
                for member in group[tree[step]]:
                    group[link].append(member)
                    group[member] = group[link]
    beyond: dict[frozenset[str], set[str]] = defaultdict(set)
    for j, steps in path.items():
        for step in steps[1:]:
            if len(group[tree[step]]) == 1:
                beyond[tree[step]].add(j)
    distinct = {id(members): members for members in group.values()}.values()
    return [([a for link in members for a in links[link]], beyond[members[0]]) for members in distinct]


def _cut_bridges(
    gas: GasSystem,
    groups: list[tuple[list[str], set[str]]],
    sources: Mapping[str, float],
    sinks: dict[str, float],
) -> None:
    """A bridge carries no more than one side can give, nor than the other side can take."""
    for group, far in groups:
        arcs = [gas.arcs[a] for a in group]
        if not far or (len(arcs) > 1 and _may_circulate(arcs)):
            continue
        near = [j for j in gas.junctions if j not in far]
        outward = min(math.fsum(sources[j] for j in near), math.fsum(sinks[j] for j in far))
        inward = min(math.fsum(sources[j] for j in far), math.fsum(sinks[j] for j in near))
        for arc in arcs:
            forward, backward = (outward, inward) if arc.to_junction in far else (inward, outward)
            arc.flow_min, arc.flow_max = max(arc.flow_min, -backward), min(arc.flow_max, forward)


def _propagate(gas: GasSystem, sources: Mapping[str, float], sinks: dict[str, float]) -> None:
    """What leaves a junction by one arc must reach it by the others, or be injected there."""
    for _ in range(_PASSES):
        changed = False
        for j, junction in gas.junctions.items():
            ends = [(gas.arcs[a], True) for a in junction.leaving]
            ends += [(gas.arcs[a], False) for a in junction.entering]
            for arc, leaves in ends:
                others = [(other, out) for other, out in ends if other is not arc]
                give = sources[j] + sum(-other.flow_min if out else other.flow_max for other, out in others)
                take = sinks[j] + sum(other.flow_max if out else -other.flow_min for other, out in others)
                low, high = (-take, give) if leaves else (-give, take)
                changed |= low > arc.flow_min + 1e-9 or high < arc.flow_max - 1e-9
                arc.flow_min, arc.flow_max = max(arc.flow_min, low), min(arc.flow_max, high)
        if not changed:
            return
