"""Points whose feasibility and value are known in exact arithmetic."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from sosbundle.arrays import Floats
from sosbundle.polynomials.polynomial import Polynomial
from sosbundle.polynomials.problem import Problem
from sosbundle.polynomials.reals import Exact, approximate, sign
from sosbundle.proofs.frame import Frame

LARGEST_DENOMINATOR = 10**4


def simple_point(frame: Frame, u: Floats, slack: float) -> Iterator[tuple[Exact, bool]]:
    """Each coordinate of x exactly, and whether it is simple: a corner of the frame, or a small
    fraction to which it was moved by at most `slack`."""
    for center, scale, value in zip(frame.center, frame.scale, u.tolist(), strict=True):
        if value in (-1, 1):
            yield center + scale * round(value), True
            continue
        x = center + scale * Fraction(value)
        simple = approximate(x).limit_denominator(LARGEST_DENOMINATOR)
        reach = Fraction(slack * max(1, abs(value))) * abs(approximate(scale))
        yield (simple, True) if abs(simple - approximate(x)) <= reach else (x, False)


def satisfies(
    point: Sequence[Exact],
    equalities: Iterable[Polynomial],
    inequalities: Iterable[Polynomial],
    strict: Iterable[Polynomial] = (),
) -> bool:
    return (
        all(sign(h.exact_value(point)) == 0 for h in equalities)
        and all(sign(g.exact_value(point)) >= 0 for g in inequalities)
        and all(sign(g.exact_value(point)) > 0 for g in strict)
    )


def value_at(problem: Problem, point: Sequence[Exact]) -> Fraction | None:
    """A bound on the minimand at a point; None if it is not feasible."""
    if not satisfies(point, problem.equalities, problem.inequalities, problem.strict):
        return None
    return ceiling_of(problem.minimand.exact_value(point))


def ceiling_of(value: Exact) -> Fraction:
    """The value if it is rational, or else a fraction just above it."""
    if isinstance(value, Fraction):
        return value
    return approximate(value) + abs(approximate(value)) / 10**29
