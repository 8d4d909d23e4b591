"""The network prior: its kernels against plain NumPy, and what a fit gains from it."""

from dataclasses import replace

import numpy as np
import pytest
from methods import draw, true_error
from scipy import stats
from test_priors import kriged
from threadpoolctl import threadpool_limits

import aspdd
from aspdd._core.network_process import NetworkMean
from aspdd._files.archive import write_archive
from aspdd._inputs.reduce import reduce_inputs
from aspdd._polynomial.basis import Basis
from aspdd._posterior.priors.network import starts
from aspdd._posterior.priors.network.jumps import find_jumps
from aspdd._posterior.priors.network.network import trained
from aspdd._posterior.priors.network.process import linearised
from aspdd._posterior.priors.network.warping import Warping

NORMAL, UNIT = stats.norm(), stats.uniform()
SHAPE = "3 hinge + 2 sine > 2 step + 1 square > 2 linear"
ACTIVATIONS = [
    np.positive,
    lambda a: (a + np.sqrt(a * a + 1) - 1) / 2,
    np.sin,
    lambda a: a / np.sqrt(a * a + 1),
    lambda a: a * a / 2,
]


def by_numpy(network, weights, plain, bend):
    units = plain + weights[-len(plain) :, None] * bend
    for first, end, width, activation in network.layers:
        own, weights = np.split(weights, [(1 + end - first) * width])
        own = own.reshape(-1, width)
        sums = own[0][:, None] + own[1:].T @ units[first:end]
        units = np.vstack([units, ACTIVATIONS[activation](sums)])
    return units[-1]


def dense_jacobian(network, points):
    """By a complex step, which is exact."""
    steps = 1e-30j * np.eye(len(network.weights))
    return np.array([by_numpy(network, network.weights + s, *points).imag for s in steps]).T * 1e30


def example(n, seed=0):
    rng = np.random.default_rng(seed)
    network = starts.random_network(3, SHAPE, 1.0, rng)
    return replace(network, weights=rng.normal(size=len(network.weights))), rng.normal(
        size=(2, 3, n)
    )


@pytest.mark.parametrize("n", [1, 17, 200])
def test_values_and_the_jacobians_factors(n):
    network, points = example(n)
    points[0, 0] *= 30  # many periods of a sine
    assert network(points)[0] == pytest.approx(
        by_numpy(network, network.weights, *points), rel=1e-12
    )
    left, right = np.split(network(points, factors=True)[4:], [len(network.groups)])
    parts = [(left[r, None] * right[u]).reshape(-1, n) for r, u, _ in network.blocks]
    assert pytest.approx(dense_jacobian(network, points), rel=1e-9, abs=1e-11) == np.vstack(parts).T


@pytest.mark.parametrize("n", [30, 150], ids=["solved by runs", "solved by weights"])
def test_the_evidence_and_the_weights_that_the_runs_determine(n):
    network, points = example(n)
    y = np.abs(points[0, 0] + points[0, 1])
    (network,) = trained([replace(network, weights=network.weights / 3)], points, y, 12)
    sizes = np.concatenate(
        [[u.stop - u.start] * len(network.groups[r]) for r, u, _ in network.blocks]
    )
    groups = np.repeat(network.groups, sizes)
    spreads = np.sqrt(network.variances[groups])
    scaled = dense_jacobian(network, points) * spreads
    covariance = scaled @ scaled.T + network.noise * np.eye(n)
    misfit = ((y - network(points)) ** 2).sum() / network.noise
    penalty = ((network.weights / spreads) ** 2).sum()
    assert network.cost == pytest.approx((misfit + penalty + np.linalg.slogdet(covariance)[1]) / 2)
    determined = (scaled * np.linalg.solve(covariance, scaled)).sum(axis=0)
    assert network.determined == pytest.approx(np.bincount(groups, determined), abs=1e-6)


