"""A result under other laws: right where the runs allow, and unsure where they do not."""

import pickle
from unittest import mock

import numpy as np
import pytest
from methods import seeds
from scipy import stats

import aspdd
from aspdd._posterior.regression import Regression

NORMAL, UNIT = stats.norm(), stats.uniform()
WOODS = ["oak", "ash", "elm"]
quiet = pytest.mark.filterwarnings("ignore::aspdd.FitWarning")


def covers(ends, truth):
    return np.all((ends[0] <= truth) & (truth <= ends[1]))


def noted(pdd, words):
    return any(words in note for note in pdd.notes)


def no_refit():
    return mock.patch.object(Regression, "update", side_effect=AssertionError("a refit"))


@pytest.fixture(scope="module")
def product():
    return aspdd.fit(lambda a, b, c: a * b + c**2, dict.fromkeys("abc", NORMAL))


@pytest.fixture(scope="module")
def kinked():
    return aspdd.fit(lambda a, b: np.abs(a - b), {"a": UNIT, "b": UNIT})


@pytest.mark.parametrize(
    "law", [stats.uniform(0, 2), stats.lognorm(0.2), stats.bernoulli(0.3), stats.norm(0.5, 0.1)]
)
def test_a_polynomial_is_carried_over_exactly_with_no_refit(product, law):
    mean, square = law.mean(), law.moment(2)
    with no_refit():
        found = product.under({"a": law})
        assert found.converged and found.notes == ()
        assert (found.mean, found.variance) == pytest.approx((1, square + 2), rel=1e-8)
        assert found.sobol.first * found.variance == pytest.approx([0, mean**2, 2], abs=1e-7)
        x = np.array([[law.ppf(0.8), 0.3, -1.2]])
        assert np.r_[found(x), found.posterior(x)] == pytest.approx(product(x)[0], rel=1e-7)


def test_a_number_fixes_an_input_and_a_later_call_may_free_it(product):
    fixed = product.under({"a": 2.0})
    assert fixed.variance == pytest.approx(6) and fixed.sobol.total[0] == 0
    assert fixed.under({"a": NORMAL}).variance == pytest.approx(3, rel=2e-3)
    point = product.under([2.0, 1.0, 0.5])
    assert (point.mean, point.std, point.converged) == (pytest.approx(2.25), 0, True)


def test_answers_come_from_the_posterior_and_the_polynomial_waits(kinked):
    with no_refit():
        found = kinked.under({"a": stats.uniform(0, 0.5)})
        # E|a - b| is a^2 - a + 1/2 for a given a, and E(a - b)^2 is 1/6 here.
        assert (found.mean, found.variance) == pytest.approx((1 / 3, 1 / 18), rel=2e-3)
        assert covers(found.intervals(0.999).mean, 1 / 3) and found.sobol.total.argmax() == 1
        assert found.probability(above=0.5).estimate == pytest.approx(0.25, rel=0.01)
    x = np.random.default_rng(0).random((4000, 2)) * [0.5, 1]
    error = np.mean((found(x) - np.abs(x[:, 0] - x[:, 1])) ** 2) * 18
    assert error / 3 < found.error < 3 * error < 0.01
    assert found.coefficients[0] == pytest.approx(found.mean, rel=1e-12)


@pytest.mark.parametrize(
    "model, old, new, truth",
    [
        (np.square, stats.rv_discrete(values=([0, 3], [0.5, 0.5]))(), stats.uniform(0, 3), 3.5),
        (lambda a: np.minimum(a, 2), UNIT, stats.uniform(4, 1), 2.5),
        (lambda a: np.maximum(a - 2, 0), UNIT, stats.uniform(4, 1), 3),
        (lambda a: np.exp(np.minimum(a, 1.5)), UNIT, stats.uniform(2, 2), 0.5 + np.exp(1.5)),
        (lambda a: np.abs(a), stats.lognorm(0.3), stats.uniform(-2, 1), 2),
    ],
    ids=["between levels", "beyond", "an input that seemed idle", "a steep fit", "past a pole"],
)
def test_it_is_unsure_where_no_run_has_been(model, old, new, truth):
    pdd = aspdd.fit(lambda a, b: model(a) + b, {"a": old, "b": UNIT})
    with pytest.warns(aspdd.FitWarning):
        found = pdd.under({"a": new})
    assert not found.converged and noted(found, "runs' values of 'a'.")
    assert covers(found.intervals().mean, truth)
    assert found.posterior.std([[new.median(), 0.5]]) > 0.1
    assert found.under({"a": old}).notes == ()


