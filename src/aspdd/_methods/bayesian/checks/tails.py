"""Following an input's tail beyond the usual reach, where an output's variance seems to live."""

import numpy as np
from scipy.special import ndtr

from ...._base import CACHE_ENTRIES, Flags, Floats, blocks
from ...._posterior.settings import REACH
from .. import settings
from ..caveats import Caveats
from ..experiment import Check, Experiment

Tail = tuple[int, int]  # an input, and 0 for its lower side or 1 for its upper one

_DEPTHS = np.array([settings.EDGE, *settings.STEPS, settings.PROBE])
_PROBE = len(_DEPTHS) - 1
_SAME_STATION = 0.01  # of the step between two depths, which leaves room for another release's


class TailCheck(Check):
    """A tail is suspect if its last stretch holds a visible share of the variance.

    One run very far out, a probe, then tells whether that share dies away. It is kept out of the
    fit, which it would swamp. If the share does die away, runs go out step by step until the fit
    has it.
    """

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        inputs = self._inputs
        self._reach = inputs.quantiles_at([-REACH, REACH])
        self._stations = np.array([inputs.quantiles_at(-_DEPTHS), inputs.quantiles_at(_DEPTHS)])
        self._middle = inputs.from_normal(np.zeros((1, len(inputs))))[0]
        self._followed = inputs.can_go_out
        continuous = self._followed & [not law.is_discrete for law in inputs.marginals]
        self._tails = [(i, side) for i in np.flatnonzero(continuous).tolist() for side in (0, 1)]
        self._probes: dict[Tail, Floats] = {}
        self._depth = dict.fromkeys(self._tails, 0)  # of the furthest run in the fit, in _DEPTHS
        self._closed: set[Tail] = set()  # by a failed run
        self._wanted: list[tuple[Tail, int]] = []
        self._endless: list[Tail] = []
        self._unseen = 0.0  # the share of the variance that the fit may miss out there

    def excuses(self, x: Floats) -> Flags:
        return (((x < self._reach[0]) | (x > self._reach[1])) & self._followed).any(axis=1)

    def read(self, x: Floats, values: Floats) -> Flags:
        probes, steps = np.zeros(len(x), bool), np.abs(np.diff(self._stations, axis=1)) + 1e-300
        for row in np.flatnonzero(self.excuses(x)):
            gaps = np.abs(x[row] - self._stations[:, 1:]) / steps
            gaps[:, :, x[row] == self._middle] = np.inf
            side, step, i = map(int, np.unravel_index(gaps.argmin(), gaps.shape))
            if gaps.min() > _SAME_STATION:  # a run that was made elsewhere
                continue
            if np.isnan(values[row]).any():
                self._closed.add((i, side))
            elif step + 1 == _PROBE:
                self._probes[i, side], probes[row] = values[row], True
            else:
                self._depth[i, side] = max(self._depth.get((i, side), 0), step + 1)
        return probes

    def review(self) -> None:
        regression = self._experiment.regression
        self._wanted, self._endless, self._unseen = [], [], 0.0
        if not self._tails or not regression.groups:
            return
        mean, variance = regression.near_moments()

        def shares(y: Floats, depth: Floats) -> Floats:
            return ndtr(-depth) * (y - mean) ** 2 / variance

        places = [(tail, self._depth[tail]) for tail in self._tails]
        edges = shares(self._predicted(places), _DEPTHS[[depth for _, depth in places]])
        for (tail, depth), edge in zip(places, edges.T, strict=True):
            if tail not in self._probes:
                if edge.max() > settings.SUSPECT_SHARE:
                    self._wanted.append((tail, _PROBE))
                continue
            seen = regression.outputs.standardise(self._probes[tail][None])
            with np.errstate(over="ignore", invalid="ignore"):
                squares = (seen - self._predicted([(tail, _PROBE)])) ** 2
                missed = np.fmin(squares / ((seen - mean) ** 2 + 1e-300), 1)[:, 0]
                grows = (shares(seen, _DEPTHS[-1])[:, 0] >= edge) & (missed > settings.FORESEEN)
            left = float((settings.TAIL_SUM * edge * missed).max())
            self._unseen += left
            if (grows & (edge > settings.SUSPECT_SHARE / settings.TAIL_SUM)).any():
                self._endless.append(tail)
            elif left > self._experiment.task.tol / settings.TAIL_SUM and depth + 1 < _PROBE:
                self._wanted.append((tail, depth + 1))

    def wanted(self) -> Floats:
        return self._points([place for place in self._wanted if place[0] not in self._closed])

    def caveats(self) -> Caveats:
        doubts = (
            f"The variance seems to be infinite: the output grows without bound in "
            f"{self._name(tail)}. The moments and indices are those of the part of the law that "
            "was run. Truncate that law, or go by quantiles."
            for tail in self._endless
        )
        notes = (
            f"The model could not be run far out in {self._name(tail)}, beyond {REACH} standard "
            "deviations, so the part of the variance that lies there is extrapolated."
            for tail in sorted(self._closed)
        )
        return Caveats(min(self._unseen, 1), tuple(doubts), tuple(notes))

    def _points(self, places: list[tuple[Tail, int]]) -> Floats:
        points = np.tile(self._middle, (len(places), 1))
        for point, ((i, side), depth) in zip(points, places, strict=True):
            self._inputs.pull_along(point, i, _DEPTHS[depth] * (2 * side - 1))
            point[i] = self._stations[side, depth, i]
        return points

    def _predicted(self, places: list[tuple[Tail, int]]) -> Floats:
        predict, design = self._experiment.regression.predict, self._experiment.design
        parts = (places[part] for part in blocks(len(places), CACHE_ENTRIES / len(self._inputs)))
        return np.hstack([predict(design.standardise(self._points(part))) for part in parts])

    def _name(self, tail: Tail) -> str:
        return f"the {'upper' if tail[1] else 'lower'} tail of {self._inputs.names[tail[0]]!r}"
