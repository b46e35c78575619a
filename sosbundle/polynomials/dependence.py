"""Linear dependences among sparse rational vectors, in exact arithmetic."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from sosbundle.arrays import Integers, Objects

Vector = Mapping[Any, Fraction]


def dependences(vectors: Sequence[Vector], most_entries: int) -> Iterator[tuple[Integers, Objects]]:
    """For each vector that depends on earlier ones, a combination that vanishes.

    It is the numbers of the vectors, with that one last, and their weights. The search ends before
    the matrices to be eliminated would have `most_entries` in all.
    """
    for group in sorted(overlapping(vectors), key=len):
        members = [vectors[index] for index in group]
        axes = {key: row for row, key in enumerate(dict.fromkeys(k for v in members for k in v))}
        if (most_entries := most_entries - len(axes) * len(members)) < 0:
            return
        if len(members) > 1:
            for columns, weights in _kernel(members, axes):
                yield np.array(group)[columns], np.array(weights, dtype=object)


def overlapping(sets: Sequence[Collection[Hashable]]) -> list[list[int]]:
    """The numbers of the sets, in rising order, grouped so that groups share no element."""
    if len(sets) < 2:
        return [[0]] * len(sets)
    from scipy.sparse import coo_array, csgraph

    first_holder: dict[Hashable, int] = {}
    starts = [index for index, elements in enumerate(sets) for _ in elements]
    ends = [
        first_holder.setdefault(e, index) for index, elements in enumerate(sets) for e in elements
    ]
    links = coo_array((np.ones(len(starts)), (starts, ends)), shape=(len(sets), len(sets)))
    count, labels = csgraph.connected_components(links, directed=False)
    return [np.flatnonzero(labels == label).tolist() for label in range(count)]


def _kernel(
    vectors: Sequence[Vector], axes: Mapping[Hashable, int]
) -> Iterator[tuple[list[int], list[Fraction]]]:
    """In reduced echelon form, a column without a pivot lists its weights on those with one."""
    import flint

    matrix = flint.fmpq_mat(len(axes), len(vectors))
    for column, vector in enumerate(vectors):
        for key, value in vector.items():
            matrix[axes[key], column] = flint.fmpq(value.numerator, value.denominator)
    echelon, rank = matrix.rref()
    pivots: list[int] = []
    for column in range(len(vectors)):
        if len(pivots) < rank and echelon[len(pivots), column] != 0:
            pivots.append(column)
            continue
        entries = ((pivot, echelon[row, column]) for row, pivot in enumerate(pivots))
        weights = {pivot: Fraction(int(q.p), int(q.q)) for pivot, q in entries if q != 0}
        yield [*weights, column], [*weights.values(), Fraction(-1)]