@quiet
def test_a_tables_blind_spot_stays_for_as_long_as_the_law_has_it():
    x = np.random.default_rng(0).random((120, 2)) * [1, 0.6]
    pdd = aspdd.fit_data(x, x[:, 0] + 4 * np.maximum(x[:, 1] - 0.6, 0), {"a": UNIT, "b": UNIT})
    same = pdd.under({"a": stats.uniform(0, 0.5)})
    assert pdd.notes[0] in same.notes and covers(same.intervals(0.99).mean, 0.25 + 0.32)
    narrowed = pdd.under({"b": stats.uniform(0, 0.5)})
    assert narrowed.converged and narrowed.notes == ()


@quiet
@pytest.mark.parametrize("first", seeds(1, 3))
def test_intervals_cover_in_a_corner_of_a_noisy_table(first):
    ends = []
    for seed in range(20 * first, 20 * first + 20):
        rng = np.random.default_rng(seed)
        x = rng.random((40, 2))
        y = x[:, 0] + x[:, 1] / 2 + 0.5 * rng.normal(size=40)
        pdd = aspdd.fit_data(x, y, [UNIT] * 2, tol=0)
        ends.append(pdd.under([stats.uniform(0.9, 0.1), stats.uniform(0, 0.1)]).intervals().mean)
    assert sum(covers(each, 0.975) for each in ends) >= 16
    assert np.median(np.ptp(ends, axis=1)) < 1.6 and np.ptp(ends, axis=1).max() < 5


@pytest.fixture(scope="module")
def timber():
    return aspdd.fit(
        lambda m, a: np.select([m == "oak", m == "elm"], [2, 3], 1) * a,
        {"m": aspdd.Choice(WOODS), "a": UNIT},
    )


@pytest.mark.parametrize(
    "law, mean",
    [
        ("oak", 1),
        (aspdd.Choice(["oak"]), 1),
        (aspdd.Choice(WOODS, p=[1, 0, 0]), 1),
        (aspdd.Choice(["elm", "oak"], p=[0.75, 0.25]), 1.375),
    ],
)
def test_some_levels_of_a_choice(timber, law, mean, tmp_path):
    timber.under({"m": law}).save(tmp_path / "fit")
    found = aspdd.load(tmp_path / "fit")
    assert found.converged and found.mean == pytest.approx(mean)
    assert found({"m": ["oak"], "a": [0.5]}) == found([[0, 0.5]]) == pytest.approx(1)
    with pytest.raises(ValueError, match="leaves out 'ash'"):
        found({"m": ["ash"], "a": [0.5]})
    found.report(tmp_path / "page")
    assert "oak (" in (tmp_path / "page").read_text()


def test_bad_levels(timber):
    with pytest.raises(ValueError, match=r"must keep its levels.*no level 'fir'"):
        timber.under({"m": "fir"})
    with pytest.raises(ValueError, match="p must be positive"):
        aspdd.fit(pytest.fail, [aspdd.Choice(WOODS, p=[1, 0, 0])])


@quiet
def test_files_pickles_and_single_outputs_keep_its_answers(tmp_path):
    pdd = aspdd.fit(lambda a, b: {"gap": np.abs(a - b), "sum": a + b}, {"a": UNIT, "b": UNIT})
    found, x = pdd.under({"a": stats.uniform(0.5, 1)}), [[1.4, 0.2]]
    waiting, single = pickle.loads(pickle.dumps(found)), found.output("gap")
    found.save(tmp_path / "fit")
    for copy in aspdd.load(tmp_path / "fit"), waiting:
        for ask in (
            lambda each: [each.mean, each.std, each.error, each(x)[0], each.posterior.std(x)[0]],
            lambda each: each.intervals().total,
        ):
            np.testing.assert_allclose(ask(copy), ask(found), rtol=1e-6, atol=1e-9)
        assert copy.notes == found.notes
    assert (single.mean, single.posterior(x)) == (found.mean[0], found.posterior(x)[:, 0])


def test_a_result_without_a_posterior_is_fitted_from_its_runs():
    pdd = aspdd.fit(lambda a, b: a * b + a, {"a": NORMAL, "b": NORMAL}, method=aspdd.SparseGrid())
    assert pdd.under({"a": stats.norm(0, 0.5)}).variance == pytest.approx(0.5, rel=1e-3)
