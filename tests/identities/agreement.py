"""When two answers to the same problem agree."""

import pytest

NOISE = {"rel": 2e-4, "abs": 5e-3}


def assert_agree(one, other, *where):
    """Both have a point or neither, the points are valid, and neither lies below the other's bound."""
    where = *where, one, one.message, other, other.message
    assert one.ok == other.ok, where
    if not one.ok:
        return
    assert max(one.residual, other.residual) < 1e-5, where
    for point, proof in ((one, other), (other, one)):
        assert proof.bound <= point.objective or proof.bound == pytest.approx(point.objective, **NOISE), where
