"""The best feasible point, with its value and the bound that it proves."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from sosbundle.arrays import Booleans, Floats
from sosbundle.pipeline.landscape import FEASIBILITY, Landscape
from sosbundle.pipeline.newton import polish
from sosbundle.polynomials.exact import approximate, float_above, sign, to_float
from sosbundle.polynomials.frame import Enclosure, Frame
from sosbundle.polynomials.syzygies import implication, independent_rows
from sosbundle.results.attained import simple_point, value_at, value_near

FEW_TERMS = 5000  # up to here exact arithmetic on the objective is cheap


@dataclass(frozen=True, eq=False)
class Incumbent:
    """All in the user's variables and units, for the minimand."""

    x: Floats
    value: float
    ceiling: float  # the minimum is at most this; infinite if x could not be shown near-feasible


def establish(landscape: Landscape, u: Floats, floor: float, tol: float) -> Incumbent:
    """Prove what a polished point attains, to well within ``tol·(|value| + floor)`` if possible."""
    found = _establish_in(landscape, u)
    is_sharp = found.ceiling - found.value <= 1e-3 * tol * (abs(found.value) + floor)
    if is_sharp or len(landscape.objective_terms.coefficients) > FEW_TERMS:
        return found
    # The frame's coefficients dwarf the value: expand about the point itself.
    problem, frame = landscape.problem, frame_about(landscape, found.x)
    closer = Landscape(problem, frame, frame.enclose(problem.minimand), landscape.signs)
    minimum = polish(closer, np.where(landscape.movable, 0.0, u))
    if minimum is None:
        return found
    return min(found, _establish_in(closer, minimum.point), key=lambda point: point.ceiling)


def frame_about(landscape: Landscape, x: Floats) -> Frame:
    """The frame moved to x, and no wider than the user's unit. Signs stay as they are."""
    center, scale = list(landscape.frame.center), list(landscape.frame.scale)
    for index in np.flatnonzero(landscape.movable):
        center[index], scale[index] = (
            Fraction(x[index]),
            min(approximate(scale[index]), Fraction(1)),
        )
    return Frame(tuple(center), tuple(scale))


def _establish_in(landscape: Landscape, u: Floats) -> Incumbent:
    is_cheap = len(landscape.objective_terms.coefficients) <= FEW_TERMS
    if is_cheap and (exact := _at_simple_point(landscape, u, 1e-13, partly=False)):
        return exact
    scaled_value = Fraction(landscape.objective.values(u[:, None])[0])
    value = to_float(scaled_value * Fraction(2) ** landscape.objective_terms.exponent)
    if (ceiling := _by_fixed_point(landscape, u)) is not None:
        return Incumbent(landscape.frame.to_x(u), value, float_above(ceiling))
    # The constraints are degenerate here, as x² ≤ 0 is, so the point is located less well.
    for slack in (1e-12, 1e-8, 1e-4):
        if exact := _at_simple_point(landscape, u, slack, partly=True):
            return exact
    ceiling = _without_surplus(landscape, u)
    proved = math.inf if ceiling is None else float_above(ceiling)
    return Incumbent(landscape.frame.to_x(u), value, proved)


def _at_simple_point(
    landscape: Landscape, u: Floats, slack: float, *, partly: bool
) -> Incumbent | None:
    point, all_simple = simple_point(landscape.frame, u, slack)
    value = value_at(landscape.problem, point) if all_simple or partly else None
    if value is None:
        return None
    return Incumbent(np.array([to_float(x) for x in point]), to_float(value), float_above(value))


def _by_fixed_point(landscape: Landscape, u: Floats) -> Fraction | None:
    if not _signs_are_feasible(landscape, u):
        return None
    is_equality = landscape.is_equality
    equalities, inequalities = _terms(landscape, is_equality), _terms(landscape, ~is_equality)
    return value_near(landscape.objective_terms, equalities, inequalities, u, landscape.movable)


def _without_surplus(landscape: Landscape, u: Floats) -> Fraction | None:
    """The same, with the equalities that follow from others left out; and failing that, with the
    active inequalities taken for equalities too."""
    if not _signs_are_feasible(landscape, u):
        return None
    problem, frame, system = landscape.problem, landscape.frame, landscape.constraints
    constraints = (*problem.equalities, *problem.inequalities)
    is_active = np.abs(system.values(u)) <= FEASIBILITY * (1 + system.magnitudes(u))
    for is_zero in (landscape.is_equality, landscape.is_equality | is_active):
        zeros = np.flatnonzero(is_zero & landscape.can_move)
        kept = independent_rows(system.jacobian(u)[zeros][:, landscape.movable])
        surplus = [place for place in range(len(zeros)) if place not in kept]
        polynomials = [constraints[i] for i in zeros]
        if surplus and (matrix := implication(polynomials, surplus, frame.to_x(u))):
            ceiling = value_near(
                landscape.objective_terms,
                [landscape.constraint_terms[i] for i in zeros[kept]],
                _terms(landscape, ~is_zero),
                u,
                landscape.movable,
                [[frame.enclose(entry) for entry in row] for row in matrix],
            )
            if ceiling is not None:
                return ceiling
    return None


def _terms(landscape: Landscape, chosen: Booleans) -> list[Enclosure]:
    """The chosen constraints, but for those on the signs alone."""
    return [landscape.constraint_terms[i] for i in np.flatnonzero(chosen & landscape.can_move)]


def _signs_are_feasible(landscape: Landscape, u: Floats) -> bool:
    """Whether the constraints on the signs alone hold, in exact arithmetic."""
    if landscape.can_move.all():
        return True
    problem, point = landscape.problem, simple_point(landscape.frame, u, 0.0)[0]
    return all(
        sign(constraint.exact_value(point)) in ((0,) if landscape.is_equality[index] else (0, 1))
        for index, constraint in enumerate((*problem.equalities, *problem.inequalities))
        if not landscape.can_move[index]
    )
