"""Small programs with known answers, and the check of the optimality conditions."""

import numpy as np
import scipy.linalg

import sosbundle as sb


def planted(blocks, m, free=0, *, seed=0, trace=None, repeated=0):
    """A program with an interior on both sides and a planted solution, and its value.

    `trace` is "X" or "Z" to make that trace constant. The last `repeated` constraints are sums of
    the others.
    """
    rng = np.random.default_rng(seed)

    def flat(part, scalars):
        return np.concatenate([scalars, *(part(abs(n), n < 0).ravel() for n in blocks)])

    def symmetric(n, is_diagonal):
        half = rng.standard_normal((n, n))
        return half[0] if is_diagonal else half + half.T

    def complementary(n, is_diagonal):
        values = rng.uniform(1, 2, n) * np.where(np.arange(n) < (n + 2) // 3, 1, -1)
        Q = np.linalg.qr(rng.standard_normal((n, n)))[0]
        parts = values.clip(min=0), -values.clip(max=0)
        return [part if is_diagonal else (Q * part) @ Q.T for part in parts]

    pairs = [complementary(abs(n), n < 0) for n in blocks]
    x = np.concatenate([rng.standard_normal(free), *(X.ravel() for X, _ in pairs)])
    z = np.concatenate([np.zeros(free), *(Z.ravel() for _, Z in pairs)])
    identity = flat(lambda n, diagonal: np.ones(n) if diagonal else np.eye(n), np.zeros(free))
    A = np.array([flat(symmetric, rng.standard_normal(free)) for _ in range(m)])
    if trace == "X":
        A[0] = identity
    elif trace == "Z":
        A -= np.outer(A @ identity, identity) / (identity @ identity)
    else:  # positive definite, so that X is bounded
        A[0] = identity + flat(symmetric, np.zeros(free)) / (5 * max(map(abs, blocks)))
    A = np.vstack([A, rng.standard_normal((repeated, m)) @ A])
    c = z + A.T @ rng.standard_normal(len(A))
    return sb.SDP(c, A, A @ x, blocks, free), float(c @ x)


def flatten(free, matrices):
    return np.concatenate([free, *(matrix.ravel() for matrix in matrices)])


def lowest(matrices):
    return min(scipy.linalg.eigvalsh(M)[0] if M.ndim == 2 else M.min() for M in matrices)


def residuals_of(sdp, result):
    """η1 to η5, from the public fields alone."""
    x, z = flatten(result.free, result.X), flatten(np.zeros(sdp.free), result.Z)
    primal, dual, norm = sdp.C @ x, sdp.b @ result.y, np.linalg.norm
    return (
        norm(sdp.A @ x - sdp.b) / (1 + norm(sdp.b)),
        max(0, -lowest(result.X)),
        norm(sdp.A.T @ result.y + z - sdp.C) / (1 + norm(sdp.C)),
        max(0, -lowest(result.Z)),
        abs(primal - dual) / (1 + abs(primal) + abs(dual)),
    )


def assert_optimal(sdp, result, value, tol=1e-6):
    assert (result.status, result.stop_reason) == ("optimal", "converged"), result
    assert max(residuals_of(sdp, result)) <= 1.01 * tol
    assert abs(result.value - value) <= 10 * tol * (1 + abs(value))
