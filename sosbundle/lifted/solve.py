"""The solve of a problem that is not polynomial: lift it, follow the plan, and come back."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import replace

from sosbundle.errors import TooLargeError
from sosbundle.lifted.level_program import LevelProgram
from sosbundle.lifted.lifting import lifted
from sosbundle.lifted.matrices import Localising
from sosbundle.lifted.quotients import CommonDenominator
from sosbundle.lifted.way_back import in_users_terms
from sosbundle.pipeline.bounds import Ending, Finding
from sosbundle.pipeline.climb import Climb
from sosbundle.pipeline.controls import PlanControls
from sosbundle.pipeline.plan import solve_problem
from sosbundle.polynomials.problem import Problem
from sosbundle.programs.solving import ProgramSolver
from sosbundle.relaxation.scaled import checked_order, lowest_order
from sosbundle.results.result import Result
from sosbundle.runtime.monitor import Monitor

SMALLEST_FLOOR = 1e-3


def solve_any(problem: Problem, order: int | None, controls: PlanControls) -> Result:
    if problem.extension is None:
        return solve_problem(problem, order, controls)
    with controls.monitor() as monitor:
        reduction = lifted(problem, monitor)
        result = solve_lifted(reduction.problem.with_sense(problem.sense), order, controls, monitor)
    return in_users_terms(reduction, result)


def solve_lifted(
    problem: Problem, order: int | None, controls: PlanControls, monitor: Monitor
) -> Result:
    """The result is in its own variables."""
    programs = level_programs(problem) if problem.meaning and not controls.options.published else []
    if order is not None:
        order = checked_order(problem, order, min((p.lowest_order for p in programs), default=None))
        programs = [program for program in programs if program.lowest_order <= order]
    opening = _Opening(programs, order)
    own_order = None if order is None else max(order, lowest_order(problem))
    result = solve_problem(problem, own_order, controls, monitor, opening.run)
    if opening.last and not opening.has_handed_over:
        return replace(result, order=opening.last[0], blocks=opening.last[1])
    return result


def level_programs(problem: Problem) -> list[LevelProgram]:
    """Those that suit a lifted problem, the smallest first."""
    offered = [p for p in (CommonDenominator(problem), Localising(problem)) if p.is_worthwhile]
    return sorted(offered, key=lambda program: program.side(program.lowest_order))


class _Opening:
    """What is tried before the lifted problem's own ladder."""

    def __init__(self, programs: Sequence[LevelProgram], order: int | None) -> None:
        self._programs, self._order = programs, order
        self.last: tuple[int, tuple[int, ...]] | None = None  # the order and the blocks
        self.has_handed_over = False

    def run(self, climb: Climb) -> bool:
        """Whether the ladder is to follow."""
        if self._programs:
            climb.begin()
        for program in self._programs:
            with (
                contextlib.suppress(TooLargeError)
                if self._order is None
                else contextlib.nullcontext()
            ):
                self._climb(program, climb)
        is_below = self._order is not None and self._order < lowest_order(climb.scaled.problem)
        is_answered = (
            self._order is not None
            and climb.last.ending is Ending.SOLVED
            and not climb.controls.branch
        )
        self.has_handed_over = not (climb.is_settled() or is_below or is_answered)
        return self.has_handed_over

    def _climb(self, program: LevelProgram, climb: Climb) -> None:
        controls = replace(
            climb.controls, tol=climb.controls.tol * max(climb.bounds.floor, SMALLEST_FLOOR)
        )
        solver = ProgramSolver(controls, climb.monitor.relayed(lambda _: climb.bounds.showing()))
        if climb.is_settled():
            return
        for certificate, order, is_solved in program.bounds(solver, self._order, None):
            ending = Ending.SOLVED if is_solved else Ending.STUCK
            climb.last, self.last = (
                Finding(certificate, solver.searcher.solver, ending=ending),
                (order, solver.sides),
            )
            climb.take(climb.last)
            if climb.is_settled():
                return
