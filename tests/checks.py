"""What must hold of every result, whichever way it was reached."""

import numpy as np

import sosbundle as sb


def assert_sound(result, optimum, digits=1e-9):
    """The optimum, known to these relative digits, is inside proved bounds, and x attains `fun`."""
    slack = digits * abs(optimum)
    assert result.lower_bound - slack <= optimum <= result.upper_bound + slack
    assert result.certified == (result.certificate is not None)
    proved = result.lower_bound if result.problem.sense == "min" else result.upper_bound
    assert result.certified == np.isfinite(proved)
    if result.certified:
        assert result.certificate.bound == proved
        assert result.certificate.verify()
    if result.x is not None:
        assert_attained(result)


def assert_attained(result):
    problem = result.problem

    def is_about(p, x, value):
        return abs(p(x) - value) <= 1e-8 * max(
            size_of_terms(p, x), np.abs(p.coefficients).max(initial=0)
        )

    assert np.array_equal(result.optimizers[0], result.x)
    for x in result.optimizers[:20]:
        assert is_about(problem.objective, x, result.fun)
        assert all(is_about(h, x, 0) for h in problem.equalities)
        assert all(g(x) >= 0 or is_about(g, x, 0) for g in problem.inequalities)


def assert_optimal(result, optimum, digits=1e-9):
    assert (result.status, result.stop_reason) == ("optimal", "converged"), result.message
    assert_sound(result, optimum, digits)


def size_of_terms(p, x):
    return sb.Polynomial(p.variables, p.monomials, np.abs(p.coefficients))(np.abs(x))
