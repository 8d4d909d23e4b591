"""What the inputs do not explain: its size, its shape, and a predictor that includes it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from .._base import Floats, Integers
from .._base.members import Members, grouped
from .._base.predictor import Predictor, Wrapper
from .._inputs import classical
from .._inputs.inputs import Inputs
from .._inputs.marginal import Support
from .._inputs.measure import Measure
from .._sampling.proposal import POINTS, uniforms, weighted_points
from . import settings
from .link import LINK_SIZE, Link
from .noise_size import NoiseSize
from .output_law import OutputLaw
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
    sizes: tuple[NoiseSize | None, ...] = ()  # of each column, if it varies with the inputs
    # If any output is a random choice of two values: (3, n_outputs), with those and the `std` of
    # its Gaussian noise, which only serves to toss the coin. Other outputs have zeros.
    coins: Floats | None = None
    seed: int = -1  # an input that causes all of it, so that it is part of the model's variance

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
    def none(cls, n_outputs: int) -> Self:
        columns = np.empty((0, len(_SCORES))), np.empty((0, 0)), np.empty((0, n_outputs))
        return cls(*columns, np.zeros(n_outputs), np.zeros(1))

    @classmethod
    def from_arrays(cls, inputs: Inputs, member: Members, n_outputs: int) -> Self:
        quantiles = member("quantiles", "f", -1, len(_SCORES))
        mixing, loadings = (
            member("mixing", "f", -1, len(quantiles)),
            member("loadings", "f", len(quantiles), n_outputs),
        )
        links = member("links", "f", n_outputs, 1 + LINK_SIZE) if "links" in member else None
        member.require(links is None or np.isin(links[:, 1], [0, *Family]).all(), "links")
        own = map(member.within, range(len(quantiles)))
        sizes = tuple(
            NoiseSize.from_arrays(inputs, each) if "ends" in each else None for each in own
        )
        coins = member("coins", "f", 3, n_outputs) if "coins" in member else None
        seed = member("seed", "i") if "seed" in member else -1
        member.require(seed < len(inputs), "seed")
        std, spread = member("std", "f", n_outputs), member("spread", "f", 1)
        return cls(quantiles, mixing, loadings, std, spread, links, sizes, coins, seed)

    def to_arrays(self) -> dict[str, Any]:
        arrays = {
            name: value for name, value in self._asdict().items() if isinstance(value, np.ndarray)
        }
        for column, size in enumerate(self.sizes):
            arrays |= grouped(column, size.to_arrays() if size else {})
        return arrays | ({"seed": np.int64(self.seed)} if self.seed >= 0 else {})

    def outputs(self, chosen: Any) -> Self:
        links = None if self.links is None else self.links[chosen]
        coins = None if self.coins is None else self.coins[:, chosen]
        own = self.loadings[:, chosen], self.std[chosen]
        return type(self)(*self[:2], *own, self.spread, links, self.sizes, coins, self.seed)

    def with_coins(self, law: OutputLaw) -> Self:
        """For the outputs that take two values. The mean then says how often each comes."""
        if not (is_coin := law.is_flag & (self.std > 0)).any():
            return self
        columns = np.count_nonzero(self.loadings[:, ~is_coin], axis=1) == 0
        quantiles = np.where(columns[:, None], _SCORES, self.quantiles)
        sizes = tuple(None if own else size for own, size in zip(columns, self.sizes, strict=True))
        spreads = np.linalg.norm(self.mixing @ self.loadings, axis=0)
        coins = np.where(is_coin, [*law.caps, spreads], 0)
        return self._replace(quantiles=quantiles, sizes=sizes, coins=coins)

    @property
    def is_even(self) -> bool:
        return self.links is None and self.coins is None and not any(self.sizes)

    def added(self, signal: Floats, values: Floats) -> Floats:
        """Runs, from their means and the noise's `values`. The outputs are along the last axis."""
        runs = signal + values
        if self.links is not None:
            for o in np.flatnonzero(self.links[:, 0]):
                link, own = Link.from_array(self.links[o, 1:]), self.links[o, 0] * values[..., o]
                runs[..., o] = link.with_noise(signal[..., o], own)
        if self.coins is not None:  # a latent value that passes the middle as often as is due
            own = np.flatnonzero(self.coins[2])
            low, high, spread = self.coins[:, own]
            runs[..., own] = signal[..., own] + (high - low) * (
                ndtr(values[..., own] / spread) - 0.5
            )
        return runs

    def values(
        self, t: Floats, z: Floats, rng: np.random.Generator | None = None, count: int = 1
    ) -> Floats:
        """(count, n, n_outputs), from independent Gaussians. Beyond the table, tails are Gaussian.

        With `rng`, each of the count has its own draw of the noise's size.
        """
        used = np.flatnonzero(self.loadings.any(axis=1))
        columns = z @ self.mixing[:, used]
        for scores, table in zip(columns.T, self.quantiles[used], strict=True):
            excess, middle = scores - scores.clip(_SCORES[0], _SCORES[-1]), table[len(table) // 2]
            slopes = (np.where(excess > 0, table[-1] - middle, middle - table[0])) / _SCORES[-1]
            scores[:] = np.interp(scores, _SCORES, table) + excess * slopes
        drawn = (
            columns * np.exp(self.spread * rng.standard_normal((count, 1, 1)))
            if rng
            else columns[None]
        )
        for k, column in enumerate(used):
            if self.sizes and (size := self.sizes[column]):
                drawn[:, :, k] *= size(t, rng, count)
        return drawn @ self.loadings[used]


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


def uneven_with(residuals: Floats, t: Floats, ratio: float) -> int | None:
    """The column of t with which the residuals' size plainly varies by over that ratio, if any."""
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
    return int(scores.argmax()) % t.shape[1] if most > ratio**2 * least else None


@dataclass(frozen=True, eq=False)
class Noisy(Wrapper):
    """A predictor plus noise, which depends on further Gaussian inputs after its own.

    Noise that a seed causes depends on that input instead, by a Weyl sequence: evenly spread
    values, in an order that no smooth function follows.
    """

    noise: Noise

    @cached_property
    def inputs(self) -> Inputs:
        count = len(self.noise.mixing) * (self.noise.seed < 0)
        return self.inner.inputs + Inputs(("noise",) * count, (classical.normal(),) * count)

    @property
    def work_per_point(self) -> int:
        return self.inner.work_per_point + self.noise.mixing.size + self.noise.loadings.size

    @property
    def _needs_all(self) -> bool:
        return any(self.noise.sizes) or self.noise.seed >= 0

    @property
    def used_inputs(self) -> Integers:
        every = np.arange(len(self.inputs))
        return (
            every
            if self._needs_all
            else np.r_[self.inner.used_inputs, every[len(self.inner.inputs) :]]
        )

    def on_used_inputs(self) -> Self:
        return self if self._needs_all else super().on_used_inputs()

    def outputs(self, chosen: Any) -> Self:
        return type(self)(self.inner.outputs(chosen), self.noise.outputs(chosen))

    def _split(self, t: Floats) -> tuple[Floats, Floats]:
        own, z = np.hsplit(t, [len(self.inner.inputs)])
        if (seed := self.noise.seed) >= 0:
            law = self.inputs.marginals[seed]
            is_listed = law.support == Support.LISTED
            number = law.nearest_atom(t[:, seed]) if is_listed else np.rint(t[:, seed] * 2**24)
            strides = np.sqrt(4 * np.arange(len(self.noise.mixing)) + 2)  # none is rational
            z = ndtri((np.outer(number + 1, strides) % 1).clip(1e-9))
        return np.ascontiguousarray(own), z

    def evaluate_standard(self, t: Floats) -> Floats:
        t, z = self._split(t)
        return self.noise.added(self.inner.evaluate_standard(t), self.noise.values(t, z)[0])

    def std(self, t: Floats) -> Floats:
        t, z = self._split(t)
        by_size = self.noise.values(t, z, np.random.default_rng(0), 8).std(axis=0)
        return np.hypot(self.inner.std(t), by_size)

    def draws(self, t: Floats, count: int, rng: np.random.Generator) -> Floats | None:
        t, z = self._split(t)
        if (values := self.inner.draws(t, count, rng)) is None:
            return None
        return self.noise.added(values, self.noise.values(t, z, rng, count))


def noise_stds(signal: Predictor, noise: Noise, t: Floats) -> Floats:
    """Its standard deviation at each point, (n, n_outputs), by a small sample there."""
    mean, total = signal.evaluate_standard(t), np.zeros((len(t), signal.n_outputs))
    unit, rng = np.where(noise.std > 0, noise.std, 1), np.random.default_rng(0)
    scores = ndtri(uniforms(len(_SCORES) + 3, len(noise.mixing), rng))
    for z in scores / scores.std(axis=0):
        total += (
            (noise.added(mean, noise.values(t, np.tile(z, (len(t), 1)))[0]) - mean) / unit
        ) ** 2
    stds = unit * np.sqrt(total / len(scores))
    if noise.coins is not None:
        low, high, spread = noise.coins
        stds = np.where(spread > 0, np.sqrt(((mean - low) * (high - mean)).clip(0)), stds)
    return stds


def averaged(noise: Noise, signal: Predictor) -> Noise:
    """With the `std` that it has under the laws of that signal's inputs."""
    t, weights = weighted_points(Measure(signal.inputs), POINTS // 4, n_outputs=signal.n_outputs)
    unit = np.where(noise.std > 0, noise.std, 1)
    return noise._replace(std=unit * np.sqrt(weights @ (noise_stds(signal, noise, t) / unit) ** 2))
