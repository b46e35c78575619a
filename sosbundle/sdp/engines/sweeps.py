"""The opening sweeps: steps that move the whole negative part of the spectrum at once.

At the start nearly half the eigenvalues are negative, far more than a bundle holds. A sweep is one
L-BFGS step on ``½‖(δI − X)₊‖²`` along the affine set. Aiming at δ > 0 makes the search end inside
the cone; δ comes down with the least eigenvalue, so that it also fits a thin interior.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np

from sosbundle.arrays import Floats
from sosbundle.sdp.engines.history import CurvatureHistory
from sosbundle.sdp.program import Program
from sosbundle.sdp.spectrum import Deficit

FIRST_LEVEL = 0.1  # δ, as a share of the typical eigenvalue
LAST_EARLY_LEVEL = 0.01
CRAMPED_EARLY, CRAMPED = 0.3, 0.05  # freedom that counts as little, above and below that level
CROWD, SMALLEST_CROWD = 0.12, 30  # share and number of eigenvalues under δ that make sweeps dear
CRAMPED_FALL, CROWDED_FALL, FASTEST_FALL = 1.2, 1.5, 3.0  # of δ in one sweep
HEADROOM = 3.0  # δ over −λmin; a lower target is approached more slowly
RECENT = 4  # costs, which a step must not exceed
MOST_RETREATS = 2  # in a row; then it was the earlier costs that missed some eigenvalues
FINEST_ROUGH_LEVEL = 1e-4  # single precision resolves no lower share of the typical eigenvalue


@dataclass(frozen=True, eq=False)
class Sweep:
    X: Floats
    deficit: Deficit
    level: float


def sweep_seconds(program: Program) -> float:
    """Of one sweep, roughly: the eigenvalues of the blocks, and products with the operator."""
    sides = np.array(program.layout.sides, dtype=float)
    return float(5e-4 + (3e-11 * sides**3 + 1e-7 * sides**2 + 5e-6).sum() + 2e-8 * program.A.nnz)


def typical_eigenvalue(X: Floats, side: int) -> float:
    return float(np.linalg.norm(X) / np.sqrt(side))


def sweeps(
    tangent: Callable[[Floats], Floats],
    X: Floats,
    scale: float,
    deficit_of: Callable[..., Deficit],
    level: float | None = None,
) -> Generator[Sweep]:
    """The start and each later point, for as long as the caller wants them.

    `deficit_of` is called as `Eigensolver.deficit` is.
    """
    level, history = level or FIRST_LEVEL * scale, CurvatureHistory(len(X))
    recent_costs: deque[float] = deque(maxlen=RECENT)
    retreats = 0
    while True:
        deficit = deficit_of(X, level, rough=level > FINEST_ROUGH_LEVEL * scale, loose=True)
        if deficit.lowest >= 0:  # a proof is likely to follow, and needs the memory
            history, recent_costs = CurvatureHistory(len(X)), deque(maxlen=RECENT)
        yield Sweep(X, deficit, level)
        descent = tangent(deficit.matrix)
        cost, slope = float(deficit.matrix @ deficit.matrix), float(descent @ descent)
        freedom = np.sqrt(slope / cost) if cost else 0.0  # the deficit's share along the set
        if freedom <= 1e-12:
            return
        first_length = min(1.5 * cost / slope, 10.0)
        if deficit.is_smoothed:  # no gradient, so it would mislead the history
            X = X + first_length * descent
        elif recent_costs and cost > max(recent_costs) and retreats < MOST_RETREATS:
            X, retreats = X + history.retreat(descent), retreats + 1
        else:
            retreats = 0
            recent_costs.append(cost)
            X = X + history.step(descent, first_length)
            level = _next_level(level, deficit, freedom, scale)
        del deficit, descent


def _next_level(level: float, deficit: Deficit, freedom: float, scale: float) -> float:
    """δ follows −λmin down, and falls further when it shows itself to be out of reach."""
    is_cramped = freedom < (CRAMPED_EARLY if level > LAST_EARLY_LEVEL * scale else CRAMPED)
    highest, shortfall = level / CRAMPED_FALL if is_cramped else level, abs(deficit.lowest)
    if deficit.rank > max(CROWD * deficit.side, SMALLEST_CROWD):
        highest = min(highest, max(level / CROWDED_FALL, shortfall / HEADROOM))
    return min(highest, max(HEADROOM * shortfall, level / FASTEST_FALL))
