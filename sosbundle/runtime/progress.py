"""Progress bars, drawn as text so that a notebook needs no widgets."""

from __future__ import annotations

import contextlib
import math
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, TextIO

from sosbundle.runtime.monitor import Iteration
from sosbundle.runtime.numerals import format_enclosure

QUIET_SECONDS = 2.0
RUN_LAYOUT = "iteration {n}, {desc}{postfix}"
BATCH_LAYOUT = "{n}/{total} problems |{bar:20}| {desc}{postfix}"


class Bar:
    """A line that appears at once if `progress`, and by default only when someone is kept waiting.

    One that appeared unasked is wiped at the end, since the result supersedes its estimates.
    """

    def __init__(self, progress: bool | None, layout: str, total: int | None = None) -> None:
        self.is_wanted = _is_watched() if progress is None else bool(progress)
        self._is_forced, self._layout, self._total = bool(progress), layout, total
        self._start = time.perf_counter()
        self._line: Any = None

    def show(self, count: int, figures: str) -> None:
        seconds = time.perf_counter() - self._start
        if not self.is_wanted or (seconds < QUIET_SECONDS and not self._is_forced):
            return
        if self._line is None:
            self._line = self._open(count, f"{seconds:.0f} s", figures)
        self._line.set_description_str(f"{seconds:.0f} s", refresh=False)
        self._line.set_postfix_str(figures, refresh=False)
        self._line.update(count - self._line.n)

    def close(self) -> None:
        if self._line is not None:
            self._line.close()

    def _open(self, count: int, clock: str, figures: str) -> Any:
        from tqdm import tqdm

        return tqdm(
            desc=clock,
            postfix=figures,
            initial=count,
            total=self._total,
            file=_stream(),
            bar_format=self._layout,
            leave=self._is_forced,
            miniters=0,
        )


@contextlib.contextmanager
def progress_bar(progress: bool | None) -> Iterator[list[Callable[[Iteration], object]]]:
    """The observers that show one run's bounds and gap."""
    with contextlib.closing(Bar(progress, RUN_LAYOUT)) as bar:
        yield [lambda record: bar.show(record.nit, _figures(record))] if bar.is_wanted else []


def _in_notebook() -> bool:
    return any(kind.__module__.startswith("ipykernel") for kind in type(sys.stderr).__mro__)


def _is_watched() -> bool:
    """Whether a person can see a bar: in a terminal or a notebook, but not in a pipe."""
    try:
        return _in_notebook() or sys.stderr.isatty()
    except (AttributeError, ValueError):  # no stream at all, a stand-in for one, or a closed one
        return False


def _stream() -> TextIO:
    """A notebook paints standard error red."""
    return sys.stdout if _in_notebook() else sys.stderr


def _figures(record: Iteration) -> str:
    """Those that this kind of step has."""
    etas = record.eta1, record.eta2, record.eta3, record.eta4, record.eta5
    residuals = [eta for eta in etas if math.isfinite(eta)]
    figures = [format_enclosure(record.lower_bound, "optimum", record.upper_bound)]
    if not figures[0] and math.isfinite(record.cost):
        figures.append(f"cost {record.cost:.9g}")
    if math.isfinite(record.gap):
        figures.append(f"gap {record.gap:.1e}")
    elif residuals:
        figures.append(f"residual {max(residuals):.1e}")
    return ", ".join(filter(None, figures))
