"""Sweeps on a quartic form's face, which is whitened whenever they slow down.

A deficit that lies nearly across the face is nearly a moment matrix. Its second moments show the
directions of z in which the Gram matrix has least room.

If the sweeps grow crowded, reflections take over until the crowd is above zero.
"""

from __future__ import annotations

import math

import numpy as np

from sosbundle.arrays import Floats
from sosbundle.pipeline.routes.best_iterate import BestIterate, Iterate
from sosbundle.pipeline.routes.crowded_leg import CrowdedLeg
from sosbundle.pipeline.routes.face_course import Course, Next
from sosbundle.polynomials import monomials as mono
from sosbundle.relaxation.quartic_form import QuarticForm
from sosbundle.relaxation.size import has_most_terms
from sosbundle.relaxation.whitened_face import WhitenedFace, damped
from sosbundle.sdp.density import Density
from sosbundle.sdp.engines.catalogue import SBMP
from sosbundle.sdp.engines.sweeps import CRAMPED_EARLY, CROWD, FIRST_LEVEL, Pace, Sweep, Sweeps
from sosbundle.sdp.layout import unpack_upper
from sosbundle.sdp.spectrum import Eigensolver

DWARFING = 2.5  # the coefficients' root mean square over their mean size; 1.25 if they are Gaussian
MOST_WHITENINGS = 12
LEAST_WAIT, MOST_FREEDOM = 4, 0.17  # before a whitening: the sweeps, and the last one's freedom
# The first whitening is a guess, made at this sweep: sooner, it would spoil a good start.
# The k-th lowest end of local search has the weight GUESS / (1 + k / GUESS_RANK) in it.
GUESS_AT, GUESS, GUESS_RANK = 3, 1.5, 4
HINTS = 4  # the widest directions of the moments, which point at any minimum that was missed
MEMORY = 0.6  # the weight of the earlier deficits' moments
DAMPING = 2.0  # of the moments, in `damped`
LEAST_SPREAD = 2.5  # of the moments' widths, for a change to repay the sweeps' lost history
BULK_LEVEL, LEVEL_KEPT = 0.12, 0.7  # of the eigenvalues' mean size at first; and at a whitening
PACE = Pace(last_early_level=7e-4, smoothed_step=1.75)
FIRST_DOUBT = 30  # sweeps, or twice as many if the minimum is confirmed; the wait then doubles
# Reflections may take over at these sweeps. A later crowd has a low level, and sweeps do better.
TAKEOVERS, LEAST_CROWD = range(5, 11), 80
LAST_LEVEL = 0.2  # of the sweeps that follow reflections, over the crowd's mean
LAST_PACE = Pace(last_early_level=math.inf)


def gains_by_whitening(form: QuarticForm) -> bool:
    """A sparse quartic does better on a balanced face, and a dense one on a sphere on a mirrored
    face; unless a few of its terms dwarf the others, as in Σx⁴ plus a cubic."""
    scaled = form.relaxation.scaled
    objective, is_sphere = scaled.objective, len(scaled.equalities) == 1 and not scaled.signs
    if objective.degree <= 2:
        return not is_sphere
    if not (is_dense := has_most_terms(scaled.problem, 2)) or not is_sphere:
        return is_dense
    sizes = np.abs(objective.coefficients) / np.sqrt(mono.multinomials(objective.monomials))
    return bool(np.mean(sizes**2) > (DWARFING * sizes.mean()) ** 2)


