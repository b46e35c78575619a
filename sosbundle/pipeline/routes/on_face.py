"""The short way: take the local minimisers to be global, and look for a proof that they are.

If they are, and the relaxation is tight, their face usually has an interior and a few sweeps reach
it. If progress slows, the negative eigenvectors point at what local search missed, and the search
moves to the better face. If they point at nothing, the face is let go.
"""

from __future__ import annotations

import functools
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from sosbundle.arrays import Floats
from sosbundle.pipeline.bounds import Ending
from sosbundle.pipeline.routes.best_iterate import BestIterate, Iterate
from sosbundle.relaxation.kernels import kernels_at
from sosbundle.relaxation.mirror import mirror_axes
from sosbundle.relaxation.moments import Moments
from sosbundle.relaxation.relaxation import MOST_MOMENT_VECTORS
from sosbundle.relaxation.size import has_most_terms
from sosbundle.runtime.memory import has_memory
from sosbundle.sdp.engines.catalogue import SBMP
from sosbundle.sdp.engines.face import BalancedFace, Face, MirroredFace, balancing_scales
from sosbundle.sdp.engines.stall import Stall
from sosbundle.sdp.engines.sweeps import Sweep, sweep_seconds, sweeps
from sosbundle.sdp.engines.thin import thin_deficit
from sosbundle.sdp.spectrum import Eigensolver

