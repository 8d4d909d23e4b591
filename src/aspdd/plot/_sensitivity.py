"""Figures of which inputs matter, and how."""

import textwrap
from collections import Counter
from collections.abc import Iterable
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from .._answers.dependent import require_separate
from .._answers.effects import axis_of, main_effect
from .._answers.sobol import Sobol, subset_of
from .._base import Floats, Integers, checks, silenced
from .._result.curves import NEGLIGIBLE_SHARE, SIDE_BY_SIDE, fit_side_by_side
from .._result.expansion import Expansion
from .._result.markup import short_name
from .._result.summary import largest_indices, presentation_of, ranked
from ._canvas import Axes, Output, as_label, axes, figure, polynomial_of, series_of, varying

_LONGEST_NAME = 24


@figure
def indices(
    pdd: Expansion, *, output: Output = None, top: int = 15, ax: Axes | None = None
) -> Axes:
    """Bars of the first-order and total indices, ranked, with their 95% intervals.

    Under dependence the Shapley effects lead, and set the ranking.
    """
    single, label = varying(pdd, output)
    sobol = single.sobol._by_field
    bounds = sobol.intervals()
    leading = presentation_of(polynomial_of(pdd).inputs).leading
    shown = _leading(getattr(sobol, leading), top)
    kinds = list(dict.fromkeys([leading, "total", "first"]))
    ax, height = axes(ax, (6.0, 1.3 + 0.16 * len(kinds) * len(shown))), 0.8 / len(kinds)
    places = np.arange(len(shown))
    for rank, name in enumerate(kinds):
        offset = height * (rank - (len(kinds) - 1) / 2)
        value, (low, high) = getattr(sobol, name)[shown], getattr(bounds, name)
        reach = np.fmax([value - low[shown], high[shown] - value], 0)
        ax.barh(places + offset, value, height, xerr=reach, label=name, error_kw={"linewidth": 1})
    ax.set_yticks(places, _input_labels(sobol, shown))
    ax.set(xlabel=f"share of the variance of {label}", ylim=(len(shown) - 0.4, -0.6))
    ax.legend(loc="lower right")
    _say_how_many(ax, len(shown), sobol)
    return ax


@figure
def interactions(
    pdd: Expansion, *, output: Output = None, top: int = 15, ax: Axes | None = None
) -> Axes:
    """The matrix of the indices of pairs, for the inputs that interact most."""
    single, label = varying(pdd, output)
    polynomial = polynomial_of(single)
    require_separate(polynomial.inputs, [[i] for i in range(len(pdd.names))], "the matrix of pairs")
    pairs = polynomial.terms.components.sizes == 2
    members = polynomial.terms.components.take(pairs).inputs
    squares = polynomial.component_squares[pairs, 0]
    weights = np.bincount(members, squares.repeat(2), len(pdd.names)) / (squares.sum() or 1)
    shown = _leading(weights, top)[: max(np.count_nonzero(weights), SIDE_BY_SIDE)]
    matrix = np.full((len(shown), len(shown)), np.nan)
    for row, column in combinations(range(len(shown)), 2):
        matrix[row, column] = matrix[column, row] = single.sobol[shown[row], shown[column]]

    names = _wrapped_labels(pdd, shown)
    lines = [line for name in names for line in name.splitlines()]
    cell = max(0.5, 0.17 * max(name.count("\n") + 1 for name in names))
    side, margin = max(cell * len(shown), 3.5), 0.09 * max(map(len, lines), default=0)
    ax = axes(ax, (side + margin + 1.8, side + margin + 0.7))
    top_share = np.nanmax(matrix, initial=0) or 1
    image = ax.imshow(matrix, cmap="Blues", vmin=0, vmax=top_share)
    ax.figure.colorbar(image, ax=ax, label=f"share of the variance of {label}", shrink=0.8)
    for row, column in np.argwhere(matrix >= min(NEGLIGIBLE_SHARE, top_share / 100)):
        share = matrix[row, column]
        written = f"{share:.3f}" if share >= NEGLIGIBLE_SHARE else f"{share:.0e}"
        colour = "white" if share > 0.6 * top_share else "black"
        ax.text(column, row, written, ha="center", va="center", color=colour, fontsize="small")
    ax.set_xticks(range(len(shown)), names, rotation=90 if margin > 0.5 else 0)
    ax.set_yticks(range(len(shown)), names)
    ax.set_facecolor("0.75")
    _say_how_many(ax, len(shown), pdd)
    return ax


