"""A polynomial optimisation problem."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import sympy

from sosbundle.errors import InputError, warn
from sosbundle.polynomials.assumptions import Conditions, with_assumptions
from sosbundle.polynomials.expression import Sum
from sosbundle.polynomials.limits import quoted
from sosbundle.polynomials.polynomial import Polynomial
from sosbundle.polynomials.problem_latex import problem_latex
from sosbundle.polynomials.reading.constraints import read_constraints
from sosbundle.polynomials.reading.convert import as_polynomial, read_polynomial, settle
from sosbundle.polynomials.reals import sign
from sosbundle.polynomials.redundancy import without_redundancy
from sosbundle.polynomials.relations import Relation
from sosbundle.polynomials.sets import sphere
from sosbundle.polynomials.variables import Scope, Variables, is_collection, numbered
from sosbundle.runtime.memory import collection_paused

SENSES = {sense + end: sense for sense in ("min", "max") for end in ("", "imize", "imise")}
MOST_CONSTRAINTS_SHOWN = 4
LONGEST_REPR = 200


class Problem:
    """Minimise or maximise a polynomial subject to polynomial constraints.

    Parameters
    ----------
    objective : SymPy expression or Poly, str, or Polynomial
    constraints : SymPy relation, str or named set, or a list of them
        Repeated and trivially true ones are dropped. A strict inequality is closed, with a warning.
        What SymPy assumes of a symbol, such as ``positive=True``, is added to them, or refused.
    sense : {"min", "max"}
    variables : symbols or names, optional
        The order of ``x``. By default the symbols that occur, in natural order.

    Attributes
    ----------
    objective : Polynomial
    inequalities : tuple of Polynomial
        Each is to be nonnegative.
    equalities : tuple of Polynomial
        Each is to be zero.
    strict : tuple of Polynomial
        Each is to be positive at `x`. For the bound they are closed, like the `inequalities`.

    Examples
    --------
    >>> Problem("x*y", ["x^2 + y^2 = 1", "x >= 0"], sense="max")
    Problem(max x*y subject to x >= 0, x^2 + y^2 - 1 = 0)
    """

    objective: Polynomial
    inequalities: tuple[Polynomial, ...]
    equalities: tuple[Polynomial, ...]
    strict: tuple[Polynomial, ...] = ()
    sense: str  # "min" or "max"
    variables: Variables

    @collection_paused()
    def __init__(
        self, objective: Any, constraints: Any = (), sense: str = "min", variables: Any = None
    ) -> None:
        if not isinstance(sense, str) or sense.lower() not in SENSES:
            raise InputError(f'sense must be "min" or "max", not {quoted(sense)}')
        scope = Scope(variables)
        written = read_polynomial(objective, scope)
        relations = read_constraints(() if constraints is None else constraints, scope)
        self._store(*_expand(written, relations, scope), SENSES[sense.lower()])

    @classmethod
    def from_relations(
        cls,
        objective: Sum,
        relations: Sequence[Relation],
        sense: str,
        scope: Scope,
        *,
        is_quiet: bool = False,
    ) -> Problem:
        """The problem whose parts have been read into this scope."""
        expanded, inequalities, equalities, strict = _expand(objective, relations, scope, is_quiet)
        return cls.from_polynomials(expanded, inequalities, equalities, sense, strict)

    @classmethod
    def from_polynomials(
        cls,
        objective: Polynomial,
        inequalities: Sequence[Polynomial] = (),
        equalities: Sequence[Polynomial] = (),
        sense: str = "min",
        strict: Sequence[Polynomial] = (),
    ) -> Problem:
        """The problem with exactly these polynomials, which share their variables."""
        problem = cls.__new__(cls)
        problem._store(objective, inequalities, equalities, strict, sense)
        return problem

    @functools.cached_property
    def minimand(self) -> Polynomial:
        """The objective, or its negative in a maximisation."""
        return self.objective if self.sense == "min" else -self.objective

    @property
    def constraints(self) -> tuple[sympy.Rel, ...]:
        """The inequalities and then the equalities, as SymPy relations."""
        # Unevaluated, or SymPy would make p >= 0 into True for a positive p.
        return (
            *(sympy.Ge(g.to_sympy(), 0, evaluate=False) for g in self.inequalities),
            *(sympy.Eq(h.to_sympy(), 0, evaluate=False) for h in self.equalities),
        )

    def __repr__(self) -> str:
        count = len(self.inequalities) + len(self.equalities)
        if count > MOST_CONSTRAINTS_SHOWN:
            shown = [f"{count:,} constraints"]
        else:
            shown = [f"{g} >= 0" for g in self.inequalities] + [f"{h} = 0" for h in self.equalities]
        text = f"{self.sense} {self.objective}" + (f" subject to {', '.join(shown)}" * bool(count))
        if len(text) > LONGEST_REPR:
            text = (
                f"{self.sense}, degree {self.objective.degree}, {len(self.variables):,} variables, "
                f"{len(self.objective.values):,} terms, {count:,} constraint{'s' * (count != 1)}"
            )
        return f"Problem({text})"

    def _repr_latex_(self) -> str:
        relations = [(g, ">=") for g in self.inequalities] + [(h, "=") for h in self.equalities]
        return problem_latex(self.sense, self.objective, relations)

    def _store(
        self,
        objective: Polynomial,
        inequalities: Sequence[Polynomial],
        equalities: Sequence[Polynomial],
        strict: Sequence[Polynomial],
        sense: str,
    ) -> None:
        self.objective, self.sense, self.variables = objective, sense, objective.variables
        self.inequalities, self.equalities = tuple(inequalities), tuple(equalities)
        self.strict = tuple(strict)


def terms_in(problem: Problem) -> int:
    """Of the objective and all the constraints."""
    parts = (problem.objective, *problem.inequalities, *problem.equalities)
    return sum(len(p.values) for p in parts)


def sphere_problem(
    p: Any, radius: Any = 1, center: Any = None, variables: Any = None, sense: str = "min"
) -> Problem:
    """Optimise p on the sphere in all its variables.

    A constant that names no variables gets x1, or as many as the center has coordinates.
    """
    objective = as_polynomial(p, variables)
    symbols = objective.variables or numbered(len(center) if is_collection(center) else 1)
    return Problem(objective, sphere(symbols, radius, center), sense, symbols)


def _expand(
    objective: Sum | Polynomial, relations: Sequence[Relation], scope: Scope, is_quiet: bool = False
) -> tuple[Polynomial, list[Polynomial], list[Polynomial], list[Polynomial]]:
    """The objective, the inequalities, the equalities, and what must be positive at a point."""
    expanded = settle(objective, scope)
    inequalities: list[Polynomial] = []
    equalities: list[Polynomial] = []
    strict = []
    for relation in relations:
        body = settle(relation.body, scope)
        if relation.sign == ">" and body.degree:
            strict.append(body)
        elif relation.sign == ">" and sign(body.exact_coefficients.sum()) == 0:
            body -= 1  # 0 > 0 is false, and has no boundary to add
        (equalities if relation.sign == "=" else inequalities).append(body)
    if strict and not is_quiet:
        others = f", and likewise {len(strict) - 1} more" * (len(strict) > 1)
        warn(
            f"the strict inequality {strict[0]} > 0 is taken as {strict[0]} >= 0{others}; "
            "the optimum may lie on the boundary"
        )
    stated = with_assumptions(scope.variables, Conditions(inequalities, equalities, strict))
    return expanded, *without_redundancy(stated.inequalities, stated.equalities), stated.strict
