"""The expressions of a tape as a `Graph`, for a large model, with their derivatives by the chain rule.

It offers what `Symbols` does. Each derivative is one sweep over the layers, and nearly all numpy's work.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from gaspower.engine.compiled.graph import Evaluation, Graph
from gaspower.engine.compiled.operations import BINARY, CONSTANT
from gaspower.engine.compiled.tape import Tape

Matrix = tuple[np.ndarray, np.ndarray, np.ndarray]


class _Vector:
    """Nodes with Python's operators, so that the rules of differentiation read as they are printed."""

    def __init__(self, graph: Graph, nodes: np.ndarray) -> None:
        self.graph, self.nodes = graph, nodes

    def __call__(self, operation: str, other: "_Vector | float | None" = None) -> "_Vector":
        if isinstance(other, int | float):
            other = _Vector(self.graph, self.graph.constants(np.array([other], float)))
        return _Vector(self.graph, self.graph.apply(operation, self.nodes, (other or self).nodes))

    def __add__(self, other: "_Vector | float") -> "_Vector":
        return self("add", other)

    def __mul__(self, other: "_Vector | float") -> "_Vector":
        return self("mul", other)

    def __truediv__(self, other: "_Vector") -> "_Vector":
        return self("div", other)

    def __pow__(self, other: "_Vector | float") -> "_Vector":
        return self("pow", other)

    def __neg__(self) -> "_Vector":
        return self * -1


#: The slopes of y = f(a, b) by a and by b. The other operations have none. A kink takes the mean of its two.
_SLOPES = {
    "div": (lambda a, b, y: b**-1, lambda a, b, y: -y / b),
    "pow": (lambda a, b, y: b * a ** (b + -1), lambda a, b, y: y * a("log")),
    "min": (lambda a, b, y: (a("lt", b) + a("le", b)) * 0.5, lambda a, b, y: (b("lt", a) + b("le", a)) * 0.5),
    "max": (lambda a, b, y: (b("lt", a) + b("le", a)) * 0.5, lambda a, b, y: (a("lt", b) + a("le", b)) * 0.5),
    "abs": (lambda a, b, y: (-a)("lt", 0) + -a("lt", 0),),
    "sqrt": (lambda a, b, y: y**-1 * 0.5,),
    "exp": (lambda a, b, y: y,),
    "log": (lambda a, b, y: a**-1,),
    "log10": (lambda a, b, y: (a * math.log(10)) ** -1,),
    "sin": (lambda a, b, y: a("cos"),),
    "cos": (lambda a, b, y: -a("sin"),),
    "tan": (lambda a, b, y: y * y + 1,),
    "asin": (lambda a, b, y: (-a * a + 1) ** -0.5,),
    "acos": (lambda a, b, y: -((-a * a + 1) ** -0.5),),
    "atan": (lambda a, b, y: (a * a + 1) ** -1,),
    "sinh": (lambda a, b, y: a("cosh"),),
    "cosh": (lambda a, b, y: a("sinh"),),
    "tanh": (lambda a, b, y: -y * y + 1,),
    "asinh": (lambda a, b, y: (a * a + 1) ** -0.5,),
    "acosh": (lambda a, b, y: (a * a + -1) ** -0.5,),
    "atanh": (lambda a, b, y: (-a * a + 1) ** -1,),
}


