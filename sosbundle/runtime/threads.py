"""BLAS threads, limited for the length of a solve.

NumPy and SciPy wheels each bring their own OpenBLAS. Idle threads spin, so a loop that calls both
has the two pools fight for the cores. Large products and factorisations therefore all go through
SciPy (`sosbundle.sdp.dense`), and NumPy's pool is held to one thread.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import scipy.linalg  # noqa: F401  (loaded first, so that the controller sees its BLAS)
from threadpoolctl import ThreadpoolController

# Below this a second thread gains little, and loses a lot when another process wants a core.
SMALLEST_THREADED_SIDE = 1000


@functools.cache
def _blas_pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def blas_threads(side: int) -> Iterator[None]:
    """Use the threads that suit dense matrices of this side, never more than the user allows."""
    pools = _blas_pools()
    if side >= SMALLEST_THREADED_SIDE:
        paths = [pool["filepath"] for pool in pools.info()]
        numpys = [path for path in paths if any("numpy" in part for part in Path(path).parts[-3:])]
        pools = pools.select(filepath=numpys if len(paths) > 1 else [])
    with pools.limit(limits=1):
        yield
