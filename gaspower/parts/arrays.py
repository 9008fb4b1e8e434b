"""Records as numpy arrays and tables, and potentials from their differences."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd


def column(records: Mapping[str, Any], name: str, dtype: type = float) -> np.ndarray:
    return np.array([getattr(record, name) for record in records.values()], dtype=dtype)


def positions(names: Iterable[str], among: Iterable[str]) -> np.ndarray:
    position = {name: i for i, name in enumerate(among)}
    return np.array([position[name] for name in names], dtype=np.intp)


def potentials(
    size: int, start: np.ndarray, end: np.ndarray, drop: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Node values u with u[start] − u[end] as near to `drop` as can be, and each node's island.

    This supplies the angles or pressures that a relaxation lacks. They are exact on a tree.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import spsolve

    rows = np.arange(len(start))
    incidence = sparse.csr_array(
        (np.r_[weight, -weight], (np.r_[rows, rows], np.r_[start, end])), shape=(len(start), size)
    )
    laplacian = incidence.T @ incidence
    _, island = connected_components(laplacian, directed=False)
    pinned = np.zeros(size)
    pinned[np.unique(island, return_index=True)[1]] = 1
    values = spsolve((laplacian + sparse.diags_array(pinned)).tocsc(), incidence.T @ (weight * drop))
    return np.atleast_1d(values), island


def frame(ids: Iterable[str], columns: dict[str, Any]) -> pd.DataFrame:
    """A table of results."""
    index = pd.Index(list(ids), dtype=object, name="id")
    return pd.DataFrame({name: _without_negative_zeros(cells) for name, cells in columns.items()}, index)


def _without_negative_zeros(cells: Any) -> Any:
    numbers = np.array(cells) if isinstance(cells, list | tuple) else cells
    return numbers + 0.0 if getattr(numbers, "dtype", type(numbers)) == np.float64 else cells
