"""The accurate master: a primal-dual interior-point method on the quadratic.

The problem and its optimality conditions are

    min ½sᵀHs + q·s   s.t.  tr s = 1,  s ⪰ 0;        z = Hs + q − yI ⪰ 0,   s·z = 0.

Every iterate is feasible on both sides. The steps are Mehrotra's, in the Nesterov–Todd scaling
s̃ = G⁻¹sG⁻ᵀ = GᵀzG = Λ. All the blocks are worked on as one dense matrix, since its side is small
and every function of it is block-diagonal again.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.linalg

from sosbundle.arrays import Floats
from sosbundle.sdp.engines.bundle.hessians import Hessian
from sosbundle.sdp.engines.bundle.whole_matrix import WholeMatrix

# The start: how far s is moved towards the centre, and z's least eigenvalue over their range.
INWARD, MARGIN = 0.003, 0.1
MOST_STEPS = 60
TO_THE_BOUNDARY = 0.98
SMALLEST_GAP = 1e-16  # for data of unit size


def interior_points(whole: WholeMatrix, H: Hessian, q: Floats, near: Floats) -> Iterator[Floats]:
    """Ever better points s, from beside a feasible one, until rounding errors end the progress."""
    s: Floats = (1 - INWARD) * near + INWARD * whole.identity / whole.side
    z: Floats = H.times(s) + q
    spectrum = np.linalg.eigvalsh(whole.unpack(z))
    z += (MARGIN * np.ptp(spectrum) + SMALLEST_GAP - spectrum[0]) * whole.identity
    for _ in range(MOST_STEPS):
        yield s
        if s @ z <= SMALLEST_GAP:
            return
        try:
            s, z = _NewtonSystem(whole, H, s, z).next_point()
        except np.linalg.LinAlgError:
            return


class _NewtonSystem:
    """(H + G⁻ᵀG⁻¹ ⊗ G⁻ᵀG⁻¹) Δs − Δy·I = G⁻ᵀ R G⁻¹ and tr Δs = 0, so that Δs̃ + Δz̃ = R."""

    def __init__(self, whole: WholeMatrix, H: Hessian, s: Floats, z: Floats) -> None:
        self.whole, self.H, self.s, self.z = whole, H, s, z
        root = np.linalg.cholesky(whole.unpack(s))
        squares, rotation = np.linalg.eigh(root.T @ whole.unpack(z) @ root)
        if not squares[0] > 0:
            raise np.linalg.LinAlgError("z has left the cone")
        self.values = np.sqrt(squares)
        inverse = scipy.linalg.solve_triangular(root, rotation, trans="T", lower=True)
        self.G_inverse = (inverse * np.sqrt(self.values)).T
        G = root @ rotation / np.sqrt(self.values)
        self._solve = H.newton_solver(G @ G.T, self.G_inverse.T @ self.G_inverse)
        self._along_trace = self._solve(whole.identity)

    def next_point(self) -> tuple[Floats, Floats]:
        Lambda = np.diag(self.values)
        _, _, ds, dz = self._direction(-Lambda)
        length = min(1.0, self._reach(ds, dz))
        gap, predicted = self.s @ self.z, np.sum((Lambda + length * ds) * (Lambda + length * dz))
        target = (predicted / gap) ** 2 * gap / self.whole.side
        second_order = (ds @ dz + dz @ ds) / np.add.outer(self.values, self.values)
        step_s, step_z, ds, dz = self._direction(
            np.diag(target / self.values) - Lambda - second_order
        )
        length = min(1.0, TO_THE_BOUNDARY * self._reach(ds, dz))
        return self.s + length * step_s, self.z + length * step_z

    def _direction(self, R: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Δs and Δz, packed and then scaled."""
        identity = self.whole.identity
        ds = self._solve(self.whole.pack(self.G_inverse.T @ R @ self.G_inverse))
        dy = -(identity @ ds) / (identity @ self._along_trace)
        ds += dy * self._along_trace
        scaled = self.G_inverse @ self.whole.unpack(ds) @ self.G_inverse.T
        return ds, self.H.times(ds) - dy * identity, scaled, R - scaled

    def _reach(self, *scaled_steps: Floats) -> float:
        """How far Λ can move along each step and stay in the cone."""
        root = np.sqrt(self.values)
        steepest = -np.linalg.eigvalsh(np.array(scaled_steps) / np.outer(root, root)).min()
        return 1 / max(steepest, 1e-3)
