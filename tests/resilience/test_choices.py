import pytest

import gaspower as gp
from gaspower.resilience.worst.choices import Choices

UNEVEN = {f"branch:{n}": 1 + n**0.5 for n in range(1, 39)}


@pytest.mark.parametrize(
    "limits", [{"k": 20}, {"budget": 11}, {"budget": 60, "costs": UNEVEN}, {"radius_km": 150}]
)
def test_too_many_sets_are_refused_before_any_is_listed(monkeypatch, limits):
    monkeypatch.delattr(Choices, "every")
    with pytest.raises(gp.InputError, match="over 5,000,000 sets"):
        gp.worst("rts79", method="enumerate", **limits)


@pytest.mark.parametrize(
    "limits", [(0, None, None, None), (2, None, None, None), (None, 9, UNEVEN, None), (3, 2, None, 20)]
)
def test_the_count_never_refuses_what_fits(limits):
    choices = Choices(gp.load("rts79"), limits[0], None, *limits[1:])
    every = list(choices.every())
    assert (choices.listed(len(every)), choices.listed(len(every) - 1)) == (every, None)
