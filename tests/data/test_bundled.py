import pytest

import gaspower as gp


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
