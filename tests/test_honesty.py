"""Inputs on which a fit is easily wrong and sure of it, with the right values."""

import itertools
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from methods import Recorded, seeds, true_error
from scipy import stats

import aspdd
from aspdd._methods.bayesian.checks.corners import covering_array

NORMAL, UNIT, CENTRED = stats.norm(), stats.uniform(), stats.uniform(-1, 2)
quiet = pytest.mark.filterwarnings("ignore::aspdd.FitWarning")


def covers(ends, truth):
    return np.all((ends[0] <= truth) & (truth <= ends[1]))


def noted(pdd, words):
    return any(words in note for note in pdd.notes)


@quiet
def test_terms_do_not_explode_beyond_the_runs():
    def model(x):
        return 1.0 * (np.abs(x[:, 0]) > 2.5)

    pdd = aspdd.fit(model, [NORMAL], method=aspdd.Bayesian(32), tol=0.01, max_evals=128)
    assert 0.0123 / 4 < pdd.variance < 0.0123 * 4
    assert not pdd.converged


def test_an_infinite_variance_is_said_to_be_so():
    def height(x):
        flow, friction, below, above = x.T
        return (flow / (friction * 300 * np.sqrt((above - below) / 5000))) ** 0.6

    inputs = {
        "Q": stats.truncate(558 * stats.make_distribution(stats.gumbel_r)() + 1013, lb=0),
        "Ks": stats.truncnorm(-4, np.inf, 30, 7.5),
        "Zv": stats.uniform(49, 2),
        "Zm": stats.uniform(54, 2),
    }
    with pytest.warns(aspdd.FitWarning):
        pdd = aspdd.fit(height, inputs, max_evals=120)
    assert pdd.std == pytest.approx(0.99, abs=0.06)
    assert pdd.sobol.total.argmax() == 0
    assert noted(pdd, "infinite: the output grows without bound in the lower tail of 'Ks'")


@pytest.mark.parametrize("law", [stats.lognorm(2), stats.t(3)], ids=["lognormal", "t"])
def test_variance_beyond_the_usual_reach_is_fetched(law):
    pdd = aspdd.fit(lambda x: x[:, 0], [law])
    assert pdd.variance == pytest.approx(law.var(), rel=3e-4)
    assert covers(pdd.intervals().variance, law.var())
    assert pdd.converged and pdd.notes == ()


@pytest.mark.parametrize("how", ["raise", "nan", "executor"])
def test_a_run_beyond_that_reach_may_fail(how):
    def model(x):
        far = np.abs(np.log(x[:, 0])) > 2 * 4.5
        if far.any() and how != "nan":
            raise ArithmeticError("out of range")
        return np.where(far, np.nan, x[:, 0])

    with ThreadPoolExecutor(2) as pool, warnings.catch_warnings(action="ignore"):
        pdd = aspdd.fit(model, [stats.lognorm(2)], executor=pool if how == "executor" else None)
    assert pdd.variance == pytest.approx(stats.lognorm(2).var(), rel=0.05)
    assert noted(pdd, "could not be run far out in the upper tail of 'x0'")


@pytest.mark.parametrize(("count", "rows"), [(1, 2), (3, 4), (4, 5), (10, 6), (11, 7), (200, 11)])
def test_a_covering_array(count, rows):
    array = covering_array(count).astype(int)
    assert array.shape == (rows, count)
    for one, other in itertools.product([array, 1 - array], repeat=2):
        assert (one.T @ other + np.eye(count)).all()


@pytest.mark.parametrize("batch_size", [None, 1, 50])
def test_no_fit_converges_before_it_has_met_every_tail_and_corner(batch_size):
    model = Recorded(lambda x: x.sum(axis=1))
    pdd = aspdd.fit(model, [NORMAL] * 6, method=aspdd.Bayesian(batch_size))
    assert pdd.converged
    x = model.points
    assert (x.min(axis=0) < -3.5).all() and (x.max(axis=0) > 3.5).all()
    assert np.abs(x).max() <= 4.5
    for one, other in itertools.product([x < NORMAL.ppf(0.01), x > NORMAL.ppf(0.99)], repeat=2):
        assert (1.0 * one.T @ other + np.eye(6)).all()


