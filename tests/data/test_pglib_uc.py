"""The unit commitment days of pglib-uc."""

import json
from pathlib import Path

import pytest

import gaspower as gp

DAY = Path(__file__).parent / "fixtures" / "uc-day.json"
#: Coal gives 70, 0, 50 and 74.5 MW, with a warm start. Oil gives 20 and 50 MW, with a cold one.
COST = (1500 + 1100 + 1635 + 100) + (1600 + 4000 + 70)


def test_a_day_is_scheduled_with_its_own_profiles_and_commitment():
    result = gp.schedule(DAY, objective="cost")
    assert (result.status, result.objective) == ("optimal", pytest.approx(COST))
    assert list(result.gens.p_mw[:, "coal"]) == pytest.approx([70, 0, 50, 74.5])


@pytest.mark.parametrize("name", ["case", "case.xlsx"])
def test_a_converted_day_keeps_its_profiles(name, cli, tmp_path):
    assert cli("convert", DAY, "--to", tmp_path / name)[0] == 0
    assert gp.schedule(tmp_path / name, objective="cost").objective == pytest.approx(COST)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"startup": [{"lag": 1, "cost": 90}, {"lag": 3, "cost": 10}]}, "fall"),
        ({"power_output_t0": 120}, "outside 40 to 100"),
        ({"time_down_t0": 3}, "do not fit unit_on_t0"),
        ({"ramp_up_limit": "fast"}, "ramp_up_limit is 'fast'"),
        ({"piecewise_production": [{"mw": 40, "cost": 1}]}, "must run from the least output"),
    ],
)
def test_a_fault_names_the_file_and_the_unit(change, cause, tmp_path):
    content = json.loads(DAY.read_text())
    content["thermal_generators"]["coal"] |= change
    (tmp_path / "day.json").write_text(json.dumps(content))
    with pytest.raises(gp.InputError, match=rf"day\.json.*coal.*{cause}"):
        gp.load(tmp_path / "day.json")


def test_the_published_days_are_read_whole(shared_data):
    for path in sorted((shared_data / "pglib-uc").glob("*.json")):
        content, gens = json.loads(path.read_text()), gp.load(path).gens
        assert list(gens.index) == [*content["thermal_generators"], *content["renewable_generators"]]
        assert gens.min_up_h.sum() == sum(
            own["time_up_minimum"] for own in content["thermal_generators"].values()
        )
