import numpy as np
import pytest
from scipy import sparse
from sdp_cases import planted

import sosbundle as sb

M = np.array([[1.0, 2], [2, 3]])
FLAT = [7, 1, 2, 2, 3, 4, 5]  # one free scalar, M, and a diagonal block
WHOLE = sparse.block_diag([sparse.coo_array([[7]]), M, np.diag([4, 5])])


@pytest.mark.parametrize(
    "form",
    [
        FLAT,
        np.array(FLAT)[:, None],
        sparse.csr_matrix(FLAT),
        [7, 1, 4, 0, 3, 4, 5],
        WHOLE,
        WHOLE.toarray(),
        WHOLE.toarray().tolist(),
        [[7], M, [4, 5]],
        (7, sparse.csr_array(M), np.diag([4, 5])),
    ],
)
def test_every_form_gives_the_same_program(form):
    sdp = sb.SDP(form, [form, [None, M, None]], [1, 2], [2, -2], free=1)
    assert sdp.C.tolist() == FLAT
    assert sdp.A.format == "csr"
    assert sdp.A.toarray().tolist() == [FLAT, [0, 1, 2, 2, 3, 0, 0]]


@pytest.mark.parametrize("A", [np.array([M, M]), [M.tolist()] * 2, np.array([M.ravel()] * 2)])
def test_one_block(A):
    sdp = sb.SDP(M.tolist(), A, np.ones((2, 1)), 2)
    assert (sdp.blocks, sdp.A.toarray().tolist()) == ((2,), [[1, 2, 2, 3]] * 2)


def test_the_packed_form_and_back():
    sdp = planted([3, -4, 2, 1], 5, free=2)[0]
    for same in (sb.SDP.from_program(sdp.program), sb.SDP(sdp.C, sdp.A, sdp.b, sdp.blocks, 2)):
        assert (same.blocks, same.free) == (sdp.blocks, 2)
        assert np.allclose(same.C, sdp.C)
        assert np.allclose(same.A.toarray(), sdp.A.toarray())


def test_the_dual_has_the_same_value_and_the_roles_swapped():
    sdp, value = planted([4, -2], 9, free=1)
    result, of_dual = sb.solve_sdp(sdp), sb.solve_sdp(sdp.dual())
    assert of_dual.value == pytest.approx(value, rel=1e-6)
    assert np.allclose(of_dual.X[0], result.Z[0], atol=1e-3)
    assert np.allclose(of_dual.free, result.y, atol=1e-3)
    assert sb.solve_sdp(sdp.dual().dual()).value == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"blocks": []}, "at least one size"),
        ({"blocks": [2, 0]}, "nonzero integer"),
        ({"blocks": [1.5]}, "nonzero integer"),
        ({"blocks": [3]}, r"C has the shape \(2, 2\), but these blocks need a 3×3"),
        ({"blocks": [-2]}, r"C has an entry at \(0, 1\), which is outside"),
        ({"blocks": [10**7]}, "would need about"),
        ({"free": -1}, "free must be"),
        ({"C": M * 1j}, "C must be an array of real numbers"),
        ({"C": "identity"}, "C must be an array of real numbers"),
        ({"C": None}, "C must be an array of real numbers"),
        ({"C": M * np.nan}, "C holds nan"),
        ({"A": [[np.eye(3)]]}, r"A\[0\]\[0\] has the shape \(3, 3\)"),
        ({"A": np.ones((4, 1))}, r"need \(1, 4\)"),
        ({"b": [1, 2]}, "A has 1 constraint.*b has 2"),
        ({"b": [np.inf]}, "b holds inf"),
        ({"b": M}, "b must be a vector"),
        ({"sign": 0}, "sign must be 1 or -1"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(sb.InputError, match=message):
        sb.SDP(**{"C": M, "A": [M], "b": [1], "blocks": [2]} | changes)