class Derivatives(Graph):
    def __init__(self, tape: Tape, n: int) -> None:
        super().__init__()
        nodes, leaves = tape.arrays, self.symbols(tape.leaves)
        self.x, self.p, self._place = leaves[:n], leaves[n:], np.empty(len(tape), np.intp)
        self._place[: tape.leaves] = leaves
        self._place[nodes.code == CONSTANT] = self.constants(nodes.value[nodes.code == CONSTANT])
        self.copy(nodes, np.arange(len(tape)), self._place)

    def of(self, nodes: Sequence[int]) -> np.ndarray:
        return self._place[np.array(nodes, np.intp)]

    def pick(self, vector: np.ndarray, which: Sequence[int] | np.ndarray) -> np.ndarray:
        return vector[np.asarray(which, np.intp)]

    def join(self, *vectors: np.ndarray) -> np.ndarray:
        return np.concatenate(vectors)

    def _depending(
        self, vector: np.ndarray, on: np.ndarray
    ) -> tuple[np.ndarray, list[tuple[str, np.ndarray]]]:
        """By node beneath `vector`, whether it depends on these symbols; and the layers of those that do."""
        nodes, depends = self.nodes, np.zeros(self._size, bool)
        depends[on], layers = True, []
        for operation, group in nodes.layers(self.beneath(vector)):
            if len(group := group[depends[nodes.first[group]] | depends[nodes.second[group]]]):
                depends[group] = True
                layers.append((operation, group))
        return depends, layers

    def _edges(self, operation: str, group: np.ndarray, depends: np.ndarray) -> Iterator[Matrix]:
        """For each argument: the nodes in which it `depends`, that argument, and the slope by it."""
        a, b = self._room.first[group], self._room.second[group]
        if operation == "mul" and (square := a == b).any():
            yield group[square], a[square], self.apply("add", a[square], a[square])
            group, a, b = group[~square], a[~square], b[~square]
        for side, (own, other) in enumerate(((a, b), (b, a))[: 1 + (operation in BINARY)]):
            if not len(at := np.flatnonzero(depends[own])):
                continue
            if operation in ("add", "mul") or (operation == "if" and side):
                yield group[at], own[at], np.full(len(at), self.one) if operation == "add" else other[at]
            elif operation in _SLOPES:
                given = (_Vector(self, nodes[at]) for nodes in (a, b, group))
                yield group[at], own[at], _SLOPES[operation][side](*given).nodes

    def _times(self, operation: str, slopes: np.ndarray, terms: np.ndarray) -> np.ndarray:
        return (
            terms if operation == "add" else self.apply("if" if operation == "if" else "mul", slopes, terms)
        )

    def at_zero(self, vector: np.ndarray) -> np.ndarray:
        nodes, place = self.nodes, np.arange(self._size)
        place[self.x] = self.zero
        self.copy(nodes, np.flatnonzero(self._depending(vector, self.x)[0]), place)
        return place[vector]

    def gradient(self, vector: np.ndarray, by: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """In reverse: each node hands the weight that it has gathered down to its arguments."""
        depends, layers = self._depending(vector, by)
        layer_of, total = np.full(self._size, len(layers)), np.full(self._size, self.zero)
        for n, (_, group) in enumerate(layers):
            layer_of[group] = n
        waiting: list[list[tuple[np.ndarray, np.ndarray]]] = [[] for _ in range(len(layers) + 1)]

        def hand(to: np.ndarray, terms: np.ndarray) -> None:
            for n in np.flatnonzero(np.bincount(where := layer_of[to])).tolist():
                waiting[n].append((to[where == n], terms[where == n]))

        def gather(n: int) -> None:
            if waiting[n]:
                nodes, sums = self.sums(*map(np.concatenate, zip(*waiting[n], strict=True)))
                total[nodes], waiting[n] = sums, []

        kept = depends[vector]
        hand(vector[kept], np.full(kept.sum(), self.one) if weights is None else weights[kept])
        for n, (operation, group) in reversed(list(enumerate(layers))):
            gather(n)
            for nodes, arguments, slopes in self._edges(operation, group, depends):
                hand(arguments, self._times(operation, slopes, total[nodes]))
        gather(len(layers))
        return total[by]

    def jacobian(self, vector: np.ndarray) -> Matrix:
        """Forwards: each node gets a sparse row of derivatives from those of its arguments."""
        (depends, layers), n = self._depending(vector, self.x), len(self.x)
        # The rows stand one after another in `entries`, which holds a column and a node for each.
        entries = np.empty((2, n + 4 * sum(len(group) for _, group in layers)), np.int32)
        (start, count), used = np.zeros((2, self._size), np.int32), n
        start[self.x], count[self.x], entries[0, :n], entries[1, :n] = np.arange(n), 1, np.arange(n), self.one

        def rows(of: np.ndarray) -> Matrix:
            """For each entry in the rows of these nodes: which of them owns it, its column, and itself."""
            sizes = count[of]
            owner = np.repeat(np.arange(len(of)), sizes)
            at = (start[of] - sizes.cumsum() + sizes)[owner] + np.arange(len(owner))
            return owner, entries[0].take(at), entries[1].take(at)

        for operation, group in layers:
            keys, terms = [np.zeros(0, np.intp)], [np.zeros(0, np.intp)]
            for nodes, arguments, slopes in self._edges(operation, group, depends):
                owner, columns, inner = rows(arguments)
                keys.append(nodes[owner] << 32 | columns)
                terms.append(self._times(operation, slopes[owner], inner))
            key, sums = self.sums(np.concatenate(keys), np.concatenate(terms))
            firsts = np.flatnonzero(np.diff(nodes := key >> 32, prepend=-1))
            start[nodes[firsts]], count[nodes[firsts]] = used + firsts, np.diff(firsts, append=len(key))
            if used + len(key) > entries.shape[1]:
                entries = np.hstack([entries[:, :used], np.empty((2, used + 2 * len(key)), np.int32)])
            entries[:, used : (used := used + len(key))] = key & 0xFFFFFFFF, sums
        row, column, found = rows(vector)
        order = np.argsort(column, kind="stable")
        return found[order].astype(np.intp), row[order], column[order].astype(np.intp)

    def hessian(self, vector: np.ndarray, weights: np.ndarray) -> Matrix:
        entries, rows, columns = self.jacobian(self.gradient(vector, self.x, weights))
        return entries[upper := rows <= columns], rows[upper], columns[upper]

    def parameters_in(self, vector: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.isin(self.p, self.beneath(vector)))

    def varies(self, vector: np.ndarray) -> np.ndarray:
        return self._depending(vector, self.x)[0][vector]

    def function(self, inputs: Sequence[np.ndarray], output: np.ndarray) -> Evaluation:
        return Evaluation(self, inputs, output)
