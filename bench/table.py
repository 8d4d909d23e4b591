"""The targets for speed, and the tables that set them beside what was measured."""

import math
import os
from typing import NamedTuple

from threadpoolctl import threadpool_info


class Record(NamedTuple):
    rate: float  # work a second
    peak: int | None  # bytes


class Pair(NamedTuple):
    figures: object  # the release's, then today's
    unit: str
    gain: float
    target: float | None  # for the gain
    errors: object = (math.nan, math.nan)  # the geometric means of the fits' true errors
    at_most: bool = False  # whether the target is a ceiling


class Row(NamedTuple):
    job: str
    figure: object  # from the records to a number
    unit: str
    target: float
    at_most: bool = False


def ratio(ours, *peers, scale=1):
    return lambda r: scale * r[ours].rate / max(r[peer].rate for peer in peers)


def duration(name, scale=1):
    return lambda r: scale / r[name].rate


ROWS = [
    Row("286 terms at 200,000 points", ratio("small", "small, OpenTURNS"), "x OpenTURNS", 200),
    Row("The same", ratio("small", "small, chaospy"), "x chaospy", 30),
    Row("The same", ratio("small", "small, unvectorised"), "x one point at a time in C", 2),
    Row("The same", ratio("small", "small, dgemm", scale=100 * 286), "% of dgemm", 30),
    Row("14,196 terms", ratio("large", "large, dgemm", scale=100 * 14_196), "% of dgemm", 80),
    Row("One point, 286 terms, from Python", duration("one point", 1e6), " µs", 3, True),
    Row("The same from C", duration("one point from C", 1e6), " µs", 0.5, True),
    Row("1,000 outputs", ratio("outputs", "outputs, dgemm", scale=100), "% of dgemm", 70),
    Row("The posterior: a network", ratio("network", "network, NumPy"), "x NumPy", 10),
    Row("Its polynomial prior, 300 runs", ratio("products", "products, NumPy"), "x NumPy", 10),
    Row("Its stationary prior, 300 runs", ratio("bells", "bells, NumPy"), "x NumPy", 10),
    Row("`FullGrid` fit, 100 inputs", ratio("tile", "grid"), "x the time of its runs", 2, True),
    Row("`genz_keister(12, 6)`, first call", ratio("rule", "rule, chaospy"), "x chaospy", 200),
    Row(
        "230,230 multi-indices, 20 inputs",
        ratio("indices", "indices, chaospy", "indices, OpenTURNS"),
        "x the faster peer",
        30,
    ),
    Row("`QuasiMonteCarlo(2**16)`, 34 inputs", ratio("qmc", "qmc, NumPy"), "x NumPy", 5),
    Row("The same", lambda r: r["qmc"].peak / 1e6, " MB", 300, True),
    Row("Ten default fits, large budgets", ratio("ten", "ten, OpenTURNS"), "x OpenTURNS", 10),
    Row("The default fit of Ishigami", duration("ishigami"), " s", 0.3, True),
]
SPEED_UP = 1.7


def report(records):
    rows = ROWS + [
        Row(f"Two threads: {name[:-3]}", ratio(name, f"{name[:-3]}, 1"), "x one", SPEED_UP)
        for name in records
        if name.endswith(", 2")
    ]
    lines = ["", "| job | measured | target | met |", "|---|---|---|---|"]
    for job, figure, unit, target, at_most in rows:
        try:
            value = figure(records)
        except KeyError:
            lines.append(f"| {job} | not run | {target:g} | |")
            continue
        met = value <= target if at_most else value >= target
        shown = f"{float(f'{value:.3g}'):,g}{unit}"
        lines.append(f"| {job} | {shown} | {target:g} | {'yes' if met else 'no'} |")
    lines += ["", "| ten times the | time | memory |", "|---|---|---|"]
    for name, large in records.items():
        if name.endswith(", x10") and (small := records.get(name[:-1])):
            growth = small.rate / large.rate, large.peak / small.peak
            lines.append(f"| {name[:-5]} | {growth[0]:.1f}x | {growth[1]:.1f}x |")
    return "\n".join(lines)


def blas_kernel():
    """A slow kernel flatters any share of dgemm, and any gain over code that calls the BLAS."""
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    kernels = {f"{p['internal_api']} with its {p.get('architecture', 'own')} kernel" for p in pools}
    pinned = ", as OPENBLAS_CORETYPE demands" * ("OPENBLAS_CORETYPE" in os.environ)
    return f"The BLAS is {' and '.join(sorted(kernels))}{pinned}."


def pair_row(job, pair):
    figures, unit, gain, target, errors, at_most = pair
    met = (
        "" if target is None else "yes" if (gain <= target if at_most else gain >= target) else "no"
    )
    cells = [f"{figure:.3g}{unit}" for figure in figures] + [f"{gain:.2f}", f"{target or ''}", met]
    cells.append(" and ".join(f"{error:.1e}" for error in errors if not math.isnan(error)))
    return f"| {job} | {' | '.join(cells)} |"


def beside_release(pairs):
    head = "", "| job | release | today | ratio | target | met | true errors |", "|---" * 7 + "|"
    return "\n".join([*head, *(pair_row(*each) for each in pairs.items())])
