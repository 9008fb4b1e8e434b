import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gaspower as gp
from gaspower.analysis.comparison import CHOICES, Comparison
from gaspower.reports.profile import plot_profile
from gaspower.testing.trials import gas_network, power_network

STATES = ["", "gen:2", "branch:3"]


@pytest.fixture(scope="module")
def comparison():
    return gp.compare(power_network(), STATES, time_limit=60)


def test_every_formulation_is_scored_against_its_own_physics(comparison):
    table = comparison.table
    assert set(table.index) == {"dc", "transport", "lpac", "soc", "qc", "ac", "ac-rect"}
    # Branch 2 takes 4/5 of what bus 3 draws from bus 1, and 2/5 of what bus 2 does.
    assert table.shed_mw["dc"] == pytest.approx((35 + 85 + 20) / 3)
    assert table.loc["transport", ["gap", "worst_gap", "matched"]].tolist() == pytest.approx(
        [-40, -85, 1 / 3]
    )
    assert table.gap[["dc", "ac", "ac-rect"]].tolist() == pytest.approx([0, 0, 0], abs=1e-3)
    assert table.gap["soc"] == pytest.approx(table.shed_mw["soc"] - table.shed_mw["ac"], abs=1e-3)
    assert table.residual["ac"] < 1e-5 < table.residual["soc"]
    assert (table.solved == 1).all()
    model = gp.build(power_network())
    assert table.loc["dc", ["variables", "constraints"]].tolist() == [
        model.nvariables(),
        model.nconstraints(),
    ]


def test_the_plot_draws_the_profile(comparison):
    (ax,) = plot_profile(comparison).axes
    assert [text.get_text() for text in ax.get_legend().get_texts()] == list(comparison.table.index)
    assert [line.get_ydata()[-1] for line in ax.lines] == pytest.approx(100 * comparison.table.matched.values)


@given(st.lists(st.tuples(st.floats(0.01, 100), st.floats(0.01, 100), st.booleans()), min_size=1, max_size=8))
def test_the_profile_counts_states_within_each_ratio(times):
    choices = [dict(zip(CHOICES, ("dc", "", name, "joint"), strict=True)) for name in "ab"]
    same = {"status": "optimal", "objective": 1, "shed_mw": 1, "bound": 1, "residual": 0, "message": ""}
    runs = [
        choices[0] | same | {"out": str(n), "seconds": a, "solved": True} for n, (a, _, _) in enumerate(times)
    ]
    runs += [
        choices[1] | same | {"out": str(n), "seconds": b, "solved": ok} for n, (_, b, ok) in enumerate(times)
    ]
    profile = Comparison.of(
        None, {}, runs, [c | {"equations": "dc"} for c in choices], pd.DataFrame()
    ).profile
    for ratio, (share_a, share_b) in profile.iterrows():
        assert share_a == np.mean([not ok or a / min(a, b) <= ratio for a, b, ok in times])
        assert share_b == np.mean([ok and b / min(a, b) <= ratio for a, b, ok in times])


def test_what_cannot_run_is_listed_with_the_reason():
    gp.register_formulation("gas", "broken", kind="exact")(lambda b, gas, options: 1 / 0)
    found = gp.compare(gas_network(), ["pipe:1"], gas=["pwl", "misocp", "broken"], solver="highs,scip,baron")
    assert list(found.table.index) == ["pwl/highs", "pwl/scip", "misocp/scip"]
    reasons = found.skipped.set_index(["gas", "solver"]).reason
    assert "whose class is MIQCP" in reasons["misocp", "highs"]
    assert "not installed" in reasons["pwl", "baron"]
    assert reasons["broken", "scip"] == "ZeroDivisionError: division by zero"


def test_schemes():
    found = gp.compare("rts79-gas14", ["gen:23,gen:24"], gas="transport", scheme=["joint", "decoupled"])
    assert found.table.shed_mw.to_dict() == pytest.approx({"joint": 245, "decoupled": 245}, abs=0.01)


def test_a_time_limit_counts_against_the_share_solved():
    found = gp.compare("rts79-gas14", ["pipe:9,gen:23,gen:24"], gas="minlp", time_limit=1e-4)
    assert found.table.loc["dc/minlp", ["solved", "matched"]].tolist() == [0, 0]


def test_drawn_states_follow_the_seed():
    one, same, other = (
        gp.compare(power_network(), 4, power="dc", seed=s).runs.out.tolist() for s in (1, 1, 2)
    )
    assert one == same != other
    assert (one[0], len(set(one))) == ("", 4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"power": "dc,acc"}, "Nearest: ac"),
        ({"solver": "hihgs"}, "Nearest: highs"),
        ({"scheme": "joined"}, "Nearest: joint"),
        ({"gas": "pwl,nlp"}, "has no gas network"),
        ({"segmnets": 3}, "Nearest: segments"),
        ({"states": ["branch:9"]}, "unknown component"),
        ({"states": []}, "no states"),
        ({"states": 0}, "states"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(gp.InputError, match=message):
        gp.compare(power_network(), **arguments)


def test_the_command(cli, tmp_path):
    (states := tmp_path / "states.csv").write_text("out,note\nbus:3,a\ngen:23 gen:24,b\n")
    words = ("compare", "rts79", "--states", states, "--power", "dc,ac", "--solver", "highs")
    code, out, _ = cli(*words, "--json", "--output", tmp_path / "out")
    printed = json.loads(out)
    assert (code, printed["format_version"]) == (0, 1)
    assert [run["shed_mw"] for run in printed["runs"]] == pytest.approx([180, 245])
    assert pd.read_csv(tmp_path / "out" / "table.csv").shed_mw.tolist() == pytest.approx([212.5])
    assert (tmp_path / "out" / "profile.png").read_bytes().startswith(b"\x89PNG")
    text = cli(*words)[1]
    assert "212.500" in text
    assert "ac/highs/joint: the solver highs cannot take" in text


def test_nothing_can_run(cli, tmp_path):
    code, out, _ = cli("compare", "rts79", "--power", "ac", "--solver", "highs", "--output", tmp_path)
    assert code == 1
    assert out.strip().startswith("Cannot run")


def test_an_instance_that_a_solver_cannot_take_is_a_miss_in_the_profile():
    matched = {"broad": [True, True, True, False], "narrow": [True, True]}
    runs = [
        {"solver": solver, "out": str(n), "seconds": 1.0, "solved": ok, "matched": ok}
        for solver, found in matched.items()
        for n, ok in enumerate(found)
    ]
    profile = Comparison.of_instances(None, {}, runs, pd.DataFrame()).profile
    assert profile.iloc[-1].to_dict() == {"broad": 0.75, "narrow": 0.5}
