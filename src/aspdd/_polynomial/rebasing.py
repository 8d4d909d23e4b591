"""A polynomial in the terms of other laws, by a change of basis in one input at a time."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._base import ROUND_OFF, Floats
from .._inputs import Inputs, Marginal
from .polynomial import Polynomial
from .terms import Terms, union

_FURTHER_ORDERS = 16  # for a new standard variable that is no straight line in the old one


def rebased(polynomial: Polynomial, inputs: Inputs, most: int) -> Polynomial:
    """The same function of the user's x. Its outputs must be of one scale.

    It is exact if each new standard variable is linear in the old, and `most` terms will do.
    """
    terms, coefficients = polynomial.terms, polynomial.coefficients
    for i, order in enumerate(terms.input_orders.tolist()):
        old, new = polynomial.inputs.marginals[i], inputs.marginals[i]
        if order and new is not old:
            t, weights = new.gauss(min(order + _FURTHER_ORDERS, new.max_order) + 1)
            matrix = _connection(
                old.values(old.to_finite_standard(new.inverse(t)), order), new, t, weights
            )
            terms, coefficients = _converted(terms, coefficients, i, matrix)
            sizes = np.abs(coefficients[1:]).max(axis=1, initial=0)
            kept = np.r_[0, 1 + np.sort(np.argsort(-sizes, kind="stable")[:most])]
            terms, coefficients = terms.take(kept), coefficients[kept]
    return replace(polynomial, inputs=inputs, terms=terms, coefficients=coefficients)


def _connection(values: Floats, law: Marginal, t: Floats, weights: Floats) -> sparse.csr_array:
    """The connection coefficients: each old polynomial's on the new ones, by a Gauss rule."""
    matrix = np.nan_to_num(values.T * weights @ law.values(t, len(t) - 1))
    largest = np.abs(matrix).max(axis=1, keepdims=True)
    matrix[np.abs(matrix) < ROUND_OFF * largest] = 0
    matrix[0] = np.arange(len(t)) == 0
    return sparse.csr_array(matrix)


def _converted(
    terms: Terms, coefficients: Floats, i: int, matrix: sparse.csr_array
) -> tuple[Terms, Floats]:
    """Each term becomes one for each entry in the matrix's row for its order in input i."""
    orders = sparse.csr_array(
        (terms.orders, terms.inputs, terms.start), (len(terms), terms.n_inputs)
    )
    own = orders[:, [i]].toarray()[:, 0]
    entries = matrix[own].tocoo()
    source, rows = entries.row, np.arange(entries.nnz)
    steps = entries.col - own[source], (rows, np.full(entries.nnz, i))
    orders = orders[source] + sparse.csr_array(steps, (entries.nnz, terms.n_inputs))
    orders.eliminate_zeros()
    orders.sort_indices()
    terms, (places,) = union([Terms(terms.n_inputs, orders.indptr, orders.indices, orders.data)])
    sums = sparse.csr_array((entries.data, (places, source)), (len(terms), len(coefficients)))
    return terms, sums @ coefficients
