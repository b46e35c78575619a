"""The result of a solve, and the sentence that tells the user what to do next."""

from __future__ import annotations

import math
from dataclasses import dataclass

from sosbundle.pipeline.bounds import Bounds
from sosbundle.pipeline.local_search import MOST_MINIMIZERS
from sosbundle.relaxation.size import size_of
from sosbundle.results.escape import Escape
from sosbundle.results.result import Result
from sosbundle.runtime.memory import format_bytes
from sosbundle.runtime.monitor import Monitor, Status, StopReason

EARLY_STOPS = {
    StopReason.MAX_ITER: ("The iteration limit ended the run", "raise max_iter to go on"),
    StopReason.TIME_LIMIT: ("The time limit ended the run", "raise time_limit to go on"),
    StopReason.INTERRUPTED: ("The run was interrupted", "run it again to go on"),
}


@dataclass
class Course:
    """How far the plan has got."""

    order: int
    solver: str
    has_converged: bool = False  # the last relaxation was solved to its own value
    obstacle: str = ""  # why a relaxation gave no proof
    escape: Escape | None = None


def report(bounds: Bounds, course: Course, monitor: Monitor) -> Result:
    problem, incumbent = bounds.scaled.problem, bounds.incumbent
    status = _status(bounds, course)
    figures = bounds.in_user_sense(bounds.lower)
    optimizers = bounds.optimizers()
    if status in (Status.INFEASIBLE, Status.UNBOUNDED):
        is_up = (status == Status.INFEASIBLE) == (problem.sense == "min")
        optimum = math.inf if is_up else -math.inf
        figures = {"lower_bound": optimum, "upper_bound": optimum, "gap": math.inf}
        incumbent, optimizers = None, optimizers[:0]
    is_settled = status in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)
    unforced = StopReason.CONVERGED if course.has_converged else StopReason.STALLED
    stop_reason = monitor.stopped or unforced
    if is_settled and stop_reason != StopReason.INTERRUPTED:
        stop_reason = StopReason.CONVERGED
    return Result(
        problem=problem,
        lower_bound=figures["lower_bound"],
        upper_bound=figures["upper_bound"],
        gap=figures["gap"],
        x=None if incumbent is None else incumbent.x,
        fun=incumbent and (incumbent.value if problem.sense == "min" else 0.0 - incumbent.value),
        optimizers=optimizers,
        optimizers_complete=status == Status.OPTIMAL and bounds.has_all_minimizers,
        status=status,
        stop_reason=stop_reason,
        message=_message(bounds, course, status, stop_reason),
        certificate=bounds.certificate,
        escape=None if course.escape is None else course.escape.to_sympy(),
        order=course.order,
        solver=bounds.solver or course.solver,
        history=tuple(monitor.history),
        timings=monitor.timings | {"total": monitor.elapsed},
        _moments=bounds.moments,
    )


def _status(bounds: Bounds, course: Course) -> Status:
    if course.escape is not None:
        return Status.UNBOUNDED
    if bounds.lower == math.inf:
        return Status.INFEASIBLE
    if bounds.is_closed:
        return Status.OPTIMAL
    return Status.BOUND if bounds.lower > -math.inf else Status.UNKNOWN


def _message(bounds: Bounds, course: Course, status: Status, stop_reason: StopReason) -> str:
    if status == Status.OPTIMAL:
        return _on_the_optimum(bounds)
    if status == Status.INFEASIBLE:
        return "No point satisfies the constraints, and the certificate proves it."
    if status == Status.UNBOUNDED:
        return f"The objective improves without end along {course.escape}; add bounds on the variables."
    if stop_reason in EARLY_STOPS:
        event, remedy = EARLY_STOPS[stop_reason]
        known = "with a valid bound" if status == Status.BOUND else "before any bound was proved"
        return f"{event} {known}; {remedy}."
    size = size_of(bounds.scaled, course.order + 1)
    higher = f"order={size.order} (Gram side {size.side:,}, about {format_bytes(size.memory)})"
    if status == Status.BOUND and not bounds.scaled.is_bounded:
        higher = f"a box or a ball for the variables, or {higher}"
    if status == Status.UNKNOWN:
        return (
            f"Order {course.order} proves no bound ({course.obstacle.rstrip('.')}); adding a box or "
            f"a ball for the variables would give a proof, or try {higher}."
        )
    if bounds.incumbent is None:
        return f"The bound is proved, but no feasible point was found and there may be none; try {higher}."
    if bounds.upper == math.inf:
        return (
            "The bound is proved, but the constraints are degenerate at x, which is feasible only "
            "to within 1e-9; remove redundant constraints or loosen them slightly."
        )
    if stop_reason == StopReason.CONVERGED:
        return f"The relaxation of order {course.order} is solved and leaves a gap; try {higher}."
    return f"The solver stalled at order {course.order} with a valid bound; try a larger tol, or {higher}."


def _on_the_optimum(bounds: Bounds) -> str:
    minimizers = bounds.search.minimizers
    within = "the tolerance" if bounds.gap(bounds.lower) <= bounds.tol else "rounding error"
    opening = f"The global optimum is proved to within {within}"
    if bounds.has_all_minimizers:
        return f"{opening}."
    is_flat = any(minimum.flat_directions.size for minimum in minimizers)
    if is_flat and bounds.search.has_continuum():
        return f"{opening}; the optimisers appear to form a continuum, and the list is a sample."
    if len(bounds.search.points) >= MOST_MINIMIZERS:
        return f"{opening}; the list of optimisers is incomplete, as it stops at {MOST_MINIMIZERS}."
    return f"{opening}; the list of optimisers may be incomplete."
