"""Each kind of input that users bring, and the points at which an expansion is evaluated."""

import math

import numpy as np
import pandas as pd
import pytest
from methods import Recorded, every_method, fit
from scipy import special, stats

import aspdd
from aspdd._inputs import scipy_laws
from aspdd._inputs.reduce import reduce_inputs
from aspdd.quadrature import gauss

Normal, Uniform = stats.Normal, stats.Uniform
Gamma = stats.make_distribution(stats.gamma)
MEASURED = np.random.default_rng(0).gamma(2, size=200).round(2)


class Ramp(stats.rv_continuous):
    def _pdf(self, x):
        return 2 * x


class KnownByCdf(stats.rv_continuous):
    def _cdf(self, x):
        return 1 - np.exp(-x * x)


class OneNumberAtATime(stats.rv_continuous):
    def _pdf(self, x):
        return math.sin(x.item()) / 2


class Halving(stats.rv_discrete):
    def _pmf(self, k):
        return 0.5 ** (k + 1)


class Unnormalised(stats.rv_continuous):
    def _pdf(self, x):
        return np.exp(-x * x)


class OnlySampled(stats.rv_continuous):
    def _rvs(self, size=None, random_state=None):
        return random_state.random(size)


def two_bands():
    return stats.rv_histogram(([1, 0, 3], [0, 1, 2, 3]))


# Each with its mean and variance.
LAWS = {
    "Normal": (Normal(mu=10, sigma=2), 10, 4),
    "moved": (1 - 3 * Normal(mu=10, sigma=2), -29, 36),
    "mirrored": (5 - 2 * Gamma(a=2.5), 0, 10),
    "exp": (stats.exp(Normal(mu=1, sigma=0.5)), np.exp(1.125), np.exp(2.5) - np.exp(2.25)),
    "abs": (abs(Normal()), (2 / np.pi) ** 0.5, 1 - 2 / np.pi),
    "truncate": (stats.truncate(Gamma(a=1), lb=30), 31, 1),
    "Mixture": (
        stats.Mixture([Uniform(a=0, b=1), Uniform(a=1000, b=1001)], weights=[0.99, 0.01]),
        10.5,
        9900 + 1 / 12,
    ),
    "subclass": (Ramp(a=0, b=1)(loc=3, scale=3), 5, 0.5),
    "subclass named like SciPy's": (Ramp(a=0, b=1, name="norm"), 2 / 3, 1 / 18),
    "subclass with a cdf": (KnownByCdf(a=0)(), np.pi**0.5 / 2, 1 - np.pi / 4),
    "scalar subclass": (OneNumberAtATime(a=0, b=np.pi)(), np.pi / 2, np.pi**2 / 4 - 2),
    "histogram": (two_bands(), 2, 0.75 + 1 / 12),
    "sharp pole": (stats.gamma(0.05), 0.05, 0.05),
    "far from zero": (stats.triang(0.5, 1e6, 2), 1e6 + 1, 1 / 6),
    "aspdd.lognormal": (aspdd.lognormal(mean=2e11, cov=0.1), 2e11, 4e20),
    "Binomial": (stats.Binomial(n=10, p=0.3), 3, 2.1),
    "discrete subclass": (Halving()(), 1, 2),
    "listed values": (stats.rv_discrete(values=([0.5, 2.5], [0.25, 0.75])), 2, 0.75),
    "many integers": (stats.randint(0, 10**9), (10**9 - 1) / 2, 1e18 / 12),
    "measurements": (MEASURED, MEASURED.mean(), MEASURED.var()),
    "Series": (pd.Series([1, 2, 2, 7]), 3, 5.5),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * ("scalar" in name)) for name in LAWS]
)
def test_a_law_keeps_its_moments_in_rules_and_in_samples(name):
    law, mean, variance = LAWS[name]
    inputs = reduce_inputs([law])
    marginal = inputs.marginals[0]
    t, weights = marginal.gauss(min(marginal.max_order + 1, 16))
    x = marginal.to_user(t)
    assert weights @ x == pytest.approx(mean, abs=1e-8 * variance**0.5)
    assert weights @ (x - mean) ** 2 == pytest.approx(variance, rel=1e-8)
    sample = inputs.from_unit((np.arange(100_000)[:, None] + 0.5) / 100_000)
    assert sample.mean() == pytest.approx(mean, abs=1e-3 * variance**0.5)
    assert sample.var() == pytest.approx(variance, rel=0.01)


