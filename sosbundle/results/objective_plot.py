"""The objective on the feasible set, for up to three variables.

A region of the plane is shaded from a grid. Any other set, be it a curve, a surface, a solid or a
few points, is drawn as a cloud: random points pulled onto it by Gauss–Newton steps.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sosbundle.arrays import Floats
from sosbundle.errors import InputError
from sosbundle.polynomials.problem import Problem
from sosbundle.results.feasible_sample import feasible_sample, window_around
from sosbundle.runtime.plots import new_figure

GRID = 400
LEVELS = 24
NOISE = 1e-7  # the relative error of the values at sampled points
CROWDED = 0.25  # half of the points take no more than this share of the range of values
FEW_POINTS = 300  # distinct ones, which are then drawn large
VIEWS = {"from the front": (25, 30), "from behind": (-25, -150)}  # elevation and azimuth
STAR: dict[str, Any] = {"marker": "*", "s": 170, "color": "red", "edgecolors": "white", "zorder": 5}


def plot_objective(problem: Problem, marked: Floats, label: str) -> Figure:
    """`marked` holds the points to star, one a row, and `label` says what they are."""
    count = len(problem.variables)
    if not 1 <= count <= 3:
        raise InputError(
            f"the objective can be drawn in one to three variables, and this problem has {count}; "
            "plot() shows the bounds for any number"
        )
    with np.errstate(all="ignore"):
        points = feasible_sample(problem, marked)
        values = problem.objective(points)
    points, values = points[np.isfinite(values)], values[np.isfinite(values)]
    if not len(points):
        raise InputError("no feasible point was found, so there is nothing to draw")
    figure = (_graph, _map, _views)[count - 1](problem, points, values, marked)
    for axes in figure.axes[: len(VIEWS) if count == 3 else 1]:
        for letter, symbol in zip("xyz", problem.variables, strict=False):
            getattr(axes, f"set_{letter}label")(symbol.name, parse_math=False, usetex=False)
    if len(marked):
        star = figure.axes[0].scatter([], [], **STAR)
        figure.legend([star], [label], loc="outside lower center", frameon=False)
    return figure


def _graph(problem: Problem, points: Floats, values: Floats, marked: Floats) -> Figure:
    figure = new_figure(6, 4)
    axes = figure.subplots()
    axes.scatter(points[:, 0], values, s=_dot_size(points) / 3, linewidths=0, rasterized=True)
    axes.scatter(marked[:, 0], problem.objective(marked), **STAR)
    axes.set_ylabel("objective")
    return figure


def _map(problem: Problem, points: Floats, values: Floats, marked: Floats) -> Figure:
    figure = new_figure(6, 4.6)
    axes, norm = figure.subplots(), _colour_scale(values)
    low, high = window_around(points)
    grid = np.stack(np.meshgrid(*np.linspace(low, high, GRID).T), axis=-1)
    x, y, heights = grid[..., 0], grid[..., 1], problem.objective(grid)
    is_inside = np.full(heights.shape, not problem.equalities)
    for g in problem.inequalities:
        is_inside &= g(grid) >= 0
    if is_inside.mean() > 0.01:
        heights = np.ma.masked_where(~is_inside, heights.clip(norm.vmin, norm.vmax))
        drawn: Any = axes.contourf(x, y, heights, levels=norm.boundaries, norm=norm)
    else:
        if np.ptp(heights) > 0:
            axes.contour(x, y, heights, LEVELS, colors="0.8", linewidths=0.6, zorder=0)
        drawn = _cloud(axes, points, values, norm)
    axes.scatter(*marked.T, **STAR)
    sides = high - low
    axes.set_aspect("equal" if sides.max() < 3 * sides.min() else "auto")
    figure.colorbar(drawn, ax=axes, label="objective", format="%.3g")
    return figure


def _views(problem: Problem, points: Floats, values: Floats, marked: Floats) -> Figure:
    """Two opposite views, each with the stars in the half of the box that is nearer to it."""
    figure = new_figure(9.5, 4.6)
    norm, (low, high) = _colour_scale(values), window_around(points)
    offsets = (marked - (low + high) / 2) / (high - low)
    for number, (title, angles) in enumerate(VIEWS.items(), start=1):
        axes: Any = figure.add_subplot(1, 2, number, projection="3d", computed_zorder=False)
        drawn = _cloud(axes, points, values, norm, depthshade=False)
        up, around = np.radians(angles)
        eye = np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
        is_near = offsets @ eye > -1e-6
        axes.scatter(*marked[is_near].T, depthshade=False, **STAR)
        axes.view_init(*angles)
        axes.set(title=title, xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        axes.set(zlim=(low[2], high[2]))
        axes.set_box_aspect((1, 1, 1), zoom=0.88)
        axes.locator_params(nbins=4)
    figure.colorbar(drawn, ax=figure.axes, label="objective", format="%.3g", shrink=0.8)
    return figure


def _cloud(axes: Axes, points: Floats, values: Floats, norm: BoundaryNorm, **style: Any) -> Any:
    style |= {"s": _dot_size(points), "linewidths": 0, "rasterized": True}
    style |= {"c": values, "norm": norm}
    return axes.scatter(*points.T, **style)


def _dot_size(points: Floats) -> float:
    return 200 if len(points) <= FEW_POINTS else 45 if points.shape[1] == 3 else 22


def _colour_scale(values: Floats) -> BoundaryNorm:
    """Even steps; but if the objective soars at the edges, an equal share of points for each."""
    lowest, lower_quartile, upper_quartile, highest = np.quantile(values, [0, 0.25, 0.75, 1])
    spread = highest - lowest
    if spread <= NOISE * abs(highest):
        levels = lowest + np.array([-0.5, 0.5]) * (abs(lowest) or 1)
    elif NOISE * spread < upper_quartile - lower_quartile < CROWDED * spread:
        levels = np.unique(np.quantile(values, np.linspace(0, 1, LEVELS + 1)))
    else:
        noise = NOISE * spread
        levels = np.array(MaxNLocator(LEVELS).tick_values(lowest + noise, highest - noise))
    return BoundaryNorm(levels, ncolors=256, clip=True)