@quiet
@pytest.mark.parametrize("seed", seeds(1, 4))
@pytest.mark.parametrize(
    "model",
    [
        lambda x: x[:, 0] + x[:, 1] / 2 + 2 * (x[:, 2] + x[:, 3] > 1.75),
        lambda x: np.maximum(x[:, 0] + x[:, 1] - 1.85, 0),
    ],
    ids=["on a plane", "on nothing"],
)
def test_a_corner_is_not_missed(model, seed):
    pdd = aspdd.fit(model, [UNIT] * 4, max_evals=45, rng=seed)
    assert pdd.error > true_error(pdd, model, [UNIT] * 4) / 10 and not pdd.converged
    assert pdd.n_evals == 45 or true_error(pdd.posterior, model, [UNIT] * 4) < 1e-3


@quiet
@pytest.mark.parametrize("seed", seeds(2, 8))
def test_a_second_failure_mode_is_counted(seed):
    pdd = aspdd.fit(
        lambda x: np.minimum(27**0.5 - x.sum(axis=1), 3 - x[:, 2]),
        [NORMAL] * 3,
        max_evals=120,
        rng=seed,
    )
    with warnings.catch_warnings(action="ignore"):
        assert pdd.probability(below=0).estimate == pytest.approx(2.58e-3, rel=0.35)


@pytest.mark.parametrize("centre", [(0.1, 0.2, -0.3), (0, 0, 0)])
def test_one_input_at_a_time(centre):
    x = np.tile(np.array(centre, float), (33, 1))
    for i in range(3):
        x[11 * i : 11 * i + 11, i] = np.linspace(-1, 1, 11)
    with pytest.warns(aspdd.FitWarning):
        pdd = aspdd.fit_data(x, x @ [1, 0.5, 0.2], [CENTRED] * 3)
    assert (pdd.variance, pdd.n_terms) == (pytest.approx(0.43), 4)
    assert pdd.posterior([[1, 1, 1]]) == pytest.approx(1.7)
    assert noted(pdd, "interactions among them cannot be seen")


@quiet
def test_two_levels_cannot_show_curvature():
    x = np.array([*itertools.product([-1.0, 1], repeat=5)])
    pdd = aspdd.fit_data(x, x[:, 0] + 3 * x[:, 2] ** 2, [CENTRED] * 5)
    assert not pdd.converged and noted(pdd, "cannot show curvature")
    assert aspdd.fit_data(x, x[:, 0] + x[:, 1]).notes == ()  # its own laws have only those levels


@quiet
def test_part_of_a_law_has_no_rows():
    x = np.random.default_rng(0).uniform([2, 0], [5, 1], (40, 2))
    pdd = aspdd.fit_data(x, np.abs(x[:, 0] - 5) + x[:, 1], {"a": stats.uniform(2, 5), "b": UNIT})
    assert not pdd.converged and noted(pdd, "No row has 'a' between 4.9")
    assert covers(pdd.intervals().mean, 1.8)


def test_a_fine_grid_has_no_blind_spot():
    x = np.array([*itertools.product(np.linspace(-1, 1, 7), repeat=2)])
    pdd = aspdd.fit_data(x, x[:, 0] * x[:, 1] ** 2, [CENTRED] * 2)
    assert pdd.converged and pdd.notes == ()


def noisy_rows(noise, seed=0, n=400):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 2))
    return x, x @ [1, 0.5] + noise(rng, x)


