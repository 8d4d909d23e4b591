"""The result of a fit. It hands each question to the module that answers it."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._answers import distribution, quantiles
from .._answers.bounds import events_within, numbers
from .._answers.calibration.observed import Observed
from .._answers.dependent import averaged_over_blocks, require_separate
from .._answers.events import Surrogate
from .._answers.forecast import growth_for_precision, growth_for_tol
from .._answers.intervals import Intervals, intervals
from .._answers.outcome import KeptRuns, NamedRuns, Outcome, Provenance, Step
from .._answers.precision import checked_precision, judged, precision_of, vary_visibly
from .._answers.probability import Probability, probability
from .._answers.shape import skewness_and_kurtosis
from .._answers.sobol import Sobol, subset_of
from .._answers.stream import Stream
from .._base import FitWarning, Floats, Integers, OutputNames, checks, read_only, warn
from .._files import saving
from .._files.export import export
from .._files.listing import Listing
from .._methods.bayesian.settings import POOR_ERROR
from .._methods.under.transferring import under
from .._polynomial import Component
from .._polynomial.code import polynomial_calls
from .calibration.result import Calibration
from .goal import shortfall_of
from .picking import pick_output
from .posterior import PosteriorView
from .report.page import write_report
from .summary import Summary


class Expansion:
    """A fitted polynomial dimensional decomposition, with an estimate of its error.

    `fit`, `fit_data`, `Study.result` and `load` make one. It is immutable, holds no reference
    to the model, and is safe to share between threads. Below, N is the number of inputs and
    ``output_shape`` the shape of one run's output.
    """

    _answers: Outcome  # which may put off its polynomial
    _provenance: Provenance

    def __init__(self, outcome: Outcome, provenance: Provenance) -> None:
        vars(self).update(_answers=outcome, _provenance=provenance)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"an Expansion is immutable, so {name} cannot be set")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"an Expansion is immutable, so {name} cannot be deleted")

    def __reduce__(self) -> tuple[Any, ...]:
        return Expansion, (self._answers, self._provenance)

    @cached_property
    def _outcome(self) -> Outcome:
        """With the polynomial, for whatever depends on that."""
        return self._answers.completed

    @property
    def names(self) -> tuple[str, ...]:
        """The inputs' names; ``x0``, ``x1``, ... if they were given as a list."""
        return self._answers.polynomial.inputs.names

    @property
    def fields(self) -> dict[str, Any]:
        """Each `Field` among the inputs, by name. It turns a point's modes into values."""
        return dict(self._answers.polynomial.inputs.fields)

    @property
    def output_names(self) -> tuple[str, ...]:
        """The outputs' names, if the model or the table gave any."""
        names = self._provenance.output_names
        return names.names if names else ()

    def output(self, name_or_position: str | int | tuple[int, ...] | list[Any]) -> "Expansion":
        """One output, as an expansion of its own shape, or a list of them in that order.

        Parameters
        ----------
        name_or_position : str, int, tuple of int or list
            One of `output_names`, or its position among them. Outputs without names are picked as
            in ``pdd.mean[position]``.

        Returns
        -------
        Expansion
        """
        return self._part(*pick_output(self._provenance, name_or_position))

    @property
    def mean(self) -> Any:
        """The mean, shaped like one output."""
        return self._shaped(self._answers.moments.mean)

    @property
    @np.errstate(over="ignore")
    def variance(self) -> Any:
        """The variance, shaped like one output. It is inf for a `std` over 1e154."""
        return self._shaped(read_only(self._answers.moments.std**2))

    @property
    def std(self) -> Any:
        """The standard deviation, shaped like one output."""
        return self._shaped(self._answers.moments.std)

    @property
    def noise(self) -> Any:
        """The standard deviation of what the inputs do not explain, shaped like one output.

        `variance` and `sobol` leave it out; the distribution and probabilities include it. Only
        `Bayesian` and `fit_data` measure it. Under other methods it is 0, and counts in `error`.
        """
        noise = self._answers.noise
        return self._shaped(read_only(noise.std if noise else np.zeros_like(self._answers.error)))

    @cached_property
    def sobol(self) -> Sobol:
        """The sensitivity indices: ``first``, ``total``, ``shapley``, and any subset's."""
        return Sobol(self._answers, self._provenance)

    @property
    def error(self) -> Any:
        """The estimated mean squared error over the variance, shaped like one output."""
        return self._shaped(read_only(self._outcome.error))

    @cached_property
    def precision(self) -> Any:
        """How well the mean, the std and the indices are known, shaped like one output.

        It is the largest half-width among their 95% `intervals`, with the first two in units of the
        std. Under dependence the Shapley effects take the place of the first and total indices.
        """
        return self._shaped(read_only(precision_of(self._answers)))

    def runs_needed(
        self, *, precision: float | None = None, tol: float | None = None
    ) -> tuple[int, float]:
        """The total of runs that a `precision` or an `error` would likely take, by the fit so far.

        Parameters
        ----------
        precision, tol : float
            Give one of them, as to `Statistics` or to `fit`.

        Returns
        -------
        low, high
            Both are `n_evals` if that is reached already. ``high`` is ``inf`` if the fit's history
            cannot tell, as under the paper's methods, after `under`, and for older files.
        """
        if (precision is None) == (tol is None):
            raise TypeError("runs_needed takes either precision or tol")
        outcome, names, growth = self._outcome, self._provenance.output_names, np.ones(2)
        if precision is not None:
            series = names.series if names else np.zeros(len(outcome.error), np.intp)
            own = np.where(vary_visibly(outcome.moments.std, series), np.ravel(self.precision), 0)
            if own.max() > (precision := checked_precision(precision)):
                growth = growth_for_precision(outcome, int(own.argmax()), own.max(), precision)
        elif outcome.error.max() > (tol := checks.real("tol", tol, 0, 1)):
            growth = growth_for_tol(outcome, tol)
        low, high = np.ceil(self.n_evals * growth).tolist()
        return int(low), int(high) if high < np.inf else high

    @property
    def converged(self) -> bool:
        """Whether every output's `error` is within ``tol``; or with a goal, whether that is met."""
        return self._outcome.converged(self._provenance.tol)

    @property
    def message(self) -> str:
        """Why the fit stopped."""
        return self._answers.message

    @property
    def notes(self) -> tuple[str, ...]:
        """A sentence or two for each reason to doubt this result; usually empty."""
        return self._answers.notes

    @cached_property
    def posterior(self) -> PosteriorView | None:
        """What `Bayesian` or `fit_data` has learnt, with a ``std`` at every point.

        It is None under the paper's methods, and for files of version 1.
        """
        posterior = self._answers.posterior
        return (
            PosteriorView(posterior, self._answers.residual, self._provenance)
            if posterior
            else None
        )

    @property
    def runs(self) -> KeptRuns | None:
        """The good runs as ``x`` and ``y``, in the order asked.

        It is None if they come to over four million numbers, and for files of version 1.
        """
        if (kept := self._provenance.runs) is None:
            return None
        runs = NamedRuns(read_only(kept.x), read_only(kept.y))
        runs._output_names = self._provenance.output_names
        return runs

    @property
    def n_evals(self) -> int:
        """The number of model runs."""
        return self._provenance.n_evals

    @property
    def n_terms(self) -> int:
        """The number of terms, with the constant."""
        return len(self._outcome.polynomial.terms)

    @property
    def history(self) -> tuple[Step, ...]:
        """Each step's ``(n_evals, n_coefficients, n_terms, error)``, as named tuples."""
        return self._outcome.history

    @property
    def coefficients(self) -> Floats:
        """Of the terms, ``(n_terms, *output_shape)``.

        For independent inputs they are orthonormal, and the first is the mean.
        """
        return self._shaped(self._outcome.polynomial.coefficients)

    @property
    def multi_indices(self) -> sparse.csr_array:
        """Each term's order in each input, as a sparse ``(n_terms, N)`` array."""
        terms = self._outcome.polynomial.terms
        arrays = terms.orders, terms.inputs, terms.start
        return sparse.csr_array(arrays, shape=(len(terms), terms.n_inputs), copy=True)

    def __call__(self, x: ArrayLike) -> Floats:
        """Evaluate the expansion. It warns of points outside an input's support.

        Parameters
        ----------
        x : array_like, DataFrame or dict
            Points, ``(n, N)``, or columns by the inputs' names.

        Returns
        -------
        ndarray
            ``(n, *output_shape)``.
        """
        polynomial = self._outcome.polynomial
        if type(x) is np.ndarray and not (polynomial.by_blas or polynomial.inputs.levels):
            few = polynomial.evaluator.evaluate_few(x, self._provenance.output_shape)
            if few is not None:
                return few
        y = polynomial.evaluate(polynomial.inputs.columns(x))
        return y.reshape(y.shape[:1] + self._provenance.output_shape)

    def gradient(self, x: ArrayLike) -> Floats:
        """The derivatives by the inputs, in the user's units.

        Parameters
        ----------
        x : array_like, DataFrame or dict
            Points, ``(n, N)``, or columns by the inputs' names.

        Returns
        -------
        ndarray
            ``(n, N, *output_shape)``.
        """
        polynomial = self._outcome.polynomial
        points = polynomial.inputs.columns(x)
        polynomial.basis.check_support(points)
        return self._shaped(polynomial.gradient(points))

    def component(self, *inputs: str | int) -> Callable[[ArrayLike], Floats]:
        """One ANOVA component: what these inputs do together, and no fewer of them do.

        It is refused for an input that was declared to depend on others.

        Parameters
        ----------
        *inputs : str or int
            The k inputs, by name or position.

        Returns
        -------
        callable
            From points to ``(n, *output_shape)``. It takes whole points, ``(n, N)``, or, if k < N,
            just these inputs in the order given, ``(n, k)``; or their columns by name.
        """
        polynomial = self._outcome.polynomial
        subset = subset_of(polynomial.inputs, inputs)
        require_separate(polynomial.inputs, [[i] for i in subset], f"the component {inputs!r}")
        return Component(averaged_over_blocks(polynomial), subset, self._provenance.output_shape)

    def under(self, inputs: Any) -> "Expansion":
        """The result under other laws of the same inputs, from no new runs.

        Its `error` and its intervals grow where the new laws leave the runs. Each answer is worked
        out when it is first asked for, and so is the polynomial.

        Parameters
        ----------
        inputs : list, dict or Joint
            As for `fit`. Inputs that a dict leaves out keep their laws. A number fixes an input,
            and a `Choice` may be given one of its levels, or a `Choice` of some.

        Returns
        -------
        Expansion
        """
        outcome, provenance = self._answers, self._provenance
        notes = tuple(note for note in outcome.notes if note != _shortfall(outcome, provenance.tol))
        return conclude(under(replace(outcome, notes=notes), provenance, inputs), provenance)

    def calibrate(self, observed: Any = None, *, noise: Any = None) -> Calibration:
        """The inputs' posterior given measurements of the outputs, from no new runs.

        Parameters
        ----------
        observed, noise : optional
            As for `aspdd.calibrate`. Leave out both for those of the fit's goal, `Observed`.

        Returns
        -------
        Calibration
            It counts the surrogate's error, and has not `converged` if that matters.
        """
        if observed is None and noise is None and self._answers.calibrated:
            return Calibration(self, None)
        if observed is None:
            raise TypeError("calibrate needs `observed`, except to repeat a fit's own calibration")
        return Calibration(self, Observed(observed, noise))

    def intervals(self, level: float = 0.95) -> Intervals:
        """Intervals for the model's own mean, variance, indices and quantiles.

        `Bayesian` takes them from posterior draws. The other methods bound them by `error`,
        which makes them wide.

        Parameters
        ----------
        level : float
            The probability that an interval holds the true value.

        Returns
        -------
        Intervals
            With ``mean``, ``variance``, ``first``, ``total``, ``shapley`` and ``quantile(q)``, each
            a pair ``(low, high)`` shaped like the quantity itself. It unpacks as the first four.
        """
        return intervals(self._answers, self._provenance.output_shape, checks.level(level))

    def sample(self, n: int, *, rng: Any = 0, noise: bool = True) -> Floats:
        """The outputs at independent draws of the inputs.

        Parameters
        ----------
        n : int
            The number of samples.
        rng : int, Generator or None
            The seed. Equal seeds give equal samples; None gives fresh ones.
        noise : bool
            Whether to include the model's `noise`, as a real run would.

        Returns
        -------
        ndarray
            ``(n, *output_shape)``.
        """
        return self._shaped(
            distribution.sample(Stream(self._with(noise).predictor, n, rng, fewest=0))
        )

    def cdf(self, y: ArrayLike, *, n: int | None = None, rng: Any = 0, noise: bool = True) -> Any:
        """The share of samples at or below y. For far tails, use `probability`.

        Parameters
        ----------
        y : array_like
            Values of any shape. Each is applied to every output.
        n : int, optional
            The number of samples. The default is a million, or as few as 10,000 for a large
            expansion. Memory does not grow with it.
        rng, noise : optional
            As in `sample`.

        Returns
        -------
        ndarray
            ``(*y.shape, *output_shape)``.
        """
        surrogate = Surrogate.of(self._with(noise))
        stream, y = Stream(surrogate.predictor, n, rng), numbers("y", y)
        bounds = np.broadcast_to(y[..., None], (*y.shape, stream.predictor.n_outputs))
        bounds = surrogate.law.latent_above(bounds) if surrogate.law else bounds
        return self._shaped(distribution.cdf(stream, bounds, surrogate.ties))

    def pdf(self, y: ArrayLike, *, n: int | None = None, rng: Any = 0, noise: bool = True) -> Any:
        """The density, as a kernel estimate from samples. It rounds off jumps and poles.

        Parameters
        ----------
        y : array_like
            Values of any shape. Each is applied to every output.
        n, rng, noise : optional
            As in `cdf`.

        Returns
        -------
        ndarray
            ``(*y.shape, *output_shape)``.
        """
        stream, std = Stream(self._with(noise).predictor, n, rng), self._with(noise).spread
        return self._shaped(distribution.pdf(stream, numbers("y", y), std))

    def quantile(
        self, q: ArrayLike, *, n: int | None = None, rng: Any = 0, noise: bool = True
    ) -> Any:
        """The values below which the shares q of the samples lie.

        Parameters
        ----------
        q : array_like
            Probabilities of any shape. 0 and 1 give the least and the greatest sample.
        n, rng, noise : optional
            As in `cdf`.

        Returns
        -------
        ndarray
            ``(*q.shape, *output_shape)``.
        """
        outcome, q = self._with(noise), distribution.shares(q)
        stream = Stream(outcome.latent, n, rng)
        return self._shaped(quantiles.quantile(outcome, stream, q, by_goal=n is None))

    def skewness(self, *, n: int | None = None, rng: Any = 0, noise: bool = True) -> Any:
        """The skewness. It warns if the tails are too long for samples to settle it.

        Parameters
        ----------
        n : int, optional
            A number of plain samples, in place of the default importance sampling.
        rng, noise : optional
            As in `sample`.

        Returns
        -------
        ndarray
            ``output_shape``; NaN for a constant output.
        """
        return self._shaped(skewness_and_kurtosis(self._with(noise), n, rng)[0])

    def kurtosis(self, *, n: int | None = None, rng: Any = 0, noise: bool = True) -> Any:
        """The excess kurtosis, which is 0 for a Gaussian.

        Parameters
        ----------
        n, rng, noise : optional
            As in `skewness`.

        Returns
        -------
        ndarray
            ``output_shape``; NaN for a constant output.
        """
        return self._shaped(skewness_and_kurtosis(self._with(noise), n, rng)[1])

    @np.errstate(over="ignore")
    def covariance(self) -> Any:
        """The covariance between the outputs.

        Returns
        -------
        ndarray
            ``(*output_shape, *output_shape)``.
        """
        shape = self._provenance.output_shape
        return self._answers.moments.covariance().reshape(shape + shape)[()]

    def probability(
        self,
        above: Any = None,
        below: Any = None,
        joint: str | None = None,
        rng: Any = 0,
        *,
        noise: bool = True,
    ) -> Probability:
        """The probability that ``above < y < below``, down to about 1e-30.

        It warns if the interval is wide, or if the event never occurred. In that last
        case the estimate is 0, and the standard error is the least that would have been seen.

        Parameters
        ----------
        above, below : array_like or dict, optional
            The bounds, broadcast over ``output_shape``; give at least one. An infinite bound
            leaves an output free on that side. Extra leading axes give one answer each. A dict
            bounds the outputs that it names.
        joint : {None, "all", "any"}
            One probability for each output, or one for all or any of them to be within bounds.
        rng, noise : optional
            As in `sample`.

        Returns
        -------
        Probability
            With ``estimate`` and ``standard_error``, each ``output_shape``, or a number for a
            joint event. The standard error is that of the sampling alone. ``interval`` is a 95%
            interval ``(low, high)`` that counts the surrogate's error too.
        """
        layout = self._provenance.output_shape, self._provenance.output_names
        return probability(self._with(noise), *events_within(above, below, joint, *layout), rng)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the study up as one HTML file, which needs no network and prints well.

        It has the verdict and the notes, the inputs' laws, the moments, the indices, the
        distribution, the main effects and the convergence.

        Parameters
        ----------
        path : str or path-like
            Used as it is; ``.html`` is the usual ending.
        """
        write_report(checks.path("path", path), self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file for `load`, which NumPy can read too. A crash leaves any old file whole.

        Parameters
        ----------
        path : str or path-like
            Used as it is; ``.npz`` is the usual ending.
        """
        saving.save(checks.path("path", path), self._outcome, self._provenance)

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write self-contained source code that evaluates the expansion.

        Parameters
        ----------
        path : str or path-like
            ``name.c`` gets the C99 function ``void name(size_t n, const double *x, double *y)``,
            with x ``(n, N)`` and y ``(n, *output_shape)``, row-major. ``name.f90`` gets the
            Fortran 2003 module ``name``, with ``evaluate(n, x, y)`` on the same memory layout.
        """
        polynomial = self._outcome.polynomial
        what = f"A polynomial surrogate of {self.n_terms} terms"
        listing = Listing(what, polynomial.inputs, self._provenance, polynomial_calls(polynomial))
        export(checks.path("path", path), listing)

    def _shaped(self, values: Floats) -> Any:
        """With the last axis, over the flattened outputs, in the outputs' shape."""
        return values.reshape(values.shape[:-1] + self._provenance.output_shape)[()]

    def _with(self, noise: bool) -> Outcome:
        return self._answers if checks.flag("noise", noise) else self._answers.without_noise

    def _aspdd_capsule(self) -> object:
        """For ``aspdd_borrow`` in aspdd.h. The first is kept, so that its pointer stays valid."""
        return vars(self).setdefault("_capsule", self._outcome.polynomial.evaluator.capsule())

    def _part(self, columns: Integers, name: str | OutputNames | None) -> "Expansion":
        """Those of the flattened outputs, in the shape that `columns` has."""
        whole, flat = self._provenance, columns.ravel()
        runs = whole.runs
        provenance = replace(
            whole,
            output_shape=columns.shape,
            output_range=whole.output_range[:, flat],
            runs=runs and KeptRuns(runs.x, runs.y.reshape(len(runs.y), -1)[:, columns]),
            output_names=OutputNames((name,), (columns.shape,)) if isinstance(name, str) else name,
        )
        part, verdict = judged(self._answers.outputs(flat)), _shortfall(self._answers, whole.tol)
        notes = (_shortfall(part, whole.tol) if own == verdict else own for own in part.notes)
        return Expansion(replace(part, notes=tuple(filter(None, notes))), provenance)

    def _output(self, column: int) -> "Expansion":
        """One of the flattened outputs, as a scalar expansion."""
        return self._part(np.array(column), self._provenance.label(column))

    def _summary(self) -> Summary:
        return Summary(self._outcome, self._provenance, self.sobol, self.intervals())

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def load(path: str | os.PathLike[str]) -> Expansion:
    """Read a file that `Expansion.save` wrote, in this release or an earlier one.

    Parameters
    ----------
    path : str or path-like
        The file. Nothing in it is executed.

    Returns
    -------
    Expansion

    Raises
    ------
    ValueError
        If the file was cut or altered, or has a newer format.
    """
    return Expansion(*saving.load(checks.path("path", path)))


def conclude(outcome: Outcome, provenance: Provenance, doubts: Sequence[str] = ()) -> Expansion:
    """The result of a new fit. `doubts` join its notes, and each is warned of once."""
    outcome, doubts = judged(outcome), [*doubts, *outcome.doubts]
    for doubt in doubts:
        warn(doubt, FitWarning)
    if shortfall := _shortfall(outcome, provenance.tol):
        doubts.append(shortfall)
        warn(f"{shortfall} {outcome.message}", FitWarning)
    return Expansion(replace(outcome, notes=(*doubts, *outcome.notes), doubts=()), provenance)


def _shortfall(outcome: Outcome, tol: float) -> str | None:
    """A fit that missed `tol` is doubtful if more runs would have helped, or if it is poor.

    It is not if its answers rest on a posterior that has met it.
    """
    if outcome.goal:
        return None if outcome.goal.is_met else shortfall_of(outcome.goal)
    if verdict := outcome.verdict:
        return None if verdict.is_met else verdict.text
    worst = outcome.error.max()
    missed = tol > 0 and not outcome.signal_error.max() <= tol
    if missed and (outcome.out_of_budget or not worst <= POOR_ERROR):
        return f"The fit has not converged: its error is {worst:.1e}, tol {tol:g}."
    return None
