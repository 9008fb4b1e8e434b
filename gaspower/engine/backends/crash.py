"""Short ways into a large network LP: a first basis, and whole numbers from its relaxation.

From a basis of slacks, the simplex method spends a pivot on each flow and each angle only to bring it in.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np

#: With fewer equations, a start from nothing takes no time either.
MANY_EQUATIONS = 500
#: The share of the equations that the flows and potentials must come to.
_LEAST, _MOST = 0.7, 1.0
_STATUS = np.array([highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic], object)
_FEASIBLE = 1e-9


class Lp(NamedTuple):
    """`lower` and `upper` bound the variables and then the rows."""

    entries: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def first_basis(lp: Lp) -> np.ndarray | None:
    """The status of each variable and row. None unless the equations all but fix the flows.

    Those are the variables that cost nothing and may take either sign. With no priced variable in the basis
    all duals are 0, so the dual simplex method starts feasible, and has only the limits that bind to find.
    """
    n = len(lp.cost)
    is_equation = (lp.lower == lp.upper)[n:]
    if (count := is_equation.sum()) < MANY_EQUATIONS:
        return None
    flows = (lp.cost == 0) & (lp.lower[:n] < 0) & (lp.upper[:n] > 0)
    flows &= np.bincount(lp.columns[is_equation[lp.rows]], minlength=n) > 0
    if not _LEAST * count <= flows.sum() <= _MOST * count:
        return None
    has_flow = np.bincount(lp.rows[flows[lp.columns]], minlength=len(is_equation)) > 0
    return _STATUS[np.r_[flows, ~(is_equation & has_flow)].astype(int)]


def set_basis(highs: Any, statuses: np.ndarray) -> None:
    """HiGHS drops the columns that depend on others, and fills up with slacks."""
    basis, n = highspy.HighsBasis(), highs.getNumCol()
    basis.col_status, basis.row_status, basis.alien = statuses[:n].tolist(), statuses[n:].tolist(), True
    highs.setBasis(basis)


def rounded(lp: Lp, x: np.ndarray, integer: np.ndarray) -> np.ndarray | None:
    """`x` with whole numbers, if each can go down or up with no other variable moving and no limit passed."""
    n = len(x)

    def excess(x: np.ndarray) -> np.ndarray:
        values = np.r_[x, np.bincount(lp.rows, lp.entries * x[lp.columns], len(lp.lower) - n)]
        return np.maximum(lp.lower - values, values - lp.upper)

    allowed = np.maximum(excess(x), 0) + _FEASIBLE
    down = np.where(integer, np.floor(x + _FEASIBLE), x)
    passed = excess(down) > allowed
    must_rise = integer & (passed[:n] | (np.bincount(lp.columns, passed[n:][lp.rows], n) > 0))
    whole = np.where(must_rise, np.ceil(x - _FEASIBLE), down)
    return whole if (excess(whole) <= allowed).all() else None
