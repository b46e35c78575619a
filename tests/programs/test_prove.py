import pytest
import sympy as sp

import sosbundle as sb

POSITIVE = "a > 0, b > 0, c > 0"


def expands_to_its_claim(certificate):
    total = sum(w * q**2 * g for w, q, g in certificate.squares)
    total += sum(psi * h for psi, h in certificate.multipliers)
    is_same = sp.expand(certificate.problem.objective.to_sympy() - certificate.bound - total) == 0
    return is_same and all(w > 0 for w, _, _ in certificate.squares)


@pytest.mark.parametrize(
    ("claim", "given"),
    [
        ("a^3 + b^3 + c^3 >= 3a*b*c", "a, b, c >= 0"),
        ("a^2 + b^2 + c^2 >= a + b + c", [POSITIVE, "a*b*c = 1"]),
        ("(a + b)*(b + c)*(c + a) >= 8a*b*c", POSITIVE),
        ("a*b + b*c + c*a - 2a*b*c <= 7/27", ["a, b, c >= 0", "a + b + c = 1"]),
        ("(a^2 + b^2 + c^2)^2 >= 3(a^3*b + b^3*c + c^3*a)", ()),  # Cîrtoaje: irrational zeros
        ("(x^2 - 2)^2*(y^2 + 1) + (y^3 - x)^2 >= 0", ()),
        ("(1 + x)^5 >= 1 + 5x", "x >= -1"),
        ("x^2 + 1 > 0", ()),
        ("a + b > 0", "a > 0, b > 0"),
        ("x >= 5", ["x >= 1", "x <= 0"]),
        (sp.true, ()),
    ],
)
def test_one_exact_identity(claim, given):
    certificate = sb.prove(claim, given)
    assert certificate.bound == 0 == certificate.exact().bound
    assert certificate.verify()
    assert expands_to_its_claim(certificate.exact())


@pytest.mark.parametrize(
    ("claim", "given"),
    [
        ("x^4*y^2 + x^2*y^4 + 1 >= 3x^2*y^2", ()),
        ("x^4*y^2 + x^2*y^4 + z^6 >= 3x^2*y^2*z^2", ()),
        ("a*(a - b)*(a - c) + b*(b - a)*(b - c) + c*(c - a)*(c - b) >= 0", "a, b, c >= 0"),
    ],
)
def test_with_a_multiplier(claim, given, tmp_path):
    exact = sb.prove(claim, given).exact()
    assert exact.bound == 0
    assert all(leaf.bound >= 0 and expands_to_its_claim(leaf) for leaf in exact.leaves)
    multiplier = sp.cancel(
        exact.leaves[0].problem.objective.to_sympy() / exact.problem.objective.to_sympy()
    )
    assert all(c > 0 and not any(k % 2 for k in m) for m, c in sp.Poly(multiplier).terms())
    exact.save(tmp_path / "proof.json")
    assert sb.load_certificate(tmp_path / "proof.json").verify()


a, b, c = sp.symbols("a b c")


@pytest.mark.parametrize(
    ("claim", "given"),
    [
        (a**3 + b**3 + c**3 >= 3 * a * b * c, []),
        (a + b + c >= sp.Rational(301, 100), [a > 0, b > 0, c > 0, sp.Eq(a * b * c, 1)]),
        (a + b <= sp.Rational(1414, 1000), [sp.Eq(a**2 + b**2, 1)]),
        (a * b * c <= sp.Rational(1, 28), [a >= 0, b >= 0, c >= 0, sp.Eq(a + b + c, 1)]),
        (a * b <= 400_000, [sp.Eq(a**2 + b**2, 10**6)]),
        (a**2 >= a, [a > 0]),
        (a**2 > 0, []),
        (a <= 10**6, []),
        ((a - sp.Rational(1, 3)) ** 2 >= sp.Rational(1, 10**12), []),
    ],
)
def test_a_rational_counterexample(claim, given):
    with pytest.raises(sb.NotSOSError, match="false at") as caught:
        sb.prove(claim, given)
    assert all(value.is_Rational for value in caught.value.point)
    at = dict(zip((a, b, c), caught.value.point, strict=False))
    assert not claim.subs(at)
    assert all(condition.subs(at) for condition in given)


def test_a_strict_claim_is_not_passed_by_the_weak_one():
    with pytest.raises(sb.NotSOSError, match="equality allowed"):
        sb.prove("(x^2 - 2)^2 > 0")


def test_what_is_no_claim_and_no_time():
    for claim in ("x = 1", "0 <= x <= 1", "x^2"):
        with pytest.raises(sb.InputError):
            sb.prove(claim)
    with pytest.raises(sb.NotSOSError, match="time limit") as caught:
        sb.prove("x^2 >= 0", time_limit=0)
    assert caught.value.point is None
