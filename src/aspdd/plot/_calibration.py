"""Figures of a calibration. Each makes a figure of its own, and returns its axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._result.calibration import panels
from .._result.calibration.result import Calibration
from ._canvas import as_label, axes


def marginals(found: Calibration, inputs: Sequence[str | int] | None = None) -> Any:
    """Each input's posterior beside its prior. Returns an array of axes.

    Parameters
    ----------
    found : Calibration
    inputs : list of str or int, optional
        By default up to twelve, of which most was learnt.
    """
    return _drawn(panels.marginal_panels(found, _positions(found, inputs, 12)))


def pairs(found: Calibration, inputs: Sequence[str | int] | None = None) -> Any:
    """Samples of the posterior, for each pair of inputs. Returns an array of axes.

    Parameters
    ----------
    found : Calibration
    inputs : list of str or int, optional
        By default up to four, of which most was learnt.
    """
    return _drawn(panels.pair_panels(found, _positions(found, inputs, 4)), markersize=3, alpha=0.5)


def predictive(found: Calibration) -> Any:
    """The measurements, within the band that should hold 95% of them. Returns an array of axes.

    Parameters
    ----------
    found : Calibration
    """
    return _drawn(panels.predictive_panels(_checked(found)), color="0.1")


def _checked(found: Calibration) -> Calibration:
    if not isinstance(found, Calibration):
        raise TypeError(f"found must be the result of calibrate, got {type(found).__name__}")
    return found


def _positions(found: Calibration, inputs: Sequence[str | int] | None, most: int) -> list[int]:
    if inputs is None:
        return panels.leading(_checked(found), most)
    keys = [inputs] if isinstance(inputs, str | int) else inputs
    return [i for key in keys for i in _checked(found)._prior.members(key)]


def _drawn(drawn: list[panels.Panel], **dots: Any) -> Any:
    if not drawn:
        raise ValueError("there are too few inputs that vary for this figure")
    rows, columns = -(-len(drawn) // 3), min(len(drawn), 3)
    figure = axes(None, (1.5 + 3 * columns, 0.5 + 2.7 * rows)).figure
    figure.clear()
    for k, panel in enumerate(drawn):
        ax = figure.add_subplot(
            rows, columns, k + 1, xlabel=as_label(panel.x_label), ylabel=as_label(panel.y_label)
        )
        ax.fill_between(*panel.band, alpha=0.2, linewidth=0)
        for (name, line), style in zip(panel.lines.items(), ["-", "--"], strict=False):
            ax.plot(*line, style, label=name)
        ax.plot(*panel.dots, ".", **dots)
        if panel.ticks:
            ax.set_xticks(range(len(panel.ticks)), map(as_label, panel.ticks))
        if panel.lines and not k:
            ax.legend()
    return np.array(figure.axes)
