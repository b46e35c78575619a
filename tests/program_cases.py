"""SOS programs with known answers. Each function gives a `Case`."""

from typing import NamedTuple

import sympy as sp

import sosbundle as sb

x, y, z = sp.symbols("x y z")


class Case(NamedTuple):
    program: sb.SOSProgram
    claims: dict  # by constraint: its expression, and the set's inequalities and equalities
    objective: object = None
    sense: str = "minimize"
    search: tuple | None = None

    def solve(self, **controls):
        if self.objective is None:
            return self.program.solve(**controls)
        return getattr(self.program, self.sense)(self.objective, search=self.search, **controls)


def sums_of_squares(program, *expressions):
    return {program.sos(expression): (expression, [], []) for expression in expressions}


def on_set(program, expression, inequalities=(), equalities=(), **options):
    on = [g >= 0 for g in inequalities] + [sp.Eq(h, 0) for h in equalities]
    return {program.nonnegative(expression, on, **options): (expression, inequalities, equalities)}


def along(V, field, states):
    return sum(V.diff(state) * rate for state, rate in zip(states, field, strict=True))


def rational_field():
    """After the second demonstration of SOSTOOLS."""
    program = sb.SOSProgram([x, y, z])
    a, b, c = map(program.unknown, "abc")
    V = a * x**2 + b * y**2 + c * z**2
    field = -(x**3) - x * z**2, -y - x**2 * y, -z + 3 * x**2 * z - 3 * z / (1 + z**2)
    decrease = -(1 + z**2) * along(V, field, (x, y, z))
    return Case(program, sums_of_squares(program, V - x**2 - y**2 - z**2, decrease), a + b + c)


def lyapunov(field, degree, states=(x, y)):
    program = sb.SOSProgram(states)
    V = program.polynomial(degree, min_degree=2)
    excess = V - sum(state**2 for state in states)
    return Case(program, sums_of_squares(program, excess, -along(V, field, states)))


def jet_engine(degree):
    return lyapunov((-y - 3 * x**2 / 2 - x**3 / 2, 3 * x - y), degree)


def no_polynomial_lyapunov(degree):
    """Ahmadi, Krstic and Parrilo (2011)."""
    return lyapunov((-x + x * y, -y), degree)


POL_V = 3 * x**2 / 2 - x * y + y**2
POL_RATE = along(POL_V, (-y, x + (x**2 - 1) * y), (x, y))


def van_der_pol():
    program = sb.SOSProgram([x, y])
    rho = program.unknown("rho")
    body = (x**2 + y**2) * (POL_V - rho) + program.polynomial(2) * POL_RATE
    return Case(program, sums_of_squares(program, body), rho, "maximize")


def van_der_pol_by_bisection():
    program = sb.SOSProgram([x, y])
    rho, s = program.unknown("rho"), program.sos_polynomial(2)
    body = -POL_RATE - (x**2 + y**2) / 10**6 + s * (POL_V - rho)
    return Case(program, sums_of_squares(program, body), rho, "maximize", (0, 10))


def stability_number(r):
    """Of the 5-cycle, by de Klerk and Pasechnik (2002)."""
    program = sb.SOSProgram(u := sp.symbols("x1:6"))
    t, norm = program.unknown("t"), sum(v**2 for v in u)
    form = sum(u[i] ** 4 + 2 * u[i] ** 2 * u[i - 1] ** 2 for i in range(5))
    return Case(program, sums_of_squares(program, norm**r * (t * form - norm**2)), t)


def chebyshev(n, low=-1, high=1):
    program = sb.SOSProgram([x])
    p, ends = program.polynomial(n), [x - low, high - x]
    claims = on_set(program, 1 - p, ends) | on_set(program, 1 + p, ends)
    return Case(program, claims, p.coeff(x, n), "maximize")


def sos_matrix():
    program = sb.SOSProgram([x])
    return Case(
        program, sums_of_squares(program, sp.ImmutableMatrix([[x**2 - 2 * x + 2, x], [x, x**2]]))
    )


def choi():
    program = sb.SOSProgram([x, y, z])
    t, v = program.unknown("t"), sp.Matrix([x, y, z])
    C = sp.diag(2 * x**2 + 2 * y**2, 2 * y**2 + 2 * z**2, 2 * z**2 + 2 * x**2) - v * v.T
    return Case(program, sums_of_squares(program, C - t * v.dot(v) * sp.eye(3)), t, "maximize")


def lorenz(quantity, degree):
    """A bound on its mean over time, after Goluskin (2018), in the system's own units."""
    program = sb.SOSProgram([x, y, z])
    U, V = program.unknown("U"), program.polynomial(degree)
    rate = along(V, (10 * (y - x), 28 * x - y - x * z, x * y - 8 * z / 3), (x, y, z))
    return Case(program, sums_of_squares(program, U - quantity - rate), U)


def robinson():
    program = sb.SOSProgram([x, y])
    s, t = program.unknown("s"), program.unknown("t")
    rest = -(x**4) * y**2 - x**2 * y**4 - x**4 + 3 * x**2 * y**2 - y**4 - x**2 - y**2 + 1
    return Case(program, sums_of_squares(program, s * x**6 + t * y**6 + rest), s + t)


MOTZKIN = x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1


def motzkin():
    program = sb.SOSProgram([x, y])
    t = program.unknown("t")
    return Case(program, sums_of_squares(program, MOTZKIN - t), t, "maximize")


