"""The plan of a solve: bound the variables, search locally, then relax and prove, order by order."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from sosbundle.pipeline.attempt import Attempt, Outcome
from sosbundle.pipeline.bounds import Bounds
from sosbundle.pipeline.boxless import prove_without_box
from sosbundle.pipeline.domain_search import establish_domain
from sosbundle.pipeline.escape import find_escape
from sosbundle.pipeline.infeasible import prove_infeasible
from sosbundle.pipeline.local_search import LocalSearch
from sosbundle.pipeline.on_bundle import solve_by_bundle
from sosbundle.pipeline.on_sdp import solve_as_sdp
from sosbundle.pipeline.on_face import solve_on_faces
from sosbundle.pipeline.report import Course, report
from sosbundle.polynomials.identity import Identity, RationalProof
from sosbundle.polynomials.problem import Problem
from sosbundle.relaxation.relaxation import Relaxation, is_inactive
from sosbundle.relaxation.scaled import ScaledProblem, checked_order, lowest_order
from sosbundle.relaxation.size import size_of
from sosbundle.results.certificate import certify
from sosbundle.results.gram_proof import GramProof
from sosbundle.results.result import Result
from sosbundle.runtime.monitor import Monitor
from sosbundle.runtime.threads import blas_threads
from sosbundle.sdp.conic import clarabel_seconds
from sosbundle.sdp.controls import Controls
from sosbundle.sdp.spectrum import Eigensolver

MOST_CLIMBS = 3
CHEAP_ENTRIES = 50_000  # packed Gram entries: one block of side 315
LONGEST_PRUNED_BASIS = 30_000
MOST_EXPLORATIONS = 3  # while no feasible point is known
HANDOVER_SECONDS = 30.0  # Clarabel's estimated time, up to which it may take over
STEPS_BEFORE_HANDOVER = 25  # and as many more as fit in Clarabel's estimated time
SECONDS_PER_STEP = 0.3


def scale_problem(problem: Problem, monitor: Monitor) -> ScaledProblem:
    with monitor.phase("domain"):
        return ScaledProblem(problem, *establish_domain(problem, monitor))


def solve_problem(problem: Problem, order: int | None, controls: Controls) -> Result:
    first = lowest_order(problem) if order is None else checked_order(problem, order)
    with controls.monitor() as monitor:
        plan = None
        with monitor.stoppable():
            plan = Plan(problem, first, controls, monitor)
        # Even an interrupted call returns a result; with the monitor stopped this is quick.
        plan = plan or Plan(problem, first, controls, monitor)
        with monitor.stoppable():
            plan.follow(may_climb=order is None)
        with monitor.stoppable():
            plan.wind_up()
        return report(plan.bounds, plan.course, monitor)


class Plan:
    def __init__(self, problem: Problem, order: int, controls: Controls, monitor: Monitor) -> None:
        self.controls, self.monitor = controls, monitor
        self.scaled = scaled = scale_problem(problem, monitor)
        self.size = size_of(scaled, order, split=not controls.options.published)
        # Without a box the bases are pruned first, and what is left may be far smaller.
        if scaled.is_bounded or self.size.side > LONGEST_PRUNED_BASIS:
            self.size.require()
        self.rng = controls.generator()
        with monitor.phase("local search"):
            self.search = LocalSearch(scaled, self.rng, monitor)
        self.bounds = Bounds(self.search, controls.tol, monitor)
        self.course = Course(order, "sbmp" if controls.solver == "auto" else controls.solver)
        self._attempt: Attempt | None = None

    def follow(self, *, may_climb: bool) -> None:
        with blas_threads(self.size.side):
            for _ in range(MOST_EXPLORATIONS):
                if not self.search.minimizers:
                    self.search.explore()
        if self.scaled.objective.degree == 0:
            self._prove_constant()
        self._look_for_escape()
        last = self.course.order + (MOST_CLIMBS if may_climb else 0)
        while not self._is_settled():
            with blas_threads(self.size.side):
                self._solve_order()
            if self._is_settled() or self.size.order == last or not self._may_gain_by_climbing():
                return
            if (following := size_of(self.scaled, self.size.order + 1)).entries > CHEAP_ENTRIES:
                return
            self.monitor.check()
            self.size = following
            self.course.order, self.course.has_converged = following.order, False

    def wind_up(self) -> None:
        """Prove whatever the run had reached when it ended."""
        if self._attempt is not None:
            with blas_threads(self.size.side):
                self._attempt.settle()
        if self.bounds.certificate is None and self.scaled.is_bounded:
            # With no squares at all, the coefficients' sizes are still a bound.
            proof = GramProof(self.scaled.domain, 0.0, 0.0, (), ())
            self.bounds.offer(certify(self.scaled.problem, proof), self.course.solver)

    def _is_settled(self) -> bool:
        return self.bounds.is_closed or self.bounds.lower == math.inf or bool(self.course.escape)

    def _may_gain_by_climbing(self) -> bool:
        best = self.bounds.incumbent
        if best and abs(best.value - self.bounds.lower) <= self.bounds.allowance(best.value):
            return False  # it is the point that lacks a proof
        return self.scaled.is_bounded or self.course.has_converged

    def _solve_order(self) -> None:
        self.monitor.check_time()
        self.bounds.side = self.size.side
        if self.bounds.upper == math.inf:
            self._try_infeasible()
            if self._is_settled():
                return
        if self.scaled.is_bounded:
            outcome = self._solve_with_trace_bound()
        else:
            if (outcome := self._solve_without_box(self.scaled.localizers)) is Outcome.MOVED:
                outcome = self._solve_without_box(self.scaled.localizers)
            self._look_for_escape()
        self.course.has_converged = outcome is Outcome.SOLVED

    def _solve_with_trace_bound(self) -> Outcome:
        options, solver, monitor = self.controls.options, self.controls.solver, self.monitor
        with monitor.phase("assembly"):
            build = Relaxation.published if options.published else Relaxation.tuned
            relaxation = build(self.scaled, self.course.order)
            monitor.check_time()
            attempt = self._attempt = Attempt(relaxation, self.bounds, self.rng, monitor)
        monitor.check_time()
        if solver in ("auto", "sbmp"):
            return self._solve_by_sbmp(attempt)
        return solve_as_sdp(attempt, solver, self.controls)

    def _solve_by_sbmp(self, attempt: Attempt) -> Outcome:
        options, program = self.controls.options, attempt.relaxation.program
        eigensolver = Eigensolver(program.layout, self.rng, exact=options.published)
        if options.published:
            return solve_by_bundle(attempt, eigensolver, options, math.inf)
        outcome = Outcome.MOVED
        while outcome is Outcome.MOVED:
            if solve_on_faces(attempt, eigensolver):
                return Outcome.CLOSED
            seconds = clarabel_seconds(program)
            may_hand_over = self.controls.solver == "auto" and seconds <= HANDOVER_SECONDS
            steps = STEPS_BEFORE_HANDOVER + seconds / SECONDS_PER_STEP
            outcome = solve_by_bundle(
                attempt, eigensolver, options, steps if may_hand_over else math.inf
            )
        if outcome is Outcome.STUCK and may_hand_over:
            value = self.search.value
            outcome = solve_as_sdp(attempt, "clarabel", self.controls)
            is_worth_a_face = outcome is Outcome.STUCK or attempt.has_improved_on(value)
            if (
                not self.bounds.is_closed
                and is_worth_a_face
                and solve_on_faces(attempt, eigensolver)
            ):
                return Outcome.CLOSED
        if outcome is Outcome.STUCK and may_hand_over:
            # What is left is bad scaling, which a frame around the best point may cure.
            return self._solve_up_close()
        return outcome

    def _solve_up_close(self) -> Outcome:
        """Inactive constraints may be very far away, so first try to do without them."""
        points, inequalities = self.search.points, self.scaled.inequalities
        active = [fact for fact, g in inequalities.items() if not is_inactive(g, points).all()]
        if len(active) < len(inequalities) and self._solve_without_box(active) is Outcome.CLOSED:
            return Outcome.CLOSED
        return self._solve_without_box(self.scaled.localizers)

    def _solve_without_box(self, localizers: Sequence[int]) -> Outcome:
        scaled, bounds, best = self.scaled, self.bounds, self.bounds.incumbent
        near, value = (None, None) if best is None else (best.x, best.value)
        with self.monitor.phase("proof without a box"):
            found = prove_without_box(
                scaled.problem, self.course.order, scaled.domain, localizers,
                near, value, replace(self.controls, tol=bounds.attainable_tol), self.monitor,
            )  # fmt: skip
        bounds.offer(found.certificate, found.solver)
        self.course.solver, self.course.obstacle = found.solver, found.reason or ""
        self.monitor.check_time()
        if found.moments is not None:
            bounds.moments = found.moments
            starts = found.moments.frame.to_x(found.moments.suggestions(self.rng))
            self.search.improve(scaled.domain.frame.to_u(starts))
        if bounds.is_closed:
            return Outcome.CLOSED
        if (now := bounds.incumbent) and now.value + bounds.allowance(now.value) < (
            math.inf if value is None else value
        ):
            return Outcome.MOVED
        if found.estimate == -math.inf:
            return Outcome.STUCK if scaled.is_bounded else Outcome.SOLVED
        has_reached_it = found.estimate - bounds.lower <= bounds.allowance(found.estimate)
        return Outcome.SOLVED if has_reached_it else Outcome.STUCK

    def _prove_constant(self) -> None:
        problem = self.scaled.problem
        value = problem.minimand.exact_value([Fraction(0)] * self.scaled.variables)
        if isinstance(value, Fraction):
            proof = RationalProof((), value, Identity())
            self.bounds.offer(certify(problem, proof), self.course.solver)

    def _try_infeasible(self) -> None:
        scaled = self.scaled
        with self.monitor.phase("proof without a box"):
            certificate = prove_infeasible(
                scaled.problem, self.course.order, scaled.domain, scaled.localizers,
                self.controls, self.monitor,
            )  # fmt: skip
        self.bounds.offer(certificate, "clarabel")

    def _look_for_escape(self) -> None:
        if self.scaled.is_bounded or self.bounds.certificate is not None:
            return
        points = self.scaled.domain.frame.to_x(np.vstack([self.search.points, self.search.ends]))
        self.course.escape = find_escape(self.scaled.problem, points, self.rng, self.monitor)
