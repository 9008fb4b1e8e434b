import json
import re
from pathlib import Path

import pytest

NOTEBOOKS = sorted((Path(__file__).resolve().parents[1] / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_is_stored_with_small_clean_outputs_and_two_exercises(path):
    text = path.read_text(encoding="utf-8")
    outputs = [output for cell in json.loads(text)["cells"] for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs) and len(text) < 300_000
    assert not any(output["output_type"] == "error" or output.get("name") == "stderr" for output in outputs)
    assert not re.search(r"[ \"'(]/(home|tmp|root|work|Users)/|site-packages", text)
    assert text.count("**Exercise") == text.count("**Answer") == 2


def cells(path):
    return json.loads(path.read_text(encoding="utf-8"))["cells"]


def test_the_copies_without_answers_keep_the_lesson_and_the_exercises_alone(cli, tmp_path):
    code, out, _ = cli("notebooks", tmp_path, "--no-answers", "--json")
    copies = json.loads(out)["notebooks"]
    assert code == 0 and [int(Path(path).name.split("-")[0]) for path in copies] == [*range(1, 12)]
    for path in NOTEBOOKS:
        whole, copy = cells(path), cells(tmp_path / path.name)
        first = next(n for n, cell in enumerate(whole) if "**Exercise" in "".join(cell["source"]))
        # No code follows the lesson, so the copy runs wherever the whole notebook does.
        assert copy[:first] == whole[:first]
        assert [bool(cell["source"]) for cell in copy[first:]] == [True, False] * 2
        assert all("**Exercise" in "".join(cell["source"]) for cell in copy[first::2])
        assert "**Answer" not in json.dumps(copy) and len({cell["id"] for cell in copy}) == len(copy)
        assert not re.search(r"\]\((?!https://)|examples/|docs/", json.dumps(whole))


def test_an_edited_copy_is_replaced_only_on_request(cli, tmp_path):
    assert cli("notebooks", tmp_path)[0] == cli("notebooks", tmp_path)[0] == 0
    assert all(cells(tmp_path / path.name) == cells(path) for path in NOTEBOOKS)
    edited, lost = (tmp_path / path.name for path in NOTEBOOKS[-2:])
    edited.write_text("mine")
    lost.unlink()
    code, _, err = cli("notebooks", tmp_path)
    assert (code, edited.read_text(), lost.exists()) == (2, "mine", False) and edited.name in err
    assert cli("notebooks", tmp_path, "--overwrite")[0] == 0 and cells(edited) == cells(NOTEBOOKS[-2])
    assert cli("notebooks", edited)[0] == 2


@pytest.mark.notebook
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_runs_and_draws(path, tmp_path):
    """The notebooks assert what their text claims."""
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    pytest.importorskip("ipykernel")
    notebook = nbclient.execute(nbformat.read(path, as_version=4), cwd=tmp_path, timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
