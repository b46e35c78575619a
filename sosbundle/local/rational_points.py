"""Rational points that lie in a problem's feasible set exactly, its equalities included."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from sosbundle.arrays import Floats
from sosbundle.errors import InputError
from sosbundle.local.escape_search import find_escape
from sosbundle.local.search import LocalSearch
from sosbundle.polynomials.polynomial import Polynomial, is_rational
from sosbundle.polynomials.problem import Problem
from sosbundle.polynomials.reals import sign, to_float
from sosbundle.polynomials.rewriting import solved_for, substituted, variables_in, with_values
from sosbundle.proofs.domain import Domain
from sosbundle.proofs.exact_point import satisfies
from sosbundle.proofs.frame import Frame
from sosbundle.relaxation.facts.implied_bounds import find_domain
from sosbundle.relaxation.frames import balanced_frame
from sosbundle.relaxation.scaled import ScaledProblem
from sosbundle.runtime.monitor import Monitor

Rationals: TypeAlias = tuple[Fraction, ...]

DENOMINATORS = (1, 2, 10, 100, 10**4, 10**7, 10**12, 2**1100)  # the last keeps any float
TRIES_PER_POINT = 20
MOST_ENDS = 6
SMALL_NUMBERS = tuple(map(Fraction, ["0", "1", "-1", "2", "-2", "1/2", "3", "1/3", "4", "5"]))
MOST_BASE_TRIES = 3000


class Rounder:
    """Moves points onto the equalities, by the variables in which those are linear.

    One that is quadratic is met along the chord from a rational point that is found on it first.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def near(self, x: Floats, denominators: Iterable[int] = DENOMINATORS) -> Iterator[Rationals]:
        """Feasible points, the simplest first."""
        problem = self._problem
        for denominator in denominators if np.isfinite(x).all() else ():
            start = [Fraction(value).limit_denominator(denominator) for value in x.tolist()]
            point = self._on_equalities(start)
            if satisfies(point, problem.equalities, problem.inequalities, problem.strict):
                yield tuple(point)

    @functools.cached_property
    def _eliminated(self) -> tuple[list[tuple[int, Polynomial]], list[Polynomial]]:
        """Variables with what an equality defines them as, and the equalities that are left."""
        definitions, left = [], [h for h in self._problem.equalities if is_rational(h)]
        while found := next(
            ((k, q) for h in left for k in variables_in([h])[::-1] if (q := solved_for(h, k))), None
        ):
            definitions.append(found)
            left = [new for h in left if (new := substituted(h, *found)).degree]
        return definitions, left

    def _on_equalities(self, point: list[Fraction]) -> list[Fraction]:
        (definitions, left), fixed = self._eliminated, set[int]()
        for h in left:
            free = [k for k in variables_in([h]) if k not in fixed]
            if h.exact_value(point):
                held = {k: point[k - 1] for k in fixed}
                point = _onto(with_values(h, held, h.variables), free, point)
            fixed.update(free)
        for variable, q in reversed(definitions):
            point[variable - 1] = q.exact_value(point)
        return point


def _onto(h: Polynomial, free: Sequence[int], point: list[Fraction]) -> list[Fraction]:
    value = h.exact_value(point)
    for k in (k for k in reversed(free) if (h.monomials == k).sum(axis=1).max(initial=0) == 1):
        if slope := h.exact_value([x + (i == k) for i, x in enumerate(point, 1)]) - value:
            return [x - value / slope * (i == k) for i, x in enumerate(point, 1)]
    if h.degree != 2 or (base := _zero_of(h)) is None:
        return point
    chord = [
        x - b if i in free else Fraction(0)
        for i, (x, b) in enumerate(zip(point, base, strict=True), 1)
    ]
    back = h.exact_value([x - 2 * d for x, d in zip(point, chord, strict=True)])
    if not value + back:
        return point
    return [x - 2 * value / (value + back) * d for x, d in zip(point, chord, strict=True)]


