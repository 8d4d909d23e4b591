"""Figures of how good a fit is."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import read_runs
from .._result.curves import convergence_curve
from .._result.expansion import Expansion
from ._canvas import Axes, Output, as_label, axes, figure, polynomial_of, position
from ._styles import styled


@figure
def convergence(pdd: Expansion, *, ax: Axes | None = None, **style: Any) -> Axes:
    """The estimated error of the worst output against the number of runs, with ``tol``."""
    polynomial_of(pdd)
    ax = axes(ax)
    ax.plot(*convergence_curve(pdd), **styled(style, marker="o"))
    ax.set(xlabel="model runs", ylabel="estimated error over the variance", yscale="log")
    if (tol := pdd._provenance.tol) > 0:
        ax.axhline(tol, color="0.5", linestyle="--", linewidth=1)
        ax.text(0.01, tol, "tol", color="0.4", va="bottom", transform=ax.get_yaxis_transform())
    ax.grid(True, alpha=0.3)
    return ax


@figure
def predicted(
    pdd: Expansion,
    x: ArrayLike,
    y: ArrayLike,
    *,
    output: Output = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """The expansion's values against the model's, best at runs that the fit has not seen.

    Parameters
    ----------
    x : array_like, DataFrame or dict
        Points, ``(n, N)``.
    y : array_like, DataFrame or dict
        The model's values there, ``(n, *output_shape)``.
    """
    column, shape = position(pdd, output), pdd._provenance.output_shape
    fitted, given = pdd._output(column)(x), read_runs("y", y)
    values = given.arranged_as(pdd._provenance.output_names).array
    if values.shape != (len(fitted), *shape) or not len(fitted):
        raise ValueError(
            f"y must have a row for each point of x, shape {(len(fitted), *shape)}, and at least "
            f"one, got shape {values.shape}"
        )
    true = values.reshape(len(values), -1)[:, column]
    label = as_label(pdd._provenance.label(column))
    ax = axes(ax, (4.8, 4.6))
    ax.plot(true, fitted, **styled(style, linestyle="", marker=".", alpha=0.6))
    diagonal = np.union1d(true, fitted)  # through many points, since it bends on a log axis
    ax.plot(diagonal, diagonal, "-", color="0.5", linewidth=0.8, zorder=1)
    ax.set(xlabel=f"the model's {label}", ylabel=f"the expansion's {label}")
    if np.nanvar(true) > 0:
        error = np.nanmean((fitted - true) ** 2) / np.nanvar(true)
        ax.set_title(f"error {error:.1e} of the variance", fontsize="medium")
    return ax
