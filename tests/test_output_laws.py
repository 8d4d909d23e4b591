"""Outputs that are capped, have point masses or take only some values, and noise of uneven size."""

import numpy as np
import pytest
from scipy import stats

import aspdd

pytestmark = pytest.mark.filterwarnings("ignore::aspdd.FitWarning", "ignore:The event has a wide")

UNIT, NORMAL = stats.uniform(), stats.norm()
SUM = stats.norm(0, 2**0.5)  # of two normals


def reloaded(pdd, tmp_path):
    pdd.save(tmp_path / "saved.npz")
    return aspdd.load(tmp_path / "saved.npz")


@pytest.fixture(scope="module")
def overflow():
    return aspdd.fit(lambda x: np.maximum(x.sum(axis=1) - 2, 0), [NORMAL] * 2, max_evals=100, rng=0)


def test_a_loss_is_usually_zero(overflow, tmp_path):
    for pdd in overflow, reloaded(overflow, tmp_path):
        assert pdd.cdf(0) == pytest.approx(SUM.cdf(2), abs=0.015)
        assert pdd.sample(10_000).min() == pdd.quantile(0.8) == pdd.cdf(-1e-12) == 0
        assert pdd.probability(below=0).estimate == 0
        assert pdd.probability(above=0).estimate == pytest.approx(SUM.sf(2), abs=0.015)
        low, high = pdd.probability(above=0).interval
        assert low < SUM.sf(2) < high
        assert pdd.quantile(0.99) == pytest.approx(SUM.ppf(0.99) - 2, abs=0.03)


def test_a_point_mass_holds_under_other_laws(overflow):
    moved = overflow.under({"x0": stats.norm(0.5, 1)})
    assert moved.cdf(0) == pytest.approx(SUM.cdf(1.5), abs=0.025)
    assert moved.sample(10_000).min() == 0


def test_a_level_does_not_pass_its_rim():
    pdd = aspdd.fit(lambda x: np.minimum(x.sum(axis=1), 1.5), [UNIT] * 2, max_evals=100, rng=0)
    assert pdd.probability(above=1.5).estimate == 0
    assert pdd.probability(below=1.5).estimate == pytest.approx(0.875, abs=0.015)
    assert pdd.posterior(np.random.default_rng(0).random((2000, 2))).max() == 1.5


def test_a_point_mass_between_other_values():
    def dead_band(x):
        return x[:, 0] + x[:, 1] - np.clip(x[:, 0] + x[:, 1], -0.5, 0.5)

    pdd = aspdd.fit(dead_band, [NORMAL] * 2, max_evals=100, rng=0)
    assert np.mean(pdd.sample(100_000) == 0) == pytest.approx(1 - 2 * SUM.sf(0.5), abs=0.04)


def test_a_count_is_whole():
    pdd = aspdd.fit(lambda x: 1.0 * (x > 0.7).sum(axis=1), [UNIT] * 3, max_evals=100, rng=0)
    assert set(pdd.sample(10_000)) == {0, 1, 2, 3}
    assert pdd.cdf([0, 1, 2]) == pytest.approx(stats.binom(3, 0.3).cdf([0, 1, 2]), abs=0.06)
    assert pdd.cdf(0.5) == pdd.cdf(0)


def test_a_count_may_take_values_that_no_run_has():
    x = np.random.default_rng(0).exponential(size=(120, 1))
    x[x > 2.5], x[0] = 2, 7
    pdd = aspdd.fit_data(x, np.ceil(2 * x[:, 0]), [stats.expon()], tol=0)
    assert set(range(1, 15)) <= set(pdd.sample(100_000))


def test_only_the_outputs_that_have_a_law_get_one():
    def model(x):
        return {"margin": x[:, 0] - x[:, 1], "passes": 1.0 * (x[:, 0] > x[:, 1])}

    pdd = aspdd.fit(model, [UNIT] * 2, max_evals=60, rng=0)
    assert set(pdd.output("passes").sample(1000)) == {0, 1}
    assert len(set(pdd.output("margin").sample(1000))) == 1000
    bounds = pdd.output("passes").intervals(1 - 1e-12)
    assert 0 <= bounds.mean[0] < 0.5 < bounds.mean[1] <= 1
    assert bounds.variance[1] < 1.1 * max(0.25, pdd.output("passes").variance)


