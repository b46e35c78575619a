"""The result of an SOS program, and the sentence that tells the user what to do next."""

from __future__ import annotations

import math
from collections.abc import Sequence

from sosbundle.pipeline.report import EARLY_STOPS
from sosbundle.programs.bounding import certificates_of
from sosbundle.programs.result import Constraint, ProgramStatus, SOSResult
from sosbundle.programs.solving import Outcome, ProgramSolver
from sosbundle.proofs.programs.certificate import ProgramCertificate
from sosbundle.proofs.programs.statement import Kind, ProgramStatement
from sosbundle.runtime.monitor import StopReason


def report_program(
    statement: ProgramStatement,
    constraints: Sequence[Constraint],
    verdict: Outcome,
    solver: ProgramSolver,
    owner: str,
) -> SOSResult:
    monitor, attained = solver.monitor, verdict.attained
    status, estimate = _status(statement, verdict, solver.controls.tol), None
    evidence, certificates = verdict.refutation or (attained and attained.witness), {}
    whole = ProgramCertificate(statement, evidence, verdict.ray) if evidence else None
    value = None if whole is None else whole.value
    if attained is not None:
        certificates = dict(
            zip(constraints, certificates_of(statement, attained.witness), strict=True)
        )
        if (
            value is not None
            and (least := -math.inf if verdict.ray else attained.estimate) is not None
        ):
            estimate = least if statement.sense == "min" else 0.0 - least
    is_open = status is ProgramStatus.UNKNOWN or (
        status is ProgramStatus.FEASIBLE and value is not None
    )
    stop_reason = (monitor.stopped or StopReason.STALLED) if is_open else StopReason.CONVERGED
    if monitor.stopped is StopReason.INTERRUPTED:
        stop_reason = StopReason.INTERRUPTED
    return SOSResult(
        status=status,
        value=value,
        estimate=estimate,
        certificates=certificates,
        certificate=whole,
        stop_reason=stop_reason,
        message=_message(statement, verdict, status, stop_reason if is_open else None),
        solver=solver.searcher.solver or "none",
        blocks=solver.sides,
        history=tuple(monitor.history),
        timings=monitor.timings | {"total": monitor.elapsed},
        _owner=owner,
    )


def _status(statement: ProgramStatement, verdict: Outcome, tol: float) -> ProgramStatus:
    if verdict.attained is None:
        return ProgramStatus.INFEASIBLE if verdict.refutation else ProgramStatus.UNKNOWN
    if verdict.ray:
        return ProgramStatus.UNBOUNDED
    is_optimal = statement.objective is not None and verdict.attained.is_optimal(tol)
    return ProgramStatus.OPTIMAL if is_optimal else ProgramStatus.FEASIBLE


def _message(
    statement: ProgramStatement, verdict: Outcome, status: ProgramStatus, stop: StopReason | None
) -> str:
    proved, remark = "The values provably satisfy every constraint", verdict.remark
    if status is ProgramStatus.UNBOUNDED:
        return f"{proved}, and the objective improves without end along a proved ray; bound it."
    if stop in EARLY_STOPS:
        event, remedy = EARLY_STOPS[stop]
        known = "with proved values" if verdict.attained else "before anything was proved"
        return f"{event} {known}; {remedy}."
    if status is ProgramStatus.INFEASIBLE:
        opening = "No values satisfy the constraints, and the certificate proves it"
        remark = remark or "polynomials of higher degree, or weaker conditions, may be feasible"
    elif status is ProgramStatus.UNKNOWN:
        opening = "Neither values nor infeasibility could be proved"
        has_order = any(r.kind is Kind.NONNEGATIVE and r.conditions for r in statement.requirements)
        remark = remark or (
            "the program is infeasible or has no room to spare. Try higher degrees, "
            + "a higher order, " * has_order
            + "a small margin, or fractions in the place of rounded coefficients"
        )
    elif stop is None:
        opening = proved + ", and are optimal to within the tolerance" * (
            statement.objective is not None
        )
    else:
        opening = f"{proved}, but may not be optimal"
        remark = remark or "rescaling the indeterminates, or a larger tol, may close the gap"
    return f"{opening}: {remark}." if remark else f"{opening}."
