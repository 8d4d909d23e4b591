"""The part of the inputs' law where runs fail, as a classifier of their Gaussian scores sees it."""

import numpy as np
from scipy.special import ndtr

from .._base import Floats, threads
from .._core.classifier import Classifier
from .._inputs import Inputs, Measure
from .._sampling.proposal import POINTS, weighted_points

DECISIVE = 5.0  # the log odds from which failures are said to have a region
NEGLIGIBLE = 0.01  # the probability of a region that is only mentioned


def evenly_thinned(rows: np.ndarray, most: int = 200) -> np.ndarray:
    """The classifier's cost is cubic in the runs."""
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).astype(int)]


class FailedRegion:
    """Points are in the standard variables. `log_odds` is for a region, against random failures."""

    def __init__(self, inputs: Inputs, good: Floats, failed: Floats) -> None:
        self._inputs, good, failed = inputs, evenly_thinned(good), evenly_thinned(failed)
        # A column for each ordered input, and one for each level of the others.
        self._columns = [
            (i, level)
            for i in np.flatnonzero(inputs.max_orders).tolist()
            for level in (inputs.marginals[i].atoms[0] if inputs.unordered[i] else [None])
        ]
        t = np.vstack([good, failed])
        self._classifier = Classifier(self._features(t), np.arange(len(t)) >= len(good), threads())
        self.log_odds = self._classifier.log_odds

    def _features(self, t: Floats) -> Floats:
        scores, x = self._inputs.scores(t).T, self._inputs.to_user(t).T
        columns = [scores[i] if k is None else 2.0 * (x[i] == k) for i, k in self._columns]
        return np.transpose(columns)

    def chances(self, t: Floats) -> Floats:
        """That each point lies in the region."""
        return ndtr(self._classifier.margin(self._features(t), threads()))

    def extent(self) -> tuple[float, list[tuple[int, str]]]:
        """Its probability, and its direction: the inputs that set it apart, each with a word.

        The direction compares each column's mean and spread in the region with those in the law.
        """
        t, weights = weighted_points(Measure(self._inputs), POINTS)
        features, chances = self._features(t), self.chances(t)
        features -= weights @ features
        features /= np.sqrt(weights @ features**2) + 1e-150
        core = weights * chances**3 + 1e-300  # without the places that are merely unexplored
        shifts = np.average(features, 0, core)
        widening = np.log(np.average((features - shifts) ** 2, 0, core) + 1e-300)
        # A tail is narrow too, so only a column that has hardly moved can be central.
        signs = np.array([shifts, -shifts, widening, -widening / 2 * (np.abs(shifts) < 0.4)])
        signs[1:, [level is not None for _, level in self._columns]] = 0
        sizes = signs.max(axis=0)
        ranked = np.argsort(-sizes, kind="stable")[: np.sum(sizes >= sizes.max() / 3)]

        words, states = ["high", "low", "at either end", "central"], []
        for column in ranked:
            i, level = self._columns[column]
            word = words[signs[:, column].argmax()]
            states.append((i, word if level is None else self._inputs.spell(i, level)))
        return float(weights @ chances), states
