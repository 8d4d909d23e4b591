"""The default method as users meet it: its answers, when it stops, and what it asks for."""

import itertools

import numpy as np
import pytest
from methods import Recorded, seeds
from problems import PROBLEMS, draw, ishigami
from scipy import stats
from studies import extrapolates

import aspdd

ISHIGAMI = PROBLEMS["ishigami"].inputs
ISHIGAMI_FIRST, ISHIGAMI_TOTAL = (0.3139, 0.4424, 0), (0.5576, 0.4424, 0.2437)
UNIT, CENTRED = stats.uniform(0, 1), stats.uniform(-1, 2)


def true_error(pdd, model, inputs):
    x = draw(inputs, 20_000, seed=5)
    y = model(x)
    return np.mean((pdd(x) - y) ** 2, axis=0) / y.var(axis=0)


def smooth(x):
    return np.exp(x[:, 0] * x[:, 1]) + x[:, 0]


@pytest.mark.parametrize("offset", [0, 1e6])
def test_ishigami_by_default(offset):
    pdd = aspdd.fit(lambda x: ishigami(x) + offset, ISHIGAMI)
    assert pdd.converged
    assert pdd.n_evals < 100
    assert "within tol" in pdd.message
    assert pdd.mean - offset == pytest.approx(3.5, abs=0.01)
    assert pdd.sobol.first == pytest.approx(ISHIGAMI_FIRST, abs=5e-3)
    assert pdd.sobol.total == pytest.approx(ISHIGAMI_TOTAL, abs=5e-3)
    assert pdd.history[-1] == (pdd.n_evals, pdd.history[-1][1], pdd.n_terms, pdd.error)


def test_a_linear_model_of_ten_inputs_takes_at_most_forty_runs():
    slopes = np.arange(1.0, 11)
    pdd = aspdd.fit(lambda x: x @ slopes, [stats.norm()] * 10)
    assert pdd.converged
    assert pdd.n_evals <= 40
    assert pdd.sobol.first == pytest.approx(slopes**2 / (slopes @ slopes), abs=1e-3)


def test_inert_inputs():
    pdd = aspdd.fit(lambda x: x[:, :5].sum(axis=1), [UNIT] * 50)
    assert pdd.sobol.total == pytest.approx([0.2] * 5 + [0] * 45, abs=1e-4)
    assert (pdd.sobol.first <= pdd.sobol.total).all()


def test_three_inputs_among_hundreds_one_of_them_only_in_an_interaction():
    pdd = aspdd.fit(lambda x: x[:, 7] * (1 + x[:, 280]) + x[:, 190], [stats.norm()] * 300)
    total = np.zeros(300)
    total[[7, 280, 190]] = 2 / 3, 1 / 3, 1 / 3
    assert pdd.n_evals < 300
    assert pdd.sobol.total == pytest.approx(total, abs=1e-3)


def test_a_peak_that_polynomials_suit_badly():
    def model(x):
        return 1 / (1 + (x**2).sum(axis=1))

    pdd = aspdd.fit(model, [stats.norm()] * 2, tol=0, max_evals=50)
    assert true_error(pdd, model, [stats.norm()] * 2) < 2e-3


@pytest.mark.parametrize("seed", seeds(2, 8))
def test_a_change_in_the_tails_is_not_taken_for_a_constant(seed):
    pdd = aspdd.fit(
        lambda x: 1.0 * (np.abs(x[:, 0]) > 2.5), [stats.norm()], tol=0, max_evals=60, rng=seed
    )
    assert pdd.runs.y.sum() > 1
    low, high = pdd.intervals(0.999).mean
    assert -0.2 < low < 2 * stats.norm.sf(2.5) < high < 0.2


def test_intervals_cover_the_truth_and_are_narrow():
    covered = []
    for seed in range(4):
        low, high = aspdd.fit(ishigami, ISHIGAMI, tol=1e-3, rng=seed).intervals().total
        covered.append(np.abs((low + high) / 2 - ISHIGAMI_TOTAL) <= (high - low) / 2 + 5e-5)
        assert (high - low < 0.03).all()
    assert np.mean(covered) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_no_seed_is_bad(seed):
    pdd = aspdd.fit(ishigami, ISHIGAMI, tol=0, max_evals=60, rng=seed)
    assert true_error(pdd, ishigami, ISHIGAMI) < 1e-4


