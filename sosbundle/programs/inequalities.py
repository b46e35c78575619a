"""A proof of one inequality, or a point at which it fails."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from sosbundle.arrays import Floats
from sosbundle.errors import InputError, NotSOSError, TooLargeError
from sosbundle.local.rational_points import failures, low_points
from sosbundle.pipeline.controls import PlanControls
from sosbundle.pipeline.plan import solve_problem
from sosbundle.pipeline.report import EARLY_STOPS
from sosbundle.polynomials.expression import Sum, Term
from sosbundle.polynomials.limits import quoted
from sosbundle.polynomials.printing import format_number
from sosbundle.polynomials.problem import Problem
from sosbundle.polynomials.reading.constraints import read_constraints
from sosbundle.polynomials.reals import sign, to_sympy_number
from sosbundle.polynomials.relations import Relation
from sosbundle.polynomials.variables import Scope
from sosbundle.programs.solving import Attempts, ProgramSolver
from sosbundle.programs.templates import Strength
from sosbundle.proofs.certificate import Certificate
from sosbundle.proofs.programs.statement import Kind, ProgramStatement, Requirement
from sosbundle.proofs.tree import Tree
from sosbundle.runtime.monitor import Monitor, StopReason

LARGEST_FIRST_SIDE = 130  # beyond it a bound with room to spare is sought before an identity


def prove(claim: Any, given: Any = (), **controls: Any) -> Certificate:
    """Prove an inequality, exactly.

    Parameters
    ----------
    claim : SymPy relation or str
        Such as ``"a^2 + b^2 >= 2a*b"``.
    given : as `constraints` in `minimize`
        Where it is to hold. By default everywhere.
    **controls
        See `solve`.

    Returns
    -------
    Certificate
        That the larger side less the smaller has the lower bound 0, exactly.

    Raises
    ------
    NotSOSError
        If the claim fails at the error's `point`, whose coordinates are rational and in the natural
        order of the variables, or if nothing could be proved. The message says which.

    Examples
    --------
    >>> prove("a^2 + b^2 >= 2a*b").exact().squares
    [(1, a - b, 1)]
    """
    scope = Scope()
    relations = read_constraints(claim, scope) or [Relation(Sum([Term(0)]), ">=")]
    if len(relations) > 1 or relations[0].sign == "=":
        raise InputError(f"a claim is one inequality, not {quoted(claim)}; prove each on its own")
    [(body, relation)], conditions = (
        relations,
        read_constraints(() if given is None else given, scope),
    )
    problem = Problem.from_relations(body, conditions, "min", scope, is_quiet=True)
    parsed = PlanControls.parse(**controls)
    with parsed.monitor() as monitor:
        return _Prover(problem, relation == ">", parsed, monitor).prove()


class _Prover:
    def __init__(
        self, problem: Problem, is_strict: bool, controls: PlanControls, monitor: Monitor
    ) -> None:
        self._problem, self._is_strict = problem, is_strict
        self._controls, self._monitor = controls, monitor

    def prove(self) -> Certificate:
        monitor, is_nonnegative = self._monitor, False
        with monitor.stoppable():
            self._refuse_at(low_points(self._problem, monitor))
            for certificate in self._certificates():
                if not self._is_strict or self._is_positive(certificate):
                    return replace(certificate, bound=0.0)
                is_nonnegative = True
        if monitor.stopped is StopReason.INTERRUPTED:
            raise KeyboardInterrupt  # there is no result to return
        raise NotSOSError(self._on_failure(is_nonnegative))

    def _certificates(self) -> Iterator[Certificate]:
        """Identities, the simplest first, and the bound from `solve`, which has to have room."""
        problem, solver = self._problem, ProgramSolver(self._controls, self._monitor)
        requirement = Requirement(
            Kind.NONNEGATIVE, problem.objective, problem.inequalities, problem.equalities
        )
        attempts = Attempts(solver, ProgramStatement(problem.variables, (), (), (requirement,)))

        def identities(strengths: Iterable[Strength]) -> Iterator[Certificate]:
            for strength in strengths:
                if found := attempts.at(strength).attained:
                    yield Certificate(problem, 0.0, found.witness.proofs[0])
                    return

        is_small = attempts.side(Strength()) <= LARGEST_FIRST_SIDE
        yield from identities(attempts.strengths * is_small)
        yield from self._by_bound()
        yield from identities(attempts.strengths * (not is_small))

    def _by_bound(self) -> Iterator[Certificate]:
        self._monitor.check()
        try:
            result = solve_problem(self._problem, None, self._controls, self._monitor)
        except TooLargeError:
            return
        self._refuse_at(result.optimizers)
        if result.certificate is not None and result.certificate.bound >= 0:
            yield result.certificate

    def _is_positive(self, certificate: Certificate) -> bool:
        """By its bound, or by a term that is a constant times strict inequalities."""
        if certificate.bound > 0 or isinstance(certificate.proof, Tree):
            return certificate.bound > 0
        problem = self._problem
        return any(
            square.root.degree == 0
            and not square.root.is_zero
            and sign(square.weight) > 0
            and all(problem.inequalities[k] in problem.strict for k in square.facts)
            for square in certificate.exact().terms.squares
        )

    def _refuse_at(self, candidates: Iterable[Floats]) -> None:
        for point in failures(self._problem, candidates, self._monitor, at_zero=self._is_strict):
            exact = tuple(map(to_sympy_number, point))
            pairs = zip(self._problem.variables, point, strict=True)
            where = ", ".join(f"{name} = {format_number(x)}" for name, x in pairs)
            raise NotSOSError(f"The claim is false{f' at {where}' * bool(where)}.", exact)

    def _on_failure(self, is_nonnegative: bool) -> str:
        if is_nonnegative:
            return (
                "The claim holds with equality allowed, but that the two sides differ could not be "
                "proved. Write it with >= or <=."
            )
        if (stop := self._monitor.stopped) is not None:
            return "{} before a proof or a counterexample was found; {}.".format(*EARLY_STOPS[stop])
        return (
            "Could not decide the claim: neither a proof nor a rational counterexample was found. "
            "If it is sharp and its coefficients were rounded, give them as fractions; `minimize` "
            "shows by how much it could fail."
        )
