"""Reflections, on affine sets whose largest least eigenvalue is known."""

import numpy as np
import pytest

from sosbundle.sdp.engines.reflections import Crowd, Reflections
from sosbundle.sdp.engines.sweeps import Sweep
from sosbundle.sdp.layout import Layout, pack, unpack
from sosbundle.sdp.spectrum import Eigensolver

SIDE, RANK, EQUATIONS = 30, 10, 200


def reflections_towards(best, rng):
    """One equation holds the mean of RANK of X's Rayleigh quotients at `best`, and some X has
    no lower eigenvalue."""
    axes = np.linalg.qr(rng.standard_normal((SIDE, SIDE)))[0]
    heights = np.append(np.zeros(RANK), rng.uniform(0.5, 2, SIDE - RANK))
    optimal, dual = pack(axes * (best + heights) @ axes.T), pack(axes * (heights == 0) @ axes.T)
    rows = np.column_stack([dual, rng.standard_normal((len(dual), EQUATIONS))])
    normals = np.linalg.qr(rows)[0]

    def tangent(V):
        return V - normals @ (normals.T @ V)

    X = optimal - tangent(optimal)
    start = Sweep(X, Eigensolver(Layout([SIDE])).deficit(X, 0.1), 0.1)
    assert start.deficit.lowest < best - 0.2
    return Reflections(tangent, start, 5.0, rng), normals


@pytest.mark.parametrize("best", [0.02, -0.02])
def test_they_reach_the_best_level_and_tell_its_sign(best):
    run, normals = reflections_towards(best, np.random.default_rng(0))
    right_sides = normals.T @ run.X
    for _ in range(300):
        crowd = run.step(run.measure().deficit)
    assert np.abs(normals.T @ run.X - right_sides).max() < 1e-12
    lowest = np.linalg.eigvalsh(unpack(run.X))[0]
    assert (lowest, run.level, crowd.lowest) == pytest.approx((best,) * 3, abs=1e-3)
    assert (crowd.is_raised, crowd.is_sunk) == (best > 0, best < 0)


def test_a_set_with_an_interior_is_never_taken_for_one_without():
    for seed in range(20):
        run, _ = reflections_towards(0.002, np.random.default_rng(seed))
        assert not any(run.step(run.measure().deficit).is_sunk for _ in range(60))


def test_a_crowd_is_estimated_from_its_own_range_alone():
    rng = np.random.default_rng(1)
    axes = np.linalg.qr(rng.standard_normal((300, 300)))[0]
    crowd = np.append(-3, rng.normal(2, 0.5, 199))
    X = pack(axes * np.append(crowd, np.full(100, 50.0)) @ axes.T)
    found = Crowd.of(X, axes[:, :200].astype(np.float32), rng)
    assert found == pytest.approx((crowd.mean(), crowd.std(), -3), rel=1e-3)
