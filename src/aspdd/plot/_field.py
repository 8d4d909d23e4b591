"""Figures of a random field, over its points."""

import math
from typing import Any

import numpy as np
from scipy.special import eval_hermitenorm

from .._base import BLOCK_ENTRIES, Floats, blocks, checks, ratio
from .._inputs import Measure
from .._inputs.modes import Modes
from .._result.expansion import Expansion
from .._sampling.proposal import weighted_points
from ._canvas import Axes, Output, as_label, axes, figure, polynomial_of, varying

_SAMPLES, _ORDER = 2**13, 3  # of the regression on the field's value at each point
_MOST_CURVES = 1000


def field(field: Modes, *, n: int = 5, rng: Any = 0, ax: Axes | None = None) -> Axes:
    """Samples of a random field: several curves in one dimension, or one map in more.

    Parameters
    ----------
    field : Field
    n, rng : optional
        The number of curves, and the samples' seed.
    ax : matplotlib.axes.Axes, optional
    """
    if not isinstance(field, Modes):
        raise TypeError(f"field must be a Field, or one of pdd.fields, got {type(field).__name__}")
    shape = checks.integer("n", n, 1, _MOST_CURVES), field.n_modes
    z = np.random.default_rng(rng).standard_normal(shape)
    return _draw(field.points, field(z), "sampled value", ax)


@figure
def field_sensitivity(
    pdd: Expansion, name: str | None = None, *, output: Output = None, ax: Axes | None = None
) -> Axes:
    """The share of an output's variance that a field's value at each point explains on its own.

    Parameters
    ----------
    name : str, optional
        The field, if there are several.
    """
    (single, label), inputs = varying(pdd, output), polynomial_of(pdd).inputs
    if not (names := list(inputs.fields)):
        raise ValueError("pdd has no Field among its inputs")
    name = checks.choice("name", names[0] if name is None and len(names) == 1 else name, names)
    own, (t, weights) = inputs.fields[name], weighted_points(Measure(inputs), _SAMPLES, 0.0)
    y = weights * (single._outcome.signal.evaluate_standard(t)[:, 0] - single.mean) / single.std
    z, shares = inputs.to_user(t)[:, inputs.members(name)], np.zeros(len(own.points))
    for part in blocks(len(shares), BLOCK_ENTRIES // len(t)):
        gaussian = (z - z.mean(axis=0)) @ own._shapes[:, part]
        scores = ratio(gaussian, gaussian.std(axis=0))
        for p in range(1, _ORDER + 1):  # Hermite's polynomials, whose norms are p!
            shares[part] += (y @ eval_hermitenorm(p, scores)) ** 2 / math.factorial(p)
    title = f"share of the variance of {label}\nthat {as_label(name)} here explains"
    return _draw(own.points, shares[None], title, ax)


def _draw(points: Floats, values: Floats, label: str, ax: Axes | None) -> Axes:
    """Dots and not a surface, which would cover the holes of a mesh."""
    ax, dimensions = axes(ax, solid=points.shape[1] == 3), points.shape[1]
    if dimensions == 1:
        order = np.argsort(points[:, 0])
        ax.plot(points[order, 0], values[:, order].T)
        ax.set(xlabel="x", ylabel=label)
        return ax
    if dimensions == 3 and ax.name != "3d":
        raise ValueError("a field in three dimensions needs axes with projection='3d'")
    size = min(6e4 / len(points), 150)
    dots = ax.scatter(*points.T, c=values[0], s=size, marker="s", linewidths=0, rasterized=True)
    ax.figure.colorbar(dots, ax=ax, label=label)
    ax.set(aspect="equal", **{f"{axis}label": axis for axis in "xyz"[:dimensions]})
    return ax