MOST_FACES = 8
MOST_EQUATIONS, MOST_NONZEROS = 6000, 2_500_000  # of a face for several minimisers
DOUBTS = 6, 20  # sweeps in which −λmin does not halve, before local search is asked again
HUNCHES = 2  # searches after the shorter wait, unless several starts have found the same minimum
# The face is let go once so many sweeps do not bring −λmin down to this share. On a thin interior
# it falls slowly but steadily, and hundreds of sweeps still cost far less than the bundle.
PATIENCE, PROGRESS = 30, 0.95
# Sweeps after which a slow face is examined for near ties, and for scales, whose remedy is dearer.
TIE_REVIEW, SCALE_REVIEW = 10, 20
NEARLY_DONE = 1e-3  # −λmin, as a share of the typical eigenvalue, below which they just go on
# A minimum makes the face thin if it is above the best by less than the first share of the typical
# eigenvalue; or, once progress is very slow, by less than the second share of the sweeps' level.
TIED, NEAR, MOST_NEAR = 4e-4, 0.2, 4
# An excess on X's diagonal that is worth balancing. Dense terms keep the small entries from zero.
UNEVEN, UNEVEN_IF_DENSE = 10.0, 100.0
BALANCING_BYTES = 60  # for each Gram entry, beyond what the plain face needs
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
            face, value = self._face(), search.value
            monitor.check_time()
            X, face.lift = trial.opening_point(face)
            if face.misfit(X) > EMPTY * face.lift:
                # Only a critical point has a face, and a large problem's first point is rough.
                trial.route.search_at(search.points[:1])
                return Ending.MOVED if search.value < value - search.noise else Ending.STUCK
            steps = sweeps(face.tangent, face.hide(X), face.lift, self._eigensolver.deficit)
            trial.offer(Iterate(X, SBMP.name))
            del X
        with monitor.phase("sweeps"):
            monitor.check()
            monitor.require_time(sweep_seconds(trial.relaxation.program))
            return self._follow(steps, face, value)

    def _face(self) -> Face:
        trial, kernels = self._trial, _kernels(self._trial)
        if self._scales is not None:
            return BalancedFace(trial.relaxation.program, kernels, self._scales, self._monitor)
        is_of_one_point = all(kernel.shape[1] == 1 for kernel in kernels.values())
        if is_of_one_point and (axes := mirror_axes(trial.relaxation, self._search.points[0])):
            self._eigensolver.forget()
            return MirroredFace(trial.affine, kernels, axes, self._monitor)
        return Face(trial.affine, kernels, self._monitor)

    def _follow(self, steps: Generator[Sweep], face: Face, value: float) -> Ending:
        trial, count, restart = self._trial, 0, 0
        hunches = 0 if self._search.confirmed_value <= value + self._search.noise else HUNCHES
        none: Floats = self._search.points[:0]
        near = none
        may_be_thin = self._scales is None  # the two remedies together are slower than either
        doubt, stall = Stall(), Stall(PATIENCE, PROGRESS)
        while sweep := next(steps, None):
            count, lowest, assumed = count + 1, sweep.deficit.lowest, len(near)
            if self._closes(sweep, face, value):
                return Ending.CLOSED
            self._monitor.check()
            if restart and count == restart + 1:  # a higher level first undoes some progress
                continue
            doubt.update(-lowest)
            has_stalled = stall.update(-lowest) or count >= self._most
            is_in_doubt = doubt.waited == DOUBTS[1] or (doubt.waited == DOUBTS[0] and hunches > 0)
            if has_stalled or is_in_doubt:
                _search_below(trial, sweep, face)
                if _has_moved(trial, face, value):
                    return Ending.MOVED
                hunches -= 1
            is_slow = count >= TIE_REVIEW and -lowest > NEARLY_DONE * face.lift
            if has_stalled and assumed and count < self._most:
                near, may_be_thin = none, False  # uncoupling them asked too much
            elif has_stalled or sweep.deficit.rank == 0:
                break
            elif is_slow and count == SCALE_REVIEW and self._is_unbalanced(sweep, face):
                return Ending.MOVED
            elif is_slow and may_be_thin and (count == TIE_REVIEW or is_in_doubt):
                margin = NEAR * sweep.level if doubt.waited == DOUBTS[1] else TIED * face.lift
                near = max(near, self._search.runners_up(margin)[:MOST_NEAR], key=len)
            if len(near) != assumed:
                steps.close()  # its history takes as much memory as the new one's
                steps, restart = self._past(near, sweep, face), count
                doubt, stall = Stall(), Stall(PATIENCE, PROGRESS)
            del sweep
        return Ending.STUCK

    def _closes(self, sweep: Sweep, face: Face, value: float) -> bool:
        trial, lowest = self._trial, sweep.deficit.lowest
        shortfall = face.stretch * max(0.0, -lowest)
        bound = trial.bound_at(value, -shortfall)
        trial.offer(Iterate(sweep.X, SBMP.name, bound, -RITZ_SLACK * shortfall, face))
        trial.record("sweep", eta2=shortfall, width=sweep.deficit.rank)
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

    def _is_unbalanced(self, sweep: Sweep, face: Face) -> bool:
        """If so, the later faces are balanced."""
        if self._scales is not None or not has_memory(BALANCING_BYTES * len(sweep.X)):
            return False
        relaxation = self._trial.relaxation
        is_dense = has_most_terms(relaxation.scaled.problem, relaxation.order)
        excess, diagonal = UNEVEN_IF_DENSE if is_dense else UNEVEN, face.layout.diagonal
        # A mirror changes the diagonal little, and revealing all of X takes much memory.
        if balancing_scales(sweep.X[diagonal] + sweep.deficit.matrix[diagonal], excess) is None:
            return False
        self._scales = balancing_scales(
            face.reveal(sweep.X + sweep.deficit.matrix)[diagonal], excess
        )
        if self._scales is not None:
            self._eigensolver.forget()
        return self._scales is not None

    def _past(self, near: Floats, sweep: Sweep, face: Face) -> Generator[Sweep]:
        """Sweeps from X that allow for the thinness that some nearly optimal points cause."""
        vectors = (
            kernels_at(self._trial.relaxation, near, [np.zeros(0)] * len(near)) if len(near) else {}
        )
        directions = face.beyond_kernels(vectors)
        deficit_of = functools.partial(thin_deficit, self._eigensolver, directions, face.lift)
        return sweeps(face.tangent, sweep.X, face.lift, deficit_of, sweep.level)


def _kernels(trial: BestIterate) -> dict[int, Floats]:
    """Those of all the minimisers; or of the best alone, if so many equations would be slow."""
    relaxation, minimizers = trial.relaxation, trial.route.search.minimizers
    points = np.array([minimum.point for minimum in minimizers])
    kernels = kernels_at(relaxation, points, [minimum.flat_directions for minimum in minimizers])
    equations = sum(kernel.size for kernel in kernels.values())
    nonzeros = sum(kernel.size * len(kernel) for kernel in kernels.values())
    if equations > MOST_EQUATIONS or nonzeros > MOST_NONZEROS:
        return kernels_at(relaxation, points[:1], [np.zeros(0)])
    return kernels


def _has_moved(trial: BestIterate, face: Face, value: float) -> bool:
    """Whether the minimisers now known call for another face than that of this value."""
    equations = sum(kernel.size for kernel in _kernels(trial).values())
    return trial.has_improved_on(value) or equations > face.equations


def _search_below(trial: BestIterate, sweep: Sweep, face: Face) -> None:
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
