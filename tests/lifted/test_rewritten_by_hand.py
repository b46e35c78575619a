"""Random problems agree with polynomial forms of them, and no sampled point beats a bound."""

import numpy as np
import pytest
import sympy as sp

import sosbundle as sb

x, y, z, t = sp.symbols("x y z t")
SQUARE = sb.box([x, y], -1, 1)


def quadratic(rng):
    return sum(int(rng.integers(-4, 5)) * m for m in (1, x, y, x * y, x**2)) + y**2


def check(result, by_hand, values):
    assert result.success
    assert result.certificate.verify()
    assert result.lower_bound <= np.nanmin(values) + 1e-12
    assert result.lower_bound <= min(r.upper_bound for r in by_hand)
    assert result.upper_bound >= min(r.lower_bound for r in by_hand)
    assert result.fun == pytest.approx(min(r.upper_bound for r in by_hand), rel=1e-5, abs=1e-5)


def sampled(f, rng):
    return sp.lambdify((x, y), f)(*rng.uniform(-1, 1, (2, 5000)))


@pytest.mark.parametrize("seed", range(3))
def test_a_quotient(seed):
    rng = np.random.default_rng(seed)
    p, q = quadratic(rng), (-1) ** seed * (quadratic(rng) + 22)
    by_hand = sb.minimize(t, [SQUARE, sp.Eq(t * q, p), t**2 <= 500])
    check(sb.minimize(p / q, SQUARE), [by_hand], sampled(p / q, rng))


@pytest.mark.parametrize("seed", range(4))
def test_an_absolute_value(seed):
    rng, weight = np.random.default_rng(seed), (1, -1, x, -2)[seed]
    p, q = quadratic(rng), quadratic(rng)
    by_hand = [sb.minimize(p + side * weight * q, [SQUARE, side * q >= 0]) for side in (1, -1)]
    check(sb.minimize(p + weight * abs(q), SQUARE), by_hand, sampled(p + weight * abs(q), rng))


@pytest.mark.parametrize("seed", range(3))
def test_a_complex_problem(seed):
    rng, (a, b) = np.random.default_rng(seed), sp.symbols("a b", real=True)
    c = [int(re) + int(im) * sp.I for re, im in rng.integers(-3, 4, (3, 2))]
    f = abs(z**2 + c[0] * z + c[1]) ** 2 - sp.im(c[2] * z**2 * z.conjugate())
    inner = (a + sp.I * b) ** 2 + c[0] * (a + sp.I * b) + c[1]
    real = sp.expand(inner * inner.conjugate() - sp.im(c[2] * (a + sp.I * b) * (a**2 + b**2)))
    points = np.sqrt(rng.random(5000)) * np.exp(2j * np.pi * rng.random(5000))
    result = sb.minimize(f, abs(z) <= 1, complex_variables=[z])
    check(result, [sb.minimize(real, sb.ball([a, b]))], sp.lambdify(z, f)(points).real)


@pytest.mark.parametrize("seed", range(2))
def test_a_matrix(seed):
    rng = np.random.default_rng(seed)
    p, q = quadratic(rng), x + quadratic(rng) / 4
    M = sp.Matrix([[2 + x * y, q], [q, 2 - y]])
    by_hand = sb.minimize(p, [SQUARE, M.det() >= 0])
    values = sampled(sp.Piecewise((p, M.det() >= 0), (sp.nan, True)), rng)
    check(sb.minimize(p, [SQUARE, sb.psd(M)]), [by_hand], values)
