"""Graphs as in the Gset collection: ``vertices edges``, then ``i j weight``, counted from 1."""

from __future__ import annotations

import os

import numpy as np
from scipy import sparse

from sosbundle.arrays import Sparse
from sosbundle.errors import InputError
from sosbundle.formats.decoding import read_text
from sosbundle.formats.number_lines import NumberLines
from sosbundle.runtime.memory import require_memory


def read_gset(path: str | os.PathLike[str]) -> Sparse:
    """The symmetric matrix of a graph's weights, which are 1 if the file gives none."""
    lines = NumberLines(read_text(path), str(path))
    n, count = lines.take_integers(2, "the numbers of vertices and of edges", least=0)
    require_memory(32 * n, f"A graph with {n} vertices")
    table = lines.table("i j weight", "i j")
    i, j = (lines.indices(table[:, k], 1, n, "a vertex") for k in (0, 1))
    weights = table[:, 2] if table.shape[1] == 3 else np.ones(len(table))
    i, j = np.minimum(i, j), np.maximum(i, j)
    kept = lines.distinct((i, j), weights)
    if count not in (len(table), len(kept)):
        state = " is cut short: it" if len(table) < count else ""
        raise InputError(f"{path}{state} announces {count} edge(s), but lists {len(table)}.")
    upper = sparse.csr_array((weights[kept], (i[kept], j[kept])), shape=(n, n))
    return sparse.csr_array(upper + sparse.triu(upper, 1).T)
