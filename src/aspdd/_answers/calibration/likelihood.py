"""The likelihood of measurements under a surrogate, with the surrogate's own error integrated out.

That error is taken to be Gaussian. Its covariance among the outputs has one shape, which is that
of the posterior's draws, and a size that varies from point to point. An unknown noise is integrated
out as well, under the prior 1 / sigma, which leaves the sum of squares to the power -n / 2.
"""

from typing import Any

import numpy as np
from scipy.special import poch

from ..._base import Floats
from ..._inputs import Measure
from .observed import Part

DRAWS = 40  # of the surrogate's error
# An inferred noise is at least these shares of the measurements' spread and of their size, or exact
# ones would narrow the posterior without end.
_LEAST_NOISE = 1e-6, 1e-12


class Likelihood:
    """Its `y` are the measured outputs alone, (n, k), in the order of the parts."""

    def __init__(self, posterior: Any, parts: list[Part], inflation: float) -> None:
        """`inflation` multiplies the posterior's variance. It counts once `focus` is called."""
        self.parts, self.inflation, self.measure = parts, inflation, Measure(posterior.inputs)
        self.columns = np.concatenate([part.columns for part in parts])
        self.centre = np.concatenate([part.centre for part in parts])
        self.posterior = posterior.outputs(self.columns)
        self._widths = [len(part.columns) for part in parts]
        self._counts = np.array([part.n_values for part in parts])
        self._is_known = [part.is_known for part in parts]
        self._errors = [(np.empty((0, width)), np.empty(0)) for width in self._widths]

    def focus(self, t: Floats, rng: np.random.Generator) -> None:
        """Learn the shape of the error at these samples of the highest mode."""
        y = self.posterior.evaluate_standard(t)
        # For each output, one over the noise variance of its measurements' mean.
        self.precisions = np.concatenate([(part.root**2).sum(axis=1) for part in self.parts])
        self.precisions /= self.units(y).min(axis=0) ** 2
        # A variance is dear, so that of the output which errs most stands for all.
        worst = np.argmax((self.posterior.std(t) ** 2).mean(axis=0) * self.precisions)
        self._worst = self.posterior.outputs([worst])
        if (draws := self.posterior.draws(t, DRAWS, rng)) is not None:
            errors = ((draws - y) / (self._worst.std(t) + 1e-150)).reshape(-1, y.shape[1])
            for k, white in enumerate(self.whitened(errors / np.sqrt(len(errors)))):
                _, spreads, axes = np.linalg.svd(white, full_matrices=False)
                kept = spreads > 1e-7 * spreads[0]  # a long series has only a few
                self._errors[k] = axes[kept], spreads[kept] ** 2

    def predicted(self, t: Floats) -> tuple[Floats, Floats]:
        """y, and the size of its error's covariance."""
        return self.posterior.evaluate_standard(t), self.inflation * self._worst.std(t)[:, 0] ** 2

    def errors(self, t: Floats) -> Floats:
        """The expected square of the error, in units of the noise and without the inflation."""
        return self.posterior.std(t) ** 2 @ self.precisions

    def whitened(self, residuals: Floats) -> list[Floats]:
        pieces = np.split(residuals, np.cumsum(self._widths)[:-1], axis=1)
        return [own @ part.root for own, part in zip(pieces, self.parts, strict=True)]

    def misfits(self, y: Floats, sizes: Floats | float = 0.0) -> Floats:
        """Each part's chi-square, and the error's term in its log determinant, (2, n_parts, n)."""
        found = np.empty((2, len(self.parts), len(y)))
        for k, white in enumerate(self.whitened(y - self.centre)):
            part, (axes, variances) = self.parts[k], self._errors[k]
            along, ratios = white @ axes.T, np.outer(sizes, variances)
            rest = part.scatter + ((white - along @ axes) ** 2).sum(axis=1)
            if not part.is_known:  # a few steps towards the likeliest noise variance
                least = np.dot(_LEAST_NOISE, [part.centre.std(), np.abs(part.centre).max()])
                rest += part.n_values * least**2 + 1e-200
                errors, ratios = part.n_values * ratios, 0 * ratios
                for _ in range(3):
                    ratios = errors / (rest + (along**2 / (1 + ratios)).sum(axis=1))[:, None]
            found[0, k] = rest + (along**2 / (1 + ratios)).sum(axis=1)
            found[1, k] = np.log1p(ratios).sum(axis=1)
        return found

    def units(self, y: Floats) -> Floats:
        """For each output, the root mean square residual of its part, or 1 if that has a noise."""
        own = np.sqrt(self.misfits(y)[0].T / self._counts)
        return np.where(self._is_known, 1, own).repeat(self._widths, axis=1)

    def noise_factors(self, y: Floats, sizes: Floats) -> dict[str, float]:
        """By each part's name: the mean of an unknown noise over these samples, or else 1."""
        roots = np.sqrt(self.misfits(y, sizes)[0] / 2).mean(axis=1)
        means = np.where(self._is_known, 1, roots / poch((self._counts.clip(2) - 1) / 2, 0.5))
        return {part.name: float(mean) for part, mean in zip(self.parts, means, strict=True)}

    def logs(self, y: Floats, sizes: Floats | float = 0.0) -> Floats:
        """Without the parts' constants."""
        squares, widening = self.misfits(y, sizes).mT
        squares = np.where(self._is_known, squares, self._counts * np.log(squares + 1e-300))
        return np.fmax(-(squares + widening).sum(axis=1) / 2, -1e300)

    def __call__(self, z: Floats) -> Floats:
        """At the normals of the inputs' `Measure`."""
        return self.logs(*self.predicted(self.measure.points(z).t)) + np.log(self.measure.ratios(z))
