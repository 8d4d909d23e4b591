"""What skipped runs mean for a result: where they lie, and how much of it is a guess."""

import numpy as np

from .._base import Flags, Floats, Integers, blocks, listed, outputs_among, serial_blas
from .._inputs import Inputs
from .._polynomial import Basis
from .._posterior.failed_region import DECISIVE, NEGLIGIBLE, FailedRegion, evenly_thinned
from .failures import describe_point
from .ledger import FAILED, Ledger


def describe_skipped(ledger: Ledger, inputs: Inputs, numbers: Integers) -> tuple[str, Floats]:
    """A note, or "" if none of those runs failed; and each output's extrapolated probability."""
    if not len(failed := numbers[ledger.state[numbers] == FAILED]):
        return "", np.zeros(1)

    def named(outputs: Flags) -> str:
        return outputs_among(outputs, ledger.output_shape or (), ledger.output_names)

    lacking = np.isnan(ledger.known_values(failed))
    patterns, pattern_of = np.unique(lacking.T, axis=0, return_inverse=True)
    ranked = [k for k in np.argsort(-patterns.sum(axis=1), kind="stable") if patterns[k].any()]
    masses, ever = np.zeros(lacking.shape[1]), np.array(lacking.any(axis=0))
    note = (
        f"{len(failed):,} of {len(numbers):,} runs ({len(failed) / len(numbers):.1%}) failed, "
        "and the fit skipped them." + f" They failed only in {named(ever)}." * (not ever.all())
    )
    # Of many kinds of output, as in a series, those that fail about as often share a region.
    for alike in np.array_split(ranked, min(len(ranked), 6)):
        outputs, own = np.isin(pattern_of, alike), failed[patterns[alike].any(axis=0)]
        where, masses[outputs] = _located(ledger, inputs, np.setdiff1d(numbers, own), own)
        note += f" For {named(outputs)}:" * (len(ranked) > 1) + f" {where}"
    return note, masses


def _located(ledger: Ledger, inputs: Inputs, good: Integers, failed: Integers) -> tuple[str, float]:
    if len(failed) == 1:
        return f"It lies at {describe_point(inputs, ledger.points(failed)[0])}.", 0.0
    points = [ledger.points(evenly_thinned(numbers)) for numbers in (good, failed)]
    with serial_blas():
        region = FailedRegion(inputs, *map(Basis(inputs).standardise, points))
        if region.log_odds < DECISIVE:
            return "No region stands out.", 0.0
        mass, states = region.extent()
    direction = listed(states, lambda pair: f"{inputs.names[pair[0]]} is {pair[1]}")
    i, parts = states[0][0], blocks(len(failed), ledger.block_size)
    values = np.concatenate([ledger.points(failed[part])[:, i].copy() for part in parts])
    low, high, span = values.min(), values.max(), ""
    if (
        i not in inputs.levels
        and np.mean((low <= points[0][:, i]) & (points[0][:, i] <= high)) < 0.1
    ):
        span = f"All of them have {inputs.names[i]} in [{low:.6g}, {high:.6g}]. "
    if mass < NEGLIGIBLE:
        return (
            f"{span}Under {NEGLIGIBLE:.0%} of the inputs' law lies there, where {direction}.",
            0.0,
        )
    return (
        f"{span}About {mass:.0%} of the inputs' law is extrapolated, and the fit is only a guess "
        f"there: mostly where {direction}.",
        mass,
    )
