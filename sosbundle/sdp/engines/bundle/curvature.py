"""A proximal norm for SBMD that knows the curvature which the bundle leaves out.

The model is exact within the bundle's span P. A move Δy also turns W's eigenvectors out of it,
which raises F by about ½ΔyᵀHΔy, where ``Hᵢⱼ = 2⟨Aᵢ, W·Aⱼ·G⟩`` and G inverts Z − λmin beyond P
(Helmberg, Overton and Rendl, "The spectral bundle method with second-order information", 2014).
Measuring steps by αI + H lets α fall to nothing, however crowded the low end of Z's spectrum is.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from sosbundle.arrays import Floats
from sosbundle.runtime.memory import has_memory
from sosbundle.runtime.monitor import Monitor
from sosbundle.sdp.dense import product, solve_factored, symmetric_product
from sosbundle.sdp.engines.bundle.model import Bundle
from sosbundle.sdp.engines.ipm.schur import block_seconds, parts_of
from sosbundle.sdp.engines.ipm.stacks import Stack
from sosbundle.sdp.layout import symmetric, unpack, unpack_upper, unpacking
from sosbundle.sdp.program import Program

SMALLEST_SIDE = 100  # the bundle spans much of a smaller block
CHOLESKY_FLOPS = 3e10
BYTES_PER_ENTRY = 120  # of H and of the largest block, with what the method itself needs
DAMPING = 0.1  # added to Z − λmin, as a share of its median eigenvalue on P


class Metric:
    """I + H/α, by its Cholesky factor R."""

    def __init__(self, factor: Floats) -> None:
        self._factor = factor

    def whiten(self, columns: Floats) -> Floats:
        """R⁻ᵀ·columns."""
        return blas.dtrsm(1.0, self._factor, columns, trans_a=True)

    def solve(self, right: Floats) -> Floats:
        return solve_factored(self._factor, right)


class Curvature:
    """That of the large blocks. H has the form of a Schur complement, and is built as one."""

    def __init__(self, program: Program, monitor: Monitor) -> None:
        self._layout, self._count, self._monitor = program.layout, len(program.b), monitor
        A, self._parts = sparse.csc_array(program.A), {}
        for block in _curved_blocks(program):
            side = self._layout.sides[block]
            whole = sparse.csc_array(A[:, self._layout.span(block)] @ unpacking(side).T)
            self._parts[block] = [*parts_of(whole, Stack(side, 1, 0))]

    @classmethod
    def within(cls, seconds: float, program: Program, monitor: Monitor) -> Curvature | None:
        """None if a metric would take longer, or not fit; or if free variables confine y."""
        A, layout, count = sparse.csc_array(program.A), program.layout, len(program.b)
        if len(program.c_free) or not (blocks := _curved_blocks(program)):
            return None
        needed = count**3 / 3 / CHOLESKY_FLOPS + sum(
            block_seconds(2 * np.bincount(A[:, layout.span(block)].indices), layout.sides[block])
            for block in blocks
        )
        fits = has_memory(BYTES_PER_ENTRY * (count**2 + max(layout.sides) ** 2))
        return cls(program, monitor) if needed <= seconds and fits else None

    def metric(self, Z: Floats, lowest: float, bundle: Bundle, alpha: float) -> Metric | None:
        """At a centre with this matrix and least eigenvalue. None if rounding spoils it."""
        matrix, weighted = np.eye(self._count), 2 / alpha * bundle.lift(bundle.weights)
        for block, parts in self._parts.items():
            if block not in bundle.bases:
                continue
            span = self._layout.span(block)
            if (G := _inverse_beyond(Z[span], lowest, bundle.bases[block])) is None:
                return None
            W = unpack(weighted[span]).T
            for part in parts:
                own, values = part.equations[0], part.values(W[None], G[None], self._monitor)[0]
                is_all = np.array_equal(own, np.arange(self._count))
                matrix[... if is_all else np.ix_(own, own)] += values
        factor, failure = lapack.dpotrf(matrix.T, overwrite_a=True, clean=False)
        return None if failure else Metric(factor)


def _curved_blocks(program: Program) -> list[int]:
    return [block for block, side in enumerate(program.layout.sides) if side >= SMALLEST_SIDE]


def _inverse_beyond(packed: Floats, lowest: float, P: Floats) -> Floats | None:
    """``Y⁻¹ − P(PᵀYP)⁻¹Pᵀ`` for Y = Z + σI ≻ 0. It is semidefinite, and vanishes on YP."""
    upper = unpack_upper(packed)
    values, axes = np.linalg.eigh(product(P.T, symmetric_product(upper, P)))
    shift = DAMPING * (np.median(values) - lowest) - lowest
    np.fill_diagonal(upper, upper.diagonal() + shift)
    factor, failure = lapack.dpotrf(upper, overwrite_a=True, clean=False)
    if failure or not values[0] + shift > 0:
        return None
    inverse = lapack.dpotri(factor, overwrite_c=True)[0]
    half = product(P, axes / np.sqrt(values + shift))
    return symmetric(blas.dsyrk(-1.0, half, 1.0, inverse, overwrite_c=True)).T
