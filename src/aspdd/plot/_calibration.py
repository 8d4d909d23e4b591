"""Figures of a calibration. Each has several panels, and so makes a figure of its own."""

from typing import Any

import numpy as np

from .._result.calibration import panels
from .._result.calibration.result import Calibration
from ._canvas import as_label, axes


def marginals(found: Calibration, inputs: Any = None) -> Any:
    """The posterior of each input beside its prior, as an array of axes.

    Parameters
    ----------
    found : Calibration
    inputs : list of str or int, optional
        By default the twelve that the measurements have narrowed most.
    """
    return _drawn(panels.marginals, found, inputs)


def pairs(found: Calibration, inputs: Any = None) -> Any:
    """Samples of the posterior for each pair of inputs, as an array of axes.

    Parameters
    ----------
    found : Calibration
    inputs : list of str or int, optional
        By default the four that the measurements have narrowed most.
    """
    return _drawn(panels.pairs, found, inputs, markersize=3, alpha=0.5)


def predictive(found: Calibration) -> Any:
    """The measurements in the band that should hold 95% of them, as an array of axes.

    Parameters
    ----------
    found : Calibration
    """
    return _drawn(panels.predictive, found, color="0.1")


def _drawn(make: Any, found: Calibration, *keys: Any, **dots: Any) -> Any:
    if not isinstance(found, Calibration):
        raise TypeError(f"found must be the result of calibrate, got {type(found).__name__}")
    if not (drawn := make(found, *keys)):
        raise ValueError("there are too few inputs for this figure")
    rows, columns = -(-len(drawn) // 3), min(len(drawn), 3)
    (figure := axes(None, (1.5 + 3 * columns, 0.5 + 2.7 * rows)).figure).clear()
    for number, panel in enumerate(drawn, start=1):
        ax = figure.add_subplot(rows, columns, number)
        ax.set(xlabel=as_label(panel.x_label), ylabel=as_label(panel.y_label))
        ax.fill_between(*panel.band, alpha=0.2, linewidth=0)
        for (name, line), style in zip(panel.lines.items(), ["-", "--"], strict=False):
            ax.plot(*line, style, label=name)
        ax.plot(*panel.dots, ".", **dots)
        ax.set_ylim(None if panel.dots.size else 0)  # or a flat density would look ragged
        ax.locator_params(axis="x", nbins=4)
        if panel.ticks:
            ax.set_xticks(range(len(panel.ticks)), list(map(as_label, panel.ticks)))
        if panel.lines and number == 1:
            ax.legend()
    return np.array(figure.axes)
