"""The convex hull of Weymouth's law, in the pressures themselves and within a box.

A point is (p_from, √tilt·p_to, f/√k), or (a, b, u) for short, so that the law reads  u·|u| = a² − b².  That
surface is made of rays from the origin, so a linear function is greatest where the surface leaves the box.
"""

import numpy as np
from scipy.spatial import ConvexHull, QhullError

#: The flows at which the surface is sampled, to find the directions of the facets.
_SAMPLES = 20


def _square(u: np.ndarray) -> np.ndarray:
    return u * np.abs(u)


def _root(difference: np.ndarray) -> np.ndarray:
    return np.sign(difference) * np.sqrt(np.abs(difference))


def narrowed(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Smaller boxes that hold the same points of the surface. The first axis is (a, b, u)."""

    def ends(near: np.ndarray, far: np.ndarray) -> np.ndarray:
        return _root(np.array([near[1] + near[2], near[0] - far[2], near[0] - far[1]]))

    least, most = _square(low), _square(high)
    return np.maximum(low, ends(least, most)), np.minimum(high, ends(most, least))


def _with_flow(u: np.ndarray, a: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The points with these flows, and with `a` as near as the box allows."""
    drop = _square(u := u.clip(low[2], high[2]))
    squared = np.clip(a**2, *(np.clip(end[1] ** 2 + drop, low[0] ** 2, high[0] ** 2) for end in (low, high)))
    return np.array(np.broadcast_arrays(np.sqrt(squared), np.sqrt((squared - drop).clip(0)), u))


def _edge(u: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The points with these flows at the least and at the greatest pressures."""
    return np.concatenate([_with_flow(u, end[0], low, high) for end in (low, high)], axis=1)


def _corners(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The flows at which the edge has a kink."""
    return np.array([low[2], high[2], 0, *(_root(end[0] ** 2 - end[1] ** 2) for end in (low, high))])


def greatest(normals: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """For each column of `normals`, the greatest normal·point on the surface, within a `narrowed` box.

    It lies at a corner, or where the function is level along an edge with one coordinate at its limit.
    """
    on_a, on_b, on_u = normals**2
    flows = list(np.multiply.outer(_corners(low, high), np.ones(len(on_u))))
    for end in (low, high):
        for sign in (1, -1):
            for limit, rest in ((end[0], on_b + sign * on_u), (end[1], on_a - sign * on_u)):
                flows.append(sign * limit * np.sqrt(on_u / rest.clip(1e-30)))
    limits = np.array([[low[2]], [high[2]]])
    level = np.sqrt(limits**2 * on_a / np.abs(on_a - on_b).clip(1e-30))
    points = np.concatenate([_edge(np.array(flows), low, high), _with_flow(limits, level, low, high)], axis=1)
    return np.einsum("cn,cpn->pn", normals, points).max(axis=0)


def facets(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unit normals as columns, and limits that normal·point keeps on all of the surface within the box."""
    low, high = narrowed(low, np.maximum(low, high))
    width = (high - low).clip(1e-4)
    points = _edge(np.r_[np.linspace(low[2], high[2], _SAMPLES), _corners(low, high)], low, high)
    try:
        normals = (ConvexHull((points.T - low) / width, qhull_options="QJ").equations[:, :3] / width).T
    except QhullError:  # the points lie on a line
        return np.zeros((3, 0)), np.zeros(0)
    normals /= np.linalg.norm(normals, axis=0)
    return normals, greatest(normals, low, high)
