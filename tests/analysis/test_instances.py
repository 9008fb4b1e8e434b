import json
import shutil
from pathlib import Path

import highspy
import pandas as pd
import pytest

import gaspower as gp
from gaspower.analysis.instances import library as written
from gaspower.analysis.instances import runs
from gaspower.analysis.instances.problems import check_arguments
from gaspower.analysis.instances.recipes import bundled_families, recipes


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("library")
    return folder, gp.write_instances(folder, size="small")


def test_other_solvers_accept_each_solution_at_its_value(library):
    folder, manifest = library
    checked = gp.check_instances(folder)
    assert set(manifest["class"]) == {"LP", "MILP", "MIQCP", "NLP", "MINLP"} and checked.accepted.all()
    assert checked.value.tolist() == pytest.approx(manifest.best_known.tolist(), 1e-6)
    assert (manifest.bound <= manifest.best_known).all() and manifest.best_known.min() > 1
    for row in manifest[manifest["class"].isin(["LP", "MILP"])].itertuples():
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(folder / row.file))
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(row.best_known, 2e-4)


def test_a_wrong_solution_or_a_changed_file_is_noticed(library, tmp_path, cli):
    shutil.copytree(library[0], folder := tmp_path / "copy")
    first = library[1].iloc[0]
    lines = (folder / first.solution).read_text().splitlines()
    (folder / first.solution).write_text("\n".join(f"{x.split()[0]} 0" if "shed" in x else x for x in lines))
    code, out, _ = cli("instances", folder, "--check", "--json")
    assert code == 1 and [row["accepted"] for row in json.loads(out)["instances"]].count(False) == 1
    (folder / first.file).write_text("NAME other")
    assert "has changed" in cli("instances", folder, "--check")[2]


def test_compare_resumes_after_an_interruption(library, tmp_path, monkeypatch, cli):
    made, solve = [], runs.solve_file

    def counted(path, solver, *rest):
        if len(made) == 3 and not (tmp_path / "stopped").exists():
            (tmp_path / "stopped").touch()
            raise KeyboardInterrupt
        made.append((path.name, solver))
        return solve(path, solver, *rest) | {"seconds": 3.0 if "lpac" in path.name else 0.0}

    monkeypatch.setattr(runs, "solve_file", counted)
    words = "compare", library[0], "--classes", "LP,MILP", "--output", tmp_path
    assert cli(*words)[0] == 130
    code, out, _ = cli(*words, "--json")
    assert code == 0 and len(made) == len(set(made)) == 8
    table = {row["label"]: row for row in json.loads(out)["table"]}
    assert table["scip"]["shifted_seconds"] == pytest.approx(1) and table["ipopt"]["matched"] == 1
    assert "shifted" in cli(*words)[1] and (tmp_path / "profile.png").exists()


def test_the_bundled_problems_have_distinct_names_and_valid_arguments(tmp_path):
    every = [each for own in bundled_families("large", tmp_path) for each in recipes(own, [], [], tmp_path)]
    for recipe in every:
        check_arguments(recipe.problem, recipe.arguments)
    assert len({recipe.name for recipe in every}) == len(every)
    assert {recipe.problem for recipe in every} == {"solve", "schedule", "expand", "scenarios"}


def two_units():
    gens = {"bus": 1, "p_min_mw": [40, 0], "p_max_mw": 100, "cost_1": [20, 70], "start_cost": [500, 0]}
    return gp.Network(name="two units", buses={"demand_mw": [50]}, gens=gens)


LOADS = pd.DataFrame({"hour": [0, 1, 2], "bus:1": [20, 60, 80]})
LOST = {"objective": "cost", "value_of_lost_load": 5000}


