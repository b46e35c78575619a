"""Improve a strictly feasible point of a small program without ever leaving the interior.

An outside solver's last iterate misses the equations by more than its smallest eigenvalue, so it
proves nothing. Newton's method on

    cost·X/μ + ⟨X₀⁻¹, X⟩ − log det X

keeps to the equations to rounding error while μ falls. The middle term makes the start X₀ a centre
and keeps X bounded. With X = RRᵀ, a step R(I + Δ)Rᵀ is an orthogonal projection, taken by a QR
factorisation, so it stays accurate until X is singular to working precision.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.linalg

from sosbundle.arrays import Floats
from sosbundle.runtime.monitor import Monitor
from sosbundle.sdp.affine import AffineSet
from sosbundle.sdp.layout import Batch, Layout
from sosbundle.sdp.program import Program

MOST_STEPS = 200
MOST_FLOPS = 4e9  # of one step
SHRINK = 8  # of μ, from one centre to the next
SMALLEST_WEIGHT = 1e-17


def is_affordable(program: Program) -> bool:
    return len(program.b) ** 2 * program.layout.size <= MOST_FLOPS


def central_points(
    affine: AffineSet, start: Floats, accuracy: float, monitor: Monitor
) -> Iterator[Floats]:
    """Ever better interior points, until the objective is within about `accuracy` of its best."""
    layout = affine.layout
    normals = _normals(affine.program)
    spectra = [np.linalg.eigh(gram) for gram in layout.unpack(start)]
    factors = [vectors * np.sqrt(np.abs(values)) for values, vectors in spectra]
    anchor = layout.pack([vectors / np.abs(values) @ vectors.T for values, vectors in spectra])
    weight = 1 / sum(layout.sides)
    for _ in range(MOST_STEPS):
        monitor.check_time()
        scaled = _congruence(layout, np.vstack([affine.cost / weight + anchor, normals]), factors)
        basis = np.linalg.qr(scaled[1:].T)[0]
        step = layout.identity() - scaled[0]
        for _ in range(2):  # the second pass removes the rounding errors of the first
            step -= basis @ (basis.T @ step)
        factors = _move(factors, layout.unpack(step))
        if step @ step < 1:
            yield layout.pack([factor @ factor.T for factor in factors])
            if weight * sum(layout.sides) <= accuracy or weight < SMALLEST_WEIGHT:
                return
            weight /= SHRINK


def _normals(program: Program) -> Floats:
    """Orthonormal rows for the equations that are left once the free variables are eliminated."""
    A, free = program.A.toarray(), scipy.linalg.orth(program.B.toarray())
    _, values, rows = np.linalg.svd(A - free @ (free.T @ A), full_matrices=False)
    return rows[values > 1e-13 * np.linalg.norm(A)]


def _congruence(layout: Layout, rows: Floats, factors: Sequence[Floats]) -> Floats:
    """RᵀMR for each row M."""
    scaled = np.empty_like(rows)
    for block, factor in enumerate(factors):
        starts = layout.size * np.arange(len(rows)) + layout.starts[block]
        batch = Batch(len(factor), np.arange(len(rows)), starts)
        batch.scatter(factor.T @ batch.gather(rows.ravel()) @ factor, scaled.ravel())
    return scaled


def _move(factors: Sequence[Floats], steps: Sequence[Floats]) -> list[Floats]:
    """The factors after the best of some lengths of a Newton step."""
    spectra = [np.linalg.eigh(step) for step in steps]
    values = np.concatenate([spectrum.eigenvalues for spectrum in spectra])
    lengths = np.geomspace(1e-2, 1, 40) * 0.95 / max(-values.min(), 0.25)
    gains = np.log1p(np.outer(lengths, values)).sum(axis=1) + lengths * (values @ (values - 1))
    length = lengths[np.argmax(gains)]
    return [
        factor @ vectors * np.sqrt(1 + length * values)
        for factor, (values, vectors) in zip(factors, spectra, strict=True)
    ]
