"""OpenTURNS's one-dimensional laws, read through their own methods."""

import math
from functools import partial
from typing import Any

import numpy as np

from .._base import Floats
from . import classical
from .continuous import reduce_continuous
from .discrete import MAX_LISTED, reduce_integers, reduce_listed
from .law import Function, Law, LawError, implementation_of
from .marginal import Marginal
from .scipy_laws import Form, lognormal_form


def is_openturns(law: Any) -> bool:
    return hasattr(law, "computeCDF") and not isinstance(law, type)


def openturns_form(law: Any) -> Form:
    if law.getDimension() != 1:
        raise LawError(
            f"it is an OpenTURNS law of dimension {law.getDimension()}. Put it under a tuple of "
            "names or, if its parts are independent, give each getMarginal(i) as an input"
        )
    law = implementation_of(law)
    kind = law.getClassName()
    if kind == "Normal":
        return Form("norm", classical.normal, *law.getParameter())
    if kind == "Uniform":
        low, high = law.getParameter()
        return Form("uniform", classical.uniform, low, high - low)
    if kind == "LogNormal":
        mu, sigma, shift = law.getParameter()
        return lognormal_form(sigma, shift, math.exp(mu))
    return Form(object(), partial(_reduce, law))


def _reduce(law: Any) -> Marginal:
    # A range is numerical: it ends where the tail is negligible, unless it is flagged as finite.
    span = law.getRange()
    first, last = span.getLowerBound()[0], span.getUpperBound()[0]
    low = first if span.getFiniteLowerBound()[0] else -math.inf
    high = last if span.getFiniteUpperBound()[0] else math.inf

    def ppf(levels: Floats) -> Floats:
        return np.array([law.computeQuantile(float(level))[0] for level in levels])

    density = _on_samples(law.computePDF)
    if law.isDiscrete():
        if law.isIntegral() and last - first > MAX_LISTED:
            return reduce_integers(Law(low, high, density, None, None, ppf))
        values = np.ravel(law.getSupport())
        return reduce_listed(values, density(values))
    cdf, sf = _on_samples(law.computeCDF), _on_samples(law.computeComplementaryCDF)
    if not law.isContinuous():  # its density would leave out its point masses
        return reduce_continuous(Law(low, high, None, cdf, sf, ppf))
    jumps = np.array(law.getSingularities(), float)
    return reduce_continuous(Law(low, high, density, cdf, sf, ppf, jumps))


def _on_samples(method: Any) -> Function:
    """OpenTURNS reads a vector as one point, and a column as many."""

    def call(x: Floats) -> Floats:
        column = np.array(x, float).reshape(-1, 1)
        return np.array(method(column) if len(column) else column).reshape(np.shape(x))

    return call
