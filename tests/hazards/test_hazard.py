import math
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gaspower as gp
from gaspower.data.text import read_toml
from gaspower.seismic import Hazard, load_hazard

FROZEN = Path(__file__).parent / "fixtures" / "version-1.toml"
UNIFORM = {"model": "uniform", "pga_g": 0.3}
ELLIPSE = {"model": "ellipse", "region": "eastern", "magnitude": 7, "epicentre": [0, 0], "azimuth_deg": 0}
FAR_ZONE = {"polygon": [[90, 90], [91, 90], [91, 91]], "susceptibility": "high"}


def test_version_1(small, chances):
    hazard = load_hazard(FROZEN)
    rate = 0.1 * 0.3 * 1e-4 * 50**2.25
    assert chances(hazard, small).to_dict() == pytest.approx(
        {
            "branch:1": 1 - 0.999**40,
            "branch:2": 1 - 0.999**40,
            "gen:1=0.5": 0.2,
            "gen:1": 0.1,
            "pipe:1": 1 - math.exp(-10 * rate),
            "pipe:2": 1 - math.exp(-20 * rate - 5 * 0.1 * 0.3 * 0.1),
        }
    )
    assert (hazard.name, hazard.description, hazard.assumptions()[-1]) == ("frozen", "Version 1", "A note.")
    small.gens.loc["2", "harden_cost"] = 7
    costs = {"branch:1": 40, "branch:2": 40, "gen:1": 30, "gen:2": 7}
    assert hazard.hardening.spare_costs(small).to_dict() == costs
    assert hazard.hardening.upgrade_costs(small).values.tolist() == [
        ["pipe:1", "ala-pipe", 5],
        ["pipe:2", "ala-pipe", 10],
    ]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("format_version = 2", "Upgrade gaspower"),
        ("", "begins with"),
        ('format_version = "1"', "whole number"),
    ],
)
def test_other_versions(tmp_path, line, message):
    (tmp_path / "h.toml").write_text(f"{line}\nunavailability = true")
    with pytest.raises(gp.InputError, match=message):
        load_hazard(tmp_path / "h.toml")


def test_the_published_costs_of_the_five_schemes():
    net = gp.load("rts79-gas14")
    for name in ("m7.25", "source-zones"):
        hardening = load_hazard(name, net).hardening
        costs = hardening.spare_costs(net)
        assert [round(costs[list(ids)].sum()) for ids in hardening.schemes.values()] == [
            1606,
            1149,
            3055,
            12,
            1430,
        ]


def test_random_takes_each_unavailability(small, chances):
    with pytest.raises(gp.InputError, match="no component of small has an unavailability"):
        load_hazard("random").damage(small)
    small.gens["unavailability"] = [0.1, 0.2]
    small.gens["spares"] = [0, 1]
    small.pipes["unavailability"] = 0.3
    small.pipes["in_service"] = [True, False]
    hazard = load_hazard("random", small)
    assert chances(hazard, small).to_dict() == pytest.approx({"gen:1": 0.1, "gen:2": 0.04, "pipe:1": 0.3})
    assert hazard.shaking(small, 0, 0) is None
    assert hazard.sites(small).empty
    replaced = hazard.copy(probabilities=pd.Series({"gen:1=0.5": 0.4}))
    assert chances(replaced, small).to_dict() == pytest.approx(
        {"gen:1=0.5": 0.4, "gen:2": 0.04, "pipe:1": 0.3}
    )


