"""From correlations as users state them to those of a Gaussian copula."""

import numbers
import reprlib
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import scipy
from scipy.special import softmax

from ..._base import Floats, checks, matched, some
from .. import classical
from ..marginal import Marginal
from ..quantiles import QuantileTables

_Z = np.linspace(-8.4, 8.4, 2**15)
_WEIGHTS = softmax(-(_Z**2) / 2)
_ORDER = 60  # of Mehler's series; what it leaves out is known at the two ends, and added
_HEAVY = 7.5, 1e-3  # a score, and the share of the variance beyond it from which that is in doubt
_SLACK = 1e-9  # for round-off in a matrix


def read_matrix(kind: str, given: Any, names: Sequence[str]) -> Floats:
    """From a number for all pairs, a dict of pairs, a labelled table or a matrix."""
    d, place = len(names), {name: i for i, name in enumerate(names)}

    def position(key: Any) -> int:
        if isinstance(key, numbers.Integral) and 0 <= int(key) < d:
            return int(key)
        if key not in place:
            raise ValueError(f"{kind} names {key!r}, which is none of the inputs {some(names)}")
        return place[key]

    matrix = np.eye(d)
    if isinstance(given, Mapping):
        stated: dict[frozenset[int], float] = {}
        for pair, value in given.items():
            if not isinstance(pair, tuple) or len(pair) != 2 or len(set(map(position, pair))) < 2:
                raise ValueError(f"each key of {kind} must be two different inputs, got {pair!r}")
            i, j = map(position, pair)
            value = float(checks.real_array(f"{kind}[{pair!r}]", value))
            if stated.setdefault(frozenset((i, j)), value) != value and value == value:
                raise ValueError(f"{kind} has two values for the pair {pair!r}")
            matrix[i, j] = matrix[j, i] = value
    elif hasattr(given, "columns") and hasattr(given, "loc"):
        if set(given.index) != set(given.columns):
            raise ValueError(f"the rows and the columns of {kind} must have the same labels")
        own = list(map(position, given.columns))
        matrix[np.ix_(own, own)] = checks.real_array(kind, given.loc[given.columns].to_numpy())
    elif isinstance(columns := matched(kind, given, names, np.shape(given) == (d, d)), dict):
        own = list(map(position, columns))  # its rows are in the order of its columns
        matrix[np.ix_(own, own)] = checks.real_array(kind, list(columns.values()))
    elif (values := checks.real_array(kind, given)).shape in ((), (d, d)):
        matrix = values.copy() if values.ndim else np.where(matrix, 1, values)
    else:
        raise ValueError(
            f"{kind} must be a number, a dict of pairs or a matrix of shape ({d}, {d}), got "
            f"{reprlib.repr(given)}"
        )
    for wrong, rule in (
        (np.diag(~(np.abs(matrix.diagonal() - 1) < _SLACK)), "be 1, as this is no covariance"),
        (~(np.abs(matrix) <= 1 + _SLACK), "lie between -1 and 1"),
        (np.abs(matrix - matrix.T) > _SLACK, "be the same both ways round"),
    ):
        for i, j in np.argwhere(wrong)[:1]:
            raise ValueError(f"{_subject(kind, names, i, j)} must {rule}, got {matrix[i, j]:g}")
    return (matrix + matrix.T).clip(-2, 2) / 2


def gaussian_correlation(
    kind: str, matrix: Floats, names: Sequence[str], marginals: Sequence[Marginal]
) -> Floats:
    result = np.eye(len(matrix))
    for i, j in np.argwhere(np.triu(matrix, 1)):
        for k in i, j:
            require_ordered(names[k], marginals[k])
            if kind == "pearson" and _is_heavy(marginals[k]):
                raise ValueError(
                    f"{_subject(kind, names, i, j)} cannot be set, since {names[k]!r} has too "
                    "heavy a tail for its variance to be known. Give spearman instead."
                )
        pair, stated = (marginals[i], marginals[j]), matrix[i, j]
        low, high = _stated(kind, *pair, -1), _stated(kind, *pair, 1)
        if not low - _SLACK <= stated <= high + _SLACK:
            raise ValueError(
                f"{_subject(kind, names, i, j)} is {stated:g}, but their laws only allow "
                f"{low:.4g} to {high:.4g}. For the strongest dependence, give gaussian=1 or -1."
            )
        result[i, j] = result[j, i] = _gaussian(kind, *pair, stated)
    if np.linalg.eigvalsh(result)[0] < -_SLACK:
        raise ValueError(_contradiction(kind, matrix, result, names, marginals))
    return result


