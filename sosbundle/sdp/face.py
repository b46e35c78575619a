"""The points of an affine set whose blocks annihilate given vectors: ``X V = 0``.

If V holds the monomial vectors of the global minimisers and the relaxation is tight, this face holds
the optimal Gram matrices, and within it they usually have an interior. Finding one is then a
feasibility problem, which ends. Points are kept with ``X V = lift·V`` instead, so that the known
zero eigenvalues are out of an eigensolver's way.

With E the map X ↦ X V and Π the projection along the affine set, the projection along the face is
``Π − Π Eᵀ (E Π Eᵀ)⁺ E Π``.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import scipy.sparse
from scipy.linalg import lapack

from sosbundle.arrays import Floats, Sparse
from sosbundle.sdp.affine import AffineSet
from sosbundle.sdp.dense import gram_upper
from sosbundle.sdp.layout import SQRT2, Layout, pack, triangle_indices, triangle_size

# Beyond this many equations E Π Eᵀ is not formed. On a sphere it has a handful of distinct
# eigenvalues, so conjugate gradients end in as many steps.
LARGEST_FACTORISED = 3000
RANK_TOLERANCE = 1e-11  # the eigenvalues of E Π Eᵀ lie in [0, 1]
MOST_CONJUGATE_STEPS = 200


class Face:
    """An affine set like `AffineSet`, on which the objective is constant."""

    offset = 0.0

    def __init__(self, affine: AffineSet, kernels: Mapping[int, Floats]) -> None:
        """`kernels` holds orthonormal columns for some of the blocks."""
        self.affine, self.layout, self.kernels = affine, affine.layout, kernels
        self.lift = 0.0
        self._spread = _spreading_matrix(self.layout, kernels)  # Eᵀ
        self._gather = self._spread.T
        self._factor: Floats | None = None
        if 0 < self._spread.shape[1] <= LARGEST_FACTORISED:
            gram = affine.tangent_gram(self._spread)
            factor, pivots, rank, _ = lapack.dpstrf(gram, tol=RANK_TOLERANCE)
            rank *= gram.diagonal().max() > RANK_TOLERANCE
            self._factor, self._pivots = np.asfortranarray(factor[:rank, :rank]), pivots[:rank] - 1

    @property
    def cost(self) -> Floats:
        return np.broadcast_to(0.0, self.layout.size)

    def tangent(self, V: Floats) -> Floats:
        return self._annihilate(self.affine.tangent(V))

    def project(self, X: Floats) -> Floats:
        return self.hide(self.nearest(self.reveal(X)))

    def nearest(self, X: Floats) -> Floats:
        """The point of the affine set nearest X among those with X V = 0."""
        return self._annihilate(self.affine.project(X))

    def misfit(self, X: Floats) -> float:
        """|X V|, which `nearest` leaves above rounding level if the face is empty."""
        return float(np.linalg.norm(self._gather @ X))

    def hide(self, X: Floats) -> Floats:
        return self._add_on_kernels(X, self.lift)

    def reveal(self, X: Floats) -> Floats:
        return self._add_on_kernels(X, -self.lift)

    def _add_on_kernels(self, X: Floats, amount: float) -> Floats:
        X = X.copy()
        for block, kernel in self.kernels.items():
            X[self.layout.span(block)] += amount * pack(gram_upper(kernel))
        return X

    def _annihilate(self, X: Floats) -> Floats:
        """Move X, in place and along the affine set, until X V = 0."""
        residual = self._gather @ X
        if self._factor is None:
            return self._conjugate_gradients(X, residual)
        if len(self._pivots):
            weights = np.zeros_like(residual)
            weights[self._pivots] = lapack.dpotrs(self._factor, residual[self._pivots])[0]
            X -= self.affine.tangent(self._spread @ weights)
        return X

    def _conjugate_gradients(self, X: Floats, residual: Floats) -> Floats:
        direction, size = residual, residual @ residual
        enough = max(1e-24 * size, 1e-30 * (X @ X))
        for _ in range(MOST_CONJUGATE_STEPS):
            if size <= enough:
                break
            move = self.affine.tangent(self._spread @ direction)
            image = self._gather @ move
            curvature = direction @ image
            if curvature <= RANK_TOLERANCE * (direction @ direction):
                break  # what is left is out of reach
            move *= size / curvature
            X -= move
            residual = residual - size / curvature * image
            previous, size = size, residual @ residual
            direction = residual + size / previous * direction
        return X


def _spreading_matrix(layout: Layout, kernels: Mapping[int, Floats]) -> Sparse:
    """Eᵀ in CSR form: it takes a matrix Λ for each block to the packed ``(ΛVᵀ + VΛᵀ)/2``."""
    lengths = np.zeros(layout.size + 1, dtype=np.int32)
    indices, data, equations = [np.zeros(0, dtype=np.int32)], [np.zeros(0)], 0
    for block, kernel in sorted(kernels.items()):
        side, rank = kernel.shape
        rows, columns = (index.astype(np.int32) for index in triangle_indices(side))
        ends = np.stack([rows, columns], axis=1)
        values = kernel[ends[:, ::-1]]
        values *= np.where(rows == columns, 0.5, 1 / SQRT2)[:, None, None]
        data.append(values.ravel())
        indices.append(
            (equations + rank * ends[..., None] + np.arange(rank, dtype=np.int32)).ravel()
        )
        lengths[1:][layout.span(block)] = np.full(triangle_size(side), 2 * rank)
        equations += side * rank
    index = np.int32 if sum(map(len, data)) < 2**31 else np.int64
    entries = np.concatenate(data), np.concatenate(indices), np.cumsum(lengths, dtype=index)
    return scipy.sparse.csr_array(entries, shape=(layout.size, equations))
