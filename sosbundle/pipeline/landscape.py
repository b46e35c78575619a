"""A problem as local methods see it: floats in one frame, and Newton's method on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sosbundle.arrays import Booleans, Floats
from sosbundle.polynomials import monomials as mono
from sosbundle.polynomials.calculus import Objective, System
from sosbundle.polynomials.exact import to_float
from sosbundle.polynomials.frame import Enclosure, Frame
from sosbundle.polynomials.polynomial import Polynomial
from sosbundle.polynomials.problem import Problem

FEASIBILITY = 1e-9  # the violation allowed, as a share of the constraint's terms in the frame
NOISE = 1e-13
VIOLATION_PRICE = 1e3
NEARLY_ACTIVE = 1e-7
FLAT = 1e-7  # curvature below this share of the Hessian's counts as none
ROUGHLY = 2e-3  # how well a flat minimum is located: a root of the rounding error
MOST_NEWTON_STEPS = 100
FAR = 1e9  # a search that gets this far has run away


@dataclass(frozen=True, eq=False)
class LocalMinimum:
    point: Floats
    value: float
    noise: float  # values this close to it cannot be told from it
    flat_directions: Floats  # columns: feasible directions without curvature


class Landscape:
    """The objective and the problem's own constraints in a frame. Signs are held at ±1."""

    def __init__(
        self, problem: Problem, frame: Frame, objective: Enclosure, signs: Sequence[int]
    ) -> None:
        self.problem, self.frame, self.signs = problem, frame, list(signs)
        self.variables = len(problem.variables)
        self.objective_terms = objective
        # In a very wide frame, what matters may happen within one of the user's units.
        self.unit = 1 / max([1.0, *(abs(to_float(scale)) for scale in frame.scale)])
        self.constraint_terms = [
            frame.enclose(c)
            for c in (*map(_without_powers, problem.equalities), *problem.inequalities)
        ]
        self.objective = Objective(objective, self.variables)
        self.constraints = System(self.constraint_terms, self.variables)
        self.is_equality = np.arange(len(self.constraints)) < len(problem.equalities)
        self.movable = np.ones(self.variables, dtype=bool)
        self.movable[[sign - 1 for sign in signs]] = False
        moves = np.concatenate([[False], self.movable])
        self.can_move = np.array([moves[c.monomials].any() for c in self.constraint_terms], bool)

    def violations(self, points: Floats) -> Floats:
        """By how much each constraint fails at a point, or at columns of points."""
        values = self.constraints.values(points).T
        return np.where(self.is_equality, np.abs(values), np.maximum(-values, 0)).T

    def merits(self, points: Floats) -> Floats:
        """The objective at columns of points, with a price on each violation."""
        return self.objective.values(points) + VIOLATION_PRICE * self.violations(points).sum(axis=0)

    def length(self, point: Floats) -> float:
        """What distances near a point are measured against."""
        return float(np.abs(point).max(initial=self.unit))

    def magnitude(self, point: Floats) -> float:
        """The size of the objective's terms around a point; its rounding errors scale with it."""
        terms, sizes = self.objective_terms, np.abs(point)
        sizes = np.maximum(sizes, ROUGHLY * min(1.0, sizes.max(initial=0)))
        return float(mono.evaluate(terms.monomials, sizes) @ np.abs(terms.coefficients))

    def is_feasible(self, point: Floats) -> bool:
        allowed = FEASIBILITY * np.maximum(self.constraints.magnitudes(point), 1e-3)
        return bool(np.all(self.violations(point) <= allowed))

    def restore(self, point: Floats, active: Booleans) -> Floats | None:
        """A feasible point nearby that holds the active constraints at zero, by Gauss-Newton."""
        point = point.copy()
        for _ in range(40):
            values = self.constraints.values(point)
            active = active | (values < 0)
            if np.all(np.abs(values[active]) <= 4e-16 * self.constraints.magnitudes(point)[active]):
                break
            jacobian = self.constraints.jacobian(point)[active][:, self.movable]
            step = np.linalg.lstsq(jacobian, values[active], rcond=1e-11)[0]
            point[self.movable] -= step
            if not 1e-15 < np.abs(step).max(initial=0) < FAR:
                break
        return point if self.is_feasible(point) else None

    def polish(self, start: Floats, steps: int = MOST_NEWTON_STEPS) -> LocalMinimum | None:
        """A local minimum near the start, to rounding level. None if nothing near is feasible."""
        found = self._newton(start, steps)
        if found is None or not found.flat_directions.size:
            return found
        # A flat minimum, like that of x⁴, is only located roughly, and is most often at a zero.
        is_tiny = (found.point != 0) & (np.abs(found.point) < ROUGHLY * self.length(found.point))
        tidy = self._newton(np.where(is_tiny, 0.0, found.point), steps) if is_tiny.any() else None
        is_as_good = tidy is not None and tidy.value <= found.value + found.noise / 100
        return tidy if is_as_good else found

    def _newton(self, start: Floats, steps: int) -> LocalMinimum | None:
        """Newton's method on the active constraints."""
        nearly_active = self.is_equality | (self.constraints.values(start) < NEARLY_ACTIVE)
        point = self.restore(start, nearly_active)
        if point is None and (point := self.restore(start, self.is_equality)) is None:
            return None
        previous = np.inf
        for _ in range(steps):
            model = self._newton_model(point)
            length = float(np.abs(model.step).max(initial=0))
            noise = 1e-15 * max(abs(model.value), model.size)
            if length < 1e-15 or (model.gain < noise and length > 0.9 * previous):
                break
            # Into a flat minimum the steps shrink geometrically, so their sum can be taken at once.
            is_geometric = 0.4 < length / previous < 0.95
            stretch = 1 / (1 - length / previous) if is_geometric else 1.0
            moved = self._line_search(point, model, noise, stretch)
            if moved is None or np.abs(moved).max() > FAR:
                break
            point, previous = moved, np.inf if is_geometric else length
            if length < 1e-9 and not model.flat_directions.size:
                break  # quadratic convergence has done the rest
        value = float(self.objective.values(point[:, None])[0])
        return LocalMinimum(point, value, NOISE * self.magnitude(point), model.flat_directions)

    def _line_search(
        self, point: Floats, model: _NewtonModel, noise: float, stretch: float
    ) -> Floats | None:
        for share in dict.fromkeys([stretch, *0.25 ** np.arange(10)]):
            moved = self.restore(point + share * model.step, model.active)
            if moved is not None and self.objective.values(moved[:, None]) <= model.value + noise:
                return moved
        return None

    def _newton_model(self, point: Floats) -> _NewtonModel:
        value, gradient, hessian = self.objective.expansion(point)
        size = float(
            np.abs(hessian).max(initial=0) * (point @ point) + np.abs(gradient) @ np.abs(point)
        )
        active = self.is_equality | (self.constraints.values(point) < 1e-13)
        jacobian = self.constraints.jacobian(point)[:, self.movable]
        gradient = gradient[self.movable]
        multipliers = np.zeros(len(active))
        while True:
            left, sizes, right = np.linalg.svd(jacobian[active])
            rank = int(np.count_nonzero(sizes > 1e-10 * sizes.max(initial=0)))
            multipliers[:] = 0
            multipliers[active] = left[:, :rank] @ (right[:rank] @ gradient / sizes[:rank])
            pulling = np.where(self.is_equality, 0, multipliers)
            if pulling.min(initial=0) >= -1e-9 * np.abs(gradient).max(initial=0):
                break
            active[np.argmin(pulling)] = False
        tangents = right[rank:].T
        lagrangian = hessian - self.constraints.hessian(point, multipliers)
        lagrangian = lagrangian[np.ix_(self.movable, self.movable)]
        curvatures, axes = np.linalg.eigh(tangents.T @ lagrangian @ tangents)
        directions = np.zeros((self.variables, len(curvatures)))
        directions[self.movable] = tangents @ axes
        slopes = gradient @ directions[self.movable]
        degree = max(0, self.objective_terms.degree - 2)
        # Taking sizes turns saddles into slopes; damping keeps a valley from amplifying noise.
        scale = max(
            float(np.abs(hessian).max(initial=0)), 1e-2 * min(1.0, self.length(point)) ** degree
        )
        lengths = -slopes / np.maximum(np.abs(curvatures), 1e-12 * scale)
        lengths[np.abs(slopes) <= 1e-16 * size] = 0
        lengths /= max(1.0, np.abs(lengths).max(initial=0) / (1 + np.abs(point).max(initial=0)))
        flat = directions[:, np.abs(curvatures) <= FLAT * scale]
        return _NewtonModel(value, size, directions @ lengths, -slopes @ lengths, active, flat)


def _without_powers(h: Polynomial) -> Polynomial:
    """x for x² = 0, which has the same solutions and a gradient there."""
    if len(h.monomials) == 1 and len(set(h.monomials[0])) == 1:
        return Polynomial.variable(h.variables, int(h.monomials[0, 0]))
    return h


@dataclass(frozen=True, eq=False)
class _NewtonModel:
    value: float
    size: float  # of the objective's terms here, roughly
    step: Floats
    gain: float  # the decrease that the step promises
    active: Booleans
    flat_directions: Floats
