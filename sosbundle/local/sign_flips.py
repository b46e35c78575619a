"""Local search over the variables that are ±1. Points are columns."""

from __future__ import annotations

import dataclasses

import numpy as np

from sosbundle.arrays import Floats
from sosbundle.local.float_problem import VIOLATION_PRICE, FloatProblem
from sosbundle.polynomials import monomials as mono
from sosbundle.polynomials.calculus import Objective
from sosbundle.polynomials.sparse_calculus import SparseSystem
from sosbundle.proofs.frame import Enclosure
from sosbundle.runtime.deadline import is_late
from sosbundle.runtime.monitor import Monitor

LEAST_GAIN = 1e-12
MOST_BATCHED_SIGNS = 600  # with more, one flip at a time is slow
FEWEST_TABU_SIGNS, TABU_STARTS, TABU_STEPS = 20, 24, 3  # the last for each sign


def flip_signs(floats: FloatProblem, starts: Floats) -> Floats:
    """Round the signs, then flip the best ones for as long as that helps."""
    points = starts.copy()
    points[~floats.movable] = np.where(points[~floats.movable] < 0, -1.0, 1.0)
    if are_free_signs(floats):
        _flip_together(floats, points)
    else:
        (_flip_many if floats.is_sparse else _flip_singly)(floats, points)
    return points


def are_free_signs(floats: FloatProblem) -> bool:
    """Whether every choice of signs is a feasible point, and many can be searched at once."""
    is_modest = floats.variables <= MOST_BATCHED_SIGNS
    return is_modest and not floats.movable.any() and len(floats.polynomials) == floats.variables


def _flip_together(floats: FloatProblem, points: Floats) -> None:
    """The objective is linear in each sign, so its gradient has the gain of every flip."""
    objective = Objective(_linear_in_signs(floats, floats.objective_terms), floats.variables)
    _descend(objective, points, floats.monitor)
    if floats.variables >= FEWEST_TABU_SIGNS and points.shape[1] >= 2 * TABU_STARTS:
        order = np.argsort(objective.values(points))
        found = _tabu_search(objective, points[:, order[:TABU_STARTS]], floats.monitor)
        _descend(objective, found, floats.monitor)
        points[:, order[-TABU_STARTS:]] = found


def _descend(objective: Objective, points: Floats, monitor: Monitor) -> None:
    running = np.arange(points.shape[1])
    while len(running) and not is_late(monitor):
        gains = 2 * points[:, running] * objective.values_and_gradients(points[:, running])[1]
        is_going = gains.max(axis=0) > LEAST_GAIN
        running = running[is_going]
        points[gains.argmax(axis=0)[is_going], running] *= -1


def _tabu_search(objective: Objective, points: Floats, monitor: Monitor) -> Floats:
    """The best points on walks that take the best flip, even uphill, but undo no recent one."""
    (signs, count), best = points.shape, points.copy()
    walks, records, free_at = np.arange(count), np.full(count, np.inf), np.zeros(points.shape)
    tenures = np.linspace(3, signs / 4, count)
    for step in range(TABU_STEPS * signs):
        if is_late(monitor):
            break
        values, gradients = objective.values_and_gradients(points)
        is_record = values < records - LEAST_GAIN
        best[:, is_record], records[is_record] = points[:, is_record], values[is_record]
        flips = np.where(free_at <= step, points * gradients, -np.inf).argmax(axis=0)
        points[flips, walks] *= -1
        free_at[flips, walks] = step + tenures + step % 3  # varied, to break cycles
    return best


def _linear_in_signs(floats: FloatProblem, q: Enclosure) -> Enclosure:
    rows = mono.cancel_squares(q.monomials, np.array(floats.signs))
    order, starts = mono.group(rows, floats.variables)
    sums = np.add.reduceat(q.coefficients[order], starts)
    return dataclasses.replace(q, monomials=rows[order[starts]], coefficients=sums)


def _flip_singly(floats: FloatProblem, points: Floats) -> None:
    signs = np.flatnonzero(~floats.movable)
    flips = np.ones((floats.variables, 1 + len(signs)))
    flips[signs, 1 + np.arange(len(signs))] = -1
    for point in points.T:
        while not is_late(floats.monitor):
            merits = floats.merits(point[:, None] * flips)
            if not merits.min() < merits[0] - LEAST_GAIN:
                break
            point *= flips[:, merits.argmin()]


def _flip_many(floats: FloatProblem, points: Floats) -> None:
    """Flips interact, so the number made at once is halved until they help together."""
    polynomials = floats.objective_terms, *floats.constraint_terms
    system = SparseSystem([_linear_in_signs(floats, q) for q in polynomials], floats.variables)
    for point in points.T:
        count, merit = len(floats.signs), floats.merits(point[:, None])[0]
        while count and not is_late(floats.monitor):
            gains = _gains(floats, system, point)
            best = np.argsort(-gains)[: np.count_nonzero(gains > LEAST_GAIN)]
            count = min(2 * count, len(best))
            while count:
                trial = point.copy()
                trial[best[:count]] *= -1
                if (lower := floats.merits(trial[:, None])[0]) < merit - LEAST_GAIN:
                    point[:], merit = trial, lower
                    break
                count //= 2


def _gains(floats: FloatProblem, system: SparseSystem, point: Floats) -> Floats:
    """By how much each flip alone lowers the merit."""
    cells = system.jacobian_cells
    changes = -2 * point[cells.columns] * system.jacobian(point)
    before = system.totals(system.terms(point))[cells.rows]
    is_equality = np.append(False, floats.is_equality)[cells.rows]
    old, new = (
        np.where(is_equality, abs(v), np.maximum(-v, 0)) for v in (before, before + changes)
    )
    gains = np.where(cells.rows == 0, -changes, VIOLATION_PRICE * (old - new))
    return np.where(floats.movable, 0.0, np.bincount(cells.columns, gains, len(point)))
