"""The SOS programs that a problem of optimisation gives rise to."""

from __future__ import annotations

from sosbundle.polynomials.problem import Problem
from sosbundle.proofs.programs.statement import Kind, ProgramStatement, Requirement


def nonnegativity(problem: Problem) -> ProgramStatement:
    """That the minimand is nonnegative on the feasible set. It has no unknowns."""
    requirement = Requirement(
        Kind.NONNEGATIVE, problem.minimand, problem.inequalities, problem.equalities
    )
    return ProgramStatement(problem.variables, (), (), (requirement,))
