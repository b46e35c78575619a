"""The plan for an SOS program: ever stronger forms, with a refutation or a ray where they fail."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from sosbundle.errors import TooLargeError
from sosbundle.pipeline.controls import RelaxationControls
from sosbundle.pipeline.routes.definite_points import Searcher
from sosbundle.programs.building import UnmatchedTerm, balanced_scales, form_of
from sosbundle.programs.descent import Attained, Descent, allowance
from sosbundle.programs.refuting import Refuter
from sosbundle.programs.templates import Blocking, Setting, Strength
from sosbundle.proofs.frame import Frame
from sosbundle.proofs.programs.certificate import ProgramCertificate
from sosbundle.proofs.programs.refutation import Refutation
from sosbundle.proofs.programs.statement import ProgramStatement
from sosbundle.proofs.programs.witness import Witness
from sosbundle.relaxation.frames import unrepeated
from sosbundle.runtime.monitor import Monitor
from sosbundle.runtime.threads import blas_threads
from sosbundle.sdp.layout import triangle_size

BLOCKINGS = {"none": Blocking.NONE, "correlative": Blocking.CLIQUES, "term": Blocking.TERMS}
ONLY_SPARSE = 'only sparse blocks were tried, and sparsity="none" may do better'


@dataclass(frozen=True)
class Ambition:
    """How far a solve goes. A side is that of the largest Gram block, before it is split."""

    strengths: tuple[Strength, ...] = (
        Strength(has_products=True),
        Strength(extra_order=1, has_products=True),
        Strength(has_products=True, power=1),
        Strength(extra_order=2, has_products=True),
        Strength(has_products=True, power=2),
    )
    side_to_improve: int = 30  # for a better value of a program that is feasible already
    side_to_strengthen: int = 130
    dense_first_side: int = 220
    listed_side: int = 1000  # up to which whole blocks are pruned, to see what is left
    entries: int = 50_000  # of a block that is tried after a sparser form


AMBITION = Ambition()


@dataclass(frozen=True, eq=False)
class Outcome:
    attained: Attained | None = None
    ray: Witness | None = None
    refutation: Refutation | None = None
    remark: str = ""  # on the cause of a failure, or on what the estimate is worth
    is_refused: bool = False  # it clearly has no solution, so another scaling would not help

    def merged(self, later: Outcome) -> Outcome:
        """The lower cost, with the later estimate."""
        old, new = self.attained, later.attained
        if old is None or new is None:
            return (
                self if old else replace(later, remark=later.remark or ("" if new else self.remark))
            )
        estimate = old.estimate if new.estimate is None else new.estimate
        return replace(
            later, attained=replace(min(old, new, key=lambda a: a.cost), estimate=estimate)
        )


class ProgramSolver:
    def __init__(self, controls: RelaxationControls, monitor: Monitor) -> None:
        self.controls, self.monitor, self.searcher = controls, monitor, Searcher(monitor, controls)
        self.sides: tuple[int, ...] = ()  # of the last form that was solved

    def solve(self, statement: ProgramStatement) -> Outcome:
        """However it is stopped, it returns what it has proved."""
        verdict = Outcome()
        with self.monitor.stoppable():
            attempts = Attempts(self, statement)
            verdict = attempts.at(Strength())
            if verdict.attained is None and (refutation := self._refuted(statement)):
                return replace(verdict, refutation=refutation)
            for better in attempts.stronger_than(verdict):
                verdict = better
            if (attained := verdict.attained) and not attained.is_optimal(self.controls.tol):
                return replace(verdict, ray=self.witness(statement.of_directions()))
        return verdict

    def witness(self, statement: ProgramStatement) -> Witness | None:
        attempts = Attempts(self, statement)
        found = (attempts.at(strength).attained for strength in attempts.strengths)
        return next((attained.witness for attained in found if attained), None)

    def _refuted(self, statement: ProgramStatement) -> Refutation | None:
        self.monitor.check_time()
        with self.monitor.phase("proof of infeasibility"), blas_threads(0):
            found = Refuter(statement, self.searcher).find()
            return found if found and ProgramCertificate(statement, found).verify() else None


class Attempts:
    """The forms of one program. None is solved twice."""

    def __init__(
        self, solver: ProgramSolver, statement: ProgramStatement, *, is_thorough: bool = True
    ) -> None:
        """If it `is_thorough`, a failure is tried again in the user's own units, and refined."""
        self._is_thorough = is_thorough
        self._solver, self.statement, self._monitor = solver, statement, solver.monitor
        self._tol, self._has_cost = solver.controls.tol, statement.minimand.degree > 0
        self._tried: set[object] = set()
        self._monitor.check_time()
        with self._monitor.phase("assembly"):
            self._scales = balanced_scales(statement)
            self._settings = self._settings_in(self._scales)

    @property
    def strengths(self) -> list[Strength]:
        """Those worth a try for a first solution."""
        return [Strength(), *self._affordable(AMBITION.side_to_strengthen)]

    def side(self, strength: Strength) -> int:
        return max((setting.side(strength) for setting in self._settings), default=0)

    def at(self, strength: Strength) -> Outcome:
        """A `Stop` stays in the monitor."""
        self._monitor.check_time()
        verdict, own = Outcome(), Frame.identity(len(self.statement.variables))
        for scales in unrepeated([self._scales, own][: 1 + self._is_thorough]):
            settings = self._settings if scales is self._scales else self._settings_in(scales)
            verdict = verdict.merged(self._by_blockings(settings, strength))
            is_done = verdict.attained and verdict.attained.is_optimal(self._tol)
            if (
                is_done
                or verdict.is_refused
                or verdict.remark == ONLY_SPARSE
                or self._monitor.stopped
            ):
                break
        return verdict

    def stronger_than(self, verdict: Outcome) -> Iterator[Outcome]:
        """Better ones, until a higher order gains nothing."""
        for strength in self.strengths[1:]:
            best = verdict.attained
            if best and not (
                self._has_cost and strength in self._affordable(AMBITION.side_to_improve)
            ):
                continue
            new = (found := self.at(strength)).attained
            if new and (not best or new.cost < best.cost - allowance(self._tol, best.cost)):
                yield (verdict := found)
            elif best and strength.extra_order:
                return

    def _affordable(self, most: int) -> list[Strength]:
        free = [setting for setting in self._settings if setting.is_free]
        return [s for s in AMBITION.strengths if free and max(x.side(s) for x in free) <= most]

    def _settings_in(self, scales: Frame) -> list[Setting]:
        return [Setting(self.statement, r, scales) for r in self.statement.requirements]

    def _by_blockings(self, settings: Sequence[Setting], strength: Strength) -> Outcome:
        """Sparse blocks come first where whole ones are large, and alone where those are dear."""
        side, asked_for = self.side(strength), BLOCKINGS.get(self._solver.controls.sparsity)
        if asked_for or side <= AMBITION.dense_first_side:
            return self._by_form(settings, strength, asked_for or Blocking.NONE)
        outcome = self._by_form(settings, strength, Blocking.TERMS)
        for blocking in [Blocking.CLIQUES, Blocking.NONE][: 1 + (side <= AMBITION.listed_side)]:
            if self._monitor.stopped or (outcome.attained and not self._has_cost):
                return outcome
            try:
                found = self._by_form(settings, strength, blocking, AMBITION.entries)
            except TooLargeError:
                break
            outcome = outcome.merged(found)
            if blocking is Blocking.NONE:
                return replace(outcome, remark=found.remark)
        return replace(outcome, remark=ONLY_SPARSE, is_refused=False)

    def _by_form(
        self,
        settings: Sequence[Setting],
        strength: Strength,
        blocking: Blocking,
        most: float = math.inf,
    ) -> Outcome:
        """With more Gram entries in one block than `most`, it raises `TooLargeError`."""
        descent = Descent(self.statement, self._solver.searcher, self._tol)
        with self._monitor.stoppable():
            try:
                with self._monitor.phase("assembly"):
                    form = form_of(self.statement, settings, strength, blocking, self._monitor)
            except UnmatchedTerm as cause:
                return Outcome(remark=str(cause), is_refused=True)
            if triangle_size(max(form.sides, default=0)) > most:
                raise TooLargeError("the blocks are too large to be tried unasked")
            shape = tuple(
                (e.columns.layout.sides, len(e.columns.ideal), e.power, setting.frame)
                for e, setting in zip(form.equalities, settings, strict=True)
            )
            if shape in self._tried:
                return Outcome(is_refused=True)
            self._tried.add(shape)
            with blas_threads(sum(e.columns.layout.size for e in form.equalities) // 4):
                descent.run(form, is_thorough=self._is_thorough)
        self._solver.sides = descent.sides or self._solver.sides
        return Outcome(descent.best, is_refused=descent.is_refused)
