"""What the inputs do not explain: its size, its shape, and a predictor that includes it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from .._base import Floats, Integers
from .._base.members import Members
from .._inputs import classical
from .._inputs.inputs import Inputs
from . import settings
from .link import LINK_SIZE, Link
from .transforms import Family

_SCORES = np.linspace(-3, 3, 61)  # the Gaussian scores at which a law is tabulated
_FEWEST_TESTED = 20  # residuals, for a test of their shape to hold


class Noise(NamedTuple):
    """Some columns, each a function of a Gaussian score, and the outputs as their combinations."""

    quantiles: Floats  # (n_columns, n_scores), with a mean of 0
    mixing: Floats  # (any number, n_columns): from independent Gaussians to the scores
    loadings: Floats  # (n_columns, n_outputs), in the user's units
    std: Floats  # (n_outputs,)
    spread: Floats  # (1,): the relative standard error of that
    # If any output's noise is even on another scale: a row for each output, of zeros or else of
    # the factor that takes its noise to that scale, and then its `Link`.
    links: Floats | None = None

    @classmethod
    def of(cls, residuals: Floats, variances: Floats, loadings: Floats) -> Self:
        """The residuals, (n_columns, n), give the shapes and the correlations."""
        n = residuals.shape[1]
        standard = scipy.stats.zscore(residuals, axis=1)
        quantiles = np.array([_quantiles(row) for row in standard]) * np.sqrt(variances)[:, None]
        scores = ndtri((scipy.stats.rankdata(standard, axis=1) - 0.5) / n)
        mixing = np.linalg.qr(scores.T, mode="r")
        mixing /= np.linalg.norm(mixing, axis=0)
        root = np.linalg.qr(standard.T, mode="r") * np.sqrt(variances / n)
        size = np.abs(loadings).max(axis=0) + 1e-300
        std = size * np.linalg.norm(root @ (loadings / size), axis=0)
        return cls(
            quantiles, mixing, loadings, std, np.sqrt([(np.mean(standard**4) - 1) / (4 * n)])
        )

    @classmethod
    def from_arrays(cls, member: Members, n_outputs: int) -> Self:
        quantiles = member("quantiles", "f", -1, len(_SCORES))
        mixing, loadings = (
            member("mixing", "f", -1, len(quantiles)),
            member("loadings", "f", len(quantiles), n_outputs),
        )
        links = member("links", "f", n_outputs, 1 + LINK_SIZE) if "links" in member else None
        member.require(links is None or np.isin(links[:, 1], [0, *Family]).all(), "links")
        sizes = member("std", "f", n_outputs), member("spread", "f", 1)
        return cls(quantiles, mixing, loadings, *sizes, links)

    def outputs(self, chosen: Any) -> Self:
        links = None if self.links is None else self.links[chosen]
        return self._replace(loadings=self.loadings[:, chosen], std=self.std[chosen], links=links)

    def added(self, signal: Floats, values: Floats) -> Floats:
        """Runs, from their means and the noise's `values`. The outputs are along the last axis."""
        runs = signal + values
        if self.links is not None:
            for o in np.flatnonzero(self.links[:, 0]):
                link, own = Link.from_array(self.links[o, 1:]), self.links[o, 0] * values[..., o]
                runs[..., o] = link.with_noise(signal[..., o], own)
        return runs

    def values(self, z: Floats) -> Floats:
        """(n, n_outputs), from independent Gaussians. Beyond the table, the tails are Gaussian."""
        used = np.flatnonzero(self.loadings.any(axis=1))
        columns = z @ self.mixing[:, used]
        for scores, table in zip(columns.T, self.quantiles[used], strict=True):
            excess, middle = scores - scores.clip(_SCORES[0], _SCORES[-1]), table[len(table) // 2]
            slopes = (np.where(excess > 0, table[-1] - middle, middle - table[0])) / _SCORES[-1]
            scores[:] = np.interp(scores, _SCORES, table) + excess * slopes
        return columns @ self.loadings[used]


def is_gaussian(residuals: Floats) -> bool:
    return len(residuals) < _FEWEST_TESTED or bool(
        scipy.stats.normaltest(residuals).pvalue > 10 * settings.RARELY
    )


def _quantiles(standard: Floats) -> Floats:
    """The Gaussian's, unless the residuals plainly differ: a sample of them has no tails."""
    if is_gaussian(standard):
        return _SCORES
    reach = min(-ndtri(0.5 / len(standard)), _SCORES[-1])
    within = _SCORES.clip(-reach, reach)
    table = np.quantile(standard, ndtr(within), method="hazen") - np.median(standard)
    table *= np.maximum(np.abs(_SCORES) / reach, 1)
    weights = scipy.special.softmax(-(_SCORES**2) / 2)
    table -= weights @ table
    return table / (np.sqrt(weights @ table**2) or 1)


def uneven_with(residuals: Floats, t: Floats) -> int | None:
    """The column of t with which the residuals' size plainly varies, if any."""
    if len(t) < _FEWEST_TESTED or not np.ptp(np.abs(residuals)):
        return None
    n, sizes = len(t), scipy.stats.zscore(scipy.stats.rankdata(np.abs(residuals)))
    places = (scipy.stats.rankdata(t, axis=0) - 0.5) / n - 0.5
    trends = np.hstack([places, np.abs(places)])
    trends -= trends.mean(axis=0)
    scores = np.abs(sizes @ trends) / (np.linalg.norm(trends, axis=0) + 1e-300)
    if not scores.max() > -ndtri(settings.RARELY / 2 / len(scores)):
        return None
    ranked = residuals[np.argsort(trends[:, scores.argmax()], kind="stable")]
    least, most = sorted(np.mean(third**2) for third in (ranked[: n // 3], ranked[-(n // 3) :]))
    return int(scores.argmax()) % t.shape[1] if most > settings.UNEVEN**2 * least else None


@dataclass(frozen=True, eq=False)
class Noisy:
    """A predictor plus noise, which depends on further Gaussian inputs after its own."""

    signal: Any  # a `Predictor`, which `std` and `draws` need to be `Uncertain`
    noise: Noise

    @cached_property
    def inputs(self) -> Inputs:
        own, count = self.signal.inputs, len(self.noise.mixing)
        return own + Inputs(("noise",) * count, (classical.normal(),) * count)

    @property
    def n_outputs(self) -> int:
        return self.signal.n_outputs

    @property
    def work_per_point(self) -> int:
        return self.signal.work_per_point + self.noise.mixing.size + self.noise.loadings.size

    @property
    def used_inputs(self) -> Integers:
        return np.r_[self.signal.used_inputs, np.arange(len(self.signal.inputs), len(self.inputs))]

    def on_used_inputs(self) -> Self:
        return replace(self, signal=self.signal.on_used_inputs())

    def outputs(self, chosen: Any) -> Self:
        return type(self)(self.signal.outputs(chosen), self.noise.outputs(chosen))

    def evaluate_standard(self, t: Floats) -> Floats:
        own, z = np.hsplit(t, [len(self.signal.inputs)])
        return self.noise.added(
            self.signal.evaluate_standard(np.ascontiguousarray(own)), self.noise.values(z)
        )

    def std(self, t: Floats) -> Floats:
        own, z = np.hsplit(t, [len(self.signal.inputs)])
        by_size = self.noise.spread * self.noise.values(z)
        return np.hypot(self.signal.std(np.ascontiguousarray(own)), by_size)

    def draws(self, t: Floats, count: int, rng: np.random.Generator) -> Floats | None:
        own, z = np.hsplit(t, [len(self.signal.inputs)])
        if (values := self.signal.draws(np.ascontiguousarray(own), count, rng)) is None:
            return None
        sizes = np.exp(self.noise.spread * rng.standard_normal(count))
        return self.noise.added(values, sizes[:, None, None] * self.noise.values(z))
