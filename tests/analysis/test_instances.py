import json
import shutil

import highspy
import pytest

import gaspower as gp
from gaspower.analysis.instances import runs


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
