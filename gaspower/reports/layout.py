"""Places for nodes that have no coordinates. A place is the complex number x + iy."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra, laplacian
from scipy.sparse.linalg import spsolve

_ROUNDS = 80
_PAIRS = 80_000  # of nodes, whose distances each round corrects


def complete(places: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """`places` with every NaN filled in, so that distances follow the number of `edges` between nodes."""
    known, n = np.isfinite(places), len(places)
    if known.all():
        return places
    edges = edges[edges[:, 0] != edges[:, 1]]
    graph = sparse.csr_matrix((np.ones(len(edges)), tuple(edges.T)), shape=(n, n))
    graph = (graph + graph.T).sign()
    free = _stress_layout(graph)
    if not known.any():
        return free
    free = _fitted(free, places, known)
    # Each known node moves to its true place, and drags its neighbours along.
    pull = laplacian(graph).tocsr()[~known]
    stiffness = pull[:, ~known] + 1e-6 * sparse.identity(n - known.sum())
    free[~known] += spsolve(stiffness.astype(complex).tocsc(), -pull[:, known] @ (places - free)[known])
    return np.where(known, places, free)


def _stress_layout(graph: sparse.csr_matrix) -> np.ndarray:
    """Stress majorisation. A large graph keeps only the distances to a few pivots and to near nodes."""
    n = graph.shape[0]
    if n < 3:
        return np.arange(n, dtype=complex)
    pivots, hops = _pivots(graph, int(np.clip(_PAIRS // n, min(n, 12), n)))
    near = (graph @ graph).sign() if graph.sum(axis=1).max() < 100 else graph * 0
    near = (2 * near - 2 * near.multiply(graph) + graph).tocoo()
    i = np.concatenate([np.tile(np.arange(n), len(pivots)), near.row])
    j = np.concatenate([np.repeat(pivots, n), near.col])
    length = np.concatenate([hops.ravel(), near.data])
    # A far pivot stands for all the nodes around it.
    stands_for = np.concatenate([np.minimum(hops.ravel(), n / len(pivots)), np.ones(near.nnz)])
    keep = (i != j) & (length > 0)
    i, j, length = i[keep], j[keep], length[keep]
    weights = sparse.csr_matrix((stands_for[keep] / length**2, (i, np.arange(len(i)))), shape=(n, len(i)))
    total = weights @ np.ones(len(i))
    places = _classical_scaling(hops) + np.random.default_rng(0).normal(0, 0.1, (n, 2)) @ [1, 1j]
    for _ in range(_ROUNDS):
        other = places[j]
        apart = places[i] - other
        wanted = other + apart * (length / np.maximum(np.abs(apart), 1e-9))
        places = 0.1 * places + 0.9 * (weights @ wanted) / total
    places -= places.mean()
    return places * np.exp(-0.5j * np.angle((places**2).sum()))  # The long axis lies level.


def _pivots(graph: sparse.csr_matrix, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes far from each other, and the hops from each to every node."""
    nearest = np.full(graph.shape[0], np.inf)
    pivots, rows = [], []
    for _ in range(count):
        pivots.append(int(nearest.argmax()))
        rows.append(dijkstra(graph, indices=pivots[-1], unweighted=True))
        nearest = np.minimum(nearest, rows[-1])
    hops = np.array(rows)
    joined = np.isfinite(hops)
    return np.array(pivots), np.where(joined, hops, 0.7 * hops[joined].max() + 2)


def _classical_scaling(hops: np.ndarray) -> np.ndarray:
    squares = hops**2 - (hops**2).mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    _, sizes, axes = np.linalg.svd(squares, full_matrices=False)
    places = np.sqrt(sizes[0]) * axes[0] + 1j * np.sqrt(sizes[1]) * axes[1]
    return places * hops.max() / (2 * np.abs(places).max())


def _fitted(free: np.ndarray, places: np.ndarray, known: np.ndarray) -> np.ndarray:
    """`free`, moved, turned, mirrored and scaled to lie over the known places."""
    centre = places[known].mean()
    target, free = places[known] - centre, free - free[known].mean()
    if not target.any():
        return centre + free / (np.abs(free).max() or 1)
    free = max(free, free.conj(), key=lambda option: abs(np.vdot(option[known], target)))
    turn = np.exp(1j * np.angle(np.vdot(free[known], target)))
    return centre + free * turn * np.linalg.norm(target) / np.linalg.norm(free[known])
