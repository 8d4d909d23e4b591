"""SciPy's two interfaces, read as a law in standard form with a location and a scale.

Taking those two off first makes the polynomials independent of units, and lets laws share them.
A user's law is never copied: some new-style ones lose their parameters on the way.
"""

import math
from collections.abc import Callable, Hashable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import ndtr

from .._base import Floats
from . import classical
from .continuous import reduce_continuous
from .discrete import reduce_integers, reduce_listed
from .law import Function, Law, LawError
from .marginal import Marginal

_MAX_SIGMA = 10.0  # of a lognormal's logarithm; one standard deviation is then a factor of 22,000
_MAX_LINEAR_RATIO = 200.0  # of a loguniform law's ends, for it to stay in its own variable
# New-style laws that their parameters, and the law that they wrap, fix entirely.
_TRANSPARENT = {
    "Binomial",
    "FoldedDistribution",
    "Logistic",
    "OrderStatisticDistribution",
    "ShiftedScaledDistribution",
    "TruncatedDistribution",
}
_FROZEN = stats.distributions.rv_frozen
_FAMILIES = (stats.rv_continuous, stats.rv_discrete)


class Form(NamedTuple):
    """The law of loc + scale * X. Forms with equal keys have the same X."""

    key: Hashable
    reduce: Callable[[], Marginal]  # X
    loc: float = 0.0
    scale: float = 1.0


def standard_form(law: Any) -> Form | None:
    """None if `law` is not one of SciPy's."""
    if isinstance(law, _FROZEN):
        shapes, loc, scale = law.dist._parse_args(*law.args, **law.kwds)
        return _classic(law.dist, shapes, loc, scale)
    if isinstance(law, _FAMILIES):
        if law.numargs:
            raise LawError(f"it lacks its parameters; call it, as in {law.name}({law.shapes})")
        return _classic(law, (), 0.0, 1.0)
    if isinstance(law, type) and hasattr(law, "icdf"):
        raise LawError(f"it is a class, not a law; call it, as in {law.__name__}(...)")
    if all(hasattr(law, method) for method in ("icdf", "ccdf", "support")):
        return _new_style(law)
    return None


def _scalars(*parameters: Any) -> list[float]:
    for value in parameters:
        if np.size(value) != 1:
            raise LawError(
                f"its parameters are arrays, of shape {np.shape(value)}, so it is several laws; "
                "give each as an input of its own"
            )
        if np.iscomplexobj(value):
            raise LawError(f"its parameters must be real, got {value}")
    return [float(np.asarray(value).item()) for value in parameters]


def _classic(family: Any, shapes: Any, loc: Any, scale: Any) -> Form:
    name = _catalogue_name(family)
    loc, scale = _scalars(loc, scale)
    shapes = tuple(_scalars(*shapes))
    if name == "poisson_binom":  # its one parameter is a vector
        shapes = (shapes,)
    if not (math.isfinite(loc) and 0 < scale < math.inf):
        hint = "; uniform(loc, scale) runs from loc to loc + scale" if name == "uniform" else ""
        hint += "; a plain number gives a fixed input" if scale == 0 else ""
        raise LawError(
            f"its loc must be finite and its scale positive, got loc={loc:g}, scale={scale:g}{hint}"
        )
    if name == "norm":
        return Form(name, classical.normal, loc, scale)
    if name == "uniform":
        return Form(name, classical.uniform, loc, scale)
    if name in ("lognorm", "gibrat"):
        return lognormal_form(shapes[0] if shapes else 1.0, loc, scale)
    if name == "vonmises":
        if (loc, scale) != (0, 1):
            raise LawError(
                "it is periodic, and which turn is meant is not clear. "
                "vonmises_line(kappa, loc) covers the one from loc - pi to loc + pi"
            )
        name = "vonmises_line"
    if name:
        return Form((name, shapes), partial(_reduce_catalogued, name, shapes), loc, scale)
    return Form((id(family), shapes), partial(_reduce_classic, family, shapes), loc, scale)


def _catalogue_name(family: Any) -> str | None:
    """Its name, if it is a family of SciPy's own, unchanged. A subclass can go by any name."""
    listed: Any = getattr(stats, str(family.name), None)
    same = type(listed) is type(family) and (listed.a, listed.b) == (family.a, family.b)
    return family.name if same else None


def lognormal_form(sigma: float, loc: float, scale: float) -> Form:
    if not 0 < sigma <= _MAX_SIGMA:
        raise LawError(
            f"s is the standard deviation of its logarithm, and must be above 0 and at most "
            f"{_MAX_SIGMA:g}, got {sigma:g}. To give the mean and the coefficient of variation of "
            "the input itself, use aspdd.lognormal(mean, cov)"
        )
    return Form(("lognorm", sigma), partial(classical.lognormal, sigma), loc, scale)


@lru_cache(maxsize=64)  # `polynomials` and `gauss` are called again and again on one law
def _reduce_catalogued(name: str, shapes: tuple[Any, ...]) -> Marginal:
    if name in ("loguniform", "reciprocal"):
        low, high = shapes
        if 0 < _MAX_LINEAR_RATIO * low < high < math.inf:
            return classical.loguniform(low, high)
    return _reduce_classic(getattr(stats, name), shapes)