@every_method
def test_the_model_sees_possible_values_only(method):
    laws = [two_bands(), MEASURED, stats.poisson(1e7), stats.beta(0.1, 0.1)]
    model = Recorded(lambda x: x[:, 0] * x[:, 1] + x[:, 2] / 1e3 + x[:, 3])
    pdd = fit(model, laws, method, points=4, n=256)
    bands, measured, count, share = model.points.T
    assert (two_bands().pdf(bands) > 0).all()
    assert np.isin(measured, MEASURED).all()
    assert (count == np.rint(count)).all()
    assert ((share > 0) & (share < 1)).all()
    assert pdd.mean == pytest.approx(2 * MEASURED.mean() + 1e4 + 0.5, abs=1e-4)


def gaussian(law):
    return lambda x: special.ndtri(law.cdf(x))


@pytest.mark.parametrize(
    ("law", "variable"),
    [
        (stats.gumbel_r(), np.asarray),
        (stats.expon(), np.asarray),
        (stats.loguniform(1, 100), np.asarray),
        (stats.lognorm(0.5), np.log),
        (stats.loguniform(1e-6, 1), np.log),
        (stats.t(5), gaussian(stats.t(5))),
        (stats.weibull_min(0.5), gaussian(stats.weibull_min(0.5))),
        (stats.pareto(2), lambda x: special.ndtri((1 + stats.pareto(2).cdf(x)) / 2)),
    ],
)
def test_the_first_polynomial_is_linear_in_the_documented_variable(law, variable):
    x = law.ppf(np.linspace(0.01, 0.99, 20))
    first = aspdd.polynomials(law, x, 1)[:, 1]
    line = np.polynomial.Polynomial.fit(variable(x), first, 1)
    assert line(variable(x)) == pytest.approx(first, abs=1e-8)


def test_rules_are_finite_at_the_highest_order_and_stay_in_the_support():
    for law in stats.uniform(1e9, 1), stats.lognorm(10), stats.beta(0.1, 0.1), stats.pareto(2):
        x, weights = gauss(law, 101)
        assert law.support()[0] < x.min() and x.max() < law.support()[1]
        assert weights.sum() == pytest.approx(1)


def test_equal_laws_are_reduced_once(monkeypatch):
    reduced, reduce = [], scipy_laws.reduce_continuous
    monkeypatch.setattr(
        scipy_laws, "reduce_continuous", lambda law: reduced.append(law) or reduce(law)
    )
    reduce_inputs([stats.beta(2.25, 3.75, loc=k, scale=k + 1) for k in range(20)])
    assert len(reduced) == 1
    reduce_inputs([k + stats.truncate(Normal(mu=1, sigma=2), 0, 3) for k in range(5)])
    assert len(reduced) == 2
    reduce_inputs([Ramp(a=0, b=1)()] * 20)
    assert len(reduced) == 3
    reduce_inputs([stats.norm(), stats.uniform(), stats.lognorm(1), Normal(), Uniform(a=0, b=1)])
    assert len(reduced) == 3  # these have closed forms


def test_laws_that_differ_in_one_number_are_told_apart():
    def mixed(end, weight):
        parts = [Uniform(a=0, b=1), Uniform(a=1, b=end)]
        return stats.Mixture(parts, weights=[weight, 1 - weight])

    laws = [stats.truncate(Normal(mu=mu, sigma=1), 0, ub) for mu, ub in [(0, 1), (1, 1), (1, 2)]]
    laws += [mixed(2, 0.5), mixed(3, 0.5), mixed(3, 0.25)]
    means = [marginal.to_user([0.0])[0] for marginal in reduce_inputs(laws).marginals]
    expected = [stats.truncnorm(0, 1).mean(), 1 + stats.truncnorm(-1, 0).mean(), 1, 1, 1.25, 1.625]
    assert means == pytest.approx(expected)


@pytest.mark.parametrize(
    ("law", "reason"),
    [
        (stats.norm(0, 0), "a plain number gives a fixed input"),
        (stats.norm(np.nan), "loc=nan"),
        (stats.norm(1e9, 1e-9), "lost in the round-off"),
        (stats.truncnorm(2, 1), r"\(a, b\) = \(2.0, 1.0\)"),
        (stats.binom(5, 1.5), "not valid"),
        (stats.gamma, r"gamma\(a\)"),
        (stats.vonmises(4, loc=1), "vonmises_line"),
        (stats.pareto(0.01), "law for its logarithm"),
        (Normal, "a class"),
        (Normal(mu=0, sigma=-1), "not valid"),
        (Normal(mu=[0, 1], sigma=1), "several laws"),
        (Unnormalised()(), "add up to 1.77"),
        (OnlySampled(a=0, b=1)(), "neither _pdf nor _cdf"),
        ((2, 5), r"uniform\(2, 3\)"),
        (np.inf, "finite"),
        ([1, 2, np.nan], "position 2"),
        (np.ones((3, 2)), r"\(3, 2\)"),
        ([], r"\(0,\)"),
    ],
)
def test_a_refusal_names_the_input_and_the_reason(law, reason):
    with pytest.raises(ValueError, match=f"input 'b' cannot be used: .*{reason}"):
        aspdd.Study({"a": stats.norm(), "b": law})