def test_hidden_interaction():
    pdd = aspdd.fit(lambda x: x.prod(axis=1), [CENTRED] * 3)
    assert pdd.variance == pytest.approx(1 / 27, rel=1e-3)
    with pytest.warns(UserWarning, match="truncation leaves out"):
        cut = aspdd.fit(lambda x: x.prod(axis=1), [CENTRED] * 3, truncation=aspdd.Adaptive(2))
    assert cut.error > 0.99
    assert cut.n_evals < 100


def test_even_function():
    pdd = aspdd.fit(lambda x: np.exp(-5 * x[:, 0] ** 2), [CENTRED], tol=1e-10)
    assert (pdd.mean, pdd.variance) == pytest.approx((0.3957123, 0.1236592), abs=1e-5)


def test_a_constant_stops_early_and_is_judged_for_each_output():
    def constant(x):
        return 192.53 * (np.sin(x[:, 0]) ** 2 + np.cos(x[:, 0]) ** 2)

    pdd = aspdd.fit(constant, [UNIT] * 2)
    assert (pdd.variance, pdd.error, pdd.n_terms) == (0, 0, 1)
    assert pdd.n_evals <= 32
    assert np.isnan(pdd.sobol.total).all()
    both = aspdd.fit(lambda x: np.column_stack([constant(x), 1e-20 * x[:, 1]]), [UNIT] * 2)
    assert both.variance * 12e40 == pytest.approx([0, 1], abs=1e-3)


@pytest.mark.slow
def test_noise_is_not_fitted_and_ends_the_fit():
    rng = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="stopped improving"):
        pdd = aspdd.fit(lambda x: ishigami(x) + rng.normal(0, 0.5, len(x)), ISHIGAMI)
    assert pdd.n_evals < 600
    assert 0.013 < pdd.error < 0.027
    assert true_error(pdd, ishigami, ISHIGAMI) < 0.005


@pytest.mark.parametrize(
    "model", [lambda x: 1.0 * (x[:, 0] + x[:, 1] > 0.3), lambda x: np.abs(x[:, 0] - x[:, 1])]
)
@pytest.mark.slow
def test_a_rough_model_gets_an_honest_error(model):
    pdd = aspdd.fit(model, [CENTRED] * 2, tol=0, max_evals=150)
    error = true_error(pdd, model, [CENTRED] * 2)
    assert error < 0.15
    assert error / 5 < pdd.error < 3 * error


@pytest.mark.parametrize("budget", [1, 2, 3, 7, 25])
def test_a_small_budget_gives_a_rough_fit_that_says_so(budget):
    with pytest.warns(UserWarning, match="max_evals.*rough"):
        pdd = aspdd.fit(lambda x: np.sin(x).sum(axis=1), [stats.norm()] * 30, max_evals=budget)
    assert pdd.n_evals == budget
    assert 0.1 < pdd.error <= 1
    assert np.isfinite(pdd.intervals().mean).all() == (budget > 1)  # one run shows no scale


def test_tol_zero_spends_the_budget_on_distinct_points():
    model = Recorded(lambda x: x[:, 0])
    pdd = aspdd.fit(model, [UNIT, stats.randint(0, 3)], tol=0, max_evals=77)
    assert pdd.n_evals == len(np.unique(model.points, axis=0)) == len(model.points) == 77


@pytest.mark.parametrize("size", [1, 20])
def test_batch_size(size):
    model = Recorded(smooth)
    pdd = aspdd.fit(model, [UNIT] * 2, method=aspdd.Bayesian(size), tol=0, max_evals=26)
    assert [len(batch) for batch in model.batches] == ([1] * 26 if size == 1 else [20, 6])
    assert true_error(pdd, smooth, [UNIT] * 2) < 1e-6


@pytest.mark.parametrize("size", [0, 2.5, True, "8"])
def test_bad_batch_size(size):
    with pytest.raises((TypeError, ValueError), match="batch_size"):
        aspdd.Bayesian(size)


def test_outputs_of_any_shape_and_scale_count_alike():
    def model(x):
        columns = [1e150 * x[:, 0], 1e-150 * smooth(x), np.sin(4 * x[:, 1]), x[:, 0] * x[:, 1]]
        return np.stack(columns, axis=1).reshape(-1, 2, 1, 2)

    pdd = aspdd.fit(model, [UNIT] * 2, tol=1e-6)
    assert pdd.error.shape == (2, 1, 2)
    x = draw([UNIT] * 2, 1000, seed=1)
    assert (np.abs(pdd(x) - model(x)).mean(axis=0) < 1e-3 * np.ptp(model(x), axis=0)).all()


