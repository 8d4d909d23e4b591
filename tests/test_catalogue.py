"""Every law in SciPy's catalogue, against integrals of its own density."""

import warnings

import numpy as np
import pytest
from scipy import special, stats
from scipy.stats._distr_params import distcont, distdiscrete

import aspdd
from aspdd._inputs.reduce import reduce_inputs

ORDER = 10
SLOW = {
    *("dgamma", "dpareto_lognorm", "dweibull", "exponnorm", "foldcauchy", "foldnorm"),
    *("genhyperbolic", "genlogistic", "halflogistic", "irwinhall", "kappa4", "ksone", "kstwo"),
    *("kstwobign", "laplace_asymmetric", "loggamma", "moyal", "norminvgauss", "pearson3"),
    *("powernorm", "skellam", "studentized_range", "wald"),
}
NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)


def cases(catalogue):
    return [
        pytest.param(name, shapes, id=name, marks=[pytest.mark.slow] * (name in SLOW))
        for name, shapes in catalogue
        if isinstance(name, str) and name != "levy_stable"
    ]


def quietly(function, x):
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        return np.nan_to_num(function(x), posinf=0)


def edges_of(law):
    """Geometric steps from the median into each tail, or towards each end."""
    first, median, third = law.ppf([0.25, 0.5, 0.75])
    sides = []
    for sign, end in zip((-1, 1), law.support(), strict=True):
        if np.isfinite(end):
            steps = end + (median - end) * 0.5 ** np.arange(1, 200)
            steps = steps[np.abs(steps - end) > 1e-11 * abs(end)]
        else:
            steps = median + sign * (third - first) * 2.0 ** np.arange(400)
        for stop in range(4, len(steps), 4):  # formulae break down far beyond where they matter
            near = steps[stop - 4 : stop]
            distance = np.abs(near - (end if np.isfinite(end) else median))
            spent = quietly(law.pdf, near) * distance < (1e-40 if np.isfinite(end) else 1e-90)
            if spent.any():
                steps = steps[: stop - 3 + np.argmax(spent)]
                break
        sides.append(steps)
    return np.unique(np.r_[sides[0], median, sides[1]])


def gram_matrix(law, rounds):
    """By Gauss's rule on panels, halved wherever that changes the result."""

    def panels(left, right):
        half = (right - left)[:, None] / 2
        x = left[:, None] + half * (NODES + 1)
        roots = np.sqrt(quietly(law.pdf, x).clip(0) * half * WEIGHTS)
        psi = aspdd.polynomials(law, np.where(roots > 0, x, edges[len(edges) // 2]).ravel(), ORDER)
        psi = psi.reshape(*x.shape, -1) * roots[..., None]
        return psi.transpose(0, 2, 1) @ psi

    edges = edges_of(law)
    left, right = edges[:-1], edges[1:]
    coarse, gram = panels(left, right), 0
    for _ in range(rounds):
        middle = left + 0.47 * (right - left)
        lower, upper = panels(left, middle), panels(middle, right)
        again = np.abs(lower + upper - coarse).max(axis=(1, 2)) > 3e-11
        gram += (lower + upper)[~again].sum(axis=0)
        left, right = np.r_[left[again], middle[again]], np.r_[middle[again], right[again]]
        coarse = np.concatenate([lower[again], upper[again]])
        if not 0 < len(left) < 4000:
            break
    gram += coarse.sum(axis=0)
    for end, edge, beyond in zip(law.support(), edges[[0, -1]], (law.cdf, law.sf), strict=True):
        if np.isfinite(end) and abs(edge - end) < 1e-9:
            psi = aspdd.polynomials(law, [edge], ORDER)
            gram += quietly(beyond, edge) * psi.T @ psi
    return gram


@pytest.mark.parametrize(("name", "shapes"), cases(distcont))
def test_continuous_law_has_orthonormal_polynomials(name, shapes):
    law = getattr(stats, name)(*shapes)
    if name == "vonmises":  # its density repeats along the whole line
        x = np.linspace(-3, 3, 7)
        law, periodic = stats.vonmises_line(*shapes), law
        assert np.array_equal(aspdd.polynomials(periodic, x, 9), aspdd.polynomials(law, x, 9))
    # Halving any further would chase the noise of that one's numerical integral.
    gram = gram_matrix(law, rounds=5 if name == "studentized_range" else 30)
    assert np.abs(gram - np.eye(ORDER + 1)).max() < 1e-8

    x, weights = aspdd.quadrature.gauss(law, ORDER + 1)
    psi = aspdd.polynomials(law, x, ORDER)
    assert np.abs(psi.T * weights @ psi - np.eye(ORDER + 1)).max() < 1e-8
    assert law.support()[0] < x[0] and x[-1] < law.support()[1]

    u = np.array([0.001, 0.1, 0.37, 0.8, 0.999])
    assert law.cdf(reduce_inputs([law]).from_unit(u[:, None])[:, 0]) == pytest.approx(u, abs=1e-6)


@pytest.mark.parametrize(("name", "shapes"), cases(distdiscrete))
def test_discrete_law_has_orthonormal_polynomials(name, shapes):
    law = getattr(stats, name)(*shapes)
    inputs = reduce_inputs([law])
    k = np.arange(max(law.support()[0], -2000), min(law.support()[1], 2000) + 1)
    weights = law.pmf(k)
    if law.support()[1] > 2000:  # the rest of the sum, as an integral over log k
        steps = np.exp(np.log(2000.5) + np.add.outer(np.arange(25), (NODES + 1) / 2).ravel())
        rest = quietly(law.pmf, np.rint(steps)) * steps * np.tile(WEIGHTS / 2, 25)
        k, weights = np.r_[k, np.rint(steps)], np.r_[weights, rest]
    order = min(ORDER, np.count_nonzero(weights) - 1)
    psi = aspdd.polynomials(law, k[weights > 0], order) * np.sqrt(weights[weights > 0, None])
    heavy = len(inputs.marginals[0].map.knots) > 0
    assert np.abs(psi.T @ psi - np.eye(order + 1)).max() < (1e-4 if heavy else 1e-8)

    u = special.ndtr(np.linspace(-3.1, 3, 21))
    assert np.array_equal(inputs.from_unit(u[:, None])[:, 0], law.ppf(u))


@pytest.mark.slow
def test_a_law_whose_density_is_inexact_is_refused():
    with pytest.raises(ValueError, match=r"input 'x0'.*add up to 0\.999999.*a sample"):
        reduce_inputs([stats.levy_stable(*dict(distcont)["levy_stable"])])


def test_the_sweep_misses_no_family():
    kinds = stats.rv_continuous, stats.rv_discrete
    families = {name for name, member in vars(stats).items() if isinstance(member, kinds)}
    assert families <= {name for name, _ in distcont + distdiscrete}