@pytest.mark.parametrize("law", ["norm", None, 1j, stats.multivariate_normal([0, 0])])
def test_what_is_no_law_is_refused(law):
    with pytest.raises(TypeError, match="input 'x1' must be a univariate law"):
        aspdd.Study([stats.norm(), law])


@pytest.mark.parametrize("inputs", [stats.norm(), MEASURED, "ab", {stats.norm()}, {0: 1.0}, []])
def test_inputs_must_be_a_list_or_a_dict_by_name(inputs):
    with pytest.raises((TypeError, ValueError), match="inputs"):
        aspdd.Study(inputs)


@pytest.fixture(scope="module")
def pdd():
    inputs = {"a": stats.uniform(0, 10), "b": stats.lognorm(1), "c": stats.norm()}
    return fit(lambda x: x[:, 0] ** 2 + np.log(x[:, 1]) * x[:, 2], inputs, "tensor", points=3)


def test_points_come_in_any_real_type_and_layout(pdd):
    x = np.array([[1.0, 2, 3], [4, 5, 6], [7, 8, 9], [1, 1, 1]])
    expected = x[:, 0] ** 2 + np.log(x[:, 1]) * x[:, 2]
    columns = {"c": x[:, 2], "unused": list("wxyz"), "a": x[:, 0], "b": x[:, 1]}
    misaligned = np.frombuffer(b"\0" + x.tobytes(), offset=1).reshape(x.shape)
    for points in [
        *(x.astype(kind) for kind in ("u1", "i8", "f2", "f4", ">f8", np.longdouble, object)),
        x.tolist(),
        np.asfortranarray(x),
        np.repeat(x, 2, axis=1)[:, ::2],
        x[::-1].copy()[::-1],
        misaligned,
        columns,
        pd.DataFrame(columns),
        pd.DataFrame(columns).convert_dtypes(),
        pd.DataFrame(columns).to_records(),
        pd.DataFrame(x),
    ]:
        assert pdd(points) == pytest.approx(expected)
        assert pdd.gradient(points)[:, 0] == pytest.approx(2 * x[:, 0])
    assert pdd({"a": [1, 2], "b": 1, "c": 0}) == pytest.approx([1, 4])
    assert pdd(x[:0]).shape == (0,)


@pytest.mark.parametrize(
    ("x", "error", "text"),
    [
        ({"a": [1], "b": [1]}, ValueError, "no column for 'c'"),
        (pd.DataFrame({"A": [1], "B": [1], "C": [1]}), ValueError, "no column for 'a'"),
        ({"a": [1, 2], "b": [1, 2, 3], "c": 0}, ValueError, "of one length"),
        (np.ones(3), ValueError, r"one point is \[x\]"),
        (np.ones((3, 2)), ValueError, r"\(n, 3\)"),
        (np.ones((1, 3), complex), TypeError, "real"),
        ([[1, np.nan, 1]], ValueError, "b = nan"),
        (np.ma.masked_equal([[1.0, 2, 3]], 2), ValueError, "b = nan"),
    ],
)
def test_wrong_points_are_refused(pdd, x, error, text):
    with pytest.raises(error, match=text):
        pdd(x)


def test_points_outside_a_support_warn(pdd):
    assert pdd([[0, 1, 1e3], [10, 1, 0]]) == pytest.approx([0, 100], abs=1e-6)
    with pytest.warns(UserWarning, match="extrapolates at 1 of 2 points: row 1 has a = 11"):
        assert pdd([[1, 1, 0], [11, 1, 0]]) == pytest.approx([1, 121])


@pytest.mark.parametrize(
    ("law", "outside"),
    [
        (stats.expon(), -0.1),
        (stats.lognorm(1), -1),
        (stats.pareto(2), 0.5),
        (stats.randint(0, 4), 4),
        (MEASURED, 100),
        (9.81, 9.8),
    ],
)
def test_every_kind_of_support_is_watched(law, outside):
    pdd = fit(lambda x: np.tanh(x).sum(axis=1), [law, stats.norm()], "tensor", points=3, tol=0)
    for function in pdd, pdd.gradient:
        with pytest.warns(UserWarning, match="outside its support"):
            function([[outside, 0]])
