"""What is known about the minimum so far. Every number here is a value of the minimand."""

from __future__ import annotations

import math

import numpy as np

from sosbundle.arrays import Floats
from sosbundle.pipeline.incumbent import FEW_TERMS, Incumbent, establish, frame_about
from sosbundle.pipeline.local_search import LocalSearch
from sosbundle.pipeline.newton import LocalMinimum
from sosbundle.results.certificate import Certificate
from sosbundle.results.moments import Moments
from sosbundle.runtime.monitor import Monitor

MOST_RECHECKED = 32


class Bounds:
    """The best certificate and the best feasible point, across orders and solvers."""

    def __init__(self, search: LocalSearch, tol: float, monitor: Monitor) -> None:
        self.search, self.scaled, self.tol, self._monitor = search, search.scaled, tol, monitor
        problem = self.scaled.problem
        self.sign = 1 if problem.sense == "min" else -1
        self._floor = min(1.0, float(np.abs(problem.objective.coefficients).max(initial=0)))
        self._incumbent: Incumbent | None = None
        self._established: dict[LocalMinimum, Incumbent] = {}
        self._points_seen: Floats | None = None
        self._magnitude = 0.0
        self.side = 1  # of the Gram matrix at work, which rounding errors grow with
        self.certificate: Certificate | None = None
        self.solver = ""  # that gave the certificate
        self.moments: Moments | None = None
        self.has_all_minimizers = False

    @property
    def incumbent(self) -> Incumbent | None:
        search = self.search
        if search.minimizers and search.points is not self._points_seen:
            with self._monitor.phase("proof"), np.errstate(all="ignore"):
                best = self._establish(search.minimizers[0])
                self._magnitude = self._magnitude_near(best)
                if self._is_blurred(best) or best.ceiling == math.inf:
                    best = min(map(self._establish, search.minimizers[:MOST_RECHECKED]), key=_merit)
                if self._incumbent is None or _merit(best) < _merit(self._incumbent):
                    self._incumbent = best
            self._points_seen = search.points
        return self._incumbent

    def optimizers(self) -> Floats:
        """The distinct points x that are as good as the incumbent, with it first."""
        search, frame, best = self.search, self.scaled.domain.frame, self.incumbent
        if best is None:
            return search.points
        points = frame.to_x(search.points)
        if not self._is_blurred(best):
            nearest = np.abs(points - best.x).max(axis=1, initial=0).argmin()
            return np.vstack([best.x, np.delete(points, nearest, axis=0)])
        kept = best.x[None]
        with np.errstate(all="ignore"):
            for u in search.points[:MOST_RECHECKED]:
                other = establish(search.landscape, u, self._floor, self.tol)
                is_new = not np.isclose(kept, other.x, rtol=1e-4, atol=1e-4).all(axis=1).any()
                if is_new and other.value <= best.value + self.allowance(best.value) / 100:
                    kept = np.vstack([kept, other.x])
        return kept

    def _establish(self, minimum: LocalMinimum) -> Incumbent:
        if minimum not in self._established:
            found = establish(self.search.landscape, minimum.point, self._floor, self.tol)
            self._established[minimum] = found
        return self._established[minimum]

    def _is_blurred(self, point: Incumbent) -> bool:
        """Whether the frame is too wide for local search to rank values finely enough."""
        fineness = max(1e-7 * (abs(point.value) + self._floor), 1e-9 * self._magnitude)
        return self.scaled.unscale(self.search.noise) > fineness

    @property
    def lower(self) -> float:
        return -math.inf if self.certificate is None else self.sign * self.certificate.bound

    @property
    def upper(self) -> float:
        return math.inf if self.incumbent is None else self.incumbent.ceiling

    def offer(self, certificate: Certificate | None, solver: str) -> None:
        if certificate is not None and self.sign * certificate.bound >= self.lower:
            self.certificate, self.solver = certificate, solver

    def accept_moments(self, moments: Moments, tolerance: float) -> None:
        """Take moments that are known to include every minimiser's, up to a rank tolerance."""
        search, self.moments = self.search, moments
        is_isolated = not any(minimum.flat_directions.size for minimum in search.minimizers)
        self.has_all_minimizers = is_isolated and moments.is_flat(len(search.points), tolerance)

    def gap(self, lower: float) -> float:
        if self.incumbent is None or not math.isfinite(width := self.upper - lower):
            return math.inf
        size = abs(self.incumbent.value) + self._floor
        return width / size if size else (math.inf if width else 0.0)

    def allowance(self, value: float) -> float:
        """How close to a value counts as reaching it: within the tolerance, or within rounding."""
        rounding = max(1e-12, 1e-15 * self.side**2) * self._magnitude
        return max(self.tol * (abs(value) + self._floor), rounding)

    @property
    def attainable_tol(self) -> float:
        """The tolerance, or the gap that rounding error leaves if that is more."""
        size = 0.0 if self.incumbent is None else abs(self.incumbent.value)
        return self.allowance(size) / (size + self._floor) if self._floor else self.tol

    def shortfall(self, lower: float) -> float:
        """The gap that a lower bound leaves, as a multiple of the gap allowed."""
        if self.incumbent is None or not math.isfinite(width := self.upper - lower):
            return math.inf
        return width / self.allowance(self.incumbent.value) if width > 0 else 0.0

    @property
    def is_closed(self) -> bool:
        return self.shortfall(self.lower) <= 1

    def in_user_sense(self, lower: float) -> dict[str, float]:
        """The bounds on the user's optimum and their gap, given a lower bound on the minimand."""
        low, high = (lower, self.upper) if self.sign == 1 else (0.0 - self.upper, 0.0 - lower)
        return {"lower_bound": low, "upper_bound": high, "gap": self.gap(lower)}

    def _magnitude_near(self, point: Incumbent) -> float:
        """The size of the objective that rounding errors are measured against.

        On a sphere that is its largest coefficient in the frame. Elsewhere a needlessly wide box
        or a far-off origin must not pass for rounding error, so it is expanded about the point.
        """
        scaled = self.scaled
        exponent = scaled.objective.exponent
        is_sphere = scaled.is_bounded and not scaled.inequalities
        if not is_sphere and len(scaled.objective.coefficients) <= FEW_TERMS:
            closer = frame_about(self.search.landscape, point.x)
            exponent = min(exponent, closer.enclose(scaled.problem.objective).exponent)
        return math.ldexp(1.0, min(exponent, 1000))


def _merit(point: Incumbent) -> tuple[float, float]:
    return point.ceiling, point.value
