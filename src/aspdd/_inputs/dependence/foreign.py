"""Other libraries' copulas and joint laws, read once through their own methods."""

import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy import special

from ..._base import Floats
from ..designs import sobol
from ..discrete import law_of_column
from ..law import implementation_of
from ..quantiles import normal_scores
from .copulas import GRID_REACH, Copula, Dirichlet, Gaussian, Mixture, Multinomial, Pair
from .finding import MOST_ROWS
from .fitting import MOST_MIXED, mixture_of

_SAMPLE = 2**15  # points, to which a mixture is fitted where nothing exact is known
_COMPONENTS = 24
_CELLS, _STRIDE = 605, 5  # of a pair's density along each axis, and for each entry of its tables
_LOST_MASS = 0.01  # of a pair's density on that grid, from which it has none or is too sharp
_PATIENCE = 30.0  # CPU seconds that another library may take over a sample or a table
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
    if library == "openturns" and hasattr(law, "computeCDF"):
        law = implementation_of(law)
        return _openturns_marginals(law), lambda: _openturns_law(law)
    if library == "statsmodels" and hasattr(law, "cop_args"):
        return list(law.marginals), lambda: read_copula(law.copula, law.k_vars, law.cop_args)
    if library == "pyvinecopulib" and hasattr(law, "margins"):
        raise TypeError(
            "the margins of a pyvinecopulib law cannot be read. Give SciPy laws and its vine, as "
            "aspdd.Joint(laws, copula=vine)"
        )
    return None


def _openturns_marginals(law: Any) -> list[Any]:
    """Those that it can only integrate, as of a truncated law, are taken from a sample."""
    laws = [law.getMarginal(i) for i in range(law.getDimension())]
    is_slow = [implementation_of(own).getClassName() == "MarginalDistribution" for own in laws]
    points = np.array(_openturns_sample(law)) if any(is_slow) else np.empty(0)
    return [law_of_column(points[:, i]) if is_slow[i] else own for i, own in enumerate(laws)]


def _openturns_law(law: Any) -> Reading:
    kind, d = law.getClassName(), law.getDimension()

    def density(u: Floats) -> Floats:
        """Sklar's, with each quantile found once and not at every point of the grid."""
        x, product = np.empty_like(u), np.ones(len(u))
        for i, own in enumerate(map(law.getMarginal, range(d))):
            levels, places = np.unique(u[:, i], return_inverse=True)
            values = np.array([own.computeQuantile(float(level)) for level in levels])
            x[:, i], product = values[places, 0], product * np.ravel(own.computePDF(values))[places]
        is_slow = kind == "LinearCombinationDistribution"  # even at its first point
        if is_slow or _seconds(lambda n: law.computePDF(x[:: len(x) // n]), len(x)) > _PATIENCE:
            raise RuntimeError("its density is too slow to tabulate")
        return np.ravel(law.computePDF(x)) / product

    def by_copula() -> Reading:
        if (
            implementation_of(copula := law.getCopula()).getClassName() != "SklarCopula"
            or law.hasIndependentCopula()
        ):
            return read_copula(copula, d)
        return _approximated(d, density, lambda: _openturns_sample(law))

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
        copula = implementation_of(copula)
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
        _require_dimension(len(copula.corr) if hasattr(copula, "corr") else copula.k_dim, d)
        if type(copula).__name__ == "IndependenceCopula":
            return Reading(Gaussian(np.eye(d)))
        if hasattr(copula, "corr"):
            return _student(np.array(copula.corr), getattr(copula, "df", np.inf))
        if type(copula).__name__ == "ClaytonCopula" and (theta := (args or copula.args)[0]) < 0:
            return Reading(_tabulated(lambda u: copula.pdf(u, args)) or _negative_clayton(theta))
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


def _negative_clayton(theta: float) -> Pair:
    """By its conditional quantiles. statsmodels cannot sample it, and its density has no edge."""
    u = special.ndtr(np.linspace(-GRID_REACH, GRID_REACH, _CELLS // _STRIDE))
    v = (1 + u[:, None] ** -theta * (u ** (-theta / (1 + theta)) - 1)) ** (-1 / theta)
    return Pair(np.array([normal_scores(v, 1 - v)] * 2))


def _require_dimension(own: int, d: int) -> None:
    if own != d:
        raise ValueError(f"the copula has dimension {own}, but there are {d} laws")


def _seconds(work: Callable[[int], Any], count: int) -> float:
    """That the work on so many points would take, by a trial on a few."""
    start, size = time.process_time(), 1
    while size < count / 64 and time.process_time() - start < 0.2:
        work(size := 2 * size)
    return (time.process_time() - start) * count / (2 * size)


def _openturns_sample(law: Any, count: int = _SAMPLE) -> Any:
    """It has one generator for the whole process, which is left as it was."""
    generator = sys.modules["openturns"].RandomGenerator
    state = generator.GetState()
    try:
        if (seconds := _seconds(law.getSample, count)) > _PATIENCE:
            raise ValueError(
                f"OpenTURNS would take about {seconds:.0f} s to sample this law. Give rows of it "
                "under a tuple of names instead, such as numpy.array(law.getSample(1000))"
            )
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
