"""The adaptive search, under each of the paper's methods."""

import numpy as np
import pytest
import rough
from problems import PROBLEMS, error, ishigami
from scipy import stats

import aspdd
from aspdd import Adaptive, FullGrid, QuasiMonteCarlo, SparseGrid, TensorGrid

GRIDS = [FullGrid(), SparseGrid()]
METHODS = [*GRIDS, TensorGrid(12), QuasiMonteCarlo(2048)]
SYMMETRIC = stats.uniform(-1, 2)


@pytest.mark.parametrize(
    ("method", "within"),
    [(FullGrid(), 0.002), (SparseGrid(), 0.005), (QuasiMonteCarlo(2**14), 0.01)],
)
def test_ishigami(method, within):
    pdd = aspdd.fit(*PROBLEMS["ishigami"], method=method, truncation=Adaptive(), tol=1e-5)
    assert pdd.converged
    np.testing.assert_allclose(pdd.sobol.total, [0.5576, 0.4424, 0.2437], atol=within)


@pytest.mark.filterwarnings("ignore:The fit has not converged")
@pytest.mark.parametrize("method", [*GRIDS, QuasiMonteCarlo(2048)])
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (len(PROBLEMS[name].inputs) > 8))
        for name in sorted(PROBLEMS.keys() - {"sobol_g"})
    ],
)
def test_converged_means_within_three_tol(name, method):
    problem, converged = PROBLEMS[name], 0
    for tol in 1e-1, 1e-2, 1e-3, 1e-4, 1e-6:
        pdd = aspdd.fit(*problem, method=method, tol=tol, max_evals=15_000)
        if pdd.converged:
            converged += 1
            assert error(pdd, problem, 10_000) < 3 * tol
    assert converged


@pytest.mark.parametrize("method", METHODS)
def test_an_interaction_that_no_pair_shows_is_found(method):
    pdd = aspdd.fit(lambda x: x.prod(axis=1), [SYMMETRIC] * 3, method=method)
    assert pdd.converged
    assert pdd.variance == pytest.approx(1 / 27)
    with pytest.warns(UserWarning, match="interactions of more than 2"):
        pdd = aspdd.fit(
            lambda x: x.prod(axis=1), [SYMMETRIC] * 3, method=method, truncation=Adaptive(2)
        )
    assert pdd.error > 0.5


@pytest.mark.parametrize("method", GRIDS)
def test_a_polynomial_that_vanishes_on_the_first_grids_is_found(method):
    pdd = aspdd.fit(lambda x: x[:, 7] ** 3 - 3 * x[:, 7], [stats.norm()] * 30, method=method)
    assert pdd.variance == pytest.approx(6)
    assert pdd.n_evals < 1500


@pytest.mark.parametrize("method", GRIDS)
def test_an_error_that_rises_before_it_falls_is_followed_down(method):
    wave, inputs = rough.PROBLEMS["wave"]
    pdd = aspdd.fit(wave, inputs, method=method, tol=1e-2)
    rates = np.array([5, 4, 3.5, 3, 2, 1.5])
    mean, double = (
        np.cos(k * (1 + rates.sum() / 2)) * np.sinc(k * rates / (2 * np.pi)).prod() for k in (1, 2)
    )
    assert pdd.converged
    assert max(step.error for step in pdd.history) > 5 * pdd.history[0].error
    assert pdd.mean == pytest.approx(mean, abs=0.01)
    assert pdd.variance == pytest.approx((1 + double) / 2 - mean**2, rel=0.02)


def test_a_product_that_is_far_from_its_cuts_is_followed_down():
    pdd = aspdd.fit(
        lambda x: np.cos(2.5 * x).prod(axis=1), [SYMMETRIC] * 5, method=SparseGrid(), tol=1e-2
    )
    mean, square = np.sin(2.5) / 2.5, (1 + np.sin(5) / 5) / 2
    variance = square**5 - mean**10
    assert pdd.converged
    assert pdd.variance == pytest.approx(variance, rel=0.03)
    assert pdd.sobol.total == pytest.approx((square - mean**2) * square**4 / variance, abs=0.01)


