"""SBMD's second-order norm."""

import numpy as np
import pytest
import scipy.linalg

import sosbundle as sb
from sosbundle.runtime.monitor import Monitor
from sosbundle.sdp.engines.bundle import DualSide, curvature, engine
from sosbundle.sdp.engines.bundle.model import Bundle
from sosbundle.sdp.layout import pack, unpack


def torus(side):
    """Max-Cut on a grid with weights ±1, whose Z has many small eigenvalues."""
    ring, same = np.roll(np.eye(side), 1, axis=0), np.eye(side)
    edges = np.kron(ring, same) + np.kron(same, ring)
    edges *= np.random.default_rng(0).choice([-1, 1], edges.shape)
    return sb.gallery.maxcut(edges + edges.T)


def test_the_metric_is_the_second_derivative_of_the_least_eigenvalue(monkeypatch):
    monkeypatch.setattr(curvature, "SMALLEST_SIDE", 5)
    rng, program = np.random.default_rng(1), sb.gallery.random_sdp(12, 9, 2).program
    side = DualSide(program, curvature.Curvature.within(1.0, program, Monitor()))
    y, move = rng.standard_normal((2, 9))

    def spectrum(step):
        return scipy.linalg.eigh(unpack(side.matrix(y + step * move)))

    values, vectors = spectrum(0)
    bundle = Bundle.first(program.layout, np.array([False]), {0: vectors[:, :1]})
    bundle.weights[2:] = pack(np.ones((1, 1)))
    # One vector leaves no spread from which to damp, so λmin is understated a little instead.
    metric = side.metric(y, values[0] - 1e-6, bundle, alpha=0.5)
    inverse = np.array([metric.solve(unit) for unit in np.eye(9)])
    bend = (2 * values[0] - spectrum(1e-4)[0][0] - spectrum(-1e-4)[0][0]) / 1e-8
    assert 0.5 * move @ (np.linalg.inv(inverse) - np.eye(9)) @ move == pytest.approx(bend, rel=1e-2)
    whitened = metric.whiten(np.eye(9))
    assert whitened.T @ whitened == pytest.approx(inverse)


def test_it_saves_steps_where_the_low_spectrum_is_crowded(monkeypatch):
    sdp, options = torus(11), sb.BundleOptions(r_current=6)
    curved = sb.solve_sdp(sdp, solver="sbmd", tol=1e-5, options=options)
    monkeypatch.setattr(engine, "METRIC_STEPS", 0)
    plain = sb.solve_sdp(sdp, solver="sbmd", tol=1e-5, options=options)
    assert curved.status == plain.status == "optimal"
    assert curved.value == pytest.approx(sb.solve_sdp(sdp, solver="ipm").value, rel=1e-5)
    assert curved.nit < 0.6 * plain.nit
