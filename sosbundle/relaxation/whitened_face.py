"""The face of one minimiser of a quartic form, in coordinates that follow the moments.

Sweeps are slow when the moments that oppose them are far wider in some directions of z than in
others: the Gram matrix must then be nearly singular along those. A change of variables that makes
the second moments equal, or whitens them, opens the face up. It costs the projection nothing,
since any linear change keeps the form of the equations.

The minimiser is always the first axis, so the face asks only that one row be zero.

With S the projection on the Gram matrices that are determined by their quartic, and B the
equalities as orthonormal columns, the directions of the face are

    (I − S)·V + S·sym(BQᵀ)     for any V and Q.

The nearest of them to V has a Q from a well-conditioned least-squares problem. Every Q stays on
the face, so one step towards that Q is enough.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import LinearOperator

from sosbundle.arrays import Floats, Sparse
from sosbundle.polynomials import monomials as mono
from sosbundle.relaxation.quadrics import Coefficients
from sosbundle.relaxation.quartic_form import QuarticForm
from sosbundle.sdp.affine import AffineSet
from sosbundle.sdp.engines.face import ROUNDING
from sosbundle.sdp.engines.kernel_equations import spreading_matrix
from sosbundle.sdp.engines.sweeps import typical_eigenvalue
from sosbundle.sdp.layout import Layout, pack, unpack
from sosbundle.sdp.packed import add_products, times

OPENING_STEPS = 3  # towards the multipliers of the least Gram matrix
# The first guess at the moments. |u|² at the minimiser is this, plus 1 for each further equality,
# times a coordinate's variance; and they are so many times wider towards the minimiser.
SPREAD, LEANING, LEANING_IF_EVEN = 3.0, 1.7, 1.2
WIDEST = 10.0  # eigenvalue of the moments that a whitening follows, over the median
FAINT = 2.0**-20  # the scale of Q within a hidden point, at which it adds nothing to any norm


class WhitenedFace:
    """A hidden point is a packed Gram matrix and then its Q, faintly.

    Sweeps combine directions in single precision, and so drift off the face. With Q carried
    along, one projection takes that drift out.
    """

    def __init__(
        self, form: QuarticForm, affine: AffineSet, coefficients: Coefficients, axes: Floats
    ) -> None:
        """The form's z is `axes` times the hidden coordinates."""
        self._form, self._affine, self._coefficients, self.axes = form, affine, coefficients, axes
        self.quadrics, self.layout = form.quadrics, Layout([form.quadrics.side])
        equalities = self.quadrics.substituted(form.equalities, axes)
        equalities[:, 0] = 0  # they hold at the minimiser
        ideal = np.linalg.qr(equalities.T)[0]
        self._ideal = ideal * (np.abs(ideal) > ROUNDING)
        self._multiples = _multiples(self._ideal, coefficients)
        self._multiples_adjoint = self._multiples.T
        self._target, self.lift = np.zeros(0), 0.0  # the coefficients at Q = 0
        self.stretch = form.stretch(axes)

    @classmethod
    def opened(
        cls, form: QuarticForm, affine: AffineSet, u: Floats, value: float
    ) -> tuple[WhitenedFace, Floats, float]:
        """The face of a point, its least Gram matrix hidden, and what that misses of the form."""
        axes = _first_axes(form, u)
        face = cls(form, affine, Coefficients(form.quadrics), axes @ _aligning(form, axes))
        gram = pack(form.quadrics.substitute(form.gram(value), face.axes).T)
        misfit = face._cancel_slope(gram)
        coefficients = face._coefficients.of_whole(gram)
        del gram
        for _ in range(OPENING_STEPS):
            coefficients -= face._multiple_near(coefficients)[0]
        X = face._coefficients.adjoint @ coefficients
        return face, face._started_at(X), misfit

    def whitened(self, X: Floats, moments: Floats) -> tuple[WhitenedFace, Floats, Floats]:
        """The face on which these second moments are I; X there; and the change of variables."""
        change = np.linalg.cholesky(moments[::-1, ::-1])[::-1, ::-1]  # it keeps the first axis
        change = change @ _aligning(self._form, self.axes @ change)
        gram = pack(self.quadrics.substitute(self._gram(X), change).T)
        face = WhitenedFace(self._form, self._affine, self._coefficients, self.axes @ change)
        return face, face._started_at(gram), change

    def hidden_points(self, u: Floats) -> Floats:
        """The hidden coordinates of each row."""
        return np.linalg.solve(self.axes, self._form.point(u).T).T

    def vectors_at(self, u: Floats) -> Floats:
        """For each row, a column on which a hidden point has the value of the form there."""
        quadrics = self.quadrics
        vectors = quadrics.weights * mono.evaluate(quadrics.basis + 1, self.hidden_points(u))
        vectors[:, 0] = 0
        return vectors.T

    def revealed_points(self, hidden: Floats) -> Floats:
        """The u that is about in the direction of each row."""
        return self._form.points_along(hidden @ self.axes.T)

    def tangent(self, V: Floats) -> Floats:
        coefficients = self._coefficients.operator @ V
        multiple, Q = self._multiple_near(coefficients)
        coefficients -= multiple
        direction = np.empty(len(V) + len(Q))
        np.subtract(V, self._coefficients.adjoint @ coefficients, out=direction[: len(V)])
        direction[len(V) :] = FAINT * Q
        direction[self.quadrics.first_row()] = 0
        return direction

    def nearest(self, X: Floats) -> Floats:
        """For a revealed point, which is on the face to rounding error."""
        return self._affine.project(X)

    def reveal(self, X: Floats) -> Floats:
        gram = self.quadrics.substitute(self._gram(X), np.linalg.inv(self.axes))
        return self._form.in_program(gram)

    def reveal_dual(self, Z: Floats) -> Floats:
        return self._form.dual_in_program(self.quadrics.substitute(unpack(Z).T, self.axes.T))

    def _multiple_near(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Those of the nearest sym(BQᵀ) along the gradient in Q, and that Q."""
        Q = self._multiples_adjoint @ coefficients
        multiple = self._multiples @ Q
        length = float(Q @ Q) / (float(multiple @ multiple) or 1.0)
        multiple *= length
        return multiple, length * Q

    def _cancel_slope(self, gram: Floats) -> float:
        """Add Lagrange's multiples of the equalities, in place. Return the slope that is left."""
        linear, axis = self.quadrics.places[0, 1:], np.eye(self.quadrics.side, 1)
        slope = times(gram, axis)[linear, 0]
        multipliers = scipy.linalg.lstsq(self._ideal[linear], slope)[0] if self._ideal.size else []
        add_products(gram, -2 * (self._ideal @ multipliers)[:, None], axis)
        return float(np.linalg.norm(slope - self._ideal[linear] @ multipliers))

    def _started_at(self, X: Floats) -> Floats:
        """The hidden point with Q = 0. Along the equalities X is free, so it is lifted there."""
        B, image = self._ideal, times(X, self._ideal)
        add_products(X, B @ (B.T @ image) - 2 * image, B)
        self.lift = max(typical_eigenvalue(X, self.quadrics.side), 1e-14)
        add_products(X, self.lift * B, B)
        self._target = self._coefficients.operator @ X
        X[0] = self.lift
        return np.append(X, np.zeros(B.size))

    def _gram(self, X: Floats) -> Floats:
        """The whole matrix of a hidden point, exactly on the face."""
        Y, Q = X[: self.layout.size], X[self.layout.size :] / FAINT
        drift = self._coefficients.operator @ Y - self._multiples @ Q - self._target
        Y = Y - self._coefficients.adjoint @ drift
        Y[self.quadrics.first_row()] = 0
        return unpack(Y).T


def damped(widths: Floats, damping: float) -> Floats:
    """The eigenvalues of second moments, scaled to a mean of 1, with this multiple of I added."""
    widths = widths / widths.mean() + damping
    return np.minimum(widths, WIDEST * np.median(widths))


def _multiples(ideal: Floats, coefficients: Coefficients) -> Sparse | LinearOperator:
    """The map from Q, column by column, to the coefficients of sym(BQᵀ)."""
    (side, count), operator = ideal.shape, coefficients.operator
    if count <= 1:  # its axes are aligned, so B is sparse
        return operator @ spreading_matrix(Layout([side]), {0: ideal} if count else {})

    def forward(Q: Floats) -> Floats:
        gram = np.zeros(operator.shape[1])
        add_products(gram, ideal, Q.reshape(count, side).T)
        return operator @ gram

    def backward(y: Floats) -> Floats:
        return times(coefficients.adjoint @ y, ideal).T.ravel()

    return LinearOperator((operator.shape[0], ideal.size), forward, backward, dtype=float)


def _aligning(form: QuarticForm, axes: Floats) -> Floats:
    """The rotation about the first axis that makes a single equality diagonal in the others."""
    if len(form.equalities) != 1:
        return np.eye(len(axes))
    others = axes[:, 1:].T @ form.quadrics.matrices(form.equalities[0]) @ axes[:, 1:]
    return scipy.linalg.block_diag(1.0, np.linalg.eigh(others)[1])


def _first_axes(form: QuarticForm, u: Floats) -> Floats:
    z = form.point(u)
    scales = np.ones(len(z))
    if not form.is_even:
        scales[1:] = np.sqrt((u @ u or 1.0) / (SPREAD + len(form.equalities) - 1))
    axes = scales[:, None] * np.linalg.qr((z / scales)[:, None], "complete")[0]
    axes[:, 0] *= LEANING_IF_EVEN if form.is_even else LEANING
    return axes
