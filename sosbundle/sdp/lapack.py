"""Eigenpairs of a symmetric matrix by LAPACK, at any side."""

from __future__ import annotations

import contextlib

import numpy as np
import scipy.linalg

from sosbundle.arrays import Floats
from sosbundle.sdp.layout import unpack_upper

# Divide and conquer is the fastest driver, but counts its workspace of 2n² + 6n + 1 in 32 bits.
LARGEST_DIVIDED_SIDE = 32_766
PANEL = 64  # columns; LAPACK works in blocks only if it is given room for them


def all_eigenpairs(upper: Floats) -> tuple[Floats, Floats]:
    """Ascending eigenvalues and their vectors. Reads the upper triangle, and overwrites it."""
    driver = "evd" if len(upper) <= LARGEST_DIVIDED_SIDE else "evr"
    return scipy.linalg.eigh(
        upper, lower=False, overwrite_a=True, check_finite=False, driver=driver
    )


class Spectrum:
    """All the eigenvalues at once, and the eigenvectors once it is known how many are wanted.

    Forming all of them takes nearly half of an eigendecomposition. The matrix is overwritten.
    """

    def __init__(self, upper: Floats) -> None:
        self._reflectors: tuple[Floats, Floats] | None = None
        if not 1 < len(upper) <= LARGEST_DIVIDED_SIDE:
            self.values, self._axes = all_eigenpairs(upper)
            return
        reduce, divide = scipy.linalg.get_lapack_funcs(("sytrd", "stevd"), (upper,))
        reflectors, *diagonals, scales, _ = reduce(upper, 0, PANEL * len(upper), overwrite_a=True)
        self.values, self._axes, failure = divide(*diagonals)
        if failure:
            raise scipy.linalg.LinAlgError("The eigenvalues did not converge.")
        # Back to front they are a QR factorisation's, which SciPy can apply.
        self._reflectors = np.asfortranarray(reflectors[-2::-1, :0:-1]), scales[::-1]

    def lowest_vectors(self, count: int) -> Floats:
        vectors = self._axes[:, :count].copy(order="F")
        if self._reflectors is not None and count:
            reflect = scipy.linalg.get_lapack_funcs("ormqr", (vectors,))
            room = PANEL * (count + PANEL + 1)
            vectors[-2::-1] = reflect("L", "N", *self._reflectors, vectors[-2::-1], room)[0]
        return vectors


def lowest_eigenpairs(packed: Floats, count: int) -> tuple[Floats, Floats]:
    """At least the `count` lowest."""
    upper = unpack_upper(packed)
    if count <= len(upper) // 5:
        # Inverse iteration can fail on a tight cluster, as a graph's isolated vertices give.
        with contextlib.suppress(scipy.linalg.LinAlgError):
            some = 0, count - 1
            return scipy.linalg.eigh(
                upper, lower=False, overwrite_a=True, check_finite=False, subset_by_index=some
            )
        upper = unpack_upper(packed)
    return all_eigenpairs(upper)
