"""The best value of one scalar that multiplies other unknowns, by a linear program at each trial.

The feasible values are taken for an interval, and a value without a proof for infeasible. A mistake
in either can only make the estimate wrong, never the value.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from sosbundle.errors import InputError
from sosbundle.polynomials.limits import quoted
from sosbundle.polynomials.linear_forms import CONSTANT
from sosbundle.polynomials.reals import approximate, sign, to_exact, to_float
from sosbundle.polynomials.variables import is_collection
from sosbundle.programs.descent import Attained, allowance
from sosbundle.programs.solving import Attempts, Outcome, ProgramSolver
from sosbundle.programs.templates import Strength
from sosbundle.proofs.programs.statement import ProgramStatement

# Of the way from the worst end to the best. Many programs are degenerate at the worst itself.
FIRST_SHARES = (
    1,
    1 / 2,
    1 / 4,
    1 / 16,
    1 / 256,
    0,
    3 / 4,
    3 / 8,
    5 / 8,
    7 / 8,
    1 / 8,
    2**-12,
    2**-20,
)
MOST_STRENGTHS = 3


class SearchRange(NamedTuple):
    place: int  # of the unknown
    worst: Fraction
    best: Fraction


def search_range(statement: ProgramStatement, search: Any) -> SearchRange:
    if not is_collection(search) or len(ends := list(search)) != 2:
        raise InputError(f"search must be a pair (low, high), not {quoted(search)}")
    low, high = (approximate(to_exact(end, "an end of search")) for end in ends)
    if low > high:
        raise InputError(f"search must be (low, high) with low <= high, not {quoted(search)}")
    terms = [(k, value) for _, k, value in statement.terms(statement.minimand) if k != CONSTANT]
    if len(terms) != 1:
        raise InputError(
            f"search needs an objective in one unknown, but this one has {len(terms)}; tie them to "
            "a new unknown with `require`"
        )
    [(place, slope)] = terms
    return SearchRange(place, *((high, low) if sign(slope) > 0 else (low, high)))


class Bisection:
    def __init__(
        self, solver: ProgramSolver, statement: ProgramStatement, search: SearchRange
    ) -> None:
        self._solver, self._statement, self._search = solver, statement, search
        self._best: Attained | None = None

    def run(self) -> Outcome:
        """However it is stopped, it returns the best value that it has proved."""
        _, worst, best = self._search
        name = self._statement.unknowns[self._search.place]
        with self._solver.monitor.stoppable():
            for strength in self._attempts((worst + best) / 2).strengths[:MOST_STRENGTHS]:
                for good, bad in self._brackets(strength):
                    estimate = self._cost(self._narrowed(good, bad, strength))
                    remark = f"{name} is at the end of its range, so a wider search may do better"
                    found = self._best and replace(self._best, estimate=estimate)
                    return Outcome(found, remark=remark * (good == best))
            return Outcome(remark=f"none of the values of {name} that were tried has a proof")
        return Outcome(self._best)

    def _brackets(self, strength: Strength) -> Iterator[tuple[Fraction, Fraction]]:
        """A value with a proof, and the nearest better one without."""
        _, worst, best = self._search
        values = [*dict.fromkeys(worst + Fraction(s) * (best - worst) for s in FIRST_SHARES)]
        for count, value in enumerate(values):
            if self._holds_at(value, strength):
                better = (v for v in values[:count] if abs(v - best) < abs(value - best))
                yield value, min(better, key=lambda v: abs(v - value), default=value)

    def _narrowed(self, good: Fraction, bad: Fraction, strength: Strength) -> Fraction:
        cost, tol = self._cost, self._solver.controls.tol
        while cost(good) - cost(bad) > allowance(tol, cost(good)):
            if cost(middle := (good + bad) / 2) in (cost(good), cost(bad)):
                break
            good, bad = (middle, bad) if self._holds_at(middle, strength) else (good, middle)
        return bad

    def _holds_at(self, value: Fraction, strength: Strength) -> bool:
        found = self._attempts(value).at(strength).attained
        if found is None:
            self._solver.monitor.check_time()
            return False
        values = list(found.witness.values)
        values[self._search.place] = value
        self._best = Attained(replace(found.witness, values=tuple(values)), self._cost(value))
        return True

    def _attempts(self, value: Fraction) -> Attempts:
        fixed = self._statement.with_unknown_at(self._search.place, value)
        return Attempts(self._solver, fixed, is_thorough=False)

    def _cost(self, value: Fraction) -> float:
        return to_float(self._statement.value([value] * len(self._statement.unknowns)))
