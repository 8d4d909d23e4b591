"""The output's law and probabilities, against laws known in closed form."""

import subprocess
import sys
import warnings

import numpy as np
import pytest
from scipy import stats

import aspdd
from aspdd._answers import stream

NORMAL, UNIT = stats.norm(), stats.uniform()


def exact(model, inputs, interaction=1, order=2):
    rule = aspdd.Fixed(interaction, order)
    return aspdd.fit(model, inputs, method=aspdd.FullGrid(), truncation=rule, tol=0)


@pytest.fixture(scope="module")
def chi_square():
    return exact(lambda x: (x**2).sum(axis=1), [NORMAL] * 5)


@pytest.fixture(scope="module")
def matrix():
    """Outputs [[a, a + b, 7], [-2b, 1e9 + a, a b]] of two Gaussians."""

    def model(x):
        a, b = x.T
        return np.stack([a, a + b, 7 + 0 * a, -2 * b, 1e9 + a, a * b], axis=1).reshape(-1, 2, 3)

    return exact(model, [NORMAL] * 2, interaction=2, order=1)


def test_the_law_of_a_chi_square(chi_square):
    law, y, q = stats.chi2(5), np.array([0.5, 2, 5, 12]), np.array([0.001, 0.5, 0.99])
    assert chi_square.cdf(y) == pytest.approx(law.cdf(y), abs=2e-3)
    assert chi_square.pdf(y) == pytest.approx(law.pdf(y), rel=0.04)
    assert chi_square.quantile(q) == pytest.approx(law.ppf(q), rel=0.04)
    assert chi_square.skewness() == pytest.approx(law.stats("s"), rel=0.02)
    assert chi_square.kurtosis() == pytest.approx(law.stats("k"), rel=0.06)
    assert chi_square.covariance() == pytest.approx(10)


@pytest.mark.parametrize(
    "law", [stats.gumbel_r(3, 2), stats.beta(0.5, 0.5), stats.triang(0.2), stats.lognorm(0.3)]
)
def test_samples_of_an_input_follow_its_law(law):
    pdd = exact(lambda x: x[:, 1], [NORMAL, law, 3.0], order=8)
    assert stats.kstest(pdd.sample(20_000), law.cdf).pvalue > 1e-3


def test_statistics_are_those_of_the_sample(matrix):
    values, n = matrix.sample(5000, rng=3), {"n": 5000, "rng": 3}
    q, y = np.array([[0, 0.123], [0.5, 1]]), np.array([[-0.3], [7.0]])
    assert values.shape == (5000, 2, 3)
    np.testing.assert_allclose(matrix.quantile(q, **n), np.quantile(values, q, axis=0), rtol=1e-12)
    shares = (values <= y[..., None, None, None]).mean(axis=2)
    np.testing.assert_array_equal(matrix.cdf(y, **n), shares)
    assert matrix.skewness(**n)[1, 2] == pytest.approx(stats.skew(values[:, 1, 2]))
    assert matrix.kurtosis(**n)[1, 2] == pytest.approx(stats.kurtosis(values[:, 1, 2]))
    assert matrix.kurtosis(**n)[1, 1] == pytest.approx(matrix.kurtosis(**n)[0, 0], abs=1e-5)
    assert matrix.pdf(y, **n).shape == (2, 1, 2, 3)
    assert matrix.sample(0).shape == (0, 2, 3)
    assert matrix.cdf([], **n).shape == matrix.quantile([], **n).shape == (0, 2, 3)


def test_seeds(chi_square):
    assert (chi_square.sample(9) == chi_square.sample(900)[:9]).all()
    assert not (chi_square.sample(9) == chi_square.sample(9, rng=1)).any()
    rng = np.random.default_rng(0)
    assert not (chi_square.sample(9, rng=rng) == chi_square.sample(9, rng=rng)).any()


@pytest.mark.parametrize("law", [NORMAL, stats.randint(0, 3)])
def test_results_do_not_depend_on_how_much_fits_in_memory(law, monkeypatch):
    pdd = exact(lambda x: np.c_[x[:, 0] ** 2, x.sum(axis=1)], [law] * 2)
    q, y = np.r_[0, 1e-3, np.linspace(0.1, 1, 10)], np.linspace(-1, 3, 9)
    whole = pdd.quantile(q, n=9999), pdd.cdf(y, n=9999)
    monkeypatch.setattr(stream, "_SLAB_ENTRIES", 1000)
    np.testing.assert_allclose(pdd.quantile(q, n=9999), whole[0], atol=1e-13)
    np.testing.assert_array_equal(pdd.cdf(y, n=9999), whole[1])


