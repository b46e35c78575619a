"""Exact proofs that a polynomial is nonnegative on a problem's feasible set.

A *fact* is a polynomial known to be nonnegative there. Facts are numbered: first the problem's
inequalities, then the claims of the lemmas, in order.
"""

from __future__ import annotations

from dataclasses import dataclass

from sosbundle.polynomials.exact import Exact
from sosbundle.polynomials.polynomial import Polynomial


@dataclass(frozen=True)
class Square:
    """`weight · root²`, times the facts with these numbers. The weight is nonnegative."""

    weight: Exact
    root: Polynomial
    facts: tuple[int, ...] = ()


@dataclass(frozen=True)
class Multiple:
    """`factor` times the problem's equality with this number."""

    factor: Polynomial
    equality: int


@dataclass(frozen=True)
class Identity:
    """A sum of squares and multiples, in the user's variables: nonnegative wherever feasible."""

    squares: tuple[Square, ...] = ()
    multiples: tuple[Multiple, ...] = ()


@dataclass(frozen=True)
class Lemma:
    """A new fact: `claim` equals `proof` identically, and the proof cites earlier facts only."""

    claim: Polynomial
    proof: Identity
