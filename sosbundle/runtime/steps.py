"""What ran, by the kinds of step in a run's history."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from sosbundle.runtime.monitor import Iteration
from sosbundle.runtime.numerals import counted

NOUNS = {
    "sweep": "sweep",
    "descent": "bundle step",
    "null": "bundle step",
    "ipm": "interior-point step",
    "node": "node",
    "admm": "ADMM step",
    "clarabel": "Clarabel step",
    "mosek": "MOSEK step",
    "scs": "SCS run",  # a whole run is one entry of the history
}


def count_steps(history: Iterable[Iteration]) -> dict[str, int]:
    """How many steps of each kind there were, in the order in which the kinds first ran."""
    return dict(Counter(record.step for record in history))


class CountsSteps:
    """What every result says of its history."""

    history: Sequence[Iteration]

    @property
    def nit(self) -> int:
        return len(self.history)

    @property
    def steps(self) -> dict[str, int]:
        """How many iterations of each kind ran: "sweep", "descent", "null", "ipm" and so on."""
        return count_steps(self.history)


def describe_steps(steps: Mapping[str, int]) -> str:
    """Such as "15 sweeps, 12 interior-point steps"."""
    counts: Counter[str] = Counter()
    for kind, count in steps.items():
        counts[NOUNS.get(kind, f"{kind} step")] += count
    return ", ".join(counted(count, noun) for noun, count in counts.items()) or "no iterations"
