"""Each fast kernel against the plain way of doing the same."""

import dataclasses
import itertools

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

from sosbundle.runtime.monitor import Monitor
from sosbundle.sdp.affine import AffineSet
from sosbundle.sdp.density import Density
from sosbundle.sdp.engines import thin
from sosbundle.sdp.engines.face import BalancedFace, Face, balancing_scales
from sosbundle.sdp.engines.history import CurvatureHistory
from sosbundle.sdp.engines.sweeps import Sweep, Sweeps, typical_eigenvalue
from sosbundle.sdp.lapack import Spectrum, all_eigenpairs
from sosbundle.sdp.layout import Layout, pack, triangle_indices
from sosbundle.sdp.packed import add_products, times
from sosbundle.sdp.program import Program
from sosbundle.sdp.spectrum import Deficit, Eigensolver


def symmetric(rng, side):
    matrix = rng.standard_normal((side, side))
    return (matrix + matrix.T) / np.sqrt(2 * side)


def sweeps(tangent, X, scale, deficit_of):
    run = Sweeps(tangent, X, scale, deficit_of)
    while True:
        yield (sweep := run.measure())
        assert run.step(sweep.deficit)


def with_spectrum(rng, values):
    axes = np.linalg.qr(rng.standard_normal((len(values), len(values))))[0]
    return axes * values @ axes.T


def program_through(rng, layout, X, equations, is_private):
    A = rng.standard_normal((equations, layout.size))
    if is_private:  # most entries belong to one equation each, as in a sum of squares
        A[:, 3:] *= np.arange(layout.size - 3) % equations == np.arange(equations)[:, None]
    B = rng.standard_normal((equations, 2))
    A, B = scipy.sparse.csr_array(A), scipy.sparse.csr_array(B)
    return Program(layout, np.zeros(layout.size), A, A @ X, B, np.zeros(2))


@pytest.mark.parametrize("side", [0, 1, 2, 9])
def test_the_packed_entries_are_those_of_the_upper_triangle_by_columns(side):
    assert np.array_equal(triangle_indices(side), np.tril_indices(side)[::-1])


def test_packing_keeps_inner_products():
    rng, layout = np.random.default_rng(0), Layout([3, 1, 70])
    left, right = ([symmetric(rng, side) for side in layout.sides] for _ in range(2))
    trace = sum(np.vdot(a, b) for a, b in zip(left, right, strict=True))
    assert layout.pack(left) @ layout.pack(right) == pytest.approx(trace)
    assert all(map(np.allclose, layout.unpack(layout.pack(left)), left))


@pytest.mark.parametrize("is_private", [True, False])
def test_the_face_projection_is_that_on_the_null_space_of_all_the_equations(is_private):
    rng, layout = np.random.default_rng(1), Layout([6, 2, 4])
    program = program_through(rng, layout, np.zeros(layout.size), 9, is_private)
    kernels = {
        block: scipy.linalg.orth(rng.standard_normal(shape))
        for block, shape in {0: (6, 2), 2: (4, 1)}.items()
    }
    products = [
        np.concatenate([(layout.unpack(unit)[block] @ V).ravel() for block, V in kernels.items()])
        for unit in np.eye(layout.size)
    ]
    equations = scipy.linalg.null_space(program.B.toarray().T).T @ program.A
    along = scipy.linalg.null_space(np.vstack([equations, np.array(products).T]), rcond=1e-10)
    V = rng.standard_normal(layout.size)
    assert Face(AffineSet(program), kernels, Monitor()).tangent(V) == pytest.approx(
        along @ (along.T @ V), abs=1e-10
    )


@pytest.mark.parametrize("count", [1, 3, 7])
def test_products_with_a_packed_block(count):
    rng = np.random.default_rng(5)
    matrix, (left, right) = symmetric(rng, 9), rng.standard_normal((2, 9, count))
    vector = np.pad(pack(matrix), 2)
    assert times(vector[2:-2], right) == pytest.approx(matrix @ right)
    add_products(vector[2:-2], left, right)
    assert vector == pytest.approx(np.pad(pack(matrix + (left @ right.T + right @ left.T) / 2), 2))


def test_a_balanced_face_has_the_points_of_the_plain_one():
    rng, layout = np.random.default_rng(6), Layout([6, 3])
    program = program_through(rng, layout, rng.standard_normal(layout.size), 9, is_private=True)
    kernels = {0: scipy.linalg.orth(rng.standard_normal((6, 1)))}
    plain = Face(AffineSet(program), kernels, Monitor())
    balanced = BalancedFace(program, kernels, rng.uniform(1, 5, 9), Monitor())
    balanced.lift, (start, move) = 2.0, rng.standard_normal((2, layout.size))
    hidden = balanced.hide(balanced.nearest(start)) + balanced.tangent(move)
    X = balanced.reveal(hidden)
    assert plain.nearest(X) == pytest.approx(X)
    lowest = [np.linalg.eigvalsh(layout.unpack(V)[0])[0] for V in (hidden, X)]
    assert balanced.stretch * lowest[0] <= lowest[1] < 0


