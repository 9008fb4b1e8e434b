import pytest

import gaspower as gp
from gaspower.data.bundled import bundled_cases


def test_rts79_has_the_published_figures():
    net = gp.load("rts79")
    assert (net.buses.demand_mw.sum(), net.gens.p_max_mw.sum()) == (2850, 3405)
    assert net.branches.index[net.branches.transformer].tolist() == ["7", "14", "15", "16", "17"]
    assert net.branches.unavailability["1"] == pytest.approx(0.24 / (0.24 + 8760 / 16))
    assert set(net.gens.unavailability[net.gens.p_max_mw == 400]) == {0.12}


def test_rts79_gas14_burns_180_cubic_metres_a_megawatt_hour():
    net = gp.load("rts79-gas14")
    assert net.gens.p_max_mw[net.plants.gen].sum() / 3405 == pytest.approx(0.4106, abs=1e-4)
    assert (net.plants.fuel_1 * 3600 / net.gas.heating_value_mj_m3).tolist() == pytest.approx([180] * 14)


def test_the_belgian_plants_burn_the_demands_that_they_replace():
    alone, coupled = gp.load("belgium"), gp.load("rts79-belgium")
    assert alone.pipes.equals(coupled.pipes)
    assert set(alone.demands.index) - set(coupled.demands.index) == set(coupled.plants.junction)
    assert (155 * coupled.plants.fuel_1 / coupled.gas.mw_per_flow).tolist() == pytest.approx(
        [0.775] * 2, 1e-3
    )


def test_each_case_has_the_notices_of_its_sources():
    marks = {"PYPOWER": "POSSIBILITY OF SUCH DAMAGE", "RTS-GMLC": "this entire notice appears in all copies"}
    for name, folder in bundled_cases().items():
        notice = "".join(path.read_text("utf-8") for path in folder.glob("NOTICE.txt"))
        description = (folder / "case.toml").read_text("utf-8")
        assert [s for s in marks if s in description] == [s for s in marks if marks[s] in notice], name


def test_notices_go_with_copies_of_copies(tmp_path):
    notice = (bundled_cases()["rts79"] / "NOTICE.txt").read_text("utf-8")
    gp.save("rts79", tmp_path / "a")
    gp.save(tmp_path / "a", tmp_path / "b.xlsx")
    gp.save("belgium", tmp_path / "c")
    assert (tmp_path / "b-NOTICE.txt").read_text("utf-8") == notice
    assert not (tmp_path / "c" / "NOTICE.txt").exists()
    (tmp_path / "c" / "NOTICE.txt").write_text("Mine.")
    for _ in range(2):
        gp.save(tmp_path / "b.xlsx", tmp_path / "c")
    assert (tmp_path / "c" / "NOTICE.txt").read_text("utf-8") == f"Mine.\n\n{notice}"
