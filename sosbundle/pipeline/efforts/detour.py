"""The effort that climbs the ladder of a restated problem."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from sosbundle.arrays import Floats
from sosbundle.pipeline.bounds import Bounds, Finding
from sosbundle.pipeline.climb import Climb
from sosbundle.pipeline.efforts.effort import Climbing, Effort
from sosbundle.pipeline.routes.route import Workspace
from sosbundle.reductions.reduction import Reduction
from sosbundle.relaxation.facts.implied_bounds import scaled_directly

MOST_RESTARTS = 8  # of a detour, for a better point


@dataclass(frozen=True)
class Restated:
    """A problem whose bound would give one for the user's."""

    reduction: Reduction
    allowance: float | None  # the gap that it may leave; or, if its bound must be 0, the least room
    start: Floats | None = None  # a point to search from, or rows of them
    most_seconds: float = math.inf


class Detour(Effort):
    """Up the ladder of another problem, which is made when its turn first comes."""

    def __init__(
        self,
        work: Workspace,
        order: int | None,
        make: Callable[[Bounds], Restated | None],
        spent: float,
    ) -> None:
        self._work, self._order, self._make, self.spent = work, order, make, spent
        self._under_way: tuple[Restated, Climbing] | None = None
        self._made_for: list[Bounds] = []
        self._is_over = False

    def price(self, bounds: Bounds) -> float | None:
        if self._is_stale(bounds):
            return 0.0
        if self._is_over or self._under_way is None:
            return None
        claim, climbing = self._under_way
        price = climbing.price(bounds)
        return None if price is None or self.spent + price > claim.most_seconds else price

    def advance(self, bounds: Bounds) -> Finding:
        if self._is_stale(bounds):
            self._begin(bounds)
        elif self._under_way:
            climbing = self._under_way[1]
            climbing.advance(bounds)
            self.spent, self.rung = climbing.spent, climbing.rung
        return self._finding()

    def wind_up(self) -> Finding:
        return self._finding()

    def _is_stale(self, bounds: Bounds) -> bool:
        """Whether it has yet to be made, or was made for a point that has been beaten."""
        if not self._made_for:
            return True
        is_final = self._under_way is not None and self._under_way[0].reduction.keeps_points
        is_beaten = self._made_for[-1].is_beaten_by(bounds.target)
        return is_beaten and not is_final and len(self._made_for) <= MOST_RESTARTS

    def _begin(self, bounds: Bounds) -> None:
        work, self._under_way, self._is_over = self._work, None, False
        self._made_for.append(bounds)
        if (claim := self._make(bounds)) is None:
            return
        is_same = claim.reduction.keeps_points
        shown = bounds.showing if is_same else lambda lower: bounds.showing()
        scaled, monitor = scaled_directly(claim.reduction.problem), work.monitor.relayed(shown)
        climb = Climb(scaled, self._order, work.controls, monitor, claim.allowance)
        climb.is_alone = climb.seeks_escape = False
        if not is_same and claim.allowance is not None:
            climb.bounds = replace(climb.bounds, futile=claim.allowance)
        self._under_way = claim, Climbing(climb, self.spent)
        is_confirmed = work.search.is_confirmed and claim.start is not None
        climb.begin(claim.start, explore=not (is_same or is_confirmed))
        if is_confirmed:
            climb.work.search.confirm()

    def _finding(self) -> Finding:
        if self._under_way is None:
            return Finding()
        claim, climbing = self._under_way
        reduction, known = claim.reduction, climbing.climb.bounds.known
        if (found := known.incumbent) is not None:
            x = reduction.lifted(found.x)
            if reduction.keeps_points:
                self._work.best.offer(replace(found, x=x))
            elif climbing.climb.bounds.is_futile and not self._is_over:
                self._is_over = True  # the claim is false, or has no room
                self._work.best.search_from(x)
                self._work.search.hop()  # it has missed one minimum, and may have missed more
        certificate = reduction.invert(known.certificate)
        return Finding(certificate, known.solver if certificate else "")
