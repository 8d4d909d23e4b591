"""The table of the inputs' laws. A result holds them as plain data, so they are described anew."""

import numpy as np

from ..._inputs import classical
from ..._inputs.inputs import Inputs
from ..._inputs.marginal import Marginal, Warp
from ..markup import Table, digits_for
from .chart import sparkline

_MOST_LEVELS = 12
_BINS = 32
_SHARES = (np.arange(4000) + 0.5) / 4000


def table_of_laws(inputs: Inputs) -> Table:
    table = Table(["input", "law", "5%", "median", "95%", "shape"], [])
    for position, (name, law) in enumerate(zip(inputs.names, inputs.marginals, strict=True)):
        x = inputs.take([position]).from_unit(_SHARES[:, None])[:, 0]
        ends = inputs.take([position]).from_unit(np.array([[0.05], [0.5], [0.95]]))[:, 0]
        digits = digits_for(ends[1], np.ptp(ends))
        cells = [""] * 3 if law.levels else [f"{end + 0.0:.{digits}g}" for end in ends]
        if law.is_discrete and law.max_order < _BINS:
            heights = np.c_[law.atoms[2], 0 * law.atoms[2]].ravel()
        else:
            heights = np.histogram(x, _BINS, (x[20], x[-21]))[0].astype(float)
        shape = sparkline(heights) if law.max_order else ""
        table.rows.append([name, _described(law), *cells, shape])
    return table


def _described(law: Marginal) -> str:
    if law.levels:
        pairs = zip(law.levels, law.atoms[2], strict=True)
        shares = [f"{level} ({100 * p:.3g}%)" for level, p in pairs]
        more = f" and {len(shares) - _MOST_LEVELS} more" * (len(shares) > _MOST_LEVELS)
        return f"one of {', '.join(shares[:_MOST_LEVELS])}{more}"
    if law.max_order == 0:
        return f"fixed at {law.low:.10g}"
    forward = law.map
    if law.is_gaussian and not len(forward.knots) and forward.warp == Warp.IDENTITY:
        return f"normal, mean {forward.shift:.10g}, std {forward.scale / forward.gain:.5g}"
    if law.is_gaussian and not len(forward.knots) and forward.warp == Warp.LOG:
        return f"lognormal above {forward.shift:.10g}, std of the log {1 / forward.gain:.4g}"
    kind = "discrete" if law.is_discrete else "continuous"
    if np.array_equal(law.b, classical.uniform().b) and not len(forward.knots):
        kind = "uniform" if forward.warp == Warp.IDENTITY else "log-uniform"
    low = f" from {law.low:.8g}" if np.isfinite(law.low) else ""
    high = f" {'to' if low else 'up to'} {law.high:.8g}" if np.isfinite(law.high) else ""
    return kind + low + high
