"""A polynomial optimisation problem."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import sympy

from sosbundle.polynomials.polynomial import Polynomial


class Problem:
    """Minimise or maximise `objective` where all `inequalities` are ≥ 0 and `equalities` are 0."""

    objective: Polynomial
    inequalities: tuple[Polynomial, ...]
    equalities: tuple[Polynomial, ...]
    sense: str  # "min" or "max"
    variables: tuple[sympy.Symbol, ...]

    @classmethod
    def from_polynomials(
        cls,
        objective: Polynomial,
        inequalities: Sequence[Polynomial] = (),
        equalities: Sequence[Polynomial] = (),
        sense: str = "min",
    ) -> Problem:
        """The problem with exactly these polynomials, which share their variables."""
        problem = cls.__new__(cls)
        problem.objective, problem.sense, problem.variables = objective, sense, objective.variables
        problem.inequalities, problem.equalities = tuple(inequalities), tuple(equalities)
        return problem

    @functools.cached_property
    def minimand(self) -> Polynomial:
        """The objective, or its negative in a maximisation."""
        return self.objective if self.sense == "min" else -self.objective
