"""A relaxation's equations, exactly. The unknowns are the Gram triangles, then the multipliers."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from sosbundle.arrays import Floats, Objects
from sosbundle.polynomials import monomials as mono
from sosbundle.polynomials import rational_matrices as rational
from sosbundle.polynomials.arithmetic import as_objects
from sosbundle.polynomials.polynomial import Polynomial, is_rational
from sosbundle.proofs.frame import Enclosure
from sosbundle.proofs.gram_proof import cited
from sosbundle.relaxation.assembler import Assembly
from sosbundle.relaxation.exact.faces import roots_of
from sosbundle.relaxation.relaxation import Relaxation
from sosbundle.sdp.layout import triangle_indices, triangle_size


class Equations:
    """All in u, with each polynomial divided by the same power of two as in the program."""

    def __init__(self, relaxation: Relaxation, level: float) -> None:
        self.relaxation, self.assembly, scaled = relaxation, relaxation.assembly, relaxation.scaled
        self.program, self.variables = relaxation.at_level(level), scaled.problem.variables
        facts, one = scaled.domain.facts(scaled.problem), Polynomial.constant(self.variables, 1)
        self._target = self._in_u(scaled.target, scaled.objective) - Fraction(level)
        self._factors = [
            one
            if term.fact is None
            else self._in_u(math.prod((facts[k] for k in cited(term.fact)), start=one), term.g)
            for term in relaxation.terms
        ]
        ideal = relaxation.ideal
        self._ideal = [self._in_u(scaled.problem.equalities[t.equality], t.h) for t in ideal]
        lengths = [*np.diff(self.program.layout.starts), *(len(term.monomials) for term in ideal)]
        self._starts = np.cumsum([0, *lengths], dtype=int)

    @classmethod
    def of(cls, relaxation: Relaxation, level: float) -> Equations | None:
        """None if a constraint or the frame is irrational, or if the program assumes u² = 1."""
        problem, domain = relaxation.scaled.problem, relaxation.scaled.domain
        facts = domain.facts(problem)
        used = [facts[k] for term in relaxation.terms for k in cited(term.fact)]
        if domain.signs or not all(map(is_rational, (*used, *problem.equalities))):
            return None
        is_exact = all(isinstance(center, Fraction) for center in domain.frame.center)
        return cls(relaxation, level) if is_exact else None

    @functools.cached_property
    def roots(self) -> list[list[Polynomial]]:
        return [roots_of(term, self.variables) for term in self.relaxation.terms]

    @staticmethod
    def join(grams: Sequence[Objects | Floats], free: Objects | Floats) -> Objects:
        return np.concatenate([*(gram[triangle_indices(len(gram))] for gram in grams), free])

    def split(self, values: Objects) -> tuple[list[Objects], list[Polynomial]]:
        parts, grams = iter(np.split(values, self._starts[1:])), []
        for side in self.program.layout.sides:
            gram, upper = np.empty((side, side), dtype=object), triangle_indices(side)
            gram[upper] = gram.T[upper] = next(parts)
            grams.append(gram)
        variables = self.variables
        return grams, [
            Polynomial(variables, t.monomials, next(parts)) for t in self.relaxation.ideal
        ]

    def residual(self, values: Objects) -> Objects:
        """What is left of each equation."""
        variables = self.variables
        grams, multipliers = self.split(values)
        terms = [psi * h for psi, h in zip(multipliers, self._ideal, strict=True)]
        for gram, term, factor in zip(grams, self.relaxation.terms, self._factors, strict=True):
            if term.combinations is not None:
                gram = rational.multiply(term.combinations.T, gram, term.combinations)
            elif (term.weights != 1).any():
                gram = gram * np.outer(weights := as_objects(term.weights), weights)
            products = mono.multiply(term.basis[:, None], term.basis[None])
            products = products.reshape(gram.size, products.shape[-1])
            terms.append(Polynomial(variables, products, gram.ravel()) * factor)
        return on_rows(self.assembly, self._target - Polynomial.sum(variables, terms))

    def column(self, unknown: int) -> Objects:
        """What one unknown adds to each equation."""
        part = int(np.searchsorted(self._starts, unknown, side="right")) - 1
        position = unknown - self._starts[part]
        if part >= len(self._factors):
            part -= len(self._factors)
            row = self.relaxation.ideal[part].monomials[[position]]
            return on_rows(
                self.assembly,
                Polynomial(self.variables, row, np.ones(1)) * self._ideal[part],
            )
        roots = self.roots[part]
        j = (math.isqrt(8 * position + 1) - 1) // 2
        i = position - triangle_size(j)
        return on_rows(
            self.assembly, roots[i] * roots[j] * self._factors[part] * (1 if i == j else 2)
        )

    def _in_u(self, p: Polynomial, enclosure: Enclosure) -> Polynomial:
        return (
            self.relaxation.scaled.domain.frame.substitute(p) * Fraction(2) ** -enclosure.exponent
        )


def on_rows(assembly: Assembly, p: Polynomial) -> Objects:
    vector = np.zeros(len(assembly.b), dtype=object)
    vector[assembly.equations_of(p.monomials)[0]] = p.exact_coefficients
    return vector
