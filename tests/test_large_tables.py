"""Tables with more rows than a posterior holds, and columns on uneven, dependent levels."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.datasets import load_diabetes
from statsmodels import datasets

import aspdd
from aspdd._posterior import settings
from aspdd.sklearn import PDDRegressor

pytestmark = pytest.mark.filterwarnings("ignore::aspdd.FitWarning", "ignore:.*extrapolates")

UNIT = stats.uniform()


@pytest.fixture
def small_posterior(monkeypatch):
    monkeypatch.setattr(settings, "MOST_HELD", 300)
    monkeypatch.setattr(settings, "MOST_LEARNT", 200)


def error_of(predict, x, y):
    return np.mean((predict(x) - y) ** 2) / np.var(y)


def within_3x(estimate, truth):
    return truth / 3 < estimate < 3 * truth


def rare_level(size):
    u = np.random.default_rng(0).random(10_000)
    g = np.where(np.arange(10_000) < 5, "cast", "rolled")
    return {"u": u, "g": g}, u + size * (g == "cast")


@pytest.mark.parametrize("size", [100, 1])
def test_a_rare_level_is_kept(small_posterior, size):
    x, y = rare_level(size)
    pdd = aspdd.fit_data(x, y, tol=0)
    assert pdd.std == pytest.approx(np.hypot(x["u"].std(), (y - x["u"]).std()), rel=1e-3)
    assert pdd({"u": 0.5, "g": ["cast"]}) == pytest.approx(0.5 + size, rel=1e-3)


@pytest.mark.slow
def test_a_rare_level_is_kept_by_a_posterior_of_full_size():
    assert aspdd.fit_data(*rare_level(100), tol=0).std == pytest.approx(2.25, abs=0.01)


def test_a_rare_pair_of_levels_is_kept(small_posterior):
    rng = np.random.default_rng(0)
    x = np.c_[rng.random(10_000), rng.random((10_000, 2)) < 0.03]
    y = x[:, 0] + 50 * x[:, 1] * x[:, 2]
    assert aspdd.fit_data(x, y, tol=0)([[0.5, 1, 1]]) == pytest.approx(50.5, rel=1e-2)


def test_the_end_of_a_column_is_kept(small_posterior):
    x = np.random.default_rng(0).normal(size=(6000, 2))
    y = x[:, 0] + 20 * np.maximum(x[:, 1] - 3, 0)
    assert error_of(aspdd.fit_data(x, y, tol=0).posterior, x, y) < 1e-3


def test_an_outlier_that_is_left_out_counts_in_the_error(small_posterior):
    x = np.random.default_rng(0).random((5000, 2))
    y = x.sum(axis=1) + 20 * (np.arange(5000) == 7)
    pdd = aspdd.fit_data(x, y, [UNIT] * 2, tol=0)
    assert within_3x(pdd.error, 20**2 / 5000 / y.var())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_error_beside_a_jump(seed):
    x = np.random.default_rng(seed).random((110_000, 3))
    y = abs(x[:, 0] - x[:, 1]) + (x[:, 2] > 0.7)
    posterior = aspdd.fit_data(x[:10_000], y[:10_000], [UNIT] * 3, tol=0).posterior
    # A jump may by luck be placed far better than the rows can show.
    assert error_of(posterior, x[10_000:], y[10_000:]) / 3 < posterior.error < 0.03


def skewed_levels(seed):
    """400 rows to fit and 1,600 more, of 80 specimens."""
    rng = np.random.default_rng(seed)
    a = rng.choice([0, 1, 2, 4, 7, 12, 20], 80)
    d = np.exp(a / 5 + rng.normal(0, 0.4, 80))
    for k in 5, 20:
        f = rng.choice([1, 2, 3, 5, 8, 13], 80 * k)
        x = pd.DataFrame({"a": a.repeat(k), "d": d.repeat(k), "f": f})
        yield x, np.sin(2 * np.log(x.f * x.d)) + rng.normal(0, 0.1, 80 * k)


@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 2, 7))])
def test_the_polynomial_does_not_collapse(seed):
    rows, new = skewed_levels(seed)
    regressor = PDDRegressor().fit(*rows)
    error = error_of(regressor.predict, *new)
    assert error < 0.32  # what least squares leaves, with order 12 in d and 2 in f
    assert within_3x(regressor.expansion_.error, error)


@pytest.mark.parametrize("seed", [1, *(pytest.param(s, marks=pytest.mark.slow) for s in (2, 3, 4))])
def test_the_error_is_that_of_new_rows(seed):
    rng = np.random.default_rng(seed)
    shapes = rng.random((12, 4))
    shapes[:, 1:3] = shapes[:, :1] ** [2, 0.5] + 0.1 * shapes[:, 1:3]
    k, glazing = rng.integers(12, size=3000), rng.integers(4, size=3000)
    x = np.c_[shapes[k], glazing]
    y = rng.normal(4 * shapes[:, 0])[k] * (1 + glazing / 5) + rng.normal(0, 0.1, 3000)
    pdd = aspdd.fit_data(x[:250], y[:250], tol=0)
    assert within_3x(pdd.error, error_of(pdd, x[250:], y[250:]))
    assert within_3x(pdd.posterior.error, error_of(pdd.posterior, x[250:], y[250:]))
    assert pdd.history[-1].error == pdd.error


@pytest.mark.parametrize("seed", [3, pytest.param(14, marks=pytest.mark.slow)])
def test_a_polynomial_that_swings_in_a_gap_spoils_neither_predictions_nor_moments(seed):
    rng = np.random.default_rng(seed)
    d, e = rng.lognormal(0, 1, 100), rng.choice([1, 2, 5, 10, 30], 100)
    x = np.c_[d.repeat(3), e.repeat(3), rng.choice([10, 20, 50, 200], 300)]
    clean = np.cos(np.log(x[:, 0] * x[:, 2])) + np.log(x[:, 1]) / 3
    pdd = aspdd.fit_data(x, clean + rng.normal(0, 0.05, 300), tol=0)
    assert error_of(pdd, x, clean) < 0.05
    apart = np.cos(np.log(np.outer(d, x[:, 2]))).var() + np.var(np.log(e) / 3)
    assert pdd.std == pytest.approx(np.sqrt(apart), rel=0.03)


def test_the_error_on_columns_that_follow_from_one():
    rng = np.random.default_rng(1)
    w = rng.choice([4, 5, 6, 8, 11, 15, 16, 20], 3000)
    h = np.where(np.isin(w, [4, 6, 11, 16]), 3, 6)
    x = np.c_[w, h, h * (w + 100 / w), rng.choice([0, 0.1, 0.25, 0.4], 3000)]
    y = x[:, 2] * (1 + x[:, 3]) + 20 * np.sin(w) + rng.normal(0, 1, 3000)
    pdd = aspdd.fit_data(x[:300], y[:300], tol=0)
    assert within_3x(pdd.error, error_of(pdd, x[300:], y[300:]))


def real_table(name):
    if name == "diabetes":
        return load_diabetes(return_X_y=True)
    table = getattr(datasets, name).load_pandas()
    return table.exog.to_numpy(float), table.endog.to_numpy(float)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["diabetes", "randhie"])
def test_real_tables(name):
    x, y = real_table(name)
    new, rows = np.split(np.random.default_rng(1).permutation(len(y)), [len(y) // 4])
    pdd = aspdd.fit_data(x[rows], y[rows], tol=0)
    design = np.c_[np.ones(len(y)), x]
    line = np.linalg.lstsq(design[rows], y[rows])[0]
    error = error_of(pdd, x[new], y[new])
    assert error < 1.1 * error_of(lambda rows: rows @ line, design[new], y[new])
    assert within_3x(pdd.error, error)
    assert pdd.std < y.std()


def test_the_regressor_can_predict_with_a_posterior_that_is_far_better():
    x = np.random.default_rng(0).random((1100, 4))
    y = np.abs(np.abs(x @ [3, -3, 2, -2]) - 1)
    regressor = PDDRegressor([UNIT] * 4, posterior=True).fit(x[:100], y[:100])
    pdd = regressor.expansion_
    assert any("posterior=True" in note for note in pdd.notes)
    assert regressor.predict(x) == pytest.approx(pdd.posterior(x))
    assert regressor.set_params(posterior=False).predict(x) == pytest.approx(pdd(x))


def test_no_note_where_the_polynomial_holds_the_posterior():
    x = np.random.default_rng(0).random((40, 2))
    assert not aspdd.fit_data(x, x[:, 0] * x[:, 1]).notes


def test_a_regressor_that_was_pickled_without_the_parameter_predicts():
    x = np.random.default_rng(0).random((20, 2))
    regressor = PDDRegressor().fit(x, x[:, 0])
    del regressor.posterior
    assert pickle.loads(pickle.dumps(regressor)).predict(x) == pytest.approx(x[:, 0], abs=1e-4)