def test_whole_numbers_on_a_grid_are_an_accident():
    x = np.array([(a, b) for a in range(6) for b in range(6)], float)
    pdd = aspdd.fit_data(x, x[:, 0] + x[:, 0] * x[:, 1], [stats.uniform(0, 5)] * 2)
    assert len(set(pdd.sample(1000))) == 1000


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_a_goal_on_a_flag(seed):
    def flag(x):
        return 1.0 * (x.sum(axis=1) > 3.5)

    pdd = aspdd.fit(flag, [NORMAL] * 2, goal=aspdd.Event(above=0), max_evals=100, rng=seed)
    assert pdd.probability(above=0).estimate == pytest.approx(SUM.sf(3.5), rel=0.1)
    assert any("margin" in note for note in pdd.notes)


@pytest.mark.parametrize("seed", range(3))
def test_a_random_flag_is_a_coin(seed, tmp_path):
    rng = np.random.default_rng(seed)
    x = rng.random((300, 2))
    y = 1.0 * (rng.random(300) < 0.4 * x[:, 0])
    pdd = reloaded(aspdd.fit_data(x, y, [UNIT] * 2, tol=0), tmp_path)
    assert pdd.mean == pytest.approx(y.mean(), abs=0.03)
    assert pdd.noise == pytest.approx(np.sqrt(0.2 - 0.16 / 3), abs=0.05)
    sample = pdd.sample(50_000)
    assert set(sample) == {0, 1}
    assert sample.mean() == pytest.approx(pdd.mean, abs=0.01)
    # So few tosses cannot rule out an effect of the other input.
    assert pdd.intervals().total[1][1] > 0.02


@pytest.mark.parametrize("seed", range(3))
def test_a_coin_is_told_from_a_flag_by_its_replicates(seed):
    rng = np.random.default_rng(seed)
    pdd = aspdd.fit(lambda x: 1.0 * (rng.random(len(x)) < x[:, 0]), [UNIT] * 3, max_evals=50, rng=0)
    assert pdd.posterior.error > 0.3  # of a true 2/3


def test_noise_that_grows_with_an_input(tmp_path):
    rng = np.random.default_rng(0)
    x = rng.random((400, 2))
    y = x.sum(axis=1) + x[:, 0] * rng.normal(size=400)
    pdd = reloaded(aspdd.fit_data(x, y, {"a": UNIT, "b": UNIT}, tol=0), tmp_path)
    assert pdd.noise == pytest.approx(3**-0.5, rel=0.15)
    assert pdd.posterior.std([[0.2, 0.5], [0.9, 0.5]]) == pytest.approx([0.2, 0.9], rel=0.3)
    quiet = pdd.under({"a": stats.uniform(0, 0.2)})
    assert quiet.noise == pytest.approx(0.2 / 3**0.5, rel=0.35)
    low, high = quiet.probability(above=1.5).interval
    assert low < 6.5e-4 < high < 0.02


@pytest.mark.slow
def test_a_tail_under_noise_that_fades():
    grid = (np.arange(10_000) + 0.5) / 10_000
    truth, covered = stats.norm.sf((3.3 - 3 * grid) / (1 - grid)).mean(), 0
    for seed in range(6):
        rng = np.random.default_rng(seed)
        x = rng.random((500, 1))
        y = 3 * x[:, 0] + (1 - x[:, 0]) * rng.normal(size=500)
        low, high = aspdd.fit_data(x, y, [UNIT], tol=0).probability(above=3.3).interval
        covered += low < truth < high
    assert covered >= 4


def test_a_seed_owns_what_it_causes(tmp_path):
    def model(a, seed):
        return a + 0.3 * np.random.default_rng(int(seed)).normal()

    inputs = {"a": UNIT, "seed": stats.randint(1, 2001)}
    pdd = reloaded(aspdd.fit(model, inputs, vectorized=False, max_evals=120, rng=0), tmp_path)
    assert pdd.sobol.total == pytest.approx([0.48, 0.52], abs=0.15)
    assert pdd.std == pytest.approx(np.sqrt(1 / 12 + 0.09), rel=0.15)
    assert pdd.sample(20_000).std() == pytest.approx(pdd.std, rel=0.05)
    assert any("'seed'" in note for note in pdd.notes)
