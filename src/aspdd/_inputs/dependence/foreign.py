"""Other libraries' copulas and joint laws, read once through their own methods."""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy import special

from ..._base import Floats, silenced
from ..designs import sobol
from ..quantiles import normal_scores
from .copulas import GRID_REACH, Copula, Dirichlet, Gaussian, Mixture, Multinomial, Pair
from .finding import MOST_ROWS
from .fitting import MOST_MIXED, mixture_of

_SAMPLE = 2**15  # points, to which a mixture is fitted where nothing exact is known
_COMPONENTS = 24
_CELLS, _STRIDE = 605, 5  # of a pair's density along each axis, and for each entry of its tables
_LOST_MASS = 0.01  # of a pair's density on that grid, from which it has none or is too sharp
_RAREST_SCALE = 1e-11  # the probability left off each end of the scales that make up a t law


class Reading(NamedTuple):
    copula: Copula
    n_rows: int = 0  # of the sample that it was fitted to, if it was
    points: Floats | None = None  # of the joint law, if they alone can show its support
    former_copula: Callable[[], Copula] | None = None  # see `Dependent`


def _library(thing: Any) -> str:
    known = {"openturns", "statsmodels", "pyvinecopulib"}
    own = (kind.__module__.partition(".")[0] for kind in type(thing).__mro__)
    return next((name for name in own if name in known), "")


def is_copula(thing: Any) -> bool:
    if _library(thing) == "openturns":
        return hasattr(thing, "isCopula") and thing.isCopula()
    return bool(_library(thing)) and (hasattr(thing, "k_dim") or hasattr(thing, "var_types"))


def split_law(law: Any) -> tuple[list[Any], Callable[[], Reading]] | None:
    """A joint law's marginals and a way to read its copula, or None if it is no such law."""
    kind, library, stats = type(law).__name__, _library(law), scipy.stats
    if kind == "multivariate_normal_frozen":
        stds = np.sqrt(law.cov.diagonal())
        laws = [stats.norm(m, s) if s else m for m, s in zip(law.mean, stds, strict=True)]
        return laws, lambda: Reading(Gaussian(_correlation(law.cov)))
    if kind == "multivariate_t_frozen":
        places = zip(law.loc, np.sqrt(law.shape.diagonal()), strict=True)
        return [stats.t(law.df, *own) for own in places], lambda: _student(law.shape, law.df)
    if kind == "dirichlet_frozen":
        alpha = np.array(law.alpha, float)
        return [stats.beta(a, alpha.sum() - a) for a in alpha], lambda: Reading(Dirichlet(alpha))
    if kind == "multinomial_frozen" and np.ndim(law.p) == 1 and np.ndim(law.n) == 0:
        counts = Multinomial(np.array(law.p, float), int(law.n))
        return [stats.binom(counts.trials, p) for p in counts.chances], lambda: Reading(counts)
    if library == "openturns" and hasattr(law, "getCopula"):
        return [law.getMarginal(i) for i in range(law.getDimension())], lambda: _openturns_law(law)
    if library == "statsmodels" and hasattr(law, "cop_args"):
        return list(law.marginals), lambda: read_copula(law.copula, law.k_vars, law.cop_args)
    if library == "pyvinecopulib" and hasattr(law, "margins"):
        raise TypeError(
            "the margins of a pyvinecopulib law cannot be read. Give SciPy laws and its vine, as "
            "aspdd.Joint(laws, copula=vine)"
        )
    return None


def _openturns_law(law: Any) -> Reading:
    law = law.getImplementation() if hasattr(law, "getImplementation") else law
    kind, d = law.getClassName(), law.getDimension()

    def by_copula() -> Reading:
        with silenced():
            return read_copula(law.getCopula(), d)

    if kind in ("Dirichlet", "Multinomial"):
        own = np.array(law.getParameter())
        exact = Dirichlet(own) if kind == "Dirichlet" else Multinomial(own[1:], int(own[0]))
        return Reading(exact, former_copula=lambda: by_copula().copula)
    reading = by_copula()
    if (
        kind in ("JointDistribution", "Student")
        or law.isCopula()
        or isinstance(reading.copula, Gaussian)
    ):
        return reading
    return reading._replace(points=np.array(_openturns_sample(law, MOST_ROWS)))


