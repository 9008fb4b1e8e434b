"""Other people's files, which are not part of the project."""

import numpy as np
import pytest

import gaspower as gp

pytestmark = pytest.mark.filterwarnings("ignore::gaspower.errors.InputWarning")


def test_every_network_loads_and_reads_back_equal(shared_data, tmp_path):
    paths = [*shared_data.glob("*gas*/*.m"), *shared_data.glob("gaslib/*.net")]
    assert len(paths) >= 15
    for path in paths:
        net = gp.load(path)
        gp.save(net, tmp_path / "case")
        assert gp.load(tmp_path / "case") == net, path


@pytest.mark.parametrize("name", ["GasLib-11", "GasLib-40", "GasLib-134-v2"])
def test_gaslib_nominations_are_served(shared_data, name):
    result = gp.solve(shared_data / "gaslib" / f"{name}.net")
    assert result.shed_mw == pytest.approx(0, abs=1e-2)
    assert result.residual < 1e-5


def test_gaslib_40_differs_between_its_two_files_only_as_documented(shared_data):
    xml, matgas = gp.load(shared_data / "gaslib/GasLib-40.net"), gp.load(shared_data / "matgas/gaslib-40-E.m")
    ends = ["from_junction", "to_junction"]
    pairs = zip(xml.pipes[ends].values.ravel(), matgas.pipes[ends].values.ravel(), strict=True)
    assert len(set(pairs)) == len(set(xml.pipes[ends].values.ravel()))
    for column in ("length_km", "diameter_m"):
        assert np.allclose(xml.pipes[column], matgas.pipes[column])
    assert np.allclose(xml.demands.flow * xml.gas.m3_s_per_flow, matgas.demands.flow, rtol=1e-5)
    friction = [
        net.gas.weymouth_k(net.pipes.length_km * 1e3, net.pipes.diameter_m, 1) / net.pipes.k
        for net in (xml, matgas)
    ]
    assert (friction[0].iloc[0], friction[1].iloc[0]) == pytest.approx((0.01054, 0.0071), rel=1e-3)
    assert gp.solve(matgas).shed_mw == pytest.approx(0, abs=1e-2)


def test_the_northeast_system_converts(shared_data):
    power, gas, links = (
        shared_data / "gaspowermodels" / name for name in ("EP36.m", "NG146.m", "NG146-EP36.json")
    )
    net = gp.load(power, gas, links)
    assert (len(net.buses), len(net.junctions), len(net.plants), len(net.demands)) == (36, 146, 34, 41)
    assert net.gas.heating_value_mj_m3 == pytest.approx(38.23, abs=0.01)
    assert net.buses.loc["1", ["name", "x", "y"]].tolist() == ["Alburtis", -75.6012, 40.51096]
    assert gp.load(power, gas) == net  # the power file holds the same links
