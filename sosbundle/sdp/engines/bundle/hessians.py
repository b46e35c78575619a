"""The two ways to solve the master's Newton systems, (H + W⁻¹ ⊗ W⁻¹)·x = right.

A bundle of r vectors has about r²/2 variables, so factorising that matrix costs r⁶. Where H comes
from m equations, a Schur complement on those costs m³ however wide the bundle is.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sosbundle.arrays import Floats
from sosbundle.sdp.dense import cholesky, solve_factored
from sosbundle.sdp.engines.bundle.curvature import Metric
from sosbundle.sdp.engines.bundle.images import Images
from sosbundle.sdp.engines.bundle.model import Bundle
from sosbundle.sdp.engines.bundle.whole_matrix import WholeMatrix


class Hessian(Protocol):
    def times(self, s: Floats) -> Floats: ...

    def newton_solver(self, W: Floats, W_inverse: Floats) -> Callable[[Floats], Floats]:
        """Raises `LinAlgError` if rounding has made the system indefinite."""


@dataclass(frozen=True, eq=False)
class ExplicitHessian:
    whole: WholeMatrix
    H: Floats

    def times(self, s: Floats) -> Floats:
        return self.H @ s

    def newton_solver(self, W: Floats, W_inverse: Floats) -> Callable[[Floats], Floats]:
        matrix = self.whole.congruence(W_inverse)
        matrix += self.H
        return _solver(matrix)


@dataclass(frozen=True, eq=False)
class FactoredHessian:
    """H = weight·(BᵀM⁻¹B + uuᵀ), where B has the bundle's images and M is the metric."""

    bundle: Bundle
    images: Images
    metric: Metric
    u: Floats
    weight: float

    def times(self, s: Floats) -> Floats:
        pulled = self.images.pulled(self.metric.solve(self.images.times(s)))
        return self.weight * (pulled + (self.u @ s) * self.u)

    def newton_solver(self, W: Floats, W_inverse: Floats) -> Callable[[Floats], Floats]:
        """By Woodbury's identity for B, and then Sherman and Morrison's for u."""
        whole, images, u, weight = self.bundle.as_one, self.images, self.u, self.weight
        on_equations = _solver(self.metric.plus_schur(self.bundle, images, weight**0.5 * W))

        def scaled(x: Floats) -> Floats:
            return whole.pack(W @ whole.unpack(x) @ W)

        def without_u(right: Floats) -> Floats:
            return scaled(right - weight * images.pulled(on_equations(images.times(scaled(right)))))

        along = without_u(u)
        along *= weight / (1 + weight * (u @ along))

        def solve(right: Floats) -> Floats:
            x = without_u(right)
            return x - (u @ x) * along

        return solve


def _solver(matrix: Floats) -> Callable[[Floats], Floats]:
    """For a symmetric matrix in C's order, which is overwritten."""
    if (factor := cholesky(matrix.T)) is None:
        raise np.linalg.LinAlgError("the Newton system is not positive definite")
    return functools.partial(solve_factored, factor)
