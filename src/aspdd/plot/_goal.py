"""Figures of an event."""

from typing import Any

import numpy as np

from .._answers.events import EventMargin, Surrogate
from .._answers.goals import Finding
from .._answers.probability import as_probability
from .._result.expansion import Expansion
from .._result.goal import event_name
from ._canvas import CELLS, Axes, Output, as_label, axes, figure, polynomial_of, position
from ._styles import contour_style, styled

_ZOOM = 30.0  # a log axis reaches at most this factor beyond the ends of the last interval
_PADDING = 0.4  # in Gaussian scores, around the runs


def _event_of(pdd: Expansion, output: Output) -> tuple[Finding, tuple[int, int]]:
    polynomial_of(pdd)
    if (goal := pdd._outcome.goal) is None:
        raise ValueError("this figure needs a fit with a goal, such as goal=aspdd.Event(below=0)")
    places = np.argwhere(goal.pursued)
    if not goal.events.joint and (output is not None or len(set(places[:, 1])) > 1):
        places = places[places[:, 1] == position(pdd, output)]
    if not len(places):
        raise ValueError(f"the goal has no bound on the output {output!r}")
    return goal, tuple(places[0].tolist())


@figure
def goal(pdd: Expansion, *, output: Output = None, ax: Axes | None = None, **style: Any) -> Axes:
    """A goal's estimate and its 95% interval against the number of runs."""
    found, place = _event_of(pdd, output)
    runs = [step.n_evals for step in pdd.history]
    estimate, low, high = found.trace[:, :, *place].T
    ax = axes(ax)
    logarithmic = not found.is_quantile and high.max() > 0
    shown = np.where(estimate > 0, estimate, np.nan) if logarithmic else estimate
    (line,) = ax.plot(runs, shown, **styled(style, marker="o", label="estimate"))
    if logarithmic:
        ends = np.array([low[-1] or high[-1] / _ZOOM, high[-1]]) * [1 / _ZOOM, _ZOOM]
        ends = np.clip([low.min() / 1.2, high.max() * 1.2], *ends)
        ax.set(yscale="log", ylim=(np.fmin(ends[0], shown[-1]), ends[1]))
    shading = {"color": line.get_color(), "alpha": 0.25, "linewidth": 0}
    ax.fill_between(runs, low, high, label="95% interval", **shading)
    ax.set(xlabel="model runs", ylabel=as_label(event_name(found, pdd._provenance, *place)))
    if ax.get_xscale() == "linear":
        ax.locator_params("x", integer=True)
    ax.grid(True, alpha=0.3)
    ax.legend()
    return ax


@figure
def failure_region(
    pdd: Expansion,
    first: str | int | None = None,
    second: str | int | None = None,
    *,
    output: Output = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """A goal's event in the plane of two inputs, with the runs and the design point.

    Any other inputs are held at the design point. The runs are only projected on that plane, so
    they may then lie on either side.

    Parameters
    ----------
    first, second : str or int, optional
        The inputs on the horizontal and the vertical axis. By default those that drive the event.
    """
    found, place = _event_of(pdd, output)
    outcome, inputs = pdd._outcome.without_noise, polynomial_of(pdd).inputs
    known = as_probability(outcome, found.events, found.probability)
    point, shares = known.design_point[:, *place], np.nan_to_num(known.importance[:, *place])
    given = [inputs.position(key) for key in (first, second) if key is not None]
    ranked = [i for i in np.argsort(-shares, kind="stable").tolist() if inputs.max_orders[i]]
    pair = [*given, *(i for i in ranked if i not in given)][:2]
    if first is None:
        pair = sorted(pair) if second is None else pair[::-1]
    if len(set(pair)) < 2 or not inputs.max_orders[pair].all():
        raise ValueError("this figure needs two different inputs that vary")
    assert pdd.runs is not None
    standardise, x = outcome.polynomial.basis.standardise, pdd.runs.x
    middle = np.where(np.isnan(point), inputs.from_normal(0 * x[:1])[0], point)
    scores = inputs.scores(standardise(np.vstack([x, middle])))
    z = np.linspace(scores.min(axis=0) - _PADDING, scores.max(axis=0) + _PADDING, CELLS)
    across, up = map(np.unique, inputs.apart.from_normal(z).T[pair])
    grid = np.tile(middle, (len(up), len(across), 1))
    grid[:, :, pair[0]], grid[:, :, pair[1]] = np.meshgrid(across, up)
    surrogate = Surrogate.of(pdd._outcome)
    event = EventMargin(surrogate, surrogate.latent(found.events), *place)
    t = standardise(grid.reshape(-1, len(inputs)))
    values = outcome.signal.outputs(event.outputs).evaluate_standard(t)
    margins = event.margin_of(values).reshape(grid.shape[:2])
    within = event.margin_of(pdd.runs.y.reshape(len(x), -1)[:, event.outputs]) > 0

    ax = axes(ax, (5.8, 5.2))
    colour = styled(style).get("color", "C3")
    if (margins > 0).any():
        ax.contourf(across, up, margins, [0, np.inf], colors=[colour], alpha=0.2)
    if (margins > 0).any() and (margins < 0).any():
        ax.contour(across, up, margins, [0], **contour_style(style, color=colour, linewidth=1.2))
    ax.plot(*x[~within][:, pair].T, "o", color="C0", markersize=4, label="safe runs")
    ax.plot(*x[within][:, pair].T, "x", color=colour, label="runs in the event")
    if not np.isnan(point).any():
        ax.plot(*point[pair], "*", color=ax.title.get_color(), markersize=13, label="design point")
    ax.set(xlabel=as_label(pdd.names[pair[0]]), ylabel=as_label(pdd.names[pair[1]]))
    ax.set_title(as_label(event_name(found, pdd._provenance, *place)), fontsize="medium")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3, frameon=False)
    return ax
