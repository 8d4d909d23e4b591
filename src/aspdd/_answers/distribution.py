"""Samples, the distribution function, the density and order statistics of each output."""

import numpy as np
from numpy.typing import ArrayLike

from .._base import Floats, Integers, Predictor, limits
from .bounds import numbers
from .stream import Stream

# Epanechnikov's kernel as a stack of boxes of equal height, so that a density needs only counts.
_BOX_WIDTHS = np.sqrt((np.arange(8) + 0.5) / 8)
_BANDWIDTH = 2.34  # over n^(1/5): the best half-width of that kernel for a standard Gaussian
_SHORTEST_QUARTER = 0.6373  # of a standard Gaussian
_LANDMARK_SPACING = 64


def sample(stream: Stream) -> Floats:
    values = _allocate("sample", stream.n, stream.predictor, "Draw it in parts.")
    for rows, block in stream.blocks():
        values[rows] = block
    return values


def cdf(stream: Stream, bounds: Floats, ties: Floats) -> Floats:
    """`bounds` has the outputs along its last axis."""
    flat = bounds.reshape(-1, len(ties))
    counts = _allocate("cdf", len(flat), stream.predictor)
    for outputs in stream.output_chunks():
        for slab in stream.sorted_slabs(outputs):
            for o, values in zip(range(len(ties))[outputs], slab, strict=True):
                counts[:, o] += values.searchsorted(flat[:, o] + ties[o], "right")
    return (counts / stream.n).reshape(bounds.shape)


def pdf(stream: Stream, y: Floats, std: Floats) -> Floats:
    predictor, at = stream.predictor, y.ravel()
    density = _allocate("pdf", y.size, predictor)
    for outputs in stream.output_chunks():
        reach = None
        for slab in stream.sorted_slabs(outputs):
            if reach is None:
                reach = _BANDWIDTH * stream.n**-0.2 * _finest_scale(slab, std[outputs])
            for values, total, half in zip(slab, density.T[outputs], reach, strict=True):
                if half > 0:
                    boxes = half * _BOX_WIDTHS[:, None]
                    inside = values.searchsorted(at + boxes) - values.searchsorted(at - boxes)
                    total += inside.sum(axis=0) / (2 * boxes.sum() * stream.n)
                else:
                    total[at == values[0]] = np.inf
    return density.reshape(*y.shape, predictor.n_outputs)


def _finest_scale(slab: Floats, std: Floats) -> Floats:
    """The spread of the Gaussian with as sharp a peak. The std alone would blur narrow modes."""
    quarter = max(slab.shape[1] // 4, 1)
    shortest = (slab[:, quarter::8] - slab[:, :-quarter:8]).min(axis=1)
    return np.clip(shortest / _SHORTEST_QUARTER, std / 100, std)


def shares(value: ArrayLike) -> Floats:
    q = numbers("q", value)
    if ((q < 0) | (q > 1)).any():
        raise ValueError(f"q must lie between 0 and 1, got {q}")
    return q


def order_statistics(stream: Stream, q: Floats) -> Floats:
    place = q.ravel() * (stream.n - 1)
    ranks = np.r_[np.floor(place), np.ceil(place)].astype(np.int64)
    found = _allocate("quantile", q.size, stream.predictor)
    for outputs in stream.output_chunks():
        if stream.fits_one_slab:
            ranked = next(stream.sorted_slabs(outputs))[:, ranks].T
        else:
            ranked = _ranked_in_two_passes(stream, outputs, ranks)[:, None]
        below, above = np.split(ranked, 2)
        found[:, outputs] = below + (place % 1)[:, None] * (above - below)
    return found.reshape(*q.shape, stream.predictor.n_outputs)


def _ranked_in_two_passes(stream: Stream, output: slice, ranks: Integers) -> Floats:
    """Count the values between landmarks; then keep those of the cells that hold the ranks."""
    landmarks, ends = np.empty(0), np.empty(0, int)

    def cell_ends(values: Floats) -> Integers:
        return np.r_[values.searchsorted(landmarks), len(values)]

    for (values,) in stream.sorted_slabs(output):
        if not len(landmarks):
            landmarks = np.unique(values[::_LANDMARK_SPACING])
            ends = np.zeros(len(landmarks) + 1, int)
        ends += cell_ends(values)
    cells = ends.searchsorted(ranks, "right")
    wanted = np.isin(np.arange(len(ends)), cells)
    # Equal values are held once, since one of them may make up most of the sample.
    parts = [
        np.unique(values[wanted.repeat(np.diff(cell_ends(values), prepend=0))], return_counts=True)
        for (values,) in stream.sorted_slabs(output)
    ]
    kept, counts = map(np.concatenate, zip(*parts, strict=True))
    order = kept.argsort()
    skipped = np.cumsum(np.diff(ends, prepend=0) * ~wanted)[cells]
    return kept[order][counts[order].cumsum().searchsorted(ranks - skipped, "right")]


def _allocate(
    what: str, count: int, predictor: Predictor, way_out: str = "Ask for fewer at once."
) -> Floats:
    size = 8 * count * predictor.n_outputs
    request = f"A {what} of {count:,} by {predictor.n_outputs:,} values"
    limits.require(request, size, "bytes", limits.MAX_BYTES, way_out)
    return np.zeros((count, predictor.n_outputs))