def require_ordered(name: str, law: Marginal) -> None:
    if law.is_unordered or law.max_order == 0:
        why = "is a Choice, whose levels have no order" if law.is_unordered else "is fixed"
        raise ValueError(f"input {name!r} {why}, so it cannot depend on others through a copula")


def _subject(kind: str, names: Sequence[str], i: int, j: int) -> str:
    return f"the {kind} correlation of {names[i]!r} and {names[j]!r}"


def _contradiction(
    kind: str, stated: Floats, found: Floats, names: Sequence[str], marginals: Sequence[Marginal]
) -> str:
    """Names a pair among the first inputs that cannot hold together, and the range left to it."""

    def holds(members: Sequence[int]) -> bool:
        return bool(np.linalg.eigvalsh(found[np.ix_(members, members)])[0] >= -_SLACK)

    members = next(list(range(k)) for k in range(2, len(found) + 1) if not holds(range(k)))
    for k in members[:-1]:
        if not holds(fewer := [m for m in members if m != k]):
            members = fewer
    *rest, i, j = members
    across = found[np.ix_([i, j], rest)]
    explained = across @ np.linalg.pinv(found[np.ix_(rest, rest)]) @ across.T
    reach = np.sqrt(np.prod(np.maximum(1 - explained.diagonal(), 0)))
    ends = explained[0, 1] - reach, explained[0, 1] + reach
    low, high = (_stated(kind, marginals[i], marginals[j], end) for end in ends)
    return (
        f"the correlations are not positive definite: {_subject(kind, names, i, j)} is "
        f"{stated[i, j]:g}, but those with {some([names[k] for k in rest])} only allow "
        f"{low:.4g} to {high:.4g}. Pairs that are not given count as 0."
    )


@lru_cache(maxsize=128)
def _profile(kind: str, law: Marginal) -> tuple[Floats, Floats]:
    """What is correlated, standardised, along the Gaussian score; and its Hermite coefficients."""
    values = law.to_possible(QuantileTables([law])(_Z[:, None].copy())[:, 0])
    if kind == "spearman":  # equal values share the middle of their ranks
        level = np.unique(values, return_inverse=True)[1]
        masses = np.bincount(level, _WEIGHTS)
        values = (np.cumsum(masses) - masses / 2)[level]
    values = values - _WEIGHTS @ values
    values /= np.abs(values).max()
    values /= np.sqrt(_WEIGHTS @ values**2)
    return values, (_WEIGHTS * values) @ _hermite()


@lru_cache(maxsize=1)
def _hermite() -> Floats:
    return classical.normal().values(_Z, _ORDER)


def _is_heavy(law: Marginal) -> bool:
    score, share = _HEAVY
    variances = _WEIGHTS * _profile("pearson", law)[0] ** 2
    return bool(variances[np.abs(_Z) > score].sum() > share)


def _stated(kind: str, first: Marginal, second: Marginal, gaussian: float) -> float:
    """The correlation of that kind which a Gaussian one gives."""
    if kind == "gaussian":
        return gaussian
    if kind == "spearman" and not (first.is_discrete or second.is_discrete):
        return float(6 / np.pi * np.arcsin(gaussian / 2))
    (a, of_a), (b, of_b) = _profile(kind, first), _profile(kind, second)
    side = -1 if gaussian < 0 else 1
    at_end, at_rho = (of_a * of_b) @ np.power([side, gaussian], np.arange(_ORDER + 1)[:, None])
    return float(at_rho + ((_WEIGHTS * a) @ b[::side] - at_end) * abs(gaussian) ** (2 * _ORDER))


def _gaussian(kind: str, first: Marginal, second: Marginal, stated: float) -> float:
    side = float(np.sign(stated))
    if abs(stated) >= abs(_stated(kind, first, second, side)) - _SLACK:
        return side
    return scipy.optimize.brentq(
        lambda rho: _stated(kind, first, second, rho) - stated, -1, 1, xtol=1e-13
    )
