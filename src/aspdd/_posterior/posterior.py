"""The posterior of all outputs, as a predictor that a result keeps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np

from .._base import Floats, Integers, blocks, limits, threads
from .._base.code import MOST_ENTRIES, Call, Place
from .._base.members import Members, grouped
from .._core.posterior import PosteriorMean, PosteriorStd
from .._inputs.inputs import Inputs
from .._inputs.measure import Measure
from .._polynomial import code
from .._polynomial.polynomial import Polynomial
from .._sampling.proposal import POINTS, weighted_points
from . import draws, settings
from .block import Block
from .coverage import Coverage
from .link import Link

BY_OUTPUT = "centre", "scale", "mean_square", "error", "unseen", "floor", "ceiling"

_COMBINE = """
def combine(n_columns: int, sums: Reals, n_sums: int, loadings: Reals, y: Sums):
    for c in range(n_columns):
        for o in range(n_sums):
            y[o] += sums[c] * loadings[c * n_sums + o]
"""
_BOUND = """
def bound(n_sums: int, floor: Reals, ceiling: Reals, y: Sums):
    for o in range(n_sums):
        y[o] = min(max(y[o], floor[o]), ceiling[o])
"""


@dataclass(frozen=True, eq=False)
class Posterior:
    """An output is centre + scale * (columns @ loadings). Each block fits the next few columns.

    The columns are `trend` plus the blocks' means, taken back through any link. The trend is a
    constant, unless terms have taken over from the means: for more runs than a block holds, or for
    an exact fit.
    """

    trend: Polynomial
    blocks: tuple[Block, ...]
    error_root: Floats  # (any number, n_columns): root.T @ root is the covariance of their errors
    loadings: Floats  # (n_columns, n_outputs)
    centre: Floats  # these seven are (n_outputs,)
    scale: Floats
    mean_square: Floats  # of the error, over scale squared
    error: Floats
    unseen: Floats  # the part of that mean square which no run could show
    floor: Floats  # these two bound the outputs
    ceiling: Floats
    quiet: frozenset[Block] = frozenset()  # those whose `std` and draws leave out the noise

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_arrays, (self.inputs, Members(self.to_arrays()), self.n_outputs)

    def to_arrays(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name) for name in ("error_root", "loadings", *BY_OUTPUT)}
        if not self._is_bounded:
            del arrays["floor"], arrays["ceiling"]
        arrays["t"] = self.blocks[0].t if self.blocks else np.empty((0, len(self.inputs)))
        for number, block in enumerate(self.blocks):
            arrays |= grouped(number, block.to_arrays())
            if not np.array_equal(block.t, arrays["t"]):  # its outputs had other runs
                arrays |= grouped(number, {"t": block.t})
        return arrays | self.trend.to_arrays() | {"n_blocks": np.int64(len(self.blocks))}

    @classmethod
    def from_arrays(cls, inputs: Inputs, member: Members, n_outputs: int) -> Self:
        t, loadings = member("t", "f", -1, len(inputs)), member("loadings", "f", -1, n_outputs)
        kept = tuple(
            Block.from_arrays(inputs, own, own("t", "f", -1, len(inputs)) if "t" in own else t)
            for own in map(member.within, range(member("n_blocks", "i")))
        )
        root, covered = member("error_root", "f", -1, len(loadings)), sum(len(b.y) for b in kept)
        # Only columns that are fitted exactly have no block.
        is_whole = covered <= len(loadings) and not root[:, covered:].any()
        member.require(not len(t) or is_whole, "n_blocks")
        trend = Polynomial.from_arrays(inputs, member, len(loadings))
        by_output: dict[str, Any]
        by_output = {"unseen": np.zeros(n_outputs), "floor": np.full(n_outputs, -np.inf)}
        by_output["ceiling"] = -by_output["floor"]
        for name in BY_OUTPUT:
            if name in member or name not in by_output:
                by_output[name] = member(name, "f", n_outputs)
        return cls(trend, kept, root, loadings, **by_output)

    @property
    def inputs(self) -> Inputs:
        return self.trend.inputs

    @property
    def n_outputs(self) -> int:
        return len(self.centre)

    @cached_property
    def work_per_point(self) -> int:
        means = sum(mean.work_per_point for _, block in self._used for mean in block.means)
        return means + self.trend.work_per_point + self.loadings.size

    @property
    def used_inputs(self) -> Integers:
        return np.arange(len(self.inputs))

    def on_used_inputs(self) -> Self:
        return self

    def outputs(self, chosen: Any) -> Self:
        own = {name: getattr(self, name)[chosen] for name in BY_OUTPUT}
        return replace(self, loadings=self.loadings[:, chosen], **own)

    def less_noise(self, std: Floats) -> Self:
        """With draws that leave out the noise of those outputs, for which `std` is not 0."""
        placed = zip(self._columns, self.blocks, strict=True)
        quiet = (block for own, block in placed if self.loadings[own][:, std > 0].any())
        return replace(self, quiet=frozenset(quiet))

    @property
    def seen_error(self) -> Floats:
        """The root mean square of the error that the priors account for."""
        return self.scale * np.sqrt(np.maximum(self.mean_square - self.unseen, 0))

    @cached_property
    def coverage(self) -> Coverage:
        """An exact or constant fit keeps no runs, and is taken to have met all of its law."""
        if self.blocks:
            return Coverage.of(self.inputs, min((block.t for block in self.blocks), key=len))
        return Coverage.of(self.inputs, weighted_points(Measure(self.inputs), POINTS)[0])

    @property
    def _columns(self) -> list[slice]:
        ends = pairwise(np.cumsum([0, *(len(block.y) for block in self.blocks)]).tolist())
        return [slice(*pair) for pair in ends]

    @cached_property
    def _used(self) -> list[tuple[slice, Block]]:
        """The blocks that some output draws on, with their columns."""
        placed = zip(self._columns, self.blocks, strict=True)
        return [(columns, block) for columns, block in placed if self.loadings[columns].any()]

    @cached_property
    def compiled_mean(self) -> PosteriorMean:
        means = [(own.start, mean) for own, block in self._used for mean in block.means]
        links = [(own.start, link.compiled) for own, link in self._links]
        by_output = np.array([self.centre, self.scale, self.floor, self.ceiling])
        return PosteriorMean(
            self.trend.evaluator, means, links, self.loadings, by_output, self.work_per_point
        )

    @cached_property
    def compiled_std(self) -> PosteriorStd:
        parts = [
            (
                k,
                own.compiled,
                block.link and block.link.compiled,
                factors * [1, block not in self.quiet],
            )
            for k, (_, block) in enumerate(self._used)
            for own, factors in zip(block.processes, block.factors, strict=True)
        ]
        return PosteriorStd(parts, self.shares, self.scale * np.sqrt(self.mean_square))

    def evaluate_standard(self, t: Floats) -> Floats:
        y = limits.allocate("The result", (len(t), self.n_outputs))
        return self.compiled_mean.values(t, y, threads())

    @cached_property
    def _is_bounded(self) -> bool:
        return bool(np.isfinite([self.floor, self.ceiling]).any())

    @cached_property
    def _links(self) -> list[tuple[slice, Link]]:
        return [(own, block.mean_link) for own, block in self._used if block.mean_link]

    @property
    def is_transformed(self) -> bool:
        """Whether some output is learnt on another scale, whose bounds no polynomial keeps."""
        return bool(self._links)

    def gradient(self, x: Floats) -> Floats:
        """(n, N, n_outputs), at points in the user's units."""
        gradient = limits.allocate("The gradient", (*x.shape, self.n_outputs))
        self.trend.basis.check_support(x)
        return self.compiled_mean.gradient(x, gradient, threads())

    @property
    def n_runs(self) -> int:
        return len(self.blocks[0].t) if self.blocks else 0

    def std(self, t: Floats) -> Floats:
        """Of the error in predicting a new run, (n, n_outputs)."""
        std = limits.allocate("The result", (len(t), self.n_outputs))
        return self.compiled_std(t, std, threads())

    @cached_property
    def shares(self) -> Floats:
        """Of each output's mean squared error, that which is due to each block in use."""
        squares = np.empty((len(self._used), self.n_outputs))
        for total, (own, _) in zip(squares, self._used, strict=True):
            total[:] = (self._error_loadings(own) ** 2).sum(axis=0) + 1e-300
        return squares / squares.sum(axis=0)

    def _error_loadings(self, own: slice) -> Floats:
        return np.linalg.qr(self.error_root[:, own], mode="r") @ self.loadings[own]

    def error_fields(
        self, t: Floats, count: int, rng: np.random.Generator
    ) -> list[tuple[Floats, Floats]]:
        """Each block's draws of the error, (count, n), with their size in each output."""
        sizes = self.scale * np.sqrt(self.mean_square * self.shares)
        fields = (block.draws(t, count, block in self.quiet, rng)[0] for _, block in self._used)
        return list(zip(fields, sizes, strict=True))

    def draws(self, t: Floats, count: int, rng: np.random.Generator) -> Floats | None:
        if not self._used:
            return None
        errors = np.zeros((count, len(t), self.n_outputs))
        for (own, block), share in zip(self._used, self.shares, strict=True):
            # Outputs err together as their residuals do.
            mixing = np.linalg.qr(self._error_loadings(own), mode="r")
            mixing *= np.sqrt(share) / (np.linalg.norm(mixing, axis=0) + 1e-300)
            fields, variances = block.draws(t, count * len(mixing), block in self.quiet, rng)
            coherent = rng.random(len(fields)) < settings.COHERENT_SHARE
            fields[coherent] = np.outer(rng.standard_normal(coherent.sum()), np.sqrt(variances))
            errors += fields.reshape(count, len(mixing), len(t)).mT @ mixing
        errors *= draws.sizes(count, rng)[:, None, None] * self.scale * np.sqrt(self.mean_square)
        return self.evaluate_standard(t) + errors

    def calls(self) -> Iterator[Call]:
        """For exported code."""
        n_columns = len(self.loadings)
        yield code.clear("y", self.n_outputs)
        if n_columns:
            yield from code.polynomial_calls(self.trend, "sums")
            yield from code.standardise(self.inputs, np.flatnonzero(self.inputs.max_orders))
            for own, block in self._used:
                for prior, weights in block.parts:
                    yield from prior.calls(block.t, weights, Place("sums", own.start))
            for own, link in self._links:
                yield from link.calls(Place("sums", own.start))
            for part in blocks(self.n_outputs, MOST_ENTRIES / n_columns):
                loadings = self.loadings[:, part] * self.scale[part]
                own_outputs = loadings.shape[1], loadings, Place("y", part.start)
                yield Call(_COMBINE, (n_columns, Place("sums"), *own_outputs))
        yield from code.add_constants("y", self.centre)
        for part in blocks(self.n_outputs * self._is_bounded, MOST_ENTRIES):
            floor, ceiling = np.clip([self.floor[part], self.ceiling[part]], -1e308, 1e308)
            yield Call(_BOUND, (len(floor), floor, ceiling, Place("y", part.start)))
