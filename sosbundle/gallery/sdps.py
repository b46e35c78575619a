"""The semidefinite programs of Liao, Ding and Zheng's experiments (arXiv:2307.07651)."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from sosbundle.arrays import Floats, Sparse
from sosbundle.errors import InputError
from sosbundle.formats.gset import read_gset
from sosbundle.runtime.memory import require_memory
from sosbundle.sdp.arguments import real_array
from sosbundle.sdp.controls import random_generator
from sosbundle.sdp.entries import EntryOrder
from sosbundle.sdp.options import require_count, require_positive
from sosbundle.sdp.problem import SDP

ENTRIES_PER_ROW = 10  # of a random constraint matrix


@dataclass(frozen=True, eq=False)
class Planted:
    """An optimal solution that a program was built around."""

    X: Floats
    y: Floats
    Z: Floats
    value: float


class PlantedSDP(SDP):
    """An SDP that knows one of its optimal solutions, as `planted`."""

    planted: Planted


def random_sdp(n: int, m: int, primal_rank: int, rng: Any = 0) -> PlantedSDP:
    """A random SDP with a planted, strictly complementary solution.

    The side whose planted matrix has the lower rank has a constant trace. For Z that is because
    every constraint matrix is traceless, as in the paper. For X, the first one is the identity.

    Parameters
    ----------
    n, m : int
        The side of X, and the number of constraints.
    primal_rank : int
        The rank of the planted X. That of the planted Z is n less this.
    rng : int or numpy.random.Generator

    Returns
    -------
    SDP
        With the solution as `.planted.X`, `.planted.y`, `.planted.Z` and `.planted.value`.
    """
    for name, value, least in (("n", n, 2), ("m", m, 1), ("primal_rank", primal_rank, 1)):
        require_count(name, value, least)
    if primal_rank >= n:
        raise InputError(f"primal_rank must be less than n = {n}, not {primal_rank}.")
    require_memory(100 * n * (n + 2 * ENTRIES_PER_ROW * m), f"A random SDP with n = {n}, m = {m}")
    rng = random_generator(rng)
    values, vectors = np.linalg.eigh(_random_positive_definite(n, rng))
    in_primal = np.arange(n) >= n - primal_rank
    X, Z = ((vectors * np.where(part, values, 0)) @ vectors.T for part in (in_primal, ~in_primal))
    matrices = [_random_traceless(n, rng) for _ in range(m)]
    if 2 * primal_rank < n:
        matrices[0] = sparse.eye_array(n) / np.sqrt(n)
    A = sparse.vstack([sparse.coo_array(each).reshape(1, -1) for each in matrices], format="csr")
    y, b = rng.standard_normal(m), A @ X.ravel()
    sdp = PlantedSDP(Z.ravel() + A.T @ y, A, b, [n])
    sdp.planted = Planted(X, y, Z, float(b @ y))
    return sdp


def _random_positive_definite(n: int, rng: np.random.Generator) -> Floats:
    factor = rng.standard_normal((n, n))
    return np.eye(n) + factor @ factor.T / n


def _random_traceless(n: int, rng: np.random.Generator) -> Sparse:
    """A sparse symmetric matrix with Gaussian entries, and about unit norm."""
    count = ENTRIES_PER_ROW * n // 2
    half = sparse.csr_array((rng.standard_normal(count), rng.integers(n, size=(2, count))), (n, n))
    return (half + half.T - sparse.eye_array(n) * (2 * half.trace() / n)) / np.sqrt(2 * count)


def maxcut(graph: Any) -> SDP:
    """Goemans and Williamson's relaxation: max ⟨L/4, X⟩ with a unit diagonal, L the Laplacian.

    Parameters
    ----------
    graph : path, matrix, list of tuples or networkx.Graph
        A Gset file; a symmetric matrix of weights, dense or sparse; or the edges as tuples (i, j)
        or (i, j, weight), with the vertices counted from 0.

    Returns
    -------
    SDP
        Its value is an upper bound on the weight of the heaviest cut.
    """
    weights = _weights(graph)
    n = weights.shape[0]
    order = EntryOrder([n], free=0)
    laplacian = sparse.diags_array(weights.sum(axis=1)) - weights
    diagonal = np.arange(n)
    A = sparse.csr_array((np.ones(n), (diagonal, diagonal * (n + 1))), shape=(n, order.size))
    return SDP(-laplacian / 4, A, np.ones(n), [n], sign=-1)


def _weights(graph: Any) -> Sparse:
    if isinstance(graph, str | os.PathLike):
        graph = read_gset(graph)
    elif hasattr(graph, "edges") and hasattr(graph, "nodes"):
        number = {node: index for index, node in enumerate(graph.nodes)}
        edges = [(number[u], number[v], w) for u, v, w in graph.edges(data="weight", default=1)]
        graph = _from_edges(edges, len(number))
    elif isinstance(graph, list | tuple | set) and all(isinstance(edge, tuple) for edge in graph):
        graph = _from_edges([edge if len(edge) != 2 else (*edge, 1) for edge in graph], 0)
    matrix = real_array(graph, "graph")
    if matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1]:
        raise InputError(
            f"graph has the shape {matrix.shape}. Give a square matrix of weights, a list of "
            "tuples (i, j, weight), or the path of a Gset file."
        )
    matrix = sparse.csr_array(matrix)
    if abs(matrix - matrix.T).max() > 1e-12 * abs(matrix).max():
        raise InputError("The matrix of weights is not symmetric. Add its transpose if it is half.")
    return matrix


def _from_edges(edges: list[tuple[Any, ...]], vertices: int) -> Sparse:
    """Parallel edges add up."""
    table = real_array(edges, "graph") if edges else np.zeros((0, 3))
    if table.shape[1:] != (3,) or np.any((table[:, :2] < 0) | (table[:, :2] % 1 != 0)):
        raise InputError("Each edge must be (i, j) or (i, j, weight), with integers i, j ≥ 0.")
    n = max(vertices, int(table[:, :2].max(initial=-1)) + 1)
    require_memory(32 * n, f"A graph with {n} vertices")
    half = sparse.csr_array((table[:, 2], table[:, :2].T.astype(np.int64)), shape=(n, n))
    return half + half.T


def matrix_completion(
    matrix: Any, rank: int | None = None, *, share: float = 0.5, rng: Any = 0
) -> SDP:
    """The least nuclear norm of a p×q matrix M that has some given entries.

    It is min (tr U + tr V)/2 over X = [[U, M], [Mᵀ, V]] ⪰ 0, so the completed matrix is
    ``result.X[0][:p, p:]``.

    Parameters
    ----------
    matrix : array, sparse array, int or (int, int)
        The known entries: an array with NaN for the others, or a sparse array that stores just
        those. Or the size of a random matrix.
    rank : int
        The rank of the random matrix; 3 by default.
    share : float
        The chance that each of its entries is known.
    rng : int or numpy.random.Generator
    """
    if isinstance(matrix, int | np.integer) or (isinstance(matrix, tuple) and np.ndim(matrix) == 1):
        matrix = _random_observations(matrix, 3 if rank is None else rank, share, rng)
    elif rank is not None:
        raise InputError("rank is for a random matrix; the completion of a given one takes none.")
    known = _known_entries(matrix)
    p, n, count = known.shape[0], sum(known.shape), known.nnz
    order = EntryOrder([n], free=0)
    positions = known.row.astype(np.int64) * n + p + known.col
    A = sparse.csr_array((np.ones(count), (np.arange(count), positions)), (count, order.size))
    return SDP(sparse.eye_array(n) / 2, A, known.data, [n])


def _random_observations(size: Any, rank: int, share: float, rng: Any) -> Floats:
    shape = size if isinstance(size, tuple) else (size, size)
    if len(shape) != 2:
        raise InputError(f"The size of the matrix must be n or (p, q), not {size!r}.")
    for name, value in (("The size", shape[0]), ("The size", shape[1]), ("rank", rank)):
        require_count(name, value, 1)
    require_positive("share", share)
    if share > 1 or rank > min(shape):
        raise InputError(f"share={share} must be at most 1, and rank={rank} at most {min(shape)}.")
    require_memory(32 * int(sum(shape)) ** 2, f"Completing a matrix of the shape {shape}")
    rng = random_generator(rng)
    left, right = (rng.standard_normal((length, rank)) for length in shape)
    return np.where(rng.random(shape) < share, left @ right.T, np.nan)


def _known_entries(matrix: Any) -> Sparse:
    if not sparse.issparse(matrix):
        values = real_array(matrix, "matrix", allow_nan=True)
        if values.ndim != 2 or values.size == 0:
            raise InputError(f"matrix must have rows and columns, not the shape {values.shape}.")
        known = np.nonzero(~np.isnan(values))
        matrix = sparse.coo_array((values[known], known), shape=values.shape)
    return real_array(matrix, "matrix")
