"""Damage states, service before repair, customers and relighting, beside sums by hand."""

import json

import numpy as np
import pytest
from scipy.stats import norm

import gaspower as gp
from gaspower.seismic import Hazard

LOW_VOLTAGE = (0.13, 0.26, 0.34, 0.74), (0.65, 0.5, 0.4, 0.4)
CIRCUIT = (0.24, 0.33, 0.58, 0.89), (0.25, 0.2, 0.15, 0.15)
LOST = np.array([0.05, 0.4, 0.7, 1])


def chances(pga, medians, betas):
    return -np.diff(norm.cdf(np.log(pga / np.array(medians)) / betas), append=0)


def town(kv=115, fragility="", **columns):
    return gp.Network(
        buses={
            "x": [0, 3],
            "y": 0,
            "base_kv": kv,
            "demand_mw": [0, 100],
            "fragility": ["none", fragility],
            **columns,
        },
        branches={"from_bus": [1], "to_bus": [2], "x_pu": [0.1]},
        gens={"bus": [1], "p_max_mw": [200], "fragility": ["none"]},
    )


def follow(net, pga, arguments=None, **keys):
    hazard = Hazard(shaking={"model": "uniform", "pga_g": pga}, **keys)
    return gp.assess(net, hazard, recovery=True, workers=0, **{"rel_error": 0.03} | (arguments or {}))


def test_states_with_one_capacity_keep_their_own_hours():
    risk = follow(
        town(),
        0.13,
        fragility={"bus": {"model": "hazus-substation-unanchored", "capacity": [0, 0, 0, 0]}},
        repair={"work": {"bus": {"hours": [1, 6, 12, 36], "elapsed": True}}},
    )
    assert 100 * chances(0.13, *LOW_VOLTAGE) @ [1, 6, 12, 36] == pytest.approx(96.3, abs=0.05)
    assert risk.expected_energy_not_served_mwh == pytest.approx(96.3, rel=0.03)


def test_a_failed_line_takes_the_days_of_its_damage_state():
    wanted = 100 * 24 * chances(0.3, *CIRCUIT) * [0.04, 0.12, 0.5, 0.8] @ [0.3, 1, 3, 7]
    assert wanted == pytest.approx(106, abs=0.5)
    assert follow(town(12, "none"), 0.3).expected_energy_not_served_mwh == pytest.approx(wanted, rel=0.05)


def test_a_class_may_name_its_states():
    two = {"model": "lognormal", "median": [0.3, 0.6], "beta": [0.5, 0.5], "capacity": [0, 0]}
    keys = {"repair": {"work": {"bus": {"hours": [1, 6, 12, 36]}}}}
    named = follow(town(), 0.3, fragility={"bus": two | {"states": ["slight", "extensive"]}}, **keys)
    wanted = 100 * chances(0.3, two["median"], two["beta"]) @ [1, 12]
    assert named.expected_energy_not_served_mwh == pytest.approx(wanted, rel=0.03) and not named.notes
    assert (
        "judged by the capacity that is left: bus"
        in follow(town(), 0.3, fragility={"bus": two}, **keys).notes[0]
    )


def test_a_substation_is_in_service_long_before_it_is_repaired():
    p = chances(0.4, *LOW_VOLTAGE)
    risk = follow(town(), 0.4, {"kw_per_customer": 2})
    found, hours, sd = risk.recovery, np.array([1, 6, 12, 36]), np.array([0.5, 3, 4, 12])
    assert found.expected_energy_not_served_mwh == pytest.approx(100 * p * LOST @ hours, rel=0.05)
    assert found.last_repair_hour == pytest.approx(24 * p @ [1, 3, 7, 30] / p.sum(), rel=0.15)
    sigma = np.log1p((sd / hours) ** 2) ** 0.5
    still = norm.sf((np.log(12 / hours) + sigma**2 / 2) / sigma)
    curve = found.curve.set_index("hour")
    assert curve.shed_mw[12] == pytest.approx(100 * p * LOST @ still, rel=0.12)
    assert curve.power_customers_out.to_numpy() == pytest.approx(500 * curve.shed_mw.to_numpy())
    assert found.customer_hours == pytest.approx({"power": 500 * found.expected_energy_not_served_mwh})
    former = follow(town(), 0.4, repair={"work": {"bus": {"reset_hours": "never"}}})
    assert former.expected_energy_not_served_mwh == pytest.approx(2400 * p * LOST @ [1, 3, 7, 30], rel=0.05)


def test_a_site_is_one_job():
    net = gp.Network(buses={"demand_mw": [80], "fragility": "none"}, gens={"bus": "1", "p_max_mw": [20] * 4})
    keys = {"fragility": {"gen": {"model": "lognormal", "median": 0.3, "beta": 1}}}
    risk = follow(net, 0.3, {"crews": 1}, repair={"work": {"gen": {"hours": 10}}}, **keys)
    assert risk.expected_energy_not_served_mwh == pytest.approx(0.5 * 80 * 10, rel=0.02)


def test_restore_takes_the_state_from_a_column_or_from_the_class(tmp_path):
    even = {"model": "hazus-substation-unanchored", "capacity": [0.5, 0.5, 0.45, 0]}
    work = {"work": {"bus": {"hours": [1, 6, 12, 36]}}}
    hazard = Hazard(shaking={"model": "uniform", "pga_g": 0.3}, fragility={"bus": even}, repair=work)

    def hours(damage):
        return gp.restore(town(), damage, hazard=hazard, workers=0).jobs.end_hour.iloc[0]

    (path := tmp_path / "damage.csv").write_text("id,damage_state\nbus:2=0.5,slight\n")
    assert (hours(path), hours({"bus:2=0.45/local": None})) == (1, 12)
    with pytest.warns(gp.InputWarning, match="judged by the capacity that is left: bus:2=0.5 as moderate"):
        assert hours({"bus:2=0.5": None}) == 6
    path.write_text("id,damage_state\nbus:2=0.5,light\n")
    with pytest.raises(gp.InputError, match="line 2: damage_state: unknown damage state 'light'"):
        hours(path)


