"""The program that a user builds, one unknown and one constraint at a time."""

from __future__ import annotations

import itertools
import uuid
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import sympy

from sosbundle.errors import InputError
from sosbundle.pipeline.controls import RelaxationControls
from sosbundle.polynomials import monomials as mono
from sosbundle.polynomials.expression import Sum, Term
from sosbundle.polynomials.limits import quoted, require_variables
from sosbundle.polynomials.matrix_inequality import square_rows
from sosbundle.polynomials.polynomial import Polynomial
from sosbundle.polynomials.problem import Problem
from sosbundle.polynomials.reading.constraints import read_constraints
from sosbundle.polynomials.reading.convert import settle
from sosbundle.polynomials.relations import Relation
from sosbundle.polynomials.variables import Variables, as_variables, as_written, is_collection
from sosbundle.programs import reading
from sosbundle.programs.bisection import Bisection, search_range
from sosbundle.programs.report import report_program
from sosbundle.programs.result import Constraint, SOSResult
from sosbundle.programs.solving import ProgramSolver
from sosbundle.programs.symbols import ProgramScope, SumOfMonomials, Unknown
from sosbundle.proofs.programs.statement import Kind, ProgramStatement, Requirement
from sosbundle.runtime.memory import collection_paused
from sosbundle.runtime.numerals import counted
from sosbundle.sdp.options import require_count

KINDS = {">=": Kind.NONNEGATIVE, ">": Kind.POSITIVE, "=": Kind.ZERO}


