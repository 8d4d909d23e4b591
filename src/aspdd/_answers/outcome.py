"""What a fit says of itself, as plain data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._base import (
    STANDARD_ERRORS,
    Floats,
    Integers,
    OutputNames,
    Predictor,
    Uncertain,
    limits,
    output_label,
    ratio,
)
from .._polynomial import Polynomial
from .._posterior.noise import Noise, Noisy
from .._posterior.output_law import Lawful, OutputLaw
from .._posterior.posterior import Posterior
from .._posterior.transfer import Transferred
from .calibration.observed import Calibrated
from .goals import Finding, Verdict
from .moments import Moments, Sampled
from .sampled import SampledMoments


class Step(NamedTuple):
    """One record of `Expansion.history`. Counts are totals; `error` is the worst output's."""

    n_evals: int
    n_coefficients: int
    n_terms: int
    error: float


class Uncertainty(NamedTuple):
    """A method's own account of how well it knows the moments and indices.

    Each array has (centre, standard error) along its first axis and the outputs along its last.
    All but the mean are on the scale of square roots, where they are closer to Gaussian.
    """

    mean: Floats  # (2, n_outputs)
    std: Floats  # (2, n_outputs)
    root_first: Floats  # (2, N, n_outputs)
    root_total: Floats  # (2, N, n_outputs)
    root_shapley: Floats | None = None  # likewise, but not in files of version 1


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a method found."""

    polynomial: Polynomial
    error: Floats  # (n_outputs,)
    message: str  # why it stopped, in full sentences
    history: tuple[Step, ...]
    out_of_budget: bool = False
    uncertainty: Uncertainty | None = None
    posterior: Posterior | Transferred | None = None
    sampled: Sampled | None = None  # the signal's moments, if they have no closed form
    notes: tuple[str, ...] = ()
    residual: Noise | None = None  # what no fit can follow: noise, or the effect of a seed
    doubts: tuple[str, ...] = ()  # notes that are still to be warned of
    # Whether answers come from the posterior. They do if the polynomial falls short of it, or would
    # break the bounds of a transform, or may not be exact at a goal.
    follows_posterior: bool = False
    goal: Finding | None = None
    verdict: Verdict | None = None
    calibrated: Calibrated | None = None
    wanted_precision: Floats | None = None  # of each output, under the goal `Statistics`
    law: OutputLaw | None = None
    learning_curve: Floats | None = None  # (n_fits, 2): the runs, and the posterior's worst error

    @property
    def noise(self) -> Noise | None:
        return self.residual if self.residual and self.residual.seed < 0 else None

    @property
    def has_closed_form(self) -> bool:
        """Whether the signal's moments are sums of coefficients, if the polynomial holds it."""
        return self.polynomial.is_orthonormal and self.noise is self.residual

    @property
    def signal(self) -> Predictor:
        """What the inputs explain: by the more accurate fit, or the faster where they are alike."""
        fit = self.posterior if self.posterior and self.follows_posterior else self.polynomial
        return Noisy(fit, self.residual) if self.residual and not self.noise else fit

    @property
    def signal_error(self) -> Floats:
        return self.posterior.error if self.posterior and self.follows_posterior else self.error

    @cached_property
    def latent(self) -> Predictor:
        """The signal with any noise."""
        return Noisy(self.signal, self.noise) if self.noise else self.signal

    @property
    def predictor(self) -> Predictor:
        """Of a run."""
        return Lawful(self.latent, self.law) if self.law else self.latent

    @cached_property
    def for_draws(self) -> Uncertain | None:
        """Like `latent`, but by the posterior, which knows where it may err."""
        if not self.posterior or not self.residual:
            return self.posterior
        return Noisy(self.posterior.less_noise(self.residual.std), self.residual)

    @cached_property
    def without_noise(self) -> "Outcome":
        if not self.noise or not self.posterior:
            return self
        quiet, law = self.posterior.less_noise(self.noise.std), self.law
        law = law and law.only_caps(self.noise.std > 0)
        return replace(self, posterior=quiet, residual=None, goal=None, law=law)

    @property
    def spread(self) -> Floats:
        """The standard deviation of a run."""
        return np.hypot(self.moments.std, self.noise.std) if self.noise else self.moments.std

    @cached_property
    def moments(self) -> Moments:
        """Of the signal."""
        if self.sampled is None:
            return Moments(self.polynomial)
        return self.sampled_moments()

    def sampled_moments(self) -> SampledMoments:
        posterior = self.without_noise.for_draws
        return SampledMoments(
            self.polynomial, self.signal, self.signal_error, posterior, self.sampled
        )

    @property
    def spreads(self) -> Uncertainty | None:
        """`uncertainty`, which a subclass may work out only when it is asked for."""
        return self.uncertainty

    @property
    def completed(self) -> "Outcome":
        """With all that a subclass has put off."""
        return self

    def converged(self, tol: float) -> bool:
        aim = self.goal or self.verdict
        return aim.is_met if aim else bool((self.error <= tol).all())

    def with_notes(self, notes: Sequence[str]) -> "Outcome":
        """They join the message too."""
        message = " ".join([self.message, *notes]).strip()
        return replace(self, message=message, notes=(*self.notes, *notes))

    def extrapolated(self, masses: Floats, note: str) -> "Outcome":
        """With no run in that much of the law, for each output. The note is then warned of.

        Such a part is taken to hold its share of the variance, as a blind spot of a table is. That
        is added at the end, since no further runs could lessen it.
        """
        if not masses.any():
            return self.with_notes([note])
        unseen = self.moments.std * np.sqrt(masses / (1 - masses.clip(max=0.99)))
        posterior, known = self.posterior, self.uncertainty
        if isinstance(posterior, Posterior):
            added = ratio(unseen, posterior.scale) ** 2
            posterior = replace(
                posterior,
                error=posterior.error + masses * (1 - posterior.error),
                mean_square=posterior.mean_square + added,
                unseen=posterior.unseen + added,
            )
        if known:
            worst, varies = unseen / STANDARD_ERRORS, self.polynomial.inputs.max_orders > 0
            in_roots = np.outer(varies, ratio(worst, self.moments.std))
            in_mean = worst * np.sqrt(masses)  # by the Cauchy-Schwarz inequality
            pairs = zip(list[Any](known), [in_mean, worst, *[in_roots] * 3], strict=True)
            known = Uncertainty(*(np.array([own[0], np.hypot(own[1], by)]) for own, by in pairs))
        error, curve = self.error + masses * (1 - self.error), self.learning_curve
        return replace(
            self,
            error=error,
            message=f"{self.message} That leaves out where runs fail, which `error` counts. {note}",
            history=(*self.history[:-1], self.history[-1]._replace(error=float(error.max()))),
            posterior=posterior,
            uncertainty=known,
            learning_curve=None if curve is None else curve[-1:],  # which forecasts nothing
            doubts=(note, *self.doubts),
        )

    def outputs(self, columns: Integers) -> "Outcome":
        """Of those outputs alone."""

        def own(arrays: Iterable[Any]) -> list[Any]:
            return [None if array is None else array[..., columns] for array in arrays]

        return replace(
            self,
            polynomial=self.polynomial.outputs(columns),
            error=self.error[columns],
            uncertainty=self.uncertainty and Uncertainty(*own(self.uncertainty)),
            posterior=self.posterior and self.posterior.outputs(columns),
            sampled=self.sampled and Sampled(*own(self.sampled)),
            residual=self.residual and self.residual.outputs(columns),
            law=self.law and self.law.outputs(columns),
            goal=self.goal and self.goal.outputs(columns),
            calibrated=None,
            wanted_precision=own([self.wanted_precision])[0],
        )


class KeptRuns(NamedTuple):
    """The good runs, in the order asked: ``x`` is ``(n, N)``, and ``y`` ``(n, *output_shape)``."""

    x: Floats
    y: Floats


class NamedRuns(KeptRuns):
    """They take their outputs' names along to a fit that starts from them."""

    _output_names: OutputNames | None = None


def can_keep(n_runs: int, n_inputs: int, n_outputs: int) -> bool:
    return n_runs * (n_inputs + n_outputs) <= limits.MAX_KEPT_NUMBERS


@dataclass(frozen=True, eq=False)
class Provenance:
    """What was asked for and what was run."""

    method: str
    tol: float
    n_evals: int
    output_shape: tuple[int, ...]
    input_range: Floats  # (2, N): the least and the greatest value at which the model was run
    output_range: Floats  # (2, n_outputs): the least and the greatest value that it gave
    runs: KeptRuns | None = None
    output_names: OutputNames | None = None

    def label(self, column: int) -> str:
        """Of one of the flattened outputs."""
        return output_label(column, self.output_shape, self.output_names)
