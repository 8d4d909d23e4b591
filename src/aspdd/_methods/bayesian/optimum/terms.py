"""Statistics as smooth functions of the outputs y, (..., n, n_outputs), on a weighted sample."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ...._answers.events import EventMargin
from ...._base import Floats, Integers

_SMOOTH, _SHARP = 0.25, 0.01  # widths of the kernel of a quantile, in Gaussian scores
_LEAST_SLOPE = 1e-5  # of the output's spread over all designs; a plateau has none


class Moment(NamedTuple):
    weight: float
    is_std: bool
    place: int

    def value(self, y: Floats, weights: Floats, sharp: bool = False) -> Floats:
        y, weights = y[..., self.place], weights / weights.sum()
        if self.is_std:
            return self.weight * np.sqrt((y - (y @ weights)[..., None]) ** 2 @ weights)
        return self.weight * (y @ weights)

    def influence(self, y: Floats, std: Floats, weights: Floats) -> tuple[Floats, float]:
        """How far it moves with each of the values, and with a shift of all by their scatter."""
        influence, weights = np.zeros_like(y), weights / weights.sum()
        deviations = np.abs(y[:, self.place] - weights @ y[:, self.place])
        scatter = np.sqrt(weights @ deviations**2) + 1e-100
        influence[:, self.place] = weights * (deviations / scatter + 1e-9 if self.is_std else 1)
        return abs(self.weight) * influence, abs(self.weight) * scatter


class Tail:
    """A quantile, or a weighted sum of probabilities, by the margin beyond which `mass` lies.

    Unlike a count, that margin has a slope where a design never fails or always does. It is the
    performance measure of Tu, Choi and Park, here as a kernel L-estimate. Several events are
    pooled in one sample, and the rarer side is followed.
    """

    def __init__(self, parts: list[tuple[float, EventMargin, Integers]], mass: float, kind: str):
        """A part has a weight, and its outputs' places. The value's `kind` is "quantile",
        "probability", or "score" for the Gaussian score of that.
        """
        total, self._kind = sum(weight for weight, _, _ in parts), kind
        self._parts = [(event.rarer(mass), places) for _, event, places in parts]
        self._shares = np.array([weight / total for weight, _, _ in parts])
        self.base, self.gain = (total, -total) if mass > 0.5 else (0.0, total)
        self.mass, self._slope = min(mass, 1 - mass), 1.0

    def margins(self, y: Floats) -> Floats:
        return np.stack([event.margin_of(y[..., own]) for event, own in self._parts], axis=-2)

    def count(self, y: Floats, weights: Floats) -> Floats:
        return (self.margins(y) > 0) @ weights @ self._shares

    def _level(self, y: Floats, weights: Floats, width: float, shift: float = 0.0) -> Floats:
        margins = self.margins(y).reshape(*y.shape[:-2], -1)
        order = np.argsort(-margins, axis=-1)
        masses = np.outer(self._shares, weights).ravel()[order[..., :-1]].cumsum(axis=-1)
        steps = ndtr((ndtri(masses.clip(max=1)) - ndtri(self.mass) - shift) / width)
        kernel = np.diff(steps, prepend=0, append=1)
        return np.vecdot(kernel, np.take_along_axis(margins, order, -1))

    def value(self, y: Floats, weights: Floats, sharp: bool = False) -> Floats:
        if sharp and self._kind == "probability":
            return self.base + self.gain * self.count(y, weights)
        return self._at(self._level(y, weights, _SHARP if sharp else _SMOOTH))

    def _at(self, level: Floats) -> Floats:
        if self._kind == "quantile":
            return self.gain * self._parts[0][0].value_at(level)
        score = ndtri(self.mass) + level / self._slope
        if self._kind == "score":
            return np.sign(self.gain) * score
        return self.base + self.gain * ndtr(score)

    def influence(self, y: Floats, std: Floats, weights: Floats) -> tuple[Floats, float]:
        """As a moment's. It also sets the slope, which turns a margin into a score."""
        outer, level, inner = (self._level(y, weights, _SMOOTH, s) for s in (-0.5, 0, 0.5))
        self._slope = slope = max(float(outer - inner), _LEAST_SLOPE)
        near, units, rows = np.zeros_like(y), np.ones(y.shape[1]), np.arange(len(y))
        for k, (event, own) in enumerate(self._parts):
            units[own], deciding = event.scale, own[event.deciding(event.by_output(y[:, own]))]
            # A point counts from further off where the fit is less sure.
            width = np.hypot(2 * std[rows, deciding] / units[deciding], _SMOOTH * slope)
            bell = np.exp(-(((event.margin_of(y[:, own]) - level) / width) ** 2) / 2) / width
            near[rows, deciding] += self._shares[k] * weights * (bell + 1e-100)
        scatter = float(np.ptp(self._at(level + slope * np.array([-0.5, 0.5])))) + 1e-100
        return near / near.sum() / units * scatter / slope, scatter
