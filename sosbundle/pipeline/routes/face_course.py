"""A run of sweeps on the face of the known minimisers, with the remedies for a slow one."""

from __future__ import annotations

import enum
from abc import ABC, abstractmethod
from collections import deque

import numpy as np

from sosbundle.arrays import Floats
from sosbundle.pipeline.routes.best_iterate import BestIterate, Iterate
from sosbundle.relaxation.kernels import are_of_one_point, vectors_at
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
from sosbundle.sdp.engines.thin import ThinDirections
from sosbundle.sdp.spectrum import Eigensolver

# The face is let go once so many sweeps do not bring −λmin down to this share. On a thin interior
# it falls slowly but steadily, and hundreds of sweeps still cost far less than the bundle.
PATIENCE, PROGRESS = 30, 0.95
STEADY = 3  # sweeps, of which the worst counts: one alone may have missed the least eigenvalue
DOUBTS = 6, 20  # sweeps in which −λmin does not halve, before local search is asked again
HUNCHES = 2  # searches after the shorter wait, unless several starts have found the same minimum
FIRST_PULL_IF_SMALL = 5  # sweep; most small faces are done sooner than the pull would pay
NEWS = 0.5  # the weight that new thin directions must add, to be worth a fresh start
SCALE_REVIEW = 20  # sweeps, after which a slow face is examined for uneven scales
NEARLY_DONE = 1e-3  # −λmin, as a share of the typical eigenvalue, below which they just go on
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
    _thin: ThinDirections
    _searches: int  # the batches of local search that `_thin` allows for

    def __init__(self, trial: BestIterate, most: float) -> None:
        self._trial, self._most, search = trial, most, trial.route.search
        self._count, self._has_stalled = 0, False
        self._shortfalls: deque[float] = deque(maxlen=STEADY)
        self._hunches = 0 if search.is_confirmed else HUNCHES
        self._sweeps: Sweeps
        self._start_afresh()

    def measure(self) -> Sweep:
        self._count += 1
        return self._sweeps.measure()

    def doubts(self, sweep: Sweep) -> bool:
        """Whether progress is so slow that local search may have missed a better point."""
        self._doubt.update(-sweep.deficit.lowest)
        self._shortfalls.append(-sweep.deficit.lowest)
        self._has_stalled = self._stall.update(max(self._shortfalls)) or self._count >= self._most
        waited = self._doubt.waited
        is_hunch = waited == DOUBTS[0] and self._hunches > 0
        self._hunches -= (is_in_doubt := self._has_stalled or waited == DOUBTS[1] or is_hunch)
        return is_in_doubt

    @abstractmethod
    def advance(self, sweep: Sweep) -> Next: ...

    @abstractmethod
    def _vectors_at(self, points: Floats) -> dict[int, Floats]:
        """Columns for each hidden block, whose values uᵀXu add up to each point's height."""

    def _step(self, sweep: Sweep) -> Next:
        if self._has_stalled or sweep.deficit.rank == 0:
            return Next.GIVE_UP
        is_due = self.face.layout.large_blocks or self._count >= FIRST_PULL_IF_SMALL
        if is_due and not sweep.deficit.is_smoothed:
            if self._searches < self._trial.route.search.searches:
                self._review_rivals(sweep)
            self._thin.add_pull(sweep)
        return Next.GO_ON if self._sweeps.step(sweep.deficit) else Next.GIVE_UP

    def _review_rivals(self, sweep: Sweep) -> None:
        search = self._trial.route.search
        (points, heights), self._searches = search.rivals(), search.searches
        vectors = self._vectors_at(points) if len(points) else {}
        vectors = {block: own / np.sqrt(heights) for block, own in vectors.items()}
        found = ThinDirections(self.face.layout, vectors)
        if found.weight(sweep) > self._thin.weight(sweep) + NEWS:
            self._thin, self._stall = found, Stall(PATIENCE, PROGRESS)  # λmin falls back at first
            self._sweeps.forget()  # its curvatures are those of another cost

    def _start_afresh(self) -> None:
        """On a face in new coordinates."""
        self._doubt, self._stall = Stall(), Stall(PATIENCE, PROGRESS)
        self._thin, self._searches = ThinDirections(self._trial.relaxation.layout, {}), 0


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

    def advance(self, sweep: Sweep) -> Next:
        is_slow = -sweep.deficit.lowest > NEARLY_DONE * self.face.lift and not self._has_stalled
        if is_slow and self._count == SCALE_REVIEW and self._is_unbalanced(sweep):
            return Next.START_AGAIN
        return self._step(sweep)

    def _vectors_at(self, points: Floats) -> dict[int, Floats]:
        vectors = vectors_at(self._trial.relaxation, points)
        return {block: self.face.hide_vectors(block, own) for block, own in vectors.items()}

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
