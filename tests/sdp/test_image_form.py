"""Programs with many equations and few unknowns, which the interior-point method turns round."""

import numpy as np
import pytest
from scipy import sparse

import sosbundle as sb
from sosbundle.runtime import memory
from sosbundle.runtime.monitor import Monitor
from sosbundle.sdp.engines.catalogue import ENGINES
from sosbundle.sdp.engines.engine import Assignment
from sosbundle.sdp.engines.ipm import image_form
from sosbundle.sdp.engines.ipm.image_form import ImageForm
from sosbundle.sdp.engines.outside import Claim
from sosbundle.sdp.layout import Layout
from sosbundle.sdp.program import Program
from sosbundle.sdp.solution import Residuals, Solution, lowest_eigenvalue

LAYOUT = Layout([24, 1, 3])


def definite(rng):
    roots = [rng.standard_normal((side, 2 * side)) for side in LAYOUT.sides]
    return LAYOUT.pack([root @ root.T / len(root) for root in roots])


def nearly_fixed(rng, loose=12, free=2, without_pivot=3):
    """A program, and a point inside both of its sides."""
    pivots, unknown = np.split(rng.permutation(LAYOUT.size), [LAYOUT.size - loose])
    A = np.zeros((len(pivots) + without_pivot, LAYOUT.size))
    A[np.arange(len(pivots)), pivots] = rng.uniform(0.5, 2, len(pivots))
    A[:, unknown] = rng.standard_normal((len(A), loose)) / 5
    B = rng.standard_normal((len(A), free)) / 5
    at = Solution(definite(rng), *map(rng.standard_normal, (free, len(A))), definite(rng))
    c, b = A.T @ at.y + at.Z, A @ at.X + B @ at.free
    return Program(LAYOUT, c, sparse.csr_array(A), b, sparse.csr_array(B), B.T @ at.y), at


def steps(program, **others):
    for step in ENGINES["ipm"].run(Assignment(program, 1e-9, Monitor(), **others)):
        yield step
        if step.claim != Claim.INACCURATE:
            return


def residuals(program, at):
    violations = tuple(max(0, -lowest_eigenvalue(LAYOUT, V)) for V in (at.X, at.Z))
    return Residuals.of(program, at, violations)


def test_feasible_points_of_the_two_forms_correspond():
    program, at = nearly_fixed(np.random.default_rng(0))
    form = ImageForm.of(program)
    assert (len(form.program.b), len(form.program.c_free)) == (12 + 2, 3)
    assert max(residuals(form.program, form.apply(at))[:4]) < 1e-12
    back = form.undo(form.apply(at))
    assert all(vars(back)[name] == pytest.approx(part) for name, part in vars(at).items())


def test_a_faint_entry_is_no_pivot():
    A = sparse.csr_array([[1e-9, 0, 1.0], [0, 1.0, 1.0]])
    program = Program(Layout([2]), np.ones(3), A, np.ones(2), A[:, :0], np.zeros(0))
    assert len(ImageForm(program).program.c_free) == 1


@pytest.mark.parametrize("shape", [(12, 2, 3), (40, 0, 0), (0, 3, 1), (0, 0, 0)])
def test_both_forms_reach_the_same_value(monkeypatch, shape):
    program, _ = nearly_fixed(np.random.default_rng(1), *shape)
    *_, last = steps(program)
    assert last.claim == Claim.SOLVED
    assert max(residuals(program, last.solution())) < 1e-8
    monkeypatch.setattr(image_form, "FEWEST_EQUATIONS", np.inf)
    *_, plain = steps(program)
    assert last.objectives == pytest.approx(plain.objectives, rel=1e-7)


def test_every_iterate_from_a_feasible_start_keeps_to_the_equations():
    program, at = nearly_fixed(np.random.default_rng(2))
    found = [residuals(program, step.solution()) for step in steps(program, start=at)]
    assert max(eta.eta1 for eta in found) < 1e-12
    assert found[-1].eta5 < 1e-8


@pytest.mark.parametrize(("diagonal", "status"), [([0, 1], "infeasible"), ([], "unbounded")])
def test_a_ray_is_found(diagonal, status):
    side = 24
    entries = [*zip(*np.triu_indices(side, 1), strict=True), *((i, i) for i in diagonal)]
    units = [np.outer(*np.eye(side)[[i, j]]) for i, j in entries]
    values = [2.0 if i == j else 4.0 for i, j in entries]  # X₀₁ = 2 is too much for X₀₀ = X₁₁ = 1
    sdp = sb.SDP([-np.eye(side)], [[U + U.T] for U in units], values, [side])
    assert ImageForm.of(sdp.program) is not None
    assert sb.solve_sdp(sdp, solver="ipm").status == status


def test_order_one_needs_no_matrix_with_a_row_for_each_monomial(monkeypatch):
    """The relaxation of Max-Cut on an odd cycle has the value n·cos²(π/2n)."""
    n = 151
    cycle = sb.Polynomial.from_tensor(np.roll(np.eye(n), 1, axis=1))
    monkeypatch.setattr(memory, "available_memory", lambda: 2**28)
    signs = [sb.binary(cycle.variables, (-1, 1))]
    result = sb.maximize((n - cycle) / 2, signs, order=1, sparsity="none", solver="ipm")
    assert result.upper_bound == pytest.approx(n * np.cos(np.pi / (2 * n)) ** 2, rel=1e-7)
    assert result.certificate.verify()
