"""A relaxation with a trace bound, solved by an outside solver and proved by us."""

from __future__ import annotations

from sosbundle.pipeline.attempt import Attempt, Iterate
from sosbundle.pipeline.on_face import Outcome
from sosbundle.sdp import conic
from sosbundle.sdp.spectrum import Eigensolver

# An error in the equations is paid for many times over in the bound.
ACCURACY_PER_TOL = 1e-3
FINEST_ACCURACY = 1e-11


def solve_by_conic(attempt: Attempt, solver: str) -> Outcome:
    relaxation, affine, bounds = attempt.relaxation, attempt.affine, attempt.bounds
    accuracy = max(ACCURACY_PER_TOL * bounds.tol, FINEST_ACCURACY)
    with attempt.monitor.phase(solver):
        solution = conic.solve_conic(relaxation.program, solver, accuracy, attempt.monitor)
        X = affine.project(solution.X)
        lowest = Eigensolver(relaxation.layout, exact=True).lowest(X, 1).values[0]
        bound = attempt.bound_at(float(affine.free(X)[0]), lowest)
    attempt.offer(Iterate(X, solver, bound))
    attempt.settle()
    attempt.monitor.check_time()
    bounds.moments = attempt.moments_of(solution.Z)
    attempt.search_from(bounds.moments)
    if bounds.is_closed:
        return Outcome.CLOSED
    value = relaxation.unscale(-float(relaxation.program.b @ solution.y))
    is_answered = solution.outcome in (conic.Outcome.SOLVED, conic.Outcome.INACCURATE)
    has_reached_it = abs(value - bounds.lower) <= bounds.allowance(value)
    return Outcome.SOLVED if is_answered and has_reached_it else Outcome.STUCK
