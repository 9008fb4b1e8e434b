"""`bus:3=0.5/local` and `feeder:3=0.5`: damage that spares the power which passes through a bus."""

import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gaspower as gp
from gaspower.data.state import parse_state


@pytest.fixture
def chain():
    """Power for a town passes through a substation that has a load and a unit of its own."""
    return gp.Network(
        buses={"id": ["far", "sub", "town"], "demand_mw": [0, 40, 100], "reference": [True, False, False]},
        branches={"from_bus": ["far", "sub"], "to_bus": ["sub", "town"], "x_pu": 0.01, "rating_mva": 120},
        gens={"bus": ["far", "sub"], "p_max_mw": [105, 40]},
        feeders={"id": ["f"], "bus": ["sub"]},
    )


@pytest.mark.parametrize(
    "options", [{}, {"power": "transport"}, {"power": "ac"}, {"power": "soc"}, {"policy": "sensitivity"}]
)
@pytest.mark.parametrize(
    ("out", "shed"),
    [
        ("bus:sub=0.25/local", 30),
        ("bus:sub=0.25/local gen:1=0.5", 140 - 52.5 - 10),
        ("feeder:f", 40),
        ("feeder:f=0.75 gen:1=0.5", 140 - 52.5 - 40),
        ("feeder:f=0.5 bus:sub=0.75/local", 20),
    ],
)
def test_by_hand(chain, out, shed, options):
    result = gp.solve(chain, out, **options)
    assert result.shed_mw == pytest.approx(shed, abs=0.01)
    assert options.get("policy") or result.residual < 1e-6 or options["power"] in ("soc", "transport")


def test_the_released_notation_still_throttles(chain):
    assert gp.solve(chain, "bus:sub=0.25").shed_mw == pytest.approx(100)


@settings(max_examples=8)
@given(st.dictionaries(st.integers(1, 24), st.sampled_from([0.3, 0.6, 0.95]), min_size=3, max_size=8))
def test_it_equals_a_network_with_less_load_and_generation(shares):
    net, smaller, lost = gp.load("rts79"), gp.load("rts79"), 0
    for bus, share in shares.items():
        lost += (1 - share) * net.buses.demand_mw[str(bus)]
        smaller.buses.loc[str(bus), "demand_mw"] *= share
        smaller.gens.loc[smaller.gens.bus == str(bus), ["p_min_mw", "p_max_mw"]] *= share
    out = [f"bus:{bus}={share}/local" for bus, share in shares.items()]
    rest = ["branch:7", "branch:23"]
    assert gp.solve(net, out + rest).shed_mw == pytest.approx(
        lost + gp.solve(smaller, rest).shed_mw, abs=1e-4
    )


def test_a_dc_line_passes_through(chain):
    net = chain.copy(
        branches=chain.branches.iloc[:1],
        dc_lines={"from_bus": ["sub"], "to_bus": ["town"], "p_max_mw": [100]},
    )
    assert gp.solve(net, "bus:sub=0.25/local").shed_mw == pytest.approx(30)


def test_in_the_other_commands(chain):
    local = "bus:sub=0.25/local"
    day = gp.schedule(chain, hours=4, out=f"feeder:f=0.5@1,{local}@2")
    assert day.energy_not_served_mwh == pytest.approx(20 + 2 * 30)
    assert gp.solve(gp.build(chain, local)).shed_mw == pytest.approx(30)
    assert gp.solve(chain, local, switching=True).shed_mw == pytest.approx(30)
    assert gp.worst(chain, 1, kinds="feeder", workers=0).shed_mw == pytest.approx(40)
    damage = {local: 2, "feeder:f=0.5": 1, "gen:1=0.5": 3}
    plan = gp.restore(chain, damage, workers=0)
    assert plan.status == "optimal"
    assert gp.solve(gp.build_restoration(chain, damage)).objective == pytest.approx(
        plan.energy_not_served_mwh
    )
    with pytest.raises(gp.InputError, match="less damage than bus:sub=0.5"):
        gp.schedule(chain, hours=4, out=f"bus:sub=0.5@1,{local}@2")


def test_the_notation(chain):
    (local,), (plain,) = (
        parse_state(text, chain.components) for text in ("bus:sub=50%/local", "bus:sub=0.5")
    )
    assert str(local) == "bus:sub=0.5/local" and local.is_local and not plain.is_local
    assert local != plain != local and len({local, plain}) == 2
    assert tuple(local) == plain == ("bus:sub", 0.5, 0) and pickle.loads(pickle.dumps(local)) == local
    for text in ("gen:1=0.5/local", "bus:sub=0/local"):
        with pytest.raises(gp.InputError, match="needs a bus, and a share above 0"):
            gp.solve(chain, text)


def test_feeders_are_stored_and_checked(chain, tmp_path):
    gp.save(chain, tmp_path / "case")
    assert gp.load(tmp_path / "case") == chain
    with pytest.raises(gp.InputError, match="bus sub already has a row"):
        chain.copy(feeders={"bus": ["sub", "sub"]})