def test_only_a_diagonal_with_many_large_entries_is_balanced():
    uneven = np.repeat([0.5, 1, 100], [10, 80, 10])
    assert balancing_scales(uneven, 10)[[0, 50, -1]].tolist() == [1, 1, 10]
    assert balancing_scales(np.append(np.ones(200), 1e4), 10) is None
    assert balancing_scales(uneven, 200) is None


def pull_on(X, vectors, level, lowest):
    sweep = Sweep(pack(X), Deficit(0 * pack(X), 1, len(X), lowest), level)
    thin.ThinDirections(Layout([len(X)]), {0: vectors}).add_pull(sweep)
    return sweep.deficit.matrix


@pytest.mark.parametrize("count", [1, 3, 7])
def test_the_pull_is_minus_the_gradient_of_the_coupling_less_the_level_out_of_reach(count):
    rng = np.random.default_rng(7)
    X, V = symmetric(rng, 12), scipy.linalg.orth(rng.standard_normal((12, count)))
    vectors = np.hstack([V, V]) * 1e5  # a repeat adds nothing
    expected = -thin.STRENGTH * (X @ V @ V.T + V @ V.T @ X) / 2 - 0.1 * V @ V.T
    assert pull_on(X, vectors, 0.1, -1.0) == pytest.approx(pack(expected), abs=1e-8)


def test_the_pull_is_gone_once_the_sweeps_aim_well_below_a_direction():
    rng = np.random.default_rng(7)
    X, u = symmetric(rng, 12), 10 * np.eye(12, 1)  # X can be 0.01 there
    assert pull_on(X, u, 0.01, -0.01).any()
    assert not pull_on(X, u, 0.001, -0.001).any()


@pytest.mark.parametrize("rough", [False, True])
def test_warm_started_eigenpairs_follow_a_moving_matrix(rough):
    rng, layout = np.random.default_rng(2), Layout([400, 5])
    big = with_spectrum(rng, np.concatenate([-rng.random(6), 0.2 + rng.random(393), [40]]))
    following, low = Eigensolver(layout, rng), Eigensolver(layout, rng)
    for _ in range(4):
        big += 0.01 * symmetric(rng, 400)
        blocks = [big, symmetric(rng, 5) / 4]
        spectra = [np.linalg.eigh(block) for block in blocks]
        lacking = layout.pack([V * np.maximum(0.05 - w, 0) @ V.T for w, V in spectra])
        deficit = following.deficit(layout.pack(blocks), 0.05, rough=rough)
        assert np.linalg.norm(deficit.matrix - lacking) < 1e-2 * np.linalg.norm(lacking)
        values = np.sort(np.concatenate([w for w, _ in spectra]))
        assert deficit.lowest == pytest.approx(values[0], rel=1e-4)
        assert low.lowest(layout.pack(blocks), 4).values[0] == pytest.approx(values[0], rel=1e-9)


@pytest.mark.parametrize("rank", [0, 3, 20])
def test_random_probes_recover_a_matrix_of_low_rank(rank):
    rng, layout = np.random.default_rng(4), Layout([200])
    matrix = with_spectrum(rng, np.pad(-np.geomspace(1, 1e-8, rank), (0, 200 - rank)))
    pairs = Eigensolver(layout).dominant(layout.pack([matrix]), 20)
    assert pairs.vectors[0] * pairs.values @ pairs.vectors[0].T == pytest.approx(matrix, abs=1e-12)


def test_a_new_eigenvalue_far_below_the_known_ones_is_found():
    layout, values = Layout([300]), np.linspace(0, 1, 300)
    solver = Eigensolver(layout)
    solver.lowest(layout.pack([np.diag(values)]), 3)
    values[200] = -50
    assert solver.lowest(layout.pack([np.diag(values)]), 3).values[0] == pytest.approx(-50)


def test_sweeps_end_inside_a_thin_interior():
    rng, layout = np.random.default_rng(3), Layout([20])
    inside = layout.pack([with_spectrum(rng, np.geomspace(1e-3, 1, 20))])
    affine = AffineSet(program_through(rng, layout, inside, 140, is_private=False))
    X = affine.project(np.zeros(layout.size))
    assert np.linalg.eigvalsh(layout.unpack(X)[0])[0] < 0
    steps = sweeps(affine.tangent, X, typical_eigenvalue(X, 20), Eigensolver(layout).deficit)
    last = next(sweep for sweep in itertools.islice(steps, 100) if sweep.deficit.lowest > 0)
    assert np.linalg.eigvalsh(layout.unpack(last.X)[0])[0] > 0
    assert affine.project(last.X) == pytest.approx(last.X, abs=1e-10)


