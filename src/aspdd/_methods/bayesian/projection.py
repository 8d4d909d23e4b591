"""From a posterior, which has every term there is, to the coefficients of those that matter."""

import numpy as np

from ..._arrays import Floats, Integers, blocks
from ..._core import evaluate, likeliest
from ..._core import terms as term_kernels
from ..._runtime import threads
from ..._terms import Terms, int32
from .posterior import Posterior
from .prior import Prior

_BLOCK_ENTRIES = 2**17  # of a design matrix, so that it stays in the cache


def union(sets: list[Terms]) -> tuple[Terms, list[Integers]]:
    """The distinct terms of all the sets, sorted, and where each set's terms are among them."""
    start = np.cumsum(np.concatenate([[0], *(terms.sizes for terms in sets)]))
    inputs = np.concatenate([terms.inputs for terms in sets])
    orders = np.concatenate([terms.orders for terms in sets])
    every, source = Terms.canonical(sets[0].n_inputs, start, inputs, orders)
    runs = term_kernels.run_starts(every.start, int32(every.inputs * 256 + every.orders))
    position = np.empty(len(every), np.int64)
    position[source] = np.repeat(np.arange(len(runs) - 1), np.diff(runs))
    return every.take(runs[:-1]), np.split(position, np.cumsum([len(s) for s in sets[:-1]]))


def _feature_variances(prior: Prior) -> Floats:
    """Of the coefficient of each feature's plain polynomial, with what shapes add to it."""
    layout, variances = prior.layout, prior.gains**2
    np.add.at(variances, layout.lenders, prior.shapes**2 * variances[layout.borrowers])
    return variances


def _relative(prior: Prior, values: Floats) -> list[tuple[Floats, Floats]]:
    """Values of the features, (n_features, n), as the factors of terms.

    For each product: its value for the constant term, and a table of what each input and order
    multiplies that by.
    """
    layout = prior.layout
    constants = np.flatnonzero(layout.order_of == 0)
    values[constants] += 1e-100  # a shaped constant may vanish at a point
    ratios = values[layout.varying] / values[layout.varying - layout.order_of[layout.varying]]
    rows, result = layout.table_rows(layout.basis), []
    for product in range(len(layout.orders)):
        own = layout.product_of[layout.varying] == product
        table = np.zeros((layout.basis.n_rows, values.shape[1]))
        table[rows[own]] = ratios[own]
        result.append((values[constants[layout.product_of[constants] == product]].prod(0), table))
    return result


def _sum_terms(prior: Prior, terms: Terms, values: Floats, weights: Floats) -> Floats:
    """Each term's product of the features' values, summed over products and weighted points."""
    rows = int32(prior.layout.basis.rows(terms))
    sums = np.zeros((len(terms), len(weights)))
    for base, table in _relative(prior, values):
        weighted = (weights * base).T
        for block in blocks(len(terms), _BLOCK_ENTRIES / len(base)):
            start = terms.start[block.start : block.stop + 1]
            sums[block] += evaluate.design(table, start, rows, threads(_BLOCK_ENTRIES)) @ weighted
    return sums


def likeliest_terms(prior: Prior, limit: int, least: float) -> Terms:
    """The constant, and for each product up to `limit` terms of prior variance over `least`."""
    layout = prior.layout
    first_row = layout.basis.first_row
    input_of = np.repeat(np.arange(len(layout.inputs)), np.diff(first_row))
    sets = [Terms.constant(len(layout.inputs))]
    for base, table in _relative(prior, _feature_variances(prior)[:, None]):
        rows = np.flatnonzero(table)
        score = np.log(table[rows, 0])
        best = np.full(len(layout.inputs), -np.inf)
        np.maximum.at(best, input_of[rows], score)
        order = np.lexsort((-score, input_of[rows], -best[input_of[rows]]))
        rows, score = rows[order], score[order]
        start = np.flatnonzero(np.diff(input_of[rows], prepend=-1, append=-1))
        term_start, entries = likeliest.likeliest(
            score, start, rows, limit, np.log(least / base[0])
        )
        inputs = input_of[entries]
        sets.append(Terms(len(layout.inputs), term_start, inputs, entries - first_row[inputs] + 1))
    return union(sets)[0]


def prior_variances(prior: Prior, terms: Terms) -> Floats:
    return _sum_terms(prior, terms, _feature_variances(prior)[:, None], np.ones((1, 1)))[:, 0]


def coefficients(posterior: Posterior, terms: Terms) -> Floats:
    """Their posterior means, (n_terms, n_columns). The constant must come first."""
    prior, layout = posterior.prior, posterior.prior.layout
    own = posterior.features * prior.gains[:, None]
    covariances = own.copy()  # of each factor's value at each run with each of its coefficients
    np.add.at(covariances, layout.lenders, own[layout.borrowers] * prior.shapes[:, None])
    means = _sum_terms(prior, terms, covariances, posterior.weights)
    means[0] += posterior.mean
    return means
