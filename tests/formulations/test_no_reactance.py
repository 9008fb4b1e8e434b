"""`transport` needs no reactance, and whatever does is refused."""

import json
import math

import pyomo.core as pyo
import pytest

import gaspower as gp

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
REFUSAL = "needs the reactance of each branch, but x_pu is empty for branch:1, branch:3. .*--power transport"


def triangle(x=math.nan):
    """100 MW of load at bus 3, behind 60 + 30 MW of lines and a candidate."""
    return gp.Network(
        buses={"demand_mw": [0, 0, 100]},
        gens={"bus": [1], "p_max_mw": [200], "cost_1": [10]},
        branches={
            "from_bus": [1, 1, 2, 1],
            "to_bus": [3, 2, 3, 3],
            "x_pu": [x, 0.1, x, x],
            "rating_mva": [60, 30, 0, 50],
            "shift_deg": [0, 0, 5, 0],
            "unavailability": [0.1, 0.2, 0, 0],
            "in_service": [True, True, True, False],
        },
        candidates={"id": ["branch:4"], "cost": [7]},
    )


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gp.save(triangle(), "case")
    (tmp_path / "damage.csv").write_text("id,hours\nbranch:1,2\nbranch:2,2\n")


COMMANDS = [
    ("solve", {"shed_mw": 10, "residual": 0}),
    ("solve --switching", {"shed_mw": 10}),
    ("solve --secure branch", {"shed_mw": 70}),
    ("schedule --hours 2", {"energy_not_served_mwh": 20, "residual": 0}),
    ("assess --hazard random --workers 0", {"expected_shed_mw": 10 + 0.1 * 60 + 0.2 * 30}),
    ("restore --damage damage.csv --crews 1 --workers 0", {"energy_not_served_mwh": 280, "bound_mwh": 280}),
    ("worst --k 1 --kinds branch --method search --workers 0", {"shed_mw": 70}),
    ("expand", {"building_cost": 7, "residual": 0}),
    ("expand --hazard random --budget 7", {"building_cost": 7}),
]


@pytest.mark.parametrize(("command", "expected"), COMMANDS, ids=[command for command, _ in COMMANDS])
def test_each_command_runs_with_transport_and_refuses_dc(case, cli, command, expected):
    name, *rest = command.split()
    code, out, err = cli(name, "case", *rest, "--power", "transport", "--json")
    assert code == 0, err
    assert {key: json.loads(out)[key] for key in expected} == pytest.approx(expected, abs=1e-3)
    code, out, err = cli(name, "case", *rest)
    assert (code, out) == (2, "")
    assert err.count("x_pu is empty for branch:1, branch:3") == 1


@pytest.mark.parametrize("power", ["dc", "lpac", "soc", "qc", "ac", "ac-rect"])
def test_other_formulations_are_refused(power, caplog):
    with pytest.raises(gp.InputError, match=f"'{power}' {REFUSAL}"):
        gp.solve(triangle(), power=power)
    assert not caplog.records


@pytest.mark.parametrize("policy", ["sensitivity", "serviceability"])
def test_shedding_rules_are_refused(policy):
    with pytest.raises(gp.InputError, match=REFUSAL):
        gp.solve(triangle(), policy=policy)


def test_an_own_formulation_is_refused_only_if_it_reads_a_reactance(caplog):
    transport = gp.formulations.registered("power")["transport"].build

    @gp.register_formulation("power", "halved", kind="approximation")
    def halved(b, grid, options):
        transport(b, grid, options)
        b.half = pyo.Constraint(
            b.BRANCHES, rule=lambda b, k: b.p_from[k] <= min(grid.branches[k].rating, 9) / 2
        )

    @gp.register_formulation("power", "stiff", kind="approximation")
    def stiff(b, grid, options):
        transport(b, grid, options)
        b.stiff = pyo.Constraint(b.BRANCHES, rule=lambda b, k: b.p_from[k] <= grid.branches[k].susceptance)

    assert gp.solve(triangle(), power="halved").shed_mw == pytest.approx(55)
    with pytest.raises(gp.InputError, match=REFUSAL):
        gp.solve(triangle(), power="stiff")
    assert not caplog.records


def test_a_candidate_needs_its_reactance_only_to_be_built():
    net = triangle(0.1)
    net.branches.loc["4", "x_pu"] = math.nan
    assert gp.solve(net).shed_mw == pytest.approx(gp.solve(triangle(0.1)).shed_mw)
    with pytest.raises(gp.InputError, match="empty for branch:4"):
        gp.expand(net)


def test_check_warns_and_compare_skips():
    found = gp.check(triangle())
    assert set(found.severity) == {"warning"}
    assert list(found.cause) == [
        "x_pu is empty for 1, 3, 4: only --power transport does without it",
        "sheds 10 of 100 MW with nothing failed",
    ]
    compared = gp.compare(triangle(), [""])
    assert compared.table.shed_mw.tolist() == pytest.approx([10])
    assert compared.skipped.reason.str.contains("x_pu is empty").sum() == 6