def districts(**columns):
    """Two gas districts of 30 and 10 MW, each behind its own pipe."""
    net = gp.Network(
        junctions={"p_max": [70] * 3, "x": [0, 1, 9], "y": 0},
        pipes={"from_junction": [1, 1], "to_junction": [2, 3], "k": 100, "diameter_m": 0.3},
        supplies={"junction": [1], "flow_max": [1000]},
        demands={"junction": [2, 3], "flow": [30, 10], **columns},
    )
    net.demands.flow /= net.gas.mw_per_flow
    return net


RELIGHTING = {"crews": 12, "customers_per_crew_day": 20}  # 10 an hour


def test_relighting_by_hand():
    """300 customers wait from hour 5, and at hour 15 the last 200 are joined by 50 more."""
    net, damage = districts(customers=[300, 50]), {"pipe:1": 5, "pipe:2": 10}
    hazard = Hazard(
        probabilities=dict.fromkeys(damage, 1), repair={"table": damage, "crews": 1, "relighting": RELIGHTING}
    )
    waiting, hours = (30 + 20) / 2 * 10 + (20 + 10) * 25 / 2, 300 * 5 + 50 * 15 + 250 * 10 + 250 * 25 / 2
    plan = gp.restore(net, damage, hazard=hazard, workers=0)
    assert (plan.energy_not_served_mwh, plan.relighting_mwh) == pytest.approx((300, waiting))
    assert plan.customer_hours == pytest.approx({"gas": hours}) and "until hour 40" in plan.notes[0]
    assert plan.curve.gas_customers_out.tolist() == pytest.approx([350, 50, 0])
    found = gp.assess(net, hazard, recovery=True, workers=0).recovery
    assert found.expected_energy_not_served_mwh == pytest.approx(300 + waiting)
    assert found.customer_hours == pytest.approx({"gas": hours})
    assert found.curve.set_index("hour").gas_customers_out[[0, 10, 20, 40]].tolist() == pytest.approx(
        [350, 300, 200, 0], abs=1e-6
    )
    for result in (plan, gp.assess(net, hazard, recovery=True, samples=2, workers=0)):
        assert gp.reports.plot_recovery(result, customers=True).axes[0].lines[0].get_ydata()[
            0
        ] == pytest.approx(350)


@pytest.mark.parametrize("hours", [0, 7])
def test_a_district_is_shut_off_above_a_level_of_shaking(hours):
    zones = [
        {"polygon": [[x, -1], [x + 6, -1], [x + 6, 1], [x, 1]], "pgv_cm_s": pgv}
        for x, pgv in ((-1, 70), (5, 50))
    ]
    hazard = Hazard(
        shaking={"model": "zones", "zones": zones},
        fragility={"others": "none"},
        shutoff={"pgv_cm_s": 60, "hours": hours},
        repair={"relighting": RELIGHTING},
    )
    risk = gp.assess(districts(), hazard, recovery=True, kw_per_customer={"gas": 100}, workers=0)
    assert risk.customers_out == pytest.approx({"gas": 300}) and risk.expected_shed_mw == pytest.approx(30)
    assert risk.expected_energy_not_served_mwh == pytest.approx(30 * hours + 30 * 30 / 2)
    with pytest.raises(gp.InputError, match="relighting needs the gas customers"):
        gp.assess(districts(), hazard, recovery=True)
    if not hours:
        with pytest.raises(gp.InputError, match="does not say when they come back"):
            gp.assess(districts(), hazard.copy(repair=None), recovery=True)


def test_customers_are_counted_load_by_load(cli, tmp_path):
    net = gp.Network(
        buses={"demand_mw": [10, 20, 30], "customers": [7, 9000, np.nan]},
        gens={"bus": [1, 2, 3], "p_max_mw": 50},
    )
    odds = {"bus:1": 0.5, "bus:2=0.75/local": 0.2, "bus:3": 0.1}
    hazard = Hazard(probabilities=odds, repair={"table": dict(zip(odds, (2, 3, 4), strict=True))})
    each = np.array([3.5, 450, 1000])
    risk = gp.assess(net, hazard, recovery=True, kw_per_customer=3, rel_error=0.02, workers=0)
    assert risk.loads.expected_customers_out.to_numpy() == pytest.approx(each)
    assert risk.intervals["expected_power_customers_out"] == pytest.approx([each.sum()] * 2)
    low, high = risk.recovery.customer_hours_ci95["power"]
    assert low < each @ [2, 3, 4] < high < 1.3 * low
    with pytest.warns(gp.InputWarning, match="no customers.*bus:3"):
        assert gp.assess(net, hazard, workers=0).customers_out == pytest.approx({"power": 453.5})
    gp.save(net, tmp_path / "case")
    (tmp_path / "odds.csv").write_text("id,probability\nbus:3,0.1\n")
    words = (
        "assess",
        tmp_path / "case",
        "--hazard",
        tmp_path / "odds.csv",
        "--workers",
        0,
        "--kw-per-customer",
    )
    assert json.loads(cli(*words, "power=3", "--json")[1])["expected_power_customers_out"] == pytest.approx(
        1000
    )
    for bad, cause in (("0", "above 0"), ("water=2", "unknown carrier"), ("few", "takes a number")):
        code, _, error = cli(*words, bad)
        assert code == 2 and cause in error
