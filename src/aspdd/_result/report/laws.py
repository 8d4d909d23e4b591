"""The table of the inputs' laws. A result holds them as plain data, so they are described anew."""

import numpy as np

from ..._base import listed
from ..._inputs import Inputs, Marginal, Warp, classical
from ..curves import ROUGH_SAMPLES
from ..markup import Table, digits_for
from .chart import sparkline

_BINS = 32


def table_of_laws(inputs: Inputs) -> Table:
    table = Table(["input", "law", "5%", "median", "95%", "shape"], [])
    shares = np.linspace(0, 1, ROUGH_SAMPLES + 1)
    for position, (name, law) in enumerate(zip(inputs.names, inputs.marginals, strict=True)):
        x = inputs.take([position]).from_unit(shares[:, None])[:, 0]
        low, *ends, high = np.quantile(x, [0.005, 0.05, 0.5, 0.95, 0.995], method="nearest")
        digits = digits_for(ends[1], np.ptp(ends))
        cells = [""] * 3 if law.levels else [f"{end + 0.0:.{digits}g}" for end in ends]
        if law.is_discrete and law.max_order < _BINS:
            heights = np.c_[law.atoms[2], 0 * law.atoms[2]].ravel()
        else:
            heights = np.histogram(x, _BINS, (low, high))[0].astype(float)
        shape = sparkline(heights) if law.max_order else ""
        table.rows.append([name, _described(law), *cells, shape])
    return table


def _described(law: Marginal) -> str:
    if law.levels:
        shares = [f"{law.levels[int(x)]} ({100 * p:.3g}%)" for x, _, p in law.atoms.T]
        return "one of " + listed(shares)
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
