"""A progress bar with the bounds and the gap."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sosbundle.runtime.monitor import Iteration

QUIET_SECONDS = 2.0


def is_watched() -> bool:
    """Whether a person can see a bar: in a terminal or a notebook, but not in a pipe."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_bar(progress: bool | None) -> Iterator[list[Callable[[Iteration], object]]]:
    """The observers that draw the bar: at once if `progress`, or by default on a long run."""
    if not (is_watched() if progress is None else progress):
        yield []
        return
    bar: Any = None

    def show(iteration: Iteration) -> None:
        nonlocal bar
        if bar is None and (progress or iteration.time >= QUIET_SECONDS):
            from tqdm import tqdm

            bar = tqdm(initial=iteration.nit - 1, bar_format="iteration {n} [{elapsed}]{postfix}")
        if bar is not None:
            bar.set_postfix_str(_figures(iteration), refresh=False)
            bar.update()

    try:
        yield [show]
    finally:
        if bar is not None:
            bar.close()


def _figures(iteration: Iteration) -> str:
    if math.isinf(iteration.lower_bound) and math.isinf(iteration.upper_bound):
        return f"cost {iteration.cost:.9g}"
    bounds = f"{iteration.lower_bound:.9g} ≤ optimum ≤ {iteration.upper_bound:.9g}"
    return f"{bounds}, gap {iteration.gap:.1e}"
