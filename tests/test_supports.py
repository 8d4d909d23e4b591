"""No run and no probability lies where the rows or the stated law forbid."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import openturns as ot
import pytest
from numpy.random import default_rng
from scipy import stats

import aspdd
from aspdd._inputs import Inputs
from aspdd._inputs.reduce import reduce_inputs

slow, U = pytest.mark.slow, stats.uniform()
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def block(law, d):
    return reduce_inputs({tuple("abcde"[:d]): law})


def sample(inputs, n=4000):
    return inputs.from_normal(default_rng(1).standard_normal((n, len(inputs))))


def derived(function, low=1):
    def rows(rng):
        a, b = rng.uniform(low, 2, (2, 300))
        return np.c_[a, b, function(a, b)]

    return rows, lambda a, b, c: np.abs(c - function(a, b)) < 1e-8


KINDS = {
    "order": (lambda r: np.sort(r.random((400, 2))), lambda a, b: a < b),
    "three in order": (lambda r: np.sort(r.random((400, 3))), lambda a, b, c: (a < b) & (b < c)),
    "ordered dice": (lambda r: np.sort(r.integers(1, 7, (400, 2))), lambda a, b: a <= b),
    "triangle": (lambda r: r.dirichlet([1] * 3, 400)[:, :2], lambda a, b: a + b < 1),
    # An edge that is not a plain sum is only known as closely as the rows mark it.
    "wedge": (
        lambda r: r.dirichlet([1] * 3, 800)[:, :2] * [3, 7],
        lambda a, b: a / 3 + b / 7 < 1.03,
    ),
    "counts": (lambda r: r.multinomial(6, [0.2, 0.3, 0.5], 500), lambda *x: sum(x) == 6),
    "more counts": (lambda r: r.multinomial(20, [0.2] * 5, 300), lambda *x: sum(x) == 20),
    "one-hot": (lambda r: np.eye(4)[r.integers(0, 4, 200)], lambda *x: sum(x) == 1),
    "product": derived(np.multiply),
    "signed product": derived(np.multiply, -2),
    "square": derived(lambda a, b: a**2, -2),
    "power law": derived(lambda a, b: a / b**2),
    "share": derived(lambda a, b: a / (a + b)),
    "length": derived(np.hypot, -2),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_fitted_law_keeps_the_support_and_the_moments_of_its_rows(kind):
    make, is_possible = KINDS[kind]
    rows = make(default_rng(0))
    inputs = block(rows, rows.shape[1])
    x = sample(inputs)
    assert is_possible(*x.T).all()
    assert (x.mean(axis=0) - rows.mean(axis=0)) / rows.std(axis=0) == pytest.approx(0, abs=0.15)
    assert x.std(axis=0) == pytest.approx(rows.std(axis=0), rel=0.15)
    assert np.array_equal(sample(Inputs.from_arrays(inputs.to_arrays())), x)
    assert inputs.marginals[0].is_discrete or len(np.unique(x, axis=0)) > 0.95 * len(x)
    # Nor does a draw of some members given the others leave it.
    (own,), rng = inputs.blocks, default_rng(2)
    z, known = rng.standard_normal((2, *x.shape)), np.arange(len(own)) == len(own) - 1
    again = own.redrawn(own.draw(z[0]), known, z[1], rng.random(len(x)))
    assert is_possible(*own.points(again).T).all()


@slow
def test_clean_rows_seldom_get_a_constraint():
    rng, invented = default_rng(0), 0
    for shape in np.positive, np.exp, np.round, stats.norm.cdf:
        for n, d, rho in (30, 3, 0.5), (300, 2, 0.9), (300, 3, -0.3), (300, 5, 0), (1500, 2, 0.5):
            z = rng.multivariate_normal(np.zeros(d), rho + (1 - rho) * np.eye(d), n)
            invented += block(shape(z), d).blocks[0].constraints is not None
    assert invented <= 2


@pytest.mark.parametrize(
    ("law", "is_possible"),
    [
        (ot.Multinomial(6, [0.2, 0.3, 0.5]), lambda total: total == 6),
        (ot.Multinomial(6, [0.2, 0.3, 0.1]), lambda total: total <= 6),
        (ot.Dirichlet([1.0, 2.0, 3.0, 1.0]), lambda total: total < 1),
    ],
)
def test_stated_counts_and_fractions_are_exact(law, is_possible):
    inputs = block(law, 3)
    x, covariance = sample(inputs, 40_000), np.array(law.getCovariance())
    assert is_possible(x.sum(axis=1)).all()
    assert np.cov(x.T) == pytest.approx(covariance, abs=0.03 * covariance.max())
    for copy in Inputs.from_arrays(inputs.to_arrays()), pickle.loads(pickle.dumps(inputs)):
        assert np.array_equal(sample(copy, 40_000), x)


@slow
def test_a_multinomial_law_of_scipy():
    inputs = {("a", "b", "c"): stats.multinomial(6, [0.2, 0.3, 0.5])}
    pdd = aspdd.fit(lambda a, b, c: a * b + c, inputs, max_evals=60)
    assert (pdd.runs.x.sum(axis=1) == 6).all() and pdd.mean == pytest.approx(4.8, abs=2e-3)


@slow
def test_no_run_and_no_probability_breaks_an_order():
    pdd = aspdd.fit(lambda lo, hi: hi - lo, {("lo", "hi"): KINDS["order"][0](default_rng(0))})
    assert (np.diff(pdd.runs.x) > 0).all() and pdd.probability(below=0).estimate == 0


@slow
@pytest.mark.parametrize("low", [1, -2])
def test_a_product_is_found_in_a_table(low):
    a, b = default_rng(0).uniform(low, 2, (2, 300))
    pdd = aspdd.fit_data({"a": a, "b": b, "c": a * b}, a * b - 1.5 * a - 1.5 * b)
    assert pdd.sobol.total == pytest.approx(0, abs=1e-6)


def test_a_journal_from_before_supports_were_kept_is_resumed(tmp_path):
    stored = Path(__file__).parent / "formats" / "journal-ordered-rows.jsonl"
    path, rows = shutil.copy(stored, tmp_path), KINDS["order"][0](default_rng(0))
    with aspdd.Study({("lo", "hi"): rows}, journal=path, rng=0) as study:
        assert (np.diff(study.ask()) > 0).all()
    with pytest.raises(ValueError, match="their dependence is not the recorded one"):
        aspdd.Study({("lo", "hi"): np.sort(rows, axis=0)}, journal=path, rng=0)


@pytest.mark.parametrize("blur", [0, pytest.param(0.2, marks=slow)])
def test_a_category_that_follows_a_number(blur, tmp_path):
    rng = default_rng(0)
    a = rng.random(300)
    grade = np.digitize(a + blur * rng.normal(size=300), [0.33, 0.67])
    y = a + grade
    pdd = aspdd.fit_data({"a": a, "g": np.array(["low", "mid", "high"])[grade]}, y)
    assert pdd.std == pytest.approx(y.std(), rel=0.03)
    pdd.save(tmp_path / "fit.npz")
    assert np.array_equal(aspdd.load(tmp_path / "fit.npz").sample(9), pdd.sample(9))


class UsuallyZero(stats.rv_continuous):
    def _cdf(self, x):
        return 1 - 0.3 * np.exp(-x)


@pytest.mark.parametrize(
    ("law", "value", "mean"),
    [
        (UsuallyZero(a=0)(), 0, 1.4),
        (ot.Mixture([ot.Dirac(0.0), ot.Exponential(1.0)], [0.7, 0.3]), 0, 1.4),
        (ot.Mixture([ot.Dirac(0.1), ot.Normal()], [0.4, 0.6]), 0.1, 1.74),
        (ot.Mixture([ot.Dirac(1.0), ot.Uniform(0, 1)], [0.4, 0.6]), 1, 2.4),
    ],
)
def test_a_point_mass_beside_a_density(law, value, mean, tmp_path):
    pdd = aspdd.fit(lambda x: 2 * (x[:, 0] != value) + x.sum(axis=1), [law, U], max_evals=100)
    assert pdd.mean == pytest.approx(mean, abs=5e-3) and pdd.converged
    inputs = reduce_inputs([law])
    assert np.array_equal(sample(Inputs.from_arrays(inputs.to_arrays())), sample(inputs))


def test_the_rows_own_error_is_in_the_intervals_and_is_saved(tmp_path):
    x = default_rng(0).normal(size=(40, 2))
    aspdd.fit_data(x, x.sum(axis=1)).save(tmp_path / "fit.npz")
    fitted = aspdd.load(tmp_path / "fit.npz")
    assert 0.2 < np.ptp(fitted.probability(above=0).interval) < 0.4
    assert 0.5 < np.ptp(fitted.intervals().mean) < 1.2
    assert 0.5 < np.ptp(fitted.intervals().quantile(0.5)) < 1.6
    assert np.ptp(fitted.under([stats.norm()] * 2).probability(above=0).interval) < 0.1


@slow
@pytest.mark.parametrize("rho", [0, 0.8])
def test_intervals_cover_under_a_law_fitted_to_few_rows(rho):
    truth, covered = stats.norm(0, np.sqrt(2 - 2 * rho)), np.zeros(2)
    for seed in range(12):
        x = default_rng(seed).multivariate_normal([0, 0], [[1, rho], [rho, 1]], 40)
        pdd = aspdd.fit_data(x, x[:, 0] - x[:, 1])
        low, high = np.transpose([pdd.probability(above=1).interval, pdd.intervals().quantile(0.8)])
        covered += (low < [truth.sf(1), truth.ppf(0.8)]) & (high > [truth.sf(1), truth.ppf(0.8)])
    assert covered.min() >= 9


@pytest.mark.filterwarnings("ignore::aspdd.FitWarning")
def test_one_of_some_columns_that_were_found_to_be_linked_can_be_restated():
    a = np.random.default_rng(0).random(200)
    grade = np.array(["low", "mid", "high"])[(3 * a).astype(int)]
    pdd = aspdd.fit_data({"a": a, "grade": grade}, a + (grade == "high"))
    with pytest.warns(aspdd.FitWarning, match="now taken as independent"):
        moved = pdd.under({"grade": aspdd.Choice(["low", "mid", "high"], p=[0.1, 0.1, 0.8])})
    low, high = moved.intervals().mean
    assert low < a.mean() + 0.8 < high