@pytest.mark.parametrize(
    "content",
    [
        b"id,probability\ngen:1,0.1\npipe:2~0.05,0.3\ngen:1=0.5,0.2\n",
        "Units\n\nID;Probability\ngen:1;0,1\npipe:2~0.05;0,3\n;\ngen:1=0.5;0,2\n".encode("utf-16"),
    ],
)
def test_a_table_of_probabilities(tmp_path, small, chances, content):
    (tmp_path / "p.csv").write_bytes(content)
    found = chances(load_hazard(tmp_path / "p.csv"), small)
    assert list(found.index) == ["gen:1=0.5", "gen:1", "pipe:2~0.05"]
    assert found.tolist() == pytest.approx([0.2, 0.1, 0.3])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("gen:1,1.2", "line 2: probability: 1.2 must be between 0 and 1"),
        ("gen:1,", "line 2: probability is empty"),
        ("gen:1,0.1\ngen:1,0.1", "line 3: gen:1 is given twice"),
        ("gen:1,0.1\ngen:1=0,0.1", "gen:1 is given twice"),
        ("gen:1,0.6\ngen:1=0.5,0.6", "the probabilities of gen:1 sum to 1.2"),
        ("gen:9,0.1", "unknown component 'gen:9'. Nearest: gen:"),
        ("pipe:1=0.5,0.1", "only these can keep part"),
        ("gen:1=1,0.9", "gen:1=1 is no damage"),
        ("", "has no rows"),
    ],
)
def test_a_bad_table(tmp_path, small, rows, message):
    (tmp_path / "p.csv").write_text(f"id,probability\n{rows}\n")
    with pytest.raises(gp.InputError, match=f"p.csv.*{message}"):
        load_hazard(tmp_path / "p.csv").damage(small)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"shaking": None}, "needs .shaking., .probabilities. or unavailability"),
        ({"fragilty": {}}, "unknown key 'fragilty'. Nearest: fragility"),
        ({"shaking": {"model": "elipse"}}, "shaking.model: unknown shaking model 'elipse'. Nearest: ellipse"),
        ({"shaking": ELLIPSE | {"magnitud": 7}}, "shaking: unknown key 'magnitud'. Nearest: magnitude"),
        ({"shaking": ELLIPSE | {"magnitude": None}}, "the key magnitude is missing"),
        ({"shaking": ELLIPSE | {"magnitude": "7,5"}}, "shaking.magnitude: must be a number, not '7,5'"),
        ({"shaking": UNIFORM | {"pga_g": 30}}, "shaking.pga_g: 30 must be between 0 and 5"),
        ({"fragility": {"pipes": "none"}}, "unknown key 'pipes'. Nearest: pipe"),
        ({"fragility": {"bus": "hazus-substation"}}, "fragility.bus: unknown fragility class"),
        ({"fragility": {"bus": "hazus-pipe"}}, "bus:1: the class hazus-pipe is for a pipe"),
        ({"fragility": {"others": "none"}}, "nothing in small has a fragility class"),
        ({"fragility": {"pipe": {"model": "ala-pipe", "material": "wood"}}}, "unknown material 'wood'"),
        ({"fragility": {"pipe": {"model": "ala-pipe", "material": "riveted-steel"}}}, "has no k1"),
        (
            {"classes": {"t": {"model": "intensity-table", "intensity": [6, 7], "probability": [0.1, 2]}}},
            r"classes.t.probability\[2\]: 2 must be between 0 and 1",
        ),
        (
            {"liquefaction": {"zones": [FAR_ZONE | {"polygon": [[-1, -1], [1, -1], [0, 1]]}]}},
            "needs the key magnitude",
        ),
        ({"counts": {"branches": 3}}, "counts.branches is 3, but 2 have"),
        ({"hardening": {"spare": {"line": 1}}}, "unknown key 'line'. Nearest: .*line_per_km"),
    ],
)
def test_bad_keys(small, tables, message):
    with pytest.raises(gp.InputError, match=f"^hazard h: .*{message}"):
        Hazard("h", **{"shaking": UNIFORM} | tables).damage(small)


