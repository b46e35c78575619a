"""A run of sweeps on the face of the known minimisers, with the remedies for a slow one."""

from __future__ import annotations

import enum
import functools
from abc import ABC, abstractmethod

import numpy as np

from sosbundle.arrays import Floats
from sosbundle.pipeline.routes.best_iterate import BestIterate, Iterate
from sosbundle.relaxation.kernels import are_of_one_point, kernels_at
from sosbundle.relaxation.mirror import mirror_axes
from sosbundle.relaxation.size import has_most_terms
from sosbundle.runtime.memory import has_memory
from sosbundle.sdp.engines.catalogue import SBMP
from sosbundle.sdp.engines.face import (
    BalancedFace,
    Face,
    HiddenFace,
    MirroredFace,
    balancing_scales,
)
from sosbundle.sdp.engines.stall import Stall
from sosbundle.sdp.engines.sweeps import Sweep, Sweeps
from sosbundle.sdp.engines.thin import thin_deficit
from sosbundle.sdp.spectrum import Eigensolver

# The face is let go once so many sweeps do not bring −λmin down to this share. On a thin interior
# it falls slowly but steadily, and hundreds of sweeps still cost far less than the bundle.
PATIENCE, PROGRESS = 30, 0.95
DOUBTS = 6, 20  # sweeps in which −λmin does not halve, before local search is asked again
HUNCHES = 2  # searches after the shorter wait, unless several starts have found the same minimum
# Sweeps after which a slow face is examined for near ties, and for scales, whose remedy is dearer.
TIE_REVIEW, SCALE_REVIEW = 10, 20
NEARLY_DONE = 1e-3  # −λmin, as a share of the typical eigenvalue, below which they just go on
# A minimum makes the face thin if it is above the best by less than the first share of the typical
# eigenvalue; or, once progress is very slow, by less than the second share of the sweeps' level.
TIED, NEAR, MOST_NEAR = 4e-4, 0.2, 4
# So few eigenvalues under the level, with so little freedom, are pinned. If −λmin is also over DEEP
# times the typical eigenvalue, a minimum within PINNING·|λmin| is worth the remedy's fresh start.
MOST_PINNED, PINNED, DEEP, PINNING = 2, 0.15, 0.03, 0.4
# An excess on X's diagonal that is worth balancing. Dense terms keep the small entries from zero.
UNEVEN, UNEVEN_IF_DENSE = 10.0, 100.0
BALANCING_BYTES = 60  # for each Gram entry, beyond what the plain face needs


class Next(enum.Enum):
    GO_ON = enum.auto()
    START_AGAIN = enum.auto()  # on a face that is balanced by the course's `scales`
    GIVE_UP = enum.auto()


class Course(ABC):
    """Each sweep is `measure`, `doubts` and `advance`, in turn.

    `misfit` is what the first point misses of the face, as a share of its typical eigenvalue.
    `hints` are starts for local search, which the last `advance` has come upon.
    """

    face: HiddenFace
    misfit: float
    scales: Floats | None = None
    hints: Floats | None = None

    def __init__(self, trial: BestIterate, most: float) -> None:
        self._trial, self._most, search = trial, most, trial.route.search
        self._count, self._has_stalled = 0, False
        self._hunches = 0 if search.is_confirmed else HUNCHES
        self._sweeps: Sweeps
        self._watch_afresh()

    def measure(self) -> Sweep:
        self._count += 1
        return self._sweeps.measure()

    def doubts(self, sweep: Sweep) -> bool:
        """Whether progress is so slow that local search may have missed a better point."""
        self._doubt.update(-sweep.deficit.lowest)
        self._has_stalled = self._stall.update(-sweep.deficit.lowest) or self._count >= self._most
        waited = self._doubt.waited
        is_hunch = waited == DOUBTS[0] and self._hunches > 0
        self._hunches -= (is_in_doubt := self._has_stalled or waited == DOUBTS[1] or is_hunch)
        return is_in_doubt

    @abstractmethod
    def advance(self, sweep: Sweep, is_in_doubt: bool) -> Next: ...

    def _step(self, sweep: Sweep) -> Next:
        is_over = self._has_stalled or sweep.deficit.rank == 0
        return Next.GO_ON if not is_over and self._sweeps.step(sweep.deficit) else Next.GIVE_UP

    def _watch_afresh(self) -> None:
        self._doubt, self._stall = Stall(), Stall(PATIENCE, PROGRESS)


