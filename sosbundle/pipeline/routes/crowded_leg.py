"""The leg of a whitening course on which reflections raise a crowd of low eigenvalues.

Their deficit is nearly a moment matrix from the start. So it gives the whitenings, and its heaviest
eigenvectors are nearly the monomials of low minima, among them any that local search has missed.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sosbundle.arrays import Floats
from sosbundle.relaxation.whitened_face import WhitenedFace, damped
from sosbundle.sdp.dense import gram_upper
from sosbundle.sdp.engines.reflections import Crowd, Reflections
from sosbundle.sdp.engines.sweeps import Sweep
from sosbundle.sdp.layout import pack
from sosbundle.sdp.spectrum import Deficit

# The dual's mean eigenvalue, over the last sweep's level; and at least, over that of its deficit.
DUAL_SIZE, LEAST_DUAL_SIZE = 2.0, 3.0
WHITENED_AFTER = 4, 13, 20  # steps
DAMPING = 1.0  # of the moments, in `damped`
HINTING_ROOTS = 12
LAG = 0.12  # for each step so far: how far λmin may be below zero at the end, over the crowd's mean
# They are in vain if the crowd is sunk so many times in a row, with so many steps left. The
# level swings at first, and a dual that is too small sinks the crowd with the cone close by.
SUNK_STEPS, FAR = 5, 30


class CrowdedLeg:
    """Each step is `reflections.measure` and then `advance`."""

    crowd: Crowd

    def __init__(self, face: WhitenedFace, last: Sweep, rng: np.random.Generator) -> None:
        self.face, self._rng = face, rng
        own = float(last.deficit.matrix[face.layout.diagonal].sum())
        self._trace = max(DUAL_SIZE * last.level * last.deficit.side, LEAST_DUAL_SIZE * own)
        self.reflections = Reflections(face.tangent, last, self._trace, rng)
        self._steps = self._sunk_steps = 0

    @property
    def is_done(self) -> bool:
        """Whether sweeps would now be quicker."""
        return self.crowd.is_raised and -self.crowd.lowest < LAG * self._steps * self.crowd.mean

    @property
    def is_in_vain(self) -> bool:
        """Whether the face appears to have no semidefinite point."""
        return self._sunk_steps >= SUNK_STEPS

    def advance(self, deficit: Deficit) -> Floats | None:
        """Now and then it returns starts for local search."""
        self.crowd, self._steps = self.reflections.step(deficit), self._steps + 1
        is_sunk = self.crowd.is_sunk and self.reflections.steps_left > FAR
        self._sunk_steps = self._sunk_steps + 1 if is_sunk else 0
        if self.is_in_vain:
            return self._hints()
        if self._steps not in WHITENED_AFTER or self.is_done:
            return None
        hints = self._hints()
        self._whiten(deficit)
        return hints

    def _hints(self) -> Floats:
        heaviest = self.face.quadrics.matrices(self.reflections.roots.T[:HINTING_ROOTS])
        axes = np.linalg.eigh(heaviest)[1]
        return self.face.revealed_points(np.vstack([axes[..., 0], axes[..., -1]]))

    def _whiten(self, deficit: Deficit) -> None:
        quadrics, run = self.face.quadrics, self.reflections
        widths, directions = np.linalg.eigh(quadrics.second_moments(deficit.matrix))
        widths = damped(widths, DAMPING)
        widths /= np.exp(np.log(widths).mean())
        self.face, X, change = self.face.whitened(run.X, directions * widths @ directions.T)
        roots = quadrics.carried(run.roots, change)
        deficit = replace(deficit, matrix=pack(gram_upper(roots)), lowest=self.crowd.lowest)
        start = Sweep(X, deficit, run.level)
        self.reflections = Reflections(self.face.tangent, start, self._trace, self._rng)