@pytest.mark.parametrize(
    ("problem", "case", "kind", "arguments"),
    [
        ("solve", "corridor", "LP", {"secure": "branch,gen,pipe", "gas": "transport", **LOST}),
        ("solve", "corridor", "NLP", {"secure": "branch", "gas": "nlp", **LOST}),
        ("solve", "rts79", "MILP", {"out": "branch:23=0.05,gen:23,gen:24", "switching": True}),
        ("solve", "chp4", "MIQP", {"objective": "cost"}),
        ("schedule", two_units(), "MILP", {"profiles": LOADS, "objective": "cost", "commitment": True}),
        ("expand", "corridor", "MINLP", {"gas": "exact"}),
    ],
)
def test_an_instance_has_the_optimum_of_its_problem(problem, case, kind, arguments, tmp_path):
    [row] = gp.write_instances(tmp_path, case=case, problem=problem, power="dc", **arguments).to_dict(
        "records"
    )
    true = getattr(gp, problem)(case, **arguments).objective
    assert (row["class"], row["problem"]) == (kind, problem) and gp.check_instances(tmp_path).accepted.all()
    assert row["bound"] <= row["best_known"] == pytest.approx(true, 1e-5) and true > 1
    comparison = gp.compare(tmp_path, solver="scip,ipopt")
    assert comparison.runs.matched.tolist() == [True] * (1 if kind.startswith("MI") else 2)


def test_scenarios_share_their_first_stage(tmp_path):
    """The cheap unit may be held to 40 MW, so the dear one makes 10 MW in both scenarios."""
    net = two_units()
    given = {"scenarios": {"sound": "", "weak": "gen:1=0.4"}, "first_stage": "gen:1", "objective": "cost"}
    net = net.copy(gens=net.gens.assign(p_min_mw=0))
    manifest = gp.write_instances(tmp_path, case=net, problem="scenarios", power="dc", **given)
    assert manifest.best_known.tolist() == pytest.approx([40 * 20 + 10 * 70])


def test_a_plan_that_the_model_flatters_is_refused(tmp_path, monkeypatch):
    search = written.best_known
    monkeypatch.setattr(written, "best_known", lambda *given: search(*given).but(objective=1.0))
    with pytest.raises(gp.InputError, match="not one model"):
        gp.write_instances(tmp_path, case="corridor", problem="expand", gas="transport", objective="total")


@pytest.mark.parametrize("form", ["mps", "nl"])
def test_a_quadratic_objective_is_checked_in_each_format(form, tmp_path):
    gp.write_instances(tmp_path, case="chp4", objective="cost", power="dc", form=form)
    assert gp.check_instances(tmp_path).value.tolist() == pytest.approx([9257.075])


def test_a_library_of_ones_own_case_and_formulation_stands_alone(tmp_path, cli):
    gp.save("corridor", case := tmp_path / "mine")
    plugin = Path(__file__).parents[2] / "examples" / "my_formulation.py"
    words = "--case", case, "--out", "gen:1", "--plugin", plugin, "--gas", "tangents,nlp", "--json"
    code, out, _ = cli("instances", tmp_path / "written", *words)
    rows = json.loads(out)["instances"]
    assert code == 0 and [row["name"] for row in rows] == ["corridor_dc_tangents", "corridor_dc_nlp"]
    for row, gas in zip(rows, ("tangents", "nlp"), strict=True):
        assert row["best_known"] == pytest.approx(gp.solve(case, "gen:1", gas=gas).objective, 1e-5)
    shutil.rmtree(case)
    moved = (tmp_path / "written").rename(tmp_path / "moved")
    assert str(tmp_path) not in (moved / "manifest.json").read_text()
    assert gp.compare(moved, solver="ipopt").runs.matched.tolist() == [True]
    [saved] = moved.glob("*/case.toml")
    gp.save("garver", saved.parent)
    assert "differ from the files" in " ".join(gp.compare(moved, solver="ipopt").skipped.reason)


@pytest.mark.parametrize(
    ("words", "code", "expected"),
    [
        ("--case rts79 --scheme admm", 2, "scheme='admm'"),
        ("--case belgium --gas two-stage", 2, "two-stage is not one model"),
        ("--case belgium --gas pwl,msocp", 2, "Nearest: misocp"),
        ("--case rts79 --hours 3", 2, "which is for schedule"),
        ("--case rts79 --problem expand", 2, "no candidates"),
        ("--case rts79 --size small", 2, "leave out the size"),
        ("--secure branch", 2, "name a case"),
        ("--check --case rts79", 2, "do not apply"),
        ("--case rts79 --power dc --objective cost --out gen:23,gen:24", 1, "no solution"),
    ],
)
def test_what_cannot_be_written_is_refused_and_leaves_nothing(words, code, expected, tmp_path, cli):
    found, _, err = cli("instances", tmp_path / "library", *words.split())
    assert found == code and expected in err and not any(tmp_path.iterdir())
