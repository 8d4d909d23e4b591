"""What must hold of any fit, on seeded random problems, under every method."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
import pytest
from methods import GRIDS, draw, every_method, fit
from scipy import special, stats

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 30))]
every_seed = pytest.mark.parametrize("seed", SEEDS)


@dataclass(frozen=True)
class Family:
    """A law, and the variable of its polynomials with that variable's own law."""

    law: object
    variable: object = np.asarray
    variable_law: object = None

    @functools.cached_property
    def _orthonormaliser(self):
        """From moments, by Cholesky: independent of the library's recurrences."""
        moments = np.array([(self.variable_law or self.law).moment(k) for k in range(7)])
        return np.linalg.inv(np.linalg.cholesky(moments[np.add.outer(range(4), range(4))]))

    def polynomials(self, x):
        return np.vander(self.variable(x), 4, increasing=True) @ self._orthonormaliser.T


FAMILIES = [
    Family(stats.norm(1, 2)),
    Family(stats.uniform(-1, 3)),
    Family(stats.beta(0.5, 2)),
    Family(stats.gamma(3)),
    Family(stats.lognorm(0.7), np.log, stats.norm(0, 0.7)),
    Family(stats.t(3), lambda x: special.ndtri(special.stdtr(3, x)), stats.norm()),
    Family(stats.randint(-2, 4)),
    Family(stats.poisson(4)),
]


def moved(law, shift, scale):
    """The law of shift + scale * X, and its scale: SciPy cannot stretch a law on the integers."""
    shapes, loc, own = law.dist._parse_args(*law.args, **law.kwds)
    if isinstance(law.dist, stats.rv_discrete):
        return law.dist(*shapes, loc=loc + round(shift)), round(shift), 1
    return law.dist(*shapes, loc=shift + scale * loc, scale=scale * own), shift, scale


@every_method
@every_seed
def test_a_sparse_polynomial_is_recovered_exactly(method, seed):
    rng = np.random.default_rng(seed)
    families = rng.choice(FAMILIES, 5)
    terms = {(0,) * 5: rng.normal()}
    for size in 1, 1, 2, 2, 3:
        orders = np.r_[rng.integers(1, 4 if size < 3 else 2, size), [0] * (5 - size)]
        terms[tuple(rng.permutation(orders))] = rng.choice([-1, 1]) * rng.uniform(0.3, 1)

    def model(x):
        psi = np.array([family.polynomials(x[:, i]) for i, family in enumerate(families)])
        return sum(c * psi[range(5), :, orders].prod(axis=0) for orders, c in terms.items())

    pdd = fit(model, [family.law for family in families], method, points=4, n=2048, tol=1e-14)
    found = dict(zip(map(tuple, pdd.multi_indices.toarray()), pdd.coefficients, strict=True))
    assert max(abs(found.get(k, 0) - terms.get(k, 0)) for k in found | terms) < 1e-6
    assert pdd.converged


class Problem:
    """A smooth model of three random inputs that is no polynomial, with two outputs."""

    def __init__(self, seed):
        rng = np.random.default_rng([1, seed])
        self._families = rng.choice(FAMILIES, 3)
        self._slopes = rng.uniform(0.1, 0.4, (3, 2)) * rng.choice([-1, 1], (3, 2))
        self.laws = [family.law for family in self._families]

    def __call__(self, x):
        t = np.column_stack([f.polynomials(x[:, i])[:, 1] for i, f in enumerate(self._families)])
        return np.sin(t @ self._slopes + 0.5) + 0.2 * t[:, :1] * t[:, 1:]


def fit_smooth(model, laws, method):
    return fit(model, laws, method, points=7, n=512, tol=1e-3)


@functools.cache
def fitted(method, seed):
    problem = Problem(seed)
    return problem, fit_smooth(problem, problem.laws, method)


def assert_alike(method, first, second, x, other_x, columns=slice(None), offset=0, gain=1):
    """To round-off on grids. Two sampled fits may each be off by their own error."""
    slack = 1e-7 if method in GRIDS else 2.5 * (first.error**0.5 + second.error**0.5)
    apart = np.sqrt(np.mean(((second(other_x) - offset) / gain - first(x)) ** 2, axis=0))
    assert (apart <= slack * first.std).all()
    assert (abs((second.mean - offset) / gain - first.mean) <= slack * first.std).all()
    assert (abs(second.std / abs(gain) / first.std - 1) <= slack).all()
    for index in "first", "shapley", "total":
        one, other = getattr(first.sobol, index)[columns], getattr(second.sobol, index)
        assert (abs(one - other) <= slack).all()


@every_method
@every_seed
def test_units_and_offsets_change_nothing(method, seed):
    problem, pdd = fitted(method, seed)
    rng = np.random.default_rng(seed)
    scales = 10 ** rng.uniform(-9, 9, 3)
    shifts = np.minimum(scales, 1e3) * rng.uniform(-100, 100, 3)
    laws, shifts, scales = zip(*map(moved, problem.laws, shifts, scales), strict=True)
    gain = np.array([-1, 1]) * 10 ** rng.uniform(-9, 9, 2)
    offset = 1e4 * gain
    other = fit_smooth(lambda x: offset + gain * problem((x - shifts) / scales), laws, method)
    x = draw(problem.laws, 2000)
    assert_alike(method, pdd, other, x, shifts + x * scales, offset=offset, gain=gain)


@every_method
@every_seed
def test_the_order_of_the_inputs_changes_nothing(method, seed):
    problem, pdd = fitted(method, seed)
    order = list(list(itertools.permutations(range(3)))[1 + seed % 5])
    laws = [problem.laws[i] for i in order]
    other = fit_smooth(lambda x: problem(x[:, np.argsort(order)]), laws, method)
    x = draw(problem.laws, 2000)
    assert_alike(method, pdd, other, x, x[:, order], order)


@every_method
@every_seed
def test_indices_are_ordered_and_add_up(method, seed):
    sobol = fitted(method, seed)[1].sobol
    assert (sobol.first >= 0).all() and (sobol.total <= 1).all()
    assert (sobol.first <= sobol.shapley).all() and (sobol.shapley <= sobol.total).all()
    subsets = [u for size in (1, 2, 3) for u in itertools.combinations(range(3), size)]
    assert sum(sobol[u] for u in subsets) == pytest.approx(1)
    assert sobol.shapley[0] == pytest.approx(sum(sobol[u] / len(u) for u in subsets if 0 in u))
    assert sobol.total[0] == pytest.approx(sum(sobol[u] for u in subsets if 0 in u))


@every_method
@every_seed
def test_moments_and_error_agree_with_sampling(method, seed):
    problem, pdd = fitted(method, seed)
    x = draw(problem.laws, 50_000)
    y = pdd(x)
    for values, expected in (y, pdd.mean), ((y - pdd.mean) ** 2, pdd.variance):
        assert (abs(values.mean(axis=0) - expected) < 4.5 * stats.sem(values)).all()
    missed = np.mean((y - problem(x)) ** 2, axis=0) / pdd.variance
    assert (missed < 5 * np.maximum(pdd.error, 1e-3)).all()


@every_method
@every_seed
def test_the_gradient_agrees_with_differences(method, seed):
    problem, pdd = fitted(method, seed)
    u = np.random.default_rng(seed).uniform(0.2, 0.8, (3, 20))
    x = np.column_stack([law.ppf(row) for law, row in zip(problem.laws, u, strict=True)])
    differences = np.stack([(pdd(x + h) - pdd(x - h)) / 2e-6 for h in 1e-6 * np.eye(3)], axis=1)
    assert pdd.gradient(x) == pytest.approx(differences, abs=1e-6)
