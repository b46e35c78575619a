"""Products of one packed block with a few vectors. A large block is never unpacked for them."""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas

from sosbundle.arrays import Floats
from sosbundle.sdp.dense import symmetric_product
from sosbundle.sdp.layout import SQRT2, diagonal_positions, pack, unpack_upper

MOST_SINGLE_COLUMNS = 4  # with more, one pass over the whole matrix is quicker


def times(packed: Floats, columns: Floats) -> Floats:
    """M·columns."""
    side, count = columns.shape
    if count > MOST_SINGLE_COLUMNS:
        return symmetric_product(unpack_upper(packed), columns)
    images = (1 - 1 / SQRT2) * packed[diagonal_positions(side), None] * columns
    for image, column in zip(images.T, columns.T, strict=True):
        image += blas.dspmv(side, 1 / SQRT2, packed, column)
    return images


def add_products(packed: Floats, left: Floats, right: Floats) -> None:
    """Add the symmetric part of left·rightᵀ to M, in place."""
    side, count = left.shape
    if count > MOST_SINGLE_COLUMNS:
        packed += pack(blas.dsyr2k(0.5, left, right))
        return
    for first, second in zip(left.T, right.T, strict=True):
        blas.dspr2(side, 1 / SQRT2, first, second, packed, overwrite_ap=True)
    packed[diagonal_positions(side)] += (1 - SQRT2) * np.einsum("ij,ij->i", left, right)
