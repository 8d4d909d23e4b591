"""Parts of the Bayesian method, against brute force. `test_priors.py` has the priors."""

import numpy as np
import pytest
from scipy import stats
from test_priors import INPUTS, POINTS, VALUES, mixture_kernel, product_kernel
from threadpoolctl import threadpool_info, threadpool_limits

import aspdd
from aspdd._base.blas import serial_blas
from aspdd._inputs.reduce import reduce_inputs
from aspdd._inputs.seen import SeenPoints
from aspdd._methods.bayesian.choice import Doubt, choose
from aspdd._polynomial.basis import Basis
from aspdd._posterior import finite
from aspdd._posterior.average import ScoredFit
from aspdd._posterior.draws import smooth_draws
from aspdd._posterior.prior_fit import PriorFit
from aspdd._posterior.priors.polynomial.kernel import ProductKernel
from aspdd._posterior.priors.polynomial.layout import Layout
from aspdd._posterior.priors.polynomial.prior import PolynomialPrior
from aspdd._posterior.priors.polynomial.revision import revised
from aspdd._posterior.priors.products import Products
from aspdd._posterior.priors.stationary.prior import StationaryPrior
from aspdd._posterior.reference import reference_sample

T, Y = POINTS[:40], VALUES[:1, :40]
POLYNOMIAL = PolynomialPrior(INPUTS, product_kernel())
STATIONARY = StationaryPrior(INPUTS, mixture_kernel())
both_priors = pytest.mark.parametrize("prior", [POLYNOMIAL, STATIONARY], ids=["product", "mixture"])


def test_the_largest_terms_are_those_of_a_full_search():
    factors = np.exp(np.random.default_rng(0).normal(-1, 2, size=(4, 4)))
    products = Products(INPUTS, np.full(4, 3))
    products.add(np.arange(4), list(factors[:, :, None]))
    every = np.einsum("a,b,c,d->abcd", *factors).ravel()
    found = products.values(products.largest(60, 1e-300))
    assert 48 < len(found) <= 61
    np.testing.assert_allclose(np.sort(found[1:]), np.sort(every[1:])[1 - len(found) :])
    assert len(products.largest(1000, 0.01)) == 1 + np.count_nonzero(every[1:] > 0.01)


@both_priors
def test_the_terms_sum_to_the_posterior_mean(prior):
    process = prior.condition(T[:30], Y[:, :30])
    variances, covariances = process.spectrum()
    terms = variances.largest(5000, 1e-300)
    coefficients = covariances.sums(terms, process.weights)
    values = coefficients.T @ Basis(INPUTS, terms.input_orders).design(terms, T) + process.constant
    np.testing.assert_allclose(values, process.predict(T).mean, atol=1e-6)


@both_priors
def test_draws_have_the_posteriors_covariance(prior):
    process = prior.condition(T[:30], Y[:, :30])
    at = process.predict(T[30:])
    found = smooth_draws(np.array([[4.0, 1]]), [process], [at], 50_000, np.random.default_rng(0))
    expected = 4 * process.covariance(at, at)
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    np.testing.assert_allclose(np.cov(found.T) / scale, expected / scale, atol=0.03)


def test_each_choice_lowers_the_variance_most_as_a_refit_finds_it():
    def scored(rows):
        return ScoredFit(
            PriorFit(STATIONARY, STATIONARY.condition(T[rows], Y[:, rows]), T), reference
        )

    rows = list(range(20))
    fit = PriorFit(STATIONARY, STATIONARY.condition(T[rows], Y[:, rows]), T)
    reference = reference_sample(INPUTS, [fit], 100, np.random.default_rng(0))
    chosen = choose([Doubt(scored(rows), reference.weights, 1.0)], T[20:], 1, 6)
    rows.append(20)  # the first is forced
    for _ in range(5):
        left = {
            k: reference.weights @ scored([*rows, k]).prediction.variance
            for k in range(40)
            if k not in rows
        }
        rows.append(min(left, key=left.get))
    assert [20 + k for k in chosen] == rows[20:]


@pytest.mark.parametrize("transformed", [False, True])
def test_a_reference_stands_for_the_law_whatever_is_important(transformed):
    class Lopsided:
        link = transformed

        def values(self, t):
            return np.exp(2 * t[None, :, 0])

        def prior_variance(self, t):
            return np.exp(2 * t[:, 0])

    inputs = reduce_inputs([stats.norm(), stats.uniform()])
    t, weights, _ = reference_sample(inputs, [Lopsided()], 4000, np.random.default_rng(0))
    assert np.mean(t[:, 0] > 2) > 0.2
    assert weights @ t == pytest.approx([0, 0], abs=0.07)
    assert weights @ t**2 == pytest.approx([1, 1], abs=0.1)


def test_seen_points():
    seen, points = SeenPoints(), np.array([[0.0, 1], [2, 3], [-0.0, 1], [4, 5]])
    assert seen.unseen(points).tolist() == [0, 1, 3]
    assert seen.add(points[1:3]).tolist() == [0, 1]
    assert seen.find(points).tolist() == [1, 0, 1, -1]
    assert seen.unseen(points).tolist() == [3]


def test_the_likeliest_points_of_discrete_inputs():
    laws = stats.binom(4, 0.3), stats.poisson(1.7)
    points = finite.likeliest_points(reduce_inputs(laws), 12)
    every = np.outer(laws[0].pmf(range(5)), laws[1].pmf(range(20))).ravel()
    found = laws[0].pmf(points[:, 0]) * laws[1].pmf(points[:, 1])
    np.testing.assert_allclose(found, np.sort(every)[::-1][:12])


def test_the_threads_change_nothing_and_are_given_back():
    def blas_threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    x = np.random.default_rng(0).random((100, 30))
    found = []
    for count in 1, 2:
        with threadpool_limits(count):
            before = blas_threads()
            found.append(aspdd.fit_data(x, x[:, 0] * x[:, 1], tol=0).coefficients)
            with serial_blas():
                with serial_blas():
                    pass
                assert blas_threads() == {1}
            assert blas_threads() == before
    assert np.array_equal(*found)


def test_a_factor_keeps_its_shapes_when_busier_ones_fill_the_limit():
    inputs = reduce_inputs([stats.uniform()] * 40)
    orders, leaders = np.full((1, 40), 12), np.zeros((1, 40), int)
    leaders[0, -1] = 1
    kernel = ProductKernel.initial(Layout(inputs, orders, leaders))
    usage = np.where(kernel.layout.entries.input == 39, 1.0, 5.0)
    shaped = revised(kernel, usage, orders[0], shaped=True).layout.leaders[0] > 0
    assert shaped[-1]
    assert 1 < shaped.sum() < 40
