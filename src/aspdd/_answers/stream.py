"""Random values of a predictor, made a block at a time, and the same at every pass."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base import BLOCK_ENTRIES, CACHE_ENTRIES, HELD_ENTRIES, Floats, Integers, blocks, checks
from .._base.limits import MAX_SAMPLES, require
from .._base.predictor import Predictor
from .._inputs import Measure
from .._sampling.integrate import Cost

_SLAB_ENTRIES = HELD_ENTRIES // 4  # values that are sorted at once
_DEFAULT_WORK = 2e10
_FEWEST, _MOST = 10_000, 1_000_000  # samples by default


def cost_of(predictor: Predictor) -> Cost:
    """Of a sampled value. The kernels do four multiply-adds while NumPy does one."""
    measure, n_outputs = Measure(predictor.inputs), predictor.n_outputs
    work = predictor.work_per_point / 4 + measure.work_per_point + 20 * n_outputs
    return Cost(work, measure.dim + n_outputs)


def some_outputs(predictor: Predictor) -> Integers:
    """A few at even steps, which stand for all in the search for a proposal."""
    return np.arange(0, predictor.n_outputs, -(-predictor.n_outputs // 16))


class Stream:
    """n independent values of every output. Inputs that it does not use are not drawn."""

    def __init__(self, predictor: Predictor, n: int | None, rng: Any, fewest: int = 2) -> None:
        self.predictor = predictor.on_used_inputs()
        if n is None:  # a Gaussian draw and a sorted value each cost about a hundred multiply-adds
            width = 80 * len(self.predictor.inputs) + 100 * predictor.n_outputs
            work = self.predictor.work_per_point + width
            n = int(np.clip(_DEFAULT_WORK / work, _FEWEST, _MOST))
        self.n = checks.integer("n", n, fewest)
        require("n", self.n, "samples", MAX_SAMPLES, "Draw it in parts, or use probability.")
        self.seed = checks.seed("rng", rng)

    def blocks(self, outputs: slice = slice(None)) -> Iterator[tuple[slice, Floats]]:
        """Each block's place among the n samples, and its values, (n_rows, n_outputs)."""
        return self._blocks(self._part(outputs), np.random.default_rng(self.seed), self.n)

    def output_chunks(self) -> Iterator[slice]:
        """As many outputs at a time as fit in one slab, and at least one."""
        return blocks(self.predictor.n_outputs, _SLAB_ENTRIES / self.n)

    @property
    def fits_one_slab(self) -> bool:
        return self.n <= _SLAB_ENTRIES

    def sorted_slabs(self, outputs: slice) -> Iterator[Floats]:
        """The same values in large parts, (n_outputs, n_rows), with each output's sorted."""
        part, rng = self._part(outputs), np.random.default_rng(self.seed)
        for samples in blocks(self.n, _SLAB_ENTRIES):
            slab = np.empty((part.n_outputs, samples.stop - samples.start))
            for rows, values in self._blocks(part, rng, slab.shape[1]):
                slab[:, rows] = values.T
            slab.sort()
            yield slab

    def _part(self, outputs: slice) -> Predictor:
        whole = self.predictor
        return whole if outputs == slice(None) else whole.outputs(outputs)

    @staticmethod
    def _blocks(
        part: Predictor, rng: np.random.Generator, n: int
    ) -> Iterator[tuple[slice, Floats]]:
        width = len(part.inputs)
        for rows in blocks(n, max(2 * CACHE_ENTRIES / (width + part.n_outputs), 64)):
            z = rng.standard_normal((rows.stop - rows.start, width))
            yield rows, part.evaluate_standard(part.inputs.standard_from_normal(z))


def small_sample(
    predictor: Predictor, n_events: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Values and their equal weights, as many as so many events can each have a margin at."""
    n = int(np.clip(8 * BLOCK_ENTRIES / n_events, 256, 2**14))
    return np.vstack([y for _, y in Stream(predictor, n, rng).blocks()]), np.full(n, 1 / n)
