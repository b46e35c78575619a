"""Rational points of a feasible set: spread over it, or where the objective is negative."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from sosbundle.arrays import Floats
from sosbundle.errors import InputError
from sosbundle.local.escape_search import find_escape
from sosbundle.local.rounder import Rationals, Rounder
from sosbundle.local.search import LocalSearch
from sosbundle.polynomials.problem import Problem
from sosbundle.polynomials.reals import sign, to_float
from sosbundle.proofs.domain import Domain
from sosbundle.proofs.frame import Frame
from sosbundle.relaxation.facts.implied_bounds import find_domain
from sosbundle.relaxation.frames import balanced_frame
from sosbundle.relaxation.scaled import ScaledProblem
from sosbundle.runtime.monitor import Monitor

TRIES_PER_POINT, PATIENCE = 20, 60
MOST_ENDS = 6


def spread_points(problem: Problem, frame: Frame, count: int, monitor: Monitor) -> list[Rationals]:
    """Up to so many: corners of the frame, points that crowd towards its sides, and far ones."""
    rng, rounder, found = np.random.default_rng(0), Rounder(problem), dict[Rationals, None]()
    last_new = 0
    for attempt in range(TRIES_PER_POINT * count):
        monitor.check_time()
        u = np.cos(np.pi * rng.random(len(problem.variables)))
        u = (np.rint(u), u, u, u * 2.0 ** rng.integers(1, 6))[attempt % 4]
        denominator = 256 * max(1, round(1 / to_float(min(frame.scale, default=1))))
        for point in set(rounder.near(frame.to_x(u), [denominator])) - found.keys():
            found[point], last_new = None, attempt
        if len(found) >= count or attempt - last_new > PATIENCE:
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
    free = problem.meaning.free if problem.meaning else len(problem.variables)
    return sorted(
        {point[:free] for point in found},
        key=lambda p: (sum(abs(x.numerator) + x.denominator for x in p), p),
    )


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
