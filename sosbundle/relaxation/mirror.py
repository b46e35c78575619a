"""The reflection that takes a point to the first axis, as it acts on a relaxation's bases.

If every constraint depends on |u| alone, a reflection of u changes only the right side of the
equations. With the weights of `putinar.weighted` it acts on each basis as ``I − 2UUᵀ``.
"""

from __future__ import annotations

import itertools
import math

import numpy as np
import scipy.linalg

from sosbundle.arrays import Floats, Integers
from sosbundle.polynomials import monomials as mono
from sosbundle.proofs.frame import Enclosure
from sosbundle.relaxation.relaxation import Relaxation

SMALLEST_SIDE = 150  # below this the reflection costs more than it saves
HIGHEST_ORDER = 4  # above it U is most of a basis


def mirror_axes(relaxation: Relaxation, point: Floats) -> dict[int, Floats] | None:
    """The U of each block, or None unless the relaxation is round, and large enough to gain."""
    is_worthwhile = max(relaxation.blocks) >= SMALLEST_SIDE and relaxation.order <= HIGHEST_ORDER
    if not (is_worthwhile and point.any() and _is_round(relaxation)):
        return None
    normal = point / np.abs(point).max()
    normal[0] += np.copysign(np.linalg.norm(normal), normal[0])
    frame = np.column_stack([normal / np.linalg.norm(normal), scipy.linalg.null_space([normal])])
    frame = scipy.linalg.block_diag(1.0, frame)
    return {block: _odd_part(term.basis, frame) for block, term in enumerate(relaxation.terms)}


def _odd_part(basis: Integers, frame: Floats) -> Floats:
    """The weighted monomials of the frame's coordinates that are odd in the first, on the basis."""
    is_odd, width = np.count_nonzero(basis == 1, axis=1) % 2 == 1, basis.shape[1]
    factors = [[frame[:, own][row] for own in basis[is_odd].T] for row in basis.T]
    permanents = np.zeros((len(basis), np.count_nonzero(is_odd)))
    for order in itertools.permutations(range(width)):
        permanents += math.prod(factors[i][j] for i, j in enumerate(order))
    roots = np.sqrt(mono.multinomials(basis) / math.factorial(width))
    return roots[:, None] * permanents * roots[is_odd]


def _is_round(relaxation: Relaxation) -> bool:
    terms, ideal, variables = relaxation.terms, relaxation.ideal, relaxation.scaled.variables
    if relaxation.ansatz.is_split or relaxation.scaled.signs or not relaxation.identity.is_monomial:
        return False
    factors = [*(term.g for term in terms), *(term.h for term in ideal)]
    bases = [*(term.basis for term in terms), *(term.monomials for term in ideal)]
    return all(_is_radial(g, variables) for g in factors) and all(
        _has_whole_degrees(basis, variables) for basis in bases
    )


def _is_radial(g: Enclosure, variables: int) -> bool:
    """Whether it is a + b·|u|²."""
    is_moving = g.monomials.any(axis=1)
    rows, values = g.monomials[is_moving], g.coefficients[is_moving]
    if len(rows) == 0:
        return True
    are_squares = rows.shape == (variables, 2) and np.array_equal(*rows.T)
    return are_squares and bool(np.ptp(values) <= 1e-14 * abs(values[0]))


def _has_whole_degrees(basis: Integers, variables: int) -> bool:
    counts = enumerate(np.bincount(mono.degrees(basis)))
    return all(count in (0, mono.count(variables - 1, degree)) for degree, count in counts)