def test_a_constant_output(matrix):
    assert matrix.quantile(0.3, n=100)[0, 2] == 7
    assert matrix.cdf([6.9, 7], n=100)[:, 0, 2].tolist() == [0, 1]
    assert matrix.pdf([6.9, 7], n=100)[:, 0, 2].tolist() == [0, np.inf]
    assert np.isnan(matrix.skewness(n=100)[0, 2])
    assert exact(lambda x: 0 * x[:, 0] + 2, [UNIT] * 2).sample(2).tolist() == [2, 2]


def test_covariance(matrix):
    loadings = np.array([[1, 0, 0], [1, 1, 0], [0, 0, 0], [0, -2, 0], [1, 0, 0], [0, 0, 1]])
    expected = (loadings @ loadings.T).reshape(2, 3, 2, 3)
    np.testing.assert_allclose(matrix.covariance(), expected, atol=1e-6)


def test_the_density_keeps_narrow_modes_apart():
    pdd = exact(lambda x: x.sum(axis=1), [stats.bernoulli(0.3), stats.norm(0, 0.02)])
    peak = stats.norm(0, 0.02).pdf(0)
    assert pdd.pdf([0, 0.5, 1]) == pytest.approx([0.7 * peak, 0, 0.3 * peak], rel=0.02)


def test_round_off_does_not_move_a_discrete_value_across_a_bound():
    pdd, law = exact(lambda x: x.sum(axis=1), [stats.binom(3, 0.3)] * 2), stats.binom(6, 0.3)
    y = np.arange(4)
    assert pdd.cdf(y, n=100_000) == pytest.approx(law.cdf(y), abs=0.006)
    assert pdd.probability(above=y).estimate == pytest.approx(law.sf(y), abs=0.002)
    assert pdd.probability(below=2).estimate == pytest.approx(law.cdf(1), abs=0.002)


def test_probabilities_of_each_output_and_of_all_or_any():
    pdd = exact(lambda x: np.c_[x[:, 0], x.sum(axis=1)], [NORMAL] * 2)
    for options, truth in [
        ({"above": [0, 1]}, [0.5, NORMAL.sf(0.5**0.5)]),
        ({"above": -1, "below": [1, np.inf]}, [0.6826895, NORMAL.sf(-(0.5**0.5))]),
        ({"above": 0, "joint": "all"}, 3 / 8),
        ({"below": 0, "joint": "any"}, 5 / 8),
        ({"above": [[0, 0], [0, -np.inf]], "joint": "all"}, [3 / 8, 1 / 2]),
    ]:
        estimate, error = pdd.probability(**options)
        assert np.shape(estimate) == np.shape(error) == np.shape(truth)
        assert (np.abs(estimate - truth) < 4 * error).all()
        assert (error < 1e-3).all()


SIX_SIGMA = NORMAL.isf(1e-9)
RARE = {
    "sum": (lambda x: x.sum(axis=1) / 5, [NORMAL] * 25, 1, {"above": SIX_SIGMA}, 1e-9),
    "chi-square": (
        lambda x: (x**2).sum(axis=1), [NORMAL] * 10, 2, {"above": stats.chi2(10).isf(1e-9)}, 1e-9,
    ),
    "two regions": (lambda x: x[:, 0] ** 2, [NORMAL] * 3, 2, {"above": SIX_SIGMA**2}, 2e-9),
    "a region with no slope towards it": (
        lambda x: x ** [1, 5], [NORMAL] * 2, 5,
        {"above": [SIX_SIGMA, SIX_SIGMA**5], "joint": "any"}, 2e-9,
    ),
    "all": (lambda x: x, [NORMAL, UNIT], 1, {"above": [5, 0.999], "joint": "all"}, 2.8665e-10),
    "corner": (lambda x: x.sum(axis=1), [UNIT] * 3, 1, {"below": 0.002}, 0.002**3 / 6),
}  # fmt: skip


@pytest.mark.parametrize("case", RARE)
def test_rare_events(case):
    model, inputs, order, event, truth = RARE[case]
    estimate, error = exact(model, inputs, order=order).probability(**event)
    assert error < 0.01 * estimate
    assert abs(estimate - truth) < 4 * error


@pytest.mark.slow
def test_standard_errors_of_rare_events_match_their_scatter():
    pdd = exact(lambda x: x.sum(axis=1), [NORMAL] * 2)
    estimates, errors = pdd.probability(above=np.full(20, 2**0.5 * NORMAL.isf(1e-5)))
    scores = (estimates - 1e-5) / errors
    assert abs(scores.mean()) < 0.9
    assert 0.5 < scores.std() < 1.6


