"""The inputs' posterior, as a user gets it."""

import math
import os
from functools import cached_property
from typing import Any

import numpy as np

from ..._answers.calibration.diagnosis import doubts, lessons
from ..._answers.calibration.likelihood import Likelihood
from ..._answers.calibration.modes import best_point
from ..._answers.calibration.observed import Observed, measurements
from ..._answers.calibration.survey import FINE, SETTLED, Survey
from ..._base import FitWarning, Floats, checks, read_only, serial_blas, warn
from ..._inputs.dependence.sampled import SampledJoint
from ..curves import Result
from ..markup import Part, Table, as_html, as_text, short_name
from ..report.page import write_page
from .panels import sections_of

_MOST_SAID, _MOST_ROWS = 4, 20  # inputs in the first sentence, and in the summary's table


class Calibration:
    """The posterior of N inputs, from `calibrate` or `Expansion.calibrate`.

    Attributes
    ----------
    samples : ndarray, shape (4000, N)
        Equally weighted draws, which count the surrogate's error. A `Choice` has its levels' numbers.
    names : tuple of str
    mean, std : ndarray, shape (N,)
        NaN for a `Choice`.
    noise : object
        As it was given. If it was inferred, its posterior mean: a number, or a dict by output.
    log_evidence : float
        For comparing models on the same measurements. It is NaN if the noise was inferred.
    converged : bool
        Whether more runs would move no input's posterior by over a tenth of its std.
    n_evals : int
    notes : tuple of str
        A sentence or two for each reason to doubt this result.
    pdd : Expansion
        The fit. Save it to keep the calibration.
    """

    def __init__(
        self, pdd: Result, observed: Any = None, noise: Any = None, laws: Any = None
    ) -> None:
        outcome, provenance = pdd._answers, pdd._provenance
        kept, is_goal = outcome.calibrated, observed is None and noise is None
        if observed is None and not kept:
            raise TypeError("calibrate needs the measurements, unless the fit's goal was Observed")
        goal = (
            kept.goal
            if is_goal
            else Observed(kept.goal.observed if observed is None else observed, noise)
        )
        self._data = measurements(goal, provenance.output_shape, provenance.output_names)
        self.pdd, self.names, self.n_evals, self._laws = pdd, pdd.names, pdd.n_evals, laws
        self._prior = inputs = outcome.polynomial.inputs
        if outcome.posterior is None:  # a method of the paper, whose runs are then fitted anew
            outcome = pdd.under(inputs)._answers
        inflation = max(kept.inflation, not is_goal) if kept else 1.0
        likelihood = Likelihood(outcome.posterior, self._data.parts, inflation)
        with serial_blas():
            x = pdd.runs.x if pdd.runs else inputs.quantiles_at([0.0])
            self._survey = survey = Survey(likelihood, outcome.residual, x, FINE)
        self.samples = read_only(inputs.to_user(survey.t))
        self._numbers = np.where(
            np.isin(range(len(inputs)), [*inputs.levels]), np.nan, self.samples
        )
        self.mean, self.std = (
            read_only(self._numbers.mean(axis=0)),
            read_only(self._numbers.std(axis=0)),
        )
        self.log_evidence = survey.sample.log_evidence + sum(p.constant for p in self._data.parts)
        self._sigmas = likelihood.noise_factors(survey.y, survey.sizes)
        self.noise = goal.noise if goal.noise is not None else self._sigmas.get("", self._sigmas)
        is_tested = pdd.converged if is_goal else not len(survey.doubtful_modes)
        self.converged = bool(is_tested and survey.shift <= SETTLED and survey.sample.has_mixed)
        own = doubts(survey, self._data, provenance)
        if not self.converged and (pdd.converged or not is_goal):  # or else the fit has warned
            own.append(self._verdict())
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
        return SampledJoint(self._prior, self.samples, self._laws)

    def intervals(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """``(low, high)``, each (N,): the central intervals that hold that share of the samples."""
        tail = (1 - checks.level(level)) / 2
        low, high = np.quantile(self._numbers, [tail, 1 - tail], axis=0, method="nearest")
        return low, high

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

        vectors = self._prior.vectors
        places = {
            name: i for i, name in enumerate(self.names) if name.rpartition("[")[0] not in vectors
        }
        groups = {
            "posterior": {
                name: self.samples[None, :, own].copy() for name, own in (places | vectors).items()
            }
        }
        return arviz.from_dict(**groups) if arviz.__version__ < "1" else arviz.from_dict(groups)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the summary and the figures to `path`, as one HTML file that needs no network."""
        sections = {
            "inputs": ("Inputs", "What each is now known to be.", self._table(len(self.names)))
        }
        is_sound = self.converged and not self.notes
        write_page(
            checks.path("path", path),
            "Calibration",
            self._opening(),
            is_sound,
            sections | sections_of(self),
        )

    def _verdict(self) -> str:
        moved = f"More runs could move an input's posterior by about {max(self._survey.shift, 0.01):.2f} of its std"
        if self.converged:
            return f"Converged after {self.n_evals:,} runs. {moved}."
        why = "" if self._survey.shift > SETTLED else ", or by more where the fit is untested"
        return (
            f"Not converged after {self.n_evals:,} runs. {moved}{why}. To go on, give "
            "aspdd.calibrate these runs, or their journal, and a larger max_evals."
        )

    def _opening(self) -> list[Part]:
        rows = self._table(_MOST_SAID)[0].rows
        finding = "; ".join(
            f"{name} = {mean} ({span})" if mean else f"{name} = {best} ({span})"
            for name, mean, _, span, best in rows
        )
        said = [
            finding + "; and more." * (len(self.names) > _MOST_SAID),
            *lessons(self._survey),
            self._verdict(),
        ]
        if math.isnan(self.log_evidence):
            sigmas = (
                f"{sigma:.2g}{f' in {name!r}' if name else ''}"
                for name, sigma in self._sigmas.items()
            )
            said.append(f"The noise is about {', '.join(sigmas)}.")
        else:
            said.append(f"The log evidence is {self.log_evidence:.1f}.")
        return [*said, *(f"Note: {note}" for note in self.notes if note not in said)]

    def _table(self, most: int) -> list[Any]:
        table, (low, high) = (
            Table(["input", "mean", "std", "95% interval", "best"], []),
            self.intervals(),
        )
        for i, name in enumerate(self.names[:most]):
            if levels := self._prior.levels.get(i):
                shares = np.bincount(self.samples[:, i].astype(int)) / len(self.samples)
                span = ", ".join(
                    f"{levels[k]} {shares[k]:.0%}" for k in np.argsort(-shares)[:6] if shares[k]
                )
                cells = ["", "", span, str(levels[int(self.best[i])])]
            else:
                mean, start, end, best = (
                    _rounded(v[i], (high[i] - low[i]) / 2)
                    for v in (self.mean, low, high, self.best)
                )
                cells = [mean, f"{self.std[i]:.2g}", f"{start} to {end}", best]
            table.rows.append([short_name(name), *cells])
        return [
            table,
            *[f"The first {most} of {len(self.names):,} inputs are shown."]
            * (len(self.names) > most),
        ]

    def __repr__(self) -> str:
        return "\n\n".join(map(as_text, ["\n".join(self._opening()), *self._table(_MOST_ROWS)]))

    def _repr_html_(self) -> str:
        return "\n".join(map(as_html, [*self._opening(), *self._table(_MOST_ROWS)]))


def _rounded(value: float, half_width: float) -> str:
    """At the first digit of the half-width, and with at most five digits."""
    place = math.floor(math.log10(max(half_width, abs(value) / 1e4, 1e-300)))
    return (
        f"{round(value, -place) + 0.0:.{max(-place, 0)}f}"
        if -7 < place < 3
        else f"{round(value, -place) + 0.0:.5g}"
    )
