import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gaspower as gp
from gaspower.data.state import Outage
from gaspower.hazards.damage.distributions import ScenarioDamage
from gaspower.hazards.modes import Mode
from gaspower.resilience.assess import open_sweep
from gaspower.resilience.estimators import enumeration, hybrid, sampling, selection
from gaspower.resilience.estimators.choice import Effort, steps
from gaspower.resilience.estimators.states import Shed
from gaspower.seismic import Damage

pytestmark = pytest.mark.usefixtures("fake")

MODES = [Mode.of(Outage("gen:1", 0.5)), *(Mode.of(Outage(f"gen:{i}")) for i in (1, 2, 3, 4))]
ROWS = np.array([[0.2, 0.1, 0.3, 0.0, 0.5], [0.0, 0.01, 1.0, 0.2, 0.02], [0, 0, 0, 0, 0]])
WEIGHTS = np.array([0.2, 0.3, 0.5])


def by_hand(rows):
    """The probability of every state under `WEIGHTS` and `rows`."""
    found = {}
    for state in itertools.product([None, 0, 1], [None, 2], [None, 3], [None, 4]):
        groups = zip(state, [[0, 1], [2], [3], [4]], strict=True)
        factors = [1 - rows[:, own].sum(axis=1) if mode is None else rows[:, mode] for mode, own in groups]
        found[tuple(m for m in state if m is not None)] = WEIGHTS @ np.prod(factors, axis=0)
    return found


@given(st.lists(st.sampled_from([0, 1e-9, 0.1, 0.5]), min_size=15, max_size=15), st.integers(0, 4))
def test_listed_states_and_the_tail_share_all_probability(cells, order):
    rows = np.reshape(cells, (3, 5)) * [1, 1, 2, 2, 1]
    damage, exact = ScenarioDamage(MODES, WEIGHTS, rows), by_hand(rows)
    listed = enumeration.enumerate_states(damage, order)
    assert listed.weights == pytest.approx([exact[state] for state in listed.states], rel=1e-9, abs=1e-16)
    assert listed.weights.sum() + sampling.Tail(damage, order).mass == pytest.approx(1)
    assert len(listed.states) == list(enumeration.count_states(damage))[: order + 1][-1]


@pytest.mark.parametrize("how", ["plain", "damaged", "tail"])
def test_draws_have_the_right_frequencies(how):
    damage, rng, exact = ScenarioDamage(MODES, WEIGHTS, ROWS), np.random.default_rng(1), by_hand(ROWS)
    if how == "tail":
        drawn = enumeration.enumerate_states(damage, 1) + sampling.Tail(damage, 1).sample(200_000, rng)
    else:
        drawn = (sampling.sample if how == "plain" else sampling.sample_damaged)(damage, 200_000, rng)
    weights = dict(zip(drawn.states, drawn.weights, strict=True))
    assert sum(weights.values()) == pytest.approx(1)
    for state, p in exact.items():
        assert weights.get(state, 0) == pytest.approx(p, abs=4 * (p / 200_000) ** 0.5 + 1e-15)


@given(st.lists(st.floats(1e-12, 1), min_size=1, max_size=300), st.integers(2, 100))
def test_picks_carry_exactly_the_weight_of_all_states(weights, n):
    weights, rng = np.array(weights), np.random.default_rng(0)
    strata = selection.select(weights, rng.normal(size=len(weights)), n, rng)
    assert sum((weights[picks] / chance).sum() for picks, chance in strata) == pytest.approx(weights.sum())
    assert sum(len(picks) for picks, _ in strata) <= n + 8