def _reduce_classic(family: Any, shapes: tuple[Any, ...]) -> Marginal:
    low, high = map(float, family.support(*shapes))
    if not low <= high:
        given = ", ".join(f"{value}" for value in shapes)
        raise LawError(f"its parameters ({family.shapes}) = ({given}) are not valid")
    if hasattr(family, "xk"):
        return reduce_listed(np.asarray(family.xk, float), np.asarray(family.pk, float))
    discrete = isinstance(family, stats.rv_discrete)

    def method(public: str, *formulae: str) -> Function | None:
        base = _FAMILIES[discrete]
        if all(getattr(type(family), f) is getattr(base, f) for f in formulae):
            return None
        return _on_arrays(lambda x: getattr(family, public)(x, *shapes))

    if discrete:
        pmf = _on_arrays(lambda x: family.pmf(x, *shapes))
        return reduce_integers(Law(low, high, pmf, None, None, method("ppf", "_ppf")))
    density, cdf = method("pdf", "_pdf"), method("cdf", "_cdf")
    if density is None and (logpdf := method("logpdf", "_logpdf")):
        density = lambda x: np.exp(logpdf(x))  # noqa: E731
    if density is None and cdf is None:
        raise LawError("it defines neither _pdf nor _cdf")
    sf, ppf = method("sf", "_cdf"), method("ppf", "_cdf", "_ppf")
    bins = np.asarray(getattr(family, "_hbins", ()), float)
    return reduce_continuous(Law(low, high, density, cdf, sf, ppf, bins))


def _on_arrays(function: Callable[[Any], Any]) -> Function:
    """A user's formula may be written for one number at a time, as SciPy's integrals allow."""

    def call(x: Floats) -> Floats:
        try:
            return np.asarray(function(x), float)
        except (TypeError, ValueError, ArithmeticError):
            return np.array([one(value) for value in x])

    def one(value: float) -> float:
        try:
            return float(function(value))
        except ArithmeticError:  # far in a tail
            return math.nan

    return call


def _new_style(law: Any) -> Form:
    """The wrappers are opened where they can be. Any law also works through its public methods."""
    kind, inner = type(law).__name__, getattr(law, "_dist", None)
    if np.isnan(_scalars(*law.support())).any():
        raise LawError("its parameters are not valid, so SciPy has replaced them by NaN")
    if isinstance(law, stats.Normal) and kind in ("Normal", "StandardNormal"):
        # A copy acts as a standard normal, but still holds the parameters that it was given.
        given = {"mu": law.mu, "sigma": law.sigma} | getattr(law, "_parameters", {})
        return _classic(stats.norm, (), given["mu"], given["sigma"])
    if type(law) is stats.Uniform:
        return _classic(stats.uniform, (), law.a, law.b - law.a)
    if kind == "ShiftedScaledDistribution" and inner is not None:
        loc, scale = _scalars(law.loc, law.scale)
        form = _new_style(inner)
        if math.isfinite(loc + scale) and (scale > 0 or (scale < 0 and form.key == "norm")):
            return form._replace(loc=loc + scale * form.loc, scale=abs(scale) * form.scale)
    if getattr(law, "_g", None) is np.exp and (form := _new_style(inner)).key == "norm":
        return lognormal_form(form.scale, 0.0, math.exp(form.loc))
    if kind == "CustomDistribution":  # from make_distribution
        formula = vars(type(law)).get("_pdf_formula") or vars(type(law)).get("_pmf_formula")
        if isinstance(family := getattr(formula, "__self__", None), _FAMILIES):
            names = family.shapes.replace(",", " ").split() if family.shapes else []
            return _classic(family, [getattr(law, name) for name in names], 0.0, 1.0)
    if _has_copied_normal(law):
        raise LawError(
            "a stats.Normal in it was copied or pickled, as GridSearchCV does, and SciPy has made "
            "that a standard normal. Build it from stats.norm or stats.truncnorm instead"
        )
    return Form(_fingerprint(law), partial(_reduce_new_style, law))


def _has_copied_normal(law: Any) -> bool:
    if type(law).__name__ == "StandardNormal":
        return getattr(law, "_parameters", {}) not in ({}, {"mu": 0, "sigma": 1})
    parts = [law._dist] if hasattr(law, "_dist") else getattr(law, "components", ())
    return any(map(_has_copied_normal, parts))


def _fingerprint(law: Any) -> Hashable:
    """Equal for laws built alike from SciPy's own parts. Any other is equal only to itself."""
    kind = type(law).__name__
    if type(law) is stats.Mixture:
        parts, numbers = law.components, law.weights
    elif kind in _TRANSPARENT and type(law).__module__.startswith("scipy.stats."):
        parts = [law._dist] if hasattr(law, "_dist") else []
        numbers = _scalars(*law._parameters.values())
    else:
        return id(law)
    try:
        forms = [_new_style(part) for part in parts]
    except LawError:  # such as a lognormal law that is too wide until it is truncated
        return id(law)
    return kind, *numbers, *((form.key, form.loc, form.scale) for form in forms)


def _reduce_new_style(law: Any) -> Marginal:
    low, high = _scalars(*law.support())
    cdf, sf, ppf = (_on_arrays(method) for method in (law.cdf, law.ccdf, law.icdf))
    if any(base.__name__ == "DiscreteDistribution" for base in type(law).__mro__):
        return reduce_integers(Law(low, high, _on_arrays(law.pmf), None, None, ppf))
    return reduce_continuous(Law(low, high, _on_arrays(law.pdf), cdf, sf, ppf, _landmarks(law)))


def _landmarks(law: Any) -> Floats:
    """Where the components of a mixture start, end and have their probability."""
    levels = ndtr(np.array([-6.0, -3, 0, 3, 6]))
    parts = getattr(law, "components", ())
    marks = np.ravel([np.r_[part.support(), part.icdf(levels)] for part in parts])
    return marks[np.isfinite(marks)]
