"""The inputs' posterior, as a user gets it."""

import os
from functools import cached_property
from typing import Any

import numpy as np

from ..._answers.calibration.diagnosis import doubts
from ..._answers.calibration.likelihood import Likelihood
from ..._answers.calibration.modes import best_point
from ..._answers.calibration.observed import Observed, measurements
from ..._answers.calibration.survey import FINE, SETTLED, Survey
from ..._base import FitWarning, Floats, checks, read_only, serial_blas, warn
from ..._inputs.dependence.sampled import SampledJoint
from ..curves import Result
from ..markup import as_html, as_text
from . import summary


class Calibration:
    """The posterior of N inputs, from `calibrate` or `Expansion.calibrate`.

    Attributes
    ----------
    samples : ndarray, shape (4000, N)
        Equally weighted draws, which count the surrogate's error.
    mean, std : ndarray, shape (N,)
        NaN for a `Choice`.
    noise : object
        As it was given. If it was inferred, its posterior mean: a number, or a dict by output.
    log_evidence : float
        For comparing models on the same measurements. It is NaN if the noise was inferred.
    converged : bool
        Whether more runs would move no input's posterior by over a tenth of its std.
    pdd, names, n_evals, notes
        The fit, and the rest as for any `Expansion`. Save the fit to keep the calibration.
    """

    def __init__(self, pdd: Result, goal: Observed | None, laws: Any = None) -> None:
        """Without a `goal`, that of the fit. `laws` are the user's own, by name."""
        outcome, provenance, kept = pdd._answers, pdd._provenance, pdd._answers.calibrated
        self.pdd, self.names, self.n_evals, self._laws = pdd, pdd.names, pdd.n_evals, laws or {}
        self._prior, given = outcome.polynomial.inputs, goal or kept.goal
        self._data = measurements(given, provenance.output_shape, provenance.output_names)
        if outcome.posterior is None:  # a method of the paper, whose runs are then fitted anew
            outcome = pdd.under(self._prior)._answers
        # Forecasts that did well in one posterior vouch for no other.
        inflation = max(kept.inflation if kept else 1, 1 if goal else 0)
        likelihood = Likelihood(outcome.posterior, self._data.parts, inflation)
        x = pdd.runs.x if pdd.runs else self._prior.quantiles_at([0.0])
        with serial_blas():
            self._survey = survey = Survey(likelihood, outcome.residual, x, FINE, pdd.n_evals)
        self.samples = read_only(self._prior.to_user(survey.t))
        self._numbers = self.samples + [
            np.nan if law.levels else 0 for law in self._prior.marginals
        ]
        apart = self._numbers - self._numbers[0]  # so that a fixed input has no round-off
        self.mean, self.std = self._numbers[0] + apart.mean(axis=0), apart.std(axis=0)
        self.log_evidence = survey.sample.log_evidence + sum(p.constant for p in self._data.parts)
        self._sigmas = likelihood.noise_factors(survey.y, survey.sizes)
        self.noise = self._sigmas.get("", self._sigmas) if given.noise is None else given.noise
        is_tested = not len(survey.doubtful_modes) if goal else pdd.converged
        self.converged = bool(is_tested and survey.shift <= SETTLED and survey.sample.has_mixed)
        own = doubts(survey, self._data, provenance)
        if not self.converged and (goal or pdd.converged):  # or else the fit has warned
            own.append(summary.verdict(self))
        for note in own:
            warn(note, FitWarning)
        self.notes = (*own, *pdd.notes)

    @cached_property
    def best(self) -> Floats:
        """The mode of the density in the user's units, (N,)."""
        return read_only(best_point(self._survey.likelihood, self._survey.sample.z))

    @cached_property
    def inputs(self) -> SampledJoint:
        """The posterior as a joint law, to give to `fit` or `Expansion.under` for predictions."""
        return SampledJoint(self._prior, self._survey.t, self._laws)

    def intervals(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """``(low, high)``, each (N,): the central intervals that hold that share of the samples."""
        tail = (1 - checks.level(level)) / 2
        return tuple(np.quantile(self._numbers, [tail, 1 - tail], axis=0, method="nearest"))

    def to_frame(self) -> Any:
        """The samples as a DataFrame of pandas, with the labels of any `Choice`."""
        import pandas

        frame = pandas.DataFrame(self.samples.copy(), columns=self.names)
        for i, levels in self._prior.levels.items():
            frame[self.names[i]] = [levels[int(number)] for number in self.samples[:, i]]
        return frame

    def to_arviz(self) -> Any:
        """The samples for ArviZ, as one chain. A vector is one variable."""
        import arviz

        places = self._prior.by_vector
        groups = {"posterior": {name: self.samples[None].take(places[name], 2) for name in places}}
        return arviz.from_dict(**groups) if arviz.__version__ < "1" else arviz.from_dict(groups)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the summary and the figures to `path`, as one HTML file that needs no network."""
        summary.write_report(checks.path("path", path), self)

    def __repr__(self) -> str:
        return "\n\n".join(map(as_text, summary.parts(self)))

    def _repr_html_(self) -> str:
        return "\n".join(map(as_html, summary.parts(self)))
