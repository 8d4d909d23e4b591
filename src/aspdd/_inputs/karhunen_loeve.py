"""The Karhunen–Loève modes of a Gaussian field on points, by Nyström's method.

With some of the points as landmarks z, and L L' their correlation matrix, the rows of
F = C(x, z) inv(L') are the part of the field that the landmarks determine. The eigenvectors U of
F'F give the modes F U. F F' never exceeds the true correlation, so the variance that the modes
leave out is known exactly.
"""

from collections.abc import Callable

import numpy as np
import scipy

from .._base import BLOCK_ENTRIES, Floats, blocks

_MOST_MODES = 1000  # as many as the default method has runs
_MOST_LANDMARKS = 2000
_LANDMARKS_MISS = 0.01  # of the variance that may be left out; the rest is the truncation's
_JITTER = 1e-10  # on the diagonal, since a smooth field's matrix is singular to round-off
_NEGLIGIBLE = 1e-8  # of the variance
_TIE = 1e-4  # the relative gap within which round-off might decide an order
_INVALID = "correlation is no valid correlation on these points: some variances would be negative"


def modes_of(x: Floats, correlation: Callable[[Floats], Floats], share: float) -> Floats:
    """(n_modes, m), each scaled by the root of its eigenvalue. x is in correlation lengths."""
    linalg, distances = scipy.linalg, scipy.spatial.distance.cdist
    z = _farthest_points(x)
    try:
        root = linalg.cholesky(correlation(distances(z, z)) + _JITTER * np.eye(len(z)), lower=True)
    except linalg.LinAlgError:
        raise ValueError(_INVALID) from None
    # A pivot's square is the variance at a landmark that those before it leave open.
    is_open = root.diagonal() ** 2 > _LANDMARKS_MISS * (1 - share) + _NEGLIGIBLE
    rank = 1 + np.flatnonzero(is_open)[-1]
    z, root, gram = z[:rank], np.asfortranarray(root[:rank, :rank]), np.zeros((rank, rank))
    parts = list(blocks(len(x), BLOCK_ENTRIES // rank))
    for part in parts:
        features = linalg.solve_triangular(root, correlation(distances(x[part], z)).T, lower=True)
        if np.einsum("ij,ij->j", features, features).max() > 1 + _TIE:
            raise ValueError(_INVALID)
        gram = linalg.blas.dsyrk(1 / len(x), features, 1.0, gram, lower=True, overwrite_c=True)
    values, vectors = linalg.eigh(gram, driver="evd")
    weights = linalg.solve_triangular(root.T, _leading(values[::-1], vectors[:, ::-1], share))
    modes = np.empty((weights.shape[1], len(x)))
    for part in parts:
        modes[:, part] = weights.T @ correlation(distances(z, x[part]))
    return modes


def _farthest_points(x: Floats) -> Floats:
    """Each is the farthest from those before it (Gonzalez), or the first of those that tie."""
    chosen, gaps = list[int](), np.full(len(x), np.inf)
    while len(chosen) < _MOST_LANDMARKS and (widest := gaps.max()) > 0:
        chosen.append(int(np.argmax(gaps >= (1 - _TIE) * widest)))
        gaps = np.minimum(gaps, scipy.spatial.distance.cdist(x[chosen[-1:]], x)[0])
    return x[chosen]


def _leading(values: Floats, vectors: Floats, share: float) -> Floats:
    """Enough eigenvectors for that share, in a form that does not depend on the eigensolver.

    Equal eigenvalues have any rotation of their vectors, and a single one either sign. So they are
    kept or left together, and turned until their products with fixed vectors form a triangle with
    a positive diagonal.
    """
    kept = np.cumsum(values)
    ends = 1 + np.flatnonzero(np.r_[-np.diff(values) > _TIE * values[1:] + _JITTER, True])
    enough = ends[kept[ends - 1] >= share - 10 * _NEGLIGIBLE]
    if not len(enough) or enough[0] > _MOST_MODES:
        count = f"{enough[0]:,}" if len(enough) else f"more than {len(kept):,}"
        raise ValueError(
            f"The field needs {count} modes for {share:g} of its variance, over the limit of "
            f"{_MOST_MODES:,}, which hold {kept[:_MOST_MODES][-1]:.4f}. Give a lower "
            "variance_share, a longer length, a smoother correlation or fewer points."
        )
    turned = []
    for group in np.split(vectors[:, : enough[0]], ends[ends < enough[0]], axis=1):
        fixed = np.random.RandomState(0).random_sample(group.shape)  # NumPy has frozen this stream
        rotation, triangle = np.linalg.qr(group.T @ (fixed - 0.5))
        turned.append(group @ rotation * np.sign(triangle.diagonal()))
    return np.hstack(turned)
