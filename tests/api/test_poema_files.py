"""Real problem files, from the reader to the bound."""

import math

import numpy as np
from scipy.optimize import minimize

import sosbundle as sb


def local_values(problem, starts):
    """The minimand at the feasible points that an independent local solver reaches."""
    constraints = [{"type": "ineq", "fun": g} for g in problem.inequalities]
    constraints += [{"type": "eq", "fun": h} for h in problem.equalities]
    for start in starts:
        with np.errstate(all="ignore"):
            x = minimize(problem.minimand, start, constraints=constraints, tol=1e-12).x
            violations = [-g(x) for g in problem.inequalities]
            violations += [abs(h(x)) for h in problem.equalities]
            if np.max(violations, initial=0) < 1e-10 and np.abs(x).max() < 1e3:
                yield problem.minimand(x)


def test_every_file_gives_a_bound_that_local_search_cannot_beat(shared):
    files, compared = sorted((shared / "data" / "poema").glob("*.json")), 0
    for file in files:
        problem = sb.read_problem(file)
        result = sb.solve(problem, time_limit=1)
        lower = result.lower_bound if problem.sense == "min" else -result.upper_bound
        assert result.certified == (lower > -math.inf), file.name
        assert not result.certified or result.certificate.verify(), file.name
        assert result.lower_bound <= result.upper_bound, file.name
        assert not result.success or result.lower_bound <= result.fun <= result.upper_bound
        starts = np.random.default_rng(0).uniform(-1, 1, (2, len(problem.variables)))
        for value in local_values(problem, starts if result.x is None else [result.x, *starts]):
            assert lower <= value + 1e-7 * (1 + abs(value)), file.name
            compared += result.certified
    assert compared >= len(files) > 0