def test_the_design_point_of_any_fit():
    pdd = exact(lambda x: np.c_[x @ [3, 4, 0], x[:, 2]], [NORMAL, NORMAL, stats.norm(1, 2)])
    found = pdd.probability(above=[15, -1])
    assert found.reliability_index == pytest.approx([3, -1], abs=0.01)
    assert pytest.approx(np.array([[1.8, 2.4, 1], [0, 0, -1]]), abs=1e-3) == found.design_point.T
    assert pytest.approx(np.array([[0.36, 0.64, 0], [0, 0, 1]]), abs=0.02) == found.importance.T


def test_a_wide_interval_is_warned_of():
    rough = exact(lambda x: np.exp(x[:, 0] / 2), [NORMAL], order=1)
    with pytest.warns(UserWarning, match="wide interval"):
        low, high = rough.probability(above=3.5).interval
    assert low < NORMAL.sf(2 * np.log(3.5)) < high


def test_a_narrow_event():
    estimate, error = exact(lambda x: x[:, 0], [NORMAL]).probability(above=0.5, below=0.5 + 1e-6)
    assert abs(estimate - 1e-6 * NORMAL.pdf(0.5)) < 3.5 * error < 0.35 * estimate


@pytest.mark.parametrize("model", [lambda x: x[:, 0], lambda x: 0 * x[:, 0]])
def test_a_zero_is_never_bare(model):
    with pytest.warns(UserWarning, match="never occurred"):
        estimate, error = exact(model, [UNIT]).probability(above=1.5)
    assert estimate == 0
    assert 0 < error < 1e-4


@pytest.mark.slow
def test_very_many_rare_events_rest_on_plain_samples():
    pdd = exact(lambda x: x * np.ones(300), [NORMAL])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        estimate, error = pdd.probability(above=7)
    assert "300 events are rare" in str(caught[0].message)
    assert (estimate == 0).all()
    assert (error > 1e-6).all()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda pdd: pdd.probability(), "give above, below or both"),
        (lambda pdd: pdd.probability(above=2, below=1), "above must be the smaller"),
        (lambda pdd: pdd.probability(above=[1, 2]), r"broadcast over .* \(2, 3\)"),
        (lambda pdd: pdd.probability(below=np.nan), "below must not be NaN"),
        (lambda pdd: pdd.probability(below=1, joint=True), "joint must be one of"),
        (lambda pdd: pdd.quantile(50), "q must lie between 0 and 1"),
        (lambda pdd: pdd.cdf([1, np.nan]), "y must not be NaN"),
        (lambda pdd: pdd.sample(-1), "n must be at least 0"),
        (lambda pdd: pdd.sample(10**12), "Draw it in parts"),
    ],
)
def test_bad_arguments(matrix, call, words):
    with pytest.raises(ValueError, match=words):
        call(matrix)


def test_a_quantile_beyond_the_sample_warns(chi_square):
    with pytest.warns(UserWarning, match="do not reach"):
        chi_square.quantile(1 - 1e-6, n=1000)


MEMORY = """
import numpy as np, aspdd
from scipy import stats
def fit(model):
    return aspdd.fit(model, [stats.norm()] * 2, method=aspdd.FullGrid(), tol=1e-9)
{}
# The peak from getrusage would count that of the process which started this one.
print(int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024)
"""
MANY_SAMPLES = """
pdd = fit(lambda x: x.sum(axis=1))
assert abs(pdd.quantile(0.975, n=10**8) / 2**0.5 - 1.959964) < 1e-3
assert abs(pdd.cdf(0, n=10**8) - 0.5) < 2e-4
assert len(pdd.sample(10**8)) == 10**8
"""
MANY_OUTPUTS = """
angle = np.linspace(0, 3, 100_000)
pdd = fit(lambda x: x @ [np.cos(angle), np.sin(angle)])
assert abs(pdd.quantile([0.5, 0.975], n=10_000) - [[0], [1.96]]).max() < 0.1
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the peak is read from /proc")
@pytest.mark.parametrize(("job", "limit"), [(MANY_SAMPLES, 1e9), (MANY_OUTPUTS, 2e9)])
def test_memory_stays_bounded(job, limit):
    peak = subprocess.check_output([sys.executable, "-c", MEMORY.format(job)], text=True)
    assert int(peak) < limit
