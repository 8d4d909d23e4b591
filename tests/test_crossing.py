"""Features in pairs, against brute force on the true model.

A feature that is right alone can be wrong beside another. One model takes any set of the nine
features, and each answer is compared with quadrature or plain sampling that uses no part of aspdd.
"""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc

import aspdd

# Rough fits and skipped runs are warned of. Here the numbers are judged, and not the warnings.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SQUARE = [
    ["dependence", "choice", "noise"],
    ["transform", "outputs", "goal"],
    ["under", "skipped", "saving"],
]
FEATURES = [name for row in SQUARE for name in row]
# The rows, the columns and the six wrapped diagonals: each pair lies on exactly one of them.
TRIPLES = [tuple(row) for row in SQUARE] + [
    tuple(SQUARE[i][(start + slope * i) % 3] for i in range(3))
    for slope in range(3)
    for start in range(3)
]
QUICK = [  # between them, all nine
    ("dependence", "outputs", "saving"),
    ("choice", "goal", "under"),
    ("noise", "transform", "skipped"),
]

LEVELS = {"oak": 0.9, "ash": -1.1, "elm": 0.2}  # what each level of the Choice makes of input c
NOISE = 0.15
Q = 0.98  # the quantile that is asked for; the event is that of exceeding it


@dataclass(frozen=True)
class Law:
    """Of the inputs: a and b are jointly Gaussian, and c is Gaussian or a Choice."""

    mean: float  # of a
    std: float  # likewise
    correlation: float
    shares: tuple[float, ...] | None  # of the levels of c

    @classmethod
    def fitted(cls, features):
        shares = (0.5, 0.3, 0.2) if "choice" in features else None
        return cls(0, 1, 0.6 * ("dependence" in features), shares)

    @classmethod
    def changed(cls, features):
        """What `under` is given."""
        shares = (0.2, 0.2, 0.6) if "choice" in features else None
        return cls(0.3, 0.8, 0.3 * ("dependence" in features), shares)

    def inputs(self):
        a, b = stats.norm(self.mean, self.std), stats.norm()
        c = aspdd.Choice(list(LEVELS), p=self.shares) if self.shares else stats.norm()
        if self.correlation:
            return {("a", "b"): aspdd.Joint([a, b], gaussian=self.correlation), "c": c}
        return {"a": a, "b": b, "c": c}

    def pair(self, first, second, a_first=True):
        """a and b from independent standard normals, of which the first fixes one of them alone."""
        other = self.correlation * first + math.sqrt(1 - self.correlation**2) * second
        a, b = (first, other) if a_first else (other, first)
        return self.mean + self.std * a, b


def response(features, a, b, c, noise=0.0):
    """With the outputs along a last axis. `noise` is standard normal, and enters the first."""
    y = 0.8 * a + 0.6 * np.sin(b) + 0.4 * c + 0.25 * a * c + NOISE * noise * ("noise" in features)
    first = np.exp(0.6 * y) if "transform" in features else y
    others = [b + 0.3 * a**2 + 0.5 * b * c] * ("outputs" in features)
    return np.stack(np.broadcast_arrays(first, *others), axis=-1)


def model_with(features, seed):
    rng, numbers = np.random.default_rng([seed, 1]), itertools.count()

    def model(x):
        noise, number = rng.normal(size=len(x)), np.fromiter(numbers, int, len(x))
        a, b, c = x.T
        if "choice" in features:
            c = np.array([*LEVELS.values()])[c.astype(int)]
        y = response(features, a, b, c, noise)
        if "skipped" in features:  # some runs fail outright, and some in the last output alone
            y[number % 8 == 3] = y[number % 11 == 5, -1] = np.nan
        return y if "outputs" in features else y[:, 0]

    return model


def gauss(count):
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


