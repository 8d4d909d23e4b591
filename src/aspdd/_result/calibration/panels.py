"""A calibration's figures as plain data, which both the report and `aspdd.plot` draw."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from ..._base import Floats

_MOST_PANELS, _MOST_PAIRED, _BINS, _DOTS = 12, 4, 40, 600
_SCORES = np.linspace(-8, 8, 1601)


class Panel(NamedTuple):
    x_label: str
    y_label: str
    lines: dict[str, Floats]  # by their names, each (2, n)
    ticks: list[str] | None = None  # labels for x = 0, 1, 2 and so on
    dots: Floats = np.empty((2, 0))
    band: Floats = np.empty((3, 0))  # x, and the lower and upper ends


def marginals(found: Any, keys: Any = None) -> list[Panel]:
    """Each density is scaled to its own peak, or a wide prior would look like 0."""
    panels = []
    for i in _positions(found, keys, _MOST_PANELS):
        x, law = found.samples[:, i], found._prior.marginals[i]
        prior = found._prior.take([i]).quantiles_at(_SCORES)[:, 0]
        (low, high), bulk = np.quantile(x, [0.002, 0.998]), prior[np.abs(_SCORES) < 2.5]
        # The prior's bulk is shown too, as far as that leaves room for the posterior.
        shown = np.r_[low, high, bulk.clip(2 * low - high, 2 * high - low)]
        edges, lines = np.histogram_bin_edges(shown, _BINS), {}
        if law.is_discrete and len(values := np.union1d(bulk, x)) <= _BINS:
            bar = np.diff(law.atoms[0]).min(initial=1) * np.array([-0.45, -0.4, 0.4, 0.45])
            edges = np.add.outer(values, bar).ravel()
        shares = np.diff(np.interp(edges, prior, ndtr(_SCORES)))
        for name, own in ("posterior", np.histogram(x, edges)[0]), ("prior", shares):
            lines[name] = np.array([edges.repeat(2)[1:-1], own.repeat(2) / (own.max() or 1)])
        ticks = list(map(str, law.levels)) or None
        panels.append(Panel(found.names[i], "density, over its peak", lines, ticks))
    return panels


def pairs(found: Any, keys: Any = None) -> list[Panel]:
    chosen, x = combinations(_positions(found, keys, _MOST_PAIRED), 2), found.samples[:_DOTS].T
    return [Panel(found.names[i], found.names[j], {}, dots=x[[i, j]]) for i, j in chosen]


def predictive(found: Any) -> list[Panel]:
    """The band counts the posterior and the noise. A series gets a panel of residuals too."""
    (table, parts, places), survey, panels = found._data, found._survey, []
    std = np.concatenate([part.std * found._sigmas[part.name] for part in parts])
    y = survey.y + std * np.random.default_rng(0).standard_normal(survey.y.shape)
    ends = np.full((3, table.shape[1]), np.nan)
    ends[:, survey.likelihood.columns] = survey.y.mean(0), *np.quantile(y, [0.025, 0.975], axis=0)
    for name, columns in places.items():
        if len(x := np.flatnonzero(np.isfinite(ends[0, columns]))):
            dots = np.array([np.tile(x, len(table)), table[:, own := columns.flat[x]].ravel()])
            along, ticks = (x, None) if len(x) > 1 else (x + np.r_[-0.5, 0.5], [""])
            curves = np.array(np.broadcast_arrays(along, *ends[:, own]))
            for title in [name or "y", "the same, less predicted"][: len(x)]:
                label, lines = "" if ticks else "position in the output", {"predicted": curves[:2]}
                panels.append(Panel(label, title, lines, ticks, dots, curves[[0, 2, 3]]))
                dots = dots - np.outer([0, 1], np.resize(curves[1], dots.shape[1]))
                curves = curves - np.outer([0, 1, 1, 1], curves[1])
    return panels[:_MOST_PANELS]


def _positions(found: Any, keys: Any, most: int) -> list[int]:
    """By default, of the inputs that the measurements have narrowed most."""
    if keys is not None:
        keys = [keys] if isinstance(keys, str | int) else keys
        return [i for key in keys for i in found._prior.members(key)]
    varying, spreads = np.flatnonzero(found._prior.max_orders), found._survey.sample.z.std(axis=0)
    return sorted(varying[np.argsort(spreads[varying])[:most]].tolist())
