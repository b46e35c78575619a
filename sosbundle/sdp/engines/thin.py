"""The deficit on a face that is thin along known directions.

A local minimum whose value is ε above the best one fixes vᵀXv = ε, so no X is above ε·I, and sweeps
that aim at so low a level crawl. Here the level applies to the other directions alone. The thin
ones need only be uncoupled from them, and their own corner of X be semidefinite.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sosbundle.arrays import Floats
from sosbundle.sdp.packed import add_products, times
from sosbundle.sdp.spectrum import Deficit, Eigensolver


def thin_deficit(
    eigensolver: Eigensolver,
    directions: Mapping[int, Floats],
    lift: float,
    X: Floats,
    level: float,
    **manner: bool,
) -> Deficit:
    """`directions` holds orthonormal columns for some blocks. `lift` is above every level."""
    rest, remedies = X.copy(), {}
    coupling, thinnest = 0.0, lift
    for block, U in directions.items():
        own = rest[eigensolver.layout.span(block)]
        image = times(own, U)
        corner = U.T @ image
        across = image - U @ corner
        add_products(own, U @ (lift * np.eye(len(corner)) - corner) - 2 * across, U)
        values, axes = np.linalg.eigh(corner)
        remedies[block] = U @ (axes * np.maximum(-values, 0) @ axes.T) - 2 * across
        coupling = max(coupling, float(np.linalg.norm(across, 2)))
        thinnest = min(thinnest, values[0])
    deficit = eigensolver.deficit(rest, level, **manner)
    for block, U in directions.items():
        add_products(deficit.matrix[eigensolver.layout.span(block)], remedies[block], U)
    lowest = np.linalg.eigvalsh([[deficit.lowest, coupling], [coupling, thinnest]])[0]
    rank = deficit.rank + sum(U.shape[1] for U in directions.values())
    return replace(deficit, rank=rank, lowest=float(lowest))