@pytest.mark.parametrize(("side", "driver"), [(32_766, "evd"), (32_767, "evr")])
def test_no_workspace_of_lapack_overflows(monkeypatch, side, driver):
    assert (2 * side**2 + 6 * side + 1 < 2**31) == (driver == "evd")
    monkeypatch.setattr("scipy.linalg.eigh", lambda _, **settings: settings["driver"])
    assert all_eigenpairs(np.broadcast_to(0.0, (side, side))) == driver


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("side", [1, 2, 3, 150])
@pytest.mark.parametrize("kind", ["random", "diagonal", "zero", "clustered"])
def test_a_spectrum_gives_as_many_eigenvectors_as_are_asked_for(kind, side, dtype):
    rng = np.random.default_rng(side)
    matrix = {
        "random": symmetric(rng, side),
        "diagonal": np.diag(rng.standard_normal(side)),
        "zero": np.zeros((side, side)),
        "clustered": with_spectrum(rng, rng.choice([-1.0, 0, 1], side)),
    }[kind]
    spectrum = Spectrum(np.asfortranarray(np.triu(matrix), dtype))
    close = {"abs": 200 * float(np.finfo(dtype).eps)}
    assert spectrum.values == pytest.approx(np.linalg.eigvalsh(matrix), **close)
    for count in (0, 1, side // 2, side + 5):
        vectors = spectrum.lowest_vectors(count)
        assert vectors.T @ vectors == pytest.approx(np.eye(min(count, side)), **close)
        assert matrix @ vectors == pytest.approx(vectors * spectrum.values[:count], **close)


def test_the_density_gives_the_share_of_eigenvalues_under_a_level():
    rng = np.random.default_rng(8)
    matrix = np.asfortranarray(with_spectrum(rng, np.repeat([-1.0, 0.5, 2], [150, 300, 50])))
    density = Density.of(matrix, rng.standard_normal(500))
    assert density.nodes == pytest.approx([-1, 0.5, 2])
    assert density.share_below(0) == pytest.approx(0.3, abs=0.08)
    assert matrix @ density.lowest_vector == pytest.approx(-density.lowest_vector)


def test_a_loose_deficit_is_smoothed_once_and_then_follows_the_lowest_eigenpairs():
    rng, layout = np.random.default_rng(9), Layout([300])
    solver = Eigensolver(layout, rng)
    few = with_spectrum(rng, np.concatenate([-rng.random(10), 0.5 + rng.random(290)]))
    for matrix, is_smoothed, error in (symmetric(rng, 300), True, 0.35), (few, False, 0.02):
        values, axes = np.linalg.eigh(matrix)
        lacking = pack(axes * np.maximum(0.1 - values, 0) @ axes.T)
        deficit = solver.deficit(pack(matrix), 0.1, rough=True, loose=True)
        assert deficit.is_smoothed == is_smoothed
        assert np.linalg.norm(deficit.matrix - lacking) < error * np.linalg.norm(lacking)
        assert deficit.lowest == pytest.approx(values[0], rel=0.05)


@pytest.mark.parametrize(("size", "kept", "error"), [(40, 12, 1e-8), (140_000, 4, 1e-3)])
def test_the_history_gives_the_steps_of_the_two_loop_recursion(size, kept, error):
    rng, history = np.random.default_rng(10), CurvatureHistory(size)
    curvatures, x, pairs, last = np.geomspace(1, 1e3, size), rng.standard_normal(size), [], None
    for count in range(45):
        descent = -curvatures * x
        if last is not None:
            pairs = [*pairs, (last[1], last[0] - descent)][-(kept if count < 35 else 12) :]
        expected, shares = descent.copy(), []
        for move, fall in reversed(pairs):
            shares.append(move @ expected / (move @ fall))
            expected -= shares[-1] * fall
        expected *= pairs[-1][0] @ pairs[-1][1] / (pairs[-1][1] @ pairs[-1][1]) if pairs else 1e-3
        for move, fall in pairs:
            expected += (shares.pop() - fall @ expected / (move @ fall)) * move
        step = history.step(descent, 1e-3).astype(float)
        assert np.linalg.norm(step - expected) < error * np.linalg.norm(expected)
        x, last = x + step, (descent, step)


def test_sweeps_recover_from_a_first_deficit_that_missed_most_eigenvalues():
    rng, layout = np.random.default_rng(11), Layout([20])
    inside = pack(with_spectrum(rng, 0.2 + rng.random(20)))
    affine, solver = AffineSet(program_through(rng, layout, inside, 60, True)), Eigensolver(layout)
    shares = itertools.chain([1e-3], itertools.repeat(1.0))

    def understated(X, level, **manner):
        deficit = solver.deficit(X, level, **manner)
        return dataclasses.replace(deficit, matrix=next(shares) * deficit.matrix)

    X = affine.project(np.zeros(layout.size))
    steps = sweeps(affine.tangent, X, typical_eigenvalue(X, 20), understated)
    assert any(sweep.deficit.lowest > 0 for sweep in itertools.islice(steps, 30))


def test_a_matrix_near_the_cone_gets_its_true_least_eigenvalue():
    rng, layout = np.random.default_rng(12), Layout([300])
    matrix = with_spectrum(rng, np.concatenate([[0], 0.1 * rng.random(150), 1 + rng.random(149)]))
    deficit = Eigensolver(layout, rng).deficit(pack(matrix), 0.1, loose=True)
    assert (deficit.is_smoothed, deficit.lowest) == (False, pytest.approx(0, abs=1e-12))