def moments_by_quadrature(features, law):
    """The mean, the variance, the three kinds of index and the noise."""
    normal = gauss(24)
    third = (np.array([*LEVELS.values()]), np.array(law.shares)) if law.shares else normal
    nodes, weights = zip(normal, normal, third, gauss(8), strict=True)
    u, v, c, noise = np.meshgrid(*nodes, indexing="ij", sparse=True)

    def average(values, axes):
        for axis in axes:
            shaped = weights[axis].reshape(-1, *[1] * (4 - axis))
            values = np.sum(shaped * values, axis, keepdims=True)
        return values

    closed = {}  # Var E[Y | the inputs of a subset]
    for size in range(4):
        for subset in itertools.combinations(range(3), size):
            runs = response(features, *law.pair(u, v, a_first=0 in subset), c, noise)
            signal, known = average(runs, [3]), len({0, 1} & set(subset))
            given = average(signal, [*range(known, 2), *[2] * (2 not in subset)])
            mean = average(given, range(3))
            closed[subset] = average((given - mean) ** 2, range(3)).ravel()
    variance = closed[0, 1, 2]

    def gain(i, before):
        return (closed[tuple(sorted([*before, i]))] - closed[tuple(sorted(before))]) / variance

    orders = [*itertools.permutations(range(3))]
    return {
        "mean": mean.ravel(),
        "variance": variance,
        "first": np.array([gain(i, []) for i in range(3)]),
        "total": np.array([gain(i, {0, 1, 2} - {i}) for i in range(3)]),
        "shapley": np.mean([[gain(i, o[: o.index(i)]) for i in range(3)] for o in orders], axis=0),
        "noise": np.sqrt(average((runs - signal) ** 2, range(4)).ravel()),
    }


@functools.cache
def normals():
    return stats.norm.ppf(qmc.Sobol(4, rng=0).random_base2(20) + 2.0**-31).T


def quantiles_by_sampling(features, law):
    """A million Sobol points put the share Q below these, to about 0.2% of the rest."""
    u, v, c, noise = normals()
    if law.shares:
        edges = stats.norm.ppf(np.cumsum(law.shares)[:-1])
        c = np.array([*LEVELS.values()])[np.searchsorted(edges, c)]
    return np.quantile(response(features, *law.pair(u, v), c, noise), Q, axis=0)


def through_a_file(pdd, path):
    pdd.save(path)
    loaded, x = aspdd.load(path), np.array([[0.4, -0.7, 1], [-1.2, 0.3, 2]])
    for ask in (
        lambda result: result(x),
        lambda result: result.posterior(x),
        lambda result: [result.mean, result.variance, result.noise, result.error],
        lambda result: [result.sobol.first, result.sobol.shapley, result.sobol.total],
        lambda result: result.intervals().total,
        lambda result: result.quantile(Q, n=2000),
    ):
        np.testing.assert_allclose(ask(loaded), ask(pdd), rtol=1e-7, atol=1e-12)
    assert (loaded.converged, loaded.notes) == (pdd.converged, pdd.notes)
    return loaded


def result_with(features, goal, seed, path):
    law, options = Law.fitted(features), {}
    if "goal" in features:
        bounds = quantiles_by_sampling(features, law).squeeze()
        options["goal"] = aspdd.Event(above=bounds) if goal == "event" else aspdd.Quantile(Q)
    if "skipped" in features:
        options["on_failure"] = "skip"
    budget = 160 if "noise" in features else 100
    pdd = aspdd.fit(model_with(features, seed), law.inputs(), max_evals=budget, rng=seed, **options)
    assert len(pdd.runs.x) < pdd.n_evals or "skipped" not in features
    if "saving" in features:
        pdd = through_a_file(pdd, path)
    if "under" in features:
        law = Law.changed(features)
        pdd = pdd.under(law.inputs())
        if "saving" in features:
            pdd = through_a_file(pdd, path)
    return pdd, law


def faults_of(name, estimate, interval, truth, tolerance, precision, narrow):
    """`tolerance` is how well so many runs should do, and `precision` that of the brute force."""
    estimate, low, high = (np.reshape(value, np.shape(truth)) for value in (estimate, *interval))
    # One 95% interval in twenty misses, and there are hundreds here. Hardly any misses by as much
    # as its own width.
    slack = high - low + precision
    checks = {
        "is off": np.abs(estimate - truth) <= tolerance,
        "is outside its interval": (low <= estimate) & (estimate <= high),
        "has an interval that misses": (low - slack <= truth) & (truth <= high + slack),
        "has too wide an interval": (high - low <= 6 * tolerance) | (not narrow),
    }
    figures = f"{estimate.ravel()} ({low.ravel()} to {high.ravel()}), truth {np.ravel(truth)}"
    return [f"{name} {fault}: {figures}" for fault, holds in checks.items() if not holds.all()]


