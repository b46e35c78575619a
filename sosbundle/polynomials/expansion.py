"""Exact sums of products of polynomials, with like terms collected only at the end."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import TypeAlias

import numpy as np
import sympy

from sosbundle.arrays import Integers, Objects
from sosbundle.polynomials import monomials as mono
from sosbundle.polynomials.exact import Exact
from sosbundle.polynomials.polynomial import Polynomial

Terms: TypeAlias = tuple[Integers, Objects]  # monomials, which may repeat, and exact coefficients

LONG_ROOT = 12  # roots with this many terms are squared together, as one matrix product


def terms_of(p: Polynomial) -> Terms:
    return p.monomials, p.exact_coefficients


def product(left: Terms, right: Terms) -> Terms:
    rows = mono.multiply(left[0][:, None], right[0][None])
    values = np.multiply.outer(left[1], right[1]).ravel()
    return rows.reshape(len(values), rows.shape[-1]), values


def stack(arrays: Sequence[Integers]) -> Integers:
    """Arrays of monomials of any widths, one under another."""
    width = max((rows.shape[1] for rows in arrays), default=0)
    empty = np.zeros((0, width), dtype=mono.INDEX)
    return np.concatenate([empty, *(mono.with_width(rows, width) for rows in arrays)])


def collect(variables: Sequence[sympy.Symbol], parts: Sequence[Terms]) -> Polynomial:
    values = np.concatenate([np.zeros(0, dtype=object), *(values for _, values in parts)])
    return Polynomial(variables, stack([rows for rows, _ in parts]), values)


def sum_of_squares(
    variables: Sequence[sympy.Symbol], squares: Iterable[tuple[Exact, Polynomial]]
) -> Polynomial:
    """Σ weight·root² over pairs (weight, root)."""
    parts, long = [], []
    for weight, root in squares:
        if len(root.values) >= LONG_ROOT and isinstance(weight, Fraction) and _is_rational(root):
            long.append((weight, root))
        else:
            rows, values = terms_of(root)
            parts.append(product((rows, values * weight), (rows, values)))
    if long:
        parts.append(_gram_terms(long, len(variables)))
    return collect(variables, parts)


def common_basis(roots: Sequence[Polynomial], variables: int) -> tuple[Integers, list[Integers]]:
    """The monomials that occur in the roots, and for each root the positions of its own."""
    rows = stack([root.monomials for root in roots])
    order, starts = mono.group(rows, variables)
    positions = np.empty(len(rows), dtype=np.intp)
    positions[order] = np.searchsorted(starts, np.arange(len(rows)), side="right") - 1
    ends = np.cumsum([len(root.values) for root in roots], dtype=np.intp)
    return rows[order[starts]], np.split(positions, ends)[:-1]


def _is_rational(p: Polynomial) -> bool:
    return p.values.dtype != object or all(isinstance(value, Fraction) for value in p.values)


def _gram_terms(squares: Sequence[tuple[Fraction, Polynomial]], variables: int) -> Terms:
    """The terms of vᵀ(RᵀWR)v, where the rows of R hold the roots and W their weights."""
    from flint import fmpq, fmpq_mat

    basis, positions = common_basis([root for _, root in squares], variables)
    roots, weighted = fmpq_mat(len(squares), len(basis)), fmpq_mat(len(basis), len(squares))
    for row, ((weight, root), columns) in enumerate(zip(squares, positions, strict=True)):
        factor = fmpq(*weight.as_integer_ratio())
        for column, value in zip(columns.tolist(), root.values.tolist(), strict=True):
            roots[row, column] = entry = fmpq(*value.as_integer_ratio())
            weighted[column, row] = factor * entry
    gram = weighted * roots
    left, right = np.triu_indices(len(basis))
    pairs = zip(left.tolist(), right.tolist(), strict=True)
    entries = np.array([gram[i, j] * (1 if i == j else 2) for i, j in pairs], dtype=object)
    rows = mono.multiply(basis[left], basis[right])
    order, starts = mono.group(rows, variables)
    sums = np.add.reduceat(entries[order], starts)
    return rows[order[starts]], np.array([Fraction(int(s.p), int(s.q)) for s in sums], dtype=object)