class SOSProgram:
    """A search for unknown numbers and polynomials that make given expressions nonnegative.

    Parameters
    ----------
    indeterminates : sequence of symbols or names
        The variables for which the constraints are to hold. Every other symbol must come from
        `unknown`, `polynomial` or `sos_polynomial`, and expressions must be linear in those.

    Examples
    --------
    >>> x = sympy.Symbol("x")
    >>> program = SOSProgram([x])
    >>> t = program.unknown("t")
    >>> constraint = program.sos(x**4 - 2 * x**2 + t)
    >>> result = program.minimize(t)
    >>> print(result.status, round(result.value, 5), result.verify())
    optimal 1.0 True
    """

    def __init__(self, indeterminates: Any = ()) -> None:
        self.indeterminates = as_variables(indeterminates)
        if unknown := next((x for x in self.indeterminates if isinstance(x, Unknown)), None):
            raise InputError(f"{unknown} is an unknown of another program, not an indeterminate")
        self._owner = uuid.uuid4().hex
        self._names = {symbol.name for symbol in self.indeterminates}
        self._helpers: list[sympy.Symbol] = []
        self._unknowns: list[Unknown] = []
        self._scalars: list[int] = []  # the places of those that `search` could fix
        self._requirements: dict[Constraint, Requirement] = {}
        self._polynomials = 0
        self._scope_made: ProgramScope | None = None

    @property
    def unknowns(self) -> Variables:
        """All the unknown scalars and coefficients, in the order in which they were made."""
        return tuple(self._unknowns)

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        return tuple(self._requirements)

    def unknown(self, name: str | None = None) -> sympy.Symbol:
        """A new unknown real number."""
        if name is None:
            name = next(self._fresh_names("t"))
        if not isinstance(name, str) or not name.strip():
            raise InputError(f'an unknown takes a name such as "rho", not {quoted(name)}')
        if name in self._names:
            raise InputError(f"this program already has a symbol named {name}; choose another name")
        self._scalars.append(len(self._unknowns))
        return self._new_unknown(name)

    def polynomial(
        self,
        degree: int | None = None,
        min_degree: int = 0,
        *,
        variables: Any = None,
        monomials: Any = None,
    ) -> sympy.Expr:
        """A polynomial with new unknown coefficients.

        Parameters
        ----------
        degree, min_degree : int
            It has every monomial of these degrees and those between.
        variables : sequence of symbols or names, optional
            Some of the indeterminates. By default all.
        monomials : sequence of expressions, optional
            Its monomials, or any polynomials to be combined, in the place of the degrees.
        """
        if monomials is None:
            basis = self._monomials(degree, min_degree, variables)
        elif degree is not None or min_degree or variables is not None:
            raise InputError("give either monomials, or a degree and variables, but not both")
        else:
            basis = self._given_basis(monomials)
        require_variables(len(self._names) + len(basis))
        self._polynomials += 1
        names = self._fresh_names(f"c{self._polynomials}_")
        terms = [self._new_unknown(next(names)) * monomial for monomial in basis]
        are_plain = monomials is None and all(type(x) is sympy.Symbol for x in self.indeterminates)
        return SumOfMonomials.of(terms) if are_plain else sympy.Add(*terms)

    def sos_polynomial(
        self,
        degree: int | None = None,
        min_degree: int = 0,
        *,
        variables: Any = None,
        monomials: Any = None,
    ) -> sympy.Expr:
        """As `polynomial`, and required to be a sum of squares."""
        if isinstance(degree, int) and degree > 0 and degree % 2:
            raise InputError(
                f"a sum of squares cannot have the odd degree {degree}; use {degree - 1} or "
                f"{degree + 1}"
            )
        p = self.polynomial(degree, min_degree, variables=variables, monomials=monomials)
        self.sos(p)
        return p

    @collection_paused()
    def sos(self, expression: Any) -> Constraint:
        """Require a sum of squares; of a symmetric matrix M, that yᵀMy be one."""
        return self._add(Requirement(Kind.SOS, self._body(expression)))

    @collection_paused()
    def nonnegative(self, expression: Any, on: Any = (), order: int | None = None) -> Constraint:
        """Require ``expression >= 0`` on a set; of a symmetric matrix, that it be semidefinite.

        Parameters
        ----------
        expression : SymPy expression or matrix, str or Polynomial
        on : as `constraints` in `minimize`
            The set. By default all of space.
        order : int, optional
            The proof's terms have at most twice this degree. By default it rises from the lowest
            valid order while that helps and is cheap.
        """
        requirement = Requirement(Kind.NONNEGATIVE, self._body(expression), *self._set(on))
        if order is not None:
            require_count("order", order, 0)
            count, parts = len(self.indeterminates), (requirement.body, *requirement.conditions)
            degrees = (((p.monomials > 0) & (p.monomials <= count)).sum(axis=1) for p in parts)
            if order < (lowest := (max(int(d.max(initial=0)) for d in degrees) + 1) // 2):
                raise InputError(
                    f"order {order} is too low: twice the order must reach the degree of the "
                    f"expression and of its set, so the lowest valid order is {lowest}"
                )
        return self._add(replace(requirement, order=None if order is None else int(order)))

    @collection_paused()
    def zero(self, expression: Any, on: Any = ()) -> Constraint:
        """Require ``expression == 0`` identically, or by the equalities of a set."""
        return self._add(Requirement(Kind.ZERO, self._body(expression), *self._set(on)))

    def require(self, relation: Any) -> Constraint | tuple[Constraint, ...]:
        """Add a linear relation among the unknowns, such as ``rho >= 0`` or ``sympy.Eq(a, b)``.

        A list, or a chain such as ``"0 <= rho <= 1"``, gives one constraint for each relation.
        """
        scope, requirements = self._scope, []
        for body, sign in read_constraints(relation, scope) or [Relation(Sum([Term(0)]), ">=")]:
            requirements.append(Requirement(KINDS[sign], p := settle(body, scope)))
            self._refuse_indeterminates(p, "a relation", "use `nonnegative` or `zero`")
        self._refuse_products(requirements)
        added = tuple(map(self._add, requirements))
        return added[0] if len(added) == 1 else added

    def solve(self, **controls: Any) -> SOSResult:
        """Find values that provably satisfy every constraint, or prove that there are none.

        Parameters
        ----------
        **controls
            Those of `sosbundle.solve`, but for `branch`.
        """
        return self._solve(self._statement(), None, controls)

    def minimize(self, objective: Any, *, search: Any = None, **controls: Any) -> SOSResult:
        """As `solve`, with the least value of an objective that is linear in the unknowns.

        Parameters
        ----------
        objective : SymPy expression or str
        search : pair of numbers, optional
            The range in which to bisect the objective's one unknown. That unknown may then multiply
            others, and take part in sets.
        **controls
            See `solve`.
        """
        return self._solve(self._statement(objective, "min"), search, controls)

    def maximize(self, objective: Any, *, search: Any = None, **controls: Any) -> SOSResult:
        """As `minimize`, with the greatest value."""
        return self._solve(self._statement(objective, "max"), search, controls)

    def __repr__(self) -> str:
        parts = zip(
            map(len, (self.indeterminates, self._unknowns, self._requirements)),
            ("indeterminate", "unknown", "constraint"),
            strict=True,
        )
        return f"<SOSProgram: {', '.join(itertools.starmap(counted, parts))}>"

    def _solve(self, statement: ProgramStatement, search: Any, given: dict[str, Any]) -> SOSResult:
        controls = RelaxationControls.parse(**given)
        interval = None if search is None else search_range(statement, search)
        reading.refuse_products(statement, None if interval is None else [interval.place])
        with controls.monitor() as monitor:
            solver = ProgramSolver(controls, monitor)
            verdict = (
                Bisection(solver, statement, interval).run()
                if interval
                else solver.solve(statement)
            )
            return report_program(statement, self.constraints, verdict, solver, self._owner)

    def _statement(self, objective: Any = None, sense: str | None = None) -> ProgramStatement:
        statement = self._holding(list(self._requirements.values()))
        if sense is None:
            return statement
        p = reading.read_scalar(objective, self._scope)
        self._refuse_indeterminates(p, "the objective", "substitute a point for it, or integrate")
        if p.degree > 1:
            names = (
                p.variables[number - 1].name
                for number in p.monomials[mono.degrees(p.monomials).argmax()]
            )
            raise InputError(
                f"the objective holds a product of the unknowns {' and '.join(names)}, but it must "
                "be linear in them. Bound it by a new unknown with a matrix constraint, or use "
                "search=(low, high) on one scalar"
            )
        return replace(statement, objective=p, sense=sense)

    def _holding(self, requirements: list[Requirement]) -> ProgramStatement:
        """The program with just these requirements, all in the present variables."""
        scope = self._scope

        def renumbered(r: Requirement) -> Requirement:
            [body], inequalities, equalities = (
                tuple(p.in_scope(scope) for p in group)
                for group in ([r.body], r.inequalities, r.equalities)
            )
            return replace(r, body=body, inequalities=inequalities, equalities=equalities)

        groups = self.indeterminates, tuple(self._helpers), self.unknowns
        return ProgramStatement(*groups, tuple(map(renumbered, requirements)))

    @property
    def _scope(self) -> ProgramScope:
        if self._scope_made is None:
            variables = (*self.indeterminates, *self._helpers, *self._unknowns)
            self._scope_made = ProgramScope(variables, self._owner)
        return self._scope_made

    def _body(self, expression: Any) -> Polynomial:
        if (rows := square_rows(expression)) is None:
            return reading.read_scalar(expression, self._scope)
        for name in itertools.islice(
            self._fresh_names("y_"), max(0, len(rows) - len(self._helpers))
        ):
            self._helpers.append(sympy.Symbol(name))
            self._names.add(name)
            self._scope_made = None
        return reading.read_form(rows, len(self.indeterminates) + 1, self._scope)

    def _set(self, on: Any) -> tuple[tuple[Polynomial, ...], tuple[Polynomial, ...]]:
        relations = read_constraints(() if on is None else on, self._scope)
        problem = Problem.from_relations(
            Sum([Term(0)]), relations, "min", self._scope, is_quiet=True
        )
        return problem.inequalities, problem.equalities

    def _add(self, requirement: Requirement) -> Constraint:
        self._refuse_products([requirement])
        constraint = Constraint(len(self._requirements) + 1, str(requirement.kind), self._owner)
        self._requirements[constraint] = requirement
        return constraint

    def _refuse_products(self, requirements: list[Requirement]) -> None:
        """At once, if no `search` could mend them."""
        reading.refuse_products(self._holding(requirements), self._scalars)

    def _refuse_indeterminates(self, p: Polynomial, what: str, remedy: str) -> None:
        numbers = p.monomials[(p.monomials > 0) & (p.monomials <= len(self.indeterminates))]
        if len(numbers):
            name = self.indeterminates[numbers[0] - 1]
            raise InputError(
                f"{what} may hold only unknowns, but {name} is an indeterminate; {remedy}"
            )

    def _monomials(self, degree: Any, min_degree: Any, variables: Any) -> list[sympy.Expr]:
        require_count("degree", degree, 0)
        require_count("min_degree", min_degree, 0)
        if min_degree > degree:
            raise InputError(f"min_degree, {min_degree}, exceeds the degree, {degree}")
        own = {symbol.name: as_written(symbol) for symbol in self.indeterminates}
        names = list(own) if variables is None else [x.name for x in as_variables(variables)]
        for name in (name for name in names if name not in own):
            raise InputError(f"{name} is not an indeterminate; list it in SOSProgram([...])")
        lower = mono.count(len(names), min_degree - 1) if min_degree else 0
        require_variables(mono.count(len(names), degree) - lower)
        return [
            sympy.Mul(*(own[name] for name in factors))
            for total in range(min_degree, degree + 1)
            for factors in itertools.combinations_with_replacement(names, total)
        ]

    def _given_basis(self, monomials: Any) -> list[sympy.Expr]:
        if not is_collection(monomials):
            raise InputError(f"monomials must be a list such as [1, x**2], not {quoted(monomials)}")
        listed = sorted(monomials, key=str) if isinstance(monomials, set) else monomials
        basis = [reading.read_scalar(entry, self._scope) for entry in listed]
        for p in (p for p in basis if p.monomials.max(initial=0) > len(self.indeterminates)):
            raise InputError(f"the monomial {p} holds an unknown, and would give a product of two")
        written = {x: as_written(x) for x in self.indeterminates}
        return [p.to_sympy().xreplace(written) for p in basis]

    def _fresh_names(self, stem: str) -> Iterator[str]:
        return (name for n in itertools.count(1) if (name := f"{stem}{n}") not in self._names)

    def _new_unknown(self, name: str) -> Unknown:
        self._unknowns.append(Unknown(name, self._owner))
        self._names.add(name)
        self._scope_made = None
        return self._unknowns[-1]
