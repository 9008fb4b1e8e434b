import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gaspower as gp


@pytest.mark.filterwarnings("ignore::gaspower.InputWarning")
@pytest.mark.parametrize(
    ("name", "hull", "ac"),
    [
        ("case3", 5817.91, 5907),
        ("case5_asym", 15929.2, 17551),
        ("case6", 11512.9, 11625.3),
        ("case24", 76785.4, 79805),
    ],
)
def test_qc_is_as_tight_as_the_published_hull(shared_data, name, hull, ac):
    found = gp.solve(shared_data / "powermodels" / f"{name}.m", objective="cost", power="qc")
    assert found.status == "optimal" and hull - 1 <= found.objective <= ac


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from(["cost", "curtailment"]))
def test_qc_lies_between_soc_and_ac(seed, objective):
    rng, net = np.random.default_rng(seed), gp.load("ieee30-gas6")
    branches = net.branches.assign(angle_min_deg=-8, angle_max_deg=rng.uniform(5, 20, len(net.branches)))
    branches.loc[["11", "12"], ["tap", "shift_deg"]] = rng.uniform([0.97, -2], [1.03, 2], (2, 2))
    net = gp.Network(
        buses=net.buses, gens=net.gens, branches=branches.assign(rating_mva=1.3 * branches.rating_mva)
    )
    out = [f"branch:{k}" for k in rng.choice(branches.index, 1 if objective == "cost" else 6, replace=False)]
    soc, qc, ac = (gp.solve(net, out, power=power, objective=objective) for power in ("soc", "qc", "ac"))
    if ac.ok and not ac.message:
        assert soc.objective - 0.01 <= qc.objective <= ac.objective + 0.01


def test_lpac_is_linear_and_sees_the_voltages_that_dc_misses():
    solvers = {power: gp.Solver("rts79", power=power) for power in ("dc", "lpac", "ac")}
    dc, lpac, ac = (solver.solve("gen:23,gen:24,gen:33").shed_mw for solver in solvers.values())
    assert solvers["lpac"].models()[0]["model_class"] == "LP"
    assert abs(lpac - ac) < 0.25 * abs(dc - ac)


@pytest.mark.parametrize("bound", [True, "qc"])
def test_a_bound_for_ac(bound):
    plain, bounded = (gp.solve("rts79", "gen:23,gen:24", power="ac", bound=b) for b in (None, bound))
    relaxed = gp.solve("rts79", "gen:23,gen:24", power=bounded.options.bound)
    assert plain.bound == 0 and bounded.objective == pytest.approx(plain.objective)
    assert bounded.bound == pytest.approx(relaxed.objective, 1e-4) and bounded.to_dict()["gap"] < 0.01


def test_an_assessment_with_bounds_proves_a_lower_limit():
    hazard = gp.seismic.Hazard(probabilities={"gen:23": 0.3, "gen:24": 0.2, "gen:24=0.5": 0.1})
    risk, relaxed = (
        gp.assess("rts79", hazard, workers=0, **o) for o in ({"power": "ac", "bound": True}, {"power": "soc"})
    )
    assert risk.to_dict()["proved_shed_mw"] == pytest.approx(relaxed.expected_shed_mw, 1e-3)
    assert risk.bounds["proved_shed_mw"] <= risk.ci95[0] + 1e-6 and risk.ci95[0] <= risk.expected_shed_mw
