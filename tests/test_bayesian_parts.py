"""The Bayesian method's kernels and algebra, against plain NumPy and finite differences."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from threadpoolctl import threadpool_info, threadpool_limits

import aspdd
from aspdd._base.blas import serial_blas
from aspdd._core import covariance, mixture
from aspdd._inputs.reduce import reduce_inputs
from aspdd._inputs.seen import SeenPoints
from aspdd._methods.bayesian.choice import Doubt, Gains
from aspdd._polynomial.basis import Basis
from aspdd._posterior import finite
from aspdd._posterior.average import ScoredFit
from aspdd._posterior.draws import smooth_draws
from aspdd._posterior.prior_fit import PriorFit
from aspdd._posterior.priors.factor import Factor
from aspdd._posterior.priors.polynomial.evidence import PolynomialEvidence
from aspdd._posterior.priors.polynomial.kernel import ProductKernel
from aspdd._posterior.priors.polynomial.layout import Layout
from aspdd._posterior.priors.polynomial.prior import PolynomialPrior
from aspdd._posterior.priors.polynomial.revision import revised
from aspdd._posterior.priors.products import Products
from aspdd._posterior.priors.stationary.evidence import StationaryEvidence
from aspdd._posterior.priors.stationary.kernel import MixtureKernel
from aspdd._posterior.priors.stationary.prior import StationaryPrior
from aspdd._posterior.reference import reference_sample

INPUTS = reduce_inputs([stats.uniform(), 3.0, stats.triang(0.3), stats.binom(3, 0.4)])
T = INPUTS.standard_from_normal(np.random.default_rng(0).normal(size=(40, 4)))
Y = np.sin(T[:, 0] + T[:, 2] * T[:, 3])[None]


def product_kernel():
    orders, leaders = np.array([[3, 0, 2, 3], [2, 0, 0, 1]]), np.array([[2, 0, 1, 0], [0] * 4])
    kernel = ProductKernel.initial(Layout(INPUTS, orders, leaders))
    rng = np.random.default_rng(1)
    logs = kernel.logs + rng.normal(size=len(kernel.logs))
    return ProductKernel(kernel.layout, logs, 0.3 * rng.normal(size=len(kernel.shapes)))


def mixture_kernel():
    kernel = MixtureKernel.initial(np.array([0, 2, 3])).made_flexible()
    parameters = kernel.parameters + 0.2 * np.random.default_rng(2).normal(size=20)
    parameters[:3], parameters[-1] = parameters[:3] - 1, -6
    return replace(kernel, parameters=parameters)


POLYNOMIAL = PolynomialPrior(INPUTS, product_kernel())
STATIONARY = StationaryPrior(INPUTS, mixture_kernel())
both_priors = pytest.mark.parametrize("prior", [POLYNOMIAL, STATIONARY], ids=["product", "mixture"])


def differences(function, at):
    steps = 1e-5 * np.eye(len(at))
    return np.array([(function(at + step) - function(at - step)) / 2e-5 for step in steps])


@pytest.mark.parametrize("n", [1, 7, 64, 150])
def test_product_kernels(n):
    rng = np.random.default_rng(n)
    left, right, start = rng.normal(size=(9, n)), rng.normal(size=(9, 31)), np.array([0, 1, 5, 9])
    rows = [slice(*ends) for ends in itertools.pairwise(start)]
    for other in right, left:
        same = other is left
        factors = np.array([other[r].T @ left[r] for r in rows])
        matrix = rng.normal(size=factors[0].shape)
        matrix = np.triu(matrix) if same else matrix
        found = [
            (
                covariance.product(left, other, start, same, team),
                covariance.contract(left, other, start, factors.prod(axis=0), matrix, same, team),
            )
            for team in (1, 3)
        ]
        assert all(map(np.array_equal, *found))
        np.testing.assert_allclose(found[0][0], factors.prod(axis=0), atol=1e-10)
        contracted = [
            other[r] @ (matrix * factors.prod(axis=0) / f)
            for r, f in zip(rows, factors, strict=True)
        ]
        np.testing.assert_allclose(found[0][1], np.vstack(contracted), rtol=1e-6)
    np.testing.assert_allclose(covariance.diagonal(left, start), found[0][0].diagonal())


def test_a_factor_of_zero_can_be_divided_out():
    features, start = np.array([[0.0, 1.0], [2.0, 3.0]]), np.array([0, 1, 2])
    product = covariance.product(features, features, start, True, 1)
    found = covariance.contract(features, features, start, product, np.ones((2, 1)), False, 1)
    np.testing.assert_allclose(found, [[6, 9], [0, 3]], atol=1e-60)


def test_mixture_kernels():
    bell, matrix = np.random.default_rng(0).random((2, 21, 21))
    envelope, vector, weights = matrix[0], matrix[1], matrix[2, : mixture.PARTS]
    parts = np.array([bell**4**m for m in range(mixture.PARTS)]) * np.outer(envelope, envelope)
    mixes = [mixture.mix(bell, envelope, envelope, weights, team) for team in (1, 3)]
    sums = [mixture.row_sums(bell, envelope, matrix, vector, team) for team in (1, 3)]
    assert np.array_equal(*mixes)
    assert np.array_equal(*sums)
    np.testing.assert_allclose(mixes[0], np.tensordot(weights, parts, 1))
    expected = np.array([(parts * matrix).sum(axis=2), parts @ vector]).transpose(2, 0, 1)
    np.testing.assert_allclose(sums[0], expected, atol=1e-100)


def test_the_largest_terms_are_those_of_a_full_search():
    factors = np.exp(np.random.default_rng(0).normal(-1, 2, size=(4, 4)))
    products = Products(INPUTS, np.full(4, 3))
    products.add(np.arange(4), list(factors[:, :, None]))
    every = np.einsum("a,b,c,d->abcd", *factors).ravel()
    found = products.values(products.largest(60, 1e-300))
    assert 48 < len(found) <= 61
    np.testing.assert_allclose(np.sort(found[1:]), np.sort(every[1:])[1 - len(found) :])
    assert len(products.largest(1000, 0.01)) == 1 + np.count_nonzero(every[1:] > 0.01)


def test_an_unknown_mean_is_the_limit_of_a_vague_one():
    root = np.random.default_rng(0).normal(size=(8, 8))
    factor = Factor(root @ root.T, 0.0, 0.5)
    inverse = np.linalg.inv(root @ root.T + 0.5 * np.eye(8) + 1e7)
    np.testing.assert_allclose(factor.inverse(1, np.zeros((1, 8))), np.triu(inverse), atol=1e-6)
    np.testing.assert_allclose(factor.precisions(), inverse.diagonal(), atol=1e-6)


def test_the_gradient_of_the_polynomial_evidence():
    kernel = product_kernel()
    at = PolynomialEvidence.linearised(kernel, kernel.layout.polynomials(T), Y)
    expected = differences(lambda step: at.moved(step).objective, 0 * kernel.logs)
    pull = kernel.layout.hyperprior.gradient(kernel.logs)
    np.testing.assert_allclose(at.gradient + pull, expected, atol=1e-4)


def test_the_derivatives_of_the_stationary_evidence():
    kernel = mixture_kernel()
    at = StationaryEvidence(kernel, T, Y)
    gradient, shares = at.derivatives()

    def fit(parameters):
        moved = replace(kernel, parameters=parameters)
        features = moved.features(T)
        return moved.covariance(features, features) @ at.weights[0] + moved.noise * at.weights[0]

    expected = differences(lambda step: at.moved(step).objective, 0 * kernel.parameters)
    pull = kernel.hyperprior.gradient(kernel.parameters)
    np.testing.assert_allclose(gradient + pull, expected, 1e-4)
    np.testing.assert_allclose(shares, differences(fit, kernel.parameters), atol=1e-5)


@both_priors
def test_the_terms_sum_to_the_posterior_mean(prior):
    process = prior.condition(T[:30], Y[:, :30])
    variances, covariances = process.spectrum()
    terms = variances.largest(5000, 1e-300)
    coefficients = covariances.sums(terms, process.weights)
    values = coefficients.T @ Basis(INPUTS, terms.input_orders).design(terms, T) + process.constant
    np.testing.assert_allclose(values, process.predict(T).mean, atol=1e-6)


@both_priors
def test_a_kept_mean_is_the_processes_and_has_its_gradient(prior):
    process = prior.condition(T[:30], Y[:, :30])
    mean = prior.mean(T[:30], np.vstack([process.weights, 2 * process.weights]))
    expected = process.predict(T).mean - process.constant
    np.testing.assert_allclose(mean.values(T), [[1], [2]] * expected, atol=1e-9)
    slopes = differences(lambda step: mean.values(T + step), np.zeros(4))
    np.testing.assert_allclose(mean.gradient(T), slopes.transpose(2, 0, 1), atol=1e-5)


@both_priors
def test_draws_have_the_posteriors_covariance(prior):
    process = prior.condition(T[:30], Y[:, :30])
    at = process.predict(T[30:])
    found = smooth_draws(np.array([[4.0, 1]]), [process], [at], 50_000, np.random.default_rng(0))
    expected = 4 * process.covariance(at, at)
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    np.testing.assert_allclose(np.cov(found.T) / scale, expected / scale, atol=0.03)


@pytest.mark.parametrize("n", [1, 63, 200])
def test_sums_over_the_runs(n):
    rng = np.random.default_rng(n)
    points, runs, weights = (
        rng.normal(size=(5, n)),
        rng.normal(size=(5, 31)),
        rng.normal(size=(3, 31)),
    )
    points[0, 0], parts, start = 1e9, rng.random(mixture.PARTS), np.array([0, 2, 5])
    squares = ((points[:, None] - runs[:, :, None]) ** 2).sum(axis=0)
    bells = sum(part * np.exp(-(4**m) / 2 * squares) for m, part in enumerate(parts))
    products = (runs[:2].T @ points[:2]) * (runs[2:].T @ points[2:])
    for kernel, shape, matrix in (mixture, parts, bells), (covariance, start, products):
        one, three = (kernel.sums(points, runs, shape, weights, team) for team in (1, 3))
        np.testing.assert_array_equal(one, three)
        np.testing.assert_allclose(one, weights @ matrix, rtol=1e-11, atol=1e-14)


def test_a_gain_is_the_fall_in_variance_that_a_refit_finds():
    processes = [STATIONARY.condition(T[:n], Y[:, :n]) for n in (30, 31, 32, 33)]
    fits = [PriorFit(STATIONARY, process, T) for process in processes]
    reference = reference_sample(INPUTS, fits, 100, np.random.default_rng(0))
    members = [ScoredFit(each, reference) for each in fits]
    variances = [reference.weights @ member.prediction.variance for member in members]
    gains = Gains(Doubt(members[0], reference.weights, variances[0]), T[30:], 3)
    for row, fall in enumerate(-np.diff(variances)):
        assert gains.errors_removed()[row] == pytest.approx(fall, rel=1e-5)
        gains.take(row)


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
