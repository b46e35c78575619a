import numpy as np
import pytest

import sosbundle as sb
from sosbundle.local.sign_walks import Walks, walk_down
from sosbundle.polynomials.calculus import Objective
from sosbundle.runtime.monitor import Monitor


def multilinear(rng, signs, degree):
    exponents = [np.isin(range(signs), rng.choice(signs, degree)) for _ in range(8 * signs)]
    return sb.Polynomial.from_terms(np.array(exponents, int), rng.standard_normal(8 * signs))


def test_a_quadratics_updates_give_its_values_and_gradients():
    rng = np.random.default_rng(0)
    objective, starts = Objective(multilinear(rng, 9, 2), 9), rng.choice([-1.0, 1.0], (6, 9))
    walks = Walks(objective, objective.expansion(starts[0])[2], starts)
    for _ in range(50):
        walks.flip(rng.permutation(6)[:4], rng.integers(9, size=4))
    values, gradients = objective.values_and_gradients(walks.points.T)
    assert walks.values == pytest.approx(values)
    assert walks.gradients == pytest.approx(gradients.T)


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_no_flip_improves_the_end_of_a_walk(degree):
    rng = np.random.default_rng(degree)
    p, starts = multilinear(rng, 24, degree), rng.choice([-1.0, 1.0], (50, 24))
    ends = walk_down(Objective(p, 24), p.degree, starts, Monitor())
    neighbours = ends[:, None] * (1 - 2 * np.eye(24))
    assert np.all(p(neighbours).min(axis=1) >= p(ends) - 1e-9)
