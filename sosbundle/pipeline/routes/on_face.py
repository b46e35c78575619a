"""The short way: take the local minimisers to be global, and look for a proof that they are.

If they are, and the relaxation is tight, their face usually has an interior and a few sweeps reach
it. If progress slows, the negative eigenvectors point at what local search missed, and the search
moves to the better face. If they point at nothing, the face is let go.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sosbundle.arrays import Floats
from sosbundle.pipeline.bounds import Ending
from sosbundle.pipeline.routes.best_iterate import BestIterate, Iterate
from sosbundle.pipeline.routes.face_course import Course, Next, PlainCourse
from sosbundle.pipeline.routes.whitening_course import WhiteningCourse, gains_by_whitening
from sosbundle.relaxation.kernels import are_of_one_point, kernels_at
from sosbundle.relaxation.moments import Moments
from sosbundle.relaxation.quartic_form import QuarticForm
from sosbundle.relaxation.relaxation import MOST_MOMENT_VECTORS
from sosbundle.sdp.engines.catalogue import SBMP
from sosbundle.sdp.engines.face import HiddenFace
from sosbundle.sdp.engines.sweeps import Sweep, sweep_seconds
from sosbundle.sdp.spectrum import Eigensolver

MOST_FACES = 8
MOST_EQUATIONS, MOST_NONZEROS = 6000, 2_500_000  # of a face for several minimisers
CLEAR_INTERIOR = 1e-9  # λmin above this share of the typical eigenvalue is not rounding error
RITZ_ERROR = 1e-3  # and above this share of the sweeps' level, it is not the eigensolver's
EMPTY = 1e-3  # a misfit of this share of the typical eigenvalue shows that there is no such face
RITZ_SLACK = 1.1  # a Ritz value may be this far from the eigenvalue below it


def solve_on_faces(trial: BestIterate, eigensolver: Eigensolver, most: float) -> bool:
    """True if the gap was closed, in at most so many sweeps on one face."""
    faces = _Faces(trial, eigensolver, most)
    for _ in range(MOST_FACES):
        if not trial.route.search.minimizers:
            break
        if trial.route.bounds.is_futile:
            return True
        if (ending := faces.sweep_next()) is not Ending.MOVED:
            return ending is Ending.CLOSED
    return False


class _Faces:
    def __init__(self, trial: BestIterate, eigensolver: Eigensolver, most: float) -> None:
        self._trial, self._eigensolver, self._most = trial, eigensolver, most
        self._search, self._monitor = trial.route.search, trial.monitor
        self._scales: Floats | None = None

    def sweep_next(self) -> Ending:
        """On the face of the minimisers now known."""
        trial, search, monitor = self._trial, self._search, self._monitor
        with monitor.phase("face"):
            kernels, value, trial.face_depth = _kernels(trial), search.value, 0.0
            course = self._course(kernels)
            if course.misfit > EMPTY:
                # Only a critical point has a face, and a large problem's first point is rough.
                trial.route.search_at(search.points[:1])
                return Ending.MOVED if search.value < value - search.noise else Ending.STUCK
        with monitor.phase("sweeps"):
            monitor.check()
            monitor.require_time(sweep_seconds(trial.relaxation.program))
            return self._follow(course, value, _equations(kernels))

    def _course(self, kernels: dict[int, Floats]) -> Course:
        trial = self._trial
        form = QuarticForm.of(trial.relaxation) if are_of_one_point(kernels) else None
        if form is not None and gains_by_whitening(form):
            return WhiteningCourse(trial, self._most, form)
        return PlainCourse(trial, self._most, kernels, self._eigensolver, self._scales)

    def _follow(self, course: Course, value: float, equations: int) -> Ending:
        trial, following = self._trial, Next.GO_ON

        def has_moved() -> bool:
            return trial.has_improved_on(value) or _equations(_kernels(trial)) > equations

        while following is Next.GO_ON:
            sweep = course.measure()
            if self._closes(sweep, course.face, value):
                return Ending.CLOSED
            self._monitor.check()
            if course.doubts(sweep):
                _search_below(trial, sweep, course.face)
                if has_moved():
                    return Ending.MOVED
            following = course.advance(sweep)
            del sweep
            if (hints := course.hints) is not None:
                course.hints = None
                trial.route.search_at(hints)
                if has_moved():
                    return Ending.MOVED
        self._scales = course.scales
        return Ending.MOVED if following is Next.START_AGAIN else Ending.STUCK

    def _closes(self, sweep: Sweep, face: HiddenFace, value: float) -> bool:
        trial, lowest = self._trial, sweep.deficit.lowest
        shortfall = face.stretch * max(0.0, -lowest)
        # A stretched shortfall can be far too high, and the proof would pay for all of it.
        guess = None if shortfall and face.stretch != 1 else -RITZ_SLACK * shortfall
        trial.offer(Iterate(sweep.X, SBMP.name, trial.bound_at(value, -shortfall), guess, face))
        trial.record("sweep", eta2=shortfall, width=sweep.deficit.rank)
        if sweep.deficit.rank == 0:  # it is the last, so its proof must not be put off
            trial.settle()
        if not trial.closes():
            return False
        # A Gram matrix inside the face vanishes on the known minimisers alone; one on its boundary
        # may vanish on others too.
        if lowest > max(CLEAR_INTERIOR * face.lift, RITZ_ERROR * sweep.level):
            trial.route.note_moments(trial.moments_of_minimizers(), tolerance=1e-6)
        else:
            _search_below(trial, sweep, face)
            trial.route.note_moments(trial.moments_of_minimizers())
        return True


def _kernels(trial: BestIterate) -> dict[int, Floats]:
    """Those of all the minimisers; or of the best alone, if so many equations would be slow."""
    relaxation, minimizers = trial.relaxation, trial.route.search.minimizers
    points = np.array([minimum.point for minimum in minimizers])
    kernels = kernels_at(relaxation, points, [minimum.flat_directions for minimum in minimizers])
    nonzeros = sum(kernel.size * len(kernel) for kernel in kernels.values())
    if _equations(kernels) > MOST_EQUATIONS or nonzeros > MOST_NONZEROS:
        return kernels_at(relaxation, points[:1], [np.zeros(0)])
    return kernels


def _equations(kernels: dict[int, Floats]) -> int:
    return sum(kernel.size for kernel in kernels.values())


def _search_below(trial: BestIterate, sweep: Sweep, face: HiddenFace) -> None:
    with trial.monitor.phase("local search"):
        missing = trial.relaxation.moments(
            face.reveal_dual(sweep.deficit.matrix), trial.route.work.rng
        )
        if not isinstance(missing, Moments):
            trial.route.search_from(missing)
            return
        known = trial.moments_of_minimizers().factor[:, :MOST_MOMENT_VECTORS]
        # The face hides the known minimisers' part of the moment matrix; put it back.
        share = np.linalg.norm(missing.factor) / np.linalg.norm(known)
        both = replace(missing, factor=np.hstack([missing.factor, share * known]))
        trial.route.search_from(missing, both)
