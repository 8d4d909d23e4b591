"""The priors' compiled evidence and posteriors, against plain NumPy and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from threadpoolctl import threadpool_limits

import aspdd
from aspdd._base.tasks import side_by_side
from aspdd._core.covariance import ProductSum
from aspdd._inputs.reduce import reduce_inputs
from aspdd._posterior.priors.polynomial import hyperprior
from aspdd._posterior.priors.polynomial.kernel import ProductKernel
from aspdd._posterior.priors.polynomial.layout import Layout
from aspdd._posterior.priors.polynomial.prior import PolynomialPrior
from aspdd._posterior.priors.stationary.kernel import MixtureKernel, _hyperprior
from aspdd._posterior.priors.stationary.prior import StationaryPrior

INPUTS = reduce_inputs([stats.uniform(), 3.0, stats.triang(0.3), stats.binom(3, 0.4)])
POINTS = INPUTS.standard_from_normal(np.random.default_rng(0).normal(size=(300, 4)))
VALUES = np.array([np.sin(POINTS[:, 0] + POINTS[:, 2] * POINTS[:, 3]), np.abs(POINTS[:, 0])])


def product_kernel(shaped=True):
    orders, leaders = np.array([[3, 0, 2, 3], [2, 0, 0, 1]]), np.array([[2, 0, 1, 0], [0] * 4])
    kernel = ProductKernel.initial(Layout(INPUTS, orders, leaders * shaped))
    rng = np.random.default_rng(1)
    logs = kernel.logs + rng.normal(size=len(kernel.logs))
    return ProductKernel(kernel.layout, logs, 0.3 * rng.normal(size=len(kernel.shapes)))


def mixture_kernel(flexible=True):
    kernel = MixtureKernel.initial(np.array([0, 2, 3]))
    kernel = kernel.made_flexible() if flexible else kernel
    parameters = kernel.parameters + 0.2 * np.random.default_rng(2).normal(
        size=len(kernel.parameters)
    )
    parameters[:3], parameters[-1] = parameters[:3] - 1, -6
    return replace(kernel, parameters=parameters)


def differences(function, at):
    steps = 1e-5 * np.eye(len(at))
    return np.array([(function(at + step) - function(at - step)) / 2e-5 for step in steps])


def product_factor(kernel, k, i, t, shapes):
    """The features of input i in product k, (order + 1, m)."""
    layout, (kind, product, input_, order) = kernel.layout, kernel.layout.entries
    own, top = (product == k) & (input_ == i), layout.orders[k, i]
    plain = INPUTS.marginals[i].values(t[:, i], top).T
    features = plain.astype(shapes.dtype)
    for e in np.flatnonzero(own[layout.shapes]):
        at = layout.shapes.start + e
        target = layout.leaders[k, i] * (kind[at] == hyperprior.Kind.LEADER_SHAPE)
        features[target] += shapes[e] * plain[order[at]]
    variances = np.exp(np.r_[0, kernel.logs[own & (kind == hyperprior.Kind.VARIANCE)]])
    return features * np.sqrt(variances)[:, None]


def covariance(kernel, s, t):
    """Under the prior, with any shapes as they are."""
    if isinstance(kernel, ProductKernel):
        return product_covariance(kernel, s, t, kernel.shapes)
    rate, side, squeeze, slope, hump = kernel.made_flexible().rows
    z, heights = [], []
    for u in s[:, kernel.varying], t[:, kernel.varying]:
        arc = np.arcsinh(u / 2)
        z.append(np.exp(rate) * (u + side * (np.hypot(u, 2) - 2) + squeeze * (4 * arc - 2 * u)))
        heights.append(np.exp(2 * arc @ slope + (2 * np.log1p(u * u / 4) - 0.4) @ hump))
    squares = ((z[0][:, None] - z[1]) ** 2).sum(axis=2)
    parts = (w * np.exp(-(4**m) / 2 * squares) for m, w in enumerate(kernel.weights))
    return sum(parts) * np.outer(*heights)


def product_covariance(kernel, s, t, shapes):
    """`shapes` are those at the points s."""
    total = 0
    for k, log_weight in enumerate(kernel.logs[kernel.layout.weights]):
        product = np.exp(log_weight)
        for i in np.flatnonzero(kernel.layout.orders[k]):
            left, right = (
                product_factor(kernel, k, i, s, shapes),
                product_factor(kernel, k, i, t, kernel.shapes),
            )
            product = product * (left.T @ right)
        total = total + product
    return total


def noise(kernel, variances):
    if isinstance(kernel, ProductKernel):
        return np.exp(kernel.logs[-2]) + np.exp(kernel.logs[-1]) * variances
    return kernel.noise + 0 * variances


def kriged(between, among, runs, y):
    """Ordinary kriging by its bordered system: the weights, the means and the covariance."""
    bordered = np.block([[runs, np.ones((len(runs), 1))], [np.ones(len(runs)), 0]])
    between = np.c_[between, np.ones(len(between))]
    weights = np.linalg.solve(bordered, np.c_[y, np.zeros(len(y))].T).T
    return (
        weights[:, :-1],
        weights @ between.T,
        among - between @ np.linalg.solve(bordered, between.T),
    )


def prior_of(kernel):
    return (PolynomialPrior if isinstance(kernel, ProductKernel) else StationaryPrior)(
        INPUTS, kernel
    )


KERNELS = {
    "shaped": product_kernel(),
    "plain": product_kernel(False),
    "flexible": mixture_kernel(),
    "rigid": mixture_kernel(False),
}
every_kernel = pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)


def runs_for(kernel, n):
    """Shapes belong to one output."""
    return POINTS[:n], VALUES[: 1 if kernel is KERNELS["shaped"] else 2, :n]


@pytest.mark.parametrize("n", [1, 7, 64, 150])
def test_a_sum_of_products(n):
    rng = np.random.default_rng(n)
    left, right = rng.normal(size=(12, n)), rng.normal(size=(12, 31))
    products = ProductSum([np.array([0, 1, 5, 9]), np.array([0, 3])])
    for other in right, left:
        factors = [other[a:b].T @ left[a:b] for a, b in [(0, 1), (1, 5), (5, 9), (9, 12)]]
        one, three = (products(left, other, team) for team in (1, 3))
        assert np.array_equal(one, three)
        np.testing.assert_allclose(one, np.prod(factors[:3], axis=0) + factors[3], atol=1e-10)


@every_kernel
@pytest.mark.parametrize(("n", "m"), [(30, 1), (40, 7), (70, 150)])
def test_a_posterior_is_that_of_kriging(kernel, n, m):
    (t, y), at = runs_for(kernel, n), POINTS[-m:]
    between, among, runs = (
        covariance(kernel, at, t),
        covariance(kernel, at, at),
        covariance(kernel, t, t),
    )
    variances, own_noise = among.diagonal().copy(), np.diag(noise(kernel, runs.diagonal()))
    weights, mean, expected = kriged(between, among, runs + own_noise, y)
    if kernel is KERNELS["shaped"]:  # the shapes are then linear terms, here by a complex step
        steps = kernel.shapes + 1e-30j * np.eye(len(kernel.shapes))
        slopes = [
            product_covariance(kernel, np.vstack([t, at]), t, s).imag @ weights[0] for s in steps
        ]
        scaled = 1e30 * np.exp(kernel.logs[kernel.layout.shapes] / 2)[:, None] * slopes
        more = scaled.T @ scaled
        runs += more[:n, :n]
        own_noise = np.diag(noise(kernel, runs.diagonal()))
        expected = kriged(between + more[n:, :n], among + more[n:, n:], runs + own_noise, y)[2]

    process = prior_of(kernel).condition(t, y)
    found = process.predict(at)
    np.testing.assert_allclose(process.prior_variance(at), variances, rtol=1e-12)
    np.testing.assert_allclose(found.mean, mean, atol=1e-7)
    np.testing.assert_allclose(found.noise, noise(kernel, variances), rtol=1e-7)
    np.testing.assert_allclose(found.variance - found.noise, expected.diagonal(), atol=1e-9)
    np.testing.assert_allclose(process.covariance(found, found), expected, atol=1e-9)
    np.testing.assert_allclose(
        process.covariance(process.predict(at[:3]), found), expected[:3], atol=1e-9
    )


@every_kernel
def test_a_kept_mean_has_its_gradient_and_takes_each_point_alone(kernel):
    t, weights = POINTS[:70], np.random.default_rng(0).normal(size=(3, 70))
    mean, at = prior_of(kernel).mean(t, weights), POINTS[-131:]
    values = mean.values(at, 1)
    np.testing.assert_allclose(values, weights @ covariance(kernel, t, at), atol=1e-11)
    assert np.array_equal(values, mean.values(at, 3))
    assert np.array_equal(values[:, 9:10], mean.values(at[9:10], 1))
    slopes = differences(lambda step: mean.values(at + step, 1), np.zeros(4)).transpose(2, 0, 1)
    np.testing.assert_allclose(mean.gradient(at, 1), slopes, atol=1e-5)
    np.testing.assert_allclose(mean.gradient(at[:1], 1), slopes[:1], atol=1e-5)


def test_a_factor_of_zero_can_be_divided_out():
    inputs = reduce_inputs([stats.norm()] * 2)
    kernel = ProductKernel.initial(Layout(inputs, np.ones((1, 2), int), np.zeros((1, 2), int)))
    mean = PolynomialPrior(inputs, replace(kernel, logs=0 * kernel.logs)).mean(
        np.ones((1, 2)), np.ones((1, 1))
    )
    # It is (1 + a) (1 + b).
    np.testing.assert_allclose(
        mean.gradient(np.array([[-1.0, 2.0]]), 1)[0, :, 0], [3, 0], atol=1e-12
    )


def hyperprior_of(kernel):
    if isinstance(kernel, ProductKernel):
        return kernel.layout.hyperprior
    return _hyperprior(len(kernel.varying), len(kernel.rows))


def test_the_objective_is_the_restricted_likelihood_and_the_hyperprior():
    kernel, (t, y) = KERNELS["plain"], runs_for(KERNELS["plain"], 70)
    runs = covariance(kernel, t, t)
    runs += np.diag(noise(kernel, runs.diagonal()))
    weights, apart = kriged(runs, runs, runs, y)[0], kernel.logs - kernel.layout.centre
    log_determinant = np.linalg.slogdet(runs)[1] + np.log(np.linalg.inv(runs).sum())
    prior = hyperprior.covariance(kernel.layout.entries, kernel.layout.entries)
    twice = (weights * y).sum() + len(y) * log_determinant + apart @ np.linalg.solve(prior, apart)
    assert kernel.evidence(t, y).objective == pytest.approx(twice / 2, rel=1e-7)


@every_kernel
@pytest.mark.parametrize("n", [40, 90])
def test_the_derivatives_of_the_evidence(kernel, n):
    t, y = runs_for(kernel, n)
    at = kernel.evidence(t, y)
    start, weights, (gradient, shares) = at.parameters, at.solution.sum(axis=0), at.derivatives()
    expected = differences(at.objective_at, start)
    np.testing.assert_allclose(
        gradient + hyperprior_of(kernel).gradient(start), expected, 1e-5, 1e-4
    )

    def fit(parameters):
        moved = replace(
            kernel, **{"logs" if isinstance(kernel, ProductKernel) else "parameters": parameters}
        )
        runs = covariance(moved, t, t)
        return runs @ weights + noise(moved, covariance(kernel, t, t).diagonal()) * weights

    if kernel is not KERNELS["shaped"]:  # whose shares are those of the fit with the shapes known
        np.testing.assert_allclose(shares, differences(fit, start), atol=1e-5)


@every_kernel
def test_a_descent_ends_at_its_best_whatever_the_threads(kernel):
    t, y = runs_for(kernel, 300)
    found = []
    for count in 1, 2:
        with threadpool_limits(count, "openmp"):
            at = kernel.evidence(t, y)
            before = at.cost
            at.descend(5)
            found.append(np.r_[at.cost, at.occam, at.parameters, at.solution[0]])
    assert np.array_equal(*found)
    assert at.cost < before - 10
    if isinstance(kernel, ProductKernel):
        kernel = replace(kernel, logs=at.parameters, shapes=at.shape_coefficients)
    else:
        kernel = replace(kernel, parameters=at.parameters)
    assert kernel.evidence(t, y).cost == at.cost


def test_outputs_priors_and_starts_side_by_side_give_what_they_give_in_turn():
    def model(x):
        return np.c_[np.exp(x[:, 0] * x[:, 1] / 3), np.abs(x[:, 0] + x[:, 1])]

    for outputs in slice(1), slice(2):
        found = []
        for count in 1, 2:
            with threadpool_limits(count, "openmp"):
                pdd = aspdd.fit(
                    lambda x, own=outputs: model(x)[:, own], [stats.norm()] * 2, tol=0, max_evals=70
                )
            found.append(np.r_[pdd.runs.x.ravel(), pdd.coefficients.ravel(), pdd.error])
        assert np.array_equal(*found)


def test_a_job_side_by_side_keeps_its_context_and_may_raise():
    with threadpool_limits(2, "openmp"), np.errstate(divide="raise"):
        assert side_by_side(lambda _: np.geterr()["divide"], range(9), 1) == ["raise"] * 9
        with pytest.raises(ZeroDivisionError):
            side_by_side(lambda k: 1 / (k - 5), range(9), 1)
