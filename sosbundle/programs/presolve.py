"""What exact linear algebra shows of a program before it is solved.

A solver can approach the boundary of a cone, but a proof needs its inside. So the monomials that no
solution uses are dropped, and the linear relations that this forces on the unknowns are solved.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import scipy.linalg

from sosbundle.polynomials import few_terms
from sosbundle.polynomials.linear_forms import CONSTANT, Linear, combined, eliminated
from sosbundle.programs.form import Equality, Form
from sosbundle.programs.functionals import on_diagonals
from sosbundle.relaxation.exact.columns import to_sparse
from sosbundle.runtime.monitor import Monitor

MOST_WHITENED = 600  # unknowns
WELL_APART = 1e3  # a condition number
MOST_WHITENINGS = 4


def presolved(form: Form, monitor: Monitor) -> Form | None:
    """None if that shows it to have no solution."""
    while True:
        monitor.check_time()
        relations = [relation for e in form.equalities for relation in _relations(e)]
        # The later unknowns tend to have the higher degrees, and depend on the lower ones.
        solved = eliminated(relations, lambda place: -place)
        if CONSTANT in solved:
            return None
        form = form.with_definitions(solved)
        if (exposure := on_diagonals(form)) is None:
            return _whitened(form)
        if exposure.is_contradiction:
            return None
        form = form.restricted(exposure.ranges)


def _relations(equality: Equality) -> Iterator[Linear]:
    """What must be zero for the target to be a combination of the columns at all."""
    independent = equality.columns.independent
    for target in (equality.target, *equality.irrational_parts):
        shares = defaultdict(list)
        for monomial, linear in target.items():
            for dependent, weight in independent.get(monomial, {monomial: 1}).items():
                shares[dependent].append((weight, linear))
        yield from map(combined, shares.values())


def _whitened(form: Form) -> Form:
    """In unknowns whose polynomials are far apart, as the powers on an interval are not."""
    if not any(e.columns.is_chebyshev for e in form.equalities) or len(form.places) > MOST_WHITENED:
        return form
    rows = [{k: c for k, c in row.items() if k != CONSTANT} for row in _rows(form)]
    unknowns = sorted(eliminated(rows, lambda place: place))
    for _ in range(MOST_WHITENINGS if unknowns else 0):
        B = to_sparse(_rows(form), {k: j for j, k in enumerate(unknowns)}).T.toarray()
        R = scipy.linalg.qr(B, mode="r")[0][: len(unknowns)]
        if np.linalg.cond(R) < WELL_APART or not R.diagonal().all():
            break
        inverse = scipy.linalg.solve_triangular(R, np.eye(len(R))).tolist()
        form = form.with_definitions(
            {
                k: {j: few_terms.rational(c) for j, c in zip(unknowns, row, strict=True) if c}
                for k, row in zip(unknowns, inverse, strict=True)
            }
        )
    return form


def _rows(form: Form) -> list[Linear]:
    return [linear for e in form.equalities for linear in e.target.values()]
