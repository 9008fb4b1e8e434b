"""Expressions as arrays of operations, which are made and evaluated many at a time.

The rows of one indexed constraint have the same shape, so their operations fall into a few layers of one kind
each. The work of a layer is one call of numpy, whatever the size of the network.
"""

from collections.abc import Sequence

import numpy as np

from gaspower.engine.compiled.operations import BINARY, CODES, CONSTANT, LEAF, ON_ARRAYS, Nodes

_TYPES = np.int8, np.int32, np.int32, float, np.int32
#: Up to so many nodes, room is added in long strides: it takes no memory until it is written.
_AMPLE = 4_000_000


class Graph:
    """An expression is the number of its node, and a vector is an array of those."""

    def __init__(self) -> None:
        self._size, self._room = 0, Nodes(*(np.empty(0, kind) for kind in _TYPES))
        #: The operations that were made together, none of which needs another of them.
        self._batches: list[slice] = []
        self.zero, self.one, self.two = self.constants(np.arange(3.0))

    @property
    def nodes(self) -> Nodes:
        return Nodes(*(array[: self._size] for array in self._room))

    def _append(self, count: int, *columns: np.ndarray | float) -> np.ndarray:
        start, self._size = self._size, self._size + count
        if self._size > len(self._room.code):
            room = max(2 * self._size, min(16 * self._size, _AMPLE))
            before, self._room = self._room, Nodes(*(np.empty(room, kind) for kind in _TYPES))
            for new, old in zip(self._room, before, strict=True):
                new[:start] = old[:start]
        for array, values in zip(self._room, columns, strict=True):
            array[start : self._size] = values
        return np.arange(start, self._size)

    def symbols(self, count: int) -> np.ndarray:
        return self._append(count, LEAF, 0, 0, 0, 0)

    def constants(self, values: np.ndarray) -> np.ndarray:
        """0, 1 and 2 have one node each, so that they are known by its number."""
        if not self._size:
            return self._append(len(values), CONSTANT, 0, 0, values, 0)
        others = (values != 0) & (values != 1) & (values != 2)
        made = np.where(others, 0, values).astype(np.intp)
        made[others] = self._append(int(others.sum()), CONSTANT, 0, 0, values[others], 0)
        return made

    def apply(self, operation: str, a: np.ndarray, b: np.ndarray | None = None) -> np.ndarray:
        """The operation on each entry or pair. What needs no symbol's value is worked out now."""
        a, b = np.broadcast_arrays(a, a if b is None else b)
        if operation == "pow" and (square := b == self.two).any():
            made = np.empty(len(a), np.intp)
            made[square] = self.apply("mul", a[square], a[square])
            made[~square] = self.apply("pow", a[~square], b[~square])
            return made
        made, (code, _, _, value, depth) = self._trivial(operation, a, b), self._room
        a, b = a[left := np.flatnonzero(made < 0)], b[left]
        below = np.maximum(depth[a], depth[b])
        shallow = np.flatnonzero(below == 0)
        if len(known := shallow[(code[a[shallow]] == CONSTANT) & (code[b[shallow]] == CONSTANT)]):
            with np.errstate(all="ignore"):
                given = (value[a[known]], value[b[known]])[: 1 + (operation in BINARY)]
                ON_ARRAYS[operation](*given, values := np.empty(len(known)))
            made[left[known]] = self.constants(values)
            left, a, b, below = (np.delete(own, known) for own in (left, a, b, below))
        made[left] = self._append(len(left), CODES[operation], a, b, 0, below + 1)
        self._batches.append(slice(self._size - len(left), self._size))
        return made

    def beneath(self, roots: np.ndarray) -> np.ndarray:
        """The nodes that `roots` are made of, with themselves, in rising order."""
        seen = np.zeros(self._size, bool)
        seen[roots] = True
        for batch in reversed(self._batches):
            if len(used := seen[batch].nonzero()[0]):
                seen[self._room.first[batch].take(used)] = seen[self._room.second[batch].take(used)] = True
        return np.flatnonzero(seen)

    def _trivial(self, operation: str, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The result where it is 0 or an argument, and otherwise −1."""
        if operation in ("add", "mul"):
            least, most = np.minimum(a, b), np.maximum(a, b)
            if operation == "add":
                return np.where(least == self.zero, most, -1)
            return np.where(least > self.one, -1, least * most)
        if operation in ("div", "pow"):
            return np.where((b == self.one) | ((a == self.zero) & (operation == "div")), a, -1)
        return np.where((b == self.zero) & (operation == "if"), b, -1)

    def sums(self, keys: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distinct keys in rising order, and for each the sum of its terms, unless that is always 0."""
        order = np.argsort(keys, kind="stable")
        keys, terms = keys[order], terms[order]
        while len(same := np.flatnonzero(keys[1:] == keys[:-1])):  # in pairs, to keep the graph shallow
            starts = np.maximum.accumulate(np.where(np.diff(same, prepend=-2) > 1, same, 0))
            pairs = same[(same - starts) % 2 == 0]
            terms[pairs] = self.apply("add", terms[pairs], terms[pairs + 1])
            keys, terms = np.delete(keys, pairs + 1), np.delete(terms, pairs + 1)
        return keys[terms != self.zero], terms[terms != self.zero]

    def copy(self, nodes: Nodes, chosen: np.ndarray, place: np.ndarray) -> None:
        """Make the `chosen` operations here. `place` gives where their leaves are, and takes theirs."""
        for operation, group in nodes.layers(chosen):
            place[group] = self.apply(operation, place[nodes.first[group]], place[nodes.second[group]])


class Evaluation:
    """A function from the values of some vectors of symbols to those of one vector of expressions."""

    def __init__(self, graph: Graph, inputs: Sequence[np.ndarray], output: np.ndarray) -> None:
        nodes, needed = graph.nodes, graph.beneath(output)
        place = np.empty(len(nodes.code), np.int32)
        layers, constants = nodes.layers(needed), needed[nodes.code[needed] == CONSTANT]
        groups = [*inputs, constants, *(group for _, group in layers)]
        ends = np.cumsum(list(map(len, groups)))
        place[np.concatenate(groups)] = np.arange(ends[-1])
        views = np.split(work := np.empty(ends[-1]), ends[:-1])
        self._work, self._inputs, self._output = work, views[: len(inputs)], place[output].astype(np.intp)
        views[len(inputs)][:] = nodes.value[constants]
        self._steps = []
        for (operation, group), view in zip(layers, views[len(inputs) + 1 :], strict=True):
            sides = (nodes.first, nodes.second)[: 1 + (operation in BINARY)]
            self._steps.append((ON_ARRAYS[operation], [place[s[group]].astype(np.intp) for s in sides], view))

    @np.errstate(all="ignore")
    def __call__(self, *arguments: np.ndarray) -> np.ndarray:
        for view, argument in zip(self._inputs, arguments, strict=True):
            view[:] = argument
        take = self._work.take
        for operation, sides, view in self._steps:
            operation(*map(take, sides), view)
        return take(self._output)