class PlainCourse(Course):
    """For any relaxation, and any number of minimisers."""

    face: Face

    def __init__(
        self,
        trial: BestIterate,
        most: float,
        kernels: dict[int, Floats],
        eigensolver: Eigensolver,
        scales: Floats | None,
    ) -> None:
        super().__init__(trial, most)
        self._eigensolver, self.scales = eigensolver, scales
        self.face = face = self._face(kernels)
        trial.monitor.check_time()
        X, face.lift = trial.opening_point(face)
        self.misfit = face.misfit(X) / face.lift
        self._sweeps = Sweeps(face.tangent, face.hide(X), face.lift, eigensolver.deficit)
        trial.offer(Iterate(X, SBMP.name))
        self._near: Floats = trial.route.search.points[:0]
        self._may_be_thin = scales is None  # the two remedies together are slower than either
        self._restart = 0

    def doubts(self, sweep: Sweep) -> bool:
        return not self._has_just_restarted() and super().doubts(sweep)

    def advance(self, sweep: Sweep, is_in_doubt: bool) -> Next:
        if self._has_just_restarted():
            return self._step(sweep)
        count, near, lift = self._count, self._near, self.face.lift
        is_slow = count >= TIE_REVIEW and -sweep.deficit.lowest > NEARLY_DONE * lift
        if self._has_stalled and len(near) and count < self._most:
            near, self._may_be_thin = near[:0], False  # uncoupling them asked too much
        elif self._has_stalled or sweep.deficit.rank == 0:
            return Next.GIVE_UP
        elif is_slow and count == SCALE_REVIEW and self._is_unbalanced(sweep):
            return Next.START_AGAIN
        elif is_slow and self._may_be_thin and (margin := self._tie_margin(sweep, is_in_doubt)):
            near = max(near, self._trial.route.search.runners_up(margin)[:MOST_NEAR], key=len)
        if len(near) == len(self._near):
            return self._step(sweep)
        self._restart_past(near, sweep)
        return Next.GO_ON

    def _tie_margin(self, sweep: Sweep, is_in_doubt: bool) -> float:
        """How far above the best a minimum may lie and yet be blamed; 0 if none is to be."""
        margin, shortfall, lift = 0.0, -sweep.deficit.lowest, self.face.lift
        if self._count == TIE_REVIEW or is_in_doubt:
            margin = NEAR * sweep.level if self._doubt.waited == DOUBTS[1] else TIED * lift
        is_pinned = sweep.deficit.rank <= MOST_PINNED and self._sweeps.freedom < PINNED
        return max(margin, PINNING * shortfall) if is_pinned and shortfall > DEEP * lift else margin

    def _has_just_restarted(self) -> bool:
        """A higher level first undoes some progress."""
        return self._restart > 0 and self._count == self._restart + 1

    def _face(self, kernels: dict[int, Floats]) -> Face:
        trial, monitor = self._trial, self._trial.monitor
        if self.scales is not None:
            self._eigensolver.forget()
            return BalancedFace(trial.relaxation.program, kernels, self.scales, monitor)
        point = trial.route.search.points[0]
        if are_of_one_point(kernels) and (axes := mirror_axes(trial.relaxation, point)):
            self._eigensolver.forget()
            return MirroredFace(trial.affine, kernels, axes, monitor)
        return Face(trial.affine, kernels, monitor)

    def _is_unbalanced(self, sweep: Sweep) -> bool:
        """If so, `scales` would balance it."""
        if self.scales is not None or not has_memory(BALANCING_BYTES * len(sweep.X)):
            return False
        relaxation, face = self._trial.relaxation, self.face
        is_dense = has_most_terms(relaxation.scaled.problem, relaxation.order)
        excess, diagonal = UNEVEN_IF_DENSE if is_dense else UNEVEN, face.layout.diagonal
        # A mirror changes the diagonal little, and revealing all of X takes much memory.
        if balancing_scales(sweep.X[diagonal] + sweep.deficit.matrix[diagonal], excess) is None:
            return False
        revealed = face.reveal(sweep.X + sweep.deficit.matrix)
        self.scales = balancing_scales(revealed[diagonal], excess)
        return self.scales is not None

    def _restart_past(self, near: Floats, sweep: Sweep) -> None:
        """Allow for the thinness that some nearly optimal points cause."""
        face, relaxation = self.face, self._trial.relaxation
        vectors = kernels_at(relaxation, near, [np.zeros(0)] * len(near)) if len(near) else {}
        directions = face.beyond_kernels(vectors)
        deficit_of = functools.partial(thin_deficit, self._eigensolver, directions, face.lift)
        self._sweeps = Sweeps(face.tangent, sweep.X, face.lift, deficit_of, sweep.level)
        self._near, self._restart, self._has_stalled = near, self._count, False
        self._watch_afresh()
