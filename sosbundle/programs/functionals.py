"""Exact linear functionals on a program's equations, which expose the faces that it lies on.

Such a y vanishes on the unknowns' and the multipliers' columns, and is semidefinite on each block.
Its value on the constant part of the targets is then at least zero, if the program has a solution.
If that value is zero, the solutions lie in the blocks' kernels.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from sosbundle.arrays import Objects
from sosbundle.polynomials import few_terms
from sosbundle.polynomials import rational_matrices as rational
from sosbundle.polynomials.few_terms import Monomial
from sosbundle.polynomials.linear_forms import (
    CONSTANT,
    combined,
    completed,
    eliminated,
    evaluated,
    replaced,
)
from sosbundle.programs.form import Form
from sosbundle.proofs.programs.refutation import is_semidefinite
from sosbundle.relaxation.exact.columns import to_sparse
from sosbundle.sdp.layout import triangle_indices

Row: TypeAlias = tuple[int, Monomial]  # an identity's number, and one of its equations
Functional: TypeAlias = dict[Row, Any]


@dataclass(frozen=True, eq=False)
class Exposure:
    y: Functional
    is_contradiction: bool
    ranges: list[Objects | None]  # that it leaves of each block; None for the whole


class Pairings:
    """The value of a functional on each column, as a linear form in its entries."""

    def __init__(self, form: Form) -> None:
        by_unknown: dict[int, Functional] = defaultdict(dict)
        self.blocks: list[list[Functional]] = []  # packed
        self.sides, self.vanishing = form.sides, list[Functional]()
        for number, e in enumerate(form.equalities):
            for monomial, linear in e.target.items():
                for unknown, value in linear.items():
                    by_unknown[unknown][number, monomial] = value
            gram, ideal = (
                [{(number, m): value for m, value in column.items()} for column in columns]
                for columns in (e.columns.gram, e.columns.ideal)
            )
            layout = e.columns.layout
            self.blocks += [gram[layout.span(block)] for block in range(len(layout.sides))]
            self.vanishing += ideal
        self.constant = by_unknown.pop(CONSTANT, {})
        self.vanishing += by_unknown.values()

    def matrix(self, block: int) -> Objects:
        """Of linear forms."""
        side = self.sides[block]
        matrix, upper = np.empty((side, side), dtype=object), triangle_indices(side)
        matrix[upper] = matrix.T[upper] = self.blocks[block]
        return matrix

    def exposure(self, y: Functional) -> Exposure | None:
        """None unless y is semidefinite on each block, and shows something."""
        ranges: list[Objects | None] = []
        for block, side in enumerate(self.sides):
            entries = [
                few_terms.fraction(evaluated(f, y)) for f in self.matrix(block).ravel().tolist()
            ]
            if not is_semidefinite(Z := np.array(entries, dtype=object).reshape(side, side)):
                return None
            ranges.append(rational.null_space(Z) if any(entries) else None)
        value = evaluated(self.constant, y)
        is_idle = value == 0 and all(kept is None for kept in ranges)
        return None if value > 0 or is_idle else Exposure(y, value < 0, ranges)


def on_diagonals(form: Form) -> Exposure | None:
    """The functional that is diagonal on every block and shows the most, by linear programming."""
    pairings = Pairings(form)
    signed, vanishing = list[Functional](), list(pairings.vanishing)
    for side, block in zip(pairings.sides, pairings.blocks, strict=True):
        for i, j, column in zip(
            *map(np.ndarray.tolist, triangle_indices(side)), block, strict=True
        ):
            (signed if i == j else vanishing).append(column)
    solved = eliminated(vanishing, _by_degree)
    signed = [replaced(f, solved) for f in (*signed, combined([(-1, pairings.constant)]))]
    if not (found := _most_positive(signed)):
        return None
    y, is_positive = found
    zeros = eliminated((f for f, up in zip(signed, is_positive, strict=True) if not up), _by_degree)
    y = completed(zeros, y)
    values = [evaluated(f, y) for f in signed]
    if min(values) < 0 or not any(values):
        return None
    are_zero = np.split(np.array([not value for value in values]), np.cumsum(pairings.sides))[:-1]
    ranges = [None if kept.all() else np.eye(len(kept), dtype=object)[kept] for kept in are_zero]
    return Exposure(completed(solved, y), values[-1] > 0, ranges)


def _most_positive(forms: Sequence[Functional]) -> tuple[Functional, list[bool]] | None:
    """A y on which no form is negative and the most are positive, and which those are."""
    from scipy.optimize import linprog

    live = [number for number, form in enumerate(forms) if form]
    if not (keys := sorted({key for form in forms for key in form})):
        return None
    unit = [combined([(1 / max(map(abs, forms[k].values())), forms[k])]) for k in live]
    M = to_sparse(unit, {key: place for place, key in enumerate(keys)}).T
    answer = linprog(
        np.repeat([0.0, -1.0], [len(keys), len(live)]),
        A_ub=sparse.hstack([-M, sparse.eye_array(len(live))]),
        b_ub=np.zeros(len(live)),
        bounds=[(None, None)] * len(keys) + [(0, 1)] * len(live),
    )
    if not answer.success or answer.fun > -0.5:
        return None
    is_positive = np.zeros(len(forms), dtype=bool)
    is_positive[live] = answer.x[len(keys) :] > 0.5
    return dict(zip(keys, map(few_terms.rational, answer.x.tolist()), strict=False)), [*is_positive]


def near(
    pairings: Pairings,
    y: Mapping[Row, float],
    kernels: Sequence[Objects | None],
    zeros: Iterable[Functional] = (),
) -> Exposure | None:
    """The exposure, if any, by a functional near y whose blocks have these kernels exactly."""
    vanishing = [*pairings.vanishing, *zeros]
    for block, kernel in enumerate(kernels):
        for vector in () if kernel is None else kernel:
            weights = [(few_terms.rational(c), k) for k, c in enumerate(vector) if c]
            vanishing += [
                combined((c, row[k]) for c, k in weights) for row in pairings.matrix(block)
            ]
    solved = eliminated(vanishing, _by_degree)
    # The free entries are fitted to all of y, since the dependent ones may magnify their errors.
    places = {row: place for place, row in enumerate(y)}
    if not (free := {row: j for j, row in enumerate(row for row in y if row not in solved)}):
        return None
    basis = to_sparse([solved.get(row, {row: 1}) for row in places], free).T.toarray()
    fit = np.linalg.lstsq(basis, np.array([*y.values()]))[0].tolist()
    return pairings.exposure(
        completed(solved, dict(zip(free, map(few_terms.rational, fit), strict=True)))
    )


def _by_degree(row: Row) -> tuple[int, Row]:
    return -len(row[1]), row
