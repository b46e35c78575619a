"""The best feasible point, with its value and the bound that it proves."""

from __future__ import annotations

import math
from collections.abc import Sequence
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
    if (ceiling := _by_fixed_point(landscape, u, landscape.is_equality)) is not None:
        return Incumbent(landscape.frame.to_x(u), value, float_above(ceiling))
    # The constraints are degenerate here, as x² ≤ 0 is, so the point is located less well.
    for slack in (1e-12, 1e-8, 1e-4):
        if exact := _at_simple_point(landscape, u, slack, partly=True):
            return exact
    system, is_equality = landscape.constraints, landscape.is_equality
    is_active = np.abs(system.values(u)) <= FEASIBILITY * (1 + system.magnitudes(u))
    ceiling = _without_surplus(landscape, u, is_equality)
    if ceiling is None and (is_active & ~is_equality).any():
        ceiling = _without_surplus(landscape, u, is_equality | is_active)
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


def _by_fixed_point(
    landscape: Landscape,
    u: Floats,
    zeros: Booleans,
    surplus: Sequence[int] = (),
    implying: Sequence[Sequence[Enclosure]] = (),
) -> Fraction | None:
    """`value_near` with the constraints in `zeros` as equalities, but for the surplus ones."""
    if not _signs_are_feasible(landscape, u):
        return None
    terms, moving = landscape.constraint_terms, np.flatnonzero(landscape.can_move)
    equalities = [terms[i] for i in moving if zeros[i] and i not in surplus]
    inequalities = [terms[i] for i in moving if not zeros[i]]
    objective = landscape.objective_terms
    return value_near(objective, equalities, inequalities, u, landscape.movable, implying)


def _without_surplus(landscape: Landscape, u: Floats, zeros: Booleans) -> Fraction | None:
    """The same, if some of those constraints can be shown to follow from the others."""
    problem, frame = landscape.problem, landscape.frame
    constraints = (*problem.equalities, *problem.inequalities)
    numbers = np.flatnonzero(zeros & landscape.can_move)
    kept = independent_rows(landscape.constraints.jacobian(u)[numbers][:, landscape.movable])
    surplus = [place for place in range(len(numbers)) if place not in kept]
    polynomials = [constraints[i] for i in numbers]
    if not surplus or (matrix := implication(polynomials, surplus, frame.to_x(u))) is None:
        return None
    implying = [[frame.enclose(entry) for entry in row] for row in matrix]
    return _by_fixed_point(landscape, u, zeros, numbers[surplus].tolist(), implying)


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
