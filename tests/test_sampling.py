"""The measure, the importance sampler, the rule for a sample's size and the sampled indices."""

import numpy as np
import pytest
from expansions import random_expansion
from scipy import stats

import aspdd
from aspdd._answers.moments import Moments
from aspdd._answers.sampled import SampledMoments
from aspdd._inputs.measure import Measure
from aspdd._inputs.reduce import reduce_inputs
from aspdd._sampling.integrate import Cost, integrate
from aspdd._sampling.proposal import MILD, STRONG, Proposal, adapt, uniforms

NORMAL, UNIT = stats.norm(), stats.uniform()


def measure_of(laws):
    return Measure(reduce_inputs(laws))


def test_a_rare_level_gets_many_points_and_its_own_weight():
    measure = measure_of([aspdd.Choice(["a", "b", "c"], p=[0.6, 1e-4, 0.3999]), NORMAL])
    z, weights = Proposal.stretched(measure, 0.0).sample(4096, np.random.default_rng(0))
    levels = measure.inputs.to_user(measure.points(z).t)[:, 0].astype(int)
    assert np.mean(levels == 1) > 0.1
    assert np.bincount(levels, weights) == pytest.approx([0.6, 1e-4, 0.3999], rel=0.01)


def test_a_small_step_in_the_normals_is_a_small_step_under_a_mixture():
    measure = measure_of(stats.multivariate_t(shape=[[1, 0.5], [0.5, 1]], df=4))
    z = np.random.default_rng(0).normal(size=(2000, measure.dim))
    steps = np.abs(measure.points(z + 1e-4).t - measure.points(z).t).max(axis=1)
    assert np.mean(steps > 0.01) < 0.01
    x = measure.inputs.to_user(measure.points(z).t)
    assert stats.kstest(x[:, 1], stats.t(4).cdf).pvalue > 1e-4


@pytest.mark.parametrize("strength", [MILD, STRONG])
def test_a_proposal_finds_where_a_function_is_large(strength):
    """Half of this mean lies beyond 5 standard deviations along the diagonal."""
    measure, rng = measure_of([NORMAL] * 4), np.random.default_rng(1)

    def function(z):
        return np.exp(2.5 * z.sum(axis=1, keepdims=True))

    z, weights = adapt(Proposal.stretched(measure, strength), function, rng).sample(2**14, rng)
    assert weights @ function(z) == pytest.approx(np.exp(12.5), rel=0.03)
    assert weights.sum() == pytest.approx(1, rel=0.03)


def test_standard_errors_match_the_scatter_and_samples_grow_only_as_needed():
    rng, sizes = np.random.default_rng(0), []

    def replicate(count):
        sizes.append(count)
        return np.mean(uniforms(count, 6, rng).sum(axis=1) > 3)

    found = np.array([integrate(replicate, lambda _: 2e-3, Cost(1, 6)) for _ in range(60)])
    assert (found[:, 1] <= 2e-3).all() and max(sizes) <= 2**14
    assert np.mean(np.abs(found[:, 0] - 0.5) < 1.96 * found[:, 1]) > 0.8
    sizes.clear()
    assert integrate(replicate, lambda _: 0.0, Cost(1e5, 6)).error > 0
    assert sum(sizes) < 1.5 * Cost(1e5, 6).affordable()


@pytest.mark.parametrize("count", [3, 7], ids=["all subsets", "random subsets"])
@pytest.mark.parametrize("control", [1, 2], ids=["no control", "a rough control"])
def test_the_sampled_figures_are_those_of_the_closed_form(count, control):
    laws = [UNIT, stats.beta(2, 3), stats.randint(0, 3)] + [UNIT] * (count - 3)
    whole = random_expansion(laws, 3, 1, (2,))[0]._outcome.polynomial
    exact = Moments(whole)
    sampled = SampledMoments(whole.take(whole.terms.sizes < control), whole, np.zeros(2))
    errors, groups = sampled.sampling_errors, np.minimum(np.arange(count), 1)
    assert np.all(np.abs(sampled.mean - exact.mean) < 5 * errors.mean + 1e-4 * exact.std)
    assert sampled.std == pytest.approx(exact.std, rel=5e-3)
    assert sampled.indices == pytest.approx(exact.indices, abs=0.01)
    assert np.all(np.abs(sampled.indices**0.5 - exact.indices**0.5) < 6 * errors.roots + 1e-4)
    assert sampled.grouped(groups).value == pytest.approx(exact.grouped(groups).value, abs=0.01)
    for parts in [[0], [2]], [[0, 1], [2]], [[0], [1], [2]]:
        assert sampled.interaction(parts) == pytest.approx(exact.interaction(parts), abs=0.01)
    assert sampled.covariance() == pytest.approx(exact.covariance(), abs=0.01 * exact.std.prod())


def lognormal_indices(slope, count, rho):
    """The variance and the first and total index of exp(slope * sum), at one correlation."""
    whole = slope**2 * count * (1 + (count - 1) * rho)
    given_one = (slope * (1 + (count - 1) * rho)) ** 2
    left_to_one = slope**2 * (1 - (count - 1) * rho**2 / (1 + (count - 2) * rho))
    first, rest = np.expm1([given_one, whole - left_to_one]) / np.expm1(whole)
    return np.exp(whole) * np.expm1(whole), first, 1 - rest


@pytest.mark.parametrize(
    "slope, count, rho", [(0.3, 6, 0.5), pytest.param(0.55, 8, 1e-9, marks=pytest.mark.slow)]
)
def test_indices_of_a_long_tail_under_dependence(slope, count, rho):
    inputs = aspdd.Joint([NORMAL] * count, gaussian=rho)
    pdd = aspdd.fit(lambda x: np.exp(slope * x.sum(axis=1)), inputs, max_evals=150)
    variance, first, total = lognormal_indices(slope, count, rho)
    assert pdd.variance == pytest.approx(variance, rel=5e-3)
    assert pdd.sobol.first == pytest.approx(first, abs=0.03 * first + 0.003)
    assert pdd.sobol.total == pytest.approx(total, abs=0.04 * total + 0.003)
    assert pdd.sobol.shapley == pytest.approx(1 / count, abs=0.012)
    low, high = pdd.intervals().first
    assert np.mean((low <= first) & (first <= high)) >= 0.5 and (high - low).max() < 0.03


def test_higher_moments_of_a_long_tail():
    pdd = aspdd.fit(lambda x: np.exp(x.sum(axis=1) / 2**0.5), [NORMAL] * 2)
    assert (pdd.skewness(), pdd.kurtosis()) == pytest.approx(stats.lognorm(1).stats("sk"), rel=0.02)


def test_higher_moments_ignore_swings_beyond_the_runs():
    pdd = aspdd.fit(lambda x: np.sin(2 * x[:, 0]), [NORMAL], tol=1e-3)
    square, fourth = (NORMAL.expect(lambda x, k=k: np.sin(2 * x) ** k) for k in (2, 4))
    assert pdd.kurtosis() == pytest.approx(fourth / square**2 - 3, abs=0.03)


def test_a_higher_moment_that_is_infinite_is_warned_of():
    pdd = aspdd.fit(lambda x: x[:, 0], [stats.t(3)])
    with pytest.warns(UserWarning, match="cannot settle"):
        assert pdd.kurtosis() > 10
