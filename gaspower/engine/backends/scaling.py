"""Restate a badly scaled instance in units that a solver can work in."""

from typing import NamedTuple

import numpy as np

from gaspower.engine.compiled import magnitudes
from gaspower.engine.compiled.instance import Instance, Solution
from gaspower.engine.compiled.magnitudes import DROPPED, LARGE, OVERLOOKED, SMALL, VAST
from gaspower.engine.compiled.program import Program
from gaspower.engine.proof import FEASIBLE
from gaspower.errors import InputError

#: A number within so many powers of two from 1 should stay as it is. Any other should become 1.
_FINE = 13
#: Weights in the fit, where a coefficient has 1: of a bound, of a mere hint, and of leaving a unit alone.
_BOUND, _HINT, _INERTIA = 0.3, 1e-3, 1e-6


class Scaling(NamedTuple):
    """x = units·x′, and each row is multiplied by its factor. The last factor is the objective's."""

    units: np.ndarray
    factors: np.ndarray

    def instance(self, original: Instance, program: Program) -> Instance:
        """For the scaled `program`. A vast bound is left out, which relaxes the instance."""
        by = np.r_[1 / self.units, self.factors[:-1]]
        scaled = Instance(program, original.values, original.p, original.lower * by, original.upper * by)
        lower, upper = magnitudes.limits(scaled)
        scaled.lower[lower <= -VAST], scaled.upper[upper >= VAST] = -np.inf, np.inf
        return scaled

    def restored(self, found: Solution, original: Instance) -> Solution:
        by = np.r_[1 / self.units, self.factors[:-1]] / self.factors[-1]
        return Solution(
            original,
            found.x * self.units if found.ok else None,
            bound=found.bound / self.factors[-1],
            duals=found.duals and (lambda: found.duals() * by),
            message=found.message,
            stuck=found.stuck,
        )


def fit(instance: Instance, vast_bounds_bind: bool) -> Scaling:
    """Powers of two, by least squares on the logarithms, after Curtis and Reid. Integers keep their units."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    program, n, count = instance.program, instance.program.n, instance.program.n + instance.program.m + 1
    lower, upper = magnitudes.limits(instance)
    ends, owners = np.r_[-lower, upper], np.tile(np.arange(count - 1), 2)
    ends, owners = ends[kept := np.isfinite(ends) & (ends != 0)], owners[kept]
    logs = np.log2(np.abs(ends))
    # A large bound tells the size of a value only if it keeps the value away from 0.
    telling = (np.abs(logs) <= _FINE) | ((logs > 0) & ((ends < 0) | vast_bounds_bind))
    weights = np.where(telling, _BOUND, _HINT * (np.abs(ends) < VAST))
    signs = np.where(owners < n, -1.0, 1.0)
    normal = sparse.diags_array(
        np.bincount(owners, weights, count) + _INERTIA * np.where(np.arange(count) < n, 10, 1)
    )
    pull = np.bincount(owners, weights * signs * -logs * (np.abs(logs) > _FINE), count)
    free, powers = np.flatnonzero(~np.r_[program.integer, np.zeros(count - n, bool)]), np.zeros(count)
    first = magnitudes.entries(program, instance.p)
    (values, rows, columns), each = first, np.arange(len(first.values))
    logs = np.log2(np.abs(values))
    wanted, weights = logs * (np.abs(logs) <= _FINE), np.ones(len(logs))
    # Neither a big M nor a term that is too small to count says anything about units.
    top = first.largest(program)
    idle = np.abs(values) * magnitudes.reach(instance, first)[columns] < OVERLOOKED * np.minimum(top[rows], 1)
    weights[idle | (program.integer[columns] & (np.abs(values) > LARGE))] = _INERTIA * 10
    both = sparse.csr_array(
        (np.ones(2 * len(each)), (np.r_[each, each], np.r_[columns, n + rows])), (len(each), count)
    )
    normal = (normal + both.T @ sparse.diags_array(weights) @ both).tocsr()[free][:, free].tocsc()
    is_linear = max(program.row_degree.max(initial=0), program.objective_degree) <= 1
    for step in [1.0] if is_linear else [0.5] * 8:  # slopes move with the units
        best = np.zeros(count)
        best[free] = spsolve(normal, (pull + both.T @ (weights * (wanted - logs)))[free])
        powers += step * (best - powers)
        if not is_linear:
            now = magnitudes.entries(program, instance.p, 2 ** powers[:n])
            _, new, old = np.intersect1d(now.rows * n + now.columns, rows * n + columns, return_indices=True)
            logs[old] = np.log2(np.abs(now.values[new]))
    scales = 4.0 ** (powers / 2).round()
    return Scaling(scales[:n], scales[n:])


def flaw(scaled: Instance, scaling: Scaling) -> str:
    """What a solver may still get wrong, in words, or nothing. What none can take is refused."""
    program, n = scaled.program, scaled.program.n
    found = magnitudes.entries(program, scaled.p)
    (values, rows, columns), (lower, upper) = found, magnitudes.limits(scaled)
    size, reach = np.abs(values), magnitudes.reach(scaled, found)[columns]
    as_given = found._replace(values=values / scaling.factors[rows] / scaling.units[columns])
    if (size >= VAST).any():
        what = magnitudes.describe(program, as_given.where(size >= VAST))
        raise InputError(f"{what}, which is too large for a solver: use a smaller value, or other units")
    for i in np.flatnonzero((lower >= VAST * 1e3) | (upper <= -VAST * 1e3))[:1]:
        name = program.variables[i].name if i < n else magnitudes.row_name(program, i - n)
        raise InputError(f"{name} needs a value that is too large for a solver: use other units")
    effect = size * reach / np.minimum(scaling.factors[rows], 1)
    fine_steps = program.integer[columns] & (np.abs(as_given.values) <= DROPPED) & (size < 1e-3)
    if (endless := fine_steps & (effect > OVERLOOKED) & (reach > LARGE)).any():  # HiGHS may never return
        what = magnitudes.describe(program, as_given.where(endless))
        raise InputError(f"{what}, which is too small for an integer variable: make it continuous")
    overlooked = (
        (size < OVERLOOKED) & (effect > SMALL) & ((rows == program.m) | (reach > 1e4) & (reach < np.inf))
    )
    squeezed = (scaling.units[columns] > 1) & (reach > 0) & (reach < 100 * SMALL) & (effect > SMALL)
    wrong = ((size <= DROPPED) & (effect > OVERLOOKED)) | overlooked | squeezed
    return magnitudes.describe(program, as_given.where(wrong)) if wrong.any() else ""


def holds(instance: Instance, x: np.ndarray, scaling: Scaling, linear_only: bool) -> bool:
    """Whether `x` is feasible, relative to each variable's unit and each row's largest term."""
    program, (_, rows, columns) = instance.program, instance.program.jacobian
    both, sizes = program.linearise(x, instance.p), np.maximum(np.abs(x), scaling.units)
    terms, counted = np.minimum(1 / scaling.factors[:-1], 1), np.where(program.integer, np.abs(x), sizes)
    np.fmax.at(terms, rows, np.nan_to_num(np.abs(both[program.m :]) * counted[columns], posinf=0))
    values = np.r_[x, both[: program.m]]
    fine = np.maximum(instance.lower - values, values - instance.upper) <= FEASIBLE * np.r_[sizes, terms]
    return bool((fine | np.r_[np.zeros(program.n, bool), (program.row_degree > 1) & linear_only]).all())
