"""A program with data of unit size, and the way back. The step is exact."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sosbundle.sdp.program import Program
from sosbundle.sdp.solution import Solution, objective_norm


class Scaling:
    """`program` is the `original` with each equation, then b and c, divided by its norm.

    X is then in units of `primal`, and Z in units of `dual`.
    """

    def __init__(self, original: Program, *, identity: bool = False) -> None:
        self.original = self.program = original
        self.rows, self.primal, self.dual = np.ones(len(original.b)), 1.0, 1.0
        if identity:
            return
        A, B = sparse.csr_array(original.A), sparse.csr_array(original.B)
        norms = np.sqrt(A.power(2).sum(axis=1) + B.power(2).sum(axis=1))
        self.rows = np.where(norms > 0, norms, 1.0)
        self.primal = float(np.linalg.norm(original.b / self.rows)) or 1.0
        self.dual = objective_norm(original) or 1.0
        shrink = sparse.diags_array(1 / self.rows)
        self.program = Program(
            original.layout,
            original.c / self.dual,
            shrink @ A,
            original.b / self.rows / self.primal,
            shrink @ B,
            original.c_free / self.dual,
        )

    def undo(self, scaled: Solution) -> Solution:
        X, free = self.primal * scaled.X, self.primal * scaled.free
        return Solution(X, free, self.dual * scaled.y / self.rows, self.dual * scaled.Z)

    def apply(self, original: Solution) -> Solution:
        X, free = original.X / self.primal, original.free / self.primal
        return Solution(X, free, original.y * self.rows / self.dual, original.Z / self.dual)
