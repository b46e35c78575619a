"""The step that brings a lifted problem over common denominators."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from sosbundle.polynomials.polynomial import Polynomial
from sosbundle.polynomials.problem import Problem
from sosbundle.polynomials.reading.functions import Operation
from sosbundle.polynomials.reals import sign
from sosbundle.polynomials.rewriting import restricted, solved_for
from sosbundle.proofs.checked_domain import Refusal
from sosbundle.proofs.steps import Level, ProofStep


@dataclass(frozen=True, eq=False)
class Clearing(ProofStep):
    """f ≥ bound if f − bound, times its denominators, is nonnegative on the set, cleared likewise.

    A denominator is never zero on the set. It is taken with its sign where a bound on its
    reciprocal shows that, and to an even power otherwise. Those bounds then go.
    """

    bound: Fraction

    def parts(self, problem: Problem) -> list[Problem]:
        reciprocals = denominators(problem)
        stated = problem.inequalities[: problem.stated]
        derived = (
            g
            for g in problem.inequalities[problem.stated :]
            if g.monomials.max() not in reciprocals
        )
        groups = [[problem.minimand - self.bound], [*stated, *derived], list(problem.equalities)]
        for number, (q, side) in reversed(reciprocals.items()):
            groups[:2] = ([_cleared(p, number, q, side) for p in group] for group in groups[:2])
            groups[2] = [_cleared(h, number, q, 1) for h in groups[2]]
        kept = np.array([k for k in range(len(problem.variables) + 1) if k not in reciprocals])
        variables = tuple(problem.variables[k - 1] for k in kept[1:])
        [f], inequalities, equalities = (
            [restricted(p, kept, variables) for p in g] for g in groups
        )
        inequalities = [g for g in inequalities if g.degree or sign(g.exact_coefficients.sum()) < 0]
        return [Problem.from_polynomials(f, inequalities, [h for h in equalities if not h.is_zero])]

    def level(self, of_parts: Sequence[Level]) -> Level:
        return self.bound if of_parts[0] >= 0 else -math.inf


def denominators(problem: Problem) -> dict[int, tuple[Polynomial, int]]:
    """By the number of its reciprocal, each with its sign, or 0 if that is not known."""
    if problem.meaning is None:
        raise Refusal("the problem is not a lifted one")

    def side(number: int) -> int:
        for g in (g for g in problem.inequalities if g.degree == 1):
            if (end := solved_for(g, number)) is not None and not end.degree:
                slope = sign(g.exact_coefficients[-1])
                if slope * sign(end.exact_coefficients.sum()) >= 0:
                    return slope
        return 0

    defined = problem.meaning.numbered()
    return {k: (d.arguments[0], side(k)) for k, d in defined if d.operation is Operation.RECIPROCAL}


def _cleared(p: Polynomial, number: int, q: Polynomial, side: int) -> Polynomial:
    """p at w = 1/q, times the least power of ±q that is positive and leaves a polynomial."""
    is_there = p.monomials == number
    powers, rest = is_there.sum(axis=1), np.sort(np.where(is_there, 0, p.monomials), axis=1)
    highest = int(powers.max(initial=0))
    highest += highest % 2 * (not side)
    total = Polynomial.constant(p.variables, 0)
    for power in range(highest + 1):
        total = total * q + Polynomial(
            p.variables, rest[powers == power], p.values[powers == power]
        )
    return -total if side < 0 and highest % 2 else total
