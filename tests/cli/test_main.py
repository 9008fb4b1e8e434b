import json
import subprocess
import sys

import pandas as pd
import pytest

import gaspower as gp
from gaspower.cli.main import COMMANDS, _parse


def test_solve_json_has_the_contract_fields(cli):
    code, out, _ = cli("solve", "rts79", "--out", "branch:5,branch:10", "--json")
    answer = json.loads(out)
    assert code == 0
    assert answer["status"] == "optimal"
    for name in ("objective", "shed_mw", "power_shed_mw", "bound"):
        assert answer[name] == pytest.approx(136)
    assert answer["gas_shed_mw"] == 0
    assert answer["residual"] < 1e-9 < answer["seconds"]


def test_solver_logs_stay_off_standard_output(cli):
    flags = ["--solver", "highs", "--solver-option", "output_flag=true", "--json"]
    code, out, err = cli("solve", "rts79", *flags)
    assert (code, json.loads(out)["shed_mw"]) == (0, 0)
    assert "HiGHS" in err


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["solve", "rts97"], "rts79"),
        (["solve", "rts79", "--out", "brnch:3"], "branch:3"),
        (["solve", "rts79", "--out", "gen:3=1.5"], "between 0 and 1"),
        (["solve", "rts79", "--out", "gen:3~0.1"], "needs a pipe"),
        (["solve", "rts79", "--power", "acc"], "Nearest: ac"),
        (["solve", "rts79", "--gas", "exakt"], "Nearest: exact"),
        (["solve", "rts79", "--scheme", "jont"], "Nearest: joint"),
        (["solve", "rts79", "--solver", "hihgs"], "Nearest: highs"),
        (["solve", "rts79", "--power", "ac", "--solver", "highs"], "These can: ipopt, scip"),
        (["solve", "belgium", "--gas", "pwl", "--solver", "ipopt"], "These can: highs, scip"),
        (["solve", "rts79", "--solver", "highs", "--solver-option", "speed=9"], "speed"),
        (["solve", "rts79", "--solver", "ipopt", "--solver-option", "speed=9"], "speed"),
        (["solve", "rts79", "--solver", "scip", "--solver-option", "speed=9"], "speed"),
        (["solve", "rts79", "--segments", "0"], "segments"),
        (["solve", "rts79", "--states", "missing.csv"], "missing.csv"),
        (["solve", "rts79", "--plugin", "missing.py"], "missing.py"),
        (["slove", "rts79"], "Nearest: solve"),
        (["solve"], "CASE"),
    ],
)
def test_bad_input_is_one_message(cli, words, expected):
    code, out, err = cli(*words)
    assert (code, out) == (2, "")
    assert expected in err
    assert len(err.strip().splitlines()) == 1


def test_no_solution_exits_with_1(cli):
    code, out, _ = cli("solve", "rts79", "--objective", "cost", "--out", "gen:23,gen:24", "--json")
    answer = json.loads(out)
    assert (code, answer["status"], answer["shed_mw"]) == (1, "infeasible", None)


def test_states_keep_their_order_and_repeats(cli, tmp_path):
    path = tmp_path / "states.csv"
    path.write_text("note;OUT\na;branch:5 branch:10\nb;\nc;branch:10 branch:5\n", encoding="utf-16")
    code, out, _ = cli("solve", "rts79", "--states", path)
    assert code == 0
    assert [json.loads(line)["shed_mw"] for line in out.splitlines()] == pytest.approx([136, 0, 136])


def test_a_bad_state_names_its_line_before_anything_is_solved(cli, tmp_path):
    path = tmp_path / "states.csv"
    path.write_text("out\nbranch:5\nbranch:99\n")
    code, out, err = cli("solve", "rts79", "--states", path)
    assert (code, out) == (2, "")
    assert "states.csv, line 3: unknown component 'branch:99'" in err


def test_output_holds_the_tables_and_a_versioned_record(cli, tmp_path):
    assert cli("solve", "rts79-gas14", "--out", "pipe:8,pipe:9", "--output", tmp_path)[0] == 0
    record = json.loads((tmp_path / "result.json").read_text())
    assert (record["format_version"], record["out"], record["options"]["gas"]) == (
        1,
        ["pipe:8", "pipe:9"],
        "exact",
    )
    demands = pd.read_csv(tmp_path / "demands.csv", index_col="id")
    assert demands.shed.to_dict() == pytest.approx({3: 0, 12: 50, 13: 50})


def test_output_never_overwrites_a_case(cli, tmp_path):
    gp.save(gp.load("rts79"), tmp_path / "case")
    assert cli("solve", "rts79", "--output", tmp_path / "case")[0] == 2
    assert gp.load(tmp_path / "case") == gp.load("rts79")


def test_list(cli):
    listing = json.loads(cli("list", "--json")[1])
    assert {
        "name": "rts79-gas14",
        "buses": 24,
        "junctions": 14,
        "hazards": ["random", "m7.25", "source-zones"],
    } in (listing["cases"])
    assert {row["name"]: row["kind"] for row in listing["power"]}["soc"] == "relaxation"
    assert "two-stage" in cli("list")[1]


def test_every_public_name_resolves():
    assert all(callable(getattr(gp, name)) for name in gp.__all__)


def test_reading_a_matpower_file_does_not_wait_for_scipy(tmp_path):
    (path := tmp_path / "one.m").write_text(
        "mpc.version = '2';\nmpc.baseMVA = 100;\n"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 50 0 0 0 1 1 0 230 1 1.1 0.9];\n"
        "mpc.gen = [1 0 0 9 -9 1 100 1 90 0];\nmpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360];\n"
    )
    code = f"import sys, gaspower; gaspower.load({str(path)!r}); print('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"


def test_list_reads_as_text_what_the_library_holds():
    code = "import sys; from gaspower.cli.main import main; main(['list', '--json']); print(*sys.modules)"
    first, modules = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    ).stdout.splitlines()
    assert not {"numpy", "pandas", "pyomo.core"} & set(modules.split())
    listing = json.loads(first)
    for row in listing["cases"]:
        net = gp.load(row["name"])
        assert (row["buses"], row["junctions"], row["hazards"][1:]) == (
            len(net.buses),
            len(net.junctions),
            [*net.hazards],
        )
    for carrier in ("power", "gas"):
        known = [
            {"name": f.name, "kind": f.kind, "summary": f.summary}
            for f in gp.formulations.registered(carrier).values()
        ]
        assert listing[carrier][-len(known) :] == known


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_has_an_example_that_parses(name, capsys):
    with pytest.raises(SystemExit):
        _parse([name, "--help"])
    assert _parse(capsys.readouterr().out.partition("example:\n  gaspower ")[2].split()).command == name