def test_networks_as_a_process_are_kriging_on_the_jacobian():
    laws, rng = [stats.lognorm(0.5), stats.uniform(1, 3), NORMAL], np.random.default_rng(0)
    inputs = reduce_inputs(laws)
    t, warping = Basis(inputs).standardise(draw(laws, 140)), Warping.of(inputs)
    networks = [starts.random_network(3, "3 hinge > 2 square", 1.0, rng) for _ in range(2)]
    networks = trained(networks, warping(t[:40]), y := np.sin(t[:40, 0]) + t[:40, 1], 6)
    process, best = linearised(warping, networks, (0.7, 0.3), t[:40], y), networks[0]
    found, points = process.predict(t[40:]), warping(t)

    values = np.array([by_numpy(each, each.weights, *points)[40:] for each in networks])
    assert found.mean[0] == pytest.approx([0.7, 0.3] @ values, abs=1e-12)
    sizes = np.concatenate([[u.stop - u.start] * len(best.groups[r]) for r, u, _ in best.blocks])
    scaled = dense_jacobian(best, points) * np.sqrt(best.variances[np.repeat(best.groups, sizes)])
    prior = scaled @ scaled.T
    runs = prior[:40, :40] + best.noise * np.eye(40)
    apart = (values - found.mean) * [[0.7], [0.3]] / np.mean(process.loo_residuals**2) ** 0.5
    expected = kriged(prior[40:, :40], prior[40:, 40:], runs, y[None])[2] + apart.T @ apart
    np.testing.assert_allclose(process.covariance(found, found), expected, atol=1e-9)
    np.testing.assert_allclose(found.variance - found.noise, expected.diagonal(), atol=1e-9)


def test_training_finds_a_ridge_whatever_the_threads():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(2, 5, 400)) * [[[1]], [[0]]]
    y = np.tanh(points[0].sum(axis=0) / 2)
    field = [starts.random_network(5, "1 linear > 6 hinge", 1.0, rng) for _ in range(4)]
    found = []
    for count in 1, 2:
        with threadpool_limits(count, "openmp"):
            found.append(trained(field, points[:, :, :100].copy(), y[:100], 90))
    assert all(np.array_equal(a.weights, b.weights) for a, b in zip(*found, strict=True))
    assert np.mean((min(found[0], key=lambda each: each.score)(points) - y) ** 2) < 1e-4


def test_a_wider_network_starts_as_the_same_function():
    network, points = example(50)
    child = starts.widened(network, np.random.default_rng(0))
    assert len(child.weights) > 1.5 * len(network.weights)
    assert np.std(child(points) - network(points)) < 0.02 * network(points).std()


def test_bends_keep_their_digits_at_any_rate():
    t = np.outer(np.r_[-0.999, -0.3, -1e-9, 0, 1e-9, np.geomspace(1e-3, 300, 40)], np.ones(6))
    rates = np.array([1e-8, 0.01, 1.0])
    rows = np.c_[np.kron(np.eye(2), rates[:, None]), np.full(6, -1.0), np.full(6, 1e3)]
    plain, bend = Warping(np.arange(6), rows, np.ones(6, bool))(t)
    expected = np.c_[np.expm1(rates * t[:, :3]) / rates, np.log1p(rates * t[:, 3:]) / rates]
    np.testing.assert_allclose((plain + bend).T, expected, rtol=2e-14)


def test_a_bend_turns_an_input_into_its_other_view():
    laws = [stats.lognorm(0.5), stats.uniform(1, 3), NORMAL]
    inputs, x = reduce_inputs(laws), draw(laws, 50)
    plain, bend = Warping.of(inputs)(Basis(inputs).standardise(x))
    for seen, other in zip(plain + bend, [x[:, 0], np.log(x[:, 1]), x[:, 2]], strict=True):
        assert np.corrcoef(seen, other)[0, 1] == pytest.approx(1, abs=1e-12)


def test_a_jump_is_as_doubtful_as_the_gap_between_the_runs():
    def of_sum(activation):
        """One steep unit on the sum of two inputs."""
        network = starts.random_network(2, f"1 {activation}", 1.0, rng)
        weights = np.array([0, 1e5, 1e5, 0, 0, 0, 1 if activation == "step" else 1e-5, 0, 0])
        warping = Warping.of(reduce_inputs([NORMAL] * 2))
        return NetworkMean(warping.compiled, [replace(network, weights=weights)], [1])

    rng, movable = np.random.default_rng(0), np.ones(2, bool)
    t, fresh = rng.normal(size=(100, 2)), rng.normal(size=(20_000, 2))
    jumps = find_jumps(of_sum("step"), t, movable, 3)
    assert jumps.gaps == pytest.approx(np.sort(np.abs(t.sum(axis=1)))[2] / 2**0.5, abs=2e-3)
    # A shift by a Gaussian of that size puts this much on the wrong side of a jump of 2.
    expected = 4 * jumps.gaps[0] * (2 / np.pi) ** 0.5 * NORMAL.pdf(0)
    assert (jumps.deviations(fresh, 1) ** 2).sum(axis=0).mean() == pytest.approx(expected, rel=0.3)
    assert find_jumps(of_sum("hinge"), t, movable, 3) is None