class WhiteningCourse(Course):
    face: WhitenedFace
    _moments: Floats

    def __init__(self, trial: BestIterate, most: float, form: QuarticForm) -> None:
        super().__init__(trial, most)
        search, rng = trial.route.search, trial.route.work.rng
        face, X, slope = WhitenedFace.opened(form, trial.affine, search.points[0], search.value)
        self.misfit = slope / face.lift
        self._ends = search.lowest_ends()
        self._eigensolver = Eigensolver(face.layout, rng)
        # A few large eigenvalues, as those of Σx⁴, would put the usual level above all the others.
        upper = unpack_upper(X[: face.layout.size].astype(np.float32))
        bulk = Density.of(upper, rng.standard_normal(len(upper))).mean_size
        self._whitenings, self._next_doubt = 0, FIRST_DOUBT * (1 + search.is_confirmed)
        self._leg: CrowdedLeg | None = None
        self._is_finishing = False
        self._begin(face, X, BULK_LEVEL * bulk, PACE)
        trial.offer(Iterate(X, SBMP.name, face=face))

    def measure(self) -> Sweep:
        if self._leg is None:
            return super().measure()
        self._count += 1
        return self._leg.reflections.measure()

    def doubts(self, sweep: Sweep) -> bool:
        """Each whitening restarts the usual watch, so a long run is doubted in any case."""
        is_cramped = self._sweeps.freedom < CRAMPED_EARLY
        if is_in_doubt := is_cramped and self._count >= self._next_doubt:
            self._next_doubt = 2 * self._count
        return super().doubts(sweep) or is_in_doubt

    def advance(self, sweep: Sweep) -> Next:
        if self._leg is not None:
            return self._advance_on(self._leg, sweep)
        if self._is_finishing:  # a whitening would now undo the reflections' work
            return self._step(sweep)
        is_crowded = sweep.deficit.rank >= max(CROWD * sweep.deficit.side, LEAST_CROWD)
        if is_crowded and self._count in TAKEOVERS and not self._has_stalled:
            self._sweeps.forget()
            self._leg = CrowdedLeg(self.face, sweep, self._trial.route.work.rng)
            return Next.GO_ON
        latest = self.face.quadrics.second_moments(sweep.deficit.matrix)  # the step adds to it
        if (following := self._step(sweep)) is not Next.GO_ON or sweep.deficit.is_smoothed:
            return following
        self._moments = MEMORY * self._moments + latest / np.trace(latest)
        if self._count == GUESS_AT:
            self._whiten(self._moments_of_ends())
        elif self._is_ripe() and self._whitenings < MOST_WHITENINGS:
            widths, directions = np.linalg.eigh(self._moments)
            self.hints = self.face.revealed_points(directions.T[-HINTS:])
            self._whiten(directions * damped(widths, DAMPING) @ directions.T)
        return following

    def _vectors_at(self, points: Floats) -> dict[int, Floats]:
        return {0: self.face.vectors_at(points)}

    def _is_ripe(self) -> bool:
        return self._count >= self._begun + LEAST_WAIT and self._sweeps.freedom < MOST_FREEDOM

    def _moments_of_ends(self) -> Floats:
        """Where local search ended low, the Gram matrix will have little room too."""
        z = self.face.hidden_points(self._ends)
        weights = GUESS / (1 + np.arange(len(z)) / GUESS_RANK) / np.sum(z**2, axis=1)
        return np.eye(z.shape[1]) + z.T * weights @ z

    def _begin(self, face: WhitenedFace, X: Floats, level: float, pace: Pace) -> None:
        self.face, self._moments, self._begun = face, np.zeros(face.axes.shape), self._count
        level, deficit_of = min(level, FIRST_LEVEL * face.lift), self._eigensolver.deficit
        self._sweeps = Sweeps(face.tangent, X, face.lift, deficit_of, level, pace)
        self._start_afresh()

    def _whiten(self, moments: Floats) -> None:
        widths = np.linalg.eigvalsh(moments)
        if widths[-1] < LEAST_SPREAD * widths[0]:
            return
        X, level = self._sweeps.X, LEVEL_KEPT * self._sweeps.level
        del self._sweeps  # its history takes as much memory as the change does
        face, X, change = self.face.whitened(X, moments / np.median(widths))
        self._eigensolver.carry(0, lambda V: face.quadrics.carried(V, change))
        self._whitenings += 1
        self._begin(face, X, level, PACE)

    def _advance_on(self, leg: CrowdedLeg, sweep: Sweep) -> Next:
        if self._has_stalled:
            return Next.GIVE_UP
        self.hints = leg.advance(sweep.deficit)
        if leg.face is not self.face:
            self.face = leg.face
            self._start_afresh()
        if leg.is_in_vain:
            self._trial.face_depth = -leg.crowd.mean
            self._most = self._count  # so it is doubted once more, and then let go
        elif leg.is_done:
            self._leg, self._is_finishing = None, True
            self._eigensolver.forget(is_near_cone=True)
            self._begin(leg.face, leg.reflections.X, LAST_LEVEL * leg.crowd.mean, LAST_PACE)
        return Next.GO_ON
