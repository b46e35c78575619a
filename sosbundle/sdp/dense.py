"""Large dense products, all on SciPy's BLAS (see `sosbundle.runtime.threads` for why)."""

from __future__ import annotations

import numpy as np
from scipy.linalg import get_blas_funcs

from sosbundle.arrays import Floats


def product(left: Floats, right: Floats) -> Floats:
    """`left @ right`, with no copy of an operand that is contiguous in either order."""
    if 0 in (*left.shape, *right.shape):
        return left @ right
    flip_left, flip_right = not left.flags.f_contiguous, not right.flags.f_contiguous
    return get_blas_funcs("gemm", (left, right))(
        1.0,
        left.T if flip_left else left,
        right.T if flip_right else right,
        trans_a=flip_left,
        trans_b=flip_right,
    )


def symmetric_product(upper: Floats, right: Floats) -> Floats:
    """`M @ right` for the symmetric M whose upper triangle is given."""
    if right.size == 0:
        return right.copy()
    return get_blas_funcs("symm", (upper, right))(1.0, upper, right)


def gram_upper(factor: Floats) -> Floats:
    """The upper triangle of `factor @ factor.T`."""
    if factor.size == 0:
        return np.zeros((len(factor), len(factor)), dtype=factor.dtype, order="F")
    flip = not factor.flags.f_contiguous
    return get_blas_funcs("syrk", (factor,))(1.0, factor.T if flip else factor, trans=flip)