@figure
def component(
    pdd: Expansion, *inputs: str | int, output: Output = None, ax: Axes | None = None
) -> Axes:
    """One input's main effect with its 95% band, or two inputs' interaction as a map.

    The band comes from draws of the posterior. The paper's methods know only the size of their
    error, so their band has one width, and holds on average over the input.

    Parameters
    ----------
    *inputs : str or int
        One or two inputs, by name or position.
    """
    single, label = varying(pdd, output)
    laws = polynomial_of(single).inputs
    subset = subset_of(laws, inputs)
    if len(subset) > 2:
        raise ValueError(f"a figure can show one or two inputs, got {inputs!r}")
    labels = _input_labels(pdd, subset)
    if len(subset) == 1:
        x, values, reach = main_effect(single._outcome, subset[0])
        ax = axes(ax)
        if laws.marginals[subset[0]].is_discrete:
            ax.errorbar(x, values, reach, fmt="o", capsize=3)
            ax.set_title("with 95% intervals", fontsize="medium")
        else:
            colour = ax.plot(x, values)[0].get_color()
            shading = {"color": colour, "alpha": 0.2, "linewidth": 0}
            ax.fill_between(x, values - reach, values + reach, label="95% band", **shading)
            ax.legend()
        ax.set_ylabel(f"main effect on {label}")
    else:
        ticks = [axis_of(laws, i) for i in subset]
        points = np.reshape(np.meshgrid(*ticks), (2, -1)).T
        if len(laws) == 2:  # they are then whole points, which come in the inputs' order
            points = points[:, np.argsort(subset)]
        with silenced():  # these are the positions of any levels, and meant so
            values = single.component(*subset)(points).reshape(len(ticks[1]), -1)
        ax, most = axes(ax), np.abs(values).max() or 1
        mesh = ax.pcolormesh(*ticks, values, cmap="RdBu_r", vmin=-most, vmax=most, rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, label=f"joint effect on {label}")
    for axis, i, name in zip((ax.xaxis, ax.yaxis), subset, labels, strict=False):
        axis.set_label_text(name)
        if levels := _level_labels(pdd, i):
            crowded = axis is ax.xaxis and not fit_side_by_side(levels)
            axis.set_ticks(range(len(levels)), levels, rotation=90 * crowded)
    return ax


@figure
def series(
    pdd: Expansion,
    along: ArrayLike | None = None,
    *,
    index: str = "total",
    output: Output = None,
    top: int = 8,
    ax: Axes | None = None,
) -> Axes:
    """The leading inputs' indices along a series of outputs, such as a history in time.

    The outputs must have the shape ``(n_outputs,)``. Constant ones leave a gap.

    Parameters
    ----------
    along : array_like, optional
        The time or place of each output, ``(n_outputs,)``.
    index : {"total", "first", "shapley"}
    """
    pdd, where = series_of(pdd, output, along)
    sobol = pdd.sobol._by_field
    values = getattr(sobol, checks.choice("index", index, ["total", "first", "shapley"]))
    shown = _leading(largest_indices(sobol, index), top)
    ax = axes(ax, (7.5, 4.0))
    lines = ax.plot(where, values[shown].T, marker="." if len(where) < 30 else "")
    ax.set(xlabel="output" if along is None else "", ylabel=f"{index} index")
    ax.set_ylim(0 if ax.get_yscale() == "linear" else None)
    names = _input_labels(sobol, shown)
    ax.legend(lines, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    _say_how_many(ax, len(shown), sobol)
    return ax


def _leading(weights: Floats, top: int) -> Integers:
    return ranked(weights)[: checks.integer("top", top, 1)]


def _say_how_many(ax: Axes, shown: int, pdd: Expansion | Sobol) -> None:
    if shown < len(pdd.names):
        ax.set_title(f"the leading {shown} of {len(pdd.names):,} inputs", fontsize="medium")


def _level_labels(pdd: Expansion, position: int) -> list[str]:
    levels = polynomial_of(pdd).inputs.marginals[position].levels
    return [as_label(short_name(str(level), _LONGEST_NAME)) for level in levels]


def _input_labels(pdd: Expansion | Sobol, positions: Iterable[int]) -> list[str]:
    """Short names, with the input's position where shortening has made two alike."""
    short = {i: short_name(pdd.names[i], _LONGEST_NAME) for i in positions}
    uses = Counter(short.values())
    distinct = (name if uses[name] == 1 else f"{name} [{i}]" for i, name in short.items())
    return list(map(as_label, distinct))


def _wrapped_labels(pdd: Expansion, positions: Iterable[int]) -> list[str]:
    """Whole names, on as many lines as they take."""
    names = (short_name(pdd.names[i], 4 * _LONGEST_NAME) for i in positions)
    return ["\n".join(map(as_label, textwrap.wrap(name, _LONGEST_NAME))) for name in names]