def test_rounded_values_still_end_a_search_early():
    with pytest.warns(UserWarning, match="stopped falling"):
        pdd = aspdd.fit(
            lambda x: np.exp(x.sum(axis=1) / 4).round(1), [stats.uniform()] * 8, method=SparseGrid()
        )
    assert pdd.n_evals < 30_000


@pytest.mark.parametrize("method", GRIDS)
def test_a_level_too_large_for_the_budget_starts_from_the_kept_subsets(method):
    def model(x):
        return x[:, 150] + x[:, 170] + x[:, 150] * x[:, 170] * (1 + x[:, 190]) + x[:, 190]

    pdd = aspdd.fit(model, [stats.norm()] * 200, method=method, max_evals=10_000)
    assert pdd.converged
    assert pdd.sobol[150, 170, 190] == pytest.approx(1 / 5)
    assert "of the 19,900 subsets" in pdd.message


@pytest.mark.parametrize("method", GRIDS)
@pytest.mark.parametrize("budget", [5, 6, 20, 60, 300])
def test_the_budget_is_a_hard_cap(method, budget):
    problem = PROBLEMS["borehole"]
    with pytest.warns(UserWarning, match="max_evals"):
        pdd = aspdd.fit(*problem, method=method, tol=1e-9, max_evals=budget)
    assert not pdd.converged
    assert pdd.n_evals <= budget
    assert error(pdd, problem, 2000) < 10 * pdd.error
    assert pdd.history[-1] == (pdd.n_evals, pdd.history[-1].n_coefficients, pdd.n_terms, pdd.error)


@pytest.mark.parametrize("method", GRIDS)
def test_zero_tol_spends_the_budget(method):
    pdd = aspdd.fit(*PROBLEMS["wing_weight"], method=method, tol=0, max_evals=3000)
    assert 2700 < pdd.n_evals <= 3000
    assert pdd.error < 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_outputs_share_runs_and_keep_their_own_terms(method):
    def model(x):
        return np.stack([ishigami(x), 1e-9 * x[:, 1], np.full(len(x), 3.3)], axis=1)

    inputs = PROBLEMS["ishigami"].inputs
    pdd, alone = (aspdd.fit(f, inputs, method=method) for f in (model, ishigami))
    assert pdd.converged
    assert pdd.n_evals <= alone.n_evals + 64
    assert np.count_nonzero(pdd.coefficients[1:], axis=0).tolist()[1:] == [1, 0]
    np.testing.assert_allclose(pdd.sobol.total[:, 1], [0, 1, 0], atol=1e-12)


@pytest.mark.parametrize("method", GRIDS)
def test_reduced_ranking_and_the_order_floor_save_runs(method):
    def runs(**options):
        rule = Adaptive(2, component_tol=1e-6, order_tol=1e-6, **options)
        pdd = aspdd.fit(*PROBLEMS["wing_weight"], method=method, truncation=rule)
        assert pdd.error < 3e-4  # what pairs can reach
        return pdd.n_evals

    assert runs() < min(runs(ranking="full"), runs(order_floor=0))


@pytest.mark.parametrize("method", METHODS)
def test_bounds_on_order_and_interaction_hold(method):
    rule = Adaptive(max_interaction=1, max_order=3)
    pdd = aspdd.fit(*PROBLEMS["ishigami"], method=method, truncation=rule, tol=0)
    assert 2 <= pdd.multi_indices.max() <= 3
    assert np.diff(pdd.multi_indices.indptr).max() == 1


def test_ties_do_not_keep_a_ranking_from_settling():
    rule = Adaptive(2, component_tol=1e-8, order_tol=1e-8, rank_tol=1, ranking="full")
    pdd = aspdd.fit(
        lambda x: x.sum(axis=1) ** 2, [SYMMETRIC] * 6, method=FullGrid(), truncation=rule
    )
    assert pdd.history[-1].n_coefficients == 1 + 6 * 4 + 15 * 16


def test_given_thresholds_stop_a_fully_adaptive_search_in_many_inputs():
    rule = Adaptive(component_tol=1e-6, order_tol=1e-6)
    pdd = aspdd.fit(lambda x: x.sum(axis=1), [SYMMETRIC] * 40, method=FullGrid(), truncation=rule)
    assert (pdd.n_terms, pdd.converged) == (41, True)
    assert pdd.n_evals < 400
