"""The lowest eigenpairs of a block-diagonal matrix."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from sosbundle.arrays import Floats
from sosbundle.sdp.layout import Layout, unpack_upper


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    """Eigenpairs by block, each block's in ascending order. Blocks with none are left out."""

    block_values: dict[int, Floats]
    vectors: dict[int, Floats]

    @functools.cached_property
    def values(self) -> Floats:
        return np.sort(np.concatenate([np.zeros(0), *self.block_values.values()]))


class Eigensolver:
    """Finds the low end of the spectrum for a sequence of nearby matrices."""

    def __init__(
        self, layout: Layout, rng: np.random.Generator | None = None, *, exact: bool = False
    ) -> None:
        self.layout, self.exact = layout, exact
        self._rng = np.random.default_rng(0) if rng is None else rng

    def lowest(self, X: Floats, count: int) -> Eigenpairs:
        """The `count` lowest eigenpairs over all the blocks."""
        pairs: dict[int, tuple[Floats, Floats]] = {}
        for batch in self.layout.batches:
            values, vectors = np.linalg.eigh(batch.gather(X))
            pairs.update(zip(batch.blocks.tolist(), zip(values, vectors, strict=True), strict=True))
        for block in self.layout.large_blocks:
            upper = unpack_upper(X[self.layout.span(block)])
            last = min(count, len(upper)) - 1
            pairs[block] = scipy.linalg.eigh(
                upper, lower=False, subset_by_index=(0, last), overwrite_a=True, check_finite=False
            )
        return _lowest_of(pairs, count)


def _lowest_of(pairs: dict[int, tuple[Floats, Floats]], count: int) -> Eigenpairs:
    if not pairs:
        return Eigenpairs({}, {})
    owners = np.repeat(list(pairs), [len(values) for values, _ in pairs.values()])
    order = np.argsort(np.concatenate([values for values, _ in pairs.values()]), kind="stable")
    shares = {block: n for block, n in enumerate(np.bincount(owners[order[:count]])) if n}
    return Eigenpairs(
        {block: pairs[block][0][:n] for block, n in shares.items()},
        {block: pairs[block][1][:, :n] for block, n in shares.items()},
    )
