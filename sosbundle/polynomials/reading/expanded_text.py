"""The quick way to read a long polynomial that a program has written out term by term.

Such text has many terms but few different factors. Each factor goes through the parser once, and
the rest is one regular expression.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from fractions import Fraction

from sosbundle.polynomials.expression import Term

LEAST_LENGTH = 1000  # characters; shorter text gains nothing

_NUMBER = r"([0-9]{1,99}+) (?: \.([0-9]{0,99}+) )?+ (?: [eE]([-+]?[0-9]{1,3}+) )?+"
_DIVISOR = r"(?: /([1-9][0-9]{0,99}+) )?+"
_FACTOR = re.compile(r"[A-Za-z][A-Za-z0-9_]*+(?:\[[0-9]++\])?+(?:(?:\^|\*\*)[0-9]{1,3}+)?+")
_BLANKS = r"[ \t\r\n]*+"
_TERM = re.compile(
    rf"""
    {_BLANKS} ([-+]?+) {_BLANKS} (?=[0-9A-Za-z])
    (?: {_NUMBER} {_DIVISOR} (?: \*(?=[A-Za-z]) | (?![A-Za-z]) ) )?+
    ( {_FACTOR.pattern} (?: \*{_FACTOR.pattern} )*+ )?+ {_DIVISOR}
    {_BLANKS} (?= [-+] | \Z )
    """,
    re.VERBOSE,
)


def read_expanded(text: str, read_part: Callable[[int, int], list[Term]]) -> list[Term] | None:
    """The terms of text such as ``2.5*x^2*y - x/3 + 1``; None if it is anything else.

    `read_part` parses the text between two offsets.
    """
    if len(text) < LEAST_LENGTH:
        return None
    matches, end = [], 0
    while end < len(text):
        if (match := _TERM.match(text, end)) is None:
            return None
        matches.append(match)
        end = match.end()
    known: dict[str, tuple[str, ...]] = {}
    terms = []
    for match in matches:
        sign, whole, decimals, exponent, divisor, monomial, last_divisor = match.groups("")
        factors = monomial.replace("**", "^").split("*") if monomial else []
        if not all(map(known.__contains__, factors)):
            for factor in _FACTOR.finditer(text, *match.span(6)):
                if (key := factor[0].replace("**", "^")) not in known:
                    [term] = read_part(*factor.span())
                    if term.coefficient != 1:  # a constant, such as pi
                        return None
                    known[key] = term.names
        top, bottom = int(sign + (whole + decimals or "1")), 10 ** len(decimals)
        if exponent:
            shift = int(exponent)
            top, bottom = top * 10 ** max(shift, 0), bottom * 10 ** max(-shift, 0)
        if divisor or last_divisor:
            bottom *= int(divisor or 1) * int(last_divisor or 1)
        names = sum(map(known.__getitem__, factors), ())
        terms.append(Term(top if bottom == 1 else Fraction(top, bottom), names))
    return terms
