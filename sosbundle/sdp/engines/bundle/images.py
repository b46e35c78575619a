"""The map B from the master's variables s to L·W, where L reads only some of W's entries.

A bundle of r vectors has about r²/2 variables, so B's matrix soon outgrows the cache. Where the
entries are few, it is quicker to form them from the bases each time, by matrix products.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from sosbundle.arrays import Floats, Integers, Sparse
from sosbundle.sdp.dense import product
from sosbundle.sdp.engines.bundle.model import Bundle
from sosbundle.sdp.entries import entry_of
from sosbundle.sdp.layout import SQRT2, diagonal_positions, pack


class _Rows(NamedTuple):
    """A block's entries are the row sums of (left·S)∘right."""

    places: slice
    left: Floats
    right: Floats


class Entries:
    """`Bundle.lift` and its adjoint, at some ascending packed positions only."""

    def __init__(self, bundle: Bundle, positions: Integers) -> None:
        self.bundle, self._aggregate = bundle, bundle.aggregate[positions]
        _, self._in_whole, of_whole = np.intersect1d(
            positions, bundle.whole.positions, assume_unique=True, return_indices=True
        )
        self._of_whole = bundle.tail + of_whole
        bounds, self._rows = np.searchsorted(positions, bundle.layout.starts), {}
        for block, P in bundle.bases.items():
            places = slice(bounds[block], bounds[block + 1])
            rows, columns = entry_of(positions[places] - bundle.layout.starts[block])
            left = P.T.take(rows, axis=1) * np.where(rows == columns, 1.0, SQRT2)
            self._rows[block] = _Rows(places, left.T, P.T.take(columns, axis=1).T)

    @property
    def seconds(self) -> float:
        """For one `lift` and one `restrict`, roughly."""
        shapes = (rows.left.shape for rows in self._rows.values())
        return sum(6e-5 + count * width * (2e-9 + 1e-10 * width) for count, width in shapes)

    def lift(self, s: Floats) -> Floats:
        values = s[0] * self._aggregate
        values[self._in_whole] += s[self._of_whole]
        for block, (places, left, right) in self._rows.items():
            values[places] += np.einsum(
                "ij,ij->i", product(left, self.bundle.part(s, block)), right
            )
        return values

    def restrict(self, values: Floats) -> Floats:
        s = np.zeros(self.bundle.small.size)
        s[0], s[self._of_whole] = self._aggregate @ values, values[self._in_whole]
        for block, (places, left, right) in self._rows.items():
            half = product(left.T, values[places, None] * right)
            s[self.bundle.span(block)] = pack(half + half.T) / 2
        return s

    def matrix(self, without: Collection[int] = ()) -> Floats:
        """That of `lift`. The columns of the blocks that it is `without` are left zero."""
        matrix = np.zeros((self.bundle.small.size, len(self._aggregate))).T
        matrix[:, 0], matrix[self._in_whole, self._of_whole] = self._aggregate, 1.0
        for block, rows in self._rows.items():
            if block in without:
                continue
            own, left, right = matrix.T[self.bundle.span(block), rows.places], *rows[1:]
            left, right = left.T / SQRT2, right.T
            for q, last in enumerate(diagonal_positions(len(left))):
                own[last - q : last + 1] = left[: q + 1] * right[q] + left[q] * right[: q + 1]
                own[last] /= SQRT2
        return matrix


class Images:
    """B = L·E, for the `Entries` E. Its `matrix` is formed only if that is asked for or quicker."""

    def __init__(
        self, L: Sparse | Floats, entries: Entries, then: Callable[[Floats], Floats] | None = None
    ) -> None:
        """`then` is a further map of the columns, which only the matrix takes in."""
        self._L, self._entries, self._then = L, entries, then
        self.size = L.shape[0] * entries.bundle.small.size
        by_matrix, by_entries = 1e-5 + 1e-9 * self.size, 2e-9 * L.size + entries.seconds
        self._is_formed = then is not None or by_matrix <= by_entries
        self.seconds = by_matrix if self._is_formed else by_entries

    @functools.cached_property
    def matrix(self) -> Floats:
        matrix = self._L @ self._entries.matrix()
        return matrix if self._then is None else self._then(matrix)

    def times(self, s: Floats) -> Floats:
        return self.matrix @ s if self._is_formed else self._L @ self._entries.lift(s)

    def pulled(self, direction: Floats) -> Floats:
        """Bᵀ·direction."""
        if self._is_formed:
            return direction @ self.matrix
        return self._entries.restrict(self._transpose @ direction)

    def columns_outside(self, blocks: Collection[int]) -> Floats:
        places = self._entries.bundle.places_outside(blocks)
        if self._is_formed:
            return self.matrix[:, places]
        return self._L @ self._entries.matrix(without=blocks)[:, places]

    @functools.cached_property
    def _transpose(self) -> Sparse | Floats:
        return self._L.T
