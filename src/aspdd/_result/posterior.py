"""The posterior as users call it."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._answers.outcome import Provenance
from .._base import Floats, checks, read_only
from .._core.posterior import Handle
from .._files.export import export
from .._files.listing import Listing
from .._polynomial import Basis
from .._posterior.noise import Noise, noise_stds
from .._posterior.posterior import Posterior
from .._posterior.transfer import Transferred


class PosteriorView:
    """What the runs say of the model, before it is cut down to a finite set of terms.

    It takes points as the expansion does, and is as safe to share between threads.
    """

    def __init__(
        self, posterior: Posterior | Transferred, noise: Noise | None, provenance: Provenance
    ) -> None:
        self._posterior, self._provenance = posterior, provenance
        self._basis, self._noise = Basis(posterior.inputs), noise
        if noise and noise.coins is None and not any(noise.sizes):
            self._noise = None  # the priors' own then serves

    @property
    def error(self) -> Any:
        """The estimated mean squared error over the variance, shaped like one output."""
        return self._shaped(read_only(self._posterior.error))

    def __call__(self, x: ArrayLike) -> Floats:
        """The posterior mean. It warns of points outside an input's support.

        Parameters
        ----------
        x : array_like, DataFrame or dict
            Points, ``(n, N)``, or columns by the inputs' names.

        Returns
        -------
        ndarray
            ``(n, *output_shape)``.
        """
        posterior = self._posterior
        if type(x) is np.ndarray and type(posterior) is Posterior and not posterior.inputs.levels:
            few = posterior.compiled_mean.evaluate_few(x, self._provenance.output_shape)
            if few is not None:
                return few
        return self._shaped(posterior.evaluate_standard(self._standard(x)))

    def std(self, x: ArrayLike) -> Floats:
        """The standard deviation of a new run about the posterior mean, with any noise.

        Its mean square over the inputs' law is `error` times the variance, or more for a table
        without `inputs`, whose `error` is that at cases like its rows.

        Parameters
        ----------
        x : array_like, DataFrame or dict
            Points, ``(n, N)``, or columns by the inputs' names.

        Returns
        -------
        ndarray
            ``(n, *output_shape)``.
        """
        t, posterior, noise = self._standard(x), self._posterior, self._noise
        if noise is None:
            return self._shaped(posterior.std(t))
        quiet = posterior.less_noise(noise.std)
        return self._shaped(np.hypot(quiet.std(t), noise_stds(posterior, noise, t)))

    def gradient(self, x: ArrayLike) -> Floats:
        """The derivatives of the posterior mean by the inputs, in the user's units.

        Parameters
        ----------
        x : array_like, DataFrame or dict
            Points, ``(n, N)``, or columns by the inputs' names.

        Returns
        -------
        ndarray
            ``(n, N, *output_shape)``.
        """
        return self._shaped(self._posterior.gradient(self._posterior.inputs.columns(x)))

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write self-contained source code that evaluates the posterior mean.

        Parameters
        ----------
        path : str or path-like
            ``name.c`` or ``name.f90``, as for `aspdd.Expansion.export`.
        """
        posterior = self._posterior
        listing = Listing("A posterior mean", posterior.inputs, self._provenance, posterior.calls())
        export(checks.path("path", path), listing)

    def __repr__(self) -> str:
        return f"<posterior with an error of {self._posterior.error.max():.1e}>"

    def _aspdd_posterior_capsule(self) -> object:
        """For ``aspdd_borrow_posterior``. The first is kept, so that its pointer stays valid."""
        own = self._posterior.base if isinstance(self._posterior, Transferred) else self._posterior
        std = own.compiled_std if own is self._posterior and self._noise is None else None
        return vars(self).setdefault("_handle", Handle(own.compiled_mean, std)).capsule()

    def _standard(self, x: ArrayLike) -> Floats:
        points, basis = self._posterior.inputs.columns(x), self._basis
        basis.check_support(points)
        return basis.standardise(points)

    def _shaped(self, values: Floats) -> Any:
        return values.reshape(values.shape[:-1] + self._provenance.output_shape)[()]
