"""A run's history as a figure. Matplotlib is slow to load: import this where it is used."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sosbundle.arrays import Floats
from sosbundle.runtime.monitor import Iteration

# Each field's label and colour.
BOUNDS = {"upper_bound": ("upper bound", "C1"), "lower_bound": ("lower bound", "C0")}
COST = {"cost": ("cost", "C0")}
RESIDUALS = {
    "gap": ("gap", "C3"),
    "eta1": ("η1 primal affine", "C7"),
    "eta2": ("η2 primal cone", "C4"),
    "eta3": ("η3 dual affine", "C2"),
    "eta4": ("η4 dual cone", "C8"),
    "eta5": ("η5 duality gap", "C9"),
}
MOST_MARKERS = 60
ROUNDING = 1e-12  # a residual that never exceeds this would only stretch the axis


class ShownOnce(Figure):
    """A figure that a notebook does not show again at the end of a cell whose value it was."""

    def _repr_html_(self) -> str | None:
        if "inline" in pyplot.get_backend():
            pyplot.close(self)
        return super()._repr_html_()


def new_figure(width: float, height: float) -> Figure:
    """It belongs to pyplot, so that `pyplot.show` shows it in a script."""
    return pyplot.figure(FigureClass=ShownOnce, figsize=(width, height), layout="compressed")


def plot_history(history: Sequence[Iteration]) -> Figure:
    """The bounds, or an SDP's cost, beside the residuals."""
    figure = new_figure(9, 3.4)
    left, right = figure.subplots(1, 2, sharex=True)
    if _draw(left, history, BOUNDS):
        left.set_title("Bounds on the optimum")
    else:
        left.set_title("Cost" if _draw(left, history, COST) else "Bounds on the optimum")
    _draw(right, history, RESIDUALS, logarithmic=True)
    right.set_title("Residuals")
    for axes in (left, right):
        _finish(axes, len(history))
    return figure


def _draw(
    axes: Axes,
    history: Sequence[Iteration],
    fields: Mapping[str, tuple[str, str]],
    *,
    logarithmic: bool = False,
) -> bool:
    """Draw the fields that the records have, and say whether there were any."""
    iterations = [record.nit for record in history]
    for field, (label, colour) in fields.items():
        values = np.array([getattr(record, field) for record in history], dtype=float)
        is_shown = np.isfinite(values) & (values > 0 if logarithmic else True)
        is_noise = field.startswith("eta") and not (values > ROUNDING).any()
        if is_shown.any() and not is_noise:
            shown = np.where(is_shown, values, np.nan)
            draw = axes.semilogy if logarithmic else axes.plot
            draw(iterations, shown, ".-", color=colour, label=label, markevery=_marked(shown))
    return bool(axes.lines)


def _marked(values: Floats) -> list[bool]:
    """Every point of a short run; of a long one, those that no line would reach."""
    is_gap = np.isnan(np.pad(values, 1, constant_values=np.nan))
    return ((is_gap[:-2] & is_gap[2:]) | (len(values) <= MOST_MARKERS)).tolist()


def _finish(axes: Axes, iterations: int) -> None:
    axes.set_xlabel("iteration")
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    if axes.lines:
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
    else:
        note = "none recorded" if iterations else "the run took no iterations"
        axes.text(0.5, 0.5, note, color="gray", ha="center", va="center", transform=axes.transAxes)
        axes.set_yticks([])
