"""Shares of the variance, for inputs or groups of them, and for each output or all at once."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from .._base import Floats, Integers, bound_at, read_only
from .._inputs import Inputs
from .._sampling.integrate import Estimated
from .dependent import default_groups, has_components, require_separate
from .intervals import intervals
from .moments import Moments
from .outcome import Outcome
from .sampled import root_error

Groups = dict[str, list[int]]

_REWEIGHTINGS = 20  # far more than the few after which an extreme mean stops moving


class IndexIntervals(NamedTuple):
    """Each is ``(low, high)``, both shaped like the indices."""

    first: tuple[Floats, Floats]
    shapley: tuple[Floats, Floats]
    total: tuple[Floats, Floats]


def grouping(inputs: Inputs, given: Mapping[str, Any] | None) -> Groups:
    if given is None:
        given = default_groups(inputs)
    if not isinstance(given, Mapping) or not given or not all(isinstance(k, str) for k in given):
        raise TypeError(
            f"groups must be a dict of lists of inputs, such as {{'geometry': ['width', 'depth']}}"
            f", got {given!r}"
        )
    groups: Groups = {}
    for name, keys in given.items():
        listed = keys if isinstance(keys, Iterable) and not isinstance(keys, str) else [keys]
        groups[name] = [position for key in listed for position in inputs.members(key)]
        if not groups[name]:
            raise ValueError(f"the group {name!r} has no inputs")
    counts = np.bincount(np.concatenate(list(groups.values())))
    if counts.max() > 1:
        raise ValueError(
            f"input {inputs.names[counts.argmax()]!r} is listed twice. Ask for groups that "
            "overlap in separate calls."
        )
    return groups


@dataclass(frozen=True)
class Shares:
    """Arrays have the outputs along their last axis, which has one entry if they are aggregated."""

    outcome: Outcome
    groups: Groups | None = None
    aggregated: bool = False

    @property
    def _inputs(self) -> Inputs:
        return self.outcome.polynomial.inputs

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.groups or self._inputs.names)

    @cached_property
    def indices(self) -> Floats:
        """First, Shapley and total."""
        by_output = self.outcome.moments.indices if self.groups is None else self._by_group.value
        return read_only(self._over_outputs(by_output))

    @cached_property
    def _by_group(self) -> Estimated:
        assert self.groups is not None
        found = self.outcome.moments.grouped(self._numbered(list(self.groups.values())))
        return Estimated(*(each[:, : len(self.groups)] for each in found))

    def _numbered(self, groups: list[list[int]]) -> Integers:
        """Each input's group. Those in none come last, each on its own."""
        group_of = np.full(len(self._inputs), -1)
        for number, members in enumerate(groups):
            group_of[members] = number
        alone = group_of < 0
        group_of[alone] = len(groups) + np.arange(alone.sum())
        return group_of

    def _over_outputs(self, shares: Floats) -> Floats:
        if not self.aggregated:
            return shares
        std = self.outcome.moments.std
        return _weighted_mean(shares, (std / (std.max() or 1)) ** 2)

    def interaction(self, keys: tuple[str | int, ...]) -> Floats:
        parts = list(map(self._members, keys))
        members = [position for part in parts for position in part]
        if not members or len(set(members)) < len(members):
            raise ValueError(f"name one or more inputs, each once, got {keys!r}")
        moments, polynomial = self.outcome.moments, self.outcome.polynomial
        if len(members) == 1:
            return self._over_outputs(moments.indices[0, members[0]])
        if len(parts) > 1:
            require_separate(self._inputs, parts, f"the share of the interaction {keys!r}")
        if len(parts) == len(members) and has_components(polynomial) > polynomial.is_orthonormal:
            moments = Moments(polynomial)
        return self._over_outputs(moments.interaction(parts))

    def _members(self, key: str | int) -> list[int]:
        if self.groups is None:
            return self._inputs.members(key)
        if isinstance(key, str) and key not in self.groups:
            raise KeyError(f"there is no group named {key!r}; there are {list(self.groups)}")
        return self.groups[key if isinstance(key, str) else self.names[key]]

    def intervals(self, level: float) -> Floats:
        """(3, 2, len(names), outputs)."""
        outcome = self.outcome
        bounds = intervals(outcome, outcome.error.shape, level)
        ends = np.array([bounds.first, bounds.shapley, bounds.total])
        if self.groups is not None:
            ends = self._group_ends(ends, level)
        if not self.aggregated:
            return ends
        # The variances, which are the weights, are uncertain too.
        std = outcome.moments.std
        unit = (std.max() or 1) ** 2
        least, most = np.clip(np.array(bounds.variance) / unit, 0, 1e100) * (std > 0)
        if not (np.isfinite(least).all() and most.any()):  # beyond the range of doubles
            least = most = (std / (std.max() or 1)) ** 2
        low = np.abs(_greatest_mean(-ends[:, 0], least, most))
        high = _greatest_mean(ends[:, 1], least, most)
        return np.stack([np.minimum(low, self.indices), np.maximum(high, self.indices)], axis=1)

    def _group_ends(self, ends: Floats, level: float) -> Floats:
        """An index's root is the norm of a projection of the output.

        So its members' errors add at worst as squares do, and none exceeds the whole fit's.
        """
        assert self.groups is not None
        reach = np.abs(np.sqrt(ends) - np.sqrt(self.outcome.moments.indices)[:, None])
        reach, found = reach.max(axis=(0, 1)), []
        farthest = bound_at(level) * np.sqrt(self.outcome.error)
        sampling = ndtri((1 + level) / 2) * root_error(*self._by_group)
        for k, members in enumerate(self.groups.values()):
            widest = np.maximum(farthest, reach[members].max(axis=0))
            step = np.minimum(np.linalg.norm(reach[members], axis=0), widest)
            own, step = self._by_group.value[:, k], np.hypot(step, sampling[:, k])
            roots = np.sqrt(own)[:, None] + np.stack([-step, step], axis=1)
            bounds = np.clip(roots, 0, 1) ** 2
            if len(members) == 1:  # only its Shapley effect depends on the other groups
                bounds[::2] = ends[::2, :, members[0]]
            low, high = np.minimum(bounds[:, 0], own), np.maximum(bounds[:, 1], own)
            found.append(np.stack([low, high], axis=1))
        return np.stack(found, axis=2)


def _weighted_mean(shares: Floats, weights: Floats) -> Floats:
    """NaN only if every output is constant."""
    weights = np.broadcast_to(weights, shares.shape)
    total = weights.sum(axis=-1, keepdims=True)
    sums = (np.where(weights > 0, shares, 0) * weights).sum(axis=-1, keepdims=True)
    return sums / np.where(total > 0, total, np.nan)


def _greatest_mean(shares: Floats, least: Floats, most: Floats) -> Floats:
    """Over all weights within those bounds, by Dinkelbach's method."""
    mean = _weighted_mean(shares, most)
    for _ in range(_REWEIGHTINGS):
        mean = np.fmax(mean, _weighted_mean(shares, np.where(shares >= mean, most, least)))
    return mean
