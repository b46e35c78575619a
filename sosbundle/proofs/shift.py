"""p(center + x), exactly, in work that does not grow with the number of variables."""

from __future__ import annotations

import operator

import numpy as np

from sosbundle.arrays import Integers, Objects
from sosbundle.polynomials import monomials as mono
from sosbundle.polynomials.arithmetic import Terms, collect
from sosbundle.polynomials.limits import require_room
from sosbundle.polynomials.polynomial import Polynomial


def shifted(p: Polynomial, centers: Objects) -> Terms:
    """`centers` has an entry for each variable's number, and a zero for the padding.

    The terms are distinct and in order, and none is zero.
    """
    present = np.unique(p.monomials)
    moved = present[centers[present].astype(bool)]
    require_room(_longest_expansion(p.monomials, moved), p.degree, bytes_per_value=100)
    terms, steps = p.as_terms(), Terms.of(moved[:, None], centers[moved])
    if not (terms.is_integral and steps.is_integral):
        terms = Terms(p.monomials, p.exact_coefficients, is_integral=False)
        return _by_taylor(terms, moved, centers[moved], len(p.variables))
    # In y = q·x, with q the centre's denominator, qᵈ·p and the centre are both integral.
    powers = np.array([steps.denominator**k for k in range(p.degree + 1)], dtype=object)
    values = terms.numerators.astype(object) * powers[p.degree - mono.degrees(p.monomials)]
    rows, values, *_ = _by_taylor(
        Terms(p.monomials, values), moved, steps.numerators.astype(object), len(p.variables)
    )
    return Terms(rows, values * powers[mono.degrees(rows)], terms.denominator * powers[-1])


def _by_taylor(terms: Terms, moved: Integers, centers: Objects, variables: int) -> Terms:
    """Σ Dᵏp/k!, where D differentiates along the centre. Each summand is integral if both are."""
    summands = [terms]
    while len((last := summands[-1]).rows) and last.rows.size:
        slope = collect(_derivative(last, moved, centers), variables)
        divide = operator.floordiv if terms.is_integral else operator.truediv
        summands.append(slope._replace(numerators=divide(slope.numerators, len(summands))))
    rows = mono.stack([summand.rows for summand in summands])
    values = np.concatenate([summand.numerators for summand in summands])
    return collect(terms._replace(rows=rows, numerators=values), variables)


def _derivative(terms: Terms, moved: Integers, centers: Objects) -> Terms:
    """A term for each moved variable of each monomial, which loses its first such factor."""
    rows, width = terms.rows, terms.rows.shape[1]
    owners, firsts = np.nonzero(np.isin(rows, moved) & (np.diff(rows, axis=1, prepend=0) > 0))
    own, due, columns = rows[owners], rows[owners, firsts][:, None], np.arange(width - 1)
    powers = mono.degrees(own == due)
    factors = np.multiply.outer(centers, np.arange(width + 1).astype(object))
    return terms._replace(
        rows=np.where(columns < firsts[:, None], own[:, :-1], own[:, 1:]),
        numerators=terms.numerators[owners] * factors[np.searchsorted(moved, due[:, 0]), powers],
    )


def _longest_expansion(rows: Integers, moved: Integers) -> int:
    """About the most terms into which a shift turns one monomial: Π(power + 1)."""
    logs, run = np.zeros(len(rows)), np.ones(len(rows))
    for column, is_moved in enumerate(np.isin(rows, moved).T):
        run = np.where(rows[:, column] == rows[:, column - 1], run + 1, 1) if column else run
        logs += is_moved * np.log2(1 + 1 / run)
    return 2 ** int(logs.max())
