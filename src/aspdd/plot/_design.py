"""Figures of a design under uncertainty."""

from typing import Any

from .._base import checks
from .._result.optimum import Optimum
from ._canvas import Axes, as_label, axes, figure


@figure
def design_history(
    best: Optimum, constraint: int | None = None, *, ax: Axes | None = None, **style: Any
) -> Axes:
    """The objective and its 95% interval against the number of runs.

    Parameters
    ----------
    best : Optimum
    constraint : int, optional
        The position of a constraint to show instead.
    """
    last = len(best.constraints) - 1
    k = 0 if constraint is None else 1 + checks.integer("constraint", constraint, 0, last)
    aim, (estimates, *ends), axis, ax = best._goal.aims[k], best._trace[k], best._axis(k), axes(ax)
    (line,) = ax.plot(best._runs, estimates, **{"marker": "o", "label": "estimate"} | style)
    ax.fill_between(best._runs, *ends, color=line.get_color(), alpha=0.25, label="95% interval")
    if k:
        ax.axhline(aim.limit, color="C3", linestyle="--", label="limit")
    ax.set(xlabel="model runs", ylabel=as_label(aim.text), ylim=axis[:2])
    if axis.is_logarithmic:
        ax.set(ylim=(10**axis.low, 10**axis.high), yscale="log")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.legend()
    return ax


@figure
def feasible_region(
    best: Optimum, first: str | None = None, second: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Where all constraints hold in the plane of two variables, with any others at their best.

    Parameters
    ----------
    best : Optimum
    first, second : str, optional
        The horizontal and the vertical variable. By default those off their bounds come first.
    """
    pair, (x, y), regions = best._plane(first, second)
    ax = axes(ax, (5.8, 5.2))
    for (name, region), alpha in zip(regions.items(), (0.15, 0.4), strict=True):
        ax.contourf(x, y, 1.0 * region, [0.5, 1.5], colors=["C0"], alpha=alpha)
        ax.fill([], [], color="C0", alpha=alpha, label=name)
    ax.plot(*map(best.x.get, pair), "k*", markersize=13, clip_on=False, label="best design")
    ax.set(xlabel=as_label(pair[0]), ylabel=as_label(pair[1]))
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3, frameon=False)
    return ax