@pytest.mark.filterwarnings("ignore:.*wide interval")
def test_noise_is_counted_and_not_fitted(tmp_path):
    x, y = noisy_rows(lambda rng, x: rng.normal(size=len(x)))
    aspdd.fit_data(x, y, [NORMAL] * 2, tol=0).save(tmp_path / "fit")
    pdd = aspdd.load(tmp_path / "fit")
    slopes = np.linalg.lstsq(np.c_[np.ones(400), x], y)[0]
    assert pdd.coefficients == pytest.approx(slopes)
    assert pdd.noise == pytest.approx(1, abs=0.12)
    assert pdd.notes == () and "std with noise" in str(pdd)
    assert pdd.sample(50_000).std() == pytest.approx(np.hypot(pdd.std, pdd.noise), rel=0.02)
    assert pdd.sample(50_000, noise=False).std() == pytest.approx(pdd.std, rel=0.02)
    assert pdd.quantile(0.95, n=50_000) == pytest.approx(2.47, abs=0.3)
    assert covers(pdd.intervals(0.999).quantile(0.95), 2.47)
    assert pdd.probability(above=3).estimate == pytest.approx(0.0228, rel=0.5)
    assert pdd.probability(above=3, noise=False).estimate < 0.01


def test_noise_keeps_its_shape():
    x, y = noisy_rows(lambda rng, x: 3 * rng.exponential(size=len(x)), n=250)
    assert aspdd.fit_data(x, y, [NORMAL] * 2, tol=0).skewness(n=50_000) == pytest.approx(
        1.65, abs=0.7
    )


def test_uneven_noise_is_learnt():
    x, y = noisy_rows(lambda rng, x: np.exp(x[:, 1]) * rng.normal(size=len(x)) / 2, n=250)
    stds = aspdd.fit_data(x, y, [NORMAL] * 2, tol=0).posterior.std([[0, 0], [0, 1]])
    assert stds == pytest.approx([0.5, np.e / 2], rel=0.3)


def test_uneven_noise_that_cannot_be_learnt_is_noted(monkeypatch):
    monkeypatch.setattr("aspdd._methods.bayesian.residuals.learn_size", lambda *arguments: None)
    x, y = noisy_rows(lambda rng, x: np.exp(x[:, 1]) * rng.normal(size=len(x)) / 2, n=250)
    with pytest.warns(aspdd.FitWarning, match="varies in size with 'x1'"):
        aspdd.fit_data(x, y, [NORMAL] * 2, tol=0)


@pytest.mark.slow
def test_a_jump_is_not_taken_for_noise_nor_noise_for_a_jump():
    rng = np.random.default_rng(0)

    def model(x):
        return np.c_[x[:, 0] + (x.sum(axis=1) > 1), x[:, 0] + rng.normal(0, 0.1, len(x))]

    pdd = aspdd.fit(model, [UNIT] * 2, tol=0, max_evals=100)
    assert pdd.noise == pytest.approx([0, 0.1], abs=0.03)
    assert pdd.noise[0] == 0


@pytest.mark.slow
def test_adaptive_stops_at_order_forty():
    pdd = aspdd.fit(
        lambda x: np.abs(x[:, 0]), [CENTRED], truncation=aspdd.Adaptive(), tol=0, max_evals=120
    )
    assert 20 < pdd.multi_indices.max() <= 40


def test_a_continuous_column_is_sampled_without_steps():
    x = np.random.default_rng(0).random((50, 1))
    assert len(np.unique(aspdd.fit_data(x, x[:, 0]).sample(5000).round(9))) > 4000


def test_a_tiny_output_has_an_interval_of_its_own_size():
    pdd = aspdd.fit(lambda x: 1e-200 * x[:, 0], [NORMAL])
    assert "1e-200 to 1e-200" in str(pdd)


@pytest.mark.parametrize("seed", range(2))
def test_ripples_are_not_taken_for_noise(seed):
    x = np.random.default_rng(seed).normal(size=(2300, 2))
    y = x.sum(axis=1) + np.cos(5 * x[:, 0]) * np.cos(4 * x[:, 1] + x[:, 0] ** 2)
    posterior = aspdd.fit_data(x[:300], y[:300], [NORMAL] * 2, tol=0).posterior
    assert np.median(np.abs(posterior(x[300:]) - y[300:])) < 0.1  # of the ripples' own 0.35
