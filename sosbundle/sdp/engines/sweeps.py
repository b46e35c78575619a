"""The opening sweeps: steps that move the whole negative part of the spectrum at once.

At the start nearly half the eigenvalues are negative, far more than a bundle holds. A sweep is one
L-BFGS step on ``½‖(δI − X)₊‖²`` along the affine set. Aiming at δ > 0 makes the search end inside
the cone; δ comes down with the least eigenvalue, so that it also fits a thin interior.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import get_blas_funcs

from sosbundle.arrays import Floats
from sosbundle.runtime.memory import has_memory
from sosbundle.sdp.program import Program
from sosbundle.sdp.spectrum import Deficit

FIRST_LEVEL = 0.1  # δ, as a share of the typical eigenvalue
LAST_EARLY_LEVEL = 0.01
CRAMPED_EARLY, CRAMPED = 0.3, 0.05  # freedom that counts as little, above and below that level
CRAMPED_FALL, FASTEST_FALL = 1.2, 3.0  # of δ in one sweep
HEADROOM = 3.0  # δ over −λmin; a lower target is approached more slowly
FINEST_ROUGH_LEVEL = 1e-4  # single precision resolves no lower share of the typical eigenvalue
LONGEST_HISTORY, STEPS_PER_PAIR = 12, 5
SPARE_VECTORS = 20  # memory that must be free for the history to grow
HISTORY_BYTES = 2**26  # past this the history is short, and in single precision


@dataclass(frozen=True, eq=False)
class Sweep:
    X: Floats
    deficit: Deficit


def sweep_seconds(program: Program) -> float:
    """Of one sweep, roughly: the eigenvalues of the blocks, and products with the operator."""
    sides = np.array(program.layout.sides, dtype=float)
    return float(5e-4 + (3e-11 * sides**3 + 1e-7 * sides**2 + 5e-6).sum() + 2e-8 * program.A.nnz)


def typical_eigenvalue(X: Floats, side: int) -> float:
    return float(np.linalg.norm(X) / np.sqrt(side))


def sweeps(
    tangent: Callable[[Floats], Floats], X: Floats, scale: float, deficit_of: Callable[..., Deficit]
) -> Generator[Sweep]:
    """The start and each later point, for as long as the caller wants them.

    `deficit_of` is called as `Eigensolver.deficit` is.
    """
    level, history = FIRST_LEVEL * scale, CurvatureHistory(len(X))
    recent_costs: deque[float] = deque(maxlen=4)
    while True:
        deficit = deficit_of(X, level, rough=level > FINEST_ROUGH_LEVEL * scale, loose=True)
        yield Sweep(X, deficit)
        descent = tangent(deficit.matrix)
        cost, slope = float(deficit.matrix @ deficit.matrix), float(descent @ descent)
        freedom = np.sqrt(slope / cost) if cost else 0.0  # the deficit's share along the set
        if freedom <= 1e-12:
            return
        first_length = min(1.5 * cost / slope, 10.0)
        if deficit.is_smoothed:  # no gradient, so it would mislead the history
            X = X + first_length * descent
        elif recent_costs and cost > max(recent_costs):
            X = X + history.retreat(descent)
        else:
            recent_costs.append(cost)
            X = X + history.step(descent, first_length)
            level = _next_level(level, abs(deficit.lowest), freedom, scale)
        del deficit, descent


def _next_level(level: float, shortfall: float, freedom: float, scale: float) -> float:
    """δ follows −λmin down, and falls further when little freedom shows that it is out of reach."""
    is_cramped = freedom < (CRAMPED_EARLY if level > LAST_EARLY_LEVEL * scale else CRAMPED)
    highest = level / CRAMPED_FALL if is_cramped else level
    return min(highest, max(HEADROOM * shortfall, level / FASTEST_FALL))


class CurvatureHistory:
    """The memory of L-BFGS."""

    def __init__(self, size: int) -> None:
        length = int(np.clip(HISTORY_BYTES // (16 * max(size, 1)), 4, LONGEST_HISTORY))
        self._dtype: Any = np.float32 if 16 * length * size > HISTORY_BYTES else np.float64
        self._pairs: deque[tuple[Floats, Floats, float]] = deque(maxlen=length)
        self._count = 0
        self._last: tuple[Floats, Floats] | None = None  # a descent direction and the step taken
        self._dot, self._add = get_blas_funcs(("dot", "axpy"), dtype=self._dtype)

    def step(self, descent: Floats, first_length: float) -> Floats:
        """The quasi-Newton step from a point where minus the gradient is `descent`."""
        descent = descent.astype(self._dtype, copy=False)
        self._lengthen(descent.nbytes)
        if self._last is not None:
            earlier, move = self._last
            change: Floats = earlier - descent
            if (curvature := self._dot(change, move)) > 0:
                self._pairs.append((move, change, curvature))
        step: Floats = descent.copy()
        shares = []
        for move, change, curvature in reversed(self._pairs):
            shares.append(self._dot(move, step) / curvature)
            step = self._add(change, step, a=-shares[-1])
        if self._pairs:
            _, change, curvature = self._pairs[-1]
            step *= curvature / self._dot(change, change)
        else:
            step *= first_length
        for (move, change, curvature), share in zip(self._pairs, reversed(shares), strict=True):
            step = self._add(move, step, a=share - self._dot(change, step) / curvature)
        self._last = descent, step
        return step

    def _lengthen(self, vector_bytes: int) -> None:
        """A slow search gains from a longer memory, which a quick one would only pay for."""
        self._count += 1
        length = min(self._count // STEPS_PER_PAIR, LONGEST_HISTORY)
        if length > (self._pairs.maxlen or 0) and has_memory(SPARE_VECTORS * vector_bytes):
            self._pairs = deque(self._pairs, maxlen=length)

    def retreat(self, descent: Floats) -> Floats:
        """Take back part of a step that went too far, by the secant rule on its two slopes."""
        assert self._last is not None
        earlier, step = self._last
        before, after = self._dot(earlier, step), self._dot(descent.astype(self._dtype), step)
        kept = float(np.clip(before / max(before - after, 1e-300), 0.1, 0.6))
        self._last = earlier, kept * step
        return (kept - 1) * step