@pytest.mark.parametrize(
    "arguments", [{}, {"estimator": "enumeration", "order": 9}, {"estimator": "iise", "order": 5}]
)
def test_every_index_is_exact_when_all_states_are_solved(small, arguments):
    result, exact = small.assess(**arguments), small.distribution()
    assert result.states_solved == 48
    assert result.expected_shed_mw == pytest.approx(small.expected())
    assert result.ci95 == (None if arguments else pytest.approx([small.expected()] * 2))
    assert result.shed_probability == pytest.approx(1 - exact[0])
    assert result.served_fraction == pytest.approx(1 - small.expected() / 130)
    assert list(result.loads.expected_shed_mw) == pytest.approx(np.array([0.75, 0.25]) * small.expected())
    assert dict(result.distribution().to_numpy()) == pytest.approx(exact)
    for mw, p in result.exceedance.to_numpy():
        assert p == pytest.approx(sum(q for level, q in exact.items() if level > mw), abs=1e-12)
    for level in (0, 0.9, 0.999):
        cvar = min(t + sum(p * max(mw - t, 0) for mw, p in exact.items()) / (1 - level) for t in exact)
        assert result.cvar(level) == pytest.approx(cvar)
    drops = {name: small.expected() - small.expected(never=name) for name in small.ids}
    assert list(result.components.index) == sorted(drops, key=drops.get, reverse=True)
    assert dict(result.components.importance_mw) == pytest.approx(drops)
    given_failure = small.expected(chances=[small.chances[0], {0: 1}, *small.chances[2:]])
    assert result.components.shed_given_failure_mw["gen:2"] == pytest.approx(given_failure)
    mw, p = result.distribution("bus:2", given="gen:2").to_numpy().T
    assert mw @ p == pytest.approx(given_failure / 4)


def test_truncation_on_the_generators_of_rts79(units):
    gens = gp.load("rts79").gens.query("p_max_mw > 0")
    system = units(gens.p_max_mw, 2850, gens.unavailability)
    increments = system.assess(estimator="iise", order=3).history
    assert list(increments.expected_shed_mw) == pytest.approx([0, 0, 8.784, 16.036], abs=1e-3)
    plain = system.assess(estimator="enumeration").history.iloc[-1]
    assert plain.expected_shed_mw == pytest.approx(2.598, abs=1e-3)
    assert plain.low_mw < 14.6937 < plain.high_mw


@pytest.mark.parametrize("chance", [0.002, 0.3], ids=["rare", "many"])
@pytest.mark.parametrize(
    "arguments", [{"samples": 300, "order": 1}, {"estimator": "sampling", "samples": 400}]
)
def test_estimates_are_unbiased_and_intervals_cover(units, chance, arguments):
    system = units(range(10, 58, 4), 300, [chance] * 12)
    damage, exact, found = system.hazard.damage(system.net).by_site, system.expected(), []
    with open_sweep(system.net, gp.Options(), 0, None, None, False) as sweep:
        for seed in range(40):
            *_, (rows, last) = steps(
                Shed(damage, sweep, 300), Effort(**arguments), np.random.default_rng(seed)
            )
            assert rows.weights.sum() == pytest.approx(1)
            found.append((last.mean, last.low <= exact <= last.high))
    means, covered = np.transpose(found)
    assert covered.mean() >= 0.9
    assert abs(means.mean() - exact) < 3 * means.std() / 40**0.5


def test_hybrid_meets_its_target_with_fewer_solves_than_sampling(units):
    system = units(range(10, 106, 4), 1230, [0.04] * 24)
    quick, plain = system.assess(rel_error=0.03), system.assess(estimator="sampling", rel_error=0.03)
    for result in (quick, plain):
        assert result.converged
        assert result.ci95[1] - result.ci95[0] <= 0.06 * result.expected_shed_mw
        assert result.expected_shed_mw == pytest.approx(system.expected(), rel=0.05)
    assert quick.states_solved < plain.states_solved / 2


def test_hybrid_says_when_the_limit_stopped_it(large):
    result = large.assess(rel_error=0.001, max_solves=200)
    assert result.converged is False
    assert "±0.1 % was not met" in result.notes[0]
    assert result.states_solved <= 250


def test_hybrid_lists_fewer_orders_on_a_larger_network(units):
    system = units([1] * 400, 392, [0.02] * 400)
    assert hybrid._Population(system.hazard.damage(system.net).by_site, None).tail.order == 1
    low, high = system.assess(rel_error=0.05, max_solves=300).ci95
    assert low < system.expected() < high < 2 * low


class Blackouts(Damage):
    """One time in a hundred, all units fail together with probability 0.5 each."""

    def fields(self, rng, n):
        return np.outer(rng.random(n) < 0.01, np.full(len(self.modes), 0.5))

    def probabilities(self):
        return np.full(len(self.modes), 0.005)


