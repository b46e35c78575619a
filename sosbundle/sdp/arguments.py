"""The arguments of `SDP`, as users give them, checked and put in SeDuMi's order."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
from scipy import sparse

from sosbundle.arrays import Floats, Sparse
from sosbundle.errors import InputError
from sosbundle.sdp.entries import EntryOrder

LARGEST_ENTRY = 1e150  # its square must be a float


def block_sizes(blocks: Any) -> list[int]:
    sizes = real_array([blocks] if isinstance(blocks, numbers.Real) else blocks, "blocks")
    if sparse.issparse(sizes) or sizes.size == 0 or np.any((sizes == 0) | (sizes % 1 != 0)):
        raise InputError(
            "blocks must list at least one size, each a nonzero integer (negative for a diagonal "
            f"block), not {str(blocks)[:60]}."
        )
    return [int(size) for size in sizes.ravel()]


def real_array(value: Any, name: str, *, allow_nan: bool = False) -> Any:
    """A dense or sparse array of finite floats."""
    try:
        array = sparse.coo_array(value) if sparse.issparse(value) else np.asarray(value)
        if array.dtype.kind not in "biufO" or value is None:
            raise TypeError(f"found {'None' if value is None else array.dtype.name}")
        array = array.astype(float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}.") from None
    values: Any = array.data if sparse.issparse(array) else array.ravel()
    if len(bad := values[(np.abs(values) > LARGEST_ENTRY) | (np.isnan(values) & (not allow_nan))]):
        raise InputError(
            f"{name} holds {bad[0]}; every entry must be finite, at most {LARGEST_ENTRY:g} in size."
        )
    return array


def vector(value: Any, name: str) -> Floats:
    """A row or a column, dense or sparse, as a flat array."""
    array = real_array(value, name)
    if sum(length > 1 for length in array.shape) > 1:
        raise InputError(f"{name} must be a vector, but its shape is {array.shape}.")
    return (array.toarray() if sparse.issparse(array) else array).ravel()


def one_row(value: Any, order: EntryOrder, name: str) -> Sparse:
    """A linear function of all the variables: flat, one matrix, or a list of blocks."""
    parts = [-order.free] * (order.free > 0) + list(order.blocks)
    if _is_list_of_arrays(value) and len(value) == len(parts):
        rows = [
            _block_row(part, size, f"{name}[{k}]")
            for k, (part, size) in enumerate(zip(value, parts, strict=True))
        ]
        return sparse.hstack(rows, format="csr")
    array, side = real_array(value, name), sum(map(abs, parts))
    if array.shape == (side, side):
        return _block_diagonal_row(sparse.coo_array(array), parts, name)
    if max(array.shape, default=1) == np.prod(array.shape) == order.size:
        return sparse.csr_array(array.reshape(1, -1))
    raise InputError(
        f"{name} has the shape {array.shape}, but these blocks need a {side}×{side} matrix, a list "
        f"of {len(parts)} array(s), or a vector of {order.size} entries."
    )


def constraint_rows(A: Any, order: EntryOrder, count: int) -> Sparse:
    """`count` such functions: a list of them, or a matrix with one in each row."""
    if isinstance(A, list | tuple) or (isinstance(A, np.ndarray) and A.ndim == 3) or A is None:
        given = [] if A is None else A
        if len(given) != count:
            raise InputError(f"A has {len(given)} constraint(s), but b has {count} entries.")
        rows = [one_row(row, order, f"A[{i}]") for i, row in enumerate(given)]
        return sparse.vstack([sparse.csr_array((0, order.size)), *rows], format="csr")
    array = real_array(A, "A")
    if array.shape != (count, order.size) and (count or np.prod(array.shape)):
        raise InputError(
            f"A has the shape {array.shape}, but b and the blocks need ({count}, {order.size}): "
            "one row for each constraint. A list of matrices will also do."
        )
    return sparse.csr_array(array if count else (0, order.size))


def _is_list_of_arrays(value: Any) -> bool:
    return isinstance(value, list | tuple) and not all(isinstance(x, numbers.Number) for x in value)


def _block_row(value: Any, size: int, name: str) -> Sparse:
    if value is None:
        return sparse.csr_array((1, size * size if size > 0 else -size))
    array = real_array(value, name)
    if array.shape == (abs(size), abs(size)):
        return _block_diagonal_row(sparse.coo_array(array), [size], name)
    if size <= 1 and max(array.shape, default=1) == np.prod(array.shape) == abs(size):
        return sparse.csr_array(array.reshape(1, -1))
    wanted = f"a {size}×{size} matrix" if size > 0 else f"a vector of {-size} entries"
    raise InputError(f"{name} has the shape {array.shape}, but its block needs {wanted}.")


def _block_diagonal_row(matrix: Sparse, sizes: list[int], name: str) -> Sparse:
    order, corners = EntryOrder(sizes, 0), np.cumsum([0, *map(abs, sizes)])
    matrix.eliminate_zeros()
    block = np.searchsorted(corners, matrix.row, side="right") - 1
    row, column, size = (
        matrix.row - corners[block],
        matrix.col - corners[block],
        np.take(sizes, block),
    )
    outside = np.where(size > 0, (column < 0) | (column >= size), column != row)
    if outside.any():
        where = int(matrix.row[outside][0]), int(matrix.col[outside][0])
        raise InputError(f"{name} has an entry at {where}, which is outside the blocks {sizes}.")
    indices = np.zeros_like(row), order.position(block, row, column)
    return sparse.csr_array((matrix.data, indices), shape=(1, order.size))