@pytest.mark.parametrize(
    ("kind", "column", "value", "shaking", "message"),
    [
        ("bus", "x", np.nan, ELLIPSE, "x or y is empty for bus:2"),
        ("junction", "y", np.nan, UNIFORM, "length_km is empty.*pipe:1, pipe:2"),
        ("pipe", "material", "steel", UNIFORM, "pipe:2: unknown material 'steel'. Nearest: welded-steel"),
        ("gen", "fragility", "strong", UNIFORM, "gen:2: unknown fragility class 'strong'"),
    ],
)
def test_bad_cells(small, kind, column, value, shaking, message):
    small.table(kind).loc["2", column] = value
    with pytest.raises(gp.InputError, match=message):
        Hazard(shaking=shaking).damage(small)


def test_uniform_shaking_needs_no_coordinates(small):
    wanted = Hazard(shaking=UNIFORM).damage(small).probabilities()
    small.buses["x"] = small.junctions["x"] = np.nan
    small.pipes["length_km"] = [10, 20]
    assert Hazard(shaking=UNIFORM).damage(small).probabilities() == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"shaking": ELLIPSE | {"epicentre": [5000, 0]}}, "does no damage to small"),
        ({"probabilities": {"gen:1": 0}}, "does no damage to small"),
        ({"shaking": UNIFORM, "classes": {"mine": {"model": "ala-pipe"}}}, "names the class mine"),
        (
            {
                "shaking": ELLIPSE,
                "liquefaction": {"zones": [FAR_ZONE | {"polygon": [[-1, -1], [1, -1], [0, 1]]}]},
                "fragility": {"line": "hazus-circuit-anchored", "others": "none"},
            },
            "no class in the liquefaction zones responds",
        ),
        (
            {"shaking": ELLIPSE, "liquefaction": {"zones": [FAR_ZONE]}},
            "no component lies in a liquefaction zone",
        ),
    ],
)
def test_a_miss_is_never_silent(small, tables, message):
    with pytest.warns(gp.InputWarning, match=message):
        Hazard(**tables).damage(small)


def test_swapped_longitude_and_latitude(bay_area):
    with pytest.raises(gp.InputError, match=r"epicentre: \(37, -122\) is not a longitude and a latitude"):
        Hazard(shaking=ELLIPSE | {"epicentre": [37, -122]}).damage(bay_area)


def test_an_unknown_hazard():
    with pytest.raises(gp.InputError, match="unknown hazard 'm7.2'. Nearest: m7.25"):
        load_hazard("m7.2", "rts79-gas14")
    with pytest.raises(gp.InputError, match="no hazard file nowhere.toml"):
        load_hazard("nowhere.toml", "rts79")


def test_the_fingerprint_follows_what_decides_the_damage():
    hazard = load_hazard(FROZEN)
    same = hazard.copy("other", description="x", notes=[], hardening=None)
    assert same.fingerprint() == hazard.fingerprint() == pickle.loads(pickle.dumps(hazard)).fingerprint()
    changes = [{"shaking": UNIFORM}, {"routes": None}, {"probabilities": None}, {"fragility": None}]
    assert len({hazard.fingerprint(), *(hazard.copy(**change).fingerprint() for change in changes)}) == 5


def _paths(value, path=()):
    children = (
        value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    )
    return [found for step, child in children for found in [(*path, step), *_paths(child, (*path, step))]]


@pytest.mark.filterwarnings("ignore::gaspower.errors.InputWarning")
@settings(max_examples=60)
@given(
    path=st.sampled_from(_paths(read_toml(FROZEN))[2:]),
    value=st.sampled_from([None, "", "x", -1, 0, 1e9, math.nan, True, [], [[]], [1], {}, {"a": 1}]),
)
def test_any_wrong_value_is_an_input_error_or_a_valid_hazard(small, path, value):
    tables = read_toml(FROZEN)
    del tables["format_version"]
    holder = tables
    for step in path[:-1]:
        holder = holder[step]
    holder[path[-1]] = value
    try:
        found = Hazard(**tables).damage(small).probabilities()
    except gp.InputError:
        return
    assert ((found >= 0) & (found <= 1)).all()