@functools.lru_cache(maxsize=64)
def _zero_of(h: Polynomial) -> Rationals | None:
    used = variables_in([h])
    by_size = (
        values
        for count in range(1, len(SMALL_NUMBERS) + 1)
        for values in itertools.product(SMALL_NUMBERS[:count], repeat=len(used))
        if SMALL_NUMBERS[count - 1] in values
    )
    for values in itertools.islice(by_size, MOST_BASE_TRIES):
        known = dict(zip(used, values, strict=True))
        point = tuple(known.get(k, Fraction(0)) for k in range(1, len(h.variables) + 1))
        if not h.exact_value(point):
            return point
    return None


def spread_points(problem: Problem, frame: Frame, count: int, monitor: Monitor) -> list[Rationals]:
    """Up to so many: corners of the frame, points that crowd towards its sides, and far ones."""
    rng, rounder, found = np.random.default_rng(0), Rounder(problem), dict[Rationals, None]()
    for attempt in range(TRIES_PER_POINT * count):
        monitor.check_time()
        u = np.cos(np.pi * rng.random(len(problem.variables)))
        u = (np.rint(u), u, u, u * 2.0 ** rng.integers(1, 6))[attempt % 4]
        denominator = 256 * max(1, round(1 / to_float(min(frame.scale, default=1))))
        found |= dict.fromkeys(rounder.near(frame.to_x(u), [denominator]))
        if len(found) >= count:
            break
    return list(found)


def failures(
    problem: Problem, candidates: Iterable[Floats], monitor: Monitor, *, at_zero: bool = False
) -> list[Rationals]:
    """Feasible points near these with a negative minimand, or a zero one; the shortest first."""
    rounder, f, found = Rounder(problem), problem.minimand, list[Rationals]()
    for x in candidates:
        monitor.check_time()
        found += itertools.islice(
            (p for p in rounder.near(x) if sign(f.exact_value(p)) < at_zero), 1
        )
    return sorted(set(found), key=lambda p: (sum(abs(x.numerator) + x.denominator for x in p), p))


def low_points(problem: Problem, monitor: Monitor) -> list[Floats]:
    """Nearly feasible points with low values, from local search and from escapes."""
    found = list[Floats]()
    with contextlib.suppress(InputError), np.errstate(all="ignore"):  # out of the floats' range
        found.extend(_low_points(problem, monitor))
    return found


def _low_points(problem: Problem, monitor: Monitor) -> Iterator[Floats]:
    count, rng = len(problem.variables), np.random.default_rng(0)
    yield from (np.zeros(count), np.ones(count))
    if not count:
        return
    domain, localizers = find_domain(problem)
    if not domain.is_bounded(problem):
        parts = [problem.objective, *problem.inequalities, *problem.equalities]
        domain = Domain(balanced_frame(parts, (Fraction(0),) * count), domain.lemmas)
    search = LocalSearch(ScaledProblem(problem, domain, localizers), rng, monitor)
    search.explore()
    ends = search.ends[np.argsort(search.floats.objective.values(search.ends.T))]
    lowest = domain.frame.to_x(np.vstack([search.points[:MOST_ENDS], ends[:MOST_ENDS]]))
    yield from lowest
    for x, size in itertools.product(lowest[:2], (1, 2, 10)):  # a search may have run far off
        yield x * (size / np.abs(x).max())
    if not domain.is_bounded(problem) and (
        escape := find_escape(problem, lowest[:0], rng, monitor)
    ):
        for power in (0, 1, 2, 4, 7, 10, 20, 40, 100, 300):
            yield np.array([*map(to_float, escape.curve.at(2**power))])
    for x, step in itertools.product(lowest[:2], (1e-1, 1e-3, 1e-6)):  # off an open boundary
        sizes = step * np.array([*map(to_float, domain.frame.scale)])
        yield from x + sizes * np.vstack([np.ones(count), rng.standard_normal((8, count))])
