"""A program whose equations fix most of X, restated in the few unknowns that they leave.

In a relaxation of order 1 each equation has an entry of X to itself, its *pivot*. Solving for those
gives ``X = X₀ + N·z``, where z holds the other entries and f. That is the dual side of a program
with one equation for each unknown: n of them for Max-Cut on n vertices, in place of n²/2.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from sosbundle.arrays import Floats, Integers, Sparse
from sosbundle.runtime.monitor import Monitor
from sosbundle.sdp.engines.ipm.loop import CentralPath, PathPoint
from sosbundle.sdp.program import Program
from sosbundle.sdp.scaling import Scaling
from sosbundle.sdp.solution import Solution

FEWEST_EQUATIONS = 200  # with fewer, their number hardly affects an iteration's time
SMALLEST_PIVOT = 1e-3  # as a share of the norm of its equation


class ImageForm:
    """In `program` X and Z have changed places, y is z, and the data are of unit size.

    An equation without a pivot stays one on z, and so becomes a free variable.
    """

    def __init__(self, original: Program) -> None:
        self.original, size = original, original.layout.size
        whole = sparse.hstack([original.A, original.B], format="csc")
        self._rows, self._pivots, self._values = _pivots(whole, size)
        self._others = np.delete(np.arange(len(original.b)), self._rows)
        self._unknowns = np.delete(np.arange(whole.shape[1]), self._pivots)
        rest, cost = whole[:, self._unknowns].tocsr(), np.append(original.c, original.c_free)
        solving = sparse.csr_array(
            (1 / self._values, (self._pivots, self._rows)), (size, len(original.b))
        )
        N = sparse.eye_array(size, len(cost), format="csc")[:, self._unknowns] - solving @ rest
        self._unit = Scaling(
            Program(
                original.layout,
                c=solving @ original.b,
                A=-N.T,
                b=(original.c @ solving) @ rest - cost[self._unknowns],
                B=rest[self._others].T,
                c_free=original.b[self._others],
            )
        )
        self.program = self._unit.program

    @classmethod
    def of(cls, program: Program) -> ImageForm | None:
        """None if the sizes alone show that it would gain little."""
        rows = len(program.b)
        fewest_unknowns = program.layout.size + len(program.c_free) - rows
        return cls(program) if rows >= max(FEWEST_EQUATIONS, 2 * fewest_unknowns) else None

    def undo(self, solution: Solution) -> Solution:
        own, original = self._unit.undo(solution), self.original
        y = np.empty(len(original.b))
        y[self._rows] = (original.c - own.X)[self._pivots] / self._values
        y[self._others] = -own.free
        return Solution(own.Z, own.y[len(own.y) - len(original.c_free) :], y, own.X)

    def apply(self, solution: Solution) -> Solution:
        z = np.append(solution.X, solution.free)[self._unknowns]
        return self._unit.apply(Solution(solution.Z, -solution.y[self._others], z, solution.X))


class ImagePath(CentralPath):
    """It follows the path of an image form, but takes and gives the original's quantities."""

    def __init__(self, form: ImageForm, monitor: Monitor, *, is_sparse: bool) -> None:
        super().__init__(form.program, monitor, is_sparse=is_sparse)
        self._form = form

    def solution(self, point: PathPoint) -> Solution:
        return self._form.undo(super().solution(point))

    def points(self, factor_seconds: float, start: Solution | None) -> Iterator[PathPoint]:
        original = self._form.original
        for point in super().points(factor_seconds, start):
            at = self.solution(point)
            yield replace(
                point,
                primal_miss=original.b - original.A @ at.X - original.B @ at.free,
                dual_miss=original.c - original.A.T @ at.y - at.Z,
                free_miss=original.c_free - original.B.T @ at.y,
                objectives=at.objectives(original),
                mu=float(at.X @ at.Z) / sum(original.layout.sides),
            )

    def _first(self, start: Solution | None) -> Solution:
        plain = super()._first(None)
        if start is None:
            return plain
        given = self._form.apply(start)
        return replace(plain, y=given.y, Z=given.Z)


def _pivots(whole: Sparse, size: int) -> tuple[Integers, Integers, Floats]:
    """The equations that have one, and the place and the coefficient of each one's largest."""
    private = np.flatnonzero(np.diff(whole.indptr[: size + 1]) == 1)
    rows, values = whole.indices[whole.indptr[private]], whole.data[whole.indptr[private]]
    norms = np.sqrt(np.bincount(whole.indices, whole.data**2, whole.shape[0]))
    order = np.argsort(-np.abs(values), kind="stable")
    order = order[(np.abs(values) > SMALLEST_PIVOT * norms[rows])[order]]
    chosen = order[np.unique(rows[order], return_index=True)[1]]
    return rows[chosen], private[chosen], values[chosen]
