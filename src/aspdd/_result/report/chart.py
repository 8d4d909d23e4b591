"""Line charts as inline SVG. Users' names go in the HTML around it, where they can wrap."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._base import Flags, Floats
from ..markup import FIRST_COLOUR, Markup, escaped

# Told apart by most colour-blind readers; the dashes serve a print in grey.
COLOURS = FIRST_COLOUR, "#d55e00", "#009e73", "#cc79a7", "#b8860b", "#555555"
_DASHES = "none", "7 3", "2 2", "9 3 2 3", "4 4", "1 3"
_WIDTH, _HEIGHT = 360, 220
_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 344, 8, 198
_LONGEST_TICK = 7  # characters; beyond, the ticks count from an offset


class Axis(NamedTuple):
    low: float  # both are logarithms on a logarithmic axis
    high: float
    is_logarithmic: bool = False

    @classmethod
    def over(cls, *arrays: ArrayLike, logarithmic: bool = False, margin: float = 0.0) -> "Axis":
        values = np.concatenate([np.ravel(array) for array in arrays]).astype(float)
        values = np.log10(values[values > 0]) if logarithmic else values
        values = values[np.isfinite(values)]
        low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
        if high - low <= 1e-13 * abs(high):
            low, high = low - (abs(low) / 10 or 1), high + (abs(high) / 10 or 1)
        room = margin * (high - low)
        return cls(low - room * (low != 0), high + room, logarithmic)

    def share(self, values: ArrayLike) -> Floats:
        plain = np.log10(np.maximum(values, 1e-300)) if self.is_logarithmic else np.asarray(values)
        return np.clip((plain - self.low) / (self.high - self.low), 0, 1)

    def ticks(self) -> tuple[dict[float, str], float]:
        """The label at each value, and an offset that all labels leave out."""
        rough = (self.high - self.low) / 5
        unit = 10.0 ** math.floor(math.log10(rough))
        step = unit * next(factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
        step = max(step, 1) if self.is_logarithmic else step
        values = step * np.arange(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        if self.is_logarithmic:
            return {10.0**power: _number(10.0**power) for power in values}, 0
        too_long = max(len(_number(value)) for value in values) > _LONGEST_TICK
        offset = values[0] if too_long and abs(values[0]) > 100 * step else 0
        return {value: _number(step * round((value - offset) / step)) for value in values}, offset


def _number(value: float) -> str:
    mantissa, _, power = np.format_float_scientific(value, 12, trim="-").partition("e")
    return f"{value:.12g}" if -5 < int(power) < 6 else f"{mantissa}e{int(power)}"


class Chart:
    def __init__(self, x: Axis, y: Axis) -> None:
        self._x, self._y = x, y
        self._marks: list[str] = []
        self._legend: list[str] = []

    def line(self, x: ArrayLike, y: ArrayLike, style: int = 0, name: str = "") -> None:
        stroke = f'stroke="{COLOURS[style]}" stroke-dasharray="{_DASHES[style]}" stroke-width="2"'
        self._marks.append(f'<path d="{self._path(x, y)}" fill="none" {stroke}/>')
        self._name(name, f'<path d="M0 5H24" {stroke}/>')

    def band(self, x: Floats, low: Floats, high: Floats, opacity: float, name: str = "") -> None:
        # An unknown end reaches the frame.
        low, high = np.nan_to_num(low, nan=-np.inf), np.nan_to_num(high, nan=np.inf)
        self._fill(self._path(np.r_[x, x[::-1]], np.r_[low, high[::-1]]) + "Z", opacity, name)

    def region(self, x: Floats, y: Floats, within: Flags, opacity: float, name: str) -> None:
        """Of the points of a grid, (len(y), len(x)), as a strip for each run along a row."""
        rows, ends = np.nonzero(np.diff(within, prepend=False, append=False))
        across, up = x[ends.clip(max=len(x) - 1)], np.r_[y, y[-1]]
        strips = zip(across[::2], across[1::2], up[rows[::2]], up[rows[::2] + 1], strict=True)
        outline = "".join(self._path([a, b, b, a], [c, c, d, d]) for a, b, c, d in strips)
        self._fill(outline, opacity, name)

    def _fill(self, outline: str, opacity: float, name: str) -> None:
        fill = f'fill="{COLOURS[0]}" fill-opacity="{opacity}"'
        self._marks.append(f'<path d="{outline}" {fill}/>')
        self._name(name, f'<path d="M0 0H24V10H0Z" {fill}/>')

    def dots(self, x: Floats, y: Floats, reach: Floats | None = None) -> None:
        for across, up in zip(*self._placed(x, y), strict=True):
            if np.isfinite(up):
                self._marks.append(
                    f'<circle cx="{across:.1f}" cy="{up:.1f}" r="3" fill="{COLOURS[0]}"/>'
                )
        if reach is not None:
            self.line(x.repeat(3), np.c_[y - reach, y + reach, np.nan * y].ravel())

    def html(self, title: str, x_label: str, x_ticks: Sequence[str] | None = None) -> Markup:
        """`x_ticks` are labels for the places 0, 1, 2 and so on."""
        (across, x_offset), (up, y_offset) = self._x.ticks(), self._y.ticks()
        across = across if x_ticks is None else dict(enumerate(x_ticks))
        frame = []
        for value, label in up.items():
            y = self._placed(0, value)[1]
            frame.append(f'<path d="M{_LEFT} {y:.1f}H{_RIGHT}" stroke="#e2e2e2"/>')
            frame.append(f'<text x="{_LEFT - 5}" y="{y + 4:.1f}" text-anchor="end">{label}</text>')
        for value, label in across.items():
            x = self._placed(value, 0)[0]
            frame.append(f'<path d="M{x:.1f} {_BOTTOM}v4" stroke="#777"/>')
            frame.append(
                f'<text x="{x:.1f}" y="{_BOTTOM + 16}" text-anchor="middle">{escaped(label)}</text>'
            )
        frame.append(f'<path d="M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}" fill="none" stroke="#777"/>')
        title += f", less {y_offset:.14g}" if y_offset else ""
        x_label += f", less {x_offset:.14g}" if x_offset else ""
        return Markup(
            f"<figure><figcaption>{escaped(title)}</figcaption>"
            f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escaped(title)}">'
            f'{"".join(frame + self._marks)}</svg><div class="axis">{escaped(x_label)}</div>'
            f'<div class="legend">{"".join(self._legend)}</div></figure>'
        )

    def _name(self, name: str, sample: str) -> None:
        if name:
            self._legend.append(
                f'<span><svg viewBox="0 0 24 10">{sample}</svg> {escaped(name)}</span>'
            )

    def _placed(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        across, up = self._x.share(x), self._y.share(y)
        return _LEFT + (_RIGHT - _LEFT) * across, _BOTTOM - (_BOTTOM - _TOP) * up

    def _path(self, x: ArrayLike, y: ArrayLike) -> str:
        """NaN leaves a gap."""
        steps, command = [], "M"
        for across, up in zip(*self._placed(x, y), strict=True):
            if np.isfinite(up):
                steps.append(f"{command}{across:.1f} {up:.1f}")
            command = "L" if np.isfinite(up) else "M"
        return "".join(steps)


def sparkline(heights: Floats) -> Markup:
    """Bars side by side, without axes."""
    steps = "".join(f"V{20 - 19 * height / heights.max():.1f}h1" for height in heights)
    return Markup(
        f'<svg class="spark" viewBox="0 0 {len(heights)} 20" preserveAspectRatio="none">'
        f'<path d="M0 20{steps}V20Z" fill="{COLOURS[0]}" fill-opacity="0.6"/></svg>'
    )
