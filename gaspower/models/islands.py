"""Which islands are live. A source keeps its island alive, and a converter passes that on from its inputs."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from gaspower.data.islands import island_labels
from gaspower.models.terminals import Terminals

_KEPT_BYTES = 4_000_000


def holds(island: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """By node, whether its island has one of `nodes`."""
    found = np.zeros(len(island), bool)
    found[island[nodes]] = True
    return found[island]


class Labels:
    """The islands of one network, each labelled by its node that comes first in `order`."""

    def __init__(self, order: np.ndarray, start: np.ndarray, end: np.ndarray, first: int) -> None:
        """`first` is the number of the network's first node."""
        self._nodes, self._rank = order + first, np.argsort(order)
        self._links = list(zip(self._rank[start].tolist(), self._rank[end].tolist(), strict=True))
        self._known: dict[bytes, np.ndarray] = {}

    def __call__(self, on: np.ndarray) -> np.ndarray:
        """Many states differ only in what is attached to the nodes, so the labels are cached."""
        if (labels := self._known.get(key := on.tobytes())) is None:
            if len(self._known) * len(key) > _KEPT_BYTES:
                self._known.clear()
            found = island_labels(len(self._rank), compress(self._links, on.tolist()))
            labels = self._known[key] = self._nodes[found][self._rank]
        return labels


def joined(island: np.ndarray, pairs: Sequence[Sequence[int]] | np.ndarray) -> np.ndarray:
    """The labels once these pairs of nodes are linked too."""
    return np.array(island_labels(len(island), island[np.reshape(pairs, (-1, 2))].tolist()), np.intp)[island]


class Liveness:
    """`owner` is the position of each terminal's component in the arrays `on`."""

    def __init__(self, terminals: Terminals, owner: np.ndarray) -> None:
        self.node, self.owner, self.spans = terminals.node, owner, terminals.spans.values()
        self.optional = terminals.flags("optional")
        self.takes, self.must_run = terminals.low < 0, terminals.low > 0
        self.gives = (terminals.high > 0) & terminals.flags("sustains")
        self.trips, self.converts = (
            terminals.flags("trips"),
            np.isin(owner, owner[terminals.flags("converts")]),
        )
        self.needed = self.takes & (terminals.high <= 0)
        self.sinks = self.takes & terminals.flags("sustains")
        self.load = -terminals.low * terminals.flags("is_load")
        primary = self.gives & ~self.converts
        self._sources = self.node[primary], owner[primary]

    def live(self, island: np.ndarray, on: np.ndarray, gives: np.ndarray | None = None) -> np.ndarray:
        """By node. It is the least fixed point, so a loop of converters is no source."""
        if gives is None:
            gives, (node, owner) = self.gives, self._sources
        else:
            node, owner = self.node[gives & ~self.converts], self.owner[gives & ~self.converts]
        live = holds(island, node[on[owner] > 0])
        while not live.all():
            alive = live[self.node]
            fed, starved = np.zeros((2, len(on)), bool)
            fed[self.owner[alive & self.takes]], starved[self.owner[~alive & self.needed]] = True, True
            reached = gives & self.converts & ~alive & (fed & ~starved & (on > 0))[self.owner]
            if not reached.any():
                break
            live |= holds(island, self.node[reached])
        return live

    def stranded(self, island: np.ndarray, on: np.ndarray) -> np.ndarray:
        """Which nodes lie outside the island of their network that has most load."""
        load = np.bincount(island[self.node], self.load * on[self.owner], len(island))
        found = np.zeros(len(island), bool)
        for span in (span for span in self.spans if span.start < span.stop):
            found[span] = island[span] != span.start + load[span].argmax()
        return found

    def without(self, gives: np.ndarray, barred: np.ndarray) -> np.ndarray:
        """`gives` without these terminals. A generator that must stop gives no heat either."""
        return gives & ~barred & ~(self.optional & np.isin(self.owner, self.owner[barred & ~self.optional]))

    def without_takers(self, island: np.ndarray, on: np.ndarray) -> np.ndarray:
        """The nodes of the islands in which something must inject, and nothing can withdraw."""
        working = on[self.owner] > 0
        return holds(island, self.node[self.must_run & working]) & ~holds(
            island, self.node[self.sinks & working]
        )