WEIGHTS = np.array([0.6, 0.5, 0.4, 0.3, 0.3, 0.2, 0.1])
WEIGHTS /= np.linalg.norm(WEIGHTS)


def kink(x):
    return np.maximum(x @ WEIGHTS, 0)


@pytest.fixture(scope="module")
def kinked():
    return aspdd.fit(kink, [NORMAL] * 7)


def test_a_fit_ends_once_its_posterior_is_within_tol(kinked):
    """It does not warn, which the tests would take for an error."""
    assert kinked.n_evals < 120 and not kinked.converged and kinked.notes == ()
    assert true_error(kinked.posterior, kink, [NORMAL] * 7) < 3e-4
    assert kinked.posterior.error <= 1e-4
    assert 1 / 3 < true_error(kinked, kink, [NORMAL] * 7) / kinked.error < 3
    assert kinked.error < 0.03
    text = " ".join(str(kinked).split())
    assert f"{kinked.error:.1e}" in text and f"{kinked.posterior.error:.1e}" in text
    assert "The posterior has converged" in text and "samples of the posterior" in text


def test_its_answers_are_the_posteriors(kinked):
    def explained(share):
        """The variance of the kink's mean, given that share of its argument's variance."""
        return ((1 - share**2) ** 0.5 + share * (np.pi - np.arccos(share)) - 1) / (2 * np.pi)

    assert kinked.mean == kinked.coefficients[0] == pytest.approx(NORMAL.pdf(0), abs=2e-3)
    assert kinked.variance == pytest.approx(explained(1), rel=0.01)
    assert kinked.sobol.first == pytest.approx(explained(WEIGHTS**2) / explained(1), abs=0.01)
    total = 1 - explained(1 - WEIGHTS**2) / explained(1)
    assert kinked.sobol.total == pytest.approx(total, abs=0.01)
    low, high = kinked.intervals(0.99).total
    assert ((low <= total) & (total <= high)).sum() >= 6 and (high - low < 0.02).all()
    assert kinked.quantile([0.25, 0.9], n=100_000) == pytest.approx([0, 1.2816], abs=0.03)


def test_a_network_must_pass_some_wide_runs_before_a_fit_ends(kinked):
    *_, before, last = kinked.history
    sizes = np.mean(kinked.runs.x[before.n_evals :] ** 2, axis=1)
    assert last.n_evals - before.n_evals >= 10 and (sizes > 2).sum() >= 3


def test_a_network_survives_a_file_and_a_damaged_one_is_refused(kinked, tmp_path):
    path, x = tmp_path / "fit", draw([NORMAL] * 7, 50)
    kinked.save(path)
    loaded = aspdd.load(path).posterior
    assert np.array_equal(loaded(x), kinked.posterior(x))
    assert np.array_equal(loaded.std(x), kinked.posterior.std(x))
    with np.load(path) as file:
        good = dict(file)
    keys = [key for key in good if key.endswith(("_0_layers", "_0_groups", "_varying"))]
    assert len(keys) >= 3
    for key in keys:
        write_archive(str(path), good | {key: good[key] + 200})
        with pytest.raises(ValueError, match="not a valid"):
            aspdd.load(path)


@pytest.mark.filterwarnings("ignore::aspdd.FitWarning")
def test_a_jump_that_is_fitted_exactly_does_not_pass_for_known():
    def model(x):
        return x[:, 0] + (x @ [0.5, 1, -0.7] > 0.4)

    x = draw([UNIT] * 3, 120)
    posterior = aspdd.fit_data(x, model(x), [UNIT] * 3).posterior
    missed = true_error(posterior, model, [UNIT] * 3)
    assert missed < 0.1 and missed / 5 < posterior.error
