import json

import pytest

import gaspower as gp


def causes(problems, severity):
    return {(p.table, p.row): p.cause for p in problems.itertuples() if p.severity == severity}


@pytest.mark.parametrize("name", ["rts79", "belgium", "rts79-gas14", "rts79-belgium"])
def test_sound_cases_have_no_problem(name):
    assert gp.check(name).to_dict("records") == []


def test_every_problem_at_once(sample, cli):
    sample("case-v1/buses.csv", ("city\n", "city\n3,5,,,\n"))
    sample("case-v1/branches.csv", ("rating_mva", "ratng_mva"), ("0.025", "low"))
    sample("case-v1/gens.csv", ("1,1,1500", "1,1,1500\n1,9,10"))
    sample("case-v1/junctions.csv", ("a,30,70", "a,80,70"), ("b,30,70", "b,30,7000000"))
    problems = gp.check(sample("case-v1/plants.csv", (",2\n", ",0.45\n")).parent)
    errors, warnings = causes(problems, "error"), causes(problems, "warning")
    assert "rating_mva" in errors["branches", ""]
    assert errors["branches", "1"] == "x_pu 'low' is not a number"
    assert errors["junctions", "a"] == "p_min 80 is above p_max 70"
    gens = problems[problems.table == "gens"]
    assert gens.cause.tolist() == ["the id is used twice", "bus 9 is not in buses"]
    assert gens.place.str.endswith("gens.csv, line 3").all()
    assert "7e+06 bar" in warnings["junctions", "b"]
    assert "222.2%" in warnings["plants", "1"]
    assert "load but no source" in warnings["buses", "3"]
    code, out, _ = cli("check", sample("case-v1"), "--json")
    assert (code, json.loads(out)["errors"]) == (2, 5)


def test_shed_with_nothing_failed_is_a_warning(sample, cli):
    code, out, _ = cli("check", sample("case-v1/branches.csv", ("2000", "1000")).parent)
    assert code == 0
    assert "buses.csv, line 3: buses, id 2: sheds 234.5 of 1234.5 MW with nothing failed" in out


def test_a_network_edited_in_place():
    net = gp.load("rts79")
    net.branches.loc["3", "to_bus"] = "77"
    net.buses[["x", "y"]] /= 100
    problems = gp.check(net)
    assert causes(problems, "error") == {("branches", "3"): "to_bus 77 is not in buses"}
    assert "are the coordinates really km" in causes(problems, "warning")["branches", ""]


def test_the_readers_messages_are_listed(sample):
    path = sample("three_bus.m", ("mpc.bus_name", "mpc.storage = [1 2];\nmpc.bus_name"))
    assert gp.check(path).cause.str.contains("storage units").sum() == 1
    problems = gp.check(sample("three_bus.m", ("mpc.storage", "x y")))
    assert problems.severity.tolist() == ["error"]
    assert "line 27" in problems.cause[0]
