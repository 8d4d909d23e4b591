"""Sobol' indices and Shapley effects from samples, under any measure.

Take a point X, a copy X^u in which all but the inputs u are drawn again given those, and a copy Y
in which all are. Then, with f centred,

    Var E[f | X_u] = E f(X) (f(X^u) - f(Y))       (Saltelli)
    E Var[f | X_u] = E (f(X) - f(X^u))^2 / 2      (Jansen)

Each is precise where it is small, so the first gives first-order indices and the second total ones.
The function is only asked where the law allows, so its values off a thin set play no part.
"""

from collections.abc import Callable
from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np

from .._base import Flags, Floats, blocks
from .._core.normals import pair_sums
from .integrate import FEWEST
from .proposal import Proposal

# From points (n, N) to centred values (1, n, n_outputs). Those of a control variate may come as a
# second layer, and its sums are then taken from the function's.
Function = Callable[[Floats], Floats]

_ALL_SUBSETS = 5  # groups, up to which that costs no more than random subsets do
_SUBSETS = 200  # about so many random ones in each replicate, each on a part of its points


def less_control(sums: Floats) -> Floats:
    return sums[0] - sums[1:].sum(axis=0)


class Pairs:
    """A weighted sample of X and Y."""

    def __init__(
        self, function: Function, proposal: Proposal, count: int, rng: np.random.Generator
    ) -> None:
        self._function, self._measure = function, proposal.measure
        first, second = proposal.samples(count, 2, rng)
        self._points, self._fresh = (self._measure.points(each.z) for each in (first, second))
        self._weights = count * first.weights * second.weights
        self._at_points, self._at_fresh = function(self._points.t), function(self._fresh.t)

    def __len__(self) -> int:
        return len(self._weights)

    def variances(self, known: Flags, rows: slice = slice(None)) -> Floats:
        """Those that the `known` inputs explain and leave, (2, n_outputs), on those rows alone."""
        y, free, weights = self._at_points[:, rows], self._at_fresh[:, rows], self._weights[rows]
        if known.all() or not known.any():
            redrawn = y if known.any() else free
        else:
            points, fresh = self._points.take(rows), self._fresh.take(rows)
            redrawn = self._function(self._measure.redrawn(points, fresh, known))
        return len(self) / len(weights) * pair_sums(weights, y, redrawn, free)


class Sums(NamedTuple):
    """Of one replicate. Beyond a few groups, the Shapley effects await a regression on the rest."""

    effects: Floats  # (3, n_groups, n_outputs): first, Shapley and total
    variances: Floats  # (3, 1, n_outputs): the whole, by the same formula as each of those
    subsets: Flags  # (m, n_groups)
    contrasts: Floats  # (m, n_outputs): what each subset explains, less what the other groups do


def evaluations_for(n_groups: int) -> int:
    """For each pair of points."""
    return 2**n_groups if n_groups <= _ALL_SUBSETS else 4 * n_groups


def effect_sums(pairs: Pairs, members: Flags, rng: np.random.Generator) -> Sums:
    """`members` has a row of inputs for each group. Between them they have all that vary."""
    size, all_inputs = len(members), np.ones(members.shape[1], bool)
    found: dict[bytes, Floats] = {}

    def variances(groups: Flags) -> Floats:
        if (key := groups.tobytes()) not in found:
            found[key] = pairs.variances(all_inputs if groups.all() else groups @ members)
        return found[key]

    singles = np.eye(size, dtype=bool)
    explained, left = variances(np.ones(size, bool))[0], variances(np.zeros(size, bool))[1]
    effects = np.zeros((3, size, len(left)))
    effects[0] = [variances(one)[0] for one in singles]
    effects[2] = [variances(~one)[1] for one in singles]
    subsets, contrasts = [singles[:0]], [effects[0, :0]]
    if size <= _ALL_SUBSETS:
        for count in range(1, size + 1):
            for chosen in map(list, combinations(singles, count)):
                subset = np.any(chosen, axis=0)
                gains = [variances(subset)[0] - variances(subset & ~one)[0] for one in chosen]
                effects[1, subset] += np.array(gains) / (size * comb(size - 1, count - 1))
    else:
        effects[1] = [variances(one)[0] - variances(~one)[0] for one in singles]
        n_parts = 2 ** int(np.log2(max(_SUBSETS / size, 2)))
        for rows in blocks(len(pairs), max(len(pairs) // n_parts, 4 * FEWEST)):
            subsets.append(_random_subsets(size, rng))
            for known in subsets[-1] @ members:
                gap = pairs.variances(known, rows) - pairs.variances(~known, rows)
                contrasts.append(gap[:1])
    whole = np.array([explained, explained, left])[:, None]
    return Sums(effects, whole, np.vstack(subsets), np.vstack(contrasts))


def pooled_effects(parts: list[Sums]) -> tuple[Floats, Floats]:
    """The three effects of each group, and the variances by which to divide them."""
    effects, variances = (np.mean(each, axis=0) for each in list(zip(*parts, strict=True))[:2])
    if len(subsets := np.vstack([part.subsets for part in parts])):
        contrasts = np.vstack([part.contrasts for part in parts])
        effects[1] = variances[1] / len(effects[1]) + _regressed(effects[1], subsets, contrasts)
    return effects, variances


def _kernel(size: int) -> Floats:
    """Shapley's weight on all subsets of 1, 2, ... members, up to half, and their complements."""
    counts = np.arange(1, size // 2 + 1)
    return 1 / (counts * (size - counts)) / (1 + (2 * counts == size))


def _random_subsets(size: int, rng: np.random.Generator) -> Flags:
    """As many as there are groups, of two or more, by that weight."""
    chances = np.cumsum(_kernel(size)[1:])
    counts = 2 + chances.searchsorted((np.arange(size) + rng.random()) / size * chances[-1])
    return rng.permuted(np.arange(size) < counts[:, None], axis=1)


def _regressed(singles: Floats, subsets: Flags, contrasts: Floats) -> Floats:
    """Shapley effects less their mean, as the weighted least-squares fit of an additive game.

    This is paired KernelSHAP (Covert and Lee). The contrasts of the `singles`, which weigh most,
    are all known. What depends only on a subset's size is shared evenly, so it is taken off first,
    and most of the scatter with it.
    """
    size, counts, design = subsets.shape[1], subsets.sum(axis=1), 1.0 * subsets
    for count in np.unique(counts):
        design[counts == count] -= design[counts == count].mean(axis=0)
    kernel = _kernel(size)
    own, other = kernel[0] / size, kernel[1:].sum() / len(design)
    sums = (own * (singles - singles.mean(axis=0)) + other * design.T @ contrasts) / 2
    return np.linalg.solve(own * np.eye(size) + other * design.T @ design, sums)
