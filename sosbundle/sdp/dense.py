"""Large dense products, all on SciPy's BLAS (see `sosbundle.runtime.threads` for why)."""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, get_blas_funcs, get_lapack_funcs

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


def solve_factored(factor: Floats, right: Floats) -> Floats:
    """`(RᵀR)⁻¹ @ right` for the upper triangle R and one vector, which may be empty."""
    if right.size == 0:
        return right
    return blas.dtrsv(factor, blas.dtrsv(factor, right, trans=1))


def orthonormal(vectors: Floats) -> Floats:
    """Orthonormal columns with the same span: by Cholesky where that is safe, as it is faster."""
    gram = gram_upper(vectors.T)
    lengths = np.sqrt(gram.diagonal())
    factor, failure = get_lapack_funcs("potrf", (gram,))(gram)
    if not failure and np.all(factor.diagonal() > 0.2 * lengths):
        return get_blas_funcs("trsm", (vectors,))(1.0, factor, vectors, side=1)
    factorise, expand = get_lapack_funcs(("geqrf", "orgqr"), (vectors,))
    work = 64 * vectors.shape[1]
    reflectors, scales = factorise(vectors, lwork=work)[:2]
    return expand(reflectors, scales, lwork=work, overwrite_a=True)[0]
