"""Polynomials in LaTeX that MathJax, KaTeX and TeX all read."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import sympy
from sympy.printing.latex import greek_letters_set

from sosbundle.polynomials.printing import NamedTerms, format_number, leading_terms
from sosbundle.polynomials.reals import Exact

MOST_TERMS = 12

_INDEXED = re.compile(r"([A-Za-z]+)(?:_?([0-9]+)|_([A-Za-z0-9]+)|\[([0-9]+(?:, [0-9]+)*)\])?")
_ESCAPES = {
    **{character: f"\\{character}" for character in "{}$%#&_ "},
    "\\": r"\backslash",
    "^": r"\wedge",
    "~": r"\sim",
    "'": r"{}^\prime",
}


def displayed(latex: str) -> str:
    """As `_repr_latex_` returns it."""
    return rf"$\displaystyle {latex}$"


def aligned(rows: Sequence[str]) -> str:
    return r"\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}"


def name_latex(name: str) -> str:
    """An ordinary name is set as mathematics. Any other stays text, whatever markup it holds."""
    if (match := _INDEXED.fullmatch(name)) is None:
        pieces = re.findall(r"[A-Za-z0-9]+|.", name, re.DOTALL)
        return "".join(map(_literal, pieces))
    stem, index = match[1], match[2] or match[3] or match[4]
    if stem in greek_letters_set and stem != "omicron":
        stem = f"\\{stem}"
    elif len(stem) > 1:
        stem = rf"\mathit{{{stem}}}"
    return f"{stem}_{{{index}}}" if index else stem


def number_latex(value: Exact) -> str:
    if isinstance(value, sympy.Expr):
        return rf"\left({sympy.latex(value)}\right)" if value.is_Add else sympy.latex(value)
    return numeral_latex(format_number(value))


def numeral_latex(numeral: str) -> str:
    """A decimal, with or without an exponent, or a fraction."""
    numeral = re.sub(r"(\d+)/(\d+)", r"\\tfrac{\1}{\2}", numeral)
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", numeral)


def polynomial_latex(
    p: NamedTerms, number: Callable[[Exact], str] = number_latex, most: int = MOST_TERMS
) -> str:
    """The terms of highest degree first; a long polynomial is cut short."""
    terms = []
    for value, powers in leading_terms(p.variables, p.monomials, p.values, most):
        factors = [_power(name, exponent) for name, exponent in powers]
        if (coefficient := number(value)) in ("1", "-1") and factors:
            terms.append(coefficient[:-1] + r"\,".join(factors))
        else:
            terms.append(r"\,".join([coefficient, *factors]))
    text = " + ".join(terms).replace("+ -", "- ") or "0"
    count = len(p.monomials)
    return text if count <= most else rf"{text} + \cdots \ \text{{({count:,} terms)}}"


def _power(name: str, exponent: int) -> str:
    base = name_latex(name)
    if exponent == 1:
        return base
    return f"{base if _INDEXED.fullmatch(name) else f'{{{base}}}'}^{{{exponent}}}"


def _literal(piece: str) -> str:
    """Each sign has braces of its own, so that no two of them make a command or an HTML tag."""
    if piece.isascii() and piece.isalnum():
        return rf"\mathtt{{{piece}}}"
    return f"{{{_ESCAPES.get(piece, piece if piece.isprintable() else '?')}}}"
