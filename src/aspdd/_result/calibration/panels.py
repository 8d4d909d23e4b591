"""A calibration's figures as plain data, which both the report and `aspdd.plot` draw."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from ..._base import Floats
from ..curves import SIDE_BY_SIDE
from ..markup import Markup
from ..report.chart import Axis, Chart
from ..report.page import Sections
from ..report.panels import grid

_MOST_PANELS, _BINS, _DOTS = 12, 40, 600
_SCORES = np.linspace(-8, 8, 1601)


class Panel(NamedTuple):
    x_label: str
    y_label: str
    lines: dict[str, Floats]  # by their names, each (2, n)
    dots: Floats = np.empty((2, 0))
    band: Floats = np.empty((3, 0))  # x, and the lower and upper ends
    ticks: list[str] | None = None  # labels for x = 0, 1, 2 and so on


def marginal_panels(found: Any, positions: list[int]) -> list[Panel]:
    """Each density is scaled to its own peak, or a wide prior would look like 0."""
    panels = []
    for i in positions:
        x, levels = found.samples[:, i], found._prior.levels.get(i)
        prior = found._prior.take([i]).quantiles_at(_SCORES)[:, 0]
        low, high = np.quantile(x, [0.002, 0.998])
        # The prior's bulk is shown too, as far as that leaves room for the posterior.
        bulk = np.interp([-2.5, 2.5], _SCORES, prior).clip(2 * low - high, 2 * high - low)
        edges = np.linspace(min(low, bulk[0]), max(high, bulk[1]), _BINS + 1)
        if (
            found._prior.marginals[i].is_discrete
            and 1 < len(values := np.unique(np.r_[prior[500:-500], x])) <= _BINS
        ):
            edges = np.r_[
                1.5 * values[0] - values[1] / 2,
                (values[1:] + values[:-1]) / 2,
                1.5 * values[-1] - values[-2] / 2,
            ]
        masses = {
            "posterior": np.histogram(x, edges)[0],
            "prior": np.diff(np.interp(edges, prior, ndtr(_SCORES))),
        }
        lines = {
            name: np.array([edges.repeat(2)[1:-1], own.repeat(2) / (own.max() or 1)])
            for name, own in masses.items()
        }
        panels.append(
            Panel(
                found.names[i],
                "density, over its peak",
                lines,
                ticks=levels and list(map(str, levels)),
            )
        )
    return panels


def pair_panels(found: Any, positions: list[int]) -> list[Panel]:
    pairs, x = combinations(positions, 2), found.samples[:_DOTS].T
    return [Panel(found.names[i], found.names[j], {}, x[[i, j]]) for i, j in pairs]


def predictive_panels(found: Any) -> list[Panel]:
    """The band holds 95% of new measurements: it counts the posterior and the noise."""
    data, survey = found._data, found._survey
    std = np.concatenate([part.std * found._sigmas[part.name] for part in data.parts])
    y = survey.y + std * np.random.default_rng(0).standard_normal(survey.y.shape)
    ends, panels = np.full((3, data.table.shape[1]), np.nan), []
    ends[:, survey.likelihood.columns] = (
        survey.y.mean(axis=0),
        *np.quantile(y, [0.025, 0.975], axis=0),
    )
    for name, columns in list(data.places.items()):
        if len(x := np.flatnonzero(np.isfinite(ends[0, columns := columns.ravel()]))):
            dots = np.array([np.tile(x, len(data.table)), data.table[:, columns[x]].ravel()])
            along, ticks = (x + np.array([-0.3, 0.3]), [""]) if len(x) == 1 else (x, None)
            curves = np.array(np.broadcast_arrays(along, *ends[:, columns[x]]))
            panels.append(
                Panel(
                    "" if ticks else "position in the output",
                    name or "y",
                    {"predicted": curves[:2]},
                    dots,
                    curves[[0, 2, 3]],
                    ticks,
                )
            )
    return panels


def leading(found: Any, most: int) -> list[int]:
    """The positions of the inputs that vary, and of which most was learnt."""
    varying = np.flatnonzero(np.ptp(found.samples, axis=0) + found._prior.unordered)
    return sorted(varying[np.argsort(found._survey.sample.z.std(axis=0)[varying])[:most]].tolist())


def sections_of(found: Any) -> Sections:
    topics = {
        "marginals": (
            "Posterior and prior",
            "Each input on its own.",
            marginal_panels(found, leading(found, _MOST_PANELS)),
        ),
        "pairs": (
            "Pairs",
            "Samples of the posterior.",
            pair_panels(found, leading(found, SIDE_BY_SIDE)),
        ),
        "predictive": (
            "Measurements",
            "The dots were measured. The band should hold 95% of them.",
            predictive_panels(found)[:_MOST_PANELS],
        ),
    }
    return {
        key: (title, lead, [grid([*map(_chart, own)])] * bool(own))
        for key, (title, lead, own) in topics.items()
    }


def _chart(panel: Panel) -> Markup:
    marks = [panel.dots, panel.band, *panel.lines.values()]
    chart = Chart(
        Axis.over(*(own[0] for own in marks), margin=0.03),
        Axis.over(*(own[1:] for own in marks), margin=0.05),
    )
    chart.band(panel.band[0], panel.band[1], panel.band[2], 0.2)
    for style, (name, (x, y)) in enumerate(panel.lines.items()):
        chart.line(x, y, style, name)
    chart.dots(panel.dots[0], panel.dots[1])
    return chart.html(panel.y_label, panel.x_label, panel.ticks)
