"""What the plan asks of an effort, and the plainest one."""

from __future__ import annotations

from abc import ABC, abstractmethod

from sosbundle.pipeline.bounds import Bounds, Finding
from sosbundle.pipeline.climb import Climb
from sosbundle.pipeline.rung import Rung


class Effort(ABC):
    """All seconds are estimates, so that a call repeats exactly.

    Attributes
    ----------
    spent
        So far, from a head start that the others get.
    """

    spent = 0.0
    rung: Rung | None = None  # its last relaxation
    nodes = 0

    @abstractmethod
    def price(self, bounds: Bounds) -> float | None:
        """The seconds of its next step, or a cheap guess from below. None if it has none."""

    @abstractmethod
    def advance(self, bounds: Bounds) -> Finding:
        """Take that step, or only find out its price."""

    def wind_up(self) -> Finding:
        """Whatever it has proved and not yet returned."""
        return Finding()


class Climbing(Effort):
    """Up the ladder of one problem."""

    def __init__(self, climb: Climb, spent: float = 0.0) -> None:
        self.climb, self.spent = climb, spent
        self._price: float | None = 0.0
        self._stage = Climbing._choose  # a bound method would keep the climb alive in a cycle

    def price(self, bounds: Bounds) -> float | None:
        return self._price

    def advance(self, bounds: Bounds) -> Finding:
        self._stage(self)
        return Finding()

    def _choose(self) -> None:
        self._price = None
        if self.climb.prepare():
            self._price, self._stage = self.climb.least_seconds(), Climbing._assemble

    def _assemble(self) -> None:
        self._price, self._stage = self.climb.seconds(), Climbing._solve

    def _solve(self) -> None:
        price, self._price, self._stage = self._price or 0.0, 0.0, Climbing._choose
        self.climb.advance()
        self.spent += self.climb.seconds_spent(price)
        self.rung = self.climb.rung
