"""The long way: SBMP on the whole relaxation, which needs no guess and no tightness."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from sosbundle.pipeline.attempt import Attempt, Iterate
from sosbundle.pipeline.on_face import Outcome, opening_point
from sosbundle.sdp.bundle import PrimalSide, State, bundle_steps
from sosbundle.sdp.options import BundleOptions
from sosbundle.sdp.spectrum import Eigensolver

FIRST_SEARCH = 8  # the iteration at which the moments first restart local search; then 16, 32, …
STALL_WINDOW = 150


def solve_by_bundle(
    attempt: Attempt, eigensolver: Eigensolver, options: BundleOptions, most_steps: float
) -> Outcome:
    monitor, bounds, relaxation = attempt.monitor, attempt.bounds, attempt.relaxation
    side = PrimalSide(attempt.affine)
    tau = attempt.trace_bound
    with monitor.phase("bundle"):
        if options.published:
            start, rho = side.project(side.published_start()), options.rho or 2 * tau + 2
        else:
            start, rho = opening_point(attempt, None)[0], options.rho or tau
        attempt.offer(Iterate(start, "sbmp"))
        monitor.check()
        recent = deque(maxlen=STALL_WINDOW)
        steps = bundle_steps(side, start, rho, options, eigensolver, monitor)
        for count, state in enumerate(steps, start=1):
            centre = state.centre
            bound = attempt.bound_at(-centre.objective, centre.lowest)
            attempt.offer(Iterate(centre.x, "sbmp", bound, None))
            attempt.record(
                state.step,
                alpha=state.alpha,
                width=state.bundle.width,
                eta3=state.residual,
                eta5=state.predicted,
            )
            if attempt.closes():
                return Outcome.CLOSED
            error = relaxation.unscale(state.predicted + state.residual * np.linalg.norm(centre.x))
            if error <= bounds.allowance(bound):
                return Outcome.SOLVED
            recent.append(error)
            if count >= most_steps or (len(recent) == STALL_WINDOW and min(recent) > recent[0] / 2):
                return Outcome.STUCK
            monitor.check()
    return Outcome.STUCK
