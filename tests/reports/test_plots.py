import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import gaspower as gp
from gaspower import reports
from gaspower.reports.words import number, percent
from gaspower.seismic import Hazard


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def drawn(ax, kind):
    return [item for item in ax.collections if type(item).__name__ == kind]


def test_charts_hold_the_values(assess_feeder):
    assessment = assess_feeder(estimator="enumeration")
    curve = reports.plot_exceedance(assessment).axes[0].lines[0]
    assert curve.get_drawstyle() == "steps-post"
    assert curve.get_xdata() == pytest.approx([0, 10, 40])
    assert curve.get_ydata()[:2] == pytest.approx([0.28, 0.1])
    ax = reports.plot_loads(assessment).axes[0]
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([3, 2.8])
    ax = reports.plot_ranking(assessment, top=1).axes[0]
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([3.8])
    assert [text.get_text() for text in ax.get_yticklabels()] == ["branch:1 (1–2)"]
    line = reports.plot_convergence(assessment).axes[0].lines[0]
    assert line.get_xydata() == pytest.approx(np.array([[0, 0], [1, 5], [2, 5.8]]))
    with pytest.raises(gp.InputError, match="top must be"):
        reports.plot_loads(assessment, top=0)


def test_risk_map_puts_shed_and_ranks_in_place(assess_feeder):
    figure = Figure()
    ax = figure.subfigures(1, 2)[1].add_subplot()
    assert reports.plot_risk(assess_feeder(), ax=ax) is figure
    (discs,) = drawn(ax, "PathCollection")
    assert discs.get_offsets().tolist() == [[40, 0], [40, 30]]
    assert discs.get_sizes()[1] / discs.get_sizes()[0] == pytest.approx(2.8 / 3)
    assert {text.get_text(): text.xy for text in ax.texts} == {"1": (20, 0), "2": (40, 15)}


def test_arrows_follow_the_flow_and_colours_the_loading(feeder):
    (ax,) = reports.plot_state(gp.solve(feeder())).axes
    (arrows,), (lines,) = drawn(ax, "Quiver"), drawn(ax, "LineCollection")
    # Branch 2 is defined from bus 3 down to bus 2, and its flow runs the other way.
    assert np.column_stack([arrows.X, arrows.Y, arrows.U, arrows.V]).tolist() == [
        [20, 0, 1, 0],
        [40, 15, 0, 1],
    ]
    assert lines.get_array().tolist() == pytest.approx([80, 20])
    assert legend(ax) == ["Flow, up to 40 MW", "Generating"]


def test_state_marks_damage_and_shed(feeder):
    (ax,) = reports.plot_state(gp.solve(feeder(), out="branch:2 gen:1=0.5")).axes
    marks = {line.get_marker(): line.get_xydata().tolist() for line in ax.lines}
    assert marks["X"] == [[40, 15]] and marks["v"] == [[0, 0]]
    assert {"Cut off", "Shed, up to 10 MW"} <= set(legend(ax))
    assert ax.get_title("right") == "Power: 10 MW shed"


def test_state_shows_pressures_in_the_cases_unit():
    result = gp.solve("rts79-gas14", out="pipe:9")
    figure = reports.plot_state(result)
    pressures = drawn(figure.axes[1], "PathCollection")[0]
    assert pressures.get_array().tolist() == result.junctions.pressure.dropna().tolist()
    assert pressures.colorbar.ax.get_xlabel() == "Pressure (psia)"


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("rts79-gas14", {"gas": "transport", "power": "transport"}),
        ("rts79-gas14", {"out": "supply:1 supply:10 bus:3 junction:4"}),
        ("rts79", {"power": "ac"}),
        ("belgium", {"out": "pipe:1~0.05"}),
    ],
)
@pytest.mark.filterwarnings("error")
def test_states_of_any_model_draw(case, options):
    result = gp.solve(case, **options)
    figure = reports.plot_state(result)
    assert len(figure.axes) == result.net.has_power + result.net.has_gas
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_state_without_a_solution_is_refused(feeder):
    with pytest.raises(gp.InputError, match="the status is infeasible"):
        reports.plot_state(gp.Result(net=feeder(), state=(), status="infeasible"))


def test_shaking_peaks_at_the_epicentre():
    (ax,) = reports.plot_network("rts79-gas14", "m7.25").axes
    (bands,) = ax.collections
    strongest = [path for path in bands.get_paths() if len(path)][-1].get_extents()
    assert (strongest.min + strongest.max) / 2 == pytest.approx([30, 100], abs=2)


def test_uniform_shaking_is_stated(feeder):
    (ax,) = reports.plot_network(feeder(), Hazard(shaking={"model": "uniform", "pga_g": 0.3})).axes
    assert "PGA (g): 0.3 in the shaded area" in [text.get_text() for text in ax.texts]


def test_frontier_shows_plans_schemes_and_choice(feeder):
    net = feeder()
    net.branches["harden_cost"] = [2.0, 1.0]
    hazard = Hazard(probabilities={"branch:1": 0.1, "branch:2": 0.2})
    plan = gp.harden(net, hazard, budget=2, schemes={r"$\nope$": ["branch:2"]}, workers=0)
    figure = reports.plot_frontier(plan)
    lines = {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}
    assert lines["Best plans"][0] == pytest.approx([0, 5.8])
    assert lines["Named schemes"][0] == pytest.approx([1, 0.1 * 40 + 0.9 * 0.04 * 10])
    assert lines["Chosen plan"][0] == pytest.approx([2, 0.01 * 40 + 0.99 * 0.2 * 10])
    assert figure.axes[0].texts[0].get_text() == r"$\nope$"
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_matplotlib_loads_late_and_pyplot_never():
    code = (
        "import sys, gaspower.reports as r; assert 'matplotlib' not in sys.modules; "
        "r.plot_network('belgium')._repr_png_(); assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_notebook_tables_keep_names_as_text(odd_names, feeder):
    result = gp.solve(odd_names.net, out=["branch:<script>alert(1)</script>"])
    for shown in (odd_names.net, result, odd_names):
        assert "<script>" not in shown._repr_html_() and "&lt;script&gt;" in shown._repr_html_()
    assert "40.0 MW" in feeder()._repr_html_()


@given(st.floats(-1e12, 1e12, allow_subnormal=False))
def test_numbers_keep_four_digits(value):
    assert float(number(value).replace(",", "").replace("−", "-")) == pytest.approx(value, rel=5e-4, abs=0)


def test_a_small_loss_is_not_rounded_away():
    assert [percent(share).split()[0] for share in (0.99997, 1, 0.5, np.nan)] == ["99.997", "100", "50", "–"]


def test_pipes_are_drawn_where_a_rule_knows_no_flows():
    figure = reports.plot_state(gp.solve("ieee30-gas6", policy="sensitivity"))
    widths = drawn(figure.axes[1], "LineCollection")[0].get_linewidths()
    assert len(widths) == 7 and min(widths) > 0
