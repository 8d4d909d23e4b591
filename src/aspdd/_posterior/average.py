"""Model averaging: a weighted mean of the priors' posteriors.

The weights are tempered, and rest on both the evidence and the expected error, since no prior is
the truth. Where two priors are about as good, their mean beats either.
"""

import numpy as np

from .._base import Floats
from . import settings
from .prior_fit import PriorFit
from .priors.prior import model_weights
from .reference import Focus, Reference
from .transforms import Family


class ScoredFit:
    """One prior's posterior, and the variances that it expects under the inputs' law."""

    def __init__(self, fit: PriorFit, reference: Reference, focus: Focus | None = None) -> None:
        self.fit, self.prior, self.process = fit, fit.prior, fit.process
        self.prediction, process = fit.predict(reference.t), fit.process
        # From the process's scale to the output's, on average under the inputs' law.
        self.gain = (
            float(np.sqrt(reference.weights @ self.prediction.slope**2)) if fit.link else 1.0
        )
        self.loo_variances: Floats = self.gain**2 * process.loo_variances
        # How much larger the squared residuals are than it expects, for each column.
        self.loo_chi2: Floats = np.maximum(np.mean(process.loo_residuals**2, axis=1), 1e-30)
        self.noise_variance = float(reference.weights @ self.prediction.noise)
        variance = float(reference.weights @ self.prediction.variance) - self.noise_variance
        self.posterior_variance = max(variance, settings.LEAST_VARIANCE * self.noise_variance)
        self.expected_error = float(self.loo_chi2.mean()) * (
            self.posterior_variance + self.noise_variance
        )
        self.judged_error = self.expected_error  # or that at the focus: it sets the weight
        if focus is not None and len(focus.t):
            there = focus.weights @ fit.predict(focus.t).variance
            self.judged_error = float(self.loo_chi2.mean() * there)
        near, far = slice(reference.n_near), slice(reference.n_near, None)
        weights, mean = reference.weights, self.prediction.mean
        beyond = (self.prediction.variance - self.prediction.noise)[far]
        self.far_variance = float(weights[far] @ beyond)
        # Beyond the reach of the runs, a model either stays near its mean or is probed by more
        # runs. So the error there is capped by how far the fit itself strays from its mean.
        squares = (mean - mean[:, near] @ weights[near, None]) ** 2
        excursions = squares[:, far] + squares[:, near] @ weights[near, None]
        self.far_error = np.minimum(np.outer(self.loo_chi2, beyond), excursions) @ weights[far]

    @property
    def sees_uneven_noise(self) -> bool:
        """Whether most of its error is noise that grows with the output.

        Its variance then favours a prior that flattens the tails, and only the evidence can judge.
        """
        noise = float(self.loo_chi2.mean()) * self.noise_variance
        least = max(settings.MOSTLY_NOISE * self.expected_error, settings.VISIBLE_NOISE / 10)
        return self.fit.link is not None and noise > least

    @property
    def distorts_noise(self) -> bool:
        """Whether it bends visible noise about an origin that the runs picked.

        That mimics noise of uneven size, which is better learnt as such, and it cuts off a tail.
        """
        if not (self.fit.link and self.fit.link.transform.family == Family.ASINH):
            return False
        noise = float(self.loo_chi2.mean()) * self.noise_variance / self.gain**2
        return self.sees_uneven_noise and noise > settings.VISIBLE_NOISE


class Average:
    def __init__(self, candidates: list[ScoredFit], reference: Reference) -> None:
        self.reference = reference
        self.lags = lags_of(candidates)  # of each candidate
        # The mean is taken on one scale, which keeps any bound that the leader's has. A leader
        # with a closed form is joined only by others, since exact terms are worth a little error.
        best = candidates[self.lags.argmin()].fit
        self.link = best.link
        alike = [
            bool(each.link) == bool(best.link) and each.is_plain >= best.is_plain
            for each in (member.fit for member in candidates)
        ]
        ranking = [k for k in np.argsort(self.lags) if alike[k]]
        self.weights = model_weights(self.lags[ranking])
        self.members = [candidates[k] for k in ranking[: len(self.weights)]]
        self.leader = self.members[0]
        self.candidates = candidates  # with weight or without
        self.n_runs = self.leader.process.loo_residuals.shape[1]

    @property
    def has_closed_form(self) -> bool:
        return all(member.fit.spectrum for member in self.members)

    @property
    def constant(self) -> Floats:
        return self.weights @ [member.process.constant for member in self.members]

    @property
    def reference_mean(self) -> Floats:
        """At the reference's points, (n_columns, m)."""
        return self._combined([each.prediction.latent for each in self.members])

    def predict(self, t: Floats) -> Floats:
        return self._combined([each.fit.latent(t) for each in self.members])

    def _combined(self, means: list[Floats]) -> Floats:
        mean = np.tensordot(self.weights, means, 1)
        return self.link(mean) if self.link else mean

    @property
    def loo_errors(self) -> Floats:
        """Each run's residual given the others, (n_columns, n).

        Under a transform they are those on its scale, times the gain.
        """
        errors = [m.process.loo_residuals * m.process.loo_variances**0.5 for m in self.members]
        return self.leader.gain * np.tensordot(self.weights, errors, 1)

    def loo_forecasts(self, y: Floats) -> Floats:
        """Of the columns' values y at the runs, each from the others."""
        errors, scale = self.loo_errors / self.leader.gain, self.leader.fit.transformed
        return self.link(scale.z - errors) if self.link and scale else y[:, : self.n_runs] - errors

    @property
    def noise_variances(self) -> Floats:
        """Under the inputs' law and with the gain of `loo_errors`, (n_members, n_columns)."""
        own = [m.loo_chi2 * m.noise_variance / (m.gain**2 + 1e-300) for m in self.members]
        return self.leader.gain**2 * np.array(own)

    def forecast_chi2(self, t: Floats, y: Floats) -> Floats:
        """The squared error at each of some new runs, over what is expected there."""
        expected = np.zeros_like(y)
        for weight, member in zip(self.weights, self.members, strict=True):
            prediction = member.fit.predict(t)
            y = y - weight * prediction.mean
            expected += weight * np.outer(member.loo_chi2, prediction.variance)
        return np.mean(y**2 / expected, axis=0)


def lags_of(members: list[ScoredFit]) -> Floats:
    """How far each is behind the best, in log evidence for each value.

    Half the log of the expected error estimates the same loss, but under the inputs' law and not
    at the runs. The lag is the mean of the two.
    """
    size = members[0].process.loo_residuals.size
    by_evidence = np.array([m.fit.cost for m in members]) / size
    biases = [settings.PARAMETRIC_BIAS**m.prior.is_parametric for m in members]
    by_variance = np.log(np.multiply(biases, [m.judged_error for m in members])) / 2
    lags = (np.minimum(by_evidence - by_evidence.min(), settings.MOST_EVIDENCE) + by_variance) / 2
    # Under noise that grows with the output, the evidence alone ranks the transformed fits. It does
    # not choose the scale, since it favours a transform that only takes the skew out of even noise.
    if (best := members[by_evidence.argmin()]).sees_uneven_noise:
        alike = np.array([bool(m.fit.link) for m in members])
        behind = by_evidence[alike] - by_evidence.min()
        lags[alike] = lags[members.index(best)] + settings.NOISY_EVIDENCE * behind
    lags += [settings.TIED_LAG * (not m.fit.is_plain) for m in members]
    lags += [settings.MOST_EVIDENCE * m.distorts_noise for m in members]
    return lags - lags.min()
