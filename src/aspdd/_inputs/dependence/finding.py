"""Which of a table's columns plainly depend on others.

There are three tests, all on ranks: Spearman's correlation of each pair; von Neumann's ratio of
one column in the order of another, for a curve; and the F test of each column on all the others.
"""

from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import gammaln, ndtri

from ..._base import Floats, Integers

FALSE_ALARMS = 1e-4  # the chance that independent columns are taken as dependent, in each test
_LEAST_CORRELATION = 0.1  # a weaker one moves no variance by more than a tenth
_LEAST_EXPLAINED = 0.3  # of a column's variance, by all the others
_NEUMANN_RATIO = 0.3  # under which a column is on a curve; scaled to be 1 under independence
_PARTNER_Z = 2.5  # standard errors of correlation by which a column joins ones already found
FEWEST_ROWS = 8  # from which a dependence is learnt
MOST_ROWS = 5000  # that are looked at; a longer table is sampled
CLEAR_CORRELATION = 0.3
_FEWEST_FLAWED = 5  # columns of a Sobol design, from which some pairs can look dependent
_MOST_COMPARED = 2000  # columns
_MOST_CURVED = 100  # columns; each is tried as a function of each


class Finding(NamedTuple):
    columns: Integers  # none if it is only a flaw of a design for independent inputs
    evidence: str  # the plainest sign, as a clause


def find_dependence(points: Floats, names: tuple[str, ...]) -> Finding | None:
    """By ranks, so that neither an outlier nor a change of units matters."""
    # Shuffled, since a table's own order would make neighbours of equal values alike.
    sample = points[np.random.default_rng(0).permutation(len(points))[:MOST_ROWS], :_MOST_COMPARED]
    varying = np.flatnonzero(np.ptp(sample, axis=0) > 0)
    sample, n, d = sample[:, varying], len(sample), len(varying)
    if d < 2 or n < FEWEST_ROWS or ((sample != np.median(sample, axis=0)).sum(axis=1) < 2).all():
        return None  # in the last case, the inputs were varied one at a time
    ranks = scipy.stats.zscore(scipy.stats.rankdata(sample, axis=0))
    correlations = ranks.T @ ranks / n
    others = correlations - np.diag(correlations.diagonal())
    # Fisher's transform, with Fieller's variance for ranks.
    z_scores = np.arctanh(np.abs(others).clip(max=1 - 1e-12)) * np.sqrt((n - 3) / 1.06)
    rarest = np.exp(-gammaln(n + 1))  # no order of the rows is rarer than 1 in n!
    z_scores = np.minimum(z_scores, -ndtri(rarest))
    by_chance = -ndtri(FALSE_ALARMS / d / (d - 1))
    paired = (z_scores > by_chance) & (np.abs(others) > _LEAST_CORRELATION)
    rough = np.ones((d, d))
    if d <= _MOST_CURVED:
        orders = np.argsort(ranks, axis=0, kind="stable").T
        rough = np.array([np.mean(np.diff(ranks[order], axis=0) ** 2, 0) / 2 for order in orders])
        np.fill_diagonal(rough, 1)
    curved = rough < min(_NEUMANN_RATIO, 1 - by_chance / np.sqrt(n))
    explained = np.zeros(d, bool)
    if n > 2 * d:
        left = 1 / np.linalg.inv(correlations + 1e-10 * np.eye(d)).diagonal()
        p_values = scipy.special.betainc((n - d) / 2, (d - 1) / 2, left.clip(0, 1))  # the F test
        explained = p_values < FALSE_ALARMS / d
        explained &= left * (n - 1) / (n - d) < 1 - _LEAST_EXPLAINED
    found = (paired | curved | curved.T).any(axis=0) | explained
    if not found.any():
        return None
    designed = _is_sobol_design(points[:MOST_ROWS, varying], others)
    if designed and not paired.any():
        return None
    found |= (z_scores[found] > _PARTNER_Z).any(axis=0)
    if found.sum() < 2:  # each of many others has a small part in it
        found[:] = True

    def name(column: np.intp) -> str:
        return repr(names[varying[column]])

    if paired.any():
        i, j = sorted(np.unravel_index(np.abs(others).argmax(), others.shape))
        evidence = f"Columns {name(i)} and {name(j)} of x are correlated"
        evidence += f" (rank correlation {others[i, j]:.2f})"
    elif curved.any():
        i, j = np.unravel_index(rough.argmin(), rough.shape)
        evidence = f"Column {name(j)} of x is close to a function of {name(i)}"
    else:
        evidence = f"Column {name(explained.argmax())} of x largely follows from the others"
    return Finding(varying[found & (not designed)], evidence)


def _is_sobol_design(rows: Floats, correlations: Floats) -> bool:
    """Some pairs of its many columns fill their square unevenly, though none is meant to."""
    n, d = rows.shape
    if d < _FEWEST_FLAWED or np.median(np.abs(correlations)) > CLEAR_CORRELATION:
        return False
    # In its own order, each two rows lie on either side of every median.
    continuous = np.diff(np.sort(rows, axis=0), axis=0).all(axis=0)  # others have no such median
    for start in 0, 1:
        own = rows[start : start + (n - start) // 2 * 2, continuous]
        above = own > np.median(own, axis=0)
        if 2 * continuous.sum() > d and (above[::2] != above[1::2]).all():
            return True
    # In any order, a pair of columns has the same count in all the cells that it meets.
    quarters = (4 * (scipy.stats.rankdata(rows[:, :_MOST_CURVED], "min", axis=0) - 1)) // n
    cells = (quarters[:, :, None] == np.arange(4)).reshape(n, -1).astype(float)
    counts = (cells.T @ cells).reshape(quarters.shape[1], 4, -1, 4)
    return bool(((counts == 0) | (counts == counts.max(axis=(1, 3), keepdims=True))).all())
