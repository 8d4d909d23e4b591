"""Figures of the outputs' law."""

from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._answers.distribution import sample
from .._answers.stream import Stream
from .._base import checks
from .._result.curves import density_curve, quantile_bands
from .._result.expansion import Expansion
from ._canvas import CELLS, Axes, Output, as_label, axes, figure, position, series_of, varying
from ._styles import contour_style, styled

_FEWEST_IN_TAIL = 10  # samples, beyond the end of a tail's curve
_ENCLOSED = (0.99, 0.9, 0.5)


@figure
def density(
    pdd: Expansion,
    *,
    output: Output = None,
    n: int | None = None,
    rng: Any = 0,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """The probability density of one output.

    A positive output that spans decades gets a logarithmic axis. Any other long tail is cut off,
    and the title says how much probability lies there.
    """
    single, label = varying(pdd, output)
    curve = density_curve(single, n, rng)
    ax = axes(ax)
    ax.plot(curve.y, curve.values, **style)[0].sticky_edges.y.append(0)
    ax.set(xlabel=label, ylabel=curve.label)
    if curve.is_logarithmic:
        ax.set_xscale("log")
    if curve.remark:
        ax.set_title(curve.remark, fontsize="medium")
    return ax


@figure
def bands(
    pdd: Expansion,
    along: ArrayLike | None = None,
    *,
    shares: ArrayLike = (0.5, 0.9),
    output: Output = None,
    n: int | None = None,
    rng: Any = 0,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """The mean along a series of outputs, such as a history in time, with bands of quantiles.

    Parameters
    ----------
    along : array_like, optional
        The time or place of each output, ``(n_outputs,)``.
    shares : array_like
        The probability within each band. 0.9 runs from the 5% to the 95% quantile.
    """
    series, where = series_of(pdd, output, along)
    shares = np.unique(checks.real_array("shares", shares))
    if not ((shares > 0) & (shares < 1)).all():
        raise ValueError(f"shares must lie between 0 and 1, such as (0.5, 0.9), got {shares}")
    ends = quantile_bands(series, shares, n, rng)
    ax = axes(ax, (7.0, 4.0))
    (line,) = ax.plot(where, series.mean, **styled(style, label="mean"))
    for rank, (share, (low, high)) in enumerate(zip(shares, ends, strict=True)):
        shading = {"color": line.get_color(), "alpha": 0.3 / (rank + 1), "linewidth": 0}
        ax.fill_between(where, low, high, label=f"central {100 * share:g}%", **shading)
    name = series.output_names[0] if len(series.output_names) == 1 else "y"
    ax.set(xlabel="output" if along is None else "", ylabel=as_label(name))
    ax.legend()
    return ax


@figure
def tail(
    pdd: Expansion,
    *,
    output: Output = None,
    side: str = "above",
    n: int | None = None,
    rng: Any = 0,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """The probability of lying above or below each value, on a log axis, down to 10 / n.

    The curve is dotted beyond the values that the model itself gave.

    Parameters
    ----------
    side : {"above", "below"}
    """
    single, label = varying(pdd, output)
    upper = checks.choice("side", side, ["above", "below"]) == "above"
    n = Stream(single._outcome.predictor, n, 0, fewest=10 * _FEWEST_IN_TAIL).n
    shares = np.r_[np.linspace(0.99, 0.5, 50), np.geomspace(0.49, _FEWEST_IN_TAIL / n, 200)]
    y = single.quantile(1 - shares if upper else shares, n=n, rng=rng)
    least, greatest = single._provenance.output_range[:, 0]
    seen = int(np.sum(y <= greatest if upper else y >= least))
    ax = axes(ax)
    (line,) = ax.plot(y[:seen], shares[:seen], **style)
    rest = slice(max(seen - 1, 0), None)
    (dotted,) = ax.plot(y[rest], shares[rest], ":", color=line.get_color())
    if seen < len(y):
        remark = f"extrapolated: no model run gave so {'high' if upper else 'low'} a value"
        if remark not in ax.get_legend_handles_labels()[1]:
            dotted.set_label(remark)
        ax.legend(loc="lower left" if upper else "lower right", fontsize="small")
    ax.set(xlabel=label, ylabel=f"probability of lying {side}", yscale="log")
    ax.grid(True, alpha=0.3)
    return ax


@figure
def joint_density(
    pdd: Expansion,
    first: Output = 0,
    second: Output = 1,
    *,
    n: int | None = None,
    rng: Any = 0,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Contours of two outputs' joint density, which enclose 50%, 90% and 99% of the probability.

    Parameters
    ----------
    first, second : str, int or tuple of int
        The outputs on the horizontal and the vertical axis.
    """
    labels = varying(pdd, first, "first")[1], varying(pdd, second, "second")[1]
    pair = pdd._outcome.predictor.outputs([position(pdd, first), position(pdd, second)])
    across, up = sample(Stream(pair, n, rng, fewest=1000)).T
    # Smoothing is done along the cloud's own slant, or it would widen a narrow one.
    slope, centre = np.cov(across, up)[0, 1] / across.var(ddof=1), across.mean()
    rest = up - slope * (across - centre)
    if rest.std() < 1e-9 * up.std():
        raise ValueError(f"{' and '.join(labels)} lie on a line, so they have no joint density")
    spans = [np.quantile(values, [1e-4, 1 - 1e-4]) for values in (across, rest)]
    spans = [span + np.diff(span) * [-0.1, 0.1] for span in spans]
    counts, *edges = np.histogram2d(across, rest, CELLS, spans)
    width = CELLS / 9 * len(up) ** (-1 / 6)
    smooth = scipy.ndimage.gaussian_filter(counts, width, mode="constant")
    ranked = np.sort(smooth, axis=None)[::-1]
    levels = ranked[(ranked.cumsum() / ranked.sum()).searchsorted(_ENCLOSED)]
    x, y = np.meshgrid(*((edge[1:] + edge[:-1]) / 2 for edge in edges), indexing="ij")
    y += slope * (x - centre)

    ax = axes(ax, (5.5, 4.5))
    contours = ax.contour(x, y, smooth, levels, **contour_style(style, color="C0"))
    ax.clabel(contours, fmt={v: f"{p:.0%}" for v, p in zip(levels, _ENCLOSED, strict=True)})
    inside = smooth > levels[0] / 5
    ax.set(xlabel=labels[0], xlim=(x[inside].min(), x[inside].max()))
    ax.set(ylabel=labels[1], ylim=(y[inside].min(), y[inside].max()))
    return ax
