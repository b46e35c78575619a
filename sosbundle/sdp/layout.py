"""Block-diagonal symmetric matrices as vectors.

A block is stored as its upper triangle, column by column (LAPACK's packed order), with the entries
off the diagonal times √2, so that the dot product of two vectors is the trace inner product.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs

from sosbundle.arrays import Floats, Integers, Sparse

SQRT2 = math.sqrt(2)


def triangle_size(side: int) -> int:
    return side * (side + 1) // 2


def triangle_indices(side: int) -> tuple[Integers, Integers]:
    """The row and the column of each packed entry."""
    lengths = np.arange(1, side + 1)
    rows = np.arange(triangle_size(side))
    rows -= (lengths.cumsum() - lengths).repeat(lengths)
    return rows, (lengths - 1).repeat(lengths)


def diagonal_positions(side: int) -> Integers:
    return np.cumsum(np.arange(1, side + 1)) - 1


def pack(matrix: Floats) -> Floats:
    """The vector of a symmetric matrix. Only the upper triangle is read."""
    vector, _ = get_lapack_funcs("trttp", (matrix,))(matrix)
    vector *= SQRT2
    vector[diagonal_positions(len(matrix))] = matrix.diagonal()
    return vector


def unpack_upper(vector: Floats) -> Floats:
    """The matrix of a vector, in Fortran order, with only its upper triangle filled in."""
    side = math.isqrt(2 * len(vector))
    matrix, _ = get_lapack_funcs("tpttr", (vector,))(side, vector / SQRT2)
    np.fill_diagonal(matrix, vector[diagonal_positions(side)])
    return matrix


def unpack(vector: Floats) -> Floats:
    """The whole symmetric matrix of a vector."""
    return symmetric(unpack_upper(vector))


def symmetric(upper: Floats) -> Floats:
    """The whole matrix of an upper triangle that has zeros below it."""
    matrix = upper + upper.T
    np.fill_diagonal(matrix, upper.diagonal())
    return matrix


class Batch:
    """All the blocks of one side, moved to and from a (count, side, side) stack at once."""

    def __init__(self, side: int, blocks: Integers, starts: Integers) -> None:
        self.side, self.blocks = side, blocks
        self.rows, self.columns = triangle_indices(side)
        self.factors = np.where(self.rows == self.columns, 1.0, SQRT2)
        self.positions = starts[:, None] + np.arange(triangle_size(side))
        self._entry = np.empty((side, side), dtype=np.intp)
        self._entry[self.rows, self.columns] = np.arange(triangle_size(side))
        self._entry[self.columns, self.rows] = np.arange(triangle_size(side))

    def gather(self, vector: Floats) -> Floats:
        return (vector[self.positions] / self.factors)[:, self._entry]

    def scatter(self, stack: Floats, vector: Floats) -> None:
        vector[self.positions] = stack[:, self.rows, self.columns] * self.factors


class Layout:
    """Where each block lies in the vector. A nonnegative scalar is a block of side 1."""

    LARGEST_BATCHED_SIDE = 64

    def __init__(self, sides: Iterable[int]) -> None:
        self.sides = tuple(int(side) for side in sides)
        self.starts = np.cumsum([0, *map(triangle_size, self.sides)])
        self.size = int(self.starts[-1])

    def span(self, block: int) -> slice:
        return slice(self.starts[block], self.starts[block + 1])

    @functools.cached_property
    def diagonal(self) -> Integers:
        """The positions of all the diagonal entries."""
        sides = np.array(self.sides, dtype=np.intp)
        rows = np.arange(sides.sum()) - np.repeat(np.cumsum(sides) - sides, sides)
        return np.repeat(self.starts[:-1], sides) + rows * (rows + 3) // 2

    @functools.cached_property
    def batches(self) -> list[Batch]:
        """The small blocks, grouped by side."""
        sides = np.array(self.sides)
        small = np.unique(sides[sides <= self.LARGEST_BATCHED_SIDE])
        groups = [np.flatnonzero(sides == side) for side in small]
        return [Batch(int(sides[group[0]]), group, self.starts[group]) for group in groups]

    @functools.cached_property
    def large_blocks(self) -> list[int]:
        """The blocks that are in no batch."""
        return [block for block, side in enumerate(self.sides) if side > self.LARGEST_BATCHED_SIDE]

    def identity(self) -> Floats:
        vector = np.zeros(self.size)
        vector[self.diagonal] = 1.0
        return vector

    def pack(self, matrices: Sequence[Floats]) -> Floats:
        return np.concatenate([np.zeros(0), *map(pack, matrices)])

    def upper_triangles(self, vector: Floats) -> list[Floats]:
        """The blocks. What lies below their diagonals is not to be read."""
        blocks = {block: unpack_upper(vector[self.span(block)]) for block in self.large_blocks}
        for batch in self.batches:
            blocks.update(zip(batch.blocks.tolist(), batch.gather(vector), strict=True))
        return [blocks[block] for block in range(len(self.sides))]

    def unpack(self, vector: Floats) -> list[Floats]:
        return [unpack(vector[self.span(block)]) for block in range(len(self.sides))]


def unpacking(side: int) -> Sparse:
    """The map from a packed matrix to all its entries, row by row."""
    rows, columns = triangle_indices(side)
    values = np.where(rows == columns, 0.5, 1 / SQRT2)
    entries = np.concatenate([rows * side + columns, columns * side + rows])
    positions = np.tile(np.arange(len(rows)), 2)
    return sparse.csr_array((np.tile(values, 2), (entries, positions)), (side**2, len(rows)))