def negative_on_an_axis():
    program = sb.SOSProgram([x, y])
    s, t = program.unknown("s"), program.unknown("t")
    return Case(program, sums_of_squares(program, (s * x**2 - 1) * y**2 + t))


def pendulum(gravity=9.81):
    program = sb.SOSProgram(states := sp.symbols("s c w"))
    s, c, w = states
    V, circle = program.polynomial(2), [s**2 + c**2 - 1]
    program.require(sp.Eq(V.subs({s: 0, c: 1, w: 0}), 0))
    rate = along(V, (c * w, -s * w, -w - gravity * s), states)
    claims = on_set(program, V - (s**2 + (1 - c) ** 2 + w**2) / 100, [], circle)
    return Case(program, claims | on_set(program, -rate, [], circle))


def polynomial_bound():
    """Goldstein and Price's function, as in the third demonstration of SOSTOOLS."""
    program = sb.SOSProgram([x, y])
    t = program.unknown("t")
    first = 1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)
    second = 18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2
    f = first * (30 + (2 * x - 3 * y) ** 2 * second)
    return Case(program, sums_of_squares(program, f - t), t, "maximize")


def cut_of_a_cycle():
    """The sixth demonstration: the 5-cycle's largest cut is 4."""
    program = sb.SOSProgram(s := sp.symbols("s1:6"))
    t, cut = program.unknown("t"), sum((1 - s[i] * s[i - 1]) / 2 for i in range(5))
    return Case(program, on_set(program, t - cut, [], [v**2 - 1 for v in s]), t)


def moment_bound():
    """The eighth: the most probability on [4, 5], on [0, 5] with mean 1 and deviation ½."""
    program = sb.SOSProgram([x])
    a, b, c = map(program.unknown, "abc")
    p = a + b * x + c * x**2
    claims = on_set(program, p, [x, 5 - x]) | on_set(program, p - 1, [x - 4, 5 - x])
    return Case(program, claims, a + b + c * sp.Rational(5, 4))


def barrier():
    """Prajna and Jadbabaie (2004): no path from one disc reaches the other."""
    program = sb.SOSProgram([x, y])
    B, half = program.polynomial(4), sp.Rational(1, 2)
    claims = on_set(program, -B, [half**2 - (x - 3 * half) ** 2 - y**2])
    claims |= on_set(program, B - 1, [sp.Rational(4, 25) - (x + 1) ** 2 - (y + 1) ** 2])
    return Case(
        program, claims | sums_of_squares(program, -along(B, (y, -x + x**3 / 3 - y), (x, y)))
    )


def level_set():
    """The van der Pol region again, with the searched scalar in the set."""
    program = sb.SOSProgram([x, y])
    rho = program.unknown("rho")
    return Case(program, on_set(program, -POL_RATE, [rho - POL_V]), rho, "maximize", (0.1, 5))


def local_lyapunov(side=1):
    program = sb.SOSProgram([x, y])
    V, box = program.polynomial(4, min_degree=2), [x + side, side - x, y + side / 2, side - y]
    rate, norm = along(V, (-y, x + (x**2 - 1) * y), (x, y)), x**2 + y**2
    return Case(program, on_set(program, V - norm, box) | on_set(program, -rate - norm / 100, box))


def best_approximation(degree):
    """Of x^(degree + 1) on [−1, 1], whose error is 2^−degree."""
    program = sb.SOSProgram([x])
    t, error = program.unknown("t"), x ** (degree + 1) - program.polynomial(degree)
    return Case(
        program, on_set(program, t - error, [1 - x**2]) | on_set(program, t + error, [1 - x**2]), t
    )


def chebyshev_on_a_square(n):
    program = sb.SOSProgram([x, y])
    p, square = program.polynomial(n), [1 - x**2, 1 - y**2]
    claims = on_set(program, 1 - p, square) | on_set(program, 1 + p, square)
    return Case(program, claims, p.coeff(x, n).subs(y, 0), "maximize")


def convex_quartic():
    """The least t with an SOS Hessian."""
    program = sb.SOSProgram([x, y])
    t = program.unknown("t")
    hessian = sp.hessian(x**4 + y**4 + t * (x**2 + y**2) - 2 * x**3, (x, y))
    return Case(program, sums_of_squares(program, hessian), t)


def common_quadratic():
    """Linear matrix inequalities, with no indeterminate."""
    program = sb.SOSProgram()
    a, b, c = map(program.unknown, "abc")
    P, A = sp.Matrix([[a, b], [b, c]]), sp.Matrix([[0, 1], [-2, -3]])
    return Case(program, sums_of_squares(program, P, -(A.T * P + P * A) - sp.eye(2)), a + c)


def irrational_field():
    return lyapunov((-sp.sqrt(2) * x + y - x**3, -sp.pi * x - y), 2)


def badly_scaled(unit):
    """The jet engine, with y in another unit."""
    program = sb.SOSProgram([x, y])
    V, u = program.polynomial(4, min_degree=2), y * unit
    rate = along(V, (-u - 3 * x**2 / 2 - x**3 / 2, (3 * x - u) / unit), (x, y))
    return Case(program, sums_of_squares(program, V - x**2 - u**2, -rate))


def chain(count):
    program = sb.SOSProgram(s := sp.symbols(f"x1:{count + 1}"))
    V = sum(program.polynomial(monomials=[v**2, v**4]) for v in s)
    field = [-(v**3) - v + s[i - 1] * v / 4 for i, v in enumerate(s)]
    excess = V - sum(v**2 for v in s)
    return Case(program, sums_of_squares(program, excess, -along(V, field, s)))
