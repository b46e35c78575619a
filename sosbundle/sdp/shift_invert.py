"""The lowest eigenpairs of a large matrix, from those of a nearby one.

One Cholesky factorisation of X + σI, about a twentieth of an eigendecomposition, turns the crowded
low end of the spectrum into the well-separated top of (X + σI)⁻¹, where a few block Lanczos steps
find it. The Ritz values steer a search; they are not bounds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg

from sosbundle.arrays import Floats
from sosbundle.sdp.dense import orthonormal, product, symmetric_product
from sosbundle.sdp.lapack import all_eigenpairs

MOST_RESTARTS = 8
MOST_SHIFTS = 6
LEADING = 8


class Accuracy(NamedTuple):
    tolerance: float  # for the residuals, as a share of the largest eigenvalue of the inverse
    steps: int = 3  # of the Lanczos process, between restarts
    widest: float = 0.1  # share of the side; for more eigenvectors LAPACK is faster


def refine_lowest(
    upper: Floats, start: Floats, spread: float, wanted: int, accuracy: Accuracy
) -> tuple[Floats, Floats] | None:
    """As many of the lowest eigenpairs as `start` has columns, or None if they do not settle.

    `spread` is a guess at how far the spectrum reaches below the lowest Ritz value of the first
    columns of `start`. The first `wanted` pairs are refined to the accuracy.
    """
    vectors = orthonormal(np.asfortranarray(start, dtype=upper.dtype))
    first = vectors[:, : max(LEADING, vectors.shape[1] // 4)]
    highest = np.linalg.eigvalsh(product(first.T, symmetric_product(upper, first)))[0]
    factorise, solve = scipy.linalg.get_lapack_funcs(("potrf", "potrs"), (upper,))
    factor = np.empty_like(upper)
    for attempt in range(MOST_SHIFTS):
        shift = spread * 4**attempt - highest
        np.copyto(factor, upper)
        np.fill_diagonal(factor, upper.diagonal() + shift)
        if factorise(factor, overwrite_a=True, clean=False)[1] == 0:
            break
    else:
        return None

    side, width = vectors.shape
    basis = np.empty((side, accuracy.steps * width), dtype=upper.dtype, order="F")
    images = np.empty_like(basis)
    for _ in range(MOST_RESTARTS):
        for known in range(0, basis.shape[1], width):
            for _ in range(2 if known else 0):  # twice is enough, even for converged vectors
                span = basis[:, :known]
                vectors = orthonormal(vectors - product(span, product(span.T, vectors)))
            basis[:, known : known + width] = vectors
            images[:, known : known + width] = vectors = solve(factor, vectors)[0]
        inverses, rotation = all_eigenpairs(product(images.T, basis))
        inverses, rotation = inverses[: -width - 1 : -1], rotation[:, : -width - 1 : -1]
        vectors, improved = product(basis, rotation), product(images, rotation)
        residuals = np.linalg.norm(improved - vectors * inverses, axis=0)
        vectors = orthonormal(improved)
        if residuals[:wanted].max() <= accuracy.tolerance * inverses[0]:
            return 1 / inverses.astype(float) - shift, vectors
    return None