def test_many_outputs():
    def model(x):
        return np.exp(-np.outer(x[:, 0], np.linspace(0, 3, 200))) * (1 + x[:, 1:])

    pdd = aspdd.fit(model, [UNIT] * 2, tol=1e-6)
    assert pdd.converged
    assert true_error(pdd, model, [UNIT] * 2).max() < 3e-6


def test_fixed_and_integer_inputs():
    model = Recorded(lambda x: x[:, 0] * x[:, 1] + x[:, 2])
    pdd = aspdd.fit(model, [2.5, stats.randint(0, 4), UNIT])
    assert set(model.points[:, 0]) == {2.5}
    assert set(model.points[:, 1]) == {0, 1, 2, 3}
    assert pdd.variance == pytest.approx(2.5**2 * 1.25 + 1 / 12, rel=1e-4)
    assert pdd.sobol.total[0] == pdd.intervals().total[1][0] == 0


def test_only_fixed_inputs_take_one_run():
    pdd = aspdd.fit(lambda x: x.sum(axis=1), [1.0, 2.0])
    assert (pdd.mean, pdd.variance, pdd.n_evals, pdd.converged) == (3, 0, 1, True)


def test_a_finite_space_is_exhausted_and_then_known_exactly():
    table = np.random.default_rng(0).normal(size=(4, 7))
    model = Recorded(lambda x: table[tuple(x.astype(int).T)])
    pdd = aspdd.fit(model, [stats.randint(0, 4), stats.binom(6, 0.4)])
    assert sorted(map(tuple, model.points)) == list(itertools.product(range(4), range(7)))
    assert pdd.converged
    assert "Every point" in pdd.message
    assert pdd.mean == pytest.approx(table.mean(axis=0) @ stats.binom(6, 0.4).pmf(range(7)))
    assert pdd(model.points) == pytest.approx(model.model(model.points), abs=1e-8)


def test_an_unbounded_discrete_input_runs_out_of_likely_values():
    model = Recorded(lambda x: np.sqrt(x[:, 0]))
    pdd = aspdd.fit(model, [stats.poisson(2)], tol=0, max_evals=200)
    assert pdd.n_evals == len(np.unique(model.points)) < 40
    assert pdd.mean == pytest.approx(stats.poisson(2).expect(np.sqrt), rel=1e-3)


def test_fixed_truncation_has_exactly_its_terms():
    with pytest.warns(UserWarning, match="truncation leaves out"):
        pdd = aspdd.fit(ishigami, ISHIGAMI, truncation=aspdd.Fixed(1, 10))
    assert pdd.n_terms == 31
    assert pdd.error == pytest.approx(0.2437, abs=3e-3)


def test_adaptive_truncation_drops_small_components():
    def model(x):
        return x[:, 0] + 0.01 * x[:, 1]

    pdd = aspdd.fit(model, [UNIT] * 2, truncation=aspdd.Adaptive(component_tol=1e-3))
    assert pdd.n_terms == 2
    assert pdd.error == pytest.approx(1e-4, rel=0.05)


@extrapolates
def test_failed_runs_are_skipped_and_their_region_is_avoided():
    model = Recorded(lambda x: np.where(x[:, 0] > 0.8, np.nan, smooth(x)))
    pdd = aspdd.fit(model, [UNIT] * 2, on_failure="skip", tol=0, max_evals=100)
    assert 0 < np.mean(model.points[:, 0] > 0.8) < 0.3
    assert true_error(pdd, smooth, [UNIT] * 2) < 1e-6


def test_equal_arguments_give_equal_fits_however_often_one_looks():
    plain = aspdd.fit(smooth, [UNIT] * 2, tol=0, max_evals=45, rng=3)
    study = aspdd.Study([UNIT] * 2, tol=0, max_evals=45, rng=3)
    while not study.done:
        x = study.ask()
        study.tell(x[::-1], smooth(x[::-1]))
        assert true_error(study.result(), smooth, [UNIT] * 2) < 1e-2
    assert np.array_equal(study.result().coefficients, plain.coefficients)
    other = aspdd.fit(smooth, [UNIT] * 2, tol=0, max_evals=45, rng=4)
    assert other.mean != plain.mean


def test_a_journal_of_other_batches_is_used_up_first(tmp_path):
    model, options = Recorded(smooth), {"tol": 0, "journal": tmp_path / "runs"}
    aspdd.fit(model, [UNIT] * 2, method=aspdd.Bayesian(7), max_evals=30, **options)
    pdd = aspdd.fit(model, [UNIT] * 2, max_evals=50, **options)
    assert pdd.n_evals == len(np.unique(model.points, axis=0)) == len(model.points) == 50
    assert true_error(pdd, smooth, [UNIT] * 2) < 1e-8
