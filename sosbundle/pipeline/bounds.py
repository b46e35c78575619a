"""What is known about the minimum so far. Every number here is a value of the minimand."""

from __future__ import annotations

import math

import numpy as np

from sosbundle.pipeline.incumbent import Incumbent, establish
from sosbundle.pipeline.landscape import LocalMinimum
from sosbundle.pipeline.local_search import LocalSearch
from sosbundle.polynomials import monomials as mono
from sosbundle.results.certificate import Certificate
from sosbundle.results.moments import Moments
from sosbundle.runtime.monitor import Monitor


class Bounds:
    """The best certificate and the best feasible point, across orders and solvers."""

    def __init__(self, search: LocalSearch, tol: float, monitor: Monitor) -> None:
        self.search, self.scaled, self.tol, self._monitor = search, search.scaled, tol, monitor
        problem = self.scaled.problem
        self._sign = 1 if problem.sense == "min" else -1
        self._floor = min(1.0, float(np.abs(problem.objective.coefficients).max(initial=0)))
        self._incumbent: Incumbent | None = None
        self._established: LocalMinimum | None = None
        self._magnitude = 0.0
        self.side = 1  # of the Gram matrix at work, which rounding errors grow with
        self.certificate: Certificate | None = None
        self.solver = ""  # that gave the certificate
        self.moments: Moments | None = None
        self.has_all_minimizers = False

    @property
    def incumbent(self) -> Incumbent | None:
        if self.search.minimizers and (best := self.search.minimizers[0]) is not self._established:
            with self._monitor.phase("proof"), np.errstate(all="ignore"):
                found = establish(self.search.landscape, best.point, self._floor, self.tol)
                if self._incumbent is None or found.ceiling <= self._incumbent.ceiling:
                    self._incumbent, self._magnitude = found, self._magnitude_near(found)
            self._established = best
        return self._incumbent

    @property
    def lower(self) -> float:
        return -math.inf if self.certificate is None else self._sign * self.certificate.bound

    @property
    def upper(self) -> float:
        return math.inf if self.incumbent is None else self.incumbent.ceiling

    def offer(self, certificate: Certificate | None, solver: str) -> None:
        if certificate is not None and self._sign * certificate.bound >= self.lower:
            self.certificate, self.solver = certificate, solver

    def gap(self, lower: float) -> float:
        if self.incumbent is None or not math.isfinite(width := self.upper - lower):
            return math.inf
        size = abs(self.incumbent.value) + self._floor
        return width / size if size else (math.inf if width else 0.0)

    def allowance(self, value: float) -> float:
        """How close to a value counts as reaching it: within the tolerance, or within rounding."""
        rounding = max(1e-12, 1e-15 * self.side**2) * self._magnitude
        return max(self.tol * (abs(value) + self._floor), rounding)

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
        low, high = (lower, self.upper) if self._sign == 1 else (0.0 - self.upper, 0.0 - lower)
        return {"lower_bound": low, "upper_bound": high, "gap": self.gap(lower)}

    def _magnitude_near(self, point: Incumbent) -> float:
        """The size of the objective's terms, in the frame or as far out as the point if that is
        less: a needlessly wide box must not pass for rounding error."""
        p, frame = self.scaled.problem.objective, self.scaled.domain.frame
        origin = np.zeros(self.scaled.variables)
        widest = np.abs(frame.to_x(origin + 1) - frame.to_x(origin)).max(initial=0)
        reach = max(float(np.linalg.norm(point.x)), min(1.0, widest))
        terms = (
            np.abs(p.coefficients) * (reach ** np.arange(p.degree + 1))[mono.degrees(p.monomials)]
        )
        magnitude = min(float(terms.max(initial=0)), self.scaled.unscale(1.0))
        return magnitude if math.isfinite(magnitude) else 0.0