def read_copula(copula: Any, d: int, args: tuple[Any, ...] = ()) -> Reading:
    """Gaussian and t copulas are exact. Others are tabulated for a pair, and fitted for more."""
    library = _library(copula)
    if library == "openturns":
        copula = copula.getImplementation() if hasattr(copula, "getImplementation") else copula
        _require_dimension(copula.getDimension(), d)
        if copula.hasIndependentCopula():
            return Reading(Gaussian(np.eye(d)))
        kind, parameters = copula.getClassName(), np.array(copula.getParameter())
        if kind in ("NormalCopula", "StudentCopula"):
            shape = np.eye(d)
            shape[np.tril_indices(d, -1)] = parameters[-d * (d - 1) // 2 :]
            degrees = np.inf if kind == "NormalCopula" else parameters[0]
            return _student(shape + np.tril(shape, -1).T, degrees)
        return _approximated(d, copula.computePDF, lambda: _openturns_sample(copula))
    if library == "statsmodels":
        _require_dimension(copula.k_dim, d)
        if type(copula).__name__ == "IndependenceCopula":
            return Reading(Gaussian(np.eye(d)))
        if hasattr(copula, "corr"):
            return _student(np.array(copula.corr), getattr(copula, "df", np.inf))
        # By position, since the seed's keyword has changed between releases.
        return _approximated(d, lambda u: copula.pdf(u, args), lambda: copula.rvs(_SAMPLE, args, 0))
    _require_dimension(len(copula.var_types), d)
    if set(copula.var_types) != {"c"}:
        raise ValueError("the copula's var_types must all be 'c'; a discrete law needs no other")

    def sample() -> Floats:
        u = sobol(_SAMPLE, d, 0)
        if hasattr(copula, "dim"):  # a vine, rather than a pair
            return copula.inverse_rosenblatt(u)
        return np.c_[u[:, 0], copula.hinv1(u)]

    return _approximated(d, copula.pdf, sample)


def _require_dimension(own: int, d: int) -> None:
    if own != d:
        raise ValueError(f"the copula has dimension {own}, but there are {d} laws")


def _openturns_sample(law: Any, count: int = _SAMPLE) -> Any:
    """It has one generator for the whole process, which is left as it was."""
    generator = sys.modules["openturns"].RandomGenerator
    state = generator.GetState()
    try:
        generator.SetSeed(0)
        return law.getSample(count)
    finally:
        generator.SetState(state)


def _correlation(covariance: Floats) -> Floats:
    stds = np.sqrt(covariance.diagonal())
    stds[stds == 0] = 1
    return np.where(np.eye(len(stds)), 1, covariance / np.outer(stds, stds))


def _student(shape: Floats, degrees: float) -> Reading:
    """A t law is a mixture of Gaussians over their scale, here by the trapezoidal rule."""
    correlation = _correlation(shape)
    if np.isinf(degrees):
        return Reading(Gaussian(correlation))
    if np.linalg.eigvalsh(correlation)[0] < 1e-10:
        raise ValueError(
            "a t law's shape must not be singular. Work out the redundant input in the model"
        )
    scales = scipy.stats.gamma(degrees / 2, scale=2 / degrees)
    ends = np.log([max(scales.ppf(_RAREST_SCALE), 1e-30), scales.isf(_RAREST_SCALE)])
    logs = np.arange(ends[0], ends[1], min(0.6, degrees**-0.5))
    weights = special.softmax(degrees / 2 * (logs - np.exp(logs)))
    covariances = np.exp(-logs)[:, None, None] * correlation
    return Reading(Mixture(weights, np.zeros((len(logs), len(shape))), covariances))


def _approximated(d: int, density: Callable[[Floats], Any], sample: Callable[[], Any]) -> Reading:
    with np.errstate(all="ignore"):
        if d == 2 and (pair := _tabulated(density)):
            return Reading(pair)
        if d > MOST_MIXED:
            raise ValueError(
                f"a copula that is neither Gaussian nor t can join at most {MOST_MIXED} inputs, "
                f"got {d}. Split it into independent blocks, or give its spearman correlations"
            )
        ranks = scipy.stats.rankdata(np.asarray(sample()), axis=0)
    return Reading(mixture_of(special.ndtri((ranks - 0.5) / _SAMPLE), _COMPONENTS)[0], _SAMPLE)


def _tabulated(density: Callable[[Floats], Any]) -> Pair | None:
    """None if the density does not hold all the probability."""
    step = 2 * GRID_REACH / (_CELLS - _STRIDE)
    z = step * (np.arange(_CELLS) - _CELLS // 2)
    u, masses = special.ndtr(z), special.softmax(-(z**2) / 2)
    try:
        values = np.asarray(density(np.reshape(np.meshgrid(u, u, indexing="ij"), (2, -1)).T))
    except (RuntimeError, TypeError):  # as each library says that there is no density
        return None
    values = np.nan_to_num(values.reshape(_CELLS, _CELLS), posinf=0).clip(0)
    kept, edges = slice(_STRIDE // 2, None, _STRIDE), np.r_[z - step / 2, z[-1] + step / 2]
    tables = []
    for own in values, values.T:
        if masses @ np.abs(own @ masses - 1) > _LOST_MASS:
            return None
        rows, table = own[kept] * masses, []
        sound = np.flatnonzero(np.abs(np.log(rows.sum(axis=1) + 1e-300)) < 1)
        # Where the formula has broken down, far out, the nearest sound row serves.
        for row in rows[sound[np.abs(np.arange(len(rows))[:, None] - sound).argmin(axis=1)]]:
            below, above = np.r_[0, np.cumsum(row)], np.r_[np.cumsum(row[::-1])[::-1], 0]
            scores = np.maximum.accumulate(normal_scores(below / row.sum(), above / row.sum()))
            table.append(np.interp(z[kept], scores, edges))
        tables.append(table)
    return Pair(np.array(tables))