def faults_of_moments(pdd, features, law):
    truth, intervals, found = moments_by_quadrature(features, law), pdd.intervals(), []
    # Noise limits what the runs can tell, and a goal spends them on its own question.
    share = (0.06 if "noise" in features else 0.01) * (3 if "goal" in features else 1)
    scales = {"mean": np.sqrt(truth["variance"]), "variance": 3 * truth["variance"]}
    for name in "mean", "variance", "first", "total", "shapley":
        estimate = getattr(pdd if name in scales else pdd.sobol, name)
        limits = share * scales.get(name, 1), 1e-6, "goal" not in features
        found += faults_of(name, estimate, getattr(intervals, name), truth[name], *limits)
    if not np.allclose(np.ravel(pdd.noise), truth["noise"], rtol=0.5, atol=1e-6):
        found.append(f"noise is off: {pdd.noise}, truth {truth['noise']}")
    return found


def faults_of_tail(pdd, features, law):
    quantile = quantiles_by_sampling(features, law)
    std = np.sqrt(moments_by_quadrature(features, law)["variance"])
    chance, tail = pdd.probability(above=quantile.squeeze()), np.full(len(std), 1 - Q)
    share = 0.4 if "noise" in features else 0.08
    found = []
    for name, estimate, interval, truth, scale in [
        ("probability", chance.estimate, chance.interval, tail, tail),
        ("quantile", pdd.quantile(Q), pdd.intervals().quantile(Q), quantile, std),
    ]:
        found += faults_of(name, estimate, interval, truth, share * scale, 0.005 * scale, True)
    return found


def cases():
    for features in [*TRIPLES, tuple(FEATURES)]:
        goals = ["event", "quantile"] if "goal" in features else [None]
        for goal, seed in itertools.product(goals, range(2)):
            quick = features in QUICK and goal != "quantile" and seed == 0
            name = "-".join(goal if feature == "goal" else feature for feature in features)
            marks = [] if quick else [pytest.mark.slow]
            yield pytest.param(features, goal, seed, id=f"{name}-{seed}", marks=marks)


def test_the_triples_hold_every_pair():
    met = {frozenset(pair) for triple in TRIPLES for pair in itertools.combinations(triple, 2)}
    assert len(met) == math.comb(len(FEATURES), 2) == 36
    assert set(QUICK) <= set(TRIPLES)


def test_the_brute_force_on_a_closed_form():
    """For b + 0.3 a^2 + 0.5 b c, with a correlation r: E[Y | a] = r a + 0.3 a^2, and so on."""
    r = 0.6
    found = moments_by_quadrature(["outputs"], Law(0, 1, r, None))
    variance = 1 + 0.18 + 0.25
    assert (found["mean"][1], found["variance"][1]) == pytest.approx((0.3, variance))
    assert found["first"][:, 1] * variance == pytest.approx([r**2 + 0.18, 1 + 0.18 * r**4, 0])
    assert found["total"][:, 1] * variance == pytest.approx(
        [0.18 * (1 - r**4), 1.25 * (1 - r**2), 0.25]
    )
    assert found["shapley"].sum(axis=0) == pytest.approx(1)


@pytest.mark.parametrize(("features", "goal", "seed"), [*cases()])
def test_features_together(features, goal, seed, tmp_path):
    pdd, law = result_with(features, goal, seed, tmp_path / "fit.npz")
    found = faults_of_moments(pdd, features, law) + faults_of_tail(pdd, features, law)
    assert not found, "\n".join(found)


@pytest.mark.slow
def test_far_swings_of_the_polynomial_stay_out_of_the_variance():
    """On this seed the polynomial has order 40 in b, and swings where no sample goes."""
    pdd, law = result_with(["transform"], None, 3, None)
    found = faults_of_moments(pdd, ["transform"], law)
    assert not found, "\n".join(found)
