"""SeDuMi's order of a program's variables, and the way between it and the packed order."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from sosbundle.arrays import Floats, Integers, Sparse
from sosbundle.runtime.memory import require_memory
from sosbundle.sdp.layout import SQRT2, Layout, unpack

BYTES_PER_ENTRY = 32  # the objective, and the copies made while it is put in order
BYTES_PER_SCALAR = 200  # each is a block of the solvers' layout


class EntryOrder:
    """The free scalars, then the n² entries of each block, or the n of a diagonal block."""

    def __init__(self, blocks: Sequence[int], free: int) -> None:
        self.blocks, self.free = tuple(blocks), free
        lengths = [n * n if n > 0 else -n for n in blocks]
        self.size = free + sum(lengths)
        require_memory(
            BYTES_PER_ENTRY * self.size + BYTES_PER_SCALAR * sum(map(abs, blocks)),
            f"A program with a block of size {max(map(abs, blocks))}",
        )
        self.starts = np.cumsum([free, *lengths])
        self._sizes = np.array(blocks)
        self._packed_starts = np.cumsum([0, *(n * (n + 1) // 2 if n > 0 else -n for n in blocks)])

    @functools.cached_property
    def layout(self) -> Layout:
        return Layout(side for n in self.blocks for side in ([n] if n > 0 else [1] * -n))

    def position(self, block: Integers, row: Integers, column: Integers) -> Integers:
        return self.starts[block] + row + column * self._sizes[block].clip(min=0)

    def locate(self, positions: Integers) -> tuple[Integers, Integers, Integers]:
        """The block, row and column at some positions past the free scalars."""
        block = np.searchsorted(self.starts, positions, side="right") - 1
        inside, sizes = positions - self.starts[block], self._sizes[block]
        column, row = np.divmod(inside, np.abs(sizes))
        return block, row, column * (sizes > 0) + row * (sizes < 0)

    def symmetrised(self, rows: Sparse) -> Sparse:
        """Rows in this order, with each block replaced by its symmetric part."""
        entries = sparse.coo_array(rows)
        mirrored, in_block = entries.col.astype(np.int64), entries.col >= self.free
        block, row, column = self.locate(mirrored[in_block])
        mirrored[in_block] = self.position(block, column, row)
        mirror = sparse.csr_array((entries.data, (entries.row, mirrored)), shape=rows.shape)
        return sparse.csr_array(rows / 2 + mirror / 2)

    def packed(self, rows: Sparse) -> tuple[Sparse, Sparse]:
        """The free columns and the packed columns of some symmetric rows."""
        entries = sparse.coo_array(rows[:, self.free :])
        block, row, column = self.locate(entries.col.astype(np.int64) + self.free)
        before = np.where(self._sizes[block] > 0, column * (column + 1) // 2, 0)
        positions, upper = self._packed_starts[block] + before + row, row <= column
        values = entries.data * np.where(row == column, 1.0, SQRT2)
        triplets = values[upper], (entries.row[upper], positions[upper])
        return rows[:, : self.free], sparse.csr_array(triplets, (rows.shape[0], self.layout.size))

    def unpacked(self, free: Sparse, packed: Sparse) -> Sparse:
        """The inverse of `packed`."""
        entries = sparse.coo_array(packed)
        block = np.searchsorted(self._packed_starts, entries.col, side="right") - 1
        inside = entries.col - self._packed_starts[block]
        row, column = np.where(self._sizes[block] > 0, entry_of(inside), inside)
        values, lower = entries.data / np.where(row == column, 1.0, SQRT2), row != column
        positions = self.position(block, row, column), self.position(block, column, row)[lower]
        indices = np.append(entries.row, entries.row[lower]), np.append(*positions) - self.free
        shape = packed.shape[0], self.size - self.free
        in_blocks = sparse.csr_array((np.append(values, values[lower]), indices), shape)
        return sparse.hstack([sparse.csr_array(free), in_blocks], format="csr")

    def matrices(self, packed: Floats) -> list[Floats]:
        """A packed vector as a matrix for each block, or a vector for a diagonal one."""
        parts = np.split(packed, self._packed_starts[1:-1])
        return [unpack(part) if n > 0 else part for n, part in zip(self.blocks, parts, strict=True)]


def entry_of(positions: Integers) -> tuple[Integers, Integers]:
    """The row and the column of some of a block's packed positions."""
    columns = ((np.sqrt(8.0 * positions + 1) - 1) / 2).astype(np.int64)
    return positions - columns * (columns + 1) // 2, columns
