"""From the fits of a regression's groups to the one posterior that a result keeps."""

from dataclasses import replace

import numpy as np

from .._base import Floats
from .._polynomial.polynomial import Polynomial
from .block import Block
from .posterior import Posterior
from .regression import Part, Regression
from .transforms import Family

_TERMS_DOUBT = 4.0  # times the variance of least squares, since the terms were also chosen


def assembled(
    regression: Regression,
    parts: list[Part],
    by_column: Polynomial,
    error_root: Floats,
    errors: tuple[Floats, Floats, Floats],
) -> Posterior:
    """`errors` are its `mean_square`, `error` and `unseen`. Its columns are in the parts' order."""
    inputs, outputs = regression.inputs, regression.outputs
    coefficients, centre = by_column.coefficients.copy(), outputs.centre.copy()
    blocks, transformed, is_bounded = [], [], False
    for rows, projection, group in parts:
        if group is None:
            continue
        if in_mean := projection.own_errors is None:  # or else the terms have taken over
            coefficients[:, rows] = 0
            coefficients[0, rows] = group.average.constant
        if in_mean and (link := group.average.link):  # its block has no offset
            centre -= link.offset / link.size * outputs.loadings[rows[0]] * outputs.scale
            transformed.append(outputs.columns[rows[0]])
            is_bounded |= link.transform.family != Family.ASINH
        if not in_mean and group.average.n_runs == len(regression.t):
            # A few terms explain the runs as well as the priors do, so the rest is mostly noise.
            most = group.mse.total * min(
                _TERMS_DOUBT * len(projection.polynomial.terms) / len(regression.t), 1
            )
            reducible = np.minimum(group.mse.reducible, most)
            group = group._replace(
                mse=group.mse._replace(reducible=reducible, noise=group.mse.total - reducible)
            )
        blocks.append(Block.of(inputs, group, regression.t, outputs.y[rows], in_mean))
    centre[transformed] = 0
    # The outputs of a series are combinations of a few, and so must be held to their bound.
    is_positive = is_bounded and not outputs.are_few and outputs.least > 0
    floor = np.where(is_positive, 0, np.full_like(centre, -np.inf))
    order = np.concatenate([np.empty(0, int), *(part.rows for part in parts)])
    trend = replace(by_column, coefficients=coefficients[:, order]).without_zeros()
    columns = error_root[:, order], outputs.loadings[order]
    bounds = floor, np.full_like(floor, np.inf)
    return Posterior(trend, tuple(blocks), *columns, centre, outputs.scale, *errors, *bounds)
