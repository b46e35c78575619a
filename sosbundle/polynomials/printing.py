"""Polynomials as text that the parser reads back."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from decimal import Context, Inexact
from fractions import Fraction

import numpy as np
import sympy

from sosbundle.arrays import Floats, Integers, Objects
from sosbundle.polynomials import monomials as mono
from sosbundle.polynomials.exact import Exact

MOST_TERMS_SHOWN = 20


def format_terms(
    variables: Sequence[sympy.Symbol], rows: Integers, values: Floats | Objects
) -> str:
    """The terms of highest degree first; a long polynomial is cut short."""
    shown = np.argsort(-mono.degrees(rows).astype(np.int16), kind="stable")[:MOST_TERMS_SHOWN]
    terms = [_term(variables, rows[index].tolist(), values[index]) for index in shown]
    text = " + ".join(terms).replace("+ -", "- ") or "0"
    return text if len(shown) == len(rows) else f"{text} + ... ({len(rows):,} terms)"


def _term(variables: Sequence[sympy.Symbol], row: Sequence[int], value: Exact) -> str:
    factors = []
    for number, run in itertools.groupby(number for number in row if number):
        name, exponent = variables[number - 1].name, len(list(run))
        factors.append(name if exponent == 1 else f"{name}^{exponent}")
    if factors and value in (1, -1):
        return ("-" if value == -1 else "") + "*".join(factors)
    return "*".join([_number(value), *factors])


def _number(value: Exact) -> str:
    """A short decimal or fraction exactly; a float as Python shows it."""
    if isinstance(value, sympy.Expr):
        return f"({value})" if value.is_Add else str(value)
    fraction = Fraction(value)
    top, bottom = fraction.as_integer_ratio()
    context = Context(prec=17)
    decimal = context.divide(top, bottom)
    is_short = max(abs(top), bottom) < 10**9
    if is_short and context.flags[Inexact]:
        return str(fraction)
    if context.flags[Inexact] and 1e-300 < abs(decimal) < 1e300:
        return repr(float(fraction))
    return f"{decimal if abs(decimal) < 10**15 else decimal.normalize():g}"