def test_correlated_failures(large):
    large.hazard = Blackouts([Outage(name) for name in large.ids])
    low, high = large.assess(rel_error=0.1).ci95
    assert low < 0.01 * large.expected(chances=[{0: 0.5}] * 14) < high < 1.25 * low
    for estimator in ("iise", "enumeration"):
        with pytest.raises(gp.InputError, match="not independent.*use hybrid or sampling"):
            large.assess(estimator=estimator)


@pytest.mark.parametrize("estimator", ["hybrid", "sampling"])
@pytest.mark.parametrize("demand", [20, 1000], ids=["no shed", "the intact state sheds"])
def test_an_unvarying_sample_does_not_give_a_zero_width_interval(units, estimator, demand):
    system = units(range(10, 66, 4), demand, [1e-7] * 14)
    result = system.assess(estimator=estimator, samples=50)
    assert result.ci95[0] <= system.expected() <= result.ci95[1]
    assert result.ci95[1] > result.ci95[0]
    assert any("already sheds 496 MW" in note for note in result.notes) == (demand == 1000)


def test_importance_under_sampling_is_not_noise(units):
    system = units([*range(10, 66, 4), 0], 420, [0.1] * 14 + [0.5])
    importance = system.assess(estimator="sampling", samples=3000).components.importance_mw
    assert importance["gen:15"] == 0
    assert (importance >= 0).all()
    assert importance["gen:14"] == pytest.approx(system.expected() - system.expected(never="gen:14"), rel=0.2)


@pytest.mark.parametrize("fault", ["fail", "raise"])
@pytest.mark.parametrize("arguments", [{}, {"estimator": "sampling", "samples": 100_000}])
def test_a_failed_solve_is_listed_and_widens_the_interval(small, fake, fault, arguments):
    clean = small.assess(**arguments)
    fake(faults={"gen:1 gen:2": fault})
    with pytest.warns(RuntimeWarning, match="1 of 4. states could not be solved"):
        result = small.assess(**arguments)
    assert list(result.failures.out) == ["gen:1 gen:2"]
    row = result.states.set_index("out").loc["gen:1 gen:2"]
    assert row.status == "failed"
    assert 0 < row.shed_mw < 130
    assert clean.ci95[0] - result.ci95[0] == pytest.approx(row.weight * 50, rel=0.05)
    assert result.ci95[1] - clean.ci95[1] == pytest.approx(row.weight * 80, rel=0.05)
    assert result.loads.expected_shed_mw.sum() == pytest.approx(result.expected_shed_mw)


def test_nothing_is_claimed_when_every_solve_fails(small, fake):
    fake(faults={"*": "fail"})
    with pytest.warns(RuntimeWarning):
        result = small.assess()
    assert np.isnan([result.expected_shed_mw, result.shed_probability, result.cvar()]).all()
    assert result.components.importance_mw.isna().all()
    assert result.ci95 == (0, 130)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"estimator": "hybird"}, "Nearest: hybrid"),
        ({"samples": 0}, "samples must be a whole number"),
        ({"samples": 10, "rel_error": 0.1}, "not both"),
        ({"rel_error": 5}, "0.01 is 1 %"),
        ({"seed": -1}, "seed must be"),
        ({"workers": -1}, "workers must be"),
        ({"estimator": "iise", "order": 3, "max_solves": 20}, "order 3 has 37 states"),
        ({"objective": "cost"}, "must be curtailment"),
        ({"power": "dcc"}, "Nearest: dc"),
        ({"sampels": 5}, "Nearest: samples"),
    ],
)
def test_bad_arguments(small, arguments, message):
    with pytest.raises(gp.InputError, match=message):
        small.assess(**arguments)


def test_an_argument_without_effect_is_named(small):
    with pytest.warns(gp.InputWarning, match="iise estimator does not use samples"):
        small.assess(estimator="iise", samples=100)


def test_the_notebook_display_keeps_names_as_text(small):
    small.net.name = "<script>"
    page = small.assess()._repr_html_()
    assert "&lt;script&gt;" in page
    assert "<th>gen:1</th>" in page
