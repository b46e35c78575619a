"""Douglas-Rachford steps towards the largest λmin, for one block whose sweeps have grown crowded.

With hundreds of eigenvalues under the level, a sweep costs nearly an eigendecomposition, and moves
little because its deficit is nearly a dual solution. These steps gather the deficits into such a
solution Y, which lies across the affine set, and follow the deficit of ``X − t·I − Y`` instead. The
level t moves so as to hold Y's trace, and tends to the largest λmin on the set.

They raise the crowd of low eigenvalues as a whole. The few that lag are cheaper to sweep.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sosbundle.arrays import Floats
from sosbundle.sdp.dense import gram_upper, product, symmetric_product
from sosbundle.sdp.engines.sweeps import Sweep
from sosbundle.sdp.lapack import Spectrum
from sosbundle.sdp.layout import Layout, pack, unpack_upper
from sosbundle.sdp.spectrum import Deficit

RELAXATION = 1.9  # 2 would be Peaceman and Rachford's step, which never settles
PROBES = 8  # random vectors, for the crowd's mean and spread
HEAVIEST = 16  # of the deficit's eigenvectors, among which X's lowest nearly lies
RAISED, SUNK = 1.2, 2.0  # spreads from zero to the crowd's mean


class Crowd(NamedTuple):
    """Estimates of X's eigenvalues on the range of a deficit."""

    mean: float
    spread: float  # their standard deviation
    lowest: float

    @classmethod
    def of(cls, X: Floats, vectors: Floats, rng: np.random.Generator) -> Crowd:
        """`vectors` are the deficit's eigenvectors, heaviest first."""
        rank, heaviest = vectors.shape[1], vectors[:, :HEAVIEST]
        probes = (rng.choice([-1, 1], (rank, PROBES)) / np.sqrt(rank * PROBES)).astype(np.float32)
        tried = np.hstack([product(vectors, probes), heaviest])
        images = product(vectors.T, symmetric_product(unpack_upper(X.astype(np.float32)), tried))
        mean = float(np.vdot(probes, images[:, :PROBES]))
        spread = float(np.linalg.norm(images[:, :PROBES] - mean * probes))
        lowest = float(np.linalg.eigvalsh(images[:HEAVIEST, PROBES:])[0])
        return cls(mean, spread, min(lowest, mean - RAISED * spread))

    @property
    def is_raised(self) -> bool:
        return self.mean > RAISED * self.spread

    @property
    def is_sunk(self) -> bool:
        return self.mean < -SUNK * self.spread


class Reflections:
    """Each step is a `measure` and then a `step`, as a sweep is.

    `roots` times its transpose is the last deficit. Its columns are orthogonal, heaviest first.
    It shows that no semidefinite point of the set is nearer than `steps_left` descents.
    """

    roots: Floats
    steps_left: float
    _vectors: Floats

    def __init__(
        self,
        tangent: Callable[[Floats], Floats],
        start: Sweep,
        trace: float,
        rng: np.random.Generator,
    ) -> None:
        """Y starts along the sweep's deficit. X may have further entries after its block's."""
        self._tangent, self._trace, self._rng = tangent, trace, rng
        self.X, self.level, self._lowest = start.X, start.level, start.deficit.lowest
        deficit, layout = start.deficit.matrix, Layout([start.deficit.side])
        self._block, identity = layout.span(0), layout.identity()
        self._along = tangent(identity)
        self._across = (identity - self._along[self._block]).astype(np.float32)
        dual = (deficit - tangent(deficit)[self._block]) * (trace / deficit[layout.diagonal].sum())
        self._dual = dual.astype(np.float32)

    def measure(self) -> Sweep:
        shifted = unpack_upper(np.subtract(self.X[self._block], self._dual, dtype=np.float32))
        spectrum = Spectrum(shifted)
        rank = max(1, int(np.searchsorted(spectrum.values, self.level)))
        self._vectors = spectrum.lowest_vectors(rank)
        self.roots = self._vectors * np.sqrt((self.level - spectrum.values[:rank]).clip(0))
        deficit = Deficit(pack(gram_upper(self.roots)), rank, len(shifted), self._lowest)
        return Sweep(self.X, deficit, self.level)

    def step(self, deficit: Deficit) -> Crowd:
        Z, Y, across = deficit.matrix, self._dual, self._across
        descent = self._tangent(Z)
        rise = float((self._trace + Y @ across - 2 * (Z @ across)) / (across @ across))
        Y += RELAXATION * (np.subtract(Z, descent[self._block], dtype=np.float32) - Y)
        Y += (RELAXATION - 1) * rise * across
        self.steps_left = -float(Z @ self.X[self._block]) / (float(descent @ descent) or 1e-300)
        self.X, self.level = self.X + RELAXATION * descent + rise * self._along, self.level + rise
        crowd = Crowd.of(self.X[self._block], self._vectors, self._rng)
        self._lowest = crowd.lowest
        return crowd
